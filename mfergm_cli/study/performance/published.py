"""The figures in Mele and Zhu's nine Monte Carlo tables, for comparison alone."""

import csv
import math
from dataclasses import dataclass
from importlib.resources import files

from mfergm_cli.estimation.as_published.scope import is_as_published
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.population import Population
from mfergm_cli.study.config.schema import Summary
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.performance.measures import Measure

_TERMS = ("edges", "nodematch", "twostars", "triangles")
_ROUNDING = 0.001
_MEDIAN_IN_MADS = 0.35
_MAD_FACTOR = 1.35
_QUANTILE_IN_RANGES = 0.25
# A normal law's 5-95% range is 3.29 mads. The quantile tables are noisier, so they get half again.
_MADS_PER_RANGE = 1.5 / 3.29
STRICT = 3  # Monte Carlo errors; the other way to judge a cell
RULE = (
    f"A median agrees within {_MEDIAN_IN_MADS} published mads, a mad within a factor of "
    f"{_MAD_FACTOR}, and a quantile within a quarter of the published range."
)


@dataclass(frozen=True)
class Published:
    name: str
    summary: Summary
    values: dict[tuple[int, str, str], list[float]]  # by (n, estimator, statistic), in term order

    def agrees(self, n: int, estimator: str, statistic: str, term: int, ours: float) -> bool:
        """Whether our figure for one published cell meets the `RULE`."""

        def theirs(name: str) -> float:
            return self.values[n, estimator, name][term]

        if statistic == "mad":
            return (
                theirs("mad") / _MAD_FACTOR - _ROUNDING
                <= ours
                <= theirs("mad") * _MAD_FACTOR + _ROUNDING
            )
        if self.summary == "mad":
            allowed = _MEDIAN_IN_MADS * theirs("mad")
        else:
            share = _MEDIAN_IN_MADS * _MADS_PER_RANGE
            width = theirs("q95") - theirs("q05")
            allowed = width * (share if statistic == "median" else _QUANTILE_IN_RANGES)
        return abs(ours - theirs(statistic)) <= allowed + _ROUNDING


def published_column(study: Study, label: str) -> str | None:
    """The paper's column that this one stands for. One computed as published takes it alone."""
    column = study.columns[label]
    if not study.coefficients(label).of_true_model:
        return None
    claimants = [
        name
        for name, other in study.columns.items()
        if other.estimator == column.estimator
        and is_as_published(other.options)
        and other.start == "truth"
    ]
    return column.estimator if label in claimants or not claimants else None


def published_table(design: Design) -> Published | None:
    """The table with this design's parameters and scale."""
    kinds = [term.kind for term, _ in design.parameters]
    is_plain = design.population == Population(design.laws) and not design.unobserved
    if not is_plain or any(term.is_offset or len(term.given) > 1 for term, _ in design.parameters):
        return None
    if not design.follows_model or design.scale != "published":
        return None
    if len(set(kinds)) != len(design.truth):
        return None
    truth = dict(zip(kinds, design.truth.tolist(), strict=True))
    text = (
        files("mfergm_cli.study.performance").joinpath("published.csv").read_text(encoding="utf-8")
    )
    rows = list(csv.DictReader(text.splitlines()))
    for head in (row for row in rows if row["statistic"] == "truth"):
        if truth == {term: float(head[term]) for term in _TERMS if head[term]}:
            values = {
                (int(row["n"]), row["estimator"], row["statistic"]): [float(row[k]) for k in kinds]
                for row in rows
                if row["table"] == head["table"] and row["n"]
            }
            has_mad = any(statistic == "mad" for _, _, statistic in values)
            return Published(head["table"], "mad" if has_mad else "quantiles", values)
    return None


def difference_in_errors(ours: Measure, published: float, n: int, correlation: float = 1) -> float:
    """The published figure has a Monte Carlo error too: ours, at its number of replications.

    It is also rounded to three decimals. `correlation` is its networks' autocorrelation time.
    """
    replications = (500 if n == 1000 else 1000) / correlation
    variance = ours.mcse**2 * (1 + ours.replications / replications) + 0.001**2 / 12
    return (ours.value - published) / math.sqrt(variance) if variance < math.inf else math.nan
