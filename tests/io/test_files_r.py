"""R's files. r_files/make.R wrote them, and printed the counts that are expected here."""

from pathlib import Path

import pytest
from files_support import links

import mfergm_cli
from mfergm_cli.errors import InputError
from mfergm_cli.io.reading import ReadOptions, read_network

FOLDER = Path(__file__).parent / "r_files"


def read(name, nodes=None, **options):
    return read_network(FOLDER / name, nodes and FOLDER / nodes, ReadOptions(**options))


@pytest.mark.parametrize(
    ("name", "options", "terms", "in_r"),
    [
        (
            "friends.rds",
            {},
            "edges + mutual + nodeocov(age) + nodecov(smokes) + edgecov(km) + sender",
            [5, 1, 147, 7, 39, 1, 1, 1],
        ),
        (
            "waves.RData",
            {"matrix": "first,second,third", "waves": True},
            "Form(~edges + mutual) + Persist(~edges, lm=~.Time)",
            [9, 2, 3, 5],
        ),
        ("schools.rds", {}, "N(~edges, lm=~urban) + N(~mutual, subset=~urban)", [9, 6, 2]),
    ],
)
def test_counts_are_those_of_r(name, options, terms, in_r):
    assert list(mfergm_cli.count(FOLDER / name, terms, **options).values()) == in_r


def test_a_network_keeps_its_names_attributes_and_missing_ties():
    data = read("friends.rds")
    assert links(data) == "amy>zoë bob>cy cy>amy zoë>amy zoë>bob bob?zoë"
    assert data.table()["sex"] == ["F", "M", None, "F"]
    assert read("schools.rds").groups == ["north", "south", "east"]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("clubs.rds", {}, "1-1' 2-1' 2-2'"),
        ("waves.RData", {"matrix": "first"}, "amy>zoë zoë>amy"),
        ("schools.rds", {"matrix": "north", "symmetrize": "either"}, "amy-zoë"),
        ("friends.rds", {"threshold": 6}, "bob>cy cy>amy bob?zoë"),
        ("frames.rda", {"directed": True}, "b>a c>b"),
        ("matrices.RData", {"matrix": "labelled"}, "a>c b>a c?b"),
        ("matrices.RData", {"matrix": "sparse"}, "a>c b>a c?b"),
        ("matrices.RData", {"matrix": "bare"}, "1>3 2>1 3?2"),
        ("matrices.RData", {"matrix": "listed"}, "1-2 2-3 3-4"),
        ("matrices.RData", {"matrix": "named"}, "a-b b-c"),
        ("matrices.RData", {"matrix": "layers", "waves": True}, "1-2"),
    ],
)
def test_objects(name, options, expected):
    assert links(read(name, **options)) == expected


def test_a_data_frame_is_a_node_table():
    data = read("frames.rda", "frames.rda")
    assert data.table() == {"size": ["low", "high", "low"], "x": [1, None, 3]}
    assert data.column("size").order == ["low", "high"]


def test_what_cannot_be_read_says_how_to_export_it(tmp_path):
    with pytest.raises(InputError, match=r"class 'igraph'.*\n  write.csv\(igraph.*\n  write.csv"):
        read("igraph.rds")
    with pytest.raises(InputError, match="--matrix first,second,third"):
        read("waves.RData")
    for content in ((FOLDER / "friends.rds").read_bytes()[:200], b"X\n\0\0\0\3junk", b"a,b\n"):
        (tmp_path / "cut.rds").write_bytes(content)
        with pytest.raises(InputError, match=r"cut\.rds"):
            read_network(tmp_path / "cut.rds")
