import json
import pickle
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from reference_counts import count
from small_networks import FOLDER, small_network
from support import ROOT

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import expand, expand_all
from mfergm_cli.terms.formula.parsing import parse_formula, parse_term
from mfergm_cli.terms.manual import table_of_terms
from mfergm_cli.terms.references import empty_reference_note, reference_note

SPELLINGS = json.loads((FOLDER / "counts.json").read_text())
# The stored b2degree0 of ergm 4.4 adds the 9 nodes of the first mode, which ergm 4.12 does not.
CORRECTIONS = {"b2degree(0:2)": [-9, 0, 0]}


@pytest.mark.parametrize("case", SPELLINGS, ids=lambda case: f"{case['network']} {case['term']}")
def test_each_spelling_gives_the_counts_of_r(case):
    nodes, adjacency = small_network(case["network"])
    term = parse_term(case["term"])
    columns = pickle.loads(pickle.dumps(expand(term, nodes)))
    found = count(columns, nodes.space, adjacency)
    assert found.shape == np.shape(case["counts"])
    expected = np.add(case["counts"], CORRECTIONS.get(case["term"], 0))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    assert parse_term(term.quoted()) == term == pickle.loads(pickle.dumps(term))
    assert len({column.name for column in columns}) == len(columns)


def counts(kind, formula):
    nodes, adjacency = small_network(kind)
    columns = expand_all(parse_formula(formula), nodes)
    return dict(zip([c.name for c in columns], count(columns, nodes.space, adjacency), strict=True))


def with_levels(values, **space):
    return Nodes(Space(len(values), **space), {"a": Attribute.observed(np.array(values))})


def test_coefficients_are_named_by_one_pattern():
    formula = (
        "nodematch('g', diff=T, levels=2) + nodematch('g', levels=-1) + idegree(0:1) + "
        "nodemix('flag') + sender(nodes=3) + gwesp(1, F) + offset(mutual) + nodeicov(c('z','g'))"
    )
    assert list(counts("directed", formula)) == [
        *("nodematch(g)[20]", "nodematch(g, levels=-1)", "idegree(0)", "idegree(1)"),
        *("nodemix(flag)[TRUE,FALSE]", "nodemix(flag)[FALSE,TRUE]", "nodemix(flag)[TRUE,TRUE]"),
        *("sender[3]", "gwesp", "gwesp.decay", "offset(mutual)", "nodeicov(z)", "nodeicov(g)"),
    ]


# Each by a loop over the ties i -> j, with x[i] and x[j] the ends' attributes and `back` j -> i.
@pytest.mark.parametrize(
    ("kind", "term", "value"),
    [
        ("directed", "mutual(by='c', levels='red')", lambda x, y, back: back * (x["c"] == "red")),
        ("directed", "asymmetric('c')", lambda x, y, back: (1 - back) * (x["c"] == y["c"])),
        ("directed", "diff('z', 3, 'h-t')", lambda x, y, _: (y["z"] - x["z"]) ** 3),
        ("directed", "diff('g', 0)", lambda x, y, _: np.sign(x["g"] - y["g"])),
        ("directed", "diff('z', sign='negonly')", lambda x, y, _: min(x["z"] - y["z"], 0)),
        ("directed", "nodeofactor('c', levels=SMALLEST)", lambda x, y, _: x["c"] == "blue"),
        ("directed", "nodeifactor('c', levels=LARGEST)", lambda x, y, _: y["c"] == "red"),
        (
            "directed",
            "nodeocov(~!flag & g %in% 1:20)",
            lambda x, y, _: x["flag"] < "T" and x["g"] < 21,
        ),
        (
            "directed",
            "nodeicov(~ifelse(c=='red', -2^2, 1))",
            lambda x, y, _: 1 - 5 * (y["c"] == "red"),
        ),
        ("directed", "nodematch(~z > 4)", lambda x, y, _: (x["z"] > 4) == (y["z"] > 4)),
        ("directed", "absdiffcat('g', base=1:2)", lambda x, y, _: abs(x["g"] - y["g"]) == 30),
        ("bipartite", "diff('z', sign='posonly')", lambda x, y, _: max(x["z"] - y["z"], 0)),
        (
            "bipartite",
            "nodemix('c', levels2=3)",
            lambda x, y, _: (x["c"], y["c"]) == ("red", "blue"),
        ),
    ],
)
def test_other_arguments_by_their_definitions(kind, term, value):
    nodes, adjacency = small_network(kind)
    plain = {name: each.plain() for name, each in nodes.attributes.items()}
    rows = [{name: plain[name][i] for name in plain} for i in range(len(adjacency))]
    ties = np.argwhere(adjacency if kind == "directed" else np.triu(adjacency))
    expected = sum(value(rows[i], rows[j], adjacency[j, i]) for i, j in ties)
    assert expected
    assert list(counts(kind, term).values()) == [pytest.approx(expected)]


def test_summaries_of_an_attribute_pass_over_the_other_modes_gaps():
    term = parse_term("b1cov(~scale(a) + median(a) * max(a) - mean(a, na.rm=TRUE))")
    [column] = expand(term, with_levels([1, 3, 5, np.nan], first_mode=(3,)))
    assert column.parts[0].tail.tolist() == [11, 12, 13, 0]


def test_the_smallest_levels_can_be_merged():
    term = parse_term("nodefactor((~a) %>% COLLAPSE_SMALLEST(2, 'rest'), levels='rest')")
    [column] = expand(term, with_levels(list("xyxzxzwww")))
    assert column.parts[0].tail.tolist() == [0, 1, 0, 1, 0, 1, 0, 0, 0]
    assert parse_term(term.quoted()) == term


