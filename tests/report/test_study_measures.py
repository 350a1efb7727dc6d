"""A study's figures against closed forms, and the notes that keep them from misleading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, xlogy
from scipy.stats import chi2, norm
from support import write_config

import mfergm_cli
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.study.performance import information
from mfergm_cli.study.store.results import find_one

# Two groups of 10: 100 pairs between them, and 90 within.
HOMOPHILY = {"name": "study", "parameters": {"edges": -0.5, "nodematch(x)": 0.4}, "sizes": [20]}
HOMOPHILY |= {"scale": "counts", "attributes": {"x": {"blocks": [1, 1]}}, "estimators": ["mple"]}
PAIRS = np.array([100, 90])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figures(table):
    return table.set_index(["estimator", "statistic", "term"]).sort_index()


def said(outcome):
    return " ".join(outcome.out.split())


def ties_between_and_within():
    counts = mfergm_cli.export("study", "statistics").pivot(
        index="replication", columns="term", values="count"
    )
    return np.column_stack([counts.edges - counts["nodematch(x)"], counts["nodematch(x)"]])


def test_under_independent_ties_the_bound_is_the_closed_form():
    table = mfergm_cli.run(HOMOPHILY | {"replications": 3}, jobs=1, summary="performance")
    chances = expit([-0.5, -0.1])
    between, within = 1 / (PAIRS * chances * (1 - chances))
    bound = table[table.statistic == "information_bound"]
    assert bound.value.tolist() == pytest.approx(np.sqrt([between, between + within]))
    assert bound.mcse.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("terms", "directed", "n"),
    [({"triangles": 0.4}, False, 6), ({"mutual": 1}, True, 4), ({"gwesp": [0.4, 0.5]}, False, 6)],
)
@pytest.mark.slow
def test_with_dependence_the_bound_is_that_of_enumeration(terms, directed, n):
    config = HOMOPHILY | {"sizes": [n], "replications": 2, "directed": directed}
    config["parameters"] = config["parameters"] | terms
    mfergm_cli.simulate(config, jobs=1)
    with pytest.warns(UserWarning, match="partial"):
        bound = mfergm_cli.table("study", statistics="information_bound")
    model, theta = mfergm_cli.load_model(config)

    def bounds_at(point):
        slopes = np.where(model.is_decay, np.roll(point, 1), 1)
        information = exact_law(model, point).covariance * np.outer(slopes, slopes)
        return np.sqrt(np.linalg.inv(information).diagonal())

    assert (abs(bound.value - bounds_at(theta)) < 4 * bound.mcse + 1e-9).all()
    assert (bound.mcse < 0.03 * bound.value).all()
    wrong = theta + 0.7 * (np.arange(len(theta)) == 2)
    assert (abs(bound.value - bounds_at(wrong)) > 4 * bound.mcse + 1e-9).any()


def test_a_bound_that_would_take_too_long_is_left_out(monkeypatch):
    config = HOMOPHILY | {"sizes": [6], "replications": 2}
    config["parameters"] = config["parameters"] | {"triangles": 0.4}
    mfergm_cli.simulate(config, jobs=1)
    results = find_one("study", Path("results"))
    assert information.information_bounds(results, 6)
    monkeypatch.setattr(information, "_MOST", 1.0)
    assert not information.information_bounds(results, 6)


@pytest.mark.slow
@pytest.mark.parametrize("extra", [{}, {"triangles": 0}])
def test_with_attributes_redrawn_the_bound_is_conditional_on_them(extra):
    config = {"parameters": {"edges": -1, "nodematch(x)": 1} | extra, "sizes": [60]}
    config |= {"replications": 40, "redraw_attributes": True, "estimators": ["mple"]}
    table = figures(mfergm_cli.run(config, jobs=1, summary="performance")).loc["mple"]
    # Where ties are in truth independent, the logistic standard error of homophily is the bound.
    bound, error = (table.loc[name, "nodematch(x)"] for name in ("information_bound", "mean_se"))
    if extra:  # triangles are correlated with homophily, which the bound must allow for
        assert error.value - 4 * bound.mcse < bound.value < 1.7 * error.value
    else:
        assert abs(bound.value - error.value) < 4 * np.hypot(bound.mcse, error.mcse)


def test_levels_and_named_tests_equal_those_of_a_two_by_two_table():
    tests = {"joint": "edges = -0.5, nodematch(x) = 0", "sum": "edges + nodematch(x) = -0.1"}
    tests["ratio"] = {"restrictions": "nodematch(x) = 0", "method": "lr"}
    config = HOMOPHILY | {"replications": 150, "level": 0.2, "tests": tests}
    mfergm_cli.run(config, jobs=1)
    found = figures(mfergm_cli.table("study", statistics="rejection,coverage")).loc["mple"].value
    ties = ties_between_and_within()
    odds, variances = logit(ties / PAIRS), 1 / ties + 1 / (PAIRS - ties)
    difference, error = odds[:, 1] - odds[:, 0], np.sqrt(variances.sum(axis=1))

    def log_likelihood(shares):
        return (xlogy(ties, shares) + xlogy(PAIRS - ties, 1 - shares)).sum(axis=1)

    pooled = ties.sum(axis=1, keepdims=True) / PAIRS.sum()
    statistics = {
        "nodematch(x)": ((difference / error) ** 2, 1),
        "joint": (((odds + 0.5) ** 2 / variances).sum(axis=1), 2),
        "sum": ((odds[:, 1] + 0.1) ** 2 / variances[:, 1], 1),
        "ratio": (2 * (log_likelihood(ties / PAIRS) - log_likelihood(pooled)), 1),
    }
    for name, (values, df) in statistics.items():
        assert found["rejection", name] == pytest.approx((values > chi2.isf(0.2, df)).mean())
    covered = abs(difference - 0.4) <= norm.isf(0.1) * error
    assert found["coverage", "nodematch(x)"] == pytest.approx(covered.mean())
    default = mfergm_cli.table("study")
    assert default[default.term == "joint"].statistic.tolist() == ["rejection"]


OWN = """
import numpy as np

