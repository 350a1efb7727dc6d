"""The MLE and the MPLE beyond the paper's models, against enumeration and statsmodels."""

import networkx as nx
import numpy as np
import pytest
import statsmodels.api as sm
from reference_counts import count
from scipy.optimize import minimize
from support import errors, fit, make_model, model_on

from mfergm_cli import threads
from mfergm_cli.estimation.boundary.baseline import baseline
from mfergm_cli.estimation.check import examine
from mfergm_cli.estimation.fit import Fit, Law
from mfergm_cli.estimation.mle import estimator as mcmc_mle
from mfergm_cli.estimation.mle import partly_observed, scores
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.rewiring import Kept, RewiringChain
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import parse_formula

PRECISE = {"precision": 0.025, "max_sweeps": 10**6}
ARCS = [(0, 1), (1, 0), (1, 2), (0, 2), (2, 3), (3, 2), (3, 4), (4, 1), (2, 4)]
LINKS = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (2, 4), (4, 5)]


def simulated(model, theta, seed=0, hidden=0.0):
    rng = np.random.default_rng(seed)
    chain = Chain(model, np.array(theta, float), rng)
    chain.sweep(60)
    pairs = rng.permuted(np.column_stack(model.space.list_dyads()), axis=1)
    unobserved = pairs[rng.random(len(pairs)) < hidden]
    return Network.from_edges(model.n, chain.network.edges(), model.space.directed, unobserved)


def newton_step(model, network, found):
    """From the estimate to the enumerated MLE, and the exact errors, both in the fit's errors."""
    free = np.isfinite(errors(found))
    law = exact_law(model, found.law.theta + 40 * found.law.direction)
    target, information = model.statistics(network), law.covariance
    if len(network.unobserved):
        held = exact_law(model, found.law.theta, network)
        target, information = held.mean, information - held.covariance
    covariance = np.linalg.inv(information[np.ix_(free, free)])
    step = covariance @ (target - law.mean)[free]
    return abs(step / errors(found)[free]).max(), np.sqrt(covariance.diagonal()) / errors(found)[
        free
    ]


@pytest.mark.parametrize("searched", [False, True])
@pytest.mark.parametrize(
    ("space", "formula", "ties", "hidden", "offsets"),
    [
        (Space(5, True), "edges + mutual + ttriple", ARCS, [], []),
        (Space(5, True, max_out=2), "edges + mutual", ARCS[:-1], [], []),
        (Space(5, True), "edges + offset(mutual) + ttriple", ARCS, [], [1.5]),
        (Space(5, True), "edges + mutual + ttriple", ARCS, [(4, 0), (4, 2), (0, 3)], []),
        (Space(6), "edges + triangles + offset(nodecov(z))", LINKS, [(0, 5), (1, 3)], [0.5]),
        (Space(7, first_mode=(3,)), "edges + b1star(2)", [(0, 3), (0, 4), (0, 5), (1, 5)], [], []),
        (Space(9, False, (6, 3)), "edges + gwesp(0.3)", [*LINKS, (6, 7)], [], []),
    ],
)
def test_the_mle_is_the_enumerated_one(
    space, formula, ties, hidden, offsets, searched, monkeypatch
):
    if searched:
        monkeypatch.setattr(mcmc_mle, "networks_to_visit", lambda model: np.inf)
        monkeypatch.setattr(partly_observed, "exact_fit", lambda *arguments: None)
    model = model_on(space, formula, offsets)
    network = Network.from_edges(space.n, ties, space.directed, np.array(hidden))
    found = fit("mcmc-mle", model, network, **PRECISE)
    distance, ratios = newton_step(model, network, found)
    assert (found.status, found.is_exact) == ("ok", not searched)
    assert distance < (4 * PRECISE["precision"] if searched else 1e-6)
    assert ratios == pytest.approx(1, abs=0.15 if searched else 1e-5)
    assert found.estimate[~np.isnan(model.fixed)].tolist() == offsets
    if not searched:
        given, whole = (exact_law(model, found.estimate, each).log_z for each in (network, None))
        assert found.log_likelihood == pytest.approx(given - whole)
    if hidden:  # reading them as absent is wrong
        absent = fit(
            "mcmc-mle", model, Network.from_edges(space.n, ties, space.directed), **PRECISE
        )
        assert newton_step(model, network, absent)[0] > 4 * PRECISE["precision"]


