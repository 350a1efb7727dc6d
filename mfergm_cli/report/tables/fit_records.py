"""Fits of observed networks for programs to read: as JSON, and as rows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mfergm_cli.analysis.diagnostics import diagnostics
from mfergm_cli.analysis.effects import Effects
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.report.tables.counts import count_record
from mfergm_cli.report.tables.presentation import Presentation

_FIT_COLUMNS = ("estimator", "term", "estimate", "std_error", "z", "p", "status", "message")
_LIKELIHOOD_COLUMNS = ("log_likelihood", "log_likelihood_se", "aic", "bic")
_EVIDENCE_COLUMNS = ("log_evidence", "log_evidence_se")
_POSTERIOR_COLUMNS = ("low", "high", "r_hat", "effective_size", *_EVIDENCE_COLUMNS)


def fits_record(results: Sequence[NetworkFit], shown: Presentation) -> dict[str, Any]:
    """Of several models."""
    return {"models": [{"terms": r.specification.formula} | fit_record(r, shown) for r in results]}


def fit_record(result: NetworkFit, shown: Presentation) -> dict[str, Any]:
    """Strict JSON: infinities are text, and a missing value is null."""
    fits = {each.estimator: _estimators_record(each, shown) for each in result.each_estimator()}
    record = count_record(result.specification) | {"scale": result.model.scale, "fits": fits}
    return strict(record)


def _estimators_record(result: NetworkFit, shown: Presentation) -> dict[str, Any]:
    def by_term(values: np.ndarray) -> dict[str, Any]:
        return dict(zip(result.names, values.tolist(), strict=True))

    fit = result.fit
    record = {
        "status": fit.status,
        "message": message(result),
        "caution": fit.caution,
        "coefficients": by_term(result.estimate),
        "std_errors": by_term(result.errors),
        "std_error_kind": fit.std_error_kind or None,
        **dict(zip(_LIKELIHOOD_COLUMNS, likelihoods(result), strict=True)),
        "log_likelihood_method": fit.log_likelihood_method or None,
        "covariance": result.covariance.tolist(),
        "diagnostics": diagnostics(result),
    }
    if fit.posterior:
        record["intervals"] = by_term(result.intervals())
        record |= dict(zip(_EVIDENCE_COLUMNS, result.log_evidence, strict=True))
        record["posterior_method"] = fit.posterior.method
    if effects := shown.effects_of(result):
        record["marginal_effects"], record["marginal_effects_se"] = map(by_term, effects)
    if shown.tests:
        record["tests"] = [
            {"restrictions": text}
            | {key: getattr(test, key, None) for key in ("statistic", "df", "pvalue")}
            for text, test in shown.tests_of(result).items()
        ]
    return record


def strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(strict, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def message(result: NetworkFit) -> str:
    return f"{result.fit.message} {result.fit.log_likelihood_note}".strip()


def likelihoods(result: NetworkFit) -> list[float]:
    """The log-likelihood, its Monte Carlo error, AIC and BIC."""
    fit = result.fit
    return [fit.log_likelihood, fit.log_likelihood_se, *result.criteria(result.estimator)]


def fit_table(
    results: Sequence[NetworkFit], shown: Presentation, is_comparison: bool
) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows: of one model's estimators, or of each model's most exact one."""
    header = list(_FIT_COLUMNS)
    if is_comparison:
        header = ["model", "terms", *header, *_LIKELIHOOD_COLUMNS]
    header += _POSTERIOR_COLUMNS * any(fit.posterior for r in results for fit in r.fits.values())
    header += ["marginal_effect", "marginal_effect_se"] * shown.effects
    header += ["statistic", "df"] * bool(shown.tests)
    rows = []
    for number, model in enumerate(results, 1):
        # After an interruption, some models may have no fit.
        for result in [model] if is_comparison and model.fits else model.each_estimator():
            shared = {
                "model": number,
                "terms": result.specification.formula,
                "estimator": result.estimator,
                "status": result.fit.status,
                "message": message(result),
                **dict(zip(_LIKELIHOOD_COLUMNS, likelihoods(result), strict=True)),
                **dict(zip(_EVIDENCE_COLUMNS, result.log_evidence, strict=True)),
            }
            rows += [
                [(shared | own).get(key, math.nan) for key in header]
                for own in _rows(result, shown)
            ]
    return header, rows


def _rows(result: NetworkFit, shown: Presentation) -> Iterator[dict[str, Any]]:
    effects = shown.effects_of(result) or Effects(result.errors, result.errors)
    columns = {
        "estimate": result.estimate,
        "std_error": result.errors,
        "z": result.estimate / np.where(result.errors > 0, result.errors, np.nan),
        "p": result.p_values,
        **dict(zip(("low", "high"), result.intervals().T, strict=True)),
        **dict(zip(("marginal_effect", "marginal_effect_se"), effects, strict=True)),
    }
    if posterior := result.fit.posterior:
        columns |= {"r_hat": posterior.r_hats, "effective_size": posterior.effective_sizes}
    for r, term in enumerate(result.names):
        yield {"term": term} | {key: float(values[r]) for key, values in columns.items()}
    for text, test in shown.tests_of(result).items():
        found = {"statistic": test.statistic, "df": test.df, "p": test.pvalue} if test else {}
        yield {"term": text} | found
