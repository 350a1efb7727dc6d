"""Changes to the computations behind the paper's tables, each judged on all cells of its column.

Every row refits the stored networks of `make paper`. The arguments are how many of them to use at
each size (default 1,000), and then words that pick experiments.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from agreement import TABLES, judged, markdown, share
from common import ROOT, in_parallel

from mfergm_cli.estimation.as_published import ergm3
from mfergm_cli.estimation.as_published.mean_field import published_loss
from mfergm_cli.estimation.as_published.scope import paper_terms
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.paper.ergm3_chain import PacedChain
from mfergm_cli.paper.variable_metric import NotFiniteError, minimise
from mfergm_cli.study.performance.measures import order_statistic
from mfergm_cli.study.performance.statistics import SUMMARIES
from mfergm_cli.study.store.results import find_one

sys.path.append(str(ROOT / "tests"))
from published_literal import TieNoTie

Experiment = Callable[[Ergm, Network, np.ndarray, np.random.Generator], np.ndarray]


def mean_field(
    model: Ergm,
    network: Network,
    truth: np.ndarray,
    rng: np.random.Generator,
    starts: int = 1,
    earlier_weights: bool = False,
) -> np.ndarray:
    counts = model.statistics(network)
    if earlier_weights:  # commit 1e94406 has 1/3 beside two-stars and 1 alone, in place of 4/3
        counts[model.motifs == "triangles"] *= 1 / 4 if "twostars" in model.motifs else 3 / 4
    loss = published_loss(model, counts, rng)

    def of_best_start(points: np.ndarray, goals: np.ndarray) -> np.ndarray:
        values, never = [], np.full(starts, -np.inf)
        for point, goal in zip(points, goals, strict=False):
            values.append(loss(np.tile(point, (starts, 1)), never).max())
            if -np.inf < values[-1] <= goal:
                break
        return np.array(values)

    try:
        return minimise(loss if starts == 1 else of_best_start, truth)
    except NotFiniteError:
        return np.full(model.size, np.nan)


def mcmc_mle(
    model: Ergm,
    network: Network,
    truth: np.ndarray,
    rng: np.random.Generator,
    chain: type = PacedChain,
) -> np.ndarray:
    terms = paper_terms(model)
    start = terms @ model.to_counts @ truth
    found = ergm3.approximate(chain(model, network, rng), start, terms.any(axis=1))
    return np.where(model.statistics(network) == 0, -np.inf, model.from_counts @ terms.T @ found)


EXPERIMENTS: dict[tuple[str, str], Experiment] = {
    ("mean-field", "unchanged"): mean_field,
    ("mean-field", "the best of five starts of μ"): partial(mean_field, starts=5),
    ("mean-field", "the earlier weights of triangles"): partial(mean_field, earlier_weights=True),
    ("mcmc-mle", "unchanged"): mcmc_mle,
    ("mcmc-mle", "tie-no-tie proposals, one by one"): partial(mcmc_mle, chain=TieNoTie),
}


@np.errstate(all="ignore")  # the as-published search tries wild points
def cells_of(name: str, estimator: str, experiment: Experiment, replications: int) -> pd.DataFrame:
    results = find_one(ROOT / "configs" / f"{name}.yaml", ROOT / "results")
    results, rows = results.narrowed(None, replications, None), []
    study = results.study
    for n in study.replications:
        model = study.design.model(n)
        estimates = [
            experiment(model, each.network, study.design.truth, np.random.default_rng([n, k]))
            for k, each in enumerate(results.networks(n))
        ]
        for term, values in zip(study.terms, np.transpose(estimates), strict=True):
            place = {"study": name, "n": n, "estimator": estimator, "term": term}
            for statistic in SUMMARIES[study.summary]:
                found = order_statistic(statistic, values)._asdict()
                rows.append(place | {"statistic": statistic} | found)
    return judged(name, pd.DataFrame(rows))


if __name__ == "__main__":
    replications, words = int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:]
    print(markdown(["column", "change", "agree", "cells that miss, in Tables 1 to 9"], []), end="")
    for (estimator, change), experiment in EXPERIMENTS.items():
        if not words or any(word in f"{estimator} {change}" for word in words):
            tables = in_parallel(
                cells_of, [(name, estimator, experiment, replications) for name in TABLES]
            )
            misses = ", ".join(str((~each.agrees).sum()) for each in tables)
            agree = share(pd.concat(tables).agrees)
            print(f"| `{estimator}` | {change} | {agree} | {misses} |", flush=True)
