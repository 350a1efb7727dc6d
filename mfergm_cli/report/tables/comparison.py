"""Several models of one network side by side, each by its most exact estimate."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.report.render.sheet import Group, Row, Section, Sheet
from mfergm_cli.report.tables import coefficients

COMPARISON_COLUMNS = ("model", "terms", *coefficients.FIT_COLUMNS, *coefficients.LIKELIHOOD_COLUMNS)


def comparison_record(results: Sequence[NetworkFit]) -> dict[str, Any]:
    records = [{"terms": r.specification.formula} | coefficients.fit_record(r) for r in results]
    return {"models": records}


def _shown(results: Sequence[NetworkFit]) -> dict[int, tuple[NetworkFit, str]]:
    """By the model's number. After an interruption, some models may have no fit."""
    return {k: (each, each.by_preference()[0]) for k, each in enumerate(results, 1) if each.fits}


def comparison_rows(results: Sequence[NetworkFit]) -> Iterator[list[Any]]:
    """In the order of COMPARISON_COLUMNS."""
    for k, (result, name) in _shown(results).items():
        for row in coefficients.fit_rows(result, [name]):
            yield [k, result.specification.formula, *row, *coefficients.likelihoods(result, name)]


def comparison_csv(results: Sequence[NetworkFit]) -> str:
    stream = io.StringIO()
    write_csv(stream, COMPARISON_COLUMNS, comparison_rows(results))
    return stream.getvalue()


def comparison_sheet(results: Sequence[NetworkFit]) -> Sheet:
    shown = _shown(results)
    fits = list(shown.values())
    terms = list(dict.fromkeys(term for result, _ in fits for term in result.model.names))
    footer = [
        Row("estimator", [name for _, name in fits]),
        Row("status", [coefficients.status(*each) for each in fits]),
    ]
    notes = [f"Model {k}: {text}" for k, each in shown.items() if (text := _note(*each))]
    return Sheet(
        [coefficients.title(results[0])],
        [Group(f"Model {k}", ["estimate", "s.e."]) for k in shown],
        [
            Section("", coefficients.coefficient_rows(terms, fits, width=2)),
            *coefficients.likelihood_sections(fits, width=2),
            Section("", footer),
        ],
        notes + coefficients.likelihood_notes(fits),
    )


def _note(result: NetworkFit, name: str) -> str:
    """A lesser estimator must not stand in for a failed MLE in silence."""
    mle, note = result.fits.get("mcmc-mle"), coefficients.note(result, name)
    if mle is None or name == "mcmc-mle":
        return note
    return f"mcmc-mle ended {mle.status}, so {name} is shown. {note}".strip()
