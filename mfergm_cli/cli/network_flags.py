"""The flags by which `fit` and `count` read a network."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.flag_groups import under
from mfergm_cli.errors import InputError


def described(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


_data, _reading = partial(under, "The data"), partial(under, "Reading files")
Text = str | None
Switch = bool | None


@dataclass(frozen=True)
class NetworkFlags:
    network: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="NETWORK",
            help="An edge list, a matrix or a graph file. Several files are several networks.",
        ),
    ] = None
    nodes: Annotated[
        list[Path] | None, _data("A node table with the attributes. Repeatable.", "FILE")
    ] = None
    directed: Annotated[Switch, _data("Whether ties have a direction.")] = None
    bipartite: Annotated[Switch, _data("Whether there are two modes.")] = None
    pairs: Annotated[
        list[str] | None, _data("Pair values, for edgecov(NAME). Repeatable.", "NAME=FILE")
    ] = None
    unobserved: Annotated[
        list[Path] | None, _data("The pairs that were not observed. Repeatable.", "FILE")
    ] = None
    group: Annotated[Text, _data("Each value of this column is a separate network.", "COLUMN")] = (
        None
    )
    groups: Annotated[
        Path | None, _data("A table of the networks' attributes, one row for each.", "FILE")
    ] = None
    wave: Annotated[Text, _data("Each value of this column is a wave of a panel.", "COLUMN")] = None
    waves: Annotated[
        bool, _data("The NETWORK files are the waves of a panel, in order.", None, "--waves")
    ] = False
    constraints: Annotated[
        Text, _data('Limits on the possible ties, as in "blockdiag(class) + bd(maxout=5)".', "TEXT")
    ] = None
    symmetrize: Annotated[
        Text,
        _reading(
            "Drop the direction, and keep a tie that runs either way or both ways.", "either|mutual"
        ),
    ] = None
    weight: Annotated[
        Text,
        _reading("The column that says which listed pairs are ties, or none.", "COLUMN[=VALUE]"),
    ] = None
    threshold: Annotated[float | None, _reading("A tie is a value of at least X.", "X")] = None
    matrix: Annotated[
        Text, _reading("Which of a file's matrices, relations or sheets to read.", "NAME")
    ] = None
    ends: Annotated[
        Text, _reading("The two ends of a tie, or a respondent and the nominations.", "A,B[,C...]")
    ] = None
    nobody: Annotated[Text, _reading("Ids that mean nobody was named, or none.", "CODE,...")] = None
    id_column: Annotated[
        Text, _reading("The node table's column of ids, or none to match by position.", "COLUMN")
    ] = None
    node_columns: Annotated[
        Text, _reading("The column names of a node table that has no header.", "A,B,...")
    ] = None
    layout: Annotated[
        Text, _reading("How the network's table is laid out.", "edges|matrix|lists")
    ] = None
    header: Annotated[Switch, _reading("Whether the network file has a header.")] = None
    encoding: Annotated[Text, _reading("The files' text encoding, such as cp1252.", "NAME")] = None
    decimal: Annotated[Text, _reading("The decimal mark.", "point|comma")] = None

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

    def keywords(self) -> dict[str, Any]:
        """As `mfergm.fit` takes them."""
        pairs = {name: _one_or_all(paths) for name, paths in self.pair_files().items()}
        paths = {
            name: _one_or_all(getattr(self, name)) for name in ("network", "nodes", "unobserved")
        }
        return vars(self) | paths | {"pairs": pairs}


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
