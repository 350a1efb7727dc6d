"""Change statistics: what each pair's link adds to the counts, as rows of a logistic regression."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.model import columns
from mfergm_cli.model.bits import common_neighbours, has_link
from mfergm_cli.model.blocks import MAX_TYPES, blocks_of
from mfergm_cli.model.compiled import compiled
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

_CHUNK_CELLS = 2_000_000
_KEPT_CELLS = 16_000_000
_TALLY_CELLS = 32_000_000


class Chunk(NamedTuple):
    design: np.ndarray
    pairs: np.ndarray  # how many pairs share the row
    links: np.ndarray  # and how many of those are linked


Rows = Iterable[Chunk]  # can be iterated more than once


class Stream:
    """Rows too many to hold, made afresh on each pass."""

    def __init__(self, chunks: Callable[[], Iterator[Chunk]]) -> None:
        self._chunks = chunks

    def __iter__(self) -> Iterator[Chunk]:
        return self._chunks()


def change_rows(model: Model, network: Network) -> Rows:
    """Collapsed to the distinct (block, degree sum, shared partners) where that saves work."""
    model.check_nodes(network)
    if model.independent_links:
        return dyadic_rows(model, network)
    degrees = network.degrees()
    top = int(degrees.max())
    spans = [2 * top + 1, top + 1]
    for axis, kind in enumerate((columns.TWOSTARS, columns.TRIANGLES)):
        spans[axis] = spans[axis] if kind in model.kinds else 1
    cells = 2 * model.type_count**2 * spans[0] * spans[1]
    if model.weighted_terms or cells > min(_TALLY_CELLS, 64 * model.pairs):
        return _pair_rows(model, network, model.kinds)
    tally = np.zeros((model.type_count, model.type_count, *spans, 2), np.int32)
    _tally(network.rows, model.node_type, degrees * (spans[0] > 1), tally)
    return [Chunk(*_collect(tally, model.kinds, model.values, model.type_node))]


def dyadic_rows(model: Model, network: Network) -> Rows:
    """The rows of the dyadic terms alone; the other columns are zero."""
    if model.type_count > MAX_TYPES:
        return _pair_rows(model, network, np.where(model.kinds < columns.TWOSTARS, model.kinds, -1))
    blocks = blocks_of(model)
    return [Chunk(blocks.design, blocks.pairs, blocks.links(network))]


def _pair_rows(model: Model, network: Network, kinds: np.ndarray) -> Rows:
    degrees, step = network.degrees(), max(1, _CHUNK_CELLS // (model.size * model.n))

    def chunks() -> Iterator[Chunk]:
        for first in range(1, model.n, step):
            check_deadline()
            last = min(first + step, model.n)
            design, links = _list_pairs(network.rows, degrees, kinds, model.values, first, last)
            yield Chunk(design, np.ones(len(links)), links)

    return list(chunks()) if model.pairs * (model.size + 2) <= _KEPT_CELLS else Stream(chunks)


@compiled
def _tally(rows: np.ndarray, node_type: np.ndarray, degrees: np.ndarray, tally: np.ndarray) -> None:
    counts_ends, counts_common = tally.shape[2] > 1, tally.shape[3] > 1
    for i in range(len(rows)):
        own = tally[node_type[i]]
        for j in range(i):
            linked = has_link(rows, i, j)
            ends = np.uint64(degrees[i] + degrees[j] - 2 * linked * counts_ends)
            common = np.uint64(common_neighbours(rows, i, j) if counts_common else 0)
            own[np.uint64(node_type[j]), ends, common, np.uint64(linked)] += 1


@compiled
def _collect(
    tally: np.ndarray, kinds: np.ndarray, values: np.ndarray, type_node: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    most = np.count_nonzero(tally)
    design, pairs, links = np.empty((most, len(kinds))), np.empty(most), np.empty(most)
    row = 0
    for k in range(len(tally)):
        for t in range(k + 1):
            for ends in range(tally.shape[2]):
                for common in range(tally.shape[3]):
                    absent, present = tally[k, t, ends, common, 0], tally[k, t, ends, common, 1]
                    if k != t:
                        absent += tally[t, k, ends, common, 0]
                        present += tally[t, k, ends, common, 1]
                    if absent + present == 0:
                        continue
                    pairs[row], links[row] = absent + present, present
                    for r in range(len(kinds)):
                        if kinds[r] < columns.TWOSTARS:
                            one, other = values[r, type_node[k]], values[r, type_node[t]]
                            design[row, r] = columns.dyadic_value(kinds[r], one, other)
                        else:
                            design[row, r] = ends if kinds[r] == columns.TWOSTARS else common
                    row += 1
    return design[:row], pairs[:row], links[:row]


@compiled
def _list_pairs(
    rows: np.ndarray,
    degrees: np.ndarray,
    kinds: np.ndarray,
    values: np.ndarray,
    first: int,
    last: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs (i, j), j < i, for first <= i < last. A column of kind -1 stays zero."""
    count = (last * (last - 1) - first * (first - 1)) // 2
    design, links = np.zeros((count, len(kinds))), np.empty(count)
    row = 0
    for i in range(first, last):
        for j in range(i):
            links[row + j] = has_link(rows, i, j)
        for r in range(len(kinds)):
            kind, own = kinds[r], values[r]
            for j in range(i if kind >= 0 else 0):
                linked = has_link(rows, i, j)
                if kind < columns.TWOSTARS:
                    change = columns.dyadic_value(kind, own[i], own[j])
                elif kind == columns.TWOSTARS:
                    change = degrees[i] + degrees[j] - 2 * linked
                elif kind == columns.TRIANGLES:
                    change = common_neighbours(rows, i, j)
                elif kind == columns.GWESP:
                    change = columns.shared_partner_change(rows, i, j, linked, own)
                else:
                    one, other = degrees[i] - linked, degrees[j] - linked
                    change = own[one + 1] - own[one] + own[other + 1] - own[other]
                design[row + j, r] = change
        row += i
    return design, links
