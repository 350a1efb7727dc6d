"""corrected-mf with gwesp: its CPU time beside ergmx's and mcmc-mle's, and a million nodes.

python benchmarks/bethe_speed.py [peer] [types] [million]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from clustered_cases import public
from common import ROOT, cpu_seconds, duration, fit, machine, print_table, use_one_core

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula

GWESP = "gwesp(0.25, fixed=TRUE)"
DESIGNS = (  # a term, its coefficient, whether directed, and the sizes
    ("nodematch(twenty)", 1.5, False, (200, 2000)),
    ("nodematch(hundred)", 2.0, False, (500, 2000)),
    ("absdiff(z)", -0.5, False, (200, 1000, 2000)),
    ("absdiff(z)", -0.5, True, (200, 1000)),
)


def peer() -> None:
    import ergmx
    import networkx as nx

    folder, graph = ROOT.parent / "shared/networks/magnolia", nx.Graph()
    graph.add_nodes_from(pd.read_csv(folder / "nodes.csv", index_col="id").to_dict("index").items())
    graph.add_edges_from(pd.read_csv(folder / "edges.csv").to_numpy().tolist())
    case = public("magnolia", 0.25, "Grade Sex", "")
    fit("corrected-mf", *case.problem())  # loads the kernels
    ours = cpu_seconds(lambda: fit("corrected-mf", *case.problem()))
    formula = f'edges + {GWESP} + nodematch("Grade") + nodematch("Sex")'
    theirs = cpu_seconds(lambda: ergmx.ergm(graph, formula, seed=1, eval_loglik=True))
    row = [duration(ours), duration(theirs), f"{theirs / ours:,.0f}"]
    print_table("magnolia, with the log-likelihood", ["corrected-mf", "ergmx", "ratio"], [row])


def _type_rows() -> Iterator[list[object]]:
    for term, coefficient, directed, sizes in DESIGNS:
        for n in sizes:
            rng, nodes = np.random.default_rng(n), np.arange(n)
            values = {"twenty": nodes % 20, "hundred": nodes % 100, "z": rng.normal(size=n)}
            context = Nodes(
                Space(n, directed), {k: Attribute.observed(v) for k, v in values.items()}
            )
            terms = parse_formula(f"edges + {GWESP} + {term}" + " + mutual" * directed)
            closure, edges = np.log(n) / 3 - 0.8, np.log(2.2 / n) - min(coefficient, 0)
            theta = np.array([edges - 0.2 * directed, closure, coefficient, 2][: 3 + directed])
            chain = Chain(build_model(terms, context), theta, rng, Network.empty(n, directed))
            chain.sweep(100)
            times = []
            for name, options in (("corrected-mf", {}), ("mcmc-mle", {"start": "mple"})) * 2:
                model, started = build_model(terms, context), time.process_time()
                found = fit(name, model, chain.network, **options)
                times.append(time.process_time() - started if found.status == "ok" else np.nan)
            ours, theirs = times[2:]  # the first two load the kernels
            yield [
                term + ", directed" * directed,
                n,
                *map(duration, times[2:]),
                f"{theirs / ours:.1f}",
            ]


def types() -> None:
    header = ["term", "n", "corrected-mf", "mcmc-mle", "times as fast"]
    print_table("Many types; mcmc-mle at its default precision", header, _type_rows())


def _whole_command(n: int, folder: Path) -> list[object]:
    """On random ties, and n / 6 random triangles, among three types."""
    rng = np.random.default_rng(n)
    corners = rng.integers(n, size=(n // 6, 3))
    ties = np.vstack([rng.integers(n, size=(n, 2)), *(corners[:, [k, k - 1]] for k in range(3))])
    ties = Network.from_edges(n, ties[ties[:, 0] != ties[:, 1]]).edges()
    pd.DataFrame(ties, columns=["from", "to"]).to_csv(folder / "ties.csv", index=False)
    pd.DataFrame({"id": range(n), "x": np.arange(n) % 3}).to_csv(folder / "nodes.csv", index=False)
    command = [sys.executable, "-m", "mfergm_cli", "fit", folder / "ties.csv", "--json", "--quiet"]
    command += ["--nodes", folder / "nodes.csv", "--terms", f"edges + nodematch(x) + {GWESP}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        fits = json.load(process.stdout)["fits"]
        usage = os.wait4(process.pid, 0)[2]
    found, seconds = fits["corrected-mf"], duration(usage.ru_utime + usage.ru_stime)
    cells = [", ".join(fits), found["status"], found["caution"], found["log_likelihood"]]
    return [f"{n:,}", f"{len(ties):,}", seconds, f"{usage.ru_maxrss / 2**20:.2f} GB", *cells]


def million() -> None:
    header = ["nodes", "ties", "CPU", "memory", "estimators", "status", "warned", "log-likelihood"]
    with tempfile.TemporaryDirectory() as folder:
        _whole_command(250_000, Path(folder))  # compiles the kernels
        rows = (_whole_command(n, Path(folder)) for n in (250_000, 1_000_000))
        print_table("The whole of `mfergm fit`, from CSV files", header, rows)


if __name__ == "__main__":
    use_one_core()
    print(machine())
    for part in sys.argv[1:] or ("peer", "types", "million"):
        {"peer": peer, "types": types, "million": million}[part]()
