import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from counted_in_r import sample
from scipy import sparse

from mfergm_cli.errors import InputError
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.defined import (
    Definition,
    define,
    degree_term,
    dyadic_term,
    partner_term,
    reciprocal_term,
)
from mfergm_cli.terms.formula.parsing import parse_formula


def with_term(function, kind="directed", layout="one"):
    """The user's order of the nodes is not the space's, and the values pass through JSON."""
    nodes, network = sample(kind, layout)
    nodes = replace(nodes, positions=np.roll(np.arange(nodes.space.n), 5))
    arrays = define("mine", function, pd.DataFrame(nodes.table()), nodes).arrays()
    stored = json.loads(json.dumps({name: values.tolist() for name, values in arrays.items()}))
    return replace(nodes, defined={"mine": Definition.from_arrays(stored)}), network


def gaps(table):
    return np.subtract.outer(table.z.to_numpy(), table.z.to_numpy())


@pytest.mark.parametrize(
    ("function", "same"),
    [
        (lambda t: dyadic_term(gaps(t)), "diff(z)"),
        (lambda t: dyadic_term(sparse.coo_array(abs(gaps(t)))), "absdiff(z)"),
        (lambda t: dyadic_term(np.where(np.eye(len(t)), np.inf, 1)), "edges"),
        (lambda t: dyadic_term(t.z.sort_values()), "nodecov(z)"),
        (lambda t: dyadic_term(receiver=t.s == "m"), "nodeifactor(s)"),
        (lambda t: reciprocal_term(t.s == "m"), "mutual(by=s, levels=2)"),
        (lambda t: reciprocal_term(np.equal.outer(*[list(t.s)] * 2)), "mutual(s)"),
        (lambda t: degree_term(lambda d: d**1.5, side="in"), "idegree1.5"),
        (lambda t: partner_term([0, 1]), "transitiveties"),
        (lambda t: partner_term([0, 0, 1, 0], pairs="untied", type="OSP"), "nsp(2, OSP)"),
        (
            lambda t: {s: degree_term([0] * 7 + [1], side="out", weights=t.s == s) for s in "fm"},
            "odegrange(7, by=s)",
        ),
    ],
)
def test_a_users_term_counts_what_the_built_in_one_does(function, same):
    nodes, network = with_term(function)
    mine, built_in = (
        build_model(parse_formula(formula, ["mine"]), nodes).statistics(network)
        for formula in ("mine", same)
    )
    assert built_in.all()
    assert mine == pytest.approx(built_in)


def test_a_users_term_goes_inside_operators():
    nodes, network = with_term(lambda t: {"gap": dyadic_term(abs(gaps(t)))}, "undirected", "waves")
    formula = "Form(~mine:nodematch(s)) + F(~edges, ~mine > 1)"
    terms = parse_formula(formula, ["mine"])
    mine = build_model(terms, nodes)
    built_in = build_model(parse_formula(formula.replace("mine", "absdiff(z)")), nodes)
    assert (terms[0].definitions, mine.names[0]) == (("mine",), "Form(1)~mine[gap]:nodematch(s)")
    assert mine.statistics(network) == pytest.approx(built_in.statistics(network))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: t.z, "term mine returned Series, and should return mfergm.dyadic_term"),
        (lambda t: dyadic_term(gaps(t)), "not symmetric"),
        (lambda t: dyadic_term(gaps(t)[1:]), r"shape \(17, 18\), for 18 nodes"),
        (lambda t: dyadic_term(t.z[1:]), r"shape \(17,\)"),
        (lambda t: dyadic_term(t.s), "other than numbers"),
        (lambda t: dyadic_term(t.z.where(t.index != 2)), "nan for node '3'"),
        (lambda t: dyadic_term(gaps(t) * np.nan), "nan for node '1' and node '2'"),
        (lambda t: dyadic_term(sender=t.z), "'sender', which needs a directed network"),
        (lambda t: reciprocal_term(t.z), "needs a directed network"),
        (lambda t: degree_term([0, np.inf]), "inf at 1"),
        (lambda t: degree_term(3), "neither a function nor a list"),
        (lambda t: degree_term([1], side="both"), "one of total, out, in"),
    ],
)
def test_what_a_function_returns_is_checked(function, message):
    with pytest.raises(InputError, match=message):
        with_term(function, "undirected")


def test_names_and_stored_values_are_checked():
    for name in ("Edges", "form", "my term"):
        with pytest.raises(InputError, match="cannot be defined"):
            parse_formula("edges", [name])
    with pytest.raises(InputError, match="Did you mean 'mine'"):
        parse_formula("mien", ["mine"])
    nodes, _ = with_term(lambda t: dyadic_term(t.z))
    with pytest.raises(ValueError, match="damaged"):
        Definition.from_arrays(nodes.defined["mine"].arrays() | {"0 values": [1, 2]})
    with pytest.raises(InputError, match="no values on these nodes"):
        build_model(parse_formula("mine", ["mine"]), replace(nodes, defined={}))
