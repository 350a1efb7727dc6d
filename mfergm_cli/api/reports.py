"""What results share: their tables in each format, their goodness of fit, and their files."""

import io
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfergm_cli import progress
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.saved_fit import save_fits
from mfergm_cli.api.arguments import PathLike, as_list, check_keywords
from mfergm_cli.api.outputs import Outputs, config_paths, presented
from mfergm_cli.api.speaking import Notes, for_python
from mfergm_cli.errors import InputError
from mfergm_cli.io.writing import write_atomically
from mfergm_cli.paths import check_unread
from mfergm_cli.report.render.formats import render_sheets
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.report.render.sheet import Sheet
from mfergm_cli.report.tables.fit_records import fit_record, fit_table, fits_record
from mfergm_cli.report.tables.fits import comparison_sheet, fit_sheet

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from mfergm_cli.analysis.goodness.comparison import Goodness


def frame(rows: Any, columns: Sequence[Any], index: Any = None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=list(columns), index=index)


def with_network(fit: NetworkFit) -> NetworkFit:
    if fit.specification.targets is not None:
        raise InputError("this needs an observed network, and a fit to --target-stats has none.")
    return fit


@dataclass(frozen=True)
class Summary:
    """A table that shows itself in a terminal and in a notebook."""

    sheet: Sheet

    def as_text(self) -> str:
        return render_sheets([self.sheet], "text", False, None)

    def as_latex(self) -> str:
        return render_sheets([self.sheet], "latex", False, None)

    def as_html(self) -> str:
        return render_sheets([self.sheet], "html", False, None)

    __repr__, _repr_html_ = as_text, as_html


class Tabular:
    """Each method takes the flags for a table as keywords: `stars`, `errors`, `labels`, `caption`,
    `label`, `digits`, `effects` and `test`."""

    def _shown(self, keywords: Mapping[str, Any], form: str) -> Any:
        check_keywords(keywords, ())

    def _sheet(self, shown: Any) -> Sheet:
        raise NotImplementedError

    def _record(self, shown: Any) -> dict[str, Any]:
        raise NotImplementedError

    def _rows(self, shown: Any) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        raise NotImplementedError

    @for_python
    def summary(self, **table: Any) -> Summary:
        """The table."""
        return Summary(self._sheet(self._shown(table, "latex")))

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @for_python
    def render(
        self, form: str, standalone: bool = False, width: int | None = None, **table: Any
    ) -> str:
        """What the command prints as "text", "markdown", "latex", "csv" or "json"."""
        shown = self._shown(table, form)
        if form == "json":
            return json.dumps(self._record(shown), indent=2, allow_nan=False) + "\n"
        if form == "csv":
            write_csv(stream := io.StringIO(), *self._rows(shown))
            return stream.getvalue()
        return render_sheets([self._sheet(shown)], form, standalone, width)

    def to_latex(self, standalone: bool = False, **table: Any) -> str:
        return self.render("latex", standalone, **table)

    def to_markdown(self, **table: Any) -> str:
        return self.render("markdown", **table)

    @for_python
    def to_dict(self, **table: Any) -> dict[str, Any]:
        """The record of ``--json``."""
        return self._record(self._shown(table, "json"))

    @for_python
    def to_frame(self, **table: Any) -> "pd.DataFrame":
        """The rows of ``--format csv``."""
        header, rows = self._rows(self._shown(table, "csv"))
        return frame(rows, header)


