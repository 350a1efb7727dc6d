"""What `bias: mean` and `bias: median` do to the bias, the RMSE and the coverage at n = 50."""

from typing import Any

import numpy as np
from common import draw, fit, in_parallel, print_table
from designs import design

N, GOAL = 50, 0.1
KINDS = ("none", "mean", "median")
ROWS = [
    ("table1", "corrected-mf", 2000),
    ("table2", "corrected-mf", 2000),
    ("three types", "corrected-mf", 2000),
    ("continuous", "corrected-mf", 1000),
    ("directed", "corrected-mf", 800),
    ("table1", "mcmc-mle", 800),
    ("gwesp", "mcmc-mle", 600),
]


def measure(name: str, estimator: str, replications: int) -> list[Any]:
    """Medians include the infinite estimates; all else is over the fits that are ok."""
    model, theta = design(name, N)
    misses, errors = np.empty((2, len(KINDS), replications, model.size))
    for seed in range(replications):
        network = draw(model, theta, seed)
        for k, kind in enumerate(KINDS):
            found = fit(estimator, model, network, seed, bias=kind)
            misses[k, seed] = found.estimate - theta
            errors[k, seed] = np.sqrt(found.covariance.diagonal())
    ok = np.isfinite(misses + errors).all(axis=(0, 2))
    spreads, rmse = misses[:, ok].std(axis=1), np.sqrt((misses[:, ok] ** 2).mean(axis=1))
    biases = abs(misses[:, ok].mean(axis=1) / spreads)
    means, worst = biases.max(axis=1), np.argsort(-biases[1])
    left = (
        f" ({model.names[worst[0]]}; the rest {biases[1, worst[1]]:.2f})" if means[1] > GOAL else ""
    )
    medians = abs(np.nanmedian(misses, axis=1) / spreads).max(axis=1)
    coverage = (abs(misses[1:, ok]) <= 1.96 * errors[1:, ok]).mean(axis=1)
    changes = [
        f"{each.min():+.0%} to {each.max():+.0%} ({model.names[each.argmax()]})"
        for each in rmse[1:] / rmse[0] - 1
    ]
    return [
        f"{name}, {estimator}",
        f"{ok.sum()} of {replications}",
        f"{means[0]:.2f} → {means[1]:.2f}{left}",
        f"{medians[0]:.2f} → {medians[2]:.2f}",
        *changes,
        f"{coverage.min():.1%} to {coverage.max():.1%}",
    ]


if __name__ == "__main__":
    print_table(
        "The worst coefficient's bias in standard deviations, without and with the option",
        ["design", "ok", "mean bias", "median bias", "RMSE, mean", "RMSE, median", "95% coverage"],
        in_parallel(measure, ROWS),
    )
