"""A term's attribute as a factor: its levels, in order, and each node's."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.cautions import caution
from mfergm_cli.terms.choices import choose, is_by_size
from mfergm_cli.terms.expressions import attribute_of
from mfergm_cli.terms.formula.functions import MAX_VALUES
from mfergm_cli.terms.formula.syntax import Tree
from mfergm_cli.terms.term import Term, check_count


@dataclass(frozen=True, eq=False)
class Factor:
    codes: np.ndarray  # by node: its level's place among the labels, or -1 outside the mode
    labels: list[str]
    sizes: np.ndarray  # by level, which LARGEST and SMALLEST compare
    is_sorted_text: bool = False  # which R would sort by its locale
    has_unlike_networks: bool = False  # in each of which R would find its own LARGEST

    @classmethod
    def of(cls, codes: np.ndarray, labels: list[str], is_sorted_text: bool = False) -> "Factor":
        sizes = np.bincount(codes[codes >= 0], minlength=len(labels))
        return cls(codes, labels, sizes, is_sorted_text)

    def choose(self, choice: Tree | None) -> list[int]:
        chosen = choose(choice, self.labels, self.sizes)
        if self.has_unlike_networks and choice and is_by_size(choice):
            caution(f"{choice} compares levels over all networks together, and R within each.")
        if len(chosen) < len(self.labels) and (order := self.order_in_r()):
            in_r = choose(choice, [self.labels[k] for k in order], self.sizes[order])
            if {order[k] for k in in_r} != set(chosen):
                self.caution_order()
        return chosen

    def order_in_r(self) -> list[int] | None:
        """The levels as R sorts them in most locales, if that differs."""
        places = list(range(len(self.labels)))
        if not self.is_sorted_text:
            return None
        order = sorted(places, key=lambda place: _collation(self.labels[place]))
        return None if order == places else order

    def caution_order(self) -> None:
        for ours, theirs in enumerate(self.order_in_r() or ()):
            if ours != theirs:
                caution(
                    f"'{self.labels[ours]}' is sorted before '{self.labels[theirs]}' here, and "
                    "after it in most locales of R, which would choose other levels. Name the "
                    "levels to get the same in both."
                )
                return

    def marks(self, level: int) -> np.ndarray:
        return 1.0 * (self.codes == level)

    def within(self, levels: list[int]) -> np.ndarray:
        """By node: a code for its level, or NaN unless that is among `levels`."""
        return np.where(np.isin(self.codes, levels), self.codes, np.nan)

    def like(self, original: "Factor", noun: str = "level") -> "Factor":
        """The same values, with the levels and sizes of `original`."""
        places = {label: place for place, label in enumerate(original.labels)}
        for label, size in zip(self.labels, self.sizes, strict=True):
            if size and label not in places:
                raise unknown_level(label, original.labels, noun)
        recoded = np.array([*(places.get(label, -1) for label in self.labels), -1])
        return Factor(recoded[self.codes], original.labels, original.sizes)


def unknown_level(label: str, labels: list[str], noun: str) -> InputError:
    listed = ", ".join(labels[:20]) + ", ..." * (len(labels) > 20)
    return InputError(
        f"has no coefficient for the {noun} '{label}', which the original nodes lack. "
        f"Theirs are {listed}."
    )


def _collation(label: str) -> tuple[list[tuple[int, str]], str, str]:
    """Punctuation, digits and then letters; accents, and then case, only break ties."""
    label = re.sub(r"\b(\d)(0{5,})\b", lambda m: f"{m[1]}e+{len(m[2]):02}", label)  # R's 1e+05
    spelled = unicodedata.normalize("NFD", label)
    plain = [mark for mark in spelled.casefold() if not unicodedata.combining(mark)]
    ranks = [(mark.isalnum() + mark.isalpha(), mark) for mark in plain]
    return ranks, spelled.casefold(), spelled.swapcase()


def factor_of(term: Term, nodes: Nodes) -> Factor:
    return factor_from(term.sources, nodes, term.mode)


def by_level(term: Term, factor: Factor) -> list[tuple[str, int]]:
    """The chosen levels, each with its suffix to a coefficient's name."""
    levels = factor.choose(term.get("levels"))
    check_count(len(levels))
    return [(f"[{factor.labels[level]}]", level) for level in levels]


