"""Networks without ties, under other node tables, and packed for a saved fit."""

import json
from dataclasses import fields

import networkx as nx
import numpy as np
import pytest
from files_support import links
from scipy import sparse

from mfergm_cli.errors import InputError
from mfergm_cli.io.editing import with_attribute, with_nodes
from mfergm_cli.io.packing import pack, unpack
from mfergm_cli.io.reading import ReadOptions, read_network


@pytest.fixture
def data():
    graph = nx.Graph([("c", "a", {"km": 2.5}), ("a", "b", {"km": 4})])
    nodes = {"id": list("abcd"), "age": [30, None, 50, 60], "sex": ["F", "M", None, "F"]}
    return read_network(graph, nodes, unobserved=[("b", "d")], edge_values=["km", "other"])


def test_an_edge_attribute_gives_pair_values_and_is_no_weight(data, tmp_path):
    assert links(data) == "a-b a-c b?d"
    assert list(data.pairs) == ["km"]
    assert data.pairs["km"][0].tolist() == [0, 4, 2.5, 0]
    (tmp_path / "dyads.csv").write_text("from,to,tie,km\na,b,1,3\nb,c,0,7\n")
    listed = read_network(
        tmp_path / "dyads.csv", None, ReadOptions(weight="tie"), None, None, ["km"]
    )
    assert (links(listed), listed.pairs["km"][1].tolist()) == ("a-b", [3, 0, 7])
    given = read_network(
        nx.path_graph(3), pairs={"km": nx.Graph([(0, 1, {"km": 5}), (1, 2, {"km": 6})])}
    )
    assert given.pairs["km"][1].tolist() == [5, 0, 6]


def test_attributes_come_back_typed_with_their_gaps(data):
    assert data.table() == {"age": [30, None, 50, 60], "sex": ["F", "M", None, "F"]}


@pytest.mark.parametrize(
    ("table", "ids"),
    [({"x": [3, 1, 2]}, "1 2 3"), ({"id": [7, 5, 6], "x": [2, 3, 1]}, "5 6 7")],
)
def test_a_node_table_alone_gives_the_nodes(table, ids):
    data = read_network(None, table, ReadOptions(directed=True))
    assert (data.ids, data.table()["x"]) == (ids.split(), [3, 1, 2])
    assert data.directed
    assert not len(data.edges)


def test_a_node_table_alone_may_give_two_modes():
    table = {"id": [1, 2, 1], "mode": [1, 1, 2]}
    data = read_network(None, table, ReadOptions(bipartite=True))
    assert (data.ids, data.first_mode) == (["1", "2", "1 (mode 2)"], 2)


def test_another_node_table_keeps_the_ties_among_those_that_remain(data):
    fewer = with_nodes(data, {"id": list("dca"), "age": [1, 2, 3]})
    assert (links(fewer), fewer.table()) == ("a-c", {"age": [3, 2, 1]})
    assert fewer.pairs["km"][0].tolist() == [0, 2.5, 0]
    assert links(data.keeping(np.array([0, 2, 3]))) == "a-c"
    with pytest.raises(InputError, match="do not cover the new nodes 'e'"):
        with_nodes(data, {"id": list("abe")})
    assert with_attribute(data, "age", [1.5, 2, 3, 4]).attribute("age").tolist() == [1.5, 2, 3, 4]


def test_a_table_without_ids_follows_the_users_order():
    data = read_network(nx.Graph([(2, 0), (0, 1)]))
    assert with_nodes(data, {"x": [20, 0, 10]}).table() == {"x": [0, 10, 20]}
    assert with_nodes(data, {"aid": [1, 2, 0], "x": [10, 20, 0]}).table()["x"] == [0, 10, 20]


def test_packing_keeps_every_field(data):
    data.pairs["sparse"] = sparse.csr_array(data.pairs["km"])
    record, arrays = pack(data)
    back = unpack(json.loads(json.dumps(record, sort_keys=True)), arrays)
    assert all(array.dtype.kind in "if" for array in arrays.values())
    for each in fields(data):
        if each.name != "pairs":
            np.testing.assert_equal(getattr(back, each.name), getattr(data, each.name))
    np.testing.assert_equal(back.pairs["km"], back.pairs["sparse"].toarray())


@pytest.mark.parametrize(
    "damage",
    [
        {"ids": ["a", "b"]},
        {"ids": [1, 2, 3, 4]},
        {"first_mode": 2},
        {"directed": "yes"},
        {"columns": [{"name": "x", "cells": ["1"], "source": ""}]},
        {"pairs": ["km", "lost"]},
        {"group": "sex"},
        {"edges": np.array([[0, 1], [0, 1]])},
        {"edges": np.array([0.5])},
        {"pairs_0": np.zeros((3, 3))},
    ],
)
def test_damage_is_refused(data, damage):
    record, arrays = pack(data)
    (arrays if damage.keys() <= arrays.keys() else record).update(damage)
    with pytest.raises(InputError, match="damaged"):
        unpack(record, arrays)
