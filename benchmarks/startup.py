"""Whole processes: the smallest `mfergm fit`, and the first one after installing."""

import compileall
import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
from common import ROOT, duration

RUNS = 3


def _run(*arguments: str, cache: str) -> tuple[float, str]:
    """The CPU time of Python with these arguments, and what it said on standard error."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    ended = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, ended.stderr


def startup_row(terms: str) -> list[str]:
    """Florentine marriages (15 nodes) at `fit`'s defaults, from an empty cache of kernels."""
    compileall.compile_dir(ROOT / "mfergm_cli", quiet=1)  # as pip does on installing
    with TemporaryDirectory() as folder:
        edges = Path(folder) / "edges.csv"
        nx.to_pandas_edgelist(nx.florentine_families_graph()).to_csv(edges, index=False)
        fit = ["-m", "mfergm_cli", "fit", str(edges), "--terms", terms]
        first, said = _run(*fit, cache=folder)
        runs = [
            (_run(*fit, cache=folder)[0], _run("-c", "import numba, pandas", cache=folder)[0])
            for _ in range(RUNS)
        ]
    later, imports = map(statistics.median, zip(*runs, strict=True))
    notice = "says so" if "Compiling" in said else "says nothing of compiling"
    times = [duration(later), duration(imports), f"{later / imports:.2f}×"]
    return [f"`{terms}`", *times, f"{first - later:.1f} s, {notice}"]
