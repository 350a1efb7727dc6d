"""Shards, and merging them."""

from pathlib import Path

import pytest
from support import chunk_files, estimates, write_config

STUDY = {"sizes": [12, 20], "replications": 7, "estimators": ["mple"]}
SINGLE = {"chain": "single", "burn_in": 20_000, "interval": 1000}


def shard(cli, share, folder, **changes):
    config = write_config(**STUDY | changes)
    assert cli("run", config, "--shard", share, "--results", folder).out == ""


@pytest.mark.parametrize(
    "changes",
    [
        {"grid": {"twostars": [0, 1]}},
        {"sampler": SINGLE},
        {"parameters": {"edges": {"expected": 30}}},
    ],
)
def test_merged_shards_give_the_table_of_one_run(cli, changes):
    for k in (3, 1, 2):
        shard(cli, f"{k}/3", f"shard{k}", **changes)
    assert "warning" not in cli("merge", "shard2", "shard1/study", "shard3").err
    assert cli("run", "study.yaml", "--results", "whole").out == cli("table").out
    assert estimates(cli, "study") == estimates(cli, "whole/study")
    assert "nothing to do" in cli("run", "study.yaml").err


def test_gaps_and_overlaps_are_reported_and_count_no_replication_twice(cli):
    shard(cli, "1/2", "a")
    shard(cli, "2/3", "b")
    report = cli("merge", "a", "b").err
    assert "kept once: replications 3 at n = 12; replications 3 at n = 20." in report
    assert "gaps: replications 5-7 at n = 12; replications 5-7 at n = 20." in report
    assert "partial" in cli("table").out
    cli("simulate", "study.yaml", "--shard", "3/3", "--results", "c")
    assert "gaps: the fits by mple of replications 5-7 at n = 12" in cli("merge", "c").err
    assert "6 fits made" in cli("estimate").err
    cli("run", "study.yaml", "--results", "whole")
    assert estimates(cli, "study") == estimates(cli, "whole/study")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"seed": 8}, "seed was 7 and is now 8"),
        ({"estimators": {"mple": {"std_errors": "sandwich"}}}, "the estimator mple"),
        ({"level": 0.1}, "the level"),
    ],
)
def test_shards_of_another_study_are_refused(cli, changes, expected):
    shard(cli, "1/2", "a")
    shard(cli, "7/7", "b", **changes)
    assert expected in cli("merge", "a", "b", code=2).err
    assert not Path("results").exists()
    cli("merge", "a")
    files = chunk_files()
    assert expected in cli("merge", "b", code=2).err
    assert chunk_files() == files


def test_a_shard_takes_a_share_from_1_and_no_flags_of_a_table(cli):
    for share in ("0/3", "4/3", "2"):
        assert "K from 1 to N" in cli("run", write_config(), "--shard", share, code=2).err
    assert "prints no table" in cli("run", "study.yaml", "--shard", "1/2", "--latex", code=2).err
    assert not Path("results").exists()
