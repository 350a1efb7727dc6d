"""From a YAML file, or a mapping of the same shape, to a checked study."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.analysis.restrictions import parse_restrictions
from mfergm_cli.errors import InputError
from mfergm_cli.io.formats.text import read_text
from mfergm_cli.study.config.design_keys import DesignKeys
from mfergm_cli.study.config.grid import Axis
from mfergm_cli.study.config.grid_keys import estimator_axes, in_order
from mfergm_cli.study.config.method_keys import MethodKeys
from mfergm_cli.study.config.schema import ConfigShape, NamedTest
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.config.yaml_text import MAX_BYTES, load_yaml
from mfergm_cli.validation import ConfigError, KeyPath, at_key, checked

_LONGEST_NAME = 120


def read_study(
    config: Path | Mapping[str, Any],
    sizes: list[int] | None = None,
    replications: int | None = None,
) -> Study:
    """`sizes` and `replications` replace the config's."""
    stem = "study" if isinstance(config, Mapping) else config.stem
    with config_data(config, "`mfergm init` writes a config to start from.") as (data, folder):
        return _study(checked(ConfigShape, data), stem, folder, sizes, replications)


@contextmanager
def config_data(
    config: Path | Mapping[str, Any], remedy: str = ""
) -> Iterator[tuple[dict[str, Any], Path]]:
    """Its keys, and the folder of the files that it names. A `ConfigError` that is raised inside
    gets the file and the line. `remedy` is for a file that holds no keys.
    """
    lines: dict[KeyPath, int]
    if isinstance(config, Mapping):
        source, folder, data, lines = "the config", Path(), _plain(config), {}
    else:
        source, folder = str(config), config.parent
        text, guesses = read_text(config, max_bytes=MAX_BYTES)
        data, lines = load_yaml(text, source)
        if guesses and not repr(data).isascii():
            warnings.warn(
                f"{source} is not UTF-8, so its names may be misread. Save it as UTF-8.",
                stacklevel=2,
            )
    if not isinstance(data, dict):
        problem = "is empty" if data is None else "is not a mapping of keys to values"
        raise InputError(f"{source} {problem}. {remedy}".strip())
    try:
        yield data, folder
    except ConfigError as error:
        raise _located(error, source, lines) from None


def restore_study(written: Any, source: str) -> Study:
    """From `Study.written`. It reads no other file, and its functions cannot be run."""
    try:
        return _study(checked(ConfigShape, written), "study", None)
    except ConfigError as error:
        raise _located(error, source, {}) from None


def read_one_cell(config: Path | Mapping[str, Any], sizes: list[int] | None = None) -> Study:
    """For the commands that describe one model."""
    study = read_study(config, sizes, 1 if sizes else None)
    if study.cell_count > 1:
        raise InputError(
            f"{study.name} is a grid of {study.cell_count:,} models, and this takes one. "
            "Give a config without `grid`."
        )
    return study


def _located(error: ConfigError, source: str, lines: dict[KeyPath, int]) -> InputError:
    path = error.path
    line = next((lines[path[:k]] for k in range(len(path), 0, -1) if path[:k] in lines), None)
    key = ".".join(str(part) for part in path if isinstance(part, str))
    place = ", ".join(filter(None, [source, f"line {line}" if line else "", key]))
    return InputError(f"{place}: {error}")


def _plain(value: Any) -> Any:
    """A notebook's tuples, ranges and numpy values, as YAML would have given them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple | range) else value


def check_name(name: str) -> None:
    """A study's name is a folder directly inside the results folder."""
    is_plain = name.isprintable() and name == name.strip() and Path(name).name == name
    if not is_plain or name[:1] in ("", ".") or len(name.encode()) > _LONGEST_NAME:
        raise InputError(
            f"{name[:_LONGEST_NAME]!r} cannot name a folder. Use up to {_LONGEST_NAME} printable "
            "characters, without slashes or a leading dot."
        )


