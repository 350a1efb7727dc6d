"""True values by name, in n, solved for, and absent."""

import itertools

import numpy as np
import pytest
from scipy.special import expit, logit

from mfergm_cli.errors import InputError
from mfergm_cli.study.config.reading import read_study


def study(parameters, **more):
    config = {"parameters": parameters, "scale": "counts", "sizes": [30], "estimators": ["mple"]}
    found = read_study(config | more)
    assert read_study(found.written()) == found
    return found


def races(*levels):
    return {"attributes": {"race": {"values": list(levels)}}, "sizes": [len(levels)]}


def test_values_by_name_follow_their_levels():
    by_place = study({"nodefactor(race)": [1, 2]}, **races("a", "b", "c"))
    for named in ({"c": 2, "b": 1}, {"nodefactor(race)[c]": 2, "nodefactor(race)[b]": 1}):
        by_name = study({"nodefactor(race)": named}, **races("a", "b", "c"))
        assert by_name.design.identity == by_place.design.identity
        for renamed in (("a", "z", "c"), ("z", "b", "c")):
            with pytest.raises(InputError, match=r"parameters.nodefactor.*(renamed|no value for)"):
                study({"nodefactor(race)": named}, **races(*renamed))


def test_arithmetic_in_n_reaches_coefficients_and_offsets():
    found = study(
        {"offset(edges)": "-log(n)", "triangles": "2 / n", "twostars": "-1/4"}, sizes=[10, 50]
    )
    for n in (10, 50):
        assert found.design.at_truth(n)[1] == pytest.approx([-np.log(n), 2 / n, -0.25])
        assert found.coefficients("mple", n).truth == pytest.approx([2 / n, -0.25])
    np.testing.assert_equal(found.coefficients("mple").truth, [np.nan, -0.25])


@pytest.mark.parametrize(
    ("more", "pairs_for_each_node", "factor"),
    [
        ({}, 39, 1),
        ({"scale": "published"}, 39, 2),
        ({"directed": True}, 39, 1),
        ({"bipartite": 0.5}, 20, 1),
    ],
)
def test_a_mean_degree_has_its_closed_form(more, pairs_for_each_node, factor):
    design = study({"edges": {"mean_degree": 6}}, sizes=[40], **more).design
    assert design.truth_at(40) == pytest.approx([logit(6 / pairs_for_each_node) / factor])


def test_several_targets_are_met_together_with_a_continuous_attribute():
    parameters = {"edges": {"mean_degree": "log(n)"}, "nodematch(x)": {"expected": 40}}
    laws = {"x": {"bernoulli": 0.5}, "u": {"normal": [0, 1]}}
    design = study(parameters | {"nodecov(u)": 0.7}, attributes=laws).design
    (a, b, c), drawn, (i, j) = design.truth_at(30), design.attributes(30), np.triu_indices(30, 1)
    x, u = drawn["x"].values, drawn["u"].values
    chances = expit(a + b * (x[i] == x[j]) + c * (u[i] + u[j]))
    assert [chances.sum(), chances @ (x[i] == x[j]), c] == pytest.approx(
        [15 * np.log(30), 40, 0.7], 1e-5
    )


@pytest.mark.parametrize("triangles", [0.6, {"expected": 1.5}])
def test_targets_under_dependence_match_enumeration(triangles):
    config = {"edges": {"mean_degree": 2}, "triangles": triangles}
    theta = study(config, sizes=[6]).design.truth_at(6)
    assert (theta == study(config, sizes=[6]).design.truth_at(6)).all()
    every = np.zeros((2**15, 6, 6))
    every[:, *np.triu_indices(6, 1)] = list(itertools.product([0, 1], repeat=15))
    counts = np.column_stack([every.sum((1, 2)), (every @ every * every).sum((1, 2))])

    def misses(theta):  # in standard deviations; the solver's own error is 0.05 of one
        weights = np.exp(counts @ theta)
        spread = np.sqrt(np.cov(counts.T, aweights=weights).diagonal())
        gaps = abs(np.average(counts, 0, weights) - [6, 1.5]) / spread
        return gaps[: 1 + isinstance(triangles, dict)].max()

    assert misses(theta) < 0.15 < misses([logit(6 / 15), 0.6])


def test_a_mean_degree_between_two_phases_is_refused():
    design = study({"edges": {"mean_degree": 15}, "triangles": 1}).design
    with pytest.raises(InputError, match=r"at n = 30, no finite coefficient .* dense one"):
        design.truth_at(30)


def test_a_coefficient_that_stands_in_for_a_true_term_has_no_true_value():
    laws = {"x": {"blocks": [1, 1]}, "z": {"blocks": [1, 2]}, "u": {"normal": [0, 1]}}
    formulas = {
        "fixed": "edges + nodematch(x) + sociality + triangles",
        "mixing": "edges + nodemix(x)",
        "idle": "edges + nodematch(z)",
        "default": None,
    }
    columns = {label: {"estimator": "mple", "terms": text} for label, text in formulas.items()}
    parameters = {"edges": -2, "nodematch(x)": 1, "nodecov(u)": 1}
    found = study(parameters, attributes=laws, hidden=["u"], estimators=columns, sizes=[6])
    truths = {label: found.coefficients(label).truth for label in formulas}
    np.testing.assert_equal(truths["fixed"], [np.nan, 1, *[np.nan] * 5, 0])
    np.testing.assert_equal(truths["mixing"], [np.nan, np.nan, 0])
    assert truths["idle"].tolist() == [-2, 0]
    assert found.coefficients("default").names == ["edges", "nodematch(x)"]


