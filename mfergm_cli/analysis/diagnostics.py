"""How well a fit's chains mix: those of a posterior, or one that simulates at the estimate."""

import numpy as np

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.simulation import completions
from mfergm_cli.estimation.simulator import Simulator
from mfergm_cli.sampling.diagnostics import autocorrelation_times

DIAGNOSTICS = ("sweeps", "effective_size", "autocorrelation", "distance", "distance_mcse")
_OF_A_POSTERIOR = ("r_hat", "effective_size", "mcse")
_WORK, _SWEEPS = 2e7, (40, 1000)  # nominal nanoseconds; the fewest and the most sweeps
_COMPLETIONS = 20


def diagnostic_names(result: NetworkFit) -> tuple[str, ...]:
    return _OF_A_POSTERIOR if result.fit.posterior else DIAGNOSTICS


def diagnostics(result: NetworkFit) -> dict[str, dict[str, float]]:
    """By statistic. `distance` is the simulated mean less the observed count, in standard
    deviations of the simulated counts. A fit from which nothing can be simulated has none.
    A posterior's are by coefficient, and `mcse` is the Monte Carlo error of its mean.
    """
    model, fit = result.model, result.fit
    kept = [
        r for r in range(len(result.names)) if np.isnan(model.fixed[r]) and not model.is_decay[r]
    ]
    if fit.posterior:
        kept = np.flatnonzero(np.isnan(model.fixed)).tolist()
        sizes = fit.posterior.effective_sizes[kept]
        errors = result.errors[kept] / np.sqrt(sizes)
        columns = np.column_stack([fit.posterior.r_hats[kept], sizes, errors])
    elif result.is_exact_mle:  # its expected counts are the observed ones
        columns = np.tile([0, np.nan, np.nan, 0, 0], (len(kept), 1))
    elif (trace := _simulated(result) if fit.trace is None else fit.trace) is not None:
        columns = _summary(trace[:, kept])
    else:
        return {}
    return {
        model.names[r]: dict(zip(diagnostic_names(result), row, strict=True))
        for r, row in zip(kept, columns.tolist(), strict=True)
    }


def _summary(gaps: np.ndarray) -> np.ndarray:
    centred = gaps - gaps.mean(axis=0)
    variance = (centred**2).mean(axis=0)
    variance[variance < 1e-18] = np.nan
    effective = np.where(np.isnan(variance), np.nan, len(gaps) / autocorrelation_times(gaps))
    first_lag = (centred[1:] * centred[:-1]).mean(axis=0) / variance
    distance = gaps.mean(axis=0) / np.sqrt(variance)
    sweeps = np.full(gaps.shape[1], len(gaps))
    return np.column_stack([sweeps, effective, first_lag, distance, effective**-0.5])


def _simulated(result: NetworkFit) -> np.ndarray | None:
    """Simulated less observed counts, for a fit whose check needed no chain of its own."""
    law, rng = result.fit.law, result.stream("diagnostics")
    if law is None or not result.fit.is_sound or result.fit.check == "skipped":
        return None
    model = result.model.at(law.theta)[0]
    filled = list(completions(model, result.network, law, rng, _COMPLETIONS))
    simulator = Simulator(model, filled[-1], law, rng)
    sweeps = int(np.clip(_WORK / simulator.sweep_cost, *_SWEEPS))
    trace = simulator.draw(sweeps, burn_in=sweeps // 4)
    return None if trace is None else trace - np.mean(list(map(model.statistics, filled)), axis=0)
