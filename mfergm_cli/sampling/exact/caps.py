"""The chance that independent ties keep within the caps on degrees."""

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.model.ergm import Ergm

_CELLS = 200_000  # pairs at a time


def log_within_cap(model: Ergm, theta: np.ndarray, cap: int, sent: bool) -> float:
    """The sum over nodes of log P(it sends, or receives, at most `cap` ties).

    Only the dyadic parts count. Different nodes send different ties, so under one cap on a
    directed network this is the log probability that every node keeps within it.
    """
    space = model.space
    _, nodes, members = np.unique(
        space.group * model.type_count + model.node_type, return_index=True, return_counts=True
    )
    places, step, total = np.arange(space.width), _CELLS // space.width + 1, 0.0
    for first in range(0, len(nodes), step):
        check_deadline()
        own = np.repeat(nodes[first : first + step], space.width)
        others = np.minimum(space.base[own] + np.resize(places, len(own)), space.n)
        possible = others < space.n
        possible[possible] = space.allows(own[possible], others[possible])
        ends = (own[possible], others[possible])[:: 1 if sent else -1]
        log_odds = np.full(len(own), -np.inf)
        log_odds[possible] = model.pair_design(*ends) @ theta
        total += members[first : first + step] @ _log_at_most(
            log_odds.reshape(-1, space.width), cap
        )
    return float(total)


def _log_at_most(log_odds: np.ndarray, cap: int) -> np.ndarray:
    """By row, the Poisson-binomial law's lower tail: polynomials multiplied in pairs, truncated."""
    laws = np.exp(-np.logaddexp(0, [log_odds, -log_odds]))  # by count, row and partner
    logs = np.zeros(len(log_odds))
    while laws.shape[2] > 1:
        if laws.shape[2] % 2:
            nobody = np.zeros((*laws.shape[:2], 1))
            nobody[0] = 1
            laws = np.concatenate([laws, nobody], axis=2)
        left, right = laws[:, :, ::2], laws[:, :, 1::2]
        laws = np.zeros((min(2 * len(left) - 1, cap + 1), *left.shape[1:]))
        for count, chance in enumerate(left):
            laws[count : count + len(right)] += chance * right[: len(laws) - count]
        mass = laws.sum(axis=0)
        laws /= mass
        logs += np.log(mass).sum(axis=1)
    return logs
