"""How whole runs scale with replications, nodes and cores, and what the parent process costs."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import yaml
from common import draw, machine, print_table

from mfergm_cli import load_model

COMMAND = [sys.executable, "-m", "mfergm_cli"]
TABLE1 = {"edges": -2, "nodematch(x)": 1, "twostars": 1, "triangles": 1}
TABLE3 = {"edges": -3, "nodematch(x)": 1, "twostars": 2, "triangles": 1}


class Usage(NamedTuple):
    wall: float
    parent: float  # CPU seconds
    workers: float
    parent_mb: float  # peak
    worker_mb: float


def watch(*commands: list[str]) -> Usage:
    started = time.perf_counter()
    parents = [psutil.Popen(command, stdout=subprocess.DEVNULL) for command in commands]
    seconds: dict[int, float] = {}
    peaks: dict[int, float] = {}
    while any(parent.poll() is None for parent in parents):
        try:
            for process in [
                each for p in parents if p.poll() is None for each in (p, *p.children())
            ]:
                seconds[process.pid] = sum(process.cpu_times()[:2])
                peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss / 1e6)
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.1)
    if any(parent.returncode for parent in parents):
        raise RuntimeError(f"{commands} failed")
    own, peak = seconds.pop(parents[0].pid), peaks.pop(parents[0].pid)
    return Usage(
        time.perf_counter() - started,
        own,
        sum(seconds.values()),
        peak,
        max(peaks.values(), default=0),
    )


def study(parameters: dict, n: int, replications: int, jobs: int) -> list[str]:
    folder = Path(tempfile.mkdtemp(dir="."))
    config = {"parameters": parameters, "sizes": [n], "replications": replications}
    config["estimators"] = ["mple", "corrected-mf"] + ["mcmc-mle"] * (n <= 200)
    (folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return [
        *COMMAND,
        "run",
        f"{folder}/study.yaml",
        f"--results={folder}",
        f"--jobs={jobs}",
        "--quiet",
    ]


def large_fit() -> Usage:
    config = {"parameters": TABLE3 | {"edges": -4}, "sizes": [5000]}
    model, theta = load_model(config)
    np.savetxt("edges.csv", draw(model, theta, 0).edges(), "%d", ",", header="from,to", comments="")
    np.savetxt(
        "nodes.csv", np.c_[np.arange(5000), model.node_type], "%d", ",", header="id,x", comments=""
    )
    flags = ["--terms", " + ".join(TABLE3), "--estimators", "mple,corrected-mf", "--quiet"]
    return watch([*COMMAND, "fit", "edges.csv", "--nodes", "nodes.csv", *flags])


def report() -> None:
    watch(study(TABLE1, 100, 2, 1))  # compiles
    designs = [(TABLE1, 100, 1000), (TABLE1, 100, 10_000), (TABLE3, 500, 1000), (TABLE3, 5000, 40)]
    runs = {(n, count): watch(study(parameters, n, count, 2)) for parameters, n, count in designs}
    print_table(
        "Whole runs on two workers",
        [
            "n",
            "replications",
            "wall, s",
            "worker CPU per replication and pair, ns",
            "parent CPU, s",
            "parent MB",
            "worker MB",
        ],
        [
            [
                n,
                f"{count:,}",
                f"{u.wall:.1f}",
                f"{2e9 * u.workers / (count * n * (n - 1)):.0f}",
                f"{u.parent:.1f}",
                f"{u.parent_mb:.0f}",
                f"{u.worker_mb:.0f}",
            ]
            for (n, count), u in runs.items()
        ],
    )
    small, large = runs[100, 1000], runs[100, 10_000]
    share = (large.parent - small.parent) / (large.workers - small.workers)
    alone = watch(study(TABLE1, 100, 10_000, 1)).wall
    halves = watch(*(study(TABLE1, 100, 5000, 1) for _ in range(2))).wall
    fitted = large_fit()
    print_table(
        "Cores and memory",
        ["measure", "value"],
        [
            ["two workers against one, 10,000 replications", f"{alone / large.wall:.2f}×"],
            [
                "two unrelated processes with half each (this machine's limit)",
                f"{alone / halves:.2f}×",
            ],
            [
                "parent CPU per worker CPU, beyond start-up",
                f"{share:.1%}, so it feeds {1 / share:.0f} workers",
            ],
            [
                "`fit` on 5,000 nodes with mple and corrected-mf",
                f"{fitted.wall:.0f} s, {fitted.parent_mb:.0f} MB",
            ],
        ],
    )


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        report()
