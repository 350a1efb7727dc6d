"""Enumeration against a brute force that shares no code with it, and against stored values."""

import itertools
import json

import numpy as np
import pytest
from scipy.special import logsumexp
from support import REFERENCE, model_of

from mfergm_cli.deadline import TimeLimitError, time_limit
from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.terms.formula.parsing import parse_formula

EVERY_TERM = (
    "edges + nodematch(x) + nodefactor(x) + nodecov(z) + absdiff(z) + twostars + triangles"
    " + gwesp(0.7) + gwdegree(0.4) + nodemix(x)"
)


def brute_force_counts(x, z):
    n = len(x)
    i, j = np.triu_indices(n, 1)
    links = np.array(list(itertools.product([0, 1], repeat=len(i))))
    g = np.zeros((len(links), n, n), int)
    g[:, i, j] = g[:, j, i] = links
    degrees, shared = g.sum(axis=2), (g @ g)[:, i, j]

    def weight(count, decay):
        return np.exp(decay) * (1 - (1 - np.exp(-decay)) ** count)

    return np.column_stack(
        [
            links.sum(axis=1),
            links @ (x[i] == x[j]),
            links @ (x[i] + x[j]),
            links @ (z[i] + z[j]),
            links @ abs(z[i] - z[j]),
            (degrees * (degrees - 1) / 2).sum(axis=1),
            (links * shared).sum(axis=1) / 3,
            (links * weight(shared, 0.7)).sum(axis=1),
            weight(degrees, 0.4).sum(axis=1),
            links @ (x[i] != x[j]),
            links @ (x[i] * x[j]),
        ]
    )


@pytest.mark.parametrize("n", [2, 4, 6])  # 6 takes several batches
@pytest.mark.parametrize("strength", [0.4, 300])
def test_every_term_matches_brute_force(n, strength):
    rng = np.random.default_rng(n)
    x, z = np.arange(n) % 2, rng.normal(size=n)
    attributes = {"x": Attribute.observed(x), "z": Attribute.observed(z)}
    model = model_of(parse_formula(EVERY_TERM), n, attributes)
    theta = strength * rng.normal(size=model.size)
    counts = brute_force_counts(x, z)
    log_z = logsumexp(counts @ theta)
    weights = np.exp(counts @ theta - log_z)
    centred = counts - weights @ counts

    law = exact_law(model, theta)
    assert law.log_z == pytest.approx(log_z, rel=1e-11, abs=1e-11)
    assert law.mean == pytest.approx(weights @ counts, abs=1e-8)
    assert law.covariance == pytest.approx((centred.T * weights) @ centred, abs=1e-8)
    assert law.link_law == pytest.approx(np.bincount(counts[:, 0].astype(int), weights), abs=1e-9)


def test_reference_values():
    cases = [
        case
        for case in json.loads((REFERENCE / "log_constants.json").read_text())["cases"]
        if "exact" in case
    ]
    assert cases
    for case in cases:
        x, truth = np.repeat([0, 1], case["type_sizes"]), case["published_scale"]
        terms = parse_formula("+".join(truth))
        model = model_of(terms, len(x), {"x": Attribute.observed(x)}, "published")
        law = exact_law(model, model.to_counts @ list(truth.values()))
        assert law.log_z == pytest.approx(case["exact"], abs=1e-6)
        assert law.mean == pytest.approx(list(case["exact_mean_counts"].values()), abs=1e-6)


@pytest.mark.parametrize("n", [9, 20_000])
def test_too_many_nodes_are_refused(n):
    with pytest.raises(InputError, match="at most 8 nodes"):
        exact_law(model_of(parse_formula("edges"), n), np.zeros(1))


@pytest.mark.parametrize("theta", [[0.0], [0.0, np.nan]])
def test_coefficients_must_fit_the_model(theta):
    with pytest.raises(InputError, match="edges, triangles"):
        exact_law(model_of(parse_formula("edges + triangles"), 4), theta)


def test_a_long_enumeration_can_be_stopped():
    with pytest.raises(TimeLimitError), time_limit(0.01):
        exact_law(model_of(parse_formula("edges + triangles"), 8), np.zeros(2))
