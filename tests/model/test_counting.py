"""For every spelling in the vocabulary: its count, its change statistic, and the screen's bound."""

import json
from functools import cache

import numba
import numpy as np
import pytest
from reference_counts import count
from scipy import sparse
from small_networks import FOLDER, small_network

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.regression.rows import _changes
from mfergm_cli.model.counting import count_statistics, workspace
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.graphs import as_graph
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.gibbs.field import BOUND, CLOSURE, FieldMaker
from mfergm_cli.sampling.gibbs.updates import node_lift
from mfergm_cli.terms.build import expand_all
from mfergm_cli.terms.formula.parsing import parse_formula

SPELLINGS = json.loads((FOLDER / "counts.json").read_text())
KINDS = ["undirected", "directed", "bipartite"]


@cache
def models(kind, grouped=False):
    context, _ = small_network(kind)
    if grouped:
        space = Space(16, kind == "directed", (7, 9), (3, 4) * (kind == "bipartite"))
        context = Nodes(space, context.attributes, context.pairs)
    terms = [each["term"] for each in SPELLINGS if each["network"] == kind]
    return [Ergm(context.space, expand_all(parse_formula(term), context)) for term in terms]


def random_ties(space, density, rng):
    nodes = np.arange(space.n)
    ties = (rng.random((space.n,) * 2) < density) & space.allows(nodes[:, None], nodes)
    return ties if space.directed else np.triu(ties) | np.triu(ties).T


def counted(model, ties):
    return count(model.columns, model.space, ties)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_counts_and_changes_follow_the_definitions(kind, lists, grouped):
    rng = np.random.default_rng(0)
    for model in models(kind, grouped):
        space, found = model.space, np.empty(model.size + 1)
        ties = random_ties(space, rng.choice([0.1, 0.3, 0.7]), rng)
        graph = as_graph(space, Network.from_matrix(ties, space.directed), lists)
        count_statistics(graph, model.layout, workspace(graph), found)
        assert found[:-1] == pytest.approx(counted(model, ties), abs=1e-9), model.names
        dyads = rng.permuted(rng.permutation(np.column_stack(space.list_dyads()))[:4], axis=1)
        for (i, j), row in zip(dyads, _changes(model, graph, *dyads.T)[0].design, strict=True):
            with_tie, without = ties.copy(), ties.copy()
            for tail, head in [(i, j), (j, i)][: 2 - space.directed]:
                with_tie[tail, head], without[tail, head] = True, False
            change = counted(model, with_tie) - counted(model, without)
            assert row == pytest.approx(change, abs=1e-9), model.names


@numba.njit
def lifts(graph, field, n):
    return np.array([node_lift(graph, field, node) for node in range(n)])


@pytest.mark.parametrize("kind", KINDS)
def test_the_screens_bound_holds_and_is_reached(kind):
    rng, slack = np.random.default_rng(1), []
    for model in [*models(kind), *models(kind)]:
        space, theta = model.space, 2 * rng.normal(size=model.size) / model.units
        ties = random_ties(space, rng.choice([0.1, 0.3, 0.6]), rng)
        maker = FieldMaker(model, 64, by_type=False)
        maker.fill(model, theta, None)
        maker.sum_tables()
        field, either = maker.field, 1 * ties + ties.T * space.directed
        graph = as_graph(space, Network.from_matrix(ties, space.directed), lists=False)
        lift, walks, before = lifts(graph, field, space.n), either @ either, counted(model, ties)
        empty = [(i, j) for i, j in zip(*space.list_dyads(), strict=True) if not either[i, j]]
        for i, j in rng.permutation(empty)[:3]:
            gains = []
            for state in [(1, 0), (0, 1), (1, 1)] if space.directed else [(1, 1)]:
                filled = ties.copy()
                filled[i, j], filled[j, i] = state
                gains.append(theta @ (counted(model, filled) - before))
            bound = field.table[BOUND, field.line[i], j] + lift[i] + lift[j]
            slack.append(bound + field.numbers[CLOSURE] * walks[i, j] - np.logaddexp.reduce(gains))
            assert slack[-1] > -1e-9, model.names
            assert maker.highest_log_odds() > field.table[BOUND, field.line[i], j] - 1e-9
    assert np.median(slack) < 0.5


@pytest.mark.parametrize("directed", [False, True])
def test_pairs_around_hubs_are_counted_without_visiting_them(directed):
    n, rng = 1400, np.random.default_rng(0)
    ties = rng.random((n, n)) < 0.001
    ties[:2] = rng.random((2, n)) < 0.9
    ties[:, 2] = rng.random(n) < 0.9
    network = Network.from_matrix(ties, directed)
    matrix = sparse.csr_array(network.matrix())
    shared = (matrix @ matrix).toarray() * (1 - np.eye(n))
    expected = [(shared == k).sum() for k in (1, 2, 3)] + [(matrix * (shared == 2)).sum()]
    model = Ergm(
        space := Space(n, directed), expand_all(parse_formula("dsp(1:3) + esp(2)"), Nodes(space))
    )
    for lists in (False, True):
        graph, found = model.graph(network, lists), np.empty(5)
        count_statistics(graph, model.layout_for(graph), workspace(graph), found)
        assert found[:-1] * (2 - directed) == pytest.approx(expected)


def test_two_hubs_with_the_same_neighbours_are_refused_with_the_cause():
    n = 80_000
    ties = np.column_stack([np.arange(4, 2 * n) % 2, np.arange(4, 2 * n) // 2])
    model = Ergm(Space(n), expand_all(parse_formula("gwdsp(0.5)"), Nodes(Space(n))))
    with pytest.raises(InputError, match="the largest has 79,998 ties"):
        model.statistics(Network.from_edges(n, ties))
