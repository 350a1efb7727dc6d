"""Several networks and panels, in the forms in which people keep them."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from mfergm_cli.errors import InputError
from mfergm_cli.io.editing import with_attribute, with_nodes
from mfergm_cli.io.observed import observe
from mfergm_cli.io.packing import pack, unpack
from mfergm_cli.io.panels import describe, next_wave
from mfergm_cli.io.reading import ReadOptions, read_network
from mfergm_cli.terms.formula.parsing import parse_constraints

FILES = {
    "ties.csv": "school,from,to\nB,1,2\nA,1,2\nA,2,3\nB,3,1\n",
    "nodes.csv": "school,id,age\nB,1,4\nB,2,5\nB,3,6\nA,1,1\nA,2,2\nA,3,3\nA,4,9\n",
    "A.csv": "from,to\n1,2\n2,3\n",
    "B.csv": "from,to\n1,2\n3,1\n",
    "ages_a.csv": "id,age\n1,1\n2,2\n3,3\n4,9\n",
    "ages_b.csv": "id,age\n1,4\n2,5\n3,6\n",
    "matrix_A.txt": "0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n",
    "matrix_B.txt": "0 1 1\n1 0 0\n1 0 0\n",
    "survey.csv": "school,id,age,friend1,friend2\n"
    "A,1,1,2,\nA,2,2,1,3\nA,3,3,2,\nA,4,9,,\nB,1,4,2,3\nB,2,5,1,\nB,3,6,1,\n",
    "schools.csv": "school,track,fee\nB,general,\nA,academic,3\n",
    "panel.csv": "from,to,year\na,b,2001\nb,c,2001\nc,d,2001\na,b,2003\na,c,2003\nb,e,2003\n"
    "a,e,2004\n",
    "present.csv": "year,id,age\n2001,a,1\n2001,b,\n2001,c,3\n2001,d,4\n2003,a,11\n2003,b,12\n"
    "2003,c,13\n2003,e,15\n2004,a,21\n2004,b,22\n2004,e,25\n",
}
SCHOOLS = "A:1-2 A:2-3 B:1-2 B:1-3"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def frame(text):
    return pd.read_csv(io.StringIO(text))


def read(network, nodes=None, pairs=None, unobserved=None, **options):
    return read_network(network, nodes, ReadOptions(**options), pairs, unobserved)


def laid_out(data, constraints=None):
    return observe(data, parse_constraints(constraints))


def listed(observed, pairs=None):
    """Such as "A:1-2", with each network's label."""
    pairs = observed.network.edges() if pairs is None else pairs
    labels, ids = np.array(observed.network_labels)[observed.nodes.network], observed.ids
    return " ".join(sorted(f"{labels[i]}:{ids[i]}-{ids[j]}" for i, j in pairs))


@pytest.mark.parametrize(
    ("network", "nodes", "options"),
    [
        ("ties.csv", "nodes.csv", {"group": "school"}),
        ("ties.csv", "nodes.csv", {"group": "School", "ends": "2,3"}),
        ("survey.csv", None, {"group": "school"}),
        (["A.csv", "B.csv"], "nodes.csv", {}),
        (["A.csv", "B.csv"], ["ages_a.csv", "ages_b.csv"], {}),
        (["matrix_A.txt", "matrix_B.txt"], "nodes.csv", {"group": "school"}),
        (["matrix_A.txt", "B.csv"], None, None),
        ({"A": nx.path_graph([1, 2, 3]), "B": frame(FILES["B.csv"])}, "nodes.csv", {}),
        ({"A": "A.csv", "B": "B.csv"}, {"B": "ages_b.csv", "A": "ages_a.csv"}, {}),
    ],
)
def test_every_form_of_groups_gives_the_same_networks(network, nodes, options):
    data = read(network, nodes, **options or {})
    observed = laid_out(data)
    assert sorted(listed(observed).replace("matrix_", "").split()) == SCHOOLS.split()
    assert observed.space.group_sizes == (4, 3)
    assert observed.nodes.membership.tolist() == [0] * 4 + [1] * 3
    if options is not None:
        assert data.attribute("age").tolist() == [1, 2, 3, 9, 4, 5, 6]
        assert data.attribute(data.group).tolist() == list("AAAABBB")


