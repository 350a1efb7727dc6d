"""Each family, in each kind of space, on bit rows and on lists, against exact enumeration."""

from itertools import product

import numpy as np
import pytest
from reference_counts import count
from scipy.special import logsumexp
from support import model_on, worst_error

from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.exact.independent import independent_log_z
from mfergm_cli.sampling.gibbs import field

LIMIT = 5  # standard errors; the file makes some 800 comparisons
SWEEPS = 40_000
DIRECTED, TWO_MODE = Space(5, directed=True), Space(8, first_mode=(4,))
CASES = [
    (DIRECTED, "edges + mutual + nodeicov(z) + edgecov(w)", [-4, 6.5, 0.5, 0.4]),
    (DIRECTED, "edges + asymmetric + mutual(x) + diff(z)", [-1, -3, 1.5, 0.6]),
    (DIRECTED, "edges + ostar(2) + istar(2) + twopath", [-1.8, 1.1, 0.9, -0.6]),
    (DIRECTED, "edges + isolates + idegree(1) + gwodegree(0.5)", [-2, -1.5, 1.2, 1.5]),
    (DIRECTED, "edges + mutual + ttriple + ctriple", [-1.3, 1, 0.8, -1.4]),
    (DIRECTED, "edges + gwesp(0.3) + dgwesp(0.5, type='ISP')", [-1.7, 1.5, -0.5]),
    (DIRECTED, "edges + dgwdsp(0.5, type='OSP') + dgwnsp(0.2, type='ITP')", [-2.5, 0.7, 0.6]),
    (DIRECTED, "edges + desp(0) + cyclicalties", [-3.5, 2, 1.3]),
    (Space(5, True, max_out=2, max_in=3), "edges + mutual + gwesp(0.3)", [-0.5, 1, 0.6]),
    (Space(7, True, (3, 4)), "edges + mutual + nodematch(x) + triangle", [-2.5, 2, 0.5, 0.5]),
    (TWO_MODE, "edges + b1star(2) + gwb2degree(0.5) + b1cov(z)", [-2.5, 1, 1.5, 0.4]),
    (TWO_MODE, "edges + gwb1dsp(0.5) + gwb2dsp(0.2) + isolates", [-1, 1, -0.7, 1]),
    (Space(9, False, (4, 5), (2, 3)), "edges + b2star(2) + nodematch(x)", [-1.5, 1, 1]),
    (Space(6), "edges + gwesp(0.5) + gwdegree(0.4) + absdiff(z)", [-3.5, 1.3, 1, 0.3]),
    (Space(6), "edges + gwdsp(0.5) + esp(1) + degree(2)", [-2.5, 0.6, 1, -1]),
    (Space(6), "edges + twostars + triangles", [-1, -0.4, 2]),
    (Space(6, max_out=2), "edges + triangles", [0.5, 1.5]),
    (Space(9, False, (4, 2, 3)), "edges + twostars + triangles", [0.5, -1.2, 2.5]),
]


def chain_for(model, theta, lists, **settings):
    start = settings.pop("start", Network.empty(model.n, model.space.directed))
    return Chain(
        model, np.array(theta, float), np.random.default_rng(1), start, lists=lists, **settings
    )


