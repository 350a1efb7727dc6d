"""The work that a worker does. A task carries all that it needs, and touches no file."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from mfergm_cli.deadline import cpu_seconds
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.registry import ESTIMATORS, run_estimator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.scales import transform
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.runner.drawing import Batch, Done
from mfergm_cli.study.runner.user_functions import load_function, run_function
from mfergm_cli.study.store.chunks import column, decode, encode
from mfergm_cli.study.store.networks import Replication, read_networks

_RAN_OUT = "The fit passed its time limit"
# Format 1 let compiling count against the limit, and stored a broken numba cache as a failed fit.
_NOT_THE_FITS_FAULT = (_RAN_OUT, "EOFError:", "UnpicklingError:")
_WARM_UP_SECONDS = 0.2  # enough to reach an estimator's kernels; compiling them does not count
_warmed: set[tuple[object, ...]] = set()


def fit_networks(
    batch: Batch, method: Method, chunks: list[tuple[int, int, bytes]], first: int, last: int
) -> Done:
    """`chunks` holds the networks' files in order, each with its first and last replication."""
    started, (design, n, shared) = cpu_seconds(), batch
    fit_one = _function(batch, method) if method.function else _estimator(batch, method)
    rows: list[dict[str, object]] = []
    for start, end, content in chunks:
        wanted = range(max(start, first + len(rows)), min(end, last) + 1)
        for each in read_networks(design, n, shared, start, wanted, decode(content)):
            if design.redraw_attributes or not rows:
                model = design.model(n, each.number, each.drawn, method)
            rows.append(_row(model, method, *fit_one(model, each)))
    if len(rows) != last - first + 1:
        raise ValueError(f"the chunks do not hold replications {first} to {last}")
    content = encode({name: np.array([row[name] for row in rows]) for name in rows[0]})
    return Done(content, cpu_seconds() - started)


Fitter = Callable[[Ergm, Replication], tuple[Fit, float]]


def _estimator(batch: Batch, method: Method) -> Fitter:
    (design, n, _), options = batch, method.options
    if method.start == "truth":
        options = options.model_copy(update={"start": design.true_start(n, method)})
    terms = method.terms or tuple(term for term, _ in design.parameters)
    population = design.population
    kind = method.key, terms, population.directed, population.constraints, bool(design.unobserved)

    def fit_one(model: Ergm, each: Replication) -> tuple[Fit, float]:
        run = partial(run_estimator, method.estimator, model, each.network)
        if kind not in _warmed:  # so that loading and compiling count against no fit
            _warmed.add(kind)
            run(options.model_copy(update={"time_limit": _WARM_UP_SECONDS}), stream(0, 0, 0, ""))
        return _timed(run, options, stream(design.seed, n, each.number, method.purpose))

    return fit_one


def _function(batch: Batch, method: Method) -> Fitter:
    design, n, _ = batch
    assert method.function
    loaded = load_function(method.function)

    def fit_one(model: Ergm, each: Replication) -> tuple[Fit, float]:
        nodes = design.nodes(n, each.number, each.drawn, method)
        rng = stream(design.seed, n, each.number, method.purpose)
        return _timed(run_function, loaded, model, nodes, each.network, rng, method.options)

    return fit_one


def _timed(run: Callable[..., Fit], *arguments: object) -> tuple[Fit, float]:
    clock = cpu_seconds()
    return run(*arguments), cpu_seconds() - clock


def _row(model: Ergm, method: Method, fit: Fit, seconds: float) -> dict[str, object]:
    estimate, covariance = transform(model.from_counts, fit.estimate, fit.covariance)
    std_error = np.sqrt(abs(covariance.diagonal()))
    if method.function and np.isnan(fit.covariance).any():  # a sum's error needs covariances
        std_error[np.count_nonzero(model.from_counts, axis=1) > 1] = np.nan
    ran_out = fit.status == "error" and fit.message.startswith(_RAN_OUT)
    return {
        "estimate": estimate,
        "std_error": std_error,
        "std_error_kind": fit.std_error_kind,
        "status": fit.status,
        "message": fit.message,
        "caution": fit.caution,
        "seconds": seconds,
        "version": version_of(method),
        "ran_out_at": method.options.time_limit * ran_out,
    }


def version_of(method: Method) -> int:
    """A function's key changes with its file, so it has one version."""
    return 1 if method.function else ESTIMATORS[method.estimator].version


def stale_fits(method: Method, redo: str | None, chunk: Mapping[str, np.ndarray]) -> np.ndarray:
    """Those that ran out of less time than they now have, and those that the user asks for."""
    if "ran_out_at" in chunk:
        limits = chunk["ran_out_at"]
        stale = (limits > 0) & (limits < method.options.time_limit)
    else:
        stale = np.array([each.startswith(_NOT_THE_FITS_FAULT) for each in chunk["message"]])
    if redo == "errors":
        stale |= chunk["status"] == "error"
    if redo == "outdated":
        stale |= column(chunk, "version") != version_of(method)
    return stale
