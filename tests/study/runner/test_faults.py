"""Signals, killed workers, locks, failing disks and clusters, on real processes."""

import ctypes
import errno
import json
import os
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import COMMAND, chunk_files, estimates, run_process, wait_for, write_config

import mfergm_cli

# The function waits, so that a run can be caught halfway at little cost in CPU.
MINE = "import time\ndef fit(a, _, __, rng):\n time.sleep(0.03)\n return rng.random(4) * a.sum()"
STUDY = {"sizes": [120], "replications": 30, "grid": {"twostars": [0, 1]}}
STUDY |= {"estimators": {"mple": None, "mine": {"function": "mine.py:fit"}}}
STUDY |= {"sampler": {"burn_in": 3_000_000}}
RUN = [*COMMAND, "run", "study.yaml", "--jobs", "2"]
DASK = [sys.executable, "-m", "distributed.cli.dask_{}"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "mine.py").write_text(MINE.replace("0.03", "0"))
    mfergm_cli.run(write_config(folder / "study.yaml", **STUDY), results=folder, jobs=1)
    return folder / "study"


@pytest.fixture
def expected(cli, undisturbed):
    write_config(**STUDY)
    Path("mine.py").write_text(MINE)
    return estimates(cli, undisturbed)


def wait_for_chunks(part, more_than=2):
    wait_for(
        lambda: len(list(Path("results").glob(f"study/cells/*/{part}/**/*.npz"))) > more_than, part
    )


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    "stops",
    [
        [("networks", signal.SIGKILL, -9), ("fits", signal.SIGKILL, -9)],
        [("networks", signal.SIGTERM, 143), ("fits", signal.SIGINT, 130)],
    ],
    ids=["killed", "asked to stop"],
)
def test_the_same_command_finishes_an_interrupted_grid(cli, launch, expected, stops):
    for part, number, code in stops:
        parent = launch(*RUN, stderr=subprocess.PIPE)
        wait_for_chunks(part)
        children = psutil.Process(parent.pid).children(recursive=True)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(parent.pid, number)
        assert parent.wait(60) == code
        assert len(children) >= 2
        wait_for(lambda: all(map(has_ended, children)), "the workers to end")  # noqa: B023
        assert "Traceback" not in parent.stderr.read()
        assert "partial" in cli("status").out
    kept = chunk_files()
    cli("run", "study.yaml")
    assert kept.items() <= chunk_files().items()
    assert estimates(cli, "study") == expected


def test_a_killed_worker_costs_a_retry_and_readers_work_meanwhile(cli, launch, expected):
    parent = launch(*RUN, stderr=subprocess.PIPE)
    wait_for_chunks("fits")
    parent.send_signal(signal.SIGSTOP)
    assert "another mfergm process" in cli("estimate", code=1).err
    assert "partial" in cli("table").out
    children = psutil.Process(parent.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    parent.send_signal(signal.SIGCONT)
    assert "worker was killed" in parent.stderr.read()
    assert parent.wait() == 0
    assert estimates(cli, "study") == expected


def test_a_write_that_fails_halfway_is_named_and_loses_nothing(cli, expected, monkeypatch):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    result = run_process("run", "study.yaml", "--jobs", "1", preexec_fn=limit_files)
    assert result.returncode == 1
    assert re.search("cannot write results/study/cells/.*/networks", result.stderr)
    assert "Traceback" not in result.stderr

    def fill(path, target):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fill)
        assert "the disk is full" in cli("run", "study.yaml", code=1).err
    assert not list(Path("results").rglob("*.unfinished"))
    assert "damaged" not in cli("run", "study.yaml").err
    assert estimates(cli, "study") == expected


def test_a_read_only_folder_is_named_and_can_still_be_read(cli):
    def obey_permissions():
        if os.geteuid() == 0:  # root must give up CAP_DAC_OVERRIDE to be refused
            ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)

    cli("simulate", write_config())
    folders = [path for path in Path("results").rglob("*") if path.is_dir()]
    for folder in folders:
        folder.chmod(0o555)
    refused = run_process("estimate", "--jobs", "1", preexec_fn=obey_permissions)
    status = run_process("status", preexec_fn=obey_permissions)
    for folder in folders:
        folder.chmod(0o755)
    assert (refused.returncode, status.returncode) == (1, 0)
    assert "read-only" in refused.stderr


@pytest.fixture
def dask(cli, launch):
    """Starts a scheduler or a worker on the loopback address, in a folder of its own."""

    def start(role, *arguments, sees_mfergm=True):
        folder = Path(f"{role}{len(list(Path().glob(role + '*')))}")
        folder.mkdir()
        if not sees_mfergm:  # `python -m` looks in its own folder first
            (folder / "mfergm_cli.py").write_text("raise ModuleNotFoundError('no mfergm_cli here')")
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return launch(*(word.format(role) for word in DASK), *arguments, *local, cwd=folder)

    return start


def test_a_cluster_says_what_it_waits_for_and_gives_the_same_results(cli, launch, dask, expected):
    def run():
        command = [*COMMAND, "run", "study.yaml", "--scheduler", address, "--quiet"]
        return launch(*command, stderr=subprocess.PIPE)

    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", "at.json", sees_mfergm=False)
    record = Path("scheduler0/at.json")
    wait_for(lambda: record.exists() and record.read_text().endswith("}"), "the scheduler")
    address = json.loads(record.read_text())["address"]
    parent = run()
    assert f"Waiting for a worker to join {address}" in parent.stderr.readline()
    unfit = dask("worker", address, "--nthreads", "1", "--no-nanny", sees_mfergm=False)
    assert parent.wait(240) == 1
    assert "cannot import what it needs (no mfergm_cli here)" in parent.stderr.read()
    unfit.kill()

    first = dask("worker", address, "--nthreads", "1", "--no-nanny")
    parent = run()
    wait_for_chunks("networks")
    first.kill()
    assert any("The last worker is gone. Waiting" in line for line in parent.stderr)
    last = dask("worker", address, "--nthreads", "3", "--no-nanny")
    assert parent.wait(240) == 0, parent.stderr.read()
    assert estimates(cli, "study") == expected

    last.kill()
    write_config(**STUDY | {"replications": 31})
    parent = run()
    assert "Waiting for a worker" in parent.stderr.readline()
    scheduler.kill()
    assert parent.wait(240) == 1
    assert parent.stderr.read().startswith(f"error: the cluster at {address} failed")
