"""A term's attribute as numbers or as levels, and R's ways to choose among levels."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.formula.arithmetic import MAX_VALUES, as_text, evaluate
from mfergm_cli.terms.formula.syntax import Tree
from mfergm_cli.terms.term import Term

EVERY_LEVEL = Tree("word", "TRUE")
_BY_SIZE = {"LARGEST": -1, "SMALLEST": 1}


@dataclass(frozen=True, eq=False)
class Factor:
    codes: np.ndarray  # by node: its level's place among the labels, or -1 outside the mode
    labels: list[str]

    def choose(self, choice: Tree | None) -> list[int]:
        sizes = np.bincount(self.codes[self.codes >= 0], minlength=len(self.labels))
        return choose(choice, self.labels, sizes)

    def marks(self, level: int) -> np.ndarray:
        return 1.0 * (self.codes == level)


def numbers_of(source: Tree, nodes: Nodes, mode: int = 0) -> np.ndarray:
    """By node, with 0 outside the mode."""
    values, inside = _values(source, nodes, mode), nodes.in_mode(mode)
    if values.dtype.kind == "U":
        labels = np.unique(values[inside]).tolist()
        example = min(labels, key=lambda label: label.lstrip("-").replace(".", "", 1).isdigit())
        name = source.text if source.kind == "name" else source
        raise InputError(
            f"needs numbers, but '{name}' holds text such as '{example}'. "
            "Correct that value, or use nodematch or nodefactor."
        )
    return np.where(inside, values, 0.0)


def factor_of(term: Term, nodes: Nodes, mode: int = 0) -> Factor:
    """Several attributes are one, with their labels joined by dots."""
    inside = nodes.in_mode(mode or term.mode)
    parts = [_attribute(source, nodes, mode or term.mode) for source in term.sources]
    whole = parts[0] if len(parts) == 1 else _crossed(parts, inside)
    levels = whole.levels or Attribute.observed(whole.values).levels
    if not whole.is_declared:
        occurring = set(whole.values[inside].tolist())
        levels = {level: label for level, label in levels.items() if level in occurring}
    places = {level: place for place, level in enumerate(levels)}
    codes = np.array([places.get(value, -1) for value in whole.values.tolist()])
    return Factor(np.where(inside, codes, -1), list(levels.values()))


def _crossed(parts: list[Attribute], inside: np.ndarray) -> Attribute:
    columns = [[each.levels.get(value, "") for value in each.values.tolist()] for each in parts]
    rows = list(zip(*columns, strict=True))
    declared = all(each.is_declared for each in parts)
    declared &= prod(len(each.levels) for each in parts) <= MAX_VALUES
    cells = set(product(*(each.levels.values() for each in parts)) if declared else rows)
    codes = {cell: float(code) for code, cell in enumerate(sorted(cells, key=_cell_order))}
    values = np.where(inside, [codes[row] for row in rows], np.nan)
    return Attribute(values, {code: ".".join(cell) for cell, code in codes.items()}, True, declared)


def _cell_order(cell: tuple[str, ...]) -> tuple[str, tuple[str, ...]]:
    return ".".join(cell), cell


def _find(name: str, nodes: Nodes) -> Attribute:
    if name not in nodes.attributes:
        raise InputError(f"there is no attribute '{name}'. {suggest(name, nodes.attributes)}")
    if len(nodes.attributes[name].values) != nodes.space.n:
        raise InputError(f"every attribute needs one value for each of the {nodes.space.n} nodes.")
    return nodes.attributes[name]


def _attribute(source: Tree, nodes: Nodes, mode: int) -> Attribute:
    if source.kind == "name":
        attribute = _find(source.text, nodes)
        _check_finite(source, attribute.values, nodes, mode)
        return attribute
    values = _values(source, nodes, mode)
    if values.dtype.kind == "b":
        return Attribute(1.0 * values, {0.0: "FALSE", 1.0: "TRUE"}, True, True)
    return Attribute.observed(values)


def _values(source: Tree, nodes: Nodes, mode: int) -> np.ndarray:
    variables = {name: _vector(_find(name, nodes), nodes, mode) for name in source.names()}
    values = evaluate(source, variables)
    if len(values) != nodes.space.n:
        raise InputError(f"'{source}' does not give one value for each node. Use an attribute.")
    if values.dtype.kind == "f":
        _check_finite(source, values, nodes, mode)
    return values


def _vector(attribute: Attribute, nodes: Nodes, mode: int) -> np.ndarray:
    """Text that is all TRUE and FALSE is R's logical."""
    if not attribute.is_text:
        return attribute.values
    texts = np.array([attribute.levels.get(code, "") for code in attribute.values.tolist()])
    truths = np.char.upper(texts)
    is_logical = np.isin(truths[nodes.in_mode(mode)], ["TRUE", "FALSE"]).all()
    return truths == "TRUE" if is_logical else texts


