"""The error of corrected-mf inside and outside its trusted range, over a grid of models."""

from itertools import product

import numpy as np
from common import distance, fit, in_parallel, print_table

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.terms.build import Context, build_model
from mfergm_cli.terms.formula import parse_formula

SIZES = (16, 30, 60, 120, 240)
DENSITIES = (0.02, 0.05, 0.12, 0.3, 0.5, 0.8)
RINGS = (-2, -1, -0.4, 0, 0.3, 0.6)
TRIANGLES = (-0.7, -0.3, -0.1, 0, 0.1, 0.3, 0.7)


def measure(seed: int, n: int, p: float, rings: float, c: float) -> tuple[bool, float] | None:
    """Whether the fit carries a warning, and its distance from the MLE (NaN if there is none)."""
    terms = parse_formula("edges + nodematch(x) + twostars + triangles")
    model = build_model(terms, Context(Space(n), {"x": Attribute.observed(np.arange(n) % 2)}))
    b, rng = rings / (n * p * (1 - p)) - c * p, np.random.default_rng(seed)
    edges = np.log(p / (1 - p)) - 0.25 - (n - 2) * p * (2 * b + c * p)  # keeps the density near p
    chain = Chain(
        model, np.array([edges, 0.5, b, c]), rng, Network.from_matrix(rng.random((n, n)) < p)
    )
    chain.sweep(100)
    found = fit("corrected-mf", model, chain.network)
    if found.status != "ok":
        return None
    mle = fit("mcmc-mle", model, chain.network, seed, precision=0.04, max_sweeps=10_000)
    return found.caution, distance(found, mle)


if __name__ == "__main__":
    grid = [
        (n, p, rings, c)
        for n, p, rings, c in product(SIZES, DENSITIES, RINGS, TRIANGLES)
        if 1.4 <= n * p <= 60 and -6 <= c * p * p * n <= 1.5
    ]
    results = list(filter(None, in_parallel(measure, [(k, *each) for k, each in enumerate(grid)])))
    rows = []
    for label, warned in (("no warning", False), ("warning", True)):
        found = np.array([gap for caution, gap in results if caution == warned])
        known = found[np.isfinite(found)]
        figures = (f"{value:.2f}" for value in np.quantile(known, [0.5, 0.95, 1]))
        rows.append([label, len(found), *figures, len(found) - len(known)])
    print_table(
        f"Distance from the MLE in standard errors, over {len(grid)} models",
        ["fit", "networks", "median", "95%", "largest", "no MLE found"],
        rows,
    )
