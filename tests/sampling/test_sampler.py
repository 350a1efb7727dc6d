"""The chain against enumeration on few nodes, and against a plain sweep on many."""

import pickle

import networkx as nx
import numba
import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import kstest
from support import model_of, worst_error

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.sampling import chain as chain_module
from mfergm_cli.sampling.chain import Chain, TooDenseError
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.gibbs import field
from mfergm_cli.sampling.gibbs.random_bits import LEVELS, draw_uniforms
from mfergm_cli.terms.formula.parsing import parse_formula

PAPER = "edges + nodematch(x) + twostars + triangles"
WEIGHTED = "edges + nodematch(x) + twostars + triangles + gwesp(0.7) + gwdegree(0.4)"
DYADIC = "edges + nodematch(x) + nodefactor(x) + nodemix(x) + nodecov(z) + absdiff(z) + triangles"
LIMIT = 5  # standard errors; the file makes some 400 comparisons


def make_model(formula, n, scale="counts"):
    x, z = np.arange(n) % 3 == 0, np.random.default_rng(n).normal(size=n)
    attributes = {"x": Attribute.observed(x), "z": Attribute.observed(z)}
    return model_of(parse_formula(formula), n, attributes, scale)


@pytest.mark.parametrize(
    ("formula", "n", "scale", "truth"),
    [
        (PAPER, 7, "published", [-2, 1, 1, 1]),
        (PAPER, 7, "potential", [-2, 1, 1, 1]),
        (PAPER, 6, "potential", [-1, 0.5, -2, 3]),
        (PAPER, 6, "published", [1, 0.5, 1, -3]),
        (PAPER, 6, "counts", [-6, 1, 0.3, 0.5]),
        (PAPER, 6, "counts", [3, 1, 0.1, 0.1]),
        (PAPER, 6, "counts", [-2.6, 0.3, 0.6, 0]),
        (PAPER, 6, "counts", [-1.5, 0.3, -0.3, 2]),
        (PAPER, 7, "counts", [6, 0.5, -2, 0.5]),
        (PAPER, 6, "counts", [1, -0.5, 0.3, -4]),
        ("edges + nodematch(x)", 5, "published", [-1, 1]),
        ("twostars", 3, "counts", [0.7]),
        (DYADIC, 6, "counts", [-1, 0.5, -0.4, 0.3, 0.8, 0.6, -0.7, 0.4]),
        ("edges + gwesp(0.5)", 6, "counts", [-2.5, 1.2]),
        ("edges + gwesp(0)", 6, "counts", [1, -1.5]),
        ("edges + gwdegree(0.8)", 6, "counts", [-3, 3]),
        ("edges + gwdegree(0.3)", 6, "counts", [0.5, -3]),
        (WEIGHTED, 6, "counts", [0.5, 0.5, -0.4, -0.6, 0.9, -1]),
    ],
)
def test_long_run_law_is_the_enumerated_one(formula, n, scale, truth):
    model = make_model(formula, n, scale)
    theta = model.to_counts @ truth
    chain = Chain(model, theta, np.random.default_rng(1))
    assert worst_error(chain, exact_law(model, theta)) < LIMIT


@pytest.mark.parametrize("term", range(4))
def test_a_slightly_wrong_model_fails(term):
    model, theta = make_model(PAPER, 6), np.array([-1, 0.5, 0.1, 0.3])
    chain = Chain(model, theta + 0.02 * np.eye(4)[term], np.random.default_rng(2))
    assert worst_error(chain, exact_law(model, theta)) > LIMIT


@pytest.mark.parametrize(
    ("formula", "direction"),
    [
        (PAPER, [-1, 1, 0, 0]),  # no link between types
        (PAPER, [0, 1, 0, 0]),  # every link within them
        (PAPER, [0, 0, 0, -1]),
        (PAPER, [0, 0, -1, 0]),
        (PAPER, [0, -1, 0, -1]),
        (WEIGHTED, [-1, 1, 0, 0, 0, 0]),
        (WEIGHTED, [0, 0, 0, 0, -1, 0]),
    ],
)
def test_a_direction_gives_the_limiting_law(formula, direction):
    model, direction = make_model(formula, 6), np.array(direction, float)
    theta = np.array([-0.5, 0.4, 0.15, -0.3, 0.3, -0.5])[: model.size]
    chain = Chain(model, theta, np.random.default_rng(3), direction=direction)
    assert worst_error(chain, exact_law(model, theta + 60 * direction)) < LIMIT


