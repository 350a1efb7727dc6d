"""Outcomes that no sum of statistics gives: components, distances, and the user's own."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mfergm_cli.analysis.counterfactual.outcomes import Outcome, Sites, Tallies, ratio
from mfergm_cli.analysis.goodness.features import distance_counts, distance_sources
from mfergm_cli.errors import InputError
from mfergm_cli.io.graphs import as_graph, graph_parts
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.workers.calls import Built, call_function
from mfergm_cli.workers.host import FunctionError
from mfergm_cli.workers.source import UserFunction


def _by_level(
    of_ties: Callable[[Any, bool], list[float]], sites: Sites, network: Network
) -> np.ndarray:
    tails, heads = network.edges().T
    ties = sparse.csr_array((np.ones(len(tails), np.int64), (tails, heads)), (network.n,) * 2)
    ties = ties if network.directed else ties + ties.T
    rows = (ties if own.all() else ties[own][:, own] for own in sites.members)
    return np.array([of_ties(own, network.directed) for own in rows], float)


def _largest_component(ties: Any, directed: bool) -> list[float]:
    return [np.bincount(connected_components(ties, directed=False)[1]).max()]


def _distances(ties: Any, directed: bool) -> list[float]:
    space = Space(ties.shape[0], directed)
    sources = distance_sources(space, ties.nnz, np.random.default_rng(0))
    counts = distance_counts(space, ties, sources)[1:]
    return [counts @ np.arange(1, len(counts) + 1), counts.sum()]


def _mean(tallies: Tallies) -> np.ndarray:
    return ratio(tallies.counts)


GRAPH_OUTCOMES = {
    "largest_component": Outcome(
        ["largest_component"],
        lambda tallies: tallies.counts / tallies.nodes,
        measure=partial(_by_level, _largest_component),
        measured=1,
    ),
    "distance": Outcome(["distance"], _mean, measure=partial(_by_level, _distances), measured=2),
}


def function_outcome(function: UserFunction | Callable[[Any], float]) -> Outcome:
    """Its mean over the networks."""
    name = (
        function.name
        if isinstance(function, UserFunction)
        else getattr(function, "__name__", "function")
    )

    def call(parts: tuple[Any, ...]) -> float:
        try:
            if isinstance(function, UserFunction):
                return call_function(function, Built(as_graph, *parts), read=_number)
        except FunctionError as error:
            raise InputError(f"the outcome {name}: {error}") from None
        return _number(function(as_graph(*parts)), f"the outcome {name} returned ")

    def measure(sites: Sites, network: Network) -> np.ndarray:
        observed, nodes = sites.specification.observed, np.arange(network.n) + sites.nodes.start
        ties, found = network.edges(), []
        for own in sites.members[len(sites.members) == 2 :]:  # a network's only level is all of it
            within = ties[own[ties].all(axis=1)] + sites.nodes.start
            found.append([call(graph_parts(observed, nodes[own], within)), 1])
        return np.resize(found, (len(sites.members), 2))

    return Outcome([name], _mean, measure=measure, measured=2)


def _number(result: Any, opening: str = "") -> float:
    if np.ndim(result) or np.asarray(result).dtype.kind not in "biuf" or not math.isfinite(result):
        raise InputError(f"{opening}{result!r:.60}, and should return one finite number.")
    return float(result)
