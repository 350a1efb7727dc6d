"""A statistic under an operator counts what the plain one counts on the derived network."""

from functools import cache, partial

import numpy as np
import pytest
from small_networks import small_network

from mfergm_cli.estimation.regression.rows import _changes
from mfergm_cli.model.counting import count_statistics, workspace
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Partners, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.operators import View, frozen, product, varying, viewed, weighted, where
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import expand_all
from mfergm_cli.terms.formula.parsing import parse_formula

DYADIC = {
    "undirected": "edges + nodematch(c) + absdiff(z) + nodecov(z) + edgecov(w)",
    "directed": "edges + nodeocov(z) + edgecov(w) + mutual + mutual(c) + asymmetric",
    "bipartite": "edges + b1cov(z) + b2factor(c)",
}
TABLES = {
    "undirected": "triangles + gwesp(0.5) + gwdsp(0.3) + nsp(1) + twostars + degree(2)",
    "directed": "triangle + dgwesp(0.5, type='OSP') + gwdsp(0.3) + twopath + isolates + istar(2)",
    "bipartite": "b1star(2) + gwb2dsp(0.4) + b2degree(1)",
}
KINDS = list(DYADIC)
LEVELS = np.array([0, 1, 0, 0, np.nan, 1, 0, 1, 1, 0, 0, np.nan, 1, 1, 0, 1])


@cache
def two_networks(kind):
    nodes, modes = small_network(kind)[0], (3, 4) * (kind == "bipartite")
    space = Space(16, kind == "directed", (7, 9), modes, network_sizes=(7, 9))
    return Nodes(space, nodes.attributes, nodes.pairs)


def statistics(kind, formula):
    return expand_all(parse_formula(formula), two_networks(kind))


def random_network(space, density, rng):
    ties = space.list_ties()
    return Network.from_edges(space.n, ties[rng.random(len(ties)) < density], space.directed)


def toggled(network, tail, head, value):
    ties = network.matrix()
    ties[tail, head] = value
    ties[head, tail] = ties[head, tail] if network.directed else value
    return Network.from_matrix(ties, network.directed)


def operators(space, rng):
    """Each with what it does to an adjacency matrix."""
    previous, same = random_network(space, 0.4, rng), LEVELS[:, None] == LEVELS
    within, form, persist = (
        partial(viewed, view=view)
        for view in (View(levels=LEVELS), View(union=previous), View(intersection=previous))
    )
    old, odd = previous.matrix(), np.arange(16.0) % 2
    return [
        (within, lambda ties: ties & same),
        (form, lambda ties: ties | old),
        (persist, lambda ties: ties & old),
        (lambda each: form(within(each)), lambda ties: (ties | old) & same),
        (lambda each: within(form(each)), lambda ties: ties & same | old),
        (lambda each: persist(within(each)), lambda ties: ties & old & same),
        (
            lambda each: viewed(within(each), View(levels=odd)),
            lambda ties: ties & same & (odd[:, None] == odd),
        ),
    ]


def assert_counts_and_changes(model, expected, lists, rng):
    network, counts = random_network(model.space, 0.5, rng), np.empty(model.size + 1)
    graph, ties = model.graph(network, lists), rng.permutation(model.space.list_ties())[:12]
    count_statistics(graph, model.layout, workspace(graph), counts)
    assert counts == pytest.approx([*expected(network), network.link_count()], abs=1e-9)
    for tie, row in zip(ties, _changes(model, graph, *ties.T)[0].design, strict=True):
        change = expected(toggled(network, *tie, 1)) - expected(toggled(network, *tie, 0))
        assert row == pytest.approx(change, abs=1e-9)


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_two_paths_whose_ends_match(kind, lists):
    space, same = two_networks(kind).space, (LEVELS[:, None] == LEVELS) & ~np.eye(16, dtype=bool)
    parts = [Partners(linked=t, unlinked=t, matching=LEVELS) for t in (np.positive, np.sqrt)]
    model = Ergm(space, [Statistic(str(r), (part,)) for r, part in enumerate(parts)])

    def expected(network):
        paths = (network.matrix() @ network.matrix())[same]
        return np.array([paths.sum(), np.sqrt(paths).sum()]) / (2 - space.directed)

    assert_counts_and_changes(model, expected, lists, np.random.default_rng(5))
    assert model.weighted_terms == model.names


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_views_count_and_change_as_the_derived_network_does(kind, lists):
    rng, space = np.random.default_rng(1), two_networks(kind).space
    plain = Ergm(space, statistics(kind, f"{DYADIC[kind]} + {TABLES[kind]}"))
    cases = operators(space, rng)
    model = Ergm(space, [operator(each) for operator, _ in cases for each in plain.columns])

    def expected(network):
        derived = (Network.from_matrix(on(network.matrix()), space.directed) for _, on in cases)
        return np.concatenate([plain.statistics(each) for each in derived])

    assert_counts_and_changes(model, expected, lists, rng)
    assert set(model.motifs[model.is_structural]) == {""}


