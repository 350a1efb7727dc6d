"""corrected-mf's bias options, verdicts and wider models."""

import json
from itertools import combinations

import numpy as np
import pytest
from support import PAPER, REFERENCE, draw, errors, fit, make_model, model_on

from mfergm_cli.estimation import bias
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.exact.histograms import tallied_histograms
from mfergm_cli.variational.corrected import stationary as corrected
from mfergm_cli.variational.corrected import trust

DIRECTED = "edges + mutual + nodematch(x) + istar(2) + ttriple"


@pytest.mark.parametrize(("kind", "added"), [("mean", 1 / 2), ("median", 1 / 6)])
def test_one_proportion_gets_the_known_adjustment(kind, added):
    """To first order, the adjustments add this much to the links and to the non-links."""
    network = Network.from_edges(30, [(0, j) for j in range(1, 21)])
    model = make_model("edges", 30)
    plain, found = (fit("corrected-mf", model, network, bias=each) for each in ("none", kind))
    assert found.estimate - plain.estimate == pytest.approx(added * (1 / 20 - 1 / 415), rel=1e-3)


@pytest.mark.parametrize("kind", ["mean", "median"])
def test_both_routes_give_the_adjustment_of_the_enumerated_law(kind):
    model, theta = make_model("edges + twostars + triangles", 6), np.array([-0.6, 0.05, 0.1])
    rows, sizes = tallied_histograms(model, Network.empty(6))[0][0][:2]
    sample, law = rows[:, :-1], exact_law(model, theta)
    weights, covariance = sizes * np.exp(sample @ theta), np.linalg.inv(law.covariance)
    root, se = np.linalg.cholesky(covariance), np.sqrt(covariance.diagonal())
    z = (sample - law.mean) @ root
    third = np.einsum("n,nr,ns,nt->rst", weights / weights.sum(), z, z, z)
    step = root @ np.einsum("rss->r", third) / 2
    if kind == "median":
        step -= se * np.einsum("rst,kr,ks,kt->k", third, *[root / se[:, None]] * 3) / 3
    expected = theta + step / max(1, abs(step / se).max())

    def cumulants(axis):
        below, above = (exact_law(model, theta + h * axis).covariance for h in (-1e-4, 1e-4))
        return (above - below) @ axis / 2e-4

    sampled = bias.from_sample(theta, covariance, kind, sample, weights)[0]
    np.testing.assert_allclose(sampled, expected, atol=1e-8)
    derived = bias.from_cumulants(theta, covariance, kind, cumulants)
    np.testing.assert_allclose(derived, expected, atol=1e-5)


def test_the_mean_bias_of_twostars_goes():
    model, truth = make_model(PAPER, 50, "published"), [-1.5, 0.7, 1, 1]
    networks = [draw(model, truth, seed) for seed in range(120)]
    scores = []
    for kind in ("none", "mean"):
        fits = [fit("corrected-mf", model, network, bias=kind) for network in networks]
        misses = np.array([each.estimate[2] * 50 - 1 for each in fits if each.status == "ok"])
        scores.append(misses.mean() / misses.std() * np.sqrt(len(misses)))
    assert scores[0] < -3 < scores[1] < 3


def test_a_boundary_fit_stays_one():
    ring = Network.from_edges(30, [(k, k + 1) for k in range(20)] + [(0, 5), (0, 9)])
    found = fit("corrected-mf", make_model("edges + triangles", 30), ring, bias="median")
    assert (found.status, found.estimate[1]) == ("boundary", -np.inf)
    assert np.isfinite(found.estimate[0])


@pytest.mark.parametrize(
    ("space", "formula", "truth"),
    [
        (Space(60, True), DIRECTED, [-2.6, 1.5, 0.5, 1, 1]),
        (Space(30, True), "edges + mutual + absdiff(z) + triangle", [-1.5, 1.5, -0.5, 1]),
        (Space(70, True, (20, 24, 26)), DIRECTED, [-2.6, 1.5, 0.5, 1, 1]),
        (Space(100, False, (30, 1, 33, 36)), PAPER, [-1.2, 0.4, 1, 1]),
        (Space(50), "edges + edgecov(w) + twostars + triangles", [-1, 0.2, 1, 1]),
    ],
)
def test_wider_models_are_near_the_mle_or_say_that_they_are_not(space, formula, truth):
    model, misses = model_on(space, formula, scale="published"), []
    for seed in range(3):
        network = draw(model, truth, seed)
        found = fit("corrected-mf", model, network)
        mle = fit("mcmc-mle", model, network, precision=0.05)
        misses.append(abs((found.estimate - mle.estimate) / errors(mle)).max())
        assert found.status == "ok"
        if not found.caution:
            assert misses[-1] < trust.MOST_ERROR + 3 * 0.05
            np.testing.assert_allclose(errors(found), errors(mle), rtol=0.2)
    assert np.median(misses) < 4 * 0.05


