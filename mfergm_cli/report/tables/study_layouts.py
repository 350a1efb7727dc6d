"""Where a study's figures stand: the paper's layout, or one with a key of the grid in columns."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from mfergm_cli.report.render.latex import MOST_COLUMNS
from mfergm_cli.report.render.sheet import (
    Group,
    Label,
    Row,
    Section,
    Sheet,
    Symbol,
    decimals_for,
    number,
    parenthesised,
)
from mfergm_cli.report.tables.study_remarks import column_remarks, marks
from mfergm_cli.study.config.grid import described, shown
from mfergm_cli.study.performance.measures import Measure
from mfergm_cli.study.performance.statistics import STATISTICS, named
from mfergm_cli.study.performance.summary import Cells, StudySummary, TermSummary


class Detail(NamedTuple):
    errors: bool  # a row of Monte Carlo errors under each row of figures
    digits: int | None
    advice: bool  # notes say what to do, which has no place in a paper
    is_compact: bool = False  # a note stands for the rows of errors and of replications


class Entry(NamedTuple):
    """One term of one estimator, at one size in one cell."""

    summary: StudySummary
    n: int
    label: str
    name: str

    @property
    def term(self) -> TermSummary:
        return self.summary.blocks[self.n, self.label].terms[self.name]

    @property
    def planned(self) -> int:
        return self.summary.study.replications[self.n]

    @property
    def replications(self) -> int:
        own = (each for name, each in self.term.measures.items() if name != "information_bound")
        return max((each.replications for each in own), default=self.planned)


# For each group of columns: an entry in each column, or one across them all. None is a blank.
Line = list[list[Entry | None] | Entry | None]


def papers_layout(cells: Cells, letters: dict[str, Symbol], detail: Detail) -> Sheet:
    """A block for each cell and n, and the estimators' coefficients side by side."""
    entries, first = _entries(cells), cells[0].blocks
    columns = {
        label: block.coefficients
        for (_, label), block in first.items()
        if any(each.label == label for each in entries)
    }
    blocks = _grouped(entries, lambda each: each.summary.study.place(each.n))
    sections, truths, truth_of = [], [], partial(_truth, detail=detail)
    for place, own in blocks.items():
        at = {(each.label, each.name): each for each in own}
        line: Line = [[at[k, name] for name in names] or [None] for k, names in columns.items()]
        rows = [row for name in _statistics(line) for row in _rows(name, line, detail)]
        for name in dict.fromkeys(each.name for each in own if each.term.kind != "coefficient"):
            across: Line = [at.get((label, name)) for label in columns]
            for statistic in _statistics(across):
                rows += _rows(statistic, across, detail, f"{STATISTICS[statistic].title}, {name}")
        if not detail.is_compact:
            by_label = _grouped(own, lambda each: each.label)
            counts = [_counts(by_label.get(label, []), names) for label, names in columns.items()]
            rows.append(Row("replications", counts))
        sections.append(
            Section(place if cells[0].study.cell else Symbol(place, f"${place}$"), rows)
        )
        truths.append(_row("truth", line, truth_of))
    groups = [
        _group(cells, label, [letters[name] for name in names] or [""], detail)
        for label, names in columns.items()
    ]
    # In a compact table, a truth that a block's heading gives need not have a row too.
    by_name = _grouped(entries, lambda each: each.name)
    varying = {name for name, own in by_name.items() if len({truth_of(each) for each in own}) > 1}
    truth = _row("truth", line, lambda each: "varies" if each.name in varying else truth_of(each))
    if not all(detail.is_compact and _is_key(by_name[name]) for name in varying):
        sections = [Section(s.heading, [t, *s.rows]) for s, t in zip(sections, truths, strict=True)]
    elif not truth.is_blank:
        sections.insert(0, Section("", [truth]))
    return Sheet([], groups, sections, _notes(entries, detail))


def across_layout(cells: Cells, key: str, detail: Detail) -> Sheet:
    """A column for each value of `key`. Estimators stand side by side if a page has the room."""
    entries = _entries(cells)
    values = list(dict.fromkeys(each.summary.place(each.n)[key] for each in entries))
    labels = list(dict.fromkeys(each.label for each in entries))
    is_stacked = len(labels) > 1 and len(labels) * len(values) > MOST_COLUMNS
    names = {label: label + marks(cells, label) for label in labels}
    # With one statistic for each term, the terms are rows. Otherwise each term is a block.
    is_short = all(len(each.term.measures) == 1 for each in entries)

    def heading(each: Entry) -> str:
        others = [described(*item) for item in each.summary.place(each.n).items() if item[0] != key]
        about = [names[each.label]] * is_stacked + [each.name] * (not is_short)
        return "; ".join(filter(None, [", ".join(others), ", ".join(about)]))

    def line_of(own: list[Entry]) -> Line:
        at = {(each.label, each.summary.place(each.n)[key]): each for each in own}
        beside = [own[0].label] if is_stacked else labels
        return [[at.get((label, value)) for value in values] for label in beside]

    sections, truth_of = [], partial(_truth, detail=detail)
    for title, own in _grouped(entries, heading).items():
        rows: list[Row] = []
        for name, of_term in _grouped(own, lambda each: each.name).items():
            line, truths = line_of(of_term), {truth_of(each) for each in of_term}
            is_keys = _is_key(of_term)
            truth = f" (truth {min(truths)})" * (
                len(truths) == 1 and truths != {"."} and not is_keys
            )
            if len(truths) > 1 and not is_keys:
                rows.append(_row(f"truth of {name}" if is_short else "truth", line, truth_of))
            if not is_short:
                title += truth
            for statistic in _statistics(line):
                label = f"{STATISTICS[statistic].title}, {name}{truth}" if is_short else None
                rows += _rows(statistic, line, detail, label)
        if not detail.is_compact and any(each.replications < each.planned for each in own):
            fewest = line_of(sorted(own, key=lambda each: -each.replications))
            rows.append(_row("replications", fewest, lambda each: f"{each.replications:,}"))
        sections.append(Section(title, rows))
    headers: list[Label] = [_value(value) for value in values]
    groups = [_group(cells, label, headers, detail) for label in labels]
    if is_stacked:
        groups = [Group("", headers, [remark for group in groups for remark in group.remarks])]
    return Sheet([], groups, sections, _notes(entries, detail, counts=True), stub=key)


