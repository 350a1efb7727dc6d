"""Counterfactuals of each kind of model and data, against closed forms and enumeration."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from test_counterfactual import TERMS, closed_form, dyads, every_network, pupils, study

import mfergm
from mfergm_cli.analysis.counterfactual.run import Counterfactual, Request
from mfergm_cli.analysis.counterfactual.setting import Setting
from mfergm_cli.api.speaking import Notes
from mfergm_cli.estimation.fit import Law

pytestmark = pytest.mark.filterwarnings("ignore:.*(misses|its range|Under bd)")
NODES = pupils(36, schools="ABC")
BUSING = {"swap": ["id == 1", "id == 2"], "count": 1}
ERRORS = ["change", "mcse", "low", "high"]


def ties_of(nodes, seed=0):
    design, i, j = dyads(nodes)
    is_tied = np.random.default_rng(seed).random(len(i)) < 0.2 + 0.2 * design[:, 1]
    ids, school = nodes.id.to_numpy(), nodes.school.to_numpy()
    return pd.DataFrame({"from": ids[i], "to": ids[j], "school": school[i]})[is_tied]


def fit(terms, ties=None, nodes=NODES, **more):
    ties = ties_of(nodes) if ties is None else ties
    if "constraints" in more or "bipartite" in more:
        ties = ties[["from", "to"]]
    else:
        more["group"] = "school"
    quick = {"estimators": "mple", "loglik": False, "check": False}
    return mfergm.fit(ties, terms, nodes=nodes, **quick | more)


def predict(result, scenarios, outcomes="edges", **more):
    table = result.counterfactual(scenarios, outcomes, **{"simulations": 400, "jobs": 1} | more)
    return table.set_index(["scenario", "group", "outcome"])


def bused(nodes):
    return nodes.assign(school=nodes.school.to_numpy()[[1, 0, *range(2, len(nodes))]])


def test_groups_keep_their_spelling(tmp_path):
    nodes = NODES.assign(school=NODES.school.map({"A": "01", "B": "02", "C": "03"}))
    entrant = pd.DataFrame({"id": [99], "school": "01", "race": "black", "income": 1})
    result = fit(TERMS, nodes=nodes)
    cases = {
        "swap": (BUSING, bused(nodes)),
        "add": ({"add": entrant}, pd.concat([nodes, entrant])),
        "set": ({"set": {"school": 1}, "where": "school == 2"}, nodes.replace("02", "01")),
    }
    scenarios = {name: verbs for name, (verbs, _) in cases.items()}
    found = predict(result, scenarios, "welfare", nodes_output=tmp_path)
    right = [closed_form(own, result.params)[2] for _, own in cases.values()]
    np.testing.assert_allclose(found.value, right)
    again = predict(fit(TERMS, ties_of(nodes), tmp_path / "add.csv"), {"same": {}}, "mean_degree")
    assert again.observed.item() == pytest.approx(2 * len(ties_of(nodes)) / 37)
    with pytest.raises(mfergm.InputError, match="no level '1' of school"):
        predict(result, {"add": {"add": entrant.assign(school="1")}})


@pytest.mark.parametrize(
    "text",
    [
        "ID,School,Race,Income\r\n90,A,white,2.5\r\n91,B,black,1\r\n\r\n",
        "\ufeffschool;race;income;note\nA;white;2,5;\nB; black ;1;late\n",
    ],
)
def test_entrants_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "new.csv").write_text(text, newline="")
    entrants = pd.DataFrame({"school": ["A", "B"], "race": ["white", "black"], "income": [2.5, 1]})
    result = fit(TERMS)
    found = predict(result, {"entry": {"add": str(tmp_path / "new.csv")}}, "welfare")
    right = closed_form(pd.concat([NODES, entrants]), result.params)[2]
    assert found.value.item() == pytest.approx(right)


@pytest.mark.parametrize("has_table", [False, True])
def test_a_networks_attributes_follow_its_members_or_stay_with_it(has_table):
    many = pupils(75, schools="ABCDE").drop([2, 3, 7, 8, 13, 4]).reset_index(drop=True)
    funds = pd.DataFrame({"school": list("ABCDE"), "funds": [1.0, 2, 4, 3, 2]})
    data = {"groups": funds} if has_table else {"nodes": many.merge(funds)}
    terms = 'N(~edges, lm=~log(n) + mean(race == "black") + funds)'
    result = fit(terms, ties_of(many), **{"nodes": many} | data)

    def right(nodes, funds=funds):
        own = nodes.merge(funds).assign(black=lambda t: t.race == "black").groupby("school")
        n = own.size()
        design = np.column_stack([n * 0 + 1, np.log(n), own.black.mean(), own.funds.mean()])
        return expit(design @ result.params) @ (n * (n - 1) / 2)

    other = many.index[(many.school == "B") & (many.race != many.race[0])][0]
    swapped = many.copy()
    swapped.loc[[0, other], "school"] = "B", "A"
    entrant = pd.DataFrame({"id": [99], "school": "C", "race": "white", "funds": 4})
    cases = [
        ({"swap": ["id == 1", f"id == {many.id[other]}"], "count": 1}, right(swapped)),
        ({"remove": "income < 1"}, right(many[many.income >= 1])),
        ({"remove": 'school == "B"'}, right(many[many.school != "B"])),
        ({"remove": 'school == "B" & id > 2'}, right(many[(many.school != "B") | (many.id == 2)])),
        ({"add": entrant}, right(pd.concat([many, entrant.drop(columns="funds")]))),
        ({"set": {"funds": 3}, "where": "funds < 3"}, right(many, funds.replace([1, 2], 3))),
    ]
    found = predict(result, dict(enumerate(verbs for verbs, _ in cases)))
    np.testing.assert_allclose(found.value, [value for _, value in cases])


def test_an_attribute_that_may_be_the_groups_is_warned_of_when_it_moves():
    result = fit("edges + nodecov(funds)", nodes=NODES.assign(funds=np.resize([1, 2, 4], 36)))
    with pytest.warns(UserWarning, match="funds is the same throughout each school"):
        predict(result, {"busing": BUSING})


def test_a_two_mode_network_has_attributes_of_one_mode(tmp_path):
    age, size = np.arange(20, 34), np.arange(8)
    ties = np.argwhere(np.random.default_rng(0).random((14, 8)) < 0.35) + np.array([0, 14])
    nodes = pd.DataFrame({"id": range(22), "mode": [1] * 14 + [2] * 8})
    nodes = nodes.assign(age=pd.Series(age), size=pd.Series(size, range(14, 22)))
    terms, ties = "edges + b1cov(age) + b2cov(size)", pd.DataFrame(ties, columns=["from", "to"])
    result = fit(terms, ties, nodes, bipartite=True)
    cases = [
        ({"remove": "age > mean(age)"}, age[:7], size),
        ({"remove": "mode == 2 & id > 19"}, age, size[:6]),
        ({"set": {"size": "size + 1"}, "where": "size < 3"}, age, size + (size < 3)),
        ({"add": pd.DataFrame({"id": [50], "mode": 1, "age": 25})}, np.append(age, 25), size),
    ]
    found = predict(result, dict(enumerate(case[0] for case in cases)), "density")
    a, b, c = result.params
    right = [expit(a + b * rows[:, None] + c * columns).mean() for _, rows, columns in cases]
    np.testing.assert_allclose(found.value, right)


def test_pair_values_go_with_their_nodes():
    distance = np.abs(np.subtract.outer(*[np.random.default_rng(0).random(36)] * 2))
    ids = NODES.id.to_numpy()
    pairs = {"d": pd.DataFrame(distance, ids, ids)}
    result = fit("edges + edgecov(d)", pairs=pairs, constraints="blockdiag(school)")

    def right(nodes):
        _, i, j = dyads(nodes)
        return expit(result.params @ [1 + 0 * i, distance[nodes.index[i], nodes.index[j]]]).sum()

    found = predict(result, {"swap": BUSING, "exit": {"remove": "income < 1"}})
    np.testing.assert_allclose(found.value, [right(bused(NODES)), right(NODES[NODES.income > 0])])
    with pytest.raises(mfergm.InputError, match="do not cover the new nodes"):
        predict(result, {"entry": {"add": NODES[:1].assign(id=99)}})
    with pytest.raises(mfergm.InputError, match="keeps the values of d only within each school"):
        predict(fit("edges + edgecov(d)", pairs=pairs), {"swap": BUSING})


def test_a_panel_in_groups_whose_ids_repeat_and_whose_last_waves_differ():
    nodes = NODES.assign(id=NODES.groupby("school").cumcount())
    ties = pd.concat([ties_of(nodes, seed).assign(wave=seed) for seed in (1, 2, 3)])
    table = pd.concat([nodes.assign(wave=wave) for wave in (1, 2, 3)])
    ties, table = (each.query("school != 'B' or wave < 3") for each in (ties, table))
    result = fit("Form(~edges + nodecov(income)) + Persist(~edges)", ties, table, wave="wave")
    last = ties[ties.wave == np.where(ties.school == "B", 2, 3)]
    old = {(3 * i + "ABC".index(k), 3 * j + "ABC".index(k)) for i, j, k, _ in last.to_numpy()}

    def right(own):
        design, i, j = dyads(own)
        formed = expit(design[:, [0, 2]] @ result.params[:2])
        is_old = [pair in old for pair in zip(i, j, strict=True)]
        return np.where(is_old, expit(result.params.iloc[2]), formed).sum()

    entrant = pd.DataFrame({"school": ["B"], "race": "black", "income": 1})
    swap = {"swap": ['school == "A" & id == 0', 'school == "B" & id == 1'], "count": 1}
    swapped = nodes.copy()
    swapped.loc[[0, 4], "school"] = "B", "A"
    cases = [
        ({}, nodes),
        ({"set": {"income": 1}}, nodes.assign(income=1)),
        (swap, swapped),
        ({"add": entrant}, pd.concat([nodes, entrant])),
        (swap | {"add": entrant}, pd.concat([swapped, entrant])),
    ]
    found = predict(result, dict(enumerate(verbs for verbs, _ in cases)))
    np.testing.assert_allclose(found.value, [right(own) for _, own in cases])


GRAPHS = every_network(5, False)
EDGES, TRIANGLES = GRAPHS.sum(axis=(1, 2)) / 2, (GRAPHS @ GRAPHS * GRAPHS).sum(axis=(1, 2)) / 6
FIVES = pupils(60, schools="ABCDEFGHIJKL")


def expected(logs, *values):
    """On five nodes."""
    return np.array(values) @ np.exp(logs) / np.exp(logs).sum()


def assert_changes(found, right):
    assert (abs(found.change - right) < 4 * found.mcse).all()
    assert (abs(found.change) > 8 * found.mcse).all()


@pytest.mark.slow
@pytest.mark.parametrize("is_cap", [True, False])
def test_caps_and_forbidden_structures_hold_under_a_subsidy(is_cap):
    paths = pd.DataFrame({"from": range(1, 37), "to": range(13, 49), "school": FIVES.school[:36]})
    if is_cap:
        data = {"nodes": FIVES, "group": "school", "constraints": "bd(maxout=2)"}
        result = mfergm.fit(paths, "edges", loglik=False, **data)
    else:
        result = fit("edges + offset(triangles)", paths, FIVES, offset_coef=-np.inf)
    barrier = np.where(GRAPHS.sum(axis=1).max(axis=1) > 2 if is_cap else TRIANGLES > 0, -np.inf, 0)
    utility = result.params.iloc[0] * EDGES
    before, after = (expected(utility + barrier + k * EDGES, EDGES, utility) for k in (0, 1))
    found = predict(result, {"push": {"subsidy": {"edges": 1}}}, ["edges", "welfare"])
    assert_changes(found, 12 * (after - before))
    assert 0 < found.change.iloc[0] < found.direct.iloc[0]  # each new tie crowds out others


@pytest.mark.slow
def test_welfare_follows_the_decay_of_each_draw_of_the_estimate():
    """Two draws stand for a posterior. One of them has a negative decay, which is taken as 0."""
    model = mfergm.Model(nx.path_graph(5), "edges + gwesp(0.5, fixed=FALSE)")
    steps = np.resize([[0, 0.2, 2], [0, 0, -2]], (16, 3))
    setting = Setting(model._specification, Law(np.array([-1, 0.4, 0.5]), np.zeros(3)), draws=steps)
    request = Request(
        scenarios={"flat": {"parameters": {model.names[2]: 0}}},
        outcomes=["potential", "welfare"],
        welfare={model.names[1]: 3.0},
        simulations=16_000,
    )
    found = Counterfactual(setting, request, Path())
    found.run(1, None, Notes(), lambda case, data: None)

    def right(worth, decay):
        weights = np.exp(decay) * (1 - (1 - np.exp(-decay)) ** (GRAPHS @ GRAPHS))
        closure = worth * (GRAPHS * weights).sum(axis=(1, 2)) / 2
        return expected(closure - EDGES, closure - EDGES, 3 * closure - EDGES)

    # About four standard errors. To first order in the decay, welfare would be off by several.
    own, margin = found.changes["flat"], np.array([0.2, 0.8])
    assert (abs(own.baseline - (right(0.6, 2.5) + right(0.4, 0)) / 2) < margin).all()
    assert (abs(own.change - (right(0.6, 0) - right(0.6, 2.5)) / 2) < margin).all()


def test_on_the_published_scale_a_smaller_network_has_another_coefficient():
    nodes = pupils(26, schools="ABCDE")
    ties = pd.concat([ties_of(nodes, seed) for seed in (0, 1)]).drop_duplicates()
    result = fit("edges + offset(triangles)", ties, nodes, scale="published", offset_coef=4)
    scenario = {"exit": {"remove": "id == 26"}}
    found = predict(result, scenario, ["edges", "welfare"], by="school", simulations=8000)
    ties = 2 * result.params.iloc[0] * EDGES
    right, wrong = (
        expected(ties + 4 / n * TRIANGLES, EDGES, ties + 1.5 * 4 / n * TRIANGLES) for n in (5, 6)
    )
    own = found.loc["exit"].loc["A"]
    assert (abs(own.value - right) < 4 * own.mcse).all()
    assert (abs(own.value - wrong) > 4 * own.mcse).all()
    assert (found.loc["exit"].loc["B"][ERRORS] == 0).all(axis=None)


@pytest.mark.parametrize("outcomes", [["welfare"], ["welfare", "largest_component"]])
def test_the_blocks_of_blockdiag_share_all_the_welfare(outcomes):
    result = fit("edges + nodematch(race) + triangles", constraints="blockdiag(school)")
    found = predict(result, {"busing": BUSING}, outcomes, by="school").xs("welfare", level=2)
    columns = found[["observed", "baseline", "value"]]
    np.testing.assert_allclose(columns[1:].sum(), columns.iloc[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "more"),
    [
        (TERMS, {"estimators": "bayes"}),
        (TERMS + " + triangles", {"scale": "published"}),
        (TERMS + " + triangles", {"constraints": "blockdiag(school)"}),
        (TERMS, {"unobserved": pd.DataFrame({"from": [1], "to": [34], "school": "A"})}),
    ],
)
def test_what_a_scenario_leaves_alone_changes_by_exactly_0(terms, more):
    idle = [{}, {"set": {"income": "income"}}, {"nodes": NODES}, BUSING | {"count": 0}]
    elsewhere = [{"remove": "id == 1"}, {"subsidy": {'nodefactor(school, levels="A")': 0.1}}]
    if "estimators" in more:  # 200 replicates each
        idle, elsewhere = idle[:1], elsewhere[1:]
    scenarios = {f"idle {k}": own for k, own in enumerate(idle)} | dict(enumerate(elsewhere))
    found = predict(fit(terms, **more), scenarios, ["edges", "clustering", "welfare"], by="school")
    found = found.reset_index()
    is_left = found.scenario.str.startswith("idle") | found.group.isin(["B", "C"])
    assert (found[is_left][ERRORS] == 0).all(axis=None)
    assert (found[~is_left].change != 0).all()
    assert (found.groupby(["group", "outcome"]).baseline.agg(np.ptp) < 1e-9).all()


def test_a_level_within_a_network_can_be_left_alone():
    scenario = {"transfer": {"set": {"income": 0}, "where": 'race == "black"'}}
    found = predict(fit(TERMS), scenario, ["density", "clustering"], by="race")
    assert (found.xs("white", level=1)[ERRORS] == 0).all(axis=None)
    with pytest.raises(mfergm.InputError, match="new value 5, which is no level of `by`"):
        predict(fit(TERMS), {"transfer": {"set": {"income": 5}}}, by="income")


def test_a_posterior_gives_the_mean_and_quantiles_of_its_draws():
    result = fit("edges", estimators="bayes")
    found = predict(result, {"push": {"subsidy": {"edges": 2}}})
    draws = np.random.default_rng(0).normal(result.params.item(), result.bse.item(), 10_000)
    changes = 3 * 66 * (expit(draws + 2) - expit(draws))
    right = np.append(changes.mean(), np.quantile(changes, [0.025, 0.975]))
    assert (abs(found[["change", "low", "high"]] - right) < changes.std()).all(axis=None)
    assert found.direct.item() == found.change.item()


@pytest.mark.filterwarnings("ignore:.*has a note")
def test_a_fit_on_the_boundary_keeps_its_limit():
    race = NODES.set_index("id").race
    ties = ties_of(NODES)
    ties = ties[race[ties["from"]].to_numpy() == race[ties["to"]].to_numpy()]
    result = fit(TERMS, ties)
    found = predict(result, {"busing": BUSING}, ["edges", "nodematch(race)"])
    assert found.baseline.tolist() == pytest.approx([len(ties)] * 2)
    assert found.value.iloc[0] == pytest.approx(found.value.iloc[1])
    assert found.low.isna().all()  # the sum of -Inf and +Inf has an error that the fit lacks
    with pytest.raises(mfergm.InputError, match="welfare has no value"):
        predict(result, {"busing": BUSING}, "welfare")


@pytest.mark.slow
def test_climbing_reaches_the_best_of_many_compositions(monkeypatch):
    result = fit("edges + nodematch(race)")
    monkeypatch.setattr("mfergm_cli.analysis.counterfactual.assignment._MOST_TO_TRY_ALL", 2)
    scenario = {"best": {"assign": "school", "minimize": "edges", "moves": [4, 36]}}
    climbed = result.counterfactual(scenario, "edges")
    monkeypatch.undo()
    assert any("until none helped" in note for note in climbed.attrs["notes"])
    np.testing.assert_allclose(climbed.value, predict(result, scenario).value)


@pytest.mark.slow
def test_a_cascade_within_one_sweep_is_a_tipping_point_and_a_fresh_start_is_not(tmp_path):
    parameters = {"edges": -4.5, "nodematch(x)": 0.5, "gwesp(0.7, fixed=TRUE)": 0.7}
    scenarios = {"push": {"subsidy": {"edges": [0.5, 2]}}, "exit": {"remove": "id < 10"}}
    with pytest.warns(UserWarning, match="tips") as heard:
        study(tmp_path, parameters, [0, 1] * 30, scenarios, "density", simulations=400, jobs=1)
    assert [str(each.message)[:32] for each in heard] == ["push (edges=2): the network tips"]


def test_a_defined_term_is_computed_again_for_other_nodes():
    define = {"both": lambda nodes: mfergm.dyadic_term(nodes["income"].to_numpy())}
    scenarios = {"transfer": {"set": {"income": 1}}, "busing": BUSING}
    own = predict(fit("edges + both", define=define), scenarios)
    pd.testing.assert_frame_equal(own, predict(fit("edges + nodecov(income)"), scenarios))
