import numpy as np


def fit(adjacency, nodes, terms, rng):
    return [np.log(np.nanmean(adjacency))]
