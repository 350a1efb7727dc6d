"""Keywords, in the forms that people give them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.analysis.specification import Defining, Specification
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.formats.text import read_text
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.sources import read_node_grid
from mfergm_cli.model.scales import transform
from mfergm_cli.terms.coefficient_names import find_coefficients
from mfergm_cli.terms.defined import Definition
from mfergm_cli.terms.formula.parsing import check_defined_name
from mfergm_cli.workers.source import UserFunction

PathLike = str | os.PathLike[str]


def check_keywords(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for keyword in given:
        if keyword not in known:
            raise TypeError(f"unexpected keyword '{keyword}'. {suggest(keyword, known)}")


def listed_names(names: str | Sequence[str] | None) -> list[str] | None:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")]
    return None if names is None else list(names)


def as_list(given: Any) -> list[Any]:
    """From nothing, one text or path, or several."""
    return [] if given is None else [given] if isinstance(given, str | os.PathLike) else list(given)


def offset_lists(given: Any) -> list[list[float]]:
    """From a number, the flag's text, a list of numbers, or such a list for each model."""
    if given is None:
        return []
    if isinstance(given, str) or not np.iterable(given):
        return [_offsets(str(given))]
    is_nested = [np.iterable(each) and not isinstance(each, str) for each in given]
    if any(is_nested) != all(is_nested) and is_nested:
        raise InputError("--offset-coef takes a list of numbers, or one such list for each model.")
    texts = [",".join(map(str, each)) for each in (given if any(is_nested) else [given])]
    return [_offsets(text) for text in texts if text]


def _offsets(text: str) -> list[float]:
    return numbers_in(text, "--offset-coef")


def numbers_in(text: str, flag: str) -> list[float]:
    """Such as "-Inf, 0.5", or R's "c(-Inf, 0.5)"."""
    listed = text.strip().replace("−", "-")
    listed = listed[2:-1] if listed.startswith("c(") and listed.endswith(")") else listed
    try:
        return [float(part) for part in listed.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} takes numbers with commas between them, as in -2,0.5, not '{text}'."
        ) from None


def target_counts(given: Any, names: list[str]) -> np.ndarray:
    """From the flag's text, a list in the coefficients' order, or a mapping by name."""
    if hasattr(given, "keys"):
        by_name = {
            names[r]: given[key]
            for key in list(given.keys())
            for r in find_coefficients(key, names)
        }
        given = [by_name[name] for name in names if name in by_name]
    text = given if isinstance(given, str) else ",".join(map(str, np.ravel(given)))
    return np.array(numbers_in(text, "--target-stats"))


def definings(given: Any, folder: Path | None = None) -> dict[str, Defining]:
    """From a mapping of each term's name to a function, or to text such as "terms.py:distance"."""
    if not isinstance(given, Mapping | None):
        raise InputError("--define maps each term's name to its function, as in {'near': near}.")
    found = {}
    for name, each in (given or {}).items():
        check_defined_name(name)
        is_ready = callable(each) or isinstance(each, UserFunction | Definition)
        found[name] = each if is_ready else UserFunction.parse(each, {}, folder or Path())
    return found


def theta_of(params: Any, specification: Specification) -> np.ndarray:
    """On the counts scale, from values on the model's. An offset may be left out."""
    model, names = specification.model, specification.names
    free = np.flatnonzero(np.isnan(model.fixed))
    values = np.array([np.nan if each.offset is None else each.offset for each in model.columns])
    given: dict[int, Any] = {}
    if hasattr(params, "keys"):
        for key in list(params.keys()):
            places, own = find_coefficients(str(key), names), np.ravel(params[key])
            if len(own) != len(places) or given.keys() & places:
                raise InputError(
                    f"params must give one value for each of {', '.join(names[r] for r in places)}."
                )
            given |= zip(places, own, strict=True)
    elif len(listed := np.ravel(params)) in (len(names), len(free)):
        given |= zip(range(len(names)) if len(listed) == len(names) else free, listed, strict=True)
    else:
        raise InputError(
            f"params has {len(listed)} values. Give one for each of {', '.join(names)}."
        )
    try:
        values[list(given)] = list(given.values())
    except (TypeError, ValueError):
        raise InputError("params must hold numbers.") from None
    if missing := [names[r] for r in np.flatnonzero(np.isnan(values))]:
        raise InputError(f"params has no value for {', '.join(missing)}. Give one for each.")
    return transform(model.to_counts, values, np.zeros((model.size,) * 2))[0]


def read_labels(given: Mapping[str, str] | PathLike | None) -> dict[str, str]:
    """From a mapping, a YAML file of one, or a table with the term first and its label second."""
    if given is None or isinstance(given, Mapping):
        return {str(term): str(label) for term, label in (given or {}).items()}
    path = Path(given).expanduser()
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        from mfergm_cli.study.config.yaml_text import load_yaml

        found = load_yaml(read_text(path)[0], str(path)).data
        if not isinstance(found, dict) or any(
            isinstance(v, dict | list | None) for v in found.values()
        ):
            raise InputError(
                f"{path} must map each term to its label, as in `mutual: Reciprocity`."
            )
        return read_labels(found)
    grid = read_node_grid(path, ReadOptions())
    if len(grid.rows[0]) != 2:
        raise InputError(f"{path} must have two columns: a term, and then its label.")
    has_header = grid.rows[0][1].casefold() in ("label", "labels", "name")
    labels: dict[str, str] = {}
    for row, (term, label) in list(enumerate(grid.rows))[has_header:]:
        if labels.setdefault(term, label) != label or not label:
            raise InputError(f"{grid.where(row)}: give '{term}' one label.")
    return labels
