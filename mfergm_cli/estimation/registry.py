"""The estimators by name, and the guard that every fit runs under."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from mfergm_cli.deadline import TimeLimitError, time_limit
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimation import corrected_mf, mean_field, mple
from mfergm_cli.estimation.as_published.scope import check_as_published, is_as_published
from mfergm_cli.estimation.bayes import estimator as bayes
from mfergm_cli.estimation.clusters import (
    Scorer,
    check_clusters,
    clustered,
    likelihood_scores,
    pseudo_scores,
)
from mfergm_cli.estimation.fit import Fit, Law, Options, SearchOptions
from mfergm_cli.estimation.mle import estimator as mcmc_mle
from mfergm_cli.model.centring import centred
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.pairs import MAX_CLASSES, check_visitable
from mfergm_cli.model.scales import transform
from mfergm_cli.variational.mean_field import scope

SMALL = 300 * 299 // 2  # dyads; up to here an MLE, even a more precise one, takes only seconds
_SLOW_SWEEP = 3e8  # nominal nanoseconds; a fit by simulation takes about a thousand sweeps
ARBITER = "mcmc-mle"  # the one estimator whose failure can be laid on the model


class Estimator(NamedTuple):
    """All that the rest of the program knows of an estimator. To add one, add it to ESTIMATORS."""

    fit: Callable[[Ergm, Network, Any, np.random.Generator], Fit]
    options: type[Options]
    rank: float  # of exactness, 0 for the best: a result describes its best sound fit
    version: int = 1  # of the algorithm; it rises when the same seed can give another result
    # Raises InputError for what it could never fit. The last argument: are any pairs unobserved?
    refuse: Callable[[Ergm, Any, bool], None] = lambda model, options, unobserved: None
    default_in: tuple[Literal["fit", "study"], ...] = ()  # elsewhere it runs only when named
    is_quick: Callable[[Ergm, Network], bool] = lambda model, network: True  # to be a default
    # In `fit`. A study has the defaults of the options' class.
    fit_defaults: Callable[[Ergm, Network], dict[str, Any]] = lambda model, network: {}
    is_mle: Callable[[Ergm], bool] = lambda model: False  # so a log-likelihood is simulated at it
    own_likelihood: str = ""  # the name of the approximate log-likelihood that it gives, if any
    is_approximate: bool = False  # so it can lack a solution where the model is sound
    stands_alone: bool = False  # its values are what they claim to be, even if they fail the check
    is_equivariant: bool = True  # shifting a covariate only maps its estimate; a prior breaks this
    scorer: Scorer = likelihood_scores  # for the option `std_errors: cluster`, if it has that
    differences: Callable[[Ergm, Network], Iterable[str]] = lambda model, network: ()  # from R
    # For the notes under a study's table:
    caution: str = ""  # completes "A caution usually means that"
    published_spread: str = ""  # why its estimates vary as they do, when computed as published


def _is_quick_to_simulate(model: Ergm, network: Network) -> bool:
    return model.independent_dyads or model.sweep_cost(network.link_count()) <= _SLOW_SWEEP


ESTIMATORS = {
    "mcmc-mle": Estimator(
        mcmc_mle.fit,
        mcmc_mle.McmcOptions,
        rank=0,
        version=3,
        refuse=mcmc_mle.check,
        default_in=("fit", "study"),
        is_quick=_is_quick_to_simulate,
        fit_defaults=lambda model, _: {"precision": 0.04} if model.space.dyads <= SMALL else {},
        is_mle=lambda model: True,
        caution="the chain drifted to a much denser or sparser network and was restarted",
        published_spread="ergm 3's last step repeats part of its move, which widens the spread",
    ),
    "mean-field": Estimator(
        mean_field.fit,
        mean_field.MeanFieldOptions,
        rank=4,
        refuse=partial(scope.check, "mean-field"),
        default_in=("study",),
        published_spread="the objective is random, and its noise decides how far the search moves",
    ),
    "mple": Estimator(
        mple.fit,
        mple.MpleOptions,
        rank=3,
        version=3,
        default_in=("fit", "study"),
        fit_defaults=lambda *data: (
            {"std_errors": "sandwich"} if _is_quick_to_simulate(*data) else {}
        ),
        is_quick=_is_quick_to_simulate,
        is_mle=lambda model: model.independent_links,
        stands_alone=True,
        scorer=pseudo_scores,
        differences=mple.differences_from_r,
    ),
    "corrected-mf": Estimator(
        corrected_mf.fit,
        corrected_mf.CorrectedOptions,
        rank=2,
        version=2,
        refuse=corrected_mf.check,
        is_quick=corrected_mf.is_quick,
        default_in=("fit", "study"),
        is_mle=lambda model: model.independent_links,
        own_likelihood="corrected mean field",
        is_approximate=True,
        caution="the estimate lies outside the range in which the approximation was checked",
    ),
    "bayes": Estimator(
        bayes.fit,
        bayes.BayesOptions,
        rank=-1,  # it runs only when named, and is then what is wanted
        refuse=bayes.check,
        is_equivariant=False,
        caution="the prior decides a coefficient, or the posterior reaches a phase transition",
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
    else:
        find_estimator(name).refuse(model, options, unobserved)
    if _is_clustered(options):
        check_clusters(model)
    if model.type_count > MAX_CLASSES:
        check_visitable(model.space)


def run_estimator(
    name: str, model: Ergm, network: Network, options: Options, rng: np.random.Generator
) -> Fit:
    """Always ends in a status, so that one bad network cannot stop a study."""
    try:
        with time_limit(options.time_limit), np.errstate(all="ignore"):
            check_applies(name, model, options, bool(len(network.unobserved)))
            found = _fit_centred(ESTIMATORS[name], model, network, options, rng)
            if _is_clustered(options):
                return clustered(model, network, found, ESTIMATORS[name].scorer, rng)
            return found
    except TimeLimitError:
        return Fit.out_of_time(model, options.time_limit)
    except (SystemError, MemoryError, OSError):  # Ctrl-C in a kernel, or the machine: not the data
        raise
    except Exception as error:
        message = (
            str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        )
    return Fit.failed(model, "error", message)


def _is_clustered(options: Options) -> bool:
    return getattr(options, "std_errors", None) == "cluster"


def _fit_centred(
    estimator: Estimator, model: Ergm, network: Network, options: Options, rng: np.random.Generator
) -> Fit:
    shifted, restore = centred(model)
    if shifted is model or not estimator.is_equivariant:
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
