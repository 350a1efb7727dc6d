"""A network as read, laid out in its sample space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import counted
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.io.panels import describe, network_attributes, part_numbers, transitions
from mfergm_cli.io.parts import Part
from mfergm_cli.io.reading import ReadOptions, read_network
from mfergm_cli.listener import Listener
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import MAX_NODES, Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.terms.formula.parsing import Constraints, Term, parse_constraints


@dataclass(frozen=True, eq=False)
class Observed:
    """`data` has the nodes in the user's order; the space and the network, by group and mode."""

    data: NetworkData
    constraints: Constraints
    nodes: Nodes  # without their attributes, of which each formula reads its own
    network: Network
    modelled: (
        NetworkData  # `data`, or of a panel the nodes of its transitions; `nodes` orders these
    )
    rows: np.ndarray  # by node of `modelled`: its place in `data`
    parts: list[Part]  # by network: its group and its wave, each "" if there is none

    @property
    def space(self) -> Space:
        return self.nodes.space

    @cached_property
    def order(self) -> np.ndarray:
        """By node of the space: its place in `data`."""
        return self.rows[self.nodes.order]

    @cached_property
    def ids(self) -> np.ndarray:
        """By node of the space: its own id, which other groups and waves may have too."""
        return np.array(self.data.ids, object)[self.order]

    @property
    def network_labels(self) -> list[str]:
        """By network, as "north", "wave 2" or "north, wave 2"."""
        return [
            ", ".join(filter(None, [group, wave and f"{self.data.wave} {wave}"]))
            for group, wave in self.parts
        ]

    @property
    def observed_pairs(self) -> int:
        return self.space.pairs - len(self.network.unobserved)

    def attributes(self, terms: Sequence[Term]) -> dict[str, Attribute]:
        """Those that the terms read, by node of `modelled`."""
        modes: dict[str, int] = {}
        leaves, data = [leaf for term in terms for leaf in term.leaves], self.modelled
        for leaf in leaves:
            for name in leaf.attributes:
                modes[name] = leaf.mode if modes.get(name, leaf.mode) == leaf.mode else 0
        # As in nodecov(~income == "high"), which needs Stata's labels, not the numbers behind them.
        numeric = {
            name
            for leaf in leaves
            if not leaf.is_categorical and '"' not in str(leaf)
            for name in leaf.attributes
        }
        columns = set(data.attribute_names) - {each.name for each in data.group_columns} - {"n"}
        for term in terms:
            for name in (*term.attributes, *(k for k in term.network_attributes if k in columns)):
                modes.setdefault(name, 0)
        for leaf in leaves:
            if leaf.is_categorical and (leaf.kind != "nodematch" or leaf.get("diff")):
                for name in leaf.attributes:
                    data.check_order(name)
        return {name: self._attribute(name, mode, name in numeric) for name, mode in modes.items()}

    def _attribute(self, name: str, mode: int = 0, numeric: bool = False) -> Attribute:
        data, gaps = self.modelled, self.modelled.gaps(name, mode)
        attribute = Attribute.observed(data.attribute(name, mode), gaps)
        if numeric and attribute.is_text and data.column(name).codes:
            return replace(
                attribute, coded=Attribute.observed(data.attribute(name, mode, True), gaps)
            )
        return attribute

    def node_table(self, terms: Sequence[Term]) -> dict[str, list[Any]]:
        """The same as plain values, with the attribute that gives the groups."""
        attributes = self.attributes(terms)
        if (blocks := self.constraints.blocks) is not None:
            attributes.setdefault(blocks, self._attribute(blocks))
        return {name: each.plain() for name, each in attributes.items()}

    def nodes_for(self, terms: Sequence[Term]) -> Nodes:
        nodes = self.nodes.carrying(self.attributes(terms), self.modelled.pairs)
        return replace(
            nodes, network_attributes={**self._group_attributes(terms), **nodes.network_attributes}
        )

    def _group_attributes(self, terms: Sequence[Term]) -> dict[str, Attribute]:
        """The columns of --groups, by network. A flaw in one matters only if a term names it."""
        number = {group: k for k, group in enumerate(self.data.groups)}
        attributes = {}
        for whole in self.data.group_columns:
            column = whole.taken([number[part.group] for part in self.parts])
            try:
                values = column.values(lambda k: self.parts[k].group, "network")
                attributes[column.name] = Attribute.observed(values)
            except InputError:
                if any(column.name in term.network_attributes for term in terms):
                    raise
        return attributes


