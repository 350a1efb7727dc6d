"""The presets, the rule for agreement, and the notes of a table that is split in parts."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, rows_of, write_config

from mfergm_cli.report.render.latex import as_latex
from mfergm_cli.report.render.sheet import Group, Remark, Row, Section, Sheet
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.config.reading import read_study
from mfergm_cli.study.performance.published import published_table

TABLE1 = ROOT / "configs/table1.yaml"


def test_x_is_the_authors_draw_at_every_size():
    design = read_study(TABLE1).design
    smaller = {n: design.model(n).type_sizes.min() for n in (50, 100, 200, 500, 1000)}
    assert smaller == {50: 22, 100: 37, 200: 93, 500: 229, 1000: 468}
    # R's runif after set.seed(1) starts 0.27, 0.37, 0.57, 0.91, 0.20, 0.90, 0.94, 0.66.
    for chance, drawn in ((0.5, "00110111"), (0.2, "00010110"), (0.8, "11101001")):
        x = AttributeLaw.parse({"r_bernoulli": [chance, 1]}).given(np.array([8]))
        assert "".join(str(int(each)) for each in x.values) == drawn


@pytest.mark.parametrize(
    ("table", "statistic", "inside", "outside"),
    [
        ("table1", "median", -2.002 + 0.104, -2.002 + 0.105),  # the published mad is 0.295
        ("table1", "mad", 0.399, 0.400),
        ("table1", "mad", 0.218, 0.217),
        ("table5", "median", -2.015 - 0.123, -2.015 - 0.124),  # the published range is 0.767
        ("table5", "q95", -1.666 + 0.192, -1.666 + 0.193),
        ("table5", "q05", -2.433, -np.inf),
        ("table5", "q05", -2.433, np.nan),
    ],
)
def test_the_rule_for_a_cell(table, statistic, inside, outside):
    published = published_table(read_study(ROOT / f"configs/{table}.yaml").design)
    verdicts = [published.agrees(50, "mcmc-mle", statistic, 0, each) for each in (inside, outside)]
    assert verdicts == [True, False]


def test_table_1_agrees_with_the_paper_and_the_converged_mle_is_not_compared(cli):
    flags = ["--sizes", "50", "--compare"]
    labels = ["--estimators", "mcmc-mle,mean-field"]
    # With 250 replications the rule allows a median or a mad about four standard errors.
    text = " ".join(cli("run", TABLE1, *flags, *labels, "--replications", "250").out.split())
    assert "mcmc-mle agrees in 8 of 8 cells" in text
    assert "mean-field agrees in 8 of 8 cells" in text
    assert text.count("mcmc-mle, mean-field: Computed as published") == 1
    only_mle = ["--estimators", "mle", "--replications", "2", "--format", "csv"]
    assert {row["published"] for row in rows_of(cli("run", TABLE1, *flags, *only_mle).out)} == {""}


def test_a_size_that_the_paper_lacks_runs(cli):
    text = cli("run", TABLE1, "--sizes", "33", "--replications", "3", "--compare").out
    assert "has no cell for these sizes" in text
    assert "error" not in {row["status"] for row in rows_of(cli("export", "table1").out)}


def test_results_of_the_earlier_preset_are_kept_and_open_by_name(cli):
    earlier = {"parameters": {"edges": -2, "nodematch(x)": 1, "twostars": 1, "triangles": 1}}
    earlier |= {"name": "table1", "seed": 1977, "sizes": [50], "replications": 3}
    before = cli("run", write_config(**earlier, estimators=["mple"])).out
    flags = ["--sizes", "50", "--replications", "3", "--estimators", "mple"]
    [line] = cli("run", TABLE1, *flags, code=2).err.splitlines()
    assert "Rename that folder" in line
    assert cli("table", "table1").out == before
    shutil.move(Path("results/table1"), Path("results/earlier"))
    assert cli("run", TABLE1, *flags).out != before
    assert cli("table", "earlier").out.splitlines()[2:] == before.splitlines()[2:]


def test_each_part_has_the_notes_of_its_own_columns_and_equal_ones_are_merged():
    remarks = {"a": "is slow.", "b": "is slow.", "c": "is odd.", "d": "is late.", "e": "is slow."}
    groups = [Group(name, list("wxyz"), [Remark(name, text)]) for name, text in remarks.items()]
    rows = [Row("median", [list("1234")] * len(groups))]
    sheet = Sheet(["Title"], groups, [Section("", rows)], ["For all."])
    assert sheet.footnotes() == ["For all.", "a, b, e: is slow.", "c: is odd.", "d: is late."]
    first, second = as_latex(sheet).split("\\begin{table}")[1:]
    assert "For all.\\par\na, b: is slow.\\par\nc: is odd.\n" in first
    assert "For all.\\par\nd: is late.\\par\ne: is slow.\n" in second
