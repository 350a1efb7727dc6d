"""What goes into an archive, and where."""

import os
from collections.abc import Mapping
from pathlib import Path

from mfergm_cli import __version__
from mfergm_cli.errors import InputError
from mfergm_cli.paths import check_unread
from mfergm_cli.study.archive.zipped import write_zip
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.store.folder import chunks_in
from mfergm_cli.study.store.manifest import MANIFEST
from mfergm_cli.study.store.results import Results
from mfergm_cli.workers.source import UserFunction

STORE, TABLES, _SOURCE = "results", "tables", "source"
_README = """\
The Monte Carlo study {name}, archived by mfergm {version}.

{source:<14}the config, with the tables and functions that it names
{store:<14}the networks and the fits; manifest.json has the resolved config and the versions
{tables:<14}the study's table, as text, LaTeX and CSV
archive.json  the SHA-256 of every other file

To check the digests and the tables, and compute a sample of the replications again:

    mfergm verify THIS-FILE.zip{flag}
"""


def functions_of(study: Study) -> list[UserFunction]:
    owners = [study.design.generator, *study.columns.values()]
    defined = [function for _, function in study.design.definitions.functions]
    return defined + [each.function for each in owners if each and each.function]


def pack(results: Results, tables: Mapping[str, str], output: Path) -> None:
    """Without a config, the study's functions are looked for from the current folder."""
    study, store, config = results.study, results.store, results.config
    home = config.parent if config else Path()
    functions = [each if each.source else _found(each, home) for each in functions_of(study)]
    files = [*filter(None, [config]), *results.asked.side_files]
    files += [Path(each.source.path) for each in functions if each.source]
    files += [home / Path(name).expanduser() for each in functions for name, _ in each.depends]
    # Files keep their places relative to the config, so that it runs as it is.
    top = os.path.commonpath(list(map(os.path.abspath, [home, *(path.parent for path in files)])))

    def name_of(path: Path | str) -> str:
        return Path(_SOURCE, os.path.relpath(path, top)).as_posix()

    members: dict[str, Path | str] = {name_of(path): path for path in files}
    for path in [store.folder / MANIFEST, *chunks_in(store.folder)]:
        if path.suffix in (".json", ".npz"):
            members[f"{STORE}/{study.name}/{path.relative_to(store.folder).as_posix()}"] = path
    check_unread([output], [path for path in members.values() if isinstance(path, Path)])
    members |= {f"{TABLES}/{name}": text for name, text in tables.items()}
    folders = {"source": f"{_SOURCE}/", "store": f"{STORE}/", "tables": f"{TABLES}/"}
    flag = " --run-code" * bool(functions)
    members["README.txt"] = _README.format(
        name=study.name, version=__version__, flag=flag, **folders
    )
    index = {
        "mfergm": __version__,
        "versions": store.versions,
        "config": config and name_of(config),
        "home": name_of(home),
        "study": study.written(),
        "functions": {
            each.reference: [name_of(each.source.path), each.source.package]
            for each in functions
            if each.source
        },
    }
    write_zip(output, members, index)


def _found(function: UserFunction, folder: Path) -> UserFunction:
    try:
        found = UserFunction.parse(function.reference, {}, folder, [k for k, _ in function.depends])
    except InputError:
        found = None
    if found is None or found.identity != function.identity:
        raise InputError(
            f"the study ran {function.reference}, which is not here as it was then. Name the "
            "study's config: `mfergm archive CONFIG.yaml`."
        )
    return found
