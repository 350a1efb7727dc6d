"""mfergm against ergmx 0.5.0, in CPU time on one core. Our compilation is left out.

ergmx gets the better of its two proposal settings, one chain, and no log-likelihood. Both sides
are given a network already in their own form.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import ergmx
import networkx as nx
import numpy as np
from common import (
    ROOT,
    cpu_seconds,
    draw,
    duration,
    fit,
    machine,
    paper_model,
    print_table,
    use_one_core,
)
from mfergm_cli.model.terms import parse_formula

from mfergm_cli.files.reading import ReadOptions, read_network
from mfergm_cli.meanfield.algorithm1 import ascend, random_start
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times

FORMULA = "edges + nodematch('x') + kstar(2) + triangle"
TRIADIC_WEIGHTS = (0.0, 0.5)
EFFECTIVE_SIZE = 100  # a Monte Carlo error of 0.1 standard errors


def as_graph(network: Network, attributes: dict[str, np.ndarray]) -> nx.Graph:
    graph = nx.Graph()
    for i in range(network.n):
        graph.add_node(i, **{name: int(values[i]) for name, values in attributes.items()})
    graph.add_edges_from(network.edges().tolist())
    return graph


def effective_rate(trace: np.ndarray, seconds: float) -> float:
    return len(trace) / autocorrelation_times(trace).max() / seconds


def sampler_rows() -> Iterator[list[Any]]:
    for table, n, target in (("table1", 100, 40), ("table1", 500, 100), ("table3", 1000, 20)):
        model, theta = paper_model(table, n)
        network = draw(model, theta, 0)
        chain = Chain(model, theta, np.random.default_rng(1), network)
        chain.trace(2)
        sweeps, started = max(4000, 10**9 // model.pairs), time.process_time()
        trace = chain.trace(sweeps)
        seconds = time.process_time() - started
        ours, theirs = effective_rate(trace[:, :-1], seconds), 0.0
        graph = as_graph(network, {"x": model.node_type})
        for weight in TRIADIC_WEIGHTS:
            # Several draws per autocorrelation time, so that thinning loses nothing.
            settings = {"interval": network.link_count(), "burnin": 0, "triadic_weight": weight}
            started = time.process_time()
            stats = ergmx.simulate(graph, FORMULA, theta, 6000, output="stats", seed=1, **settings)
            theirs = max(theirs, effective_rate(np.asarray(stats), time.process_time() - started))
        per_sweep = 1e9 * seconds / sweeps
        yield [
            f"{table}, n = {n}",
            *(f"{rate:,.0f}" if rate > 100 else f"{rate:.3g}" for rate in (ours, theirs)),
            f"{ours / theirs:.0f}×",
            f"{target}×",
            f"{per_sweep / model.pairs:.2f}",
            f"{per_sweep / trace[:, -1].mean():.0f}",
        ]


def their_mle(graphs: list[nx.Graph], formula: str) -> float:
    """The mean time of the faster setting; a fit that gives up still counts its time."""
    settings = {"eval_loglik": False, "n_chains": 1, "effective_size": EFFECTIVE_SIZE}

    def fit_all(weight: float) -> None:
        for seed, graph in enumerate(graphs):
            found = ergmx.ergm(graph, formula, seed=seed, triadic_weight=weight, **settings)
            if not found.converged:
                print(f"ergmx did not converge at triadic_weight={weight}", file=sys.stderr)

    return min(cpu_seconds(partial(fit_all, weight)) for weight in TRIADIC_WEIGHTS) / len(graphs)


def our_time(name: str, model: Model, networks: list[Network]) -> float:
    def fit_all() -> None:
        for seed, network in enumerate(networks):
            if (status := fit(name, model, network, seed).status) != "ok":
                raise RuntimeError(f"{name} ended {status}")

    fit_all()
    return cpu_seconds(fit_all, 1.0) / len(networks)


def row(job: str, design: str, ours: float, theirs: float, target: int) -> list[str]:
    return [job, design, duration(ours), duration(theirs), f"{theirs / ours:,.1f}×", f"{target:,}×"]


def estimator_rows() -> Iterator[list[str]]:
    for n, count, targets in ((100, 8, (5, 10, 100)), (500, 2, (20, 100, 5000))):
        model, theta = paper_model("table1", n)
        networks = [draw(model, theta, seed) for seed in range(count)]
        graphs = [as_graph(network, {"x": model.node_type}) for network in networks]
        design, mle = f"table1, n = {n}", their_mle(graphs, FORMULA)
        mples = [partial(ergmx.ergm, each, FORMULA, estimate="MPLE") for each in graphs]
        mple = float(np.mean([cpu_seconds(each) for each in mples]))
        jobs = (("mple", mple), ("mcmc-mle", mle), ("corrected-mf", mle))
        for (name, theirs), target in zip(jobs, targets, strict=True):
            yield row(name, design, our_time(name, model, networks), theirs, target)
    yield from lawyers_rows()


def lawyers_rows() -> Iterator[list[str]]:
    folder = ROOT.parent / "shared" / "networks" / "lazega"
    if not folder.exists():
        print(f"Skipping the gwesp fit: {folder} is absent.", file=sys.stderr)
        return
    names = "id,status,gender,office,years,age,practice,school"
    data = read_network(
        folder / "ELwork.dat", folder / "ELattr.dat", ReadOptions(node_columns=names)
    )
    values = {name: data.attribute(name)[:36] for name in ("years", "practice", "gender", "office")}
    network = Network.from_edges(36, data.edges[data.edges.max(axis=1) < 36])
    formula = (
        "edges + nodecov('years') + nodematch('practice') + nodematch('gender') "
        "+ nodematch('office') + gwesp(0.7781, fixed=TRUE)"
    )
    attributes = {name: Attribute.observed(each) for name, each in values.items()}
    ours = our_time("mcmc-mle", Model(parse_formula(formula), 36, attributes), [network] * 8)
    theirs = their_mle([as_graph(network, values)] * 8, formula)
    yield row("mcmc-mle with gwesp", "Lazega's 36 partners", ours, theirs, 5)


def dense_rows() -> Iterator[list[Any]]:
    for n in (200, 500, 1000):
        model, theta = paper_model("table1", n)
        first, second = np.indices((n, n)).reshape(2, -1)
        a = (model.pair_design(first, second) @ theta).reshape(n, n)
        start = 0.1 * random_start(n, np.random.default_rng(0))
        climb = partial(ascend, a, np.ones(n), *model.couplings(theta), start, tolerance=0)
        climb(max_sweeps=1)
        sweep = (
            cpu_seconds(partial(climb, max_sweeps=4)) - cpu_seconds(partial(climb, max_sweeps=1))
        ) / 3
        product = cpu_seconds(partial(np.dot, start, a))
        yield [n, duration(sweep), duration(product), f"{sweep / product:.1f}"]


def continuous_rows() -> Iterator[list[Any]]:
    for n in (100, 500):
        z = Attribute.observed(np.random.default_rng(0).normal(size=n))
        terms = parse_formula("edges + absdiff(z) + twostars + triangles")
        model = Model(terms, n, {"z": z}, "published")
        networks = [draw(model, model.to_counts @ [-1, -0.5, 1, 1], seed) for seed in range(3)]
        corrected, mle = (our_time(name, model, networks) for name in ("corrected-mf", "mcmc-mle"))
        yield [n, duration(corrected), duration(mle), f"{mle / corrected:.2f}×"]


TABLES = {
    "sampler": (
        "Effective samples per second, worst statistic",
        ["design", "mfergm", "ergmx", "ratio", "aim", "ns per pair", "ns per link"],
        sampler_rows,
    ),
    "estimators": (
        "Time per fit (corrected-mf against ergmx's MCMC-MLE)",
        ["job", "design", "mfergm", "ergmx", "ratio", "aim"],
        estimator_rows,
    ),
    "dense": (
        "One sweep of the dense Algorithm 1",
        ["n", "sweep", "bare matrix product", "products per sweep"],
        dense_rows,
    ),
    "continuous": (
        "A continuous covariate",
        ["n", "corrected-mf", "our mcmc-mle", "speed of corrected-mf"],
        continuous_rows,
    ),
}

if __name__ == "__main__":
    use_one_core()
    warnings.simplefilter("ignore")
    print(machine())
    for key in sys.argv[1:] or TABLES:
        title, header, rows = TABLES[key]
        print_table(title, header, rows())
