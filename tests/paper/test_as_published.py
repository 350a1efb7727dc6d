"""The two computations behind the paper's tables, held to their literal versions."""

import re

import numpy as np
import pytest
from published_literal import TieNoTie, literal_psi, literal_value, random_start
from support import PAPER, draw, fit, make_model, model_on

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.registry import ESTIMATORS, check_applies
from mfergm_cli.model.space import Space
from mfergm_cli.paper.ergm3_chain import PacedChain
from mfergm_cli.paper.published_psi import Nodes, psi_from
from mfergm_cli.paper.variable_metric import minimise
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.exact.enumeration import exact_law

SWITCH = {"mean-field": {"solver": "as-published"}, "mcmc-mle": {"method": "as-published"}}
NO_SWEEP_GAINS = np.array([-1.6, 1.7, -1.3, -1])  # mu passes 1, so psi is the start's value


def one_at_a_time(function, calls=None):
    def objective(points, goals):
        values = []
        for point, goal in zip(points, goals, strict=False):
            values.append(function(point))
            if values[-1] <= goal:
                break
        if calls is not None:
            calls.extend(values)
        return np.array(values)

    return objective


def test_the_search_repeats_rs_optim_on_rosenbrocks_function():
    calls = []
    objective = one_at_a_time(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, calls)
    # R prints these for optim(c(-1.2, 1), fr, method = "BFGS"), with 118 values and 38 gradients.
    assert minimise(objective, np.array([-1.2, 1])) == pytest.approx([0.9998044, 0.9996084], 1e-7)
    assert len(calls) == 118 + 38 * 4


@pytest.mark.parametrize(
    ("formula", "roles"), [(PAPER, [0, 1, 2, 3]), ("triangles + edges", [3, 0])]
)
def test_a_small_mean_field_fit_is_the_literal_one(formula, roles):
    n, truth = 16, np.array([-1.5, 0.7, 1, 2])[roles]
    model, rng = make_model(formula, n, "published"), np.random.default_rng(5)
    network = draw(model, truth)
    observed = model.statistics(network) * np.array([2, 2, 1 / n, 4 / 3 / n])[roles] / n**2

    def loss(point):
        theta, start = np.zeros(4), np.zeros((n, n))
        theta[roles], start[np.tril_indices(n, -1)] = point, rng.random(model.pairs)
        rng.standard_normal()  # the product draws one that only large networks use
        return literal_psi(theta, np.arange(n) % 2, start + start.T) - point @ observed

    literal = minimise(one_at_a_time(loss), truth)
    found = fit("mean-field", model, network, 5, start=truth.tolist(), solver="as-published")
    assert abs(literal - truth).max() > 1e-3
    assert model.from_counts @ found.estimate == pytest.approx(literal, abs=1e-6)


@pytest.mark.parametrize(("n", "levels", "is_sorted"), [(40, 2, False), (64, 3, True)])
@pytest.mark.parametrize(
    "theta",
    [
        [-2, 1, 1, 1],
        [-2, 0, 1, 0],
        [-2, 1, 0, -2],
        [-2, 1, -2, 3],
        [-3, 1, 2, 1],
        [-1.6, 1.59, -2.8, 2.7],  # at the kink
    ],
)
def test_stand_ins_give_the_literal_psi_to_a_tenth_of_its_noise(n, levels, is_sorted, theta):
    rng, theta = np.random.default_rng(n), np.array(theta, float)
    x = rng.integers(levels, size=n)
    x = np.sort(x) if is_sorted else x
    starts = [random_start(n, rng) for _ in range(12)]
    literal = np.array([literal_psi(theta, x, start) for start in starts])
    fast = np.array([psi_from(Nodes.of(x), theta, start[-3:], -99.0) for start in starts])
    assert np.sqrt(np.mean((fast - literal) ** 2)) < 0.1 * literal.std()


def test_the_starts_value_has_the_literal_mean_and_spread():
    n, draws, rng = 40, 2000, np.random.default_rng(1)
    x = rng.integers(2, size=n)
    literal = [literal_value(NO_SWEEP_GAINS, x, random_start(n, rng)) / n**2 for _ in range(draws)]
    rows = random_start(n, rng)[-3:]
    mean, above = (psi_from(Nodes.of(x), NO_SWEEP_GAINS, rows, z) for z in (0.0, 1.0))
    standard = (np.array(literal) - mean) / (above - mean)
    assert abs(standard.mean()) < 4 / np.sqrt(draws)
    assert abs(standard.std() - 1) < 4 / np.sqrt(2 * draws)


