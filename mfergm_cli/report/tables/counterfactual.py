"""A counterfactual's changes, as rows and as a table."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from mfergm_cli.analysis.counterfactual.run import Counterfactual
from mfergm_cli.report.render.sheet import (
    Group,
    Row,
    Section,
    Sheet,
    decimals_for,
    number,
)
from mfergm_cli.report.tables.counts import describe

COLUMNS = (
    *("scenario", "group", "outcome", "observed", "baseline", "value"),
    *("change", "mcse", "low", "high", "direct"),
)


def change_rows(found: Counterfactual) -> Iterator[list[Any]]:
    for scenario, own in found.finished():
        arrays = found.observed, own.baseline, own.baseline + own.change, *own[1:6]
        for (row, group), (k, name) in product(
            enumerate(found.setting.levels.labels), enumerate(found.names)
        ):
            yield [scenario.name, group, name, *(float(each[row, k]) for each in arrays)]


def remarks(found: Counterfactual, kind: str) -> list[str]:
    """The scenarios' "notes" or "warnings", each said once. A whole curve goes by its key."""
    subjects: dict[str, dict[str, list[str]]] = {}
    for scenario, own in found.finished():
        for text in getattr(own, kind):
            subjects.setdefault(text, {}).setdefault(scenario.key, []).append(scenario.name)
    keys = [each.scenario.key for each in found.cases]
    sentences = []
    for text, named in subjects.items():
        names = [k if len(own) == keys.count(k) else ", ".join(own) for k, own in named.items()]
        sentences.append(f"{', '.join(names)}: {text}")
    return sentences


def change_sheet(found: Counterfactual, digits: int | None, warnings: list[str]) -> Sheet:
    """A block for each outcome. Within a level, scenarios that change nothing are left out."""
    setting, finished = found.setting, found.finished()
    stacked = np.array([[own.baseline + own.change, *own[1:6]] for _, own in finished])
    has = [True, True, *(np.nan_to_num(stacked[:, k]).any() for k in range(2, 6))]
    headers = [name for name, kept in zip(COLUMNS[5:], has, strict=True) if kept]
    sections, is_cut = [], False
    for (row, level), (k, name) in product(
        enumerate(setting.levels.labels), enumerate(found.names)
    ):
        figures, baseline = stacked[:, has, row, k], finished[0][1].baseline[row, k]
        # Enough decimals for a typical scenario's interval, or else for its change.
        change, low, high = stacked[:, [1, 3, 4], row, k].T
        widths = np.nan_to_num(np.where(high > low, (high - low) / 2, abs(change) / 10))
        typical = float(np.median(widths[widths > 0])) if widths.any() else 0.0
        places = decimals_for(typical, 1) if digits is None else digits
        rows = [
            Row(scenario.name, [["" if math.isnan(v) else number(v, places) for v in own]])
            for (scenario, _), own in zip(finished, figures.tolist(), strict=True)
            if not level
            or np.nan_to_num(own[1:]).any()
            or math.isnan(own[0]) != math.isnan(baseline)
        ]
        is_cut |= len(rows) < len(finished)
        first = {"observed": found.observed[row, k], "baseline": baseline}
        opening = [
            Row(label, [[number(v, places), *[""] * (len(headers) - 1)]])
            for label, v in first.items()
            if not math.isnan(v)
        ]
        if rows:
            sections.append(
                Section(
                    name + f", {setting.levels.attribute} {level}" * bool(level), opening + rows
                )
            )
    legend = [
        "Each value is an expectation in the long run of the model, "
        "and change is its difference from the baseline.",
        *["mcse is the Monte Carlo error of the change."] * bool(has[2]),
        *["low and high bound a 95% interval for it, from the uncertainty of the estimate."]
        * bool(has[3]),
        *["direct is the change before other ties respond."] * bool(has[5]),
        *["Within a level, scenarios that change nothing are left out."] * is_cut,
    ]
    subject = (
        "the next wave"
        if setting.data.wave
        else describe(setting.fitted.observed)
        if setting.is_observed
        else f"{setting.fitted.model.n:,} nodes at the study's true parameters"
    )
    notes = [" ".join(legend), *remarks(found, "notes"), *(f"Warning: {text}" for text in warnings)]
    return Sheet([f"Counterfactuals for {subject}."], [Group("", list(headers))], sections, notes)
