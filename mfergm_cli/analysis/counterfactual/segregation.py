"""Indices of segregation by one attribute, each a function of sums over ties."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.families import Dyadic, Form

_MOST_LEVELS = 50


class Index(NamedTuple):
    names: list[str]
    value: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the sums over ties and over pairs
    sums: Callable[[Attribute], list[Dyadic]]
    needs_pairs: bool = False


def _marks(attribute: Attribute, label: str) -> np.ndarray:
    return 1.0 * np.isin(
        attribute.values, [k for k, own in attribute.levels.items() if own == label]
    )


def _at_tail(values: np.ndarray, directed: bool) -> Dyadic:
    """An undirected tie counts as half a tie in each direction, here and below."""
    return Dyadic(form=Form.SUM, tail=values, head=0 * values) if directed else _at_ends(values)


def _at_head(values: np.ndarray, directed: bool) -> Dyadic:
    return Dyadic(form=Form.SUM, tail=0 * values, head=values) if directed else _at_ends(values)


def _at_ends(values: np.ndarray) -> Dyadic:
    return Dyadic(form=Form.SUM, tail=values / 2)


def _ties_and_matches(attribute: Attribute) -> list[Dyadic]:
    return [
        _at_ends(np.ones(len(attribute.values))),
        Dyadic(form=Form.MATCH, tail=attribute.values),
    ]


def _freeman(name: str, known: Attribute, directed: bool) -> Index:
    def value(counts: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        crossing, at_random = (1 - each[..., 1:] / each[..., :1] for each in (counts, pairs))
        return 1 - crossing / at_random

    return Index([name], value, _ties_and_matches, needs_pairs=True)


def _coleman(name: str, known: Attribute, directed: bool) -> Index:
    labels = _labels(name, known)

    def statistics(attribute: Attribute) -> list[Dyadic]:
        marks = [_marks(attribute, label) for label in labels]
        own = [Dyadic(form=Form.MATCH, tail=np.where(each, 1.0, np.nan)) for each in marks]
        return own + [_at_tail(each, directed) for each in marks]

    def value(counts: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        share, at_random = (np.divide(*np.split(each, 2, axis=-1)) for each in (counts, pairs))
        return (share - at_random) / (1 - at_random)

    return Index([f"{name}[{label}]" for label in labels], value, statistics, needs_pairs=True)


def _assortativity(name: str, known: Attribute, directed: bool) -> Index:
    """Newman's (2003): by levels for text, and the correlation between a tie's ends for numbers."""

    def by_levels(attribute: Attribute) -> list[Dyadic]:
        marks = [_marks(attribute, label) for label in _labels(name, known)]
        ends = [end(each, directed) for end in (_at_tail, _at_head) for each in marks]
        return _ties_and_matches(attribute) + ends

    def share_beyond_chance(counts: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        shares = counts / counts[..., :1]
        chance = np.multiply(*np.split(shares[..., 2:], 2, axis=-1)).sum(axis=-1, keepdims=True)
        return (shares[..., 1:2] - chance) / (1 - chance)

    def by_values(attribute: Attribute) -> list[Dyadic]:
        x = attribute.values - known.values.mean()
        both = Dyadic(form=Form.PRODUCT, tail=x, head=x / (2 - directed))
        ends = [end(each, directed) for each in (x, x * x) for end in (_at_tail, _at_head)]
        return [_at_ends(np.ones(len(x))), both, *ends]

    def correlation(counts: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        xy, x, y, xx, yy = np.split(counts[..., 1:] / counts[..., :1], 5, axis=-1)
        return (xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y))

    if known.is_text:
        return Index([name], share_beyond_chance, by_levels)
    return Index([name], correlation, by_values)


def _labels(name: str, known: Attribute) -> list[str]:
    if len(known.levels) > _MOST_LEVELS:
        raise InputError(f"{name} takes an attribute of up to {_MOST_LEVELS} levels. Merge some.")
    return list(known.levels.values())


INDICES = {"freeman": _freeman, "coleman": _coleman, "assortativity": _assortativity}
