"""Files that invite a wrong reading, the remedy for each, and ordinary files that look alike."""

import itertools
import random
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from files_support import links, reader

from mfergm_cli.errors import InputError


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def listed(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(), *rows] if row)


def link_set(data):
    return {frozenset((data.ids[i], data.ids[j])) for i, j in data.edges}


def as_set(rows):
    return {frozenset(map(str, row)) for row in rows}


NAMED = [(1, 2), (1, 5), (2, 3), (3, 1), (3, 6), (4, 2), (5, 4), (6, 5)]
UNUSED_PLACES = [2, 4, 5, 6, 7, 7]


@pytest.mark.parametrize("header", ["ego alter", "from to", ""])
@pytest.mark.parametrize("code", [0, -1, -99, 99, 9998, "none", "NA", "", "Don't know"])
def test_a_code_for_nobody_is_refused_with_its_flag(read, header, code):
    text = listed(
        header, sorted(NAMED + [(ego, code) for ego in UNUSED_PLACES], key=lambda r: r[0])
    )
    flag = {"": "NA", "none": "None"}.get(code, str(code))
    with pytest.raises(InputError, match=f"--nobody[= ].?{flag}"):
        read(text)
    data = read(text, nobody=flag)
    assert (len(data.ids), link_set(data)) == (7, as_set(NAMED))


@pytest.mark.parametrize("code", ["0", "-9", "999", "nobody", "NA", ""])
@pytest.mark.parametrize(
    "header", ["id friend1 friend2", "Pupil nom_01 nom_02", "ID Q3_1 Q3_2", "ego alter alter2"]
)
def test_nominations_side_by_side(read, header, code):
    rows = [[ego, *(a for e, a in NAMED if e == ego), code, code][:3] for ego in range(1, 8)]
    data = read(listed(f"{header} grade", [[*row, row[0] + 5] for row in rows]))
    assert links(data) == " ".join(f"{ego}>{alter}" for ego, alter in NAMED)
    assert data.attribute("grade").tolist() == list(range(6, 13))


def test_a_pupil_who_gave_no_answers_is_named(read):
    data = read("id,friend1,friend2\na,b,\nb,NA,NA\nc,,\nd,a,e\n")
    assert links(data) == "a>b d>a d>e"
    assert "2 nodes: 'b', 'e'" in data.warnings[0]


TWO_QUESTIONS = "id,friend1,friend2,advice1,advice2\na,b,c,c,\nb,a,,c,a\nc,,,,\n"
DEALS = "id,firm1,firm2\n1,2,3\n2,3,4\n3,1,4\n4,1,2\n"
DYADS = listed(
    "from to status",
    [(i, j, "allied" if j == i + 1 else "neutral") for i, j in itertools.combinations(range(5), 2)],
)
CONTACTS = [(1, 2), (2, 3), (3, 4), (1, 2), (4, 5), (2, 3), (1, 2), (5, 6), (3, 4)]
CHAIN = "1-2 2-3 3-4 4-5 5-6"
LAST_TWO = {"ends": "2,3", "weight": "none"}


@pytest.mark.parametrize(
    ("network", "nodes", "message", "remedy", "expected"),
    [
        (
            TWO_QUESTIONS,
            None,
            "--ends id,advice1,advice2",
            {"ends": "id,advice1,advice2"},
            "a>c b>a b>c",
        ),
        (DEALS, None, "--ends 2,3", {"ends": "2,3"}, "1-2 1-4 2-3 3-4"),
        ("a b\nb c d\nc d\ne\n", None, "--layout lists", {"layout": "lists"}, "a-b b-c b-d c-d"),
        ("user_id,movie_id\n1,1\n2,1\n", None, "--bipartite", {"bipartite": True}, "1-1' 2-1'"),
        ("Authors\tPapers\nann\tbo\n", None, "--no-bipartite", {"bipartite": False}, "ann-bo"),
        (
            listed("who where", [(f"R{i}", f"a{j}") for i in range(4) for j in (1, 2)]),
            None,
            "--bipartite",
            {"bipartite": True},
            " ".join(f"R{i}-a{j}" for i in range(4) for j in (1, 2)),
        ),
        (DYADS, None, "--weight status=VALUE", {"weight": "status=allied"}, "0-1 1-2 2-3 3-4"),
        (
            "from,to,r\na,b,kin\nb,c,none\na,c,kin\nc,d,none\n",
            None,
            "r=VALUE",
            {"weight": "r=Kin"},
            "a-b a-c",
        ),
        (
            listed("", [(20 * t, *p) for t, p in enumerate(CONTACTS)]),
            None,
            "--ends 2,3 --weight none",
            LAST_TWO,
            CHAIN,
        ),
        (
            listed("", [(t, *p) for t, p in enumerate([*CONTACTS, (1, 2)]) if t != 3]),
            None,
            "--ends 2,3 --weight none",
            LAST_TWO,
            CHAIN,
        ),
        (
            listed("", [(f"9:0{t}", *p, "A", "B") for t, p in enumerate(CONTACTS)]),
            None,
            "--ends",
            LAST_TWO,
            CHAIN,
        ),
        (
            listed("time who value", [(t, *p) for t, p in enumerate(CONTACTS)]),
            None,
            "--ends",
            LAST_TWO,
            CHAIN,
        ),
        ("from,to\n1,2\n", "7 x\n1 y\n2 z\n", "no header", {"node_columns": "id,g"}, "1-2"),
        (
            "from,to\nann,bo\n",
            "cy,F,31\nann,F,20\nbo,M,25\n",
            "no header",
            {"node_columns": "id,s,a"},
            "ann-bo",
        ),
        (
            "1 2\n1 3\n2 3\n2 0\n3 1\n3 0\n4 3\n4 1\n",
            None,
            "--nobody=0",
            {"nobody": "0", "directed": True},
            "1>2 1>3 2>3 3>1 4>1 4>3",
        ),
        ("from,to\n1,2\n2,0\n", "id\n1\n2\n3\n", "--nobody=0", {"nobody": "0"}, "1-2"),
        ("ego,alter\n1,2\n2,-1\n", None, "--nobody none", {"nobody": "none"}, "1-2 2--1"),
        (
            "%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 .2\n3 1 4\n",
            None,
            "--threshold",
            {"threshold": 1},
            "1-3",
        ),
    ],
)
def test_the_remedy_leads_to_the_right_network(read, network, nodes, message, remedy, expected):
    with pytest.raises(InputError, match=message):
        read(network, nodes)
    assert links(read(network, nodes, **remedy)) == expected


