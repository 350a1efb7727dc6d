"""The log-likelihood of the observed ties: log Z over the unobserved pairs, less log Z over all."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.estimation.fit import Law
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Dyadic, Form, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.sampling.batches import start_sampler
from mfergm_cli.sampling.chain import TooDenseError
from mfergm_cli.sampling.path.integration import PathEstimate, sweep_work
from mfergm_cli.sampling.path.log_z import exact_log_z, sampled_log_z
from mfergm_cli.sampling.path.origin import NoOriginError

GOAL = 0.2
_SECONDS = 30.0  # nominal ones, so that the result does not depend on the machine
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
    theta, limit = _finite(model, linear, direction)
    ceiling = max(_DENSER * (network.link_count() + len(network.unobserved)), 20 * model.n)
    sweeps = (seconds or _SECONDS) / sweep_work(model, network.link_count())

    def log_z(is_given: bool, goal: float, share: float) -> PathEstimate:
        return exact_log_z(model, theta, network if is_given else None) or sampled_log_z(
            *(model, theta, network, rng, goal, share * sweeps),
            is_given=is_given,
            may_give_up=seconds is None,
            ceiling=ceiling,
        )

    try:
        given = log_z(True, GOAL / 2, share=0.25)
        whole = log_z(False, math.sqrt(max(GOAL**2 - given.error**2, GOAL**2 / 2)), share=1)
        doubt = given.doubt or whole.doubt
        if not doubt and limit.any():
            chain = start_sampler(model, theta, rng, network)
            chain.ceiling = min(chain.ceiling, ceiling)
            doubt = _short_of(chain.trace(_LIMIT_SWEEPS)[:, :-1] @ limit)
    except TooDenseError:
        doubt = "the networks on the path from independent links fill up"
    except NoOriginError:
        doubt = "certain ties and the caps leave no model with a known constant to start from"
    if doubt:
        return Likelihood(note=f"There is no log-likelihood, since {doubt}.")
    value, error = min(given.log_z - whole.log_z, 0.0), math.hypot(given.error, whole.error)
    found = Likelihood(
        value, error, "exact" if given.is_exact and whole.is_exact else "path sampling"
    )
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


def _finite(model: Ergm, theta: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Finite coefficients with all but the same law, and the direction in which they stop short of
    a limit."""
    theta, offsets = split_infinite(theta)
    frozen, limit = offsets * ~model.is_structural / model.units, offsets * model.is_structural
    if direction[model.is_structural].any():
        limit = limit + direction / abs(direction[model.is_structural]).max()
    elif direction.any():
        # An offset outranks the estimates.
        frozen = 1e3 * frozen + direction / abs(direction * model.units).max()
    return theta + _FREEZING * frozen + (_FORBIDDING + math.log(model.pairs)) * limit, limit


def _short_of(pushed: np.ndarray) -> str | None:
    """`pushed` is a chain's counts in the limit's direction."""
    if np.mean(pushed < pushed.max() - 1e-9 * (1 + abs(pushed.max()))) <= _OFF_THE_LIMIT:
        return None
    return "no finite coefficients come close enough to this limit"
