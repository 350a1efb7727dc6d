"""Counterfactuals from a config or from a result."""

import hashlib
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from mfergm_cli import __version__, progress
from mfergm_cli.analysis.counterfactual.comparison import Change
from mfergm_cli.analysis.counterfactual.edits import node_table
from mfergm_cli.analysis.counterfactual.run import Case, Counterfactual, Request, fitted_setting
from mfergm_cli.analysis.counterfactual.setting import Setting
from mfergm_cli.analysis.saved_fit import load_fits
from mfergm_cli.api.arguments import PathLike, check_keywords, definings
from mfergm_cli.api.reports import Tabular
from mfergm_cli.api.speaking import Notes, for_python
from mfergm_cli.errors import InputError, RunError, suggest
from mfergm_cli.estimation.fit import Law
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.io.packing import pack
from mfergm_cli.io.writing import write_atomically
from mfergm_cli.paths import check_unread
from mfergm_cli.report.render.formats import Typesetting
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.report.render.sheet import Sheet
from mfergm_cli.report.tables.counterfactual import COLUMNS, change_rows, change_sheet, remarks
from mfergm_cli.report.tables.fit_records import strict
from mfergm_cli.study.as_data import true_specification
from mfergm_cli.study.config.reading import config_data, read_one_cell
from mfergm_cli.validation import ConfigError, at_key, checked

RUNNING_KEYWORDS = ("jobs", "scheduler", "plot", "nodes_output")


class _Config(Request):
    fit: str | None = None
    model: int | None = None  # of several in one saved fit, from 1
    estimator: str | None = None
    study: str | None = None
    n: int | None = None
    define: dict[str, str] = {}  # noqa: RUF012


@for_python
def counterfactual(config: PathLike | Mapping[str, Any], **running: Any) -> Any:
    """What ``mfergm counterfactual`` computes, as a data frame with the columns of its CSV.

    Parameters
    ----------
    config : path or mapping
        With `fit` or `study`, `scenarios` and `outcomes`.
    **running
        `jobs`, `scheduler`, `plot` (a figure's path) and `nodes_output` (a folder).
    """
    return from_config(config, **running).to_frame()


def from_config(
    config: PathLike | Mapping[str, Any],
    typesetting: Typesetting | None = None,
    written: Iterable[Path | None] = (),
    **running: Any,
) -> "Changes":
    """`written` are the other files that the caller will write."""
    check_keywords(running, RUNNING_KEYWORDS)
    listener, source = Notes(), config if isinstance(config, Mapping) else Path(config)
    with config_data(source, "`mfergm init schools` writes an example.") as (data, folder):
        given = checked(_Config, data)
        found = Counterfactual(_setting(given, folder, listener), given, folder)
    tables = [each for k in found.cases for each in (k.scenario.verbs.nodes, k.scenario.verbs.add)]
    inputs = [folder / each for each in (given.fit, given.study, *tables) if isinstance(each, str)]
    kept = None
    if isinstance(source, Path):
        inputs.append(source)
        kept = source.with_name(f"{source.name}.partial")
    check_unread(written, inputs)
    return Changes(found, listener, typesetting).compute(kept, inputs, **running)


def from_fit(details: Any, request: dict[str, Any]) -> Any:
    check_keywords(request, (*Request.model_fields, "define", *RUNNING_KEYWORDS))
    running = {key: request.pop(key) for key in RUNNING_KEYWORDS if key in request}
    listener = Notes()
    setting = _defining(fitted_setting(details, listener), request.pop("define", None), Path())
    with config_data(request) as (data, folder):
        found = Counterfactual(setting, checked(Request, data), folder)
    return Changes(found, listener).compute(None, [], **running).to_frame()


def _defining(setting: Setting, define: Any, folder: Path) -> Setting:
    """A saved fit needs its users' functions again, for other nodes."""
    functions = {**setting.fitted.define, **definings(define, folder)}
    return replace(setting, fitted=replace(setting.fitted, define=functions))


def _setting(given: _Config, folder: Path, listener: Notes) -> Setting:
    if (given.fit is None) == (given.study is None):
        raise ConfigError((), "give either `fit`, a saved fit, or `study`, a study's config.")
    for key in ("model", "estimator") if given.study else ("n",):
        if getattr(given, key) is not None:
            raise ConfigError(
                (key,), f"this goes with `{'fit' if given.study else 'study'}`. Remove it."
            )
    with at_key("study" if given.study else "fit"):
        setting = (
            _true_setting(given, folder) if given.study else _saved_setting(given, folder, listener)
        )
    with at_key("define"):
        return _defining(setting, given.define, folder)


def _true_setting(given: _Config, folder: Path) -> Setting:
    study = read_one_cell(folder / str(given.study), [given.n] if given.n else None)
    if len(study.replications) > 1:
        raise InputError(
            f"the study has several sizes. Choose one, as in `n: {min(study.replications)}`."
        )
    specification, theta = true_specification(study, min(study.replications))
    return Setting(specification, Law(theta, np.zeros(len(theta))), is_observed=False)


