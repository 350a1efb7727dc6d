"""Each statistic that a study's table can hold, and the choice of some."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.restrictions import find_coefficients
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.study.performance import measures
from mfergm_cli.study.performance.measures import Measure
from mfergm_cli.study.performance.outcomes import Kind, Outcomes

_NUMBERS: tuple[Kind, ...] = ("coefficient", "extra")
_TESTS: tuple[Kind, ...] = ("coefficient", "test")


class TableStatistic(NamedTuple):
    title: str  # in tables and figures
    # None where it takes more than the term's own outcomes: summary.py has those.
    measure: Callable[[Outcomes], Measure] | None
    of: tuple[Kind, ...] = ("coefficient",)
    has_units: bool = True  # those of the coefficient


def _ordered(name: str, title: str) -> TableStatistic:
    return TableStatistic(
        title, lambda own: measures.order_statistic(name, own.estimates), _NUMBERS
    )


def _interval_length(own: Outcomes) -> Measure:
    with np.errstate(invalid="ignore"):
        lengths = own.intervals[1] - own.intervals[0]
    found = measures.mean(lengths)
    return Measure(math.inf, 0, int((lengths >= 0).sum())) if np.isinf(lengths).any() else found


STATISTICS = {
    "median": _ordered("median", "median"),
    "mad": _ordered("mad", "mad"),
    "q05": _ordered("q05", "5%"),
    "q95": _ordered("q95", "95%"),
    "mean": TableStatistic("mean", lambda own: measures.mean(own.estimates), _NUMBERS),
    "bias": TableStatistic("bias", lambda own: measures.mean(own.errors)),
    "sd": TableStatistic("sd", lambda own: measures.standard_deviation(own.estimates), _NUMBERS),
    "rmse": TableStatistic("RMSE", lambda own: measures.root_mean_square(own.errors)),
    "relative_rmse": TableStatistic("relative RMSE", None, has_units=False),
    "distance_from_mle": TableStatistic("distance from MLE", None),
    "mean_se": TableStatistic("mean s.e.", lambda own: measures.mean(own.std_errors)),
    "relative_se_error": TableStatistic(
        "relative error of s.e.",
        lambda own: measures.relative_se_error(own.estimates, own.std_errors),
        has_units=False,
    ),
    "coverage": TableStatistic("coverage", lambda own: measures.rate(own.covers), has_units=False),
    "interval_length": TableStatistic("interval length", _interval_length),
    "information_bound": TableStatistic("bound", None),
    "rejection": TableStatistic("rejection", lambda own: measures.rate(own.rejects), _TESTS, False),
    "size_adjusted_power": TableStatistic("size-adjusted power", None, _TESTS, False),
}
SUMMARIES = {
    "mad": ("median", "mad"),
    "quantiles": ("median", "q05", "q95"),
    "performance": ("bias", "sd", "rmse", "mean_se", "coverage", "information_bound"),
    "tests": ("rejection",),
}
_IN_EVERY_SUMMARY = {"test": ["rejection"], "extra": ["mean"]}


@dataclass(frozen=True)
class Choice:
    """What the user wants to see of a study. Names may be listed, or have commas between them."""

    summary: str | None = None
    compare: bool = False
    statistics: str | Sequence[str] | None = None
    terms: str | Sequence[str] | None = None
    relative_to: str | None = None

    def __post_init__(self) -> None:
        if self.summary not in (None, *SUMMARIES):
            wrong = str(self.summary)
            raise InputError(f"unknown summary '{wrong}'. {suggest(wrong, SUMMARIES)}")
        chosen = self._statistics()
        for name in chosen:
            if name not in STATISTICS:
                raise InputError(f"unknown statistic '{name}'. {suggest(name, STATISTICS)}")
        if chosen and self.summary:
            raise InputError("--summary and --statistics both choose the rows. Give one of them.")
        if "relative_rmse" in chosen and self.relative_to is None:
            raise InputError("relative_rmse compares with one estimator. Name it in --relative-to.")
        self.term_texts([])

    def _statistics(self) -> list[str]:
        return _listed(self.statistics, "--statistics", [])

    def term_texts(self, known: Sequence[str]) -> list[str]:
        return _listed(self.terms, "--terms", known)

    def statistics_for(self, kind: Kind, summary: str) -> list[str]:
        names = self._statistics() or _IN_EVERY_SUMMARY.get(kind) or SUMMARIES[summary]
        names = [*names, *["relative_rmse"] * (self.relative_to is not None)]
        return [name for name in dict.fromkeys(names) if kind in STATISTICS[name].of]

    def terms_among(self, names: list[str]) -> list[str]:
        if self.terms is None:
            return names
        return list(dict.fromkeys(n for text in self.term_texts(names) for n in named(text, names)))


def named(text: str, names: Sequence[str]) -> list[str]:
    """The coefficients that a term stands for, in any of its spellings; perhaps none."""
    with suppress(InputError):
        return [names[r] for r in find_coefficients(text, names)]
    return []


def _listed(given: str | Sequence[str] | None, flag: str, known: Sequence[str]) -> list[str]:
    """Text is split at the commas and plus signs that lie outside brackets and known names."""
    if given is None:
        return []
    names = [] if isinstance(given, str) else list(map(str, given))
    if isinstance(given, str):
        names, depth = [""], 0
        whole = "".join(f"{re.escape(name)}|" for name in sorted(known, key=len, reverse=True))
        for piece in re.findall(whole + ".", given):
            depth += (piece in ("(", "[")) - (piece in (")", "]"))
            if depth <= 0 and piece in (",", "+"):
                names.append("")
            else:
                names[-1] += piece
    if not (names := [name.strip() for name in names if name.strip()]):
        raise InputError(f"{flag} is empty. List names with commas between them.")
    return names
