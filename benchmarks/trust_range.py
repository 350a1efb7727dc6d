"""The error of corrected-mf with and without its warning, over grids of models.

The warning's threshold was set on the networks of `python benchmarks/trust_range.py 1`. The
default, 0, draws other couplings and other networks.
"""

import sys
from collections.abc import Iterator
from itertools import product

import numpy as np
from common import draw, in_parallel, paper_model, print_table
from designs import DIRECTED, PAPER, Miss, miss, model_on

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain

PRECISION = 0.04
FAR = 0.3  # standard errors
Case = tuple[Ergm, Network]


def undirected(rng: np.random.Generator) -> Iterator[Case]:
    """Couplings of both signs: lambda from -2 to 0.6, and triangles from -0.8 to 0.8."""
    densities = (0.03, 0.06, 0.12, 0.3, 0.5, 0.8)
    for n, p, rings in product((16, 30, 60, 120), densities, (-2, -1, -0.4, 0, 0.3, 0.6)):
        for c in rng.uniform(-0.8, 0.8, 3) * [1, 0.6, 0.25] if 1.4 <= n * p <= 40 else ():
            if -6 <= c * p * p * n <= 1.5:
                yield _plain(Space(n), p, rings, c, rng)


def groups(rng: np.random.Generator) -> Iterator[Case]:
    for size, count, p, rings in product((10, 20, 30), (5, 20), (0.15, 0.3), (-0.6, 0, 0.3)):
        for c in rng.uniform(-0.5, 0.5, 2) * [1, 0.4]:
            yield _plain(Space(size * count, group_sizes=(size,) * count), p, rings, c, rng)


def directed(rng: np.random.Generator) -> Iterator[Case]:
    """Each of the five couplings is uniform, up to a `strength` in lambda."""
    for n, p, strength, _ in product((20, 40, 60), (0.06, 0.12, 0.3), (0.1, 0.3, 0.6), range(4)):
        stars = rng.uniform(-1.5, 0.7, 3) * strength / (n * p * (1 - p))
        triples = rng.uniform(-1, 1, 2) * min(strength, strength / (3 * n * p * p))
        field = (n - 2) * p * (stars @ [1, 1, 2] + p * triples @ [3, 1])
        dyadic = [np.log(p / (1 - p)) - 0.25 - 2 * p - field, 1.5, 0.5]
        yield _drawn(Space(n, directed=True), DIRECTED, np.r_[dyadic, stars, triples], p, rng)


def papers(rng: np.random.Generator) -> Iterator[Case]:
    """Tables 1, 2, 8 and 9 at n = 50."""
    for table in ("table1", "table2", "table8", "table9"):
        model, theta = paper_model(table, 50)
        for seed in rng.integers(2**31, size=50):
            yield model, draw(model, theta, seed)


def _plain(space: Space, p: float, rings: float, c: float, rng: np.random.Generator) -> Case:
    n = space.width
    b = rings / (n * p * (1 - p)) - c * p
    edges = np.log(p / (1 - p)) - 0.25 - (n - 2) * p * (2 * b + c * p)  # keeps the density near p
    return _drawn(space, PAPER, np.array([edges, 0.5, b, c]), p, rng)


def _drawn(
    space: Space, formula: str, theta: np.ndarray, p: float, rng: np.random.Generator
) -> Case:
    model, (later, earlier) = model_on(space, formula, "counts"), space.list_dyads()
    pairs = np.c_[earlier, later]
    pairs = np.vstack([pairs, pairs[:, ::-1]]) if space.directed else pairs
    start = Network.from_edges(space.n, pairs[rng.random(len(pairs)) < p], space.directed)
    chain = Chain(model, theta, rng, start)
    chain.sweep(100)
    return model, chain.network


GRIDS = {"undirected": undirected, "groups": groups, "directed": directed, "n = 50": papers}


def measure(name: str, seed: int) -> list[Miss | None]:
    cases = GRIDS[name](np.random.default_rng([seed, len(name)]))
    return [miss(*case, k, PRECISION) for k, case in enumerate(cases)]


if __name__ == "__main__":
    seed, rows = int(sys.argv[1]) if sys.argv[1:] else 0, []
    for name, results in zip(GRIDS, in_parallel(measure, [(g, seed) for g in GRIDS]), strict=True):
        for label, warned in (("no", False), ("yes", True)):
            gaps = np.array([each.corrected for each in results if each and each.warned == warned])
            known = gaps[np.isfinite(gaps)]
            figures = np.quantile(known, [0.5, 0.95, 1]) if len(known) else [np.nan] * 3
            counts = [(known > FAR).sum(), len(gaps) - len(known)]
            grid = f"{name} ({len(results)})"
            rows.append([grid, label, len(gaps), *(f"{each:.2f}" for each in figures), *counts])
    print_table(
        "Distance of the solved fits from the MLE, in standard errors",
        ["grid", "warned", "fits", "median", "95%", "largest", f"over {FAR}", "no MLE found"],
        rows,
    )
