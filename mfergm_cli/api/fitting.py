"""`fit` and `count`, for a notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mfergm_cli.analysis.fitting import Analysis
from mfergm_cli.analysis.specification import parse_formulas, parse_offsets, specify_all
from mfergm_cli.api.arguments import listed_names
from mfergm_cli.api.results import Comparison, Counts, FitResult
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimation.pipeline import Settings
from mfergm_cli.io.observed import Observed, read_observed
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.listener import Listener
from mfergm_cli.model.scales import Scale

__all__ = ["Comparison", "Counts", "FitResult", "count", "fit"]


class _Notes(Listener):
    def __init__(self) -> None:
        self.notes: list[str] = []

    def note(self, message: str) -> None:
        self.notes.append(message)


def fit(
    network: Any,
    terms: str | Sequence[str] = "edges",
    *,
    nodes: Any = None,
    pairs: Mapping[str, Any] | None = None,
    unobserved: Any = None,
    constraints: str | None = None,
    offset_coef: Any = None,
    estimators: str | Sequence[str] | None = None,
    scale: Scale = "counts",
    seed: int = 0,
    options: dict[str, dict[str, Any]] | None = None,
    loglik: bool = True,
    no_loglik: bool = False,
    loglik_seconds: float | None = None,
    jobs: int | None = None,
    **reading: Any,
) -> Any:
    """Fit a file, a networkx graph, a numpy or scipy matrix, or a data frame.

    One formula gives a `FitResult`, and a list of them a `Comparison`. `options` holds each
    estimator's options, as in a config. `reading` takes the command's flags for files, such as
    `directed=True` or `symmetrize="either"`.
    """
    formulas, listener = parse_formulas([terms] if isinstance(terms, str) else terms), _Notes()
    settings = Settings(
        estimators=listed_names(estimators),
        options=options or {},
        seed=seed,
        loglik=loglik and not no_loglik,
        loglik_seconds=loglik_seconds,
        jobs=jobs,
    )
    observed = _read(network, nodes, pairs, unobserved, constraints, reading, listener)
    models = specify_all(observed, formulas, scale, _offset_lists(offset_coef), listener)
    found = [FitResult(each, listener.notes) for each in Analysis(models, settings, listener).run()]
    return found[0] if isinstance(terms, str) else Comparison(found)


def count(
    network: Any,
    terms: str = "edges",
    *,
    nodes: Any = None,
    pairs: Mapping[str, Any] | None = None,
    unobserved: Any = None,
    constraints: str | None = None,
    **reading: Any,
) -> Counts:
    """The statistics of `terms`, by name. It reads a network as `fit` does."""
    formulas, listener = parse_formulas([terms]), _Notes()
    observed = _read(network, nodes, pairs, unobserved, constraints, reading, listener)
    return Counts(specify_all(observed, formulas, "counts", None, listener)[0], listener.notes)


def _read(
    network: Any,
    nodes: Any,
    pairs: Mapping[str, Any] | None,
    unobserved: Any,
    constraints: str | None,
    reading: dict[str, Any],
    listener: Listener,
) -> Observed:
    known = list(ReadOptions.__dataclass_fields__)
    for keyword in reading.keys() - known:
        raise TypeError(f"unexpected keyword '{keyword}'. {suggest(keyword, known)}")
    return read_observed(
        network,
        nodes=nodes,
        options=ReadOptions(**reading),
        pairs=pairs,
        unobserved=unobserved,
        constraints=constraints,
        listener=listener,
    )


def _offset_lists(given: Any) -> list[list[float]]:
    """From a number, the flag's text, a list of numbers, or such a list for each model."""
    if given is None:
        return []
    if isinstance(given, str) or not np.iterable(given):
        return [parse_offsets(str(given))]
    is_nested = [np.iterable(each) and not isinstance(each, str) for each in given]
    if any(is_nested) != all(is_nested) and is_nested:
        raise InputError("offset_coef takes a list of numbers, or one such list for each model.")
    texts = [",".join(map(str, each)) for each in (given if any(is_nested) else [given])]
    return [parse_offsets(text) for text in texts if text]
