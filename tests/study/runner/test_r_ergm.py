"""R's ergm as an estimator. All but the refusals need R with ergm and jsonlite."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import draw, errors, estimates, fit, model_on, write_config

from mfergm_cli.errors import InputError
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.study.config.r_model import ROptions
from mfergm_cli.study.runner import r_ergm


@pytest.fixture(scope="module")
def versions():
    try:
        return r_ergm.r_versions()
    except InputError:
        pytest.skip("R with the packages ergm and jsonlite is not installed")


def in_r(model, network, **options):
    return r_ergm.fit_in_r(model, network, ROptions(**options), np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "formula"),
    [
        (Space(16), "edges + nodefactor(k) + absdiff(z) + gwesp(0.25) + kstar(2:3)"),
        (Space(14, directed=True), 'edges + mutual + edgecov(w) + gwesp(0.2, type="ITP")'),
        (Space(24, group_sizes=(10, 14), first_mode=(4, 6)), "edges + edgecov(w) + b1star(2)"),
        (Space(24, group_sizes=(10, 14)), "edges + offset(triangles) + nodematch(k, diff=TRUE)"),
    ],
)
def test_rs_mple_is_ours(versions, space, formula):
    model = model_on(space, formula, (0.3,) * ("offset" in formula))
    network = draw(model_on(space, "edges"), [-0.6])
    ours, theirs = fit("mple", model, network), in_r(model, network, estimate="MPLE")
    assert theirs.status == "ok"
    assert theirs.estimate == pytest.approx(ours.estimate, abs=1e-5)
    assert errors(theirs) == pytest.approx(errors(ours), rel=1e-3, nan_ok=True)


@pytest.mark.slow
def test_unobserved_pairs_reach_r_and_other_statistics_are_noticed(versions, monkeypatch):
    model = model_on(Space(16), "edges")
    ties = draw(model, [-0.6]).edges()
    network = Network.from_edges(16, ties[5:], False, ties[:5])
    assert in_r(model, network).estimate == pytest.approx(
        np.log((len(ties) - 5) / (120 - len(ties)))
    )
    monkeypatch.setattr(r_ergm, "r_terms", lambda model: [{"name": "triangle"}])
    assert "counts other statistics" in in_r(model, network, estimate="MPLE").message


@pytest.mark.slow
def test_a_study_times_r_records_its_version_and_survives_its_time_limit(versions, cli):
    Path(".Rprofile").write_text('file.create("ran")')
    name = "x`); q() #"  # R would stumble on it, if it ever saw it
    columns = {
        "mcmc-mle": None,
        "slow": {"estimator": "r-ergm", "time_limit": 0.05, "control": {"MCMC.burnin": 10**9}},
        "r-ergm": None,
    }
    study = {"parameters": {"edges": -1, f'nodematch("{name}")': 0.5, "gwesp(0.25)": 0.1}}
    study |= {"sizes": [25], "replications": 1, "attributes": {name: {"bernoulli": 0.5}}}
    cli("run", write_config(**study, estimators=columns))
    ours, slow, theirs = (estimates(cli, "study", "--estimators", label) for label in columns)
    for a, b in zip(ours, theirs, strict=True):
        assert abs(float(a["estimate"]) - float(b["estimate"])) < 0.5 * float(a["std_error"])
    assert slow[0]["status"] == "error"
    assert "time limit" in cli("status").out
    assert float(cli("export", "study").out.splitlines()[-1].split(",")[-1]) > 0.1
    assert versions in json.loads(Path("results/study/manifest.json").read_text())["versions"]
    assert not Path("ran").exists()
    columns["slow"]["control"] = {"MCMC.burnn": 1}
    assert "no argument MCMC.burnn" in cli("run", write_config(estimators=columns), code=2).err


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 'install.packages(c("ergm", "jsonlite"))'),
        ({"control": {"resume": "state.RData"}}, "resume cannot be set"),
        ({"control": {"MCMC.prop": "~sparse"}}, "no R code"),
        ({"terms": "edges + degree(1, by=x)"}, "cannot pass degree(1, by=x)"),
    ],
)
def test_what_r_cannot_do_is_refused_before_any_work(cli, monkeypatch, options, expected):
    monkeypatch.setenv("PATH", "")
    assert expected in cli("run", write_config(estimators={"r-ergm": options}), code=2).err
    assert not Path("results").exists()
