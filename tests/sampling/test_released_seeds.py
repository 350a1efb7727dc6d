"""A seed gives the network that release 0.1.0 gave. The digests were taken from that release."""

import hashlib

import numpy as np
import pytest

import mfergm_cli
from mfergm_cli.sampling.chain import Chain

PAPER = {"edges": -2, "nodematch(x)": 1, "twostars": 1, "triangles": 1}
CLUSTERED = {"edges": -5, "nodematch(x)": 1, "twostars": -0.05, "triangles": 1.2}
WEIGHTED = {"edges": -4, "nodemix(x)": [0.3, 0.5], "gwesp(0.5)": 0.7, "gwdegree(0.3)": -0.8}
CONTINUOUS = {"edges": -7, "nodecov(z)": 0.3, "absdiff(z)": -0.5, "nodefactor(x)": 0.4}


@pytest.mark.parametrize(
    ("parameters", "scale", "n", "digest"),
    [
        (PAPER, "published", 150, "7b65be60bfa8"),
        (CLUSTERED, "counts", 300, "23f36e835df2"),
        (WEIGHTED | {"twostars": -0.02}, "counts", 90, "0995f72edd76"),
        (CONTINUOUS | {"gwesp(0.25)": 1.5}, "counts", 3000, "1272fb16c962"),
    ],
)
def test_the_same_network(parameters, scale, n, digest):
    config = {"parameters": parameters, "scale": scale, "sizes": [n], "estimators": ["mple"]}
    config["attributes"] = {"x": {"bernoulli": 0.5}, "z": {"normal": [0, 1]}}
    chain = Chain(*mfergm_cli.load_model(config), np.random.default_rng(5))
    chain.sweep(6)
    chain.update(1000)
    assert hashlib.sha256(chain.network.pack()).hexdigest()[:12] == digest
