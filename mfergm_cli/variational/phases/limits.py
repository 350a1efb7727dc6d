"""The limit of psi as n grows, with the types' shares and the scaled parameters held fixed."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr, expit

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.exact.enumeration import model_theta
from mfergm_cli.variational.mean_field.groups import MAX_GROUPS, Groups
from mfergm_cli.variational.phases.landscape import keeps_symmetry, local_maxima, split_maximum
from mfergm_cli.variational.phases.stable import check_phases

# F0 / n^2 differs from the graphon's functional by O(1 / n), so at this n it is that functional.
_VAST = 1e13
_NEGLIGIBLE = 0.01  # the share of psi that links between types may add under extreme homophily


@dataclass(frozen=True)
class Limit:
    """Each special case is None where it does not apply."""

    psi: float  # the best graphon found
    block_constant: bool  # whether theory says that the best one is constant on blocks
    closed_form: float | None = None  # beta = gamma = 0
    block_lower: float | None = None  # gamma = 0
    block_upper: float | None = None
    extreme_homophily: float | None = None  # gamma = 0, and hardly a link between types
    extreme_homophily_gap: float | None = None  # the most by which the limit exceeds that


def graphon_limit(model: Ergm, theta: np.ndarray) -> Limit:
    """Unless `block_constant`, a finer graphon may do better, and `psi` is a lower bound."""
    check_phases(model)
    theta = model_theta(model, theta)
    b, c = model.couplings(theta)
    if model.type_count > MAX_GROUPS:
        raise InputError(
            f"the graphon limit is computed for at most {MAX_GROUPS} node types, and this model "
            f"has {model.type_count:,}. Round or group the attributes."
        )
    if model.scale == "counts" and (b or c):
        raise InputError(
            "psi has a graphon limit when the couplings shrink like 1/n, and on the counts scale "
            "they do not. Use the published or the potential scale."
        )
    groups = Groups(model)
    # The potential scale adds beta / n to every log-odds, which vanishes in the limit.
    a = groups.log_odds(theta) - (b if model.scale == "potential" else 0)
    shares, beta = groups.sizes / model.n, b * model.n
    problem = a, shares * _VAST, beta / _VAST, c * model.n / _VAST
    best = local_maxima(*problem)[0].value
    split = split_maximum(*problem, best)
    psi = (split[0].value if split else best) / _VAST**2
    if c != 0:
        return Limit(psi, keeps_symmetry(*problem))
    return Limit(
        psi,
        True,  # the functional is concave if beta is negative
        float(shares @ np.logaddexp(0, a) @ shares / 2) if b == 0 else None,
        best / _VAST**2,
        float(shares @ [_best_row(row, shares, beta) for row in a]),
        *_extreme_homophily(a, shares, beta),
    )


def _extreme_homophily(
    a: np.ndarray, shares: np.ndarray, beta: float
) -> tuple[float, float] | tuple[None, None]:
    """The limit with no link between types, and a bound on what such links add."""
    value = sum(w * _best_row(a[k, [k]], shares[[k]], beta) for k, w in enumerate(shares))
    between = np.logaddexp(0, a + 2 * max(beta, 0)) * (1 - np.eye(len(shares)))
    gap = shares @ between @ shares / 2
    if len(shares) == 1 or gap > _NEGLIGIBLE * value:
        return None, None
    return float(value), float(gap)


def _best_row(a: np.ndarray, shares: np.ndarray, beta: float) -> float:
    """The supremum over u of shares . (a u + entropy(u)) / 2 + beta (shares . u)^2 / 2.

    A stationary u is sigmoid(a + 2 beta d) with d = shares . u, so the search is over d alone.
    """

    def excess(degree: np.ndarray) -> np.ndarray:
        return expit(a + 2 * beta * np.asarray(degree)[..., None]) @ shares - degree

    grid = np.linspace(-0.001, 1.001, 2005)
    rising = excess(grid) > 0
    values = []
    for at in np.flatnonzero(rising[:-1] & ~rising[1:]):
        u = expit(a + 2 * beta * brentq(excess, grid[at], grid[at + 1], xtol=1e-15))
        values.append(shares @ (a * u + entr(u) + entr(1 - u)) + beta * (shares @ u) ** 2)
    return float(max(values) / 2)
