"""The graphon limit and its special cases."""

import numpy as np
import pytest
from scipy.special import entr
from support import model_of

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.sampling.path.log_z import path_sampling
from mfergm_cli.terms.formula.parsing import parse_formula
from mfergm_cli.variational.constants import MeanFieldConstants
from mfergm_cli.variational.phases.limits import graphon_limit

PAPER = "edges + nodematch(x) + twostars + triangles"
GRID = np.linspace(0, 1, 400_001)
ENTROPY = entr(GRID) + entr(1 - GRID)


def design(n, truth, formula=PAPER, scale="potential"):
    """A quarter of the nodes are of one type."""
    attributes = {"x": Attribute.observed(np.arange(n) % 4 == 0)}
    attributes["z"] = Attribute.observed(np.arange(n) / n)
    model = model_of(parse_formula(formula), n, attributes, scale)
    return model, model.to_counts @ truth


@pytest.mark.parametrize("scale", ["published", "potential"])
def test_psi_approaches_the_limit_like_one_over_n(scale):
    rng, truth = np.random.default_rng(1), [-2, 1, 1, 0.5]
    limits = [graphon_limit(*design(n, truth, scale=scale)).psi for n in (8, 4000)]
    assert limits[0] == pytest.approx(limits[1], abs=1e-11)
    gaps = []
    for n in (16, 64, 256):
        path = path_sampling(*design(n, truth, scale=scale), rng, work=0.1)
        gaps.append(path.log_z / n**2 - limits[0])
    assert np.divide(gaps[:-1], gaps[1:]) == pytest.approx([4, 4], rel=0.2)
    far = MeanFieldConstants(*design(20_000, truth, scale=scale)).corrected().value / 20_000**2
    assert (far - limits[0]) * 20_000 == pytest.approx(gaps[-1] * 256, rel=0.05)


@pytest.mark.parametrize(
    "truth", [(-2, 1, 0.5), (-2, 3.9, 0), (-2, 4.1, 0), (-2, 0, 3.5), (1, -8, 0), (0, -1, -0.3)]
)
def test_one_type_is_a_scalar_problem(truth):
    alpha, beta, gamma = truth
    expected = (alpha * GRID + beta / 2 * GRID**2 + 2 * gamma / 3 * GRID**3 + ENTROPY / 2).max()
    limit = graphon_limit(*design(20, truth, "edges + twostars + triangles"))
    assert limit.psi == pytest.approx(expected, abs=1e-8)
    assert limit.block_constant
    assert limit.closed_form is None
    assert limit.extreme_homophily is None
    assert limit.block_upper == (None if gamma else pytest.approx(expected, abs=1e-8))


def test_closed_form():
    limit = graphon_limit(*design(20, [-1, 0.7, 0, 0]))
    within = 0.25**2 + 0.75**2
    expected = (within * np.log1p(np.exp(-0.6)) + (1 - within) * np.log1p(np.exp(-2))) / 2
    values = [limit.psi, limit.closed_form, limit.block_lower, limit.block_upper]
    assert values == pytest.approx([expected] * 4, abs=1e-11)


def test_block_bounds_enclose_psi_at_large_n():
    rng, widths = np.random.default_rng(2), []
    for _ in range(25):
        truth = [rng.uniform(-3, 1), rng.uniform(-2, 2), rng.uniform(-5, 6), 0]
        model, theta = design(20_000, truth)
        limit, psi = graphon_limit(model, theta), MeanFieldConstants(model, theta).lower_bound()
        assert limit.block_lower <= limit.block_upper + 1e-10
        assert psi / model.n**2 == pytest.approx(limit.block_lower, abs=4e-4)
        widths.append(limit.block_upper - limit.block_lower)
    assert max(widths) > 1e-3  # the rows of the upper bound need not agree with each other


@pytest.mark.parametrize("beta", [-3, 2, 6])
def test_extreme_homophily_has_the_share_inside(beta):
    def formula(inside):
        values = [(-1.5 * GRID + beta * inside(w) / 2 * GRID**2 + ENTROPY / 2) for w in shares]
        return np.square(shares) @ np.max(values, axis=1)

    shares, limit = [0.25, 0.75], graphon_limit(*design(20, [-20, 18.5, beta, 0]))
    assert limit.extreme_homophily == pytest.approx(formula(lambda w: w), abs=1e-8)
    assert limit.psi == pytest.approx(limit.extreme_homophily, abs=1e-9)
    assert abs(limit.psi - formula(lambda w: 1)) > 1e-4  # as printed


def test_extreme_homophily_only_where_it_applies():
    assert graphon_limit(*design(20, [-2, 1, 1, 0])).extreme_homophily is None
    limit = graphon_limit(*design(20, [-5, 4, 1, 0]))
    assert 0 < limit.psi - limit.extreme_homophily <= limit.extreme_homophily_gap


def test_a_dislike_of_triangles_gives_a_bipartite_graphon():
    limit = graphon_limit(*design(20, [1, -20], "edges + triangles"))
    assert limit.psi == pytest.approx(np.log1p(np.exp(2)) / 4, abs=1e-6)
    assert not limit.block_constant


def test_no_limit_where_the_theory_gives_none():
    with pytest.raises(InputError, match="counts scale"):
        graphon_limit(*design(20, [-2, 1, 0.1, 0], scale="counts"))
    with pytest.raises(InputError, match="node types"):
        graphon_limit(*design(100, [-2, 1], "edges + nodecov(z)"))
