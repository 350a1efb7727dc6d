"""The difference in log Z between two coefficient vectors (Gelman and Meng 1998).

Along a straight path in theta, the slope of log Z is the mean of (the path's direction) . (the
statistics). Two chains walk the path in opposite directions, so that one's lag cancels the
other's, and the gap between them bounds what is left of it.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mfergm_cli import progress, threads
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.sampler import Sampler

_INTERVALS, _MOST_INTERVALS = 12, 48
_FIRST_SWEEPS = 24  # at each point, in each direction
_FEWEST_SWEEPS = 8  # in their place, where a sweep is dear
_SETTLING = 4  # sweeps after each move along the path, plus two autocorrelation times
_MEMORIES = 6  # a walk shorter than this many autocorrelation times cannot measure its error
_MARGIN = 0.93  # the error is itself estimated, so aim below what is asked
_MOST_GROWTH = 12  # in one round, since the first variances are rough
_MOST_ROUNDS = 12
_HOPELESS = 5  # times the sweeps allowed; allotting them well can make up a factor of two or three
_WITH_COUNTS = 2.5  # a traced sweep's measured cost, over the sampler's nominal one
DISAGREEMENT = 6  # standard errors
LEAST_SWEEPS = 2 * (_INTERVALS + 1) * (_FIRST_SWEEPS + _SETTLING)  # for an error to rely on


@dataclass(frozen=True)
class PathEstimate:
    log_z: float
    error: float = 0.0  # of simulation, quadrature and lag together
    doubt: str | None = None  # why neither the value nor its error is to be trusted
    is_rough: bool = False  # the chains mix too slowly for the work allowed
    is_exact: bool = False


class _Point(NamedTuple):
    """Each field is an array over the path's points."""

    slope: np.ndarray
    variance: np.ndarray  # of the slope in one draw, and so the slope's own slope
    memory: np.ndarray
    sweeps: np.ndarray

    @property
    def squared_error(self) -> np.ndarray:
        return self.variance * self.memory / self.sweeps


def sweep_work(model: Ergm, links: float) -> float:
    """Nominal seconds for a sweep and its counts, so that no result depends on the machine."""
    return 1e-9 * _WITH_COUNTS * model.sweep_cost(links)


def integrate(
    chains: tuple[Sampler, Sampler],
    origin: np.ndarray,
    theta: np.ndarray,
    goal: float,
    sweeps: float,
    may_give_up: bool = False,
) -> PathEstimate:
    """log Z(theta) - log Z(origin), to an error of `goal` or as well as `sweeps` in all allow.

    The first chain is near equilibrium at `origin`, and the second at `theta`. With
    `may_give_up`, a goal far out of reach gets only a part of the sweeps.
    """
    walks = _Walks(chains, origin, theta)
    intervals = _INTERVALS if sweeps >= LEAST_SWEEPS / 2 else _INTERVALS // 2
    times, weights = _clenshaw_curtis(intervals)
    first = np.clip(sweeps / (2 * len(times)) - _SETTLING, _FEWEST_SWEEPS, _FIRST_SWEEPS)
    plan = np.full(len(times), first)
    for _ in range(_MOST_ROUNDS):
        walks.walk(times, plan)
        out, back = walks.summary(times)
        found, quadrature = _estimate(times, weights, out, back)
        is_hopeless = may_give_up and walks.sweeps * found.error**2 > _HOPELESS * sweeps * goal**2
        left = (sweeps / (_HOPELESS if is_hopeless else 1) - walks.sweeps) / 2
        if (found.error <= goal and not found.is_rough) or left < LEAST_SWEEPS / 2:
            break
        if found.doubt and walks.sweeps > _MOST_GROWTH * LEAST_SWEEPS:
            break
        walks.state = f", error {found.error:.2g}" + f" of {goal:.2g} wanted" * (goal > 0)
        if quadrature > found.error / 2 and intervals < _MOST_INTERVALS:
            intervals *= 2
            times, weights = _clenshaw_curtis(intervals)
            plan = np.full(len(times), min(out.sweeps.mean(), left / len(times)))
        else:
            plan = _allot(weights, out, back, goal, left)
    return found


