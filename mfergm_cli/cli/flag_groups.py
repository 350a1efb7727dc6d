"""Flags that several commands share as one dataclass, and their headings in --help."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from mfergm_cli.cli.options import Command


def under(
    heading: str, description: str, metavar: str | None = None, *names: str, **more: Any
) -> Any:
    """A flag that --help lists under that heading."""
    return typer.Option(*names, metavar=metavar, help=description, rich_help_panel=heading, **more)


def takes_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of each of the command's dataclass arguments as its own."""
    own = inspect.signature(command).parameters
    groups = {
        k: inspect.signature(p.annotation).parameters
        for k, p in own.items()
        if hasattr(p.annotation, "__dataclass_fields__")
    }

    @wraps(command)
    def run(**given: Any) -> None:
        built = {
            k: own[k].annotation(**{name: given.pop(name) for name in groups[k]}) for k in groups
        }
        command(**built, **given)

    listed = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (groups[name].values() if name in groups else [parameter])
    ]
    run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in listed}
    return run


class GroupedCommand(Command):
    """Headings without rich's boxes, which would double the time that --help takes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                record = (parameter.metavar or record[0], record[1]) if is_argument else record
                heading = getattr(parameter, "rich_help_panel", None) or "Options"
                sections.setdefault("Arguments" if is_argument else heading, []).append(record)
        sections["Options"] = sections.pop("Options")
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