def test_the_paced_chain_has_the_models_law():
    model, theta = make_model(PAPER, 6), np.array([-1.2, 0.8, 0.15, -0.5])
    network = draw(model, theta, 2)
    sample = PacedChain(model, network, np.random.default_rng(0)).draw(theta, 40_000)
    errors = sample.std(axis=0) * np.sqrt(autocorrelation_times(sample) / len(sample))
    means = sample.mean(axis=0) + model.statistics(network)
    right, wrong = (exact_law(model, theta + shift * np.eye(4)[3]).mean for shift in (0, 0.1))
    assert (abs(means - right) < 4 * errors).all()
    assert (abs(means - wrong) > 4 * errors).any()


def test_the_paced_chain_forgets_as_fast_as_tie_no_tie():
    model, truth = make_model(PAPER, 130, "published"), np.array([-2.0, 1, 1, 1])
    network, theta, rng = draw(model, truth), model.to_counts @ truth, np.random.default_rng(0)
    ours, ergms = (kind(model, network, rng).draw(theta, 4000) for kind in (PacedChain, TieNoTie))
    means = [each.reshape(100, 40, 4).mean(axis=1) for each in (ours, ergms)]
    assert (40 * means[1].var(axis=0) > 2 * ergms.var(axis=0)).all()  # the draws are correlated
    # The ratio of two standard deviations of 100 means has a standard error of 0.1.
    assert means[0].std(axis=0) == pytest.approx(means[1].std(axis=0), rel=0.3)
    errors = means[1].std(axis=0) * np.sqrt(2 / 100)
    assert (abs(ours.mean(axis=0) - ergms.mean(axis=0)) < 4 * errors).all()


def test_ergm3_makes_its_move_twice():
    model = make_model("edges", 60)
    network = draw(model, [-2])
    exact = np.log(network.link_count() / (model.pairs - network.link_count()))
    found = fit("mcmc-mle", model, network, start=[exact + 0.1], method="as-published")
    assert found.estimate[0] == pytest.approx(exact - 0.1, abs=0.03)  # four Monte Carlo errors


def test_ergm3_drops_a_term_whose_count_is_zero():
    model = make_model("edges + triangles", 20)
    network = draw(model, [-2, -50])
    found = fit("mcmc-mle", model, network, method="as-published")
    assert (found.status, found.estimate[1]) == ("boundary", -np.inf)
    assert -3 < found.estimate[0] < -1


@pytest.mark.parametrize("name", SWITCH)
@pytest.mark.parametrize(
    ("formula", "options", "named"),
    [
        ("edges + gwesp(0.5)", {}, "not gwesp"),
        ("edges + nodecov(z) + triangles", {}, "not nodecov(z)"),
        ("edges + nodematch(x) + nodematch(k)", {}, "not nodematch(k)"),
        ("edges + nodematch(k, levels=1)", {}, "not nodematch(k, levels=1)"),
        ("edges + nodematch(x)", {"mean-field": "restarts", "mcmc-mle": "max_sweeps"}, "no option"),
    ],
)
def test_other_terms_and_options_are_refused_by_name(name, formula, options, named):
    model, extra = make_model(formula, 12), {options[name]: 100} if options else {}
    found = fit(name, model, draw(model, [0] * model.size), **SWITCH[name], **extra)
    assert found.status == "error"
    assert named in found.message


@pytest.mark.parametrize("name", SWITCH)
@pytest.mark.parametrize(
    ("space", "formula", "offsets", "named"),
    [
        (Space(9), "edges + offset(triangles)", [-1.0], "not offset(triangles)"),
        (Space(9, directed=True), "edges", [], "undirected"),
        (Space(9, max_out=4), "edges", [], "no constraints"),
    ],
)
def test_other_kinds_of_model_are_refused(name, space, formula, offsets, named):
    with pytest.raises(InputError, match=re.escape(named)):
        check_applies(
            name, model_on(space, formula, offsets), ESTIMATORS[name].options(**SWITCH[name])
        )
