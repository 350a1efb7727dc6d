"""Whether networks simulated at an estimate resemble the network that it was fitted to."""

from typing import NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.estimation.boundary.baseline import baseline
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.boundary.separation import unfrozen
from mfergm_cli.estimation.fit import Check, Fit, Law
from mfergm_cli.estimation.regression.logistic import evaluate
from mfergm_cli.estimation.regression.rows import change_rows, dyadic_rows
from mfergm_cli.estimation.simulator import Simulator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain, TooDenseError

_WORK = 4e7  # nominal nanoseconds
_FEWEST_SWEEPS, _MOST_SWEEPS = 40, 3000
# Plain two-stars and triangles grow without bound, and can hold a chain long before it falls.
_BOUNDED_SHARE = 0.15  # of the work, for a model without them
_UNLIKE = 3.0  # standard deviations
_NEAR = 0.25  # as a share of the links
_SETTLING_SWEEPS = 10
_PATIENT_WORK = 1e9  # for a chain from another start; spent only if it does not arrive
_HELD_SWEEPS = 60
_LONGEST_LOOK = 20  # sweeps
_FAR_PAST = 10  # times the observed links
_SMALL = 300  # nodes; even their complete graph is quick to sweep
_LARGE = 5_000  # nodes; such a network's independent ties may be too many to draw
_BOUND_DRAWS = 8


class Finding(NamedTuple):
    """What the simulations showed. `verdicts` decides what that means for a fit's status."""

    check: Check = "none"
    remark: str = ""  # the fault, if the check failed; otherwise any doubt that is left
    trace: np.ndarray | None = None


def examine(model: Ergm, network: Network, fit: Fit, rng: np.random.Generator) -> Finding:
    if model.independent_links or fit.is_exact or not np.isfinite(fit.estimate).any():
        return Finding()
    if fit.law is None:
        return Finding(remark="No network can be simulated at this limit to check it.")
    progress.report("checking by simulation")
    model, filled = model.at(fit.law.theta)[0], network
    observed = model.statistics(network)
    if len(network.unobserved):
        held = Chain(model, fit.law.theta, rng, network, fit.law.direction, network.unobserved)
        observed = held.trace(_HELD_SWEEPS)[_SETTLING_SWEEPS:, :-1].mean(axis=0)
        filled = held.network
    simulator = Simulator(model, filled, fit.law, rng)
    share = 1 if model.is_coupling.any() else _BOUNDED_SHARE
    sweeps = int(
        np.clip(_WORK * share / simulator.sweep_cost, _FEWEST_SWEEPS, _MOST_SWEEPS * share)
    )
    fault: str | None = None
    gaps = None
    if model.is_coupling.any() or not fit.held_sweeps >= sweeps == _FEWEST_SWEEPS:
        trace = simulator.draw(sweeps, burn_in=sweeps // 4, may_return=False)
        if trace is None:
            fault = f"jump to a much {simulator.escaped_to} phase, and do not resemble the data"
        else:
            fault, gaps = _unlike(model, observed, trace), trace - observed
    if not fault:
        patience = int(np.clip(_PATIENT_WORK / simulator.sweep_cost, 2 * sweeps, _MOST_SWEEPS))
        least = _elsewhere(model, fit.law, filled.link_count(), patience, rng)
        if least is None:
            return Finding("passed", trace=gaps)
        if not least > _most_log_z(model, filled, fit.law):
            doubt = (
                "A chain that starts far from the data had not come to them after "
                f"{patience:,} sweeps. It may only be slow, or the model may have a second phase."
            )
            return Finding("passed", doubt, gaps)
        fault = "resemble the data only if the chain starts there: another phase is more likely"
    return Finding("failed", f"Networks simulated at this estimate {fault}.", gaps)


def _elsewhere(
    model: Ergm, law: Law, links: int, sweeps: int, rng: np.random.Generator
) -> float | None:
    """None if chains from other starts come near that many links, or are on their way.

    Otherwise a lower bound on the log Z of the phase that one of them stayed in.
    """
    near = max(_NEAR * min(links, model.pairs - links), 3 * np.sqrt(links + 1))
    linear = np.nan_to_num(model.at(law.theta)[1], posinf=0, neginf=0)
    is_large = model.space.width > _LARGE
    for start in [Network.empty(model.n, model.space.directed), None][: 2 - is_large]:
        progress.report("checking by simulation, from another start")
        chain = Chain(model, law.theta, rng, start, law.direction, links=links)
        # Far past the data a graph is slow to sweep, and its potential alone tells the tale.
        if model.space.width > _SMALL:
            chain.ceiling = min(chain.ceiling, _FAR_PAST * (links + near))
        try:
            if not _arrives(chain, links, near, sweeps):
                bounds = [_least_log_z(chain, linear, law.direction) for _ in range(_BOUND_DRAWS)]
                return float(np.mean(bounds))
        except TooDenseError:
            return float(chain.statistics()[:-1] @ linear)
    return None


def _arrives(chain: Chain, links: int, near: float, sweeps: int) -> bool:
    """Or is still plainly on its way when the sweeps run out."""
    chain.sweep(_SETTLING_SWEEPS)
    distances = abs(chain.trace(1)[:, -1] - links)
    while distances.min() > near and len(distances) < sweeps:
        more = chain.trace(min(len(distances), _LONGEST_LOOK))[:, -1]
        distances = np.append(distances, abs(more - links))
    if distances.min() <= near:
        return True
    earlier, later = np.array_split(distances[len(distances) // 3 :], 2)
    return bool(later.mean() < earlier.mean() - 2 * later.std())


def _least_log_z(chain: Chain, theta: np.ndarray, direction: np.ndarray) -> float:
    """log Z is the mean potential plus the entropy, which exceeds the mean of minus log PL."""
    potential, model = chain.trace(1)[0, :-1] @ theta, chain.model
    everything = Face.interior(model.size, np.arange(model.size))
    rows = (unfrozen(chunk, direction) for chunk in change_rows(model, chain.network))
    return float(potential - evaluate(rows, everything, theta, 0 * theta).value)


def _most_log_z(model: Ergm, network: Network, law: Law) -> float:
    """The observed phase has no more entropy than independent ties have, which bounds its log Z."""
    face, theta, _ = baseline(model, network).independent
    independent = evaluate(dyadic_rows(model, network), face, theta, 0 * theta).value
    linear = np.nan_to_num(model.at(law.theta)[1], posinf=0, neginf=0)
    return float(model.statistics(network) @ linear - independent)


def _unlike(model: Ergm, observed: np.ndarray, trace: np.ndarray) -> str | None:
    # The floor of half a unit spares a rare count that a short run happens not to vary.
    gaps = abs(trace.mean(axis=0) - observed) / (trace.std(axis=0) + model.units / 2)
    gaps[model.decays] = gaps[~np.isnan(model.fixed)] = 0
    worst = int(gaps.argmax())
    if gaps[worst] <= _UNLIKE:
        return None
    return (
        f"do not resemble the data: {model.names[worst]} averages {trace[:, worst].mean():,.6g} "
        f"in them and is {observed[worst]:,.6g} in the data"
    )
