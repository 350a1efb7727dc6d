"""Our tables against the paper's, from the CSV files that `make paper` leaves in results/.

    agreement.py            the figures of docs/agreement.md
    agreement.py readme     the README's table, ours beside the published
    agreement.py starts     the table of docs/starting-values.md

agreement_experiments.py changes the design, and judges each change on all cells.
"""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from common import ROOT

from mfergm_cli.study.config.reading import read_study
from mfergm_cli.study.performance.measures import Measure
from mfergm_cli.study.performance.published import STRICT, difference_in_errors, published_table

TABLES = [f"table{k}" for k in range(1, 10)]
COLUMNS = ["mple", "mcmc-mle", "mean-field"]
SHOWN_SIZE = 100


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def stored(name: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "results" / name / "table.csv")


def judged(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    """The rows of a study's CSV that the paper has a cell for, with the verdict on each."""
    study = read_study(ROOT / "configs" / f"{name}.yaml")
    table, cells = published_table(study.design), []
    for cell in ours.to_dict("records"):
        key, term = (
            (cell["n"], cell["estimator"], cell["statistic"]),
            study.terms.index(cell["term"]),
        )
        if key in table.values:
            theirs = table.values[key][term]
            measure = Measure(cell["value"], cell["mcse"], cell["replications"])
            verdict = {"published": theirs, "agrees": table.agrees(*key, term, cell["value"])}
            cells.append(cell | verdict | {"z": difference_in_errors(measure, theirs, cell["n"])})
    return pd.DataFrame(cells)


def all_cells() -> pd.DataFrame:
    return pd.concat([judged(name, stored(name)) for name in TABLES])


def share(verdicts: pd.Series) -> str:
    return f"{verdicts.sum()} ({verdicts.mean():.1%})"


def share_table(cells: pd.DataFrame) -> str:
    header = ["column", "cells", "agree by the rule", f"within {STRICT} standard errors"]
    by_column = ((name, cells[cells.estimator == name]) for name in COLUMNS)
    return markdown(
        header,
        (
            [f"`{name}`", len(own), share(own.agrees), share(own.z.abs() <= STRICT)]
            for name, own in by_column
        ),
    )


def print_agreement() -> None:
    cells = all_cells()
    print(share_table(cells))
    for way, met in (("by the rule", cells.agrees), ("strictly", cells.z.abs() <= STRICT)):
        misses = (~met).groupby([cells.estimator, cells.study]).sum()
        rows = [[f"`{name}`", *misses[name]] for name in COLUMNS]
        print(markdown([f"misses {way}, in Table", *(name[-1] for name in TABLES)], rows))
    converged = pd.concat(
        judged(name, stored(name).query("estimator == 'mle'").assign(estimator="mcmc-mle"))
        for name in TABLES
    )
    if len(converged):
        print(f"The converged `mle` against the published MCMC-MLE: {share(converged.agrees)}\n")
    shown = ["estimator", "study", "n", "term", "statistic", "published", "value"]
    missed = cells[~cells.agrees].sort_values(shown[:3], kind="stable")[shown].round(3)
    print(markdown(shown, missed.values.tolist()), end="")


def figure(value: float) -> str:
    return f"{value:z.3f}".replace("-", "−")


def print_readme() -> None:
    ours = stored("table1").query("n == @SHOWN_SIZE")
    theirs, rows = judged("table1", ours), []

    def row(label: str, cells: pd.DataFrame, column: str) -> list[str]:
        medians, mads = (cells[cells.statistic == each][column] for each in ("median", "mad"))
        return [label, *(f"{figure(a)} ({figure(b)})" for a, b in zip(medians, mads, strict=True))]

    for label, own in ours.groupby("estimator", sort=False):
        rows.append(row(f"`{label}`" + "†" * (label in COLUMNS[1:]), own, "value"))
        if label in COLUMNS:
            rows.append(row("published", theirs[theirs.estimator == label], "published"))
    truths = ours.drop_duplicates("term")
    truth = ["truth", *(f"{value:g}".replace("-", "−") for value in truths.truth)]
    print(markdown(["", *truths.term], [truth, *rows]), end="")


def print_starts() -> None:
    ours = stored("start-sensitivity").query("n == @SHOWN_SIZE")
    rows = [
        [f"`{label}`", *(", ".join(map(figure, each.value)) for _, each in by_statistic)]
        for label, own in ours.groupby("estimator", sort=False)
        for by_statistic in [own.groupby("statistic", sort=False)]
    ]
    print(markdown(["column", "median", "mad"], rows), end="")


if __name__ == "__main__":
    pages = {(): print_agreement, ("readme",): print_readme, ("starts",): print_starts}
    pages.get(tuple(sys.argv[1:]), lambda: sys.exit(__doc__))()
