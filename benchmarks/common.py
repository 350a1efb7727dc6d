"""What the benchmarks share: designs, CPU timing on one core, and Markdown output."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.registry import ESTIMATORS, run_estimator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.study.config.reading import read_study
from mfergm_cli.workers.pool import one_thread

ROOT = Path(__file__).parent.parent


def in_parallel(function: Callable[..., Any], arguments: Iterable[Sequence[Any]]) -> list[Any]:
    return joblib.Parallel(-1)(joblib.delayed(function)(*each) for each in arguments)


def use_one_core() -> None:
    one_thread()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def paper_model(table: str, n: int) -> tuple[Ergm, np.ndarray]:
    return read_study(ROOT / "configs" / f"{table}.yaml").design.at_truth(n)


def draw(model: Ergm, theta: np.ndarray, seed: int) -> Network:
    chain = Chain(model, theta, np.random.default_rng(seed))
    chain.sweep(60)
    return chain.network


def fit(name: str, model: Ergm, network: Network, seed: int = 0, **options: Any) -> Fit:
    settings = ESTIMATORS[name].options(**options)
    return run_estimator(name, model, network, settings, np.random.default_rng(seed))


def distance(found: Fit, reference: Fit) -> float:
    """The worst coefficient's, in the reference's standard errors."""
    errors = np.sqrt(reference.covariance.diagonal())
    return float(np.max(abs(found.estimate - reference.estimate) / errors))


def cpu_seconds(work: Callable[[], Any], at_least: float = 0.3) -> float:
    """Per call, over all threads; short work is repeated."""
    started, calls = time.process_time(), 0
    while not calls or time.process_time() - started < at_least:
        work()
        calls += 1
    return (time.process_time() - started) / calls


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, Python {platform.python_version()}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
