"""A user's own estimator: what it is given, and its result as a fit."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from mfergm_cli.estimation.fit import Fit
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.study.runner.user_results import UserResult, read_result
from mfergm_cli.study.store.fits import Outcome
from mfergm_cli.workers.calls import Built, call_function, check_function
from mfergm_cli.workers.frames import frame_parts, node_frame
from mfergm_cli.workers.host import FunctionError
from mfergm_cli.workers.source import UserFunction


def load_function(function: UserFunction) -> None:
    check_function(function, "adjacency, nodes, terms, rng", on_request=["level"])


def run_function(
    function: UserFunction,
    model: Ergm,
    nodes: Nodes,
    network: Network,
    rng: np.random.Generator,
    time_limit: float,
    level: float,
    tests: Sequence[str],
) -> Outcome:
    """Always ends in a status. The function sees the nodes in the user's order."""
    terms = [model.names[r] for r in np.flatnonzero(np.isnan(model.fixed))]
    try:
        result = call_function(
            function,
            _adjacency(network, nodes),
            _frame(nodes),
            terms,
            rng,
            read=partial(read_result, terms=terms, tests=list(tests)),
            time_limit=time_limit,
            on_request={"level": level},
        )
    except FunctionError as error:
        if error.cause == "time-limit":
            return Outcome(Fit.out_of_time(model, time_limit))
        return Outcome(Fit.failed(model, "error", str(error)))
    return _outcome(model, result)


@lru_cache(maxsize=1)
def _frame(nodes: Nodes) -> Built:
    """With the networks' attributes as columns, and a panel's earlier wave among the pairs."""
    n, columns, pairs = frame_parts(nodes)
    for name, attribute in nodes.network_attributes.items():
        if nodes.previous is not None or not name.startswith("."):
            columns.setdefault(name, attribute.taking(nodes.network[nodes.places]).plain())
    if nodes.previous is not None:
        pairs["previous"] = _adjacency(nodes.previous, nodes)
    return Built(node_frame, n, columns, pairs)


def _adjacency(network: Network, nodes: Nodes) -> Built:
    """Whole numbers; or floats, with NaN for the unobserved pairs, if there are any."""
    has_gaps = bool(len(network.unobserved))
    matrix = np.zeros((network.n,) * 2, np.float16 if has_gaps else np.int8)  # small, to travel
    for pairs, value in ((network.edges(), 1), (network.unobserved, np.nan)):
        if len(pairs):
            tails, heads = nodes.order[pairs].T
            matrix[tails, heads] = value
            if not network.directed:
                matrix[heads, tails] = value
    return Built(np.array, matrix, float if has_gaps else np.int64)


def _outcome(model: Ergm, result: UserResult) -> Outcome:
    free = np.isnan(model.fixed)
    estimate, covariance = model.fixed.copy(), np.full((model.size,) * 2, np.nan)
    estimate[free], covariance[np.ix_(free, free)] = result.estimates, result.covariance
    intervals, p_values = np.full((model.size, 2), np.nan), np.full(model.size, np.nan)
    intervals[free], p_values[free] = result.intervals, result.p_values
    # An interval or a p-value carries over to the study's scale only for a plain multiple.
    is_mixed = np.count_nonzero(model.from_counts, axis=1) > 1
    intervals[is_mixed] = p_values[is_mixed] = np.nan
    fit = Fit(
        "boundary" if np.isinf(result.estimates).any() else "ok",
        estimate,
        covariance,
        std_error_kind="user" * bool(np.isfinite(covariance).any()),
        intervals=intervals * model.from_counts.diagonal()[:, None],
    )
    return Outcome(fit, p_values, {"test_p_values": result.test_p_values, "extra": result.extra})
