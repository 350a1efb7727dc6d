"""Functions from statistics to statistics, from which the formulas' operators are built."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.dyadic import pack_values, values_at
from mfergm_cli.model.families import (
    Curve,
    Dyadic,
    Form,
    Part,
    Reciprocal,
    Statistic,
)
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.model.space import Space
from mfergm_cli.model.views import View

__all__ = [
    "View",
    "frozen",
    "mapped",
    "product",
    "relaid",
    "varying",
    "viewed",
    "weighted",
    "where",
]

_MOST_LISTED_PAIRS = 25_000_000


def weighted(statistic: Statistic, weights: np.ndarray) -> Statistic:
    """Each network's count times its weight. `weights` is by node, and constant in a network."""
    if (weights == 1).all():
        return statistic
    return mapped(statistic, partial(_weighted, np.asarray(weights, float)))


def viewed(statistic: Statistic, view: View) -> Statistic:
    """The statistic of the network that `view` shows."""
    return mapped(statistic, partial(_viewed, view))


def where(space: Space, statistic: Statistic, test: Callable[[np.ndarray], np.ndarray]) -> View:
    """The view of the ties whose values of a dyadic statistic pass a test. It lists those pairs,
    so a view by levels is much cheaper."""
    if space.pairs > _MOST_LISTED_PAIRS:
        raise InputError(
            f"a filter by {statistic.name} takes at most {_MOST_LISTED_PAIRS:,} possible ties, and "
            f"there are {space.pairs:,}. Filter by nodematch."
        )
    ties = space.list_ties()
    values = pack_values(space, [(0, part) for part in statistic.parts])  # type: ignore[misc]
    passing = ties[test(values_at(values, False, ties[:, 0], ties[:, 1], 1)[:, 0])]
    return View(intersection=Network.from_edges(space.n, passing, space.directed))


def product(first: Statistic, second: Statistic) -> Statistic:
    """The interaction of two dyadic statistics: a tie's two values, multiplied."""
    parts = []
    for left in first.parts:
        for right in second.parts:
            if not (isinstance(left, Dyadic) and isinstance(right, Dyadic)):
                raise ValueError("only statistics that are sums over ties can be multiplied")
            parts.append(replace(left, times=(*left.times, right)))
    return Statistic(f"{first.name}:{second.name}", tuple(parts))


def frozen(pairs: Statistic, observed: Network | None = None) -> Statistic:
    """The constraint that keeps as observed, or else empty, each pair to which the dyadic
    statistic `pairs` gives a positive value. It counts the pairs that differ."""
    parts = pairs.parts
    if observed is not None and observed.link_count():
        kept = weighted(viewed(pairs, View(intersection=observed)), -np.ones(observed.n))
        parts = viewed(pairs, View(union=observed)).parts + kept.parts
    return Statistic(pairs.name, parts, offset=-np.inf, is_hidden=True)


def varying(
    coefficient: Statistic, decay: Statistic, design: np.ndarray, names: Sequence[str]
) -> list[Statistic]:
    """A curved term whose coefficient and decay are both linear in the networks' attributes.

    `design` has a row for each node, constant in a network, and p columns. The result and `names`
    have p statistics for the coefficient, and then p for the decay.
    """
    curve = coefficient.curve
    assert curve
    if design.shape[1] == 1 and np.isin(design, (0, 1)).all():
        pair = zip((coefficient, decay), names, strict=True)
        return [replace(weighted(each, design[:, 0]), name=name) for each, name in pair]
    # The search starts where every network has the term's own decay, if the design allows that.
    unit = np.linalg.lstsq(np.unique(design, axis=0), np.ones(len(np.unique(design, axis=0))))[0]
    curve = replace(curve, design=design)
    blank = [Statistic(name, (), None if k else curve) for k, name in enumerate(names)]
    return relaid(blank, np.append(unit, curve.decay * unit).round(12))


def relaid(statistics: Sequence[Statistic], theta: np.ndarray) -> list[Statistic]:
    """A curved term's statistics at other values of its coefficients and decays."""
    curve, count = statistics[0].curve, len(theta) // 2
    assert curve
    if curve.design is None:
        if curve.decay == theta[1]:
            return list(statistics)
        moved, parts = replace(curve, decay=float(theta[1])), list(curve.at(float(theta[1])))
    else:
        theta = split_infinite(theta)[0]
        if curve.theta == tuple(theta):
            return list(statistics)
        moved, parts = (
            replace(curve, theta=tuple(theta)),
            _by_network(curve, *theta.reshape(2, count)),
        )
    laid_out = [replace(each, parts=own) for each, own in zip(statistics, parts, strict=True)]
    return [replace(laid_out[0], curve=moved), *laid_out[1:]]


def _by_network(
    curve: Curve, coefficients: np.ndarray, decays: np.ndarray
) -> list[tuple[Part, ...]]:
    """A decay's statistic is its whole score here, since each network has its own coefficient."""
    design = curve.design
    assert design is not None
    # Below -log 2 the geometric weights explode, and far above 10 they lose all precision.
    wanted = design @ decays
    held = wanted.clip(-np.log(2), 20)
    distinct, rows = np.unique(held, return_inverse=True)
    own, slope = curve.at(distinct[:, None])
    return [
        tuple(replace(_weighted(weights, part), table_rows=rows) for part in parts)  # type: ignore
        for parts, scale in ((own, 1.0), (slope, design @ coefficients * (held == wanted)))
        for weights in design.T * scale
    ]


def mapped(statistic: Statistic, change: Callable[[Part], Part]) -> Statistic:
    """With `change` applied to each part, at any decay."""
    curve = statistic.curve and replace(
        statistic.curve, at=partial(_mapped_at, statistic.curve.at, change)
    )
    return replace(statistic, parts=tuple(map(change, statistic.parts)), curve=curve)


def _mapped_at(
    at: Callable, change: Callable[[Part], Part], decay: float
) -> tuple[tuple[Part, ...], tuple[Part, ...]]:
    own, slope = at(decay)
    return tuple(map(change, own)), tuple(map(change, slope))


def _weighted(weights: np.ndarray, part: Part) -> Part:
    if isinstance(part, Reciprocal):
        return replace(part, value=_weighted(weights, part.value))  # type: ignore[arg-type]
    if not isinstance(part, Dyadic):
        return replace(part, weights=weights if part.weights is None else weights * part.weights)
    if part.form == Form.SUM:
        head = None if part.head is None else weights * part.head
        return replace(part, tail=weights * part.tail, head=head)
    return replace(part, times=(*part.times, Dyadic(form=Form.SUM, tail=weights / 2)))


def _viewed(view: View, part: Part) -> Part:
    return replace(part, view=part.view.after(view) if part.view else view)
