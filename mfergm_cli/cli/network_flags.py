"""The flags by which `fit` and `count` read a network."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.errors import InputError
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.listener import Listener

if TYPE_CHECKING:
    from mfergm_cli.io.observed import Observed


def described(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


Text = str | None
Switch = bool | None


@dataclass(frozen=True)
class NetworkFlags:
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="An edge list, a matrix or a graph file.")
    ]
    nodes: Annotated[Path | None, described("FILE", "A node table with the attributes.")] = None
    directed: Annotated[Switch, typer.Option(help="Whether ties have a direction.")] = None
    bipartite: Annotated[Switch, typer.Option(help="Whether there are two modes.")] = None
    pairs: Annotated[
        list[str] | None, described("NAME=FILE", "Pair values, for edgecov(NAME). Repeatable.")
    ] = None
    unobserved: Annotated[Path | None, described("FILE", "The pairs not observed.")] = None
    constraints: Annotated[Text, described("TEXT", 'As "blockdiag(class) + bd(maxout=5)".')] = None
    symmetrize: Annotated[Text, described("either|mutual", "Drop the ties' direction.")] = None
    weight: Annotated[Text, described("COLUMN[=VALUE]", "The ties' values, or none.")] = None
    threshold: Annotated[float | None, described("X", "A link is a value of at least X.")] = None
    matrix: Annotated[Text, described("NAME", "One of several matrices or sheets.")] = None
    ends: Annotated[Text, described("A,B[,C...]", "The columns of a node and its ties.")] = None
    nobody: Annotated[Text, described("CODE,...", "Ids that mean nobody was named, or none.")] = (
        None
    )
    id_column: Annotated[Text, described("COLUMN", "The node table's ids, or none.")] = None
    node_columns: Annotated[Text, described("A,B,...", "For a table without a header.")] = None
    layout: Annotated[Text, described("edges|matrix|lists", "What the network file is.")] = None
    header: Annotated[Switch, typer.Option(help="Whether the network file has one.")] = None
    encoding: Annotated[Text, described("NAME", "Such as cp1252.")] = None
    decimal: Annotated[Text, described("point|comma", "The decimal mark.")] = None

    def pair_files(self) -> dict[str, Path]:
        files: dict[str, Path] = {}
        for text in self.pairs or []:
            name, _, path = (part.strip() for part in text.partition("="))
            if not (name and path):
                raise InputError(f"--pairs takes NAME=FILE, as in dist=dist.csv, not '{text}'.")
            if name in files:
                raise InputError(f"--pairs names '{name}' twice. Keep one.")
            files[name] = Path(path).expanduser()
        return files

    def check_outputs(self, outputs: Iterable[Path | None]) -> None:
        inputs = (self.network, self.nodes, self.unobserved, *self.pair_files().values())
        taken = {path.resolve(): "an input" for path in inputs if path}
        for path in filter(None, outputs):
            if role := taken.get(path.resolve()):
                raise InputError(
                    f"{path} is {role}, and would be overwritten. Choose another name."
                )
            taken[path.resolve()] = "another output" * (str(path) != "-")

    def read(self, listener: Listener) -> "Observed":
        from mfergm_cli.io.observed import read_observed

        options = ReadOptions(
            **{each.name: getattr(self, each.name) for each in fields(ReadOptions)}
        )
        return read_observed(
            self.network,
            nodes=self.nodes,
            options=options,
            pairs=self.pair_files(),
            unobserved=self.unobserved,
            constraints=self.constraints,
            listener=listener,
        )


def format_or_json(
    form: flag.TableFormat | None, latex: bool, as_json: bool, output: Path | None
) -> str:
    if as_json and (latex or form):
        raise InputError("--json and a table's format disagree. Give one of them.")
    is_json = as_json or (output and output.suffix == ".json" and not (latex or form))
    return "json" if is_json else flag.choose_format(form, latex, output)


def reads_network(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of the command's first argument, a `NetworkFlags`, as its own."""
    shared = list(inspect.signature(NetworkFlags).parameters.values())
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**given: Any) -> None:
        command(NetworkFlags(**{each.name: given.pop(each.name) for each in shared}), **given)

    listed = [*shared[:2], *own, *shared[2:]]
    run.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in listed}
    return run
