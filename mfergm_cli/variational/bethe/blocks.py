"""A model as belief propagation sees it: separate networks, each with its nodes in a few types."""

import numpy as np

from mfergm_cli.model.dyadic import FROZEN
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Degree, Partners, Path, Side
from mfergm_cli.variational.bethe.exponentials import Tables, listed_counts
from mfergm_cli.variational.bethe.triads import PARTNERS, Partner, counted_by, triads_of

_SAMPLE = 8  # nodes that stand for a merged type


class Blocks:
    """Equal groups are held once, with their `copies`. All have as many types, some of no nodes.

    `node_type` may merge the model's types, and a block then has its pairs' mean values.
    `design` is by column, group, state of the dyad, and the types of its two ends.
    """

    def __init__(self, model: Ergm, node_type: np.ndarray, is_merged: bool = False) -> None:
        self.directed = model.space.directed
        members, self.sizes, group_of = _types_by_group(model, node_type, is_merged)
        self.copies = np.bincount(group_of).astype(float)
        self.design, self._nodes = _mean_design(model, members), members[..., 0]
        self._read_tables(model)

    def _read_tables(self, model: Ergm) -> None:
        counts = listed_counts(model.space.width * (1 + self.directed))
        self.columns = np.flatnonzero(model.is_structural)
        partners: dict[Partner, np.ndarray] = {}
        degrees: dict[Side, np.ndarray] = {}
        for place, r in enumerate(self.columns.tolist()):
            for part in model.columns[r].parts:
                if isinstance(part, Partners):
                    key = PARTNERS[part.path if self.directed else Path.OTP]
                    values = _values(model, r, part, self._nodes[:, 0], counts)
                    found = partners.setdefault(key, self._blank(values))
                elif isinstance(part, Degree):
                    values = _values(model, r, part, self._nodes.ravel(), counts)
                    side = part.side if self.directed else Side.TOTAL
                    found = degrees.setdefault(side, self._blank(values))
                else:
                    continue
                found[:, place] += values
        self.triads = triads_of(tuple(sorted(partners)), self.directed)
        self.by_partners: list[list[Tables]] = []  # by state and kind of partner
        for state, kinds in zip(self.triads.states, self.triads.kinds, strict=True):
            read = [(k, partners[p]) for p in partners for k in counted_by(state, p, self.directed)]
            sums = (np.sum([each for k, each in read if k == kind], axis=0) for kind in kinds)
            self.by_partners.append([Tables.split(counts, each) for each in sums])
        self.by_degree = {side: Tables.split(counts, each) for side, each in degrees.items()}
        for side, tables in self.by_degree.items():  # a slope by degree is a value by tie
            slopes = tables.slopes.T.reshape(-1, *self.sizes.shape)[:, :, None, :, None]
            own, other = self.degree_gains(side)[:, :, None, None]
            self.design[self.columns] += own * slopes + other * slopes.swapaxes(3, 4)

    def table_sizes(self) -> np.ndarray:
        """By column: the largest value in its tables."""
        sizes = np.zeros(len(self.design))
        for tables in (*self.by_degree.values(), *self.by_partners[0]):
            sizes[self.columns] = np.maximum(sizes[self.columns], abs(tables.values).max((0, 2)))
        return sizes

    def complete_counts(self) -> np.ndarray:
        """Of the network that holds every tie."""
        sizes, copies = self.sizes, self.copies
        pairs = sizes[:, :, None] * (sizes[:, None] - np.eye(sizes.shape[1])) / 2
        counts = np.einsum("rgab,gab,g->r", self.design[:, :, -1], pairs, copies)
        n = sizes.sum(axis=1)
        for tables in self.by_partners[-1]:
            values = tables.at(n - 2) + tables.slopes * (n - 2)[:, None]
            counts[self.columns] += copies * n * (n - 1) / 2 @ values
        for side, tables in self.by_degree.items():
            degrees = (n - 1).repeat(sizes.shape[1]) * self.degree_gains(side)[0, -1]
            counts[self.columns] += (copies[:, None] * sizes).ravel() @ tables.at(degrees)
        return counts

    def degree_gains(self, side: Side) -> np.ndarray:
        """By end of the dyad, and state: what it adds to that end's degree."""
        sent = np.array(self.triads.states, float).T
        if side == Side.TOTAL and self.directed:
            return sent + sent[::-1]
        return sent[::-1] if side == Side.IN else sent

    def allowed(self, direction: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """By group, state (the empty one first) and types: whether a limit leaves it possible."""
        allowed = np.ones((len(self.sizes), 1 + self.design.shape[2], *self.design.shape[3:]), bool)
        for each in filter(np.any, (offsets, direction)):  # an offset outranks the estimates
            push = np.insert(np.tensordot(each, self.design, 1), 0, 0.0, axis=1)
            push[~allowed] = -np.inf
            allowed = push >= push.max(axis=1, keepdims=True) - FROZEN
        return allowed

    def _blank(self, values: np.ndarray) -> np.ndarray:
        return np.zeros((len(values), len(self.columns), values.shape[1]))


def _values(
    model: Ergm, column: int, part: Degree | Partners, nodes: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The part's table for each of these nodes."""
    table = part.table if isinstance(part, Degree) else part.linked
    assert table
    rows = 0 * nodes if part.table_rows is None else part.table_rows[nodes]
    weights = np.ones(len(nodes)) if part.weights is None else part.weights[nodes]
    if model.is_coupling[column]:
        weights = weights * model.group_weights[model.space.group[nodes]]
    return weights[:, None] * np.array(table(counts), float, ndmin=2)[rows]


def _types_by_group(
    model: Ergm, node_type: np.ndarray, is_merged: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By distinct group and type: nodes that stand for it, and its size. Then, by group: which
    distinct one it is."""
    space, count = model.space, int(node_type.max()) + 1
    keys = space.group * count + node_type
    order = np.lexsort((model.node_type, keys)) if is_merged else np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    group, types = np.divmod(keys[order[starts]], count)
    place = np.arange(len(group)) - np.searchsorted(group, group)
    table = np.zeros((3, len(space.sizes), place.max() + 1), np.int64)
    table[2] = starts[place == 0, None]
    table[:, group, place] = types, np.diff(starts, append=model.n), starts
    chosen = group_of = np.arange(len(space.sizes))
    if len(chosen) > 1 and not is_merged:
        _, chosen, group_of = np.unique(
            np.hstack([table[0], table[1]]), axis=0, return_index=True, return_inverse=True
        )
    _, sizes, starts = table[:, chosen]
    quantiles = (np.arange(_SAMPLE) + 0.5) / _SAMPLE if is_merged else np.zeros(1)
    members = order[starts[..., None] + (sizes[..., None] * quantiles).astype(int)]
    return members, sizes.astype(float), group_of.ravel()


def _mean_design(model: Ergm, members: np.ndarray) -> np.ndarray:
    groups, types, sample = members.shape
    tails, heads = np.broadcast_arrays(members[:, :, None, :, None], members[:, None, :, None, :])
    weights = (tails != heads).reshape(-1, 1, sample**2) + 1e-12
    weights /= weights.sum(axis=2, keepdims=True)
    means = [
        (weights @ values(tails.ravel(), heads.ravel()).reshape(-1, sample**2, model.size))
        .reshape(groups, types, types, model.size)
        .transpose(3, 0, 1, 2)
        for values in (model.pair_design, model.mutual_design)[: 1 + model.space.directed]
    ]
    if model.space.directed:
        there, back = means[0], means[0].swapaxes(2, 3)
        means = [there, back, there + back + means[1]]
    return np.stack(means, axis=2)
