"""A parametric bootstrap: the config of a study whose truth is the fit, on the network's nodes."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy import sparse

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.errors import InputError
from mfergm_cli.terms.build import expand

_REPLICATIONS = 500
_MOST_INLINE = 30_000  # numbers, which keeps a config well under its limit of 1 MB


class Bootstrap(NamedTuple):
    config: str
    tables: dict[str, str]  # by file name, to be saved beside it


def bootstrap(result: NetworkFit, stem: str | None = None) -> Bootstrap:
    """With a `stem` for their names, values too many for a config go into tables."""
    observed, model, terms = result.observed, result.model, result.specification.terms
    name = result.by_preference()[0]
    if result.fits[name].status != "ok" or not result.is_sound(name):
        raise InputError(
            "a bootstrap needs a fit that is ok and passes its check, and there is none, so no "
            "config was written. Drop the terms without an estimate, or try gwesp in place of "
            "triangles."
        )
    config: dict[str, Any] = {"parameters": _parameters(result, name), "scale": model.scale}
    config |= {"sizes": [model.n], "replications": _REPLICATIONS, "seed": int(result.seed)}
    # The same options, but for a precision that hundreds of fits do not need.
    config["summary"], config["estimators"] = "performance", {}
    for label, each in result.options.items():
        config["estimators"][label] = each.model_dump(exclude_defaults=True, exclude={"precision"})
    attributes = observed.node_table(terms)
    if observed.space.directed:
        config["directed"] = True
    if observed.space.bipartite:
        config["bipartite"] = key = next(
            k for k in ("mode", "modes", "mode_") if k not in attributes
        )
        attributes[key] = (1 + (np.arange(model.n) >= observed.data.first_mode)).tolist()
    if observed.constraints:
        config["constraints"] = _Quoted(observed.constraints)
    pairs = {
        key: _entries(observed.data.pairs[key], observed.space.directed)
        for term in terms
        for key in term.pair_values
    }
    hidden = (observed.order[result.network.unobserved] + 1).tolist()
    size = len(attributes) * model.n + 3 * sum(map(len, pairs.values())) + 2 * len(hidden)
    tables: dict[str, str] = {}
    if size <= _MOST_INLINE:
        values = _inline(attributes, pairs, hidden)
    elif stem is None:
        raise InputError("this config needs tables beside it. Give to_config a path to write to.")
    else:
        values = _in_tables(attributes, pairs, hidden, stem, tables)
    config |= {key: value for key, value in values.items() if value}
    text = yaml.dump(config, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=96)
    heading = f"# A parametric bootstrap: the truth is the {name} fit. Give it to `mfergm run`.\n"
    return Bootstrap(heading + text, tables)


def _parameters(result: NetworkFit, estimator: str) -> dict[str, Any]:
    values = iter(result.coefficients(estimator)[0].tolist())
    parameters: dict[str, Any] = {}
    for term in result.specification.terms:
        own = [next(values) for _ in expand(term, result.specification.nodes)]
        parameters[_Quoted(term.quoted())] = own if len(own) > 1 else own[0]
    return parameters


def _entries(matrix: Any, directed: bool) -> list[list[float]]:
    cells = sparse.coo_array(matrix if directed else sparse.triu(matrix, 1))
    rows = zip((cells.row + 1).tolist(), (cells.col + 1).tolist(), cells.data.tolist(), strict=True)
    return [[i, j, int(value) if value % 1 == 0 else value] for i, j, value in rows]


def _inline(attributes: dict[str, Any], pairs: dict[str, Any], hidden: Any) -> dict[str, Any]:
    return {
        "attributes": {
            _Quoted(key): {"values": [_Quoted(v) if isinstance(v, str) else v for v in values]}
            for key, values in attributes.items()
        },
        "pairs": {_Quoted(key): {"entries": rows} for key, rows in pairs.items()},
        "unobserved": hidden,
    }


def _in_tables(
    attributes: dict[str, Any],
    pairs: dict[str, Any],
    hidden: Any,
    stem: str,
    tables: dict[str, str],
) -> dict[str, Any]:
    def table(ending: str, header: Sequence[str], rows: Iterable[Any]) -> dict[str, str]:
        stream, name = io.StringIO(), f"{stem}-{ending}.csv"
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])
        tables[name] = stream.getvalue()
        return {"file": _Quoted(name)}

    rows = zip(*attributes.values(), strict=True)
    nodes = table("nodes", list(attributes), rows) if attributes else {}
    return {
        "attributes": {_Quoted(key): dict(nodes) for key in attributes},
        "pairs": {
            _Quoted(key): table(f"pairs{number}", ("from", "to", "value"), entries)
            for number, (key, entries) in enumerate(pairs.items(), 1)
        },
        "unobserved": hidden and table("unobserved", ("from", "to"), hidden),
    }


class _Quoted(str):
    """Users' text, which must not read back as a number."""


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"')
)
