"""What `run --dry-run` prints."""

import io
from typing import Any

from mfergm_cli.report.render.formats import render_sheets
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.report.render.sheet import Group, Row, Section, Sheet
from mfergm_cli.study.runner.forecast import Cost, Forecast

_HEADER = ["study", "n", "work", "replications", "outstanding", "cpu_seconds", "bytes"]
_TIME_UNITS = (("days", 86_400), ("h", 3600), ("min", 60))
_SIZE_UNITS = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6))


def cost_table(forecasts: list[Forecast]) -> tuple[list[str], list[list[Any]]]:
    return _HEADER, [
        [each.study.name, n, label or "networks", *_figures(cost)]
        for each in forecasts
        for (n, label), cost in each.costs.items()
    ]


def _figures(cost: Cost) -> tuple[int, int, float, int]:
    return cost.total, cost.outstanding, round(float(cost.seconds), 3), round(cost.size)


def render_costs(forecasts: list[Forecast], form: str, width: int | None) -> str:
    if form != "csv":
        return render_sheets([_sheet(each) for each in forecasts], form, False, width)
    stream = io.StringIO()
    write_csv(stream, *cost_table(forecasts))
    return stream.getvalue()


def _sheet(forecast: Forecast) -> Sheet:
    study, costs, workers = forecast.study, forecast.costs, forecast.workers
    sections = {n: Section(f"n = {n}", []) for n in study.replications}
    for (n, label), cost in costs.items():
        cells = [f"{cost.outstanding:,}", f"{cost.total:,}", _time(cost.seconds), _size(cost.size)]
        sections[n].rows.append(Row(f"  {label}" if label else "networks", [cells]))
    seconds, size = (sum(getattr(c, name) for c in costs.values()) for name in ("seconds", "size"))
    cells_timed = f" in {forecast.cells_timed:,} of the {study.cell_count:,} cells" * bool(
        study.grid
    )
    notes = [
        f"Expected time: {_time(seconds / workers)} with {workers} worker{'s' * (workers > 1)} "
        f"({_time(seconds)} of CPU). Expected disk space: {_size(size)}, with "
        f"{_size(forecast.free)} free{', which is too little' * (size > forecast.free)}.",
        f"From a few replications of each kind{cells_timed}. Starting up and compiling come on "
        "top, and so do rare slow fits.",
    ]
    groups = [Group("", ["to do", "of", "CPU time", "disk"])]
    title = f"Dry run of {study.name}; nothing was written."
    return Sheet([title], groups, list(sections.values()), notes)


def _time(seconds: float) -> str:
    unit, length = next((each for each in _TIME_UNITS if seconds >= 2 * each[1]), ("s", 1))
    return f"{_rounded(seconds / length)} {unit}"


def _size(count: float) -> str:
    unit, length = next((each for each in _SIZE_UNITS if count >= each[1]), ("kB", 1e3))
    return f"{_rounded(count / length)} {unit}"


def _rounded(value: float) -> str:
    return f"{value:,.{int(value < 10)}f}"
