"""What a spelling means on other nodes, in an earlier store, and where R's meaning differs."""

from dataclasses import replace

import numpy as np
import pytest

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import expand
from mfergm_cli.terms.expressions import evaluate_expression, names_in
from mfergm_cli.terms.former import changed_meaning, former_meanings
from mfergm_cli.terms.formula.parsing import parse_term
from mfergm_cli.terms.references import notes_on, warnings_on


def with_values(values, **space):
    return Nodes(Space(len(values), **space), {"a": Attribute.observed(np.array(list(values)))})


def tails(term, nodes):
    """By the level in each coefficient's name: the value that it gives each node."""
    statistics = expand(parse_term(term) if isinstance(term, str) else term, nodes)
    return {each.name.partition("[")[2][:-1]: each.parts[0].tail.tolist() for each in statistics}


@pytest.mark.parametrize(
    ("term", "original", "changed", "expected"),
    [
        ("nodefactor(a)", "xyz", "yyy", {"y": [1, 1, 1], "z": [0, 0, 0]}),
        ("nodefactor(a, levels=-LARGEST)", "xxy", "xyy", {"y": [0, 1, 1]}),
        ("nodefactor(COLLAPSE_SMALLEST('a', 2, 'z'))", "wwxy", "xxw", {"z": [1, 1, 0]}),
        ("nodecov(~scale(a))", [1, 2, 3], [6, 7, 8], {"": [4, 5, 6]}),
        ("nodecov(~as.numeric(factor(a)))", [10, 20, 30], [30, 20], {"": [3, 2]}),
        ("absdiffcat(a)", [0, 1, 2], [0, 0], {"1": [0, 0], "2": [0, 0]}),
        ("nodematch(a)", "xy", "zzx", {"": [1, 1, 0]}),
    ],
)
def test_changed_nodes_keep_the_originals_coefficients(term, original, changed, expected):
    assert tails(term, with_values(changed).like(with_values(original))) == expected


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("nodefactor(a)", "no coefficient for the level '7'"),
        ("nodemix(a)", "the level '7'"),
        ("nodematch(a, diff=TRUE)", "the level '7'"),
        ("degree(1, by=a)", "the level '7'"),
        ("nodefactor(~factor(a))", "no level '7'"),
        ("nodecov(~as.numeric(factor(a)))", "at node number 3"),
        ("absdiffcat(a)", "the difference '5'"),
        ("sociality", "the node '3'"),
    ],
)
def test_a_level_that_the_original_nodes_lack_is_named(term, message):
    with pytest.raises(InputError, match=message):
        expand(parse_term(term), with_values([1, 2, 7]).like(with_values([1, 2])))


def test_changed_networks_keep_the_originals_levels_and_get_their_own_sizes():
    def schools(sizes, tracks):
        nodes = Nodes.arranged(sum(sizes), membership=np.repeat(range(len(sizes)), sizes))
        return replace(nodes, network_attributes={"track": Attribute.observed(np.array(tracks))})

    term, original = "N(~edges, ~track + I(n - mean(n)))", schools([2, 3, 7], ["p", "q", "p"])
    statistics = expand(parse_term(term), schools([2], ["q"]).like(original))
    assert {each.name: 2 * each.parts[0].tail[0] for each in statistics} == {
        "N(1)~edges": 1,
        "N(track[q])~edges": 1,
        "N(I(n-mean(n)))~edges": -2,
    }
    with pytest.raises(InputError, match="the level 'r'"):
        expand(parse_term(term), schools([2], ["r"]).like(original))


def test_nodes_are_chosen_in_the_order_of_their_table_and_named_by_id():
    nodes = with_values("xyz", directed=True).named(["amy", "bob", "zoe"], np.array([1, 2, 0]))
    assert tails("sender", nodes) == {"amy": [1, 0, 0], "bob": [0, 1, 0]}
    assert notes_on(parse_term("sender"), nodes) == ["sender: the reference node is zoe."]
    for choice in ("1", "I(1)", "'zoe'"):
        assert tails(f"sender(nodes={choice})", nodes) == {"zoe": [0, 0, 1]}


