"""The one procedure behind `fit` and a study, and the results that it gives."""

import json
from dataclasses import fields, replace
from functools import partial

import networkx as nx
import numpy as np
import pytest
from support import fit, make_model, model_on

from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.pipeline import Pipeline, Settings, estimate
from mfergm_cli.listener import Listener
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.seeds import stream

KARATE = Network.from_edges(34, np.array(nx.karate_club_graph().edges))


def run(model, network, **settings):
    return Pipeline([(model, network)], Settings(jobs=1, **settings), Listener()).run()[0]


def test_a_fit_comes_back_whole_from_strict_json():
    tree = Network.from_edges(20, np.array(nx.random_labeled_tree(20, seed=1).edges))
    found = run(make_model("edges + triangles", 20), tree, estimators=["mple"]).fits["mple"]
    found = replace(found, draws=np.arange(12.0).reshape(2, 3, 2), causes=("other-phase",))
    assert found.estimate[1] == -np.inf
    again = Fit.from_record(json.loads(json.dumps(found.to_record(), allow_nan=False)))
    for each in fields(Fit):
        np.testing.assert_equal(getattr(again, each.name), getattr(found, each.name))
    assert again.law.direction.tolist() == [0, -1]
    with pytest.raises(ValueError, match="status"):
        Fit.from_record(found.to_record() | {"status": "fine"})


@pytest.mark.parametrize(
    ("formula", "status", "check"),
    [
        ("edges + gwesp(0.2)", "ok", "passed"),
        ("edges + twostars + triangles", "degenerate", "failed"),
    ],
)
def test_a_studys_check_is_that_of_fit(formula, status, check):
    model = make_model(formula, 34)
    options = {"mple": {"std_errors": "logistic"}}
    whole = run(model, KARATE, estimators=["mple"], options=options, loglik=False, seed=3)
    one = partial(estimate, "mple", model, KARATE, whole.options["mple"], partial(stream, 3, 34, 0))
    checked, unchecked = one(check=True), one(check=False)
    assert checked.to_record() == whole.fits["mple"].to_record()
    assert (checked.status, checked.check) == (status, check)
    assert (unchecked.status, unchecked.check) == ("ok", "none")


class Recorder(Listener):
    def __init__(self):
        self.notes, self.warnings = [], []
        self.note, self.warn = self.notes.append, self.warnings.append


def test_a_large_network_gets_the_quick_estimators_and_a_note_for_the_check(monkeypatch):
    monkeypatch.setattr("mfergm_cli.estimation.registry._SLOW_SWEEP", 0)
    monkeypatch.setattr("mfergm_cli.estimation.check._COSTLY_SWEEP", 0)
    model, heard = make_model("edges + gwdsp(0.2)", 34), Recorder()
    [found] = Pipeline([(model, KARATE)], Settings(jobs=1), heard).run()
    assert any("mcmc-mle: it is slow" in note for note in heard.notes)
    [mple] = found.fits.values()
    assert (mple.std_error_kind, mple.check, mple.caution) == ("logistic", "skipped", False)
    assert "--check" in mple.message
    assert run(model, KARATE, check=True).fits["mple"].check in ("passed", "failed")
    named = run(model, KARATE, estimators=["mcmc-mle"], loglik=False)
    assert named.fits["mcmc-mle"].check in ("passed", "failed")


@pytest.mark.parametrize(
    ("space", "hidden", "estimator", "expected"),
    [
        (Space(34, max_out=20), [], "mple", ["Under bd"]),
        (Space(34), [(0, 9)], "mple", ["With unobserved pairs"]),
        (Space(34, max_out=20), [(0, 9)], "mcmc-mle", []),
        (Space(34), [], "mple", []),
    ],
)
def test_an_mple_that_differs_from_rs_is_warned_of(space, hidden, estimator, expected):
    network, heard = Network.from_edges(34, KARATE.edges(), False, np.array(hidden)), Recorder()
    problem = model_on(space, "edges + gwesp(0.2)"), network
    Pipeline([problem], Settings(estimators=[estimator]), heard)
    assert [text.partition(",")[0] for text in heard.warnings] == expected


def test_causes_are_typed():
    model = make_model("edges + twostars + triangles", 34)
    assert fit("mcmc-mle", model, KARATE, time_limit=1e-9).causes == ("time-limit",)
    assert fit("mple", model, KARATE, std_errors="sandwich").causes == ("logistic-fallback",)