@pytest.mark.parametrize("term", ["nodeifactor(x)", "edgecov(w)", "mutual(x)"])
def test_independent_dyads_need_no_simulation(term):
    model = model_on(Space(5, True), f"edges + mutual + {term}")
    ties = [*ARCS, (2, 0), (0, 4)]
    network = Network.from_edges(5, ties, True, np.array([(1, 3), (3, 1)]))
    found = fit("mcmc-mle", model, network)
    assert found.is_exact
    assert newton_step(model, network, found)[0] < 1e-6
    held, free = (exact_law(model, found.estimate, given).log_z for given in (network, None))
    assert found.log_likelihood == pytest.approx(held - free)


@pytest.mark.parametrize("start", ["default", [-1, 0, 0.3], [-1, 0.5, 0]])
def test_a_decay_is_estimated_by_maximum_likelihood(start):
    model = model_on(Space(100, False, (5,) * 20), "edges + gwesp(0.3, fixed=FALSE)")
    group = model_on(Space(5), "edges + gwesp(0.3, fixed=FALSE)")
    network = simulated(model, [-1.2, 0.6, 0.8], seed=3)

    def loss(theta):
        laid_out, linear = model.at(theta)
        return 20 * exact_law(group, theta).log_z - linear @ laid_out.statistics(network)

    best = minimize(loss, [-1.2, 0.6, 0.8], bounds=[(-9, 9), (-9, 9), (0, 10)], tol=1e-12).x
    found = fit("mcmc-mle", model, network, start=start, **PRECISE)
    assert abs((found.estimate - best) / errors(found)).max() < 0.15
    assert abs(best[2] - 0.3) / errors(found)[2] > 0.15  # staying at the start is wrong


@pytest.mark.parametrize("name", ["mple", "mcmc-mle"])
def test_a_decay_that_would_be_negative_stays_at_zero(name):
    fixed = model_on(Space(40), "edges + esp(1) + esp(2:9)")
    network = simulated(fixed, [-3, 0.9, *[0.1] * 8])
    found = fit(name, model_on(Space(40), "edges + gwesp(0.5, fixed=FALSE)"), network)
    pinned = fit(name, model_on(Space(40), "edges + gwesp(0)"), network)
    assert (found.status, found.estimate[2]) == ("boundary", 0)
    assert abs((found.estimate[:2] - pinned.estimate) / errors(pinned)).max() < 0.5


def test_the_stated_precision_holds_for_a_decay_on_a_flat_likelihood():
    karate = nx.karate_club_graph()
    clubs = [karate.nodes[node]["club"] for node in karate]
    model = make_model(
        "edges + nodematch(x) + gwesp(0.5, fixed=FALSE) + gwdegree(0.5)", 34, x=clubs
    )
    network = Network.from_edges(34, np.array(karate.edges))
    fits = [fit("mcmc-mle", model, network, seed) for seed in range(12)]
    spread = np.std([each.estimate for each in fits], axis=0, ddof=1) / errors(fits[0])
    assert spread.max() < 0.1 * (1 + 3 / np.sqrt(2 * 11))


def slow_rows(model, network):
    ties, space, hidden = (
        network.matrix(),
        model.space,
        set(map(tuple, network.unobserved.tolist())),
    )
    pairs = np.column_stack(space.list_dyads())[:, ::-1]
    for i, j in np.vstack([pairs, pairs[:, ::-1]]).tolist() if space.directed else pairs.tolist():
        counts, toggled = [], ties.copy()
        for value in (0, 1):
            toggled[i, j], toggled[j, i] = value, ties[j, i] if space.directed else value
            counts.append(count(model.columns, space, toggled))
        if (i, j) not in hidden and toggled.sum(axis=1).max() <= (space.max_out or space.n):
            yield ties[i, j], *(counts[1] - counts[0])


