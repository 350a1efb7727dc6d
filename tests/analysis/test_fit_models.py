"""Several models, sample spaces, `count`, and how a fit runs and stops."""

import _thread
import json
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import rows_of, wait_for

import mfergm_cli
from mfergm_cli import progress, threads
from mfergm_cli.cli import activity
from mfergm_cli.estimation import pipeline
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.tasks import run_tasks
from mfergm_cli.study.config import bootstrap
from mfergm_cli.study.config.reading import read_study

FILES = ["ties.csv", "--nodes", "pupils.csv", "--directed"]
GROUPS = ["--constraints", "blockdiag(class)"]
NAMES = [f"p{k}" for k in range(24)]


@pytest.fixture
def school(cli):
    """Two classes whose ids alternate; p0's nominations are unobserved."""
    rng, same = np.random.default_rng(3), np.add.outer(range(24), range(24)) % 2 == 0
    np.fill_diagonal(same, False)
    ties = same & ((rng.random((24, 24)) < 0.2) | (np.add.outer(*[rng.random(24)] * 2) < 0.4))
    ties[0], gap = False, rng.integers(0, 4, (24, 24)) * same
    frame = pd.DataFrame(np.array(NAMES)[np.argwhere(ties)], columns=["from", "to"])
    frame.to_csv("ties.csv", index=False)
    nodes = {"id": NAMES, "class": ["b", "a"] * 12, "age": rng.integers(10, 14, 24)}
    pd.DataFrame(nodes).to_csv("pupils.csv", index=False)
    pd.DataFrame({"from": "p0", "to": NAMES[1:]}).to_csv("absent.csv", index=False)
    pd.DataFrame(gap, NAMES, NAMES).to_csv("gap.csv")
    return ties, same, gap, nodes["age"]


def test_groups_offsets_and_unobserved_pairs_give_a_logistic_regression(cli, school):
    import statsmodels.api as sm

    ties, seen, gap, age = school
    seen[0] = False
    terms = "edges + edgecov(gap) + offset(nodeicov(age))"
    flags = ["--pairs", "gap=gap.csv", "--unobserved", "absent.csv", "--offset-coef", "-0.1"]
    record = json.loads(cli("fit", *FILES, *GROUPS, *flags, "--terms", terms, "--json").out)
    design, offset = sm.add_constant(gap[seen]), -0.1 * np.tile(age, (24, 1))[seen]
    right = sm.Logit(ties[seen], design, offset=offset).fit(disp=0)
    assert record["unobserved"] == 11  # the other class cannot be named anyway
    for found in record["fits"].values():
        assert list(found["coefficients"].values()) == pytest.approx([*right.params, -0.1])
        assert found["std_errors"]["offset(nodeicov(age))"] is None
        criteria = [found[key] for key in ("log_likelihood", "aic", "bic", "log_likelihood_se")]
        assert criteria == pytest.approx([right.llf, right.aic, right.bic, 0])
    same = mfergm_cli.fit(
        "ties.csv",
        terms,
        nodes="pupils.csv",
        directed=True,
        constraints=GROUPS[1],
        pairs={"gap": "gap.csv"},
        unobserved="absent.csv",
        offset_coef=[-0.1],
    )
    assert same.to_dict() == record
    assert re.search(r"11 of 264 pairs unobserved.*-0\.100 +fixed", repr(same), re.DOTALL)