# The former values are those of the release that stored formats 1 and 2.
@pytest.mark.parametrize(
    ("spelling", "values", "former", "unchanged_on"),
    [
        ("nodefactor(a, levels=LARGEST)", "xy", {"x": [1, 0]}, "xyy"),
        ("nodefactor(a, levels=SMALLEST(2))", "xxy", {"y": [0, 0, 1], "x": [1, 1, 0]}, "xyy"),
        ("nodecov(~as.numeric(factor(a)))", [7, 9], {"": [7, 9]}, [1, 2]),
        ("nodecov(~round(a, 1))", [0.15, 0.35], {"": [0.2, 0.4]}, [0.12, 0.38]),
    ],
)
def test_a_stored_term_keeps_its_former_meaning(spelling, values, former, unchanged_on):
    with former_meanings():
        stored = parse_term(spelling)
    today, nodes = parse_term(spelling), with_values(values)
    assert stored.quoted() == today.quoted()
    assert list(tails(stored, nodes).items()) == list(former.items())
    assert list(tails(today, nodes).items()) != list(former.items())
    assert "means what it does in R" in changed_meaning(stored, nodes) == changed_meaning(stored)
    assert changed_meaning(stored, with_values(unchanged_on)) is None
    assert changed_meaning(today, nodes) is None


def test_only_the_spellings_that_changed_are_former():
    spellings = ["nodecov(~round(round))", "nodematch(LARGEST)", "nodefactor(a, levels='LARGEST')"]
    with former_meanings():
        stored = list(map(parse_term, spellings))
        merged = parse_term("b1factor(~COLLAPSE_SMALLEST(a, 1, 'z'), levels=TRUE)")
    assert stored == list(map(parse_term, spellings))
    nodes = with_values("xxyyyy", first_mode=(3,))
    assert list(tails(merged, nodes)) == ["y", "z"]
    assert list(tails(merged.quoted(), nodes)) == ["x", "z"]


@pytest.mark.parametrize(
    ("term", "values", "warning"),
    [
        ("nodefactor(a)", ["adam", "Zoe"], "'Zoe' is sorted before 'adam'"),
        ("nodemix(a)", ["été", "hiver"], "'hiver' is sorted before 'été'"),
        ("nodefactor(a, levels='adam')", ["adam", "Zoe"], None),
        ("nodematch(a, diff=TRUE)", ["adam", "Zoe"], None),
        ("nodefactor(a)", ["Adam", "bob", "Zoe"], None),
        ("nodefactor(a, levels=-LARGEST)", "xxyyz", "As in R, y counts as the larger"),
        ("nodefactor(a, levels=-LARGEST)", "xyyz", None),
        ("nodefactor(COLLAPSE_SMALLEST('a', 1, 'o'))", "xyzz", "x counts as the smaller"),
        ("nodemix(a, levels2='x.y')", "xy", "In R it merges"),
        ("nodefactor(~factor(a), levels=I(2))", [2, 3], "its codes"),
        ("kstar(2, a, levels=1)", "xyz", "count as one more level"),
        ("sociality(a, levels=1)", "xyz", "one more level in R"),
        ("nodefactor(~as.character(a))", [100000, 110000], "'100000' is sorted before '110000'"),
        ("N(~edges, ~0 + n^2)", "xy", r"write I(n^2)"),
    ],
)
def test_warnings_are_given_where_they_matter(term, values, warning):
    found = warnings_on(parse_term(term), with_values(values))
    assert [warning in each for each in found] == [True] if warning else not found


def test_expressions_on_attributes():
    table = {"income": np.array([10, 30]), "home town": Attribute.observed(np.array(["A", "B"]))}
    assert evaluate_expression("income + 5", table).tolist() == [15, 35]
    assert evaluate_expression('`home town` == "A" & income < 20', table).tolist() == [True, False]
    assert evaluate_expression('"C"', table).tolist() == ["C", "C"]
    assert evaluate_expression("0.5 * log(n)", {"n": 1}).tolist() == [0]
    assert names_in("income / mean(income) + age") == ["income", "age"]
    for text, message in [
        ("incom", "Did you mean 'income'"),
        ("1 / (income - 30)", "no finite value at node number 2"),
        ("1:3", "gives 3 values"),
        ("open(income)", "not available"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate_expression(text, table)


def test_a_labelled_variable_is_read_as_each_term_needs_it():
    labelled = Attribute.observed(np.array(["low", "high"]))
    labelled = replace(labelled, coded=Attribute.observed(np.array([1, 5])))
    nodes = Nodes(Space(2), positions=np.array([1, 0])).carrying({"a": labelled}, {})
    assert tails("nodefactor(a)", nodes) == {"low": [0, 1]}
    assert tails("nodecov(a)", nodes) == {"": [5, 1]}
    assert tails("nodecov(~a == 'high')", nodes) == {"": [1, 0]}