def test_a_node_attribute_gives_the_groups_where_ids_are_unique():
    nodes = {"id": list("abcde"), "class": [10, 2, 10, 2, 2]}
    data = read(frame("from,to\na,c\nb,d\n"), nodes, group="class")
    assert listed(laid_out(data)) == "10:a-c 2:b-d"
    assert data.groups == ["2", "10"]


def test_networks_have_attributes_and_a_flaw_in_an_unused_one_is_no_error():
    observed = laid_out(read("ties.csv", group="school", groups="schools.csv"))
    attributes = {k: a.plain() for k, a in observed.nodes_for([]).network_attributes.items()}
    assert attributes == {
        "track": ["academic", "general"],
        ".NetworkID": [1, 2],
        ".NetworkName": ["A", "B"],
    }


def test_direction_is_settled_for_all_the_groups_together():
    mutual, one_way = nx.DiGraph([(1, 2), (2, 1)]), nx.DiGraph([(1, 2)])
    assert listed(laid_out(read([mutual, one_way]))) == "1:1-2 1:2-1 2:1-2"


def test_two_modes_in_groups_may_share_ids():
    ties = frame("club,person,event\nx,1,1\nx,2,1\ny,1,2\ny,1,3\n")
    observed = laid_out(read(ties, group="club", bipartite=True))
    assert (observed.space.group_sizes, observed.space.first_mode) == ((3, 3), (2, 1))


@pytest.mark.parametrize(
    ("pairs", "unobserved"),
    [
        (frame("school,from,to,km\nA,1,3,7\nB,2,3,8\n"), frame("school,from,to\nB,2,3\n")),
        ([frame("from,to,km\n1,3,7\n"), frame("from,to,km\n2,3,8\n")], [None, [(2, 3)]]),
        ({"B": frame("from,to,km\n2,3,8\n"), "A": frame("from,to,km\n1,3,7\n")}, {"B": [(2, 3)]}),
    ],
)
def test_pair_values_and_unobserved_pairs_go_by_group(pairs, unobserved):
    observed = laid_out(read("ties.csv", "nodes.csv", {"km": pairs}, unobserved, group="school"))
    km = np.triu(observed.nodes_for([]).pairs["km"])
    assert (listed(observed, np.argwhere(km)), km[km > 0].tolist()) == ("A:1-3 B:2-3", [7, 8])
    assert listed(observed, observed.network.unobserved) == "B:2-3"


def test_a_transition_holds_the_nodes_in_both_waves_with_the_later_attributes():
    data = read(
        "panel.csv", "present.csv", {"km": frame("from,to,km\na,b,5\nd,e,6\n")}, wave="year"
    )
    observed = laid_out(data)
    assert " ".join(observed.ids) == "a b c a b e"
    assert listed(observed) == "year 2003:a-b year 2003:a-c year 2004:a-e"
    before = "year 2003:a-b year 2003:b-c year 2004:a-b year 2004:b-e"
    assert listed(observed, observed.nodes.previous.edges()) == before
    assert observed.modelled.attribute("age").tolist() == [11, 12, 13, 21, 22, 25]
    assert np.argwhere(np.triu(observed.modelled.pairs["km"])).tolist() == [[0, 1], [3, 4]]
    attributes = {k: a.plain() for k, a in observed.nodes.network_attributes.items()}
    assert attributes == {".TimeID": [1, 2], ".Time": [2001, 2003], ".TimeDelta": [2, 1]}
    joined, left = describe(data)[0]
    assert "1 node joined: 'e (year 2003)'" in joined
    assert "2 nodes left: 'd (year 2001)', 'c (year 2003)'" in left


