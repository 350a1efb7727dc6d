"""The choices that settle what a file leaves open."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from mfergm_cli.errors import InputError, suggest


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of `mfergm fit` with the same name."""

    symmetrize: Literal["either", "mutual"] | None = None
    weight: str | None = None  # a column, "COLUMN=VALUE", or "none" for every listed pair
    threshold: float | None = None  # a link is a value >= threshold
    matrix: str | None = None  # name or 1-based number of a matrix, relation or sheet
    ends: str | None = None  # "COL1,COL2,...", by name or 1-based number
    id_column: str | None = None  # a column, or "none" to match by position
    node_columns: str | None = None  # names for a node table that has no header
    layout: Literal["edges", "matrix", "lists"] | None = None
    header: bool | None = None  # of the network file
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    directed: bool | None = None  # None leaves it to the file
    bipartite: bool | None = None
    nobody: str | None = None  # "0,-9": codes that stand for no node, or "none"
    group: str | None = None  # the column whose values are separate networks
    groups: Any = None  # a table of the networks' attributes
    wave: str | None = None  # a column, or "COLUMN=FIRST,SECOND,..." to give the waves' order
    waves: bool = False  # the several networks are waves, in order

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("symmetrize", self.symmetrize, ("either", "mutual")),
            ("layout", self.layout, ("edges", "matrix", "lists")),
            ("decimal", self.decimal, ("point", "comma")),
        ):
            if value is not None and value not in choices:
                raise InputError(f"--{flag} cannot be '{value}'. {suggest(str(value), choices)}")
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise InputError(f"--threshold must be a finite number, not {self.threshold}.")
        if self.threshold is not None and self.ignores_weights:
            raise InputError("--weight none ignores the values that --threshold needs. Give one.")
        if self.directed and self.symmetrize:
            raise InputError("--directed keeps the direction that --symmetrize drops. Give one.")
        if self.directed and self.bipartite:
            raise InputError(
                "The ties of a two-mode network have no direction. Leave out --directed."
            )

        if not isinstance(self.waves, bool):
            raise InputError("--waves is True or False; the networks of the waves come as a list.")
        for flag, name in (("group", self.group), ("wave", self.wave)):
            if name is not None and not (isinstance(name, str) and name.partition("=")[0].strip()):
                raise InputError(f"--{flag} takes the name of a column, not {name!r}.")
        if self.group and self.group.casefold() == (self.wave_column or "").casefold():
            raise InputError(f"--group and --wave both name '{self.group}'. Give one of them.")

    @property
    def wave_column(self) -> str | None:
        return self.wave and self.wave.partition("=")[0].strip()

    @property
    def wave_order(self) -> list[str]:
        listed = (self.wave or "").partition("=")[2]
        return list(dict.fromkeys(filter(None, map(str.strip, listed.split(",")))))

    @property
    def ignores_weights(self) -> bool:
        return self.weight is not None and self.weight.casefold() == "none"

    def split_weight(self, names: list[str]) -> tuple[str, str | None]:
        """The column of --weight, and the value in it that marks a link, if one is given."""
        column, sign, value = (self.weight or "").partition("=")
        if not sign or self.weight in names:
            return self.weight or "", None
        if self.threshold is not None:
            raise InputError("--weight COLUMN=VALUE and --threshold both pick the links. Give one.")
        return column, value.strip()


@dataclass(frozen=True)
class NetworkOptions(ReadOptions):
    """For the network itself, some of whose columns or edge attributes may be for `edgecov`."""

    edge_values: tuple[str, ...] = ()


@dataclass(frozen=True)
class PairOptions(ReadOptions):
    """For a file of --pairs or --unobserved, whose values are kept as they are."""

    name: str = ""  # a column or matrix of this name holds the values


def pick(wanted: str, names: list[str], kind: str, source: str) -> int:
    """The position of the column, sheet or matrix that a flag gives by name or by number."""
    wanted = str(wanted).strip()
    matches = [k for k, name in enumerate(names) if name == wanted] or [
        k for k, name in enumerate(names) if name.casefold() == wanted.casefold()
    ]
    if len(matches) > 1:
        raise InputError(f"{source} has more than one {kind} named '{wanted}'. Give its number.")
    if matches:
        return matches[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"{source} has no {kind} '{wanted}'. {suggest(wanted, filter(None, names))}")


def pick_matrix(names: list[str], options: ReadOptions, kind: str, source: str) -> int:
    """The one network of a file that may hold several."""
    if options.matrix is not None:
        return pick(options.matrix, names, kind, source)
    if isinstance(options, PairOptions) and options.name in names:
        return names.index(options.name)
    if len(names) > 1:
        choices = ", ".join(f"{k} ({name})" for k, name in enumerate(names[:20], 1))
        raise InputError(
            f"{source} holds more than one {kind}: {choices}. "
            "Choose one with --matrix NAME or --matrix NUMBER."
        )
    return 0
