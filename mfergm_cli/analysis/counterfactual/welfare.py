"""Welfare, the sum of the players' utilities in units of the shock; and the potential.

A tie's worth enters the potential once. But both ends gain from a mutual pair, the ends or the
middle from a two-path, and three players from a triangle, so welfare weighs those counts more.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from mfergm_cli.analysis.counterfactual.outcomes import Outcome, Sites, Tallies, free_statistics
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Dyadic, Form, Reciprocal, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.operators import weighted
from mfergm_cli.model.parts import Restriction
from mfergm_cli.model.space import Space
from mfergm_cli.terms.coefficient_names import find_coefficients
from mfergm_cli.terms.formula.parsing import parse_term

_WEIGHTS = {"twostars": 2.0, "twopath": 2.0, "triangles": 1.5}
_MUTUAL_WEIGHT = 2.0


def _total(weights: np.ndarray, tallies: Tallies) -> np.ndarray:
    """Blocks of tallies beyond the first are further shares of the same coefficients."""
    counts = tallies.counts.reshape(*tallies.counts.shape[:-1], -1, len(weights)).sum(axis=-2)
    # A forbidden structure never occurs, and adds nothing.
    coefficients = np.where(tallies.coefficients == -np.inf, 0, tallies.coefficients)
    return counts @ (weights * coefficients)[:, None]


def _linear(specification: Specification) -> list[Statistic]:
    return [
        replace(each, curve=None, is_hidden=False) for each in free_statistics(specification.model)
    ]


def potential(baseline: Specification) -> Outcome:
    return Outcome(["potential"], partial(_total, np.ones(baseline.model.size)), _linear)


def welfare(baseline: Specification, given: Mapping[str, float], may_cross: bool) -> Outcome:
    """`given` has the user's weights. `may_cross` says whether ties could join two levels of `by`,
    so that each level's utilities must be told apart node by node."""
    model = baseline.model
    weights = np.array([_game_weight(baseline, r) for r in range(model.size)])
    in_game, is_given = ~np.isnan(weights), np.zeros(model.size, bool)
    for key, weight in given.items():
        places = find_coefficients(key, baseline.names)
        weights[places], is_given[places] = weight, True
    for own in model.curved:  # a decay moves the statistic that its coefficient weighs
        half = (own.start + own.stop) // 2
        weights[half : own.stop] = weights[own.start : half]
    weights[np.isnan(weights) & (model.fixed == -np.inf)] = 0  # it never occurs
    if len(unknown := np.flatnonzero(np.isnan(weights))):
        name = model.names[unknown[0]]
        raise InputError(
            f"welfare needs a weight for {name}, since the potential does not say whose "
            f"utility that is. Give one, as in `welfare: {{{name}: 1}}`."
        )
    unowned = [model.names[r] for r in np.flatnonzero(~in_game & (weights != 0))]
    is_measured = may_cross and not unowned and model.is_structural.any()

    def within(statistic: Statistic, marks: np.ndarray, space: Space) -> Statistic:
        if not is_measured and not np.diff(marks)[np.diff(space.group) == 0].any():
            return weighted(statistic, marks)  # the level is made of whole groups
        if unowned:
            raise InputError(
                f"the game does not say which nodes gain from {unowned[0]}, so welfare cannot be "
                "shared out among levels that have ties between them. Leave out `by`."
            )
        return _members_share(statistic, marks, space.directed)

    def statistics(specification: Specification) -> list[Statistic]:
        return [
            own if is_given[r] else _with_mutuals_doubled(own)
            for r, own in enumerate(_linear(specification))
        ]

    outcome = Outcome(["welfare"], partial(_total, weights), statistics, within=within)
    if is_measured:
        return replace(outcome, measure=partial(_structural_shares, model), measured=model.size)
    return outcome


def _game_weight(specification: Specification, r: int) -> float:
    model = specification.model
    if not model.is_structural[r]:
        return 1.0
    kind = _kind(model.names[r]) if specification.nodes.previous is None else ""
    return np.nan if kind == "triangles" and model.space.directed else _WEIGHTS.get(kind, np.nan)


def _kind(name: str) -> str:
    """Of the plain term behind a coefficient such as offset(N(1)~twopath(race)[a])."""
    text = re.sub(r"^offset\((.*)\)$", r"\1", name).rpartition(")~")[2].partition(")[")
    with suppress(InputError):
        return parse_term(text[0] + text[1][:1]).kind
    return ""


def _with_mutuals_doubled(statistic: Statistic) -> Statistic:
    parts = [
        replace(k, factor=_MUTUAL_WEIGHT * k.factor) if isinstance(k, Reciprocal) else k
        for k in statistic.parts
    ]
    return replace(statistic, parts=tuple(parts))


def _members_share(statistic: Statistic, marks: np.ndarray, directed: bool) -> Statistic:
    """A directed tie's worth is its sender's; that of any other tie or pair is split evenly."""
    even, senders = (
        Dyadic(form=Form.SUM, tail=marks / 2),
        Dyadic(form=Form.SUM, tail=marks, head=0 * marks),
    )
    parts: list[Dyadic | Reciprocal] = []
    for part in statistic.parts:
        if isinstance(part, Dyadic):
            parts.append(replace(part, times=(*part.times, senders if directed else even)))
        elif isinstance(part, Reciprocal):
            parts.append(replace(part, value=replace(part.value, times=(*part.value.times, even))))
    return replace(statistic, parts=tuple(parts))


def _structural_shares(baseline: Ergm, sites: Sites, network: Network) -> np.ndarray:
    """Each level's share of the two-paths and triangles. The whole has them among its counts."""
    statistics, _ = Restriction(sites.nodes).of(_linear(sites.specification))
    shares = np.zeros((network.n, baseline.size))
    for r in np.flatnonzero(baseline.is_structural) if len(sites.members) > 2 else ():
        if (kind := _kind(baseline.names[r])) in _WEIGHTS:
            shares[:, r] = _node_shares(kind, statistics[r], network)
    return np.vstack([0 * shares[0], sites.members[1:] @ shares])


def _node_shares(kind: str, statistic: Statistic, network: Network) -> np.ndarray:
    [part] = statistic.parts
    assert not isinstance(part, Dyadic | Reciprocal)
    tails, heads = (part.view.of(network) if part.view else network).edges().T
    ties = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (network.n,) * 2)
    ties = ties if network.directed else ties + ties.T
    paths = (ties @ ties).tocoo()
    if kind == "triangles":
        shares = paths.multiply(ties).sum(axis=1) / 6
    else:
        codes = getattr(part, "matching", None)
        counts = (paths.row != paths.col) & (
            True if codes is None else codes[paths.row] == codes[paths.col]
        )
        counted = sparse.csr_array((1.0 * counts, (paths.row, paths.col)), ties.shape)
        shares = paths.multiply(counted).sum(axis=1) / 2  # of those that the node starts
        if network.directed:  # and the other half goes to the node in the middle
            shares += (counted @ ties.T).multiply(ties).sum(axis=0) / 2
    return shares if part.weights is None else shares * part.weights
