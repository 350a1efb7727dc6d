"""What may be wrong with the nodes that a scenario gives."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.model.families import Dyadic, Reciprocal, Statistic


def check_levels(old: NetworkData, new: NetworkData, names: Iterable[str]) -> None:
    """Groups go by their spelling, so that 01 is not 1."""
    for name in filter(None, dict.fromkeys([old.group, *names])):
        before, after = (
            each.column(name).cells if name == old.group else each.column(name).plain()
            for each in (old, new)
        )
        known = dict.fromkeys(before)
        for level in after:
            if level is not None and level not in known:
                hint = suggest(str(level), map(str, known))
                raise InputError(f"the data have no level '{level}' of {name}. {hint}")


def check_moves(old: Specification, new: Specification) -> None:
    _check_constraints(old, new)
    _check_pair_values(old, new)


def _check_constraints(old: Specification, new: Specification) -> None:
    """`blocks` holds pairs as they were observed, so they must stay the same pairs."""
    for term in old.observed.constraints.fixed:
        before, after = (_placements(each.observed.data, term.attributes) for each in (old, new))
        for node, placements in after.items():
            # An id that repeats between groups has several, and a mover's may name its old group.
            known = before.get(node) or before.get(node.rpartition("/")[2], placements)
            if not placements <= known:
                raise InputError(
                    f"it breaks the constraint {term}, which keeps some pairs as they were "
                    f"observed: node '{node}' would be in other such pairs. Leave it as it is."
                )


def _check_pair_values(old: Specification, new: Specification) -> None:
    """Those between groups were never read, and would count as 0."""
    before, after = old.observed.data, new.observed.data
    names = [name for term in old.terms for name in term.pair_values]
    if names and before.group:
        places, new_places = (
            zip(k.ids, k.column(before.group).cells, strict=True) for k in (before, after)
        )
        if not set(new_places) <= set(places):
            raise InputError(
                f"the fit keeps the values of {names[0]} only within each {before.group}, so no "
                f"node can move. Fit with the constraint blockdiag({before.group}) in place of "
                "--group, and give the values of all pairs."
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


def carried_attributes(old: Specification, new: Specification) -> Iterator[str]:
    """One that is constant in each group may be the group's, though the node table gives it."""
    before, after = old.observed.data, new.observed.data
    if group := before.group or old.observed.constraints.blocks:
        for name in dict.fromkeys(name for term in old.terms for name in term.attributes):
            if _is_shared(before, name, group) and not _is_shared(after, name, group):
                yield (
                    f"in the data {name} is the same throughout each {group}, and here it is not, "
                    f"since nodes keep their own values. If it belongs to the {group}, fit it in "
                    f"N(..., lm=~{name})."
                )


def _is_shared(data: NetworkData, name: str, group: str) -> bool:
    labels = data.column(group).cells
    return len(set(zip(labels, data.column(name).plain(), strict=True))) == len(set(labels))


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
