"""Which figures a study gets: some for each of its cells, and some for all its cells together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from mfergm_cli import progress
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.listener import Listener
from mfergm_cli.report.export import cell_slug
from mfergm_cli.report.figures.curves import curves_figure
from mfergm_cli.report.figures.distributions import OF_A_CELL, Plots
from mfergm_cli.report.figures.power import power_figure
from mfergm_cli.report.tables.study_notes import gaps
from mfergm_cli.study.performance.statistics import Choice
from mfergm_cli.study.performance.summary import summarise_cells
from mfergm_cli.study.store.results import Results

KINDS = [*OF_A_CELL, "power", "curves"]
_MOST_CELLS_UNASKED = 12
_TAKEN_BY = {
    "--statistics": ["curves"],
    "--relative-to": ["curves"],
    "--x": ["curves", "power"],
    "--terms": ["distributions", "spread", "coverage", "power", "curves"],
}


@dataclass(frozen=True)
class FigureChoice:
    kinds: Sequence[str] | None = None
    x: str | None = None
    choice: Choice = field(default_factory=Choice)
    title: bool = True

    def __post_init__(self) -> None:
        for kind in set(self.kinds or ()) - set(KINDS):
            raise InputError(f"unknown figure '{kind}'. {suggest(kind, KINDS)}")
        for flag in self._flags if self.kinds else ():
            if set(self.asked).isdisjoint(_TAKEN_BY[flag]):
                raise InputError(
                    f"{flag} applies only to these figures: {', '.join(_TAKEN_BY[flag])}. Add one "
                    "to --kind, or leave it out."
                )

    @property
    def _flags(self) -> list[str]:
        given = self.choice.statistics, self.choice.relative_to, self.x, self.choice.terms
        return [flag for flag, value in zip(_TAKEN_BY, given, strict=True) if value is not None]

    @property
    def asked(self) -> list[str]:
        """Without kinds, a flag of the curves asks for those."""
        return list(self.kinds or ["curves"] * bool(set(self._flags) - {"--terms"}))


def study_figures(
    results: Results, wanted: FigureChoice, listener: Listener
) -> Iterator[tuple[str, Figure]]:
    """Each with the stem of its file's name. One that was not asked for may be left out."""
    for stem, draw in _candidates(results, wanted, listener):
        progress.report(f"drawing {stem}")
        try:
            figure = draw()
        except InputError as error:
            if wanted.asked:
                raise
            listener.note(f"{results.study.name}: no {stem} figure: {error}")
            continue
        if not wanted.title:
            figure.suptitle("").set_visible(False)
        yield stem, figure


def figure_path(results: Results, stem: str, form: str, folder: str | PathLike[str] | None) -> Path:
    """In the study's own folder, or under the study's name in another."""
    if folder is None:
        return results.store.folder / f"{stem}.{form}"
    if (ending := Path(folder).suffix[1:]) in ("pdf", "png", "svg"):
        raise InputError(f"--output is a folder for several figures. Use --format {ending}.")
    return Path(folder, f"{results.study.name}-{stem}.{form}")


def _candidates(
    results: Results, wanted: FigureChoice, listener: Listener
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    study, asked, terms = results.study, wanted.asked, Choice(terms=wanted.choice.terms)
    tests = summarise_cells(results, replace(terms, summary="tests"))
    for gap in gaps(tests):
        listener.warn(f"{study.name}: {gap}")
    if "power" in asked if asked else study.summary == "tests":
        yield "power", partial(power_figure, tests, wanted.x)
    if "curves" in asked:
        yield "curves", partial(curves_figure, summarise_cells(results, wanted.choice), wanted.x)
    if not asked and study.cell_count > _MOST_CELLS_UNASKED:
        listener.note(f"{study.name}: for a figure of each of its many cells, give --kind.")
    elif not asked or OF_A_CELL.keys() & set(asked):
        for summary in summarise_cells(results, replace(terms, summary="mad")):
            plots = Plots(summary)
            usual = [
                k for k in plots.default_kinds() if not terms.terms or k in _TAKEN_BY["--terms"]
            ]
            for kind in filter(OF_A_CELL.__contains__, asked or usual):
                stem = "-".join(filter(None, [kind, cell_slug(summary.study)]))
                yield stem, partial(OF_A_CELL[kind], plots)
