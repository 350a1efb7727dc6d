"""corrected-mf against mcmc-mle where every node is its own type, in CPU time on one core.

Both start from the network, with nothing laid out. mcmc-mle has its default precision, and starts
at the MPLE, so that its time includes none of corrected-mf's.
"""

import time

import numpy as np
from common import draw, duration, fit, machine, print_table, use_one_core
from designs import design

# The design, n and the number of networks.
ROWS = [
    *(("continuous", n, 7) for n in (50, 100, 200, 500)),
    ("continuous", 1000, 3),
    ("continuous", 2000, 1),
    ("edgecov", 500, 3),
    ("directed, continuous", 200, 3),
]


def seconds(name: str, n: int, seed: int) -> list[float]:
    network, times = draw(*design(name, n), seed), []
    for estimator, options in (("corrected-mf", {}), ("mcmc-mle", {"start": "mple"})):
        model, started = design(name, n)[0], time.process_time()
        status = fit(estimator, model, network, seed, **options).status
        times.append(time.process_time() - started if status == "ok" else np.nan)
    return times


if __name__ == "__main__":
    use_one_core()
    rows = []
    for name, n, networks in ROWS:
        seconds(name, 100, 0)  # loads the kernels
        times = np.array([seconds(name, n, seed) for seed in range(networks)])
        ratios = times[:, 1] / times[:, 0]
        spread = f"{np.nanmedian(ratios):.1f} ({np.nanmin(ratios):.1f} to {np.nanmax(ratios):.1f})"
        rows.append([name, n, *map(duration, np.nanmedian(times, axis=0)), spread])
    header = ["design", "n", "corrected-mf", "mcmc-mle", "times as fast"]
    print_table(f"Medians over networks; {machine()}", header, rows)
