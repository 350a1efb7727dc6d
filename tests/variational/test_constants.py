"""log Z by each method, against enumeration, stored values and each other."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import entr
from support import REFERENCE, model_of

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.paper.bounds import error_bounds
from mfergm_cli.report.figures.psi_error import psi_error_figure
from mfergm_cli.report.tables.theory import constants_text
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.path.log_z import path_sampling
from mfergm_cli.study.constants import METHODS, constants_record
from mfergm_cli.terms.formula.parsing import parse_formula
from mfergm_cli.variational.constants import MeanFieldConstants

PAPER = "edges + nodematch(x) + twostars + triangles"
TABLE1 = [-2, 1, 1, 1]


def design(n, truth, formula=PAPER, scale="published"):
    x, z = np.arange(n) % 2, np.random.default_rng(n).normal(size=n)
    attributes = {"x": Attribute.observed(x), "z": Attribute.observed(z)}
    model = model_of(parse_formula(formula), n, attributes, scale)
    return model, model.to_counts @ truth


@pytest.mark.parametrize("index", range(8))
def test_reference_values(index):
    case = json.loads((REFERENCE / "log_constants.json").read_text())["cases"][index]
    model, theta = design(sum(case["type_sizes"]), list(case["published_scale"].values()))
    assert model.type_sizes.tolist() == case["type_sizes"]
    constants = MeanFieldConstants(model, theta)
    assert constants.lower_bound() == pytest.approx(case["lower_bound"], abs=1e-6)
    assert constants.corrected().value == pytest.approx(case["corrected"], abs=1e-6)
    if "path_sampling" in case:
        path = path_sampling(model, theta, np.random.default_rng(index), work=0.3)
        error = np.hypot(path.error, case["path_sampling_error"])
        assert path.doubt is None
        assert abs(path.log_z - case["path_sampling"]) < 3.5 * error
        assert path.error < 0.03


def test_bounds_hold_for_random_models():
    rng = np.random.default_rng(1)
    for _ in range(150):
        truth = rng.normal(size=5) * [1.5, 1, 6, 6, 1]
        formula = PAPER + str(rng.choice([" + absdiff(z)", " + nodefactor(x)"]))
        model, theta = design(int(rng.integers(2, 7)), truth, formula, "potential")
        exact, constants = exact_law(model, theta).log_z, MeanFieldConstants(model, theta)
        assert constants.lower_bound() <= exact + 1e-9, truth
        error = (exact - constants.printed(rng, 3).value) / model.n**2
        assert error >= error_bounds(model, theta).lower, truth


def test_the_printed_value_is_no_lower_bound_at_negative_beta():
    model, theta = design(6, [-2, 1, -2, 3])
    printed = MeanFieldConstants(model, theta).printed(np.random.default_rng(2))
    assert printed.value > exact_law(model, theta).log_z + 0.1


def test_the_printed_value_is_the_papers_functional():
    n, (alpha, homophily, beta, gamma) = 12, [-1, 0.5, 0.8, -0.4]
    model, theta = design(n, [alpha, homophily, beta, gamma], scale="potential")
    optimum = MeanFieldConstants(model, theta, dense=True).printed(np.random.default_rng(3))
    mu, x = optimum.mu * (1 - np.eye(n)), np.arange(n) % 2
    value = ((alpha + homophily * (x[:, None] == x)) * mu + (entr(mu) + entr(1 - mu)) / 2).sum()
    value += beta / (2 * n) * (mu @ mu).sum() + 2 * gamma / (3 * n) * np.trace(mu @ mu @ mu)
    assert optimum.value == pytest.approx(value, abs=1e-9)


def test_the_theorems_factors_are_on_the_potential_scale():
    bounds = error_bounds(*design(50, [-3, 1, 2, -1.5], scale="potential"))
    assert (bounds.c3, bounds.lower) == pytest.approx((8, -8 / 50))
    assert bounds.c1_factor == pytest.approx(3 + 2**4 + 1.5**4 + 1)
    assert bounds.c2_factor == pytest.approx(np.sqrt(7.5 * (1 + 2**2 + 1.5**2)))


@pytest.mark.parametrize("truth", [TABLE1, [-2, 1, -2, 3], [-1, 0.5, -30, 0], [0.5, -1, 1, -2]])
def test_block_and_dense_solvers_agree(truth):
    rng = np.random.default_rng(4)
    block, dense = (MeanFieldConstants(*design(41, truth), dense) for dense in (False, True))
    assert dense.printed(rng, 2).value == pytest.approx(block.printed(rng).value, abs=1e-7)
    assert dense.lower_bound() == pytest.approx(block.lower_bound(), abs=1e-7)
    assert dense.corrected().value == pytest.approx(block.corrected().value, abs=1e-6)


@pytest.mark.parametrize("beta", [-10, -100, -2000])
def test_damping_finds_the_maximum_at_strongly_negative_beta(beta):
    n, alpha = 200, 2
    model, theta = design(n, [alpha, beta], "edges + twostars")

    def loss(p):
        stars = beta / n * ((n - 1) * p - 1) * p
        return -model.pairs * (2 * alpha * p + stars + entr(p) + entr(1 - p))

    best = minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-12})
    optimum = MeanFieldConstants(model, theta).printed(np.random.default_rng(5), 1)
    assert optimum.converged
    assert optimum.value == pytest.approx(-best.fun, abs=1e-6)


def test_constants_take_the_best_phase():
    model, theta = design(100, [-3, 2, 1, 12])
    complete = theta @ [model.pairs, 2 * 1225, 100 * 99 * 98 / 2, 100 * 99 * 98 / 6]
    constants = MeanFieldConstants(model, theta)
    # The few missing links hardly interact, and each costs its log-odds in the complete network.
    costs = theta[0] + np.array([theta[1], 0]) + 98 * (2 * theta[2] + theta[3])
    expected = complete + np.log1p(np.exp(-costs)) @ [2 * 1225, 2500]
    assert constants.lower_bound() == pytest.approx(expected, abs=0.02)
    assert constants.corrected().value == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("formula", "theta"),
    [
        (PAPER, [-1, 0.5, 0.2, -0.6]),
        ("edges + absdiff(z) + gwesp(0.5) + gwdegree(0.5)", [-1, -0.5, 0.8, 1]),
        ("twostars", [-0.8]),
    ],
)
def test_path_sampling_errors_are_honest(formula, theta):
    model, theta = design(6, theta, formula, "counts")
    rng, exact = np.random.default_rng(6), exact_law(model, theta).log_z
    paths = [path_sampling(model, theta, rng, work=0.002) for _ in range(60)]
    scores = np.array([(path.log_z - exact) / path.error for path in paths])
    assert abs(scores.mean()) < 4 / np.sqrt(len(scores))
    assert 0.65 < scores.std() < 1.35
    assert sum(path.doubt is not None for path in paths) <= 3


@pytest.mark.parametrize(
    ("truth", "formula"), [([-3, 2, 1, 12], PAPER), ([1, -60], "edges + triangles")]
)
def test_path_sampling_doubts_itself_across_a_transition(truth, formula):
    model, theta = design(60, truth, formula)
    path = path_sampling(model, theta, np.random.default_rng(7), work=0.1)
    assert path.log_z < MeanFieldConstants(model, theta).lower_bound() - 1  # so it is wrong
    assert "phase" in path.doubt


def test_a_doubted_value_is_not_reported():
    record = constants_record(*design(40, [-3, 2, 1, 14]), np.random.default_rng(8))
    assert "path_sampling" not in record["log_z"]
    assert {"path_sampling", "phases"} <= set(record["notes"])


def test_every_method_is_exact_for_independent_links():
    model, theta = design(6, [-1, 0.5, 0.3], "edges + nodematch(x) + nodecov(z)")
    record = constants_record(model, theta, np.random.default_rng(9))
    assert record["log_z"] == pytest.approx(dict.fromkeys(METHODS, exact_law(model, theta).log_z))


def test_record_and_text():
    model, theta = design(6, TABLE1)
    record = constants_record(model, theta, np.random.default_rng(10))
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert record["psi"] == pytest.approx({key: record["log_z"][key] / 36 for key in METHODS})
    assert f"{exact_law(model, theta).log_z:.4f}" in constants_text([record])
    alone = constants_record(model, theta, np.random.default_rng(10), ["mean_field"])
    assert alone["log_z"] == {"mean_field": record["log_z"]["mean_field"]}


@pytest.mark.parametrize(
    ("n", "term", "method", "reason"),
    [
        (9, "triangles", "exact", "at most 8 nodes"),
        (20_000, "triangles", "path_sampling", "at most 5,000 nodes"),
        (5_000, "triangles", "path_sampling", "would take over"),
        (20_000, "gwdsp(0.5)", "corrected", "does not cover gwdsp"),
        (6_000, "triangles + nodecov(z)", "lower_bound", "2,000 node types"),
    ],
)
def test_a_method_that_cannot_apply(n, term, method, reason):
    model = design(n, [0] * (2 + term.count("+")), f"edges + {term}")[0]
    theta, rng = np.full(model.size, -0.1), np.random.default_rng(11)
    with pytest.raises(InputError, match=reason):
        constants_record(model, theta, rng, [method])
    if n >= 5_000:
        record = constants_record(model, theta, rng)
        assert method not in record["log_z"]
        assert reason in record["notes"][method]
        assert method in constants_text([record])


def test_a_mistyped_method():
    with pytest.raises(InputError, match="Did you mean 'corrected'"):
        constants_record(*design(5, TABLE1), np.random.default_rng(12), ["corected"])


def test_error_figure_draws_the_measured_errors():
    models = [design(n, TABLE1)[0] for n in (5, 30)]
    figure = psi_error_figure(models, np.array(TABLE1), np.random.default_rng(13))
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    model, theta = design(5, TABLE1)
    error = exact_law(model, theta).log_z - MeanFieldConstants(model, theta).corrected().value
    assert lines["corrected"].get_ydata()[0] == pytest.approx(abs(error) / 25)
    assert list(lines["2 standard errors of path sampling"].get_xdata()) == [30]
