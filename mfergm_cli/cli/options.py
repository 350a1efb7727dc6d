"""The arguments and flags that several commands share."""

from copy import copy
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from mfergm_cli.errors import InputError

if TYPE_CHECKING:
    from mfergm_cli.study.store.results import Results

RESULTS = Path("results")
# Flags whose values add up when they are repeated. Others that do so are declared as lists.
_LISTS = ("--sizes", "--estimators", "--statistics", "--kind", "--nobody")
_FORMULAS = ("--terms", "--gof-terms", "--constraints")


class Command(TyperCommand):
    """A command on which a repeated flag adds to its earlier values, or else is refused."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [p for p in self.params if p.param_type_name == "option" and not p.multiple]
        counting = copy(self)
        counting.params = [copy(param) for param in self.params]
        for param in counting.params:
            param.multiple |= param.param_type_name == "option"
        given = counting.make_parser(ctx).parse_args(list(args))[0]
        joined = [
            _joined(param, values)
            for param in single
            if isinstance(values := given.get(param.name or ""), list) and len(set(values)) > 1
        ]
        end = args.index("--") if "--" in args else len(args)
        return super().parse_args(ctx, [*args[:end], *joined, *args[end:]])


def _joined(param: Any, values: list[Any]) -> str:
    flag, values = max(param.opts, key=len), list(dict.fromkeys(values))
    if flag in _LISTS or (flag in _FORMULAS and "," in (param.metavar or "")):
        return f"{flag}={','.join(values)}"
    if flag in _FORMULAS:
        return f"{flag}={' + '.join(value.strip().removeprefix('~') for value in values)}"
    if param.secondary_opts:
        raise InputError(f"{flag} and {param.secondary_opts[0]} disagree. Give one of them.")
    raise InputError(
        f"{flag} is given more than once, as '{values[0]}' and '{values[1]}', "
        "and takes one value. Keep one."
    )


class TableFormat(StrEnum):
    text = "text"
    markdown = "markdown"
    latex = "latex"
    csv = "csv"


class SummaryKind(StrEnum):
    mad = "mad"
    quantiles = "quantiles"
    performance = "performance"
    tests = "tests"


class RedoKind(StrEnum):
    errors = "errors"
    outdated = "outdated"


Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A study's YAML file.")]
Configs = Annotated[list[Path], typer.Argument(metavar="CONFIG...", help="Studies' YAML files.")]
Studies = Annotated[
    list[str] | None,
    typer.Argument(metavar="[STUDY...]", help="Names, results folders or configs. Default: all."),
]
Root = Annotated[Path, typer.Option("--results", metavar="DIR", help="The results folder.")]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, max=1024, metavar="N", help="Workers. Default: all cores."),
]
Sizes = Annotated[str | None, typer.Option(metavar="50,100", help="These network sizes alone.")]
Replications = Annotated[
    int | None, typer.Option(min=1, metavar="R", help="This many replications of each size.")
]
Estimators = Annotated[str | None, typer.Option(metavar="A,B", help="These estimators alone.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress; warnings stay.")]
Force = Annotated[
    bool,
    typer.Option(
        "--force", help="Make the stored study this config; a new design discards its results."
    ),
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write here, not to the screen."),
]
Format = Annotated[
    TableFormat | None, typer.Option("--format", help="Default: by --output's ending, or text.")
]
Latex = Annotated[bool, typer.Option("--latex", help="The same as --format latex.")]
Standalone = Annotated[
    bool, typer.Option("--standalone", help="A whole LaTeX document, not tables to \\input.")
]
Summary = Annotated[SummaryKind | None, typer.Option(help="The rows. Default: the config's.")]
Compare = Annotated[bool, typer.Option("--compare", help="Set the published figures beside ours.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def split_names(text: str | None, flag: str = "--estimators") -> list[str] | None:
    if text is None:
        return None
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise InputError(f"{flag} is empty. List values with commas between them.")
    return list(dict.fromkeys(names))


def labels(text: str | None) -> list[str] | None:
    """For `Study.narrowed`, which alone knows whether a comma belongs to a label."""
    return [text] if text is not None and split_names(text) else None


def split_sizes(text: str | None) -> list[int] | None:
    parts = split_names(text, "--sizes")
    if parts and not all(part.isdecimal() and len(part) < 12 for part in parts):
        raise InputError(f"--sizes takes whole numbers, as in 50,100, and not '{text}'.")
    return [int(part) for part in parts] if parts else None


def choose_format(form: TableFormat | None, latex: bool, output: Path | None) -> str:
    from mfergm_cli.report.render.formats import format_of

    return format_of(form, latex, output)


def open_studies(
    studies: list[str] | None,
    root: Path,
    sizes: str | None,
    replications: int | None,
    estimators: str | None,
) -> list["Results"]:
    from mfergm_cli.study.store.results import find_results

    views, wanted, named = (
        find_results(list(studies or []), root),
        split_sizes(sizes),
        labels(estimators),
    )
    if not studies:  # "every study" then means those that have what the flags name
        views = [
            view
            for view in views
            if view.study.replications.keys() >= set(wanted or [])
            and view.study.columns.keys() >= set(view.study.labels_in(named or []))
        ] or views
    return [view.narrowed(wanted, replications, named) for view in views]
