"""The posterior against quadrature, calibration and ergmx 0.5.0, and its speed on one core.

Name tables to run only those: `posterior.py quadrature speed`.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import ergmx
import networkx as nx
import numpy as np
import pandas as pd
from common import ROOT, duration, machine, print_table, use_one_core
from jobs import NETWORKS, Job

import mfergm_cli
from mfergm_cli.estimation.bayes.exact import ExactLikelihood

sys.path.append(str(ROOT / "tests"))
from posterior_checks import CASES, calibration, errors_against_quadrature, uniformity

_MATCHES = 'edges + nodematch("Grade") + nodematch("Race") + nodematch("Sex")'
FORMULAS = {
    "karate": 'edges + nodematch("club") + gwesp(0.5, fixed=TRUE)',
    "sampson": 'edges + mutual + nodematch("group") + gwesp(0.3, fixed=TRUE)',
    "mesa": f"{_MATCHES} + gwesp(0.25, fixed=TRUE)",
    "magnolia": f"{_MATCHES} + gwesp(0.25, fixed=TRUE)",
}
LONG_RUNS = {"karate": 8000, "sampson": 4000}  # ergmx's proposals for each auxiliary network
WAYS = {
    "auto": ("skewed", "boundary", "groups", "capped", "scale", "dyads", "offset"),
    "scores": ("gwesp", "groups", "unobserved"),
    "exchange": ("skewed", "boundary", "unobserved", "curved"),
}


def job(name: str) -> Job:
    if name != "karate":
        nodes = pd.read_csv(NETWORKS / name / "nodes.csv", index_col="id")
        graph = nx.DiGraph() if name == "sampson" else nx.Graph()
        graph.add_nodes_from(nodes.to_dict("index").items())
        graph.add_edges_from(pd.read_csv(NETWORKS / name / "edges.csv").to_numpy().tolist())
        return Job(graph, FORMULAS[name])
    graph = nx.karate_club_graph()
    for _, _, values in graph.edges(data=True):
        values.clear()
    return Job(graph, FORMULAS[name])


def present(*names: str) -> list[str]:
    return [name for name in names if name == "karate" or (NETWORKS / name).exists()]


def ours(own: Job, seed: int, **options: Any) -> tuple[Any, float]:
    """The whole of `fit` with its check, and its CPU seconds."""
    started = time.process_time()
    settings = {"estimators": "bayes", "options": {"bayes": options}, "loglik": False, "jobs": 1}
    found = mfergm_cli.fit(own.graph, own.formula, seed=seed, **settings).details.fit
    return found, time.process_time() - started


def theirs(own: Job, **settings: Any) -> tuple[Any, float]:
    started = time.process_time()
    return ergmx.bergm(own.graph, own.formula, seed=1, **settings), time.process_time() - started


def quadrature_rows() -> Iterator[list[Any]]:
    for way, names in WAYS.items():
        for name in names:
            case, draws = CASES[name], 400 if way == "exchange" else 4000
            steps = 60 if case.hidden or case.offsets else 300
            found, errors = errors_against_quadrature(case, way, steps=steps, draws=draws)
            yield [name, found.posterior.method, draws, *(f"{k:.1f}" for k in errors.values())]


def calibration_rows() -> Iterator[list[Any]]:
    for label, count, way, options in (
        ("simulated scores", 100, "auto", {}),
        ("exchange algorithm", 30, "exchange", {}),
        ("exchange algorithm, `inner_sweeps: 1`", 20, "exchange", {"inner_sweeps": 1}),
    ):
        ranks = calibration(count, way, **options)
        yield [label, f"{len(ranks)} of {count}", *(f"{p:.2g}" for p in uniformity(ranks))]


def agreement_row(name: str, found: Any, draws: np.ndarray, sizes: np.ndarray) -> list[Any]:
    """Against reference draws, which have these effective sizes."""
    own, spread = found.draws.reshape(-1, len(sizes)), draws.std(axis=0)
    error = np.sqrt(1 / sizes + 1 / found.posterior.effective_sizes)
    gaps, ratios = (own.mean(axis=0) - draws.mean(axis=0)) / spread, own.std(axis=0) / spread
    ends = np.subtract(*(np.quantile(each, [0.025, 0.975], axis=0) for each in (own, draws)))
    return [
        name,
        f"{sizes.min():.0f}",
        f"{abs(gaps).max():.2f} ({abs(gaps / error).max():.1f} errors)",
        f"{ratios.min():.2f} to {ratios.max():.2f}",
        f"{abs(ends / spread).max():.2f}",
    ]


def agreement_rows() -> Iterator[list[Any]]:
    for name in present(*LONG_RUNS):
        run = theirs(job(name), aux_iters=LONG_RUNS[name], main_iters=3000, burn_in=300)[0]
        found, sizes = ours(job(name), 0, draws=5000)[0], np.array(list(run.ess.values()))
        yield agreement_row(f"{name}, ergmx", found, np.asarray(run.draws), sizes)
    for name in present("mesa"):  # 13 coefficients, one of which rests on a single tie
        own = Job(job(name).graph, f'{_MATCHES} + nodefactor("Grade") + nodefactor("Race")')
        exact = ours(own, 0, draws=3000)[0]
        with patch.object(ExactLikelihood, "of", lambda *_: None):
            found = ours(own, 0)[0]
        draws, sizes = np.vstack(exact.draws), exact.posterior.effective_sizes
        yield agreement_row(f"{name}, {found.posterior.method} and exact", found, draws, sizes)


def honesty_rows(seeds: int = 20) -> Iterator[list[Any]]:
    for name in present("karate", "sampson"):
        fits = [ours(job(name), seed)[0] for seed in range(seeds)]
        means = np.array([each.estimate for each in fits])
        claimed = [each.covariance.diagonal() / each.posterior.effective_sizes for each in fits]
        ratio = np.sqrt((means.var(axis=0, ddof=1) / np.mean(claimed, axis=0)).mean())
        yield [name, seeds, f"{ratio:.2f}"]


def speed_rows(seeds: int = 3) -> Iterator[list[Any]]:
    """Each side's own effective size, for its worst coefficient. ergmx has its defaults."""
    for name in present(*FORMULAS):
        ours(own := job(name), 0, draws=100)  # compiles
        fits, seconds = zip(*(ours(own, seed) for seed in range(seeds)), strict=True)
        rate = sum(each.posterior.effective_sizes.min() for each in fits) / sum(seconds)
        row = [name, duration(np.mean(seconds)), f"{rate:,.0f}"]
        if name == "magnolia":  # ergmx would make 12 billion proposals
            yield [*row, "", ""]
            continue
        run, their_seconds = theirs(own)
        their_rate = min(run.ess.values()) / their_seconds
        yield [*row, f"{their_rate:.3g}", f"{rate / their_rate:,.0f}×"]


TABLES = {
    "quadrature": (
        "The worst error against quadrature, in Monte Carlo standard errors",
        ["case", "method", "draws", "mean", "variance", "quantiles", "log evidence"],
        quadrature_rows,
    ),
    "calibration": (
        "p-values of uniform ranks",
        ["method", "fits", "`edges`", "`gwesp`", "distance from the MLE"],
        calibration_rows,
    ),
    "agreement": (
        "The worst gaps from a reference, in posterior standard deviations",
        [
            "network",
            "the reference's effective draws",
            "mean",
            "ratio of s.d.",
            "ends of the 95% interval",
        ],
        agreement_rows,
    ),
    "honesty": (
        "The spread of the posterior mean between seeds, over its stated Monte Carlo error",
        ["network", "seeds", "ratio"],
        honesty_rows,
    ),
    "speed": (
        "Effective draws a CPU second",
        ["network", "one fit", "mfergm", "ergmx", "ratio"],
        speed_rows,
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    names = parser.parse_args().tables or list(TABLES)
    use_one_core()
    print(machine())
    for title, header, rows in map(TABLES.__getitem__, names):
        print_table(title, header, rows())
