"""A user's own estimator, from its file to the table."""

import json
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import chunk_files, estimates, rows_of, wait_for, write_config

import mfergm_cli
from mfergm_cli.study.config.methods import fingerprint
from mfergm_cli.study.store.results import find_one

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


def run(cli, code, exits=0, **options):
    Path("mine.py").write_text(code)
    columns = {"mine": {"function": "mine.py:fit"} | options}
    return cli("run", write_config(**STUDY, estimators=columns), code=exits)


@pytest.mark.slow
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


LABELLED = "pd.Series([4, 1], terms[::-1])"
OUTCOMES = [
    ("return 1 / 0", "error", "mine.py, line 6: ZeroDivisionError"),
    ("return np.linalg.inv(np.zeros((2, 2)))", "error", "mine.py, line 9: LinAlgError"),
    ("raise SystemExit(3)", "error", "SystemExit"),
    ("return [1, 2, 3]", "error", "mine.py, line 14, fit3 returned estimates of shape (3,)"),
    ("return [1, np.nan]", "error", "returned NaN for nodematch(x)"),
    ("pass", "error", "returned None"),
    ("return [1, 2], [1, -1]", "error", "negative standard error"),
    ("return [1, 2], np.ones(3)", "error", "standard errors of shape (3,)"),
    ("return np.inf, 4", "boundary", ""),
    ("return {terms[1]: 4, terms[0]: 1}", "ok", ""),
    (f"return {LABELLED}", "ok", ""),
    ("return pd.Series([1, 4])", "ok", ""),
    ("return pd.Series([4, 1], ['nodematch.x', 'edges'])", "error", "label 'nodematch.x'"),
    ("return pd.Series([4, 1], [1, 0])", "error", "unknown label '1'"),
    ("return [1, 4], pd.Series([1, 1], ['a', 'b'])", "error", "errors with the unknown label 'a'"),
    ("return [1, 4], pd.DataFrame(np.eye(2), terms, ['a', 'b'])", "error", "unknown label 'a'"),
    ("return {'estimates': [1, 4], 'stderrors': [1, 1]}", "error", "Did you mean 'std_errors'"),
    ("return {'estimates': [1, 4], 'intervals': [[0, 3], [2, 1]]}", "error", "from 2 to 1"),
    ("return {'estimates': [1, 4], 'p_values': [0.5, 5]}", "error", "a p-value of 5"),
    ("return {'estimates': [1, 4], 'extra': {'k': 'two'}}", "error", "'two' as the extra 'k'"),
    ("os.chdir('/'); os.system('echo chatter'); return 1, 4", "ok", ""),
    ("return 1, 3 + os.path.exists('mine.py')", "ok", ""),
    ("ctypes.string_at(0)", "error", "fit22: the process was ended by SIGSEGV"),
    ("return 1, pd.concat([nodes, nodes.astype(float)]).attrs['d'].ndim + 2", "ok", ""),
]
HEAD = "import ctypes, os, subprocess, sys, time\nimport numpy as np\nimport pandas as pd\n"


def functions(*bodies):
    """Writes a function for each body, and returns their columns."""
    own = (f"\ndef fit{k}(adjacency, nodes, terms, rng):\n    {b}\n" for k, b in enumerate(bodies))
    Path("mine.py").write_text(HEAD + "".join(own))
    return {f"fit{k}": {"function": f"mine.py:fit{k}"} for k in range(len(bodies))}


@pytest.mark.slow
def test_what_goes_wrong_is_that_fits_status_and_harms_no_other(cli):
    columns = functions(*(body for body, _, _ in OUTCOMES))
    study = STUDY | {"replications": 1, "pairs": {"d": {"uniform": [0, 1]}}}
    assert "chatter" not in cli("run", write_config(**study, estimators=columns)).out
    messages = rows_of(cli("export", "study", "--what", "messages").out)
    homophily = estimates(cli, "study")[1::2]
    for (body, status, expected), found, row in zip(OUTCOMES, messages, homophily, strict=True):
        assert (found["status"], expected in found["message"]) == (status, True), (body, found)
        assert row["estimate"] == ("" if status == "error" else "2"), body


