"""The keys of a config that give a study the very nodes, groups and waves of a fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from mfergm_cli.analysis.specification import Defining, Specification
from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.study.config.design import Design
from mfergm_cli.terms.build import expand_all
from mfergm_cli.workers.source import UserFunction


def copies_of(specification: Specification) -> Iterator[np.ndarray]:
    """The ways to lay a fit out as a study, the best first. Each gives the fit's node, by
    transition that the study draws and by the study's node.

    A panel whose nodes stay the same is drawn wave after wave from its first. Any other has each
    of its transitions drawn from the wave that was observed before it, like a group of its own.
    """
    observed, nodes = specification.observed, specification.nodes
    # A term with a coefficient for each node needs the order of the node table.
    orders = [np.lexsort((each, nodes.network)) for each in (nodes.order, nodes.ranks)]
    orders = orders[: 1 if np.array_equal(orders[0], orders[1]) else 2]
    waves = np.array([part.wave for part in observed.parts])[nodes.network]
    for order in orders if not len(observed.network.unobserved) else ():
        by_wave = [order[waves[order] == wave] for wave in observed.data.waves if wave in waves]
        if len(by_wave) > 1 and len({tuple(nodes.labels[each]) for each in by_wave}) == 1:
            values = [each.values[np.array(by_wave)] for each in nodes.attributes.values()]
            if all(np.array_equal(v[1:], v[:-1], equal_nan=True) for v in values):
                yield np.array(by_wave)
    yield from (order[None] for order in orders)


def keys_of(specification: Specification, sources: np.ndarray) -> dict[str, Any]:
    """With plain lists where a config has laws for the attributes and the pair values."""
    observed, nodes, kept = specification.observed, specification.nodes, sources[0]
    space, terms = nodes.space, specification.terms
    number = np.zeros(space.n, np.int64)  # from 1; 0 for a node of a later transition
    number[kept] = np.arange(1, len(kept) + 1)

    def numbered(pairs: np.ndarray, *values: np.ndarray) -> list[list[float]]:
        rows = np.column_stack([number[pairs], *values])[number[pairs[:, 0]] > 0].tolist()
        return sorted([int(x) if x % 1 == 0 else x for x in row] for row in rows)

    attributes = {name: _filled(each.taking(kept)) for name, each in nodes.attributes.items()}
    if (blocks := observed.constraints.blocks) is not None and blocks not in attributes:
        attributes[blocks] = np.array(observed.node_table(())[blocks])[nodes.order[kept]].tolist()
    if nodes.defined:  # their functions may read any column
        table = {"id": observed.modelled.ids} | observed.modelled.table()
        rows = nodes.order[kept].tolist()
        attributes |= {
            k: [own[r] for r in rows]
            for k, own in table.items()
            if None not in own and k not in attributes
        }
    keys: dict[str, Any] = {"directed": space.directed, "constraints": str(observed.constraints)}
    keys["define"] = {name: _reference(name, specification.define[name]) for name in nodes.defined}
    if space.bipartite:
        keys["bipartite"] = key = next(k for k in ("mode", "modes", "mode_") if k not in attributes)
        attributes[key] = (2 - space.in_first_mode[kept]).tolist()
    networks, sizes = np.unique(nodes.network[kept], return_counts=True)
    if len(networks) > 1:
        read = {name for term in terms for name in term.network_attributes}
        read -= {".Time", ".TimeID", ".TimeDelta"} if len(sources) > 1 else set()
        own = {
            k: _filled(a.taking(networks)) for k, a in nodes.network_attributes.items() if k in read
        }
        keys["groups"] = {"n": sizes.tolist()} | own
    else:
        keys["sizes"] = [len(kept)]
    keys["attributes"], keys["pairs"] = attributes, {}
    for name in [k for k in nodes.pairs if nodes.defined or any(k in t.pair_values for t in terms)]:
        cells = sparse.coo_array(
            nodes.pairs[name] if space.directed else sparse.triu(nodes.pairs[name])
        )
        allowed = space.allows(cells.row, cells.col)
        ends = np.column_stack([cells.row, cells.col])[allowed]
        keys["pairs"][name] = numbered(ends, cells.data[allowed])
    keys["unobserved"] = numbered(observed.network.unobserved)
    if observed.constraints.fixed:
        ties, blocked = observed.network.edges(), expand_all(observed.constraints.fixed, nodes)
        fixing = Ergm(space, blocked)
        keys["fixed_ties"] = numbered(ties[fixing.pair_design(*ties.T).any(axis=1)])
    if nodes.previous is not None:
        keys |= {
            "waves": len(sources) + 1,
            "first_wave": {"ties": numbered(nodes.previous.edges())},
        }
    return {key: value for key, value in keys.items() if value}


def _reference(name: str, defining: Defining) -> str:
    if not (isinstance(defining, UserFunction) and defining.source):
        raise InputError(
            f"a config names the file of each term of yours, and that of {name} is not known "
            f"here. Fit the model with --define {name}=FILE.py:FUNCTION."
        )
    is_file = defining.reference.rpartition(":")[0].endswith(".py")
    return f"{defining.source.path}:{defining.name}" if is_file else defining.reference


def _filled(attribute: Attribute) -> list[Any]:
    """A value may be missing where no term reads it, as in the other mode, and a law needs one."""
    missing = np.isnan(attribute.values)
    values = np.where(missing, attribute.values[missing.argmin()], attribute.values)
    return replace(attribute, values=values).plain()


def is_faithful(specification: Specification, sources: np.ndarray, design: Design, n: int) -> bool:
    """Whether the study's model counts on the observed network what the fit's model does."""
    places = np.empty(sources.size, np.int64)
    places[sources.ravel()] = design.nodes(n).places

    def moved(network: Network) -> Network:
        return Network.from_edges(network.n, places[network.edges()], network.directed)

    network, previous = specification.observed.network, specification.nodes.previous
    model = design.model(n, drawn=replace(design.draw(n), previous=previous and moved(previous)))
    ours, theirs = model.statistics(moved(network)), specification.model.statistics(network)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=1e-9)
