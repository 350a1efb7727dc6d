"""A worker's task of fitting stored networks. It carries all that it needs, and reads no file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.restrictions import parse_restrictions
from mfergm_cli.deadline import cpu_seconds
from mfergm_cli.estimation.fit import Fit, Law, Options, SearchOptions
from mfergm_cli.estimation.likelihood import log_likelihood
from mfergm_cli.estimation.pipeline import Streams, estimate, likelihood_at
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.r_model import ROptions
from mfergm_cli.study.config.restricted import restricted_model
from mfergm_cli.study.runner.drawing import Batch, Done
from mfergm_cli.study.runner.r_ergm import ergm_version, fit_in_r
from mfergm_cli.study.runner.user_functions import run_function
from mfergm_cli.study.store.chunks import decode, encode
from mfergm_cli.study.store.fits import Outcome, fit_arrays, fit_row
from mfergm_cli.study.store.networks import Replication, read_networks
from mfergm_cli.workers.child import children_seconds

_WARM_UP_SECONDS = 0.2  # enough to reach an estimator's kernels; compiling them does not count
_warmed: set[tuple[object, ...]] = set()

Fitter = Callable[[Ergm, Replication, Streams], Outcome]


class Request(NamedTuple):
    """A method, with what its study asks of its own intervals and p-values."""

    method: Method
    level: float
    tests: tuple[str, ...]


def fit_networks(
    batch: Batch, request: Request, chunks: list[tuple[int, int, bytes]], first: int, last: int
) -> Done:
    """`chunks` holds the networks' files in order, each with its first and last replication."""
    started, (design, n, shared), method = cpu_seconds(), batch, request.method
    fit_one, version = _fitter(batch, request), version_of(method)
    clock = cpu_seconds if method.is_ours else children_seconds
    rows: list[dict[str, object]] = []
    for start, end, content in chunks:
        wanted = range(max(start, first + len(rows)), min(end, last) + 1)
        for each in read_networks(design, n, shared, start, wanted, decode(content)):
            if design.varies or not rows:
                model = design.model(n, each.number, each.drawn, method)
            if not rows:
                _warm_up(batch, method, model, each.network)
            streams, before = partial(stream, design.seed, n, each.number), clock()
            outcome = fit_one(model, each, streams)
            seconds = clock() - before
            if method.lr_tests:
                outcome = _with_likelihood_ratios(method, model, each.network, outcome.fit, streams)
            rows.append(fit_row(model, method, request.level, outcome, seconds, version))
    if len(rows) != last - first + 1:
        raise ValueError(f"the chunks do not hold replications {first} to {last}")
    return Done(encode(fit_arrays(rows)), cpu_seconds() - started)


def version_of(method: Method) -> int:
    """Of its algorithm. A function's key changes with its file, so it has one version."""
    if isinstance(method.options, ROptions):
        return ergm_version()
    return ESTIMATORS[method.estimator].version if method.is_ours else 1


def _fitter(batch: Batch, request: Request) -> Fitter:
    (design, n, _), (method, level, tests) = batch, request
    options = _options(batch, method)

    def fit_one(model: Ergm, each: Replication, streams: Streams) -> Outcome:
        if isinstance(options, ROptions):
            return Outcome(fit_in_r(model, each.network, options, streams(method.purpose)))
        if not method.function:
            name, network = method.estimator, each.network
            return Outcome(estimate(name, model, network, options, streams, method.check))
        nodes, rng = design.nodes(n, each.number, each.drawn, method), streams(method.purpose)
        return run_function(
            method.function, model, nodes, each.network, rng, options.time_limit, level, tests
        )

    return fit_one


def _options(batch: Batch, method: Method) -> Options:
    if method.start != "truth":
        return method.options
    return method.options.model_copy(update={"start": batch.design.true_start(batch.n, method)})


def _warm_up(batch: Batch, method: Method, model: Ergm, network: Network) -> None:
    """So that loading an estimator's kernels is in no fit's `seconds`."""
    design = batch.design
    terms, population = design.fitted_terms(method), design.population
    kind = method.key, terms, population.directed, population.constraints, bool(design.unobserved)
    if method.is_ours and kind not in _warmed:
        _warmed.add(kind)
        options = _options(batch, method).model_copy(update={"time_limit": _WARM_UP_SECONDS})
        estimate(method.estimator, model, network, options, partial(stream, 0, 0, 0), False)


def _with_likelihood_ratios(
    method: Method, model: Ergm, network: Network, fit: Fit, streams: Streams
) -> Outcome:
    """The same estimator fits each test's restricted model, from its default start."""
    name, options = method.estimator, method.options
    if isinstance(options, SearchOptions) and options.start != "mple":
        options = options.model_copy(update={"start": "default"})
    full, ratios = likelihood_at(name, model, network, fit, streams).value, {}
    for test, text in method.lr_tests if np.isfinite(full) else ():
        smaller = restricted_model(model, parse_restrictions(text, model.names))

        def own(purpose: str, text: str = text) -> np.random.Generator:
            return streams(f"{purpose} under {text}")

        if np.isnan(smaller.fixed).any():
            found = estimate(name, smaller, network, options, own, method.check)
            restricted = likelihood_at(name, smaller, network, found, own)
        else:
            law = Law(smaller.fixed, np.zeros(smaller.size))
            restricted = log_likelihood(smaller, network, law, own("log-likelihood"), None)
        ratios[test] = 2 * (full - restricted.value)
    return Outcome(replace(fit, log_likelihood=full), named={"lr_statistics": ratios})
