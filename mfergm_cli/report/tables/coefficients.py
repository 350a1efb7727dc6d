"""One model's fits of an observed network, as a coefficient table or a record."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.report.render.sheet import Group, Row, Section, Sheet, decimals_for, number
from mfergm_cli.report.tables.counts import count_record, describe

FIT_COLUMNS = ("estimator", "term", "estimate", "std_error", "z", "p", "status", "message")
LIKELIHOOD_COLUMNS = ("log_likelihood", "log_likelihood_se", "aic", "bic")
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
            "message": message(result, name),
            "caution": fit.caution,
            "coefficients": by_term(estimate),
            "std_errors": by_term(errors),
            "std_error_kind": fit.std_error_kind or None,
            **dict(zip(LIKELIHOOD_COLUMNS, map(_strict, likelihoods(result, name)), strict=True)),
            "log_likelihood_method": result.likelihood(name).method or None,
        }
    return count_record(result.specification) | {"scale": model.scale, "fits": fits}


def _strict(value: float) -> float | str | None:
    return None if math.isnan(value) else str(value) if math.isinf(value) else value


def message(result: NetworkFit, name: str) -> str:
    return f"{result.fits[name].message} {result.likelihood(name).note}".strip()


def likelihoods(result: NetworkFit, name: str) -> list[float]:
    """In the order of LIKELIHOOD_COLUMNS."""
    found = result.likelihood(name)
    return [found.value, found.error, *result.criteria(name)]


def fit_rows(result: NetworkFit, names: list[str] | None = None) -> Iterator[list[Any]]:
    """In the order of FIT_COLUMNS."""
    for name in result.fits if names is None else names:
        estimates, errors = (values.tolist() for values in result.coefficients(name))
        verdict = result.fits[name].status, message(result, name)
        for term, estimate, error in zip(result.model.names, estimates, errors, strict=True):
            yield [name, term, estimate, error, *_wald(estimate, error), *verdict]


def fit_csv(result: NetworkFit) -> str:
    stream = io.StringIO()
    write_csv(stream, FIT_COLUMNS, fit_rows(result))
    return stream.getvalue()


def _wald(estimate: float, error: float) -> tuple[float, float]:
    z = estimate / error if error > 0 else math.nan
    return z, math.erfc(abs(z) / math.sqrt(2))


def fit_sheet(result: NetworkFit) -> Sheet:
    fits = [(result, name) for name in result.fits]
    return Sheet(
        [title(result)],
        [Group(name, ["estimate", "s.e.", "z", "p"]) for name in result.fits],
        [
            Section("", coefficient_rows(result.model.names, fits, width=4)),
            *likelihood_sections(fits, width=4),
            Section("", [Row("status", [status(*each) for each in fits])]),
        ],
        [f"{name}: {text}" for name in result.fits if (text := note(result, name))]
        + likelihood_notes(fits),
    )


def title(result: NetworkFit) -> str:
    return f"{describe(result.observed)}; {result.model.scale} scale."


def status(result: NetworkFit, name: str) -> str:
    return result.fits[name].status + " (see note)" * result.fits[name].caution


def note(result: NetworkFit, name: str) -> str:
    fit = result.fits[name]
    is_said = "logistic" in fit.message or not np.isfinite(fit.covariance).any()
    errors = "" if is_said else _STD_ERRORS.get(fit.std_error_kind, "")
    return f"{message(result, name)} {errors}".strip()


def coefficient_rows(terms: list[str], fits: list[tuple[NetworkFit, str]], width: int) -> list[Row]:
    """For each fit, the first `width` of the estimate, its standard error, z and p."""
    found = [
        dict(
            zip(
                result.model.names,
                zip(*result.coefficients(name), result.model.fixed, strict=True),
                strict=True,
            )
        )
        for result, name in fits
    ]
    rows = []
    for term in terms:
        errors = [own[term][1] for own in found if term in own and own[term][1] > 0]
        places = decimals_for(min(errors, default=math.nan))
        cells = [
            _cells(*own[term], places)[:width] if term in own else [""] * width for own in found
        ]
        rows.append(Row(term, list(cells)))
    return rows


def _cells(estimate: float, error: float, offset: float, decimals: int) -> list[str]:
    if not math.isnan(offset):
        return [number(estimate, decimals), "fixed", "", ""]
    z, p = _wald(estimate, error)
    shown = "<0.001" if p < 0.001 else number(p, 3)
    return [number(estimate, decimals), number(error, decimals), number(z, 2), shown]


def likelihood_sections(fits: list[tuple[NetworkFit, str]], width: int) -> list[Section]:
    if not any(result.likelihood(name).method for result, name in fits):
        return []
    rows = [Row(label, []) for label in ("log-likelihood", "AIC", "BIC")]
    for result, name in fits:
        value, error, aic, bic = likelihoods(result, name)
        for row, figure in zip(rows, (value, aic, bic), strict=True):
            beside = number(error, 2) if error > 0 and row is rows[0] else ""
            shown = "." if math.isnan(figure) else f"{figure:z.2f}"
            row.cells.append([shown, beside, "", ""][:width])
    return [Section("", rows)]


def likelihood_notes(fits: list[tuple[NetworkFit, str]]) -> list[str]:
    methods = {result.likelihood(name).method for result, name in fits}
    notes = {
        "path sampling": "Beside a simulated log-likelihood stands its Monte Carlo error.",
        "corrected mean field": "The log-likelihood of corrected-mf is its own approximation.",
    }
    return [text for method, text in notes.items() if method in methods]
