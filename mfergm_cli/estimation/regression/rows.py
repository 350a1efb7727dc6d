"""Change statistics: what each pair's tie adds to the counts, as rows of a logistic regression.

A row stands for every pair that shares it. Pairs that are unobserved, or that an offset or a cap
keeps from changing, have none.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.errors import InputError
from mfergm_cli.kernels.bits import common_neighbours, has_link
from mfergm_cli.kernels.compiled import kernel
from mfergm_cli.kernels.graph import Graph, Lists
from mfergm_cli.kernels.two_steps import dyads_within_two_steps
from mfergm_cli.model import count_tables
from mfergm_cli.model.counting import add_changes
from mfergm_cli.model.dyadic import FROZEN
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network, dyads_of
from mfergm_cli.model.pairs import PairClasses, pair_classes, pieces_of_dyads
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.sampling.gibbs.random_bits import hashed

_CHUNK_CELLS = 2_000_000
_KEPT_CELLS = 16_000_000
_TALLY_CELLS = 32_000_000
_PIECE, _MOST_DISTINCT = 32_768, 1 << 18  # dyads at a time, and rows in all


class Chunk(NamedTuple):
    design: np.ndarray
    pairs: np.ndarray  # how many pairs share the row
    links: np.ndarray  # and how many of those are linked

    def where(self, kept: np.ndarray) -> "Chunk":
        return self if kept.all() else Chunk(self.design[kept], self.pairs[kept], self.links[kept])


Rows = Iterable[Chunk]  # can be iterated more than once


class Stream:
    """Rows too many to hold, made afresh on each pass."""

    def __init__(self, chunks: Callable[[], Iterator[Any]]) -> None:
        self._chunks = chunks

    def __iter__(self) -> Iterator[Any]:
        return self._chunks()


def change_rows(model: Ergm, network: Network, hidden: np.ndarray | None = None) -> Rows:
    """`hidden` lists the pairs to leave out; by default the network's unobserved ones."""
    hidden = network.unobserved if hidden is None else hidden
    if model.independent_links:
        return dyadic_rows(model, network, hidden)
    graph = model.graph(network)
    if isinstance(graph, Lists):
        chunks = _sparse_rows(model, network, graph, hidden)
    else:
        chunks = None if len(hidden) or not model.is_papers_kind else _tallied(model, graph)
    if chunks is None and 4 * model.type_count <= model.n:
        chunks = _distinct(model, network, graph, hidden)
    if chunks is None:
        return _pair_rows(model, network, graph, hidden, model.fixed)
    return [_beside_offsets(model, chunk, model.fixed) for chunk in chunks]


def dyadic_rows(model: Ergm, network: Network, hidden: np.ndarray | None = None) -> Rows:
    """The rows of the dyadic terms alone; the other columns are not to be used."""
    model.check_nodes(network)
    hidden = network.unobserved if hidden is None else hidden
    classes, design = _typed_pairs(model)
    offsets = np.where(model.is_dyadic, model.fixed, np.nan)
    if classes is None:
        return _pair_rows(model, network, None, hidden, offsets)
    ties, pairs = network.edges(), classes.sizes
    if len(hidden):
        ties = ties[~np.isin(network.key_of(*ties.T), network.key_of(*hidden.T))]
        pairs = pairs - classes.tally(hidden[model.space.allows(*hidden.T)])
    chunk = Chunk(design, pairs, classes.tally(ties)).where(pairs > 0)
    return [_beside_offsets(model, chunk, offsets)]


def conditional_log_odds(
    model: Ergm, theta: np.ndarray, network: Network, tails: np.ndarray, heads: np.ndarray
) -> np.ndarray:
    """Of each tie, given all the others. -inf where the tie is not possible."""
    model, theta = model.at(theta)
    log_odds, allowed = np.full(len(tails), -np.inf), model.space.allows(tails, heads)
    chunk, is_free = _changes(model, model.graph(network), tails[allowed], heads[allowed])
    found, push = (chunk.design @ each for each in split_infinite(theta))
    found = np.where(abs(push) > FROZEN, np.copysign(np.inf, push), found)
    log_odds[allowed] = np.where(is_free, found, -np.inf)
    return log_odds


@lru_cache(maxsize=4)
def _typed_pairs(model: Ergm) -> tuple[PairClasses | None, np.ndarray]:
    classes = pair_classes(model.space, model.node_type, model.space.directed)
    return classes, model.pair_design(classes.tails, classes.heads) if classes else np.empty(0)


