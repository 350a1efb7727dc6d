"""The MPLE against statsmodels, on change statistics counted the slow way."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from support import PAPER, draw, errors, fit, make_model

from mfergm_cli.estimation.regression import rows
from mfergm_cli.model.network import Network


def slow_regression(model, network):
    matrix, changes, linked = network.matrix(), [], []
    for i, j in combinations(range(model.n), 2):
        counts, toggled = [], matrix.copy()
        for value in (0, 1):
            toggled[i, j] = value
            counts.append(model.statistics(Network.from_matrix(toggled)))
        changes.append(counts[1] - counts[0])
        linked.append(matrix[i, j])
    return sm.Logit(np.array(linked), np.array(changes)).fit(disp=False, tol=1e-12)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (PAPER, [-2, 1, 0.02, 0.1]),
        ("triangles + nodemix(k) + edges", [0.1, 0.1, 0.5, -0.3, 0, 0.4, -2]),
        ("edges + nodefactor(k) + twostars", [1, 0.3, -0.3, -0.05]),
        ("edges + nodecov(z) + absdiff(z) + twostars + triangles", [-1, 0.3, -0.4, 0.01, 0.1]),
        ("edges + gwesp(0.6) + gwdegree(0.9)", [-2.5, 0.4, 0.5]),
        ("edges + nodematch(k) + nodecov(z)", [-1, 1, 0.3]),
    ],
)
def test_agrees_with_an_independent_logistic_regression(formula, truth):
    model = make_model(formula, 36)
    network = draw(model, truth)
    found, expected = fit("mple", model, network), slow_regression(model, network)
    assert found.status == "ok"
    np.testing.assert_allclose(found.estimate, expected.params, atol=1e-6)
    np.testing.assert_allclose(errors(found), expected.bse, rtol=1e-5)


def test_rows_are_collapsed_and_streaming_them_changes_nothing(monkeypatch):
    model = make_model(PAPER, 120)
    network = draw(model, [-3, 1, 0.01, 0.01])
    [chunk] = rows.change_rows(model, network)
    assert len(chunk.pairs) < model.pairs / 10
    assert (chunk.pairs.sum(), chunk.links.sum()) == (model.pairs, network.link_count())
    collapsed = fit("mple", model, network)
    for name, value in (("_TALLY_CELLS", 0), ("_KEPT_CELLS", 0), ("_CHUNK_CELLS", 5000)):
        monkeypatch.setattr(rows, name, value)
    np.testing.assert_allclose(fit("mple", model, network).estimate, collapsed.estimate, atol=1e-9)


def test_sandwich_errors_match_the_spread_and_logistic_ones_do_not():
    model, truth, count = make_model(PAPER, 60, "published"), [-1.5, 0.7, 1, 1], 400
    networks = [draw(model, truth, seed) for seed in range(count)]
    spread = np.std([fit("mple", model, each).estimate for each in networks], axis=0)
    sandwich, logistic = (
        np.mean([errors(fit("mple", model, each, std_errors=kind)) for each in networks[:12]], 0)
        for kind in ("sandwich", "logistic")
    )
    limit = 4 / np.sqrt(2 * count)  # four standard errors of a standard deviation
    assert abs(sandwich / spread - 1).max() < limit
    assert abs(logistic / spread - 1).max() > limit
