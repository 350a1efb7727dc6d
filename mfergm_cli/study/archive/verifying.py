"""Opening an archive's study, and checking that its parts belong together."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli import __version__
from mfergm_cli.errors import InputError
from mfergm_cli.io.formats.text import read_text
from mfergm_cli.listener import Listener
from mfergm_cli.study.archive.packing import STORE, TABLES
from mfergm_cli.study.archive.zipped import INDEX, AlteredError
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.config.yaml_text import MAX_BYTES, load_yaml
from mfergm_cli.study.store.folder import OtherDesignError, Store
from mfergm_cli.study.store.manifest import DamagedManifestError
from mfergm_cli.study.store.meanings import restore
from mfergm_cli.study.store.results import Results, find_one
from mfergm_cli.workers.source import UserFunction

_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


def archived_results(folder: Path, index: dict[str, Any], run_code: bool) -> Results:
    """From an unpacked archive. Its functions can be run only with `run_code`."""
    try:
        store = Store.open(folder / STORE / Path(str(index["study"].get("name"))).name)
    except DamagedManifestError:
        raise AlteredError("the store's manifest has been altered.") from None
    study = restore(index["study"], INDEX, store.format_version)
    if change := study.difference(store.study):
        raise AlteredError(f"{INDEX} and the store have different designs: {change}.")
    store.check_design(study)
    runnable = _with_functions(study, folder, index)  # which checks their files
    return Results(store, runnable if run_code else study, study)


def _home(folder: Path, index: dict[str, Any]) -> Path:
    """The folder that the config lay in."""
    home = (folder / str(index.get("home"))).resolve()
    return home if home.is_dir() and home.is_relative_to(folder.resolve()) else folder


def _with_functions(study: Study, folder: Path, index: dict[str, Any]) -> Study:
    def runnable(function: UserFunction) -> UserFunction:
        match index["functions"].get(function.reference):
            case [str(name), str(package)] if name in index["sha256"]:
                if found := function.read_from(folder / name, package, _home(folder, index)):
                    return found
        raise AlteredError(f"{function.reference} is not the function that the study ran.")

    def equipped(owner: Any) -> Any:
        return (
            replace(owner, function=runnable(owner.function)) if owner and owner.function else owner
        )

    design = study.design
    defined = tuple((name, runnable(each)) for name, each in design.definitions.functions)
    definitions = replace(design.definitions, functions=defined)
    design = replace(design, generator=equipped(design.generator), definitions=definitions)
    return replace(study, design=design, columns={k: equipped(m) for k, m in study.columns.items()})


def check_config(
    results: Results, folder: Path, index: dict[str, Any], run_code: bool, listener: Listener
) -> bool:
    """Whether the archive has a config that could be read. It must then describe the study."""
    name = index.get("config")
    if not isinstance(name, str) or name not in index["sha256"]:
        return False
    try:
        text = read_text(folder / name, max_bytes=MAX_BYTES)[0]
        if not run_code and "define" in (load_yaml(text, name).data or ()):
            raise InputError("it defines terms, which takes --run-code.")
        theirs = find_one(folder / name, folder / STORE).study
    except OtherDesignError:
        raise AlteredError(f"{name} is not the config of the stored networks.") from None
    except (InputError, TypeError) as error:
        listener.warn(f"The config was not compared with the store: {error}")
        return False
    keys = [{k: m.key for k, m in study.columns.items()} for study in (theirs, results.study)]
    if keys[0] != keys[1]:
        raise AlteredError(f"{name} has other estimators than the tables.")
    return True


def check_tables(
    folder: Path, index: dict[str, Any], tables: Mapping[str, str], listener: Listener
) -> bool:
    """`tables` were made now from the store. Another release may lay them out otherwise."""
    for name, text in tables.items():
        path = folder / TABLES / name
        if not path.is_file() or not _agree(path.read_bytes().decode(errors="replace"), text):
            fault = f"{TABLES}/{name} is not the table of the stored fits."
            if index.get("mfergm") == __version__:
                raise AlteredError(fault)
            listener.warn(f"{fault} It was made by mfergm {index.get('mfergm')}: compare by eye.")
            return False
    return True


def _agree(archived: str, made: str) -> bool:
    """The same words, and the same numbers but for the last digits of another processor."""
    theirs, ours = _NUMBER.split(archived), _NUMBER.split(made)
    if theirs[::2] != ours[::2]:
        return False
    return np.allclose(np.array(theirs[1::2], float), np.array(ours[1::2], float), 1e-6, 1e-12)
