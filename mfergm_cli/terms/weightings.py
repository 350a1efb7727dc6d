"""Tables by degree or by shared partners. Each takes an array of counts last."""

import numpy as np


def linear(slope: float, counts: np.ndarray) -> np.ndarray:
    return slope * counts


def between(low: float, high: float, counts: np.ndarray) -> np.ndarray:
    """1 from `low` up to, and not at, `high`."""
    return 1.0 * ((low <= counts) & (counts < high))


def subsets(size: int, factor: float, counts: np.ndarray) -> np.ndarray:
    """`factor` times the binomial coefficient, by steps that keep it a whole number."""
    ways = np.ones(np.shape(counts))
    for step in range(size):
        ways = ways * np.maximum(counts - step, 0) / (step + 1)
    return factor * ways


def beyond_first(counts: np.ndarray) -> np.ndarray:
    return np.maximum(counts - 1.0, 0)


def three_halves(counts: np.ndarray) -> np.ndarray:
    return counts**1.5


def power(exponent: float, counts: np.ndarray) -> np.ndarray:
    """0 at a count of 0, whatever the exponent."""
    return np.where(counts > 0, counts ** float(exponent), 0.0)


def discounted(exponent: float, counts: np.ndarray) -> np.ndarray:
    """Half the sum, over a node's ties, of a power of the number of its other ties."""
    return counts * power(exponent, np.maximum(counts - 1, 0)) / 2


def geometric(decay: float, counts: np.ndarray) -> np.ndarray:
    return np.exp(decay) * (1 - (1 - np.exp(-decay)) ** counts)


def geometric_slope(decay: float, counts: np.ndarray) -> np.ndarray:
    """The derivative in the decay. One partner weighs 1 at any decay, so it is exactly 0 there."""
    slope = geometric(decay, counts) - counts * (1 - np.exp(-decay)) ** np.maximum(counts - 1, 0)
    return np.where(counts > 1, slope, 0.0)


def alternating(ratio: float, counts: np.ndarray) -> np.ndarray:
    """Two-stars, less three-stars over `ratio`, plus four-stars over its square, and so on."""
    return np.where(counts > 1, ratio**2 * ((1 - 1 / ratio) ** counts - 1 + counts / ratio), 0.0)
