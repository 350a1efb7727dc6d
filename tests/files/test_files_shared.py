"""Real files, as people publish them, read to the counts that their sources give."""

from pathlib import Path

import networkx as nx
import pytest

from mfergm_cli.errors import InputError
from mfergm_cli.files.reading import ReadOptions, read_network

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


def test_every_file_has_a_case():
    covered = {(case[0], name) for case in CASES for name in case[1:3]}
    files = {(path.parent.name, path.name) for path in NETWORKS.glob("*/*")}
    assert {file for file in files if file[1] != "SOURCE.txt"} <= covered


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
        (("s50", "s50-network1.dat"), "35 one way.*--symmetrize"),
        (("s50", "s50_d1.net"), "35 one way.*--symmetrize"),
    ],
)
def test_what_is_open_names_its_flag(files, flag):
    with pytest.raises(InputError, match=flag):
        read(*files)
