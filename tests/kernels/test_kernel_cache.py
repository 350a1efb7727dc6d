"""The disk cache, on a package of four small files that is imported afresh for each run."""

import importlib
import os
import subprocess
import sys
import time

import pytest
from support import ROOT

from mfergm_cli.deadline import TimeLimitError, check_deadline, time_limit
from mfergm_cli.kernels import disk_cache as kernel_cache
from mfergm_cli.progress import announcing_compilation

HEAD = "from mfergm_cli.kernels.compiled import helper, kernel\n"
FILES = {
    "constants": "STEP = 1\n",
    "callee": HEAD + "from toy.constants import (\n    STEP,\n)\n"
    "@helper\ndef up(x):\n    return x + STEP\n",
    "caller": HEAD + "from toy import callee\n@kernel\ndef run(x):\n    return callee.up(x)\n",
    "unrelated": "",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path


def fresh():
    for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
        del sys.modules[name]
    kernel_cache._read.cache_clear()
    kernel_cache._digest.cache_clear()
    return importlib.import_module("toy.caller").run


def run():
    """The kernel's value at 1, and how often the user was told of compiling."""
    said = []
    with announcing_compilation(said.append):
        return fresh()(1), len(said)


def test_only_an_edit_to_what_a_kernel_uses_compiles_it_again(toy):
    assert [run(), run()] == [(2, 1), (2, 0)]
    (toy / "toy/unrelated.py").write_text("STEP = 7\n")
    assert run() == (2, 0)
    (toy / "toy/constants.py").write_text("STEP = 5\n")
    assert [run(), run()] == [(6, 1), (6, 0)]
    assert len(list(toy.rglob("*.nbc"))) == 1


def test_a_damaged_file_is_compiled_again_and_mended(toy):
    run()
    [path] = toy.rglob("*.nbc")
    whole = path.read_bytes()
    for damaged in (b"", whole[:-100], whole[:500] + bytes(100) + whole[600:]):
        path.write_bytes(damaged)
        assert [run(), run()] == [(2, 1), (2, 0)]


def test_a_cache_that_cannot_be_written_stops_nothing(toy):
    run()
    [path] = toy.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert run() == (2, 1)
    assert not list(toy.rglob("*.tmp"))


def test_compiling_does_not_count_against_a_time_limit_and_work_does(toy):
    function, limit = fresh(), 0.01  # compiling takes several times as long
    with time_limit(limit):
        function(1.0)
        check_deadline()
        started = time.thread_time()
        while time.thread_time() < started + limit:
            pass
        with pytest.raises(TimeLimitError):
            check_deadline()


def test_the_samplers_depend_on_the_model_and_not_on_the_mean_field():
    sources = kernel_cache.sources_of(ROOT, "mfergm_cli.sampling.chain")
    assert "mfergm_cli.kernels.bits" in sources
    assert not [name for name in sources if "variational" in name]


WITHOUT_INTERNALS = """
import numba.core.caching
load = numba.core.caching.Cache._load_overload
del numba.core.caching.Cache._load_overload  # as if a release had renamed it
from mfergm_cli.kernels import compiled
numba.core.caching.Cache._load_overload = load
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Partners, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
model = Ergm(Space(5), [Statistic("triangles", (Partners(linked=lambda count: count / 3),))])
print(compiled.internals, model.statistics(Network.from_edges(5, model.space.list_ties())))
"""


@pytest.mark.slow
def test_plain_njit_serves_where_numbas_private_api_has_changed():
    command = [sys.executable, "-c", WITHOUT_INTERNALS]
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    assert subprocess.check_output(command, env=settings, text=True) == "None [10.]\n"
