"""Why a published cell differs from ours: one experiment for each difference in design.

It reads the tables of `make paper`, and needs the `bench` extra. Arguments narrow it to tables.
"""

import sys
from collections.abc import Iterator
from typing import Any

import ergmx
import numpy as np
import pandas as pd
from common import compared_cells, draw, fit, in_parallel, paper_model, print_table
from mfergm_cli.model.terms import parse_terms
from peers import as_graph
from scipy.special import entr

from mfergm_cli.meanfield.algorithm1 import ascend
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.report.measures import order_statistic
from mfergm_cli.report.published import difference_in_errors
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times

LIMIT = 3  # Monte Carlo standard errors
# sum(rbinom(n, 1, 0.5)) in R after set.seed(1977), the default of the authors' package.
AUTHORS_ONES = {50: 22, 100: 37, 200: 93, 500: 229, 1000: 468}
NETWORKS = {"mple": 1000, "mcmc-mle": 500}
# The paper's text gives 100 replications for Table 5; these tables share its layout.
FEWER_REPLICATIONS = ("table4", "table5", "table6", "table7")
HALVINGS = (11, 28, 71, 179)  # the iterations after which ergm 3 halves its gain


def authors_model(table: str, n: int) -> tuple[Model, np.ndarray]:
    model, theta = paper_model(table, n)
    x = Attribute.observed(np.arange(n) < AUTHORS_ONES[n])
    return Model(parse_terms(model.names), n, {"x": x}, "published"), theta


def proposals_per_draw(model: Model, theta: np.ndarray) -> float:
    """The autocorrelation time of ergm's tie-no-tie sampler, measured with ergmx."""
    network = draw(model, theta, 0)
    formula = " + ".join(model.names).replace("(x)", "('x')").replace("twostars", "kstar(2)")
    settings = {"interval": 2 * network.link_count(), "triadic_weight": 0, "seed": 1}
    graph = as_graph(network, {"x": model.node_type})
    stats = ergmx.simulate(
        graph, formula.replace("triangles", "triangle"), theta, 1000, output="stats", **settings
    )
    return float(settings["interval"] * autocorrelation_times(np.asarray(stats)).mean())


def ergm3_fit(
    model: Model, network: Network, truth: np.ndarray, updates: int, seed: int
) -> np.ndarray:
    """Stochastic approximation as the source of ergm 3 has it, from the truth.

    Its steps use the diagonal of the covariance alone. Its last Newton step is added to the result
    of those steps, but comes from a sample drawn at the starting value.
    """
    observed = model.statistics(network)
    chain = Chain(model, truth, np.random.default_rng([seed, 1]), network)

    def deviations(count: int) -> np.ndarray:
        rows = []
        for _ in range(count):
            chain.update(updates)
            rows.append(model.statistics(chain.network) - observed)
        return np.array(rows)

    chain.update(100 * updates)
    sample, theta = deviations(1000), truth.copy()
    gains = 0.1 / np.maximum(sample[:200].var(axis=0), 1e-9)
    for iteration in range(1, 456):
        chain.set_theta(theta)
        theta -= gains * deviations(1)[0]
        gains /= 2 if iteration in HALVINGS else 1
    theta -= np.linalg.solve(np.cov(sample.T), sample.mean(axis=0))
    return np.where(observed == 0, -np.inf, theta)


def causes(cells: pd.DataFrame) -> list[dict[str, Any]]:
    """The first experiment under which each cell of one table and size agrees."""
    table, n = cells.study.iloc[0], int(cells.n.iloc[0])
    model, theta = authors_model(table, n)
    memory = proposals_per_draw(model, theta)
    correlation = max(1.0, memory / 10_000)
    ours = autocorrelation_times(
        Chain(model, theta, np.random.default_rng(0)).trace(400)[40:]
    ).mean()
    updates = int(min(1000 / memory * ours, 1) * model.pairs)  # worth 1,000 of ergm's proposals
    estimates: dict[str, np.ndarray] = {}

    def rerun(name: str) -> np.ndarray:
        if name not in estimates:
            networks = (draw(model, theta, seed) for seed in range(NETWORKS[name]))
            found = [
                fit(name, model, each).estimate
                if name == "mple"
                else ergm3_fit(model, each, theta, updates, seed)
                for seed, each in enumerate(networks)
            ]
            estimates[name] = np.array(found) * model.from_counts.diagonal()
        return estimates[name]

    results = []
    for cell in cells.to_dict("records"):
        again = order_statistic(
            cell["statistic"], rerun(cell["estimator"])[:, model.names.index(cell["term"])]
        )
        own = again._replace(
            value=cell["value"], mcse=cell["mcse"], replications=cell["replications"]
        )
        change = "the authors' draw of x" if cell["estimator"] == "mple" else "ergm 3's last step"
        trials = {"one correlated chain": (own, 1), change: (again, 1)}
        if table in FEWER_REPLICATIONS:
            trials["100 replications"] = again, 10
        z = {
            cause: difference_in_errors(found, cell["published"], n, correlation * fewer)
            for cause, (found, fewer) in trials.items()
        }
        cause = next((cause for cause in z if abs(z[cause]) <= LIMIT), "not found")
        results.append(cell | {"cause": cause, "rerun": again.value, "rerun_z": z[change]})
    print(f"{table}, n = {n}: networks {correlation:.1f} times correlated", file=sys.stderr)
    return results


