"""A user's own estimator, from its file to the table."""

import json
import sys
import threading
from pathlib import Path

import pytest
from support import chunk_files, estimates, rows_of, write_config

import mfergm_cli
from mfergm_cli.study.config.methods import fingerprint

LOGIT = """\
import numpy as np
from pathlib import Path
Path("imported").touch()

def fit(adjacency, nodes, terms, rng, noise=0):
    print("chatter")
    same = np.equal.outer(*[nodes["x"].to_numpy()] * 2)
    pairs = np.triu(np.equal.outer(*[nodes["g"].to_numpy()] * 2), 1) & ~np.isnan(adjacency)
    samples = adjacency[pairs & ~same], adjacency[pairs & same]
    odds = [np.log(each.mean() / (1 - each.mean())) for each in samples]
    variance = [1 / (len(each) * each.var()) for each in samples]
    adjacency[:], nodes["x"] = 0, 0
    covariance = [[variance[0], -variance[0]], [-variance[0], sum(variance)]]
    return np.array([odds[0], odds[1] - odds[0]]) + noise * rng.normal(size=2), covariance
"""
STUDY = {"parameters": {"edges": -0.3, "nodematch(x)": 0.3}, "sizes": [30], "replications": 3}
STUDY |= {"attributes": {"x": {"bernoulli": 0.5}, "g": {"bernoulli": 0.5}}}


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in [each for each in sys.modules if each.startswith(("_mfergm_user", "theirs"))]:
        del sys.modules[name]


def run(cli, code, exits=0, **options):
    Path("mine.py").write_text(code)
    columns = {"mine": {"function": "mine.py:fit"} | options}
    return cli("run", write_config(**STUDY, estimators=columns), code=exits)


def test_a_logit_by_hand_is_our_mple_in_regrouped_and_partly_observed_networks(cli):
    Path("sub").mkdir()
    Path("sub/mine.py").write_text(LOGIT)
    columns = {"mple": None, "mine": {"function": "mine.py:fit"}}
    study = STUDY | {"constraints": "blockdiag(g)", "unobserved": 0.2, "redraw_attributes": True}
    result = cli("run", write_config("sub/study.yaml", **study, estimators=columns))
    assert "chatter" not in result.out
    ours, theirs = (estimates(cli, "study", "--estimators", label) for label in columns)
    for field in ("estimate", "std_error"):
        expected = [float(row[field]) for row in ours]
        assert [float(row[field]) for row in theirs] == pytest.approx(expected, abs=1e-6)


def test_editing_the_file_redoes_it_alone_and_only_a_named_config_imports_it(cli):
    Path("mine.py").write_text(LOGIT)
    columns = {"mple": None, "mine": {"function": "mine.py:fit", "noise": 1}}
    config = write_config(**STUDY, estimators=columns)
    for command in (["simulate", config], ["table", config], ["status"], ["export", "study"]):
        cli(*command)
    assert "never runs a function" in cli("estimate", "study").err
    assert not Path("imported").exists()
    assert "study: 3 fits made" in cli("estimate", config).err
    before, kept = estimates(cli, "study"), chunk_files()
    Path("mine.py").write_text(LOGIT + "# edited\n")
    assert "study: 3 fits made" in cli("run", config).err
    assert kept.items() < chunk_files().items()
    assert estimates(cli, "study") == before  # its random stream is the same


def test_a_manifest_cannot_ask_for_a_function_to_be_run(cli):
    Path("mine.py").write_text(LOGIT)
    cli("simulate", write_config(**STUDY, estimators={"mine": {"function": "mine.py:fit"}}))
    path = Path("results/study/manifest.json")
    manifest = json.loads(path.read_text())
    del manifest["checksum"]
    manifest["config"]["estimators"]["mine"]["function"] = "mine.py:fit"
    path.write_text(json.dumps(manifest | {"checksum": fingerprint(manifest)}))
    assert "manifest.json" in cli("estimate", code=2).err
    assert not Path("imported").exists()