def test_a_matrix_may_keep_rows_for_nodes_that_are_away():
    waves = [
        nx.to_pandas_adjacency(
            nx.compose(nx.empty_graph("abcde"), nx.from_pandas_edgelist(rows, "from", "to"))
        )
        for _, rows in frame(FILES["panel.csv"]).groupby("year")
    ]
    observed = laid_out(read(waves, "present.csv", waves=True, wave="year"))
    assert listed(observed) == "year 2003:a-b year 2003:a-c year 2004:a-e"


def test_a_graphs_edges_may_name_their_wave():
    graph = nx.MultiGraph([(1, 2, {"t": 1}), (1, 2, {"t": 2}), (2, 3, {"t": 2})])
    observed = laid_out(read(graph, wave="t"))
    assert listed(observed) == "t 2:1-2 t 2:2-3"
    assert listed(observed, observed.nodes.previous.edges()) == "t 2:1-2"


def test_groups_and_waves_combine():
    waves = {"A": [[(1, 2)], [(2, 3)], [(1, 3)]], "B": [[(1, 3)], [(1, 2)], [(1, 2), (2, 3)]]}
    rows = [(g, t, i, j) for g in waves for t, ties in enumerate(waves[g], 1) for i, j in ties]
    table = pd.DataFrame(rows, columns=["school", "wave", "from", "to"])
    graphs = {
        g: [nx.compose(nx.empty_graph([1, 2, 3]), nx.Graph(t)) for t in waves[g]] for g in waves
    }
    by_wave = [
        each.drop(columns="wave").reset_index(drop=True) for _, each in table.groupby("wave")
    ]
    for data in (
        read(table, group="school", wave="wave"),
        read(graphs, waves=True),
        read(by_wave, "nodes.csv", group="school", waves=True),
    ):
        observed = laid_out(data)
        assert (
            listed(observed)
            == "A, wave 2:2-3 A, wave 3:1-3 B, wave 2:1-2 B, wave 3:1-2 B, wave 3:2-3"
        )
        assert (
            listed(observed, observed.nodes.previous.edges())
            == "A, wave 2:1-2 A, wave 3:2-3 B, wave 2:1-3 B, wave 3:1-2"
        )
    assert observed.space.clusters == (0, 0, 1, 1)
    ahead = laid_out(next_wave(data))
    assert (
        listed(ahead, ahead.nodes.previous.edges()) == "A, wave 4:1-3 B, wave 4:1-2 B, wave 4:2-3"
    )
    record, arrays = pack(data)
    assert listed(laid_out(unpack(json.loads(json.dumps(record)), arrays))) == listed(observed)


def test_a_pair_unobserved_in_the_wave_before_is_not_taken_as_known():
    gap = np.nan
    states = [(1, gap, 0), (gap, 1, 1), (0, 0, 1)]  # of the pairs 1-2, 1-3 and 2-3, by wave
    data = read([np.array([[0, a, b], [a, 0, c], [b, c, 0]]) for a, b, c in states], waves=True)
    observed = laid_out(data)
    assert listed(observed) == "wave 2:2-3 wave 3:2-3"
    assert listed(observed, observed.network.unobserved) == "wave 2:1-2 wave 2:1-3 wave 3:1-2"
    before = "wave 2:1-2 wave 2:1-3 wave 3:1-2 wave 3:1-3 wave 3:2-3"
    assert listed(observed, observed.nodes.previous.edges()) == before
    assert "2 pairs unobserved in one wave" in describe(data)[1][0]


@pytest.mark.parametrize(
    ("labels", "flag"),
    [
        (["9", "10"], "t"),
        (["w9", "w10"], "t"),
        (["2019-12", "2020-01"], "t"),
        (["pre", "post"], "t=pre,post"),
    ],
)
def test_waves_are_put_in_the_order_of_time(labels, flag):
    ties = frame(f"t,from,to\n{labels[1]},a,b\n{labels[0]},a,b\n")
    assert list(read(ties, wave=flag).waves) == labels


