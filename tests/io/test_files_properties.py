"""Any network survives each format that we parse; any damage gives at worst an InputError."""

import contextlib
import csv
import io
import itertools

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import natural_key
from mfergm_cli.io.reading import ReadOptions, read_network

QUICK = settings(derandomize=True, deadline=None, max_examples=12, database=None)
NAMES = st.sampled_from(
    [
        "007",
        "7",
        "0",
        "1",
        "10",
        "NA",
        "Ann Lee",
        "O'Neil",
        "Lee, A",
        "a;b",
        "Zoë",
        "李",
        "n2",
        "#x",
    ]
)


@st.composite
def networks(draw):
    ids = draw(st.lists(NAMES, min_size=4, max_size=8, unique=True))
    pairs = st.sampled_from(list(itertools.combinations(range(len(ids)), 2)))
    return ids, draw(st.lists(pairs, unique=True, max_size=12))


def table(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def square(ids, links):
    span = range(len(ids))
    return [[int((min(i, j), max(i, j)) in links) for j in span] for i in span]


def edge_list(separator):
    return lambda ids, links: table(
        [("from", "to"), *((ids[j], ids[i]) for i, j in links)], separator
    )


def matrix(separator):
    def write(ids, links):
        rows = [[node, *row] for node, row in zip(ids, square(ids, links), strict=True)]
        return table([["", *ids], *rows], separator)

    return write


def bare_matrix(ids, links):
    return table(square(ids, links), " ")


def matrix_market(ids, links):
    rows = [(len(ids), len(ids), len(links)), *((j + 1, i + 1) for i, j in links)]
    return "%%MatrixMarket matrix coordinate pattern symmetric\n" + table(rows, " ")


def nominations(ids, links):
    rows = [[ids[j] for j in range(len(ids)) if row[j]] for row in square(ids, links)]
    rows = [[node, *row, *[""] * (7 - len(row))] for node, row in zip(ids, rows, strict=True)]
    return table([["ego", "alter", *(f"alter{k}" for k in range(2, 8))], *rows], ",")


def by_networkx(generate):
    def write(ids, links):
        graph = nx.empty_graph(ids)
        graph.add_edges_from((ids[i], ids[j]) for i, j in links)
        return "\n".join(generate(graph))

    return write


def pajek(section):
    def write(ids, links):
        rows = {
            "Edges": [(i + 1, j + 1, 1) for i, j in links],
            "Arcs": [pair for i, j in links for pair in ((i + 1, j + 1), (j + 1, i + 1))],
            "Edgeslist": [[k + 1, *(j + 1 for i, j in links if i == k)] for k in range(len(ids))],
            "Matrix": square(ids, links),
        }[section]
        vertices = "".join(f'{k} "{node}" 0.1 0.2\n' for k, node in enumerate(ids, 1))
        return f"*Vertices {len(ids)}\n{vertices}*{section}\n{table(rows, ' ')}"

    return write


def dl(form):
    def write(ids, links):
        cells = square(ids, links)
        rows = {
            "fullmatrix": cells,
            "lowerhalf": [row[: k + 1] for k, row in enumerate(cells)],
            "upperhalf diagonal=absent": [row[k + 1 :] for k, row in enumerate(cells)],
            "edgelist1": [(i + 1, j + 1) for i, j in links],
            "nodelist1": [
                [k + 1, *(i + j - k + 1 for i, j in links if k in (i, j))] for k in range(len(ids))
            ],
        }[form]
        labels = ",".join(f'"{node}"' for node in ids)
        return f"DL n={len(ids)} format={form}\nlabels:\n{labels}\ndata:\n{table(rows, ' ')}"

    return write


DL_FORMS = ("fullmatrix", "lowerhalf", "upperhalf diagonal=absent", "edgelist1", "nodelist1")
WRITERS = {
    **{f"edges {separator!r}": edge_list(separator) for separator in ",;\t "},
    **{f"matrix {separator!r}": matrix(separator) for separator in ",;\t"},
    "bare matrix": bare_matrix,
    "matrix market": matrix_market,
    "nominations": nominations,
    "gexf": by_networkx(nx.generate_gexf),
    "graphml": by_networkx(nx.generate_graphml),
    "gml": by_networkx(nx.generate_gml),
    **{f"pajek {kind}": pajek(kind) for kind in ("Edges", "Arcs", "Edgeslist", "Matrix")},
    **{f"dl {form}": dl(form) for form in DL_FORMS},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.parametrize("form", WRITERS)
@QUICK
@given(networks(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.sampled_from(",;\t"))
def test_round_trip(folder, form, network, encoding, separator):
    ids, links = network
    rows = [("id", "x"), *((node, k + 0.5) for k, node in enumerate(ids))]
    (folder / "net").write_bytes(WRITERS[form](ids, links).encode(encoding))
    (folder / "nodes").write_bytes(table(rows, separator).encode(encoding))
    data = read_network(folder / "net", folder / "nodes")
    order = sorted(ids, key=natural_key)
    assert data.ids == order
    assert data.edges.tolist() == sorted(sorted(order.index(ids[k]) for k in p) for p in links)
    assert data.attribute("x").tolist() == [ids.index(node) + 0.5 for node in order]


def samples():
    ids, links = ["a", "b", "c d", "4"], [(0, 1), (1, 2), (0, 3)]
    graph = nx.Graph((ids[i], ids[j], {"weight": 2}) for i, j in links)
    texts = [write(ids, links) for write in WRITERS.values()]
    texts += [
        "\n".join(write(graph))
        for write in (nx.generate_gml, nx.generate_graphml, nx.generate_gexf)
    ]
    texts += ["%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n3 1 nan\n"]
    texts += ["% bip\n% 2 2 3\n1 1\n2 3\n", "*Vertices 3 1\n*Matrix\n1 0\n", "*Vertices 2\n1\n2\n"]
    texts += ["id,friend1,friend2\na,b,-9\nb,,\n", "id,mode\na,1\nb,2\na,2\n"]
    texts += ["dl nr=2 nc=2 format=el2 labels embedded\ndata:\na x\nb y\n"]
    texts += ["id,x\na,1\nb,2.5\nc d,3\n4,NA\n", "from,to,w\na,b,1\nb,4,0\n"]
    texts += ['*Network n\n*Vertices 2\n*Arcs :1 "r"\n1 2\n*Vector v\n*Vertices 2\n1\n2\n']
    texts += ["dl nr=2 nc=2\nrow labels embedded\ncol labels:\nx y\ndata:\na 1 2\nb 3 4\n"]
    excel, stata = io.BytesIO(), io.BytesIO()
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "4"]})
    frame.to_excel(excel)
    frame.to_stata(stata, version=118)
    return [text.encode() for text in texts] + [excel.getvalue(), stata.getvalue()]