@pytest.mark.parametrize(
    ("space", "formula", "theta", "offsets"),
    [
        (
            Space(30, True),
            "edges + mutual + nodemix(x) + gwesp(0.4) + twopath",
            [-2.5, 1, 0, 0, 0.4, 0.4, -0.1],
            [],
        ),
        (
            Space(30, True, max_out=3),
            "edges + nodematch(x) + isolates + ttriple",
            [-3.5, 0.5, 0, 0.5],
            [],
        ),
        (Space(50, first_mode=(30,)), "edges + b1star(2) + b2factor(x)", [-2.5, 0.1, 0.4], []),
        (
            Space(50, False, (20, 30)),
            "edges + offset(nodematch(x)) + triangles",
            [-2.5, 0.7, 0.5],
            [0.7],
        ),
    ],
)
def test_the_mple_on_bits_and_on_lists_is_a_logistic_regression(
    space, formula, theta, offsets, monkeypatch
):
    model = model_on(space, formula, offsets)
    network, free = simulated(model, theta), np.isnan(model.fixed)
    rows = np.array(list(slow_rows(model, network)))
    known = rows[:, 1:] @ model.null_theta
    expected = sm.Logit(rows[:, 0], rows[:, 1:][:, free], offset=known).fit(disp=False, tol=1e-12)
    for lists in (False, True):
        monkeypatch.setattr("mfergm_cli.model.ergm._ALWAYS_BITS", 0)
        monkeypatch.setattr(model, "prefers_lists", lambda *_, lists=lists: lists)
        found = fit("mple", model, network)
        np.testing.assert_allclose(found.estimate[free], expected.params, atol=1e-6)
        np.testing.assert_allclose(errors(found)[free], expected.bse, rtol=1e-5)


def test_the_mple_of_a_decay_maximises_the_pseudo_likelihood():
    model = model_on(Space(30), "edges + gwesp(0.2, fixed=FALSE)")
    network = simulated(model, [-2.6, 0.6, 0.7])
    found, values = fit("mple", model, network), []
    for shift in (-0.02, 0, 0.02):
        rows = np.array(list(slow_rows(model.at(found.estimate + shift)[0], network)))
        values.append(sm.Logit(rows[:, 0], rows[:, 1:3]).fit(disp=False).llf)
    assert found.status == "ok"
    assert np.argmax(values) == 1


def test_the_mple_does_not_read_unobserved_ties_as_absent():
    model, truth = model_on(Space(60, True), "edges + mutual"), np.array([-3, 3.0])
    networks = [simulated(model, truth, seed, hidden=0.6) for seed in range(12)]
    absent = [Network.from_edges(60, each.edges(), True) for each in networks]
    for is_right, sample in ((True, networks), (False, absent)):
        found = np.array([fit("mple", model, each).estimate for each in sample])
        miss = abs(found.mean(axis=0) - truth) / found.std(axis=0, ddof=1) * np.sqrt(len(found))
        assert (miss.max() < 4) == is_right


def union_of(*graphs):
    return Network.from_matrix(nx.to_numpy_array(nx.disjoint_union_all(graphs)))


@pytest.mark.parametrize(
    ("formula", "network"),
    [
        (
            "edges + nodematch(x) + twostars",
            Network.from_edges(7, [(0, 2), (2, 1), (1, 3), (3, 4), (4, 6), (6, 5), (5, 0)]),
        ),
        (
            "edges + nodematch(x) + twostars + triangles",
            union_of(*map(nx.complete_graph, (3, 2, 1, 1))),
        ),
        ("edges + nodematch(x) + gwdegree(0.5)", union_of(nx.cycle_graph(3), nx.path_graph(4))),
        ("edges + nodematch(x) + gwdegree(0)", Network.from_edges(6, LINKS)),
    ],
)
def test_at_a_boundary_the_other_terms_take_their_exact_limit(formula, network, monkeypatch):
    model = make_model(formula, network.n)
    exact = fit("mcmc-mle", model, network)
    monkeypatch.setattr(mcmc_mle, "networks_to_visit", lambda model: np.inf)
    found = fit("mcmc-mle", model, network, **PRECISE)
    finite = np.isfinite(exact.estimate)
    assert (found.status, exact.is_exact, finite[1]) == ("boundary", True, True)
    assert found.estimate[~finite].tolist() == exact.estimate[~finite].tolist()
    assert (
        abs((found.estimate[finite] - exact.estimate[finite]) / errors(exact)[finite]).max() < 0.1
    )


