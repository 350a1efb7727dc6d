"""Directed and two-mode networks, unobserved pairs, and values for pairs."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from files_support import links, reader
from scipy import sparse

from mfergm_cli.errors import InputError


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


NAN = np.nan
DIRECTED, TWO_MODE = {"directed": True}, {"bipartite": True}
ARCS = "from,to\na,b\nb,a\nb,c\nc,b\nd,c\n"
GRAPHML = '<graphml><graph edgedefault="{}"><node id="a"/><node id="b"/><node id="c"/>{}'
GRAPHML += "</graph></graphml>"
ABSENT = ",a,b,c\na,0,1,0\nb,NA,NA,NA\nc,1,0,0\n"
SURVEY = "% asym unweighted\n1 2\n2 1\n2 3\n3 2\n4 3\n"


@pytest.mark.parametrize(
    ("network", "options", "expected"),
    [
        (ARCS, DIRECTED, "a>b b>a b>c c>b d>c"),
        (ARCS, {"directed": False}, "a-b b-c c-d"),
        ("from,to\nb,a\n", {}, "a-b"),
        ("from,to\nb,a\n", DIRECTED, "b>a"),
        ("Source,Target,Type\nb,a,Directed\nb,c,Undirected\n", {}, "b>a b>c c>b"),
        ("0 1 1\n0 0 0\n1 0 0\n", {}, "1>2 1>3 3>1"),
        ("0 1\n1 0\n", DIRECTED, "1>2 2>1"),
        ("*Vertices 3\n*Arcs\n2 1\n*Edges\n2 3\n", {}, "2>1 2>3 3>2"),
        ("*Vertices 2\n*Arcs\n2 1\n1 2\n", {}, "1-2"),
        ("dl n=3 format=el1\ndata:\n3 1\n", DIRECTED, "3>1"),
        ("graph [ directed 1 node [ id 1 ] node [ id 2 ] edge [ source 2 target 1 ] ]", {}, "2>1"),
        (GRAPHML.format("directed", '<edge source="b" target="a"/>'), {}, "b>a"),
        (
            GRAPHML.format(
                "undirected",
                '<edge source="b" target="a" directed="true"/><edge source="b" target="c"/>',
            ),
            {},
            "b>a b>c c>b",
        ),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n3 1\n", {}, "3>1"),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n1\n0\n0\n", {}, "2>1"),
        ("%%MatrixMarket matrix array integer symmetric\n3 3\n0\n0\n1\n0\n0\n0\n", {}, "1-3"),
        (SURVEY, {}, "1>2 2>1 2>3 3>2 4>3"),
        ("# Directed graph: x\n1 2\n2 1\n", {}, "1-2"),
        (nx.DiGraph([(2, 1)]), {}, "2>1"),
        (nx.MultiDiGraph([(2, 1), (2, 1)]), {}, "2>1"),
        (nx.DiGraph([(2, 1), (1, 2)]), {}, "1-2"),
        (nx.path_graph(4).subgraph([3, 2, 1]), {}, "1-2 2-3"),
        (sparse.csr_array([[0, 0], [1, 0]]), {}, "2>1"),
        (pd.DataFrame({"to": [1], "from": [2]}), DIRECTED, "2>1"),
        # Unobserved pairs.
        (ABSENT, {}, "a>b c>a b?a b?c"),
        (ABSENT, {"symmetrize": "either"}, "a-b a-c b?c"),
        (ABSENT, {"symmetrize": "mutual"}, "a?b"),
        (",a,b,c\na,0,1,0\nb,NA,NA,NA\nc,0,0,0\n", {"directed": False}, "a-b"),
        ("NA NA 1\nNA NA 0\n1 0 NA\n", {}, "1-3 1?2"),
        ("0 NA NA NA\n1 0 NA NA\n0 NA 0 NA\n0 0 1 0\n", {}, "1-2 3-4 2?3"),
        ("0 3 NA\n3 0 1\nNA 1 0\n", {"threshold": 2}, "1-2 1?3"),
        ("from,to,tie\na,b,1\na,c,NA\nb,c,0\n", {"weight": "tie"}, "a-b a?c"),
        (np.array([[0, NAN, 1], [NAN, 0, 0], [1, 0, 0]]), {}, "1-3 1?2"),
        (np.ma.masked_equal([[0, 9, 1], [9, 0, 0], [1, 0, 0]], 9), {}, "1-3 1?2"),
        (sparse.csr_array([[0, NAN, 1], [0, 0, 0], [0, 0, 0]]), {}, "1>3 1?2"),
        (pd.DataFrame([[0, NAN, 1], [NAN, 0, 0], [1, 0, 0]], [*"abc"], [*"abc"]), {}, "a-c a?b"),
        (
            pd.DataFrame({"i": [1, 1, 2], "j": [2, 3, 3], "w": [1, NAN, 0]}),
            {"weight": "w"},
            "1-2 1?3",
        ),
    ],
)
def test_direction_and_gaps(read, network, options, expected):
    assert links(read(network, **options)) == expected


MODES = "id,mode,x\n1,1,5\n2,1,6\n3,1,7\n2,2,9\n1,2,8\n"
CROSSING = "from,to\n" + "".join(f"{i},{j}\n" for i in "abcd" for j in "yz")


@pytest.mark.parametrize(
    ("network", "nodes", "options", "first", "expected"),
    [
        ("person,event\nz,a\ny,a\n", None, TWO_MODE, 2, "y-a z-a"),
        ("1 1\n2 1\n1 2\n", None, TWO_MODE, 2, "1-1' 1-2' 2-1'"),
        ("from,to\n1,1\n2,2\n", MODES, TWO_MODE, 3, "1-1' 2-2'"),
        ("from,to\n1,1\n2,2\n", MODES, {}, 3, "1-1' 2-2'"),
        ("from,to\na,z\nz,b\n", "id,Mode\nz,1\na,2\nb,2\nc,2\n", TWO_MODE, 1, "z-a z-b"),
        ("from,to\nz,a\n", "id,mode\nz,person\na,event\nb,event\n", TWO_MODE, 1, "z-a"),
        ("from,to\na,z\nb,z\n", "id,age\na,30\nb,40\n", TWO_MODE, 2, "a-z b-z"),
        (",x,y\na,1,0\nb,NA,1\nc,0,0\n", None, TWO_MODE, 3, "a-x b-y b?x"),
        ("person,e1,e2\na,1,0\nb,0,1\nc,0,0\n", None, TWO_MODE, 3, "a-e1 b-e2"),
        ("e2,e1,person,note\n0,1,a,ok\n1e0,0,b,ok\n", None, TWO_MODE, 2, "a-e1 b-e2"),
        ("person,note,event\nz,ok,a\ny,ok,a\n", None, TWO_MODE, 2, "y-a z-a"),
        (",1,2\n1,1,0\n2,1,1\n", None, TWO_MODE, 2, "1-1' 2-1' 2-2'"),
        ("1 0 0\n0 0 1\n", None, TWO_MODE, 2, "1-3 2-5"),
        ("1 0 0\n0 0 1\n", "id,mode\n1,1\n2,1\n1,2\n2,2\n3,2\n", TWO_MODE, 2, "1-1' 2-3'"),
        (",x,y\na,3,0\nb,1,2\nc,0,0\n", None, TWO_MODE | {"threshold": 2}, 3, "a-x b-y"),
        ("0 0 1\n0 0 0\n1 0 0\n", "mode\n1\n1\n2\n", TWO_MODE, 2, "1-3"),
        ("*Vertices 4 1\n*Edges\n1 3\n4 1\n", None, {}, 1, "1-3 1-4"),
        ("*Vertices 3 1\n1 z\n2 a\n3 b\n*Matrix\n0 1\n", None, {}, 1, "z-b"),
        ("dl nr=2 nc=3\ndata:\n1 0 0\n0 0 1\n", None, {}, 2, "1-3 2-5"),
        ("dl nr=2 nc=2 format=edgelist2\ndata:\n1 1\n2 1\n", None, {}, 2, "1-3 2-3"),
        ("dl nr=1 nc=2 format=nodelist2 labels embedded\ndata:\nz a b\n", None, {}, 1, "z-a z-b"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n2 2\n", None, {}, 2, "2-4"),
        ("% bip\n% 2 3 2\n1 1 1 998\n2 1 1 999\n", None, {"weight": "none"}, 3, "1-1' 2-1'"),
        (
            "person,club1,club2\nann,chess,golf\nbo,golf,\ncy,,\n",
            None,
            TWO_MODE,
            3,
            "ann-chess ann-golf bo-golf",
        ),
        (np.eye(2, 3), None, TWO_MODE, 2, "1-3 2-4"),
        (sparse.csr_array(np.eye(2)), None, TWO_MODE, 2, "1-3 2-4"),
        (pd.DataFrame(np.eye(2, 3)), None, TWO_MODE, 2, "1-3 2-4"),
        (pd.crosstab([*"aab"], [*"xyy"]), None, TWO_MODE, 2, "a-x a-y b-y"),
        (nx.complete_bipartite_graph(2, 1), None, TWO_MODE, 2, "0-2 1-2"),
        (nx.DiGraph([("z", "a"), ("z", "b")]), None, TWO_MODE, 1, "z-a z-b"),
    ],
)
def test_two_modes(read, network, nodes, options, first, expected):
    data = read(network, nodes, **options)
    assert (data.first_mode, links(data)) == (first, expected)


def test_attributes_follow_the_mode_where_ids_coincide(read):
    assert read("from,to\n1,1\n", MODES).attribute("x").tolist() == [5, 6, 7, 8, 9]


def test_a_term_of_one_mode_needs_no_values_in_the_other(read):
    data = read("from,to\na,z\nb,z\n", "id,age\na,30\nb,40\n", bipartite=True)
    assert data.attribute("age", mode=1).tolist() == [30, 40, 30]
    for mode in (None, 2):
        with pytest.raises(InputError, match="no value for 1 node: 'z'"):
            data.attribute("age", mode)


def test_a_mode_column_counts_only_if_every_link_crosses_it(read):
    nodes = "id,mode\na,1\nb,1\nc,1\nd,1\ny,2\nz,2\n"
    assert read(CROSSING, nodes).first_mode == 4
    assert read(CROSSING, nodes, bipartite=False).first_mode == 0
    assert read(CROSSING + "a,b\n", nodes).first_mode == 0
    assert "--bipartite" in read(nx.davis_southern_women_graph()).warnings[0]


PATH = "from,to\nb,a\nb,c\n"


@pytest.mark.parametrize(
    ("network", "unobserved", "options", "expected"),
    [
        (PATH, "from,to\nc,a\na,c\n", {}, "a-b b-c a?c"),
        (PATH, "c a\n", DIRECTED, "b>a b>c c?a"),
        (PATH, "from,to\n", {}, "a-b b-c"),
        (PATH, "from,to,tie\na,c,0\n", {}, "a-b b-c a?c"),
        (PATH, "from,to\na,b\n", {}, "b-c a?b"),
        (PATH, "from,to\na,b\na,c\n", {"symmetrize": "either"}, "a-b b-c a?c"),
        (PATH, ",c,a,b\nc,0,1,0\na,1,0,0\nb,0,0,0\n", {}, "a-b b-c a?c"),
        (PATH, [("a", "c")], {}, "a-b b-c a?c"),
        (PATH, nx.Graph([("a", "c")]), DIRECTED, "b>a b>c a?c c?a"),
        ("1 1\n2 2\n", "from,to\n1,2\n", TWO_MODE, "1-1' 2-2' 1?2'"),
        (np.zeros((3, 3)), [(0, 1)], {}, "1?2"),
        (np.zeros((3, 3)), np.eye(3, k=2, dtype=bool), {}, "1?3"),
    ],
)
def test_a_list_of_unobserved_pairs(read, network, unobserved, options, expected):
    assert links(read(network, unobserved=unobserved, **options)) == expected


@pytest.mark.parametrize("rule", ["either", "mutual"])
def test_symmetrizing_hides_a_pair_only_if_the_hidden_tie_decides_it(read, rule):
    combine = {"either": max, "mutual": min}[rule]
    for forth, back in itertools.product([0, 1, NAN], repeat=2):
        options = [[0, 1] if np.isnan(tie) else [tie] for tie in (forth, back)]
        outcomes = set(map(combine, itertools.product(*options)))
        expected = "1?2" if len(outcomes) == 2 else "1-2" * outcomes.pop()
        assert links(read(np.array([[0, forth], [back, 0]]), symmetrize=rule)) == expected


VALUES = np.array([[0, 1.5, -2], [1.5, 0, 0], [-2, 0, 0]])
LABELLED = pd.DataFrame(VALUES, [*"abc"], [*"abc"])


@pytest.mark.parametrize(
    "pairs",
    [
        ",c,b,a\nb,0,NA,1.5\na,-2,1.5,7\nc,0,0,-2\n",
        ";a;b;c\na;;;\nb;1,5;;\nc;-2;0;\n",
        "from,to,km\nb,a,1.5\na,c,-2\n",
        "from,to,year,W\nb,a,2001,1.5\na,b,2002,1.5\na,c,2001,-2\n",
        "a b 1.5\nc a -2\n",
        "0 0 -2\n0 0 1.5\n-2 1.5 0\n",  # in the node table's order
        "*Vertices 3\n1 c\n2 a\n3 b\n*Edges\n2 3 1.5\n1 2 -2\n",
        "dl n=3 format=lowerhalf\nlabels:\na,b,c\ndata:\n0\n1.5 0\n-2 0 0\n",
        LABELLED,
        nx.from_pandas_adjacency(LABELLED),
        VALUES[::-1, ::-1],
        sparse.csr_array(VALUES[::-1, ::-1]),
    ],
)
def test_values_reach_their_pairs(read, pairs):
    assert read(PATH, "id\nc\nb\na\n", pairs).pairs["w"].tolist() == VALUES.tolist()


def test_values_keep_their_direction_and_their_modes(read):
    data = read(PATH, pairs="from,to,w\na,b,2\nb,a,3\n", directed=True)
    assert data.pairs["w"][:2, :2].tolist() == [[0, 2], [3, 0]]
    for pairs in (",2,1\n1,4,3\n2,6,5\n", "from,to,w\n1,1,3\n1,2,4\n2,1,5\n2,2,6\n"):
        values = read("1 1\n2 2\n", pairs=pairs, bipartite=True).pairs["w"]
        assert values[:2, 2:].tolist() == values[2:, :2].T.tolist() == [[3, 4], [5, 6]]


def test_few_values_in_a_large_network_stay_sparse(read):
    values = read(nx.path_graph(3000), pairs="from,to,w\n2999,7,2.5\n").pairs["w"]
    assert (values.nnz, values[7, 2999], values[2999, 7]) == (2, 2.5, 2.5)


@pytest.mark.parametrize(
    ("network", "given", "message"),
    [
        (ARCS, {}, "--directed.*--symmetrize"),
        (ARCS, DIRECTED | {"symmetrize": "either"}, "Give one"),
        (ARCS, DIRECTED | TWO_MODE, "no direction"),
        (nx.path_graph(3), DIRECTED, "no direction"),
        (nx.path_graph(3), TWO_MODE, "named mode"),
        (nx.to_numpy_array(nx.path_graph(4)), TWO_MODE, "symmetric"),
        (np.eye(2, 3), {}, "--bipartite"),
        ("a\nb\n", {"layout": "lists"}, "one column"),
        (",a,b,c\na,0,,0\nb,1,0,1\nc,0,1,0\n", {}, "line 2, column 'b'.*0 for no tie, or NA"),
        (PATH, TWO_MODE | {"nodes": "id,mode\na,1\nb,1\nc,2\n"}, "'b' and 'a'.*both in mode 1"),
        (PATH, TWO_MODE | {"nodes": "id\na\nb\nc\nd\n"}, "'d'.*named mode"),
        ("1 1\n2 1\n", TWO_MODE | {"nodes": "id,x\n1,5\n2,6\n"}, "share ids"),
        (PATH, {"unobserved": "from,to\na,x\n"}, "absent.*'x'"),
        (np.zeros((4, 4)), {"unobserved": [(1, 2)]}, "from 0 or from 1"),
        (PATH, {"pairs": "from,to,w\na,b,1\nb,a,2\n"}, "two different values"),
        (PATH, {"pairs": ",a,b,c\na,0,1,0\nb,0,0,0\nc,1,0,0\n"}, "two different values"),
        (PATH, {"pairs": "from,to,w\na,b,NA\na,c,1\n"}, "no finite value for 'a' and 'b'"),
        (PATH, {"pairs": "from,to,km,cost\na,b,1,2\n"}, "Name the right one 'w'"),
        (PATH, {"pairs": "from,to,w\na,x,1\n"}, "absent.*'x'"),
        (PATH, {"pairs": LABELLED.iloc[:2, :2]}, "lacks the nodes 'c'|header"),
        (PATH, {"pairs": VALUES}, "no one order"),
        (nx.Graph([(2, 0), (0, 1)]), {"pairs": VALUES}, "no one order"),
        (PATH, {"pairs": "from,to,km\na,b,\n"}, "line 2.*no value. Correct it"),
        (",x,y\na,1,0\nb,1,1\nTotal,2,1\n", TWO_MODE | {"threshold": 1}, "summary"),
        ("id,friend1,friend2\n1,2,\n2,1,\nTotal,3,\n", {}, "line 4.*summary"),
        (PATH, {"pairs": np.eye(4)}, "4 nodes, but the network has 3"),
    ],
)
def test_is_refused(read, network, given, message):
    with pytest.raises(InputError, match=message):
        read(network, **given)
