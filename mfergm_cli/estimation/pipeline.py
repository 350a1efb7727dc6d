"""Fit models of a user's own network with several estimators, and check each by simulation."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.check import verified
from mfergm_cli.estimation.estimates import Estimates
from mfergm_cli.estimation.fit import WITH_ESTIMATE, Options
from mfergm_cli.estimation.likelihood import Likelihood, log_likelihood
from mfergm_cli.estimation.registry import check_applies, find_estimator, run_estimator
from mfergm_cli.estimation.tasks import Task, run_tasks
from mfergm_cli.estimation.verdicts import ARBITER, Checked, needs_verdict, verdict
from mfergm_cli.listener import Listener
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.seeds import stream
from mfergm_cli.validation import ConfigError, checked

DEFAULT_ESTIMATORS = ("corrected-mf", "mcmc-mle", "mple")
_SMALL = 300 * 299 // 2  # dyads; up to here an MLE, even a more precise one, takes only seconds


@dataclass(frozen=True, kw_only=True)
class Settings:
    estimators: Sequence[str] | None = None  # by default, those that apply
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # as in a config
    seed: int = 0
    loglik: bool = True
    loglik_seconds: float | None = None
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
        self._jobs = settings.jobs or _cores()
        for name in settings.options.keys() - {k for each in self._models for k in each.options}:
            listener.warn(f"{name} is not among the estimators, so its options are not used.")

    def run(self) -> list[Estimates]:
        # The quick estimators go first, so that an interruption leaves them to show.
        fits = [(name == ARBITER, task) for each in self._models for name, task in each.fit_tasks()]
        is_instant = all(each.is_instant for each in self._models)
        jobs = 1 if is_instant else self._jobs
        run_tasks([task for _, task in sorted(fits, key=lambda pair: pair[0])], jobs)
        run_tasks([task for each in self._models for task in each.later_tasks()], jobs)
        return self.results()

    def results(self) -> list[Estimates]:
        return [each.result() for each in self._models]


class _ModelFits:
    """Each task has a random stream of its own, so no result depends on what else is run."""

    def __init__(self, model: Ergm, network: Network, label: str, settings: Settings) -> None:
        self._label, self._settings = label, settings
        self._model, self._network = model, network
        self._is_small = self._model.space.dyads <= _SMALL
        self.is_instant = self._is_small and self._model.independent_links
        self._checked: dict[str, Checked] = {}
        self._likelihoods: dict[str, Likelihood] = {}
        self.options: dict[str, Options] = {}
        self.omissions: list[str] = []
        for name in settings.estimators or DEFAULT_ESTIMATORS:
            options = self._options(name)
            try:
                check_applies(name, self._model, options, bool(len(self._network.unobserved)))
            except InputError as error:
                # With nothing left to fit, the last refusal is the answer.
                if settings.estimators or (name == DEFAULT_ESTIMATORS[-1] and not self.options):
                    raise InputError(f"{label}{error}") from None
                self.omissions.append(f"Leaving out {name}: {error}")
            else:
                self.options[name] = options

    def fit_tasks(self) -> list[tuple[str, Task]]:
        return [
            (k, (self._label + k, partial(self._fit, k, self.options[k]))) for k in self.options
        ]

    def later_tasks(self) -> list[Task]:
        """Those that wait for the fits."""
        tasks: list[Task] = []
        has_failure = any(needs_verdict(name, own) for name, own in self._checked.items())
        if has_failure and ARBITER not in self._checked and self._is_small:
            judge = partial(self._fit, ARBITER, self._options(ARBITER))
            tasks.append((f"{self._label}{ARBITER}, to judge the model", judge))
        if self._settings.loglik:
            tasks.append((f"{self._label}log-likelihood", self._find_likelihoods))
        return tasks

    def result(self) -> Estimates:
        done = {name: self._checked[name] for name in self.options if name in self._checked}
        mle = self._checked.get(ARBITER)
        return Estimates(
            model=self._model,
            network=self._network,
            fits={name: verdict(name, self._model, own, mle) for name, own in done.items()},
            options=self.options,
            seed=self._settings.seed,
            likelihoods=dict(self._likelihoods),
            failed_checks=frozenset(name for name, own in done.items() if own.has_failed),
        )

    def _options(self, name: str) -> Options:
        defaults: dict[str, dict[str, Any]] = {
            "mple": {"std_errors": "sandwich"},
            "mcmc-mle": {"precision": 0.04} if self._is_small else {},
        }
        given = dict(self._settings.options.get(name, {}))
        own = {} if given.get("method") == "as-published" else defaults.get(name, {})
        try:
            return checked(find_estimator(name).options, own | given)
        except ConfigError as error:
            raise InputError(f"{'.'.join(map(str, (name, *error.path)))}: {error}") from None

    def _stream(self, purpose: str) -> np.random.Generator:
        return stream(self._settings.seed, self._model.n, 0, purpose)

    def _fit(self, name: str, options: Options) -> None:
        rng = self._stream(f"fit {name}")
        found = run_estimator(name, self._model, self._network, options, rng)
        after = verified(self._model, self._network, found, rng)
        self._checked[name] = Checked(found, after)

    def _find_likelihoods(self) -> None:
        for name in self.options:
            fit = self._checked[name].verified
            # Where links are independent, the pseudo-likelihood is the likelihood.
            has_one = name == ARBITER or (name != "mean-field" and self._model.independent_links)
            if np.isfinite(fit.log_likelihood) and fit.is_exact:
                self._likelihoods[name] = Likelihood(float(fit.log_likelihood), 0.0, "exact")
            elif fit.status not in WITH_ESTIMATE:
                continue
            elif has_one and fit.law:
                progress.report("starting")
                seconds = self._settings.loglik_seconds
                self._likelihoods[name] = log_likelihood(
                    self._model, self._network, fit.law, self._stream("log-likelihood"), seconds
                )
            elif has_one:
                note = "There is no log-likelihood, since no chain can follow this limit."
                self._likelihoods[name] = Likelihood(note=note)
            elif np.isfinite(fit.log_likelihood) and not fit.caution:
                value = float(fit.log_likelihood)
                self._likelihoods[name] = Likelihood(value, 0.0, "corrected mean field")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