def test_where_everyone_names_the_most_friends_the_other_terms_are_fitted(monkeypatch):
    model = model_on(Space(5, True, max_out=2), "edges + mutual")
    network = Network.from_edges(5, [*ARCS, (4, 0)], True)
    exact = fit("mcmc-mle", model, network)
    monkeypatch.setattr(mcmc_mle, "networks_to_visit", lambda model: np.inf)
    found = fit("mcmc-mle", model, network, **PRECISE)
    assert found.estimate[0] == exact.estimate[0] == np.inf
    assert abs(found.estimate[1] - exact.estimate[1]) < 0.1 * errors(exact)[1]


@pytest.mark.parametrize("name", ["mple", "mcmc-mle"])
def test_a_count_of_zero_is_infinite_and_collinear_terms_are_named(name):
    network = simulated(model_on(Space(25, True), "edges + ttriple"), [-2, 0.1])
    found = fit(name, model_on(Space(25, True), "edges + idegree(12) + mutual"), network)
    assert found.status in ("boundary", "not-identified")
    assert np.isfinite(found.estimate).tolist() == [True, False, True]
    found = fit(name, model_on(Space(25, True), "edges + triangle + ttriple + ctriple"), network)
    assert (found.status, np.isfinite(found.estimate).sum()) == ("not-identified", 1)


@pytest.mark.parametrize("name", ["mple", "mcmc-mle"])
@pytest.mark.parametrize("term", ["gwdegree(0.2)", "gwesp(0.05)"])
def test_a_nearly_constant_weighted_term_is_never_ok(name, term):
    network = simulated(make_model("edges", 30), [0.0 if "degree" in term else 0.5])
    found = fit(name, make_model(f"edges + nodematch(x) + {term}", 30), network, time_limit=5)
    assert found.status in ("not-identified", "boundary")
    assert np.isfinite(found.estimate[1:]).tolist() == [True, False]


def test_a_chain_that_is_slow_to_leave_the_empty_graph_is_no_verdict():
    model, theta = model_on(Space(400), "edges + gwesp(0)"), np.array([-10, 5.8])
    chain = Chain(model, theta, np.random.default_rng(0), Network.empty(400))
    links = chain.trace(1000)[:, -1]
    assert links[60] < 0.5 * links[500:].mean()
    found = Fit("ok", theta, np.eye(2), law=Law(theta, 0 * theta))
    assert (
        examine(model, chain.network, found, np.random.default_rng(0), True, True).check == "passed"
    )


def test_threads_change_no_result(monkeypatch):
    monkeypatch.setattr(scores, "_COSTLY_SWEEP", 0)
    model = model_on(Space(40), "edges + gwesp(0.3)")
    network = simulated(model, [-3, 0.5])
    with threads.using(2):
        together = fit("mcmc-mle", model, network)
    assert together.estimate.tolist() == fit("mcmc-mle", model, network).estimate.tolist()


def test_a_forbidden_middle_degree_does_not_trap_the_chain(monkeypatch):
    ties = [(0, 4), (1, 2), (2, 3), (2, 5), (2, 6), (2, 7), (3, 4), (3, 5), (4, 6), (5, 7), (6, 7)]
    model, network = make_model("edges + degree(2)", 8), Network.from_edges(8, ties)
    exact = fit("mcmc-mle", model, network)
    monkeypatch.setattr(mcmc_mle, "networks_to_visit", lambda model: np.inf)
    found = fit("mcmc-mle", model, network, precision=0.05)
    assert found.estimate[1] == exact.estimate[1] == -np.inf
    assert abs(found.estimate[0] - exact.estimate[0]) < 4 * 0.05 * errors(exact)[0]
    assert errors(found)[0] == pytest.approx(errors(exact)[0], rel=0.2)