def ordinary_graphs():
    for seed in range(8):
        yield nx.barabasi_albert_graph(30, 2, seed)
        yield nx.gnm_random_graph(12, 20, seed)
        yield nx.random_labeled_tree(20, seed=seed)
    yield from (nx.star_graph(12), nx.wheel_graph(12), nx.cycle_graph(100))
    yield from (nx.complete_bipartite_graph(4, 5), nx.Graph(nx.karate_club_graph().edges))


@pytest.mark.parametrize("header", ["from to", "ego alter", "i j", ""])
@pytest.mark.parametrize("order", ["rising", "falling", "mixed"])
def test_ordinary_lists_raise_no_alarm(read, header, order):
    rng = random.Random(1)
    for graph in ordinary_graphs():
        turn = {"rising": lambda: False, "falling": lambda: True}.get(
            order, lambda: rng.random() < 0.5
        )
        rows = [sorted(edge, reverse=turn()) for edge in graph.edges]
        data = read(listed(header, rows))
        assert (link_set(data), data.warnings) == (as_set(rows), [])
        weighted = [(*row, rng.randint(1, 9)) for row in rng.sample(rows, len(rows))]
        assert link_set(read(listed(header and header + " w", weighted), weight="3")) == as_set(
            rows
        )


@pytest.mark.parametrize(
    ("network", "nodes", "expected"),
    [
        ("ego,alter\n1,99\n2,99\n3,99\n", "id\n1\n2\n3\n99\n", "1-99 2-99 3-99"),
        ("child,parent\n1,0\n2,0\n3,0\n4,5\n5,0\n", None, "0-1 0-2 0-3 0-5 4-5"),
        ("from,to\nDE,DK\nSE,DK\n", None, "DE-DK DK-SE"),
        (
            listed("firm_a firm_b", itertools.product("abcd", "yz")),
            None,
            "a-y a-z b-y b-z c-y c-z d-y d-z",
        ),
        ("student,friend\n1,2\n2,3\n", None, "1-2 2-3"),
        (",firm1,firm2\n1,2,3\n2,1,3\n3,1,2\n", None, "1-2 1-3 2-3"),
        ("p1 p2 1\np2 p3 1\n", "id\np1\np2\np3\n", "p1-p2 p2-p3"),
        ("id,node1,node2\n1,2,3\n2,1,3\n", None, "1-3 2-3"),
        ("from,to,note1,note2\na,b,x,y\nb,c,y,x\n", None, "a-b b-c"),
        ("from,to,met\na,b,kin\nb,c,work\nc,d,kin\nd,e,work\n", None, "a-b b-c c-d d-e"),
        ("id,V1,V2,V3\n1,0,1,0\n2,1,0,0\n3,0,0,0\n", None, "1-2"),
        ("from,to\na,b\n", "person,leader\na,leader\nb,follower\n", "a-b"),
        ("from,to\n1,2\n", "pupil,2019,2020\n1,3,4\n2,5,6\n", "1-2"),
    ],
)
def test_look_alikes_are_still_read(read, network, nodes, expected):
    data = read(network, nodes)
    assert (links(data), data.warnings) == (expected, [])


