"""The three networks of 16 nodes on which R counted each term."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space

FOLDER = Path(__file__).parent / "reference/terms"


@cache
def small_network(kind):
    """The nodes and the adjacency matrix of "undirected", "directed" or "bipartite"."""
    folder = FOLDER / kind
    rows = list(csv.DictReader((folder / "nodes.csv").read_text().splitlines()))
    types = {"c": str, "flag": str, "g": float, "z": float}
    attributes = {
        name: Attribute.observed(np.array([read(row[name]) for row in rows]))
        for name, read in types.items()
    }
    n, first = len(rows), sum(row.get("mode") == "1" for row in rows)
    space = Space(n, directed=kind == "directed", first_mode=(first,) if first else ())
    adjacency = np.zeros((n, n), int)
    adjacency[tuple(np.loadtxt(folder / "edges.csv", int, delimiter=",", skiprows=1).T - 1)] = 1
    pairs = {}
    if not first:
        pairs["w"] = np.genfromtxt(folder / "w.csv", delimiter=",")[1:, 1:]
    return Nodes(space, attributes, pairs), adjacency if space.directed else adjacency | adjacency.T
