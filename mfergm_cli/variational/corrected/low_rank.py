"""Sums over a third node at a low rank, since mu is a smooth function of the attributes."""

import numpy as np

_FIRST_RANK = 12
_FULL_TYPES = 80  # up to here a whole product costs less than finding a basis
_LEAST_GAIN = 0.7  # of doubling the rank; with less, no low rank will do
_MOST_LOST = 0.03  # a loose bound on what the rank costs an expected count, in standard deviations


class Factors:
    """Finds F(mu) and F(v), with few columns, such that F(A) F(B)' is A diag(sizes) B.

    The rank doubles until what it leaves out is negligible. Values by pair that are not smooth, as
    an edgecov's can be, take it to the full rank, which is exact.
    """

    def __init__(self, sizes: np.ndarray) -> None:
        self._sizes, self._root = sizes, np.sqrt(sizes)[:, None]
        self._is_full = len(sizes) <= _FULL_TYPES
        self._seed = np.empty((len(sizes), 0))
        self._basis = self._seed

    def of(self, mu: np.ndarray, v: np.ndarray, c: float) -> tuple[np.ndarray, np.ndarray]:
        if not self._seed.size:
            self._grow(mu)
        lost = np.inf
        while not self._is_full:
            # The seed stays, so that the result is a smooth function of mu.
            self._basis = self._turned(mu, self._seed)
            factors = mu @ (self._root * self._basis), v @ (self._root * self._basis)
            before, lost = lost, self._lost(mu, v, c, *factors)
            if lost <= _MOST_LOST:
                return factors
            self._is_full = 8 * self._seed.shape[1] > len(mu) or lost > _LEAST_GAIN * before
            if not self._is_full:
                self._grow(mu)
        # Single precision halves the cost, and moves a count by under 0.001 standard deviations.
        kind = np.float32 if len(mu) > _FULL_TYPES else np.float64
        return (mu * self._root.T).astype(kind), (v * self._root.T).astype(kind)

    def weighted(self, factor: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The factor of the same matrix, with its columns multiplied by `weights`."""
        if self._is_full:
            return factor * weights.astype(factor.dtype)
        return factor @ (self._basis.T * weights @ self._basis)

    def modes(self, mu: np.ndarray, b: float, c: float) -> tuple[np.ndarray, np.ndarray]:
        """The leading eigenvalues of J = b + c mu over nodes, and its eigenvectors by type."""
        leading = self._seed if self._is_full else self._basis
        basis = np.linalg.qr(np.hstack([self._root, leading]))[0] * self._root
        sums = basis.sum(axis=0)
        values, axes = np.linalg.eigh(b * np.outer(sums, sums) + c * basis.T @ (mu @ basis))
        return values, basis @ axes / self._sizes[:, None]

    def _turned(self, mu: np.ndarray, basis: np.ndarray) -> np.ndarray:
        return np.linalg.qr(self._root * (mu @ (self._root * basis)))[0]

    def _grow(self, mu: np.ndarray) -> None:
        rank = max(2 * self._seed.shape[1], _FIRST_RANK)
        # Any start that is not orthogonal to the leading eigenvectors will do.
        start = np.sin(np.outer(np.arange(1, len(mu) + 1) ** 1.5, np.arange(1, rank + 1)))
        self._seed = self._turned(mu, self._turned(mu, start))

    def _lost(
        self, mu: np.ndarray, v: np.ndarray, c: float, mu_factor: np.ndarray, v_factor: np.ndarray
    ) -> float:
        """Bounds on the error in the triangles, in the field, and in F2's share of the counts."""
        sizes = self._sizes
        whole = [sizes @ np.einsum("kt,kt,t->k", each, each, sizes) for each in (mu, v)]
        kept = [sizes @ (each**2).sum(axis=1) for each in (mu_factor, v_factor)]
        mu_tail, v_tail = np.maximum(np.subtract(whole, kept), 0)
        small = self._basis.T @ (self._root * v_factor)
        triangles_sd = np.sqrt(abs(np.vdot(small @ small, small)) / 6) + 1e-300
        return float(
            mu_tail**1.5 / (6 * triangles_sd)
            + abs(c) * mu_tail / 2
            + abs(c) * triangles_sd * v_tail / (whole[1] + 1e-300)
        )