def _entries(cells: Cells) -> list[Entry]:
    return [
        Entry(summary, n, label, name)
        for summary in cells
        for (n, label), block in summary.blocks.items()
        for name in block.terms
    ]


def _grouped(entries: list[Entry], key: Callable[[Entry], str]) -> dict[str, list[Entry]]:
    found: dict[str, list[Entry]] = {}
    for each in entries:
        found.setdefault(key(each), []).append(each)
    return found


def _group(cells: Cells, label: str, columns: list[Label], detail: Detail) -> Group:
    return Group(label + marks(cells, label), columns, column_remarks(cells, label, detail.advice))


def _flat(line: Line) -> list[Entry]:
    return [each for own in line for each in (own if isinstance(own, list) else [own]) if each]


def _statistics(line: Line) -> list[str]:
    return list(dict.fromkeys(name for each in _flat(line) for name in each.term.measures))


def _row(label: str, line: Line, text: Callable[[Entry], str]) -> Row:
    def cell(entry: Entry | None) -> str:
        return text(entry) if entry else ""

    return Row(label, [[*map(cell, own)] if isinstance(own, list) else cell(own) for own in line])


def _rows(statistic: str, line: Line, detail: Detail, label: str | None = None) -> Iterator[Row]:
    def figure(each: Entry) -> str:
        return number(each.term.measures[statistic].value, _decimals(each, statistic, detail))

    def error(each: Entry) -> str:
        return parenthesised(each.term.measures[statistic].mcse, _decimals(each, statistic, detail))

    def compared(each: Entry) -> tuple[float, float]:
        return each.summary.comparison(each.n, each.label, each.name, statistic)

    figures = _row(label or STATISTICS[statistic].title, line, figure)
    if figures.is_blank and any(each.replications for each in _flat(line)):
        return  # there are fits, and this statistic does not apply to them
    yield figures
    if detail.errors and not (errors := _row("", line, error)).is_blank:
        yield errors
    if not (published := _row("  published", line, lambda e: number(compared(e)[0], 3))).is_blank:
        yield published
        yield _row("  z", line, lambda each: number(compared(each)[1], 1))


def _decimals(entry: Entry, statistic: str, detail: Detail) -> int:
    if detail.digits is not None:
        return detail.digits
    spread, truth = entry.term.spread, entry.term.truth
    has_units = STATISTICS[statistic].has_units
    return decimals_for(5 * spread if spread > 0 else abs(truth)) if has_units else 3


def _truth(entry: Entry, detail: Detail) -> str:
    """As it was typed; or if it was computed, to the decimals of its estimates."""
    short = f"{entry.term.truth:.5g}"
    is_typed = float(short) == entry.term.truth
    return short if is_typed else number(entry.term.truth, _decimals(entry, "bias", detail))


def _is_key(entries: list[Entry]) -> bool:
    """Whether each one's truth is the value that a key of the grid gives."""
    keys = [key for key in entries[0].summary.study.cell if named(key, [entries[0].name])]
    return any(all(e.term.truth == shown(e.summary.study.cell[k]) for e in entries) for k in keys)


def _value(value: Any) -> str:
    return plain if isinstance(plain := shown(value), str) else f"{plain:.6g}"


def _counts(own: list[Entry], names: Sequence[str]) -> list[str] | str:
    """One for each coefficient, if some fits gave a value for only some of them."""
    counts = [each.replications for each in own if each.name in names]
    if len(set(counts)) > 1:
        return list(map(str, counts))
    if not own:
        return ""
    count = counts[0] if counts else min(each.replications for each in own)
    return f"{count:,}" + f" of {own[0].planned:,}" * (count < own[0].planned)


def _notes(entries: list[Entry], detail: Detail, counts: bool = False) -> list[str]:
    """On the Monte Carlo errors and the replications, as far as the rows do not show them."""
    notes = ["Monte Carlo errors are in parentheses."] * detail.errors
    if counts or detail.is_compact:
        few, *more = sorted({each.replications for each in entries})
        notes.append(f"Replications: {few:,}{f' to {more[-1]:,}' if more else ''}.")
    if detail.is_compact:
        largest: dict[str, dict[str, tuple[Measure, Entry]]] = {}
        for each in entries:
            for statistic, found in each.term.measures.items():
                own = largest.setdefault(each.name, {})
                if found.mcse > (own[statistic][0].mcse if statistic in own else 0):
                    own[statistic] = found, each
        listed = [
            f"for {name}, "
            + ", ".join(
                f"{number(found.mcse, _decimals(each, k, detail))} ({STATISTICS[k].title})"
                for k, (found, each) in own.items()
            )
            for name, own in largest.items()
            if own
        ]
        notes += [f"The largest Monte Carlo errors are: {'; '.join(listed)}."] * bool(listed)
    return notes