@numba.njit
def next_uniforms(generator):
    uniforms = np.empty(64, np.uint16)
    draw_uniforms(generator, uniforms)
    return uniforms


def splitmix(counter):
    z = counter * 0x9E3779B97F4A7C15 % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return ((z ^ z >> 31) >> 11) / 2**53


def sweep_uniforms(generator, n):
    """The uniform of each pair (i, j), j < i, in the next sweep; moves the generator on."""
    uniforms = np.zeros((n, n + 64))
    for i in range(n):
        for start in range(0, i, 64):
            generator[-1] += 64
            low = [splitmix(int(generator[-1]) + bit) for bit in range(64)]
            uniforms[i, start : start + 64] = (next_uniforms(generator) + np.array(low)) / LEVELS
    return uniforms


def weight(count, decay):
    return np.exp(decay) * (1 - (1 - np.exp(-decay)) ** count)


def plain_sweep(g, theta, uniforms):
    """For PAPER or WEIGHTED: every pair in turn, with no screening and nothing cached."""
    x = np.arange(len(g)) % 3 == 0
    for i, j in zip(*np.tril_indices(len(g), -1), strict=True):
        g[i, j] = g[j, i] = 0
        ends, partners = np.array([g[i].sum(), g[j].sum()]), np.flatnonzero(g[i] * g[j])
        change = [1, x[i] == x[j], ends.sum(), len(partners)]
        if len(theta) > 4:
            shared = g[partners] @ g[[i, j]].T
            raised = (weight(shared + 1, 0.7) - weight(shared, 0.7)).sum()
            change += [raised + weight(len(partners), 0.7)]
            change += [(weight(ends + 1, 0.4) - weight(ends, 0.4)).sum()]
        g[i, j] = g[j, i] = uniforms[i, j] < expit(np.dot(theta, change))


def random_network(n, density, seed=0):
    return Network.from_matrix(np.random.default_rng(seed).random((n, n)) < density)


def after_sweeps(model, theta, start, general, sweeps):
    chain = Chain(model, theta, np.random.default_rng(4), start, lists=False)
    chain._choose_state = lambda: chain._state if general else chain._paper_sweep
    chain.sweep(sweeps)
    assert np.array_equal(chain._graph.degrees[: model.n], chain.network.degrees())
    return chain.network.matrix()


@pytest.mark.parametrize(
    ("n", "theta", "density"),
    [
        (70, [-4, 2, 1 / 70, 1 / 70], 0.1),
        (70, [-3, 0.5, 0.1, 0], 0.1),  # fills up during the sweeps
        (70, [8, 0.5, -1.5, 1], 0.9),
        (70, [-3, 1, -0.1, 2], 0.02),
        (70, [1, -1, 0.05, -3], 0.5),
        (70, [-2, 1, -0.05, -0.2, 0.8, -1], 0.05),
        (70, [-4, 1, 0.05, 0.3, -0.4, 3], 0.3),
        (140, [-4.5, 1, -0.02, 0.1, 0.9, 1], 0.03),
        (200, [-4, 2, 3 / 200, -2 / 200], 0.3),
        (260, [-4, 1, -0.1, 1.5], 0.01),
    ],
)
def test_kernels_equal_a_plain_sweep(n, theta, density):
    model = make_model(PAPER if len(theta) == 4 else WEIGHTED, n)
    start = random_network(n, density)
    generator = Chain(model, theta, np.random.default_rng(4), start, lists=False)._state.generator
    g = start.matrix().astype(float)
    for sweeps in (1, 2):
        plain_sweep(g, theta, sweep_uniforms(generator, n))
        for general in [True] if model.weighted_terms else [True, False]:
            assert np.array_equal(after_sweeps(model, theta, start, general, sweeps), g)


@pytest.mark.parametrize("n", [2, 64, 65, 128, 129, 300, 520])
def test_kernels_agree_on_random_models(n):
    rng, model = np.random.default_rng(n), make_model(DYADIC + " + twostars", n)
    for seed in range(25):
        theta = rng.normal(size=model.size)
        theta[0] = rng.uniform(-9, 4)
        theta[-2:] *= 10 ** rng.uniform(-3, 1, 2) * (rng.random(2) < 0.8)
        start = random_network(n, rng.choice([0, 0.02, 0.5, 1]), seed)
        first, second = (after_sweeps(model, theta, start, general, 3) for general in (True, False))
        assert np.array_equal(first, second), theta


