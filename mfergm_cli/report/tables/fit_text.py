"""One model's fits, or a comparison of several, in any format."""

import json
from collections.abc import Sequence

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.report.render.formats import render_sheets
from mfergm_cli.report.tables.coefficients import fit_csv, fit_record, fit_sheet
from mfergm_cli.report.tables.comparison import comparison_csv, comparison_record, comparison_sheet


def render_fits(
    results: Sequence[NetworkFit], form: str, standalone: bool = False, width: int | None = None
) -> str:
    is_one = len(results) == 1
    if form == "json":
        record = fit_record(results[0]) if is_one else comparison_record(results)
        return json.dumps(record, indent=2, allow_nan=False) + "\n"
    if form == "csv":
        return fit_csv(results[0]) if is_one else comparison_csv(results)
    sheet = fit_sheet(results[0]) if is_one else comparison_sheet(results)
    return render_sheets([sheet], form, standalone, width)
