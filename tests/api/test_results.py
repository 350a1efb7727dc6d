"""A result's covariance, tests and marginal effects, against statsmodels and finite differences."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import REFERENCE

import mfergm

TERMS = "edges + nodematch(sex) + nodematch(race) + absdiff(age)"
KARATE = nx.Graph(nx.karate_club_graph().edges)


@pytest.fixture(scope="module")
def independent():
    """A graph, and the logit of its ties."""
    rng, n = np.random.default_rng(1), 40
    nodes = pd.DataFrame({"sex": rng.choice(["f", "m"], n), "race": rng.choice(list("abc"), n)})
    nodes["age"], (i, j) = rng.normal(size=n), np.triu_indices(n, 1)
    sex, race, age = (nodes[name].to_numpy() for name in nodes)
    columns = [np.ones(len(i)), sex[i] == sex[j], race[i] == race[j], abs(age[i] - age[j])]
    design = np.column_stack(columns)
    ties = rng.logistic(size=len(i)) < design @ [-1.5, 0.8, 0.4, -0.3]
    graph = nx.Graph()
    graph.add_nodes_from(nodes.to_dict("index").items())
    graph.add_edges_from(zip(i[ties].tolist(), j[ties].tolist(), strict=True))
    return graph, design, ties, sm.Logit(ties, design).fit(disp=0)


def test_independent_ties_give_what_a_logit_does(independent):
    graph, design, ties, logit = independent
    result = mfergm.Model(graph, TERMS).fit()
    assert list(result.params.index) == TERMS.split(" + ")
    for each in (result, result["mple"], result["corrected-mf"]):
        for name in ("params", "bse", "pvalues", "tvalues", "llf", "aic", "bic"):
            np.testing.assert_allclose(getattr(each, name), getattr(logit, name), rtol=1e-5)
        np.testing.assert_allclose(each.cov_params(), logit.cov_params(), rtol=1e-5)
        np.testing.assert_allclose(each.conf_int(0.1), logit.conf_int(0.1), rtol=1e-5)
    ours = result.wald_test('absdiff(age) = -0.2, nodematch("sex") = 2 * nodematch(race)')
    theirs = logit.wald_test("x3 = -0.2, x1 = 2 * x2", scalar=True)
    assert (ours.statistic, ours.df, ours.pvalue) == pytest.approx(
        (theirs.statistic, 2, theirs.pvalue)
    )
    ratio = result.compare_lr_test(mfergm.fit(graph, "edges + nodematch(sex)"))
    gain = logit.llf - sm.Logit(ties, design[:, :2]).fit(disp=0).llf
    assert (ratio.statistic, ratio.df, ratio.mcse) == pytest.approx((2 * gain, 2, 0))
    assert ratio.pvalue == pytest.approx(np.exp(-gain))
    effects, right = result.get_margeff().summary_frame()[1:], logit.get_margeff().summary_frame()
    assert list(effects) == [*list(right)[:5], "Conf. Int. Hi."]
    np.testing.assert_allclose(effects, right, rtol=1e-5)
    assert (result.diagnostics().distance == 0).all()


def test_scales_change_the_coefficients_and_not_the_tests_or_effects(independent):
    counts, published = (
        mfergm.fit(independent[0], TERMS, scale=k) for k in ("counts", "published")
    )
    np.testing.assert_allclose(4 * published.cov_params(), counts.cov_params())
    np.testing.assert_allclose(published.get_margeff().margeff, counts.get_margeff().margeff)
    assert published.wald_test("edges = -1").pvalue == pytest.approx(
        counts.wald_test("edges = -2").pvalue
    )


@pytest.mark.parametrize(
    ("smaller", "offset", "expected"),
    [
        ("edges + nodematch(race)", None, 2),
        ("edges + offset(nodematch(race))", 0.5, 3),
        ("edges + nodematch(sex)", None, "not a special case"),
        ("edges + offset(nodematch(sex))", 0.5, "not a special case"),
        ("edges + nodematch(race, diff=TRUE)", None, "fewer coefficients"),
    ],
)
def test_a_likelihood_ratio_needs_nested_models(independent, smaller, offset, expected):
    larger = mfergm.fit(independent[0], "edges + nodematch(race, diff=TRUE)")
    other = mfergm.fit(independent[0], smaller, offset_coef=offset)
    if isinstance(expected, int):
        assert larger.compare_lr_test(other).df == expected
    else:
        with pytest.raises(mfergm.InputError, match=expected):
            larger.compare_lr_test(other)


def test_a_likelihood_ratio_needs_the_same_data_and_a_likelihood(independent):
    larger = mfergm.fit(independent[0], TERMS)
    with pytest.raises(mfergm.InputError, match="same ties"):
        larger.compare_lr_test(mfergm.fit(nx.gnm_random_graph(40, 100, 1)))
    with pytest.raises(mfergm.InputError, match="without loglik=False"):
        larger.compare_lr_test(mfergm.fit(independent[0], loglik=False))


def conditional_chances(theta):
    """Of each pair's tie under edges + gwesp, from differences of the statistic itself."""
    graph, (edges, weight, decay) = nx.to_numpy_array(KARATE), theta

    def gwesp(ties):
        return np.exp(decay) * (ties * (1 - (1 - np.exp(-decay)) ** (ties @ ties))).sum() / 2

    changes = []
    for i, j in zip(*np.triu_indices(34, 1), strict=True):
        toggled = graph.copy()
        toggled[i, j] = toggled[j, i] = 1 - graph[i, j]
        changes.append((gwesp(toggled) - gwesp(graph)) * (1 - 2 * graph[i, j]))
    return lambda shift: 1 / (1 + np.exp(-edges - weight * (np.array(changes) + shift)))


