"""How long a chain needs to forget its start, measured on a pilot chain."""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times

_MOST_SWEEPS = 16_384
_MOST_UPDATES = 4e9
_CHEAP_UPDATES = 100_000  # small networks get at least this many: it costs under a millisecond


class BurnIn(NamedTuple):
    sweeps: int  # what a replication gets by default
    least: int  # fewer than this is plainly too few
    settled: bool  # False if the pilot was still drifting, or mixing too slowly, when it stopped


def find_burn_in(model: Ergm, theta: np.ndarray, rng: np.random.Generator) -> BurnIn:
    """Twice the time to arrive, plus ten autocorrelation times. The pilot doubles as needed."""
    chain, floor = Chain(model, theta, rng), min(max(_CHEAP_UPDATES // model.pairs, 10), 1000)
    trace = chain.trace(max(4 * floor, 64))
    while True:
        late = trace[len(trace) // 2 :]
        memory = float(autocorrelation_times(late).max())
        arrived = abs(trace - late.mean(axis=0)) <= 2 * late.std(axis=0) + 1e-9 * abs(trace)
        arrival = 1 + int(arrived.argmax(axis=0).max())
        settled = len(late) >= 12 * memory and arrival <= len(trace) // 4
        if settled or len(trace) >= _MOST_SWEEPS or len(trace) * model.pairs > _MOST_UPDATES:
            sweeps = min(max(math.ceil(2 * arrival + 10 * memory), floor), len(trace))
            return BurnIn(sweeps, math.ceil(arrival + memory), bool(settled))
        trace = np.vstack([trace, chain.trace(len(trace))])
