"""One model on one networkx graph, as both packages are given it."""

import json
import re
from dataclasses import dataclass
from typing import Any

import ergmx
import networkx as nx
import numpy as np
import pandas as pd
from common import ROOT, draw, fit, paper_model

import mfergm_cli
from mfergm_cli.io.observed import observe
from mfergm_cli.io.reading import ReadOptions, read_network
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_constraints, parse_formula

NETWORKS = ROOT.parent / "shared" / "networks"
PAPER = "edges + nodematch('x') + kstar(2) + triangle"


@dataclass(frozen=True)
class Job:
    graph: nx.Graph
    formula: str
    constraints: str | None = None

    def ours(
        self, seed: int, estimator: str = "mcmc-mle", loglik: bool = False, **options: Any
    ) -> np.ndarray:
        """The whole of `fit`, with its checks by simulation."""
        result = mfergm_cli.fit(
            self.graph,
            self.formula,
            estimators=estimator,
            constraints=self.constraints,
            pairs=dict(self.graph.graph),
            seed=seed,
            loglik=loglik,
            jobs=1,
            options={estimator: options},
        )
        found = result.to_dict()["fits"][estimator]
        # A verdict on the model keeps the estimate, which is the one that ergmx reports.
        if found["status"] not in ("ok", "degenerate") or None in found["coefficients"].values():
            raise RuntimeError(f"{estimator} ended {found['status']} at seed {seed}")
        return np.array(list(found["coefficients"].values()))

    def our_bare_mple(self) -> np.ndarray:
        """From the graph to the estimate and its logistic errors, with no simulation."""
        terms = parse_formula(self.formula)
        data = read_network(self.graph, None, ReadOptions())
        observed = observe(data, parse_constraints(self.constraints))
        return fit("mple", build_model(terms, observed.nodes_for(terms)), observed.network).estimate

    def theirs(self, seed: int, **settings: Any) -> Any:
        settings = {"constraints": self.constraints, "seed": seed, "eval_loglik": False} | settings
        return ergmx.ergm(self.graph, self.formula, **settings)


def applied_job(name: str) -> Job:
    """A model of tests/reference/applied_fits.json."""
    fits = json.loads((ROOT / "tests/reference/applied_fits.json").read_text())["fits"]
    case, folder = next(each for each in fits if each["network"] == name), NETWORKS / name
    graph = public_job(name, case["terms"], case["directed"]).graph
    for path in set(folder.glob("*.csv")) - {folder / "nodes.csv", folder / "edges.csv"}:
        graph.graph[path.stem] = pd.read_csv(path, index_col=0).to_numpy(float)
    quoted = re.sub(r"\((\w+)\)", r'("\1")', case.get("constraints", ""))  # as ergmx needs
    return Job(graph, case["terms"], quoted or None)


def public_job(name: str, formula: str, directed: bool = False) -> Job:
    graph, folder = nx.DiGraph() if directed else nx.Graph(), NETWORKS / name
    graph.add_nodes_from(pd.read_csv(folder / "nodes.csv", index_col="id").to_dict("index").items())
    graph.add_edges_from(pd.read_csv(folder / "edges.csv").to_numpy().tolist())
    return Job(graph, formula)


def simulated_job(n: int, directed: bool, truth: dict[str, float]) -> Job:
    """It needs no file, so that any clone can run it."""
    nodes = {"id": range(n), "x": np.arange(n) % 3, "z": np.random.default_rng(1).normal(size=n)}
    model = mfergm_cli.Model(None, " + ".join(truth), nodes=nodes, directed=directed)
    return Job(model.simulate(truth, seed=1)[0], model.terms)


def paper_job(table: str, n: int, seed: int = 0) -> Job:
    model, theta = paper_model(table, n)
    graph = nx.Graph()
    graph.add_nodes_from((i, {"x": int(x)}) for i, x in enumerate(model.node_type))
    graph.add_edges_from(draw(model, theta, seed).edges().tolist())
    return Job(graph, PAPER)
