"""What several test files share."""

import csv
import io
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

from mfergm_cli.estimation.registry import ESTIMATORS, run_estimator
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
REFERENCE = ROOT / "tests/reference"  # figures made for this project, and the published cells
PAPER = "edges + nodematch(x) + twostars + triangles"
SMALL_STUDY = {
    "parameters": {"edges": -1, "nodematch(x)": 0.5, "twostars": 1, "triangles": 1},
    "sizes": [20, 30],
    "replications": 12,
    "seed": 7,
    "estimators": ["mcmc-mle", "mple", "corrected-mf"],
}
COMMAND = [sys.executable, "-m", "mfergm_cli"]

needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the folder ../shared is absent")


def model_of(terms, n, attributes=None, scale="counts"):
    return build_model(terms, Nodes(Space(n), attributes or {}), scale)


def make_model(formula, n, scale="counts", **given):
    """x has two levels, k three, and z is continuous."""
    values = {"x": np.arange(n) % 2, "k": np.arange(n) % 3}
    values |= {"z": np.random.default_rng(n).normal(size=n)} | given
    attributes = {name: Attribute.observed(np.asarray(each)) for name, each in values.items()}
    return model_of(parse_formula(formula), n, attributes, scale)


def model_on(space, formula, offsets=(), scale="counts"):
    """With the attributes of `make_model`, and the pair values w."""
    rng, nodes = np.random.default_rng(space.n), np.arange(space.n)
    values = {"x": nodes % 2, "k": nodes % 3, "z": rng.normal(size=space.n)}
    attributes = {name: Attribute.observed(each) for name, each in values.items()}
    w = rng.normal(size=(space.n,) * 2) if "edgecov" in formula else np.zeros((1, 1))
    context = Nodes(space, attributes, {"w": w if space.directed else w + w.T})
    return build_model(parse_formula(formula), context, scale, offsets)


def worst_error(chain, law, sweeps=200_000):
    """In standard errors, over the statistics' means and the probability of each link count."""
    chain.sweep(1000)
    trace = chain.trace(sweeps)
    links = trace[:, -1].astype(int).reshape(100, -1)
    shares = [np.bincount(batch, minlength=len(law.link_law)) / len(batch) for batch in links]
    means = trace[:, :-1].reshape(100, len(links[0]), -1).mean(axis=1)
    batches, exact = np.hstack([means, shares]), np.r_[law.mean, law.link_law]
    # Batches cannot measure the spread of what is hardly ever seen.
    variance = np.r_[law.covariance.diagonal(), law.link_law * (1 - law.link_law)]
    least = np.sqrt(np.abs(variance) / sweeps) + 1 / sweeps
    errors = np.maximum(batches.std(axis=0, ddof=1) / np.sqrt(100), least)
    return np.abs((batches.mean(axis=0) - exact) / errors).max()


def draw(model, truth, seed=0):
    chain = Chain(model, model.to_counts @ np.array(truth, float), np.random.default_rng(seed))
    chain.sweep(100)
    return chain.network


def fit(name, model, network, seed=0, **options):
    settings = ESTIMATORS[name].options(**options)
    return run_estimator(name, model, network, settings, np.random.default_rng(seed))


def errors(found):
    return np.sqrt(found.covariance.diagonal())


def write_config(path="study.yaml", **changes):
    Path(path).write_text(yaml.safe_dump(SMALL_STUDY | changes, sort_keys=False), encoding="utf-8")
    return str(path)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def estimates(cli, *arguments):
    """The export, without the one column that differs between runs."""
    result = cli("export", *arguments)
    assert "partial" not in result.err
    return [{**row, "seconds": None} for row in rows_of(result.out)]


def chunk_files(folder="results"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.npz")}


def wait_for(condition, what):
    """The limit is there to end a hung test, not to measure speed."""
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


def run_process(*arguments, **settings):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **settings)
