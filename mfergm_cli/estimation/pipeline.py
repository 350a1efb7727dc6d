"""The one procedure behind every fit: estimate, check by simulation, and give a status."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.as_published.scope import AS_PUBLISHED
from mfergm_cli.estimation.check import Finding, examine, has_lost_its_phase
from mfergm_cli.estimation.estimates import Estimates
from mfergm_cli.estimation.fit import Fit, Options
from mfergm_cli.estimation.likelihood import Likelihood, log_likelihood
from mfergm_cli.estimation.registry import (
    ARBITER,
    ESTIMATORS,
    SMALL,
    check_applies,
    find_estimator,
    run_estimator,
)
from mfergm_cli.estimation.tasks import Task, run_tasks
from mfergm_cli.estimation.verdicts import Evidence, verdict
from mfergm_cli.listener import Listener
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.seeds import stream
from mfergm_cli.validation import ConfigError, checked

Streams = Callable[[str], np.random.Generator]  # by purpose, such as "fit mple"
_SEARCHES = 3


def estimate(
    name: str, model: Ergm, network: Network, options: Options, streams: Streams, check: bool
) -> Fit:
    """One estimator's fit. With `check`, its status is the one that `mfergm fit` gives."""
    procedure = _Procedure(model, network, streams, check)
    procedure.fit(name, options)
    if procedure.needs_arbiter:
        procedure.arbitrate({})
    own = procedure.evidence[name]
    return own.fit if own.needs_arbiter and not check else procedure.verdict(name)


def likelihood_at(
    name: str,
    model: Ergm,
    network: Network,
    fit: Fit,
    streams: Streams,
    seconds: float | None = None,
) -> Likelihood:
    """Of that estimator's fit. Its value is NaN where the fit has none."""
    estimator, has_own = ESTIMATORS[name], np.isfinite(fit.log_likelihood)
    if has_own and fit.is_exact:
        return Likelihood(float(fit.log_likelihood), 0.0, "exact")
    if fit.is_sound and (estimator.is_mle(model) or fit.posterior):
        if fit.law is None:
            note = "There is no log-likelihood, since no chain can follow this limit."
            return Likelihood(note=note)
        progress.report("starting")
        return log_likelihood(model, network, fit.law, streams("log-likelihood"), seconds)
    if fit.is_sound and has_own and not fit.caution:
        return Likelihood(float(fit.log_likelihood), 0.0, estimator.own_likelihood)
    return Likelihood()


@dataclass(frozen=True, kw_only=True)
class Settings:
    estimators: Sequence[str] | None = None  # by default, those that apply
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # as in a config
    seed: int = 0
    loglik: bool = True
    loglik_seconds: float | None = None
    check: bool | None = None  # by default, unless it would cost many times the fit
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.loglik_seconds is not None and not self.loglik:
            raise InputError("--no-loglik skips the work that --loglik-seconds allows. Give one.")
        if self.loglik_seconds is not None and not 0 < self.loglik_seconds < np.inf:
            raise InputError(f"--loglik-seconds must be above 0, not {self.loglik_seconds}.")
        for name, value, least in (("seed", self.seed, 0), ("jobs", self.jobs, 1)):
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"--{name} takes a whole number from {least}, not {value!r}.")


class Pipeline:
    """`results` holds whatever has finished, so it can be asked after an interruption too."""

    def __init__(
        self, problems: Sequence[tuple[Ergm, Network]], settings: Settings, listener: Listener
    ) -> None:
        if (n := problems[0][0].n) < 3:
            raise InputError(f"the network has {n} nodes, and a fit takes at least 3.")
        for name in settings.options:
            find_estimator(name)
        labels = [f"model {k + 1}, " * (len(problems) > 1) for k in range(len(problems))]
        self._models = [
            _ModelFits(*each, label, settings) for each, label in zip(problems, labels, strict=True)
        ]
        for note in dict.fromkeys(note for each in self._models for note in each.omissions):
            listener.note(note)
        for text in dict.fromkeys(text for m in self._models for text in m.differences_from_r()):
            listener.warn(text)
        self._jobs = settings.jobs or _cores()
        for name in settings.options.keys() - {k for each in self._models for k in each.options}:
            listener.warn(f"{name} is not among the estimators, so its options are not used.")

    def run(self) -> list[Estimates]:
        # The less exact are quicker and go first, so that an interruption leaves them to show.
        fits = [pair for each in self._models for pair in each.fit_tasks()]
        is_instant = all(each.is_instant for each in self._models)
        jobs = 1 if is_instant else self._jobs
        run_tasks([task for _, task in sorted(fits, key=lambda pair: -pair[0])], jobs)
        run_tasks([task for each in self._models for task in each.later_tasks()], jobs)
        return self.results()

    def results(self) -> list[Estimates]:
        return [each.result() for each in self._models]