def test_resampled_rows_stay_whole_at_any_size(tmp_path):
    (tmp_path / "people.csv").write_text("race,age\na,10\nb,20\nb,21\nc,30\n")
    (tmp_path / "s.yaml").write_text(
        "parameters: {nodefactor(race): {b: 1, c: 2}, nodecov(age): 0}\nsizes: [3, 4000]\n"
        "attributes: {race: &table {file: people.csv, resample: true}, age: *table}\n"
    )
    found = read_study(tmp_path / "s.yaml")
    assert found.side_files == (tmp_path / "people.csv",)
    assert read_study(found.written()) == found
    race, age = (found.design.attributes(4000)[name].plain() for name in ("race", "age"))
    assert set(zip(race, age, strict=True)) == {("a", 10), ("b", 20), ("b", 21), ("c", 30)}
    assert abs(race.count("b") - 2000) < 4 * np.sqrt(1000)


def test_the_default_scale_is_explained_only_where_it_matters():
    def note(**more):
        return read_study({"parameters": {"edges": -1}, "sizes": [9]} | more).scale_note

    assert "`edges: -1` is -2" in note()
    assert "triangles is divided by n" in note(parameters={"triangles": 1})
    assert note(scale="published") is None
    assert note(directed=True) is None


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"parameters": {"edges": "log(m)"}}, "parameters.edges: .*arithmetic in n"),
        ({"parameters": {"edges": "1 / (n - 9)"}}, "not one finite number at n = 9"),
        ({"parameters": {"edges": {"mean_degre": 3}}}, "Did you mean 'mean_degree'"),
        ({"parameters": {"edges": {"mean_degree": 8}}}, "36 ties among 36 pairs"),
        ({"parameters": {"triangles": {"mean_degree": 3}}}, "expected: COUNT"),
        ({"parameters": {"offset(edges)": {"expected": 3}}}, "is fixed"),
        ({"hidden": ["y"]}, "hidden: 'y' is not under"),
        (
            {"hidden": "x", "estimators": {"mple": {"terms": "nodematch(x)"}}},
            "mple.terms: .*hidden",
        ),
        ({"hidden": "x", "bipartite": "x"}, "estimators must see it"),
        ({"attributes": {"x": {"bernoulli": 0.5, "resample": True}}}, "resample goes with values"),
        ({"unobserved": {"nodes": 1}}, "share from 0"),
        ({"generator": {"game": {}}}, "how long it is played"),
        ({"generator": {"game": {"periods": 9, "shock": False}}}, "Did you mean 'shocks'"),
        ({"generator": {"game": {"periods": 9}}, "networks": 2}, "generator: .*one network"),
        ({"generator": {"game": {"periods": 9}}, "sampler": {"sweeps": 3}}, "no chain"),
        ({"grid": {"generator.sigma": [1]}}, "there is no generator"),
        ({"grid": {"estimators.mpel.bias": [1]}}, "Did you mean 'mple'"),
        ({"grid": {"estimators.mple.std_error": [1]}}, "grid.*Did you mean 'std_errors'"),
        ({"tests": {"t": "triangles = 0"}}, "tests.t"),
        ({"tests": {"t": {"restrictions": "edges = 0", "method": "lm"}}}, "tests.t.method"),
        ({"level": 5}, "level: should be less than 1"),
        ({"groups": {"n": [5, 6]}}, "sizes: .*6 nodes on average"),
        ({"groups": {"n": [8, 10]}, "networks": 3}, "2 values for 3 networks"),
        ({"groups": {"track": {"bernoulli": 0.5}}}, "how many networks"),
        ({"groups": {"relative_size": {"normal": [1, 2]}}, "networks": 9}, "groups: .*smallest"),
    ],
)
def test_refusals_of_open_designs(more, expected):
    with pytest.raises(InputError, match=expected):
        read_study({"parameters": {"edges": -1}, "sizes": [9]} | more)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Form(~edges + gwesp(fixed=FALSE)) + Persist(~edges) + twostars", [-3, 0.4, 0.25, 1, 0.1]),
        ("Form(~edges + gwesp(0.25)) + Persist(~edges + nodematch(x))", [-3, 0.4, 1, 0]),
        ("Form(~edges + gwesp(0.25)) + Diss(~edges)", [-3, 0.4, np.nan]),
        ("Form(~edges + gwesp(0.25)) + Cross(~twostars, lm=~.Time)", [-3, 0.4, 0.1, 0]),
        ("Form(~edges) + Persist(~edges) + gwesp(0.25)", [-3, 1, np.nan]),
    ],
)
def test_a_true_value_follows_its_statistic_through_operators(formula, expected):
    parameters = {"Form(~edges + gwesp(0.25))": [-3, 0.4], "Persist(~edges)": 1, "twostars": 0.1}
    found = study(parameters, waves=3, estimators={"mple": {"terms": formula}})
    np.testing.assert_equal(found.coefficients("mple").truth, expected)


def test_a_panel_has_no_model_apart_from_its_previous_wave():
    with pytest.raises(InputError, match="without `waves`"):
        study({"Form(~edges)": -1}, waves=2).design.at_truth(30)
