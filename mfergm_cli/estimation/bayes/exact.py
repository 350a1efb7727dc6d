"""The exact log-likelihood, where the outcomes of each dyad or each small group can be listed."""

from collections.abc import Iterator

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.estimation.bayes.draws import Normal
from mfergm_cli.estimation.bayes.prior import Prior
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import networks_to_visit
from mfergm_cli.sampling.exact.histograms import tallied_histograms
from mfergm_cli.sampling.exact.independent import all_dyads, open_dyads, potentials

_MOST_NETWORKS = 2**26
_MOST_OUTCOMES = 50_000  # with more, simulation is the quicker
_CELLS = 500_000  # outcomes times points, at a time
_NEWTON_STEPS = 100

# Counts by unit, outcome and column; each outcome's log multiplicity; how often each unit's log Z
# enters the log-likelihood.
_Units = tuple[np.ndarray, np.ndarray, np.ndarray]


class ExactLikelihood:
    def __init__(self, prior: Prior, seen: np.ndarray, units: list[_Units]) -> None:
        self._prior, self._seen, self._tables = prior, seen @ prior.to_counts, []
        offsets = prior.theta(np.zeros(prior.size))
        for counts, logs, weights in units:
            design = np.ascontiguousarray((counts @ prior.to_counts).swapaxes(0, 1))
            self._tables.append((design, (logs + potentials(counts, offsets)).T, weights))
        self._cells = sum(logs.size for _, logs, _ in self._tables)

    @classmethod
    def of(cls, model: Ergm, network: Network, prior: Prior) -> "ExactLikelihood | None":
        """None if the outcomes are too many."""
        units: list[_Units] = []
        if model.independent_dyads:
            seen, listed = model.statistics(network) - model.constants, _dyads(model, network)
        elif len(model.decays) or len(network.unobserved):
            return None
        elif networks_to_visit(model) <= _MOST_NETWORKS and (
            groups := tallied_histograms(model, network)
        ):
            seen = np.sum([tally @ own.rows[:, :-1] for own, tally in groups], axis=0)
            listed = (
                (own.rows[None, :, :-1], np.log(own.sizes)[None], -tally.sum(keepdims=True))
                for own, tally in groups
            )
        else:
            return None
        for each in listed:
            units.append(each)
            if sum(logs.size for _, logs, _ in units) > _MOST_OUTCOMES:
                return None
        return cls(prior, seen, units)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(points) > 1 and len(points) * self._cells > _CELLS:
            values, slopes = zip(*map(self, np.array_split(points, 2)), strict=True)
            return np.concatenate(values), np.concatenate(slopes)
        value, slope = points @ self._seen, self._seen
        for design, logs, weights in self._tables:
            rows = design.reshape(logs.size, -1)
            exponents = (points @ rows.T).reshape(-1, *logs.shape) + logs
            peaks = exponents.max(axis=1)
            chances = np.exp(exponents - peaks[:, None])
            totals = chances.sum(axis=1)
            value = value + (peaks + np.log(totals)) @ weights
            slope = slope + (chances * (weights / totals)[:, None]).reshape(len(points), -1) @ rows
        return value, slope

    def at_mode(self) -> Normal:
        """Laplace's approximation, by Newton's method. The curvature leaves out what unobserved
        pairs take from it, and so is always negative."""
        prior = self._prior

        def height(point: np.ndarray) -> float:
            return float(self(point[None])[0][0] + prior.log_density(point))

        point = np.zeros(prior.size)
        for _ in range(_NEWTON_STEPS):
            check_deadline()
            covariance = np.linalg.inv(self._information(point) + np.diag(prior.sd**-2.0))
            slope = self(point[None])[1][0] + prior.slope(point)
            step, before = covariance @ slope, height(point)
            if step @ slope < 1e-4:
                break
            while height(point + step) < before:
                step /= 2
            point = point + step
        return Normal(point, np.linalg.cholesky(covariance))

    def _information(self, point: np.ndarray) -> np.ndarray:
        total = np.zeros((len(point),) * 2)
        for design, logs, weights in self._tables:
            exponents = design @ point + logs
            chances = np.exp(exponents - np.logaddexp.reduce(exponents))
            centred = (design - (chances[..., None] * design).sum(axis=0)).reshape(logs.size, -1)
            total += centred.T * (chances * np.maximum(-weights, 0)).ravel() @ centred
        return total


def _dyads(model: Ergm, network: Network) -> Iterator[_Units]:
    for sign, pieces in ((-1, all_dyads(model)), (1, open_dyads(model, network))):
        for counts, sizes, is_possible in pieces:
            yield counts, np.where(is_possible, np.zeros(counts.shape[:2]), -np.inf), sign * sizes
