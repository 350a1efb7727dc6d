"""Counterfactuals: the coverage of their intervals, and their speed on the `schools` preset.

python benchmarks/counterfactuals.py coverage [REPLICATIONS]
python benchmarks/counterfactuals.py speed
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import yaml
from common import in_parallel, machine, print_table, use_one_core

import mfergm

SMALL = {"edges": -3.2, "nodematch(x)": 1.0, "gwesp(0.25, fixed=TRUE)": 0.5}
NODES = {"id": list(range(1, 61)), "x": [0] * 40 + [1] * 20}
SCENARIOS = {
    "blind": {"parameters": {"nodematch(x)": 0}},
    "subsidy": {"subsidy": {"nodemix(x, levels2=2)": 0.5}},
    "exit": {"remove": "id > 50"},
}
OUTCOMES = ["mean_degree", "clustering", "freeman(x)"]
TERMS = "edges + mutual + nodematch(race) + nodematch(grade) + gwesp(0.25, fixed=TRUE)"


def _intervals(seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    [graph] = mfergm.Model(None, " + ".join(SMALL), nodes=NODES).simulate(SMALL, seed=seed)
    result = mfergm.fit(
        graph, " + ".join(SMALL), estimators="mcmc-mle", loglik=False, seed=seed, jobs=1
    )
    return result.counterfactual(SCENARIOS, OUTCOMES, seed=seed, simulations=400, jobs=1)


def coverage(replications: int) -> None:
    """The true changes come from a long run at the true coefficients."""
    study = {
        "parameters": SMALL,
        "scale": "counts",
        "sizes": [60],
        "attributes": {"x": {"values": NODES["x"]}},
    }
    Path("study.yaml").write_text(yaml.safe_dump(study))
    config = {"study": "study.yaml", "scenarios": SCENARIOS, "outcomes": OUTCOMES}
    truth = mfergm.counterfactual(config | {"simulations": 32_000})
    found = in_parallel(_intervals, ([seed] for seed in range(replications)))
    covers = np.array([(own.low <= truth.change) & (truth.change <= own.high) for own in found])
    rows = zip(
        truth.scenario, truth.outcome, truth.change.round(3), covers.mean(0).round(3), strict=True
    )
    error = np.sqrt(0.95 * 0.05 / replications)
    title = (
        f"Coverage of 95% intervals: {covers.mean():.3f} in all; each has an error of {error:.3f}"
    )
    print_table(title, ["scenario", "outcome", "true change", "coverage"], rows)


def _command(*words: str) -> float:
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "mfergm", *words, "--quiet"], check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - started


def _ergmx_variance(nodes: pd.DataFrame, ties: pd.DataFrame, params: pd.Series) -> float:
    """CPU seconds times the squared error of the mean degree's change, for one scenario.

    ergmx simulates only the two schools that change, from their observed ties, and gets each
    baseline free of charge. Half of its draws would go to the baseline, whose error counts too.
    """
    import ergmx

    graphs = []
    for _, own in nodes.groupby("school"):
        graphs.append(nx.DiGraph())
        graphs[-1].add_nodes_from(own.set_index("id").to_dict("index").items())
        graphs[-1].add_edges_from(ties[ties.isin(set(own.id)).all(axis=1)].to_numpy().tolist())
    formula, started, variance = (
        TERMS.replace("(race)", "('race')").replace("(grade)", "('grade')"),
        time.process_time(),
        0.0,
    )
    for graph in graphs:
        counts = ergmx.simulate(
            graph, formula, params.tolist(), 2000, output="stats", seed=1, interval=8192
        )
        batches = np.asarray(counts)[:, 0].reshape(40, -1).mean(axis=1)
        variance += batches.var(ddof=1) / len(batches) / 3600**2
    return (time.process_time() - started) * variance * 2


def speed() -> None:
    files = ["data/n3600/1/edges.csv", "--nodes", "data/n3600/1/nodes.csv", "--directed"]
    fit = [
        "fit",
        *files,
        "--group",
        "school",
        "--terms",
        TERMS,
        "--no-loglik",
        "--save",
        "schools.fit",
    ]
    _command("init", "schools")
    _command("simulate", "schools.yaml")
    _command("export", "schools", "--what", "networks", "--output", "data")
    _command(*fit)  # so that the kernels are compiled
    seconds = [
        _command(*fit),
        _command("counterfactual", "schools-busing.yml", "--plot", "busing.png"),
    ]
    print_table(
        f"On {os.cpu_count()} cores: {machine()}",
        ["fit", "20 scenarios"],
        [[f"{each:.1f} s" for each in seconds]],
    )

    use_one_core()
    config, started = yaml.safe_load(Path("schools-busing.yml").read_text()), time.process_time()
    ours = mfergm.counterfactual(config, jobs=1).query("outcome == 'mean_degree'")
    each = (time.process_time() - started) / len(ours)
    nodes = pd.read_csv(files[2]).query("school in ['A', 'B']")
    theirs = _ergmx_variance(nodes, pd.read_csv(files[0]), mfergm.load("schools.fit").params)
    ratios = theirs / ours.mcse**2 / each
    row = [
        f"{each:.2f} s",
        *(f"{ratio:.0f}×" for ratio in (ratios.min(), ratios.median(), ratios.max())),
    ]
    print_table(
        "Against ergmx, at equal Monte Carlo error",
        ["a scenario", "worst", "median", "best"],
        [row],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        coverage(int([*sys.argv, 400][2])) if sys.argv[1:2] == ["coverage"] else speed()
