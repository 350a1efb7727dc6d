"""Files and flags that once gave a wrong network, and others of their kinds."""

import gzip
import json
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from files_support import links, reader

import mfergm_cli
from mfergm_cli.errors import InputError
from mfergm_cli.io.formats import delimited, sheets
from mfergm_cli.io.layouts import edge_list
from mfergm_cli.io.reading import read_network
from mfergm_cli.report.render.escaping import csv_text

FOLDER = Path(__file__).parent / "misreads"
CASES = json.loads((FOLDER / "cases.json").read_text())
REFUSED = ("nominations-taken-for-matrix", "nominations-wave-suffix")


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(c, id=c["case"], marks=[pytest.mark.slow] * (c["args"][0] == "fit"))
        for c in CASES
    ],
)
def test_misread(cli, monkeypatch, case):
    monkeypatch.chdir(FOLDER / case["case"])
    outcome = cli(*case["args"], "--json", "--quiet", code=2 * (case["case"] in REFUSED))
    if case["right"] is None:
        assert any(word in outcome.err for word in case["or_message_names"])
        return
    record = json.loads(outcome.out)
    if "counts" in record and case["args"][0] == "count":
        record |= {"names": list(record["counts"]), "counts": list(record["counts"].values())}
    else:
        record |= record["fits"]["mcmc-mle"]
        record["coefficients"] = list(record["coefficients"].values())
    for key, right in case["right"].items():
        # The coefficient is a Monte Carlo estimate, whose standard error is about 0.3.
        assert record[key] == pytest.approx(right, abs=0.06 if key == "coefficients" else 0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weight a --weight b", "--weight is given more than once, as 'a' and 'b'"),
        ("--directed --no-directed", "--directed and --no-directed disagree"),
        ("-o a.csv --output=b.csv", "--output is given more than once"),
        ("--output counts.XLSX", "ends in .csv"),
    ],
)
def test_a_flag_is_never_dropped(cli, flags, message):
    assert message in cli("count", FOLDER / "stacked-schools/ties.csv", *flags.split(), code=2).err


def test_repeated_lists_add_up(cli):
    Path("ties.csv").write_text("from,to\n1,2\n1,-9\n2,0\n")
    flags = ["--nobody", "0", "--nobody=-9", "--directed", "--directed", "--json"]
    assert json.loads(cli("count", "ties.csv", *flags).out)["counts"] == {"edges": 1}


@pytest.mark.parametrize(
    ("network", "options", "word"),
    [
        ("from,to,school\n1,2,1\n1,3,2\n", {"weight": "none"}, "--group school"),
        ("from,to,year,w\na,b,1,2\nb,c,2,1\n", {"weight": "w"}, "--wave year"),
        ("x,from,to\n" + "p,1,2\np,1,3\np,2,3\nq,1,4\nq,2,4\nq,3,4\n", {}, "--group x"),
        (
            "id,wave,friend1,friend2\n" + "".join(f"1,{t},2,\n2,{t},3,1\n3,{t},,\n" for t in "123"),
            {},
            "--wave wave",
        ),
        (
            '<gexf><graph><nodes><node id="a"/><node id="b"/></nodes><edges>'
            '<edge source="a" target="b" kind="kin"/>'
            '<edge source="a" target="b" kind="work"/></edges></graph></gexf>',
            {},
            "--weight kind=VALUE",
        ),
        ("*Vertices 3\n*Edges\n1 2 [1-3]\n2 3 [4-*]\n", {}, "gives times"),
    ],
)
def test_pooling_draws_a_warning(read, network, options, word):
    assert word in " ".join(read(network, **options).warnings)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ("from,to,school\n1,2,1\n1,3,2\n", "--group school"),
        (
            "id,friend1.t1,friend2.t1,friend1.t2,friend2.t2\n1,2,,3,\n2,1,3,3,\n3,,,1,2\n",
            "--ends id,friend1.t1,friend2.t1 or",
        ),
        ("id,friend_w1,friend_w2\n1,2,3\n2,1,\n3,1,2\n", "--ends id,friend_w1 or"),
        (
            "id,friend1_1,friend1_2,friend2_1,friend2_2\n1,2,2,3,\n2,1,1,3,1\n3,1,1,,2\n",
            "several sets",
        ),
    ],
)
def test_several_waves_in_one_file_are_refused(read, network, message):
    with pytest.raises(InputError, match=message):
        read(network)


