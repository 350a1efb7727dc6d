"""Several networks as batches of chains, and as groups that are enumerated one at a time."""

import numpy as np
import pytest
from support import model_on, worst_error

from mfergm_cli import threads
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.likelihood import log_likelihood
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling import batches
from mfergm_cli.sampling.exact.enumeration import exact_law, networks_to_visit
from mfergm_cli.sampling.exact.histograms import tallied_histograms
from mfergm_cli.sampling.path import log_z

FORMULA, THETA = "edges + nodematch(x) + gwesp(0.4)", np.array([-1.2, 0.5, 0.6])


def networks(*sizes):
    return model_on(Space(sum(sizes), group_sizes=sizes, network_sizes=sizes), FORMULA)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "_LEAST_COST", 100)


def sampler(model, theta=THETA):
    return batches.start_sampler(model, theta, np.random.default_rng(0), Network.empty(model.n))


def test_batches_have_the_enumerated_law():
    model = networks(4, 5, 3, 6, 4)
    chain, law = sampler(model), exact_law(model, THETA)
    assert isinstance(chain, batches.Batches)
    assert worst_error(chain, law, 20_000) < 4.5  # standard errors
    assert chain.statistics()[:-1] == pytest.approx(model.statistics(chain.network))
    assert worst_error(sampler(model, THETA + 0.03), law, 20_000) > 4.5


def test_threads_change_no_result():
    model, traces = networks(*[7] * 12), []
    for count in (1, 3):
        with threads.using(count):
            chain = sampler(model)
            chain.update(100)
            traces.append(chain.trace(50))
    assert np.array_equal(*traces)


def test_a_failure_in_any_thread_reaches_the_caller():
    with threads.using(2), pytest.raises(ZeroDivisionError):
        threads.side_by_side([lambda: 0, lambda: 1 / 0, lambda: 2])


def test_equal_groups_are_enumerated_once():
    one, many = networks(6), networks(*[6] * 200)
    assert networks_to_visit(many) == networks_to_visit(one)
    assert exact_law(many, THETA).log_z == pytest.approx(200 * exact_law(one, THETA).log_z)
    chain = sampler(many)
    chain.sweep(20)
    [(histogram, seen)] = tallied_histograms(many, chain.network)
    assert seen @ histogram.rows == pytest.approx(chain.statistics())


def test_the_log_likelihood_is_exact_by_group_and_a_path_agrees(monkeypatch):
    model, rng = networks(*[4, 5, 6] * 5), np.random.default_rng(1)
    chain, hidden = sampler(model), rng.permutation(model.space.list_ties())[:25]
    chain.sweep(20)
    network, law = (
        Network.from_edges(model.n, chain.network.edges(), False, hidden),
        Law(THETA, 0 * THETA),
    )
    exact = log_likelihood(model, network, law, rng, None)
    monkeypatch.setattr(log_z, "_MOST_ENUMERATED", 0)
    sampled = log_likelihood(model, network, law, rng, None)
    assert (exact.method, sampled.method) == ("exact", "path sampling")
    assert abs(sampled.value - exact.value) < 4 * sampled.error