def test_count_follows_the_users_nodes_through_the_groups(cli, school):
    ties, _, gap, age = school
    terms = "edges + mutual + edgecov(gap) + nodeocov(age) + sender(nodes=3) + gwesp(1, fixed=F)"
    flags = [*FILES, *GROUPS, "--pairs", "gap=gap.csv", "--terms", terms]
    counts = json.loads(cli("count", *flags, "--json").out)["counts"]
    expected = [ties.sum(), (ties & ties.T).sum() / 2, gap[ties].sum(), ties.sum(axis=1) @ age]
    assert list(counts.values())[:5] == [*expected, ties[2].sum()]
    assert list(counts)[5:] == ["gwesp"]
    assert re.search(rf"\nedges +{ties.sum()}\n", cli("count", *flags).out)
    assert dict(mfergm_cli.count(nx.complete_graph(5), "triangles")) == {"triangles": 10}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--constraints", "bd(maxout=2)"], r"node 'p\d+' sends \d+ links"),
        (["--constraints", "bd(maxin=2)"], r"node 'p\d+' receives \d+ links"),
        (["--constraints", "blockdiag(age)"], r"node 'p\d+' \(1\d\) has a link to node 'p"),
        (["--terms", "edges", "--terms", "offset(mutual)"], "model 2: give --offset-coef"),
        (["--offset-coef", "1"], "needs an offset term"),
        (["--terms", "offset(edges)", "--offset-coef", "one"], "takes numbers"),
        (["--terms", "edges + offset(mutual)", "--offset-coef", "-Inf"], "offset.mutual. is -Inf"),
        (["--pairs", "gap.csv"], "NAME=FILE"),
        (["--unobserved", "absent.csv", "--estimators", "corrected-mf"], "corrected-mf has no"),
        (["--unobserved", "absent.csv", "--gof", "absent.csv"], "is an input"),
        (["--no-loglik", "--loglik-seconds", "5"], "Give one"),
    ],
)
def test_what_cannot_be_fitted_is_refused(cli, school, flags, expected):
    assert re.search(expected, cli("fit", *FILES, *flags, code=2).err)


def test_models_stand_side_by_side_and_a_failed_one_leaves_the_others(cli):
    nx.write_edgelist(nx.karate_club_graph(), "karate.txt", data=False)
    formulas = ["edges", "edges + twostars + triangles", "edges + gwesp(0.2)"]
    flags = ["karate.txt", *(word for each in formulas for word in ("--terms", each))]
    flags += ["--option", "mple.std_errors=logistic"]
    result = cli("fit", *flags, "--json", "--jobs", "3", "--as-config", "boot.yaml")
    models = json.loads(result.out)["models"]
    assert [each["terms"] for each in models] == formulas
    assert [each["fits"]["mcmc-mle"]["status"] for each in models] == ["ok", "degenerate", "ok"]
    assert models[2]["fits"]["mple"]["aic"] is None
    assert sorted(path.name for path in Path().glob("boot*")) == ["boot-1.yaml", "boot-3.yaml"]
    assert "warning: model 2" in result.err
    options = {"mple": {"std_errors": "logistic"}}
    serial = mfergm_cli.fit("karate.txt", formulas, jobs=1, options=options)
    assert serial.to_dict()["models"] == models
    aic = [each["fits"]["mcmc-mle"]["aic"] for each in models]
    assert re.search(rf"AIC +{aic[0]:.2f} +\. +{aic[2]:.2f}", repr(serial))
    assert f"${aic[2]:.2f}$" in serial.to_latex()
    rows = rows_of(cli("fit", *flags[:3], *flags[5:], "--format", "csv", "--no-loglik").out)
    assert [(row["model"], row["aic"]) for row in rows] == [("1", ""), ("2", ""), ("2", "")]


@pytest.mark.parametrize("is_inline", [True, False])
def test_a_bootstrap_holds_the_whole_model(cli, school, monkeypatch, is_inline):
    if not is_inline:
        monkeypatch.setattr(bootstrap, "_MOST_INLINE", 0)
    terms = "edges + mutual + edgecov(gap) + offset(nodeicov(age))"
    flags = ["--pairs", "gap=gap.csv", "--unobserved", "absent.csv", "--offset-coef", "-0.1"]
    flags += ["--constraints", "blockdiag(class) + bd(maxout=9)", "--estimators", "mcmc-mle"]
    result = cli("fit", *FILES, *flags, "--terms", terms, "--json", "--as-config", "out/boot.yaml")
    record = json.loads(result.out)
    assert len(list(Path("out").iterdir())) == (1 if is_inline else 4)
    model, theta = read_study(Path("out/boot.yaml")).design.at_truth(24)
    assert theta.tolist() == list(record["fits"]["mcmc-mle"]["coefficients"].values())
    assert (model.space.group_sizes, model.space.max_out) == ((12, 12), 9)
    tails, heads = np.argwhere(~np.eye(12, dtype=bool)).T  # class a holds the odd ids
    design, (_, _, gap, age) = model.pair_design(tails, heads), school
    assert design[:, 2].tolist() == gap[2 * tails + 1, 2 * heads + 1].tolist()
    assert design[:, 3].tolist() == age[2 * heads + 1].tolist()


