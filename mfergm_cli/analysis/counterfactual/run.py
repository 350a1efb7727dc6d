"""From a request to its results: check everything, then simulate on a pool of workers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from mfergm_cli import progress
from mfergm_cli.analysis.counterfactual import comparison
from mfergm_cli.analysis.counterfactual.assignment import assign
from mfergm_cli.analysis.counterfactual.cautions import observe_baseline
from mfergm_cli.analysis.counterfactual.checks import check_moves
from mfergm_cli.analysis.counterfactual.comparison import Change
from mfergm_cli.analysis.counterfactual.graph_outcomes import GRAPH_OUTCOMES, function_outcome
from mfergm_cli.analysis.counterfactual.layout import Levels
from mfergm_cli.analysis.counterfactual.outcomes import Outcome, counted_outcome
from mfergm_cli.analysis.counterfactual.replicates import (
    LEAST_DRAWS,
    REPLICATES,
    Plan,
    Replicate,
    baseline_replicate,
    make_plan,
)
from mfergm_cli.analysis.counterfactual.scenarios import Scenario, read_scenarios
from mfergm_cli.analysis.counterfactual.setting import Setting
from mfergm_cli.analysis.counterfactual.welfare import potential, welfare
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import natural_key
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.listener import Listener
from mfergm_cli.validation import at_key
from mfergm_cli.workers.calls import check_function
from mfergm_cli.workers.pool import Task
from mfergm_cli.workers.running import open_pool, run_all, work_through
from mfergm_cli.workers.source import UserFunction

_MOST_LEVELS = 1_000
_WORTH_WORKERS = 2e9  # nominal nanoseconds; starting them takes about as long


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    scenarios: Any
    outcomes: Annotated[
        list[Any],
        BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value]),
        Field(min_length=1, max_length=100),
    ] = ["mean_degree"]
    by: str | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    welfare: dict[str, Annotated[float, Field(allow_inf_nan=False)]] = {}
    simulations: Annotated[int, Field(ge=REPLICATES * LEAST_DRAWS, le=1_000_000)] | None = None


def fitted_setting(result: NetworkFit, listener: Listener) -> Setting:
    """Refuses a failed fit."""
    law, fit, model = result.law("predict a counterfactual"), result.fit, result.model
    if fit.caution or fit.status != "ok":
        listener.warn(f"the {result.estimator} fit has a note, which holds here too: {fit.message}")
    is_estimated = np.isnan(model.fixed) & np.isfinite(fit.estimate) & ~model.is_decay
    covariance = np.nan_to_num(fit.covariance)
    # Opposite infinities have a finite sum, whose error the fit does not give.
    is_opposed = law.direction.min() < 0 < law.direction.max()
    if (
        is_opposed
        or np.isnan(fit.covariance.diagonal()[is_estimated]).any()
        or not covariance.any()
    ):
        listener.note(
            f"The {result.estimator} fit lacks standard errors, so there are no intervals."
        )
        return Setting(result.specification, law)
    steps = None
    if (thetas := result.thetas(comparison.ESTIMATES)) is not None:
        steps = np.subtract(
            thetas, law.theta, out=np.zeros(thetas.shape), where=np.isnan(model.fixed)
        )
    return Setting(result.specification, law, covariance=covariance, draws=steps)


@dataclass(frozen=True, eq=False)
class Case:
    scenario: Scenario
    data: NetworkData  # before any search or swap
    objective: Outcome | None
    warnings: list[str]


class Counterfactual:
    """Checks a request at once. `changes` then holds each scenario as it finishes."""

    def __init__(self, setting: Setting, request: Request, folder: Path) -> None:
        self.request, self._folder = request, folder
        setting = replace(setting, seed=request.seed)
        with at_key("by"):
            self.setting = replace(setting, levels=_levels(setting, request.by))
        self._has_welfare, self.functions = False, list[UserFunction]()
        outcomes = []
        for k, given in enumerate(request.outcomes):
            with at_key("outcomes", k):
                outcomes.append(self._outcome(given, self.setting))
        self.setting = replace(self.setting, outcomes=outcomes)
        self.names = [name for outcome in outcomes for name in outcome.names]
        with at_key("outcomes"):
            for name in [name for name in self.names if self.names.count(name) > 1][:1]:
                raise InputError(f"{name} is listed twice. Keep one.")
        self.cases = list(map(self._case, read_scenarios(request.scenarios)))
        with at_key("welfare"):
            if request.welfare and not self._has_welfare:
                raise InputError("these weights are for the outcome welfare. Add it to outcomes.")
        self.observed, self.changes = np.empty(0), dict[str, Change]()

    def _outcome(self, given: Any, setting: Setting) -> Outcome:
        if callable(given):
            return function_outcome(given)
        if isinstance(given, Mapping) and "function" in given:
            options = {key: value for key, value in given.items() if key != "function"}
            if callable(given["function"]) and not options:
                return function_outcome(given["function"])
            function = UserFunction.parse(given["function"], options, self._folder)
            check_function(function, "graph")
            self.functions.append(function)
            return function_outcome(function)
        if not isinstance(given, str):
            raise InputError("an outcome is a name, a term, or {function: FILE.py:NAME}.")
        baseline, text = setting.baseline, given.strip()
        if text in ("welfare", "potential") and (setting.law.direction > 0).any():
            raise InputError(
                f"an estimate is +Inf, so {text} has no value. Leave it out, or change the model."
            )
        if text == "welfare":
            self._has_welfare, observed = True, baseline.observed
            separate = None, observed.data.group, observed.constraints.blocks
            return welfare(baseline, self.request.welfare, setting.levels.attribute not in separate)
        if text == "potential":
            return potential(baseline)
        return GRAPH_OUTCOMES.get(text) or counted_outcome(text, baseline)

    def _case(self, scenario: Scenario) -> Case:
        progress.report(f"checking {scenario.name}")
        setting, verbs, warnings, objective = self.setting, scenario.verbs, list[str](), None
        files = {
            k: self._folder / v
            for k in ("nodes", "add")
            if isinstance(v := getattr(verbs, k), str | Path)
        }
        with at_key("scenarios", scenario.key):
            data = setting.edited(verbs.model_copy(update=files), warnings)
            if verbs.assign:
                data.column(verbs.assign)  # refuses an unknown one
                objective = self._outcome(
                    verbs.minimize or verbs.maximize, replace(setting, levels=Levels())
                )
                if len(objective.names) != 1:
                    raise InputError("assign needs an outcome that is one number. Choose another.")
            world = setting.world(setting.swapping(data, verbs)(0), verbs)
            check_moves(setting.baseline, world.layout.specification)
        return Case(scenario, data, objective, warnings)

    def run(
        self,
        jobs: int | None,
        scheduler: str | None,
        listener: Listener,
        finish: Callable[[Case, NetworkData], None],
    ) -> None:
        """`finish` gets each scenario's nodes, once its result is in `changes`."""
        setting = self.setting
        progress.report("trying the baseline's chains")
        plan = make_plan(setting, self.request.simulations)
        is_small = plan.work * (1 + 2 * len(self.cases)) < _WORTH_WORKERS
        with open_pool(jobs or (1 if is_small else None), scheduler, listener) as pool:
            tasks = [Task(k, baseline_replicate, (setting, plan, k)) for k in range(REPLICATES)]
            replicates = list(run_all(pool, "baseline", "replicates", tasks).values())
            self.observed, warnings = observe_baseline(setting, plan, replicates)
            for warning in warnings:
                listener.warn(warning)

            def waiting() -> list[Task]:
                return [
                    Task(k, _evaluate, (setting, plan, replicates, case))
                    for k, case in enumerate(self.cases)
                    if case.scenario.name not in self.changes
                ]

            def record(k: int, found: tuple[Change, NetworkData]) -> int:
                self.changes[self.cases[k].scenario.name] = found[0]
                finish(self.cases[k], found[1])
                return 1

            counts = len(self.cases), len(waiting())
            work_through(pool, "counterfactual", "scenarios", *counts, waiting, record)

    def finished(self) -> list[tuple[Scenario, Change]]:
        scenarios = (each.scenario for each in self.cases)
        return [(each, self.changes[each.name]) for each in scenarios if each.name in self.changes]


def _levels(setting: Setting, by: str | None) -> Levels:
    if by is None:
        return Levels()
    values = np.unique(setting.data.attribute(by)).tolist()
    values.sort(key=lambda value: natural_key(value) if isinstance(value, str) else value)
    if len(values) > _MOST_LEVELS:
        raise InputError(f"{by} has {len(values):,} levels, and the limit is {_MOST_LEVELS:,}.")
    return Levels(setting.data.column(by).name, values)


def _evaluate(
    setting: Setting, plan: Plan, replicates: Sequence[Replicate], case: Case
) -> tuple[Change, NetworkData]:
    data, verbs, notes = case.data, case.scenario.verbs, list[str]()
    try:
        if case.objective:
            data, notes = assign(setting, data, verbs, case.objective)
            check_moves(setting.baseline, setting.specification(data))
        found = comparison.compare(setting, plan, replicates, data, verbs)
    except InputError as error:
        raise InputError(f"the scenario {case.scenario.name}: {error}") from None
    found = found._replace(notes=notes + found.notes, warnings=case.warnings + found.warnings)
    return found, setting.swapping(data, verbs)(0)
