"""How whole runs scale with replications, nodes and cores, and what the parent process costs."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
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
    parent_share: float  # of the workers' CPU time, over the middle half of the run


def watch(command: list[str]) -> Usage:
    started, parent = time.perf_counter(), psutil.Popen(command, stdout=subprocess.DEVNULL)
    seconds: dict[int, float] = {}
    peaks: dict[int, float] = {}
    history = []
    while parent.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for each in (parent, *parent.children()):
                seconds[each.pid] = sum(each.cpu_times()[:2])
                peaks[each.pid] = max(peaks.get(each.pid, 0), each.memory_info().rss / 1e6)
        history.append([seconds[parent.pid], sum(seconds.values()) - seconds[parent.pid]])
        time.sleep(0.25)
    if parent.returncode:
        raise RuntimeError(f"{command} failed")
    middle = np.subtract(history[3 * len(history) // 4], history[len(history) // 4])
    share = middle[0] / middle[1] if middle[1] > 0 else np.nan
    memory = peaks.pop(parent.pid), max(peaks.values(), default=0)
    return Usage(time.perf_counter() - started, *history[-1], *memory, share)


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
    large = runs[100, 10_000]
    share = large.parent_share
    alone = watch(study(TABLE1, 100, 10_000, 1)).wall
    fitted = large_fit()
    print_table(
        "Cores and memory",
        ["measure", "value"],
        [
            ["two workers against one, 10,000 replications", f"{alone / large.wall:.2f}×"],
            [
                "parent CPU per worker CPU, in mid-run",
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
