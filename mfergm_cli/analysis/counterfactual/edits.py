"""The verbs that change the nodes."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.cells import as_cells, counted, is_missing
from mfergm_cli.io.editing import with_attribute, with_nodes
from mfergm_cli.io.layouts.node_table import read_node_table
from mfergm_cli.io.network_data import NetworkData, NodeColumn
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.sources import read_node_grid
from mfergm_cli.terms.expressions import evaluate_expression, names_in
from mfergm_cli.terms.formula.syntax import parse


def edited(data: NetworkData, verbs: Verbs, warnings: list[str]) -> NetworkData:
    """After `nodes`, `remove`, `add` and `set`."""
    if verbs.nodes is not None:
        data = _with_table(data, verbs.nodes, ReadOptions())
    if verbs.remove:
        stays = np.flatnonzero(~_selected(data, verbs.remove, warnings))
        if len(stays) < 2:
            raise InputError(f"'{verbs.remove}' removes all but {counted(len(stays), 'node')}.")
        if data.first_mode and not stays[0] < data.first_mode <= stays[-1]:
            raise InputError(f"'{verbs.remove}' removes a whole mode, which leaves no network.")
        data = data.keeping(stays) if len(stays) < len(data.ids) else data
    if verbs.add is not None:
        data = _with_entrants(data, verbs.add)
    where = _selected(data, verbs.where, warnings) if verbs.where else True
    # Every expression sees the attributes as they were before any of them.
    columns = {name: _new_values(data, name, given, where) for name, given in verbs.set.items()}
    for name, values in columns.items():
        data = _with_values(data, name, values)
    return data


def node_table(data: NetworkData) -> dict[str, list[Any]]:
    """With the ids and any modes, so that `--nodes` reads it back."""
    table: dict[str, list[Any]] = {"id": [each.removesuffix(" (mode 2)") for each in data.ids]}
    if data.first_mode:
        table["mode"] = [1 + (k >= data.first_mode) for k in range(len(data.ids))]
    table |= {k: own for k, own in data.table().items() if k not in (*table, data.wave)}
    return table | ({data.group: data.column(data.group).cells} if data.group else {})


def _readable(data: NetworkData) -> NetworkData:
    """With all that an expression may name: also the id, the mode and the group's attributes."""
    ids = [each.removesuffix(" (mode 2)") for each in data.ids]
    more = [NodeColumn("id", ids, "the ids", "point")]
    if data.first_mode:
        modes = ["1"] * data.first_mode + ["2"] * (len(ids) - data.first_mode)
        more.append(NodeColumn("mode", modes, "the modes"))
    if data.group:
        place = {label: k for k, label in enumerate(data.groups)}
        rows = [place[label] for label in data.column(data.group).cells]
        more += [each.taken(rows) for each in data.group_columns]
    own = data.attribute_names
    return replace(data, columns=data.columns + [each for each in more if each.name not in own])


def evaluate(data: NetworkData, text: str) -> tuple[np.ndarray, np.ndarray]:
    """By node: its value, and whether it has one. An attribute may belong to one mode alone."""
    data, applies, values = _readable(data), np.ones(len(data.ids), bool), {}
    modes = 1 + (np.arange(len(data.ids)) >= data.first_mode)
    for name in names_in(text):
        having = {
            m
            for m, cell in zip(modes, data.column(name).cells, strict=True)
            if not is_missing(cell)
        }
        values[name] = data.attribute(name, min(having) if len(having) == 1 else None)
        applies &= np.isin(modes, list(having))
    rows = np.flatnonzero(applies)  # so that a mean is over these alone
    if not len(rows):
        raise InputError(f"'{text}' names attributes of both modes, and no node has them all.")
    found = evaluate_expression(text, {name: own[rows] for name, own in values.items()})
    if found.dtype.kind == "b":  # a misspelt level would select nobody, or everybody
        known = sorted(
            {v for own in values.values() if own.dtype.kind == "U" for v in own.tolist()}
        )
        for each in parse(text.strip().removeprefix("~")).walk():
            if each.kind == "text" and known and each.text not in known:
                raise InputError(
                    f"'{text}' names the unknown level '{each.text}'. {suggest(each.text, known)}"
                )
    whole = np.zeros(len(applies), found.dtype)
    whole[rows] = found
    return whole, applies


def _selected(data: NetworkData, condition: str, warnings: list[str]) -> np.ndarray:
    chosen, _ = evaluate(data, condition)
    if chosen.dtype.kind != "b":
        raise InputError(f"'{condition}' is not a condition. Write one such as `age > 60`.")
    if not chosen.any():
        warnings.append(f"no node meets '{condition}'.")
    return chosen


def _new_values(data: NetworkData, name: str, given: str | float, where: Any) -> list[Any]:
    readable = _readable(data)
    column = readable.column(name)
    if column.name == data.wave:
        raise InputError(f"'{name}' gives the waves, and cannot be set.")
    old, text = column.plain(), given if isinstance(given, str) else repr(given)
    if text in old and text not in readable.attribute_names:  # as in `race: white`
        text = json.dumps(text, ensure_ascii=False)
    new, applies = evaluate(data, text)
    if new.dtype.kind == "b":
        is_text = any(isinstance(value, str) for value in old)
        new = np.where(new, "TRUE", "FALSE") if is_text else new.astype(int)
    return np.where(where & applies, new.astype(object), np.array(old, object)).tolist()