@pytest.mark.parametrize("kind", KINDS)
def test_weights_multiply_each_networks_count_and_parts_add_up(kind):
    rng, space = np.random.default_rng(2), two_networks(kind).space
    tables = "b1dsp(0:1) + b2star(2)" if kind == "bipartite" else "dsp(0:1) + gwesp(0.5) + isolates"
    plain = Ergm(space, statistics(kind, f"{DYADIC[kind]} + {tables}"))
    model = Ergm(space, [weighted(c, np.array([-1.5, 2])[space.network]) for c in plain.columns])
    network = random_network(space, 0.4, rng)
    first, second = (
        np.array(
            [p.model.statistics(own) for p, own in zip(m.parts(), m.split(network), strict=True)]
        )
        for m in (plain, model)
    )
    assert first.sum(axis=0) == pytest.approx(plain.statistics(network))
    assert second == pytest.approx(first * [[-1.5], [2]])
    assert model.statistics(network) == pytest.approx(second.sum(axis=0))
    assert not model.is_coupling.any()
    assert (Network.joined(model.split(network)).edges() == network.edges()).all()


def test_products_filters_and_frozen_pairs():
    rng, space = np.random.default_rng(3), two_networks("directed").space
    a, b, c = statistics("directed", "nodeocov(z) + nodematch(c) + edgecov(w)")
    observed, network = (random_network(space, 0.4, rng) for _ in range(2))
    filtered = viewed(a, where(space, b, lambda values: values == 0))
    model = Ergm(space, [a, b, c, product(a, product(b, c)), filtered, frozen(b, observed)])
    design = model.pair_design(*space.list_ties().T)
    assert design[:, 3] == pytest.approx(design[:, :3].prod(axis=1))
    assert design[:, 4] == pytest.approx(design[:, 0] * (1 - design[:, 1]))
    assert (abs(design) <= model.units).all()
    differs = observed.holds(space.list_ties()) != network.holds(space.list_ties())
    assert model.statistics(network)[5] == design[differs, 1].sum() > 0
    assert model.statistics(observed)[5] == 0


def test_equal_parts_share_a_model():
    space = Space(12, group_sizes=(3, 3, 3, 3), network_sizes=(3, 3, 3, 3))
    edges, triangles = expand_all(parse_formula("edges + triangles"), Nodes(space))
    model = Ergm(space, [edges, weighted(triangles, np.array([1, 2, 1, 2])[space.network])])
    a, b, c, d = (part.model for part in model.parts())
    assert a is c
    assert b is d
    assert a is not b


@pytest.mark.parametrize("slope", [1, -6])  # the second network's decay is then at its limit
def test_a_curved_term_can_vary_by_network(slope):
    space, design = two_networks("undirected").space, np.array([[1, 0.5], [1, 2]])
    curved = statistics("undirected", "gwesp(0.5, fixed=FALSE)")
    model = Ergm(space, varying(*curved, design[space.network], list("abcd")))
    network, theta = (
        random_network(space, 0.5, np.random.default_rng(4)),
        np.array([4, -3, 4, slope]) / 10,
    )
    assert model.null_theta == pytest.approx([0, 0, 0.5, 0])

    def by_hand(theta):
        total = 0
        for k, (row, own) in enumerate(zip(design, model.split(network), strict=True)):
            fixed = Ergm(space, statistics("undirected", "gwesp(0.5, fixed=FALSE)"))
            fixed = fixed.at(np.array([1, max(row @ theta[2:], -np.log(2))]))[0]
            total += row @ theta[:2] * fixed.parts()[k].model.statistics(own)[0]
        return total

    laid_out, linear = model.at(theta)
    counts = laid_out.statistics(network)
    assert linear @ counts == pytest.approx(by_hand(theta))
    score = [(by_hand(theta + step) - by_hand(theta - step)) / 2e-3 for step in np.eye(4) / 1e3]
    assert counts * model.slopes(theta) == pytest.approx(score, rel=1e-4)
    parts = zip(model.parts(), model.split(network), strict=True)
    assert sum(p.model.at(theta)[0].statistics(own) for p, own in parts) == pytest.approx(counts)
