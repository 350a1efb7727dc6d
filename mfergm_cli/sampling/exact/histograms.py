"""The distinct counts that a small network can have, or each of many small groups."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import batches

_MAX_DISTINCT = 3_000_000  # rows of all histograms together


class Histogram(NamedTuple):
    rows: np.ndarray  # counts, then the number of ties
    sizes: np.ndarray  # how many networks have each row


def tallied_histograms(model: Ergm, network: Network) -> list[tuple[Histogram, np.ndarray]] | None:
    """For each kind of group: its histogram, and how many observed groups have each of its rows.

    None if the rows are too many.
    """
    if (found := _histograms(model)) is None:
        return None
    tallies = {own: np.zeros(len(histogram.sizes)) for own, histogram in found.items()}
    parts = zip(model.parts(by_group=True), model.split(network, by_group=True), strict=True)
    for (own, _), ties in parts:
        counts = np.append(own.statistics(ties), ties.link_count())
        tallies[own][(abs(found[own].rows - counts) @ (1 / np.append(own.units, 1))).argmin()] += 1
    return [(found[own], tally) for own, tally in tallies.items()]


@lru_cache(maxsize=2)
def _histograms(model: Ergm) -> dict[Ergm, Histogram] | None:
    found, room = {}, _MAX_DISTINCT
    for own in dict.fromkeys(part.model for part in model.parts(by_group=True)):
        if (histogram := _histogram(own, room)) is None:
            return None
        found[own], room = histogram, room - len(histogram.sizes)
    return found


def _histogram(model: Ergm, room: int) -> Histogram | None:
    # Rows are told apart by a random combination of their entries.
    mixer = np.random.default_rng(0).uniform(1, 2, model.size + 1) / np.append(model.units, 1)

    def distinct(rows: np.ndarray, sizes: np.ndarray) -> Histogram:
        keys = (rows @ mixer).round(9)
        order = keys.argsort()
        starts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf))
        return Histogram(rows[order[starts]], np.add.reduceat(sizes[order], starts))

    def joined(parts: list[Histogram]) -> Histogram:
        return distinct(*map(np.concatenate, zip(*parts, strict=True)))

    parts: list[Histogram] = []
    for counts, copies in batches(model, None):
        if counts.size:
            parts.append(distinct(counts.T, np.full(counts.shape[1], float(copies))))
        if sum(len(part.sizes) for part in parts[1:]) > _MAX_DISTINCT or len(parts) > 512:
            parts = [joined(parts)]
            if len(parts[0].sizes) > room:
                return None
    whole = joined(parts) if len(parts) > 1 else parts[0]
    return whole if len(whole.sizes) <= room else None
