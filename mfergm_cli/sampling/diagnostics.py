"""How correlated a chain's output is."""

import numpy as np

from mfergm_cli.kernels.compiled import compiled


def autocorrelation_times(trace: np.ndarray) -> np.ndarray:
    """Sweeps per effective sample for each column; never below 1.

    Geyer's (1992) initial monotone sequence, but at least what the first lag alone implies, since
    on a short trace the sequence tends to end too soon.
    """
    changes = trace - trace[:1]  # so that a constant column centres to exactly zero
    return _initial_sequence(np.ascontiguousarray((changes - changes.mean(axis=0)).T))


@compiled
def _initial_sequence(series: np.ndarray) -> np.ndarray:
    times = np.ones(len(series))
    length = series.shape[1]
    for column in range(len(series)):
        x = series[column]
        variance = np.dot(x, x)
        if length < 4 or variance <= 0:
            continue
        total, previous = -1.0, 2.0
        for lag in range(0, length // 2, 2):
            pair = np.dot(x[lag:], x[: length - lag]) + np.dot(x[lag + 1 :], x[: length - lag - 1])
            previous = min(previous, pair / variance)
            if previous <= 0:
                break
            total += 2 * previous
        first_lag = np.dot(x[1:], x[: length - 1]) / variance
        times[column] = max(1.0, total, (1 + first_lag) / (1 - first_lag))
    return times
