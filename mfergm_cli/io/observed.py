"""A network as read, laid out in its sample space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import counted
from mfergm_cli.io.network_data import NetworkData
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

    @property
    def space(self) -> Space:
        return self.nodes.space

    @property
    def order(self) -> np.ndarray:
        """By node of the space: its place in `data`."""
        return self.nodes.order

    @cached_property
    def ids(self) -> np.ndarray:
        return np.array(self.data.ids, object)[self.order]

    @property
    def observed_pairs(self) -> int:
        return self.space.pairs - len(self.network.unobserved)

    def attributes(self, terms: Sequence[Term]) -> dict[str, Attribute]:
        """Those that the terms read, in the user's order."""
        modes: dict[str, int] = {}
        for term in terms:
            for name in term.attributes:
                modes[name] = term.mode if modes.get(name, term.mode) == term.mode else 0
        numeric = {name for term in terms if not term.is_categorical for name in term.attributes}
        # As in nodecov(~income == "high"), which needs Stata's labels, not the numbers behind them.
        numeric -= {name for term in terms if '"' in str(term) for name in term.attributes}
        return {
            name: Attribute.observed(self.data.attribute(name, mode or None, name in numeric))
            for name, mode in modes.items()
        }

    def node_table(self, terms: Sequence[Term]) -> dict[str, list[Any]]:
        """The same as plain values, with the attribute that gives the groups."""
        attributes = self.attributes(terms)
        if (blocks := self.constraints.blocks) is not None:
            attributes.setdefault(blocks, Attribute.observed(self.data.attribute(blocks)))
        return {name: each.plain() for name, each in attributes.items()}

    def nodes_for(self, terms: Sequence[Term]) -> Nodes:
        return self.nodes.carrying(self.attributes(terms), self.data.pairs)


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
    for note in data.notes:
        listener.note(note)
    for warning in data.warnings:
        listener.warn(warning)
    return observe(data, rules)


def observe(data: NetworkData, constraints: Constraints) -> Observed:
    """Refuses a network that breaks its constraints."""
    n = len(data.ids)
    if n > MAX_NODES:
        raise InputError(f"the network has {n:,} nodes, and the limit is {MAX_NODES:,}.")
    if constraints.max_in is not None and not data.directed:
        raise InputError(
            "bd(maxin) is for directed networks. Add --directed if the ties have a direction, "
            "or cap the degree with bd(maxout)."
        )
    nodes = Nodes.arranged(
        n,
        directed=data.directed,
        in_second_mode=np.arange(n) >= data.first_mode if data.first_mode else None,
        blocks=_groups(data, constraints),
        max_out=constraints.max_out,
        max_in=constraints.max_in,
    )
    space, places = nodes.space, nodes.places
    hidden = places[data.unobserved]
    hidden = hidden[space.allows(*hidden.T)]  # the others are known to hold no tie
    network = Network.from_edges(n, places[data.edges], data.directed, hidden)
    observed = Observed(data, constraints, nodes, network)
    if not observed.observed_pairs:
        raise InputError(
            "every pair is unobserved, or ruled out by the constraints. "
            "Check --unobserved and --constraints."
        )
    _check_caps(observed)
    return observed


def _groups(data: NetworkData, constraints: Constraints) -> np.ndarray:
    if constraints.blocks is None:
        return np.zeros(len(data.ids), np.int64)
    attribute = Attribute.observed(data.attribute(constraints.blocks))
    values = attribute.values
    between = data.edges[values[data.edges[:, 0]] != values[data.edges[:, 1]]]
    if len(between):
        one, other = (f"'{data.ids[k]}' ({attribute.levels[values[k]]})" for k in between[0])
        raise InputError(
            f"the network breaks blockdiag({constraints.blocks}): node {one} has a link to node "
            f"{other}. {_in_all(len(between), 'such link')}Remove the links between groups, or "
            f"use nodematch({constraints.blocks}) in place of the constraint."
        )
    return np.unique(values, return_inverse=True)[1]


def _check_caps(observed: Observed) -> None:
    space, network = observed.space, observed.network
    for name, cap, count, verb in (
        ("maxout", space.max_out, network.out_degrees, "sends" if space.directed else "has"),
        ("maxin", space.max_in, network.in_degrees, "receives"),
    ):
        if cap is not None and (degrees := count()).max() > cap:
            worst = int(degrees.argmax())
            raise InputError(
                f"the network breaks bd({name}={cap}): node '{observed.ids[worst]}' {verb} "
                f"{degrees[worst]:,} links. {_in_all(int((degrees > cap).sum()), 'such node')}"
                f"Raise the cap to {degrees[worst]}, or correct the data."
            )


def _in_all(count: int, noun: str) -> str:
    return f"There are {counted(count, noun)}. " * (count > 1)
