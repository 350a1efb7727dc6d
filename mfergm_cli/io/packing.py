"""A `NetworkData` as plain JSON values and numeric arrays, for a saved fit."""

from dataclasses import fields
from typing import Any, get_args, get_origin

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.network_data import NetworkData, NodeColumn

_ARRAYS = ("edges", "unobserved", "listed")
_TABLES = ("columns", "group_columns")
_PLAIN = [each for each in fields(NetworkData) if each.name not in (*_ARRAYS, *_TABLES, "pairs")]


def pack(data: NetworkData) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    record = {each.name: getattr(data, each.name) for each in _PLAIN}
    record |= {name: [dict(vars(column)) for column in getattr(data, name)] for name in _TABLES}
    # As lists, which keep their order in a file whose keys are sorted.
    record["waves"], record["pairs"] = list(map(list, data.waves.items())), list(data.pairs)
    arrays = {name: getattr(data, name) for name in _ARRAYS if getattr(data, name) is not None}
    for k, matrix in enumerate(data.pairs.values()):
        if not isinstance(matrix, np.ndarray):
            cells = matrix.tocoo()
            arrays[f"pairs_{k}_at"], matrix = np.column_stack([cells.row, cells.col]), cells.data
        arrays[f"pairs_{k}"] = matrix
    return record, arrays


def unpack(record: dict[str, Any], arrays: dict[str, np.ndarray]) -> NetworkData:
    try:
        record = record | {"waves": dict(record["waves"])}
        n = len(record["ids"])
        data = NetworkData(
            **{each.name: record[each.name] for each in _PLAIN},
            **{name: [NodeColumn(**each) for each in record[name]] for name in _TABLES},  # type: ignore[arg-type]
            edges=_ends(arrays["edges"], n),
            unobserved=_ends(arrays["unobserved"], n),
            listed=arrays.get("listed"),
            pairs={
                name: _matrix(arrays[f"pairs_{k}"], arrays.get(f"pairs_{k}_at"), n)
                for k, name in enumerate(record["pairs"])
            },
        )
        _check(data)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"the saved network is damaged: {cause}. Save it again.") from None
    return data


def _require(condition: Any, flaw: str) -> None:
    if not condition:
        raise ValueError(flaw)


def _ends(pairs: np.ndarray, n: int) -> np.ndarray:
    _require(pairs.dtype.kind in "iu" and pairs.shape[1:] == (2,), "its ties are not pairs")
    _require(((pairs >= 0) & (pairs < n)).all(), "a tie ends at no node")
    _require((pairs[:, 0] != pairs[:, 1]).all(), "a tie is a loop")
    return pairs.astype(np.int64)


def _matrix(values: np.ndarray, at: np.ndarray | None, n: int) -> Any:
    _require(values.dtype.kind in "biuf" and np.isfinite(values).all(), "a pair has no value")
    if at is None:
        _require(values.shape == (n, n), "its pair values are for other nodes")
        return values

    from scipy import sparse

    return sparse.csr_array((values, tuple(_ends(at, n).T)), shape=(n, n))


def _has_type(value: Any, kind: Any) -> bool:
    outer, inner = get_origin(kind), get_args(kind)
    if outer is list:
        return isinstance(value, list) and set(map(type, value)) <= set(inner)
    if outer is dict:
        return isinstance(value, dict) and all(
            isinstance(key, inner[0]) and _has_type(each, inner[1]) for key, each in value.items()
        )
    return isinstance(value, (int | float) if kind is float else kind)


def _check(data: NetworkData) -> None:
    columns = data.columns + data.group_columns
    for owner, known in [(data, _PLAIN), *((column, fields(column)) for column in columns)]:
        for each in known:
            _require(_has_type(getattr(owner, each.name), each.type), f"'{each.name}' is garbled")
    n, first = len(data.ids), data.first_mode
    _require(n > 1 and 0 <= first < n and not (first and data.directed), "its nodes are garbled")
    _require(all(len(c.cells) == n for c in data.columns), "an attribute is for other nodes")
    _require(
        all(len(c.cells) == len(data.groups) for c in data.group_columns),
        "an attribute is for other groups",
    )
    if data.listed is not None:
        _require(data.listed.shape == (n,) and data.listed.dtype.kind == "i", "'listed' is garbled")
    tails, heads = np.vstack([data.edges, data.unobserved]).T
    _require(data.directed or (tails < heads).all(), "an undirected tie has a direction")
    _require(not first or ((tails < first) & (heads >= first)).all(), "a tie is within one mode")
    _require(np.diff(np.sort(tails * n + heads)).all(), "a pair is listed twice")
    for name, labels in ((data.group, data.groups), (data.wave, data.waves)):
        if name is not None:
            _require(set(data.column(name).cells) <= set(labels), f"'{name}' is garbled")
