"""Every column's count in a network, and what each tie adds to it."""

from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.kernels.compiled import helper, kernel
from mfergm_cli.kernels.graph import LINKS_PER_BATCH, Graph, Views
from mfergm_cli.kernels.graph_operations import count_common, holds, list_members
from mfergm_cli.kernels.layers import are_matched, has_views, layer_count, layer_of
from mfergm_cli.model import dyadic
from mfergm_cli.model.count_tables import (
    ALL_PAIRS,
    COLUMN,
    DEGREE,
    FAMILY,
    FIRST,
    IS_LINEAR,
    LAYER,
    LINKED,
    MATCHING,
    SECOND,
    Tables,
    degree_of,
    gain,
    tie_change,
)
from mfergm_cli.model.dyadic import Values, pair_value
from mfergm_cli.model.network import Network

HUB = 1_000  # ties; the pairs around such a node are counted without visiting them
_MOST_STEPS = 5_000_000_000


class Layout(NamedTuple):
    values: Values
    tables: Tables
    constants: np.ndarray  # by column: what no tie changes


def workspace(graph: Graph) -> np.ndarray:
    """What `count_statistics` writes in, so that a layout can be shared between threads."""
    return np.zeros((3, len(graph.listed)), np.int32)


def check_countable(tables: Tables, network: Network) -> None:
    """Refuse a table over all pairs whose count would take over about a minute."""
    family, matching, is_linear = tables.codes[:, [FAMILY, MATCHING, IS_LINEAR]].T
    is_walked = (family == ALL_PAIRS) & ((is_linear == 0) | (matching > 0))
    if not is_walked.any() or network.n <= HUB:
        return
    degrees, (tails, heads) = network.degrees(), network.edges().T
    largest = np.zeros(network.n, np.int64)
    if not matching[is_walked].any():
        np.maximum.at(largest, np.append(tails, heads), degrees[np.append(heads, tails)])
    if (steps := int(degrees @ degrees - largest.sum())) > _MOST_STEPS:
        raise InputError(
            f"a term that counts shared partners of untied pairs, such as gwdsp, would follow "
            f"{steps:,} two-paths here, and the limit is {_MOST_STEPS:,}. The cause is the hubs: "
            f"the largest has {degrees.max():,} ties. Use gwesp or gwdegree in its place."
        )


@kernel
def count_statistics(graph: Graph, layout: Layout, work: np.ndarray, out: np.ndarray) -> None:
    """Each column's count, followed by the number of ties."""
    values, tables, constants = layout
    n, views = len(values.base), graph.views
    for column in range(len(constants)):
        out[column] = constants[column]
    out[len(constants)] = 0
    for layer in range(layer_count(views)):
        own, listed = layer_of(views, graph, layer), 0
        # Ties are listed in batches: one long loop for a part mispredicts far less than n short.
        for i in range(n):
            work[0, np.uint64(listed)] = i
            listed = list_members(own, i, n if graph.flip else i, listed)
            if listed >= LINKS_PER_BATCH or i == n - 1:
                tail = 0
                for at in range(listed):  # each tail so far stands only at its first tie
                    work[0, at] = tail = max(tail, work[0, at])
                _add_ties(own, layer, values, tables, work, listed, out)
                for at in range(listed + 1):
                    work[0, at] = 0
                out[len(constants)] += 0 if layer else listed
                listed = 0
    for part in range(values.parts):
        if _follows_from_degrees(values, part):
            total = 0.0
            for i in range(n):
                total += values.ends[part, 0, i] * graph.degrees[i]
                total += values.ends[part, 1, i] * graph.degrees[np.uint64(i + graph.flip)]
            out[values.codes[part, dyadic.COLUMN]] += total if graph.flip else total / 2
    for slot in range(len(tables.codes)):
        family, side, total = tables.codes[slot, FAMILY], tables.codes[slot, FIRST], 0.0
        own = layer_of(views, graph, tables.codes[slot, LAYER])
        if family == DEGREE:
            for i in range(n):
                row = np.uint64(tables.node_class[i])
                total += tables.values[slot, row, np.uint64(degree_of(own, side, i))]
        elif family != LINKED:
            for i in range(n):
                total += _over_pairs(views, own, tables, slot, i, work) / (1 if graph.flip else 2)
        out[tables.codes[slot, COLUMN]] += total


@helper
def _follows_from_degrees(values: Values, part: int) -> bool:
    return _is_simple(values, part, dyadic.SUM)


@helper
def _is_simple(values: Values, part: int, form: int) -> bool:
    """Whether the part is a single value of that form, summed over the ties."""
    is_single = values.codes[part, dyadic.NEXT] < 0 and not values.codes[part, dyadic.IS_MUTUAL]
    return is_single and values.codes[part, dyadic.FORM] == form


