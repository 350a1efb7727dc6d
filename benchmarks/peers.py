"""mfergm against ergmx 0.5.0, in CPU time on one core, from the same networkx graph.

Only the first table has log-likelihoods. Our checks by simulation are counted, and our compiling
has its own rows. Name tables or rows to run only those: `peers.py partners mple`.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import ergmx
import numpy as np
from common import cpu_seconds, draw, duration, machine, paper_model, print_table, use_one_core
from jobs import NETWORKS, PAPER, Job, applied_job, paper_job, public_job, simulated_job
from numba.core import event
from startup import startup_row

from mfergm_cli.estimation.mle.estimator import McmcOptions
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times

TRIADIC_WEIGHTS = (0.0, 0.5)  # ergmx's sampler gets the better of these
FIT_SECONDS = 20  # of ergmx for each model, but two fits at least; we get an eighth of it, twice
SAMPLER_SECONDS = 6  # for each setting of ergmx's sampler
OUR_FEWEST_FITS = 5
NEAR = 1.15  # an error within this factor of ergmx's is scaled to it, and not run again
PUBLIC: dict[str, Callable[[], Job]] = {
    **{
        name: partial(applied_job, name)
        for name in ("partners", "magnolia", "lawyers", "households")
    },
    "mesa": partial(
        public_job,
        "mesa",
        'edges + nodefactor("Grade") + nodematch("Grade") + nodematch("Race") '
        "+ gwesp(0.25, fixed=TRUE)",
    ),
    "coleman": partial(
        public_job, "coleman", "edges + mutual + gwesp(0.3, fixed=TRUE) + twopath", True
    ),
}
SIMULATED: dict[str, Callable[[], Job]] = {
    "degrees": partial(
        simulated_job,
        300,
        False,
        {"edges": -4.5, 'absdiff("z")': -0.4, "gwdegree(0.5, fixed=TRUE)": 1.0},
    ),
    "directed": partial(
        simulated_job,
        150,
        True,
        {"edges": -4.5, "mutual": 2, 'nodematch("x")': 1, "gwesp(0.25, fixed=TRUE)": 0.5},
    ),
}


@dataclass(frozen=True)
class Repeats:
    seconds: float  # the mean of one fit
    results: list[Any]


def repeat(fit: Callable[[int], Any], seconds: float, fewest: int) -> Repeats:
    started, results = time.process_time(), []
    while len(results) < fewest or time.process_time() - started < seconds:
        results.append(fit(len(results)))
    return Repeats((time.process_time() - started) / len(results), results)


def compiled_first(measure: Callable[[], Any]) -> Any:
    """Measures again if a kernel was compiled meanwhile: some are needed only at some seeds."""
    with event.install_recorder("numba:compile") as recorder:
        found = measure()
    return measure() if recorder.buffer else found


def monte_carlo_error(estimates: list[np.ndarray], covariance: np.ndarray) -> float:
    """The spread between seeds in standard errors, as a root mean square over uncorrelated
    combinations of the coefficients, so that each fit gives that many independent readings."""
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), np.transpose(estimates))
    return float(np.sqrt(whitened.var(axis=1, ddof=1).mean()))


def fit_row(name: str, job: Job, seconds: float) -> list[str]:
    """For equal error we ask for ergmx's, and measure what we get. If ours is still the larger,
    our time is scaled up by the squared ratio; if it is the smaller, we take no credit."""
    job.ours(0)
    theirs = repeat(job.theirs, seconds, 2)
    if not all(each.converged for each in theirs.results):
        name += " (ergmx did not always converge)"
    covariance = np.asarray(theirs.results[0].cov)
    target = monte_carlo_error([each.params for each in theirs.results], covariance)
    usual = compiled_first(partial(repeat, job.ours, seconds / 8, OUR_FEWEST_FITS))
    error = monte_carlo_error(usual.results, covariance)
    matched, matched_error = usual, error
    if error > NEAR * target:
        precision = min(target, McmcOptions().precision)
        finer = partial(job.ours, precision=precision, max_sweeps=10_000_000)
        matched = compiled_first(partial(repeat, finer, seconds / 8, OUR_FEWEST_FITS))
        matched_error = monte_carlo_error(matched.results, covariance)
    equal = matched.seconds * max(1, matched_error / target) ** 2
    # A variance from k readings is known to a share sqrt(2 / k), and so at worst is the ratio.
    readings = len(covariance) * (np.array([len(theirs.results), len(matched.results)]) - 1)
    return [
        name,
        *(
            f"{duration(side.seconds)}, error {spread:.3f} ({len(side.results)} fits)"
            for side, spread in ((theirs, target), (usual, error), (matched, matched_error))
        ),
        f"{theirs.seconds / usual.seconds:.0f}×",
        f"{theirs.seconds / equal:.0f}× ± {np.sqrt((2 / readings).sum()):.0%}",
    ]


def applied_row(name: str, seconds: float) -> list[str]:
    if not (NETWORKS / name).exists():
        return [name, f"skipped: ../shared/networks/{name} is absent", *[""] * 4]
    return fit_row(name, applied_job(name), seconds)


def defaults_row(name: str, make: Callable[[], Job]) -> list[str]:
    """One fit by ergmx, and a few of ours, each way."""
    if name in PUBLIC and not (NETWORKS / name).exists():
        return [name, f"skipped: ../shared/networks/{name} is absent", *[""] * 3]
    job, cells = make(), []
    for loglik in (False, True):
        ours = compiled_first(partial(repeat, partial(job.ours, loglik=loglik), 1, 1)).seconds
        theirs = repeat(partial(job.theirs, eval_loglik=loglik), 0, 1).seconds
        cells += [f"{duration(theirs)}, {duration(ours)}", f"{theirs / ours:.1f}×"]
    return [name, *cells]


def effective_rate(trace: np.ndarray, seconds: float) -> float:
    return len(trace) / autocorrelation_times(trace).max() / seconds


def timed_trace(sample: Callable[[int], np.ndarray], seconds: float) -> tuple[np.ndarray, float]:
    """One unbroken chain of about that long. Two short ones tell its cost apart from set-up."""
    sample(2)
    short, longer = (cpu_seconds(partial(sample, draws), 0.02) for draws in (10, 110))
    started = time.process_time()
    trace = sample(max(1000, int(100 * seconds / max(longer - short, longer / 10))))
    return trace, time.process_time() - started


def sampler_row(table: str, n: int, aim: int) -> list[str]:
    model, theta = paper_model(table, n)
    chain = Chain(model, theta, np.random.default_rng(1), draw(model, theta, 0))
    trace, seconds = compiled_first(partial(timed_trace, chain.trace, SAMPLER_SECONDS / 4))
    ours, graph = effective_rate(trace[:, :-1], seconds), paper_job(table, n).graph

    def their_trace(weight: float, draws: int) -> np.ndarray:
        # Several draws per autocorrelation time, so that thinning loses nothing.
        settings = {"interval": graph.number_of_edges(), "burnin": 0, "triadic_weight": weight}
        stats = ergmx.simulate(graph, PAPER, theta, draws, output="stats", seed=1, **settings)
        return np.asarray(stats)

    theirs = max(
        effective_rate(*timed_trace(partial(their_trace, weight), SAMPLER_SECONDS))
        for weight in TRIADIC_WEIGHTS
    )
    per_sweep = 1e9 * seconds / len(trace)
    return [
        f"{table}, n = {n}",
        *(f"{rate:,.0f}" if rate > 100 else f"{rate:.3g}" for rate in (ours, theirs)),
        f"{ours / theirs:.0f}×",
        f"{aim}×",
        f"{per_sweep / model.pairs:.2f}",
        f"{per_sweep / trace[:, -1].mean():.0f}",
    ]


def mple_row(n: int, aim: int) -> list[str]:
    """ergmx checks nothing and gives logistic errors, so we are timed with less work too."""
    job = paper_job("table1", n)
    their_fit = partial(job.theirs, 0, estimate="MPLE")
    whole = partial(job.ours, 0, "mple")
    our_fits = [job.our_bare_mple, partial(whole, std_errors="logistic"), whole]
    for each in our_fits:
        np.testing.assert_allclose(each(), their_fit().params, rtol=1e-3, atol=1e-5)
    theirs, *ours = (cpu_seconds(each, 0.7) for each in (their_fit, *our_fits))
    cells = [f"{duration(each)}, {theirs / each:.2g}×" for each in ours]
    return [f"table1, n = {n}", duration(theirs), *cells, f"{aim}×"]


def tables(seconds: float) -> dict[str, tuple[str, list[str], dict[str, Callable[[], list[str]]]]]:
    fits = [
        "model",
        "ergmx",
        "mfergm",
        "mfergm, asked for ergmx's error",
        "ratio",
        "at equal error",
    ]
    return {
        "defaults": (
            "The MCMC-MLE at both sides' defaults: ergmx's time, ours, and their ratio",
            ["model", "without the log-likelihood", "ratio", "with it", "ratio"],
            {f"defaults-{k}": partial(defaults_row, k, v) for k, v in (PUBLIC | SIMULATED).items()},
        ),
        "applied": (
            "The MCMC-MLE at both sides' defaults (aim 40×) and at equal error (aim 25×)",
            fits,
            {
                name: partial(applied_row, name, seconds)
                for name in ("partners", "magnolia", "lawyers", "households")
            },
        ),
        "sampler": (
            "Effective samples per second, worst statistic",
            ["design", "mfergm", "ergmx", "ratio", "aim", "ns per pair", "ns per link"],
            {
                f"sampler-{n}": partial(sampler_row, table, n, aim)
                for table, n, aim in (
                    ("table1", 100, 60),
                    ("table1", 500, 200),
                    ("table3", 1000, 60),
                )
            },
        ),
        "mple": (
            "The MPLE",
            [
                "design",
                "ergmx",
                "mfergm, the same work",
                "with our checks",
                "and sandwich errors",
                "aim",
            ],
            {f"mple-{n}": partial(mple_row, n, aim) for n, aim in ((100, 10), (500, 20))},
        ),
        "startup": (
            "A whole `mfergm fit` (aims: twice the imports, and 10 s more for the first)",
            ["terms", "mfergm fit", "import numba, pandas", "ratio", "the first fit adds"],
            {
                "smallest": partial(startup_row, "edges"),
                "gwesp": partial(startup_row, "edges + gwesp(0.5)"),
            },
        ),
        "paper": (  # only when it is named
            "The MCMC-MLE on the paper's design",
            fits,
            {
                f"paper-{n}": lambda n=n: fit_row(
                    f"table1, n = {n}", paper_job("table1", n), seconds
                )
                for n in (100, 500)
            },
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = [name for key, (*_, rows) in tables(0).items() for name in (key, *rows)]
    parser.add_argument("names", nargs="*", help=", ".join(known))
    parser.add_argument(
        "--seconds", type=float, default=FIT_SECONDS, help="of ergmx's repeated fits of each model"
    )
    given = parser.parse_args()
    if unknown := set(given.names) - set(known):
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(known)}.")
    names, started = (
        given.names or ["defaults", "applied", "sampler", "mple", "startup"],
        time.monotonic(),
    )
    use_one_core()
    warnings.simplefilter("ignore")
    print(f"{machine()}; ergmx runs {ergmx.Control().n_chains} chains by default here")
    for key, (title, header, rows) in tables(given.seconds).items():
        if chosen := [row for name, row in rows.items() if {key, name} & set(names)]:
            print_table(title, header, (row() for row in chosen))
    print(f"\nThis took {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    main()
