"""Linear restrictions on coefficients, such as "mutual = 0, a = 2 * b"."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.terms.coefficient_names import find_coefficients

_OPERATORS = ",=+-*"
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?=\s*($|[,=+*-]))")
_EXAMPLE = 'Write it like "mutual = 0, nodematch(a) = 2 * nodematch(b)".'

Token = str | float | list[int]  # an operator, a number, or the places of a term's coefficients


class Restrictions(NamedTuple):
    """matrix @ coefficients = values, in rows that are linearly independent."""

    matrix: np.ndarray
    values: np.ndarray


def parse_restrictions(text: str, names: Sequence[str]) -> Restrictions:
    """Equations with commas between them. A bare name stands for `name = 0`, `a = b = c` for two
    equations, and a term with several coefficients for one equation about each.
    """
    rows: list[np.ndarray] = []
    for equation in _split(list(_tokens(text.replace("−", "-"), list(names))), ","):
        sides = [_sum(side, len(names), text) for side in _split(equation, "=")]
        if len({len(side) for side in sides} - {1}) > 1:
            raise InputError(f"'{text}' equates terms with different numbers of coefficients.")
        rows += [sides[0] - other for other in sides[1:]] or sides
    stacked = np.vstack(rows)
    if np.linalg.matrix_rank(stacked[:, :-1]) < len(stacked):
        raise InputError(
            f"a restriction in '{text}' names no coefficient, or follows from the others or "
            "contradicts them. Leave it out."
        )
    return Restrictions(stacked[:, :-1], 0.0 - stacked[:, -1])


def _tokens(text: str, names: list[str]) -> Iterator[Token]:
    longest_first, rest = sorted(names, key=len, reverse=True), text.replace("==", "=").strip()
    while rest:
        # A level's label may hold any character, so whole names are looked for first.
        known = (name for name in longest_first if rest.startswith(name))
        name = next((k for k in known if rest[len(k) :].lstrip()[:1] in _OPERATORS), None)
        if name is None and rest[0] in _OPERATORS:
            yield (name := rest[0])
        elif name is None and (number := _NUMBER.match(rest)):
            yield float(name := number[0])
        else:
            name = name or _up_to_operator(rest)
            yield find_coefficients(name.strip(), names)
        rest = rest[len(name) :].lstrip()


def _up_to_operator(text: str) -> str:
    depth = 0
    for end, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if depth <= 0 and character in _OPERATORS:
            return text[:end]
    return text


def _split(tokens: list[Token], separator: str) -> list[list[Token]]:
    pieces: list[list[Token]] = [[]]
    for token in tokens:
        if token == separator:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def _sum(tokens: list[Token], size: int, text: str) -> np.ndarray:
    """Rows of each coefficient's weight and then the constant."""
    signed = [new for each in tokens for new in (["+", -1.0, "*"] if each == "-" else [each])]
    total = np.zeros((1, size + 1))
    for product in _split(signed[signed[:1] == ["+"] :], "+"):  # type: ignore[arg-type]
        factors = _split(product, "*")
        terms = [each for each in product if isinstance(each, list)]
        if any(len(each) != 1 for each in factors) or len(terms) > 1:
            raise InputError(f"'{text}' is not a list of linear restrictions. {_EXAMPLE}")
        places = terms[0] if terms else [size]
        if len({len(total), len(places)} - {1}) > 1:
            raise InputError(f"'{text}' adds terms with different numbers of coefficients.")
        weight = np.prod([each for each in product if isinstance(each, float)])
        total = total + weight * np.eye(size + 1)[places]
    return total
