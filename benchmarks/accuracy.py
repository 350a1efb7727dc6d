"""corrected-mf, started without the truth, against a long-run MLE and against the truth."""

from typing import Any

import numpy as np
from common import distance, draw, fit, in_parallel, paper_model, print_table

from mfergm_cli import load_model

REPLICATIONS, WITH_MLE = 1000, 40
COUPLINGS = {"twostars": 1, "triangles": 1}
OTHER_DESIGNS = {
    "three types": {
        "parameters": {"edges": -2, "nodematch(x)": 1, **COUPLINGS},
        "attributes": {"x": {"categorical": [0.5, 0.3, 0.2]}},
    },
    "continuous": {
        "parameters": {"edges": -1, "absdiff(x)": -0.5, **COUPLINGS},
        "attributes": {"x": {"normal": [0, 1]}},
    },
}


def measure(name: str, n: int) -> list[Any]:
    config = OTHER_DESIGNS.get(name)
    model, theta = load_model(config | {"sizes": [n]}) if config else paper_model(name, n)
    covered, distances, solved, finite = [], [], 0, 0
    for seed in range(REPLICATIONS):
        network = draw(model, theta, seed)
        found = fit("corrected-mf", model, network)
        finite += found.status != "boundary"
        if found.status != "ok":
            continue
        solved += 1
        covered.append(abs(found.estimate - theta) <= 1.96 * np.sqrt(found.covariance.diagonal()))
        if seed < WITH_MLE:
            mle = fit("mcmc-mle", model, network, seed, start="mple", precision=0.015)
            distances.append([distance(each, mle) for each in (found, fit("mple", model, network))])
    coverage = np.mean(covered, axis=0)
    medians = (f"{value:.3f}" for value in np.nanmedian(distances, axis=0))
    return [
        name,
        n,
        *medians,
        f"{coverage.min():.1%} to {coverage.max():.1%}",
        f"{solved / finite:.1%}",
    ]


if __name__ == "__main__":
    names = ["continuous", "three types", "table1", "table2", "table6", "table9"]
    print_table(
        "Median distance from the MLE in standard errors, worst coefficient",
        ["design", "n", "corrected-mf", "mple", "95% coverage", "solved"],
        in_parallel(measure, [(name, n) for name in names for n in (100, 200)]),
    )
