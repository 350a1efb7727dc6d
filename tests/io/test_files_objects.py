"""Python objects, the formats that libraries parse for us, and large networks."""

import subprocess
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mfergm_cli.errors import InputError
from mfergm_cli.io.reading import ReadOptions, read_network

GRAPH = nx.florentine_families_graph()
IDS = sorted(GRAPH)
EDGES = sorted(sorted(map(IDS.index, edge)) for edge in GRAPH.edges)
NODES = pd.DataFrame({"name": list(GRAPH), "size": [len(name) / 10 for name in GRAPH]})


def check(data):
    assert (data.ids, data.edges.tolist()) == (IDS, EDGES)
    assert data.attribute("size").tolist() == [len(name) / 10 for name in IDS]


@pytest.mark.parametrize(
    "convert",
    [
        nx.Graph,
        nx.DiGraph,
        nx.MultiGraph,
        nx.to_numpy_array,
        lambda graph: nx.to_numpy_array(graph, dtype=bool),
        nx.to_scipy_sparse_array,
        nx.to_pandas_edgelist,
        lambda graph: nx.to_pandas_edgelist(graph).iloc[::-1],
        lambda graph: pd.DataFrame(list(graph.edges)),
        nx.to_pandas_adjacency,
        lambda graph: nx.to_pandas_adjacency(graph)[IDS],
        lambda graph: pd.DataFrame(nx.to_numpy_array(graph)),
    ],
)
def test_networks(convert):
    check(read_network(convert(GRAPH), NODES))


@pytest.mark.parametrize(
    "nodes",
    [NODES.set_index("name"), NODES.to_dict("list"), NODES.set_index("name").to_dict()],
)
def test_node_tables(nodes):
    check(read_network(GRAPH, nodes))


@pytest.mark.parametrize("suffix", ["gml", "graphml", "gml.gz", "net"])
def test_graph_files(tmp_path, suffix):
    graph, path = GRAPH.copy(), tmp_path / f"net.{suffix}"
    if suffix != "net":
        nx.set_node_attributes(graph, NODES.set_index("name")["size"].to_dict(), "size")
    {"graphml": nx.write_graphml, "net": nx.write_pajek}.get(suffix, nx.write_gml)(graph, path)
    check(read_network(path, NODES if suffix == "net" else None))
    if suffix != "net":
        check(read_network(GRAPH, path))


def test_the_decimal_flag_leaves_real_numbers_alone(tmp_path):
    nodes, graph = pd.DataFrame({"id": ["a", "b"], "x": [1.234, 5.0]}), nx.path_graph("ab")
    nodes.to_excel(tmp_path / "nodes.xlsx", index=False)
    nx.set_node_attributes(graph, {"a": 1.234, "b": 5.0}, "x")
    for table in (nodes, tmp_path / "nodes.xlsx", None):
        data = read_network(graph, table, ReadOptions(decimal="comma"))
        assert data.attribute("x").tolist() == [1.234, 5]


def test_excel(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        nx.to_pandas_edgelist(GRAPH).to_excel(book, sheet_name="list", startrow=2, startcol=1)
        nx.to_pandas_adjacency(GRAPH).to_excel(book, sheet_name="square")
        NODES.to_excel(book, sheet_name="Nodes", index=False)
        pd.DataFrame({"Made in": ["Florence"]}).to_excel(book, sheet_name="Read me")
    with pytest.raises(InputError, match=r"square.*--matrix"):
        read_network(path)
    for sheet in ("list", "2"):
        check(read_network(path, path, ReadOptions(matrix=sheet)))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    edges, nodes = tmp_path / "edges.dta", tmp_path / "nodes.dta"
    nx.to_pandas_edgelist(GRAPH).astype("category").to_stata(edges, version=version)
    NODES.astype({"size": "float32"}).to_stata(nodes, version=version)
    check(read_network(edges, nodes))


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (nx.karate_club_graph(), "--weight none"),
        (nx.Graph([(1, "1")]), "read the same"),
        (np.zeros((3, 2)), "square"),
        (np.array([[0, np.nan], [1, 0]]), "--directed"),
        (sparse.coo_array((10**7, 10**7)), "at most 2,000,000"),
        (pd.DataFrame({"from": [1, 2], "to": [2, None]}), "row 2"),
        (np.broadcast_to(0, (30_000, 30_000)), "full matrix.*edge list"),
        (42, "not int"),
    ],
)
def test_refusals(network, message):
    with pytest.raises(InputError, match=message):
        read_network(network)


def test_a_csv_file_needs_no_heavy_library(tmp_path):
    (tmp_path / "net.csv").write_text("from,to,w\na,b,1\n")
    script = (
        "import sys; from mfergm_cli.io.reading import read_network; "
        "read_network('net.csv', pairs={'w': 'net.csv'}); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    heavy = {"networkx", "scipy", "pandas", "openpyxl", "charset_normalizer", "numpy"}
    assert heavy & set(loaded.split()) == {"numpy"}


def test_a_sparse_network_of_5000_nodes_takes_little_memory(tmp_path):
    graph = nx.gnm_random_graph(5000, 10_000, seed=1)
    nx.write_edgelist(graph, tmp_path / "edges.txt", data=False)
    networks = (tmp_path / "edges.txt", nx.to_scipy_sparse_array(graph))
    tracemalloc.start()
    read = [read_network(network, {"id": range(5000)}) for network in networks]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2
    assert all(data.edges.tolist() == sorted(map(sorted, graph.edges)) for data in read)
