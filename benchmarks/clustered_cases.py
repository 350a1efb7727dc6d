"""Sparse clustered networks, simulated and public, each with a long-run MLE that is kept on disk.

python benchmarks/clustered_cases.py FOLDER GRID...    # a key of COUNTS, large or public
"""

import pickle
import sys
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, fit

from mfergm_cli.io.observed import read_observed
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.listener import Listener
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain, TooDenseError
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula

KINDS = ("undirected", "directed", "undirected", "groups", "degrees", "directed", "covariate")
COUNTS = {"calibration": 140, "fresh": 105, "terms": 72, "final": 98}
TERMS = (  # of the grid "terms": whether directed, and what is added
    (True, "gwidegree(0.5, fixed=TRUE)"),
    (True, "gwodegree(0.5, fixed=TRUE)"),
    (True, "gwidegree(0.3, fixed=TRUE) + gwodegree(0.3, fixed=TRUE)"),
    (True, 'gwesp(0.3, fixed=TRUE, type="ITP")'),
    (True, 'gwesp(0.3, fixed=TRUE, type="OSP")'),
    (False, "esp(2)"),
    (False, "isolates + degree(1)"),
    (False, "estimated decay"),
    (True, "estimated decay"),
)
LARGE = ((10_000, 0.0), (10_000, 0.25), (10_000, 0.5), (10_000, 0.1), (100_000, 0.25))
PUBLIC = (  # folder, decay, attributes to match on, and any other term
    ("mesa", 0.25, "Grade", ""),
    ("magnolia", 0.25, "Grade Sex", ""),
    ("kapferer", 0.25, "", ""),
    ("polbooks", 0.25, "value", ""),
    ("partners", 0.7781, "practice office", ""),
    ("partners", 0.7781, "practice office gender", "nodecov(seniority)"),
    ("sampson", 0.3, "group", "mutual"),
    ("knecht", 0.2, "sex", "mutual"),
    ("lawyers", 0.2, "status", "mutual"),
    ("lawyers", 0.2, "status", "mutual + absdiff(age)"),
    ("mesa", 0.25, "", "gwdegree(0.5, fixed=TRUE)"),
    ("magnolia", 0.25, "Sex", "gwdegree(0.5, fixed=TRUE)"),
    ("mesa", 0.25, "Grade Race Sex", ""),
    ("mesa", 0.5, "Grade Sex", ""),
    ("mesa", 1.0, "Grade Sex", ""),
    ("sorority", 0.1, "", "mutual"),
    ("coleman", 0.25, "", "mutual"),
)
_TUNING_SWEEPS, _GAIN = 150, 0.1


@dataclass(frozen=True)
class Case:
    label: str
    kind: str
    decay: float
    formula: str
    sizes: tuple[int, ...]
    directed: bool
    attributes: dict[str, np.ndarray]
    ties: np.ndarray
    mle: dict[str, Any] | None = None

    def problem(self) -> tuple[Ergm, Network]:
        n, groups = sum(self.sizes), self.sizes if len(self.sizes) > 1 else ()
        values = {name: Attribute.observed(each) for name, each in self.attributes.items()}
        nodes = Nodes(Space(n, self.directed, groups), values)
        model = build_model(parse_formula(self.formula), nodes)
        return model, Network.from_edges(n, self.ties, self.directed)


def simulated(grid: str, number: int) -> Case:
    """Size, density, decay and clustering are drawn at random."""
    rng = np.random.default_rng([zlib.crc32(grid.encode()), number])
    kind = KINDS[number % len(KINDS)]
    n, decay = round(20 * 40 ** rng.random()), rng.choice([0, 0.1, 0.25, 0.25, 0.5, 0.5, 0.75, 1])
    degree, closed = min(2 * 4 ** rng.random(), n / 5), rng.uniform(0.1, 0.6)
    sizes, directed = (n,), kind == "directed" or (kind == "groups" and rng.random() < 0.3)
    if grid == "terms":
        (directed, kind), decay = TERMS[number % len(TERMS)], min(decay, 0.5)
        sizes = (n := min(n, 250),)
    elif grid == "final" and kind == "directed":
        sizes = (min(n, 300),)  # beyond this a long-run MLE is slow
    elif kind == "groups" and grid != "large":
        typical = round(8 * 5 ** rng.random())
        sizes = tuple(rng.integers(typical - 2, typical + 3, rng.choice([10, 30, 100])).tolist())
        degree = min(degree, typical / 4)
    elif grid == "large":
        kind, directed = "large", False
        (n, decay), degree, closed = LARGE[number], rng.uniform(2, 4), rng.uniform(0.15, 0.35)
        sizes = (n,)
    path = f', type="{rng.choice(["OTP", "OTP", "OTP", "ITP", "OSP", "ISP"])}"' * directed
    path *= grid != "terms"
    terms = {"edges": 0.0, f"gwesp({decay}, fixed=TRUE{path})": 0.0}
    terms["nodematch(x)"] = rng.uniform(0, 2)
    if directed:
        terms["mutual"] = rng.uniform(0.2, 0.8) * np.log(max(sizes) / degree)
    if kind == "degrees":
        terms[f"gwdegree({rng.choice([0.25, 0.5, 0.8])}, fixed=TRUE)"] = rng.uniform(-1, 1)
    if kind == "covariate":
        terms[rng.choice(["nodecov(z)", "absdiff(z)"])] = rng.uniform(-0.5, 0)
    if grid == "terms" and "(" in kind:
        terms |= {term: rng.uniform(-0.6, 0.3) for term in kind.split(" + ")}
    n = sum(sizes)
    attributes = {"x": rng.integers(rng.integers(2, 7), size=n), "z": rng.normal(size=n)}
    formula, label = " + ".join(terms), f"{len(sizes)} x {max(sizes)}" if sizes[1:] else str(n)
    case = Case(label, kind, decay, formula, sizes, directed, attributes, np.empty((0, 2), int))
    ties = _tuned(case.problem()[0], np.array([*terms.values()]), degree, closed, rng)
    if kind == "estimated decay":
        formula = formula.replace(f"({decay}, fixed=TRUE", "(0.3, fixed=FALSE")
    return replace(case, ties=ties, formula=formula)


