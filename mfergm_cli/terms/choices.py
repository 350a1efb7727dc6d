"""R's ways to choose among levels, and among the cells of a mixing table."""

from contextlib import suppress

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.formula.arithmetic import Scope, check_functions, evaluate
from mfergm_cli.terms.formula.functions import as_text, by_size
from mfergm_cli.terms.formula.syntax import Tree

EVERY_LEVEL = Tree("word", "TRUE")
BY_SIZE = {"LARGEST": 1, "SMALLEST": -1}
_LEVELS = (".", ".levels")  # their names in a formula such as ~. != "other"


def check_choice(choice: Tree) -> None:
    """So that a formula is refused before any file is read."""
    if choice.calls("~") and len(choice.branches) == 2:
        for side in choice.branches:
            check_choice(side)
    elif not _by_size(choice) and listed_cells(choice) is None:
        inner = _inside(choice)
        if set(inner.names()) & set(_LEVELS):
            check_functions(inner)
        else:
            evaluate(inner)


def _inside(choice: Tree) -> Tree:
    return choice.branches[0] if choice.calls("~") and len(choice.branches) == 1 else choice


def values_in(choice: Tree, labels: list[str]) -> np.ndarray:
    inner, levels = _inside(choice), np.array(labels)
    if not inner.names():
        return evaluate(inner)
    with suppress(ValueError):
        levels = levels.astype(float)
    return evaluate(inner, Scope(dict.fromkeys(_LEVELS, levels)))


def choose(choice: Tree | None, labels: list[str], sizes: np.ndarray | None = None) -> list[int]:
    """Numbers are places, left out if negative; text and I(...) are the levels themselves."""
    places = np.arange(len(labels))
    if choice is None or choice == EVERY_LEVEL or not labels:
        return places.tolist()
    if found := _by_size(choice):
        if sizes is None:
            raise InputError(f"{choice} chooses among an attribute's levels. Give places instead.")
        is_kept, count, is_former = found
        chosen = by_size(sizes, count, labels, is_former)
        return chosen if is_kept or not chosen else np.delete(places, chosen).tolist()
    values = values_in(choice, labels)
    if values.ndim > 1:
        raise InputError(f"{choice} is a matrix, which only levels2 takes. Give a vector.")
    if values.dtype.kind == "U" or _inside(choice).calls("I"):
        return [place_of(label, labels) for label in as_text(values).tolist()]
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


def is_by_size(choice: Tree) -> bool:
    return _by_size(choice) is not None


def _by_size(choice: Tree) -> tuple[bool, int, bool] | None:
    """For LARGEST, -SMALLEST(2) and the like: whether they are kept, and `by_size`'s arguments."""
    choice = _inside(choice)
    is_kept = not (choice.calls("-") and len(choice.branches) == 1)
    inner = choice if is_kept else choice.branches[0]
    if inner.kind not in ("name", "call") or inner.text not in BY_SIZE:
        return None
    counts = [str(branch) for branch in inner.branches] or ["1"]
    if len(counts) > 1 or not counts[0].isdecimal():
        raise InputError(f"{inner.text} takes one whole number, as in {inner.text}(2).")
    return is_kept, BY_SIZE[inner.text] * int(counts[0]), inner.is_former


def listed_cells(choice: Tree) -> list[tuple[str, str]] | None:
    """The labels in `list(list(row="a", col="b"), ...)`, alone or after `~. %in%`."""
    inner = _inside(choice)
    if inner.calls("%in%") and inner.branches[0].names() == [str(inner.branches[0])]:
        inner = inner.branches[1]
    inner = inner.branches[0] if inner.calls("I") and len(inner.branches) == 1 else inner
    if not inner.calls("list"):
        return None
    cells = []
    for cell in inner.branches:
        ends = {each.text: each.branches[0] for each in cell.branches if each.kind == "keyword"}
        labels = [as_text(evaluate(ends[key])) for key in ("row", "col") if key in ends]
        if not cell.calls("list") or len(cell.branches) != 2 or list(map(len, labels)) != [1, 1]:
            raise InputError(f'write each cell like list(row="a", col="b"), and not as {cell}.')
        cells.append((str(labels[0][0]), str(labels[1][0])))
    return cells


def place_of(label: str, labels: list[str]) -> int:
    if label in ("TRUE", "FALSE") and label not in labels:
        labels = [each.upper() for each in labels]
    if label not in labels:
        raise InputError(f"there is no level '{label}'. {suggest(label, labels)}")
    return labels.index(label)
