"""The states of a dyad, and how the three dyads of a triad give each other shared partners."""

from functools import cache
from itertools import product

import numpy as np

from mfergm_cli.model.families import Path

# A kind of partner k of (i, j), by the ties that it needs: does i send to k, and does j?
Partner = tuple[bool, bool]
PARTNERS: dict[Path, Partner] = {
    Path.OTP: (True, False),
    Path.ITP: (False, True),
    Path.OSP: (True, True),
    Path.ISP: (False, False),
}
State = tuple[bool, bool]  # of a dyad that is not empty: the tie from i to j, and the tie back
Part = tuple[State, frozenset[Partner]]


def counted_by(state: State, partner: Partner, directed: bool) -> list[Partner]:
    """For each tie in the dyad: the kind of partner of (i, j) that a table by `partner` reads."""
    if not directed:
        return [partner]
    return [kind for held, kind in zip(state, (partner, partner[::-1]), strict=True) if held]


class Triads:
    """A message has a part for each state, and each set of partners that the third node can be.

    With the dyads taken as ij, jk and ki, a triad's constant is 1 plus `tensor` times the three
    messages. Parts with no partner hold the states' probabilities.
    """

    def __init__(self, partners: tuple[Partner, ...], directed: bool) -> None:
        self.states: list[State] = [(True, False), (False, True), (True, True)][2 - 2 * directed :]
        self.kinds = [
            sorted({kind for each in partners for kind in counted_by(state, each, directed)})
            for state in self.states
        ]
        self.parts: list[Part] = [
            (state, frozenset(kind for kind, is_in in zip(kinds, chosen, strict=True) if is_in))
            for state, kinds in zip(self.states, self.kinds, strict=True)
            for chosen in product((False, True), repeat=len(kinds))
        ]
        self.state_of = np.array([self.states.index(state) for state, _ in self.parts])
        self.bare = np.array([float(not added) for _, added in self.parts])
        reversals = [(s[::-1], frozenset(k[::-1] for k in added)) for s, added in self.parts]
        self.reverse = np.array(list(map(self.parts.index, reversals if directed else self.parts)))
        closed = np.zeros((len(self.parts),) * 3)
        for ij, jk, ki in product(self.states, repeat=3):
            closed[self._part(ij, jk, ki), self._part(jk, ki, ij), self._part(ki, ij, jk)] = 1
        self.tensor = closed - np.einsum("a,b,c->abc", self.bare, self.bare, self.bare)
        self.second, self.third = np.nonzero(closed.any(axis=0))
        self.closing = closed[:, self.second, self.third]

    def _part(self, ij: State, jk: State, ki: State) -> int:
        kinds = self.kinds[self.states.index(ij)]
        added = frozenset((i, j) for i, j in kinds if ki[i] and jk[not j])
        return self.parts.index((ij, added))


triads_of = cache(Triads)
