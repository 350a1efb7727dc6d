import pickle
from dataclasses import replace

import numpy as np
import pytest
from counted_in_r import SAMPLES, laid_out, sample

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.terms.build import build_model, expand, expand_all
from mfergm_cli.terms.formula.parsing import parse_constraints, parse_formula, parse_term
from mfergm_cli.terms.references import notes_on, warnings_on


def counts(formula, nodes, network):
    model = Ergm(nodes.space, expand_all(parse_formula(formula), nodes))
    return dict(zip(model.names, model.statistics(network), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("drawn", SAMPLES, ids=lambda each: f"{each['kind']} {each['layout']}")
def test_each_spelling_gives_the_counts_of_r_in_its_order(drawn):
    nodes, network = laid_out(drawn)
    for spelling, expected in drawn["counts"].items():
        terms = parse_formula(spelling)
        assert parse_formula("+".join(term.quoted() for term in terms)) == terms
        statistics = pickle.loads(pickle.dumps(expand_all(terms, nodes)))
        found = Ergm(nodes.space, statistics).statistics(network)
        hidden = sum(each.is_hidden for each in statistics)
        if hidden:  # R lists an offset's count after each term's coefficients
            found = np.column_stack([found[:-hidden].reshape(hidden, -1), found[-hidden:]]).ravel()
        assert found.tolist() == pytest.approx(expected, abs=1e-8), spelling


def test_coefficients_are_named_as_in_r():
    formula = (
        "N(~edges + gwesp(0.3, F), ~log(n)) + N(~triangle('s', TRUE), ~0 + urban:fee, ~n > 9) + "
        "F(~kstar(2), ~!nodematch(a)) + nodefactor(s) * absdiff(z) + mm(s ~ .) + "
        "N(~isolates + offset(edges), label='all') + N(~nodecov(z), offset=~log(n))"
    )
    statistics = expand_all(parse_formula(formula), sample("undirected", "groups")[0])
    assert [each.name for each in statistics if not each.is_hidden] == [
        *("N(1)~edges", "N(log(n))~edges", "N(1)~gwesp", "N(log(n))~gwesp"),
        *("N(1)~gwesp.decay", "N(log(n))~gwesp.decay"),
        *(
            f"N(urban[{urban}]:fee, subset=n>9)~triangles(s)[{level}]"
            for level in "fm"
            for urban in ("FALSE", "TRUE")
        ),
        *("F(!nodematch(a))~twostars", "nodefactor(s)[m]", "absdiff(z)"),
        *("nodefactor(s)[m]:absdiff(z)", "mm(s~.)[m,.]", "N(all,1)~isolates"),
        *("offset(N(all,1)~edges)", "N(1)~nodecov(z)"),
    ]
    assert (statistics[-1].is_hidden, statistics[-1].offset) == (True, 1)


def test_a_curved_term_has_a_coefficient_and_a_decay_in_each_network():
    nodes, network = sample("undirected", "groups")
    model = build_model(parse_formula("N(~gwesp(fixed=FALSE), ~fee)"), nodes)
    laid_out, linear = model.at(np.array([0.5, -0.1, 0.2, 0.05]))
    fees = nodes.network_attributes["fee"].values
    each = "+".join(f"N(~gwesp({0.2 + 0.05 * f}), subset={k})" for k, f in enumerate(fees, 1))
    expected = (0.5 - 0.1 * fees) @ list(counts(each, nodes, network).values())
    assert linear @ laid_out.statistics(network) == pytest.approx(expected)


def test_a_term_tells_what_the_terms_inside_it_read():
    term = parse_term("N(~Form(~F(~gwesp + edgecov(w):nodecov(z), ~nodematch(a))), ~log(n) + fee)")
    assert (term.attributes, term.pair_values) == (("z", "a"), ("w",))
    assert (term.network_attributes, term.is_curved, term.needs_waves) == (("fee",), True, True)
    nodes = sample("undirected", "groups")[0]
    term = parse_term("N(~nodefactor(s) + F(~gwesp(1), ~nodefactor(a, levels=1)))")
    assert notes_on(term, nodes) == ["nodefactor(s): the reference level is f."]
    assert "R would estimate" in warnings_on(term, nodes)[0]
    assert "networks share one" in warnings_on(parse_term("N(~sociality)"), nodes)[0]
    assert "R within each" in warnings_on(parse_term("N(~nodemix(s, levels=LARGEST))"), nodes)[0]


def test_offsets_inside_an_operator_take_their_values_in_order():
    terms = parse_formula("Form(~edges + offset(nodematch(s)) + triangle) + offset(Diss(~edges))")
    model = build_model(terms, sample("undirected", "waves")[0], offsets=[-1, 2])
    np.testing.assert_equal(model.fixed, [np.nan, -1, np.nan, 2])
    with pytest.raises(InputError, match="is several terms"):
        parse_term("Form(~edges + offset(triangle))")


@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])
def test_two_paths_whose_ends_match(kind):
    nodes, network = sample(kind, "one")
    ties, s = network.matrix(), np.array(nodes.attributes["s"].plain())
    paths = (ties @ ties) * ~np.eye(len(s), dtype=bool) / (1 if network.directed else 2)
    f, m = (paths[s == level][:, s == level].sum() for level in "fm")
    found = counts("twopath(s) + twopath(s, TRUE) + twopath(s, levels=2) + twopath", nodes, network)
    assert list(found.values()) == [f + m, f, m, m, paths.sum()]


