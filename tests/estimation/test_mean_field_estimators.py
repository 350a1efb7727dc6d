"""The paper's estimator, and the corrected one."""

import numpy as np
import pytest
from support import PAPER, draw, errors, fit, make_model

from mfergm_cli.model.network import Network
from mfergm_cli.variational.constants import MeanFieldConstants
from mfergm_cli.variational.corrected import link_surface

TRUTH = [-2, 1, 1, 1]
CONTINUOUS = "edges + absdiff(z) + twostars + triangles"


@pytest.fixture(scope="module")
def table1():
    model = make_model(PAPER, 100, "published")
    return model, draw(model, TRUTH)


@pytest.mark.parametrize("start", [TRUTH, [-2, 1, -1, 5]])
def test_a_loose_search_returns_about_its_start_and_says_so(table1, start):
    found = fit("mean-field", *table1, start=start, tolerance=1e-4)
    assert found.status == "stopped-early"
    np.testing.assert_allclose((table1[0].from_counts @ found.estimate)[2:], start[2:], atol=0.05)


def test_a_converged_search_names_its_flat_direction(table1):
    found = fit("mean-field", *table1)
    assert found.status == "not-identified"
    assert "triangles" in found.message


def test_with_independent_links_the_mean_field_is_the_mle():
    model = make_model("edges + nodematch(x) + nodecov(z)", 30)
    network = draw(model, [-1, 1, 0.4])
    found = fit("mean-field", model, network, start=[0, 0, 0])
    assert found.status == "ok"
    np.testing.assert_allclose(found.estimate, fit("mple", model, network).estimate, atol=1e-4)


def test_block_and_dense_solvers_agree():
    model = make_model(PAPER, 24, "published")
    network, options = draw(model, [-1, 0.5, 1, 1]), {"start": [-1.3, 1, 0, 0], "tolerance": 1e-4}
    block, dense = (
        fit("mean-field", model, network, solver=s, **options) for s in ("block", "dense")
    )
    np.testing.assert_allclose(block.estimate, dense.estimate, atol=1e-6)
    assert abs(model.from_counts @ block.estimate - options["start"]).max() > 0.1


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (PAPER, TRUTH),
        ("triangles + twostars + edges + nodematch(k)", [3, -2, -1.5, 1]),
        (CONTINUOUS, [-1, -0.5, 1, 1]),
    ],
)
def test_corrected_is_nearer_to_the_mle_than_the_mple_is(formula, truth):
    model, misses = make_model(formula, 80, "published"), []
    for seed in range(7):
        network = draw(model, truth, seed)
        mle = fit("mcmc-mle", model, network, start="mple", precision=0.025)
        corrected, mple = (fit(name, model, network) for name in ("corrected-mf", "mple"))
        misses.append(
            [abs((f.estimate - mle.estimate) / errors(mle)).max() for f in (corrected, mple)]
        )
        np.testing.assert_allclose(errors(corrected), errors(mle), rtol=0.2)
    corrected, mple = np.median(misses, axis=0)
    assert corrected < 0.08 < mple


@pytest.mark.parametrize(("formula", "n"), [(PAPER, 50), (CONTINUOUS, 12), (CONTINUOUS, 16)])
def test_the_estimate_and_its_covariance_are_derivatives_of_log_z(formula, n):
    model = make_model(formula, n, "published")
    network = draw(model, [0, -0.3, 0.3, 0.5], seed=1)
    found = fit("corrected-mf", model, network)
    steps = 0.01 * np.linalg.cholesky(found.covariance).T  # along which the Hessian is the identity

    def log_z(theta):
        return MeanFieldConstants(model, theta).corrected().value

    middle = log_z(found.estimate)
    for step in [*steps, steps.sum(axis=0) / 2]:
        above, below = log_z(found.estimate + step), log_z(found.estimate - step)
        assert (above - below) / 2 == pytest.approx(step @ model.statistics(network), abs=1e-6)
        assert (above + below - 2 * middle) / 0.01**2 == pytest.approx(1, abs=2e-3)


def test_the_matrix_free_solver_agrees_with_newton(monkeypatch):
    model = make_model(CONTINUOUS, 16, "published")
    network = draw(model, [-0.5, -0.5, 1, 1])
    matrix_free = fit("corrected-mf", model, network)
    monkeypatch.setattr(link_surface, "DENSE_SLOTS", 10**6)
    newton = fit("corrected-mf", model, network)
    assert abs((matrix_free.estimate - newton.estimate) / errors(newton)).max() < 1e-4
    np.testing.assert_allclose(errors(matrix_free), errors(newton), rtol=1e-4)


def test_corrected_does_not_depend_on_its_start(table1):
    found, far = (fit("corrected-mf", *table1, start=s) for s in ("default", [-2.2, 1.2, 2, -3]))
    assert abs((found.estimate - far.estimate) / errors(found)).max() < 1e-4


def test_strong_couplings_get_a_warning_and_weak_ones_none(table1):
    model = make_model("edges + twostars", 60)
    strong = fit("corrected-mf", model, draw(model, [5, -1]))
    assert strong.caution
    assert "mcmc-mle" in strong.message
    assert not fit("corrected-mf", *table1).caution


@pytest.mark.parametrize(("beta", "is_noted"), [(1, False), (3.6, True)])
def test_notes_when_a_denser_phase_is_more_likely(beta, is_noted):
    model = make_model("edges + twostars", 400, "published")
    found = fit("corrected-mf", model, draw(model, [-1.5, beta]))
    assert found.status == "ok"
    assert ("denser phase" in found.message) == is_noted


@pytest.mark.parametrize("name", ["mean-field", "corrected-mf"])
def test_weighted_terms_are_declined(name):
    found = fit(name, make_model("edges + gwdsp(0.5)", 9), Network.empty(9))
    assert found.status == "error"
    assert "gwdsp(0.5)" in found.message
