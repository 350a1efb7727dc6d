"""Tables, their figures, and users' text in them."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import median_abs_deviation
from support import REFERENCE, ROOT, SMALL_STUDY, rows_of, write_config

import mfergm_cli
from mfergm_cli.api.studies import plot
from mfergm_cli.report.render.escaping import latex_text, printable
from mfergm_cli.study.config.reading import read_study
from mfergm_cli.study.performance.published import published_table

AWKWARD = "=a_b%&#$\\{}[bold]~^é中"


def test_the_table_is_the_export_summarised(tmp_path):
    config = SMALL_STUDY | {"sizes": [40], "replications": 60, "estimators": ["mple"]}
    table = mfergm_cli.run(config, results=tmp_path, jobs=1)
    for kind in ("quantiles", "performance"):
        table = pd.concat([table, mfergm_cli.table("study", results=tmp_path, summary=kind)])
    for term, fits in mfergm_cli.export("study", results=tmp_path).groupby("term"):
        found = table[table.term == term].groupby("statistic").value.first()
        miss = fits.estimate - fits.truth
        expected = {
            "median": fits.estimate.median(),
            "mad": median_abs_deviation(fits.estimate, scale="normal"),
            "q05": fits.estimate.quantile(0.05),
            "q95": fits.estimate.quantile(0.95),
            "bias": miss.mean(),
            "sd": miss.std(),
            "rmse": np.sqrt((miss**2).mean()),
            "mean_se": fits.std_error.mean(),
            "coverage": (miss.abs() < 1.96 * fits.std_error).mean(),
        }
        assert dict(found.drop("information_bound")) == pytest.approx(expected, rel=1e-5)


def test_each_coefficient_shows_how_many_replications_stand_behind_it(cli):
    changes = {"parameters": {"edges": 0, "nodefactor(c)": [0.1, 0.2]}, "redraw_attributes": True}
    changes |= {"attributes": {"c": {"categorical": [0.5, 0.45, 0.05]}}, "estimators": ["mple"]}
    text = cli("run", write_config(sizes=[12], **changes)).out
    counts = [row["replications"] for row in rows_of(cli("table", "--format", "csv").out)][::2]
    assert len(set(counts)) > 1
    assert f"replications {' '.join(counts)}" in " ".join(text.split())


def test_notes_say_what_as_published_means_and_compare_finds_its_table(cli):
    flags = ["--sizes", "50", "--replications", "60", "--estimators", "mean-field,mple"]
    text = " ".join(cli("run", ROOT / "configs/table1.yaml", *flags, "--compare").out.split())
    for expected in (
        "† Started at the truth",
        "mean-field: Computed as published",
        "not the sampling error",
        "under half the information bound",
        "of 8 cells",
    ):
        assert expected in text
    assert "mple†" not in text
    assert "mple:" not in text
    rows = rows_of(cli("table", "--compare", "--format", "csv", "--estimators", "mple").out)
    assert [row["published"] for row in rows if row["term"] == "twostars"] == ["0.118", "3.261"]
    assert all(abs(float(row["difference_mcse"])) < 4 for row in rows)
    assert "No published table" in cli("run", write_config(), "--compare").out


def test_configs_and_figures_are_the_papers():
    with (REFERENCE / "published_tables.csv").open() as stream:
        cells = list(csv.DictReader(stream))
    studies = {f"table{k}": read_study(ROOT / f"configs/table{k}.yaml") for k in range(1, 10)}
    tables = {name: published_table(study.design) for name, study in studies.items()}
    for cell in cells:
        study, n = studies[cell["study"]], int(cell["n"])
        r = study.terms.index(cell["term"])
        assert study.design.truth[r] == float(cell["truth"])
        assert study.replications[n] == (500 if n == 1000 else 1000)
        assert study.summary == tables[study.name].summary
        assert tables[study.name].values[n, cell["estimator"], cell["statistic"]][r] == float(
            cell["value"]
        )
    assert sum(len(row) for each in tables.values() for row in each.values.values()) == len(cells)


@pytest.fixture
def awkward(cli):
    parameters = {"edges": -1, f'nodematch("{AWKWARD}")': 0.5, "triangles": -9}
    estimators = {AWKWARD: {"estimator": "mple"}, "_second": {"estimator": "corrected-mf"}}
    attributes = {AWKWARD: {"bernoulli": 0.5}}
    config = write_config(
        name=AWKWARD, parameters=parameters, attributes=attributes, estimators=estimators
    )
    return cli("run", config)


def test_users_text_stays_text(cli, awkward):
    assert awkward.out.count(AWKWARD) >= 3
    for command in (["table", "--format", "csv"], ["export", AWKWARD]):
        row = rows_of(cli(*command).out)[0]
        assert (row["study"], row["estimator"], row["truth"]) == ("'" + AWKWARD,) * 2 + ("-1",)
    assert r"a\_b%\&\#\$\\{}\[bold\]" in cli("table", "--format", "markdown").out
    latex = cli("table", "--latex").out
    assert latex.isascii()
    assert r"=a\_b\%\&\#\$\textbackslash{}\{\}{[}bold{]}" in latex
    assert latex_text("a--b é β") == r"a-{}-b \'{e} $\beta$"
    assert printable("a\x1b[31m") == r"a\x1b[31m"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_fits_the_page(cli, awkward):
    cli("run", ROOT / "configs/table1.yaml", "--sizes", "20,30,40,50", "--replications", "12")
    for flags in ([], ["--compare", "--mcse"], ["--summary", "performance"]):
        cli("table", "--standalone", "--output", "tables.tex", *flags)
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "tables.tex"]
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        assert result.returncode == 0, result.stdout
        assert not re.search("Overfull|too large", result.stdout)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_plots_count_infinite_estimates_at_the_edge(cli, awkward):
    cli(
        "run",
        write_config(
            name="sparse",
            parameters={"edges": -1.3, "triangles": 0},
            estimators=["mple"],
            sizes=[16],
        ),
    )
    infinite = sum(row["estimate"] == "-inf" for row in rows_of(cli("export", "sparse").out))
    panel = plot("sparse", "distributions")["distributions"].axes[1]
    assert infinite > 0
    assert "v" in [line.get_marker() for line in panel.lines]  # the whisker is cut off
    assert int(panel.texts[0].get_text()) >= infinite
    kinds = "distributions,spread,coverage,time"
    paths = cli("plot", AWKWARD, "--format", "svg", "--kind", kinds).out.splitlines()
    assert [b"<svg" in Path(path).read_bytes() for path in paths] == [True] * 4
