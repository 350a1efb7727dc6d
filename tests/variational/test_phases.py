"""Phases, the warning about them, and their report."""

import json

import numpy as np
import pytest
from scipy.special import expit
from support import model_of

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.report.figures.phases import phase_figure
from mfergm_cli.report.figures.style import new_figure, plain, save_figure
from mfergm_cli.report.tables.theory import phases_text
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.study.constants import phases_record
from mfergm_cli.terms.formula.parsing import parse_formula
from mfergm_cli.variational.constants import MeanFieldConstants
from mfergm_cli.variational.mean_field.algorithm1 import ascend, random_start
from mfergm_cli.variational.phases.landscape import distance, is_unique, local_maxima
from mfergm_cli.variational.phases.stable import phase_grid, phase_warning, stable_phases

PAPER = "edges + nodematch(x) + twostars + triangles"
TABLE1, TABLE6 = [-2, 1, 1, 1], [-2, 1, 3, 0]


def design(n, truth, formula=PAPER, scale="published"):
    x, z = np.arange(n) % 2, np.random.default_rng(n).normal(size=n)
    attributes = {"x": Attribute.observed(x), "z": Attribute.observed(z)}
    model = model_of(parse_formula(formula), n, attributes, scale)
    return model, model.to_counts @ truth


def test_phases_are_where_chains_stay():
    model, theta = design(300, TABLE6)
    phases, rng = stable_phases(model, theta), np.random.default_rng(1)
    starts = Network.empty(300), Network.from_matrix(np.ones((300, 300)))
    links = [Chain(model, theta, rng, start).trace(200)[100:, -1].mean() for start in starts]
    densities = np.divide(links, model.pairs)
    assert [phase.density for phase in phases] == pytest.approx(densities, abs=0.006)
    assert phases[0].psi > phases[1].psi


def test_the_one_type_transition_is_where_two_alpha_plus_beta_is_zero():
    def densities(alpha, beta):
        phases = stable_phases(*design(20_000, [alpha, beta], "edges + twostars"))
        return [phase.density for phase in phases]

    sparse_wins, dense_wins = densities(-1.5, 2.99), densities(-1.5, 3.01)
    assert sparse_wins[0] < 0.5 < sparse_wins[1]
    assert dense_wins[1] < 0.5 < dense_wins[0]
    assert (len(densities(-0.95, 1.9)), len(densities(-1.05, 2.1))) == (1, 2)


def test_a_saddle_is_not_a_phase():
    sizes, b = np.array([101.0]), 0.03
    a = np.array([[-99 * b]])  # mu = 1/2 is an exact, unstable fixed point, and one of the starts
    found = sorted(optimum.mu[0, 0] for optimum in local_maxima(a, sizes, b, 0))
    assert found == pytest.approx([found[0], 1 - found[0]], abs=1e-5)
    assert found[0] == pytest.approx(expit(a[0, 0] + 2 * 99 * b * found[0]), abs=1e-5)


def test_random_starts_find_no_better_phase():
    rng, unique = np.random.default_rng(2), 0
    for _ in range(120):
        count = int(rng.integers(1, 6))
        sizes, a = rng.integers(5, 60, count).astype(float), 9 * random_start(count, rng) - 7
        b, c = rng.uniform([-3, -3], [6, 12]) / sizes.sum()
        best = local_maxima(a, sizes, b, c)[0]
        starts = (random_start(count, rng).round() for _ in range(10))
        others = [ascend(a, sizes, b, c, start, exact=True) for start in starts]
        assert max(other.value for other in others) < best.value + 1e-6
        if is_unique(a, sizes, b, c):
            unique += 1
            assert max(distance(other.mu, best.mu, sizes) for other in others) < 1e-4
    assert unique >= 5


@pytest.mark.parametrize("truth", [[*TABLE1, 0.3], [-3, 1, 4, 3, 0.3]])
def test_merged_types_stay_close_to_all_of_them(truth):
    model, theta = design(150, truth, PAPER + " + nodecov(z)")
    phases, optima = stable_phases(model, theta), MeanFieldConstants(model, theta).optima
    assert len(phases[0].mu) < model.type_count
    assert [phase.psi * 150**2 for phase in phases] == pytest.approx(
        [optimum.value for optimum in optima], rel=0.02
    )


@pytest.mark.parametrize("n", [2, 50, 200, 20_000])
@pytest.mark.parametrize("truth", [TABLE1, [-2, 1, -2, 3], [-2, 1, -50, 0]])
def test_no_warning_for_ordinary_designs(n, truth):
    assert phase_warning(*design(n, truth)) is None
    assert phase_warning(*design(n, [*truth, 0.1], PAPER + " + absdiff(z)")) is None


def test_warnings():
    assert "2 stable phases" in phase_warning(*design(200, TABLE6))
    assert "next to" in phase_warning(*design(50, TABLE6))
    assert "next to" in phase_warning(*design(1000, [-0.93, 1.9], "edges + twostars"))
    assert "two sides" in phase_warning(*design(61, [1, -60], "edges + triangles"))
    assert "phases" in phase_warning(*design(20_000, [*TABLE6, 0.1], PAPER + " + nodecov(z)"))
    assert phase_warning(*design(50, [-2, 5], "edges + gwesp(0.5)")) is None


def test_the_grid_is_on_the_models_own_scale():
    model, theta = design(80, [-2, 1, 1, 0.2], scale="potential")
    xs, ys = np.array([-3, -2, 0]), np.array([0, 5])
    grid = phase_grid(model, theta, (0, 2), xs, ys)
    for row, column in np.ndindex(2, 3):
        phases = stable_phases(model, model.to_counts @ [xs[column], 1, ys[row], 0.2])
        assert grid.density[row, column] == pytest.approx(phases[0].density)
        assert grid.coexisting[row, column] == (len(phases) > 1)
    assert 0 < grid.coexisting.sum() < 6


def test_record_and_text():
    records = [phases_record(*design(n, TABLE6)) for n in (2, 200)]
    assert json.loads(json.dumps(records, allow_nan=False)) == records
    assert f"{records[1]['phases'][1]['density']:.4f}" in phases_text(records)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "twostar"}, "Did you mean 'twostars'"),
        ({"x": "edges", "y": "edges"}, "two different"),
        ({"x_range": (1, -1)}, "lower number first"),
        ({"y_range": (0, np.inf)}, "lower number first"),
        ({"points": 1}, "points a side"),
    ],
)
def test_diagram_refusals(options, message):
    with pytest.raises(InputError, match=message):
        phase_figure(*design(50, TABLE1), **options)


@pytest.mark.parametrize("suffix", [".pdf", ".png", ".svg"])
def test_diagram_is_saved_reproducibly(tmp_path, suffix):
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path in paths:
        figure = phase_figure(*design(100, TABLE6), points=9)
        save_figure(figure, path)
    panel = figure.axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("edges", "twostars")
    assert panel.lines[0].get_xydata()[0] == pytest.approx([-2, 3])
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_figure_labels_and_formats(tmp_path):
    figure, axes = new_figure()
    axes[0, 0].set_xlabel(plain(r"pay[$\under,$]"))
    save_figure(figure, tmp_path / "new" / "labels.svg")
    with pytest.raises(InputError, match=r"\.pdf, \.png or \.svg"):
        save_figure(figure, tmp_path / "figure.jpg")
