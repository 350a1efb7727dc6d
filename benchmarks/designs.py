"""Models for the benchmarks of the corrected mean field, and one way to measure a fit's error."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from common import distance, fit, paper_model

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula

PAPER = "edges + nodematch(x) + twostars + triangles"
CONTINUOUS = "edges + absdiff(z) + twostars + triangles"
DIRECTED = "edges + mutual + nodematch(x) + ostar(2) + istar(2) + twopath + ttriple + ctriple"


class Miss(NamedTuple):
    """Distances are the worst coefficient's, in the MLE's standard errors; NaN without an MLE."""

    warned: bool
    corrected: float
    mple: float


def model_on(space: Space, formula: str, scale: str = "published") -> Ergm:
    """x has two equal levels and k three; z, by node, and w, by pair, are standard normal."""
    rng, nodes = np.random.default_rng(space.n), np.arange(space.n)
    values = {"x": nodes % 2, "k": nodes % 3, "z": rng.normal(size=space.n)}
    attributes = {name: Attribute.observed(each) for name, each in values.items()}
    pairs = {}
    if "edgecov" in formula:
        w = rng.normal(size=(space.n, space.n))
        pairs["w"] = w if space.directed else (w + w.T) / np.sqrt(2)
    return build_model(parse_formula(formula), Nodes(space, attributes, pairs), scale)


def miss(model: Ergm, network: Network, seed: int, precision: float) -> Miss | None:
    """None unless corrected-mf is ok."""
    found = fit("corrected-mf", model, network)
    if found.status != "ok":
        return None
    mle = fit("mcmc-mle", model, network, seed, precision=precision, max_sweeps=20_000)
    return Miss(found.caution, distance(found, mle), distance(fit("mple", model, network), mle))


def _groups(sizes: tuple[int, ...], directed: bool = False) -> Space:
    return Space(sum(sizes), directed, sizes)


_MUTUAL = "edges + mutual + "
# By name: the space at a size n, the terms, and the truth on the published scale.
DESIGNS: dict[str, tuple[Callable[[int], Space], str, list[float]]] = {
    "continuous": (Space, CONTINUOUS, [-1, -0.5, 1, 1]),
    "three types": (Space, PAPER.replace("(x)", "(k)"), [-1.5, 0.7, 1, 1]),
    "edgecov": (Space, "edges + edgecov(w) + twostars + triangles", [-1.2, 0.3, 1, 1]),
    "gwesp": (Space, "edges + nodematch(x) + gwesp(0.5)", [-1.6, 0.4, 0.3]),
    "10 groups": (lambda n: _groups(tuple(range(n - 5, n + 5))), PAPER, [-1.2, 0.4, 1, 1]),
    "directed": (partial(Space, directed=True), DIRECTED, [-2.5, 1.5, 0.7, 1, 1, -1, 2, -2]),
    "directed, sparse": (partial(Space, directed=True), DIRECTED, [-3.4, 2, 0.8, -2, 1, -1, 2, -1]),
    "directed, dense": (partial(Space, directed=True), DIRECTED, [-0.8, 1, 0.5, -1, 1, -1, 1, -1]),
    "directed, continuous": (
        partial(Space, directed=True),
        _MUTUAL + "absdiff(z) + istar(2) + ttriple",
        [-2, 1.5, -0.5, 1, 1],
    ),
    "directed, 5 groups": (
        lambda n: _groups((n - 2, n, n, n, n + 2), directed=True),
        _MUTUAL + "nodematch(x) + istar(2) + twopath + ttriple",
        [-2.2, 1.5, 0.5, 1, -1, 2],
    ),
}


def design(name: str, n: int) -> tuple[Ergm, np.ndarray]:
    """One of DESIGNS or of the paper's tables, with its truth on the counts scale."""
    if name not in DESIGNS:
        return paper_model(name, n)
    space, formula, truth = DESIGNS[name]
    model = model_on(space(n), formula)
    return model, model.to_counts @ truth
