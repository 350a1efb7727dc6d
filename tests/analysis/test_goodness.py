"""The features of goodness of fit against networkx, and what is drawn from a fitted model."""

from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.special import expit

import mfergm_cli
from mfergm_cli.analysis.goodness.features import features
from mfergm_cli.analysis.goodness.triads import KINDS
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space


def measured(space, graph, sources=None):
    network = Network.from_edges(space.n, np.array(graph.edges), space.directed)
    found = features(space, network, np.arange(space.n) if sources is None else sources)
    return {
        name: {value: count for value, count in enumerate(each.counts.tolist()) if count}
        for name, each in found.items()
    }


def distances(graph, ordered):
    lengths = dict(nx.all_pairs_shortest_path_length(graph))
    pairs = [(i, j) for i in graph for j in graph if i < j or (ordered and i != j)]
    return Counter(lengths[i].get(j, 0) for i, j in pairs)


@pytest.mark.parametrize(("sizes", "density"), [((70,), 0.03), ((20,), 0.4), ((9, 2, 14), 0.3)])
def test_directed_features(sizes, density):
    parts = [nx.gnp_random_graph(n, density, seed=n, directed=True) for n in sizes]
    graph = nx.disjoint_union_all(parts)
    found = measured(Space(sum(sizes), True, sizes), graph)
    census = sum((Counter(nx.triadic_census(part)) for part in parts), Counter())
    assert {KINDS[k]: count for k, count in found["triad census"].items()} == census
    assert found["distance"] == sum((distances(part, True) for part in parts), Counter())
    assert found["in-degree"] == Counter(dict(graph.in_degree).values())
    assert found["out-degree"] == Counter(dict(graph.out_degree).values())
    shared = (len(set(graph.succ[i]) & set(graph.pred[j])) for i, j in graph.edges)
    assert found["shared partners"] == Counter(shared)


def test_undirected_and_two_mode_features():
    graph = nx.karate_club_graph()
    found = measured(Space(34), graph)
    assert found["distance"] == distances(graph, False)
    shared = (len(nx.common_neighbors(graph, *link)) for link in graph.edges)
    assert found["shared partners"] == Counter(shared)
    ring = nx.cycle_graph(31)  # every node has the same distances, so a sample scales exactly
    sampled = measured(Space(31), ring, np.array([3, 17]))
    assert sampled["distance"] == distances(ring, False)
    graph = nx.bipartite.random_graph(8, 12, 0.25, seed=1)
    found = measured(Space(20, first_mode=(8,)), graph)
    for mode, nodes in ((1, range(8)), (2, range(8, 20))):
        assert found[f"degree in mode {mode}"] == Counter(graph.degree[k] for k in nodes)
        shared = (len(nx.common_neighbors(graph, *pair)) for pair in combinations(nodes, 2))
        assert found[f"shared partners in mode {mode}"] == Counter(shared)


def test_a_wrong_model_fails_where_a_better_one_passes():
    graph = nx.gnp_random_graph(30, 0.12, seed=2).to_directed()
    graph.remove_edges_from(list(graph.edges)[::7])
    models = mfergm_cli.fit(graph, ["edges", "edges + mutual"], estimators="mcmc-mle")
    frame = models.goodness_frame().set_index(["model", "statistic", "value"]).sort_index()
    assert frame.loc[(1, "triad census", "102"), "p"] == 0
    assert frame.loc[(2, "triad census", "102"), "p"] > 0.05
    assert frame.loc[(2, "in-degree"), "mean"].sum() == pytest.approx(30)
    assert frame.loc[(2, "model", "edges"), "observed"] == graph.number_of_edges()


def test_simulated_networks_and_probabilities_keep_the_users_ids():
    classes = {name: "ab"[k % 2] for k, name in enumerate("nopqrstuvwxy")}  # they alternate
    graph = nx.DiGraph()
    graph.add_nodes_from((name, {"class": own}) for name, own in classes.items())
    graph.add_edges_from(["np", "pn", "nr", "rt", "tr", "oq", "qo", "su", "wy", "yw", "vx", "ys"])
    given = {"constraints": "blockdiag(class) + bd(maxout=2)", "unobserved": [("x", "v")]}
    result = mfergm_cli.fit(graph, "edges + mutual", estimators="mcmc-mle", **given)
    drawn = result.simulate(200, seed=1)
    assert all(dict(each.nodes("class")) == classes for each in drawn)
    assert all(classes[i] == classes[j] for each in drawn for i, j in each.edges)
    assert max(degree for each in drawn for _, degree in each.out_degree) == 2
    links = np.array([each.number_of_edges() for each in drawn])
    assert abs(links.mean() - 12.8) < 1 + 4 * links.std() / np.sqrt(len(links))
    edges, mutual = result.to_frame().estimate
    frame = result.link_probabilities().set_index(["from", "to"])
    assert len(frame) == 60
    assert frame.probability["u", "s"] == pytest.approx(expit(edges + mutual))
    assert frame.probability["t", "n"] == pytest.approx(expit(edges))
    assert frame.probability["n", "t"] == 0  # n is at its cap
    assert np.isnan(frame.linked["x", "v"])
    assert expit(edges) < frame.probability["v", "x"] < expit(edges + mutual)
    assert result.link_probabilities([("n", "o")]).probability.tolist() == [0]
