"""What kernels do with a graph's layers. Without views, each of these compiles to nothing."""

from types import NoneType

import numpy as np

from mfergm_cli.kernels.compiled import by_type, helper
from mfergm_cli.kernels.graph import INTERSECTION, LEVELS, UNION, Bits, Graph, Lists, Views
from mfergm_cli.kernels.graph_operations import holds, shift_in_layer


def _bits_from(graph: Bits, at: int) -> Bits:
    rows, base, degrees, listed, flip, words, _ = graph
    return Bits(rows[at:], base, degrees[at:], listed, flip, words, None)


def _lists_from(graph: Lists, at: int) -> Lists:
    arena, spans, degrees, listed, flip, _ = graph
    return Lists(arena, spans[at:], degrees[at:], listed, flip, None)


_from_vertex = by_type({Bits: _bits_from, Lists: _lists_from})


def _viewed_layer(views: Views, graph: Graph, layer: int) -> Graph:
    return _from_vertex(graph, layer * (views.levels.shape[1] + graph.flip))


# (views, graph, layer): that layer, as a graph without views.
layer_of = by_type({Views: _viewed_layer, NoneType: lambda views, graph, layer: graph})
# (views, graph): the layer that holds every tie of the others.
cover_of = by_type(
    {
        Views: lambda views, graph: layer_of(views, graph, views.cover),
        NoneType: lambda views, graph: graph,
    }
)
# (views): how many layers follow the network's ties, its own included.
layer_count = by_type({Views: lambda views: len(views.codes), NoneType: lambda views: 1})
has_views = by_type({Views: lambda views: True, NoneType: lambda views: False})


def _same_level(views: Views, row: int, node: int, other: int) -> bool:
    return views.levels[row, np.uint64(node)] == views.levels[row, np.uint64(other)]


# (views, a row of the levels, two nodes)
are_matched = by_type({Views: _same_level, NoneType: lambda views, row, node, other: True})


def _is_let_through(views: Views, graph: Graph, layer: int, tail: int, head: int) -> bool:
    is_open = are_matched(views, views.codes[layer, LEVELS], tail, head)
    for place in (INTERSECTION, UNION):
        if is_open and views.codes[layer, place]:
            fixed = layer_of(views, graph, views.codes[layer, place])
            is_open = holds(fixed, tail, head) == (place == INTERSECTION)
    return is_open


# (views, graph, layer, tail, head): whether the layer holds that tie just when the network does.
follows = by_type({Views: _is_let_through, NoneType: lambda views, graph, layer, tail, head: True})


@helper
def shift_tie(graph: Graph, tail: int, head: int, step: int) -> None:
    """Add an absent tie (1), remove a present one (-1), or do nothing (0)."""
    views = graph.views
    for layer in range(layer_count(views) if step else 0):
        if follows(views, graph, layer, tail, head):
            shift_in_layer(layer_of(views, graph, layer), tail, head, step)


@helper
def is_cramped(graph: Lists) -> bool:
    """Whether the four lists of a dyad, in every layer, might find no room to grow."""
    return graph.spans[-1, 0] + 8 * len(graph.listed) * layer_count(graph.views) > len(graph.arena)
