"""fit."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mfergm_cli import progress
from mfergm_cli.cli import options as flag
from mfergm_cli.cli.activity import Activity
from mfergm_cli.cli.network_flags import NetworkFlags, described, format_or_json, reads_network
from mfergm_cli.cli.terminal import show, table_width
from mfergm_cli.errors import InputError, Interrupted

if TYPE_CHECKING:
    from mfergm_cli.analysis.results import NetworkFit

_GOF_ENDINGS = (".pdf", ".png", ".svg", ".csv")
Texts = list[str] | None


class Scale(StrEnum):
    counts = "counts"
    published = "published"
    potential = "potential"


@reads_network
def fit(
    source: NetworkFlags,
    terms: Annotated[
        Texts, described("TERMS", 'As "edges + gwesp(0.3)". Repeat to compare. Default: edges.')
    ] = None,
    offset_coef: Annotated[Texts, described("A,B", "The offset terms' values; -Inf too.")] = None,
    estimators: Annotated[
        str | None, described("A,B", "Default: corrected-mf,mcmc-mle,mple, where they apply.")
    ] = None,
    scale: Annotated[Scale, typer.Option(help="counts is that of R's ergm.")] = Scale.counts,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Of the simulations.")] = 0,
    option: Annotated[
        Texts, described("NAME.KEY=VALUE", "Such as mcmc-mle.precision=0.02. Repeatable.")
    ] = None,
    loglik: Annotated[bool, typer.Option(help="Find the log-likelihood, AIC and BIC.")] = True,
    loglik_seconds: Annotated[
        float | None, described("S", "Roughly the most work on each of those. Default: 30.")
    ] = None,
    jobs: flag.Jobs = None,
    form: flag.Format = None,
    latex: flag.Latex = False,
    standalone: flag.Standalone = False,
    as_json: flag.Json = False,
    output: flag.Output = None,
    gof: Annotated[
        list[Path] | None, described("FILE", "Goodness of fit: a figure, or a .csv. Repeatable.")
    ] = None,
    as_config: Annotated[Path | None, described("FILE", "Write a bootstrap study here.")] = None,
    quiet: flag.Quiet = False,
) -> None:
    """Estimate a model on your own network, or compare several."""
    chosen, terms = format_or_json(form, latex or standalone, as_json, output), terms or ["edges"]
    configs = _config_paths(as_config, len(terms))
    source.check_outputs([output, *(gof or []), *configs])
    for path in gof or []:
        if path.suffix.lower() not in _GOF_ENDINGS:
            raise InputError(f"{path}: cannot tell the format. End it in .pdf, .png, .svg or .csv.")
    shows_loglik = chosen != "csv" or len(terms) > 1
    if loglik_seconds is not None and not shows_loglik:
        raise InputError("one model's CSV has no log-likelihood for --loglik-seconds. Use --json.")
    activity = Activity(quiet)
    with activity.shown():
        from mfergm_cli.analysis.fitting import Analysis
        from mfergm_cli.analysis.specification import parse_formulas, parse_offsets, specify_all
        from mfergm_cli.estimation.pipeline import Settings
        from mfergm_cli.report.tables.fit_text import render_fits

        formulas, offsets = parse_formulas(terms), list(map(parse_offsets, offset_coef or []))
        settings = Settings(
            estimators=flag.split_names(estimators),
            options=_options(option or []),
            seed=seed,
            loglik=loglik and shows_loglik,
            loglik_seconds=loglik_seconds,
            jobs=jobs,
        )
        models = specify_all(source.read(activity), formulas, scale.value, offsets, activity)
        analysis = Analysis(models, settings, activity)
        render = partial(render_fits, form=chosen, standalone=standalone)
        try:
            results = analysis.run()
        except (KeyboardInterrupt, SystemError) as cause:  # the second is Ctrl-C in a kernel
            if not any(each.fits for each in analysis.results()):
                raise Interrupted("No estimator had finished.") from cause
            with activity.paused():  # and not into --output, which may hold a whole result
                show(render(analysis.results(), width=table_width(None)))
            raise Interrupted("Only the work that had finished is shown.") from cause
        with activity.paused():
            show(render(results, width=table_width(output)), output)
        # What one model cannot give must not cost the others theirs.
        failures = _write_configs(results, configs, source, activity) + _write_gof(
            results, gof or []
        )
    if failures and len(results) == 1:
        raise InputError(failures[0][1])
    for number, message in failures:
        activity.warn(f"model {number}: {message}")


def _options(texts: list[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for text in texts:
        from mfergm_cli.study.config.yaml_text import load_yaml

        target, _, value = text.partition("=")
        name, _, key = target.partition(".")
        if not (key and value):
            raise InputError(
                f"--option takes NAME.KEY=VALUE, as in mple.std_errors=logistic, not '{text}'."
            )
        options.setdefault(name, {})[key] = load_yaml(value, f"--option {target}").data
    return options


def _config_paths(path: Path | None, models: int) -> list[Path]:
    if path is None:
        return []
    if models == 1 or str(path) == "-":
        return [path] * models
    return [path.with_stem(f"{path.stem}-{k + 1}") for k in range(models)]


def _write_configs(
    results: list["NetworkFit"], paths: list[Path], source: NetworkFlags, activity: Activity
) -> list[tuple[int, str]]:
    failures = []
    for number, (result, path) in enumerate(zip(results, paths, strict=False), 1):
        from mfergm_cli.study.config.bootstrap import bootstrap

        try:
            config, tables = bootstrap(result, "bootstrap" if str(path) == "-" else path.stem)
            source.check_outputs(path.with_name(name) for name in tables)
        except InputError as error:
            failures.append((number, str(error)))
            continue
        for name, text in tables.items():
            show(text, path.with_name(name))
        with activity.paused():
            show(config, path)
        activity.note(f"Wrote {', '.join([str(path), *tables])}. Next: mfergm run {path}")
    return failures


def _write_gof(results: list["NetworkFit"], paths: list[Path]) -> list[tuple[int, str]]:
    if not paths:
        return []
    from mfergm_cli.analysis.goodness.comparison import goodness_by_model
    from mfergm_cli.report.tables.goodness import goodness_csv

    found, failures = goodness_by_model(results)
    for path in paths * bool(found):
        if path.suffix.lower() == ".csv":
            show(goodness_csv(found), path)
        else:
            progress.report("drawing")
            from mfergm_cli.report.figures.goodness import goodness_figure
            from mfergm_cli.report.figures.style import save_figure

            save_figure(goodness_figure(found), path)
    return failures
