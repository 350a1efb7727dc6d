"""Several files or objects, of which each is one group or one wave."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cell, as_ids, some
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.parts import WHOLE, Part
from mfergm_cli.io.sources import is_path, unpacked


def is_several(given: Any) -> bool:
    return isinstance(given, list | tuple | Mapping)


def labelled(network: Any, options: ReadOptions) -> dict[Part, Any]:
    """Each source under its group or wave. A list of lists is groups of waves."""
    network = unpacked(network, options)
    if not is_several(network):
        if options.waves:
            raise InputError(
                "--waves takes a network for each wave, in order, and there is one. "
                "If a column tells its waves apart, name it with --wave COLUMN."
            )
        return {WHOLE: network}
    members = _members(network, by_name=not options.waves or options.wave is not None)
    if not options.waves:
        return {Part(group): each for group, each in members.items()}
    if all(map(is_several, members.values())):
        return {
            Part(group, wave): each
            for group, waves in members.items()
            for wave, each in _members(waves, by_name=False).items()
        }
    return {Part(wave=wave): each for wave, each in members.items()}


def _members(given: Any, by_name: bool) -> dict[str, Any]:
    if not given:
        raise InputError("The list of networks is empty.")
    members = list(given.values() if isinstance(given, Mapping) else given)
    labels = [str(k) for k in range(1, len(members) + 1)]
    if isinstance(given, Mapping):
        labels = list(map(as_cell, given))
    elif by_name and all(map(is_path, members)):
        labels = _file_names(list(map(Path, members)))
    if twice := [label for label, count in Counter(labels).items() if count > 1 or not label]:
        raise InputError(f"Each network needs a name of its own, but {some(twice)} is given twice.")
    return dict(zip(labels, members, strict=True))


def _file_names(paths: list[Path]) -> list[str]:
    """Without their endings. Files such as a/ties.csv and b/ties.csv go by their folders."""
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    folders = [path.resolve().parent.name for path in paths]
    for names in (stems, folders):
        if len(set(names)) == len(paths):
            return list(map(as_cell, names))
    return [as_cell(str(path)) for path in paths]


def as_written_in(labels: Sequence[str], cells: Iterable[str]) -> dict[str, str]:
    """Each label as a table's column has it: whole, or without what all the labels share, as 7
    for village_07. Empty unless the column has them all.
    """
    written = {cell.casefold().lstrip("0"): cell for cell in set(as_ids(list(cells)))}
    start = _shared_length(labels)
    end = _shared_length([label[::-1] for label in labels])
    for forms in (labels, [label[start : len(label) - end] for label in labels]):
        found = [written.get(form.casefold().lstrip("0")) for form in forms if form]
        if len(set(found) - {None}) == len(labels):
            return {label: cell or "" for label, cell in zip(labels, found, strict=True)}
    return {}


def _shared_length(labels: Sequence[str]) -> int:
    """Of what they all start with, which does not end inside a number."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
    return len("".join(letters[0] for letters in shared).rstrip("0123456789"))
