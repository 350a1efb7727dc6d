"""A model as the mean field sees it: separate networks, each with its pairs in blocks by type."""

from collections import Counter
from functools import lru_cache

import numpy as np

from mfergm_cli.model.count_tables import pack_tables
from mfergm_cli.model.dyadic import FROZEN
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.motifs import slot_motifs
from mfergm_cli.model.network import Network

UNDIRECTED = ("twostars", "triangles")
DIRECTED = ("ostars", "istars", "twopaths", "ttriples", "ctriples")


class Layout:
    """One group of `blockdiag`, or the whole network. `copies` groups are just like it.

    A block joins the types `first` <= `second`. It has one slot, or three if directed: the tie
    from first to second, the tie back, and the two together. `design` has a column for each slot,
    with all the blocks' first slots before their second ones.
    """

    def __init__(
        self, model: Ergm, nodes: np.ndarray, sizes: np.ndarray, weight: float, copies: int
    ) -> None:
        self.directed = model.space.directed
        self.nodes, self.sizes, self.weight, self.copies = nodes, 1.0 * sizes, weight, copies
        order = np.arange(len(nodes))
        self.first, self.second = np.nonzero(order[:, None] <= order)
        self.pairs = self.sizes[self.first] * self.sizes[self.second]
        self.pairs[self.first == self.second] = self.sizes * (self.sizes - 1) / 2
        tails, heads = nodes[self.first], nodes[self.second]
        design = model.pair_design(tails, heads)
        if self.directed:
            back, both = model.pair_design(heads, tails), model.mutual_design(tails, heads)
            design = np.vstack([design, back, both])
        self.design = np.ascontiguousarray(design.T)
        self.loading = weight * _loading(model)  # from theta to the couplings

    def frozen(self, direction: np.ndarray) -> np.ndarray:
        """By block of an undirected layout: +1 or -1 where links are certain or impossible."""
        if not direction.any():
            return np.zeros(len(self.pairs))
        push = direction @ self.design
        return np.sign(push) * (abs(push) > FROZEN)

    def allowed(self, direction: np.ndarray) -> np.ndarray:
        """By state (none, there, back, both) and block of a directed layout: whether it can be."""
        there, back, both = (direction @ self.design).reshape(3, -1)
        push = np.array([0 * there, there, back, there + back + both])
        return push >= push.max(axis=0) - FROZEN

    def thinned(self, model: Ergm, types: np.ndarray) -> "Layout":
        """As many nodes, shared equally among these types."""
        sizes = np.full(len(types), self.sizes.sum() / len(types))
        return Layout(model, self.nodes[types], sizes, self.weight, self.copies)

    def matrix(self, by_block: np.ndarray) -> np.ndarray:
        """The symmetric matrix over types."""
        matrix = np.empty((len(self.sizes),) * 2)
        matrix[self.first, self.second] = matrix[self.second, self.first] = by_block
        return matrix


@lru_cache(maxsize=2)
def layouts(model: Ergm, dense: bool = False) -> list[Layout]:
    """Shared between the fits of one model. `dense` makes every node its own type."""
    if len(model.space.sizes) == 1 and not dense:
        return [Layout(model, model.type_node, model.type_sizes, 1.0, 1)]
    node_type = np.arange(model.n) if dense else model.node_type
    copies: Counter[tuple[bytes, bytes]] = Counter()
    examples = {}
    for group, start in enumerate(np.cumsum(model.space.sizes) - model.space.sizes):
        own = node_type[start : start + model.space.sizes[group]]
        types, nodes, sizes = np.unique(own, return_index=True, return_counts=True)
        if len(own) > 1:
            key = types.tobytes(), sizes.tobytes()
            copies[key] += 1
            examples[key] = start + nodes, sizes, model.group_weights[group]
    return [Layout(model, *examples[key], count) for key, count in copies.items()]


def sketch(model: Ergm, most: int) -> Layout:
    """The largest group; if it has over `most` types, that many of its nodes stand for all."""
    group = int(model.space.sizes.argmax())
    members = np.flatnonzero(model.space.group == group)
    _, nodes, sizes = np.unique(model.node_type[members], return_index=True, return_counts=True)
    if len(nodes) > most:
        places = ((np.arange(most) + 0.5) / most * len(members)).astype(int)
        nodes = np.argsort(model.node_type[members], kind="stable")[places]
        sizes = np.full(most, len(members) / most)
    return Layout(model, members[nodes], sizes, model.group_weights[group], 1)


def observed_mu(model: Ergm, network: Network, layout: Layout) -> np.ndarray:
    """The densities between the model's types in the layout's first group, kept off 0 and 1."""
    start, group = model.space.base[layout.nodes[0]], model.space.group[layout.nodes[0]]
    own = model.node_type[start : start + model.space.sizes[group]]
    _, node_type, sizes = np.unique(own, return_inverse=True, return_counts=True)
    edges, count = network.edges(), len(sizes)
    tails, heads = node_type[edges[model.space.group[edges[:, 0]] == group] - start].T
    ties = np.bincount(tails * count + heads, minlength=count**2).reshape(count, count)
    pairs = np.outer(sizes, sizes) - np.diag(1.0 * sizes)
    if not layout.directed:
        ties, pairs = ties + ties.T - np.diag(ties.diagonal()), pairs / (1 + np.eye(count))
    types = node_type[layout.nodes - start]
    mu = ((ties + 0.5) / (pairs + 1))[types[:, None], types]
    return np.array([mu, mu * mu.T]) if layout.directed else mu


def _loading(model: Ergm) -> np.ndarray:
    """By coupling and column: how many of that structure the column counts."""
    motifs = np.array(DIRECTED if model.space.directed else UNDIRECTED)
    loading = 1.0 * (motifs[:, None] == model.motifs)
    for r in np.flatnonzero(model.is_coupling & (model.motifs == "")):  # as a directed triangle
        parts = [(0, part, np.ones(model.n)) for part in model.columns[r].parts]
        found = slot_motifs(pack_tables(model.space, parts), model.space.directed)  # type: ignore[arg-type]
        loading[:, r] = (motifs[:, None] == found).sum(axis=1)
    return loading


def type_counts(model: Ergm, dense: bool = False) -> np.ndarray:
    """By group, without laying anything out."""
    if dense:
        return model.space.sizes
    if len(model.space.sizes) == 1:
        return np.array([model.type_count])
    present = np.unique(model.space.group * model.type_count + model.node_type)
    return np.bincount(present // model.type_count)