def test_the_previous_tie_and_bare_terms_in_a_panel():
    nodes, network = sample("directed", "waves")
    kept, z = network.matrix() * nodes.previous.matrix(), nodes.attributes["z"].values
    found = counts("edgecov(previous) + edgecov(previous):nodeocov(z)", nodes, network)
    assert list(found.values()) == pytest.approx([kept.sum(), z @ kept.sum(axis=1)])
    formula = "density + nodeicov(~scale(z)) + dsp(0) + sender(nodes=2)"
    bare, crossed = (counts(each, nodes, network) for each in (formula, f"Cross(~{formula})"))
    assert list(bare.values()) == list(crossed.values())
    assert "in R over them all" in warnings_on(parse_term("density"), nodes)[0]
    assert not warnings_on(parse_term("Cross(~density)"), nodes)


def test_a_linear_model_reads_the_members():
    nodes, network = sample("undirected", "groups")
    edges = np.bincount(nodes.network[network.edges()[:, 0]])
    women = np.bincount(nodes.network, nodes.attributes["s"].values == 0)
    tax = Attribute.observed(nodes.network**2)
    nodes = replace(nodes, attributes={**nodes.attributes, "tax": tax})
    found = counts('N(~edges, ~0 + mean(s == "f") + I(sum(s == "f") * fee) + tax)', nodes, network)
    fee = nodes.network_attributes["fee"].values
    columns = [women / np.bincount(nodes.network), women * fee, np.arange(8) ** 2]
    assert list(found.values()) == pytest.approx([edges @ each for each in columns])


@pytest.mark.parametrize(
    ("layout", "formula", "message"),
    [
        ("groups", "N(~edges, ~fee + I(2 * fee + 1))", r"I\(2\*fee\+1\) is collinear with fee"),
        ("groups", "N(~edges, ~I(n > 1))", r"I\(n>1\)\[TRUE\] is the same in every network"),
        ("groups", "N(~edges, ~track, ~track == 'p')", "track is the same in every network"),
        ("waves", "Form(~edges, ~log(n))", r"log\(n\) is the same in every network"),
        ("groups", "N(~edges, ~trak)", "no attribute 'trak'. Did you mean 'track'"),
        ("groups", "N(~edges, ~z)", r"differs between the nodes.*mean\(z\)"),
        ("groups", "N(~edges, ~log(n - 8))", "-inf at network number 7"),
        ("groups", "N(~edges, ~2 * n)", r"inside I\(...\)"),
        ("groups", "N(~edges, subset=~n > 99)", "holds no network"),
        ("groups", "N(~edges, subset=~n)", "TRUE or FALSE for each network"),
        ("groups", "N(~gwesp, offset=~log(n))", "fixed=TRUE"),
        ("groups", "N(~nodematch(b))", r"^nodematch\(b\): there is no attribute"),
        ("groups", "Form(~edges)", "--waves"),
        ("groups", "edgecov(previous)", "--waves"),
        ("waves", "Form(~edges):nodecov(z)", "around the whole"),
        ("one", "triangle:nodecov(z)", "triangles depends on other ties"),
        ("one", "F(~edges, ~nodefactor(a))", "must have one statistic, and has 3"),
        ("one", "mm(a, levels=1:2 ~ 2:3)", "need the same levels"),
        ("one", "nodemix(a, levels2=diag(TRUE, 3))", "4 by 4 matrix"),
        ("one", "mm(a, levels2=I(list(list(row='y', col='x'))))", "Swap its row and col"),
        ("one", "nodefactor(z):nodefactor(~-z):nodefactor(~z + 1)", "limit is 1000"),
    ],
)
def test_refusals_name_their_cause(layout, formula, message):
    with pytest.raises(InputError, match=message):
        expand(parse_term(formula), sample("undirected", layout)[0])


@pytest.mark.parametrize(
    ("kind", "written", "is_fixed"),
    [
        ("undirected", "blocks(s, levels2=diag(TRUE, 2))", lambda x, y: x == y),
        ("undirected", "blocks(~s, levels2=-1)", lambda x, y: (x == "m") | (y == "m")),
        ("directed", "blocks('s', levels2=2)", lambda x, y: (x == "m") & (y == "f")),
        ("bipartite", "blocks(s, b1levels=2, levels2=1)", lambda x, y: (x == "m") & (y == "f")),
    ],
)
def test_blocks_counts_the_fixed_pairs_that_differ_from_the_observed(kind, written, is_fixed):
    nodes, observed = sample(kind, "one")
    constraints, s = parse_constraints(f"~{written}"), np.array(nodes.attributes["s"].plain())
    assert parse_constraints(str(constraints)) == constraints
    model = build_model([parse_term("edges"), *constraints.fixed], nodes, observed=observed)
    assert (model.is_hidden.tolist(), model.fixed[1]) == ([False, True], -np.inf)
    ties = nodes.space.list_ties()[:, ::-1]
    for tie in ties[::3]:
        toggled = observed.matrix()
        toggled[tuple(tie)] ^= 1
        count = model.statistics(Network.from_matrix(toggled, observed.directed))[1]
        assert (count > 0) == is_fixed(*s[tie])
