"""The model's statistics as kernels see them.

A term expands to one column per coefficient. A column is a kind and a vector of n values: one per
node for the dyadic kinds, and the weight of each count 0..n-1 for the geometrically weighted ones.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.bits import common_neighbours, earlier_nodes, lowest_bit, popcount
from mfergm_cli.model.compiled import compiled, inlined
from mfergm_cli.model.terms import DECAY_TERMS, NUMBER_TERMS, Term

SUM, MATCH, ABSDIFF, MIX, TWOSTARS, TRIANGLES, GWESP, GWDEGREE = range(8)
MAX_COEFFICIENTS = 100
# A pair is frozen when a boundary direction moves its log-odds by more than rounding does.
FROZEN = 1e-7
_BATCH = 1024


class Column(NamedTuple):
    name: str
    kind: int
    values: np.ndarray


def expand(term: Term, attributes: Mapping[str, Attribute], n: int) -> Iterator[Column]:
    name = str(term)
    if term.kind == "edges":
        yield Column(name, SUM, np.full(n, 0.5))
    elif term.kind in ("twostars", "triangles"):
        yield Column(name, TWOSTARS if term.kind == "twostars" else TRIANGLES, np.zeros(n))
    elif term.kind in DECAY_TERMS:
        weights = np.exp(term.decay) * (1 - (1 - np.exp(-term.decay)) ** np.arange(n))
        yield Column(name, GWESP if term.kind == "gwesp" else GWDEGREE, weights)
    elif term.kind in ("nodefactor", "nodemix"):
        yield from _by_level(term, _attribute_of(term, attributes))
    else:
        kind = {"nodematch": MATCH, "nodecov": SUM, "absdiff": ABSDIFF}[term.kind]
        yield Column(name, kind, _attribute_of(term, attributes).values)


def _attribute_of(term: Term, attributes: Mapping[str, Attribute]) -> Attribute:
    if term.attribute not in attributes:
        raise InputError(
            f"{term}: there is no attribute '{term.attribute}'. "
            + suggest(term.attribute, attributes)
        )
    attribute = attributes[term.attribute]
    if attribute.is_text and term.kind in NUMBER_TERMS:
        labels = attribute.levels.values()
        example = min(labels, key=lambda label: label.lstrip("-").replace(".", "", 1).isdigit())
        raise InputError(
            f"{term} needs numbers, but '{term.attribute}' holds text such as '{example}'. "
            "Correct that value, or use nodematch or nodefactor."
        )
    return attribute


def _by_level(term: Term, attribute: Attribute) -> Iterator[Column]:
    """As in ergm, the first level (or pair of levels) is the reference and has no column."""
    levels, values = list(attribute.levels.items()), attribute.values
    count = len(levels) if term.kind == "nodefactor" else len(levels) * (len(levels) + 1) // 2
    if count > MAX_COEFFICIENTS:
        raise InputError(
            f"{term} would have {count - 1} coefficients, and the limit is {MAX_COEFFICIENTS}. "
            "Merge levels, or use nodematch or nodecov."
        )
    if len(levels) == 1:  # a column of zeros, so that the fit can name the term as constant
        yield Column(str(term), SUM, np.zeros(len(values)))
    for position, (level, label) in enumerate(levels[1:], start=1):
        if term.kind == "nodefactor":
            yield Column(f"{term}[{label}]", SUM, 1.0 * (values == level))
            continue
        for other, other_label in levels[: position + 1]:
            # The two ends add up to 3 only when they hold these two levels.
            marks = (values == other) + (0.5 if other == level else 2.0) * (values == level)
            yield Column(f"{term}[{other_label},{label}]", MIX, marks)


@inlined
def dyadic_value(kind: int, first: float, second: float) -> float:
    if kind == SUM:
        return first + second
    if kind == ABSDIFF:
        return abs(first - second)
    if kind == MATCH:
        return 1.0 if first == second else 0.0
    return 1.0 if first + second == 3.0 else 0.0


@compiled
def dyadic_log_odds(
    kinds: np.ndarray,
    values: np.ndarray,
    theta: np.ndarray,
    direction: np.ndarray,
    i: int,
    out: np.ndarray,
) -> None:
    """a_ij for every j; infinite where going infinitely far along `direction` freezes the pair."""
    n = values.shape[1]
    for j in range(n):
        out[j] = 0.0
    bounded = False
    for r in range(len(kinds)):
        if kinds[r] < TWOSTARS:
            kind, own, coefficient = kinds[r], values[r, i], theta[r]
            bounded |= direction[r] != 0
            for j in range(n):
                out[j] += coefficient * dyadic_value(kind, own, values[r, j])
    if bounded:
        for j in range(n):
            push = 0.0
            for r in range(len(kinds)):
                if kinds[r] < TWOSTARS:
                    push += direction[r] * dyadic_value(kinds[r], values[r, i], values[r, j])
            if abs(push) > FROZEN:
                out[j] = push * np.inf


@inlined
def shared_partner_change(
    rows: np.ndarray, i: int, j: int, linked: int, weights: np.ndarray
) -> float:
    """What the link ij adds to the sum over links of weights[shared partners]."""
    change, common = 0.0, 0
    for word in range((len(rows) + 63) >> 6):
        partners = rows[i, word] & rows[j, word]
        while partners:
            bit = lowest_bit(partners)
            partners ^= 1 << bit
            common += 1
            with_i = common_neighbours(rows, i, 64 * word + bit) - linked
            with_j = common_neighbours(rows, j, 64 * word + bit) - linked
            change += weights[with_i + 1] - weights[with_i] + weights[with_j + 1] - weights[with_j]
    return change + weights[common]


@compiled
def count_statistics(
    rows: np.ndarray, kinds: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """Each column's count, followed by the number of links."""
    n = len(rows)
    # Links are listed in batches: one long loop for each column mispredicts far less than n short.
    ends = np.empty((2, _BATCH + n), np.uint32)
    degrees, listed = np.empty(n, np.uint32), 0
    for r in range(len(out)):
        out[r] = 0.0
    for i in range(n):
        degree = 0
        for word in range((n + 63) >> 6):
            degree += popcount(rows[i, word])
        degrees[i] = degree
        for word in range((i + 63) >> 6):
            links = rows[i, word] & earlier_nodes(i, word)
            while links:
                bit = lowest_bit(links)
                links ^= 1 << bit
                ends[0, np.uint64(listed)], ends[1, np.uint64(listed)] = i, 64 * word + bit
                listed += 1
        if listed >= _BATCH or i == n - 1:
            _add_links(rows, kinds, values, ends, listed, out)
            listed = 0
    for r in range(len(kinds)):
        total = 0.0
        if kinds[r] == SUM:
            for i in range(n):
                total += values[r, i] * degrees[i]
        elif kinds[r] == TWOSTARS:
            for i in range(n):
                total += degrees[i] * (degrees[i] - 1.0) / 2
        elif kinds[r] == GWDEGREE:
            for i in range(n):
                total += values[r, degrees[i]]
        out[r] = out[r] / 3 if kinds[r] == TRIANGLES else out[r] + total


@inlined
def _add_links(
    rows: np.ndarray,
    kinds: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    listed: int,
    out: np.ndarray,
) -> None:
    out[len(kinds)] += listed
    for r in range(len(kinds)):
        kind, whole, total = kinds[r], 0, 0.0
        if kind == MATCH:
            for m in range(listed):
                whole += values[r, ends[0, m]] == values[r, ends[1, m]]
        elif kind in (ABSDIFF, MIX):
            for m in range(listed):
                total += dyadic_value(kind, values[r, ends[0, m]], values[r, ends[1, m]])
        elif kind == TRIANGLES:
            for m in range(listed):
                whole += common_neighbours(rows, ends[0, m], ends[1, m])
        elif kind == GWESP:
            for m in range(listed):
                total += values[r, common_neighbours(rows, ends[0, m], ends[1, m])]
        out[r] += whole + total
