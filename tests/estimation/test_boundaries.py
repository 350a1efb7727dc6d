"""Networks without a finite estimate, and terms that cannot be told apart."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logit
from support import PAPER, draw, errors, fit, make_model

from mfergm_cli.estimation.mle import estimator as mcmc_mle
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import exact_law

LIKELIHOODS = ["mple", "mcmc-mle", "corrected-mf"]
POINT_ESTIMATORS = [*LIKELIHOODS, "mean-field"]
BRIEF = {"mcmc-mle": {"max_sweeps": 3000}, "mean-field": {"restarts": 0, "tolerance": 1e-3}}


def network_of(graph):
    return Network.from_matrix(nx.to_numpy_array(graph))


@pytest.mark.parametrize("name", POINT_ESTIMATORS)
def test_no_link_between_types_is_infinite_as_a_combination(name):
    model = make_model(PAPER, 50)
    found = fit(name, model, draw(model, [-40, 38.5, 0, 0]))
    assert found.status == "boundary"
    assert found.estimate[:2].tolist() == [-np.inf, np.inf]
    assert np.isfinite(found.estimate[2:]).all()
    assert "nodematch(x)" in found.message


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_other_coefficients_take_their_limit(name):
    model = make_model("edges + nodematch(x)", 20)
    network = draw(model, [-1, -40])
    found = fit(name, model, network)
    assert found.estimate.tolist() == [pytest.approx(logit(network.link_count() / 100)), -np.inf]


def test_without_triangles_the_mle_is_that_of_the_triangle_free_model(monkeypatch):
    monkeypatch.setattr(mcmc_mle, "networks_to_visit", lambda model: np.inf)
    model = make_model("edges + triangles", 7)
    network = network_of(nx.cycle_graph(7))
    found = fit("mcmc-mle", model, network, precision=0.01, max_sweeps=10**6)
    assert found.estimate[1] == -np.inf
    assert "no triangles" in found.message
    law = exact_law(model, np.array([found.estimate[0], -60]))
    assert abs(law.mean[0] - 7) < 4 * 0.01 * np.sqrt(law.covariance[0, 0])
    assert abs(found.estimate[0] - logit(7 / 21)) > errors(found)[0]  # dropping the term is wrong


@pytest.mark.parametrize("name", LIKELIHOODS)
@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (nx.empty_graph(12), [-np.inf, np.nan, np.nan]),
        (nx.complete_graph(12), [np.nan] * 3),
        (nx.from_edgelist([(2 * k, 2 * k + 1) for k in range(6)]), [np.nan, -np.inf, np.nan]),
    ],
)
def test_extreme_networks_end_at_the_boundary(name, graph, expected):
    found = fit(name, make_model("edges + twostars + triangles", 12), network_of(graph))
    assert found.status == "boundary"
    assert not np.isfinite(found.estimate).any()
    known = ~np.isnan(expected)
    assert found.estimate[known].tolist() == np.array(expected)[known].tolist()


@pytest.mark.parametrize("name", ["mcmc-mle", "corrected-mf"])
def test_equal_degrees_have_no_finite_twostar_coefficient(name):
    found = fit(name, make_model("edges + twostars", 20), network_of(nx.cycle_graph(20)))
    assert (found.status, found.estimate.tolist()) == ("boundary", [np.inf, -np.inf])


@pytest.mark.parametrize("name", ["mcmc-mle", "corrected-mf"])
def test_an_unlisted_boundary_is_never_ok(name):
    nearly_complete = nx.complement(nx.Graph([(0, 1), *((k, k) for k in range(2, 6))]))
    found = fit(name, make_model("edges + triangles", 6), network_of(nearly_complete))
    assert found.status == {"mcmc-mle": "boundary", "corrected-mf": "not-converged"}[name]
    found = fit(name, make_model("triangles", 10), network_of(nx.complete_graph(10)))
    assert found.estimate.tolist() == [np.inf]


def test_a_covariate_far_from_zero_keeps_the_signs_of_its_limit():
    network = network_of(nx.disjoint_union(nx.gnp_random_graph(39, 0.2, 1), nx.empty_graph(1)))
    found = fit("mple", make_model("edges + nodecov(z)", 40, z=[2000] * 39 + [2001]), network)
    assert found.estimate.tolist() == [np.inf, -np.inf]


def test_a_continuous_covariate_can_separate_the_links():
    z = np.linspace(0, 1, 30) ** 2
    model = make_model("edges + absdiff(z)", 30, z=z)
    found = fit("mple", model, Network.from_matrix(abs(z[:, None] - z) < 0.2))
    assert found.estimate.tolist() == [np.inf, -np.inf]


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_collinear_and_constant_terms_are_named_and_the_rest_is_fitted(name):
    plain = make_model("edges + twostars", 40)
    network = draw(plain, [-2, 0.02])
    found = fit(name, make_model("edges + nodematch(x) + absdiff(x) + twostars", 40), network)
    assert found.status == "not-identified"
    assert "edges, nodematch(x), absdiff(x) are collinear" in found.message
    assert np.isfinite(found.estimate).tolist() == [False, False, False, True]
    found = fit(name, make_model("edges + absdiff(c) + twostars", 40, c=np.ones(40)), network)
    assert "absdiff(c) is constant" in found.message
    expected = fit(name, plain, network)
    assert abs((found.estimate[[0, 2]] - expected.estimate) / errors(expected)).max() < 0.5


@pytest.mark.parametrize("name", LIKELIHOODS)
@pytest.mark.parametrize(("shift", "stretch"), [(0, 3e5), (5e5, 1e5), (7e5, 1), (0, 1e-6)])
def test_a_covariates_units_do_not_matter(name, shift, stretch):
    formula, z = "edges + nodecov(z) + twostars", np.random.default_rng(3).normal(size=40)
    model = make_model(formula, 40, z=z)
    network = draw(model, [-2, 0.4, 0.02])
    expected = fit(name, model, network)
    found = fit(name, make_model(formula, 40, z=shift + stretch * z), network)
    edges, slope, stars = found.estimate
    restored = np.array([edges + 2 * shift * slope, slope * stretch, stars])
    assert found.status == "ok"
    assert abs((restored - expected.estimate) / errors(expected)).max() < 1e-3


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.integers(3, 7), st.data())
def test_every_tiny_network_ends_in_a_status_and_never_in_an_error(n, data):
    bits = data.draw(st.lists(st.booleans(), min_size=n * n, max_size=n * n))
    formula = data.draw(st.sampled_from([PAPER, "edges + nodecov(z) + triangles", "twostars"]))
    model, network = make_model(formula, n), Network.from_matrix(np.reshape(bits, (n, n)))
    for name in POINT_ESTIMATORS:
        found = fit(name, model, network, **BRIEF.get(name, {}))
        assert found.status != "error", (name, found.message)
        assert found.status != "ok" or np.isfinite(found.estimate).all()


def test_an_infinite_mple_is_no_ground_for_an_infinite_mle():
    lonely = nx.disjoint_union(nx.gnp_random_graph(15, 0.5, 1), nx.empty_graph(1))
    model, network = make_model("edges + isolates", 16), network_of(lonely)
    assert fit("mple", model, network).estimate[1] == np.inf
    assert "may not exist" not in fit("mcmc-mle", model, network).message


def test_a_network_at_an_unlisted_edge_is_named_as_such():
    nearly_complete = nx.complement(nx.Graph([(0, 1), *((k, k) for k in range(2, 10))]))
    found = fit("mcmc-mle", make_model("edges + triangles", 10), network_of(nearly_complete))
    assert (found.status, "may not exist" in found.message) == ("not-converged", True)
