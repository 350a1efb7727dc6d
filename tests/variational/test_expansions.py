"""The corrected mean field beyond one undirected network, against enumeration and its own kin."""

from itertools import permutations

import numpy as np
import pytest
from support import PAPER, model_on

from mfergm_cli.errors import InputError
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.study.constants import constants_record
from mfergm_cli.variational.constants import MeanFieldConstants, SummedConstants
from mfergm_cli.variational.corrected import trust
from mfergm_cli.variational.corrected.directed_expansion import PAIRS, TRIPLES
from mfergm_cli.variational.corrected.stationary import surface_of
from mfergm_cli.variational.mean_field.layout import layouts
from mfergm_cli.variational.phases.stable import phase_warning, stable_phases

DIRECTED = "edges + mutual + nodematch(x) + ostar(2) + istar(2) + twopath + ttriple + ctriple"
DYADIC, COUPLINGS = np.array([-1, 1, 0.5]), np.array([0.2, 0.15, -0.1, 0.2, -0.25])


def corrected(model, theta):
    kind = MeanFieldConstants if model.space.is_plain else SummedConstants
    return kind(model, np.array(theta, float)).corrected()


@pytest.mark.parametrize(
    ("space", "formula"),
    [
        (Space(4, True), DIRECTED),
        (Space(4, True), "edges + asymmetric + edgecov(w) + triangle + istar(2)"),
        (Space(8, True, (3, 1, 2, 2)), DIRECTED),
        (Space(11, False, (4, 3, 4)), PAPER),
        (Space(5), "edges + edgecov(w) + twostars + triangles"),
    ],
)
def test_without_couplings_log_z_and_two_derivatives_are_exact(space, formula):
    model = model_on(space, formula, scale="published")
    theta = np.where(model.is_structural, 0, np.linspace(-0.8, 2, model.size))
    found, law = corrected(model, theta), exact_law(model, theta)
    assert found.value == pytest.approx(law.log_z, abs=1e-9)
    np.testing.assert_allclose(found.expected, law.mean, atol=1e-8)
    np.testing.assert_allclose(found.information, law.covariance, atol=1e-7)


def test_the_directed_error_is_of_a_higher_order_than_the_mean_fields():
    model, errors = model_on(Space(4, True), DIRECTED), []
    for strength in (0.5, 0.25):
        theta = np.r_[DYADIC, strength * COUPLINGS]
        constants, exact = SummedConstants(model, theta), exact_law(model, theta).log_z
        errors.append([exact - constants.lower_bound(), exact - constants.corrected().value])
        best = constants.printed(np.random.default_rng(0), 3).value
        assert best == pytest.approx(constants.lower_bound(), abs=1e-9)
    (plain, refined), (_, weaker) = errors
    assert 0 < 20 * abs(refined) < plain
    assert abs(refined / weaker) > 6  # 8 for a cubic error, 4 for a quadratic one


def test_the_directed_value_is_the_sum_over_triples_of_nodes():
    model = model_on(Space(5, True), DIRECTED)
    theta, surface = np.r_[DYADIC, COUPLINGS], surface_of(layouts(model)[0], *np.zeros((2, 8)))
    point = surface.at(theta @ surface.design, COUPLINGS)
    ties, mutual = point.mu[:, model.node_type[:, None], model.node_type]
    mean = np.stack([ties, ties.T], axis=-1)
    v = np.array([[ties, mutual], [mutual, ties.T]]).transpose(2, 3, 0, 1)
    v = v - mean[..., None] * mean[..., None, :]
    b, c = np.tensordot(COUPLINGS, PAIRS, 1), np.tensordot(COUPLINGS, TRIPLES, 1)
    value, rings = 0.0, np.zeros((5, 2, 2))
    for k, i, j in permutations(range(5), 3):
        coupling = b + c @ mean[i, j]
        value += mean[k, i] @ (b / 2 + c @ mean[i, j] / 6) @ mean[k, j]
        value += np.trace(v[k, i] @ coupling @ v[k, j] @ coupling.T) / 4
        value += np.einsum("abe,ac,bd,ef,cdf", c, v[k, i], v[k, j], v[i, j], c) / 12
        rings[k] += np.linalg.solve(v[k].sum(axis=0) - v[k, k], v[k, i] @ coupling @ v[k, j])
    assert point.interaction_value == pytest.approx(value, abs=1e-10)
    expected = np.sort(np.linalg.eigvals(rings).real)[model.type_node, ::-1].T
    np.testing.assert_allclose(point.rings, expected, atol=1e-8)