def test_stata_labels_name_categories_and_hide_numbers(read, tmp_path):
    frame = pd.DataFrame(
        {"id": [1, 2, 3], "pay": [3, 1, 2], "age": [30, 99, 40], "same": [1, 2, 2]}
    )
    labels = {
        "pay": {1: "low", 2: "mid", 3: "high"},
        "age": {99: "Refused"},
        "id": {1: "x", 2: "y", 3: "z"},
    }
    frame.to_stata(
        tmp_path / "n.dta", write_index=False, value_labels=labels | {"same": {1: "a", 2: "a"}}
    )
    data = read("from,to\n1,2\n", tmp_path / "n.dta")
    assert data.attribute("pay").tolist() == ["high", "low", "mid"]
    assert data.attribute("pay", numeric=True).tolist() == [3, 1, 2]
    assert "1 is 'low'" in data.warnings[-1]
    with pytest.raises(InputError, match="value label 'Refused'"):
        data.attribute("age", numeric=True)


@pytest.mark.parametrize(
    ("labels", "weight", "refused"),
    [
        ({1: "Close", 0: "Apart", 9: "Don't know"}, "answer", None),
        ({1: "Yes", 2: "No", 9: "NA"}, "answer", None),
        ({1: "Close", 2: "Apart", 9: "Refused"}, "answer=close", "answer"),
    ],
)
def test_stata_ties(read, tmp_path, labels, weight, refused):
    # Encoded on its own, each end has other numbers for the same name.
    ends = {"ego": pd.Categorical([*"aab"]), "alter": pd.Categorical([*"bcc"])}
    path = tmp_path / "ties.dta"
    frame = pd.DataFrame(ends | {"answer": list(labels)})
    frame.to_stata(path, write_index=False, value_labels={"answer": labels})
    with pytest.raises(InputError, match="--weight answer"):
        read(path, weight=refused)
    assert links(read(path, weight=weight)) == "a-b b?c"


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [("<v/>", "<v/>", None), ("<v>0</v>", "<v>0</v>", None), ("<v>1</v>", "<v>0</v>", "a-b")],
)
def test_formulas_count_only_with_a_saved_value(read, tmp_path, first, second, expected):
    book = openpyxl.Workbook()
    for row in (("from", "to", "tie"), ("a", "b", "=1*1"), ("b", "c", "=0*1")):
        book.active.append(row)
    book.save(tmp_path / "draft.xlsx")
    path = tmp_path / "ties.xlsx"
    with zipfile.ZipFile(tmp_path / "draft.xlsx") as draft, zipfile.ZipFile(path, "w") as final:
        for name in draft.namelist():
            text = (
                draft.read(name)
                .decode()
                .replace("<v></v>", "")
                .replace("<v />", "")
                .replace("<v/>", "")
            )
            final.writestr(
                name,
                text.replace("1*1</f>", "1*1</f>" + first).replace("0*1</f>", "0*1</f>" + second),
            )
    if expected:
        assert links(read(path, weight="tie")) == expected
        return
    for weight in (None, "tie"):
        with pytest.raises(InputError, match="formulas with no saved value"):
            read(path, weight=weight)


def test_gml_numbers_as_other_programs_write_them(read):
    values = ["1e-05", "-2E+3", "3e2", "+.5", "1.5e-1"]
    nodes = [
        f'node [ id {k} x {x} vertex.names "1e-05 x 2" y -Inf z NA ]' for k, x in enumerate(values)
    ]
    data = read(f'Creator "x" graph [ {" ".join(nodes)} ]')
    assert data.attribute("x").tolist() == list(map(float, values))
    assert data.attribute("vertex_names")[0] == "1e-05 x 2"


def test_gexf_with_defaults_groups_and_weights(read):
    text = """<gexf xmlns="http://gexf.net/1.3"><graph defaultedgetype="directed">
    <attributes class="node"><attribute id="0" title="x" type="float">
    <default>2</default></attribute></attributes>
    <nodes><node id="g"><nodes><node id="a"/><node id="b">
    <attvalues><attvalue for="0" value="1e-2"/></attvalues></node></nodes></node>
    <node id="c"/></nodes>
    <edges><edge source="b" target="a"/><edge source="a" target="c" weight="0.1"/>
    <edge source="b" target="c" type="mutual"/></edges></graph></gexf>"""
    data = read(text, threshold=0.5)
    assert (links(data), data.attribute("x").tolist()) == ("b>a b>c c>b", [2, 0.01, 2])
    with pytest.raises(InputError, match="group node 'g'"):
        read(text.replace('target="a"', 'target="g"'))


def test_a_partition_follows_the_vertex_numbers(read, tmp_path):
    path = tmp_path / "team.clu"
    path.write_text("*Partition of x\n*Vertices 3\n7\n8\n9\n")
    labelled_backwards = "*Vertices 3\n1 3\n2 2\n3 1\n*Edges\n1 2\n"
    assert read(labelled_backwards, path).attribute("team").tolist() == [9, 8, 7]
    assert read("from,to\n3,1\n", path).attribute("team").tolist() == [7, 8, 9]
    with pytest.raises(InputError, match="--nodes"):
        read(path)


@pytest.mark.parametrize(
    ("body", "message"),
    [("3 3 2\n2 1\n", "cut short"), ("3 3 1\n0 1\n", "line 3.*from 1"), ("3 3 1\n2 x\n", "line 3")],
)
def test_a_faulty_matrix_market_file(read, body, message):
    with pytest.raises(InputError, match=message):
        read("%%MatrixMarket matrix coordinate pattern general\n" + body)
