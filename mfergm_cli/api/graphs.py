"""Between a model's numbered nodes and the user's ids, graphs and data frames."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mfergm_cli.analysis.simulation import Draws
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.api.speaking import Notes
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Law
from mfergm_cli.io.cells import as_cell
from mfergm_cli.io.graphs import as_graph, graph_parts, node_labels
from mfergm_cli.io.observed import Observed
from mfergm_cli.model.network import Network
from mfergm_cli.seeds import stream

_MOST_PAIRS = 20_000_000  # about a gigabyte, as a data frame


def simulated_graphs(
    specification: Specification,
    law: Law,
    count: int,
    seed: int,
    has_ties: bool,
    thetas: np.ndarray | None = None,
) -> list[Any]:
    """The chain starts at the observed network if there is one, and so in its phase."""
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"count takes a whole number from 1, not {count!r}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed takes a whole number from 0, not {seed!r}.")
    observed, model = specification.observed, specification.model
    start = observed.network if has_ties else None
    draws = Draws(model, start, law, stream(seed, model.n, 0, "simulate"), thetas=thetas)
    if not draws.is_settled:
        Notes().warn(
            "the chain was still drifting when it began to draw, so these networks may not be "
            "typical of the model. The model may be close to degenerate."
        )
    return as_graphs(observed, draws.take(count))


def as_graphs(observed: Observed, networks: Iterable[Network]) -> list[Any]:
    """A graph for each, or with groups a dict of graphs by group."""
    runs, groups, found = observed.space.runs(), [part.group for part in observed.parts], []
    for network in networks:
        graphs = [
            as_graph(
                *graph_parts(observed, np.arange(run.start, run.stop), own.edges() + run.start)
            )
            for run, own in zip(runs, network.split(runs), strict=True)
        ]
        found.append(dict(zip(groups, graphs, strict=True)) if observed.data.group else graphs[0])
    return found


def pairs_named(observed: Observed, pairs: Any) -> tuple[np.ndarray, np.ndarray]:
    """Tails and heads. By default every pair that may hold a tie, in the order of the ids.

    A named pair stands for that pair in each group and wave that has both ids.
    """
    space = observed.space
    if pairs is None:
        if space.pairs > _MOST_PAIRS:
            raise InputError(
                f"the network has {space.pairs:,} pairs, and at most {_MOST_PAIRS:,} are listed. "
                "Name those that you need, as in pairs=[(1, 2), (1, 3)]."
            )
        heads, tails = space.list_dyads()
        if space.directed:
            tails, heads = np.append(tails, heads), np.append(heads, tails)
        order = np.lexsort((observed.order[heads], observed.order[tails]))
        return tails[order], heads[order]
    places: dict[str, dict[int, int]] = {}  # by id and by network
    for node, (name, network) in enumerate(
        zip(observed.ids.tolist(), observed.nodes.network.tolist(), strict=True)
    ):
        places.setdefault(name, {})[network] = node
    ends = []
    for pair in pairs.iloc[:, :2].itertuples(False) if isinstance(pairs, pd.DataFrame) else pairs:
        if isinstance(pair, str) or not np.iterable(pair) or len(list(pair)) != 2:
            raise InputError(f"pairs takes pairs of ids, as in [(1, 2), (1, 3)], not {pair!r}.")
        for name in map(as_cell, pair):
            if name not in places:
                raise InputError(f"the network has no node '{name}'. Check the pairs' ids.")
        first, second = (places[as_cell(name)] for name in pair)
        if first.keys().isdisjoint(second):
            raise InputError(f"no network holds both nodes of the pair {pair!r}.")
        ends += [(node, second[k]) for k, node in first.items() if k in second]
    tails, heads = np.array(ends, np.int64).reshape(-1, 2).T
    return tails, heads


def pair_frame(observed: Observed, tails: np.ndarray, heads: np.ndarray) -> pd.DataFrame:
    """`linked` is 1, 0, or NaN for an unobserved pair."""
    network, labels = observed.network, node_labels(observed)
    keys = network.key_of(tails, heads)
    linked = 1.0 * np.isin(keys, network.keys(network.edges()))
    linked[np.isin(keys, network.keys(network.unobserved))] = np.nan
    parts = np.array(observed.parts, object)[observed.nodes.network[tails]].T
    names = observed.data.group, observed.data.wave
    columns = {name: own for name, own in zip(names, parts, strict=True) if name}
    return pd.DataFrame(columns | {"from": labels[tails], "to": labels[heads], "linked": linked})