@pytest.mark.slow
def test_effects_with_dependence_are_finite_differences():
    result = mfergm.fit(KARATE, "edges + gwesp(0.5, fixed=FALSE)", estimators="mcmc-mle")

    def effect(theta):
        chances = conditional_chances(theta)
        return (chances(1e-4) - chances(-1e-4)).mean() / 2e-4

    theta, found = result.params.to_numpy(), result.get_margeff()
    slope = np.array([effect(theta + h) - effect(theta - h) for h in 1e-4 * np.eye(3)]) / 2e-4
    assert found.margeff["gwesp"] == pytest.approx(effect(theta), rel=1e-6)
    assert found.margeff_se["gwesp"] ** 2 == pytest.approx(
        slope @ result.cov_params() @ slope, rel=1e-3
    )
    assert np.isnan(found.margeff["gwesp.decay"])
    fixed = mfergm.fit(KARATE, "edges + gwesp(0.1, fixed=TRUE)", estimators="mcmc-mle")
    ratio = result.compare_lr_test(fixed)
    assert ratio.df == 1
    assert 0 < ratio.mcse < 0.6
    table = result.diagnostics()
    assert (abs(table.distance) < 0.1 + 4 * table.distance_mcse).all()
    assert (table.effective_size <= table.sweeps).all()


def test_effects_are_those_of_ergmx():
    """Both at the MPLE, which has no Monte Carlo error."""
    theirs = json.loads((REFERENCE / "ergmx_effects.json").read_text())
    options = {"mple": {"std_errors": "logistic"}}
    result = mfergm.fit(KARATE, theirs["terms"], estimators="mple", options=options, check=False)
    np.testing.assert_allclose(result.get_margeff().margeff, theirs["effects"], rtol=1e-4)
    np.testing.assert_allclose(result.get_margeff().margeff_se, theirs["errors"], rtol=1e-4)


@pytest.mark.slow
def test_a_failed_fit_gives_no_numbers_unasked():
    result = mfergm.fit(KARATE, "edges + twostars + triangles", loglik=False)
    for use in (
        result.simulate,
        result.link_probabilities,
        result.get_margeff,
        result["mple"].simulate,
    ):
        with pytest.raises(mfergm.InputError, match="ended degenerate, so it cannot be used"):
            use()
    with pytest.raises(mfergm.InputError, match="degenerate"):
        result.wald_test("triangles")
    with pytest.warns(UserWarning, match="no estimate passed"):
        assert result.params.isna().all()
    assert result["mple"].params.notna().all()


def test_a_boundary_has_no_test_or_effect_and_leaves_the_others_theirs():
    graph = nx.disjoint_union(nx.gnm_random_graph(12, 20, 1), nx.gnm_random_graph(12, 30, 2))
    nodes = {"id": range(24), "side": [0] * 12 + [1] * 12}
    result = mfergm.fit(graph, "nodemix(side, levels2=TRUE)", nodes=nodes)
    between = result.params.index[1]
    with pytest.raises(mfergm.InputError, match="has no standard error"):
        result.wald_test(between)
    effects = result.get_margeff()
    spread = (20 * 46 + 30 * 36) / 66 / 276  # the mean of p (1 - p)
    assert effects.margeff.iloc[0] == pytest.approx(np.log(20 / 46) * spread)
    assert effects.margeff_se.isna().tolist() == [False, True, False]
