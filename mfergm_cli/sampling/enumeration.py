"""The model's exact law, by visiting every network on a few nodes."""

from dataclasses import dataclass

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.errors import InputError
from mfergm_cli.model import columns
from mfergm_cli.model.bits import common_neighbours, has_link, lowest_bit, popcount, toggle_link
from mfergm_cli.model.compiled import compiled
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

MAX_NODES = 8  # one more node means 256 times the work
_MAX_COLUMNS_AT_MAX_NODES = 20
# Each batch is counted afresh, so rounding does not pile up, and Ctrl-C gets its turn.
_BATCH_PAIRS = 13


@dataclass(frozen=True, eq=False)
class ExactLaw:
    log_z: float
    mean: np.ndarray  # of the statistics
    covariance: np.ndarray
    link_law: np.ndarray  # the probability of 0, 1, ..., `model.pairs` links


def check_enumerable(model: Model) -> None:
    """Refuse what would take more than about a minute."""
    columns_cost = model.size + 4 * len(model.weighted_terms)
    most = MAX_NODES - (columns_cost > _MAX_COLUMNS_AT_MAX_NODES)
    if model.n > most:
        raise InputError(
            f"exact enumeration of this model takes at most {most} nodes, not {model.n:,}. "
            "Choose a smaller size, or use path sampling."
        )


def exact_law(model: Model, theta: np.ndarray) -> ExactLaw:
    """`theta` is on the counts scale."""
    check_enumerable(model)
    theta = model_theta(model, theta)
    first, second = (np.ascontiguousarray(ends) for ends in np.triu_indices(model.n, 1))
    design, rows = model.pair_design(first, second), Network.empty(model.n).rows
    varied = min(model.pairs, _BATCH_PAIRS)
    counts = np.empty((model.size + 1, 1 << varied))
    statistics = counts[:-1]
    log_z, mean = -np.inf, np.zeros(model.size)
    covariance, link_law = np.zeros((model.size, model.size)), np.zeros(model.pairs + 1)
    for batch in range(1 << (model.pairs - varied)):
        check_deadline()
        _count_batch(rows, model.kinds, model.values, first, second, design, batch, varied, counts)
        potential = theta @ statistics
        peak = potential.max()
        weights = np.exp(potential - peak)
        batch_log_z = peak + np.log(weights.sum())
        weights /= weights.sum()
        batch_mean = statistics @ weights
        statistics -= batch_mean[:, None]
        # The law so far and the batch's are mixed in proportion to their constants.
        merged = np.logaddexp(log_z, batch_log_z)
        old, new, shift = np.exp(log_z - merged), np.exp(batch_log_z - merged), batch_mean - mean
        within = (statistics * weights) @ statistics.T
        covariance = old * covariance + new * within + old * new * np.outer(shift, shift)
        batch_law = np.bincount(counts[-1].astype(np.intp), weights, model.pairs + 1)
        link_law = old * link_law + new * batch_law
        log_z, mean = merged, old * mean + new * batch_mean
    return ExactLaw(float(log_z), mean, covariance, link_law)


def model_theta(model: Model, theta: np.ndarray) -> np.ndarray:
    """`theta` as floats, once it is known to fit the model."""
    theta = np.array(theta, float)
    if theta.shape != (model.size,) or not np.isfinite(theta).all():
        raise InputError(
            f"the coefficients {theta.tolist()} do not fit the model. "
            f"Give one finite number for each of: {', '.join(model.names)}."
        )
    return theta


@compiled
def _count_batch(
    rows: np.ndarray,
    kinds: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    design: np.ndarray,
    batch: int,
    varied: int,
    out: np.ndarray,
) -> None:
    """A column of counts for each setting of the first `varied` pairs, in Gray-code order.

    The bits of `batch` set the other pairs.
    """
    rows[:] = 0
    for pair in range(varied, len(first)):
        if (batch >> (pair - varied)) & 1:
            toggle_link(rows, first[pair], second[pair])
    counts = np.empty(len(out))
    columns.count_statistics(rows, kinds, values, counts)
    for r in range(len(counts)):
        out[r, 0] = counts[r]
    for step in range(1, out.shape[1]):
        pair = lowest_bit(step)
        i, j = first[pair], second[pair]
        linked = has_link(rows, i, j)
        own, other = popcount(rows[i, 0]) - linked, popcount(rows[j, 0]) - linked
        sign = 1.0 - 2.0 * linked
        for r in range(len(kinds)):
            if kinds[r] < columns.TWOSTARS:
                change = design[pair, r]
            elif kinds[r] == columns.TWOSTARS:
                change = own + other
            elif kinds[r] == columns.TRIANGLES:
                change = common_neighbours(rows, i, j)
            elif kinds[r] == columns.GWESP:
                change = columns.shared_partner_change(rows, i, j, linked, values[r])
            else:
                change = values[r, own + 1] - values[r, own]
                change += values[r, other + 1] - values[r, other]
            out[r, step] = out[r, step - 1] + sign * change
        out[len(kinds), step] = out[len(kinds), step - 1] + sign
        toggle_link(rows, i, j)
