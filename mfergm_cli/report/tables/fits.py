"""The coefficient table: one model by each estimator, or several models side by side."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.results import NetworkFit, two_sided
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
    return dict(zip(result.names, map(_Entry, *figures), strict=True))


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
        padded = ([*own, "", "", ""][: len(keys)] for own, keys in zip(cells, headers, strict=True))
        return Row(label, list(padded))

    rows = []
    if any(each.fit.log_likelihood_method for each in results):
        values, errors, aics, bics = zip(*map(likelihoods, results), strict=True)
        beside = [number(error, 2) if error > 0 else "" for error in errors]
        rows.append(row("log-likelihood", list(zip(map(_criterion, values), beside, strict=True))))
        if shown.errors == "below" and any(beside):
            rows.append(row("", [[f"({error})" * bool(error)] for error in beside]))
        rows += [
            row(k, [[_criterion(v)] for v in own]) for k, own in (("AIC", aics), ("BIC", bics))
        ]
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
    yield from filter(None, [" ".join(legend)])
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
    for method in dict.fromkeys(each.fit.log_likelihood_method for each in results):
        if method == "path sampling":
            place = shown.errors or "beside"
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
