"""Observed against simulated networks, in features that the model was not fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.goodness.features import (
    DISTANCE,
    TRIADS,
    Feature,
    distance_sources,
    features,
)
from mfergm_cli.analysis.goodness.triads import KINDS
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.simulation import Draws, completions
from mfergm_cli.errors import InputError
from mfergm_cli.seeds import stream

MODEL = "model"  # the feature whose values are the model's own terms
_DRAWS, _FEWER_DRAWS, _LARGE = 100, 30, 20_000  # the last in nodes and links together


class Distribution(NamedTuple):
    unit: str
    values: list[str]
    observed: np.ndarray  # by value; a mean over completions, if some pairs are unobserved
    simulated: np.ndarray  # by network and value

    @property
    def band(self) -> np.ndarray:
        return np.quantile(self.simulated, [0.025, 0.5, 0.975], axis=0)

    @property
    def p_values(self) -> np.ndarray:
        """Twice the share of simulated networks in the nearer tail, as in R."""
        gaps = (self.simulated - self.observed) / (1 + abs(self.observed))
        return np.minimum(2 * np.minimum((gaps > -1e-9).mean(0), (gaps < 1e-9).mean(0)), 1)


@dataclass(frozen=True, eq=False)
class Goodness:
    result: NetworkFit
    estimator: str
    distributions: dict[str, Distribution]
    trace: np.ndarray  # the model's counts after every sweep


def goodness_by_model(
    results: Sequence[NetworkFit],
) -> tuple[dict[int, Goodness], list[tuple[int, str]]]:
    """By the models' numbers, from 1; and why the others have none."""
    found, failures = {}, []
    for number, result in enumerate(results, 1):
        try:
            found[number] = goodness_of_fit(result)
        except InputError as error:
            failures.append((number, f"no goodness of fit was written, since {error}"))
    return found, failures


def goodness_of_fit(result: NetworkFit) -> Goodness:
    model, links = result.model, result.network.link_count()
    rng = stream(result.seed, model.n, 0, "goodness of fit")
    draws, sources = Draws(result, rng), distance_sources(model.space, links, rng)
    count = _DRAWS if model.n + links <= _LARGE else _FEWER_DRAWS
    law = result.fits[draws.estimator].law
    assert law
    laid_out, kept = model.at(law.theta)[0], np.setdiff1d(range(model.size), model.decays)
    seen, simulated = (
        [
            features(model.space, each, sources)
            | {MODEL: Feature("counts", laid_out.statistics(each)[kept])}
            for each in networks
        ]
        for networks in (completions(result, rng, count // 3), draws.take(count))
    )
    distributions = {}
    for name, (unit, _) in seen[0].items():
        table = _padded([each[name].counts for each in (*seen, *simulated)])
        values = list(_labels(name, table, [model.names[r] for r in kept]))
        table = table[:, [place for place, _ in values]]
        distributions[name] = Distribution(
            unit, [label for _, label in values], table[: len(seen)].mean(0), table[len(seen) :]
        )
    return Goodness(result, draws.estimator, distributions, np.vstack(draws.traces)[:, kept])


def _padded(rows: list[np.ndarray]) -> np.ndarray:
    length = max(map(len, rows))
    return np.array([np.pad(row, (0, length - len(row))) for row in rows], float)


def _labels(name: str, table: np.ndarray, terms: list[str]) -> Iterator[tuple[int, str]]:
    """Each value's column and name, up to the last that occurs."""
    if name in (MODEL, TRIADS):
        yield from enumerate(terms if name == MODEL else KINDS)
        return
    last = int(np.flatnonzero(table.any(axis=0)).max(initial=0))
    yield from ((value, str(value)) for value in range(name == DISTANCE, last + 1))
    if name == DISTANCE:
        yield 0, "inf"
