"""One pass of belief propagation between dyads and triads, for every block at once.

A dyad's message depends on the types of its two ends. The third nodes of its triads are replaced
by an effective number of equal ones, with the same sum and the same sum of squares of two-paths.
That is exact with one type and in a sparse limit, and it makes a pass a few matrix products.

A table by degree gives each node a hidden type, which multiplies the odds of its ties by a point x
of the table's sum of exponentials. The hidden types' shares are signed.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mfergm_cli.deadline import check_deadline
from mfergm_cli.variational.bethe.blocks import Blocks
from mfergm_cli.variational.bethe.exponentials import Grid

_IMPOSSIBLE = -60.0  # log-odds


class Beliefs(NamedTuple):
    """What a pass finds. Arrays are by group first, and by block last."""

    x: np.ndarray  # the logarithms of the new messages, and then the hidden types' fields
    counts: np.ndarray  # expected, by group and column
    log_z: float
    shares: np.ndarray  # by type: its share of the nodes of its visible type
    messages: np.ndarray  # by part and third node
    pairs: np.ndarray
    third_nodes: np.ndarray  # how many there are of each
    terms: np.ndarray  # by point of the sums: its term in the dyad's constant
    factors: np.ndarray  # by point and third node: what that triad multiplies the term by
    powers: np.ndarray  # by part and point: the x that the part's partners multiply a term by


class Propagation:
    """`theta` need only be near the coefficients that will be asked for. `allowed` is as
    `Blocks.allowed` gives it."""

    def __init__(self, blocks: Blocks, theta: np.ndarray, allowed: np.ndarray) -> None:
        self.blocks, self.triads, own = blocks, blocks.triads, theta[blocks.columns]
        self._partners = [Grid(tables, own) for tables in blocks.by_partners]
        self._degrees = Grid(list(blocks.by_degree.values()), own)
        self._hidden = hidden = self._degrees.points.shape[1]
        self.groups, self.types = len(blocks.sizes), blocks.sizes.shape[1] * hidden
        visible, self._point = np.divmod(np.arange(self.types), hidden)
        self.sizes, self.is_alike = blocks.sizes[:, visible], visible[:, None] == visible
        self._first, self._second = first, second = np.triu_indices(self.types)
        self._is_real = self.sizes[:, :, None] * (self.sizes[:, None] - self.is_alike) > 0
        pairs = self.sizes[:, first] * (self.sizes[:, second] - self.is_alike[first, second])
        self._pairs = pairs / (1 + (first == second))
        self._design = np.ascontiguousarray(blocks.design[..., visible[first], visible[second]])
        allowed = allowed[..., visible[first], visible[second]]
        self.may_be_empty, self.may_be_complete = 1.0 * allowed[:, 0], bool(allowed[:, -1].all())
        self._size = self.groups * len(self.triads.parts) * len(first)
        self._fields = self.sizes.size * (hidden > 1)
        self._known = np.where(allowed[:, 1:], 0, _IMPOSSIBLE) + self._hidden_log_odds()
        self._lay_out_parts()

    @property
    def work(self) -> int:
        """The numbers that a pass with pooled messages computes. Without, `types` times as many."""
        return self._pairs.size * (self._powers.shape[2] + len(self.triads.second))

    def serves(self, theta: np.ndarray) -> bool:
        sums = [each for grid in (self._degrees, *self._partners) for each in grid.sums]
        return all(each.serves(theta[self.blocks.columns]) for each in sums)

    def start(self, theta: np.ndarray) -> np.ndarray:
        """The pooled messages of dyads that have no shared partners."""
        x = np.append(np.full(self._size, _IMPOSSIBLE), np.zeros(self._fields))
        return self.step(x, theta).x

    def unpooled(self, x: np.ndarray) -> np.ndarray:
        """A copy of each pooled message for each type of third node."""
        messages = x[: self._size].reshape(-1, 1, len(self._first))
        return np.append(messages.repeat(self.types, axis=1), x[self._size :])

    def step(self, x: np.ndarray, theta: np.ndarray) -> Beliefs:
        """The messages are pooled, or not, as those in `x` are."""
        check_deadline()
        triads, columns, (old, fields) = self.triads, self.blocks.columns, self._split(x)
        counts, shares, log_z = np.zeros((self.groups, len(theta))), self._ones, 0.0
        pairs = self._pairs
        if self._fields:
            shares, counts[:, columns], log_z = self._shares(fields, theta[columns])
            pairs = pairs * shares[:, self._first] * shares[:, self._second]
        gather = self._from_pooled if old.shape[2] == 1 else self._from_each_type
        third_nodes, incoming = gather(old, shares)

        weights = np.concatenate([grid.weights(theta[columns]) for grid in self._partners], axis=2)
        powers = self._powers
        if self._slopes is not None:
            powers = powers * np.exp(self._slopes @ theta[columns])[:, :, None]
        factors = _mixed(powers.swapaxes(1, 2), incoming)
        log_odds = (theta @ self._design.reshape(len(theta), -1)).reshape(self._known.shape)
        terms = np.einsum("gxkb,gkb->gxb", np.log1p(factors), third_nodes)
        terms = np.exp(terms + (log_odds + self._known)[:, self._state_of_point])
        factors += 1
        new = _mixed(powers * weights[:, :1], terms[:, :, None] / factors)
        constants = np.einsum("p,gpkb->gkb", triads.bare, new) + self.may_be_empty[:, None]
        new /= constants[:, None]

        states = (self._in_state * weights[:, :1]) @ terms
        excess = states.sum(axis=1) - (1 - self.may_be_empty)
        per_dyad = (pairs / (1 + excess))[:, None]
        counts += np.einsum("rgsb,gsb->gr", self._design, states * per_dyad)
        counts[:, columns] += (weights[:, 1:] @ (terms @ per_dyad.swapaxes(1, 2)))[..., 0]
        if self._slopes is not None:
            closed = new * incoming * (constants * third_nodes * per_dyad)[:, None]
            counts[:, columns] += np.einsum("gpc,gpkb->gc", self._slopes, closed)
        # With the old messages in the triads' constants, log Z is stationary in them.
        log_dyad, log_triads = np.log1p(excess), np.log1p((old * incoming).sum(axis=1))
        log_triads = (third_nodes * log_triads).sum(axis=1)
        log_z += self.blocks.copies @ (pairs * (log_dyad - 2 / 3 * log_triads)).sum(axis=1)
        x = np.log(new).ravel()
        if self._fields:  # what one more node of each type adds to log Z
            added = (log_dyad - log_triads / 2)[:, self._block]
            x = np.append(x, (added * self.others(shares)).sum(axis=2))
        terms *= weights[:, 0, :, None]
        return Beliefs(
            x, counts, float(log_z), shares, new, pairs, third_nodes, terms, factors, powers
        )

    def matrices(self, by_part: np.ndarray) -> np.ndarray:
        """By group, part and ordered pair of types."""
        return by_part.reshape(self.groups, -1)[:, self._places] * self._is_real[:, None]

    def by_types(self, by_block: np.ndarray, reversed_by_block: np.ndarray) -> np.ndarray:
        """The matrices of values by block, given also for the dyad read from its other end."""
        is_upper = np.triu(np.ones_like(self.is_alike))
        found = np.where(is_upper, by_block[..., self._block], reversed_by_block[..., self._block])
        return found * self._is_real[:, None]

    def others(self, shares: np.ndarray) -> np.ndarray:
        """By a node's type: how many other nodes there are of each type."""
        return (self.sizes[:, None] - self.is_alike) * shares[:, None]

    def paths(self, left: np.ndarray, right: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The matrix products over the nodes other than the two ends."""
        found = (left * self.others(shares)[:, None]) @ right
        if self._hidden > 1:
            return found - left @ (right * (self.is_alike * shares[:, :, None])[:, None])
        return found - left * right.diagonal(axis1=2, axis2=3)[:, :, None]

    def _split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The messages by group, part, third node and block; and the hidden types' fields."""
        end, shape = len(x) - self._fields, (self.groups, len(self.triads.parts), -1)
        return np.exp(x[:end]).reshape(*shape, len(self._first)), x[end:]

    @cached_property
    def _triad_places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By third node k and block ij: where each part of the message from jk lies, the same for
        ki, and the number of such nodes in each group."""
        i, j, k = self._first, self._second, np.arange(self.types)[:, None]
        places = []
        for tail, head, third in ((j, k, i), (k, i, j)):
            part, block = np.divmod(self._places[:, tail, head], len(i))
            places.append((part * self.types + third) * len(i) + block)
        nodes = self.sizes[:, :, None] - self.is_alike[k, i] - self.is_alike[k, j]
        return places[0], places[1], np.maximum(nodes, 0) * self._has_pairs

    def _from_each_type(self, messages: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """By type of third node and block: the number of such nodes, and the message of each, less
        that of a node without ties."""
        triads, (*places, nodes) = self.triads, self._triad_places
        left, right = (messages.reshape(self.groups, -1).take(each, axis=1) for each in places)
        incoming = _mixed(triads.closing, left[:, triads.second] * right[:, triads.third])
        tied = [each[:, self._bare_parts].sum(axis=1, keepdims=True) for each in (left, right)]
        incoming[:, self._bare_parts] -= tied[0] * tied[1]
        return nodes * shares[:, :, None], incoming * (nodes > 0)[:, None]

    def _from_pooled(self, messages: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """The same, for the effective third nodes."""
        triads, full = self.triads, self.matrices(messages)
        tied = full[:, self._bare_parts].sum(axis=1, keepdims=True)
        full = np.concatenate([full, tied, tied * tied], axis=1)
        paths = self.paths(full[:, self._left], full[:, self._right], shares)
        paths = paths.reshape(*paths.shape[:2], -1)[:, :, self._backwards] * self._has_pairs
        third_nodes = np.clip(paths[:, -2] ** 2 / np.maximum(paths[:, -1], 1e-300), 1, 1e12)
        incoming = triads.closing @ paths[:, :-2] - triads.bare[:, None] * paths[:, -2:-1]
        return third_nodes[:, None], (incoming / third_nodes[:, None])[:, :, None]

    def _shares(
        self, fields: np.ndarray, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The hidden types' shares, the tables' expected counts, and their part of log Z."""
        fields = fields.reshape(-1, self._hidden)
        fields = fields - fields[:, -1:]
        terms = self._degrees.weights(theta) * np.exp(fields)[:, None]
        totals, sizes = terms.sum(axis=2), self.blocks.sizes
        shares = terms[:, 0] / totals[:, :1]
        means = (totals[:, 1:] / totals[:, :1]).reshape(*sizes.shape, -1)
        entropy = (np.log(totals[:, 0]) - (shares * fields).sum(axis=1)).reshape(sizes.shape)
        return (
            shares.reshape(self.sizes.shape),
            np.einsum("gt,gtc->gc", sizes, means),
            self.blocks.copies @ (sizes * entropy).sum(axis=1),
        )

    def _hidden_log_odds(self) -> np.ndarray:
        """By state and block."""
        total = np.zeros((1, len(self._first)))
        for side, points in zip(self.blocks.by_degree, self._degrees.points, strict=True):
            ends = np.log(points)[self._point[[self._first, self._second]]]
            total = total + self.blocks.degree_gains(side).T @ ends
        return total

    def _lay_out_parts(self) -> None:
        """The index arrays and constants that every pass uses."""
        triads, first, second = self.triads, self._first, self._second
        count, blocks = len(triads.parts), np.arange(len(first))
        self._block = np.empty((self.types,) * 2, np.int64)
        self._block[first, second] = self._block[second, first] = blocks
        self._places = np.empty((count, self.types, self.types), np.int64)
        self._places[:, second, first] = triads.reverse[:, None] * len(blocks) + blocks
        self._places[:, first, second] = np.arange(count)[:, None] * len(blocks) + blocks
        self._backwards, self._has_pairs = second * self.types + first, self._pairs[:, None] > 0
        self._left, self._right = (
            [*each, count, count + 1] for each in (triads.second, triads.third)
        )
        self._bare_parts, self._ones = np.flatnonzero(triads.bare), np.ones(self.sizes.shape)
        powers, slopes = [], np.zeros((self.groups, count, len(self.blocks.columns)))
        for s, (grid, kinds) in enumerate(zip(self._partners, triads.kinds, strict=True)):
            parts = np.flatnonzero(triads.state_of == s)
            added = np.array([[kind in triads.parts[p][1] for kind in kinds] for p in parts], float)
            powers.append((grid.points ** added[:, :, None]).prod(axis=1))
            for gain, tables in zip(added.T, self.blocks.by_partners[s], strict=True):
                slopes[:, parts] += gain[:, None] * tables.slopes[:, None]
        self._powers, self._slopes = block_diag(*powers)[None], slopes if slopes.any() else None
        sizes = [grid.points.shape[1] for grid in self._partners]
        self._state_of_point = np.repeat(np.arange(len(sizes)), sizes)
        self._in_state = 1.0 * (np.arange(len(sizes))[:, None] == self._state_of_point)


def _mixed(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The matrix times the second axis of an array with four."""
    return (matrix @ values.reshape(*values.shape[:2], -1)).reshape(
        len(values), -1, *values.shape[2:]
    )
