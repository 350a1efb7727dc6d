"""Writes what results/ shows of the stored studies: tables, figures and README.md.

Arguments narrow it to some studies, and then README.md is left as it is.
"""

import sys

from agreement import TABLES, all_cells, share_table
from common import ROOT, in_parallel

from mfergm_cli.listener import Listener
from mfergm_cli.report.figures.study import FigureChoice, study_figures
from mfergm_cli.report.figures.style import save_figure
from mfergm_cli.report.tables.study import TableStyle, render
from mfergm_cli.study.performance.summary import summarise_cells
from mfergm_cli.study.store.results import find_one

STUDIES = [*TABLES, "start-sensitivity"]
FIGURES = {"table1": ["distributions", "spread", "coverage", "time", "psi-error", "mean-field"]}
OPENING = """# Results

`make paper` writes this page, and each study's table and figures.
[Agreement with the paper](../docs/agreement.md) gives the rule for a cell, and those that differ.
"""


def write_study(name: str) -> str:
    """Returns its section of README.md."""
    results = find_one(ROOT / "configs" / f"{name}.yaml", ROOT / "results")
    summaries, folder = [summarise_cells(results)], results.store.folder
    files = {"table.csv": "csv", "table.tex": "latex"}
    for file, form in files.items():
        (folder / file).write_text(render(summaries, TableStyle(form)), encoding="utf-8")
    wanted = FigureChoice(FIGURES.get(name, ["distributions"]))
    for stem, figure in study_figures(results, wanted, Listener()):
        save_figure(figure, folder / f"{stem}.png")
        files[f"{stem}.png"] = "png"
    links = " · ".join(f"[{file}]({name}/{file})" for file in files)
    return f"## {name}\n\n{links}\n\n{render(summaries, TableStyle('markdown'))}"


if __name__ == "__main__":
    sections = in_parallel(write_study, [(name,) for name in sys.argv[1:] or STUDIES])
    if not sys.argv[1:]:
        page = "\n".join([OPENING, share_table(all_cells()), *sections])
        (ROOT / "results" / "README.md").write_text(page, encoding="utf-8")
