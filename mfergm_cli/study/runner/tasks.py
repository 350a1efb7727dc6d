"""The work that a worker does. A task carries all that it needs, and touches no file."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import cpu_seconds
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.registry import ESTIMATORS, run_estimator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.scales import transform
from mfergm_cli.sampling.burn_in import BurnIn, find_burn_in
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.population import Drawn
from mfergm_cli.study.runner.user_functions import load_function, run_function
from mfergm_cli.study.store.chunks import column, decode, encode
from mfergm_cli.study.store.networks import NetworkRows, Replication, read_networks

_RAN_OUT = "The fit passed its time limit"
# Format 1 let compiling count against the limit, and stored a broken numba cache as a failed fit.
_NOT_THE_FITS_FAULT = (_RAN_OUT, "EOFError:", "UnpicklingError:")
_WARM_UP_SECONDS = 0.2  # enough to reach an estimator's kernels; compiling them does not count
_MOST_SINGLE_CHAINS = 8


class Batch(NamedTuple):
    """One cell at one size."""

    design: Design
    n: int
    drawn: Drawn | None  # what all its networks share


class Done(NamedTuple):
    content: bytes
    seconds: float


# Where each single chain stands, so that a worker need not replay it from the start.
_single_chains: dict[tuple[Batch, int], tuple[Chain, int]] = {}
_warmed: set[tuple[object, ...]] = set()


def pilot(batch: Batch) -> BurnIn:
    design, n, drawn = batch
    return find_burn_in(*design.at_truth(n, 1, drawn), stream(design.seed, n, 0, "pilot"))


def burn_in_updates(design: Design, pairs: int, pilots_sweeps: int) -> int:
    sampler = design.sampler
    if sampler.burn_in is not None:
        return sampler.burn_in
    return pairs * (pilots_sweeps if sampler.sweeps is None else sampler.sweeps)


def draw_networks(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Done:
    started, (design, n, _) = cpu_seconds(), batch
    draws = _single_chain if design.sampler.chain == "single" else _independent_chains
    rows = NetworkRows(design)
    for replication, drawn, chain, halfway in draws(batch, pilots_sweeps, first, last):
        hidden = _unobserved(design, n, replication, drawn) if design.unobserved else None
        rows.add(chain.model.space, chain.network, chain.statistics()[:-1], halfway, drawn, hidden)
    return Done(encode(rows.arrays()), cpu_seconds() - started)


Draws = Iterator[tuple[int, Drawn | None, Chain, np.ndarray]]


def _independent_chains(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Draws:
    design, n, drawn = batch
    for replication in range(first, last + 1):
        if design.redraw_attributes:
            drawn = design.draw(n, replication)
        if design.redraw_attributes or replication == first:
            model, theta = design.at_truth(n, replication, drawn)
        chain = Chain(model, theta, stream(design.seed, n, replication, "network"))
        burn_in = burn_in_updates(design, model.pairs, pilots_sweeps)
        half = burn_in // model.pairs // 2
        chain.sweep(half)
        halfway = chain.statistics()[:-1]
        chain.update(burn_in - half * model.pairs)
        yield replication, drawn, chain, halfway


def _single_chain(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Draws:
    design, n, drawn = batch
    model, theta = design.at_truth(n, 1, drawn)
    chain, reached = _single_chains.pop((batch, pilots_sweeps), (None, first))
    if chain is None or reached >= first:
        chain, reached = Chain(model, theta, stream(design.seed, n, 0, "network")), 0
        chain.update(burn_in_updates(design, model.pairs, pilots_sweeps))
    for replication in range(reached + 1, last + 1):
        chain.update(design.sampler.interval or 0)
        if replication >= first:
            yield replication, drawn, chain, np.full(model.size, np.nan)
    if len(_single_chains) >= _MOST_SINGLE_CHAINS:
        del _single_chains[next(iter(_single_chains))]
    _single_chains[batch, pilots_sweeps] = chain, last


def _unobserved(design: Design, n: int, replication: int, drawn: Drawn | None) -> np.ndarray:
    """The pairs that one replication hides: the listed ones, or a simple random sample."""
    nodes = design.nodes(n, replication, drawn)
    hidden, space = design.unobserved, nodes.space
    if isinstance(hidden, PairList):
        ends = nodes.places[hidden.in_copies(n, design.population.networks)]
        return ends[space.allows(*ends.T)]
    rng = stream(design.seed, n, replication, "unobserved")
    picks = np.sort(rng.choice(space.pairs, round(hidden * space.pairs), False, shuffle=False))
    is_reversed, dyad = np.divmod(picks, space.dyads)
    reached = np.cumsum(space.reach)
    later = np.searchsorted(reached, dyad, side="right")
    ends = np.column_stack([space.base[later] + dyad - (reached - space.reach)[later], later])
    return np.where(is_reversed[:, None], ends[:, ::-1], ends)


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
