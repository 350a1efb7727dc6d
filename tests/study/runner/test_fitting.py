"""What a study adds to its fits: the check, likelihood ratios, and a posterior's intervals."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.stats import norm
from support import make_model, write_config

import mfergm_cli
from mfergm_cli.estimation import registry
from mfergm_cli.estimation.fit import Fit, Law
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.study.store.results import find_one


def run(folder, **config):
    mfergm_cli.run({"seed": 3, "replications": 3} | config, results=folder, jobs=1)
    return find_one("study", folder)


def lr(**tests):
    return {name: {"restrictions": text, "method": "lr"} for name, text in tests.items()}


def test_likelihood_ratios_and_covariances_are_those_of_a_logit(tmp_path):
    tests = lr(zero="nodematch(x)", value="nodematch(x) = 0.25", all="edges = -1, nodematch(x) = 1")
    parameters = {"edges": -0.5, "nodematch(x)": 0.3}
    results = run(tmp_path, parameters=parameters, sizes=[25], estimators=["mple"], tests=tests)
    fits, model = results.fits("mple", 25), results.study.design.model(25)
    ends = np.triu_indices(25, 1)
    design = 2 * model.pair_design(*ends)  # the published scale
    for k, each in enumerate(results.networks(25)):
        matrix = np.zeros((25, 25))
        matrix[*each.network.edges().T] = 1
        ties = (matrix + matrix.T)[ends]
        full = sm.Logit(ties, design).fit(disp=0)
        restricted = {
            name: sm.Logit(ties, design[:, 0], offset=value * design[:, 1]).fit(disp=0).llf
            for name, value in (("zero", 0), ("value", 0.25))
        } | {"all": full.model.loglike(np.array([-1, 1]))}
        assert fits.covariance[k] == pytest.approx(full.cov_params(), rel=1e-5)
        assert fits.log_likelihood[k] == pytest.approx(full.llf)
        for name, llf in restricted.items():
            assert fits.lr_statistics[name][k] == pytest.approx(2 * (full.llf - llf), abs=1e-5)


@pytest.mark.slow
def test_a_likelihood_ratio_with_dependence_is_that_of_enumeration(tmp_path):
    config = {"parameters": {"edges": -0.3, "triangles": 0.1}, "scale": "counts", "sizes": [6]}
    results = run(tmp_path, **config, estimators=["mcmc-mle", "mple"], tests=lr(t="triangles"))
    fits, model = results.fits("mcmc-mle", 6), make_model("edges + triangles", 6)
    assert not results.fits("mple", 6).lr_statistics  # a pseudo-likelihood is no likelihood
    assert (fits.status == "ok").any()
    for k in np.flatnonzero(fits.status == "ok"):
        counts = results.statistics(6)[0][k]
        best = -minimize(lambda t, s=counts: exact_law(model, t).log_z - t @ s, [0, 0]).fun
        share = counts[0] / 15
        null = 15 * (share * np.log(share) + (1 - share) * np.log(1 - share))
        assert fits.lr_statistics["t"][k] == pytest.approx(2 * (best - null), abs=1e-4)


def test_a_likelihood_ratio_test_that_cannot_be_made_is_refused(cli):
    for tests, estimators, expected in (
        (lr(t="twostars = triangles"), ["mcmc-mle"], "use method: wald"),
        (lr(t="triangles = 0"), ["mple"], "no estimator has the likelihood"),
    ):
        error = cli("run", write_config(tests=tests, estimators=estimators), code=2).err
        assert "tests.t" in error
        assert expected in error


@pytest.mark.slow
def test_the_check_fails_a_wrong_estimate_and_keeps_the_unchecked_fits(tmp_path, monkeypatch):
    def wrong(model, network, options, rng):
        theta = np.array([-1.0, 2.0])
        return Fit("ok", theta, np.eye(2) / 100, law=Law(theta, 0 * theta))

    mine = registry.ESTIMATORS["corrected-mf"]._replace(fit=wrong)
    monkeypatch.setitem(registry.ESTIMATORS, "corrected-mf", mine)
    config = {"parameters": {"edges": -0.3, "twostars": -3}, "sizes": [30], "replications": 2}
    config["estimators"] = ["corrected-mf", "mple"]
    plain = run(tmp_path, **config).fits("mple", 30)
    checked = run(tmp_path, **config, check=True)
    assert set(checked.fits("corrected-mf", 30).status) == {"not-converged"}
    assert set(checked.fits("mple", 30).check) == {"passed"}
    assert checked.fits("mple", 30).estimate.tolist() == plain.estimate.tolist()
    again = run(tmp_path, **config)
    assert set(again.fits("corrected-mf", 30).status) == {"ok"}
    assert again.fits("mple", 30).seconds.tolist() == plain.seconds.tolist()


def test_a_posteriors_intervals_are_its_quantiles_at_the_studys_level(tmp_path, monkeypatch):
    draws = norm.ppf(np.arange(0.5, 2000) / 2000).reshape(2, -1, 1)
    posterior = Fit("ok", np.zeros(1), np.eye(1), draws=draws)
    mine = registry.ESTIMATORS["mple"]._replace(fit=lambda *_: posterior)
    monkeypatch.setitem(registry.ESTIMATORS, "mple", mine)
    for level in (0.05, 0.2):
        config = {"parameters": {"edges": -1}, "sizes": [20], "estimators": ["mple"]}
        intervals = run(tmp_path, **config, level=level).fits("mple", 20).intervals
        half = norm.isf(level / 2) / 2  # the published scale
        assert intervals == pytest.approx(np.tile([-half, half], (3, 1, 1)), abs=0.003)