class _Walks:
    def __init__(
        self, chains: tuple[Sampler, Sampler], origin: np.ndarray, theta: np.ndarray
    ) -> None:
        self.sweeps, self.state = 0, ""
        self._chains, self._origin, self._step = chains, origin, theta - origin
        self._slopes: list[dict[float, list[np.ndarray]]] = [defaultdict(list), defaultdict(list)]
        self._memory: dict[float, float] = {}
        self._rounds = 0

    def walk(self, times: np.ndarray, plan: np.ndarray) -> None:
        """One chain out and the other back, after which they have changed places."""
        stops = list(zip(times.tolist(), np.ceil(plan).astype(int).tolist(), strict=True))
        self._rounds += 1
        self._stops_left, self._stops = [len(stops)] * 2, 2 * len(stops)
        walks = [partial(self._walk, way, stops[:: 1 - 2 * way]) for way in (0, 1)]
        self.sweeps += sum(threads.side_by_side(walks))
        self._chains = self._chains[::-1]

    def _walk(self, way: int, stops: list[tuple[float, int]]) -> int:
        chain, spent = self._chains[way], 0
        for time, sweeps in stops:
            share = 1 - sum(self._stops_left) / self._stops
            progress.report(f"round {self._rounds} at {share:.0%}{self.state}")
            settling = _SETTLING + min(round(2 * self._memory.get(time, 0)), sweeps // 2)
            chain.set_theta(self._origin + time * self._step)
            self._slopes[way][time].append(
                chain.trace(settling + sweeps)[settling:, :-1] @ self._step
            )
            spent += settling + sweeps
            self._stops_left[way] -= 1
        return spent

    def summary(self, times: np.ndarray) -> tuple[_Point, _Point]:
        """Of the walks out, and of those back."""
        out, back = (
            _Point(
                *np.transpose([_summarise(np.concatenate(own[time])) for time in times.tolist()])
            )
            for own in self._slopes
        )
        self._memory = dict(zip(times.tolist(), (out.memory + back.memory) / 2, strict=True))
        return out, back


def _summarise(slopes: np.ndarray) -> tuple[float, float, float, int]:
    variance = slopes.var(ddof=1)
    # Rounding in a constant series would look like a perfect memory.
    varies = variance > (1e-12 * slopes[0]) ** 2
    memory = autocorrelation_times(slopes[:, None])[0] if varies else 1.0
    return slopes.mean(), variance, memory, len(slopes)


def _estimate(
    times: np.ndarray, weights: np.ndarray, out: _Point, back: _Point
) -> tuple[PathEstimate, float]:
    """With the part of its error that is the quadrature's."""
    slopes, squared = (out.slope + back.slope) / 2, (out.squared_error + back.squared_error) / 4
    noise = math.sqrt(weights**2 @ squared)
    excess = weights.copy()
    excess[::2] -= _clenshaw_curtis(len(times) // 2)[1]
    # The rule on half the points bounds this one's error, once their noise is allowed for.
    quadrature = max(0.0, abs(excess @ slopes) - 2.5 * math.sqrt(excess**2 @ squared))
    lag = max(0.0, weights @ (back.slope - out.slope) / 2 - 2.5 * noise)
    found = PathEstimate(
        log_z=float(weights @ slopes),
        error=math.hypot(noise, quadrature, lag),
        doubt=_doubt(times, out, back),
        is_rough=bool((_MEMORIES * (out.memory + back.memory) > out.sweeps + back.sweeps).any()),
    )
    return found, quadrature


def _allot(weights: np.ndarray, out: _Point, back: _Point, goal: float, left: float) -> np.ndarray:
    """Further sweeps by point, in proportion to its share of the error (Neyman 1934)."""
    memory = (out.memory + back.memory) / 2
    spread = np.sqrt((out.variance + back.variance) / 2 * memory)
    # A short walk can miss a rare structure, so each point borrows from its neighbours.
    padded = np.pad(spread, 1, mode="edge")
    shares = weights * np.maximum(spread, (padded[:-2] + padded[2:]) / 4) + 1e-300
    needed = shares.sum() ** 2 / 2 / (_MARGIN * goal) ** 2 if goal else math.inf
    total = np.clip(needed, 1.25 * out.sweeps.sum(), _MOST_GROWTH * out.sweeps.sum())
    wanted = np.maximum(total * shares / shares.sum(), 2 * _MEMORIES * memory)
    plan = np.maximum(wanted - out.sweeps, _FEWEST_SWEEPS)
    return np.maximum(plan * min(1, left / plan.sum()), 2)


def _clenshaw_curtis(intervals: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on [0, 1]. Halving an even `intervals` keeps every other point."""
    points = -np.cos(np.pi * (np.arange(intervals + 1) / intervals))
    moments = np.eye(intervals + 1)[0]  # every Legendre polynomial but the first has mean 0
    weights = np.linalg.solve(np.polynomial.legendre.legvander(points, intervals).T, moments)
    return (points + 1) / 2, weights


def _doubt(times: np.ndarray, out: _Point, back: _Point) -> str | None:
    slopes, variances = (out.slope + back.slope) / 2, (out.variance + back.variance) / 2
    squared, rounding = (out.squared_error + back.squared_error) / 2, 1e-9 * (1 + abs(slopes).max())
    apart = abs(out.slope - back.slope) > DISAGREEMENT * np.sqrt(variances + 2 * squared) + rounding
    # The slope's own slope is the variance, so a rise that it cannot explain is a jump.
    explained = 2 * np.diff(times) * np.maximum(variances[1:], variances[:-1])
    noise = DISAGREEMENT * np.sqrt((squared[1:] + squared[:-1]) / 2) + rounding
    if apart.any() or (abs(np.diff(slopes)) > explained + noise).any():
        return "the path from independent links crosses a phase transition"
    return None