@pytest.mark.parametrize(("space", "formula", "theta"), CASES)
def test_the_long_run_law_is_the_enumerated_one(space, formula, theta):
    model = model_on(space, formula)
    law = exact_law(model, theta)
    for lists in (False, True):
        assert worst_error(chain_for(model, theta, lists), law, SWEEPS) < LIMIT


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("term", range(4))
def test_a_slightly_wrong_model_fails(term, lists):
    space, formula, theta = CASES[4]
    model = model_on(space, formula)
    chain = chain_for(model, theta + 0.15 * np.eye(4)[term], lists)
    assert worst_error(chain, exact_law(model, theta), SWEEPS) > LIMIT


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("case", [0, 13])
def test_values_too_many_to_tabulate_give_the_same_law(case, lists, monkeypatch):
    monkeypatch.setattr(field, "TABLE_CELLS", 0)
    space, formula, theta = CASES[case]
    model = model_on(space, formula)
    assert worst_error(chain_for(model, theta, lists), exact_law(model, theta), SWEEPS) < LIMIT


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("case", [0, 3, 8, 11, 13])
def test_only_the_unobserved_pairs_change(case, lists):
    space, formula, theta = CASES[case]
    model, rng = model_on(space, formula), np.random.default_rng(case)
    pairs = rng.permuted(rng.choice(np.column_stack(space.list_dyads()), 12), axis=1)
    given = Network.from_edges(space.n, pairs[:3], space.directed, pairs[3:])
    chain = chain_for(model, theta, lists, start=given, only=given.unobserved)
    assert worst_error(chain, exact_law(model, theta, given), SWEEPS) < LIMIT


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("term", ["mutual", "asymmetric", "nodematch(x)", "ctriple", "odegree(1)"])
def test_an_infinite_offset_forbids_what_it_counts(term, lists):
    model = model_on(Space(4, directed=True), f"edges + ttriple + offset({term})", [-np.inf])
    law = exact_law(model_on(model.space, f"edges + ttriple + {term}"), [-0.5, 0.3, -60])
    assert exact_law(model, [-0.5, 0.3, -np.inf]).log_z == pytest.approx(law.log_z)
    assert worst_error(chain_for(model, [-0.5, 0.3, -np.inf], lists), law, SWEEPS) < LIMIT


@pytest.mark.parametrize(
    ("space", "formula"),
    [
        (Space(3, True), "edges + mutual + nodeicov(z) + isolates + gwesp(0.4) + dgwdsp(0.3)"),
        (Space(5, True, (2, 3), max_out=1), "edges + mutual + ctriple"),
        (Space(6, first_mode=(3,)), "edges + nodematch(x) + gwb1dsp(0.5) + b2degree(1)"),
    ],
)
def test_enumeration_equals_a_plain_sum(space, formula):
    model, pairs, potentials = model_on(space, formula), np.column_stack(space.list_dyads()), []
    pairs = np.vstack([pairs, pairs[:, ::-1]]) if space.directed else pairs
    theta = np.random.default_rng(0).normal(size=model.size)
    for chosen in product([False, True], repeat=len(pairs)):
        ties = Network.from_edges(space.n, pairs[list(chosen)], space.directed).matrix()
        if ties.sum(axis=1).max() <= (space.max_out or space.n):
            potentials.append(theta @ count(model.columns, space, ties))
    assert exact_law(model, theta).log_z == pytest.approx(logsumexp(potentials))


@pytest.mark.parametrize("space", [DIRECTED, Space(7, True, (3, 4))])
@pytest.mark.parametrize("term", ["nodeifactor(x)", "edgecov(w)"])
def test_independent_dyads_have_a_closed_form(space, term):
    model, theta = model_on(space, f"edges + mutual + {term}"), np.array([-1, 1.5, 0.7])
    assert independent_log_z(model, theta) == pytest.approx(exact_law(model, theta).log_z)


@pytest.mark.parametrize("directed", [False, True])
def test_lists_agree_with_bits_on_a_network_that_outgrows_its_room(directed):
    formula = "edges + nodematch(k) + gwesp(0.3) + " + ("mutual" if directed else "gwdegree(0.5)")
    model, means, variances = model_on(Space(300, directed), formula), [], []
    for lists in (False, True):
        chain = chain_for(model, [-4.6, 1, 0.3, 1], lists)
        chain.sweep(30)
        batches = chain.trace(300).reshape(20, 15, -1).mean(axis=1)
        means.append(batches.mean(axis=0))
        variances.append(batches.var(axis=0, ddof=1) / 20)
        assert chain.statistics()[:-1] == pytest.approx(model.statistics(chain.network))
    assert abs((means[0] - means[1]) / np.sqrt(sum(variances))).max() < LIMIT
