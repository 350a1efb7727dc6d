"""Mixing tables, whose cells hold the ties between two levels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.families import Dyadic, Form, Statistic
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.cautions import caution
from mfergm_cli.terms.choices import EVERY_LEVEL, choose, listed_cells, place_of, values_in
from mfergm_cli.terms.dyadic import constant
from mfergm_cli.terms.formula.syntax import Tree
from mfergm_cli.terms.levels import Factor, factor_from
from mfergm_cli.terms.term import MAX_COEFFICIENTS, Term, check_count


@dataclass(frozen=True, eq=False)
class Mixing:
    """The cells of a mixing table, column by column as in R."""

    rows: Factor
    columns: Factor
    down: list[int]  # the levels that it has a row for
    across: list[int]
    is_symmetric: bool  # so that only its upper triangle is listed

    @classmethod
    def of(cls, term: Term, nodes: Nodes) -> "Mixing":
        space, levels = nodes.space, term.get("levels")
        sides = term.get("attrs") or (term.sources,)
        is_split = levels.calls("~") and len(levels.branches) == 2
        choices = levels.branches if is_split else (levels, levels)
        if term.kind != "mm":
            unsuited = {"levels"} if space.bipartite else {"b1levels", "b2levels"}
            if unsuited & set(term.given) or is_split:
                raise InputError("choose by b1levels and b2levels with two modes, else by levels.")
            choices = (term.get("b1levels"), term.get("b2levels")) if space.bipartite else choices
        rows, down = _margin(sides[0], choices[0], nodes, 1 * space.bipartite)
        columns, across = rows, down
        if space.bipartite or len(sides) > 1 or is_split:
            columns, across = _margin(sides[-1], choices[1], nodes, 2 * space.bipartite)
        is_symmetric = not (space.directed or space.bipartite) and sides[0] == sides[-1]
        if is_symmetric and down != across:
            raise InputError("without direction, its rows and columns need the same levels.")
        if (count := len(down) * len(across) // (1 + is_symmetric)) > MAX_COEFFICIENTS**2:
            check_count(count)  # too many even to list
        return cls(rows, columns, down, across, is_symmetric)

    @property
    def cells(self) -> list[tuple[int, int]]:
        return [
            (row, column)
            for k, column in enumerate(self.across)
            for row in (self.down[: k + 1] if self.is_symmetric else self.down)
        ]

    def label(self, cell: tuple[int, int], joint: str = ",") -> str:
        return self.rows.labels[cell[0]] + joint + self.columns.labels[cell[1]]

    def value(self, cell: tuple[int, int]) -> Dyadic:
        """1 for each tie in the cell. As in R, a table that is not symmetric counts an undirected
        tie once from each end."""
        row, column = cell
        if self.is_symmetric and row == column:
            return Dyadic(form=Form.MATCH, tail=self.rows.within([row]))
        tail, head = self.rows.marks(row), self.columns.marks(column)
        return Dyadic(form=Form.PRODUCT, tail=tail, head=head)

    def chosen(self, choice: Tree) -> list[tuple[int, int]]:
        cells = self.cells
        if (listed := listed_cells(choice)) is not None:
            named = [self._named(cell) for cell in listed]
            return [cell for cell in cells if cell in named] if choice.names() else named
        labels = [self.label(cell, ".") for cell in cells]
        values = np.empty(0) if choice.names() else values_in(choice, labels)
        if values.dtype.kind == "U" and values.ndim == 1:
            caution("text in levels2 names cells here. In R it merges the cells into groups.")
        elif choice != EVERY_LEVEL:
            self.rows.caution_order()
            self.columns.caution_order()
        if values.ndim == 1:
            return [cells[place] for place in choose(choice, labels)]
        marked = {(self.down[i], self.across[j]) for i, j in self._marked(choice, values)}
        return [c for c in cells if c in marked or (self.is_symmetric and c[::-1] in marked)]

    def _named(self, labels: tuple[str, str]) -> tuple[int, int]:
        cell = place_of(labels[0], self.rows.labels), place_of(labels[1], self.columns.labels)
        if cell not in self.cells:
            remedy = "Swap its row and col." if cell[::-1] in self.cells else "Add its levels."
            raise InputError(f"[{self.label(cell)}] is not among its cells. {remedy}")
        return cell

    def _marked(self, choice: Tree, matrix: np.ndarray) -> list[list[int]]:
        shape = len(self.down), len(self.across)
        if matrix.dtype.kind == "b" and matrix.shape == shape:
            return np.argwhere(matrix).tolist()
        is_pairs = matrix.dtype.kind == "f" and matrix.shape[1] == 2
        if is_pairs and ((matrix >= 1) & (matrix <= shape) & (matrix == matrix.round())).all():
            return (matrix.astype(int) - 1).tolist()
        raise InputError(
            f"{choice} must be a {shape[0]} by {shape[1]} matrix of TRUE and FALSE, or have two "
            "columns with the places of a row and a column."
        )


def _margin(
    sources: tuple[Tree, ...], choice: Tree, nodes: Nodes, mode: int
) -> tuple[Factor, list[int]]:
    if not sources:  # the dot of mm(a ~ .)
        return Factor.of(nodes.in_mode(mode) - 1, ["."]), [0]
    factor = factor_from(sources, nodes, mode)
    return factor, factor.choose(choice)


def nodemix(term: Term, nodes: Nodes) -> Iterator[Statistic]:
    mixing = Mixing.of(term, nodes)
    chosen = mixing.chosen(term.get("levels2"))
    name = term.name("levels", "levels2", "b1levels", "b2levels")
    check_count(len(chosen))
    if not chosen and len(mixing.cells) == 1:
        yield Statistic(name, (constant(nodes, 0),))
    for cell in chosen:
        yield Statistic(f"{name}[{mixing.label(cell)}]", (mixing.value(cell),))


def blocks(term: Term, nodes: Nodes) -> Iterator[Statistic]:
    """One statistic, which is positive on the pairs in the chosen cells."""
    mixing = Mixing.of(term, nodes)
    chosen = mixing.chosen(term.get("levels2"))
    if not chosen:
        raise InputError("its levels2 chooses no cell, so it would fix no pair. Choose some.")
    parts = []
    for row in dict.fromkeys(row for row, _ in chosen):  # one part for a row's cells
        heads = np.isin(mixing.columns.codes, [column for own, column in chosen if own == row])
        parts.append(Dyadic(form=Form.PRODUCT, tail=mixing.rows.marks(row), head=1.0 * heads))
    yield Statistic(term.name(), tuple(parts), is_hidden=True)
