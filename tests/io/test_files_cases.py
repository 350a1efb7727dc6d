"""Files that were once misread, through the command: right at once, or after its remedy."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())
# What the message must suggest. Nothing but saving the workbook again brings back its formulas.
REMEDIES = {
    "twomode-edge-list-numbered": "--bipartite",
    "twomode-edge-list-disjoint": "--bipartite",
    "headerless-node-table": "--node-columns id,class,sex",
    "headerless-node-table-silent": "--node-columns id,class,sex",
    "no-alter-code-zero": "--nobody=0",
    "no-alter-code-negative": "--nobody=-9",
    "no-alter-code-nines": "--nobody=99",
    "time-column-as-end": "--ends 2,3 --weight none",
    "time-column-as-end-with-weight-flag": "--ends 2,3",
    "stata-tie-labels-worded-no-flag": "--weight friends=Friends",
    "xlsx-uncached-network": "",
    "xlsx-uncached-ties": "",
    "xlsx-uncached-attribute": "",
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_case(cli, monkeypatch, case):
    monkeypatch.chdir(FOLDER)
    command, remedy = ["count", *case["args"], "--json"], REMEDIES.get(case["case"])
    if remedy is not None:
        message = " ".join(cli(*command, code=2).err.lower().split())
        assert any(word in message for word in case["or_message_names"])
        if not remedy:
            return
        assert all(word in message for word in remedy.split() if word.startswith("--"))
        command += remedy.split()
    record = json.loads(cli(*command).out)
    record["counts"] = pytest.approx(list(record["counts"].values()))
    assert {key: record[key] for key in case["right"]} == case["right"]


def test_a_formula_that_names_a_value_label_gets_the_labels(cli, monkeypatch):
    monkeypatch.chdir(FOLDER / "stata-ordinal-labels")
    terms = 'nodecov(~income == "high") + nodefactor(income, levels="high")'
    record = json.loads(
        cli("count", "links.csv", "--nodes", "nodes.dta", "--terms", terms, "--json").out
    )
    assert list(record["counts"].values()) == [16, 16]