@helper
def _add_ties(
    graph: Graph,
    layer: int,
    values: Values,
    tables: Tables,
    work: np.ndarray,
    count: int,
    out: np.ndarray,
) -> None:
    heads, flip = graph.listed, graph.flip
    for part in range(0 if layer else values.parts):
        is_mutual, whole, total = values.codes[part, dyadic.IS_MUTUAL], 0, 0.0
        if _is_simple(values, part, dyadic.MATCH):
            for m in range(count):
                tail, head = np.uint32(work[0, m]), np.uint32(heads[m])
                whole += values.ends[part, 0, tail] == values.ends[part, 1, head]
        elif not _follows_from_degrees(values, part):
            for m in range(count):
                i, j = np.int64(work[0, m]), np.int64(heads[m])
                if not is_mutual or (j < i and holds(graph, j, i)):
                    total += pair_value(values, part, i, j)
        out[values.codes[part, dyadic.COLUMN]] += whole + total
    for slot in range(len(tables.codes)):
        if tables.codes[slot, FAMILY] == LINKED and tables.codes[slot, LAYER] == layer:
            first, second = tables.codes[slot, FIRST] * flip, tables.codes[slot, SECOND] * flip
            whole, total = 0, 0.0
            # Summing whole numbers first keeps a count of triangles exact, and is faster.
            if tables.codes[slot, IS_LINEAR] and tables.values.shape[1] == 1:
                for m in range(count):
                    whole += count_common(graph, work[0, m] + first, heads[m] + second)
                total = count * tables.values[slot, 0, 0] + whole * gain(tables, slot, 0, 0)
            else:
                for m in range(count):
                    shared = count_common(graph, work[0, m] + first, heads[m] + second)
                    row = np.uint64(tables.node_class[np.uint32(work[0, m])])
                    total += tables.values[slot, row, np.uint64(shared)]
            out[tables.codes[slot, COLUMN]] += total


@helper
def _over_pairs(
    views: Views | None, graph: Graph, tables: Tables, slot: int, i: int, work: np.ndarray
) -> float:
    """The pairs (i, j) by their shared partners, beyond what they give with none."""
    n, flip, base = len(tables.node_class), graph.flip, i - (len(graph.listed) >> 1)
    own, far = i + tables.codes[slot, FIRST] * flip, tables.codes[slot, SECOND]
    partners, matching = list_members(graph, own, n, 0), tables.codes[slot, MATCHING]
    is_matched = has_views(views) and matching > 0
    if tables.codes[slot, IS_LINEAR] and not is_matched:
        paths = -count_common(graph, own, i + far * flip)
        for k in range(partners):
            paths += graph.degrees[np.uint64(graph.listed[k] + (1 - far) * flip)]
        return paths * gain(tables, slot, i, 0)
    total, reached, hub, most = 0.0, 0, -1, n if is_matched else HUB
    for k in range(partners):
        vertex = graph.listed[k] + (1 - far) * flip
        if graph.degrees[np.uint64(vertex)] > most:
            hub, most = vertex, graph.degrees[np.uint64(vertex)]
    for k in range(partners):
        vertex = graph.listed[k] + (1 - far) * flip
        end = partners if vertex == hub else list_members(graph, vertex, n, partners)
        for at in range(partners, end):
            if graph.listed[at] != i and are_matched(views, matching, i, graph.listed[at]):
                place = np.uint64(graph.listed[at] - base)
                total += gain(tables, slot, i, np.int64(work[1, place]))
                work[2, np.uint64(reached)] = place
                reached += work[1, place] == 0
                work[1, place] += 1
    if hub >= 0:  # each of its neighbours gains a partner, which is the first for nearly all
        first = gain(tables, slot, i, 0)
        total += (most - holds(graph, hub, i)) * first
        for k in range(reached):
            if holds(graph, hub, work[2, k] + base):
                total += gain(tables, slot, i, np.int64(work[1, np.uint32(work[2, k])])) - first
    for k in range(reached):
        work[1, np.uint32(work[2, k])] = 0
    return total


@kernel
def add_changes(
    graph: Graph,
    tables: Tables,
    tails: np.ndarray,
    heads: np.ndarray,
    apart: bool,
    design: np.ndarray,
    states: np.ndarray,
) -> None:
    """Add to each pair's row what its tie adds to the tables' sums, given all other ties.

    `states` gets whether the tie is there, and whether its opposite is. With `apart` the pairs are
    taken to be empty and to share no neighbour.
    """
    for row in range(len(tails)):
        i, j = tails[row], heads[row]
        present = 0 if apart else holds(graph, i, j)
        reverse = 0 if apart or not graph.flip else holds(graph, j, i)
        states[0, row], states[1, row] = present, reverse
        for slot in range(len(tables.codes)):
            change = tie_change(graph.views, graph, tables, slot, i, j, present, 0, apart)
            design[row, np.uint64(tables.codes[slot, COLUMN])] += change
