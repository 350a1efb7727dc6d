"""What every format is read into: ties as the file lists them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import shown
from mfergm_cli.io.formats.text import MAX_LINES
from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.parts import WHOLE, Part

MAX_NODES = 2_000_000
# A full matrix has n² cells to look at, however few of them are links.
MAX_MATRIX_NODES = 20_000
# Cells other than 0. Each takes about 100 bytes on its way, so this keeps within 4 GB.
MAX_MATRIX_VALUES = 25_000_000

OTHER_KIND = -1.0  # the value of a tie of another relation, which no more than omits this one

# "hinted": a comment calls the ties directed, as it does in many files of undirected links.
Direction = Literal["directed", "undirected", "unstated", "hinted"]
Pairs = NDArray[np.int64]  # shape (m, 2), positions among the nodes


@dataclass
class Ties:
    source: str
    ids: list[str]
    pairs: Pairs
    # 1 for a tie, 0 for a pair listed as none, NaN if unobserved; in a --pairs file, any number.
    values: NDArray[np.float64]
    direction: Direction
    has_ids: bool = True  # False where `ids` merely numbers the rows
    lists_nodes: bool = True  # False for an edge list, which cannot show isolates
    shows_isolates: bool = False  # some lists do all the same
    aliases: list[str] | None = None  # other ids that a node table may use
    modes: list[int] = field(default_factory=list)  # 1 or 2 for each node, if there are two sets
    columns: list[NodeColumn] = field(default_factory=list)
    carried: dict[str, NDArray[np.float64]] = field(default_factory=dict)  # for edgecov, by pair
    matrices: dict[str, "Ties"] = field(default_factory=dict)  # for edgecov, as a whole
    about: dict[str, str] = field(default_factory=dict)  # attributes of the network itself
    is_direction_firm: bool = False  # directed even if every tie is returned
    lines: NDArray[np.int64] | None = None  # by pair: where the file lists it
    row_word: str = "line"
    is_object: bool = False  # given in Python, not read from a file
    parts: list[Part] = field(default_factory=list)  # by node, if there are groups or waves
    headings: Part = WHOLE  # what these are called
    wave_codes: dict[str, str] = field(default_factory=dict)  # the numbers behind waves' labels
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def set_directions(self, one_way: list[bool]) -> None:
        """Among directed ties, an undirected link is a tie each way."""
        if not any(one_way):
            self.direction = "undirected"
            return
        both = ~np.array(one_way)
        self.pairs = np.vstack([self.pairs, self.pairs[both, ::-1]])
        self.values, self.direction = np.append(self.values, self.values[both]), "directed"
        self.carried = {name: np.append(each, each[both]) for name, each in self.carried.items()}
        self.lines = None if self.lines is None else np.append(self.lines, self.lines[both])

    def taken(self, nodes: list[int], rows: np.ndarray, place: np.ndarray) -> "Ties":
        """These nodes and these pairs alone, with node k at `place[k]`, and without messages."""
        return replace(
            self,
            ids=[self.ids[k] for k in nodes],
            pairs=place[self.pairs[rows]],
            values=self.values[rows],
            aliases=self.aliases and [self.aliases[k] for k in nodes],
            modes=self.modes and [self.modes[k] for k in nodes],
            columns=[column.taken(nodes) for column in self.columns],
            carried={name: values[rows] for name, values in self.carried.items()},
            lines=None if self.lines is None else self.lines[rows],
            parts=[],
            notes=[],
            warnings=[],
        )

    def where(self, pair: int) -> str:
        if self.lines is None or pair >= len(self.lines):
            return self.source
        return f"{self.source}, {self.row_word} {self.lines[pair]}"

    def first_mention(self, node: str) -> str:
        mentions = np.flatnonzero((self.pairs == self.ids.index(node)).any(axis=1))
        return self.where(mentions[0]) if len(mentions) else self.source

    def name_part(self, node: int) -> str:
        return f" ({self.parts[node].called(self.headings)})" if self.parts else ""

    def name_pair(self, pair: Iterable[int], joint: str = "and") -> str:
        tail, head = pair
        return f"{shown(self.ids[tail])} {joint} {shown(self.ids[head])}{self.name_part(head)}"


def check_size(nodes: int, source: str) -> None:
    if nodes > MAX_NODES:
        raise InputError(f"{source} has {nodes:,} nodes; at most {MAX_NODES:,} can be read.")


def check_listed(pairs: int, source: str) -> None:
    if pairs > MAX_LINES:
        raise InputError(
            f"{source} is too large: it lists over {MAX_LINES:,} ties. Save them as a CSV file."
        )


def check_matrix_size(rows: int, columns: int, source: str) -> None:
    check_size(max(rows, columns), source)
    if rows * columns > MAX_MATRIX_NODES**2:
        raise InputError(
            f"{source} is a full matrix of {rows:,} by {columns:,}, which takes too much memory: "
            f"the limit is {MAX_MATRIX_NODES:,} by {MAX_MATRIX_NODES:,}. "
            "Give it as an edge list or a sparse matrix."
        )


def numbered(nodes: int) -> list[str]:
    return list(map(str, range(1, nodes + 1)))


def two_sets(first: int, second: int) -> list[int]:
    return [1] * first + [2] * second


def node_position(word: str, n: int, source: str, line: int) -> int:
    if not (word.isdecimal() and len(word) < 12 and 1 <= int(word) <= n):
        raise InputError(f"{source}, line {line}: {shown(word)} is not a node from 1 to {n}.")
    return int(word) - 1


def as_pairs(pairs: list[tuple[int, int]]) -> Pairs:
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