@pytest.mark.parametrize(("mle", "advice"), [("ok", "Only mple is poor"), ("error", "not known")])
def test_a_poor_mple_is_no_verdict_on_the_model(monkeypatch, mle, advice):
    """The model is sound, and the MPLE is made poor: it is moved to where networks fill up."""
    run = pipeline.run_estimator

    def spoiled(name, model, *arguments):
        found = run(name, model, *arguments)
        if name == "mple":
            found.law.theta[0] += 4
        return Fit.failed(model, mle, "") if name == "mcmc-mle" and mle != "ok" else found

    monkeypatch.setattr(pipeline, "run_estimator", spoiled)
    graph, options = nx.karate_club_graph(), {"mple": {"std_errors": "logistic"}}
    result = mfergm_cli.fit(
        graph, "edges + gwesp(0.2)", weight="none", estimators="mple", options=options
    )
    [found] = result.to_dict()["fits"].values()
    assert (found["status"], found["caution"]) == ("ok", True)
    assert advice in found["message"]
    with pytest.raises(mfergm_cli.InputError, match="passes its check"):
        result.to_config()


def test_ctrl_c_prints_the_estimators_that_had_finished(cli, school, monkeypatch):
    run, handlers = pipeline.run_estimator, []
    monkeypatch.setattr("signal.signal", lambda number, handler: handlers.append(handler))
    monkeypatch.setattr("threading.Timer.start", lambda timer: None)  # it would end this process

    def interrupted(name, *arguments):
        return handlers[0](2, None) if name == "mcmc-mle" else run(name, *arguments)

    monkeypatch.setattr(pipeline, "run_estimator", interrupted)
    Path("fit.json").write_text("an earlier result")
    flags = ["--estimators", "mcmc-mle,mple", "--output", "fit.json"]
    result = cli("fit", *FILES, *flags, code=130)
    assert list(json.loads(result.out)["fits"]) == ["mple"]
    assert "Only the work that had finished" in result.err
    assert Path("fit.json").read_text() == "an earlier result"


def test_ctrl_c_does_not_wait_for_a_tasks_own_threads():
    released, ended = threading.Event(), []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none

    def task():
        threads.side_by_side([_thread.interrupt_main, lambda: released.wait(60)])
        ended.append(True)

    with pytest.raises(KeyboardInterrupt):
        run_tasks([("a", task)], jobs=2)
    signal.signal(signal.SIGINT, before)
    assert not ended
    released.set()
    wait_for(lambda: ended, "the task to end")


def test_a_failure_in_one_thread_stops_the_others():
    ended = []

    def endless():
        try:
            while True:
                progress.report("still going")
                time.sleep(0.001)
        finally:
            ended.append(True)

    with pytest.raises(ZeroDivisionError):
        run_tasks([("a", endless), ("b", lambda: 1 / 0)], jobs=2)
    wait_for(lambda: ended, "the other thread to end")


def test_a_log_shows_the_stage_and_the_distance(cli, school, monkeypatch):
    states, update = [], activity.Activity._update

    def waiting(self, state):
        update(self, state)
        if "s.d." in state and not states:
            states.append(state)
            wait_for(lambda: state in sys.stderr.getvalue(), "the line")

    monkeypatch.setattr(activity, "_SILENCE", 0.01)
    monkeypatch.setattr(activity, "_LOG_GAPS", (0.01,))
    monkeypatch.setattr(activity.Activity, "_update", waiting)
    flags = ["--terms", "edges + gwesp(0.2)", "--estimators", "mcmc-mle", "--no-loglik"]
    assert re.search(
        r"\[\d+:\d\d\] mcmc-mle: iteration \d+, [\d.]+ s\.d\. from", cli("fit", *FILES, *flags).err
    )


def test_a_small_fit_imports_no_library_that_it_does_not_use(school):
    script = (
        "import sys, mfergm_cli; from mfergm_cli.cli.app import app\n"
        "mfergm_cli.fit('ties.csv', directed=True)\n"
        "app(['fit', 'ties.csv', '--directed', '-q'], standalone_mode=False)\n"
        "unused = {'matplotlib', 'joblib', 'networkx', 'pandas', 'scipy.stats'}\n"
        "print('loaded:', unused & set(sys.modules))"
    )
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "loaded: set()" in found.stdout, found.stderr
