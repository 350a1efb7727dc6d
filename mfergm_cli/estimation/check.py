"""The check by simulation: do networks simulated at an estimate resemble the observed one?

This file gathers the evidence. `verdicts` decides what it means for a fit's status.
"""

from typing import NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.estimation.fit import Check, Fit, Law
from mfergm_cli.estimation.other_phases import DECISIVE, Phase, other_phases, two_modes
from mfergm_cli.estimation.simulator import Simulator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain

_WORK = 4e7  # nominal nanoseconds
# Plain two-stars and triangles grow without bound, and can hold a chain long before it falls.
_BOUNDED_SHARE = 0.15  # of the work, for a model without them
_FEWEST_SWEEPS, _MOST_SWEEPS = 40, 3000
_COSTLY_SWEEP = 2e7  # nominal nanoseconds; a check takes about a hundred sweeps
_BROAD = 2.0  # binomial standard deviations of the ties, as near a critical point
_UNLIKE = 3.0  # standard deviations
_SETTLING_SWEEPS, _HELD_SWEEPS = 10, 60
_SKIPPED = (
    "The check by simulation was skipped, since it would take many times as long as this fit. "
    "--check asks for it."
)
_UNWEIGHED = (
    "A chain that started far from the data stayed in {}. The evidence is thin: that phase could "
    "not be weighed, and the chain may only be slow."
)


class Finding(NamedTuple):
    check: Check = "none"
    remark: str = ""  # the fault, if the check failed; otherwise any doubt that is left
    trace: np.ndarray | None = None  # simulated less observed counts
    blames_model: bool = False  # were the estimate the MLE, the fault would be the model's
    fits_phase: bool = False  # the estimate describes the observed phase, though another wins


def examine(
    model: Ergm, network: Network, fit: Fit, rng: np.random.Generator, is_mle: bool, insist: bool
) -> Finding:
    """Unless told to `insist`, it skips a large network that the fit itself did not simulate."""
    if has_lost_its_phase(fit):
        return _examine_failure(model, network, fit, rng)
    if model.independent_links or fit.is_exact or not np.isfinite(fit.estimate).any():
        return Finding()
    if "prior-conflict" in fit.causes:  # its networks need not resemble the data
        return Finding()
    if (law := fit.law) is None:
        return Finding(remark="No network can be simulated at this limit to check it.")
    cost = model.sweep_cost(network.link_count())
    has_simulated = is_mle or fit.std_error_kind == "sandwich" or "logistic-fallback" in fit.causes
    if cost > _COSTLY_SWEEP and not (insist or has_simulated):
        return Finding("skipped", _SKIPPED)
    progress.report("checking by simulation")
    model = model.at(law.theta)[0]
    filled, observed = _filled(model, network, law, rng)
    sweeps, fault, gaps, is_restless = _sweeps(model, cost), "", None, "other-phase" in fit.causes
    if model.is_coupling.any() or not fit.held_sweeps >= sweeps == _FEWEST_SWEEPS:
        simulator = Simulator(model, filled, law, rng)
        trace = simulator.draw(sweeps, burn_in=sweeps // 4)
        is_restless |= simulator.escapes > 0
        is_restless |= bool(model.is_coupling.any()) and simulator.breadth > _BROAD
        if trace is None:
            fault = f"jump to a much {simulator.escaped_to} phase, and do not resemble the data"
        else:
            fault, gaps = _unlike(model, observed, trace), trace - observed
    phase = None if fault and not is_mle else _likeliest(model, filled, law, rng)
    is_beaten = phase is not None and phase.is_proven
    if phase and is_beaten:
        weight = "is more likely" if phase.least > 0 else "is a second mode of the model"
        blame = (
            f"resemble the data only while they stay near them: {_describe(phase, filled)} {weight}"
        )
    elif phase and fault and gaps is None:  # chains soon leave the one phase, and never the other
        blame = f"jump to {_describe(phase, filled)}, and stay there"
    elif is_mle and is_restless and (modes := two_modes(model, filled, law, rng)):
        blame = (
            "fall in two modes, of about {:,.0f} and {:,.0f} ties ({:.0%} of them), and match the "
            "data only on average".format(*modes)
        )
    elif not fault:
        return Finding("passed", _UNWEIGHED.format(_describe(phase, filled)) if phase else "", gaps)
    else:
        blame = ""
    remark = f"Networks simulated at this estimate {blame or fault}."
    return Finding("failed", remark, gaps, bool(blame), is_beaten and not fault)


def has_lost_its_phase(fit: Fit) -> bool:
    """Whether a search failed since its chain kept leaving the observed phase."""
    return fit.status == "not-converged" and "other-phase" in fit.causes


def _examine_failure(model: Ergm, network: Network, fit: Fit, rng: np.random.Generator) -> Finding:
    """The fit's law is the last at which the phase held, and its trace a sample there.

    The model is at fault if another phase is the more likely where that sample puts the MLE.
    """
    if fit.law is None or fit.trace is None:
        return Finding()
    progress.report("looking for another phase")
    model = model.at(fit.law.theta)[0]
    filled, observed = _filled(model, network, fit.law, rng)
    gap, spread = fit.trace.mean(axis=0), fit.trace.std(axis=0) + 1e-9 * model.units
    covariance = np.atleast_2d(np.cov((fit.trace / spread).T))
    step = -np.linalg.lstsq(covariance, gap / spread, rcond=1e-9)[0] / spread
    for phase in other_phases(model, filled, fit.law, rng):
        if phase.least + step @ (phase.counts - observed - gap) > DECISIVE:
            fault = (
                "Before the simulated counts reach the observed ones, "
                f"{_describe(phase, filled)} becomes the more likely, so the model cannot "
                "reproduce this network."
            )
            return Finding("failed", fault, blames_model=True)
    return Finding()


def _filled(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator
) -> tuple[Network, np.ndarray]:
    """The network with its unobserved ties drawn, and its counts' mean over such draws."""
    if not len(network.unobserved):
        return network, model.statistics(network)
    held = Chain(model, law.theta, rng, network, law.direction, network.unobserved)
    observed = held.trace(_HELD_SWEEPS)[_SETTLING_SWEEPS:, :-1].mean(axis=0)
    return held.network, observed


def _sweeps(model: Ergm, cost: float) -> int:
    share = 1 if model.is_coupling.any() else _BOUNDED_SHARE
    return int(np.clip(_WORK * share / cost, _FEWEST_SWEEPS, _MOST_SWEEPS * share))


def _likeliest(model: Ergm, network: Network, law: Law, rng: np.random.Generator) -> Phase | None:
    found = []
    for phase in other_phases(model, network, law, rng):
        if phase.is_proven:
            return phase
        found += [phase] * bool(phase.is_open)
    return max(found, key=lambda phase: phase.most, default=None)


def _describe(phase: Phase, network: Network) -> str:
    links = network.link_count()
    side = "denser" if phase.links > links else "sparser"
    return f"a {side} phase (about {phase.links:,.0f} ties, against {links:,})"


def _unlike(model: Ergm, observed: np.ndarray, trace: np.ndarray) -> str:
    # The floor of half a unit spares a rare count that a short run happens not to vary.
    gaps = abs(trace.mean(axis=0) - observed) / (trace.std(axis=0) + model.units / 2)
    gaps[model.decays] = gaps[~np.isnan(model.fixed)] = 0
    worst = int(gaps.argmax())
    if gaps[worst] <= _UNLIKE:
        return ""
    return (
        f"do not resemble the data: {model.names[worst]} averages {trace[:, worst].mean():,.6g} "
        f"in them and is {observed[worst]:,.6g} in the data"
    )