@pytest.mark.slow
def test_workers_survive_a_crash_and_import_nothing_from_the_current_folder(cli):
    for name in ("random", "joblib", "pickle", "json", "psutil"):
        Path(f"{name}.py").write_text("open('imported', 'w').close()")
    columns = functions(
        "os.chdir('/'); os.system('echo chatter'); return 1, 4",
        "return (1, 4) if adjacency.sum() % 4 else ctypes.string_at(0)",
    )
    config = write_config(**STUDY | {"replications": 4}, estimators=columns)
    script = [sys.executable, "-P", "-m", "mfergm_cli", "run", config, "-j", "2", "--format", "csv"]
    result = subprocess.run(script, capture_output=True, text=True, check=True)
    assert ("chatter" in result.stdout, "chatter" in result.stderr) == (False, True)
    assert not Path("imported").exists()
    ties = rows_of(cli("export", "study", "--what", "statistics").out)[::2]
    expected = ["ok" if int(row["count"]) % 2 else "error" for row in ties]
    assert set(expected) == {"ok", "error"}
    assert [row["status"] for row in estimates(cli, "study")[::2]] == ["ok"] * 4 + expected


@pytest.mark.slow
def test_the_programs_that_a_function_starts_are_timed_and_ended_at_its_limit(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("burn.py").write_text("import time\nwhile time.process_time() < 0.2: pass")
    escape = "subprocess.Popen(['sleep', '60'], start_new_session=True).pid"
    columns = functions(
        "os.system(sys.executable + ' burn.py'); return 1, 4",
        f"os.system('echo %d $$ >pids; sleep 60' % {escape})",
    )
    columns["fit1"]["time_limit"] = 1
    config = STUDY | {"replications": 1, "estimators": columns}
    # A cluster's workers run their tasks outside the main thread.
    work = threading.Thread(target=mfergm_cli.run, args=[config], kwargs={"jobs": 1})
    work.start()
    work.join()
    assert 0.18 < mfergm_cli.export("study").seconds[0] < 0.4
    assert "time limit of 1 s" in mfergm_cli.export("study", "messages").message[1]
    pids = list(map(int, Path("pids").read_text().split()))
    assert len(pids) == 2
    wait_for(lambda: not any(map(is_running, pids)), "the programs to end")


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


OWN = """\
import pandas as pd
from helper import SHIFT

def fit(adjacency, nodes, terms, rng, level):
    back = terms[::-1]
    return {
        "estimates": pd.Series([4 + SHIFT, 2], back),
        "covariance": pd.DataFrame([[16, 2], [2, 4]], back, back),
        "intervals": {terms[1]: (level, 8)},
        "p_values": {terms[0]: 0.25, "both": 0.5},
        "extra": {"ties": adjacency.sum() / 2} if adjacency.sum() % 4 else {},
    }
"""


@pytest.mark.slow
def test_a_mapping_is_stored_on_the_studys_scale_and_redone_when_its_inputs_change(cli):
    def run_at(level, shift):
        Path("helper.py").write_text(f"SHIFT = {shift}")
        column = {"mine": {"function": "mine.py:fit", "depends": ["helper.py"]}}
        tests = {"both": "edges = 0, nodematch(x) = 0"}
        config = write_config(**STUDY, estimators=column, tests=tests, level=level)
        return cli("run", config).err, find_one(config, Path("results")).fits("mine", 30)

    Path("mine.py").write_text(OWN)
    _, fits = run_at(0.1, 0)  # the published scale halves these coefficients
    assert fits.estimate.tolist() == [[1, 2]] * 3
    assert fits.covariance.tolist() == [[[1, 0.5], [0.5, 4]]] * 3
    np.testing.assert_array_equal(fits.intervals[0], [[np.nan, np.nan], [0.05, 4]])
    np.testing.assert_array_equal(fits.p_values[0], [0.25, np.nan])
    assert fits.test_p_values["both"].tolist() == [0.5] * 3
    ties = mfergm_cli.export("study", "statistics")["count"][::2].to_numpy()
    np.testing.assert_array_equal(fits.extra["ties"], np.where(ties % 2, ties, np.nan))
    assert "nothing to do" in run_at(0.1, 0)[0]
    assert run_at(0.2, 0)[1].intervals[:, 1, 0].tolist() == [0.1] * 3
    assert run_at(0.2, 10)[1].estimate.tolist() == [[1, 7]] * 3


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
        ("import os; os._exit(3)", {}, "its process exited with 3"),
        ("", {"depends": ["fit.R"]}, "fit.R does not exist"),
        ("", {"estimator": "mple"}, "both"),
    ],
)
def test_a_slip_in_the_file_or_the_config_stops_the_run_at_once(cli, code, options, expected):
    assert expected in run(cli, code, 2, **options).err
    assert not Path("results").exists()
