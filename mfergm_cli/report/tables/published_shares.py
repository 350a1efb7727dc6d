"""How many of the paper's cells a study agrees with."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mfergm_cli.report.render.sheet import Group, Row, Section, Sheet
from mfergm_cli.study.performance.published import RULE, difference_in_errors, published_column
from mfergm_cli.study.performance.summary import StudySummary


class Cell(NamedTuple):
    study: str
    n: int
    estimator: str  # the label of our column
    term: str
    statistic: str
    value: float
    published: float
    z: float
    agrees: bool


def compared_cells(summary: StudySummary) -> Iterator[Cell]:
    """Every published cell of a size and column for which the study has fits."""
    study, table = summary.results.study, summary.published
    if table is None:
        return
    for (n, label), block in summary.blocks.items():
        column = published_column(summary.results.asked, label) or ""
        for statistic, measures in block.measures.items() if block.statuses else ():
            for r, theirs in enumerate(table.values.get((n, column, statistic), ())):
                yield Cell(
                    study=study.name,
                    n=n,
                    estimator=label,
                    term=study.terms[r],
                    statistic=statistic,
                    value=measures[r].value,
                    published=theirs,
                    z=difference_in_errors(measures[r], theirs, n),
                    agrees=table.agrees(n, column, statistic, r, measures[r].value),
                )


def verdicts(cells: Iterable[Cell]) -> dict[str, list[bool]]:
    """By our column's label."""
    found: dict[str, list[bool]] = {}
    for cell in cells:
        found.setdefault(cell.estimator, []).append(cell.agrees)
    return found


def overall_sheet(summaries: list[StudySummary]) -> list[Sheet]:
    """The shares over several tables together; nothing for a single one."""
    cells = [cell for summary in summaries for cell in compared_cells(summary)]
    tables = len({cell.study for cell in cells})
    rows = [
        Row(label, [[str(len(each)), str(sum(each)), f"{100 * sum(each) / len(each):.1f}"]])
        for label, each in verdicts(cells).items()
    ]
    title = f"Agreement with the published cells, over {tables} tables."
    groups = [Group("", ["cells", "agree", "%"])]
    return [Sheet([title], groups, [Section("", rows)], [RULE])] if tables > 1 else []
