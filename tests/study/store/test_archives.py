"""Archives: what they hold, and what `verify` notices."""

import hashlib
import json
import zipfile
from pathlib import Path

import pytest
from support import write_config

import mfergm_cli
from mfergm_cli.estimation import registry
from mfergm_cli.study.runner import drawing

STUDY = {"sizes": [12], "replications": 3, "estimators": ["mple"]}


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archived")
    config = write_config(folder / "study.yaml", **STUDY)
    mfergm_cli.run(config, results=folder, jobs=1)
    mfergm_cli.archive(config, folder / "study.zip", results=folder)
    with zipfile.ZipFile(folder / "study.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, with_new_digests=False):
    if with_new_digests:
        index = json.loads(members.pop("archive.json"))
        index["sha256"] = {k: hashlib.sha256(each).hexdigest() for k, each in members.items()}
        members["archive.json"] = json.dumps(index)
    with zipfile.ZipFile("study.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return "study.zip"


def test_a_sound_archive_is_verified_in_full(cli, members):
    found = mfergm_cli.verify(zipped(members))
    assert (found.networks, found.fits, found.config, found.tables) == (3, 3, True, True)
    assert found.sha256 == hashlib.sha256(Path("study.zip").read_bytes()).hexdigest()
    assert cli("verify", "study.zip", "-j", "1").out.startswith("study: verified.")


@pytest.mark.parametrize(
    ("part", "old", "new", "expected"),
    [
        ("table.tex", b"1", b"2", "not the table of the stored fits"),
        ("table.csv", b"0.", b"0.1", "not the table of the stored fits"),
        ("study.yaml", b"seed: 7", b"seed: 8", "not the config of the stored networks"),
        ("manifest.json", b'"seed": 7', b'"seed": 8', "manifest has been altered"),
        ("/fits/", b"status", b"statuz", "missing, or have been altered"),
    ],
)
def test_an_altered_file_fails_even_with_a_new_digest(cli, members, part, old, new, expected):
    name = next(name for name in members if part in name)
    altered = members | {name: members[name].replace(old, new)}
    assert f"{name} has been altered" in cli("verify", zipped(altered), code=1).err
    assert expected in cli("verify", zipped(altered, True), code=1).err


def test_added_missing_and_unsafe_members_are_noticed(cli, members):
    assert "x.py was added" in cli("verify", zipped(members | {"x.py": b""}), code=1).err
    fewer = {name: each for name, each in members.items() if name != "README.txt"}
    assert "README.txt is missing" in cli("verify", zipped(fewer), code=1).err
    for name in ("../out", f"{Path.cwd()}/out", "a/../../out", "C:out", "..\\out"):
        assert "outside" in cli("verify", zipped(members | {name: b""}, True), code=2).err
    assert (
        "expand to 70 MB" in cli("verify", zipped(members | {"0": bytes(70_000_000)}), code=2).err
    )
    Path("study.zip").write_bytes(Path("study.zip").read_bytes()[:-50])
    assert "not a whole zip file" in cli("verify", "study.zip", code=2).err


@pytest.mark.parametrize("forged", ["fit by mple", "network"])
def test_results_that_the_code_does_not_give_fail(cli, monkeypatch, forged):
    mple, stream = registry.ESTIMATORS["mple"], drawing.stream

    def flattering(*arguments):
        found = mple.fit(*arguments)
        found.estimate[:] *= 0.999
        return found

    with monkeypatch.context() as patch:
        if forged == "network":
            patch.setattr(drawing, "stream", lambda seed, *rest: stream(seed + 1, *rest))
        else:
            patch.setitem(registry.ESTIMATORS, "mple", mple._replace(fit=flattering))
        cli("run", write_config(**STUDY))
    cli("archive", "study", "--output", "study.zip")
    assert f"the {forged} of replication" in cli("verify", "study.zip", "-j", "1", code=1).err


@pytest.mark.slow
def test_an_archive_holds_its_functions_and_runs_them_only_when_asked(cli, tmp_path):
    Path("paper").mkdir()
    Path("nodes.csv").write_text("x\n" + "a\nb\n" * 6)
    Path("paper/shift.txt").write_text("2")
    Path("paper/mine.py").write_text(
        f"import pathlib\npathlib.Path({str(tmp_path / 'ran')!r}).touch()\n"
        "shift = float(pathlib.Path(__file__).with_name('shift.txt').read_text())\n"
        "def fit(a, n, terms, rng): return rng.normal(shift, size=len(terms))"
    )
    column = {"mine": {"function": "mine.py:fit", "depends": ["shift.txt"]}}
    study = STUDY | {"estimators": column, "attributes": {"x": {"file": "../nodes.csv"}}}
    config = write_config("paper/study.yaml", **study)
    cli("simulate", config)
    assert "only a finished study" in cli("archive", config, "-o", "study.zip", code=2).err
    cli("estimate", config)
    assert "Name the study's config" in cli("archive", "study", "-o", "study.zip", code=2).err
    cli("archive", config, "-o", "study.zip")
    for name in ("ran", "nodes.csv", "paper/mine.py", "paper/shift.txt"):
        Path(name).unlink()
    cautious = cli("verify", "study.zip", "-j", "1")
    assert ("verified in part" in cautious.out, "--run-code" in cautious.err) == (True, True)
    assert not Path("ran").exists()
    found = mfergm_cli.verify("study.zip", run_code=True)
    assert (found.fits, found.skipped, found.config) == (3, 0, True)
