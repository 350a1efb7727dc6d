"""`fit`, `count` and `load`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mfergm_cli.analysis.saved_fit import load_fits
from mfergm_cli.api.arguments import PathLike, check_keywords
from mfergm_cli.api.model import FIT_KEYWORDS, Fitting, Model
from mfergm_cli.api.outputs import OUTPUT_KEYWORDS, Outputs
from mfergm_cli.api.reading import DATA_KEYWORDS, read, specify
from mfergm_cli.api.results import Comparison, Counts, FitResult
from mfergm_cli.api.speaking import Notes, for_python
from mfergm_cli.errors import InputError
from mfergm_cli.model.scales import Scale


@for_python
def fit(
    network: Any,
    terms: str | Sequence[str] = "edges",
    *,
    offset_coef: Any = None,
    scale: Scale = "counts",
    **keywords: Any,
) -> Any:
    """Estimate a model of a network, or several models side by side.

    Parameters
    ----------
    network : path, networkx graph, matrix, data frame, or a list of these
    terms : str, or list of str
        A formula, or one for each model.
    offset_coef, scale
        As in `Model`. For several models, `offset_coef` may hold a list for each.
    **keywords
        Each other flag of ``mfergm fit``, such as ``nodes="nodes.csv"``, ``directed=True``,
        ``estimators="mcmc-mle"``, ``seed=1``, ``loglik=False``, ``stars=True`` or
        ``save="friends.fit"``. `options` holds each estimator's options, as in
        ``{"mple": {"std_errors": "logistic"}}``.

    Returns
    -------
    A `FitResult` for one formula, and a `Comparison` for a list of them.
    """
    check_keywords(keywords, (*DATA_KEYWORDS, *FIT_KEYWORDS))
    data = {key: keywords.pop(key) for key in DATA_KEYWORDS if key in keywords}
    formulas, listener = [terms] if isinstance(terms, str) else list(terms), Notes()
    fitting = Fitting(keywords, data | {"network": network}, len(formulas))
    if network is None and keywords.get("target_stats") is None:
        raise InputError("a fit needs a network. Give one, or give --target-stats.")
    observed = read(network, formulas, data, listener)
    found = specify(observed, formulas, listener, scale, offset_coef, data.get("define"))
    models = [
        Model._of(each, list(listener.notes), network is not None, network=network, **data)
        for each in found
    ]
    return fitting.run(models, listener, is_comparison=not isinstance(terms, str))


@for_python
def count(network: Any, terms: str = "edges", **data: Any) -> Counts:
    """Count a formula's statistics on a network.

    Parameters
    ----------
    network : Anything that `fit` takes, such as a file or a networkx graph.
    terms : A formula, as in R's ergm.
    **data : The keywords with which `fit` reads data, such as `nodes` and `directed`.

    Returns
    -------
    A mapping from each statistic's name to its value.
    """
    check_keywords(data, DATA_KEYWORDS)
    listener = Notes()
    if network is None:
        raise InputError("count needs a network. Give a file of ties.")
    observed = read(network, [terms], data, listener)
    [found] = specify(observed, [terms], listener, define=data.get("define"), is_counted=True)
    return Counts(found, listener.notes)


@for_python
def load(*paths: PathLike, **outputs: Any) -> Any:
    """Read back what `save` wrote. Nothing is fitted again, and no code is run.

    Parameters
    ----------
    *paths
        One saved fit, or several to stand side by side.
    **outputs
        The flags of ``mfergm report``, such as ``stars=True`` or ``gof="gof.pdf"``.

    Returns
    -------
    A `FitResult` if the files hold one model in all, and otherwise a `Comparison`.
    """
    check_keywords(outputs, OUTPUT_KEYWORDS)
    if not paths:
        raise InputError("load needs the path of a saved fit.")
    wanted = Outputs.of(outputs, paths)
    results = [
        FitResult(
            details,
            notes,
            Model._of(details.specification, notes, details.specification.targets is None),
            wanted,
        )
        for path in paths
        for details, notes in load_fits(Path(path).expanduser())
    ]
    wanted.check([each.details.specification for each in results], Notes())
    found = results[0] if len(results) == 1 else Comparison(results, wanted)
    found._write()
    return found
