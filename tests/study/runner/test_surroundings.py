"""Configs as people type them, odd locales, and the time left."""

import os
from pathlib import Path

import pytest
from support import run_process, write_config

from mfergm_cli.cli import terminal
from mfergm_cli.deadline import extend_deadline
from mfergm_cli.study.config.yaml_text import load_yaml
from mfergm_cli.workers.pool import Pool, Task


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: “x, y”", "x, y"),
        ('a: "the “best” one"', "the “best” one"),
        ("a: {b: 'the “best”', c: [“d”, \"“e”\"]}", {"b": "the “best”", "c": ["d", "“e”"]}),
        ("a: it's “x”", 'it\'s "x"'),
        (
            "p: &p {x: 1}\nq: &q {x: 2, y: 2, z: 2}\na: {<<: [*p, *q], z: 3}",
            {"x": 1, "y": 2, "z": 3},
        ),
    ],
)
def test_curly_quotes_and_merge_keys(text, expected):
    assert load_yaml(text, "config").data["a"] == expected


@pytest.mark.slow
def test_an_accented_name_works_in_an_ascii_locale(cli):
    config = write_config(name="étude", sizes=[10], replications=1, estimators=["mple"])
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert run_process("simulate", config, "-j", "1", env=os.environ | locale).returncode == 0
    assert Path("results/étude/manifest.json").exists()


def test_the_time_left_leaves_out_compiling_and_weighs_the_work(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(terminal.time, "monotonic", lambda: now[0])

    def work(seconds, compiling):
        now[0] += seconds + compiling
        extend_deadline(compiling)

    reporter = terminal.Reporter(False)
    reporter.begin("study", "fits", 0, 14)
    tasks = [Task(None, work, each) for each in ((1, 0), (20, 900), (20, 0), (20, 0))]
    for _ in Pool(1, reporter).map(tasks):
        reporter.advance(1)
    assert capsys.readouterr().err.endswith("4/14 fits, 0.05/s, 0:03:20 left\n")
    reporter.restart_clock()
    for spent in (1, 2):
        now[0] += 20
        reporter.weigh(spent, left=30)
        reporter.advance(1)
    assert capsys.readouterr().err.endswith("0:10:00 left\n")
