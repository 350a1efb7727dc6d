"""The exchange algorithm (Murray, Ghahramani and MacKay 2006; Caimo and Friel 2011).

It assumes nothing of the posterior's shape, and is exact as its inner chain grows long.
"""

import math

import numpy as np

from mfergm_cli import progress
from mfergm_cli.estimation.bayes.draws import CHAINS, Draws, Normal, r_hats
from mfergm_cli.estimation.bayes.inner_chain import InnerChain

METHOD = "exchange algorithm"
_ACCEPTANCE = 0.27
_WINDOWS = (10, 15, 25, 50)  # moves of each chain while it tunes, for each coefficient
_MOVES_PER_DRAW, _MOST_MOVES_PER_DRAW = 5, 60  # for each coefficient and effective draw
_APART = 1.2  # R-hat, at which chains that should have been long enough are given up


def sample(inner: InnerChain, shape: Normal, wanted: int, rng: np.random.Generator) -> Draws:
    """A random walk whose steps have the shape of the posterior so far."""
    size = inner.prior.size
    scale, points = 1.7 / math.sqrt(size), (shape.mean + shape.sample(CHAINS, rng)) / 2
    points = inner.prior.reflected(points)

    def run(moves: int, stage: str, tunes: bool = False) -> np.ndarray:
        nonlocal scale, points
        path = np.empty((CHAINS, moves, size))
        for move in range(moves):
            progress.report(f"{METHOD}, {stage}, move {move + 1:,} of {moves:,}")
            proposed = points + scale * rng.standard_normal(points.shape) @ shape.root.T
            chance = np.exp(np.minimum(inner.log_ratio(points, proposed), 0))
            points = np.where((rng.random(CHAINS) < chance)[:, None], proposed, points)
            path[:, move] = points
            if tunes:
                scale *= math.exp((chance.mean() - _ACCEPTANCE) / math.sqrt(move + 2))
        return path

    for moves in _WINDOWS:
        path = run(moves * (size + 1), "tuning", tunes=True)
        shape = Normal.of(path, shape, 10 * size**2)
    inner.measure(path[:, :: path.shape[1] // 4].reshape(-1, size))
    usual = wanted * size / CHAINS
    path = run(math.ceil(_MOVES_PER_DRAW * usual), "drawing")
    while True:
        length = path.shape[1]
        # Neighbouring moves are nearly alike, so keeping one in a few loses nothing.
        draws = Draws(
            path[:, :: max(1, int(length * CHAINS / (5 * wanted)))], METHOD, inner.log_ratio
        )
        factor = draws.shortfall(wanted)
        is_hopeless = length > 4 * _MOVES_PER_DRAW * usual and r_hats(draws.points).max() > _APART
        if factor <= 1 or is_hopeless or length > _MOST_MOVES_PER_DRAW * usual:
            return draws
        stage = f"{draws.effective_sizes().min():,.0f} effective draws"
        path = np.hstack([path, run(math.ceil(length * (1.05 * min(factor, 2) - 1)), stage)])
