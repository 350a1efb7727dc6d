"""The true value of each coefficient of a fitted model that is not the true one."""

from collections.abc import Iterable

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.space import Space
from mfergm_cli.terms.term import Term

_SAMPLED_PAIRS = 5_000


def truth_by_name(terms: Iterable[Term], true: Ergm, truth: np.ndarray) -> dict[str, float]:
    """Also under the names that the same statistics have as free, curved or fixed terms."""
    own, known = dict(zip(true.names, truth.tolist(), strict=True)), {}
    for term in terms:
        curved = term.name("decay", "fixed")
        if term.is_curved and np.isfinite(own.get(f"{curved}.decay", np.nan)):
            known[term.name("fixed", decay=own[f"{curved}.decay"])] = own[curved]
        elif term.get("decay") is not None and str(term) in own:
            known |= {curved: own[str(term)], f"{curved}.decay": term.get("decay")}
    known |= {name[len("offset(") : -1]: own[name] for name in own if name.startswith("offset(")}
    return known | own


def stand_ins(true: Ergm, truth: np.ndarray, fitted: Ergm, known: dict[str, float]) -> np.ndarray:
    """By fitted coefficient: whether it takes up a true dyadic term that its model leaves out.

    Fixed effects take up `nodecov(u)` exactly, and `nodemix` takes up `nodematch`. Their true
    values are then neither 0 nor those of the config.
    """
    kept = {f"offset({name})" for name in fitted.names} | set(fitted.names)
    left_out = [r for r in true.dyadic if true.names[r] not in kept and truth[r] != 0]
    found = np.zeros(fitted.size, bool)
    if left_out and any(fitted.names[r] not in known for r in fitted.dyadic):
        ends = sample_pairs(true.space, max(_SAMPLED_PAIRS, 40 * fitted.size))
        design, omitted = fitted.pair_design(*ends), true.pair_design(*ends)[:, left_out]
        weights = np.linalg.lstsq(design[:, fitted.dyadic], omitted, rcond=None)[0]
        scales = abs(omitted).max(axis=0) + 1e-300
        is_spanned = abs(design[:, fitted.dyadic] @ weights - omitted).max(axis=0) < 1e-8 * scales
        effects = abs(weights) * fitted.units[fitted.dyadic, None] / scales
        found[fitted.dyadic] = (effects[:, is_spanned] > 1e-8).any(axis=1)
    return found


def sample_pairs(space: Space, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of that many dyads, each in both directions. Always the same ones."""
    rng = np.random.default_rng(0)
    picks = rng.integers(space.dyads, size=count)
    later = np.searchsorted(np.cumsum(space.reach), picks, side="right")
    earlier = space.base[later] + rng.integers(space.reach[later])
    return np.concatenate([later, earlier]), np.concatenate([earlier, later])
