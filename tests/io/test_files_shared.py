"""Real files, as people publish them, read to the counts that their sources give."""

from pathlib import Path

import networkx as nx
import pytest

from mfergm_cli.errors import InputError
from mfergm_cli.io.reading import ReadOptions, read_network

NETWORKS = Path(__file__).parents[3] / "shared" / "networks"
pytestmark = pytest.mark.skipif(not NETWORKS.is_dir(), reason=f"{NETWORKS} is absent")

LAZEGA = {"node_columns": "id,status,gender,office,years,age,practice,school"}
EITHER = {"symmetrize": "either", "node_columns": "wave1,wave2,wave3"}
MUTUAL = {"symmetrize": "mutual", "node_columns": "wave1,wave2,wave3"}
GREYS = "Grey's Anatomy - "
# folder, network, node table, options, (nodes, links, triangles)
CASES = [
    ("flomarriage", "edges.csv", "nodes.csv", {}, (16, 20, 3)),
    ("florentine", "PADGETT.DAT", "PADGW.DAT", {"matrix": "PADGM"}, (16, 20, 3)),
    ("florentine", "PADGETT.DAT", "PADGW.DAT", {"matrix": "2"}, (16, 15, 5)),
    ("greys", "Grey_Sex.csv", "Grey_Attributes.csv", {}, (44, 46, 0)),
    ("greys", f"{GREYS}sociomat.tsv", f"{GREYS}attributes.tsv", {}, (44, 46, 0)),
    ("lazega", "ELwork.dat", "ELattr.dat", LAZEGA, (71, 378, 493)),
    ("polbooks", "polbooks.gml", None, {}, (105, 441, 560)),
    ("quakers", "quaker-edges.csv", "quaker-nodes.csv", {}, (96, 162, 59)),
    ("quakers", "quakers-network.graphml", "quaker-nodes.csv", {}, (96, 162, 59)),
    ("s50", "s50-network1.dat", "s50-alcohol.dat", EITHER, (50, 74, 32)),
    ("s50", "s50-network1.dat", "s50-smoke.dat", MUTUAL, (50, 39, 5)),
    ("s50", "s50_d1.net", "s50-smoke.dat", EITHER, (50, 74, 32)),
    ("s50", "s50_d1.net", "s50-alcohol.dat", MUTUAL, (50, 39, 5)),
]


def read(folder, network, nodes=None, options=None):
    table = nodes and NETWORKS / folder / nodes
    return read_network(NETWORKS / folder / network, table, ReadOptions(**(options or {})))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[1])
def test_counts(case):
    data = read(*case[:4])
    triangles = sum(nx.triangles(nx.Graph(data.edges.tolist())).values()) // 3
    assert (len(data.ids), len(data.edges), triangles) == case[4]
    assert data.warnings == []


@pytest.mark.parametrize("network", ["s50-network1.dat", "s50_d1.net"])
def test_a_directed_file_needs_no_flag(network):
    data = read("s50", network)
    assert (data.directed, len(data.edges), data.warnings) == (True, 113, [])


@pytest.mark.parametrize(
    ("folder", "options", "counts"),
    [
        ("davis", {}, (32, 18, 89)),
        ("davis", {"bipartite": True}, (32, 18, 89)),
        ("households", {}, (469, 0, 667)),
        ("lawyers", {"directed": True}, (71, 0, 575)),
        ("magnolia", {}, (1461, 0, 974)),
        ("partners", {}, (36, 0, 115)),
        ("sampson", {"directed": True}, (18, 0, 88)),
    ],
)
def test_the_networks_of_applied_models(folder, options, counts):
    data = read(folder, "edges.csv", "nodes.csv", options)
    assert (len(data.ids), data.first_mode, len(data.edges), data.warnings) == (*counts, [])


def test_a_classroom_with_an_absent_pupil():
    edges, nodes, primary, missing = (
        NETWORKS / "knecht" / f"{name}.csv" for name in ("edges", "nodes", "primary", "missing")
    )
    data = read_network(edges, nodes, ReadOptions(directed=True), {"primary": primary}, missing)
    assert (len(data.edges), len(data.unobserved)) == (117, 25)
    assert data.pairs["primary"][tuple(data.edges.T)].sum() == 38


@pytest.mark.parametrize(("first", "second"), [(0, 1), (3, 4), (7, 8), (9, 11)])
def test_two_forms_of_one_network_agree(first, second):
    assert read(*CASES[first][:4]).edges.tolist() == read(*CASES[second][:4]).edges.tolist()


def test_attributes_follow_labels_not_positions():
    from_dl, from_csv = read(*CASES[1][:4]), read(*CASES[0][:4])
    assert from_dl.attribute("wealth").tolist() == from_csv.attribute("wealth").tolist()


def test_the_partners_come_first():
    data = read(*CASES[5][:4])
    assert (data.edges.max(axis=1) < 36).sum() == 115
    assert (data.attribute("status")[:36] == 1).all()


def test_missing_values_matter_only_when_asked_for():
    data = read(*CASES[3][:4])
    assert set(data.attribute("sex")) == {"F", "M"}
    with pytest.raises(InputError, match="'megan', 'pierce'"):
        data.attribute("sign")


@pytest.mark.parametrize(
    ("files", "flag"),
    [
        (("florentine", "PADGETT.DAT"), "PADGB.*--matrix"),
        (("lazega", "ELwork.dat", "ELattr.dat"), "--node-columns"),
    ],
)
def test_what_is_open_names_its_flag(files, flag):
    with pytest.raises(InputError, match=flag):
        read(*files)
