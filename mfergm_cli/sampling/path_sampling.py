"""log Z by path sampling (Gelman and Meng 1998), from a model with independent links.

Along a straight path in theta, the slope of log Z is the mean of (the path's direction) . (the
statistics). The path starts at dyadic coefficients that mimic the couplings' average effect. So
the density hardly moves along it, and the slope's variance is of order n, not n^2.
"""

from dataclasses import dataclass

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.enumeration import model_theta
from mfergm_cli.sampling.independent import independent_log_z

MAX_NODES = 5_000
_INTERVALS = 12
_MIN_SWEEPS, _MAX_SWEEPS = 48, 20_000  # at each point of the path, in each direction
_PILOT_SWEEPS = 100
_LEAST_TOTAL = 2 * (_INTERVALS + 1) * _MIN_SWEEPS + 4 * _PILOT_SWEEPS
_DISAGREEMENT = 6  # standard errors


@dataclass(frozen=True)
class PathEstimate:
    log_z: float
    monte_carlo_error: float
    quadrature_error: float
    doubt: str | None = None  # why neither the value nor its error is to be trusted

    @property
    def error(self) -> float:
        return float(np.hypot(self.monte_carlo_error, self.quadrature_error))


def path_sampling(
    model: Model,
    theta: np.ndarray,
    rng: np.random.Generator,
    work: float = 1.0,
    work_limit: float = 600.0,
) -> PathEstimate:
    """Spend about `work`, or the least that gives an honest error; refuse over `work_limit`.

    Work is in nominal seconds, from a formula: the result does not depend on the machine.
    """
    theta = model_theta(model, theta)
    origin = np.where(model.is_dyadic, theta, 0.0)
    if np.array_equal(origin, theta):
        return PathEstimate(independent_log_z(model, theta), 0.0, 0.0)
    if model.n > MAX_NODES:
        raise InputError(
            f"path sampling takes at most {MAX_NODES:,} nodes, not {model.n:,}. "
            "Choose a smaller size."
        )
    # A dislike of triangles lowers the density, but not the number of pairs that a sweep visits.
    disliked = (theta[model.is_structural & (model.motifs != "twostars")] < 0).any()
    visits = min(independent_log_z(model, theta), model.pairs) if disliked else 0
    _check_work(model, _LEAST_TOTAL * _sweep_work(model, 0, visits), work_limit)
    chain = Chain(model, theta, rng, Network.empty(model.n))
    sparse = _pilot(chain, work_limit, _LEAST_TOTAL)
    dense = _pilot(Chain(model, theta, rng, _complete(model.n)), work_limit, 1)
    centred = sparse[:, :-1] - sparse[:, :-1].mean(axis=0)
    design = centred[:, model.dyadic] / model.units[model.dyadic]
    mimic = np.linalg.lstsq(design, centred @ (theta - origin), rcond=1e-6)[0]
    origin[model.dyadic] += mimic / model.units[model.dyadic]

    each = 2 * (_INTERVALS + 1) * _sweep_work(model, sparse[:, -1].mean(), visits)
    sweeps = int(np.clip(work / each, _MIN_SWEEPS, _MAX_SWEEPS))
    times, weights = _clenshaw_curtis(_INTERVALS)
    # Out and back: a chain that lags behind the path errs in opposite ways.
    back = _walk(chain, origin, theta, times[::-1], sweeps)[:, ::-1]
    out = _walk(chain, origin, theta, times, sweeps)
    slopes, variances = (out[0] + back[0]) / 2, (out[1] + back[1]) / 4
    excess = weights.copy()
    excess[::2] -= _clenshaw_curtis(_INTERVALS // 2)[1]
    # The rule on half the points bounds this one's error, once their noise is allowed for.
    quadrature = max(0.0, abs(excess @ slopes) - 2 * np.sqrt(excess**2 @ variances))
    return PathEstimate(
        independent_log_z(model, origin) + float(weights @ slopes),
        float(np.sqrt(weights**2 @ variances)),
        float(quadrature),
        _phase_doubt(model, sparse, dense) or _path_doubt(times, out, back, sweeps),
    )


def _sweep_work(model: Model, links: float, visits: float = 0) -> float:
    per_link = 20 + model.n / 100
    nanoseconds = 60 * model.n + max(links, visits) * per_link
    nanoseconds += model.pairs * (0.5 if model.type_count < 2_000 else 2.0 * model.size)
    if model.weighted_terms:
        density = links / model.pairs
        nanoseconds += model.pairs * min(1, density**2 * model.n) * per_link
        nanoseconds += model.pairs * density**2 * model.n * per_link / 2
    return 1e-9 * nanoseconds


def _check_work(model: Model, work: float, limit: float) -> None:
    if work > limit:
        raise InputError(
            f"path sampling of this model at n = {model.n:,} would take over {limit:.0f} seconds. "
            "Choose a smaller size."
        )


def _complete(n: int) -> Network:
    return Network.from_matrix(np.ones((n, n), bool))


def _pilot(chain: Chain, work_limit: float, sweeps_to_come: int) -> np.ndarray:
    """A trace after as long a burn-in. The cost follows the density, so each sweep checks it."""
    model, spent, rows = chain.model, 0.0, []
    length, links = max(_PILOT_SWEEPS, 5 * model.size), chain.network.link_count()
    for _ in range(2 * length):
        each = _sweep_work(model, links)
        _check_work(model, spent + sweeps_to_come * each, work_limit)
        rows.append(chain.trace(1)[0])
        spent, links = spent + each, rows[-1][-1]
    return np.array(rows[length:])


def _clenshaw_curtis(intervals: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on [0, 1]. Halving an even `intervals` keeps every other point."""
    points = -np.cos(np.pi * np.arange(intervals + 1) / intervals)
    moments = np.eye(intervals + 1)[0]  # every Legendre polynomial but the first has mean 0
    weights = np.linalg.solve(np.polynomial.legendre.legvander(points, intervals).T, moments)
    return (points + 1) / 2, weights


def _walk(
    chain: Chain, origin: np.ndarray, theta: np.ndarray, times: np.ndarray, sweeps: int
) -> np.ndarray:
    """By time: the slope, its squared error, the variance behind it, and the chain's memory."""
    found = []
    for time in times:
        chain.set_theta(origin + time * (theta - origin))
        chain.sweep(sweeps // 6)
        trace = chain.trace(sweeps)
        slope = trace[:, :-1] @ (theta - origin)
        series = np.column_stack([slope, trace[:, -1]])
        # Rounding in the mean of a constant series would look like a perfect memory.
        memory = autocorrelation_times(series)
        variance = slope.var(ddof=1)
        found.append([slope.mean(), variance * memory[0] / sweeps, variance, memory.max()])
    return np.array(found).T


def _phase_doubt(model: Model, sparse: np.ndarray, dense: np.ndarray) -> str | None:
    variance = sum(t.var(axis=0) * autocorrelation_times(t) / len(t) for t in (sparse, dense))
    gap = abs(sparse.mean(axis=0) - dense.mean(axis=0))
    # A statistic that is hardly ever above zero shows no spread to judge by.
    if (gap <= _DISAGREEMENT * np.sqrt(variance) + 0.5 * np.append(model.units, 1)).all():
        return None
    low, high = (trace[:, -1].mean() / model.pairs for trace in (sparse, dense))
    return (
        "chains from the empty and the complete network stay in different phases "
        f"(densities {low:.3f} and {high:.3f})"
    )


def _path_doubt(times: np.ndarray, out: np.ndarray, back: np.ndarray, sweeps: int) -> str | None:
    slopes, errors, variances, memory = (out + back) / 2
    rounding = 1e-9 * (1 + abs(slopes).max())
    lagging = abs(out[0] - back[0]) > _DISAGREEMENT * np.sqrt(2 * errors) + rounding
    # The slope's own slope is the variance, so a rise that it cannot explain is a jump.
    explained = 2 * np.diff(times) * np.maximum(variances[1:], variances[:-1])
    noise = _DISAGREEMENT * np.sqrt((errors[1:] + errors[:-1]) / 2) + rounding
    if lagging.any() or (abs(np.diff(slopes)) > explained + noise).any():
        return "the path from independent links crosses a phase transition"
    if memory.max() > sweeps / 6:
        return "the chain mixes too slowly along the path, as it does next to a phase transition"
    return None