def read_observed(
    network: Any,
    *,
    nodes: Any,
    options: ReadOptions,
    pairs: Mapping[str, Any] | None,
    unobserved: Any,
    constraints: str | None,
    listener: Listener,
    edge_values: Iterable[str] = (),
) -> Observed:
    rules = parse_constraints(constraints)
    progress.report("reading the network")
    data = read_network(network, nodes, options, pairs, unobserved, edge_values)
    notes, warnings = describe(data) if data.wave else ([], [])
    data.notes += notes
    data.warnings += warnings
    for note in data.notes:
        listener.note(note)
    for warning in data.warnings:
        listener.warn(warning)
    return observe(data, rules)


def observe(data: NetworkData, constraints: Constraints) -> Observed:
    """Refuses a network that breaks its constraints."""
    panel = transitions(data) if data.wave else None
    modelled, rows = (panel.later, panel.rows) if panel else (data, np.arange(len(data.ids)))
    n = len(rows)
    if n > MAX_NODES:
        raise InputError(f"the network has {n:,} nodes, and the limit is {MAX_NODES:,}.")
    if constraints.max_in is not None and not data.directed:
        raise InputError(
            "bd(maxin) is for directed networks. Add --directed if the ties have a direction, "
            "or cap the degree with bd(maxout)."
        )
    group, wave = part_numbers(modelled)
    _, examples, membership = np.unique(
        group * (wave.max() + 1) + wave, return_index=True, return_inverse=True
    )
    ties = np.vstack([modelled.edges, panel.previous]) if panel else data.edges
    nodes = Nodes.arranged(
        n,
        directed=data.directed,
        in_second_mode=np.arange(n) >= modelled.first_mode if data.first_mode else None,
        membership=membership if data.group or panel else None,
        blocks=_blocks(modelled, ties, constraints),
        max_out=constraints.max_out,
        max_in=constraints.max_in,
        clusters=group[examples] if panel else None,
    )
    groups, waves = data.groups or [""], list(data.waves) or [""]
    parts = [Part(groups[group[k]], waves[wave[k]]) for k in examples]
    names = (
        [f"{groups[g]}/{node}" for g, node in zip(group, modelled.ids, strict=True)]
        if data.group
        else modelled.ids
    )
    space, places = nodes.space, nodes.places
    attributes = network_attributes(
        [part.group for part in parts] if data.group else None,
        (wave[examples] + 1).tolist() if panel else None,
        list(data.waves.values()),
        (panel.wave_before[examples] + 1).tolist() if panel else None,
    )
    nodes = replace(
        nodes.named(names, modelled.listed),
        network_attributes=attributes,
        previous=Network.from_edges(n, places[panel.previous], data.directed) if panel else None,
    )
    hidden = places[modelled.unobserved]
    hidden = hidden[space.allows(*hidden.T)]  # the others are known to hold no tie
    network = Network.from_edges(n, places[modelled.edges], data.directed, hidden)
    observed = Observed(data, constraints, nodes, network, modelled, rows, parts)
    if not observed.observed_pairs:
        raise InputError(
            "every pair is unobserved, or ruled out by the constraints. "
            "Check --unobserved and --constraints."
        )
    _check_caps(observed)
    return observed


def _blocks(data: NetworkData, ties: np.ndarray, constraints: Constraints) -> np.ndarray | None:
    if constraints.blocks is None:
        return None
    attribute = Attribute.observed(data.attribute(constraints.blocks))
    values = attribute.values
    between = ties[values[ties[:, 0]] != values[ties[:, 1]]]
    if len(between):
        one, other = (f"'{data.name_node(k)}' ({attribute.levels[values[k]]})" for k in between[0])
        raise InputError(
            f"the network breaks blockdiag({constraints.blocks}): node {one} has a link to node "
            f"{other}. {_in_all(len(between), 'such link')}Remove the links between groups, or "
            f"use nodematch({constraints.blocks}) in place of the constraint."
        )
    return values


def _check_caps(observed: Observed) -> None:
    space, network = observed.space, observed.network
    for name, cap, count, verb in (
        ("maxout", space.max_out, network.out_degrees, "sends" if space.directed else "has"),
        ("maxin", space.max_in, network.in_degrees, "receives"),
    ):
        if cap is not None and (degrees := count()).max() > cap:
            worst = int(degrees.argmax())
            node = observed.data.name_node(observed.order[worst])
            raise InputError(
                f"the network breaks bd({name}={cap}): node '{node}' {verb} "
                f"{degrees[worst]:,} links. {_in_all(int((degrees > cap).sum()), 'such node')}"
                f"Raise the cap to {degrees[worst]}, or correct the data."
            )


def _in_all(count: int, noun: str) -> str:
    return f"There are {counted(count, noun)}. " * (count > 1)
