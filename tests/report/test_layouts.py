"""A grid's tables and curves: each figure must stand where its labels say."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.stats import binomtest

import mfergm_cli
from mfergm_cli.api.studies import plot
from mfergm_cli.errors import InputError
from mfergm_cli.report.figures.panels import draw_zip
from mfergm_cli.report.figures.style import new_figure
from mfergm_cli.study.performance.outcomes import Outcomes
from mfergm_cli.study.performance.statistics import STATISTICS

GRID = {
    "name": "grid",
    "parameters": {"edges": -1, "nodematch(x)": 0.5, "twostars": 0},
    "attributes": {"x": {"blocks": [1, 2]}},
    "grid": {"twostars": [0, 0.5, 1]},
    "sizes": [20, 30],
    "replications": 12,
    "summary": "performance",
    "tests": {"both": "nodematch(x) = 0, twostars = 0"},
    "estimators": {
        "mple": None,
        "corrected-mf": None,
        "short": {"estimator": "mple", "terms": "edges + nodematch(x)"},
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    mfergm_cli.run(GRID, results=folder, jobs=1, summary="mad")
    return folder / "grid"


pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:constrained_layout")]


@pytest.mark.parametrize(("across", "other"), [("twostars", "n"), ("n", "twostars")])
def test_a_key_across_the_columns(study, across, other):
    chosen = {"terms": 'nodematch("x")', "statistics": "bias,rmse"}
    frame = mfergm_cli.table(study, **chosen)
    assert set(frame.term) == {"nodematch(x)"}
    text = mfergm_cli.table(study, format="text", across=across, digits=2, mcse=False, **chosen)
    rows = [line.split()[1:] for line in text.splitlines() if line.startswith("RMSE")]
    expected = frame[frame.statistic == "rmse"].pivot(
        index=other, columns=["estimator", across], values="value"
    )[list(GRID["estimators"])]
    assert rows == expected.map("{:.2f}".format).to_numpy().tolist()
    assert f"{other} = {expected.index[-1]:g}; nodematch(x) (truth 0.5)" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("across", [None, "twostars"])
def test_six_cells_of_three_estimators_fit_one_page(study, tmp_path, across):
    looks = {"caption": "Size & power, 5%", "label": "tab:grid", "across": across}
    latex = mfergm_cli.table(study, standalone=True, output=tmp_path / "t.tex", **looks)
    assert latex.count("\\begin{table}") == 1
    assert r"\caption{Size \& power, 5\%}\label{tab:grid}" in latex
    assert "The largest Monte Carlo errors" in latex
    assert "mfergm" not in latex  # advice has no place in a paper
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    log = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout
    assert "(1 page" in log
    assert not re.search("Overfull|too large", log)


def test_curves_draw_the_tables_figures_with_wilsons_bars(study):
    chosen = {"terms": "twostars,both", "statistics": "rejection", "sizes": 30}
    [figure] = plot(study, x="twostars", **chosen).values()
    figure.draw_without_rendering()
    frame = mfergm_cli.table(study, **chosen).query("estimator == 'mple'")
    for panel, term in zip(figure.axes, ["twostars", "both"], strict=True):
        own = frame[frame.term == term]
        assert panel.get_title() == term
        assert panel.lines[0].get_xydata().tolist() == own[["twostars", "value"]].values.tolist()
        count, bar = int(own.replications.iloc[0]), panel.collections[0].get_segments()[0][:, 1]
        wilson = binomtest(round(own.value.iloc[0] * count), count).proportion_ci(method="wilson")
        assert bar == pytest.approx(tuple(wilson), abs=1e-12)
        assert panel.get_ylim()[0] < bar[0] < bar[1] < panel.get_ylim()[1]


def test_the_mean_fields_probabilities_stand_beside_the_simulated_shares(study):
    figure = plot(study, "mean-field")["mean-field-twostars=1"]
    direct, mean_field, simulated = (panel.collections[0].get_array() for panel in figure.axes[:3])
    assert direct.ravel().tolist() == pytest.approx(1 / (1 + np.exp([1, 2, 2, 1])))
    errors = np.sqrt(mean_field * (1 - mean_field) / (12 * np.array([[45, 200], [200, 190]])))
    assert (abs(simulated - mean_field) < 4 * errors).all()
    assert (abs(simulated - direct) > 4 * errors).any()


def test_an_interval_that_runs_off_the_axis_is_marked():
    intervals = np.array([[-1.0] * 40, [1.0] * 38 + [50, np.inf]])
    [panel] = new_figure()[1].flat
    draw_zip([panel], [Outcomes("coefficient", np.arange(40), 0.0, intervals=intervals)], 95)
    marked = {line.get_marker(): len(line.get_xdata()) for line in panel.lines}
    assert (marked.get("<"), marked[">"]) == (None, 2)


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"terms": "twostrs"}, "Did you mean 'twostars'"),
        ({"terms": "both", "statistics": "bias"}, "none of these"),
        ({"statistics": "rsme"}, "Did you mean 'rmse'"),
        ({"statistics": "bias", "summary": "mad"}, "Give one"),
        ({"statistics": "relative_rmse"}, "Name it"),
        ({"statistics": "distance_from_mle", "estimators": "mple"}, "needs the MLE"),
        ({"relative_to": "mle"}, "no estimator 'mle'"),
        ({"across": "edges", "format": "text", "statistics": "sd"}, "no key 'edges'"),
        ({"across": "n", "format": "csv"}, "does not apply to CSV"),
        ({"digits": 2}, "does not apply to a data frame"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(study, keywords, said):
    with pytest.raises(InputError, match=said):
        mfergm_cli.table(study, **keywords)


def test_the_command_takes_the_same_choices(cli, study):
    flags = ["--terms", "both", "--statistics", "rejection", "--across", "n", "--caption", "Power"]
    same = {"terms": ["both"], "statistics": ["rejection"], "across": "n", "caption": "Power"}
    assert cli("table", study, *flags).out == mfergm_cli.table(study, format="text", **same)
    assert "only to these figures" in cli("plot", study, "--kind", "time", "--x", "n", code=2).err
    listed = cli("table", "--help").out
    assert all(name in listed for name in STATISTICS)
