"""A study's true model as if it had been specified on data, for the analyses that follow a fit."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cells
from mfergm_cli.io.network_data import NetworkData, NodeColumn, renumbered
from mfergm_cli.io.observed import observe
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.study.config.design import Design, on_counts
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.runner import drawing
from mfergm_cli.terms.formula.parsing import Constraints


def true_specification(study: Study, n: int) -> tuple[Specification, np.ndarray]:
    """On the first replication's nodes, with the true coefficients on counts.

    A panel has that replication's waves. Any other network has no ties but its `fixed_ties`.
    """
    design, population = study.design, study.design.population
    if design.generator:
        raise InputError(
            f"{study.name} has a generator, so its model is not the law of its networks."
        )
    every = population.adding(*study.declared).adding(population.laws, population.pair_laws)
    nodes = replace(design, population=every).one_wave.nodes(n)
    observed = observe(
        _as_data(nodes, _waves(design, n, nodes)), population.constraints or Constraints()
    )
    model = design.model(n)
    offsets = design.stated(n)[~np.isnan(model.fixed[: len(design.values)])]
    formula = " + ".join(term.quoted() for term, _ in design.parameters)
    define = dict(design.definitions.functions)
    specification = Specification.of(observed, formula, design.scale, offsets.tolist(), define)
    if specification.model.size != model.size:
        raise InputError(
            f"at n = {n} a level of an attribute has no node in {study.name}. Take a larger size, "
            "or give the attribute by `blocks`."
        )
    return specification, on_counts(model, design.truth_at(n))


def _waves(design: Design, n: int, nodes: Nodes) -> list[Network]:
    population = design.population
    if population.waves:
        return drawing.first_panel(design, n)
    if population.fixed_ties:
        return [population.listed(population.fixed_ties, n, nodes)]
    return [Network.empty(nodes.space.n, nodes.space.directed)]


def _as_data(nodes: Nodes, waves: list[Network]) -> NetworkData:
    """Its rows go by mode, network, wave and number, as those of a file do."""
    space, table, size = nodes.space, nodes.table(), nodes.space.n
    wave, node = np.divmod(np.arange(len(waves) * size), size)
    order = np.lexsort((nodes.order[node], wave, nodes.network[node], ~space.in_first_mode[node]))
    wave, number = wave[order], nodes.order[node[order]]

    def column(name: str, values: np.ndarray | list) -> NodeColumn:
        return NodeColumn(name, as_cells(list(values)), "the study", "point")

    data = NetworkData(
        ids=[str(k + 1) for k in number.tolist()],
        edges=renumbered(Network.joined(waves).edges(), np.argsort(order), space.directed),
        columns=[column(name, values).taken(number.tolist()) for name, values in table.items()],
        directed=space.directed,
        first_mode=int(space.in_first_mode[node].sum()) * space.bipartite,
        listed=number,
    )
    for name, matrix in nodes.pairs.items():
        copies = sparse.block_diag([sparse.csr_array(matrix)] * len(waves), "csr")
        data.pairs[name] = copies[order][:, order]
    if nodes.network_count > 1:
        data.group, data.groups = (
            network_column(nodes),
            [str(k + 1) for k in range(nodes.network_count)],
        )
        own = {k: each for k, each in nodes.network_attributes.items() if k[0] != "."}
        data.group_columns = [column(name, each.plain()) for name, each in own.items()]
    if len(waves) > 1:
        data.wave = wave_column(nodes)
        data.waves = {str(k + 1): k + 1.0 for k in range(len(waves))}
        data.columns.append(column(data.wave, (wave + 1).tolist()))
    return data


def network_column(nodes: Nodes) -> str:
    """The column of the node table that numbers the networks."""
    networks = (nodes.network[nodes.places] + 1).tolist()
    return next(
        k for k, own in nodes.table().items() if k.rstrip("_") == "network" and own == networks
    )


def wave_column(nodes: Nodes) -> str:
    name = "wave"
    while name in nodes.attributes:
        name += "_"
    return name