@pytest.mark.parametrize(("kind", "tolerance"), [("none", 0.005), ("mean", 0.03)])
def test_many_types_give_the_answer_of_exact_slopes(monkeypatch, kind, tolerance):
    model = make_model("edges + absdiff(z) + twostars + triangles", 90, "published")
    network = draw(model, [-1, -0.5, 1, 1])
    quick = fit("corrected-mf", model, network, bias=kind)
    monkeypatch.setattr(corrected, "_EXACT_TYPES", 90)
    exact = fit("corrected-mf", model, network, bias=kind)
    assert 0 < abs((quick.estimate - exact.estimate) / errors(exact)).max() < tolerance
    np.testing.assert_allclose(errors(quick), errors(exact), rtol=0.02)


def test_the_log_likelihood_is_near_the_enumerated_one():
    model = make_model("edges + twostars", 7)
    network = Network.from_edges(7, [(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 5), (1, 3)])
    found = fit("corrected-mf", model, network)
    exact = found.estimate @ model.statistics(network) - exact_law(model, found.estimate).log_z
    assert found.log_likelihood == pytest.approx(exact, abs=0.02)


def test_no_mutual_ties_is_a_boundary_with_the_rest_fitted():
    model = model_on(Space(40, True), "edges + mutual + istar(2)")
    network = draw(model, [-2, -30, 0.02])
    found, mle = (
        fit("corrected-mf", model, network),
        fit("mcmc-mle", model, network, precision=0.05),
    )
    assert (found.status, found.estimate[1]) == ("boundary", -np.inf)
    assert abs((found.estimate[::2] - mle.estimate[::2]) / errors(mle)[::2]).max() < 4 * 0.05


@pytest.mark.parametrize("name", ["small-world", "disjoint-links"])
def test_verdicts(cli, name):
    cases = json.loads((REFERENCE / "verdicts/cases.json").read_text())
    case, folder = (
        next(each for each in cases if each["case"] == name),
        REFERENCE / "verdicts" / name,
    )
    files = folder / "edges.csv", "--nodes", folder / "nodes.csv"
    result = cli("fit", *files, "--terms", case["terms"], "--estimators", "corrected-mf", "--json")
    found, right = json.loads(result.out)["fits"]["corrected-mf"], case["right"]
    assert found["status"] in right["status"]
    if name == "small-world":
        assert "Only corrected-mf is poor" in found["message"]
    else:
        assert found["coefficients"]["edges"] == pytest.approx(right["coefficients"][0], abs=1e-4)
        assert found["std_errors"]["edges"] == pytest.approx(right["std_errors"][0], abs=1e-4)


def test_a_matching_with_types_has_its_exact_fit():
    model = make_model("edges + nodematch(x) + twostars", 9)
    network = Network.from_edges(9, [(0, 2), (1, 3), (4, 5)])
    found, pairs = fit("corrected-mf", model, network), list(combinations(range(9), 2))
    counts = np.array(
        [
            (size, sum((i - j) % 2 == 0 for i, j in links))
            for size in range(5)
            for links in combinations(pairs, size)
            if len(set(sum(links, ()))) == 2 * size
        ]
    )
    weights = np.exp(counts @ found.estimate[:2])
    assert found.status == "boundary"
    np.testing.assert_allclose(weights @ counts / weights.sum(), [3, 2], atol=1e-6)
    information = np.cov(counts.T, aweights=weights, ddof=0)
    np.testing.assert_allclose(found.covariance[:2, :2], np.linalg.inv(information), rtol=1e-6)


def test_the_directed_mean_field_is_the_mle_of_independent_dyads():
    model = model_on(Space(30, True), "edges + mutual + nodematch(x)")
    network = draw(model, [-2, 1.5, 0.5])
    found = fit("mean-field", model, network, restarts=0)
    assert found.status == "ok"
    np.testing.assert_allclose(
        found.estimate, fit("corrected-mf", model, network).estimate, atol=1e-3
    )


@pytest.mark.parametrize(
    ("extra", "lost"), [("ctriple + triangle", [4, 5, 6]), ("asymmetric", [0, 1, 5])]
)
def test_collinear_couplings_are_named_and_the_rest_is_fitted(extra, lost):
    space = Space(30, True)
    network = draw(model_on(space, DIRECTED), [-2, 1, 0.5, 0.01, 0.01])
    found = fit("corrected-mf", model_on(space, f"{DIRECTED} + {extra}"), network)
    plain = fit("corrected-mf", model_on(space, DIRECTED + " + ctriple" * (4 in lost)), network)
    assert found.status == "not-identified"
    assert np.flatnonzero(np.isnan(found.estimate)).tolist() == lost
    np.testing.assert_allclose(found.estimate[2:4], plain.estimate[2:4], atol=1e-4)
