"""The surface of an undirected network with many types, at a cost of order n^2.

It is the function of expansion.py. Its slopes leave out terms of relative size 1 / degree from the
feedback, which moves a standard error a little and the estimate not at all.
"""

from functools import partial

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.kernels.compiled import compiled
from mfergm_cli.variational.corrected.link_surface import LinkSurface
from mfergm_cli.variational.corrected.low_rank import Factors
from mfergm_cli.variational.corrected.surface import Point, Slopes
from mfergm_cli.variational.mean_field.layout import Layout

_WEAKEST_MODE = 0.004  # a mode of J that feeds back less than this share is left out


class SmoothSurface(LinkSurface):
    is_exact = False

    def __init__(
        self, layout: Layout, direction: np.ndarray, penalty: np.ndarray, closure: bool
    ) -> None:
        super().__init__(layout, direction, penalty, closure)
        self._factors = Factors(self.sizes)

    def _usable(self, layout: Layout) -> np.ndarray:
        """A lone node keeps its block with itself, since a hole in mu would raise its rank."""
        return np.ones(len(layout.pairs), bool)

    def at(self, x: np.ndarray, couplings: np.ndarray) -> Point:
        check_deadline()
        sizes, p = self.sizes, 1 / (1 + np.exp(-x))
        mu, v = _fill(p, self.fixed, self.first, self.second)
        mu_mu = v_v = v_mu = v_ring_v = v  # with no closure, their coefficient is 0
        if self.closure:
            mu_factor, v_factor = self._factors.of(mu, v, couplings[1] + self.penalty[1])
            mu_mu, v_v = _product(mu_factor, mu_factor), _product(v_factor, v_factor)
            v_mu = _product(v_factor, mu_factor)
        degrees, spread, wedges, closed, linked, varied = _node_sums(mu, v, mu_mu, v_v, v_mu, sizes)
        spread = np.maximum(spread, 1e-100)
        ring_slopes = np.array([wedges, closed]) / spread  # of lambda, in b and c
        rings = couplings @ ring_slopes
        rising = rings**2 / (2 * (1 - rings))  # F3's two derivatives in lambda
        bending = rings * (2 - rings) / (2 * (1 - rings) ** 2)
        mu_v = v_mu
        if self.closure:
            mu_v = v_mu.T.copy() if v_factor.shape == v.shape else _product(mu_factor, v_factor)
            v_ring_v = _product(self._factors.weighted(v_factor, rising / spread), v_factor)
        own = [mu.diagonal(), v.diagonal(), degrees, spread, rings, rising / spread]
        nodes = np.array([*own, *ring_slopes, *(bending / spread * ring_slopes)]).T.copy()
        products = mu_mu, v_v, v_mu, mu_v, v_ring_v
        fields = _fields(p, self.first, self.second, nodes, couplings, self.penalty, *products)

        mean = np.array([sizes @ (degrees**2 - degrees + spread) / 2, sizes @ linked / 6])
        cross = sizes @ closed / 2
        second = np.array([[sizes @ wedges / 2, cross], [cross, cross - sizes @ varied / 3]])
        counts = mean + second @ couplings + ring_slopes @ (sizes * rising)
        value = mean @ (couplings + self.penalty) + couplings @ second @ couplings / 2
        curvature = second + ring_slopes * (sizes * bending) @ ring_slopes.T
        slopes = Slopes(fields[1:], curvature, None)
        return Point(x, couplings, mu, p, fields[0], counts, rings, value, slopes)

    def slopes(self, point: Point) -> Slopes:
        assert point.slopes
        b, c = point.couplings + self.penalty
        if b == c == 0:
            return point.slopes
        n, variances = self.sizes.sum(), point.p * (1 - point.p)
        values, modes = np.array([b * n]), np.full((len(self.sizes), 1), n**-0.5)
        if c != 0:
            values, modes = self._factors.modes(point.mu, b, c)
        typical = self.pairs @ variances**2 / max(self.pairs @ variances, 1e-300)
        strong = abs(values) * typical > _WEAKEST_MODE
        modes, own = np.ascontiguousarray(modes[:, strong]), b + c * point.mu.diagonal()
        shape = self.first, self.second, self.sizes
        feedback = partial(_feed_back, variances, *shape, modes, values[strong], own)
        return point.slopes._replace(feedback=feedback)


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The copy keeps BLAS from its routine for a symmetric result, which is slow at a low rank."""
    is_full = first.shape[0] == first.shape[1]
    return (first @ (second.T if is_full else second.T.copy())).astype(float, copy=False)


@compiled
def _fill(
    p: np.ndarray, fixed: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    mu, v = fixed.copy(), np.empty_like(fixed)
    for block in range(len(p)):
        k, t = np.uint64(first[block]), np.uint64(second[block])
        mu[k, t] = mu[t, k] = p[block]
    for i in range(len(mu)):
        for j in range(len(mu)):
            v[i, j] = mu[i, j] * (1 - mu[i, j])
    return mu, v


@compiled
def _node_sums(
    mu: np.ndarray,
    v: np.ndarray,
    mu_mu: np.ndarray,
    v_v: np.ndarray,
    v_mu: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """By node k, over distinct others i and j: the sums of mu_ki, v_ki, v_ki v_kj, and of three
    products around a triangle: v v mu, mu mu mu and v v v."""
    sums, own_mu, own_v = np.empty((6, len(sizes))), np.empty(len(sizes)), np.empty(len(sizes))
    for k in range(len(sizes)):
        own_mu[k], own_v[k] = mu[k, k], v[k, k]
    for k in range(len(sizes)):
        degree = spread = squares = closed = linked = varied = 0.0
        for t in range(len(sizes)):
            others, p, w = sizes[t] - (k == t), mu[k, t], v[k, t]
            degree += others * p
            spread += others * w
            squares += others * w * w
            closed += others * w * (v_mu[k, t] - own_v[k] * p - w * own_mu[t])
            linked += others * p * (mu_mu[k, t] - p * (own_mu[k] + own_mu[t]))
            varied += others * w * (v_v[k, t] - w * (own_v[k] + own_v[t]))
        sums[0, k], sums[1, k], sums[2, k] = degree, spread, spread * spread - squares
        sums[3, k], sums[4, k], sums[5, k] = closed, linked, varied
    return sums


@compiled
def _fields(
    p: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    nodes: np.ndarray,
    couplings: np.ndarray,
    penalty: np.ndarray,
    mu_mu: np.ndarray,
    v_v: np.ndarray,
    v_mu: np.ndarray,
    mu_v: np.ndarray,
    v_ring_v: np.ndarray,
) -> np.ndarray:
    """The field, and its slopes in b and c. The products still count a pair's own two ends."""
    own_mu, own_v, degree, spread, ring, weight, ring_b, ring_c, weight_b, weight_c = range(10)
    b, c, fields = couplings[0], couplings[1], np.empty((3, len(p)))
    for block in range(len(p)):
        k, t, mu = np.uint64(first[block]), np.uint64(second[block]), p[block]
        v = mu * (1 - mu)
        ends = nodes[k, degree] + nodes[t, degree] - 2 * mu
        common = mu_mu[k, t] - mu * (nodes[k, own_mu] + nodes[t, own_mu])
        varied = v_v[k, t] - v * (nodes[k, own_v] + nodes[t, own_v])
        ringed = v_ring_v[k, t] - v * nodes[k, own_v] * nodes[k, weight]
        ringed -= v * nodes[t, own_v] * nodes[t, weight]
        in_v, in_v_b, in_v_c = -c * c * varied / 2, 0.0, -c * varied  # the slope in v, and its own
        for end, other, product in ((k, t, v_mu[k, t]), (t, k, mu_v[k, t])):
            beside, share = nodes[end, spread] - v, nodes[end, weight]
            mixed = product - nodes[end, own_v] * mu - v * nodes[other, own_mu]
            around = 2 * (b * beside + c * mixed) - nodes[end, ring]
            in_v += b * b * beside / 2 + c * (b + c / 2) * mixed + share * around
            in_v_b += b * beside + c * mixed + nodes[end, weight_b] * around
            in_v_b += share * (2 * beside - nodes[end, ring_b])
            in_v_c += (b + c) * mixed + nodes[end, weight_c] * around
            in_v_c += share * (2 * mixed - nodes[end, ring_c])
        tilt, closing = 1 - 2 * mu, (b + c * mu) * varied + 2 * ringed
        fields[0, block] = (b + penalty[0]) * ends + (c + penalty[1]) * common
        fields[0, block] += tilt * in_v + c * closing
        fields[1, block] = ends + tilt * in_v_b
        fields[1, block] += c * varied * (1 + nodes[k, weight_b] + nodes[t, weight_b])
        fields[2, block] = common + tilt * in_v_c + closing
        fields[2, block] += c * varied * (mu + nodes[k, weight_c] + nodes[t, weight_c])
    return fields


@compiled
def _feed_back(
    variances: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    sizes: np.ndarray,
    modes: np.ndarray,
    values: np.ndarray,
    own: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    """F0's feedback: a change D in mu changes the field by D J + J D, less the pair's own ends."""
    fed = np.empty(rows.shape)
    for row in range(len(rows)):
        sums = np.zeros(modes.shape)
        for block in range(len(first)):
            k, t = np.uint64(first[block]), np.uint64(second[block])
            change = variances[block] * rows[row, block]
            fed[row, block] = -change * (own[k] + own[t])
            at_k, at_t = change * sizes[t], change * sizes[k] * (k != t)
            for mode in range(len(values)):
                sums[k, mode] += at_k * modes[t, mode]
                sums[t, mode] += at_t * modes[k, mode]
        for i in range(len(sums)):
            for mode in range(len(values)):
                sums[i, mode] *= values[mode]
        for block in range(len(first)):
            k, t, total = np.uint64(first[block]), np.uint64(second[block]), 0.0
            for mode in range(len(values)):
                total += sums[k, mode] * modes[t, mode] + sums[t, mode] * modes[k, mode]
            fed[row, block] += total
    return fed
