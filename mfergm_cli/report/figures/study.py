"""Which figures a study gets: one of each kind for each cell, and one of power for them all."""

from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.figure import Figure

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.listener import Listener
from mfergm_cli.report.export import cell_slug
from mfergm_cli.report.figures.distributions import KINDS, Plots
from mfergm_cli.report.figures.power import power_figure
from mfergm_cli.report.tables.study_notes import gaps
from mfergm_cli.study.performance.summary import summarise, summarise_cells
from mfergm_cli.study.store.results import Results

_POWER = "power"
_MOST_CELLS_UNASKED = 12


def check_kinds(kinds: list[str]) -> None:
    for kind in set(kinds) - {*KINDS, _POWER}:
        raise InputError(f"unknown figure '{kind}'. {suggest(kind, [*KINDS, _POWER])}")


def study_figures(
    results: Results, asked: list[str] | None, listener: Listener
) -> Iterator[tuple[str, Figure]]:
    """Each with the stem of its file's name. One that was not asked for may be left out."""
    for stem, draw in _candidates(results, asked, listener):
        try:
            yield stem, draw()
        except InputError as error:
            if asked:
                raise
            listener.note(f"{results.study.name}: no {stem} figure: {error}")


def _candidates(
    results: Results, asked: list[str] | None, listener: Listener
) -> Iterator[tuple[str, Callable[[], Figure]]]:
    study, tests = results.study, summarise_cells(results, "tests")
    for gap in gaps(tests):
        listener.warn(f"{study.name}: {gap}")
    if _POWER in asked if asked else study.summary == "tests":
        yield _POWER, partial(power_figure, tests)
    if not asked and study.cell_count > _MOST_CELLS_UNASKED:
        listener.note(f"{study.name}: for a figure of each of its many cells, give --kind.")
    elif asked != [_POWER]:
        for cell in results.cells():
            plots = Plots(summarise(cell, "mad"))
            for kind in filter(KINDS.__contains__, asked or plots.default_kinds()):
                stem = "-".join(filter(None, [kind, cell_slug(cell.study)]))
                yield stem, partial(KINDS[kind], plots)
