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


def _data(metavar: str | None, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, rich_help_panel="The data")


def _reading(metavar: str | None, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description, rich_help_panel="Reading files")


Text = str | None
Switch = bool | None


@dataclass(frozen=True)
class NetworkFlags:
    network: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="NETWORK...",
            help="An edge list, a matrix or a graph file. Several files are several networks.",
        ),
    ] = None
    nodes: Annotated[
        list[Path] | None, _data("FILE", "A node table with the attributes. Repeatable.")
    ] = None
    directed: Annotated[Switch, _data(None, "Whether ties have a direction.")] = None
    bipartite: Annotated[Switch, _data(None, "Whether there are two modes.")] = None
    pairs: Annotated[
        list[str] | None, _data("NAME=FILE", "Pair values, for edgecov(NAME). Repeatable.")
    ] = None
    unobserved: Annotated[
        list[Path] | None, _data("FILE", "The pairs that were not observed. Repeatable.")
    ] = None
    group: Annotated[Text, _data("COLUMN", "Each value of this column is a separate network.")] = (
        None
    )
    groups: Annotated[
        Path | None, _data("FILE", "A table of the networks' attributes, one row for each.")
    ] = None
    wave: Annotated[Text, _data("COLUMN", "Each value of this column is a wave of a panel.")] = None
    waves: Annotated[
        bool, _data(None, "The NETWORK files are the waves of a panel, in order.", "--waves")
    ] = False
    constraints: Annotated[
        Text, _data("TEXT", 'Limits on the possible ties, as in "blockdiag(class) + bd(maxout=5)".')
    ] = None
    symmetrize: Annotated[
        Text,
        _reading(
            "either|mutual", "Drop the direction, and keep a tie that runs either way or both ways."
        ),
    ] = None
    weight: Annotated[
        Text,
        _reading("COLUMN[=VALUE]", "The column that says which listed pairs are ties, or none."),
    ] = None
    threshold: Annotated[float | None, _reading("X", "A tie is a value of at least X.")] = None
    matrix: Annotated[
        Text, _reading("NAME", "Which of a file's matrices, relations or sheets to read.")
    ] = None
    ends: Annotated[
        Text, _reading("A,B[,C...]", "The two ends of a tie, or a respondent and the nominations.")
    ] = None
    nobody: Annotated[Text, _reading("CODE,...", "Ids that mean nobody was named, or none.")] = None
    id_column: Annotated[
        Text, _reading("COLUMN", "The node table's column of ids, or none to match by position.")
    ] = None
    node_columns: Annotated[
        Text, _reading("A,B,...", "The column names of a node table that has no header.")
    ] = None
    layout: Annotated[
        Text, _reading("edges|matrix|lists", "How the network's table is laid out.")
    ] = None
    header: Annotated[Switch, _reading(None, "Whether the network file has a header.")] = None
    encoding: Annotated[Text, _reading("NAME", "The files' text encoding, such as cp1252.")] = None
    decimal: Annotated[Text, _reading("point|comma", "The decimal mark.")] = None

    def pair_files(self) -> dict[str, list[Path]]:
        """A name that is given several times has a file for each network."""
        files: dict[str, list[Path]] = {}
        for text in self.pairs or []:
            name, _, path = (part.strip() for part in text.partition("="))
            if not (name and path):
                raise InputError(f"--pairs takes NAME=FILE, as in dist=dist.csv, not '{text}'.")
            if name in files and len(self.network or ()) < 2 and not (self.group or self.wave):
                raise InputError(f"--pairs names '{name}' twice. Keep one.")
            files.setdefault(name, []).append(Path(path).expanduser())
        return files

    def check_outputs(self, outputs: Iterable[Path | None]) -> None:
        lists = (self.network, self.nodes, self.unobserved, *self.pair_files().values())
        inputs = [self.groups, *(path for paths in lists for path in paths or ())]
        taken = {path.resolve(): "an input" for path in inputs if path}
        for path in filter(None, outputs):
            if role := taken.get(path.resolve()):
                raise InputError(
                    f"{path} is {role}, and would be overwritten. Choose another name."
                )
            taken[path.resolve()] = "another output" * (str(path) != "-")

    def keywords(self) -> dict[str, Any]:
        """As `mfergm.fit` takes them."""
        pairs = {name: _one_or_all(paths) for name, paths in self.pair_files().items()}
        paths = {
            name: _one_or_all(getattr(self, name)) for name in ("network", "nodes", "unobserved")
        }
        return vars(self) | paths | {"pairs": pairs}

    def read(
        self, listener: Listener, edge_values: Iterable[str] = (), needs_network: bool = True
    ) -> "Observed":
        from mfergm_cli.io.observed import read_observed

        if needs_network and not self.network:
            raise InputError(
                "Missing argument NETWORK. Name an edge list, a matrix or a graph file."
            )
        options = ReadOptions(
            **{each.name: getattr(self, each.name) for each in fields(ReadOptions)}
        )
        return read_observed(
            _one_or_all(self.network),
            nodes=self.nodes,
            options=options,
            pairs={name: _one_or_all(paths) for name, paths in self.pair_files().items()},
            unobserved=self.unobserved,
            constraints=self.constraints,
            listener=listener,
            edge_values=edge_values,
        )


def _one_or_all(paths: list[Path] | None) -> Path | list[Path] | None:
    return paths[0] if paths and len(paths) == 1 else paths or None


def format_or_json(
    form: flag.TableFormat | None, latex: bool, as_json: bool, output: Path | None
) -> str:
    if as_json and (latex or form):
        raise InputError("--json and a table's format disagree. Give one of them.")
    is_json = as_json or (output and output.suffix.lower() == ".json" and not (latex or form))
    chosen = flag.choose_format(form, latex, output)
    return "json" if is_json else chosen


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
