"""A sweep of the dense Algorithm 1 against a bare matrix product, in CPU time on one core."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from common import cpu_seconds, duration, machine, paper_model, print_table, use_one_core

from mfergm_cli.variational.mean_field.algorithm1 import ascend, random_start


def dense_rows() -> Iterator[list[Any]]:
    for n in (200, 500, 1000):
        model, theta = paper_model("table1", n)
        first, second = np.indices((n, n)).reshape(2, -1)
        a = (model.pair_design(first, second) @ theta).reshape(n, n)
        start = 0.1 * random_start(n, np.random.default_rng(0))
        climb = partial(ascend, a, np.ones(n), *model.couplings(theta), start, tolerance=0)
        climb(max_sweeps=1)
        sweep = (
            cpu_seconds(partial(climb, max_sweeps=4)) - cpu_seconds(partial(climb, max_sweeps=1))
        ) / 3
        product = cpu_seconds(partial(np.dot, start, a))
        yield [n, duration(sweep), duration(product), f"{sweep / product:.1f}"]


if __name__ == "__main__":
    use_one_core()
    print(machine())
    header = ["n", "sweep", "bare matrix product", "products per sweep"]
    print_table("One sweep of the dense Algorithm 1", header, dense_rows())
