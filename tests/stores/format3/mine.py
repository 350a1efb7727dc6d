import numpy as np


def fit(adjacency, nodes, terms, rng, level):
    estimate = np.log(adjacency.mean())
    return {
        "estimates": [estimate],
        "intervals": [[estimate - 1 / level, estimate + 1]],
        "p_values": [0.5],
        "extra": {"ties": adjacency.sum() / 2},
    }
