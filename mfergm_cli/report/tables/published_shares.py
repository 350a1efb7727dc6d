"""How many of the paper's cells a study agrees with."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mfergm_cli.report.render.sheet import Group, Row, Section, Sheet
from mfergm_cli.study.performance.published import RULE, STRICT, published_column
from mfergm_cli.study.performance.summary import StudySummary


class Verdict(NamedTuple):
    """On one published figure."""

    label: str
    agrees: bool  # by the RULE
    is_close: bool  # within STRICT Monte Carlo errors


def verdicts(summary: StudySummary) -> Iterator[Verdict]:
    """For every published cell of a size and column for which the study has fits."""
    if (table := summary.published) is None:
        return
    for (n, label), block in summary.blocks.items():
        column = published_column(summary.results.asked, label) or ""
        for name in block.coefficients if block.doubts.statuses else ():
            for statistic, ours in block.terms[name].measures.items():
                if (n, column, statistic) in table.values:
                    r, z = (
                        summary.study.terms.index(name),
                        summary.comparison(n, label, name, statistic)[1],
                    )
                    agrees = table.agrees(n, column, statistic, r, ours.value)
                    yield Verdict(label, agrees, abs(z) <= STRICT)


def tally(found: Iterable[Verdict]) -> dict[str, tuple[int, int, int]]:
    """By our column's label: the cells, those that agree, and those that are close."""
    counts: dict[str, tuple[int, int, int]] = {}
    for label, agrees, is_close in found:
        cells, agreeing, close = counts.get(label, (0, 0, 0))
        counts[label] = cells + 1, agreeing + agrees, close + is_close
    return counts


def overall_sheet(summaries: list[StudySummary]) -> list[Sheet]:
    """The shares over several tables together; nothing for a single one."""
    tables = len({summary.study.name for summary in summaries if any(verdicts(summary))})
    counts = tally(each for summary in summaries for each in verdicts(summary))
    rows = [
        Row(label, [[str(cells)], *([str(k), f"{100 * k / cells:.1f}"] for k in shares)])
        for label, (cells, *shares) in counts.items()
    ]
    title = f"Agreement with the published cells, over {tables} tables."
    ways = ("agree by the rule", f"within {STRICT} Monte Carlo errors")
    groups = [Group("", ["cells"]), *(Group(way, ["cells", "%"]) for way in ways)]
    return [Sheet([title], groups, [Section("", rows)], [RULE])] if tables > 1 else []
