"""Grids, estimators with a model of their own, and tests of zero."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm
from support import chunk_files, estimates, rows_of, write_config

import mfergm_cli
from mfergm_cli.cli import terminal
from mfergm_cli.report.figures.power import power_figure
from mfergm_cli.study.performance.summary import summarise_cells
from mfergm_cli.study.store.results import find_one

SMALL = {"sizes": [20], "replications": 4, "estimators": ["mple"]}
PARAMETERS = {"edges": -1, "nodematch(x)": 0.5, "twostars": 1}


def config(path="study.yaml", **changes):
    return write_config(path, **SMALL | {"parameters": PARAMETERS} | changes)


def test_a_cell_is_the_study_with_those_values(cli):
    laws = [{"bernoulli": 0.5}, {"blocks": [1, 3]}]
    grid = {"kstar(2)": [1, 0], "networks": [1, 2], "unobserved": [0, 0.2], "attributes.x": laws}
    cli("run", config(grid=grid, replications=2))
    rows = estimates(cli, "study")
    assert list(rows[0])[-4:] == list(grid)
    assert len({tuple(row.values())[-4:] for row in rows}) == 16
    alone = {"networks": 2, "unobserved": 0.2, "attributes": {"x": laws[1]}, "replications": 2}
    cli("run", config("alone.yaml", parameters=PARAMETERS | {"twostars": 0}, **alone))
    cell = dict(zip(grid, ["0", "2", "0.2", "{blocks: [1.0, 3.0]}"], strict=True))
    expected = [row | {"study": "study"} | cell for row in estimates(cli, "alone")]
    assert [row for row in rows if cell.items() <= row.items()] == expected
    header = cli("table", "--format", "csv").out.splitlines()[0]
    assert header.endswith("replications,kstar(2),networks,unobserved,attributes.x")


def test_new_values_and_new_keys_compute_only_what_is_new(cli):
    cli("run", config())
    alone = estimates(cli, "study")
    for grid, news in (
        ({"twostars": [0, 1]}, 4),
        ({"twostars": [2, 1]}, 4),
        ({"twostars": [0, 1, 2], "networks": [1, 2]}, 12),
    ):
        kept = chunk_files()
        assert f": {news} networks drawn, {news} fits" in cli("run", config(grid=grid)).err
        assert kept.items() < chunk_files().items()
    assert estimates(cli, config()) == alone
    assert "none at twostars = 3" in cli("status", config(grid={"twostars": [2, 3]})).out
    assert "twostars = 3" in cli("table", config(grid={"twostars": [3]}), code=2).err
    changed = config(grid={"twostars": [0]}, parameters=PARAMETERS | {"edges": -2})
    assert "parameters.edges was -1.0" in cli("run", changed, code=2).err
    Path("results/study/manifest.json").write_text("{")
    assert "does not match" in cli("run", changed, code=2).err
    assert "nothing to do" in cli("run", config(grid=grid)).err


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ({"edges": [*range(40)], "twostars": [*range(26)]}, "1,040 cells, and the limit is 1,000"),
        ({"twostars": []}, "grid.twostars: list 1 to"),
        ({"twostars": [1, 1.0]}, "listed twice"),
        ({"twostars": [1], "kstar(2)": [2]}, "this is twostars again"),
        ({"twostars": [[1, 2]]}, "grid.twostars: give one value"),
        ({"twostrs": [1]}, "Did you mean 'twostars'"),
        ({"sizes": [10, 20]}, "a grid's key is a term"),
        ({"networks": [0]}, "grid.networks"),
        ({"networks": [1, 20_000]}, "limit of 200,000 nodes"),
        ({"unobserved": [10]}, "share from 0"),
        ({"attributes.x": [{"bernoulli": 0.5}, {"normal": [0, 1]}]}, "continuous"),
    ],
)
def test_a_wrong_grid_is_refused_before_any_work(cli, grid, expected):
    assert expected in cli("run", config(grid=grid), code=2).err
    assert not Path("results").exists()


def test_commands_about_one_model_refuse_a_grid(cli):
    for command in ("psi", "phase"):
        assert "grid of 2 models" in cli(command, config(grid={"edges": [0, 1]}), code=2).err


def test_an_estimator_can_fit_a_smaller_or_a_larger_model(cli):
    laws = {"x": {"bernoulli": 0.5}, "z": {"normal": [0, 1]}}
    cli("run", config(attributes=laws))
    models = {"short": "edges", "long, z": "nodecov(z) + twostars + edges + nodematch(x)"}
    columns = {label: {"estimator": "mple", "terms": terms} for label, terms in models.items()}
    ran = cli("run", config(attributes=laws, estimators=columns, summary="performance"))
    assert "study: 8 fits made" in ran.err
    assert "fits another model" in ran.out
    counts = rows_of(cli("export", "study", "--what", "statistics").out)
    density = np.array([float(row["count"]) for row in counts if row["term"] == "edges"]) / 190
    short = [float(row["estimate"]) for row in estimates(cli, "study", "--estimators", "short")]
    assert expit(2 * np.array(short)) == pytest.approx(density)
    rows = rows_of(cli("table", "--format", "csv", "--estimators", "long, z,short").out)
    truths = {row["term"]: row["truth"] for row in rows if row["estimator"] == "long, z"}
    assert truths == {"nodecov(z)": "0", "twostars": "1", "edges": "-1", "nodematch(x)": "0.5"}
    assert {row["estimator"] for row in rows} == {"long, z", "short"}
    assert len(cli("plot", "--kind", "distributions", "--format", "svg").out.split()) == 1


def test_size_and_power_match_normal_theory(tmp_path):
    count, n = 400, 40
    study = {"parameters": {"edges": 0}, "scale": "counts", "attributes": {"x": {"blocks": [1, 1]}}}
    study |= {"grid": {"nodematch(x)": [0, 0.3]}, "sizes": [n], "replications": count}
    study |= {"summary": "tests", "estimators": ["mple"], "sampler": {"burn_in": 0}}
    with pytest.warns(UserWarning, match="burn-in"):  # the start is exact for independent links
        table = mfergm_cli.run(study, results=tmp_path, jobs=1)
    rows = table[table.term == "nodematch(x)"]
    assert set(table.statistic) == {"rejection"}
    assert rows.truth.tolist() == rows["nodematch(x)"].tolist() == [0, 0.3]
    within = expit(rows.truth) * expit(-rows.truth) * (n / 2) * (n / 2 - 1)
    z = rows.truth / np.sqrt(1 / within + 4 / (n / 2) ** 2)
    theory = norm.sf(1.96 - z) + norm.sf(1.96 + z)
    errors = np.sqrt(theory * (1 - theory) / count)
    assert (abs(rows.value - theory) < 4 * errors).all()
    assert not (abs(rows.value - theory[::-1]) < 4 * errors).any()
    assert rows.mcse.to_numpy() == pytest.approx(errors, rel=0.5)
    panel = power_figure(summarise_cells(find_one("study", tmp_path))).axes[1]
    assert panel.lines[0].get_xydata().tolist() == rows[["truth", "value"]].values.tolist()


def test_a_log_gives_the_time_left(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: now[0]))
    reporter = terminal.Reporter(quiet=False)
    reporter.begin("study: estimate", "fits", 100, 1000)
    for now[0] in (0.5, 1.5, 2.5, 3.5):
        reporter.advance(10)
    assert capsys.readouterr().err.splitlines()[1:] == [
        "study: estimate: 130/1,000 fits, 10/s, 0:01:27 left"
    ]


def test_a_dry_run_writes_nothing_and_foresees_the_disk_space(cli):
    study = config(grid={"twostars": [0, 1]}, sizes=[150], replications=40)
    rows = rows_of(cli("run", study, "--dry-run", "--format", "csv").out)
    assert not Path("results").exists()
    assert [(row["work"], row["outstanding"]) for row in rows] == [
        ("networks", "80"),
        ("mple", "80"),
    ]
    cli("simulate", study)
    used = sum(path.stat().st_size + 2048 for path in chunk_files() if "networks" in path.parts)
    assert 0.7 < int(rows[0]["bytes"]) / used < 1.4
    text = " ".join(cli("run", study, "--dry-run").out.split())
    assert "networks 0 80 0.0 s" in text
    assert "Expected time" in text