def test_nodes_move_between_groups_and_leave_their_ties():
    data = read("ties.csv", "nodes.csv", group="school", groups="schools.csv")
    assert listed(laid_out(with_attribute(data, "school", list("AABABBB")))) == "A:1-2 B:1-2 B:1-3"
    fewer = with_nodes(data, frame("id,school\n1,A\n2,A\n1,B\n3,B\n7,B\n"))
    assert listed(laid_out(fewer)) == "A:1-2 B:1-3"
    panel = with_nodes(read("panel.csv", "present.csv", wave="year"), {"id": list("abe")})
    assert listed(laid_out(panel)) == "year 2003:a-b year 2003:b-e year 2004:a-e"


@pytest.mark.parametrize(
    ("network", "nodes", "options", "message"),
    [
        (
            "A.csv",
            {"id": [1, 2, 3], "g": list("xxy")},
            {"group": "g"},
            r"line 3: '2' \(g x\) has a tie to '3' \(g y\)",
        ),
        (
            "ties.csv",
            frame("school,id\nA,1\nA,2\nA,3\n"),
            {"group": "school"},
            "line 2: .* no rows for school B",
        ),
        (
            "ties.csv",
            frame(FILES["nodes.csv"].replace("B,3", "B,8")),
            {"group": "school"},
            "In school B.*'3' is in ties.csv, line 5",
        ),
        (
            "ties.csv",
            None,
            {"group": "school", "groups": {"school": ["A"], "x": [1]}},
            "no row for school 'B'",
        ),
        ("ties.csv", "ages_a.csv", {"group": "school"}, "no column 'school', and ids repeat"),
        ("ties.csv", "nodes.csv", {}, "--group school"),
        ("ties.csv", None, {"group": "shool"}, "--group shool: neither"),
        (frame("g,from,to\nA,1,2\n,1,2\n"), None, {"group": "g"}, "row 2: column 'g' has no value"),
        ("A.csv", None, {"groups": "schools.csv"}, "give --group"),
        ("A.csv", None, {"waves": True}, "there is one"),
        ("A.csv", None, {"wave": "year"}, "no such column"),
        (["A.csv", "A.csv"], None, {}, "given twice"),
        (
            [nx.path_graph(3), nx.path_graph(4)],
            None,
            {"waves": True},
            "In wave 1: .* lacks 1 node of other waves: '3'",
        ),
        (
            [nx.path_graph(3), nx.DiGraph([(0, 1)])],
            None,
            {},
            r"direction in one network \(network 2\)",
        ),
        (frame("t,from,to\npre,a,b\npost,a,b\n"), None, {"wave": "t"}, "order of the waves"),
        (
            "panel.csv",
            frame(FILES["present.csv"].replace("2004,e", "2004,f")),
            {"wave": "year"},
            "In year 2004.*line 8",
        ),
    ],
)
def test_bad_input_names_the_part_and_the_line(network, nodes, options, message):
    with pytest.raises(InputError, match=message):
        read(network, nodes, **options)


def test_a_pair_file_must_say_which_group_where_ids_repeat():
    with pytest.raises(InputError, match="does not say which school"):
        read("ties.csv", unobserved=[(1, 3)], group="school")


def test_many_files_make_few_notes(tmp_path):
    for k in range(12):
        (tmp_path / f"village_{k}.csv").write_text(FILES["A.csv"])
    nodes = {"village": np.repeat(range(12), 3), "id": [1, 2, 3] * 12}
    data = read(sorted(tmp_path.glob("village*")), nodes)
    assert data.group == "village"
    assert len(data.notes) == 3
    assert data.notes[0].startswith("Read 12 networks, with a total of 36 nodes, 24 links")
