"""Observed against simulated networks, in features that the model was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.goodness.features import (
    DISTANCE,
    Feature,
    distance_sources,
    features,
)
from mfergm_cli.analysis.goodness.mixing import mixing_measures, turnover
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.simulation import Draws, completions
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network

MODEL = "model"  # the feature whose values are the model's own terms
_DRAWS, _FEWER_DRAWS, _LARGE = 100, 30, 20_000  # the last in nodes and ties together
_SMALL = 300  # nodes in each of many networks, whose residuals need the full number of draws


class Distribution(NamedTuple):
    unit: str
    values: list[str]
    observed: np.ndarray  # by value; a mean over completions, if some pairs are unobserved
    simulated: np.ndarray  # by network and value
    is_numbered: bool  # its values are 0, 1, 2, ..., and not names

    @property
    def band(self) -> np.ndarray:
        return np.quantile(self.simulated, [0.025, 0.5, 0.975], axis=0)

    @property
    def p_values(self) -> np.ndarray:
        """Twice the share of simulated networks in the nearer tail, as in R."""
        gaps = (self.simulated - self.observed) / (1 + abs(self.observed))
        return np.minimum(2 * np.minimum((gaps > -1e-9).mean(0), (gaps < 1e-9).mean(0)), 1)

    @property
    def residuals(self) -> np.ndarray:
        """Observed less simulated, in standard deviations; NaN where nothing varies."""
        spread = self.simulated.std(axis=0, ddof=1)
        return (self.observed - self.simulated.mean(axis=0)) / np.where(
            spread > 1e-9, spread, np.nan
        )


@dataclass(frozen=True, eq=False)
class Goodness:
    result: NetworkFit  # by the estimator that was simulated
    distributions: dict[str, Distribution]
    by_network: dict[str, Distribution]  # of the model's statistics; its values are the networks
    trace: np.ndarray  # the model's counts after every sweep


def goodness_of_fit(result: NetworkFit, formulas: Sequence[str] = ()) -> Goodness:
    """`formulas` give more statistics. A fit that failed its check is simulated too, since how it
    fails is worth seeing."""
    usable = [
        k
        for k in ([result.chosen] if result.chosen else result.by_preference())
        if result.fits[k].law
    ]
    if not usable:
        raise InputError(
            "there is no goodness of fit, since no estimator gave coefficients to simulate from. "
            "Change the model first."
        )
    result = result.by(usable[0])
    model, network, law = result.model, result.network, result.fit.law
    assert law
    rng, links = result.stream("goodness of fit"), network.link_count()
    thetas = result.thetas(_DRAWS)
    draws = Draws(model, network, law, rng, thetas=thetas)
    sources = distance_sources(model.space, links, rng)
    count = _DRAWS if model.n + links <= _LARGE or model.space.width <= _SMALL else _FEWER_DRAWS
    laid_out = model.at(law.theta)[0]
    kept = np.flatnonzero(~model.is_decay & ~model.is_hidden)
    measures = dict(mixing_measures(result.specification))
    if previous := result.specification.nodes.previous:
        measures["ties since the last wave"] = partial(turnover, previous)
    for formula in formulas:
        other = Specification.of(
            result.observed, formula, offsets=None, define=result.specification.define
        )
        measures[other.formula] = partial(_statistics, other.model)
    measures[MODEL] = partial(_statistics, laid_out)
    parts = laid_out.parts() if result.specification.nodes.network_count > 1 else []

    def measured(each: Network) -> tuple[dict[str, Feature], list[np.ndarray]]:
        found = features(model.space, each, sources) | {k: of(each) for k, of in measures.items()}
        shares = zip(parts, laid_out.split(each) if parts else (), strict=True)
        return found, [part.model.statistics(own) for part, own in shares]

    seen = list(map(measured, completions(model, network, law, rng, count // 3, thetas)))
    every, by_part = zip(*seen, *map(measured, draws.take(count)), strict=True)

    def distribution(
        unit: str, labels: list[str], table: np.ndarray, is_numbered: bool = False
    ) -> Distribution:
        return Distribution(
            unit, labels, table[: len(seen)].mean(axis=0), table[len(seen) :], is_numbered
        )

    distributions = {
        name: distribution(
            first.unit, *_labelled(name, [each[name] for each in every]), not first.labels
        )
        for name, first in every[0].items()
    }
    labels, counts = result.observed.network_labels, np.array(by_part)
    by_network = {
        model.names[r]: distribution("counts", labels, counts[..., r]) for r in kept if parts
    }
    return Goodness(result, distributions, _distinct(by_network), np.vstack(draws.traces)[:, kept])


def _statistics(model: Ergm, network: Network) -> Feature:
    kept = np.flatnonzero(~model.is_decay & ~model.is_hidden)
    return Feature("counts", model.statistics(network)[kept], [model.names[r] for r in kept])


def _labelled(name: str, rows: list[Feature]) -> tuple[list[str], np.ndarray]:
    """The values up to the last that occurs, and a row of their counts for each network."""
    length = max(len(each.counts) for each in rows)
    table = np.array([np.pad(each.counts, (0, length - len(each.counts))) for each in rows], float)
    if rows[0].labels:
        return rows[0].labels, table
    last, is_distance = int(np.flatnonzero(table.any(axis=0)).max(initial=0)), name == DISTANCE
    values = [*range(is_distance, last + 1)]
    return [*map(str, values), *["inf"] * is_distance], table[:, values + [0] * is_distance]


def _distinct(by_network: dict[str, Distribution]) -> dict[str, Distribution]:
    """Within a network, N(log(n))~edges is a multiple of N(1)~edges, and has nothing to add."""
    kept: dict[str, Distribution] = {}
    for name, each in by_network.items():
        varies = ~np.isnan(own := abs(each.residuals))
        if not any(np.allclose(own[varies], abs(k.residuals[varies])) for k in kept.values()):
            kept[name] = each
    return kept
