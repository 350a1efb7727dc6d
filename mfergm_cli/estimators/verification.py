"""Whether networks simulated at an estimate resemble the network that it was fitted to."""

from dataclasses import replace

import numpy as np

from mfergm_cli.estimators.fit import Fit
from mfergm_cli.estimators.simulator import Simulator
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain

_UPDATES = 20_000_000
_FEWEST_SWEEPS, _MOST_SWEEPS = 40, 3000
_UNLIKE = 3.0  # standard deviations
_NEAR = 0.25  # as a share of the links


def verified(
    model: Model, network: Network, fit: Fit, rng: np.random.Generator, keep_values: bool
) -> Fit:
    """The fit, or `degenerate` if it fails; its values are then dropped unless `keep_values`."""
    if model.independent_links or not np.isfinite(fit.estimate).any():
        return fit
    if fit.law is None:
        return fit.noting("No network can be simulated at this limit to check it.", caution=True)
    sweeps = int(np.clip(_UPDATES // model.pairs, _FEWEST_SWEEPS, _MOST_SWEEPS))
    simulator = Simulator(model, network, fit.law, rng)
    trace = simulator.draw(sweeps, burn_in=sweeps // 4, may_return=False)
    fault: str | None
    if trace is None:
        fault = f"jump to a much {simulator.escaped_to} phase, and do not resemble the data"
    else:
        fault = _unlike(model, model.statistics(network), trace)
    if not fault:
        starts = (None, Network.empty(model.n))
        others = (Chain(model, fit.law.theta, rng, start, fit.law.direction) for start in starts)
        if all(_comes_to(chain, network.link_count(), sweeps) for chain in others):
            return fit
        fault = "resemble the data only if the chain starts there: it has another stable phase"
        if sweeps < 10 * _FEWEST_SWEEPS:  # too short a run to be sure
            return fit.noting(f"Networks simulated at this estimate may {fault}.", caution=True)
    message = f"Networks simulated at this estimate {fault}."
    if not keep_values:
        return Fit.failed(model, "degenerate", message)
    return replace(fit, status="degenerate", message=message, caution=True).noting(
        "The values are shown for reference; their standard errors cannot be trusted."
    )


def _comes_to(chain: Chain, links: int, sweeps: int) -> bool:
    """Whether the chain, once settled, ever comes near that many links."""
    near = max(_NEAR * min(links, chain.model.pairs - links), 3 * np.sqrt(links + 1))
    chain.sweep(10)
    return any(abs(chain.trace(1)[0, -1] - links) <= near for _ in range(sweeps))


def _unlike(model: Model, observed: np.ndarray, trace: np.ndarray) -> str | None:
    # The floor of half a unit spares a rare count that a short run happens not to vary.
    gaps = abs(trace.mean(axis=0) - observed) / (trace.std(axis=0) + model.units / 2)
    worst = int(gaps.argmax())
    if gaps[worst] <= _UNLIKE:
        return None
    return (
        f"do not resemble the data: {model.names[worst]} averages {trace[:, worst].mean():,.6g} "
        f"in them and is {observed[worst]:,.6g} in the data"
    )