def _saved_setting(given: _Config, folder: Path, listener: Notes) -> Setting:
    fits = [details for details, _ in load_fits(folder / Path(str(given.fit)).expanduser())]
    if (given.model or 1 * (len(fits) == 1)) not in range(1, len(fits) + 1):
        raise InputError(f"{given.fit} holds {len(fits)} models. Choose one, as in `model: 1`.")
    details = fits[(given.model or 1) - 1]
    if given.estimator is not None and given.estimator not in details.fits:
        raise ConfigError(
            ("estimator",), f"it was not run. {suggest(given.estimator, details.fits)}"
        )
    return fitted_setting(details.by(given.estimator) if given.estimator else details, listener)


class Changes(Tabular):
    def __init__(
        self, found: Counterfactual, listener: Notes, typesetting: Typesetting | None = None
    ) -> None:
        self._found, self._listener = found, listener
        self._typesetting = typesetting or Typesetting()

    def compute(
        self,
        kept: Path | None,
        inputs: list[Path],
        jobs: int | None = None,
        scheduler: str | None = None,
        plot: PathLike | None = None,
        nodes_output: PathLike | None = None,
    ) -> "Changes":
        """Finished scenarios are `kept` in that file until all are done."""
        from mfergm_cli.report.figures.style import check_figure_path, save_figure

        found, names = self._found, [each.scenario.name for each in self._found.cases]
        tables = (
            {k: Path(nodes_output) / f"{quote(k, ' ()=,')}.csv" for k in names}
            if nodes_output
            else {}
        )
        check_unread([*tables.values(), Path(plot) if plot else None], inputs)
        if plot:
            check_figure_path(Path(plot))
        keys = {
            each.scenario.name: _fingerprint(found, each, nodes_output)
            for each in found.cases
            if kept
        }
        if resumed := _read_kept(kept, keys):
            found.changes |= resumed
            self._listener.note(f"Going on from the {len(resumed)} scenarios in {kept}.")

        def finish(case: Case, data: NetworkData) -> None:
            if tables:
                table = node_table(data)
                write_csv(stream := io.StringIO(), list(table), zip(*table.values(), strict=True))
                write_atomically(tables[case.scenario.name], stream.getvalue().encode())
            if kept and len(found.changes) < len(names):
                record = {
                    keys[k]: [np.array(v[:6]).tolist(), *v[6:]] for k, v in found.changes.items()
                }
                with suppress(OSError, RunError):  # a read-only folder costs only a resumption
                    write_atomically(kept, json.dumps(record).encode())

        try:
            found.run(jobs, scheduler, self._listener, finish)
        except (KeyboardInterrupt, SystemError) as cause:  # the second is Ctrl-C in a kernel
            if found.changes and found.observed.size:
                vars(cause)["finished"] = self
            raise
        for text in remarks(found, "warnings"):
            self._listener.warn(text)
        if plot:
            from mfergm_cli.report.figures.counterfactual import counterfactual_figure

            progress.report("drawing")
            save_figure(counterfactual_figure(found), Path(plot))
        if kept and kept.exists():
            kept.unlink()
        return self

    def to_frame(self, **table: Any) -> Any:
        frame = super().to_frame(**table)
        frame.attrs["notes"] = [*self._listener.notes, *remarks(self._found, "notes")]
        return frame

    def _sheet(self, shown: Any) -> Sheet:
        sheet = change_sheet(self._found, self._typesetting.digits, self._listener.warnings)
        return self._typesetting.applied(sheet)

    def _rows(self, shown: Any) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        return COLUMNS, change_rows(self._found)

    def _record(self, shown: Any) -> dict[str, Any]:
        rows = [dict(zip(COLUMNS, row, strict=True)) for row in change_rows(self._found)]
        return strict(
            {
                "changes": rows,
                "notes": remarks(self._found, "notes"),
                "warnings": self._listener.warnings,
            }
        )


def _fingerprint(found: Counterfactual, case: Case, nodes_output: PathLike | None) -> str:
    """Of all that a scenario's result depends on."""
    setting, digest = found.setting, hashlib.sha256()
    asked = found.request.model_dump(exclude={"scenarios"}), case.scenario.verbs.model_dump()
    functions = [*setting.fitted.define.values(), *found.functions]
    code = [getattr(each, "digest", None) for each in functions]
    model = (
        setting.fitted.formula,
        setting.fitted.model.scale,
        str(setting.fitted.observed.constraints),
    )
    digest.update(repr([__version__, asked, code, model, str(nodes_output)]).encode())
    for data in (setting.data, case.data):
        record, arrays = pack(data)
        digest.update(repr(record).encode() + b"".join(each.tobytes() for each in arrays.values()))
    for values in (*setting.law, setting.covariance):
        digest.update(b"" if values is None else values.tobytes())
    return digest.hexdigest()


def _read_kept(path: Path | None, keys: dict[str, str]) -> dict[str, Change]:
    """A file that is damaged, or is from other inputs, holds nothing."""
    with suppress(OSError, ValueError, TypeError):
        record = json.loads(path.read_text()) if path else {}
        kept = {name: record[key] for name, key in keys.items() if key in record}
        return {name: Change(*np.array(own[0], float), *own[1:]) for name, own in kept.items()}
    return {}
