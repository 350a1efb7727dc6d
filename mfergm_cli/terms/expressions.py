"""The formulas' arithmetic, on attributes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.cautions import caution
from mfergm_cli.terms.formula.arithmetic import Scope, check_functions, evaluate
from mfergm_cli.terms.formula.functions import RECODINGS, Levelled, decoded
from mfergm_cli.terms.formula.splitting import check_length
from mfergm_cli.terms.formula.syntax import Tree, parse


def names_in(text: str) -> list[str]:
    """The attributes that an expression reads."""
    return list(dict.fromkeys(_parsed(text).names()))


def evaluate_expression(text: str, attributes: Mapping[str, Any]) -> np.ndarray:
    """The value of, say, `income + 5` or `school == "A" & race == "black"`, as R would give it.

    Each attribute is an `Attribute`, an array or one number. The result holds numbers, logicals
    or texts, one for each node. Numbers that are not finite are refused.
    """
    tree = _parsed(text)
    found = {
        name: each if isinstance(each, Attribute) else Attribute.observed(np.atleast_1d(each))
        for name in tree.names()
        for each in [find(name, attributes)]
    }
    scope = _scope_of(tree, found)
    values = np.asarray(evaluate(tree, scope))
    size = max((np.size(getattr(each, "values", each)) for each in attributes.values()), default=1)
    if values.shape not in ((1,), (size,)):
        raise InputError(f"'{text}' gives {values.size} values, and should give {size}.")
    values = np.resize(values, size)
    is_wrong = ~scope.known(tree, size) | (values.dtype.kind == "f" and ~np.isfinite(values))
    if is_wrong.any():
        where = f" at node number {is_wrong.argmax() + 1}" * (size > 1)
        raise InputError(f"'{text}' has no finite value{where}. Check what it is given.")
    return values


def _parsed(text: str) -> Tree:
    check_length(text)
    tree = parse(text.strip().removeprefix("~"))
    check_functions(tree)
    return tree


def find(name: str, attributes: Mapping[str, Any]) -> Any:
    if name not in attributes:
        raise InputError(f"there is no attribute '{name}'. {suggest(name, attributes)}")
    return attributes[name]


def _scope_of(tree: Tree, attributes: Mapping[str, Attribute], **where: Any) -> Scope:
    if not any(each.kind == "text" for each in tree.walk()):  # income == "high" needs the labels
        attributes = {name: each.coded or each for name, each in attributes.items()}
    inside = where.get("inside")
    variables = {name: _vector(each, inside) for name, each in attributes.items()}
    gaps = {name: np.isnan(each.values) for name, each in attributes.items()}
    return Scope(variables, {name: own for name, own in gaps.items() if own.any()}, **where)


def _vector(attribute: Attribute, inside: np.ndarray | None) -> np.ndarray:
    """Text that is all TRUE and FALSE is R's logical."""
    if not attribute.is_text:
        return attribute.values
    texts = np.array(attribute.plain())
    truths = np.char.upper(texts)
    read = ~np.isnan(attribute.values) if inside is None else inside
    return truths == "TRUE" if np.isin(truths[read], ["TRUE", "FALSE"]).all() else texts


def _attributes(names: Iterable[str], nodes: Nodes) -> dict[str, Attribute]:
    found = {name: find(name, nodes.attributes) for name in names}
    if any(len(each.values) != nodes.space.n for each in found.values()):
        raise InputError(f"every attribute needs one value for each of the {nodes.space.n} nodes.")
    return found


def _scope(source: Tree, nodes: Nodes, mode: int) -> Scope:
    return _scope_of(
        source,
        _attributes(source.names(), nodes),
        inside=nodes.in_mode(mode),
        network=nodes.network if nodes.is_by_network else None,
        original=nodes.original and _scope(source, nodes.original, mode),
    )


def values_of(source: Tree, nodes: Nodes, mode: int = 0) -> np.ndarray:
    """By node. Those outside the mode may have any value."""
    scope = _scope(source, nodes, mode)
    values = evaluate(source, scope)
    if nodes.is_by_network and _is_unlike_across_networks(source, nodes):
        caution(f"{source} takes its levels over all networks together, and R within each.")
    if values.shape != (nodes.space.n,):
        raise InputError(f"'{source}' does not give one value for each node. Use an attribute.")
    if isinstance(values, Levelled):
        for text in values[np.isnan(values.codes()) & nodes.in_mode(mode)][:1].tolist():
            raise InputError(f"'{source}' has no level '{text}'. {suggest(text, values.levels)}")
    elif values.dtype.kind == "f":
        _check_finite(source, values, nodes, mode)
    if scope.gaps:
        _check_finite(source, np.where(scope.known(source, len(values)), 0, np.nan), nodes, mode)
    return values


def _is_unlike_across_networks(source: Tree, nodes: Nodes) -> bool:
    """Whether its values would change if each network settled its own levels."""
    coded = (each.branches for each in source.walk() if each.calls("as.numeric", "as.integer"))
    is_relative = any(each.calls("COLLAPSE_SMALLEST") for each in source.walk()) or any(
        each.calls(*RECODINGS) for branches in coded for each in branches
    )
    return is_relative and not all(
        nodes.is_alike_across_networks(nodes.attributes[name].values) for name in source.names()
    )


def numbers_of(source: Tree, nodes: Nodes, mode: int = 0) -> np.ndarray:
    """By node, with 0 outside the mode."""
    values, inside = decoded(values_of(source, nodes, mode)), nodes.in_mode(mode)
    if values.dtype.kind == "U":
        labels = np.unique(values[inside]).tolist()
        example = min(labels, key=lambda label: label.lstrip("-").replace(".", "", 1).isdigit())
        name = source.text if source.kind == "name" else source
        raise InputError(
            f"needs numbers, but '{name}' holds text such as '{example}'. "
            "Correct that value, or use nodematch or nodefactor."
        )
    return np.where(inside, values, 0.0)


def summary_by_network(summary: Tree, nodes: Nodes) -> np.ndarray:
    """Such as mean(income), over each network's own members."""
    values = evaluate(summary, _scope(summary, replace(nodes, is_by_network=True), 0))
    return values[np.unique(nodes.network, return_index=True)[1]]


def attribute_of(source: Tree, nodes: Nodes, mode: int = 0) -> Attribute:
    """The values with their levels, in order."""
    if source.kind == "name":
        [attribute] = _attributes([source.text], nodes).values()
        _check_finite(source, attribute.values, nodes, mode)
        return attribute
    values = values_of(source, nodes, mode)
    if isinstance(values, Levelled):
        levels = {float(code): level for code, level in enumerate(values.levels, 1)}
        return Attribute(values.codes(), levels, is_text=True)
    if values.dtype.kind == "b":
        return Attribute(1.0 * values, {0.0: "FALSE", 1.0: "TRUE"}, True, True)
    return Attribute.observed(values)


def _check_finite(source: Tree, values: np.ndarray, nodes: Nodes, mode: int) -> None:
    wrong = np.flatnonzero(~np.isfinite(values) & nodes.in_mode(mode))
    if len(wrong):
        label = nodes.labels[wrong[0]]
        node = f"number {label}" if nodes.ids is None else f"'{label}'"
        raise InputError(
            f"'{source}' is {values[wrong[0]]} at {nodes.noun} {node}. "
            f"It must be finite at every {nodes.noun}."
        )
