"""`fit` against the stored results of R's ergm on real networks."""

import json

import numpy as np
import pytest
from support import REFERENCE, SHARED, needs_shared

import mfergm_cli

pytestmark = needs_shared
FOLDER = SHARED / "networks"
FILES = {
    "flomarriage": ("flomarriage/edges.csv", "flomarriage/nodes.csv"),
    "greys": ("greys/Grey_Sex.csv", "greys/Grey_Attributes.csv"),
    "quakers": ("quakers/quaker-edges.csv", "quakers/quaker-nodes.csv"),
    "polbooks": ("polbooks/polbooks.gml", None),
}


def load(name):
    if name in FILES:
        network, nodes = FILES[name]
        return FOLDER / network, nodes and FOLDER / nodes
    n, columns = 36 if name == "partners" else 71, "status gender office years age practice school"
    values = np.loadtxt(FOLDER / "lazega/ELattr.dat")[:n, 1:]
    nodes = dict(zip(columns.split(), values.T, strict=True))
    return np.loadtxt(FOLDER / "lazega/ELwork.dat")[:n, :n], nodes


def numbers(by_term):
    return np.array([np.nan if value is None else float(value) for value in by_term.values()])


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_whose_networks_collapse_to_empty_is_not_ok(seed):
    result = mfergm_cli.fit(
        load("polbooks")[0], "edges + gwdegree(1)", estimators="mcmc-mle", seed=seed
    )
    assert result.to_dict()["fits"]["mcmc-mle"]["status"] == "degenerate"


@pytest.mark.parametrize("position", range(9))
def test_agrees_with_r(position):
    expected = json.loads((REFERENCE / "ergm_fits.json").read_text())["fits"][position]
    network, nodes = load(expected["network"])
    found = mfergm_cli.fit(network, expected["terms"], nodes=nodes).to_dict()
    np.testing.assert_allclose(numbers(found["counts"]), expected["counts"], rtol=1e-8)
    mple = numbers(found["fits"]["mple"]["coefficients"])
    np.testing.assert_allclose(mple, np.array(expected["mple"], float), atol=1e-5)
    if isinstance(expected["mle"], str):
        assert {each["status"] for each in found["fits"].values()} == {"degenerate"}
        return
    mle = np.array(expected["mle"], float)
    # R's chain never finds the nearly complete networks that win under these two-stars.
    is_metastable = expected["network"] == "greys" and "twostars" in expected["terms"]
    assert (found["fits"]["mcmc-mle"]["status"] == "degenerate") == is_metastable
    finite = np.isfinite(mle)
    spread = np.array(expected["mle_se"], object)[finite].astype(float)
    for name in found["fits"].keys() - {"mple"}:
        estimate = numbers(found["fits"][name]["coefficients"])
        assert abs((estimate[finite] - mle[finite]) / spread).max() < 0.25
        assert estimate[~finite].tolist() == mle[~finite].tolist()
