"""The meeting game against the model that it is meant to generate."""

import itertools

import numpy as np
import pytest
from support import model_of, model_on

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.paper.game import MeetingGame
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.terms.formula.parsing import parse_formula

THETA = np.array([-1.2, 0.8, 0.15, 0.5])
BATCHES, LIMIT = 50, 4.5  # standard errors


def make_model(n, formula="edges + nodematch(x) + twostars + triangles"):
    return model_of(parse_formula(formula), n, {"x": Attribute.observed(np.arange(n) % 2)})


def unequal(i, j, common):
    return (1 if i % 2 == j % 2 else 0.4) * min(1, 0.25 + 0.5 * common)


def toggled(network, i, j):
    g = network.matrix()
    g[i, j] = g[j, i] = 1 - g[i, j]
    return Network.from_matrix(g)


def worst_error(statistics, law):
    """Over the means and the law of the link count, in standard errors."""
    links = statistics[:, [0]] == np.arange(len(law.link_law))
    batches = np.hstack([statistics, links]).reshape(BATCHES, len(links) // BATCHES, -1).mean(1)
    errors = batches.std(axis=0, ddof=1) / np.sqrt(BATCHES)
    return (abs(batches.mean(axis=0) - np.r_[law.mean, law.link_law]) / errors).max()


def test_long_run_law_under_unequal_meeting_rates():
    model = make_model(5)
    play = MeetingGame(model, THETA).play(1_000_000, np.random.default_rng(1), None, unequal, 25)
    assert worst_error(play.statistics, exact_law(model, THETA)) < LIMIT
    assert worst_error(play.statistics, exact_law(model, THETA * [1, 1, 1, 0.85])) > LIMIT


def test_a_rate_that_sees_the_pairs_own_link_changes_the_law():
    # The game hides a pair's link from its rate, so play a period at a time and peek.
    model, theta = make_model(3, "edges"), np.zeros(1)
    game, rng, network = MeetingGame(model, theta), np.random.default_rng(2), Network.empty(3)

    def peeking(i, j, common):
        return 0.4 if network.matrix()[i, j] else 1

    links = []
    for _ in range(5000):
        network = game.play(1, rng, network, peeking).network
        links.append([network.link_count()])
    assert worst_error(np.array(links), exact_law(model, theta)) > LIMIT


def test_pairs_meet_at_their_rates():
    model, periods = make_model(6), 50_000
    complete = Network.from_matrix(np.ones((6, 6)))
    for edges, start, common in ((-50, None, 0), (50, complete, 4)):  # the network stays as it is
        game = MeetingGame(model, [edges, 0, 0, 0])
        play = game.play(periods, np.random.default_rng(3), start, unequal)
        rate = np.mean([unequal(i, j, common) for i, j in itertools.combinations(range(6), 2)])
        assert abs(play.meetings - periods * rate) < LIMIT * np.sqrt(periods * rate * (1 - rate))


def test_joint_gains_equal_changes_in_the_potential():
    model = make_model(8)
    game = MeetingGame(model, THETA)
    network = Network.from_matrix(np.random.default_rng(4).random((8, 8)) < 0.5)
    surplus, unstable = game.surplus(network), []
    for i, j in itertools.combinations(range(8), 2):
        other = toggled(network, i, j)
        change = THETA @ (model.statistics(other) - model.statistics(network))
        gains = game.utilities(other) - game.utilities(network)
        assert gains[i] + gains[j] == pytest.approx(change)
        assert surplus[i, j] * (1 - 2 * network.matrix()[i, j]) == pytest.approx(change)
        if change > 1e-9:
            unstable.append([i, j])
    assert game.unstable_pairs(network).tolist() == unstable
    assert not game.is_pairwise_stable(network)


def test_utilities_of_a_triangle_with_a_tail():
    game = MeetingGame(make_model(4, "edges + twostars + triangles"), [2, 10, 200])
    network = Network.from_edges(4, [(0, 1), (0, 2), (1, 2), (2, 3)])
    assert game.utilities(network).tolist() == [132, 132, 123, 21]


def test_play_without_shocks_ends_pairwise_stable():
    game, rng = MeetingGame(make_model(70), [1, 0.8, -0.15, 0.1]), np.random.default_rng(5)
    start = Network.from_matrix(rng.random((70, 70)) < 0.3)
    end = game.play(200_000, rng, start, shocks=False).network
    assert not game.is_pairwise_stable(start)
    assert game.is_pairwise_stable(end)
    assert 0 < end.link_count() < game.model.pairs


def test_refusals():
    game, rng = MeetingGame(make_model(5), THETA), np.random.default_rng(6)
    for rate in (0, 1.5, np.nan):
        with pytest.raises(InputError, match="above 0 and at most 1"):
            game.play(10, rng, meeting_rate=lambda i, j, common, rate=rate: rate)
    with pytest.raises(InputError, match="5 players"):
        game.utilities(Network.empty(6))
    with pytest.raises(InputError, match="no utility for gwesp"):
        MeetingGame(make_model(5, "edges + gwesp(0.5)"), [0, 0])


@pytest.mark.slow
def test_the_directed_game_has_the_models_potential_and_law():
    model = model_on(Space(4, directed=True), "edges + nodeicov(z) + mutual + twopath + twopath(x)")
    theta, rng = np.array([-0.5, 0.4, 0.8, -0.3, 0.5]), np.random.default_rng(1)
    game, ties = MeetingGame(model, theta), rng.random((4, 4)) < 0.5
    for i, j in np.argwhere(1 - np.eye(4)):
        ties[i, j] = 0
        without = Network.from_matrix(ties, True)
        ties[i, j] = 1
        linked = Network.from_matrix(ties, True)
        gain = theta @ (model.statistics(linked) - model.statistics(without))
        assert game.utilities(linked)[i] - game.utilities(without)[i] == pytest.approx(gain)
        assert game.surplus(linked)[i, j] == pytest.approx(gain)
        ties[i, j] = rng.random() < 0.5
    batches = game.play(60_000, rng, record_every=30).statistics.reshape(40, -1, 5).mean(axis=1)
    errors = batches.std(axis=0, ddof=1) / np.sqrt(40)
    assert (abs(batches.mean(axis=0) - exact_law(model, theta).mean) < 4 * errors).all()
    assert (
        abs(batches.mean(axis=0) - exact_law(model, theta * [1, 1, 1, 1, 0]).mean) > 4 * errors
    ).any()
    assert game.is_pairwise_stable(game.play(2_000, rng, shocks=False).network)
