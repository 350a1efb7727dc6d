import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_networks import small_network

from mfergm_cli.errors import InputError
from mfergm_cli.terms.build import expand
from mfergm_cli.terms.formula import syntax
from mfergm_cli.terms.formula.parsing import (
    Constraints,
    parse_constraints,
    parse_formula,
    parse_term,
)
from mfergm_cli.terms.vocabulary import VOCABULARY

SEEDED = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("~ Edges() + KSTAR(2) + triangle", "edges + twostars + triangles"),
        ("gwesp(decay = .50, FIXED=t) + gwdegree(1e-1)", "gwesp(0.5) + gwdegree(0.1)"),
        ("net ~ edges +  # the density + more\n  mutual", "edges + mutual"),
        ("my.net$g~edges +\n+ nodematch('a') # it's done", "edges + nodematch(a)"),
        ("nodematch(“Grade”, diff=T)", "nodematch(Grade, diff=TRUE)"),
        ("nodematch(home town, TRUE)", "nodematch(home town, diff=TRUE)"),
        ("nodematch(diff=F, attrname='a') + nodecov(~a)", "nodematch(a) + nodecov(a)"),
        ("nodefactor('a',\n base = 2) + degree(c(1L,2))", "nodefactor(a, levels=-2) + degree(1:2)"),
        ("nodecov(~ (a + 1) * 2) + absdiff(~-a^2)", "nodecov(~(a+1)*2) + absdiff(~-a^2)"),
        ("gwesp(alpha=0.2, fix=T) + dgwesp(1, T, type='osp')", "gwesp(0.2) + gwesp(1, type=OSP)"),
        ("gwdsp + gwesp(0.7, F)", "gwdsp(0.5, fixed=FALSE) + gwesp(0.7, fixed=FALSE)"),
        ("edgecov(net %n% 'w') + nodecov(net %v% 'a')", "edgecov(w) + nodecov(a)"),
        ("offset(nodematch('a')) + edgecov(w)", "offset(nodematch(a)) + edgecov(w)"),
    ],
)
def test_formulas_as_people_type_them(written, shown):
    terms = parse_formula(written)
    assert " + ".join(map(str, terms)) == shown
    assert parse_formula(" + ".join(term.quoted() for term in terms)) == terms


@pytest.mark.parametrize(
    "name",
    [
        *("home town", "Mother's job", "'90s cohort", "age (years)", "Income, 2020", "a+b", "T"),
        *("log(z)", "x=1", "Q #1", "% urban", "2020", "NULL", 'the "best"', "a\\b", "größe", ":-("),
    ],
)
def test_a_name_needs_no_quotes(name):
    _, term, _ = parse_formula(f"edges + NodeMatch({name}) + twostars")
    assert (term.attributes, str(term)) == ((name,), f"nodematch({name})")
    assert parse_term(term.quoted()) == term