class Fitted(Tabular):
    _outputs: Outputs
    _is_comparison = False

    def _results(self) -> list[Any]:
        raise NotImplementedError

    @property
    def _details(self) -> list[NetworkFit]:
        return [each.details for each in self._results()]

    def _shown(self, keywords: Mapping[str, Any], form: str) -> Any:
        """What was given to the fit, with these keywords on top."""
        own = presented(Outputs().table, keywords)
        own.check_format(form)
        for warning in own.check_names([each.names for each in self._details]):
            Notes().warn(warning)
        shown = presented(self._outputs.table, keywords)
        for fit in self._details * shown.effects:
            with_network(fit)
        return shown

    def _sheet(self, shown: Any) -> Sheet:
        fits = self._details
        return comparison_sheet(fits, shown) if self._is_comparison else fit_sheet(fits[0], shown)

    def _record(self, shown: Any) -> dict[str, Any]:
        fits = self._details
        return fits_record(fits, shown) if self._is_comparison else fit_record(fits[0], shown)

    def _rows(self, shown: Any) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        return fit_table(self._details, shown, self._is_comparison)

    @for_python
    def save(self, path: PathLike) -> None:
        """Write the data, the models and all their estimates to one file, which `load` reads."""
        save_fits(Path(path).expanduser(), [(each.details, each.notes) for each in self._results()])

    @for_python
    def goodness_of_fit(self, gof_terms: str | Sequence[str] | None = None) -> "Figure":
        """A figure of the observed network against networks simulated from the fit.

        `gof_terms` is a formula of more statistics to compare, such as ``"nodemix(race)"``.
        """
        from mfergm_cli.report.figures.goodness import goodness_figure

        return goodness_figure(self._goodness(gof_terms))

    @for_python
    def goodness_frame(self, gof_terms: str | Sequence[str] | None = None) -> "pd.DataFrame":
        """The numbers behind `goodness_of_fit`, as in ``--gof FILE.csv``."""
        from mfergm_cli.report.tables.goodness import goodness_table

        header, rows = goodness_table(self._goodness(gof_terms))
        return frame(rows, header)

    @for_python
    def plot_posterior(self) -> "Figure":
        """A figure of each coefficient's posterior density, and of its chains' draws."""
        from mfergm_cli.report.figures.posterior import posterior_figure

        found = self._for_each(lambda fit, _: fit.with_posterior())
        return posterior_figure(found, self._outputs.table)

    def _write_plot(self) -> None:
        from mfergm_cli.report.figures.style import save_figure

        save_figure(self.plot_posterior(), str(self._outputs.plot))

    def _goodness(self, gof_terms: Any = None) -> dict[int, "Goodness"]:
        """By the models' numbers, from 1."""
        from mfergm_cli.analysis.goodness.comparison import goodness_of_fit

        formulas = tuple(as_list(gof_terms)) or self._outputs.gof_terms
        known = vars(self).setdefault("_known_goodness", {})
        if formulas not in known:
            known[formulas] = self._for_each(
                lambda fit, _: goodness_of_fit(with_network(fit), formulas)
            )
        return known[formulas]

    def _for_each(self, work: Any) -> dict[int, Any]:
        """What one model cannot give must not cost the others theirs."""
        found, failures = {}, {}
        for number, fit in enumerate(self._details, 1):
            try:
                found[number] = work(fit, number)
            except InputError as error:
                failures[number] = error
        if not found:
            raise failures[1]
        for number, failure in failures.items():
            Notes().warn(f"model {number}: {failure}")
        return found

    def _write(self) -> None:
        """The files that the fit's keywords ask for. A failure carries the finished result."""
        wanted, failures = self._outputs, []
        for is_wanted, write in (
            (wanted.save, lambda: self.save(str(wanted.save))),
            (wanted.as_config, self._write_configs),
            (wanted.plot, self._write_plot),
            (wanted.gof, self._write_goodness),
        ):
            try:
                if is_wanted:
                    write()
            except (Exception, KeyboardInterrupt) as error:
                error.finished = self  # type: ignore[union-attr]
                if not isinstance(error, InputError):
                    raise
                failures.append(error)
        if failures:
            raise failures[0]

    def _write_configs(self) -> None:
        assert self._outputs.as_config
        paths = config_paths(self._outputs.as_config, len(self._details))
        for number in self._for_each(lambda fit, k: self._config(fit, paths[k - 1])):
            Notes().note(f"Wrote {paths[number - 1]}. Next: mfergm run {paths[number - 1]}")

    def _config(self, fit: NetworkFit, path: Path | None) -> str:
        from mfergm_cli.study.config.bootstrap import bootstrap

        is_printed = str(path) == "-"
        config, tables = bootstrap(fit, "bootstrap" if is_printed else path.stem if path else None)
        beside = {path.with_name(name): text for name, text in tables.items()} if path else {}
        check_unread(beside, self._outputs.inputs)
        for table, text in beside.items():
            write_atomically(table, text.encode())
        if is_printed:
            print(config, end="")
        elif path:
            write_atomically(path, config.encode())
        return config

    def _write_goodness(self) -> None:
        from mfergm_cli.report.tables.goodness import goodness_table

        found = self._goodness()
        for path in self._outputs.gof:
            if path.suffix.lower() == ".csv":
                write_csv(stream := io.StringIO(), *goodness_table(found))
                write_atomically(path, stream.getvalue().encode())
            else:
                progress.report("drawing")
                from mfergm_cli.report.figures.style import save_figure

                save_figure(self.goodness_of_fit(), path)
