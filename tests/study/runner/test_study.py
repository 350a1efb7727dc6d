"""Running, resuming and extending a study."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SMALL_STUDY, chunk_files, estimates, rows_of, write_config

import mfergm_cli
from mfergm_cli.estimation import registry
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.study.config import population
from mfergm_cli.study.runner import backlog

SINGLE = {"chain": "single", "burn_in": 20_000, "interval": 1000}


@pytest.mark.parametrize("changes", [{}, {"sampler": SINGLE}, {"redraw_attributes": True}])
def test_results_do_not_depend_on_jobs_chunks_or_order(cli, monkeypatch, changes):
    config = write_config(**changes)
    cli("run", config, "--results", "one")
    expected = estimates(cli, "one/study")
    assert len({row["estimate"] for row in expected}) > 0.9 * 2 * 12 * 3 * 4
    cli("run", config, "--results", "two", "--jobs", "2")
    assert estimates(cli, "two/study") == expected
    monkeypatch.setattr(backlog, "_MOST_PER_TASK", 2)
    cli("run", config, "--sizes", "30", "--replications", "5", "--estimators", "corrected-mf")
    cli("simulate", config)
    cli("estimate", "--estimators", "mple")
    cli("estimate")
    assert estimates(cli, "study") == expected


def test_a_second_run_computes_nothing_and_new_options_redo_one_estimator(cli):
    table = cli("run", write_config()).out
    files = chunk_files()
    again = cli("run", "study.yaml")
    assert (again.out, chunk_files()) == (table, files)
    assert "nothing to do" in again.err
    cli("estimate", write_config(estimators={"mple": None, "mcmc-mle": {"start": "mple"}}))
    assert files.items() < chunk_files().items()
    assert {path.parts[3][:8] for path in chunk_files().keys() - files.keys()} == {"mcmc-mle"}


def test_a_changed_design_is_refused_by_key_and_force_touches_its_own_files_alone(cli):
    cli("run", write_config(), write_config("other.yaml"))
    before, others = estimates(cli, "study"), chunk_files("results/other")
    mine = [Path("results/study/notes.txt"), Path("results/study/networks/n20/mine.npz")]
    for path in mine:
        path.write_text("mine")
    config = write_config(parameters=SMALL_STUDY["parameters"] | {"twostars": 0})
    for command in ("run", "estimate", "table"):
        assert "parameters.twostars was 1.0 and is now 0.0" in cli(command, config, code=2).err
    assert estimates(cli, "study") == before
    cli("run", config, "--force")
    assert estimates(cli, "study") != before
    assert chunk_files("results/other") == others
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert "nothing to do" in cli("run", config, "--force").err


@pytest.mark.parametrize("part", ["networks", "fits"])
@pytest.mark.parametrize("damage", ["truncate", "flip", "swap"])
def test_a_damaged_chunk_is_named_never_tabulated_and_recomputed(cli, part, damage):
    cli("run", write_config())
    expected = estimates(cli, "study")
    victim, *_, other = sorted(Path("results/study", part).rglob("*.npz"))
    content = victim.read_bytes()
    flipped = content[:90] + bytes([content[90] ^ 1]) + content[91:]
    victim.write_bytes(
        {"truncate": content[:-9], "flip": flipped, "swap": other.read_bytes()}[damage]
    )
    assert victim.name in cli("status").out
    table = cli("table", "--format", "csv")
    assert victim.name in table.err
    assert ("partial" in table.err) == (part == "fits")
    assert victim.name in cli("estimate").err
    assert estimates(cli, "study") == expected
    assert "damaged" not in cli("status").out.lower()


def test_a_damaged_manifest_is_restored_from_the_right_config_alone(cli):
    cli("run", write_config())
    files, manifest = chunk_files(), Path("results/study/manifest.json")
    for text in (manifest.read_text().replace('"edges": -1.0', '"edges": -3.0'), "{"):
        manifest.write_text(text)
        assert "manifest.json" in cli("table", code=2).err
        assert "does not match" in cli("run", write_config(seed=8), code=2).err
        cli("run", write_config())
        assert chunk_files() == files


def test_a_newer_store_is_refused_even_with_force(cli):
    cli("simulate", write_config())
    manifest = Path("results/study/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    for arguments in (["table"], ["run", "study.yaml", "--force"]):
        assert "format 99, which is newer" in cli(*arguments, code=2).err


@pytest.mark.parametrize("fixture", sorted(ROOT.glob("tests/stores/format*")), ids=lambda p: p.name)
def test_a_store_of_each_format_opens_whole_and_extends(cli, fixture):
    shutil.copytree(fixture / "study", "results/study")
    for what in ("estimates", "statistics"):
        assert cli("export", "study", "--what", what).out == (fixture / f"{what}.csv").read_text()
    assert "nothing to do" in cli("estimate").err
    # The same seed must still give the same networks, or extending a study would mix two.
    cli("simulate", fixture / "study.yaml", "--results", "fresh")
    fresh = cli("export", "fresh/study", "--what", "statistics").out
    assert fresh == (fixture / "statistics.csv").read_text()
    assert "4 networks drawn" in cli("run", fixture / "study.yaml", "--replications", "8").err


def test_a_cpu_without_wide_instructions_draws_the_same_networks(tmp_path):
    fixture = ROOT / "tests/stores/format1"
    portable = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    script = "import sys, mfergm_cli as m; m.simulate(sys.argv[1], jobs=1)"
    command = [sys.executable, "-c", script, fixture / "study.yaml"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | portable, check=True)
    drawn, stored = (
        mfergm_cli.export("study", "statistics", results=r) for r in (tmp_path / "results", fixture)
    )
    assert drawn.equals(stored)


def test_a_numpy_with_other_streams_changes_no_attributes(cli, monkeypatch):
    shutil.copytree(ROOT / "tests/stores/format1/study", "results/old")
    configs = [
        write_config(f"{k}.yaml", estimators=["mple"], redraw_attributes=bool(k)) for k in (0, 1)
    ]
    cli("run", *configs, "--results", "expected")
    cli("simulate", configs[0], "--replications", "5")
    cli("simulate", configs[1])
    monkeypatch.setattr(population, "stream", lambda *key: np.random.default_rng(0))
    cli("run", *configs)
    for name in "01":
        assert estimates(cli, name) == estimates(cli, f"expected/{name}")
    # Format 1 did not store them, so all that it can do is to notice.
    assert "other attributes" in cli("export", "old", "--what", "networks", "-o", "o", code=1).err


def test_a_fit_that_raises_is_recorded_and_the_study_goes_on(cli, monkeypatch):
    mple = registry.ESTIMATORS["mple"]

    def sometimes(model, network, options, rng):
        return 1 / 0 if network.link_count() % 2 else mple.fit(model, network, options, rng)

    monkeypatch.setitem(registry.ESTIMATORS, "mple", mple._replace(fit=sometimes))
    table = cli("run", write_config(estimators=["mple"], sizes=[20])).out
    counts = rows_of(cli("export", "study", "--what", "statistics").out)
    odd = sum(int(row["count"]) % 2 for row in counts if row["term"] == "edges")
    assert f"{12 - odd} of 12" in table
    assert f"leaves out {odd} fits that ended in an error (at n = 20)" in " ".join(table.split())
    assert f"{odd} × mple, error: ZeroDivisionError" in cli("status").out


@pytest.mark.parametrize("sampler", [{}, SINGLE])
def test_a_studys_networks_follow_the_exact_law(tmp_path, sampler):
    config = SMALL_STUDY | {"sizes": [6], "replications": 1500, "sampler": sampler}
    with pytest.warns(UserWarning, match="empty graph"):
        mfergm_cli.simulate(config, results=tmp_path, jobs=1)
    counts = mfergm_cli.export("study", "statistics", results=tmp_path)["count"].to_numpy()
    model, theta = mfergm_cli.load_model(config)
    for coefficients, is_right in ((theta, True), (theta * [1, 1, 0, 0], False)):
        law = exact_law(model, coefficients)
        gaps = (counts.reshape(-1, 4).mean(axis=0) - law.mean) / np.sqrt(
            law.covariance.diagonal() / 1500
        )
        assert (abs(gaps).max() < 4) == is_right


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"sampler": {"burn_in": 10}}, "burn-in of 10 pair updates is too short"),
        ({"sampler": SINGLE | {"interval": 30}, "replications": 100}, "networks are correlated"),
        ({"parameters": {"edges": -9}}, "went to the empty graph"),
        ({"parameters": {"edges": -1, "twostars": 9}}, "went to the complete graph"),
        ({"parameters": {"edges": -2, "twostars": 4.2}, "sizes": [100]}, "phases"),
    ],
)
def test_doubtful_simulations_are_warned_of(cli, changes, expected):
    assert expected in cli("simulate", write_config(**changes), "--quiet").err
    assert cli("simulate", write_config("sound.yaml"), "--quiet").err == ""


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"sizes": [20_000], "replications": 10**7}, "MB free"),
        (
            {
                "sizes": [2001],
                "parameters": {"nodecov(z)": 1},
                "attributes": {"z": {"normal": [0, 1]}},
            },
            "at most 2,000 node types",
        ),
    ],
)
def test_limits_refuse_before_anything_is_written(cli, changes, expected):
    assert expected in cli("run", write_config(**changes), code=2).err
    assert not Path("results").exists()


def test_a_refused_request_changes_nothing_even_with_force(cli):
    table, files = cli("run", write_config()).out, chunk_files()
    for seed in (7, 8):
        too_much = ["--force", "--sizes", "20000", "--replications", "5000000"]
        assert "MB free" in cli("simulate", write_config(seed=seed), *too_much, code=2).err
    assert (cli("table").out, chunk_files()) == (table, files)


def test_a_config_that_asks_for_more_than_was_simulated_is_told_so(cli):
    cli("run", write_config(), "--estimators", "mple")
    assert "partial" in cli("status").out
    config = write_config(sizes=[20, 40], estimators={"PL": {"estimator": "mple"}})
    for command in ("estimate", "status", "table"):
        assert "0 of 12 at n = 40" in " ".join("".join(cli(command, config)).split())
    assert "mple" not in cli("status").out  # relabelled, not doubled
    assert "none of this config's sizes" in cli("table", write_config(sizes=[50]), code=2).err


def test_a_study_is_a_name_a_folder_or_a_config(cli):
    table = cli("run", write_config()).out
    for reference in ([], ["study"], ["results/study"], ["study.yaml"], ["results"]):
        assert cli("table", *reference).out == table
    assert "Did you mean 'study'" in cli("table", "stdy", code=2).err
    assert "no networks of size 40" in cli("table", "--sizes", "40", code=2).err


def test_psi_and_phase_commands(cli):
    config = write_config(sizes=[6])
    [record] = json.loads(cli("psi", config, "--json").out)
    exact = exact_law(*mfergm_cli.load_model(config)).log_z
    assert record["log_z"]["lower_bound"] < record["log_z"]["exact"] == pytest.approx(exact)
    assert [record] == mfergm_cli.psi(config)
    assert "enumeration" in cli("psi", config, "--sizes", "12", "--methods", "exact", code=2).err
    assert json.loads(cli("phase", config, "--json").out) == mfergm_cli.phases(config)
