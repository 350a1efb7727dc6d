"""corrected-mf on models with tables, against the MLE."""

import json

import numpy as np
import pytest
from support import REFERENCE, SHARED, errors, fit, model_on, needs_shared

import mfergm
from mfergm_cli.errors import InputError
from mfergm_cli.estimation import corrected_mf
from mfergm_cli.estimation.boundary.baseline import baseline
from mfergm_cli.estimation.registry import check_applies
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.operators import View, viewed, weighted
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.variational.bethe.blocks import Blocks
from mfergm_cli.variational.bethe.likelihood import estimate

GROUPS = Space(440, group_sizes=(10, 12) * 20)


def drawn(model, theta, seed=0):
    empty = Network.empty(model.n, model.space.directed)
    chain = Chain(model, np.array(theta, float), np.random.default_rng(seed), empty)
    chain.sweep(100)
    return chain.network.copy()


def assert_near_the_mle(model, network, **options):
    found = fit("corrected-mf", model, network, **options)
    mle = fit("mcmc-mle", model, network, precision=0.04, start="mple", **options)
    assert (found.status, found.caution) == (mle.status, False)
    free = np.isfinite(errors(mle))
    np.testing.assert_array_equal(found.estimate[~free], mle.estimate[~free])
    assert (abs(found.estimate[free] - mle.estimate[free]) < 0.25 * errors(mle)[free]).all()
    assert errors(found) == pytest.approx(errors(mle), rel=0.2, nan_ok=True)
    return found


@pytest.mark.parametrize(
    ("space", "terms", "theta"),
    [
        (Space(150), "edges + nodematch(k) + gwesp(0.25)", [-5.2, 1, 1.3]),
        (Space(150), "edges + nodecov(z) + absdiff(z) + gwesp(0.25)", [-4.2, 0.2, -0.5, 1]),
        (Space(60), "edges + edgecov(w) + gwesp(0.25)", [-3.8, 0.4, 0.7]),
        (Space(150), "edges + esp(1) + esp(2)", [-4.2, 0.8, 0.9]),
        (Space(60), "edges + gwesp(0.5, fixed=FALSE)", [-2.9, 0.6, 0.25]),
        (Space(150), "edges + gwdegree(0.5) + gwesp(0.25)", [-4.6, -0.6, 1.2]),
        (Space(150), "edges + isolates + altkstar(2, fixed=TRUE)", [-3.6, 0.5, -0.2]),
        (Space(60, directed=True), "edges + mutual + gwesp(0.25)", [-4, 2, 0.7]),
        (Space(60, directed=True), 'edges + mutual + gwesp(0.25, type="ISP")', [-3.8, 1, 0.6]),
        (GROUPS, "edges + nodematch(x) + gwesp(0.25)", [-2.5, 0.5, 0.6]),
    ],
)
def test_it_is_near_the_mle(space, terms, theta):
    model = model_on(space, terms)
    assert_near_the_mle(model, drawn(model, theta))


@pytest.mark.parametrize(
    ("terms", "offset", "theta"),
    [
        ("offset(edges) + nodematch(k) + gwesp(0.25)", -5.2, [-5.2, 1, 1.3]),
        ("edges + nodematch(k) + offset(gwesp(0.25))", 1.3, [-5.2, 1, 1.3]),
        ("edges + offset(nodematch(k)) + gwesp(0.25)", -np.inf, [-4.2, -np.inf, 1.3]),
    ],
)
def test_offsets(terms, offset, theta):
    model = model_on(Space(150), terms, [offset])
    assert_near_the_mle(model, drawn(model, theta))


def test_a_dyadic_limit_freezes_its_pairs():
    model = model_on(Space(150), "edges + nodematch(k) + gwesp(0.25)")
    found = assert_near_the_mle(model, drawn(model, [-4.2, -np.inf, 1.3]))
    assert found.estimate[1] == -np.inf


def test_coefficients_that_vary_by_network():
    edges, gwesp = model_on(GROUPS, "edges + gwesp(0.25)").columns
    size = GROUPS.sizes[GROUPS.group] - 11.0
    model = Ergm(GROUPS, [edges, gwesp, weighted(edges, size), weighted(gwesp, size)])
    assert_near_the_mle(model, drawn(model, [-2.2, 0.5, -0.2, 0.2]))


@pytest.mark.parametrize(("term", "coefficient"), [("gwesp(0.25)", 0.4), ("triangles", 0.05)])
def test_the_old_ties_of_a_panel_are_not_taken_for_new_ones(term, coefficient):
    edges, closure = model_on(Space(40), f"edges + {term}").columns
    before = drawn(model_on(Space(40), "edges"), [-2], seed=5)
    views = View(union=before), View(intersection=before)
    model = Ergm(Space(40), [*(viewed(edges, view) for view in views), closure])
    assert_near_the_mle(model, drawn(model, [-2.8, 0.3, coefficient]))


