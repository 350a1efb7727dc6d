"""Many networks, against ergmx and R's ergm.multi: `groups.py villages=75 classes=500`.

Each side fits the same simulated networks at its own defaults, without a log-likelihood, in a
process of its own on one core. A peer is stopped once it has taken `--patience` times our time.
"""

import argparse
import json
import pickle
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
from common import draw, duration, machine, print_table, use_one_core

import mfergm
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula

# The mean size of a network, whether it is directed, the formula, and the true coefficients.
DESIGNS = {
    "villages": (
        200,
        False,
        'N(~edges + gwesp(0.25, fixed=TRUE), lm=~log(n)) + N(~nodematch("caste"))',
        [0.9, -1.0, 0.0, 0.13, 1.0],
    ),
    "classes": (
        25,
        True,
        'N(~edges, lm=~log(n)) + N(~mutual + gwesp(0.25, fixed=TRUE) + nodematch("sex"))',
        [-0.4, -1.0, 1.8, 0.45, 0.9],
    ),
}
_START_UP = 10  # CPU seconds that a peer gets for loading, beyond its limit
_R_SCRIPT = """
suppressMessages({library(ergm.multi); library(jsonlite)})
given <- read_json(commandArgs(TRUE), simplifyVector = TRUE, simplifyDataFrame = FALSE)
networks <- Networks(lapply(given$networks, function(each) {
  made <- network.initialize(length(each$sex), directed = given$directed)
  made %v% "sex" <- each$sex
  made %v% "caste" <- each$caste
  add.edges(made, each$ties[, 1] + 1, each$ties[, 2] + 1)
}))
clock <- function() sum(proc.time()[1:2])
cat(clock(), "\\n")
fit <- suppressMessages(ergm(as.formula(paste("networks ~", given$formula)), eval.loglik = FALSE))
cat(clock(), coef(fit), "\\n")
"""


def simulated(design: str, count: int) -> list[nx.Graph]:
    size, directed, formula, truth = DESIGNS[design]
    rng = np.random.default_rng(count)
    membership = np.repeat(np.arange(count), rng.integers(0.7 * size, 1.3 * size + 1, count))
    n = len(membership)
    values = {"caste": rng.choice(list("abcd"), n), "sex": rng.choice(list("fm"), n)}
    nodes = Nodes.arranged(n, directed=directed, membership=membership)
    nodes = nodes.carrying({name: Attribute.observed(own) for name, own in values.items()}, {})
    model, graphs = build_model(parse_formula(formula), nodes), []
    networks = model.split(draw(model, np.array(truth), 1))
    for run, network in zip(model.space.runs(), networks, strict=True):
        graph = nx.DiGraph() if directed else nx.Graph()
        rows = zip(*(own[run].tolist() for own in values.values()), strict=True)
        graph.add_nodes_from((i, dict(zip(values, row, strict=True))) for i, row in enumerate(rows))
        graph.add_edges_from(network.edges().tolist())
        graphs.append(graph)
    return graphs


def fit_here(side: str, path: str) -> None:
    """Prints the clock before the fit, and then the clock and the estimate."""
    graphs, formula = pickle.loads(Path(path).read_bytes())
    if side == "ergmx":
        import ergmx

        networks = ergmx.Networks(graphs)
        print(time.process_time(), flush=True)
        estimate = ergmx.ergm(networks, formula, seed=1, eval_loglik=False).params
        print(time.process_time(), *np.asarray(estimate))
        return
    settings = {"estimators": "mcmc-mle", "loglik": False, "jobs": 1, "seed": 1}
    mfergm.fit(graphs[:3], formula, **settings)  # compiles or loads the kernels
    print(time.process_time())
    result = mfergm.fit(graphs, formula, **settings)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(time.process_time(), *result.params, *result.bse, peak)


def timed(command: list[str], limit: float = 3600) -> tuple[float, np.ndarray | None]:
    """The fit's CPU seconds, and what it printed; or a lower bound, and None."""
    most = int(limit + _START_UP)
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (most, most)),
    )
    if done.returncode > 0:
        raise RuntimeError(done.stderr)
    started, *rest = map(float, done.stdout.split())
    return (rest[0] - started, np.array(rest[1:])) if rest else (most - started, None)


def row(design: str, count: int, patience: float, folder: Path) -> list[str]:
    _, directed, formula, truth = DESIGNS[design]
    graphs, for_python, for_r = simulated(design, count), folder / "data", folder / "data.json"
    for_python.write_bytes(pickle.dumps((graphs, formula)))
    listed = [
        {name: [value for _, value in graph.nodes(name)] for name in ("sex", "caste")}
        | {"ties": list(graph.edges)}
        for graph in graphs
    ]
    for_r.write_text(json.dumps({"networks": listed, "directed": directed, "formula": formula}))
    (folder / "fit.R").write_text(_R_SCRIPT)
    ours, found = timed([sys.executable, __file__, "--side", "mfergm", str(for_python)])
    estimate, errors = found[:-1].reshape(2, len(truth))
    cells = [f"{count} {design}", f"{sum(graph.number_of_edges() for graph in graphs):,}"]
    cells += [duration(ours), f"{found[-1]:.0f} MB"]
    for command in (
        [sys.executable, __file__, "--side", "ergmx", str(for_python)],
        ["Rscript", str(folder / "fit.R"), str(for_r)],
    ):
        if not patience or not shutil.which(command[0]):
            cells.append("not run")
            continue
        seconds, theirs = timed(command, patience * ours)
        if theirs is None:
            cells.append(f"stopped at {duration(seconds)}: over {seconds // ours:.0f}×")
        else:
            gap = abs((theirs - estimate) / errors).max()
            cells.append(f"{duration(seconds)}: {seconds / ours:.0f}×, {gap:.2f} s.e. from ours")
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["villages=75", "classes=500"])
    parser.add_argument("--patience", type=float, default=100, help="0 runs no peer")
    parser.add_argument("--side", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    use_one_core()
    if arguments.side:
        fit_here(arguments.side, arguments.cases[0])
        sys.exit()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        cases = (case.split("=") for case in arguments.cases)
        print_table(
            "CPU time of the MLE, from networkx graphs, with our check by simulation",
            ["networks", "ties", "mfergm", "peak memory", "ergmx", "R"],
            (row(name, int(count), arguments.patience, Path(scratch)) for name, count in cases),
        )