def _study(
    shape: ConfigShape,
    stem: str,
    folder: Path | None,
    sizes: list[int] | None = None,
    replications: int | None = None,
) -> Study:
    """`folder` is where the files that a config names are looked for. A manifest has none."""
    name = stem if shape.name is None else shape.name
    with at_key("name"):
        check_name(name)
    _check_flags(sizes, replications)
    keys = DesignKeys(shape, sizes, folder)
    counts = _replications(shape, keys.sizes, replications)
    design, axes = keys.resolve()
    study = Study(name, design, counts, shape.summary, {}, level=shape.level, check=shape.check)
    study = _gridded(study, in_order(shape, axes))
    designs = [cell.design for cell in study.shapes()]
    for each in designs:
        keys.check(each, study.grid)
    columns, notes = MethodKeys(keys, designs).resolve(shape.estimators)
    grid = in_order(shape, axes + estimator_axes(shape, columns))
    study = _gridded(replace(study, columns=columns, notes=notes, tests=_tests(shape)), grid)
    if folder is None:
        return study
    _check_tests(study)
    note = None if "scale" in shape.model_fields_set else _scale_note(study)
    laws = tuple(keys.laws.items()) if shape.attributes else ()
    declared = laws, tuple(keys.pair_laws.items())
    return replace(study, scale_note=note, side_files=tuple(keys.files.tables), declared=declared)


def _gridded(study: Study, grid: tuple[Axis, ...]) -> Study:
    study = study.with_grid(grid)
    with at_key("grid" if grid else "replications"):
        study.check_limits()
    return study


def _scale_note(study: Study) -> str | None:
    """What the default scale makes of the coefficients, if it changes any."""
    model = study.design.model(min(study.replications))
    changes = []
    if (model.to_counts.diagonal()[model.is_dyadic] != 1).any():
        changes.append("dyadic terms count twice, so `edges: -1` is -2 in ergm's terms")
    if divided := [model.names[r] for r in np.flatnonzero(model.is_coupling)]:
        changes.append(f"the coefficient of {' and of '.join(divided)} is divided by n")
    if not changes:
        return None
    return (
        f"`scale` is not given, so it is the paper's: {', and '.join(changes)}. Write "
        "`scale: counts` for ergm's coefficients, or `scale: published` to keep these."
    )


def _check_tests(study: Study) -> None:
    """Each named test must apply to the model of at least one estimator."""
    models = [study.coefficients(label).names for label in study.columns] if study.tests else []
    for name, test in study.tests.items():
        if any(name in names for names in models):
            raise ConfigError(("tests", name), "a coefficient has this name. Choose another.")
        faults = []
        for names in models:
            try:
                parse_restrictions(test.restrictions, names)
            except InputError as error:
                faults.append(str(error))
        if len(faults) == len(models):
            raise ConfigError(("tests", name), faults[0])


def _tests(shape: ConfigShape) -> dict[str, NamedTest]:
    tests = {}
    for name, written in (shape.tests or {}).items():
        with at_key("tests", name):
            if not name.strip() or not name.isprintable() or len(name) > _LONGEST_NAME:
                raise InputError(f"a test's name needs 1 to {_LONGEST_NAME} printable characters.")
            written = {"restrictions": written} if isinstance(written, str) else written
            if not isinstance(written, dict) or "restrictions" not in written:
                raise InputError(
                    'give the restrictions, as in "twostars = 0, triangles = 0", or a mapping '
                    'such as {restrictions: "triangles = 0", method: lr}.'
                )
        tests[name] = checked(NamedTest, written, ("tests", name))
    return tests


def _check_flags(sizes: list[int] | None, count: int | None) -> None:
    given = {"sizes": sizes and sorted(set(sizes)), "replications": count}
    try:
        checked(ConfigShape, {"parameters": {"edges": 0}} | {k: v for k, v in given.items() if v})
    except ConfigError as error:
        raise InputError(f"--{error.path[0]} {error}") from None


def _replications(shape: ConfigShape, sizes: list[int], count: int | None) -> dict[int, int]:
    own, planned = shape.sizes or sizes, shape.replications
    if len(set(own)) < len(own):
        raise ConfigError(("sizes",), "a size is listed twice. Keep one.")
    if isinstance(planned, int):
        return dict.fromkeys(sizes, count or planned)
    for n in planned.keys() - set(map(str, own)):
        raise ConfigError(("replications", n), "this is not one of the sizes. Remove it.")
    for n in set(map(str, own if count else own + sizes)) - planned.keys():
        raise ConfigError(("replications",), f"there is no count for size {n}. Add one.")
    return {n: count or planned[str(n)] for n in sizes}
