"""The Markdown overview of results/, from what `make paper` leaves there."""

from common import ROOT, compared_cells, print_table

from mfergm_cli.report.summary import summarise
from mfergm_cli.report.tables import render
from mfergm_cli.store.results import find_results

STUDIES = [*(f"table{k}" for k in range(1, 10)), "start-sensitivity"]

if __name__ == "__main__":
    print("# Results\n\n`make paper` writes this page, and each study's table and figures.")
    print("[Agreement with the paper](../docs/agreement.md) explains the cells that differ.")
    print_table(
        "Published cells within 2 and 3 Monte Carlo standard errors of ours:",
        ["estimator", "cells", "within 2", "within 3"],
        [
            [
                name,
                len(cells),
                *(
                    f"{(cells.z.abs() <= k).sum()} ({(cells.z.abs() <= k).mean():.0%})"
                    for k in (2, 3)
                ),
            ]
            for name, cells in compared_cells().groupby("estimator")
        ],
    )
    for name in STUDIES:
        [results] = find_results([ROOT / "configs" / f"{name}.yaml"], ROOT / "results")
        files = [
            "table.csv",
            "table.tex",
            *sorted(p.name for p in results.store.folder.glob("*.png")),
        ]
        print(f"\n## {name}\n\n" + " · ".join(f"[{file}]({name}/{file})" for file in files) + "\n")
        print(render([summarise(results)], "markdown"), end="")
