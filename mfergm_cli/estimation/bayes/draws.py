"""What the ways to a posterior share: their result, its diagnostics, and a normal approximation."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mfergm_cli.sampling.diagnostics import autocorrelation_times

CHAINS = 4
_AGREEING = 1.01  # R-hat, at which sampling may stop
_RANK_SCORES = np.array([NormalDist().inv_cdf((k + 0.5) / 1000) for k in range(1000)])

# By row: the log of the posterior density at the second points over that at the first, or the
# exchange algorithm's random stand-in for it.
LogRatio = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Draws(NamedTuple):
    points: np.ndarray  # by chain, draw and coefficient
    method: str
    log_ratio: LogRatio
    # Where the likelihood is itself estimated, the variance that this gives each posterior mean,
    # and the log-likelihood at the mean against its average over the posterior.
    added_variance: np.ndarray | float = 0.0
    level_variance: float = 0.0

    @property
    def pooled(self) -> np.ndarray:
        return self.points.reshape(-1, self.points.shape[-1])

    def effective_sizes(self) -> np.ndarray:
        """The number of independent draws that would be as precise: for the mean, or for either
        tail if that is worse."""
        by_chain, (low, high) = self.points, np.quantile(self.pooled, [0.05, 0.95], axis=0)
        series = np.concatenate([by_chain, by_chain < low, by_chain > high], axis=2)
        times = np.mean(list(map(autocorrelation_times, series)), axis=0).reshape(3, -1).max(axis=0)
        variance = self.pooled.var(axis=0)
        within = by_chain.var(axis=1).mean(axis=0) * times / len(self.pooled)
        # Chains that stay apart are less precise than their own correlations suggest.
        between = by_chain.mean(axis=1).var(axis=0, ddof=1) / len(by_chain)
        error = np.where(between > 4 * within, between, within) + self.added_variance
        return np.where(variance > 0, variance / error, 0.0)

    def shortfall(self, wanted: float) -> float:
        """By what factor the chains must grow; at most 1 once they are long enough."""
        factor = wanted / max(self.effective_sizes().min(), 1.0)
        agreeing = max(_AGREEING, 1 + CHAINS / wanted)  # short chains differ by so much anyway
        return factor if r_hats(self.points).max() <= agreeing else max(factor, 1.5)


def r_hats(points: np.ndarray) -> np.ndarray:
    """Split and rank-normalised, for the centre and the spread (Vehtari and others 2021)."""
    half = points.shape[1] // 2
    split = np.concatenate([points[:, :half], points[:, -half:]])

    def of(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(-1, values.shape[-1]).T
        ranks = [
            np.searchsorted(ordered, own) + np.searchsorted(ordered, own, "right")
            for own, ordered in zip(flat, np.sort(flat), strict=True)
        ]
        places = np.transpose(ranks) * len(_RANK_SCORES) // (2 * flat.shape[1])
        scores = _RANK_SCORES[places].reshape(values.shape)
        within = scores.var(axis=1, ddof=1).mean(axis=0)
        between = scores.mean(axis=1).var(axis=0, ddof=1)
        return np.sqrt(1 - 1 / half + np.where(within > 1e-12, between / within, np.inf))

    return np.maximum(of(split), of(abs(split - np.median(split, axis=(0, 1)))))


class Normal(NamedTuple):
    mean: np.ndarray
    root: np.ndarray  # lower triangular; root @ root.T is the covariance

    @classmethod
    def of(cls, points: np.ndarray, before: "Normal", weight: float = 0.0) -> "Normal":
        """Fitted to the points, with the covariance `before` counting as `weight` of them."""
        white = before.whiten(points.reshape(-1, points.shape[-1]))
        centred = white - white.mean(axis=0)
        spread = centred.T @ centred + (weight + 1e-6) * np.eye(white.shape[1])
        root = before.root @ np.linalg.cholesky(spread / (len(white) + weight))
        return cls(before.mean + before.root @ white.mean(axis=0), root)

    def whiten(self, points: np.ndarray) -> np.ndarray:
        return (points - self.mean) @ np.linalg.inv(self.root).T

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T


def log_density_at_mean(
    draws: Draws, shape: Normal, count: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The posterior's, and its error, by Chib and Jeliazkov's (2001) identity.

    Under any Metropolis-Hastings kernel as much probability flows into a point as out of it. Here
    the kernel proposes from the normal approximation.
    """
    normal = Normal.of(draws.pooled, shape)
    arriving = draws.pooled[:: max(1, len(draws.pooled) // count)]
    leaving, centre = normal.sample(len(arriving), rng), np.tile(normal.mean, (len(arriving), 1))

    def depth(points: np.ndarray) -> np.ndarray:
        return (normal.whiten(points) ** 2).sum(axis=1) / 2

    inward = np.exp(np.minimum(draws.log_ratio(arriving, centre) - depth(arriving), 0))
    outward = np.exp(np.minimum(draws.log_ratio(centre, leaving) + depth(leaving), 0))
    flows = np.column_stack([inward, outward])
    variance = flows.var(axis=0) / flows.mean(axis=0) ** 2 @ autocorrelation_times(flows)
    peak = -np.log(np.sqrt(2 * np.pi) * normal.root.diagonal()).sum()
    value = peak + np.log(inward.mean() / outward.mean())
    return float(value), float(np.sqrt(variance / len(flows) + draws.level_variance))
