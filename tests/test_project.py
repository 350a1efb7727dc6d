"""The layers, the speed of --help, and the manual's examples."""

import ast
import re
import shlex
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import networkx as nx
import pytest
from support import ROOT

import mfergm_cli
from mfergm_cli.terms.vocabulary import VOCABULARY

LAYERS = [
    "cli", "api", "report", "study", "analysis", "workers", "io", "estimation", "paper",
    "variational", "sampling", "terms", "model", "kernels",
]  # fmt: skip
RUNNABLE = ["studies", "fitting", "schools", "python", "config", "own-estimators", "theory"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("depth", range(len(LAYERS)), ids=LAYERS)
def test_imports_point_down_the_layers(depth):
    package = ROOT / "mfergm_cli"
    paths = [*package.glob(f"{LAYERS[depth]}/**/*.py"), *package.glob(f"{LAYERS[depth]}.py")]
    forbidden = [f"mfergm_cli.{layer}." for layer in LAYERS[:depth]]
    forbidden += ["yaml", "rich", "typer", "pandas"] * (depth >= LAYERS.index("estimation"))
    assert paths
    for path in paths:
        assert not [name for name in imports_of(path) if name.startswith(tuple(forbidden))], path


def test_no_files_import_each_other():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in ROOT.glob("mfergm_cli/**/*.py")
    }
    graph = {
        module: {known for name in imports_of(path) for known in (name, name.rpartition(".")[0])}
        & modules.keys()
        for module, path in modules.items()
    }
    assert sum(map(len, graph.values())) > len(graph)
    TopologicalSorter(graph).prepare()


def test_the_manuals_new_term_can_be_counted_and_fitted(monkeypatch):
    page, defined = (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], defined)
    monkeypatch.setitem(VOCABULARY, "rootidegree", defined["entry"])
    graph = nx.gnp_random_graph(20, 0.15, seed=1, directed=True)
    found = mfergm_cli.fit(
        graph, "edges + rootidegree", estimators="mcmc-mle", loglik=False
    ).to_dict()
    assert found["counts"]["rootidegree"] == pytest.approx(sum(d**0.5 for _, d in graph.in_degree))
    assert found["fits"]["mcmc-mle"]["status"] == "ok"


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["--version"]])
def test_help_imports_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mfergm_cli", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "mfergm" in result.stdout
    assert "typer" in result.stderr
    assert not re.search(r"\b(numba|pandas|numpy|scipy|matplotlib)\b", result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_manuals_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
@pytest.mark.parametrize("name", ["README.md", *(f"docs/{name}.md" for name in RUNNABLE)])
def test_the_manuals_examples_run_as_written(cli, name):
    """Blocks marked `sh`, `yaml` or `python` run in order, except for the `make` commands."""
    ran = 0
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / name).read_text(), re.DOTALL):
        if kind == "python":
            if re.match(r"# \w+\.py\n", block):  # a file to save
                Path(block.split()[1]).write_text(block)
            else:
                exec(block, {})
        elif kind == "yaml":
            Path(block.split()[1]).write_text(block)  # its first line names the file
        elif kind == "sh":
            for line in block.replace("\\\n", "").splitlines():
                if line.startswith("mfergm"):
                    cli(*shlex.split(line, comments=True)[1:])
                elif line.startswith("echo"):
                    subprocess.run(line, shell=True, check=True)
        ran += kind == "python" or "mfergm " in block
    assert ran
