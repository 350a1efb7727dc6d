"""Both MCMC methods against the exact MLE."""

import numpy as np
import pytest
from support import PAPER, draw, errors, fit, make_model

from mfergm_cli.estimation.mle import estimator as mcmc_mle
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import exact_law

METHODS = ["geyer-thompson", "stochastic-approximation"]
LINKS = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (2, 4), (4, 5), (1, 5)]
NETWORK = Network.from_edges(7, LINKS)
REPEATS = 60


def exact_mle(model, network):
    theta, observed = np.zeros(model.size), model.statistics(network)
    for _ in range(40):
        law = exact_law(model, theta)
        step = np.linalg.solve(law.covariance, observed - law.mean)
        theta += step / max(1, abs(step).max())
        if abs(step).max() < 1e-7:
            return theta, np.sqrt(np.linalg.inv(law.covariance).diagonal())
    raise AssertionError("the exact MLE was not found")


@pytest.fixture(autouse=True)
def without_enumeration(monkeypatch):
    """So small a network would otherwise get its exact MLE, and no search."""
    monkeypatch.setattr(mcmc_mle, "networks_to_visit", lambda model: np.inf)


@pytest.fixture(scope="module", params=[PAPER, "edges + gwesp(0.5)"])
def case(request):
    model = make_model(request.param, 7)
    return model, *exact_mle(model, NETWORK)


@pytest.mark.parametrize("method", METHODS)
def test_monte_carlo_error_is_under_a_tenth_of_a_standard_error(case, method):
    model, exact, spread = case
    fits = [fit("mcmc-mle", model, NETWORK, seed, method=method) for seed in range(REPEATS)]
    assert {each.status for each in fits} == {"ok"}
    misses = np.array([(each.estimate - exact) / spread for each in fits])
    # A root mean square of 60 has a relative standard error of 9%; allow three.
    assert np.sqrt((misses**2).mean(axis=0)).max() < 0.1 * (1 + 3 / np.sqrt(2 * REPEATS))
    assert abs(misses.mean(axis=0)).max() < 4 * 0.1 / np.sqrt(REPEATS)


@pytest.mark.parametrize("method", METHODS)
def test_a_precise_fit_is_the_exact_mle_and_the_mple_is_not(case, method):
    model, exact, spread = case
    found = fit("mcmc-mle", model, NETWORK, method=method, precision=0.01, max_sweeps=10**6)
    assert abs((found.estimate - exact) / spread).max() < 4 * 0.01
    np.testing.assert_allclose(errors(found), spread, rtol=0.05)
    assert abs((fit("mple", model, NETWORK).estimate - exact) / spread).max() > 4 * 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [[-2, 1, 8, 10], [-6, 0, -5, 0], "mple"])
def test_recovers_from_a_start_in_another_phase(method, start):
    model = make_model(PAPER, 60, "published")
    network = draw(model, [-2, 1, 1, 1])
    reference = fit("mcmc-mle", model, network, precision=0.02)
    found = fit("mcmc-mle", model, network, method=method, start=start)
    assert found.status == "ok"
    assert abs((found.estimate - reference.estimate) / errors(reference)).max() < 4 * 0.1


def test_a_start_that_fills_a_small_graph_is_abandoned():
    model = make_model("edges + triangles", 6)
    network = Network.from_edges(6, [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3)])
    exact, spread = exact_mle(model, network)
    for seed in range(10):
        assert abs((fit("mcmc-mle", model, network, seed).estimate - exact) / spread).max() < 0.4


@pytest.mark.parametrize("bias", ["mean", "median"])
def test_a_simulated_bias_reduction_is_the_exact_one(bias):
    """The exact cumulants are second differences of the enumerated mean."""
    model = make_model("edges + twostars + triangles", 7)
    theta, spread = exact_mle(model, NETWORK)
    covariance = np.linalg.inv(exact_law(model, theta).covariance)

    def cumulants(axis, h=0.01):
        above, at, below = (exact_law(model, theta + k * h * axis).mean for k in (1, 0, -1))
        return (above - 2 * at + below) / h**2

    shift = covariance @ sum(map(cumulants, np.linalg.cholesky(covariance).T)) / 2
    if bias == "median":
        shift -= spread * [axis @ cumulants(axis) / 3 for axis in covariance / spread[:, None]]
    assert 0.2 < abs(shift / spread).max() < 1  # so no adjustment would fail, and no cap applies
    found = fit("mcmc-mle", model, NETWORK, bias=bias, precision=0.02, max_sweeps=10**6)
    assert not found.is_exact
    assert abs((found.estimate - theta - shift) / spread).max() < 4 * 0.02


def test_too_few_sweeps_or_seconds_end_in_a_status():
    model = make_model(PAPER, 60, "published")
    network = draw(model, [-2, 1, 1, 1])
    assert fit("mcmc-mle", model, network, max_sweeps=100).status == "not-converged"
    late = fit("mcmc-mle", model, network, precision=0.001, max_sweeps=10**7, time_limit=0.05)
    assert late.status == "error"
    assert "time limit" in late.message
