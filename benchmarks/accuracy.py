"""corrected-mf, started without the truth, against a long-run MLE and against the truth."""

from typing import Any

import numpy as np
from common import draw, fit, in_parallel, print_table
from designs import design, miss

WITH_MLE, PRECISION = 15, 0.03
# The design, n and the number of networks.
ROWS = [
    ("table1", 100, 1000),
    ("table2", 100, 1000),
    ("table6", 100, 1000),
    ("table9", 100, 1000),
    ("continuous", 100, 500),
    ("edgecov", 100, 500),
    ("10 groups", 30, 500),
    ("directed", 60, 500),
    ("directed", 120, 500),
    ("directed, sparse", 60, 500),
    ("directed, dense", 60, 500),
    ("directed, continuous", 60, 200),
    ("directed, 5 groups", 30, 300),
]


def measure(name: str, n: int, replications: int) -> list[Any]:
    model, theta = design(name, n)
    covered, distances, warned, finite = [], [], 0, 0
    for seed in range(replications):
        network = draw(model, theta, seed)
        found = fit("corrected-mf", model, network)
        finite += found.status != "boundary"
        if found.status != "ok":
            continue
        warned += found.caution
        covered.append(abs(found.estimate - theta) <= 1.96 * np.sqrt(found.covariance.diagonal()))
        if len(distances) < WITH_MLE:
            distances.append(miss(model, network, seed, PRECISION)[1:])
    coverage = np.mean(covered, axis=0)
    medians = (f"{value:.2f}" for value in np.nanmedian(distances, axis=0))
    shares = f"{len(covered) / finite:.1%}", f"{warned / len(covered):.1%}"
    span = f"{coverage.min():.1%} to {coverage.max():.1%}"
    return [name, n, replications, *medians, span, *shares]


if __name__ == "__main__":
    print_table(
        "Median distance from the MLE in standard errors, worst coefficient",
        ["design", "n", "networks", "corrected-mf", "mple", "95% coverage", "solved", "warned"],
        in_parallel(measure, ROWS),
    )