def _tuned(
    model: Ergm, theta: np.ndarray, degree: float, closed: float, rng: np.random.Generator
) -> np.ndarray:
    """A network with about that mean degree, and that share of its ties closed beyond chance."""
    ties = model.n * degree / (2 - model.space.directed)
    chance = 1 - np.exp(-(degree**2) / model.space.width)
    share = chance + closed * (1 - chance)
    theta[0] = np.log(ties / model.pairs) - theta[2] / 2 - 0.5
    chain = Chain(model, theta, rng, Network.empty(model.n, model.space.directed), links=ties)
    chain.ceiling = 4 * ties + 100
    for _ in range(_TUNING_SWEEPS):
        edges, gwesp = chain.trace(1)[0, :2] + 1
        excess, closure = np.log(edges / ties), np.log(gwesp / edges / share).clip(-1, 1)
        theta[:2] -= _GAIN * np.array([excess - closure * share, closure / 2])
        chain.set_theta(theta)
    return chain.network.edges()


def public(folder: str, decay: float, matched: str, other: str) -> Case:
    """Pairs that were not observed count as empty."""
    path, directed = ROOT.parent / "shared/networks" / folder, "mutual" in other
    terms = [f"nodematch({name})" for name in matched.split()] + [other] * bool(other)
    formula = " + ".join(["edges", f"gwesp({decay}, fixed=TRUE)", *terms])
    is_table = (path / "edges.csv").exists()
    observed = read_observed(
        path / ("edges.csv" if is_table else f"{folder}.gml"),
        nodes=path / "nodes.csv" if is_table else None,
        options=ReadOptions(directed=directed),
        pairs=None,
        unobserved=None,
        constraints=None,
        listener=Listener(),
    )
    nodes, network = observed.nodes_for(parse_formula(formula)), observed.network
    values = {name: np.array(each.plain()) for name, each in nodes.attributes.items()}
    label = "; ".join(filter(None, [folder, ", ".join(matched.split()), other]))
    return Case(label, "public", decay, formula, (network.n,), directed, values, network.edges())


def with_mle(case: Case) -> Case:
    model, network = case.problem()
    precision = 0.02 if case.kind == "public" else 0.03 if model.n <= 300 else 0.05
    options = {"precision": precision, "max_sweeps": 1_000_000, "start": "mple"}
    started, limit = time.process_time(), 8.0 + model.n / 400
    found = fit("mcmc-mle", model, network, time_limit=limit, **options)
    kept = {name: getattr(found, name) for name in ("status", "estimate", "covariance", "message")}
    return replace(case, mle=kept | {"seconds": time.process_time() - started})


def cases(folder: Path, grid: str, compute: bool = True) -> Iterator[Case]:
    """Without `compute`, only those that are on disk."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(COUNTS.get(grid) or len(PUBLIC if grid == "public" else LARGE)):
        path = folder / f"{grid}-{number}.pickle"
        if compute and not path.exists():
            try:
                case = public(*PUBLIC[number]) if grid == "public" else simulated(grid, number)
                path.write_bytes(pickle.dumps(vars(with_mle(case))))
            except TooDenseError:  # the design has no sparse networks
                path.write_bytes(pickle.dumps(None))
        if path.exists() and (fields := pickle.loads(path.read_bytes())):
            yield Case(**fields)


if __name__ == "__main__":
    for grid in sys.argv[2:]:
        for case in cases(Path(sys.argv[1]), grid):
            assert case.mle
            print(case.label, case.formula, case.mle["status"], case.mle["seconds"], flush=True)