SAMPLES = samples()
PIECES = [bytes([c]) for c in b'\n\t ,;"*!:0129-.x[<\0\xff'] + [b"", b"1e999", "²".encode()]
DAMAGE = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 2, 5, 20, 999]), st.sampled_from(PIECES))
OPTIONS = st.sampled_from(
    [
        ReadOptions(),
        ReadOptions(symmetrize="either", threshold=1),
        ReadOptions(layout="matrix", header=True),
        ReadOptions(layout="matrix", header=False),
        ReadOptions(layout="edges", weight="3"),
        ReadOptions(ends="1,2", weight="none"),
        ReadOptions(directed=True, nobody="NA,-9"),
        ReadOptions(bipartite=True),
        ReadOptions(layout="lists"),
    ]
)


@settings(QUICK, max_examples=500)
@given(st.sampled_from(SAMPLES), st.lists(DAMAGE, min_size=1, max_size=3), OPTIONS)
def test_mangled_files_never_crash(folder, content, damage, options):
    for share, length, piece in damage:
        at = int(share * len(content))
        content = content[:at] + piece + content[at + length :]
    mangled = folder / "mangled"
    mangled.write_bytes(content)
    graph = nx.path_graph(["a", "b", "c d", "4"])
    for network, nodes, pairs, unobserved in (
        (mangled, None, None, None),
        (graph, mangled, None, None),
        (mangled, mangled, None, None),
        (graph, None, {"w": mangled}, None),
        (mangled, None, None, mangled),
    ):
        with contextlib.suppress(InputError):
            data = read_network(network, nodes, options, pairs, unobserved)
            tails, heads = data.edges.T
            assert (tails != heads if data.directed else tails < heads).all()
            assert (
                not data.first_mode
                or ((tails < data.first_mode) & (heads >= data.first_mode)).all()
            )
            for name in data.attribute_names:
                assert len(data.attribute(name)) == len(data.ids)