def fit(adjacency, nodes, terms, rng):
    ties = adjacency.sum() // 2
    if ties % 3 == 0:
        raise ValueError("no luck")
    return {
        "estimates": [0.5, 0.4 + ties % 2],
        "std_errors": [100, 100],
        "intervals": [[-1, -0.1], [0.1, 0.3 + ties % 2]],
        "p_values": [0.5, 0.01],
        "extra": {"ties": ties},
    }
"""


@pytest.mark.slow
def test_own_intervals_extras_and_paired_comparisons(cli):
    Path("own.py").write_text(OWN)
    estimators = {"mple": None, "own": {"function": "own.py:fit"}}
    mfergm_cli.run(HOMOPHILY | {"replications": 40, "estimators": estimators}, jobs=1)
    names = "coverage,rejection,interval_length,mean,distance_from_mle"
    table = mfergm_cli.table("study", statistics=names, relative_to="mple", estimators="own")
    found, ties = figures(table).loc["own"], ties_between_and_within().sum(axis=1)
    kept = ties % 3 > 0
    mle = mfergm_cli.export("study", estimators="mple").query("term == 'edges'").estimate[kept]
    expected = {
        ("coverage", "edges"): 1,
        ("coverage", "nodematch(x)"): (ties[kept] % 2).mean(),
        ("rejection", "edges"): 0,
        ("rejection", "nodematch(x)"): 1,
        ("interval_length", "edges"): 0.9,
        ("mean", "ties"): ties[kept].mean(),
        ("relative_rmse", "edges"): 1 / np.sqrt(((mle + 0.5) ** 2).mean()),
        ("distance_from_mle", "edges"): np.sqrt(((mle - 0.5) ** 2).mean()),
    }
    assert {key: found.value[key] for key in expected} == pytest.approx(expected)
    assert set(found.replications) == {kept.sum()}
    assert found.mcse["coverage", "edges"] > 0
    text = said(cli("table", "--summary", "performance"))
    for words in ("mean, ties", "intervals are its own", "that ended in an error", "no luck"):
        assert words in text


def test_size_adjusted_power_takes_its_cutoff_from_the_cell_of_the_null():
    grid = {"edges": [-0.5, 0.5], "nodematch(x)": [0, 0.5]}
    mfergm_cli.run(HOMOPHILY | {"replications": 60, "grid": grid}, jobs=1)
    table = mfergm_cli.table("study", statistics="size_adjusted_power")
    assert table[table.term == "edges"].value.isna().all()  # no cell has edges = 0
    fits = mfergm_cli.export("study").query("term == 'nodematch(x)'")
    fits["z"] = abs(fits.estimate / fits.std_error)
    for edges, own in fits.groupby("edges"):
        null, other = (each.z.to_numpy() for _, each in own.groupby("truth"))
        found = table[(table.term == "nodematch(x)") & (table.edges == edges)].value.tolist()
        cutoff = np.sort(null)[-4] * (1 + 1e-9)
        assert found == pytest.approx([(null > cutoff).mean(), (other > cutoff).mean()])


@pytest.mark.parametrize(
    ("true", "fitted", "is_noted"),
    [({}, "edges + twostars", True), ({"twostars": 1}, "edges", True), ({}, "edges", False)],
)
def test_logistic_errors_are_noted_if_either_model_has_dependence(cli, true, fitted, is_noted):
    estimators = {"own": {"estimator": "mple", "terms": fitted}}
    config = write_config(parameters={"edges": -1} | true, estimators=estimators, sizes=[20])
    text = said(cli("run", config, "--summary", "tests", "--replications", "3"))
    assert ("logistic standard errors ignore dependence" in text) == is_noted


@pytest.mark.slow
def test_fallbacks_to_logistic_errors_are_counted(cli):
    changes = {"parameters": {"edges": -2, "triangles": 0.4}, "scale": "counts", "sizes": [14]}
    changes |= {"estimators": {"mple": {"std_errors": "sandwich"}}, "replications": 30}
    text = said(cli("run", write_config(**changes), "--summary", "performance"))
    fits = find_one("study", Path("results")).fits("mple", 14)
    count = fits.has_cause("logistic-fallback").sum()
    assert 1 < count < 30
    assert f"stand in for sandwich ones in {count} fits" in text


def test_truths_that_move_with_n_or_do_not_exist(cli):
    config = HOMOPHILY | {"parameters": {"edges": "1 - log(n)"}, "sizes": [20, 40]}
    config |= {"replications": 5, "summary": "performance"}
    table = mfergm_cli.run(config, jobs=1)
    assert table.groupby("n").truth.first().tolist() == pytest.approx(1 - np.log([20, 40]))
    assert said(cli("table")).count("truth -") == 2
    curved = {"curved": {"estimator": "mple", "terms": "edges + gwesp"}}
    table = mfergm_cli.run(config | {"estimators": curved}, jobs=1)
    decay = table[table.term.str.endswith("decay") & (table.n == 40)].set_index("statistic")
    assert pd.isna([*decay.truth, *decay.value[["bias", "rmse", "coverage"]]]).all()
    assert "without a true value" in said(cli("table"))
