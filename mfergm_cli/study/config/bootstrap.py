"""A parametric bootstrap: the config of a study whose truth is the fit, on the network's nodes."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import yaml

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.errors import InputError
from mfergm_cli.study.config.as_fitted import copies_of, is_faithful, keys_of
from mfergm_cli.study.config.reading import read_study
from mfergm_cli.study.config.study import Study
from mfergm_cli.terms.build import expand

_REPLICATIONS = 500
_MOST_INLINE = 30_000  # numbers, which keeps a config well under its limit of 1 MB
_LISTS = ("attributes", "pairs", "unobserved", "fixed_ties", "first_wave")
_BY_TRANSITION = (
    "# Its nodes or their values change from wave to wave, so each transition is a network here,\n"
    "# and is drawn from the wave that was observed before it.\n"
)


class Bootstrap(NamedTuple):
    config: str
    tables: dict[str, str]  # by file name, to be saved beside it


def bootstrap(result: NetworkFit, stem: str | None = None) -> Bootstrap:
    """With a `stem` for their names, values too many for a config go into tables."""
    name = result.by_preference()[0]
    if result.fits[name].status != "ok" or not result.is_sound(name):
        raise InputError(
            "a bootstrap needs a fit that is ok and passes its check, and there is none, so no "
            "config was written. Drop the terms without an estimate, or try gwesp in place of "
            "triangles."
        )
    study, keys = _faithful_study(result, name)
    config: dict[str, Any] = {"parameters": _by_name(study), "scale": result.model.scale}
    config |= {key: value for key, value in keys.items() if key not in _LISTS}
    config |= {"replications": _REPLICATIONS, "seed": int(result.seed), "summary": "performance"}
    # The same options, but for a precision that hundreds of fits do not need.
    config["estimators"] = {
        label: each.model_dump(exclude_defaults=True, exclude={"precision"})
        for label, each in result.options.items()
    }
    lists, tables = {key: keys[key] for key in _LISTS if key in keys}, dict[str, str]()
    if _count(lists) <= _MOST_INLINE:
        config |= _inline(lists)
    elif stem is None:
        raise InputError("this config needs tables beside it. Give to_config a path to write to.")
    else:
        config |= _in_tables(lists, stem, tables)
    text = yaml.dump(config, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=96)
    heading = f"# A parametric bootstrap: the truth is the {name} fit. Give it to `mfergm run`.\n"
    is_by_transition = keys.get("waves", 0) < len(result.observed.data.waves)
    return Bootstrap(heading + _BY_TRANSITION * is_by_transition + text, tables)


def _faithful_study(result: NetworkFit, estimator: str) -> tuple[Study, dict[str, Any]]:
    """The config is read back here, and must give the observed network the fit's own counts."""
    specification, values = result.specification, iter(result.coefficients(estimator)[0].tolist())
    parameters = {
        term.quoted(): [next(values) for _ in expand(term, specification.nodes)]
        for term in specification.terms
    }
    config = {"parameters": parameters, "scale": result.model.scale, "estimators": [estimator]}
    fault = "its terms count something else there."
    for sources in copies_of(specification):
        keys = keys_of(specification, sources)
        try:
            study = read_study(config | keys | _inline(keys))
        except InputError as error:
            fault = str(error)
            continue
        if is_faithful(specification, sources, study.design, min(study.replications)):
            return study, keys
    raise InputError(
        f"no config was written, since a study cannot hold this model: {fault} A study numbers its "
        "nodes from 1, so pick nodes by their attributes, and not by their ids."
    )


def _by_name(study: Study) -> dict[str, Any]:
    """A value that belongs to a level is written under its name, which no renaming can swap."""
    names, written = iter(study.terms), {}
    for term, values in study.design.parameters:
        own = {next(names): value for value in values}
        is_plain = len(own) == 1 and "[" not in next(iter(own))
        written[term.quoted()] = values[0] if is_plain else own
    return written


def _count(value: Any) -> int:
    if isinstance(value, dict | list):
        return sum(map(_count, value.values() if isinstance(value, dict) else value))
    return 1


def _inline(lists: dict[str, Any]) -> dict[str, Any]:
    laws = {"attributes": "values", "pairs": "entries"}
    return {
        key: {name: {laws[key]: own} for name, own in value.items()} if key in laws else value
        for key, value in lists.items()
    }


def _in_tables(lists: dict[str, Any], stem: str, tables: dict[str, str]) -> dict[str, Any]:
    def table(ending: str, header: Sequence[str], rows: Iterable[Any]) -> dict[str, str]:
        stream, name = io.StringIO(), f"{stem}-{ending.replace('_', '-')}.csv"
        cells = (map(_guarded, row) for row in [header, *rows])
        csv.writer(stream, lineterminator="\n").writerows(cells)
        tables[name] = stream.getvalue()
        return {"file": name}

    found: dict[str, Any] = {}
    for key, value in lists.items():
        if key == "attributes":
            nodes = table("nodes", list(value), zip(*value.values(), strict=True))
            found[key] = {name: dict(nodes) for name in value}
        elif key == "pairs":
            found[key] = {
                name: table(f"pairs{number}", ("from", "to", "value"), entries)
                for number, (name, entries) in enumerate(value.items(), 1)
            }
        else:
            found[key] = table(key, ("from", "to"), value["ties"] if key == "first_wave" else value)
    return found


def _guarded(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula. Our reader drops it."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"'*\s*[=+@-]", cell) else cell


class _Dumper(yaml.SafeDumper):
    """Quotes all text but simple words, so that none reads back as a number."""

    def represent_str(self, data: str) -> Any:
        is_word = re.fullmatch(r"[a-z][a-z_-]*", data) and data not in _NOT_TEXT
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if is_word else '"')


_NOT_TEXT = ("inf", "infinity", "nan")  # the dumper itself knows of true, false and null
_Dumper.add_representer(str, _Dumper.represent_str)
