"""The measures against Morris, White and Crowther's formulas, closed forms and repetition."""

import numpy as np
import pytest
from scipy.stats import binomtest, norm

from mfergm_cli.study.performance import measures


def test_order_statistics_keep_infinities():
    values = np.array([-np.inf, -np.inf, 1, 2, 4, 7, np.inf, np.nan])
    found = {name: measures.order_statistic(name, values) for name in measures.ORDER_STATISTICS}
    assert [each.value for each in found.values()] == [2, 1.4826 * 5, -np.inf, np.inf]
    assert found["median"].replications == 7
    assert not any(np.isnan(each.mcse) for each in found.values())


def test_a_quantile_next_to_infinite_estimates_has_an_error():
    values = np.append(np.random.default_rng(1).normal(size=385), [np.inf] * 15)
    assert 0 < measures.order_statistic("q95", values).mcse < 1


@pytest.mark.parametrize("count", [900, 20_000])
def test_errors_of_order_statistics_match_normal_theory(count):
    values = np.random.default_rng(count).normal(3, 2, count)
    theory = {"median": (3, 2.507), "mad": (2, 2.333), "q95": (6.29, 4.226)}
    for name, (value, spread) in theory.items():
        found, error = measures.order_statistic(name, values), spread / np.sqrt(count)
        assert abs(found.value - value) < 4 * error
        assert 0.5 < found.mcse / error < 2  # a bootstrap of a quantile is itself noisy


def test_the_formulas_of_morris_white_and_crowther():
    n, rng = 20_000, np.random.default_rng(2)
    errors, variances = rng.normal(0.3, 2, n), 3 * rng.chisquare(10, n) / 10
    empirical, model, mse = errors.std(ddof=1), np.sqrt(variances.mean()), (errors**2).mean()
    covers = 1.0 * (abs(errors) < 1.96 * np.sqrt(variances))
    assert measures.mean(errors)[:2] == pytest.approx((errors.mean(), empirical / np.sqrt(n)))
    rmse = measures.root_mean_square(errors)
    assert (rmse.value**2, 2 * rmse.value * rmse.mcse) == pytest.approx(
        (mse, np.sqrt(((errors**2 - mse) ** 2).sum() / (n * (n - 1))))
    )
    share = covers.mean()
    assert measures.rate(covers)[:2] == pytest.approx((share, np.sqrt(share * (1 - share) / n)))
    # Their errors of these two assume normal estimates, and ours estimate the fourth moment.
    sd = measures.standard_deviation(errors)
    assert sd.value == pytest.approx(empirical)
    assert sd.mcse == pytest.approx(empirical / np.sqrt(2 * (n - 1)), rel=0.04)
    relative = measures.relative_se_error(errors, np.sqrt(variances))
    spread = np.sqrt(variances.var(ddof=1) / (4 * n * model**4) + 1 / (2 * (n - 1)))
    assert relative.value == pytest.approx(model / empirical - 1)
    assert relative.mcse == pytest.approx(model / empirical * spread, rel=0.04)


def skewed_experiment(rng, count=400):
    shared = rng.gamma(6, size=count) - 6
    first, second = shared + rng.normal(size=count), 1.2 * shared
    # A test whose standard errors are half what they should be, in two cells with one seed.
    z = rng.normal(size=count)
    p_values = [2 * norm.sf(abs(2 * (z + shift))) for shift in (2, 0)]
    return [
        measures.standard_deviation(first),
        measures.relative_rmse(first, second),
        measures.relative_se_error(first, np.sqrt(7 + shared)),
        measures.size_adjusted_power(*p_values, 0.1),
    ]


@pytest.mark.slow
def test_each_error_is_the_spread_over_repeated_studies():
    rng, repeats = np.random.default_rng(3), 200
    values, errors, _ = np.array([skewed_experiment(rng) for _ in range(repeats)]).T
    cutoff = norm.isf(0.05)
    exact = [np.sqrt(7), np.sqrt(7 / 8.64), 0, norm.sf(cutoff - 2) + norm.sf(cutoff + 2)]
    spread = values.std(axis=1)
    assert (abs(values.mean(axis=1) - exact) < 4 * spread / np.sqrt(repeats)).all()
    # A spread over 200 studies has a relative error of 0.05.
    assert np.sqrt((errors**2).mean(axis=1)) == pytest.approx(spread, rel=0.2)
    assert np.sqrt(exact[3] * (1 - exact[3]) / 400) < 0.8 * spread[3]  # binomial: no cutoff error
    assert exact[1] / np.sqrt(400) > 2 * spread[1]  # as if the estimators were not paired


@pytest.mark.parametrize("hits", [0, 3, 40])
def test_rates_have_wilsons_interval_and_never_an_error_of_zero(hits):
    found = measures.rate(np.append(1.0 * (np.arange(40) < hits), np.nan))
    wilson = binomtest(hits, 40).proportion_ci(method="wilson")
    assert measures.wilson_interval(found) == pytest.approx(tuple(wilson), abs=1e-12)
    if hits != 3:
        assert 1.96 * found.mcse == pytest.approx(wilson.high - wilson.low, rel=1e-4)


def test_few_replications_do_not_claim_precision():
    assert measures.standard_deviation(np.array([1.0, 2.0])).mcse == pytest.approx(0.5**0.5 / 2)
    few = np.linspace(0.01, 0.99, 19)
    assert np.isnan(measures.size_adjusted_power(few, few, 0.05).value)


def test_a_relative_rmse_uses_what_both_fitted():
    first, second = np.array([1, -1, 50, np.nan, 1]), np.array([2, 2, np.inf, 9, -2])
    assert measures.relative_rmse(first, second) == (0.5, 0, 3)
