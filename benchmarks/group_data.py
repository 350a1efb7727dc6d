"""Simulated villages and classes, as lists of networkx graphs."""

import networkx as nx
import numpy as np
from common import draw

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula

# The mean size of a network, whether it is directed, the formula, and the true coefficients.
DESIGNS = {
    "villages": (
        200,
        False,
        'N(~edges + gwesp(0.25, fixed=TRUE), lm=~log(n)) + N(~nodematch("caste"))',
        [0.9, -1.0, 0.0, 0.13, 1.0],
    ),
    "classes": (
        25,
        True,
        'N(~edges, lm=~log(n)) + N(~mutual + gwesp(0.25, fixed=TRUE) + nodematch("sex"))',
        [-0.4, -1.0, 1.8, 0.45, 0.9],
    ),
}


def simulated(design: str, count: int) -> list[nx.Graph]:
    size, directed, formula, truth = DESIGNS[design]
    rng = np.random.default_rng(count)
    membership = np.repeat(np.arange(count), rng.integers(0.7 * size, 1.3 * size + 1, count))
    n = len(membership)
    values = {"caste": rng.choice(list("abcd"), n), "sex": rng.choice(list("fm"), n)}
    nodes = Nodes.arranged(n, directed=directed, membership=membership)
    nodes = nodes.carrying({name: Attribute.observed(own) for name, own in values.items()}, {})
    model, graphs = build_model(parse_formula(formula), nodes), []
    networks = model.split(draw(model, np.array(truth), 1))
    for run, network in zip(model.space.runs(), networks, strict=True):
        graph = nx.DiGraph() if directed else nx.Graph()
        rows = zip(*(own[run].tolist() for own in values.values()), strict=True)
        graph.add_nodes_from((i, dict(zip(values, row, strict=True))) for i, row in enumerate(rows))
        graph.add_edges_from(network.edges().tolist())
        graphs.append(graph)
    return graphs
