"""What a scenario asks for, checked, with a scenario for each value of any list."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from mfergm_cli.errors import InputError
from mfergm_cli.validation import ConfigError, at_key, checked

MOST_SCENARIOS = 1_000
Condition = Annotated[str, Field(min_length=1)]
Count = Annotated[int, Field(ge=0)]

# Each key on the left has a meaning only beside one of those on the right.
_NEEDS = {
    "where": ("set",),
    "count": ("swap",),
    "between": ("swap",),
    "swap": ("count",),
    "assign": ("minimize", "maximize"),
    **dict.fromkeys(("minimize", "maximize", "moves"), ("assign",)),
}


class Verbs(BaseModel):
    """They apply in this order."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    nodes: Any = None
    remove: Condition | None = None
    add: Any = None
    set: dict[str, str | float] = {}
    where: Condition | None = None
    assign: str | None = None
    minimize: str | None = None
    maximize: str | None = None
    moves: Count | None = None
    swap: Annotated[list[Condition], Field(min_length=2, max_length=2)] | None = None
    count: Count | None = None
    between: str | None = None
    parameters: dict[str, float] = {}
    subsidy: dict[str, Annotated[float, Field(allow_inf_nan=False)]] = {}


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    verbs: Verbs
    key: str  # in the config
    curve: str = ""  # the scenarios of one curve differ only in the last list
    axis: str = ""  # what that list is of
    size: Any = None  # and its value in this scenario


def read_scenarios(given: Any) -> list[Scenario]:
    if not isinstance(given, Mapping) or not given:
        raise ConfigError(
            ("scenarios",), "give each scenario a name, as in `blind: {parameters: {mutual: 0}}`."
        )
    found: list[Scenario] = []
    for name, written in given.items():
        with at_key("scenarios", name):
            if not isinstance(written, Mapping | None):
                raise InputError("a scenario maps verbs to their values, as in {remove: age > 60}.")
            for scenario in _expanded(str(name), dict(written or {})):
                found.append(scenario)
                if len(found) > MOST_SCENARIOS:
                    raise InputError(
                        f"there may be {MOST_SCENARIOS:,} scenarios in all. List fewer."
                    )
    names = [each.name for each in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ConfigError(("scenarios",), f"'{twice[0]}' is listed twice. Keep one.")
    return found


def _expanded(key: str, written: dict[str, Any]) -> Iterator[Scenario]:
    lists: dict[tuple[str, str | None], list[Any]] = {}
    for verb, value in written.items():
        if verb in ("parameters", "subsidy", "set") and isinstance(value, Mapping):
            lists |= {(verb, k): own for k, own in value.items() if isinstance(own, list)}
        elif verb != "swap" and isinstance(value, list):
            lists[verb, None] = value
    if not all(lists.values()):
        raise InputError("a list of values is empty. Give at least one.")
    axes = [inner or verb for verb, inner in lists]
    for values in product(*lists.values()):
        own = {verb: dict(v) if isinstance(v, Mapping) else v for verb, v in written.items()}
        for (verb, inner), value in zip(lists, values, strict=True):
            (own[verb] if inner else own)[inner or verb] = value
        verbs = _verbs(own, key)
        if not lists:
            yield Scenario(key, verbs, key)
            continue
        settings = [f"{axis}={value}" for axis, value in zip(axes, values, strict=True)]
        curve = f"{key} ({', '.join(settings[:-1])})" if settings[:-1] else key
        yield Scenario(f"{key} ({', '.join(settings)})", verbs, key, curve, axes[-1], values[-1])


def _verbs(written: dict[str, Any], key: str) -> Verbs:
    if isinstance(parameters := written.get("parameters"), dict):  # YAML spells it -.inf
        infinite = {"-inf": -math.inf, "inf": math.inf}
        written["parameters"] = {k: infinite.get(str(v).lower(), v) for k, v in parameters.items()}
    verbs = checked(Verbs, written, ("scenarios", key))
    for verb in written:
        if written[verb] is None:
            raise ConfigError(("scenarios", key, verb), "this is empty. Give it a value.")
        if verb in _NEEDS and sum(other in written for other in _NEEDS[verb]) != 1:
            needed = " or ".join(f"`{other}`" for other in _NEEDS[verb])
            raise ConfigError(("scenarios", key, verb), f"this goes with one {needed}.")
    if any(map(math.isnan, verbs.parameters.values())):
        raise ConfigError(("scenarios", key, "parameters"), "a value is not a number.")
    return verbs