def test_degrees_by_level_and_cycles_by_their_definitions():
    nodes, ties = small_network("undirected")
    degrees, red = ties.sum(axis=1), np.array(nodes.attributes["c"].plain()) == "red"
    found = counts("undirected", "degree(4, by='c') + concurrentties + cycle(4) + sociality('c')")
    assert found["degree(4, by=c)[red]"] == (red & (degrees == 4)).sum()
    assert found["concurrentties"] == degrees.sum() - (degrees > 0).sum()
    assert found["sociality(c)[6]"] == ties[5] @ red
    walks = np.array(list(permutations(range(16), 4)))
    assert found["cycle(4)"] == ties[walks, np.roll(walks, 1, axis=1)].all(axis=1).sum() / 8


@pytest.mark.parametrize("kind", ["gwesp", "gwidegree", "gwnsp"])
def test_a_decays_column_is_the_derivative_of_its_terms(kind):
    nodes, adjacency = small_network("directed")
    column, slope = expand(parse_term(f"{kind}(0.3, fixed=FALSE)"), nodes)
    moved = [replace(column, parts=parts) for parts in column.curve.at(0.8)]
    for decay, pair in ((0.3, [column, slope]), (0.8, moved)):
        formula = "+".join(f"{kind}({decay + step})" for step in (-1e-5, 0, 1e-5))
        below, at, above = counts("directed", formula).values()
        expected = [at, (above - below) / 2e-5]
        assert count(pair, nodes.space, adjacency) == pytest.approx(expected)


def test_tables_are_finite_on_the_largest_networks():
    formula = "kstar(50) + altkstar(1) + altkstar(9) + gwdegree(0, F) + gwdegree(10) + degree1.5"
    for column in expand_all(parse_formula(formula), Nodes(Space(5))):
        assert np.isfinite(column.parts[0].table(np.arange(200_001))).all()


@pytest.mark.parametrize(
    ("kind", "formula", "message"),
    [
        ("undirected", "mutual", "is for directed networks.*--directed"),
        ("directed", "gwdegree(1)", "nearest: gwodegree or gwidegree"),
        ("bipartite", "gwesp(1)", "nearest: gwb1dsp or gwb2dsp"),
        ("undirected", "diff('z')", "nearest is absdiff"),
        ("undirected", "nodefactor('g', levels=30)", r"places from 1 to 4.*I\(...\)"),
        ("undirected", "nodefactor('c', levels='rde')", "Did you mean 'red'"),
        ("undirected", "nodefactor('c', levels=FALSE)", "no coefficient left"),
        ("undirected", "nodecov(~log(g-10))", "is -inf at node number 6"),
        ("undirected", "edgecov('v')", "no pair values called 'v'"),
        ("undirected", "twostars + kstar(2:3)", "twostars is listed twice"),
        ("undirected", "degree(0:100)", "101 coefficients"),
    ],
)
def test_refusals_on_a_network(kind, formula, message):
    with pytest.raises(InputError, match=message):
        counts(kind, formula)


def test_the_limit_is_exactly_100_coefficients():
    term = parse_term("nodefactor(a)")
    assert len(expand(term, with_levels(range(101)))) == 100
    with pytest.raises(InputError, match="101 coefficients, and the limit is 100"):
        expand(term, with_levels(range(102)))


def test_offsets_take_their_values_in_order():
    terms, nodes = parse_formula("edges + offset(nodefactor(a))"), with_levels([0, 1, 2])
    assert [each.offset for each in expand_all(terms, nodes, [-np.inf, 2])] == [None, -np.inf, 2]
    with pytest.raises(InputError, match="2, not 1"):
        expand_all(terms, nodes, [1])


def test_a_mode_has_its_own_levels_unless_a_law_declared_them():
    term, nodes = parse_term("b1factor(a)"), with_levels([1, 2, 0, np.nan], first_mode=(2,))
    assert [each.name for each in expand(term, nodes)] == ["b1factor(a)[2]"]
    drawn = Attribute(np.array([1.0, 1, 0, 0]), {0.0: "0", 1.0: "1", 2.0: "2"}, is_declared=True)
    assert len(expand(term, replace(nodes, attributes={"a": drawn}))) == 2


def test_nodes_keep_the_users_numbers_when_they_are_reordered():
    nodes = Nodes(Space(3, directed=True), positions=np.array([2, 0, 1]))
    columns = expand(parse_term("sender"), nodes)
    assert [each.name for each in columns] == ["sender[2]", "sender[3]"]
    assert count(columns, nodes.space, [[0, 1, 1], [0, 0, 0], [1, 0, 0]]).tolist() == [1, 2]


def test_an_empty_reference_cell_gets_a_spelling_whose_reference_has_links():
    term, nodes = parse_term("nodemix(a)"), with_levels(list("yxxyy"))
    edges = np.array([[0, 1], [2, 3], [3, 4]])
    assert reference_note(term, nodes) == "nodemix(a): the reference cell is [x,x]."
    assert "nodemix(a, levels2=-2) takes [x,y]" in empty_reference_note(term, nodes, edges)
    assert empty_reference_note(parse_term("nodemix(a, levels2=-2)"), nodes, edges) is None
    assert reference_note(parse_term("nodefactor(a, levels=TRUE)"), nodes) is None


def test_the_manuals_table_is_current():
    page = (ROOT / "docs/terms.md").read_text(encoding="utf-8")
    assert table_of_terms() in page, "paste in the output of python -m mfergm_cli.terms.manual"