@pytest.mark.parametrize("searched", [False, True])
def test_unobserved_ties_may_close_triangles(searched, monkeypatch):
    """The right values are from enumerating all 32,768 networks, and the four fillings."""
    if searched:
        monkeypatch.setattr(partly_observed, "exact_fit", lambda *arguments: None)
    ties, hidden = [(0, 1), (0, 2), (3, 4), (3, 5)], np.array([(1, 2), (4, 5)])
    network = Network.from_edges(6, ties, False, hidden)
    found = fit("mcmc-mle", make_model("edges + triangles", 6), network, precision=0.03)
    assert (found.status, found.is_exact) == ("ok", not searched)
    allowed = 4 * 0.03 * errors(found) if searched else 0.001
    assert (abs(found.estimate - [-0.845, 0.111]) < allowed).all()


@pytest.mark.parametrize("searched", [False, True])
@pytest.mark.parametrize(("sent", "is_finite"), [(24, True), (3, False)])
def test_unobserved_ties_may_hold_what_the_observed_ones_lack(
    sent, is_finite, searched, monkeypatch
):
    """Five answered, and seven did not. No observed tie is returned."""
    if searched:
        monkeypatch.setattr(partly_observed, "exact_fit", lambda *arguments: None)
    among = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 4), (4, 0)]
    outward = [(i, j) for j in range(5, 12) for i in range(5)][:sent]
    hidden = np.array([(i, j) for i in range(5, 12) for j in range(12) if i != j])
    network = Network.from_edges(12, among + outward, True, hidden)
    found = fit("mcmc-mle", model_on(Space(12, True), "edges + mutual"), network, **PRECISE)

    def loss(theta):
        one, both = np.exp(theta[0]), np.exp(2 * theta[0] + theta[1])
        seen = 6 * theta[0] + sent * np.log(one + both) + (35 - sent) * np.log(1 + one)
        return 45 * np.log(1 + 2 * one + both) - seen

    best = minimize(loss, [0, 0], tol=1e-10).x
    assert np.isfinite(found.estimate[1]) == is_finite == (best[1] > -8)
    assert np.nanmax(abs(found.estimate - best) / errors(found)) < 0.15


def test_an_infinite_offset_survives_centring():
    years, formula = 1990 + np.arange(30) % 10, "edges + nodecov(z) + offset(nodematch(x))"
    context = Nodes(Space(30), {"z": Attribute.observed(years), "x": Attribute.observed(years % 2)})
    model = build_model(parse_formula(formula), context, offsets=[-np.inf])
    found = fit("mple", model, simulated(model, [-1, 0, -np.inf]))
    assert found.law.theta.tolist() == found.estimate.tolist()


def test_a_dyadic_boundary_leaves_the_dependent_terms_to_be_fitted():
    offset = model_on(
        Space(16, True), "offset(edges) + offset(nodematch(x)) + mutual", [-1, -np.inf]
    )
    network = simulated(offset, [-1, -np.inf, 0.5])
    found = fit(
        "mcmc-mle", model_on(offset.space, "offset(edges) + nodematch(x) + mutual", [-1]), network
    )
    assert found.estimate == pytest.approx(fit("mcmc-mle", offset, network).estimate)


def test_equal_degrees_are_no_extreme_where_groups_weigh_them_differently():
    model = model_on(Space(10, False, (4, 6)), "edges + twostars", scale="published")
    network = union_of(nx.diamond_graph(), nx.cycle_graph(6))
    assert fit("mcmc-mle", model, network).status == "ok"
    assert baseline(model, network).extreme is None


def test_rewiring_is_uniform_over_networks_of_unequal_degrees():
    model, start = make_model("edges + twostars + triangles", 6), union_of(*[nx.path_graph(3)] * 2)
    chain = RewiringChain(
        model, np.zeros(3), np.random.default_rng(0), start, np.zeros(3), Kept.DEGREES
    )
    apart = []
    for _ in range(40_000):
        if chain.trace(1)[0, 0] == 4:  # 90 ways to two paths of three nodes, 180 to four and two
            one, other = np.flatnonzero(chain._graph.degrees == 2)
            apart.append(not chain._graph.rows[one, 0] >> other & 1)
    assert abs(np.mean(apart) - 1 / 3) < 4 * np.sqrt(2 / 9 / len(apart))
