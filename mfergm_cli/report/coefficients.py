"""The fits of one observed network, as a coefficient table or a record."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mfergm_cli.observed.fitting import NetworkFit
from mfergm_cli.report.plain_formats import write_csv
from mfergm_cli.report.sheet import Group, Row, Section, Sheet, decimals_for, number

FIT_COLUMNS = ("estimator", "term", "estimate", "std_error", "z", "p", "status", "message")
_STD_ERRORS = {
    "sandwich": "Sandwich (Godambe) standard errors.",
    "logistic": "Logistic standard errors.",
}


def fit_record(result: NetworkFit) -> dict[str, Any]:
    """Strict JSON: infinities are text, and a missing value is null."""
    model = result.model

    def by_term(values: Any) -> dict[str, Any]:
        return dict(zip(model.names, map(_strict, values.tolist()), strict=True))

    fits = {}
    for name, fit in result.fits.items():
        estimate, errors = result.coefficients(name)
        fits[name] = {
            "status": fit.status,
            "message": fit.message,
            "caution": fit.caution,
            "coefficients": by_term(estimate),
            "std_errors": by_term(errors),
            "std_error_kind": fit.std_error_kind or None,
        }
    counts = by_term(model.statistics(result.network))
    sizes = {"nodes": model.n, "edges": result.network.link_count()}
    return sizes | {"scale": model.scale, "counts": counts, "fits": fits}


def _strict(value: float) -> float | str | None:
    return None if math.isnan(value) else str(value) if math.isinf(value) else value


def fit_rows(result: NetworkFit) -> Iterator[list[Any]]:
    """In the order of FIT_COLUMNS."""
    for name, fit in result.fits.items():
        estimates, errors = (values.tolist() for values in result.coefficients(name))
        for term, estimate, error in zip(result.model.names, estimates, errors, strict=True):
            yield [name, term, estimate, error, *_wald(estimate, error), fit.status, fit.message]


def fit_csv(result: NetworkFit) -> str:
    stream = io.StringIO()
    write_csv(stream, FIT_COLUMNS, fit_rows(result))
    return stream.getvalue()


def _wald(estimate: float, error: float) -> tuple[float, float]:
    z = estimate / error if error > 0 else math.nan
    return z, math.erfc(abs(z) / math.sqrt(2))


def fit_sheet(result: NetworkFit) -> Sheet:
    model = result.model
    found = [result.coefficients(name) for name in result.fits]
    rows = []
    for r, term in enumerate(model.names):
        spread = min((errors[r] for _, errors in found if errors[r] > 0), default=math.nan)
        places = decimals_for(spread)
        rows.append(Row(term, [_cells(values[r], errors[r], places) for values, errors in found]))
    statuses = [fit.status + " (see note)" * fit.caution for fit in result.fits.values()]
    notes = []
    for name, fit in result.fits.items():
        said = "logistic" in fit.message or not np.isfinite(fit.covariance).any()
        if (
            text
            := f"{fit.message} {'' if said else _STD_ERRORS.get(fit.std_error_kind, '')}".strip()
        ):
            notes.append(f"{name}: {text}")
    return Sheet(
        [f"{model.n:,} nodes and {result.network.link_count():,} links; {model.scale} scale."],
        [Group(name, ["estimate", "s.e.", "z", "p"]) for name in result.fits],
        [Section("", rows), Section("", [Row("status", list(statuses))])],
        notes,
    )


def _cells(estimate: float, error: float, decimals: int) -> list[str]:
    z, p = _wald(estimate, error)
    shown = "<0.001" if p < 0.001 else number(p, 3)
    return [number(estimate, decimals), number(error, decimals), number(z, 2), shown]
