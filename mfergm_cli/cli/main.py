"""The `mfergm` script: its exit codes, and how it stops."""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from pathlib import Path
from types import FrameType

from mfergm_cli import progress
from mfergm_cli.errors import InputError, Interrupted, RunError

_GRACE_SECONDS = 1.2
_YOUNG_OBJECTS = 50_000


def main() -> None:
    _speak_utf8()
    _import_nothing_from_here()
    received = _stop_on_signals()
    # numba makes a great many lasting objects, which the collector would visit again and again
    # while they load, and once more at the exit.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    # After kill -9, joblib's helper would report the shared objects that it then cleans up.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        _run()
    except BaseException as error:
        # An interrupt inside compiled code can surface as any exception.
        if not received:
            raise
        is_study = sys.argv[1:2] in (["simulate"], ["estimate"], ["run"], ["merge"])
        fate = "Finished work is kept: run the same command to go on." * is_study
        fate = str(error) if isinstance(error, Interrupted) else fate
        print(f"Interrupted. {fate}".strip(), file=sys.stderr)
        sys.exit(128 + received[0])


def _speak_utf8() -> None:
    """In an ASCII locale Python can open no file with an accent in its name, so start it again."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, sys.orig_argv, os.environ | {"PYTHONUTF8": "1"})


def _import_nothing_from_here() -> None:
    """`python -m` puts the current folder first on the import path, and workers would copy that."""
    package = Path(__file__).parent.parent
    if Path(sys.argv[0]).parent == package and sys.path[0] == os.getcwd() != str(package.parent):
        del sys.path[0]


def _run() -> None:
    from mfergm_cli.cli.app import app  # only now, so that Ctrl-C is handled from the start
    from mfergm_cli.cli.terminal import say

    warnings.showwarning = lambda message, *_, **__: say(str(message), "warning")
    is_quiet = not {"--quiet", "-q"}.isdisjoint(sys.argv)
    try:
        with progress.announcing_compilation((lambda message: None) if is_quiet else say):
            app()
    except (InputError, RunError, OSError) as error:
        say(str(error), "error")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        say("out of memory. Use smaller networks or fewer --jobs.", "error")
        sys.exit(1)


def _stop_on_signals() -> list[int]:
    """Returns the list that the first signal's number will be put in."""
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        if received:
            return
        received.append(number)
        warnings.simplefilter("ignore")  # joblib would list the tasks that it drops
        # Every write is atomic, so leaving at once is safe if tidying up stalls.
        timer = threading.Timer(_GRACE_SECONDS, os._exit, [128 + number])
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    return received
