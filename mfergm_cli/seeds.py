"""Every random stream is keyed by what it is for, so no result depends on the order of work."""

import hashlib

import numpy as np


def stream(seed: int, n: int, replication: int, purpose: str) -> np.random.Generator:
    """Replications count from 1; replication 0 is what a whole size shares."""
    words = np.frombuffer(hashlib.sha256(purpose.encode()).digest()[:8], "<u4").tolist()
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(n, replication, *words)))
