"""Counterfactuals against closed forms, enumeration and exhaustive search."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import expit
from support import rows_of

import mfergm
from mfergm_cli.analysis.counterfactual import comparison
from mfergm_cli.analysis.counterfactual.comparison import delta_variance

pytestmark = pytest.mark.filterwarnings("ignore:.*(misses|outside its range)")
TERMS = "edges + nodematch(race) + nodecov(income)"


def pupils(n, seed=0, schools="AB"):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"id": range(1, n + 1), "school": np.resize(list(schools), n)})
    is_black = rng.random(n) < np.where(table.school == "A", 0.7, 0.3)
    return table.assign(race=np.where(is_black, "black", "white"), income=rng.integers(0, 4, n))


def fitted(nodes, terms, truth, seed=1, options=None, **data):
    drawn = mfergm.Model(None, terms, nodes=nodes, **data).simulate(truth, seed=seed)[0]
    graph = nx.union_all(drawn.values()) if isinstance(drawn, dict) else drawn
    ties = pd.DataFrame(list(graph.edges), columns=["from", "to"])
    if "group" in data:
        ties["school"] = nodes.set_index("id").school[ties["from"]].to_numpy()
    return mfergm.fit(
        ties, terms, nodes=nodes, estimators="mcmc-mle", loglik=False, options=options, **data
    )


def dyads(nodes):
    """The change statistics of each pair within a school."""
    school, race, income = (nodes[k].to_numpy() for k in ("school", "race", "income"))
    i, j = np.nonzero(np.triu(school[:, None] == school, 1))
    return np.column_stack([np.ones(len(i)), race[i] == race[j], income[i] + income[j]]), i, j


def closed_form(nodes, theta, subsidy=0.0):
    """mean_degree, nodematch(race) and welfare."""
    design, *_ = dyads(nodes)
    p = expit(design @ theta + subsidy * (1 - design[:, 1]))
    return np.array([2 * p.sum() / len(nodes), p @ design[:, 1], p @ design @ theta])


@pytest.fixture(scope="module")
def schools():
    return pupils(40), fitted(pupils(40), TERMS, [-2, 1, 0.1], group="school")


def test_every_verb_has_its_closed_form_under_independent_ties(schools):
    nodes, result = schools
    entrants = pd.DataFrame({"id": [90], "school": "A", "race": "white", "income": 2})
    rezoned = nodes.assign(school=["A"] * 25 + ["B"] * 15)
    one, other = (
        nodes.query(k).index[0]
        for k in ("school == 'A' & race == 'black'", "school == 'B' & race == 'white'")
    )
    bused = nodes.copy()
    bused.loc[[one, other], "school"] = "B", "A"
    richer = nodes.assign(income=np.where(nodes.income < 2, nodes.income + 1, nodes.income))
    cases = {
        "nothing": ({}, lambda t: closed_form(nodes, t)),
        "blind": (
            {"parameters": {"nodematch(race)": 0}},
            lambda t: closed_form(nodes, t * [1, 0, 1]),
        ),
        "mixer": (
            {"subsidy": {"nodemix(race, levels2=2)": 0.3}},
            lambda t: closed_form(nodes, t, 0.3),
        ),
        "transfer": (
            {"set": {"income": "income + 1"}, "where": "income < 2"},
            lambda t: closed_form(richer, t),
        ),
        "exit": ({"remove": "income < 1"}, lambda t: closed_form(nodes[nodes.income >= 1], t)),
        "entry": ({"add": entrants}, lambda t: closed_form(pd.concat([nodes, entrants]), t)),
        "rezoned": ({"nodes": rezoned}, lambda t: closed_form(rezoned, t)),
        "busing": (
            {"swap": [f"id == {one + 1}", f"id == {other + 1}"], "count": 1},
            lambda t: closed_form(bused, t),
        ),
        "both": (
            {"remove": "income < 1", "parameters": {"nodematch(race)": 0}},
            lambda t: closed_form(nodes[nodes.income >= 1], t * [1, 0, 1]),
        ),
    }
    outcomes = ["mean_degree", "nodematch(race)", "welfare"]
    table = result.counterfactual({k: verbs for k, (verbs, _) in cases.items()}, outcomes)
    theta, covariance = result.params.to_numpy(), result.cov_params().to_numpy()
    for name, (_, right) in cases.items():
        found = table[table.scenario == name]

        def change(t, right=right):
            return right(t) - closed_form(nodes, t)

        np.testing.assert_allclose(found.baseline, closed_form(nodes, theta))
        np.testing.assert_allclose(found.change, change(theta), atol=1e-9)
        assert (found.mcse == 0).all()
        keeps_nodes = name in ("nothing", "blind", "mixer", "transfer")
        np.testing.assert_allclose(found.direct, found.change if keeps_nodes else np.nan)
        slopes = np.array([change(theta + h) - change(theta - h) for h in 1e-5 * np.eye(3)]) / 2e-5
        if not any(name in note for note in table.attrs["notes"]):
            errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes))
            np.testing.assert_allclose(
                found.high - found.change, 1.96 * errors, rtol=1e-3, atol=1e-7
            )
        else:  # far from linear: the quantiles over normal coefficients, to a fifth of the width
            draws = np.random.default_rng(0).multivariate_normal(theta, covariance, 4000)
            ends = np.quantile(list(map(change, draws)), [0.025, 0.975], axis=0)
            assert (abs(found[["low", "high"]].T - ends) < 0.2 * np.ptp(ends, axis=0)).all(
                axis=None
            )
    assert (table[table.scenario == "nothing"][["change", "low", "high"]] == 0).all(axis=None)


def test_levels_have_their_own_outcomes_and_share_the_welfare(schools):
    nodes, result = schools
    scenario = {"one": {"set": {"income": 0}, "where": 'school == "A"'}}
    table = result.counterfactual(scenario, ["density", "welfare", "freeman(race)"], by="school")
    assert (table[table.group == "B"].change == 0).all()
    own = nodes[nodes.school == "A"].assign(income=0)
    assert table.set_index(["group", "outcome"]).value["A", "welfare"] == pytest.approx(
        closed_form(own, result.params)[2]
    )
    table = result.counterfactual({"same": {}}, ["density", "welfare"], by="race").set_index(
        ["group", "outcome"]
    )
    (design, i, j), is_black = dyads(nodes), (nodes.race == "black").to_numpy()
    p = expit(design @ result.params)
    assert table.baseline["black", "density"] == pytest.approx(p[is_black[i] & is_black[j]].mean())
    shares = (1.0 * is_black[i] + is_black[j]) / 2
    assert table.baseline["black", "welfare"] == pytest.approx(p * shares @ design @ result.params)


@pytest.mark.parametrize("directed", [False, True])
def test_observed_outcomes_are_those_of_networkx(directed):
    graph = nx.gnp_random_graph(30, 0.06, seed=3, directed=directed)
    nodes = pupils(30).assign(id=range(30))
    nx.set_node_attributes(graph, nodes.set_index("id").to_dict("index"))
    outcomes = ["density", "clustering", "largest_component", "distance", "assortativity(race)"]
    outcomes += ["assortativity(income)", "freeman(race)", "coleman(race)", nx.number_of_isolates]
    found = mfergm.fit(graph).counterfactual({"same": {}}, outcomes + ["reciprocity"] * directed)
    ties, is_black = nx.to_numpy_array(graph), (nodes.race == "black").to_numpy()
    lengths = [d for _, own in nx.shortest_path_length(graph) for d in own.values() if d]
    apart, paths = is_black[:, None] != is_black, ties @ ties * (1 - np.eye(30))
    right = [
        nx.density(graph),
        (paths * ties).sum() / paths.sum(),
        max(map(len, nx.connected_components(graph.to_undirected()))) / 30,
        np.mean(lengths),
        nx.attribute_assortativity_coefficient(graph, "race"),
        nx.numeric_assortativity_coefficient(graph, "income"),
        1 - ties[apart].sum() / ties.sum() / (apart.sum() / (30 * 29)),
    ]
    for own in (is_black, ~is_black):
        at_random = (own.sum() - 1) / 29
        right.append((ties[own][:, own].sum() / ties[own].sum() - at_random) / (1 - at_random))
    right += [nx.number_of_isolates(graph), *([nx.reciprocity(graph)] if directed else [])]
    np.testing.assert_allclose(found.observed, right)
    assert (found.change == 0).all()


def every_network(n, directed):
    pairs = np.array(
        list((itertools.permutations if directed else itertools.combinations)(range(n), 2))
    )
    graphs = np.zeros((2 ** len(pairs), n, n))
    graphs[:, pairs[:, 0], pairs[:, 1]] = (
        np.arange(len(graphs))[:, None] >> np.arange(len(pairs)) & 1
    )
    return graphs if directed else graphs + graphs.transpose(0, 2, 1)


def study(tmp_path, parameters, x, scenarios, outcomes, **more):
    design = {
        "parameters": parameters,
        "scale": "counts",
        "sizes": [len(x)],
        "attributes": {"x": {"values": x}},
    }
    design["directed"] = more.pop("directed", False)
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(design, sort_keys=False))
    jobs = more.pop("jobs", None)
    config = {"study": str(tmp_path / "study.yaml"), "scenarios": scenarios, "outcomes": outcomes}
    return mfergm.counterfactual(config | more, jobs=jobs), mfergm.load_model(
        tmp_path / "study.yaml"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("directed", "parameters"),
    [
        (False, {"edges": -1, "nodematch(x)": 0.8, "twostars": -0.2, "triangles": 0.7}),
        (True, {"edges": -1, "nodematch(x)": 0.8, "mutual": 1, "twopath": -0.3}),
        (True, {"edges": -1, "nodematch(x)": 0.8, "mutual": 1}),
    ],
)
def test_with_dependence_changes_and_welfare_are_the_enumerated_ones(
    tmp_path, directed, parameters
):
    x = [0, 0, 1, 1, 1][: 5 - directed]
    scenario, outcomes = (
        {"push": {"subsidy": {"edges": 0.6}}},
        ["edges", "welfare", "potential", "largest_component"],
    )
    table, (model, theta) = study(
        tmp_path, parameters, x, scenario, outcomes[:3], by="x", directed=directed
    )
    graphs, game = every_network(len(x), directed), mfergm.MeetingGame(model, theta)
    networks = [mfergm.Network.from_matrix(each, directed) for each in graphs]
    counts, utilities = (
        np.array(list(map(of, networks))) for of in (model.statistics, game.utilities)
    )
    before, after = (np.exp(counts @ theta + push * counts[:, 0]) for push in (0, 0.6))
    before, after = before / before.sum(), after / after.sum()
    table = table.set_index(["group", "outcome"])
    right = {
        ("", "edges"): counts[:, 0],
        ("", "potential"): counts @ theta,
        ("", "welfare"): utilities.sum(axis=1),
    }
    right |= {(str(level), "welfare"): utilities @ np.equal(x, level) for level in (0, 1)}
    for key, values in right.items():
        assert abs(table.change[key] - (after - before) @ values) < 4 * table.mcse[key] + 1e-9
    assert (
        abs(table.baseline["", "welfare"] - before @ counts @ theta) > 0.2
    )  # the potential is wrong
    assert table[["observed", "low", "high"]].isna().all(axis=None)
    surplus = np.array(list(map(game.surplus, networks)))[:, ~np.eye(len(x), dtype=bool)]
    direct = (expit(surplus + 0.6) - expit(surplus)).sum(axis=1) / (2 - directed)
    error = np.sqrt(before @ (direct - before @ direct) ** 2 / 800) * (len(parameters) > 3)
    assert abs(table.direct["", "edges"] - before @ direct) < 4 * error + 1e-9


@pytest.mark.parametrize(("moves", "goal"), [(2, "minimize"), (4, "minimize"), (12, "maximize")])
@pytest.mark.parametrize("data", [{"group": "school"}, {"constraints": "blockdiag(school)"}])
def test_assign_finds_what_exhaustive_search_does(tmp_path, moves, goal, data):
    nodes = pupils(9, seed=4, schools="ABC").assign(income=[0, 0, 1, 0, 1, 0, 1, 1, 0])
    result = fitted(pupils(45, schools="ABC"), TERMS, [-0.5, 1, -0.3], **data)
    scenario = {"best": {"nodes": nodes, "assign": "school", goal: "welfare", "moves": moves}}
    found = result.counterfactual(scenario, "welfare", nodes_output=tmp_path)
    divisions = [
        k
        for k in set(itertools.permutations("ABCABCABC"))
        if (nodes.school.to_numpy() != k).sum() <= moves
    ]
    values = [
        closed_form(nodes.assign(school=each), result.params.to_numpy())[2] for each in divisions
    ]
    assert found.value[0] == pytest.approx((min if goal == "minimize" else max)(values))
    written = pd.read_csv(tmp_path / "best.csv").sort_values("id")
    assert tuple(written.school) in divisions
    assert closed_form(written, result.params.to_numpy())[2] == pytest.approx(found.value[0])


@pytest.mark.slow
def test_a_tipping_point_a_miss_and_an_extrapolation_are_warned_of(tmp_path):
    parameters = {"edges": -3, "nodecov(x)": 0.01, "triangles": 0.2}
    scenarios = {
        "mild": {"parameters": {"triangles": 0.25}},
        "wild": {"parameters": {"triangles": 3}},
    }
    with pytest.warns(UserWarning, match="wild: the network tips into a much denser") as heard:
        study(tmp_path, parameters, [0, 1] * 15, scenarios | {"rich": {"set": {"x": 5}}}, "density")
    messages = [str(each.message) for each in heard]
    assert any(each.startswith("rich: x reaches 5") for each in messages)
    assert not any("mild" in each and "tips" in each for each in messages)
    with pytest.warns(UserWarning, match="misses the observed clustering"):
        mfergm.fit(nx.connected_caveman_graph(6, 5)).counterfactual({"same": {}}, "clustering")


def test_a_panel_changes_its_next_wave():
    waves = [nx.gnp_random_graph(20, 0.2, seed=seed) for seed in (1, 2)]
    result = mfergm.fit(waves, "Form(~edges) + Persist(~edges)", waves=True)
    scenarios = {"ban": {"parameters": {"Form(1)~edges": "-inf"}}, "exit": {"remove": "id < 5"}}
    table, (formed, kept) = result.counterfactual(scenarios, "edges"), expit(result.params)
    last, rest = waves[1].number_of_edges(), waves[1].subgraph(range(5, 20)).number_of_edges()
    assert table.observed[0] == last
    assert table.baseline[0] == pytest.approx(kept * last + formed * (190 - last))
    assert table.value.tolist() == pytest.approx([kept * last, kept * rest + formed * (105 - rest)])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"scenarios": {"a": {"remove": 'race == "blak"'}}}, "scenarios.a: .*Did you mean 'black'"),
        ({"scenarios": {"a": {"set": {"race": '"green"'}}}}, "scenarios.a: .*no level 'green'"),
        ({"scenarios": {"a": {"parameters": {"mutual": 0}}}}, "scenarios.a: .*no coefficient"),
        ({"scenarios": {"a": {"swap": ["id < 3", "id > 30"], "count": 5}}}, "holds for 2 nodes"),
        ({"scenarios": {"a": {"where": "id < 3"}}}, "goes with one `set`"),
        ({"scenarios": {"a": {"subsidy": {"triangles": 1}}}}, "a subsidy is for ties"),
        ({"scenarios": {"a": {"remov": "id < 3"}}}, "Did you mean 'remove'"),
        ({"outcomes": ["clusterng"]}, "Did you mean 'clustering'"),
        ({"outcomes": ["reciprocity"]}, "no meaning"),
        ({"welfare": {"edges": 1}}, "for the outcome welfare"),
        ({"study": "a.yaml"}, "either `fit`"),
    ],
)
def test_bad_input_names_its_key(tmp_path, schools, changes, expected):
    schools[1].save(tmp_path / "a.fit")
    with pytest.raises(mfergm.InputError, match=expected):
        mfergm.counterfactual({"fit": str(tmp_path / "a.fit"), "scenarios": {"a": {}}} | changes)


def test_a_scenario_may_not_move_pairs_that_a_constraint_fixes():
    graph = nx.gnp_random_graph(12, 0.4, seed=1)
    nx.set_node_attributes(graph, {k: "ab"[k % 2] for k in graph}, "kind")
    result = mfergm.fit(graph, constraints="blocks(kind, levels2=1)")
    with pytest.raises(mfergm.InputError, match=r"scenarios.flip: it breaks the constraint blocks"):
        result.counterfactual({"flip": {"set": {"kind": "a"}}})
    fixed = graph.subgraph(range(0, 12, 2)).number_of_edges()
    table = result.counterfactual({"none": {"parameters": {"edges": -50}}}, "edges")
    assert table.value[0] == pytest.approx(fixed)


@pytest.mark.slow
def test_the_command_resumes_and_does_not_depend_on_jobs(cli, monkeypatch):
    terms = "edges + nodematch(race) + gwesp(0.25, fixed=TRUE)"
    fitted(pupils(50), terms, [-3, 1, 0.5], group="school").save("schools.fit")
    swap = ['school == "A" & race == "black"', 'school == "B" & race == "white"']
    scenarios = {
        "busing": {"swap": swap, "count": [0, 3]},
        "blind": {"parameters": {"nodematch(race)": 0}},
    }
    config = {
        "fit": "schools.fit",
        "outcomes": ["freeman(race)", "welfare"],
        "scenarios": scenarios,
        "simulations": 400,
    }
    Path("policy.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    assert "needs a weight for gwesp(0.25)" in cli("counterfactual", "policy.yaml", code=2).err
    Path("policy.yaml").write_text(
        yaml.safe_dump(config | {"welfare": {"gwesp(0.25)": 1}}, sort_keys=False)
    )
    flags = ["policy.yaml", "--format", "csv", "--jobs"]
    whole = cli("counterfactual", *flags, 2, "--plot", "changes.png").out
    assert [row["change"] for row in rows_of(whole)[:2]] == ["0", "0"]
    compare, calls, handlers = comparison.compare, [], []
    monkeypatch.setattr("signal.signal", lambda number, handler: handlers.append(handler))
    monkeypatch.setattr("threading.Timer.start", lambda timer: None)  # it would end this process

    def interrupted(*arguments):
        calls.append(1)
        return handlers[0](2, None) if len(calls) == 3 else compare(*arguments)

    monkeypatch.setattr(comparison, "compare", interrupted)
    assert rows_of(cli("counterfactual", *flags, 1, code=130).out) == rows_of(whole)[:4]
    assert cli("counterfactual", *flags, 1).out == whole
    assert len(calls) == 4
    assert not Path("policy.yaml.partial").exists()


@pytest.mark.parametrize("axes", [3, 20])
def test_intervals_cover_although_the_slope_is_noisy(axes):
    """The true slope has length 1, and the change has the same Monte Carlo error as each entry."""
    rng, count, noise = np.random.default_rng(1), 20_000, 0.5**2
    slope = np.eye(axes, 1) + rng.normal(0, np.sqrt(noise), (axes, count))
    miss = abs(rng.normal(0, np.sqrt(1 + noise), count))

    def coverage(variance):  # its standard error is under 0.003
        return np.mean(miss < 1.96 * np.sqrt(variance + noise))

    assert 0.93 < coverage(delta_variance(slope, np.full(slope.shape, noise))) < 0.97
    assert coverage((slope**2 - noise).sum(axis=0).clip(0)) < 0.9
