"""The mean field with many node types, in CPU time on one core."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from common import cpu_seconds, draw, duration, fit, machine, paper_model, print_table, use_one_core

from mfergm_cli.meanfield.algorithm1 import ascend, random_start
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import Context, build_model
from mfergm_cli.terms.formula import parse_formula


def our_time(name: str, model: Model, networks: list[Network]) -> float:
    def fit_all() -> None:
        for seed, network in enumerate(networks):
            if (status := fit(name, model, network, seed).status) != "ok":
                raise RuntimeError(f"{name} ended {status}")

    fit_all()
    return cpu_seconds(fit_all, 1.0) / len(networks)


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
        model = build_model(terms, Context(Space(n), {"z": z}), "published")
        networks = [draw(model, model.to_counts @ [-1, -0.5, 1, 1], seed) for seed in range(3)]
        corrected, mle = (our_time(name, model, networks) for name in ("corrected-mf", "mcmc-mle"))
        yield [n, duration(corrected), duration(mle), f"{mle / corrected:.2f}×"]


if __name__ == "__main__":
    use_one_core()
    print(machine())
    header = ["n", "sweep", "bare matrix product", "products per sweep"]
    print_table("One sweep of the dense Algorithm 1", header, dense_rows())
    header = ["n", "corrected-mf", "our mcmc-mle", "speed of corrected-mf"]
    print_table("A continuous covariate", header, continuous_rows())
