"""Which stored fits are kept, and which are made again."""

import errno
import fcntl
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, chunk_files, estimates, rows_of, write_config

from mfergm_cli.deadline import TimeLimitError
from mfergm_cli.estimation import registry
from mfergm_cli.study.store import chunks
from mfergm_cli.study.store.lock import locked
from mfergm_cli.study.store.results import find_one

SMALL = {"sizes": [20], "estimators": ["mple"]}
MPLE = registry.ESTIMATORS["mple"]


def replace_mple(monkeypatch, **changes):
    monkeypatch.setitem(registry.ESTIMATORS, "mple", MPLE._replace(**changes))


def test_a_longer_time_limit_redoes_the_fits_that_ran_out_and_no_others(cli, monkeypatch):
    def slow_on_odd_networks(model, network, options, rng):
        if network.link_count() % 2 and options.time_limit < 50:
            raise TimeLimitError
        return MPLE.fit(model, network, options, rng)

    def limited(seconds):
        return write_config(sizes=[20], estimators={"mple": {"time_limit": seconds}})

    cli("run", write_config(**SMALL), "--results", "expected")
    replace_mple(monkeypatch, fit=slow_on_odd_networks)
    cli("run", limited(10))
    late = sum(row["status"] == "error" for row in estimates(cli, "study")) // 4
    assert 1 < late < 11
    for seconds in (10, 5):
        assert "nothing to do" in cli("run", limited(seconds)).err
    assert "partial" in cli("status", limited(60)).out
    assert f"study: {late} fits made" in cli("run", limited(60)).err
    assert estimates(cli, "study") == estimates(cli, "expected/study")
    assert "nothing to do" in cli("run", write_config(**SMALL)).err


def test_a_format_1_store_keeps_the_fits_that_it_filed_under_a_time_limit(cli):
    # Written by release 0.1.0. Every fit of corrected-mf there ran out of time.
    shutil.copytree(ROOT / "tests/study/store/time-limits", ".", dirs_exist_ok=True)
    before = estimates(cli, "study", "--estimators", "mple")
    Path("study.yaml").write_text(
        Path("study.yaml").read_text().partition("estimators:")[0]
        + "estimators: [mple, corrected-mf]\n"
    )
    assert "study: 3 fits made" in cli("run", "study.yaml").err
    assert estimates(cli, "study", "--estimators", "mple") == before
    assert "error" not in {row["status"] for row in estimates(cli, "study")}
    assert "nothing to do" in cli("estimate").err


def test_a_table_says_when_it_mixes_versions_and_redo_mends_it(cli, monkeypatch):
    assert "mixes" not in cli("run", write_config(**SMALL)).out
    replace_mple(monkeypatch, version=7)
    text = " ".join(cli("run", "study.yaml", "--replications", "15").out.split())
    assert f"mple mixes versions {MPLE.version} (12 fits) and 7 (3 fits)" in text
    assert "mixes versions" in cli("table", "--format", "csv").err
    assert "12 fits made" in cli("estimate", "--redo", "outdated").err
    assert "mixes" not in cli("table").out


def test_errors_are_redone_when_asked(cli, monkeypatch):
    with monkeypatch.context() as patch:
        replace_mple(patch, fit=lambda *_: 1 / 0)
        cli("run", write_config(**SMALL))
    assert "nothing to do" in cli("estimate").err
    assert "12 fits made" in cli("estimate", "--redo", "errors").err
    assert "error" not in {row["status"] for row in estimates(cli, "study")}


@pytest.mark.parametrize("victim", ["attributes", "networks", "fits", "manifest.json"])
def test_a_read_error_deletes_nothing(cli, monkeypatch, victim):
    cli("run", write_config(**SMALL))
    files, read = chunk_files(), Path.read_bytes

    def failing(path):
        if victim in path.parts:
            raise OSError(errno.EIO, "Input/output error")
        return read(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", failing)
        patch.setattr(chunks, "_PAUSES", (0, 0))
        more = ["--replications", "13", "--force"]
        assert "cannot read" in cli("run", "study.yaml", *more, code=1).err
    assert files.items() <= chunk_files().items()


def test_one_damaged_manifest_does_not_hide_the_other_studies(cli):
    cli("run", write_config("a.yaml", **SMALL), write_config("b.yaml", **SMALL))
    Path("results/a/manifest.json").write_text('{"format_version": 2')
    status = cli("status")
    assert "b (results/b): complete" in status.out
    assert "results/a/manifest.json is damaged" in status.err
    assert {row["study"] for row in rows_of(cli("table", "--format", "csv").out)} == {"b"}
    cli("status", "a", code=2)


def test_a_study_under_a_terms_former_meaning_opens_whole_and_is_never_extended(cli):
    shutil.copytree(ROOT / "tests/study/store/former-meaning", ".", dirs_exist_ok=True)
    Path("results").mkdir()
    Path("study").rename("results/study")
    files, manifest = chunk_files(), Path("results/study/manifest.json").read_text()
    for reference in ("study", "study.yaml"):
        for what in ("estimates", "statistics"):
            assert cli("export", reference, "--what", what).out == Path(f"{what}.csv").read_text()
    for command in (
        ["run", "study.yaml", "--replications", "3"],
        ["estimate", "--redo", "outdated"],
    ):
        assert "now means what it does in R" in cli(*command, code=2).err
    assert (chunk_files(), Path("results/study/manifest.json").read_text()) == (files, manifest)
    Path("results/study/manifest.json").write_text("{")
    assert "does not match" in cli("run", "study.yaml", code=2).err
    Path("results/study/manifest.json").write_text(manifest)
    cli("run", "study.yaml", "--force")
    assert "nodefactor(g)[a]" in cli("export", "study").out
    assert "nodefactor(g)[a]" not in Path("estimates.csv").read_text()


def test_outdated_fits_include_those_stored_without_a_covariance(cli):
    shutil.copytree(ROOT / "tests/stores/format2", "results")
    assert np.isnan(find_one("study", Path("results")).cells()[0].fits("mple", 12).covariance).all()
    cli("estimate", "--redo", "outdated", "--estimators", "mple")
    fits = find_one("study", Path("results")).cells()[0].fits("mple", 12)
    assert np.isfinite(fits.covariance).any()
    assert np.allclose(fits.covariance.diagonal(0, 1, 2), fits.std_error**2, equal_nan=True)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_flock_still_has_one_writer(cli, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with locked(Path("results/study")):
        assert "on another machine, delete" in cli("run", write_config(**SMALL), code=1).err
    assert "warning" not in cli("run", "study.yaml").err
