"""The figures in Mele and Zhu's nine Monte Carlo tables, for comparison alone."""

import csv
import math
from dataclasses import dataclass
from importlib.resources import files

from mfergm_cli.config.design import Design, Summary
from mfergm_cli.report.measures import Measure

_TERMS = ("edges", "nodematch", "twostars", "triangles")


@dataclass(frozen=True)
class Published:
    name: str
    summary: Summary
    values: dict[tuple[int, str, str], list[float]]  # by (n, estimator, statistic), in term order


def published_table(design: Design) -> Published | None:
    """The table with this design's parameters and scale."""
    kinds = [term.kind for term, _ in design.parameters]
    if design.scale != "published" or len(set(kinds)) != len(design.truth):
        return None
    truth = dict(zip(kinds, design.truth.tolist(), strict=True))
    text = files("mfergm_cli.report").joinpath("published.csv").read_text(encoding="utf-8")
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
    return (ours.value - published) / math.sqrt(variance)