@pytest.mark.parametrize(
    ("network", "options", "expected"),
    [
        ("*Vertices 3\n*Edges\n1 2 1\n2 3 999999998\n", {}, "1-2 2?3"),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 9999998\n0 9999998 0\n", {}, "1-2 2?3"),
        ("dl n=3\ndata:\n0 1 0\n1 0 1E38\n0 1.0e+38 0\n", {"threshold": 1}, "1-2 2?3"),
        ("dl n=3 format=edgelist1\ndata:\n1 2 1\n2 3 1e+38\n", {}, "1-2 2?3"),
        ("*Vertices 3\n*Arcs\n1: 1 2\n2:2 3\n", {"matrix": "relation 2"}, "2>3"),
        ("from,to,wave\na,b,0\na,b,1\nb,c,0\n", {"weight": "wave=1", "directed": True}, "a>b"),
        ('"from" "to"\n"3" "a" "b"\n"7" "b" "c"\n', {}, "a-b b-c"),
        ("x y\nann 1 0\nbo 1 1\ncy 0 1\n", {"bipartite": True}, "ann-x bo-x bo-y cy-y"),
    ],
)
def test_codes_and_layouts_are_not_data(read, network, options, expected):
    assert links(read(network, **options)) == expected


def test_ucinets_missing_attribute_is_missing(read):
    nodes = "dl nr=2 nc=1\ncol labels:\nage\ndata:\n31\n1E+38\n"
    assert read("0 1\n1 0\n", nodes).table() == {"age": [31, None]}


def test_an_exported_level_reads_back(read):
    levels = ["=high", "-5 to 0", "@home", "'tis"]
    table = "id,x\n" + "".join(f"{k},{csv_text(level)}\n" for k, level in enumerate(levels))
    assert read("from,to\n0,1\n", table).table() == {"x": levels}


def test_several_node_tables_add_rows_or_columns():
    ties = pd.DataFrame({"from": ["a"], "to": ["b"]})
    tables = [
        {"id": ["a"], "x": [1]},
        {"id": ["b", "c"], "x": [2, 3]},
        {"id": list("cba"), "y": list("pqr")},
    ]
    assert read_network(ties, tables).table() == {"x": [1, 2, 3], "y": list("rqp")}
    with pytest.raises(InputError, match="differ on 'y' for 'a'"):
        read_network(ties, [tables[2], {"id": list("abc"), "y": list("pqp"), "z": [1] * 3}])


def test_a_labelled_variable_keeps_its_reference_level_when_it_is_also_a_number():
    folder = Path(__file__).parent / "cases/stata-ordinal-labels"

    def counts(terms):
        return dict(mfergm_cli.count(folder / "links.csv", terms, nodes=folder / "nodes.dta"))

    with pytest.warns(UserWarning, match="numbers behind"):
        both, number = counts("nodefactor(income) + nodecov(income)"), counts("nodecov(income)")
    assert both == counts("nodefactor(income)") | number


def test_an_ordered_categorical_keeps_the_sorted_reference_with_a_warning():
    ties, levels = pd.DataFrame({"from": [1, 2], "to": [2, 3]}), ["low", "mid", "high"]
    nodes = pd.DataFrame({"id": [1, 2, 3], "x": pd.Categorical(levels, levels, ordered=True)})
    with pytest.warns(UserWarning, match="so the first is 'high'"):
        assert list(mfergm_cli.count(ties, "nodefactor(x)", nodes=nodes).values()) == [1, 2]


def test_a_stray_cell_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["from", "to"], [1, 2]):
        book.active.append(row)
    book.active["XFD90000"] = "x"
    book.save(tmp_path / "ties.xlsx")
    with pytest.raises(InputError, match="cell XFD90000 lies far outside"):
        read_network(tmp_path / "ties.xlsx")


def test_files_that_expand_too_far_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_EXPANDED_BYTES", 1000)
    monkeypatch.setattr(delimited, "MAX_PLAIN_LINES", 1000)
    with zipfile.ZipFile(tmp_path / "ties.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2000)
    (tmp_path / "ties.gz").write_bytes(gzip.compress(b"1,2\n" * 2000))
    (tmp_path / "line.gz").write_bytes(gzip.compress(b"1," * 3_000_000))
    (tmp_path / "same.gz").write_bytes(gzip.compress(b"1,2\n" * 1_100_000))
    causes = {
        "ties.xlsx": "1,000 bytes",
        "ties.gz": "2,000 lines",
        "line.gz": "line 1 is too long",
        "same.gz": "the same few rows",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_network(tmp_path / name)


@pytest.mark.parametrize(
    "late",
    [
        "",
        "\n",
        "from,to\n",
        '" 7 ","8"\n',
        "# a remark\n",
        "7,8,\n",
        '"7\n",8\n',
        "7,\n",
        "7,8,9\n",
        "007,8\n",
        "7 1,8\n",
        "9" * 30 + ",1\n",
    ],
)
def test_a_long_file_reads_as_a_short_one(read, monkeypatch, late):
    text = "A title\nfrom,to\n" + "".join(f"{k},{k + 50}\n" for k in range(1, 40)) + late + "3,4"

    def outcome():
        try:
            data = read(text)
        except InputError as error:
            return str(error)
        return links(data), data.notes, data.warnings

    whole = outcome()
    monkeypatch.setattr(delimited, "_LONG_LINES", 10)
    monkeypatch.setattr(delimited, "_HEAD_SIZE", 60)
    monkeypatch.setattr(edge_list, "_MANY_CELLS", 10)
    assert outcome() == whole
