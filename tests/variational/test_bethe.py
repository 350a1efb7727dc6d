"""Belief propagation against enumeration, a literal version, and the design's check values."""

from itertools import combinations, permutations

import numpy as np
import pytest
from support import model_on

from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.path.log_z import path_sampling
from mfergm_cli.study.constants import constants_record
from mfergm_cli.terms import weightings
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula
from mfergm_cli.variational.bethe.blocks import Blocks
from mfergm_cli.variational.bethe.exponentials import Sum, Tables, listed_counts
from mfergm_cli.variational.bethe.likelihood import at_coefficients, estimate
from mfergm_cli.variational.bethe.messages import Propagation
from mfergm_cli.variational.bethe.node_types import exact_types
from mfergm_cli.variational.constants import MeanFieldConstants


def settled(model, theta):
    """Plain damped passes, with a message for each type of third node."""
    blocks, finite = Blocks(model, exact_types(model)), np.nan_to_num(theta, neginf=0)
    allowed = blocks.allowed(0 * finite, -1.0 * np.isinf(theta))
    propagation = Propagation(blocks, finite, allowed)
    x = propagation.unpooled(propagation.start(finite))
    for _ in range(150):
        beliefs = propagation.step(x, finite)
        x += 0.7 * (beliefs.x - x)
    return beliefs.log_z, blocks.copies @ beliefs.counts


@pytest.mark.parametrize(
    "terms",
    [
        *(f'gwesp(0.4, type="{path}")' for path in ("OTP", "ITP", "OSP", "ISP")),
        'gwesp(0.4) + esp(1, type="ITP") + esp(0, type="ISP")',
        "ttriple + ctriple",
    ],
)
def test_a_triad_is_exact(terms):
    model = model_on(Space(3, directed=True), f"nodeocov(z) + mutual + nodematch(x) + {terms}")
    theta = np.array([0.4, 0.8, -0.7, 0.9, -0.5, 0.3])[: model.size]
    law, (log_z, counts) = exact_law(model, theta), settled(model, theta)
    assert log_z == pytest.approx(law.log_z, abs=1e-4)
    assert counts == pytest.approx(law.mean, abs=1e-4)


def test_a_tree_of_triangles_is_exact():
    barred = np.ones((6, 6))
    for triangle in ((0, 1, 2), (0, 1, 3), (0, 1, 4), (1, 4, 5)):
        barred[tuple(np.transpose(list(permutations(triangle, 2))))] = 0
    formula = parse_formula("edges + gwesp(0.5) + triangles + offset(edgecov(w))")
    model = build_model(formula, Nodes(Space(6), {}, {"w": barred}), offsets=[-np.inf])
    theta = np.array([-0.8, 1.1, -0.4, -np.inf])
    law, (log_z, counts) = exact_law(model, theta), settled(model, theta)
    assert log_z == pytest.approx(law.log_z, abs=1e-4)
    assert counts[:3] == pytest.approx(law.mean[:3], abs=1e-4)


def literal_log_z(odds, table):
    """The equations of docs/variational.md, with a message for each tie and third node."""
    n, weights = len(odds), np.exp(table)
    q, rho = np.full((2, n, n, n), 0.1)

    def sums(i, j, left_out):
        product = np.ones(1)
        for k in set(range(n)) - {i, j, left_out}:
            product = np.convolve(
                product, [1 - q[i, k, j] * q[j, k, i], rho[i, k, j] * rho[j, k, i]]
            )
        return [odds[i, j] * product @ weights[m : m + len(product)] for m in (0, 1)]

    for _ in range(40):
        for i, j, k in permutations(range(n), 3):
            alone, closed = sums(i, j, k)
            q[i, j, k], rho[i, j, k] = alone / (1 + alone), closed / (1 + alone)
    ties = sum(np.log1p(sums(i, j, None)[0]) for i, j in combinations(range(n), 2))
    for i, j, k in combinations(range(n), 3):
        sides = (i, j, k), (j, k, i), (k, i, j)
        ties -= 2 * np.log1p(np.prod([rho[s] for s in sides]) - np.prod([q[s] for s in sides]))
    return ties


