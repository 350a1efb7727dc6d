"""The log-likelihood of the observed ties: log Z over the unobserved pairs, less log Z over all."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.path_start import NoOriginError, exact_origin, nearest_origin
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Dyadic, Form, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain, TooDenseError
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.path.integration import PathEstimate, integrate, sweep_work

GOAL = 0.2
_SECONDS = 30.0  # nominal ones, so that the result does not depend on the machine
_MOST_ENUMERATED = 21  # pairs; two million networks take about as long as a path
_FREEZING = 1e4  # in log-odds: stands for an infinite coefficient of an independent term
_FORBIDDING = 8.0  # with log(pairs), the same for any other term, since a path must lead there
_LIMIT_SWEEPS, _OFF_THE_LIMIT = 40, 0.1  # and the share of them that may stray from it
_DENSER = 5  # a chain with this many times the observed links has left their phase


@dataclass(frozen=True)
class Likelihood:
    value: float = math.nan
    error: float = math.nan  # of simulation
    method: str = ""
    note: str = ""


def log_likelihood(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator, seconds: float | None
) -> Likelihood:
    """`seconds` limits the work. By default it is spent in full only if the goal is in reach."""
    laid_out, linear = model.at(law.theta)
    model, linear, direction = _with_edges(laid_out, linear, law.direction)
    theta, frozen, limit = _finite(model, linear, direction)
    constants = _Constants(model, network, theta, frozen, rng, seconds)
    try:
        given = constants.log_z(True, GOAL / 2, share=0.25)
        goal = math.sqrt(max(GOAL**2 - given.error**2, GOAL**2 / 2))
        whole = constants.log_z(False, goal, share=1)
        doubt = given.doubt or whole.doubt or constants.short_of(limit)
    except TooDenseError:
        doubt = "the networks on the path from independent links fill up"
    except NoOriginError:
        doubt = "certain ties and the caps leave no model with a known constant to start from"
    if doubt:
        return Likelihood(note=f"There is no log-likelihood, since {doubt}.")
    value, error = min(given.log_z - whole.log_z, 0.0), math.hypot(given.error, whole.error)
    found = Likelihood(value, error, "path sampling" if constants.has_sampled else "exact")
    if error <= GOAL and not (given.is_rough or whole.is_rough):
        return found
    state = f"is above {GOAL}" if error > GOAL else "is itself uncertain, as the chain mixes slowly"
    return replace(
        found, note=f"The log-likelihood's error {state}. --loglik-seconds allows it more work."
    )


def _with_edges(
    model: Ergm, theta: np.ndarray, direction: np.ndarray
) -> tuple[Ergm, np.ndarray, np.ndarray]:
    """A linear model with a free `edges`, which a path needs if it is to keep the density."""
    columns = [replace(column, curve=None) for column in model.columns]
    if "edges" not in model.names and not model.independent_dyads:
        columns.append(Statistic("edges", (Dyadic(form=Form.SUM, tail=np.full(model.n, 0.5)),)))
        theta, direction = np.append(theta, 0.0), np.append(direction, 0.0)
    elif not len(model.decays):
        return model, theta, direction
    return Ergm(model.space, columns, model.scale), theta, direction


def _finite(
    model: Ergm, theta: np.ndarray, direction: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Finite coefficients with all but the same law; their part that freezes pairs; and the
    direction in which they stop short of a limit."""
    offsets = np.where(np.isinf(theta), np.sign(theta), 0.0)
    frozen, limit = offsets * ~model.is_structural / model.units, offsets * model.is_structural
    if direction[model.is_structural].any():
        limit = limit + direction / abs(direction[model.is_structural]).max()
    elif direction.any():
        # An offset outranks the estimates.
        frozen = 1e3 * frozen + direction / abs(direction * model.units).max()
    frozen = _FREEZING * frozen
    far = (_FORBIDDING + math.log(model.pairs)) * limit
    return np.where(offsets == 0, theta, 0.0) + frozen + far, frozen, limit


class _Constants:
    def __init__(
        self,
        model: Ergm,
        network: Network,
        theta: np.ndarray,
        frozen: np.ndarray,
        rng: np.random.Generator,
        seconds: float | None,
    ) -> None:
        self._model, self._network, self._theta, self._rng = model, network, theta, rng
        self._frozen, self._seconds = frozen, seconds
        self.has_sampled = False

    def log_z(self, is_given: bool, goal: float, share: float) -> PathEstimate:
        """Over all networks, or if `is_given` over those that agree with the observed ties."""
        model, network, theta = self._model, self._network, self._theta
        given = network if is_given else None
        free = len(network.unobserved) if is_given else model.pairs
        if not free:
            return PathEstimate(float(theta @ model.statistics(network)))
        if exact := exact_origin(model, theta, given):
            return PathEstimate(exact.log_z)
        if free <= _MOST_ENUMERATED and (not is_given or model.pairs <= _MOST_ENUMERATED):
            return PathEstimate(exact_law(model, theta, given).log_z)
        self.has_sampled = True
        origin = nearest_origin(model, network, theta, self._frozen, is_given)
        only = network.unobserved if is_given else None
        chains = self._chain(origin.theta, only), self._chain(theta, only)
        sweeps = share * (self._seconds or _SECONDS) / sweep_work(model, network.link_count())
        goal = math.sqrt(goal**2 - origin.error**2)
        path = integrate(chains, origin.theta, theta, goal, sweeps, self._seconds is None)
        error = math.hypot(path.error, origin.error)
        return replace(path, log_z=origin.log_z + path.log_z, error=error)

    def short_of(self, limit: np.ndarray) -> str | None:
        if not limit.any():
            return None
        pushed = self._chain(self._theta, None).trace(_LIMIT_SWEEPS)[:, :-1] @ limit
        if np.mean(pushed < pushed.max() - 1e-9 * (1 + abs(pushed.max()))) <= _OFF_THE_LIMIT:
            return None
        return "no finite coefficients come close enough to this limit"

    def _chain(self, theta: np.ndarray, only: np.ndarray | None) -> Chain:
        chain = Chain(self._model, theta, self._rng, self._network, only=only)
        most = _DENSER * (self._network.link_count() + len(self._network.unobserved))
        chain.ceiling = min(chain.ceiling, max(most, 20 * self._model.n))
        return chain