def test_the_directed_counts_and_information_are_derivatives_of_the_value():
    model, theta = model_on(Space(12, True), DIRECTED), np.r_[DYADIC, COUPLINGS / 2]
    step = 1e-4 * np.random.default_rng(1).normal(size=8)
    below, found, above = (corrected(model, theta + sign * step) for sign in (-1, 0, 1))
    assert (above.value - below.value) / 2 == pytest.approx(step @ found.expected, rel=1e-5)
    slope = (above.expected - below.expected) / 2
    np.testing.assert_allclose(slope, found.information @ step, rtol=1e-4)


def test_groups_add_up_each_on_its_own_scale():
    truth, sizes = np.array([-1, 0.5, 1, 1]), (10, 16, 10)
    parts = [model_on(Space(n), PAPER, scale="published") for n in sizes]
    whole = model_on(Space(36, False, sizes), PAPER, scale="published")
    total = sum(corrected(part, part.to_counts @ truth).value for part in parts)
    assert corrected(whole, whole.to_counts @ truth).value == pytest.approx(total, abs=1e-8)


@pytest.mark.parametrize("term", ["absdiff(z)", "edgecov(w)", "absdiff(z) + nodematch(k)"])
def test_the_low_rank_surface_is_the_exact_one(term):
    model = model_on(Space(110), f"edges + twostars + triangles + {term}")
    theta, zero = np.r_[-1.5, 0.01, 0.04, [-0.8] * (model.size - 3)], np.zeros(model.size)
    quick, exact = (surface_of(layouts(model)[0], zero, zero, each) for each in (False, True))
    ours, theirs = (each.at(theta @ each.design, theta[1:3]) for each in (quick, exact))
    slopes, kept = exact.slopes(theirs), quick.pairs > 0
    assert (abs(ours.counts - theirs.counts) < 0.005 * np.sqrt(slopes.counts.diagonal())).all()
    np.testing.assert_allclose(ours.field[kept], theirs.field, atol=5e-4)
    np.testing.assert_allclose(ours.slopes.counts, slopes.counts, rtol=1e-3)
    np.testing.assert_allclose(ours.slopes.field[:, kept], slopes.field, rtol=0.005, atol=0.01)


@pytest.mark.parametrize(("space", "formula"), [(Space(6), PAPER), (Space(4, True), DIRECTED)])
def test_cumulants_and_the_omitted_terms_make_up_the_exact_third_cumulants(space, formula):
    model = model_on(space, formula)
    theta = np.where(model.is_structural, 0, np.linspace(-1, 2, model.size))
    found, axis = corrected(model, theta), 0.01 * np.cos(np.arange(model.size))
    below, law, above = (exact_law(model, theta + sign * axis).mean for sign in (-1, 0, 1))
    ends = [corrected(model, theta + sign * axis) for sign in (-1, 1)]
    exact, omitted = above + below - 2 * law, sum(map(trust.omitted_counts, ends))
    kept, structural = found.cumulants(axis), model.is_structural
    np.testing.assert_allclose((kept + omitted)[structural], exact[structural], rtol=0.15)
    np.testing.assert_allclose(kept[~structural], exact[~structural], rtol=1e-3, atol=1e-8)


@pytest.mark.parametrize("space", [Space(4, True), Space(8, False, (4, 4))])
def test_psi_takes_directed_networks_and_groups(space):
    model = model_on(space, "edges + triangle")
    methods = ["mean_field", "lower_bound", "corrected", "exact"]
    record = constants_record(model, np.array([-0.5, 0.1]), np.random.default_rng(0), methods)
    values = record["log_z"]
    assert (
        abs(values["corrected"] - values["exact"]) < (values["exact"] - values["lower_bound"]) / 5
    )
    assert "one undirected network" in record["notes"]["bounds"]


@pytest.mark.parametrize(
    ("space", "formula", "cause"),
    [
        (Space(6, first_mode=(3,)), "edges", "two-mode"),
        (Space(6, max_out=2), "edges + triangles", "cap on degrees"),
        (Space(6), "edges + offset(triangles)", "offset"),
        (Space(6, True), "edges + idegree(0)", "idegree"),
    ],
)
def test_psi_and_phase_refuse_by_name(space, formula, cause):
    model = model_on(space, formula, [0.1] * formula.count("offset"))
    is_propagated = cause in ("offset", "idegree")
    for method in ("mean_field", "lower_bound", "corrected")[: 3 - is_propagated]:
        with pytest.raises(InputError, match=cause):
            constants_record(model, model.null_theta, np.random.default_rng(0), [method])
    with pytest.raises(InputError, match=cause):
        stable_phases(model, model.null_theta)
    assert phase_warning(model, model.null_theta) is None


def test_a_directed_model_with_two_phases_gets_a_warning():
    model = model_on(Space(60, True), "edges + ttriple", scale="published")
    assert "2 stable phases" in phase_warning(model, model.to_counts @ [-3, 3])
    assert phase_warning(model, model.to_counts @ [-3, 0.5]) is None
