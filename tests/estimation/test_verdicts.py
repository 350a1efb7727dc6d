"""`degenerate` needs evidence, and no verdict turns on the seed."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import SHARED, draw, make_model, needs_shared

import mfergm_cli
from mfergm_cli.estimation import check, other_phases
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.pipeline import estimate
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.seeds import stream

KARATE = Network.from_edges(34, np.array(nx.karate_club_graph().edges))
HUBS = Network.from_edges(80, [(i, j) for i in range(3) for j in range(3, 80) if (i + j) % 3])


def checked(name, model, network, seed=0, check=True):
    streams = partial(stream, seed, model.n, 0)
    return estimate(name, model, network, ESTIMATORS[name].options(), streams, check)


def law_of(*theta):
    return Law(np.array(theta, float), np.zeros(len(theta)))


def test_hubs_under_twostars_are_degenerate_even_in_a_study_without_the_check():
    fit = partial(checked, model=make_model("edges + twostars", 80), network=HUBS, check=False)
    found = fit("mcmc-mle")
    assert found.status == "degenerate"
    assert np.isnan(found.estimate).all()
    assert fit("corrected-mf").status == "not-converged"


def test_a_search_that_merely_fails_blames_no_model(monkeypatch):
    monkeypatch.setattr(check, "other_phases", lambda *arguments: iter(()))
    found = checked("mcmc-mle", make_model("edges + twostars", 80), HUBS)
    assert found.status == "not-converged"
    assert "evidence against the model is thin" in found.message


@pytest.mark.parametrize(("n", "edges", "triangles"), [(40, -3.0, 0.8), (400, -4.5, 0.8)])
def test_a_phase_that_no_chain_leaves_can_still_be_the_less_likely(n, edges, triangles):
    model = make_model("edges + triangles", n)
    network = draw(model, [edges, triangles])
    found = checked("mcmc-mle", model, network)
    assert found.estimate @ [model.pairs, model.pairs * (n - 2) / 3] > 2 * network.link_count()
    assert found.status == "degenerate"
    assert checked("mcmc-mle", model, network, check=False).status == "ok"
    sound = checked("mcmc-mle", make_model("edges + gwesp(0)", n), network)
    assert (sound.status, sound.check, sound.caution) == ("ok", "passed", False)


@pytest.mark.parametrize("triangles", [0.9, 1.1])
def test_the_odds_of_two_phases_are_those_of_the_exact_law(triangles):
    """Six nodes and a high barrier: the complete network against the nearly empty ones."""
    model, law = make_model("edges + triangles", 6), law_of(-8, 6 * triangles)
    by_ties = exact_law(model, law.theta).link_law
    exact = np.log(by_ties[8:].sum() / by_ties[:8].sum())
    phases = other_phases.other_phases(model, Network.empty(6), law, np.random.default_rng(0))
    phase = [*phases][-1 if exact < 0 else 0]
    assert phase.least - 0.1 < exact < phase.most + 0.1
    assert phase.is_proven == (exact > 0)
    assert not phase.is_open


@pytest.mark.slow
def test_counts_between_two_modes_are_told_from_one_mode():
    """At this MLE an eighth of the networks have some 200 ties, and the rest some 55."""
    model, rng = make_model("edges + twostars + triangles", 34), np.random.default_rng(0)
    greater, lesser, share = other_phases.two_modes(
        model, KARATE, law_of(-3.29, 0.175, -0.317), rng
    )
    assert greater < KARATE.link_count() < lesser / 2
    assert 0.05 < share < 0.25
    model = make_model("edges + gwesp(0.2)", 34)
    assert not other_phases.two_modes(model, KARATE, checked("mcmc-mle", model, KARATE).law, rng)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "terms", "status"),
    [
        ("sampson", "edges + mutual + triangle", "degenerate"),
        ("mesa", 'edges + nodematch("Sex") + gwesp(0.25, fixed=FALSE)', "ok"),
    ],
)
def test_seeds_agree_on_hard_models(name, terms, status):
    folder = SHARED / "networks" / name
    edges, nodes = (pd.read_csv(folder / f"{part}.csv") for part in ("edges", "nodes"))
    if name == "mesa":
        nodes = nodes[nodes.Grade <= 8]
        edges = edges[edges.isin(set(nodes.id)).all(axis=1)]
    settings = {"directed": name == "sampson", "estimators": "mcmc-mle", "loglik": False, "jobs": 1}
    for seed in range(3):
        result = mfergm_cli.fit(edges, terms, nodes=nodes, seed=seed, **settings)
        assert result.to_dict()["fits"]["mcmc-mle"]["status"] == status
