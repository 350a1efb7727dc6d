"""The verbs that change the nodes, and what may be wrong with the nodes that result."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.cells import as_cells, counted
from mfergm_cli.io.editing import with_attribute, with_nodes
from mfergm_cli.io.layouts.node_table import read_node_table
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.sources import read_node_grid
from mfergm_cli.model.families import Dyadic, Reciprocal, Statistic
from mfergm_cli.terms.expressions import evaluate_expression, names_in
from mfergm_cli.terms.formula.syntax import parse


def edited(data: NetworkData, verbs: Verbs, warnings: list[str]) -> NetworkData:
    """After `nodes`, `remove`, `add` and `set`."""
    if verbs.nodes is not None:
        data = with_nodes(data, verbs.nodes)
    if verbs.remove:
        stays = np.flatnonzero(~_selected(data, verbs.remove, warnings))
        if len(stays) < 2:
            raise InputError(f"'{verbs.remove}' removes all but {counted(len(stays), 'node')}.")
        data = data.keeping(stays) if len(stays) < len(data.ids) else data
    if verbs.add is not None:
        data = _with_entrants(data, verbs.add)
    where = _selected(data, verbs.where, warnings) if verbs.where else True
    # Every expression sees the attributes as they were before any of them.
    columns = {name: _new_values(data, name, given, where) for name, given in verbs.set.items()}
    for name, cells in columns.items():
        data = with_attribute(data, data.column(name).name, cells)
    return data


def node_table(data: NetworkData) -> dict[str, list[Any]]:
    """With the ids and any modes, so that `--nodes` reads it back."""
    table: dict[str, list[Any]] = {"id": [each.removesuffix(" (mode 2)") for each in data.ids]}
    if data.first_mode:
        table["mode"] = [1 + (k >= data.first_mode) for k in range(len(data.ids))]
    return table | {k: own for k, own in data.table().items() if k not in (*table, data.wave)}


def _evaluate(data: NetworkData, text: str) -> np.ndarray:
    own_ids = {} if "id" in data.attribute_names else {"id": _ids(data)}
    values = {k: own_ids[k] if k in own_ids else data.attribute(k) for k in names_in(text)}
    found = evaluate_expression(text, values)
    if found.dtype.kind == "b":  # a misspelt level would select nobody, or everybody
        known = sorted(
            {v for own in values.values() if own.dtype.kind == "U" for v in own.tolist()}
        )
        for each in parse(text.strip().removeprefix("~")).walk():
            if each.kind == "text" and known and each.text not in known:
                raise InputError(
                    f"'{text}' names the unknown level '{each.text}'. {suggest(each.text, known)}"
                )
    return np.resize(found, len(data.ids))


def _ids(data: NetworkData) -> np.ndarray:
    return np.array(data.ids, float if all(map(str.isdecimal, data.ids)) else str)


def _selected(data: NetworkData, condition: str, warnings: list[str]) -> np.ndarray:
    chosen = _evaluate(data, condition)
    if chosen.dtype.kind != "b":
        raise InputError(f"'{condition}' is not a condition. Write one such as `age > 60`.")
    if not chosen.any():
        warnings.append(f"no node meets '{condition}'.")
    return chosen


def _new_values(data: NetworkData, name: str, given: str | float, where: Any) -> list[Any]:
    column = data.column(name)
    if column.name == data.wave:
        raise InputError(f"'{name}' gives the waves, and cannot be set.")
    old, text = column.plain(), given if isinstance(given, str) else repr(given)
    is_level = text in old and text not in data.attribute_names  # as in `race: white`
    new = [text] * len(old) if is_level else _evaluate(data, text).tolist()
    if isinstance(new[0], bool):
        is_numeric = not any(isinstance(value, str) for value in old)
        new = [int(value) if is_numeric else str(value).upper() for value in new]
    is_changed = np.resize(where, len(old)) & np.not_equal(
        np.array(new, object), np.array(old, object)
    )
    return [
        own if changed else kept for own, kept, changed in zip(new, old, is_changed, strict=True)
    ]


def _with_entrants(data: NetworkData, given: Any) -> NetworkData:
    entrants = read_node_table(read_node_grid(given, ReadOptions()), ReadOptions())
    grid, table, key = entrants.grid, node_table(data), entrants.own_id_column(ReadOptions())
    names = {name.casefold(): name for name in table}
    added: dict[str, list[Any]] = {"id": [f"new {k + 1}" for k in range(len(grid.rows))]}
    for k, name in enumerate(entrants.names):
        if k == key:
            added["id"] = entrants.ids(k)
        elif name.casefold() in names:
            cells = grid.column(k)
            is_comma = grid.decimal == "comma" and not isinstance(
                table[names[name.casefold()]][0], str
            )
            added[names[name.casefold()]] = (
                [c.replace(",", ".") for c in cells] if is_comma else cells
            )
    whole = {k: as_cells(own) + added.get(k, [""] * len(grid.rows)) for k, own in table.items()}
    return with_nodes(data, whole, ReadOptions(id_column="id"))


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
    values = np.array(data.column(name).plain(), object)
    return with_attribute(data, name, values[np.argsort(rows)].tolist()).keeping(rows)


def check_levels(old: NetworkData, new: NetworkData, names: Iterable[str]) -> None:
    for name in names:
        known = dict.fromkeys(old.column(name).plain())
        for level in [each for each in new.column(name).plain() if each not in known][:1]:
            if level is not None:
                hint = suggest(str(level), map(str, known))
                raise InputError(f"the data have no level '{level}' of {name}. {hint}")


def check_constraints(old: Specification, new: Specification) -> None:
    """`blocks` holds pairs as they were observed, so they must stay the same pairs."""
    for term in old.observed.constraints.fixed:
        before, after = (_placements(each.observed.data, term.attributes) for each in (old, new))
        for node in [node for node in after if before.get(node, after[node]) != after[node]][:1]:
            raise InputError(
                f"it breaks the constraint {term}, which keeps some pairs as they were observed: "
                f"node '{node}' would be in other such pairs. Leave that node as it is."
            )


def _placements(data: NetworkData, names: Iterable[str]) -> dict[str, set[tuple[Any, ...]]]:
    found: dict[str, set[tuple[Any, ...]]] = {}
    columns = [data.column(name).plain() for name in (*names, data.group) if name]
    for node, *values in zip(data.ids, *columns, strict=True):
        found.setdefault(node, set()).add(tuple(values))
    return found


def extrapolations(old: Specification, new: Specification) -> Iterator[str]:
    """Where the model is applied to values that it was not fitted to."""
    leaves = [leaf for term in old.terms for leaf in term.leaves if not leaf.is_categorical]
    for name in dict.fromkeys(name for leaf in leaves for name in leaf.attributes):
        before, after = (each.nodes.attributes[name] for each in (old, new))
        if not before.is_text and (beyond := _beyond(before.values, after.values)):
            yield f"{name} {beyond}"
    for fitted, applied in zip(old.model.columns, new.model.columns, strict=True):
        if fitted.name.startswith("N(") and _beyond(_weights(fitted), _weights(applied)):
            yield f"the networks' attribute in {fitted.name} leaves its range in the data."


def _beyond(before: np.ndarray, after: np.ndarray) -> str:
    low, high = np.nanmin(before), np.nanmax(before)
    for value in (np.nanmin(after), np.nanmax(after)):
        if not low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
            return f"reaches {value:.4g}, outside its range in the data ({low:.4g} to {high:.4g})."
    return ""


def _weights(statistic: Statistic) -> np.ndarray:
    """By node, in proportion to its network's value in the linear model of N."""
    part = statistic.parts[0]
    part = part.value if isinstance(part, Reciprocal) else part
    weights = (part.times or (part,))[-1].tail if isinstance(part, Dyadic) else part.weights
    return np.ones(1) if weights is None else weights
