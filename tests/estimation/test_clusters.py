"""Several networks: robust errors, boundaries under operators, and decays that vary."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import mfergm_cli

CLUSTER = {"std_errors": "cluster"}


def villages(count, n, seed=0, spread=0.6):
    """Every pair of each village. The villages differ in a density that no model here knows."""
    rng = np.random.default_rng(seed)
    nodes = pd.DataFrame({"village": np.repeat(range(count), n), "id": np.tile(range(n), count)})
    nodes["z"] = rng.normal(size=len(nodes)).round(2)
    pairs = nodes.merge(nodes, on="village").query("id_x < id_y")
    pairs = pairs.rename(columns={"id_x": "from", "id_y": "to"}).eval("z = z_x + z_y")
    log_odds = -1 + 0.3 * pairs.z + spread * rng.normal(size=count)[pairs.village]
    return nodes, pairs.assign(tie=rng.random(len(pairs)) < expit(log_odds))


def fitted(nodes, pairs, terms, name, options=CLUSTER, columns=("village",), **settings):
    ties = pairs.loc[pairs.tie, [*columns, "from", "to"]]
    settings = {"group": "village", "loglik": False, "jobs": 1} | settings
    options = {name: options}
    result = mfergm_cli.fit(ties, terms, nodes=nodes, estimators=name, options=options, **settings)
    return result.to_dict()["fits"][name]


def values(found, key):
    return np.array([np.nan if each is None else float(each) for each in found[key].values()])


def clustered_logit(pairs, *columns):
    design = sm.add_constant(pairs[list(columns)].astype(float))
    settings = {"cov_type": "cluster", "cov_kwds": {"groups": pairs.village}}
    return sm.Logit(pairs.tie, design).fit(disp=0, **settings)


@pytest.mark.parametrize("name", ["mple", "mcmc-mle", "corrected-mf"])
def test_under_independent_ties_they_are_those_of_a_clustered_logit(name):
    nodes, pairs = villages(24, 12)
    found, right = fitted(nodes, pairs, "edges + nodecov(z)", name), clustered_logit(pairs, "z")
    assert (found["std_error_kind"], found["message"]) == ("cluster", "")
    np.testing.assert_allclose(found["covariance"], right.cov_params(), rtol=1e-6)
    plain = fitted(nodes, pairs, "edges + nodecov(z)", name, {})
    assert values(plain, "std_errors")[0] < 0.6 * right.bse.iloc[0]


def test_the_mples_are_those_of_a_clustered_logit_on_change_statistics():
    nodes, pairs = villages(24, 12)
    ties = np.zeros((24, 12, 12))
    ties[pairs.village, pairs["from"], pairs.to] = pairs.tie
    ties += ties.transpose(0, 2, 1)
    pairs["shared"] = (ties @ ties)[pairs.village, pairs["from"], pairs.to]
    found = fitted(nodes, pairs, "edges + triangles", "mple", check=False)
    np.testing.assert_allclose(found["covariance"], clustered_logit(pairs, "shared").cov_params())


def test_a_groups_waves_are_one_cluster():
    nodes, pairs = villages(20, 10)
    rng = np.random.default_rng(1)
    waves = [pairs.assign(wave=0)]
    for wave in (1, 2):
        kept = np.where(rng.random(len(pairs)) < 0.7, pairs.tie, rng.random(len(pairs)) < 0.3)
        waves.append(pairs.assign(wave=wave, tie=kept, last=waves[-1].tie))
    settings = {"columns": ("village", "wave"), "wave": "wave"}
    found = fitted(nodes, pd.concat(waves), "edges + edgecov(previous)", "mple", **settings)
    right = clustered_logit(pd.concat(waves[1:]), "last")
    np.testing.assert_allclose(found["covariance"], right.cov_params(), rtol=1e-6)


@pytest.mark.slow
def test_simulated_scores_give_the_errors_of_enumerated_ones(monkeypatch):
    nodes, pairs = villages(60, 5, spread=1)
    exact = fitted(nodes, pairs, "edges + triangles", "mcmc-mle")
    monkeypatch.setattr("mfergm_cli.estimation.clusters._MOST_ENUMERATED", 0)
    simulated = fitted(nodes, pairs, "edges + triangles", "mcmc-mle")
    ratios = values(simulated, "std_errors") / values(exact, "std_errors")
    # Each of 60 means is off by a tenth of a standard deviation, and each variance by 14%.
    assert 0 < abs(ratios - 1).max() < 0.005 + 4 * np.hypot(0.1, 0.14) / np.sqrt(60)


@pytest.mark.slow
def test_a_sandwich_from_each_networks_scores_is_that_from_their_sums(monkeypatch):
    nodes, pairs = villages(6, 22, spread=0)
    errors = partial(fitted, nodes, pairs, "edges + twostars + nodecov(z)", "mple", check=False)
    apart = values(errors({}), "std_errors")
    monkeypatch.setattr("mfergm_cli.estimation.mple._PAIRS_WORTH_A_CALL", 10**6)
    # An error from 400 draws is off by 3.5%, so a ratio of two by 5% at most.
    assert 0 < abs(apart / values(errors({}), "std_errors") - 1).max() < 3 * 0.05
    assert apart[1] > 1.2 * values(errors({"std_errors": "logistic"}), "std_errors")[1]


def test_one_network_is_refused_and_one_that_decides_a_coefficient_is_named():
    nodes, pairs = villages(24, 12)
    with pytest.raises(mfergm_cli.InputError, match="needs several networks"):
        fitted(nodes[nodes.village == 0], pairs[pairs.village == 0], "edges", "mple")
    groups = pd.DataFrame({"village": range(24), "capital": [1] + [0] * 23})
    found = fitted(nodes, pairs, "N(~edges, lm=~capital)", "mple", groups=groups)
    assert found["caution"]
    assert "information on N(capital)~edges," in found["message"]


@pytest.mark.parametrize(
    ("term", "second", "limit"),
    [
        ("Form(~triangles)", [(0, 1), (1, 2), (0, 2), (4, 6), (7, 9), (8, 11)], -np.inf),
        ("Persist(~triangles)", [(0, 1), (3, 4), (4, 6), (7, 9), (8, 11)], -np.inf),
        ("Diss(~triangles)", [(0, 1), (3, 4), (4, 6), (7, 9), (8, 11)], np.inf),
        ("Persist(~triangles)", [(0, 1), (1, 2), (0, 2), (3, 4), (4, 6), (8, 11)], np.inf),
    ],
)
def test_a_transition_can_be_extreme_at_a_count_other_than_zero(term, second, limit):
    first = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (6, 7), (9, 10)]
    ties = pd.DataFrame([(1, *tie) for tie in first] + [(2, *tie) for tie in second])
    ties.columns = ["wave", "from", "to"]
    terms, nodes = f"Form(~edges) + Persist(~edges) + {term}", pd.DataFrame({"id": range(12)})
    result = mfergm_cli.fit(ties, terms, nodes=nodes, wave="wave", estimators="mcmc-mle", jobs=1)
    found = result.to_dict()["fits"]["mcmc-mle"]
    assert found["status"] == "boundary"
    assert values(found, "coefficients")[2] == limit
    assert np.isfinite([*values(found, "coefficients")[:2], found["log_likelihood"]]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "allowed"), [("mple", 1e-4), ("mcmc-mle", 0.4)])
def test_a_decay_that_varies_by_kind_of_network_is_that_of_each_kind(name, allowed):
    """Two fits with Monte Carlo errors of 0.04, and sums of two coefficients."""
    nodes = pd.DataFrame({"id": range(20)})
    model = mfergm_cli.Model(None, "edges + gwesp(0.6, fixed=TRUE)", nodes=nodes)
    graphs = model.simulate([-3.0, 0.7], 12, seed=1)
    groups = pd.DataFrame({"kind": [0, 1] * 6})
    ties = pd.DataFrame([(k, *tie) for k, each in enumerate(graphs) for tie in each.edges])
    pairs = ties.set_axis(["village", "from", "to"], axis=1).assign(tie=True)
    nodes, groups["village"] = nodes.merge(pd.DataFrame({"village": range(12)}), "cross"), range(12)
    options = {"std_errors": "logistic"} if name == "mple" else {}
    terms = "edges + gwesp(0.5, fixed=FALSE)"
    whole = fitted(nodes, pairs, f"N(~{terms}, lm=~kind)", name, options, groups=groups)
    for kind in (0, 1):
        own = (each[each.village % 2 == kind] for each in (nodes, pairs))
        alone = fitted(*own, terms, name, options)
        gaps = values(whole, "coefficients").reshape(3, 2) @ [1, kind]
        gaps -= values(alone, "coefficients")
        assert abs(gaps / values(alone, "std_errors")).max() < allowed
