"""The true value of each coefficient of a fitted model that is not the true one."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.space import Space
from mfergm_cli.terms.term import Term

_SAMPLED_PAIRS = 5_000
_SLOPE = re.compile(r"(N|Form|Persist|Diss|Cross)\((?!1\))")
_SHARED = re.compile(r"^(N|Cross)\(1\)~")  # an intercept, which is the bare term's coefficient


def fitted_truth(
    terms: Iterable[Term], true: Ergm, truth: np.ndarray, fitted: Ergm, absent: float
) -> np.ndarray:
    """Coefficients are matched by name. One that the true model lacks has the value `absent`.

    It has none, which is NaN, if it is a decay or may stand in for a true term that is left out.
    """
    known = {name: (r, value) for r, name, value in _spellings(terms, true, truth)}
    found = [known.get(_SHARED.sub("", name)) for name in fitted.names]
    values = np.array([each[1] if each else absent for each in found])
    is_new = np.array([each is None for each in found]) & ~fitted.is_hidden
    left_out = (truth != 0) & ~true.is_decay
    left_out[[each[0] for each in found if each]] = False
    values[is_new & fitted.is_decay] = np.nan
    if (left_out & true.is_dyadic).any() and (is_new & fitted.is_dyadic).any():
        values[_stand_ins(true, left_out & true.is_dyadic, fitted)] = np.nan
    if any(")~" in name for name in true.names + fitted.names):
        # Operators give one model many spellings, such as Diss for Persist with the other sign.
        for is_dyadic in set(true.is_dyadic[left_out].tolist()):
            values[is_new & (fitted.is_dyadic == is_dyadic)] = np.nan
    return values


def _spellings(
    terms: Iterable[Term], true: Ergm, truth: np.ndarray
) -> Iterator[tuple[int, str, float]]:
    """Each true coefficient's place and value, under the names that its statistic has as a free,
    a curved or a fixed term. Its own name comes last."""
    places = {_SHARED.sub("", name): r for r, name in enumerate(true.names)}
    own = {name: float(truth[r]) for name, r in places.items()}
    for leaf in [leaf for term in terms for leaf in term.leaves if leaf.get("decay") is not None]:
        curved = leaf.name("decay", "fixed")
        spelling = curved if leaf.is_curved else leaf.name()
        for name in [name for name in places if f")~{name}".endswith(f")~{spelling}")]:
            operator, r = name.removesuffix(spelling), places[name]
            curve, decay = true.columns[r].curve, own.get(f"{name}.decay", np.nan)
            if not leaf.is_curved:
                yield r, operator + curved, own[name]
                if not _SLOPE.search(operator):
                    yield r, f"{operator}{curved}.decay", leaf.get("decay")
            elif curve and curve.width == 1 and np.isfinite(decay):
                yield r, operator + leaf.name("fixed", decay=decay), own[name]
    for name, r in places.items():
        if name.startswith("offset("):
            yield r, _SHARED.sub("", name[len("offset(") : -1]), own[name]
    yield from ((r, name, own[name]) for name, r in places.items())


def _stand_ins(true: Ergm, left_out: np.ndarray, fitted: Ergm) -> np.ndarray:
    """The places of the fitted coefficients that take up one of the dyadic terms `left_out`.

    Fixed effects take up `nodecov(u)` exactly, and `nodemix` takes up `nodematch`. Their true
    values are then neither 0 nor those of the config.
    """
    ends = sample_pairs(true.space, max(_SAMPLED_PAIRS, 40 * fitted.size))
    design = fitted.pair_design(*ends)[:, fitted.dyadic]
    omitted = true.pair_design(*ends)[:, left_out]
    weights = np.linalg.lstsq(design, omitted, rcond=None)[0]
    scales = abs(omitted).max(axis=0) + 1e-300
    is_spanned = abs(design @ weights - omitted).max(axis=0) < 1e-8 * scales
    effects = abs(weights) * fitted.units[fitted.dyadic, None] / scales
    return fitted.dyadic[(effects[:, is_spanned] > 1e-8).any(axis=1)]


def sample_pairs(space: Space, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of that many dyads, each in both directions. Always the same ones."""
    rng = np.random.default_rng(0)
    picks = rng.integers(space.dyads, size=count)
    later = np.searchsorted(np.cumsum(space.reach), picks, side="right")
    earlier = space.base[later] + rng.integers(space.reach[later])
    return np.concatenate([later, earlier]), np.concatenate([earlier, later])