def _with_values(data: NetworkData, name: str, values: list[Any]) -> NetworkData:
    """Of the nodes' attribute, or the groups', or both."""
    name = _readable(data).column(name).name
    if name == data.group:
        spelling = dict(zip(data.column(name).plain(), data.column(name).cells, strict=True))
        return in_groups(data, as_cells([spelling.get(value, value) for value in values]))
    for k, column in enumerate(data.group_columns):
        if column.name == name:
            labels = data.column(str(data.group)).cells
            found = dict(zip(labels, values, strict=True))
            if [found[label] for label in labels] != values:
                raise InputError(f"{name} belongs to whole groups. Give each group one value.")
            old = dict(zip(data.groups, column.plain(), strict=True))
            new = NodeColumn(name, as_cells(list((old | found).values())), column.source, "point")
            columns = [*data.group_columns[:k], new, *data.group_columns[k + 1 :]]
            data = replace(data, group_columns=columns)
            if name not in data.attribute_names:
                return data
    return with_attribute(data, data.column(name).name, values)


def in_groups(data: NetworkData, labels: Sequence[str]) -> NetworkData:
    """A node whose id is taken in its new group gets its old group before it, as in `north/7`."""
    name = str(data.group)
    counts = Counter(zip(data.ids, labels, strict=True))
    ids = [
        f"{old}/{node}" if old != new and counts[node, new] > 1 else node
        for node, old, new in zip(data.ids, data.column(name).cells, labels, strict=True)
    ]
    return with_attribute(replace(data, ids=ids), name, labels)


def _with_table(data: NetworkData, table: Any, options: ReadOptions) -> NetworkData:
    """A panel's nodes are those of its last wave."""
    new = with_nodes(data, table, options)
    if data.wave is None:
        return new
    last = data.column(data.wave).cells[0]
    rows = np.flatnonzero(np.array(new.column(data.wave).cells) == last)
    if not len(rows):
        raise InputError(f"the table has no node in the last wave, {last}. Leave out its waves.")
    return new.keeping(rows)


def _with_entrants(data: NetworkData, given: Any) -> NetworkData:
    entrants = read_node_table(read_node_grid(given, ReadOptions()), ReadOptions())
    grid, table, key = entrants.grid, node_table(data), entrants.own_id_column(ReadOptions())
    names = {name.casefold(): name for name in table}
    added: dict[str, list[Any]] = {"id": [f"new {k + 1}" for k in range(len(grid.rows))]}
    for k, name in enumerate(entrants.names):
        if k == key and names.get(name.casefold(), "id") == "id":
            added["id"] = entrants.ids(k)
        elif own := names.get(name.casefold()):
            cells = grid.column(k)
            if own != data.group and not any(isinstance(value, str) for value in table[own]):
                cells = as_cells(NodeColumn(name, cells, grid.source, grid.decimal).plain())
            added[own] = cells
    whole = {k: as_cells(own) + added.get(k, [""] * len(grid.rows)) for k, own in table.items()}
    return _with_table(data, whole, ReadOptions(id_column="id"))


def swapped_attribute(data: NetworkData, verbs: Verbs, blocks: str | None) -> str:
    if name := verbs.between or data.group or blocks:
        return data.column(name).name
    first, second = map(names_in, verbs.swap or ())
    if len(shared := [name for name in first if name in second]) != 1:
        raise InputError("say which attribute the nodes exchange, as in `between: school`.")
    return shared[0]


def swap_pools(data: NetworkData, verbs: Verbs) -> list[np.ndarray]:
    pools = [np.flatnonzero(_selected(data, each, [])) for each in verbs.swap or ()]
    for condition, pool in zip(verbs.swap or (), pools, strict=True):
        if len(pool) < (verbs.count or 0):
            raise InputError(
                f"count is {verbs.count}, and '{condition}' holds for {counted(len(pool), 'node')}."
            )
    if len(np.intersect1d(pools[0], pools[1])):
        raise InputError("some nodes meet both conditions of the swap. Make them exclusive.")
    return pools


def exchanged(data: NetworkData, name: str, first: np.ndarray, second: np.ndarray) -> NetworkData:
    """Each node of `first` trades its value of the attribute with its partner in `second`."""
    rows = np.arange(len(data.ids))
    rows[first], rows[second] = second, first
    return moved(data, name, rows)


def moved(data: NetworkData, name: str, rows: np.ndarray) -> NetworkData:
    """Node `rows[k]` takes the value of the attribute that node k had.

    It takes node k's row too, so that all the others keep their random numbers in a simulation.
    """
    if (rows == np.arange(len(rows))).all():
        return data
    if ((rows < data.first_mode) != (np.arange(len(rows)) < data.first_mode)).any():
        raise InputError("nodes of different modes cannot change places. Select one mode.")
    column = data.column(name).taken(np.argsort(rows).tolist())
    if name == data.group:
        return in_groups(data, column.cells).keeping(rows)
    return with_attribute(data, name, column.plain()).keeping(rows)