def _changes(
    model: Ergm, graph: Graph, tails: np.ndarray, heads: np.ndarray, apart: bool = False
) -> tuple[Chunk, np.ndarray]:
    """A row for each pair, and whether the caps on degrees leave it free."""
    space, (tails, heads) = model.space, (np.ascontiguousarray(each) for each in (tails, heads))
    design, states = model.pair_design(tails, heads), np.empty((2, len(tails)))
    add_changes(graph, model.layout_for(graph).tables, tails, heads, apart, design, states)
    if space.directed and len(answered := np.flatnonzero(states[1])):
        design[answered] += model.mutual_design(tails[answered], heads[answered])
    return Chunk(design, np.ones(len(tails)), states[0]), _is_free(
        model, graph, tails, heads, states[0]
    )


def _is_free(
    model: Ergm, graph: Graph, tails: np.ndarray, heads: np.ndarray, present: np.ndarray
) -> np.ndarray:
    space, is_free = model.space, np.ones(len(tails), bool)
    for cap, own, other in (
        (space.max_out, tails, heads),
        (space.max_in, heads + graph.flip, tails),
    ):
        for ends in [] if cap is None else [own] if space.directed else [own, other]:
            is_free &= graph.degrees[ends] - present < cap
    return is_free


def _ties_of(model: Ergm, later: np.ndarray, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if model.space.directed:
        return np.append(later, earlier), np.append(earlier, later)
    return later, earlier


def _pair_rows(
    model: Ergm, network: Network, graph: Graph | None, hidden: np.ndarray, offsets: np.ndarray
) -> Rows:
    """Without a `graph`, of the dyadic terms alone."""
    hidden_keys = network.key_of(*hidden.T)
    tie_keys = network.key_of(*network.edges().T) if graph is None else hidden_keys

    def chunks() -> Iterator[Chunk]:
        for dyads in pieces_of_dyads(model.space, max(1, _CHUNK_CELLS // model.size)):
            check_deadline()
            tails, heads = _ties_of(model, *dyads)
            if graph is None:
                links = 1.0 * np.isin(network.key_of(tails, heads), tie_keys)
                chunk = Chunk(model.pair_design(tails, heads), np.ones(len(tails)), links)
                is_free = chunk.pairs > 0
            else:
                chunk, is_free = _changes(model, graph, tails, heads)
            if len(hidden):
                is_free &= ~np.isin(network.key_of(tails, heads), hidden_keys)
            yield _beside_offsets(model, chunk.where(is_free), offsets)

    return list(chunks()) if model.pairs * (model.size + 2) <= _KEPT_CELLS else Stream(chunks)


def _sparse_rows(
    model: Ergm, network: Network, graph: Lists, hidden: np.ndarray
) -> list[Chunk] | None:
    """A row for each pair within two steps. The others differ only in their ends' classes."""
    space, (codes, _, node_class) = model.space, model.layout_for(graph).tables
    family, features = codes[:, count_tables.FAMILY], [model.node_type, node_class]
    is_by_pair = (family == count_tables.ALL_PAIRS) & (codes[:, count_tables.IS_LINEAR] == 0)
    if is_by_pair.any() or codes[:, count_tables.MATCHING].any() or model.layers.fixed:
        return None
    if space.is_capped or (family != count_tables.LINKED).any():
        features += list(graph.degrees[: len(graph.spans) - 1].reshape(-1, space.n))
    classes = pair_classes(space, count_tables.classes_of(space.n, features), space.directed)
    if classes is None:
        return None
    later, earlier = dyads_within_two_steps(graph, space.n, model.has_closure)
    if len(hidden):
        later, earlier = dyads_of(np.vstack([np.column_stack([later, earlier]), hidden]), False)[
            0
        ].T
    if len(hidden) or space.bipartite:
        is_allowed = space.allows(later, earlier)
        later, earlier = later[is_allowed], earlier[is_allowed]
    tails, heads = _ties_of(model, later, earlier)
    near, is_free = _changes(model, graph, tails, heads)
    if len(hidden):
        is_free &= ~np.isin(network.key_of(tails, heads), network.key_of(*hidden.T))
    far, is_open = _changes(model, graph, classes.tails, classes.heads, apart=True)
    far = far._replace(pairs=classes.sizes - classes.tally(np.column_stack([tails, heads])))
    return [near.where(is_free), far.where(is_open & (far.pairs > 0))]


def _distinct(
    model: Ergm, network: Network, graph: Graph, hidden: np.ndarray
) -> list[Chunk] | None:
    """One row for all pairs of the same types that change the tables alike. None if too many."""
    tables, hidden_keys = model.layout_for(graph).tables, network.key_of(*hidden.T)
    by_slot = tables._replace(codes=tables.codes.copy())
    by_slot.codes[:, count_tables.COLUMN] = np.arange(len(tables.codes))
    found = np.zeros((min(1 << (model.pairs // 2).bit_length(), 2 * _MOST_DISTINCT), 5), np.int64)
    count = 0
    for dyads in pieces_of_dyads(model.space, _PIECE):
        check_deadline()
        tails, heads = _ties_of(model, *dyads)
        changes, states = np.zeros((len(tails), len(tables.codes))), np.empty((2, len(tails)))
        add_changes(graph, by_slot, tails, heads, False, changes, states)
        is_free = _is_free(model, graph, tails, heads, states[0])
        if len(hidden):
            is_free &= ~np.isin(network.key_of(tails, heads), hidden_keys)
        fixed = tails, heads, is_free, model.node_type, changes.view(np.int64), states
        if (count := _merge(*fixed, found, count)) < 0:
            return None
    _, tails, heads, pairs, links = found[found[:, 3] > 0].T
    return [Chunk(_changes(model, graph, tails, heads)[0].design, 1.0 * pairs, 1.0 * links)]


@kernel
def _merge(
    tails: np.ndarray,
    heads: np.ndarray,
    is_free: np.ndarray,
    node_type: np.ndarray,
    changes: np.ndarray,
    states: np.ndarray,
    found: np.ndarray,
    count: int,
) -> int:
    """`found` is a hash table of a 64-bit digest, one pair, and how many pairs and ties share it.

    Gives the rows in use, or -1 once half of them are.
    """
    for row in range(len(tails)):
        if not is_free[row]:
            continue
        first, second = node_type[np.uint64(tails[row])], node_type[np.uint64(heads[row])]
        key = hashed(first << 32 | second << 1 | np.int64(states[1, row]))
        for slot in range(changes.shape[1]):
            key = hashed(key + changes[row, slot])
        at = np.uint64(key & (len(found) - 1))
        while found[at, 3] and found[at, 0] != key:
            at = np.uint64((np.int64(at) + 1) & (len(found) - 1))
        if not found[at, 3]:
            found[at, 0], found[at, 1], found[at, 2], count = key, tails[row], heads[row], count + 1
            if 2 * count > len(found):
                return -1
        found[at, 3] += 1
        found[at, 4] += np.int64(states[0, row])
    return count


def _tallied(model: Ergm, graph: Graph) -> list[Chunk] | None:
    """For the paper's terms: by block, degree sum and shared partners, where that saves work."""
    stars, triangles = model.motifs == "twostars", model.motifs == "triangles"
    top = int(graph.degrees.max())
    spans = 2 * top * stars.any() + 1, top * triangles.any() + 1
    if 2 * model.type_count**2 * spans[0] * spans[1] > min(_TALLY_CELLS, 64 * model.pairs):
        return None
    tally = np.zeros((model.type_count, model.type_count, *spans, 2), np.int32)
    _tally(graph.rows, model.node_type, graph.degrees * stars.any(), tally)  # type: ignore[union-attr]
    absent, present = tally.reshape(-1, 2).T
    cells = np.flatnonzero((absent | present) > 0)
    first, second, ends, common = np.unravel_index(cells, tally.shape[:4])
    design = model.pair_design(model.type_node[first], model.type_node[second])
    design[:, stars], design[:, triangles] = ends[:, None], common[:, None]
    return [Chunk(design, 1.0 * (absent[cells] + present[cells]), 1.0 * present[cells])]


@kernel
def _tally(rows: np.ndarray, node_type: np.ndarray, degrees: np.ndarray, tally: np.ndarray) -> None:
    counts_ends, counts_common = tally.shape[2] > 1, tally.shape[3] > 1
    for i in range(len(rows)):
        for j in range(i):
            linked, own, other = has_link(rows, i, j), node_type[i], node_type[j]
            ends = np.uint64(degrees[i] + degrees[j] - 2 * linked * counts_ends)
            common = np.uint64(common_neighbours(rows, i, j) if counts_common else 0)
            low, high = np.uint64(min(own, other)), np.uint64(max(own, other))
            tally[low, high, ends, common, np.uint64(linked)] += 1


def _beside_offsets(model: Ergm, chunk: Chunk, offsets: np.ndarray) -> Chunk:
    for r in np.flatnonzero(np.isinf(offsets)).tolist():
        push = chunk.design[:, r] * np.sign(offsets[r])
        if (np.where(push < 0, chunk.links, chunk.pairs - chunk.links) * abs(push) > FROZEN).any():
            raise InputError(
                f"{model.names[r]} is fixed at {offsets[r]:+}, which rules out this very network. "
                "Correct the network, or give the offset a finite value."
            )
        chunk = chunk.where(abs(push) <= FROZEN)
    return chunk
