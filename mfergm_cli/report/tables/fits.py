"""The coefficient table: one model by each estimator, or several models side by side."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.results import NetworkFit, two_sided
from mfergm_cli.estimation.bayes import prior
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.report.render.sheet import (
    STARS_NOTE,
    Group,
    Row,
    Section,
    Sheet,
    decimals_for,
    number,
    parenthesised,
    stars,
)
from mfergm_cli.report.tables.counts import describe, sizes_of
from mfergm_cli.report.tables.fit_records import likelihoods, message
from mfergm_cli.report.tables.presentation import Presentation

_STD_ERRORS = {
    "sandwich": "The standard errors are sandwich (Godambe) ones.",
    "logistic": "The standard errors are logistic ones, which ignore dependence between ties.",
    "cluster": "The standard errors are robust by network.",
}
_EXACT = "exact MLE"


class _Entry(NamedTuple):
    value: float
    error: float
    p: float
    interval: Sequence[float] = ()  # of a posterior
    is_fixed: bool = False
    r_hat: float = math.nan
    effective_size: float = math.nan


def fit_sheet(result: NetworkFit, shown: Presentation) -> Sheet:
    """Estimators that all give the exact MLE share one column."""
    columns: dict[str, NetworkFit] = {}
    for each in result.each_estimator():
        if not _is_same_exact_fit(each, columns.get(_EXACT, each)):
            columns[each.estimator] = each
        elif _EXACT not in columns:
            columns[_EXACT] = each
    return _sheet(columns, shown, is_comparison=False)


def comparison_sheet(results: Sequence[NetworkFit], shown: Presentation) -> Sheet:
    """After an interruption, some models may have no fit."""
    columns = {f"Model {k}": each for k, each in enumerate(results, 1) if each.fits}
    return _sheet(columns, shown, is_comparison=True)


def _is_same_exact_fit(result: NetworkFit, other: NetworkFit) -> bool:
    pairs = (result.estimate, other.estimate), (result.errors, other.errors)
    return result.is_exact_mle and all(np.allclose(*pair, 1e-6, 1e-9, True) for pair in pairs)


def _sheet(columns: dict[str, NetworkFit], shown: Presentation, is_comparison: bool) -> Sheet:
    results = list(columns.values())
    headers = [_headers(each, shown, is_comparison) for each in results]
    if len(results) == 1 and results[0].fit.posterior and shown.errors != "below":
        headers[0] += ["R-hat", "ESS"]
    sections = [Section("", _rows([_coefficients(each) for each in results], headers, shown))]
    if shown.effects:
        entries = [_effects(each, shown) for each in results]
        sections.append(Section("average marginal effects", _rows(entries, headers, shown)))
    if shown.tests:
        sections.append(Section("Wald tests", _test_rows(results, shown)))
    sections.append(Section("", _footer(results, headers, shown, is_comparison)))
    networks = {describe(each.observed) for each in results}
    scales = " and ".join(dict.fromkeys(each.model.scale for each in results))
    title = f"{networks.pop()}; " if len(networks) == 1 else "Estimates on the "
    groups = [Group(name, list(own)) for name, own in zip(columns, headers, strict=True)]
    sheet = Sheet(
        [f"{title}{scales} scale."], groups, sections, list(_notes(columns, shown, is_comparison))
    )
    return shown.typesetting.applied(sheet)


def _headers(result: NetworkFit, shown: Presentation, is_comparison: bool) -> list[str]:
    if shown.errors == "below":
        return [""]
    if result.draws is not None:
        return ["mean", "s.d.", "2.5%", "97.5%"]
    return ["estimate", "s.e.", "z", "p"][: 2 if is_comparison or shown.stars else 4]


def _coefficients(result: NetworkFit) -> dict[str, _Entry]:
    ends = result.intervals().tolist() if result.draws is not None else [()] * len(result.names)
    figures = (
        result.estimate,
        result.errors,
        result.p_values,
        ends,
        ~np.isnan(result.model.fixed[: len(ends)]),
    )
    posterior = result.fit.posterior
    mixing = (posterior.r_hats, posterior.effective_sizes) if posterior else ()
    return dict(zip(result.names, map(_Entry, *figures, *mixing), strict=True))


def _effects(result: NetworkFit, shown: Presentation) -> dict[str, _Entry]:
    effects = shown.effects_of(result)
    assert effects
    entries = zip(result.names, map(_Entry, *effects, two_sided(*effects)), strict=True)
    return {name: entry for name, entry in entries if not math.isnan(entry.value)}


def _rows(
    columns: list[dict[str, _Entry]], headers: list[list[str]], shown: Presentation
) -> list[Row]:
    terms, rows = list(dict.fromkeys(term for own in columns for term in own)), []
    for term, label in zip(terms, shown.labelled(terms), strict=True):
        errors = [own[term].error for own in columns if term in own and own[term].error > 0]
        places = shown.typesetting.digits
        places = decimals_for(min(errors, default=math.nan)) if places is None else places
        cells = [_cells(own[term], places, shown) if term in own else {} for own in columns]
        lines = {label: headers}
        if shown.errors == "below":
            lines = {label: [["estimate"]] * len(cells), "": [["below"]] * len(cells)}
        for name, keys in lines.items():
            by_group = zip(cells, keys, strict=True)
            rows.append(
                Row(name, [[own.get(key, "") for key in wanted] for own, wanted in by_group])
            )
    return rows


def _cells(entry: _Entry, places: int, shown: Presentation) -> dict[str, str]:
    """By the header of the column that each could stand in."""
    value = number(entry.value, places) + stars(entry.p) * shown.stars
    cells = {"estimate": value, "mean": value}
    if entry.is_fixed:
        return cells | {"s.e.": "fixed", "s.d.": "fixed", "below": "(fixed)"}
    ends = [number(end, places) for end in entry.interval]
    return (
        cells
        | dict.fromkeys(("s.e.", "s.d."), number(entry.error, places))
        | dict(zip(("2.5%", "97.5%"), ends, strict=False))
        | {
            "z": number(entry.value / entry.error if entry.error > 0 else math.nan, 2),
            "p": _p_value(entry.p),
            "R-hat": number(entry.r_hat, 3) if ends else "",
            "ESS": number(entry.effective_size, 0) if ends else "",
            "below": f"[{', '.join(ends)}]" if ends else parenthesised(entry.error, places),
        }
    )


def _p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, 3)


def _test_rows(results: list[NetworkFit], shown: Presentation) -> list[Row]:
    found, rows = [shown.tests_of(each) for each in results], []
    for text in shown.tests:
        tests = [own[text] for own in found]
        rows.append(Row(text, [f"{k.statistic:.2f} on {k.df} df" if k else "." for k in tests]))
        rows.append(Row("  p", [_p_value(k.pvalue) if k else "" for k in tests]))
    return rows


def _footer(
    results: list[NetworkFit], headers: list[list[str]], shown: Presentation, is_comparison: bool
) -> list[Row]:
    def row(label: str, cells: Sequence[Sequence[str]]) -> Row:
        padded = (
            [*own, *[""] * len(keys)][: len(keys)] for own, keys in zip(cells, headers, strict=True)
        )
        return Row(label, list(padded))

    def with_errors(label: str, values: Sequence[float], errors: Sequence[float]) -> list[Row]:
        beside = [number(max(error, 0.01), 2) if error > 0 else "" for error in errors]
        own = [row(label, list(zip(map(_criterion, values), beside, strict=True)))]
        below = row("", [[f"({error})" * bool(error)] for error in beside])
        return own + [below] * (shown.errors == "below" and any(beside))

    rows, posteriors = [], [each.fit.posterior for each in results]
    if any(each.fit.log_likelihood_method and not each.fit.posterior for each in results):
        maxima = ([math.nan] * 4 if r.fit.posterior else likelihoods(r) for r in results)
        values, errors, aics, bics = zip(*maxima, strict=True)
        rows += with_errors("log-likelihood", values, errors)
        rows += [
            row(k, [[_criterion(v)] for v in own]) for k, own in (("AIC", aics), ("BIC", bics))
        ]
    if any(each.fit.log_likelihood_method and each.fit.posterior for each in results):
        rows += with_errors("log evidence", *zip(*(r.log_evidence for r in results), strict=True))
    if any(posteriors) and "ESS" not in headers[0]:
        r_hats = [[number(np.nanmax(k.r_hats), 3)] if k else [] for k in posteriors]
        least = [[number(np.nanmin(k.effective_sizes), 0)] if k else [] for k in posteriors]
        rows += [row("largest R-hat", r_hats), row("smallest ESS", least)]
    sizes = [sizes_of(each.observed) for each in results]
    for noun in dict.fromkeys(noun for own in sizes for noun in own):
        rows.append(row(noun, [[f"{own[noun]}" if noun in own else ""] for own in sizes]))
    if is_comparison:
        rows.append(Row("estimator", [_EXACT if r.is_exact_mle else r.estimator for r in results]))
    if any(status(each) != "ok" for each in results):
        rows.append(Row("status", list(map(status, results))))
    return rows


def _criterion(value: float) -> str:
    return "." if math.isnan(value) else f"{value:z.2f}"


def status(result: NetworkFit) -> str:
    return result.fit.status + " (see note)" * result.fit.caution


def _notes(
    columns: dict[str, NetworkFit], shown: Presentation, is_comparison: bool
) -> Iterator[str]:
    results, legend = list(columns.values()), []
    if shown.errors == "below":
        legend += ["Standard errors are in parentheses."] * any(r.draws is None for r in results)
        legend += ["95% credible intervals are in brackets."] * any(
            r.draws is not None for r in results
        )
    legend += [STARS_NOTE] * shown.stars
    if any(each.fit.posterior for each in results):
        legend += ["A posterior's p is twice its smaller tail beyond zero."] * shown.stars
        legend += ["ESS is the effective number of draws."]
    yield from filter(None, [" ".join(legend)])
    priors = {name: _prior(each) for name, each in columns.items() if each.fit.posterior}
    for text in dict.fromkeys(priors.values()):
        names = ", ".join(name for name in priors if priors[name] == text)
        yield f"{names}: " * (len(set(priors.values())) > 1) + text
    for name, result in columns.items():
        if text := _note(result, is_comparison):
            yield f"{name}: {text}"
    references = {k: v for each in results for k, v in each.specification.references().items()}
    for term, label in zip(references, shown.labelled(list(references)), strict=True):
        yield label + references[term].removeprefix(term)
    if shown.effects:
        yield (
            "A marginal effect is the change in a tie's probability, given all other ties, for "
            "each unit that the tie adds to that count. It is averaged over the pairs."
        )
    place = shown.errors or "beside"
    if any(math.isfinite(each.log_evidence[0]) for each in results):
        yield f"The log evidence has its Monte Carlo error {place} it, and depends on the prior."
    maxima = (each.fit for each in results if not each.fit.posterior)
    for method in dict.fromkeys(fit.log_likelihood_method for fit in maxima):
        if method == "path sampling":
            yield f"A simulated log-likelihood has its Monte Carlo error {place} it."
        elif method not in ("", "exact"):
            yield f"A log-likelihood without an error is an approximation: the {method}."


def _note(result: NetworkFit, is_comparison: bool) -> str:
    fit, best = result.fit, min(result.fits, key=lambda name: ESTIMATORS[name].rank)
    sentences = [message(result)]
    # A lesser estimator must not stand in for a failed one in silence.
    if is_comparison and best != result.estimator and not result.fits[best].is_sound:
        sentences.insert(
            0, f"{best} ended {result.fits[best].status}, so {result.estimator} is shown."
        )
    is_plain = "logistic-fallback" in fit.causes or (
        result.is_exact_mle and fit.std_error_kind != "cluster"
    )
    if np.isfinite(fit.covariance).any() and not is_plain:
        sentences.append(_STD_ERRORS.get(fit.std_error_kind, ""))
    return " ".join(filter(None, sentences))


def _prior(result: NetworkFit) -> str:
    def worded(key: str, default: float) -> str:
        given = getattr(result.options[result.estimator], key)
        if not isinstance(given, dict):
            return f"{given:g}"
        exceptions = ", ".join(f"{value:g} for {term}" for term, value in given.items())
        return f"{default:g}" + f" (but {exceptions})" * bool(given)

    mean, sd = worded("prior_mean", prior.MEAN), worded("prior_sd", prior.SD)
    return f"The priors are normal, with mean {mean} and s.d. {sd}."