def test_types_give_what_a_message_for_every_node_gives():
    model, theta = model_on(Space(7), "edges + nodematch(k) + gwesp(0.5)"), np.array([-2, 1.2, 0.6])
    same = np.equal.outer(*[np.arange(7) % 3] * 2)
    literal = literal_log_z(np.exp(-2 + 1.2 * same), 0.6 * weightings.geometric(0.5, np.arange(8)))
    assert settled(model, theta)[0] == pytest.approx(literal, abs=1e-4)


@pytest.mark.parametrize("decay", [0, 0.25, 0.7, 1.5])
@pytest.mark.parametrize("coefficient", [-1.5, 0.3, 1.2])
def test_a_sum_of_exponentials_matches_its_table_at_every_count(decay, coefficient):
    counts, theta = listed_counts(1000), np.array([coefficient * np.exp(-decay) * 2])
    found = Sum(Tables.split(counts, weightings.geometric(decay, counts)[None, None]), theta)
    everywhere = np.arange(500)
    table = weightings.geometric(decay, everywhere)
    fitted = found.weights(theta)[0] @ found.points[:, None] ** everywhere
    assert fitted[0] == pytest.approx(np.exp(theta * table), rel=1e-4)
    assert fitted[1] == pytest.approx(table * np.exp(theta * table), rel=2e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("space", "terms", "theta"),
    [
        (Space(7), "edges + nodematch(x) + gwesp(0.25)", [-2.2, 0.6, 0.7]),
        (Space(5, directed=True), "edges + mutual + gwesp(0.25)", [-1.8, 0.5, 0.9]),
    ],
)
def test_the_corrections_bring_it_nearer_to_enumeration(space, terms, theta):
    model, theta = model_on(space, terms), np.array(theta)
    law = exact_law(model, theta)
    found = estimate(model, Blocks(model, model.node_type), theta, np.arange(3), law.mean)
    errors = np.sqrt(np.linalg.inv(law.covariance).diagonal())
    corrected, plain = (
        abs((each - theta) / errors).max() for each in (found.theta, found.uncorrected)
    )
    assert corrected < min(0.05, plain / 2)
    assert np.sqrt(found.covariance.diagonal()) == pytest.approx(errors, rel=0.06)
    assert at_coefficients(model, theta).log_z == pytest.approx(law.log_z, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "terms", "theta"),
    [
        (Space(120), "edges + nodematch(k) + gwesp(0.25)", [-5.0, 1.0, 1.3]),
        (Space(60, directed=True), "edges + mutual + gwesp(0.25)", [-4.0, 2.0, 0.7]),
        (Space(120), "edges + gwdegree(0.5) + gwesp(0.25)", [-4.4, -0.6, 1.2]),
    ],
)
def test_psi_agrees_with_path_sampling(space, terms, theta):
    model, theta, rng = model_on(space, terms), np.array(theta), np.random.default_rng(1)
    record, path = (
        constants_record(model, theta, rng, ["corrected"]),
        path_sampling(model, theta, rng),
    )
    assert "corrected" not in record["notes"]
    assert record["log_z"]["corrected"] == pytest.approx(path.log_z, abs=0.3 + 4 * path.error)
    without_closure = at_coefficients(model, theta * [1, 1, 0.9]).log_z
    assert abs(without_closure - path.log_z) > 0.3 + 4 * path.error


def test_nearly_collinear_counts_keep_their_precision():
    """In a dense network with weak closure, the expansion of corrected/ is all but exact."""
    model, theta = model_on(Space(100), "edges + triangles"), np.array([-0.1, -0.03])
    expanded = MeanFieldConstants(model, theta).corrected()
    found = estimate(model, Blocks(model, model.node_type), theta, np.arange(2), expanded.expected)
    errors = np.sqrt(np.linalg.inv(expanded.information).diagonal())
    assert (abs(found.theta - theta) < 0.1 * errors).all()
    assert np.sqrt(found.covariance.diagonal()) == pytest.approx(errors, rel=0.1)


def test_psi_leaves_out_a_model_that_fills_up():
    model = model_on(Space(200), "edges + gwesp(1.5)")
    record = constants_record(model, np.array([-6.0, 1.5]), np.random.default_rng(0), ["corrected"])
    assert not record["log_z"]
    assert "corrected" in record["notes"]