class _Procedure:
    """Each step has a random stream of its own, so no result depends on what else is run."""

    def __init__(self, model: Ergm, network: Network, streams: Streams, check: bool | None) -> None:
        self.model, self.network, self.streams, self._check = model, network, streams, check
        self.evidence: dict[str, Evidence] = {}

    def fit(self, name: str, options: Options) -> None:
        """A search that lost its phase may have been unlucky, so it is made again: once if it
        found the model at fault, and a few times if it found nothing."""
        rng, tried = self.streams(f"fit {name}"), list[Evidence]()
        while len(tried) < (2 if any(k.finding.blames_model for k in tried) else _SEARCHES):
            found, finding = run_estimator(name, self.model, self.network, options, rng), Finding()
            if self._check is not False or has_lost_its_phase(found):
                is_mle, insist = name == ARBITER, bool(self._check)
                finding = examine(self.model, self.network, found, rng, is_mle, insist)
            tried.append(Evidence(name, found, finding))
            if not has_lost_its_phase(found) or self.model.space.dyads > SMALL:
                break
        self.evidence[name] = max(
            tried,
            key=lambda k: (k.fit.is_sound and k.finding.check != "failed", k.finding.blames_model),
        )

    @property
    def needs_arbiter(self) -> bool:
        """Whether the MLE is wanted to say whose fault a failure is, and is cheap enough."""
        if self._check is False or ARBITER in self.evidence or self.model.space.dyads > SMALL:
            return False
        return any(each.needs_arbiter for each in self.evidence.values())

    def arbitrate(self, given: Mapping[str, Any]) -> None:
        self.fit(ARBITER, _options(ARBITER, self.model, self.network, given))

    def verdict(self, name: str) -> Fit:
        return verdict(self.model, self.evidence[name], self.evidence.get(ARBITER))


class _ModelFits:
    """One model's share of the work, as tasks."""

    def __init__(self, model: Ergm, network: Network, label: str, settings: Settings) -> None:
        self._label, self._settings = label, settings
        streams = partial(stream, settings.seed, model.n, 0)
        self._procedure = _Procedure(model, network, streams, settings.check)
        self.is_instant = model.space.dyads <= SMALL and model.independent_links
        self._likelihoods: dict[str, Likelihood] = {}
        self.options: dict[str, Options] = {}
        self.omissions: list[str] = []
        defaults = sorted(name for name, each in ESTIMATORS.items() if "fit" in each.default_in)
        for name in settings.estimators or defaults:
            options = _options(name, model, network, settings.options.get(name, {}))
            is_last_resort = name == defaults[-1] and not self.options
            try:
                check_applies(name, model, options, bool(len(network.unobserved)))
            except InputError as error:
                if settings.estimators or is_last_resort:
                    raise InputError(f"{label}{error}") from None
                self.omissions.append(f"Leaving out {name}: {error}")
                continue
            is_wanted = settings.estimators or name in settings.options or is_last_resort
            if is_wanted or ESTIMATORS[name].is_quick(model, network):
                self.options[name] = options
            else:
                self.omissions.append(
                    f"Leaving out {name}: it is slow on a network of this size. "
                    "To run it, name it in --estimators."
                )

    def differences_from_r(self) -> Iterator[str]:
        model, network = self._procedure.model, self._procedure.network
        for name in self.options:
            yield from ESTIMATORS[name].differences(model, network)
        has_fixed_pairs = np.isinf(model.fixed[model.is_dyadic & ~model.is_hidden]).any()
        if has_fixed_pairs and self._settings.loglik and not model.independent_links:
            yield (
                "BIC differs from R's. Its sample size leaves out the pairs that an infinite "
                "offset fixes, which R does only where ties are independent."
            )

    def fit_tasks(self) -> list[tuple[float, Task]]:
        """Each with its estimator's rank."""
        return [
            (ESTIMATORS[name].rank, (self._label + name, partial(self._procedure.fit, name, own)))
            for name, own in self.options.items()
        ]

    def later_tasks(self) -> list[Task]:
        """Those that wait for the fits."""
        tasks: list[Task] = []
        if self._procedure.needs_arbiter:
            judge = partial(self._procedure.arbitrate, self._settings.options.get(ARBITER, {}))
            tasks.append((f"{self._label}{ARBITER}, to judge the model", judge))
        if self._settings.loglik:
            tasks.append((f"{self._label}log-likelihood", self._find_likelihoods))
        return tasks

    def result(self) -> Estimates:
        procedure, fits = self._procedure, {}
        for name in filter(procedure.evidence.__contains__, self.options):
            found = self._likelihoods.get(name, Likelihood())
            fits[name] = replace(
                procedure.verdict(name),
                log_likelihood=found.value,
                log_likelihood_se=found.error,
                log_likelihood_method=found.method,
                log_likelihood_note=found.note,
            )
        seed = self._settings.seed
        return Estimates(procedure.model, procedure.network, fits, self.options, seed)

    def _find_likelihoods(self) -> None:
        own, seconds = self._procedure, self._settings.loglik_seconds
        for name in self.options:
            self._likelihoods[name] = likelihood_at(
                name, own.model, own.network, own.verdict(name), own.streams, seconds
            )


def _options(name: str, model: Ergm, network: Network, given: Mapping[str, Any]) -> Options:
    """With the defaults of `fit`, which a computation as published does not take."""
    estimator = find_estimator(name)
    defaults = {} if AS_PUBLISHED in given.values() else estimator.fit_defaults(model, network)
    try:
        return checked(estimator.options, defaults | dict(given))
    except ConfigError as error:
        raise InputError(f"{'.'.join(map(str, (name, *error.path)))}: {error}") from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
