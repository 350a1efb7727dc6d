"""How often seeds agree on mcmc-mle's status, with the defaults and the check of `fit`.

The models are those that are compared with R, and hard ones on the same networks. Name models to
run only those: `verdicts.py sampson --seeds 5`.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from common import ROOT, duration, machine, print_table

import mfergm_cli

NETWORKS = ROOT.parent / "shared" / "networks"
HARD = [
    ("sampson", "edges + mutual + triangle"),
    ("sampson", "edges + mutual + ttriple"),
    ("sampson", "edges + mutual + ttriple + ctriple"),
    ("mesa 7-8", 'edges + nodematch("Sex") + gwesp(0.25, fixed=FALSE)'),
    ("mesa 7-8", "edges + triangle"),
    ("flomarriage", "edges + triangle"),
    ("flomarriage", "edges + nodecov(wealth) + twostars + triangles"),
    ("karate", "edges + triangle"),
    ("karate", "edges + twostars"),
    ("karate", "edges + twostars + triangles"),
    ("karate", "edges + gwesp(0.5, fixed=FALSE)"),
    ("karate", "edges + gwesp(1, fixed=TRUE)"),
    ("kapferer", "edges + gwesp(0.25, fixed=TRUE)"),
    ("kapferer", "edges + twostars + triangles"),
    ("partners", "edges + nodematch(practice) + nodematch(office) + twostars + triangles"),
    ("krackhardt", "edges + mutual + ttriple"),
    ("polbooks", "edges + gwdegree(1, fixed=TRUE)"),
]
DIRECTED = {"sampson", "knecht", "lawyers", "krackhardt"}


def data(name: str) -> dict[str, Any]:
    """As arguments of `fit`."""
    if name == "karate":
        return {"network": nx.karate_club_graph(), "weight": "none"}
    if name == "polbooks":
        return {"network": NETWORKS / "polbooks/polbooks.gml"}
    folder = NETWORKS / name.split()[0]
    edges, nodes = (pd.read_csv(folder / f"{part}.csv") for part in ("edges", "nodes"))
    if name == "mesa 7-8":
        nodes = nodes[nodes.Grade <= 8]
        edges = edges[edges.isin(set(nodes.id)).all(axis=1)]
    found = {"network": edges, "nodes": nodes, "directed": name in DIRECTED}
    return found | ({"unobserved": path} if (path := folder / "missing.csv").exists() else {})


def models() -> Iterator[tuple[str, str, dict[str, Any]]]:
    for case in json.loads((ROOT / "tests/reference/applied_fits.json").read_text())["fits"]:
        name, terms = case["network"], case["terms"]
        paths = (NETWORKS / name).glob("*.csv")
        pairs = {path.stem: path for path in paths if f'edgecov("{path.stem}")' in terms}
        yield name, terms, {"constraints": case.get("constraints"), "pairs": pairs}
    for name, terms in HARD:
        yield name, terms, {}


def row(name: str, terms: str, extra: dict[str, Any], seeds: int) -> list[Any]:
    arguments, started = data(name) | extra, time.process_time()
    settings = {"terms": terms, "estimators": "mcmc-mle", "loglik": False, "jobs": 1}
    fits = [
        mfergm_cli.fit(**arguments, **settings, seed=seed).to_dict()["fits"]["mcmc-mle"]
        for seed in range(seeds)
    ]
    statuses = Counter(each["status"] for each in fits).most_common()
    fitted = [each for each in fits if each["status"] == "ok"]
    spread = ""
    if len(fitted) > 1:
        values, errors = (
            np.array([list(each[key].values()) for each in fitted], float)
            for key in ("coefficients", "std_errors")
        )
        spread = f"{np.max(values.std(axis=0, ddof=1) / errors.mean(axis=0)):.2f}"
    return [
        name,
        f"`{terms}`",
        ", ".join(f"{status} {count}" for status, count in statuses),
        sum(each["caution"] for each in fitted),
        spread,
        duration((time.process_time() - started) / seeds),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of a network's name or of a formula")
    parser.add_argument("--seeds", type=int, default=20)
    given = parser.parse_args()
    rows = (
        row(name, terms, extra, given.seeds)
        for name, terms, extra in models()
        if any(part in f"{name} {terms}" for part in given.names or [""])
    )
    header = ["network", "terms", "statuses", "ok with a caution", "spread in s.e.", "a fit"]
    print_table(f"{given.seeds} seeds, on {machine()}", header, rows)


if __name__ == "__main__":
    main()
