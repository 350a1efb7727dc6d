"""The posterior against quadrature and calibration, and what it refuses."""

import numpy as np
import pytest
from posterior_checks import CASES, calibration, errors_against_quadrature, posterior, uniformity
from support import draw, fit, make_model

from mfergm_cli.estimation.bayes import exchange, surface
from mfergm_cli.estimation.bayes.draws import Draws, r_hats
from mfergm_cli.estimation.bayes.estimator import EXACT
from mfergm_cli.estimation.bayes.hamiltonian import Hamiltonian
from mfergm_cli.estimation.bayes.prior import Prior

METHODS = {"auto": EXACT, "scores": surface.METHOD, "exchange": exchange.METHOD}
TOLERANCE = 4  # Monte Carlo standard errors, for the worst of 11 figures


@pytest.mark.parametrize(
    ("name", "way"),
    [
        *((name, "auto") for name in ("skewed", "boundary", "groups", "capped", "scale")),
        ("gwesp", "scores"),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("dyads", "auto"),
                ("offset", "auto"),
                ("unobserved", "exchange"),
                ("curved", "exchange"),
            ]
        ),
    ],
)
def test_the_posterior_is_that_of_quadrature(name, way):
    case = CASES[name]
    steps, draws = 30 if case.hidden or case.offsets else 120, 100 if way == "exchange" else 400
    found, errors = errors_against_quadrature(case, way, steps=steps, draws=draws)
    assert found.status == "ok"
    assert found.posterior.method == METHODS[way]
    assert np.nanmin(found.posterior.effective_sizes) >= draws
    assert max(errors.values()) < TOLERANCE, errors
    assert ("the prior decides" in found.message) == (name in ("boundary", "curved"))


def test_the_posterior_under_another_prior_is_not():
    case = CASES["scale"]
    errors = errors_against_quadrature(case, "auto", true_case=case._replace(sd=0.6))[1]
    assert min(errors.values()) > TOLERANCE


@pytest.mark.slow
def test_ranks_are_uniform_unless_the_inner_chain_is_too_short():
    assert uniformity(calibration(10, "auto")).min() > 0.01
    assert uniformity(calibration(6, "exchange", inner_sweeps=1)).min() < 0.01


def test_a_prior_by_term_reaches_each_level_and_a_level_outranks_it():
    model = make_model("edges + nodefactor(k)", 9)
    prior = Prior(model, {'nodefactor("k")[2]': 3, "nodefactor(k)": 1}, {"edges": 2})
    assert prior.mean.tolist() == [0, 1, 3]
    assert prior.sd.tolist() == [2, 10, 10]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior_sd": 0}, "make its term an offset"),
        ({"prior_sd": {"edges": -1}}, "prior_sd must lie between"),
        ({"prior_mean": {"egdes": 1}}, "Did you mean"),
        ({"prior_mean": -3, "prior_sd": 0.1}, "almost no weight"),
        ({"inner_sweeps": 5}, "method: exchange"),
    ],
)
def test_an_impossible_prior_is_refused(options, words):
    model = make_model("edges + gwesp(0.5, fixed=FALSE)", 8)
    found = fit("bayes", model, draw(model, [-1, 0.2, 0.5]), **options)
    assert found.status == "error"
    assert words in found.message


def test_a_tight_prior_far_from_the_data_is_noted_and_not_blamed():
    model = make_model("edges + gwesp(0.5, fixed=TRUE)", 20)
    network = draw(model, [-2.5, 0.5])
    found = fit("bayes", model, network, draws=100, prior_mean=-1, prior_sd=0.02)
    assert found.status == "ok"
    assert "prior-conflict" in found.causes
    assert abs(found.estimate + 1).max() < 0.1


def test_chains_that_disagree_are_not_converged(monkeypatch):
    def apart(sampler, wanted, method):
        points = sampler.run(sampler.crowd[:4, -1], 200)
        points[0] += 2 * points.std(axis=(0, 1))
        return Draws(points, method, sampler.log_ratio)

    monkeypatch.setattr(Hamiltonian, "sample", apart)
    found = posterior(*CASES["scale"].built())[0]
    assert found.status == "not-converged"
    assert "R-hat" in found.message
    assert found.draws is None


def test_r_hat_sees_a_chain_of_another_spread_and_one_that_is_stuck():
    points = np.random.default_rng(0).normal(size=(4, 1000, 3))
    points[0, :, 1] *= 3
    points[1, :, 2] = 0.1
    even, wide, stuck = r_hats(points)
    assert even < 1.005
    assert min(wide, stuck) > 1.05


def test_a_surface_that_cannot_fit_gives_way_to_the_exchange_algorithm(monkeypatch):
    monkeypatch.setattr(surface, "_MISFIT", (-1e3,))
    found = posterior(*CASES["gwesp"].built(), way="scores", draws=100, prior_sd=2)[0]
    assert found.posterior.method == exchange.METHOD