def test_a_module_is_found_without_importing_its_package(cli):
    Path("theirs").mkdir()
    Path("theirs/__init__.py").write_text("open('imported', 'w').close()\nVALUE = 3")
    Path("theirs/inner.py").write_text("from . import VALUE\nfit = lambda *_: [VALUE, 1]")
    config = write_config(**STUDY, estimators={"mine": {"function": "theirs.inner:fit"}})
    cli("simulate", config)
    assert not Path("imported").exists()
    cli("estimate", config)
    assert estimates(cli, "study")[0]["estimate"] == "1.5"  # from counts to the published scale


@pytest.mark.parametrize(
    ("body", "status", "expected"),
    [
        ("return 1 / 0", "error", "mine.py, line 3: ZeroDivisionError"),
        ("return np.linalg.inv(np.zeros((2, 2)))", "error", "mine.py, line 3: LinAlgError"),
        ("raise SystemExit(3)", "error", "mine.py, line 3: SystemExit"),
        ("return [1, 2, 3]", "error", "mine.py, line 2, fit returned estimates of shape (3,)"),
        ("return [1, np.nan]", "error", "returned NaN for nodematch(x)"),
        ("pass", "error", "returned None"),
        ("return [1, 2], [1, -1]", "error", "negative standard error"),
        ("return [1, 2], np.ones(3)", "error", "standard errors of shape (3,)"),
        ("while True: pass", "error", "time limit of 0.05 s"),
        ("return np.inf, 4", "boundary", ""),
        ("return {terms[1]: 4, terms[0]: 1}", "ok", ""),
    ],
)
def test_what_goes_wrong_becomes_the_fits_status(cli, body, status, expected):
    code = f"import numpy as np\ndef fit(adjacency, nodes, terms, rng):\n    {body}\n"
    table = run(cli, code, **{"time_limit": 0.05} if "while" in body else {}).out
    assert expected in " ".join(table.split())
    rows = rows_of(cli("export", "study").out)
    assert {row["status"] for row in rows} == {status}
    assert rows[1]["estimate"] == ("" if status == "error" else "2")


@pytest.mark.parametrize(
    ("in_main", "body"), [(True, "time.sleep(60)"), (False, "while True: time.sleep(0.01)")]
)
def test_the_time_limit_breaks_into_waits_and_works_in_any_thread(tmp_path, in_main, body):
    code = f"import time\ndef fit(*_):\n try:\n  {body}\n except Exception:\n  return 0, 0\n"
    (tmp_path / "mine.py").write_text(code)
    column = {"function": f"{tmp_path}/mine.py:fit", "time_limit": 0.02}
    settings = {"config": STUDY | {"estimators": {"mine": column}}, "results": tmp_path, "jobs": 1}
    work = threading.Thread(target=mfergm_cli.run, kwargs=settings)
    work.run() if in_main else (work.start(), work.join())
    messages = mfergm_cli.export("study", "messages", results=tmp_path).message
    assert messages.str.contains("time limit").tolist() == [True] * 3


@pytest.mark.parametrize(
    ("code", "options", "expected"),
    [
        ("def fit(:", {}, "SyntaxError"),
        ("\nimport no_such_package", {}, "mine.py, line 2: ModuleNotFoundError"),
        ("def fitt(a, n, t, r): pass", {}, "has no function 'fit'"),
        ("def fit(adjacency): pass", {}, "too many positional"),
        ("def fit(a, n, t, r): pass", {"shrink": 1}, "unexpected keyword argument 'shrink'"),
        ("", {"function": "mien.py:fit"}, "mien.py does not exist"),
        ("", {"function": "mine.py"}, "name a file and a function"),
        ("", {"estimator": "mple"}, "both"),
    ],
)
def test_a_slip_in_the_file_or_the_config_stops_the_run_at_once(cli, code, options, expected):
    assert expected in run(cli, code, 2, **options).err
    assert not Path("results").exists()