def _check_finite(source: Tree, values: np.ndarray, nodes: Nodes, mode: int) -> None:
    wrong = np.flatnonzero(~np.isfinite(values) & nodes.in_mode(mode))
    if len(wrong):
        raise InputError(
            f"'{source}' is {values[wrong[0]]} at node number {(nodes.order + 1)[wrong[0]]}. "
            "It must be finite at every node."
        )


def check_choice(choice: Tree) -> None:
    if not _by_size(choice):
        evaluate(choice)


def choose(choice: Tree | None, labels: list[str], sizes: np.ndarray | None = None) -> list[int]:
    """Numbers are places, left out if negative; text and I(...) are the levels themselves."""
    places = np.arange(len(labels))
    if choice is None or choice == EVERY_LEVEL or not labels:
        return places.tolist()
    if by_size := _by_size(choice):
        if sizes is None:
            raise InputError(f"{choice} chooses among an attribute's levels. Give places instead.")
        sign, order, count = by_size
        values = sign * (1.0 + np.argsort(order * sizes, kind="stable")[:count])
    else:
        values = evaluate(choice)
    if values.dtype.kind == "U" or choice.calls("I"):
        return [_place_of(label, labels) for label in as_text(values).tolist()]
    if values.dtype.kind == "b" and len(values) <= len(labels):
        return places[np.resize(values, len(labels))].tolist()
    values = values[values != 0] if values.dtype.kind == "f" else np.array([np.inf])
    if not np.isin(np.abs(values), places + 1).all() or len(set(np.sign(values))) > 1:
        raise InputError(
            f"{choice} must be places from 1 to {len(labels)}, or all negative to leave those out. "
            f'Name levels themselves in quotes or with I(...), as in "{labels[-1]}".'
        )
    if (values < 0).any():
        return np.delete(places, -values.astype(int) - 1).tolist()
    return (values.astype(int) - 1).tolist()


def _by_size(choice: Tree) -> tuple[int, int, int] | None:
    """For LARGEST, -SMALLEST(2) and the like: keep or leave out, from which end, and how many."""
    sign = -1 if choice.calls("-") and len(choice.branches) == 1 else 1
    inner = choice.branches[0] if sign < 0 else choice
    if inner.kind not in ("name", "call") or inner.text not in _BY_SIZE:
        return None
    counts = [str(branch) for branch in inner.branches] or ["1"]
    if len(counts) > 1 or not counts[0].isdecimal():
        raise InputError(f"{inner.text} takes one whole number, as in {inner.text}(2).")
    return sign, _BY_SIZE[inner.text], int(counts[0])


def _place_of(label: str, labels: list[str]) -> int:
    if label in ("TRUE", "FALSE") and label not in labels:
        labels = [each.upper() for each in labels]
    if label not in labels:
        raise InputError(f"there is no level '{label}'. {suggest(label, labels)}")
    return labels.index(label)
