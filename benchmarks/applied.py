"""The applied models of tests/reference/applied_fits.json, each on one networkx graph."""

import json
import re
from dataclasses import dataclass
from typing import Any

import ergmx
import networkx as nx
import numpy as np
import pandas as pd
from common import ROOT

import mfergm_cli

NETWORKS = ROOT.parent / "shared" / "networks"


@dataclass(frozen=True)
class Job:
    """One model and one graph, which both packages are given."""

    name: str
    graph: nx.Graph
    formula: str
    constraints: str | None = None

    def ours(self, estimator: str, seed: int, **options: Any) -> np.ndarray:
        pairs = dict(self.graph.graph)
        result = mfergm_cli.fit(
            self.graph,
            self.formula,
            estimators=estimator,
            constraints=self.constraints,
            pairs=pairs,
            seed=seed,
            loglik=False,
            options={estimator: options},
        )
        found = result.to_dict()["fits"][estimator]
        if found["status"] != "ok":
            raise RuntimeError(f"{estimator} ended {found['status']} on {self.name}")
        return np.array(list(found["coefficients"].values()))

    def theirs(self, seed: int, **settings: Any) -> Any:
        return ergmx.ergm(
            self.graph,
            self.formula,
            constraints=self.constraints,
            seed=seed,
            eval_loglik=False,
            **settings,
        )


def applied_job(name: str) -> tuple[Job, np.ndarray]:
    """With the standard errors of the stored long run."""
    fits = json.loads((ROOT / "tests/reference/applied_fits.json").read_text())["fits"]
    case, folder = next(each for each in fits if each["network"] == name), NETWORKS / name
    graph = nx.DiGraph() if case["directed"] else nx.Graph()
    graph.add_nodes_from(pd.read_csv(folder / "nodes.csv", index_col="id").to_dict("index").items())
    graph.add_edges_from(pd.read_csv(folder / "edges.csv").to_numpy().tolist())
    for path in set(folder.glob("*.csv")) - {folder / "nodes.csv", folder / "edges.csv"}:
        graph.graph[path.stem] = pd.read_csv(path, index_col=0).to_numpy(float)
    constraints = re.sub(r"\((\w+)\)", r'("\1")', case.get("constraints", ""))  # ergmx needs quotes
    return Job(name, graph, case["terms"], constraints or None), np.array(case["mle_se"])
