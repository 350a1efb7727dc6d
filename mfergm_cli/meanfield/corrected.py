"""Stationary points of the corrected mean field, in mu alone or jointly with the coefficients.

Newton's method runs on (logit mu, theta) together: solving for mu inside each step of theta loses
the observed phase near a transition. With many types the step leaves out the feedback of mu on
itself, and Anderson (1965) mixing makes up for that.
"""

from dataclasses import dataclass

import numpy as np

from mfergm_cli.meanfield.surface import Point, Slopes, Surface

_MAX_STEPS = 80
_MAX_MOVE = 1.5  # in log-odds
_MEMORY = 8
_SETTLED = 1e-6  # the length of a step, in standard errors


@dataclass(frozen=True, eq=False)
class Stationary:
    mu: np.ndarray
    value: float  # log Z
    rings: np.ndarray
    theta: np.ndarray  # the fitted dyadic coefficients, then b and c
    information: np.ndarray  # the Hessian of log Z in the fitted coefficients
    fluctuation: np.ndarray  # the part of that Hessian in (b, c) that holds mu fixed


@dataclass(frozen=True, eq=False)
class Moments:
    """The counts to be matched: those of the columns of `design`, then the `couplings`' counts."""

    design: np.ndarray  # by free block
    couplings: list[int]  # 0 for b, 1 for c
    observed: np.ndarray


def corrected_optimum(
    a: np.ndarray, sizes: np.ndarray, b: float, c: float, start: np.ndarray
) -> Stationary | None:
    """The local maximum in mu that lies near `start`, if there is one."""
    surface = Surface(sizes, a, closure=c != 0)
    p = np.clip(start[surface.first, surface.second], 1e-300, 1 - 1e-16)
    nothing = Moments(np.empty((len(p), 0)), [], np.empty(0))
    offset = a[surface.first, surface.second]
    return solve(surface, nothing, offset, np.log(p) - np.log1p(-p), np.array([b, c], float))


def solve(
    surface: Surface, moments: Moments, offset: np.ndarray, x: np.ndarray, theta: np.ndarray
) -> Stationary | None:
    """None unless the point found is a local maximum in mu and a minimum in theta."""
    dyadic = moments.design.shape[1]
    fitted = [*range(dyadic), *(dyadic + coupling for coupling in moments.couplings)]
    point, mixer = surface.at(x, *theta[-2:]), _Mixer()
    if not point.rings.max() < 1:
        return None
    for _ in range(_MAX_STEPS):
        if surface.is_small or not mixer.is_fresh:
            slopes, mixer = surface.slopes(point), _Mixer()
        a = offset + moments.design @ theta[:-2]
        try:
            x_step, theta_step, length = _newton_step(surface, moments, point, slopes, a)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(length):
            return None
        if length < _SETTLED:
            break
        step = np.concatenate([x_step, np.zeros(len(theta))])
        step[len(x) :][fitted] = theta_step
        if not surface.is_small:
            step = mixer.mix(np.concatenate([point.x, theta]), step, len(x))
        share = min(1.0, _MAX_MOVE / max(abs(step[: len(x)]).max(), 1e-300))
        # The rings' sum diverges at 1, so one step goes at most part of the way there.
        limit = max(0.5, 0.6 + 0.4 * point.rings.max())
        while True:
            moved = theta + share * step[len(x) :]
            trial = surface.at(point.x + share * step[: len(x)], *moved[-2:])
            if trial.rings.max() < limit:
                break
            share /= 2
            if share < 1e-6:
                return None
        if share < 1:
            mixer.expire()
        point, theta = trial, moved
    else:
        return None
    slopes = slopes if surface.is_small else surface.slopes(point)
    pushes, curvature = _pushes(moments, slopes)
    response = surface.response(point, slopes, pushes)
    if response is None:
        return None
    information = response + curvature
    if fitted and not _is_positive(information):
        return None
    value = surface.value(point, a)
    return Stationary(point.mu, value, point.rings, theta, information, slopes.counts)


def _pushes(moments: Moments, slopes: Slopes) -> tuple[np.ndarray, np.ndarray]:
    """Each fitted coefficient's effect on the fields, and on the counts when mu is held."""
    pushes = np.hstack([moments.design, slopes.field[:, moments.couplings]])
    curvature = np.zeros((pushes.shape[1],) * 2)
    dyadic = moments.design.shape[1]
    curvature[dyadic:, dyadic:] = slopes.counts[moments.couplings][:, moments.couplings]
    return pushes, curvature


def _newton_step(
    surface: Surface, moments: Moments, point: Point, slopes: Slopes, a: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    pushes, curvature = _pushes(moments, slopes)
    links = surface.pairs * point.p
    expected = np.concatenate([links @ moments.design, point.counts[moments.couplings]])
    drift, responses = a + point.field - point.x, pushes
    if slopes.feedback is not None:
        inverse = np.linalg.inv(np.eye(len(a)) - slopes.feedback)
        drift, responses = inverse @ drift, inverse @ pushes
    variances = links * (1 - point.p)
    weighted = pushes.T * variances
    gap = moments.observed - expected - weighted @ drift
    theta_step = np.linalg.solve(curvature + weighted @ responses, gap)
    x_step = drift + responses @ theta_step
    length = np.sqrt(variances @ x_step**2 + abs(theta_step @ curvature @ theta_step))
    return x_step, theta_step, float(length)


def _is_positive(matrix: np.ndarray) -> bool:
    scale = np.sqrt(abs(matrix.diagonal())) + 1e-300
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] > 1e-13)


class _Mixer:
    """Anderson mixing of the steps that one set of slopes proposes."""

    def __init__(self) -> None:
        self.targets: list[np.ndarray] = []
        self.residuals: list[np.ndarray] = []

    @property
    def is_fresh(self) -> bool:
        return 0 < len(self.targets) < 2 * _MEMORY

    def expire(self) -> None:
        self.targets.clear()

    def mix(self, position: np.ndarray, step: np.ndarray, blocks: int) -> np.ndarray:
        self.targets.append(position + step)
        # The couplings count as much as all the blocks, since they need not move x at all.
        self.residuals.append(np.concatenate([step[:blocks] / np.sqrt(blocks), step[-2:]]))
        if len(self.targets) == 1:
            return step
        changes = np.diff(self.residuals[-_MEMORY:], axis=0)
        norms = np.sqrt(np.einsum("ij,ij->i", changes, changes)) + 1e-300
        gram = changes @ changes.T / np.outer(norms, norms)
        weights = np.linalg.lstsq(gram, changes @ self.residuals[-1] / norms, rcond=1e-12)[0]
        return step - weights / norms @ np.diff(self.targets[-_MEMORY:], axis=0)
