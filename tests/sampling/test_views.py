"""Chains for groups, waves and views, against a plain sum over every network."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp
from support import model_on, worst_error

from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.likelihood import log_likelihood
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Partners, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.operators import View, frozen, viewed, weighted
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.path import log_z

LIMIT = 4.5  # standard errors; the file makes some 300 comparisons
SWEEPS = 30_000
LEVELS = np.array([0, 0, 1, 0, 0, 1, 1, 1, 1.0])


def wave(space):
    ties = space.list_ties()
    return Network.from_edges(
        space.n, ties[np.random.default_rng(3).random(len(ties)) < 0.45], space.directed
    )


def built(space, **formulas):
    """A formula for each operator."""
    previous, levels = wave(space), LEVELS[: space.n]
    matched = Partners(linked=np.positive, unlinked=np.positive, matching=levels)
    operators = {
        "cross": lambda each: each,
        "form": lambda each: viewed(each, View(union=previous)),
        "persist": lambda each: viewed(each, View(intersection=previous)),
        "within": lambda each: viewed(each, View(levels=levels)),
        "by_network": lambda each: weighted(each, np.array([1.5, -0.5])[space.network]),
        "matched": lambda each: Statistic(each.name, (matched,)),
        "blocks": lambda each: frozen(each, previous),
    }
    columns = [
        replace(operators[name](each), name=f"{name}({each.name})")
        for name, formula in formulas.items()
        for each in model_on(space, formula).columns
    ]
    return Ergm(space, columns)


GROUPS = Space(9, group_sizes=(5, 4), network_sizes=(5, 4))
CASES = {
    "waves": (
        Space(6),
        {"form": "edges + gwesp(0.5) + gwdegree(0.5)", "persist": "edges + twostars"},
        [-4.5, 1.8, -1, 0.5, -0.6],
    ),
    "directed waves": (
        Space(4, directed=True),
        {"form": "edges + mutual + ttriple + isolates", "persist": "edges + isolates + twopath"},
        [-3.5, 1, 1.1, -1, -1, -1.5, -0.5],
    ),
    "within levels": (
        Space(6),
        {"cross": "edges", "within": "triangles + twostars + gwdsp(0.3)", "matched": "twopath"},
        [-0.3, 3.5, -0.7, -0.3, -0.3],
    ),
    "groups": (
        GROUPS,
        {"cross": "edges", "by_network": "edges + gwesp(0.3)", "form": "triangles"},
        [-2, -0.5, 1, 0.8],
    ),
    "blocks": (
        Space(6),
        {"cross": "edges + gwesp(0.3)", "blocks": "nodematch(x)"},
        [-1, 0.6, -np.inf],
    ),
}


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_long_run_law_is_the_enumerated_one(case, lists):
    space, formulas, theta = CASES[case]
    model, rng = built(space, **formulas), np.random.default_rng(1)
    chain, law = Chain(model, theta, rng, wave(space), lists=lists), exact_law(model, theta)
    assert worst_error(chain, law, SWEEPS) < LIMIT
    assert chain.statistics()[:-1] == pytest.approx(model.statistics(chain.network))
    chain.set_theta(theta + 0.2 * np.eye(len(theta))[1])
    assert worst_error(chain, law, SWEEPS) > LIMIT


def test_only_the_unobserved_pairs_of_a_wave_change():
    space, formulas, theta = CASES["directed waves"]
    model, ties = built(space, **formulas), space.list_ties()
    given = Network.from_edges(space.n, ties[:2], True, ties[3:])
    chain = Chain(model, theta, np.random.default_rng(2), given, only=given.unobserved)
    assert worst_error(chain, exact_law(model, theta, given), SWEEPS) < LIMIT


def test_enumeration_equals_a_plain_sum():
    space = Space(7, group_sizes=(4, 3), network_sizes=(4, 3))
    model = built(space, form="edges + triangles", by_network="dsp(0)", within="twostars")
    theta, ties = np.array([-0.5, 0.7, 0.4, -0.3]), space.list_ties()
    networks = (ties[list(chosen)] for chosen in product([False, True], repeat=len(ties)))
    counts = np.array([model.statistics(Network.from_edges(7, each)) for each in networks])
    law, log_z = exact_law(model, theta), logsumexp(counts @ theta)
    assert law.log_z == pytest.approx(log_z)
    assert law.mean == pytest.approx(np.exp(counts @ theta - log_z) @ counts)


@pytest.mark.parametrize("case", ["waves", "directed waves", "groups", "blocks"])
def test_the_log_likelihood_by_a_path_is_the_enumerated_one(case, monkeypatch):
    space, formulas, theta = CASES[case]
    model, rng, theta = built(space, **formulas), np.random.default_rng(4), np.array(theta)
    chain = Chain(model, theta, rng, wave(space))
    chain.sweep(20)
    network = Network.from_edges(
        space.n, chain.network.edges(), space.directed, space.list_ties()[:3]
    )
    exact = exact_law(model, theta, network).log_z - exact_law(model, theta).log_z
    monkeypatch.setattr(log_z, "_MOST_ENUMERATED", 0)
    found = log_likelihood(model, network, Law(theta, np.zeros(model.size)), rng, None)
    assert abs(found.value - exact) < 4 * found.error <= 0.8


def test_layers_on_lists_agree_with_bits_when_they_outgrow_their_room():
    space, rng, means, variances = Space(200), np.random.default_rng(0), [], []
    ties = space.list_ties()
    previous = Network.from_edges(200, ties[rng.random(len(ties)) < 0.02])
    plain = model_on(space, "edges + gwesp(0.3)").columns
    views = View(union=previous), View(intersection=previous)
    model = Ergm(space, [viewed(each, view) for view in views for each in plain])
    for lists in (False, True):
        chain = Chain(model, [-4, 0.4, 0.5, 0.5], rng, Network.empty(200), lists=lists)
        chain.sweep(30)
        batches = chain.trace(300).reshape(20, 15, -1).mean(axis=1)
        means.append(batches.mean(axis=0))
        variances.append(batches.var(axis=0, ddof=1) / 20)
        assert chain.statistics()[:-1] == pytest.approx(model.statistics(chain.network))
    assert abs((means[0] - means[1]) / np.sqrt(sum(variances))).max() < LIMIT