def matchings(term: Term, nodes: Nodes, mode: int = 0) -> list[tuple[str, np.ndarray]]:
    """For each coefficient, its suffix, and codes by node that are equal where two nodes match."""
    is_open = not term.get("diff") and "levels" not in term.given
    factor = factor_from(term.sources, nodes, mode, is_open)
    if term.get("diff"):
        return [(suffix, factor.within([level])) for suffix, level in by_level(term, factor)]
    levels = factor.choose(term.get("levels"))
    return [("", factor.within(levels))] if levels else []


def factor_from(
    sources: tuple[Tree, ...], nodes: Nodes, mode: int, is_open: bool = False
) -> Factor:
    """Several attributes are one, with their labels joined by dots.

    `is_open` says that no coefficient depends on the levels, so changed nodes may bring new ones.
    """
    inside = nodes.in_mode(mode)
    parts = [attribute_of(source, nodes, mode) for source in sources]
    whole = parts[0] if len(parts) == 1 else _crossed(parts, sources, inside)
    levels = whole.levels or Attribute.observed(whole.values).levels
    if not whole.is_declared:
        occurring = set(whole.values[inside].tolist())
        levels = {level: label for level, label in levels.items() if level in occurring}
    places, labels = {level: place for place, level in enumerate(levels)}, list(levels.values())
    codes = np.array([places.get(value, -1) for value in whole.values.tolist()])
    is_sorted_text = whole.is_text and labels == sorted(labels)
    factor = Factor.of(np.where(inside, codes, -1), labels, is_sorted_text)
    if nodes.is_by_network and not nodes.is_alike_across_networks(factor.codes):
        factor = replace(factor, has_unlike_networks=True)
    if nodes.original and not is_open:
        return factor.like(factor_from(sources, nodes.original, mode))
    return factor


def _crossed(parts: list[Attribute], sources: tuple[Tree, ...], inside: np.ndarray) -> Attribute:
    columns = [[each.levels.get(value, "") for value in each.values.tolist()] for each in parts]
    rows = list(zip(*columns, strict=True))
    declared = all(each.is_declared for each in parts)
    declared &= prod(len(each.levels) for each in parts) <= MAX_VALUES
    cells = set(product(*(each.levels.values() for each in parts)) if declared else rows)
    # R sorts the joined texts, in which a factor stands as its code.
    keys = [
        {label: f"{code:.0f}" for code, label in each.levels.items()}
        if source.calls("factor", "as.factor", "relevel") and not source.is_former
        else {}
        for each, source in zip(parts, sources, strict=True)
    ]
    joined = {cell: ".".join(map(dict.get, keys, cell, cell)) for cell in cells}
    ordered = sorted(cells, key=lambda cell: (joined[cell], cell))
    codes = {cell: float(code) for code, cell in enumerate(ordered)}
    values = np.where(inside, [codes.get(row, np.nan) for row in rows], np.nan)
    return Attribute(values, {code: ".".join(cell) for cell, code in codes.items()}, True, declared)


def node_factor(nodes: Nodes, mode: int) -> Factor:
    """Each id is a level, in the order of the node table."""
    inside = np.flatnonzero(nodes.in_mode(mode))
    listed = nodes.labels[inside[np.argsort(nodes.ranks[inside], kind="stable")]].tolist()
    places = {label: place for place, label in enumerate(dict.fromkeys(listed))}
    codes = np.full(nodes.space.n, -1)
    codes[inside] = [places[label] for label in nodes.labels[inside].tolist()]
    factor = Factor.of(codes, list(places))
    return factor.like(node_factor(nodes.original, mode), "node") if nodes.original else factor