def mean_field_slopes(cells: pd.DataFrame, table: str, n: int) -> list[Any]:
    """The mean slope of the mean-field likelihood at the truth, and the published medians' drift.

    The authors' package updates mu by exp, not the logistic function, and all but leaves the
    couplings out of that update. Its psi is therefore the functional at about mu = exp(a).
    """
    model, theta = authors_model(table, n)
    design = model.pair_design(*np.indices((n, n)).reshape(2, -1))
    counts = np.mean([model.statistics(draw(model, theta, seed)) for seed in range(300)], axis=0)

    def likelihood(coefficients: np.ndarray, converge: bool) -> float:
        a, (b, c) = (design @ coefficients).reshape(n, n), model.couplings(coefficients)
        mu = np.exp(a) * (1 - np.eye(n))
        if converge:
            return coefficients @ counts - ascend(a, np.ones(n), b, c, mu).value
        degrees, entropy = mu.sum(axis=1), entr(mu) + entr(1 - mu)
        value = (a * mu + entropy).sum() / 2 + b * degrees @ (degrees - 1) / 2
        return coefficients @ counts - value - c * np.trace(mu @ mu @ mu) / 6

    rows = [
        [
            (likelihood(theta + step, converge) - likelihood(theta - step, converge))
            / (2e-3 * n**2)
            for step in 1e-3 * model.to_counts.T
        ]
        for converge in (True, False)
    ]
    medians = cells.query(
        "study == @table and n == @n and estimator == 'mean-field' and statistic == 'median'"
    )
    shown = [1000 * np.array(rows[0]), 1000 * np.array(rows[1]), medians.published - medians.truth]
    return [table, *(", ".join(f"{value:+z.2f}" for value in row) for row in shown)]


def cause_rows(found: pd.DataFrame) -> Iterator[list[Any]]:
    for (name, cause), group in found.groupby(["estimator", "cause"]):
        places = group.groupby(["study", "n"]).size()
        yield [
            name,
            cause,
            len(group),
            ", ".join(f"{t[5:]}/{n} ({k})" for (t, n), k in places.items()),
        ]


if __name__ == "__main__":
    cells = compared_cells()
    differing = cells[~(cells.z.abs() <= LIMIT) & cells.estimator.isin(NETWORKS)]
    differing = differing[differing.study.isin(sys.argv[1:] or differing.study)]
    groups = sorted(differing.groupby(["n", "study"]), key=lambda item: -item[0][0])
    found = pd.DataFrame(
        [cell for each in in_parallel(causes, [(g,) for _, g in groups]) for cell in each]
    )
    print_table("Causes", ["estimator", "cause", "cells", "table/n (cells)"], cause_rows(found))
    shown = [
        "study",
        "n",
        "estimator",
        "term",
        "statistic",
        "published",
        "value",
        "z",
        "rerun",
        "rerun_z",
        "cause",
    ]
    found = found.sort_values(shown[:3])[shown].round(
        {"value": 3, "z": 1, "rerun": 3, "rerun_z": 1}
    )
    print_table("Every cell that differs", shown, found.values.tolist())
    print_table(
        "The mean-field likelihood's slope at the truth, times 1,000, at n = 200",
        ["table", "mu converged", "mu = exp(a)", "published median - truth"],
        [mean_field_slopes(cells, f"table{k}", 200) for k in (1, 2, 5, 6, 8, 9)],
    )
