import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

import pytest

from mfergm_cli.cli.main import main
from mfergm_cli.workers.pool import one_thread

one_thread()  # test processes run side by side


class Outcome(NamedTuple):
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `mfergm` in this process, in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)

    def run(*arguments, code=0):
        words = list(map(str, arguments))
        if words[0] in ("run", "simulate", "estimate") and "--jobs" not in words:
            words += ["--jobs", "1"]
        monkeypatch.setattr(sys, "argv", ["mfergm", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        outcome = Outcome(*capsys.readouterr())
        assert ended.value.code == code, outcome.err
        return outcome

    return run


@pytest.fixture
def launch():
    """Starts a process in its own group, and ends what is left of that group afterwards."""
    started = []

    def start(*command, **settings):
        settings = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | settings
        started.append(subprocess.Popen(command, start_new_session=True, text=True, **settings))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    outside = sum("shared" in report.longrepr[2] for report in skipped)
    terminalreporter.write_line(
        f"Skipped: {outside} for want of the public networks in ../shared, which are not ours to "
        f"include, and {len(skipped) - outside} for other reasons."
    )
