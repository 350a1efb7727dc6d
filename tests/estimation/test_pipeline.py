"""The one procedure behind `fit` and a study, and the results that it gives."""

import json
from dataclasses import fields, replace
from functools import partial

import networkx as nx
import numpy as np
import pytest
from support import fit, make_model

from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.pipeline import Pipeline, Settings, estimate
from mfergm_cli.listener import Listener
from mfergm_cli.model.network import Network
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


def test_causes_are_typed():
    model = make_model("edges + twostars + triangles", 34)
    assert fit("mcmc-mle", model, KARATE, time_limit=1e-9).causes == ("time-limit",)
    assert fit("mple", model, KARATE, std_errors="sandwich").causes == ("logistic-fallback",)