def test_uniforms_are_uniform_and_uncorrelated():
    chain = Chain(make_model("edges", 300), np.zeros(1), np.random.default_rng(5))
    uniforms = sweep_uniforms(chain._state.generator, 300)[np.tril_indices(300, -1)]
    assert kstest(uniforms, "uniform").pvalue > 1e-4
    for lag in (1, 2, 4, 16, 64):
        correlation = np.corrcoef(uniforms[lag:], uniforms[:-lag])[0, 1]
        assert abs(correlation) * np.sqrt(len(uniforms)) < LIMIT


@pytest.mark.parametrize("log_odds", [-12.5, 12.5])
def test_probabilities_finer_than_sixteen_bits(log_odds):
    model, sweeps = make_model("edges", 200), 2000
    links = Chain(model, np.array([log_odds]), np.random.default_rng(6)).trace(sweeps)[:, -1].sum()
    trials, p = model.pairs * sweeps, expit(log_odds)
    assert abs(links - trials * p) < LIMIT * np.sqrt(trials * p * (1 - p))


def test_cutting_the_work_into_pieces_changes_nothing(monkeypatch):
    model, theta = make_model(PAPER, 70), np.array([-3, 1, 0.02, 0.1])
    whole, pieces, swept = (Chain(model, theta, np.random.default_rng(7)) for _ in range(3))
    whole.update(3 * model.pairs)
    # `update` rounds up to whole rows, so the pieces end where rows do.
    for pairs in (45, 0, model.pairs, 190 - 45, model.pairs - 190, model.pairs):
        pieces.update(pairs)
    trace = swept.trace(3)
    assert np.array_equal(whole.network.rows, pieces.network.rows)
    assert np.array_equal(whole.network.rows, swept.network.rows)
    assert np.array_equal(trace[-1, :-1], model.statistics(whole.network))
    monkeypatch.setattr(chain_module, "_WORK_PER_CALL", 10_000)
    assert np.array_equal(Chain(model, theta, np.random.default_rng(7)).trace(3), trace)


def test_refilled_rows_equal_the_table(monkeypatch):
    model = make_model(DYADIC, 70)
    theta = np.array([-1, 0.5, -0.4, 0.3, 0.8, 0.6, -0.7, 0.02])
    tabulated = Chain(model, theta, np.random.default_rng(8)).trace(3)
    monkeypatch.setattr(field, "TABLE_CELLS", 0)
    assert np.array_equal(Chain(model, theta, np.random.default_rng(8)).trace(3), tabulated)


@pytest.mark.parametrize(("n", "density"), [(70, 0.9), (128, 0.2), (270, 0.1), (600, 0.02)])
def test_statistics_equal_networkx(n, density):
    network = random_network(n, density)
    graph = nx.from_numpy_array(network.matrix())
    degrees = np.array([degree for _, degree in graph.degree])
    shared = np.array([len(set(graph[i]) & set(graph[j])) for i, j in graph.edges])
    expected = [
        graph.number_of_edges(),
        sum((i % 3 == 0) == (j % 3 == 0) for i, j in graph.edges),
        (degrees * (degrees - 1) // 2).sum(),
        sum(nx.triangles(graph).values()) / 3,
        weight(shared, 0.7).sum(),
        weight(degrees, 0.4).sum(),
    ]
    assert make_model(WEIGHTED, n).statistics(network) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("n", [2, 7, 64, 65, 129, 300])
@pytest.mark.parametrize("density", [0, 0.3, 1])
def test_packing_round_trip(n, density):
    upper = np.triu(np.random.default_rng(n).random((n, n)) < density, 1)
    matrix, network = upper | upper.T, Network.from_matrix(upper)
    packed = network.pack()
    assert np.array_equal(packed, np.packbits(matrix[np.tril_indices(n, -1)], bitorder="little"))
    assert np.array_equal(Network.unpack(n, packed).matrix(), matrix)
    assert np.array_equal(Network.from_edges(n, network.edges()).rows, network.rows)


@pytest.mark.parametrize("term", ["triangles", "twostars"])
def test_a_large_network_that_fills_up_is_refused_early(term):
    model = make_model(f"edges + {term}", 21_000)
    theta = np.array([-8.0, 6 if term == "triangles" else 0.3])
    chain = Chain(model, theta, np.random.default_rng(0))
    with pytest.raises(TooDenseError, match="filling up") as refusal:
        chain.sweep(50)
    assert chain.link_count < 1_000_000
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)
