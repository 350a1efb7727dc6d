"""UCINET's DL text format, as a network or as a table of attributes."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import shown
from mfergm_cli.io.formats.dl_file import DlFile, parse_dl
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.matrix import check_labels, match_labels, read_cells
from mfergm_cli.io.layouts.weights import weighted_links
from mfergm_cli.io.options import ReadOptions, pick_matrix
from mfergm_cli.io.ties import (
    Ties,
    as_pairs,
    check_listed,
    check_matrix_size,
    node_position,
    numbered,
    two_sets,
)

# UCINET stores a missing value as 1E38, and takes anything above 1E37 for one.
_MISSING = re.compile(r"([1-9](\.\d*)?[eE]\+?0?3[7-9]|\d{38,39}(\.\d*)?)")


def _value(word: str) -> str:
    return "NA" if len(word) > 3 and _MISSING.fullmatch(word) else word


def read_dl_network(text: str, source: str, options: ReadOptions) -> Ties:
    file = parse_dl(text, source)
    two_mode = file.rows != file.columns or file.format.endswith("2")
    if two_mode and not file.format.endswith(("2", "fullmatrix")):
        raise InputError(f"{source}: the format {file.format} needs as many rows as columns.")
    names = file.labels.get("level") or ["unnamed"] * file.matrices
    level = pick_matrix(names, options, "matrix", source)
    if "list" in file.format:
        return _listed_ties(file, level, options)
    check_matrix_size(file.rows, file.columns, source)
    grid, beside, above = _matrix(file, level)
    two_mode |= bool(options.bipartite and file.format == "fullmatrix" and not file.one_set)
    options = replace(options, bipartite=two_mode, directed=None)
    if two_mode:
        check_labels(beside, above, source)
        both = (beside or numbered(file.rows)) + (above or numbered(file.columns))
        return read_cells(
            grid, 0, 0, both if beside or above else None, np.arange(file.columns), options
        )
    ids, order = match_labels(beside, above, file.rows, source)
    ties = read_cells(grid, 0, 0, ids, order, options)
    if file.format != "fullmatrix":
        ties.direction = "undirected"
    return ties


def read_dl_table(text: str, source: str) -> Grid:
    file = parse_dl(text, source)
    if file.format != "fullmatrix" or file.matrices != 1:
        raise InputError(f"{source}: a node table in DL form must be a single FULLMATRIX.")
    grid, beside, above = _matrix(file, 0)
    if beside:
        grid.rows = [[label, *row] for label, row in zip(beside, grid.rows, strict=True)]
    if above:
        grid.rows = [["id", *above] if beside else above, *grid.rows]
        grid.lines = [1, *grid.lines]
        grid.has_header = True
    return grid


def _given_columns(file: DlFile, row: int) -> range:
    if file.format == "upperhalf":
        return range(row, file.columns)
    return range(row + 1 if file.format == "lowerhalf" else file.columns)


def _matrix(file: DlFile, level: int) -> tuple[Grid, list[str] | None, list[str] | None]:
    """One matrix with its row and column labels. Rows may wrap, so only the count matters."""
    skips_diagonal = not file.diagonal and file.rows == file.columns
    counts = [len(_given_columns(file, i)) - skips_diagonal for i in range(file.rows)]
    on_rows, on_columns = "row" in file.embedded, "col" in file.embedded
    size = sum(counts) + on_rows * file.rows + on_columns * file.columns
    words = [_value(word) for _, row in file.data for word in row if word != "!"]
    if len(words) != size * file.matrices:
        raise InputError(
            f"{file.source}: the DL header calls for {size * file.matrices:,} entries after "
            f"DATA:, but there are {len(words):,}."
        )
    at = level * size
    beside, above = [] if on_rows else file.labels.get("row"), file.labels.get("col")
    if on_columns:
        above, at = words[at : at + file.columns], at + file.columns
    rows: list[list[str]] = []
    grid = Grid(file.source, rows, list(range(1, file.rows + 1)), "point", row_word="row")
    for i, count in enumerate(counts):
        if on_rows and beside is not None:
            beside.append(words[at])
            at += 1
        given, values = _given_columns(file, i), words[at : at + count]
        if skips_diagonal:
            values.insert(i - given.start, "0")
        rows.append(["0"] * given.start + values + ["0"] * (file.columns - given.stop))
        at += count
    return grid, beside, above


@dataclass
class _NodeSet:
    """The nodes that a list refers to, by number or by embedded label."""

    source: str
    size: int
    embedded: bool
    labels: list[str]

    def __post_init__(self) -> None:
        self.position = {label: k for k, label in enumerate(self.labels)}
        self.by_folded = {label.casefold(): k for k, label in enumerate(self.labels)}
        # UCINET ignores letter case, unless the declared labels need it.
        self.ignores_case = len(self.by_folded) == len(self.labels) > 0

    def find(self, word: str, line: int) -> int:
        if not self.embedded:
            return node_position(word, self.size, self.source, line)
        if word in self.position:
            return self.position[word]
        if self.ignores_case and word.casefold() in self.by_folded:
            return self.by_folded[word.casefold()]
        if len(self.labels) == self.size:
            every = [*self.labels, word]
            cased = len({label.casefold() for label in every}) < len(every)
            raise InputError(
                f"{self.source}, line {line}: {shown(word)} is one node beyond the {self.size} "
                f"declared. {'Some labels differ only in letter case. ' if cased else ''}"
                "Correct the labels, or the count."
            )
        self.position[word] = len(self.labels)
        self.labels.append(word)
        return self.position[word]

    def ids(self) -> list[str]:
        """With embedded labels, isolates are counted in N but never named."""
        unnamed = [f"unnamed {k}" for k in numbered(self.size - len(self.labels))]
        return self.labels + unnamed if self.labels else numbered(self.size)


def _listed_ties(file: DlFile, level: int, options: ReadOptions) -> Ties:
    source, two_mode = file.source, file.format.endswith("2")
    beside, above = file.labels.get("row"), file.labels.get("col")
    if two_mode:
        check_labels(beside, above, source)
        rows = _NodeSet(source, file.rows, "row" in file.embedded, beside or [])
        columns = _NodeSet(source, file.columns, "col" in file.embedded, above or [])
    else:
        labels, _ = match_labels(beside, above, file.rows, source)
        rows = columns = _NodeSet(source, file.rows, bool(file.embedded), labels or [])

    pairs, weights, lines = [], [], []
    current, is_list = 0, file.format.startswith("nodelist")
    for line, words in file.data:
        if words == ["!"]:
            current += 1
            continue
        if current >= file.matrices:
            raise InputError(f"{source}, line {line}: more matrices than NM={file.matrices}.")
        if not is_list and len(words) > 3:
            raise InputError(f"{source}, line {line}: a link is two nodes and at most a value.")
        tail = rows.find(words[0], line)
        heads = [
            columns.find(word, line) + file.rows * two_mode
            for word in (words[1:] if is_list else words[1:2])
        ]
        if current == level:
            pairs += [(tail, head) for head in heads]
            weights += ["1" if is_list or len(words) < 3 else _value(words[2])] * len(heads)
            lines += [line] * len(heads)
            check_listed(len(pairs), source)
    if current + 1 < file.matrices:
        raise InputError(f"{source} has NM={file.matrices}, but fewer lists separated by '!'.")
    notes = [f"{source}: a DL list of ties."]
    linked = weighted_links(source, weights, lines, options, notes)
    has_ids = bool(rows.labels or columns.labels)
    # A row of a node list is the ties that its first node sends.
    ties = Ties(
        source,
        rows.ids(),
        as_pairs(pairs),
        linked,
        "directed" if is_list else "unstated",
        has_ids,
        notes=notes,
    )
    if two_mode:
        ties.modes = two_sets(file.rows, file.columns)
        ties.ids = ties.ids + columns.ids() if has_ids else numbered(len(ties.modes))
    return ties
