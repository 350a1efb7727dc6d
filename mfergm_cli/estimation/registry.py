"""The estimators by name, and the guard that every fit runs under."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.deadline import TimeLimitError, time_limit
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimation import corrected_mf, mean_field, mple
from mfergm_cli.estimation.as_published.scope import check_as_published, is_as_published
from mfergm_cli.estimation.fit import Fit, Law, Options, SearchOptions
from mfergm_cli.estimation.mle import estimator as mcmc_mle
from mfergm_cli.model.centring import centred
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.pairs import MAX_CLASSES, check_visitable
from mfergm_cli.model.scales import transform
from mfergm_cli.variational.mean_field import scope


class Estimator(NamedTuple):
    fit: Callable[[Ergm, Network, Any, np.random.Generator], Fit]
    options: type[Options]
    is_mean_field: bool = False
    version: int = 1  # of the algorithm; it rises when the same seed can give another result


ESTIMATORS = {
    "mcmc-mle": Estimator(mcmc_mle.fit, mcmc_mle.McmcOptions, version=2),
    "mean-field": Estimator(mean_field.fit, mean_field.MeanFieldOptions, is_mean_field=True),
    "mple": Estimator(mple.fit, mple.MpleOptions, version=2),
    "corrected-mf": Estimator(
        corrected_mf.fit, corrected_mf.CorrectedOptions, is_mean_field=True, version=2
    ),
}


def find_estimator(name: str) -> Estimator:
    if name not in ESTIMATORS:
        raise InputError(f"unknown estimator '{name}'. {suggest(name, ESTIMATORS)}")
    return ESTIMATORS[name]


def check_applies(name: str, model: Ergm, options: Options, unobserved: bool = False) -> None:
    """Refuse, before any work, what this estimator could never fit."""
    if is_as_published(options):
        if unobserved:
            raise InputError("the as-published estimators need every pair observed. Use mcmc-mle.")
        check_as_published(model, options)
    elif find_estimator(name).is_mean_field:
        scope.check(name, model, options, unobserved)
    elif isinstance(options, mcmc_mle.McmcOptions):
        mcmc_mle.check(model, options, unobserved)
    if model.type_count > MAX_CLASSES:
        check_visitable(model.space)


def run_estimator(
    name: str, model: Ergm, network: Network, options: Options, rng: np.random.Generator
) -> Fit:
    """Always ends in a status, so that one bad network cannot stop a study."""
    try:
        with time_limit(options.time_limit), np.errstate(all="ignore"):
            check_applies(name, model, options, bool(len(network.unobserved)))
            return _fit_centred(ESTIMATORS[name], model, network, options, rng)
    except TimeLimitError:
        message = f"The fit passed its time limit of {options.time_limit:g} s. Raise time_limit."
    except (SystemError, MemoryError, OSError):  # Ctrl-C in a kernel, or the machine: not the data
        raise
    except Exception as error:
        message = (
            str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        )
    return Fit.failed(model, "error", message)


def _fit_centred(
    estimator: Estimator, model: Ergm, network: Network, options: Options, rng: np.random.Generator
) -> Fit:
    shifted, restore = centred(model)
    if shifted is model:
        return estimator.fit(model, network, options, rng)
    given = options
    if isinstance(options, SearchOptions) and (start := options.given_start(model)) is not None:
        moved = model.from_counts @ np.linalg.solve(restore, start)
        options = options.model_copy(update={"start": moved.tolist()})
    found = estimator.fit(shifted, network, options, rng)
    if np.isinf(found.estimate[restore.sum(axis=0) != 1]).any():  # no map back from an infinity
        return estimator.fit(model, network, given, rng)
    estimate, covariance = transform(restore, found.estimate, found.covariance)
    law = found.law and Law(*(transform(restore, each, covariance)[0] for each in found.law))
    return replace(found, estimate=estimate, covariance=covariance, law=law)
