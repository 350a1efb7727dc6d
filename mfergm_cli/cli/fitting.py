"""count, fit and report."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import mfergm_cli
from mfergm_cli.cli import options as flag
from mfergm_cli.cli.fit_output import FormatFlags, OutputFlags
from mfergm_cli.cli.flag_groups import takes_flags, under
from mfergm_cli.cli.network_flags import NetworkFlags
from mfergm_cli.errors import InputError

_MODEL, _ESTIMATION = "The model", "Estimation"
Texts = list[str] | None


class Scale(StrEnum):
    counts = "counts"
    published = "published"
    potential = "potential"


Define = Annotated[
    Texts,
    under(
        _MODEL, "A term of your own, from a Python function. Repeatable.", "NAME=FILE.py:FUNCTION"
    ),
]


def _data(source: NetworkFlags, define: Texts) -> dict[str, Any]:
    functions: dict[str, str] = {}
    for text in define or []:
        name, _, function = (part.strip() for part in text.partition("="))
        if not function or functions.setdefault(name, function) != function:
            raise InputError(
                f"--define takes NAME=FILE.py:FUNCTION, once for each name, not '{text}'."
            )
    return source.keywords() | {"define": functions}


@takes_flags
def count(
    *,
    terms: Annotated[
        Texts, under(_MODEL, 'A formula, such as "edges + triangles". Default: edges.', "TERMS")
    ] = None,
    define: Define = None,
    source: NetworkFlags,
    printing: FormatFlags,
) -> None:
    """Count a model's statistics on your own network."""
    if terms and len(terms) > 1:
        raise InputError("count takes --terms once. Join the terms with +.")
    data = _data(source, define)
    printing.print_result(lambda: mfergm_cli.count(terms=(terms or ["edges"])[0], **data), data)


@takes_flags
def fit(
    *,
    terms: Annotated[
        Texts,
        under(
            _MODEL,
            'A formula, such as "edges + gwesp(0.3, fixed=TRUE)". '
            "Repeat it to compare models. Default: edges.",
            "TERMS",
        ),
    ] = None,
    offset_coef: Annotated[
        Texts, under(_MODEL, "The values of the offset terms. -Inf forbids what one counts.", "A,B")
    ] = None,
    scale: Annotated[
        Scale, under(_MODEL, "The coefficients' scale. counts is that of R's ergm.")
    ] = Scale.counts,
    define: Define = None,
    source: NetworkFlags,
    estimators: Annotated[
        str | None,
        under(
            _ESTIMATION,
            "Default: those of corrected-mf, mcmc-mle and mple that suit the model.",
            "A,B",
        ),
    ] = None,
    option: Annotated[
        Texts,
        under(
            _ESTIMATION,
            "An estimator's option, such as mcmc-mle.precision=0.02. Repeatable.",
            "NAME.KEY=VALUE",
        ),
    ] = None,
    seed: Annotated[int, under(_ESTIMATION, "Random seed for the simulations.", "N", min=0)] = 0,
    loglik: Annotated[bool, under(_ESTIMATION, "Find the log-likelihood, AIC and BIC.")] = True,
    loglik_seconds: Annotated[
        float | None,
        under(
            _ESTIMATION, "Spend about this long at most on each log-likelihood. Default: 30.", "S"
        ),
    ] = None,
    check: Annotated[
        bool | None,
        under(
            _ESTIMATION,
            "Check each estimate by simulation. By default that is skipped, with a note, "
            "only where it would cost many times the fit.",
        ),
    ] = None,
    target_stats: Annotated[
        str | None,
        under(_ESTIMATION, "In place of a network: the counts that the model is to expect.", "A,B"),
    ] = None,
    outputs: OutputFlags,
    jobs: flag.Jobs = None,
    printing: FormatFlags,
) -> None:
    """Estimate a model on your own network, or compare several."""
    formulas, data = terms or ["edges"], _data(source, define)
    shows_loglik = printing.chosen != "csv" or len(formulas) > 1 or outputs.save is not None
    if loglik_seconds is not None and not shows_loglik:
        raise InputError("one model's CSV has no log-likelihood for --loglik-seconds. Use --json.")

    def work() -> Any:
        return mfergm_cli.fit(
            terms=formulas if len(formulas) > 1 else formulas[0],
            offset_coef=[[each] for each in offset_coef or []],
            scale=scale.value,
            estimators=flag.split_names(estimators),
            options=_options(option or []),
            seed=seed,
            loglik=loglik and shows_loglik,
            loglik_seconds=loglik_seconds,
            check=check,
            target_stats=target_stats,
            jobs=jobs,
            **data,
            **outputs.keywords(printing.chosen),
        )

    printing.print_result(work, [data, outputs.labels], *outputs.written)


@takes_flags
def report(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Fits that `fit --save` wrote.")
    ],
    outputs: OutputFlags,
    printing: FormatFlags,
) -> None:
    """Make tables and checks from saved fits, without refitting."""
    printing.print_result(
        lambda: mfergm_cli.load(*files, **outputs.keywords(printing.chosen)),
        [files, outputs.labels],
        *outputs.written,
    )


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
        if key in options.setdefault(name, {}):
            raise InputError(f"--option {target} is given twice. Keep one.")
        options[name][key] = load_yaml(value, f"--option {target}").data
    return options
