"""Log-likelihoods against sums over every network."""

import numpy as np
import pytest
from support import model_on

from mfergm_cli.estimation import likelihood
from mfergm_cli.estimation.fit import Law
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.exact.caps import log_within_cap
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.path import log_z

INF = np.inf
FIVE, FOUR = Space(5), Space(4, directed=True)
CAPPED = Space(4, directed=True, max_out=2)
SIMULATED = {
    "plain": (Space(6), "edges + nodematch(x) + gwesp(0.5)", [-1, 0.5, 0.8]),
    "no edges term": (FIVE, "twostars + triangles", [-0.5, 1.5]),
    "directed": (FOUR, "edges + mutual + nodeicov(z) + ttriple", [-1, 1.5, 0.5, 0.4]),
    "two modes": (Space(7, first_mode=(3,)), "edges + b1star(2)", [-1, 0.6]),
    "groups": (Space(9, group_sizes=(4, 5)), "edges + absdiff(z) + triangles", [-1, -0.5, 1]),
    "curved": (Space(6), "edges + gwesp(0.3, fixed=FALSE)", [-1.5, 0.7, 1.1]),
    "one cap": (CAPPED, "edges + mutual + twopath", [0.5, 1, -0.3]),
    "two caps": (Space(4, directed=True, max_out=2, max_in=1), "edges + mutual", [0.5, 1]),
    "undirected cap": (Space(6, max_out=2), "edges + triangles", [0.5, 1]),
    "forbidden ties": (Space(6), "edges + offset(nodematch(k)) + triangles", [-0.5, -INF, 0.7]),
    "forbidden triangles": (Space(6), "edges + offset(triangles)", [0.5, -INF]),
    "forbidden returns": (FOUR, "edges + offset(mutual) + ttriple", [0, -INF, 0.5]),
}
EXACT = {
    "links": (FIVE, "edges + edgecov(w) + offset(nodematch(x))", [-0.5, 1, -INF]),
    "dyads": (FOUR, "edges + edgecov(w) + mutual", [-0.5, 1, 1.5]),
    "groups": (Space(7, True, (3, 4)), "edges + nodeocov(z) + asymmetric", [-0.5, 1, -1]),
}


def example(space, formula, theta, hidden):
    """A network drawn from the model, with that many pairs unobserved, and its log-likelihood."""
    theta, rng = np.array(theta, float), np.random.default_rng(hidden)
    model = model_on(space, formula, theta[np.isinf(theta)])
    chain = Chain(model, theta, rng, Network.empty(space.n, space.directed))
    chain.sweep(50)
    pairs = np.column_stack(space.list_dyads())
    pairs = rng.permutation(np.vstack([pairs, pairs[:, ::-1]]) if space.directed else pairs)
    network = Network.from_edges(space.n, chain.network.edges(), space.directed, pairs[:hidden])
    exact = exact_law(model, theta, network).log_z - exact_law(model, theta).log_z
    return model, network, Law(theta, np.zeros(model.size)), exact


@pytest.fixture
def unenumerated(monkeypatch):
    monkeypatch.setattr(log_z, "_MOST_ENUMERATED", 0)


@pytest.mark.parametrize("hidden", [0, 6])
@pytest.mark.parametrize("case", SIMULATED)
def test_path_sampling_finds_the_enumerated_value(unenumerated, monkeypatch, case, hidden):
    model, network, law, exact = example(*SIMULATED[case], hidden)
    monkeypatch.setattr(likelihood, "GOAL", 0.06)
    found = likelihood.log_likelihood(model, network, law, np.random.default_rng(0), 30)
    assert (found.method, found.note) == ("path sampling", "")
    assert 0 < found.error <= 0.06
    assert abs(found.value - exact) < 4 * found.error


def test_the_error_is_honest_and_tells_a_wrong_model_apart(unenumerated):
    model, network, law, exact = example(*SIMULATED["one cap"], 5)
    rng = np.random.default_rng(1)
    found = [likelihood.log_likelihood(model, network, law, rng, 30) for _ in range(30)]
    scores = np.array([(each.value - exact) / each.error for each in found])
    assert abs(scores.mean()) < 4 / np.sqrt(len(scores))
    assert 0.55 < scores.std() < 1.45
    uncapped = model_on(FOUR, SIMULATED["one cap"][1])
    wrong = likelihood.log_likelihood(uncapped, network, law, rng, 30)
    assert abs(wrong.value - exact) > 4 * wrong.error


@pytest.mark.parametrize("hidden", [0, 7])
@pytest.mark.parametrize("case", EXACT)
def test_independent_dyads_are_exact(unenumerated, case, hidden):
    model, network, law, exact = example(*EXACT[case], hidden)
    found = likelihood.log_likelihood(model, network, law, None, 30)
    assert (found.method, found.error) == ("exact", 0)
    assert found.value == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("sent", [True, False])
def test_one_cap_on_independent_ties_has_a_closed_form(sent):
    formula, theta = "edges + edgecov(w) + nodeicov(z)", np.array([0.5, 1, -0.7])
    free = model_on(Space(7, True, (3, 4)), formula)
    capped = model_on(Space(7, True, (3, 4), **{"max_out" if sent else "max_in": 1}), formula)
    lost = exact_law(capped, theta).log_z - exact_law(free, theta).log_z
    assert log_within_cap(capped, theta, 1, sent) == pytest.approx(lost)


def test_too_little_work_is_admitted():
    model = model_on(Space(150), "edges + gwesp(0.3)")
    law, rng = Law(np.array([-5, 1.5]), np.zeros(2)), np.random.default_rng(2)
    chain = Chain(model, law.theta, rng)
    chain.sweep(200)
    found = likelihood.log_likelihood(model, chain.network, law, rng, 1e-6)
    assert found.error > likelihood.GOAL
    assert "--loglik-seconds" in found.note
