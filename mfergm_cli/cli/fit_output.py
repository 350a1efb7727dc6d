"""The flags for what `fit` and `report` print and write."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.activity import Activity
from mfergm_cli.cli.flag_groups import under
from mfergm_cli.cli.network_flags import format_or_json
from mfergm_cli.cli.terminal import show, table_width
from mfergm_cli.cli.typesetting import PANEL, Caption, Digits, Label
from mfergm_cli.errors import InputError, Interrupted
from mfergm_cli.paths import check_unread, paths_in

_AFTER = "Tests, checks and files"


class ErrorPlace(StrEnum):
    below = "below"
    beside = "beside"


@dataclass(frozen=True)
class FormatFlags:
    form: flag.Format = None
    latex: flag.Latex = False
    standalone: flag.Standalone = False
    as_json: flag.Json = False
    output: flag.Output = None
    quiet: flag.Quiet = False

    @property
    def chosen(self) -> str:
        return format_or_json(self.form, self.latex or self.standalone, self.as_json, self.output)

    def print_result(self, work: Callable[[], Any], inputs: Any, *written: Path | None) -> None:
        """Runs `work` with signs of life. What had finished is shown even if the rest fails."""
        check_unread([self.output, *written], paths_in(inputs))
        activity, form = Activity(self.quiet), self.chosen

        def print_to(output: Path | None, result: Any) -> None:
            text = result.render(form, self.standalone, table_width(output))
            with activity.paused():
                show(text, output)

        with activity.shown():
            from mfergm_cli.api.speaking import in_shell

            with in_shell(activity):
                try:
                    result = work()
                except (
                    KeyboardInterrupt,
                    SystemError,
                ) as cause:  # the second is Ctrl-C in a kernel
                    if not hasattr(cause, "finished"):
                        raise
                    print_to(
                        None, cause.finished
                    )  # and not into --output, which may hold a whole result
                    raise Interrupted("Only the work that had finished is shown.") from cause
                except Exception as error:
                    if hasattr(error, "finished"):
                        print_to(self.output, error.finished)
                    raise
                print_to(self.output, result)


@dataclass(frozen=True)
class OutputFlags:
    effects: Annotated[
        bool, under(_AFTER, "Add each term's average marginal effect.", None, "--effects")
    ] = False
    test: Annotated[
        list[str] | None,
        under(_AFTER, 'A Wald test, such as "mutual = 0, a = b". Repeat it for more.', "TEXT"),
    ] = None
    gof: Annotated[
        list[Path] | None,
        under(
            _AFTER, "Write the goodness of fit as a .pdf, .png, .svg or .csv. Repeatable.", "FILE"
        ),
    ] = None
    gof_terms: Annotated[
        list[str] | None,
        under(_AFTER, 'More statistics for --gof, such as "nodemix(race)". Repeatable.', "TERMS"),
    ] = None
    plot: Annotated[
        Path | None,
        under(_AFTER, "Draw a posterior's densities and traces as a .pdf, .png or .svg.", "FILE"),
    ] = None
    save: Annotated[
        Path | None, under(_AFTER, "Save the data and the estimates, for `mfergm report`.", "FILE")
    ] = None
    as_config: Annotated[
        Path | None, under(_AFTER, "Write a study whose truth is this fit: a bootstrap.", "FILE")
    ] = None
    stars: Annotated[
        bool, under(PANEL, "Mark p < 0.1, 0.05 and 0.01 with stars.", None, "--stars")
    ] = False
    errors: Annotated[
        ErrorPlace | None, under(PANEL, "Where the standard errors stand. Default: beside.")
    ] = None
    labels: Annotated[
        Path | None, under(PANEL, "A table or YAML file that gives terms their labels.", "FILE")
    ] = None
    caption: Caption = None
    label: Label = None
    digits: Digits = None

    def keywords(self, form: str) -> dict[str, Any]:
        """For the API. Refuses those that the format, or the lack of --gof, would ignore."""
        from mfergm_cli.api.outputs import Outputs

        if self.gof_terms and not self.gof:
            raise InputError("--gof-terms adds to the goodness of fit. Give --gof FILE as well.")
        Outputs.of(vars(self)).table.check_format(form)
        return dict(vars(self))

    @property
    def written(self) -> list[Path | None]:
        return [self.save, self.plot, self.as_config, *(self.gof or [])]
