"""Coefficients from expected counts, checked by enumeration and by simulation."""

import numpy as np
import pytest
from support import model_on

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.targets import fit_targets
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain


def solved(model, targets):
    return fit_targets(model, np.array(targets, float), np.random.default_rng(3))


def test_independent_ties_have_their_closed_form():
    _, found = solved(model_on(Space(100), "edges + nodematch(x)"), [300, 200])
    between, within = np.log(100 / (2500 - 100)), np.log(200 / (2450 - 200))
    assert found.estimate == pytest.approx([between, within - between])
    assert found.covariance[0, 0] == pytest.approx(1 / 100 + 1 / 2400)
    assert found.is_exact


@pytest.mark.parametrize(
    ("space", "terms", "offsets", "targets", "method"),
    [
        (Space(300), "edges + nodematch(k) + gwesp(0.25)", [], [400, 250, 120], "corrected-mf"),
        (Space(150), "edges + offset(nodematch(k)) + isolates", [1.0], [150, 30], "corrected-mf"),
        (Space(60), "edges + twostars + triangles", [], [260, 2230, 105], "corrected-mf"),
        (
            Space(80, directed=True),
            "edges + mutual + gwesp(0.1)",
            [],
            [200, 30, 40],
            "corrected-mf",
        ),
        (Space(60, max_out=4), "edges + gwesp(0.25)", [], [70, 20], "mcmc-mle"),
    ],
)
def test_simulated_networks_have_the_targets(space, terms, offsets, targets, method):
    model = model_on(space, terms, offsets)
    name, found = solved(model, targets)
    assert (name, found.status) == (method, "ok")
    empty = Network.empty(model.n, space.directed)
    chain = Chain(model, found.estimate, np.random.default_rng(0), empty)
    counts = chain.trace(3000)[200:, :-1][:, np.isnan(model.fixed)]
    assert (abs(counts.mean(axis=0) - targets) < 0.3 * counts.std(axis=0)).all()


@pytest.mark.parametrize(
    ("terms", "targets", "words"),
    [
        ("edges + gwesp(0)", [100, 120], r"120 for gwesp\(0\) cannot be met: with 100 ties"),
        ("edges + gwesp(0.5)", [100, 0], "0 for gwesp"),
        ("edges + triangles", [10, 11], "11 for triangles"),
        ("edges + twostars", [100, 250], "250 for twostars"),
        ("edges + isolates", [10, 20], "20 for isolates"),
        ("edges + gwesp(0.5)", [2000, 50], "2,000 for edges"),
        ("edges + nodematch(x) + gwesp(0.5)", [100, 120, 20], "nodematch|edges"),
        ("edges + gwesp(0.5)", [100], "takes 2 finite numbers"),
        ("edges + gwesp(0.5, fixed=FALSE)", [100, 20, 1], "a decay has no count"),
    ],
)
def test_an_infeasible_target_is_refused_by_name(terms, targets, words):
    with pytest.raises(InputError, match=words):
        solved(model_on(Space(50), terms), targets)
