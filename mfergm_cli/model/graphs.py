"""Between a network and the graph that kernels change: bit rows, or neighbour lists."""

import numpy as np

from mfergm_cli.kernels.bits import empty_rows
from mfergm_cli.kernels.graph import LINKS_PER_BATCH, Bits, Graph, Lists, arena_places, as_lists
from mfergm_cli.model.layers import Layers
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space

MAX_BIT_WIDTH = 20_000  # nodes in a group; rows then take 50 MB for each direction


def sweep_costs(
    space: Space, links: float, closure: bool, is_papers_kind: bool = False
) -> tuple[float, float]:
    """Nominal nanoseconds for a sweep on bits and on lists: no result may depend on a clock.

    `is_papers_kind` says that bit rows have the kernel that needs no visit to each two-path.
    """
    two_paths = 2 * links**2 / space.n * closure
    visits = links + (0 if is_papers_kind else min(two_paths, space.dyads))
    on_bits = 0.8 * space.dyads + visits * (35 + space.width / 30 * closure) + 30 * space.n
    on_lists = (250 + 6 * links / space.n) * links + 30 * two_paths + 80 * space.n
    return np.inf if space.width > MAX_BIT_WIDTH else on_bits, on_lists


def as_graph(space: Space, network: Network, lists: bool, layers: Layers | None = None) -> Graph:
    """A copy that kernels may change."""
    flip, listed = space.n * space.directed, np.empty(LINKS_PER_BATCH + 2 * space.width, np.int32)
    views, words = layers.for_kernels if layers else None, (space.width + 63) >> 6
    networks = layers.of(network) if layers and views else [network]
    stride = space.n + flip
    count = stride * len(networks)
    degrees = np.zeros(count + 64, np.int32)
    if not lists and not views and network.has_rows and space.width == space.n:
        degrees[: space.n] = network.degrees()
        return Bits(network.copy().rows, space.base, degrees, listed, flip, words, None)
    ends = [each.edges().T for each in networks]
    vertices = np.concatenate(
        [np.append(i, j + flip) + k * stride for k, (i, j) in enumerate(ends)]
    )
    members = np.concatenate([np.append(j, i) for i, j in ends])
    degrees[:] = np.bincount(vertices, minlength=len(degrees))
    if lists:
        ordered = np.sort(vertices * space.n + members) % space.n
        return as_lists(ordered, degrees, listed, np.zeros(count, np.int64), flip, views)
    rows, base = empty_rows(count, space.width), np.tile(space.base, 1 + space.directed)
    places = members - space.base[members]
    np.bitwise_or.at(rows, (vertices, places >> 6), np.int64(1) << (places & 63))
    return Bits(rows, base, degrees, listed, flip, words, views)


def as_network(space: Space, graph: Graph) -> Network:
    """It shares the rows of an undirected graph of one group."""
    if isinstance(graph, Lists):
        heads = graph.arena[arena_places(graph.spans[: space.n, 0], graph.degrees[: space.n])]
        tails = np.repeat(np.arange(space.n), graph.degrees[: space.n])
    elif space.width == space.n and not space.directed:
        return Network(graph.rows[: space.n])
    else:
        octets = graph.rows[: space.n].view(np.uint8)
        nodes, places = np.nonzero(octets)
        at, bits = np.nonzero(np.unpackbits(octets[nodes, places][:, None], 1, bitorder="little"))
        tails, heads = nodes[at], space.base[nodes[at]] + 8 * places[at] + bits
    return Network.from_edges(space.n, np.column_stack([tails, heads]), space.directed)