def test_bias_reduction_moves_it_as_it_moves_the_mle():
    model = model_on(Space(30), "edges + gwesp(0.25)")
    triangles = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]
    network = Network.from_edges(30, np.array(triangles + [(i, i + 9) for i in range(3, 19)]))
    moves = [
        fit(name, model, network, bias="mean", **own).estimate
        - fit(name, model, network, **own).estimate
        for name, own in (("corrected-mf", {}), ("mcmc-mle", {"precision": 0.01}))
    ]
    scale = errors(fit("corrected-mf", model, network))
    assert abs(moves[1] / scale).max() > 0.08
    assert moves[0] / scale == pytest.approx(moves[1] / scale, abs=0.04)


def test_cliques_are_refused_and_give_no_start():
    ties = [(a + i, a + j) for a in range(0, 60, 6) for i in range(6) for j in range(i)]
    ties += [(i, i + 100) for i in range(100)]
    model, network = (
        model_on(Space(200), "edges + gwesp(1)"),
        Network.from_edges(200, np.array(ties)),
    )
    found = fit("corrected-mf", model, network)
    assert found.status == "not-converged"
    assert np.isnan(found.estimate).all()
    assert corrected_mf.start(model, baseline(model, network)) is None


def test_a_decay_that_hangs_on_a_few_cliques_is_not_trusted():
    model = model_on(Space(200), "edges + gwesp(0.5, fixed=FALSE)")
    found = fit("corrected-mf", model, drawn(model, [-4.6, 0.9, 0.5]))
    assert found.caution or found.status == "not-converged"


def test_it_starts_the_mle_on_a_large_network():
    model = model_on(Space(2000), "edges + gwesp(0.25)")
    network = drawn(model, [-7.3, 1.8])
    found, start = (
        fit("corrected-mf", model, network),
        corrected_mf.start(model, baseline(model, network)),
    )
    assert start == pytest.approx(found.estimate, abs=1e-3)


@pytest.mark.parametrize(
    ("space", "terms", "cause"),
    [
        (Space(30, directed=True), "edges + gwesp(0.5) + twopath", "twopath"),
        (Space(30), "edges + gwesp(0.5) + twostars", "twostars"),
        (Space(30), "edges + gwdsp(0.5)", "gwdsp"),
        (Space(30, max_out=4), "edges + gwesp(0.5)", "cap on degrees"),
        (Space(1500), "edges + edgecov(w) + gwesp(0.5)", "1,500 node types"),
    ],
)
def test_what_it_cannot_fit_is_refused_by_name(space, terms, cause):
    with pytest.raises(InputError, match=cause):
        check_applies("corrected-mf", model_on(space, terms), corrected_mf.CorrectedOptions())


def test_a_table_under_a_view_is_refused():
    edges, gwesp = model_on(Space(30), "edges + gwesp(0.25)").columns
    model = Ergm(Space(30), [edges, viewed(gwesp, View(levels=np.arange(30.0) % 2))])
    with pytest.raises(InputError, match="gwesp"):
        check_applies("corrected-mf", model, corrected_mf.CorrectedOptions())


def test_the_check_value_of_one_type():
    """Kapferer's tailor shop, from its counts alone. The values are a separate prototype's."""
    model = model_on(Space(39), "edges + gwesp(0.25)")
    counts = np.array([158, 185.7892])
    found = estimate(
        model, Blocks(model, model.node_type), np.array([-1.3, 0]), np.arange(2), counts
    )
    assert found.uncorrected == pytest.approx([-3.516, 1.416], abs=1e-3)
    assert found.theta @ counts - found.log_z == pytest.approx(-364.30, abs=0.02)


@needs_shared
def test_magnolia_agrees_with_r():
    fits = json.loads((REFERENCE / "applied_fits.json").read_text())["fits"]
    case, folder = next(c for c in fits if c["network"] == "magnolia"), SHARED / "networks/magnolia"
    found = mfergm.fit(
        folder / "edges.csv", case["terms"], nodes=folder / "nodes.csv", estimators="corrected-mf"
    )
    allowed = 0.1 * np.array(case["mle_se"]) + 3 * np.array(case["mle_mcse"])
    assert (abs(found.params - case["mle"]) <= allowed).all()
    assert list(found.bse) == pytest.approx(case["mle_se"], rel=0.1)
