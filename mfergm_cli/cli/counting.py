"""count."""

import json
from typing import Annotated

from mfergm_cli import progress
from mfergm_cli.cli import options as flag
from mfergm_cli.cli.activity import Activity
from mfergm_cli.cli.network_flags import NetworkFlags, described, format_or_json, reads_network
from mfergm_cli.cli.terminal import show, table_width
from mfergm_cli.errors import InputError


@reads_network
def count(
    source: NetworkFlags,
    terms: Annotated[
        list[str] | None, described("TERMS", 'Such as "edges + triangles". Default: edges.')
    ] = None,
    form: flag.Format = None,
    latex: flag.Latex = False,
    standalone: flag.Standalone = False,
    as_json: flag.Json = False,
    output: flag.Output = None,
    quiet: flag.Quiet = False,
) -> None:
    """Print a model's statistics on your own network, without fitting it."""
    chosen = format_or_json(form, latex or standalone, as_json, output)
    source.check_outputs([output])
    if terms and len(terms) > 1:
        raise InputError("count takes --terms once. Join the terms with +.")
    activity = Activity(quiet)
    with activity.shown():
        from mfergm_cli.analysis.specification import parse_formulas, specify_all
        from mfergm_cli.report.render.formats import render_sheets
        from mfergm_cli.report.tables import counts

        formulas = parse_formulas(terms or ["edges"])
        [found] = specify_all(source.read(activity), formulas, "counts", None, activity)
        progress.report("counting")
        if chosen == "json":
            text = json.dumps(counts.count_record(found), indent=2, allow_nan=False) + "\n"
        elif chosen == "csv":
            text = counts.count_csv(found)
        else:
            sheet = counts.count_sheet(found)
            text = render_sheets([sheet], chosen, standalone, table_width(output))
    show(text, output)