def test_only_a_bare_decay_says_that_r_would_estimate_it():
    bare, fixed = parse_term("gwesp(0.5)"), parse_term("gwesp(0.5, TRUE)")
    assert (bare, bare.is_curved, fixed.warnings) == (fixed, False, ())
    assert "R would estimate" in bare.warnings[0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("edges + + twostars", "a term is missing"),
        ("triadcensus", "'triadcensus' is not available.*ttriple"),
        ("fit <- ergm(net ~ edges)", "formula alone"),
        ("net ~ edges + gwesp(1, T), control=control.ergm(seed=1)", "formula alone"),
        ("S(~edges, ~a)", "'S' is not available"),
        ("F(~edges)", "an argument is missing"),
        ("F(~edges, ~nodematch(a) + edges)", "the filter is one term"),
        ("N(~edges, weights=2)", "weights is not available"),
        ("N(~edges, ~poly(n, 2))", "'poly' is not available"),
        ("nodecov(~z |> 1^a)", "'%>%' is not available"),
        ("N(~edges + )", "a term is missing"),
        ("offset(edges):nodecov(a)", "around the whole"),
        ("offset(N(~gwesp(1, F)))", "cannot be estimated"),
        pytest.param("N(~" * 99 + "edges" + ")" * 99, "30 deep", id="operators"),
        pytest.param("edges:" * 999 + "edges", "30 deep", id="interactions"),
        ("edges(1)", "takes no argument"),
        ("nodematch()", "needs an attribute"),
        ("nodematch('a', dif=T, diff=T)", "given twice"),
        ("nodematch('a', levls=1)", "Did you mean 'levels'"),
        ("nodematch('a', 5)", "TRUE or FALSE"),
        ("nodecov('a', 1)", "too many arguments"),
        ("nodefactor('a', base=2, levels=2)", "choose the same"),
        ("nodefactor('a', base=TRUE)", "whole numbers"),
        ("b1nodematch('a', byb2attr='b')", "byb2attr is not available"),
        ("degree(1, homophily=TRUE)", "homophily needs an attribute"),
        ("degree(1, levels=2)", "levels needs an attribute"),
        ("mutual(same='a', by='b')", "not both"),
        ("gwesp(0.5, type='RTP')", "RTP.* is not available"),
        ("gwesp(11)", "from 0 to 10"),
        ("gwesp(fixed=TRUE)", "one fixed decay"),
        ("gwesp(my.decay, TRUE)", "'my.decay' has no value"),
        ("offset(gwesp(1, fixed=FALSE))", "cannot be estimated"),
        ("nodecov(~system('ls'))", "'system' is not available"),
        ("nodecov(function(nw) nw)", "are not run"),
        ("degree(1.5)", "whole numbers"),
        ("degree(1:1e9)", "at most 1,000 values"),
        ("degree(seq(0, 1, by=1e-300))", "at most 1,000 values"),
        ("degree(c(1:1000, 1:1000))", "at most 1,000 values"),
        pytest.param("nodecov(~" + "(" * 99 + "a" + ")" * 99 + ")", "30 deep", id="brackets"),
        pytest.param("nodecov(~" + "a+" * 3000 + "a)", "30 deep", id="chain"),
        pytest.param("degree(" + "-" * 9000 + "1)", "30 deep", id="signs"),
        pytest.param("edges" + " " * 10_000, "at most 10,000 characters", id="long"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(InputError, match=message):
        parse_formula(formula)


def test_constraints():
    found = parse_constraints('~ bd(maxin=3) + blockdiag("home town") + bd(maxout = 5)')
    assert found == Constraints("home town", 5, 3) == parse_constraints(str(found))
    assert not any(map(parse_constraints, ["", "~.", None]))
    for text in ("bd(minout=1)", "bd(5)", "bd(maxout=0)", "bd", "degrees", "blockdiag(~a>1)"):
        with pytest.raises(InputError, match="the constraint"):
            parse_constraints(text)


VALUES = (
    '"c" ~z ~g/0 ~flag ~c+1 ~log(-z) ~round(z,z) ~1:z ~cbind(z,g) c("c","g") "w" "red" T F NULL '
    "0 1 2 -1 0.5 1e400 0/0 2:3 c() c(1,-1) c(T,F) I(30) I() LARGEST -SMALLEST(2) seq(3,1,1) log() "
    ") ' ~"
)
KEYWORDS = [""] * 9 + [
    f"{name}=" for name in ["levels", "levels2", "base", "by", "fixed", "to", "nodes", "pow"]
]
ARGUMENT = st.tuples(st.sampled_from(KEYWORDS), st.sampled_from(VALUES.split())).map("".join)


@settings(SEEDED, max_examples=300)
@given(st.sampled_from(sorted(VOCABULARY)), st.lists(ARGUMENT, max_size=3))
def test_any_call_gives_columns_or_a_clear_refusal(kind, arguments):
    network = {"u": "undirected", "d": "directed", "b": "bipartite"}[VOCABULARY[kind].networks[-1]]
    try:
        term = parse_term(f"{kind}({', '.join(arguments)})")
        columns = expand(term, small_network(network)[0])
    except InputError:
        return
    assert columns
    assert parse_term(term.quoted()) == term


@SEEDED
@given(st.text("ac1 ,()+~#='\"`\\\né", min_size=1, max_size=8))
def test_any_name_parses_back_and_any_text_is_read_or_refused(name):
    if '"' not in name:
        assert parse_formula(f'edges + nodecov("{name}")')[1].attributes == (name,)
    try:
        terms = parse_formula(f"edges + nodematch({name}")
    except InputError:
        return
    assert [parse_term(term.quoted()) for term in terms] == list(terms)


LEAVES = st.sampled_from(["a", "`b c`", "`T`", "2", "1e-05", "'x'", "TRUE"]).map(syntax.parse)
SIGNS = st.sampled_from(["+", "-", "*", "/", "^", ":", "<", "==", "&", "|", "%in%", "log"])


@SEEDED
@given(
    st.recursive(
        LEAVES,
        lambda inner: (
            st.builds(syntax.call, SIGNS, inner, inner)
            | st.builds(syntax.call, st.sampled_from(["-", "!", "exp"]), inner)
        ),
        max_leaves=6,
    )
)
def test_a_tree_parses_back_from_its_spelling(tree):
    assert syntax.parse(str(tree)) == tree
