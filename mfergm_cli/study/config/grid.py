"""One key of a grid: the values that it takes, and the design at each."""

import json
from dataclasses import dataclass, replace
from typing import Any

from mfergm_cli.study.config.design import Design, plain_values
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.terms.formula.parsing import Term

MAX_CELLS = 1000
ATTRIBUTE = "attributes."


@dataclass(frozen=True)
class Axis:
    key: str  # as the config spells it
    target: Term | str  # a term, networks, unobserved or attributes.NAME
    values: tuple[Any, ...]

    def holding(self, values: Any) -> "Axis":
        """With these values, each once. Numbers are put in order, as sizes are."""
        distinct = list(dict.fromkeys(values))
        is_numeric = all(isinstance(value, int | float | tuple) for value in distinct)
        return replace(self, values=tuple(sorted(distinct) if is_numeric else distinct))

    def value_in(self, design: Design) -> Any:
        """None if the design has no place for this key."""
        if isinstance(self.target, Term):
            return dict(design.parameters).get(self.target)
        if self.target == "networks":
            return design.population.networks
        if self.target == "unobserved":
            return design.unobserved if isinstance(design.unobserved, float) else None
        return dict(design.laws).get(self.target.removeprefix(ATTRIBUTE))

    def applied(self, design: Design, value: Any) -> Design:
        if isinstance(self.target, Term):
            parameters = dict(design.parameters) | {self.target: value}
            return replace(design, parameters=tuple(parameters.items()))
        if self.target == "networks":
            return replace(design, population=replace(design.population, networks=value))
        if self.target == "unobserved":
            return replace(design, unobserved=value)
        law = self.target.removeprefix(ATTRIBUTE), value
        return replace(design, population=design.population.adding((law,)))

    def written(self) -> list[Any]:
        return [_written(value) for value in self.values]


def _written(value: Any) -> Any:
    if isinstance(value, AttributeLaw):
        return value.written()
    return plain_values(value) if isinstance(value, tuple) else value


def shown(value: Any) -> float | str:
    """A grid's value in a CSV: a number, or text as a config would have it."""
    if isinstance(value, tuple) and len(value) == 1:
        return value[0]
    if isinstance(value, int | float):
        return value
    return json.dumps(_written(value), ensure_ascii=False).replace('"', "")


def described(key: str, value: Any) -> str:
    """Such as "twostars = 1"."""
    plain = shown(value)
    return f"{key} = {plain if isinstance(plain, str) else format(plain, '.12g')}"
