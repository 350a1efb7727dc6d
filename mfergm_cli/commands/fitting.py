"""fit."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from mfergm_cli.commands import options as flag
from mfergm_cli.commands.terminal import Reporter, show, table_width
from mfergm_cli.errors import InputError
from mfergm_cli.files.options import ReadOptions


class Scale(StrEnum):
    counts = "counts"
    published = "published"
    potential = "potential"


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


def fit(
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="An edge list, a matrix or a graph file.")
    ],
    nodes: Annotated[Path | None, _option("FILE", "A node table with the attributes.")] = None,
    terms: Annotated[str, _option("TERMS", 'Such as "edges + nodematch(x) + twostars".')] = "edges",
    estimators: Annotated[
        str | None, _option("A,B", "Default: corrected-mf,mcmc-mle,mple.")
    ] = None,
    scale: Annotated[Scale, typer.Option(help="counts is that of R's ergm.")] = Scale.counts,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Of the simulations.")] = 0,
    option: Annotated[
        list[str] | None, _option("NAME.KEY=VALUE", "Such as mcmc-mle.precision=0.02. Repeatable.")
    ] = None,
    form: flag.Format = None,
    latex: flag.Latex = False,
    standalone: flag.Standalone = False,
    as_json: flag.Json = False,
    output: flag.Output = None,
    gof: Annotated[Path | None, _option("FILE", "Draw the goodness of fit here.")] = None,
    as_config: Annotated[Path | None, _option("FILE", "Write a bootstrap study here.")] = None,
    directed: Annotated[bool | None, typer.Option(help="Whether ties have a direction.")] = None,
    bipartite: Annotated[bool | None, typer.Option(help="Whether there are two modes.")] = None,
    symmetrize: Annotated[str | None, _option("either|mutual", "For directed ties.")] = None,
    weight: Annotated[str | None, _option("COLUMN", "The ties' values, or none.")] = None,
    threshold: Annotated[float | None, _option("X", "A link is a value of at least X.")] = None,
    matrix: Annotated[str | None, _option("NAME", "One of several matrices or sheets.")] = None,
    ends: Annotated[str | None, _option("A,B", "The columns that hold a link's ends.")] = None,
    id_column: Annotated[str | None, _option("COLUMN", "The node table's ids, or none.")] = None,
    node_columns: Annotated[str | None, _option("A,B,...", "For a table without a header.")] = None,
    layout: Annotated[str | None, _option("edges|matrix", "What the network file is.")] = None,
    header: Annotated[bool | None, typer.Option(help="Whether the network file has one.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1252.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark.")] = None,
    quiet: flag.Quiet = False,
) -> None:
    """Estimate a model on your own network."""
    given = locals()
    reading = ReadOptions(**{name: given[name] for name in ReadOptions.__dataclass_fields__})
    chosen = flag.choose_format(form, latex or standalone, output)
    if as_json and (latex or standalone or form):
        raise InputError("--json and a table's format disagree. Give one of them.")
    for target in filter(None, (output, gof, as_config)):
        if target.resolve() in (network.resolve(), nodes and nodes.resolve()):
            raise InputError(
                f"{target} is an input, and would be overwritten. Choose another name."
            )

    from mfergm_cli.files.reading import read_network
    from mfergm_cli.observed.fitting import bootstrap_config, fit_observed
    from mfergm_cli.report.coefficients import fit_csv, fit_record, fit_sheet
    from mfergm_cli.report.formats import render_sheets
    from mfergm_cli.terms.formula import parse_formula

    if gof:
        from mfergm_cli.report.figure_style import check_figure_path, save_figure
        from mfergm_cli.report.goodness import goodness_figure

        check_figure_path(gof)
    parsed, settings, reporter = parse_formula(terms), _settings(option or []), Reporter(quiet)
    data = read_network(network, nodes, reading)
    for note in data.notes:
        reporter.note(note)
    for warning in data.warnings:
        reporter.warn(warning)
    names = flag.split_names(estimators)
    result = fit_observed(data, parsed, names, scale.value, seed, settings, reporter)
    if as_json or (output and output.suffix == ".json"):
        show(json.dumps(fit_record(result), indent=2, allow_nan=False) + "\n", output)
    elif chosen == "csv":
        show(fit_csv(result), output)
    else:
        show(render_sheets([fit_sheet(result)], chosen, standalone, table_width(output)), output)
    if gof:
        save_figure(goodness_figure(result), gof)
    if as_config:
        show(bootstrap_config(result), as_config)
        reporter.note(f"Wrote {as_config}. Next: mfergm run {as_config}")


def _settings(texts: list[str]) -> dict[str, dict[str, Any]]:
    from mfergm_cli.config.yaml_text import load_yaml

    settings: dict[str, dict[str, Any]] = {}
    for text in texts:
        target, _, value = text.partition("=")
        name, _, key = target.partition(".")
        if not (key and value):
            raise InputError(
                f"--option takes NAME.KEY=VALUE, as in mple.std_errors=logistic, not '{text}'."
            )
        settings.setdefault(name, {})[key] = load_yaml(value, f"--option {target}").data
    return settings
