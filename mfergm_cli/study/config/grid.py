"""One key of a grid: the values that it takes, and the design or the estimator at each."""

import json
from dataclasses import dataclass, replace
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.generators import with_option, with_setting
from mfergm_cli.study.config.groups import SizeLaw
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.parameters import plain_values
from mfergm_cli.study.config.population import merged
from mfergm_cli.study.config.unobserved import NonResponse
from mfergm_cli.terms.term import Term
from mfergm_cli.validation import checked

MAX_CELLS = 1000


@dataclass(frozen=True)
class Setting:
    """An option's value that is not a number, as JSON."""

    text: str

    @classmethod
    def of(cls, value: Any) -> "Setting | float":
        try:
            return value if type(value) in (int, float) else cls(json.dumps(value, sort_keys=True))
        except TypeError:
            raise InputError("an option's values are numbers, text, lists or mappings.") from None


@dataclass(frozen=True)
class Axis:
    key: str  # as the config spells it
    target: Term | str  # a term, or a key such as networks, attributes.NAME or generator.OPTION
    values: tuple[Any, ...]
    label: str | None = None  # of the estimator, if it is an option of one that varies

    def holding(self, values: Any) -> "Axis":
        """With these values, each once. Numbers are put in order, as sizes are."""
        distinct = list(dict.fromkeys(values))
        parts = [x for value in distinct for x in (value if isinstance(value, tuple) else [value])]
        is_numeric = all(isinstance(part, int | float) for part in parts)
        return replace(self, values=tuple(sorted(distinct) if is_numeric else distinct))

    def value_in(self, design: Design) -> Any:
        """None if the design has no place for this key."""
        if isinstance(self.target, Term):
            return dict(design.parameters).get(self.target)
        population, unobserved = design.population, design.unobserved
        match self.target.partition("."):
            case "unobserved", _, "nodes":
                return (
                    unobserved.share
                    if isinstance(unobserved, NonResponse)
                    else None
                    if unobserved
                    else 0.0
                )
            case "unobserved", _, _:
                return unobserved if isinstance(unobserved, float | NonResponse) else None
            case "attributes", _, name:
                return dict(design.laws).get(name)
            case "groups", _, "relative_size":
                return population.size_law and population.size_law.law
            case "groups", _, name:
                return dict(population.group_laws).get(name)
            case "generator", _, name:
                options = design.generator.options if design.generator else {}
                return Setting.of(options[name]) if name in options else None
        return getattr(population, self.target) or None

    def applied(self, design: Design, value: Any) -> Design:
        if isinstance(self.target, Term):
            parameters = dict(design.parameters) | {self.target: value}
            return replace(design, parameters=tuple(parameters.items()))
        population = design.population
        match self.target.partition("."):
            case "estimators", _, _:
                return design
            case "unobserved", _, part:
                return replace(design, unobserved=NonResponse(value) if part and value else value)
            case "generator", _, name:
                generator = design.generator and design.generator.having(name, plain(value))
                return replace(design, generator=generator)
            case "attributes", _, name:
                population = population.adding(((name, value),))
            case "groups", _, "relative_size":
                population = replace(population, size_law=SizeLaw.of("relative_size", value))
            case "groups", _, name:
                laws = merged(population.group_laws, {name: value})
                population = replace(population, group_laws=laws)
            case _:
                population = replace(population, **{self.target: value})
        return replace(design, population=population)

    def set_in(self, columns: dict[str, Method], value: Any) -> dict[str, Method]:
        if self.label is None or self.label not in columns:
            return columns
        method, name = columns[self.label], self.key.removeprefix(f"estimators.{self.label}.")
        shape = type(method.options)
        if method.function and name not in shape.model_fields:
            method = replace(method, function=with_option(method.function, name, plain(value)))
        else:
            given = method.options.model_dump(exclude_defaults=True)
            outer = {
                k: v for k, v in method.options.model_dump().items() if name.startswith(f"{k}.")
            }
            method = replace(
                method, options=checked(shape, with_setting(given | outer, name, plain(value)))
            )
        return columns | {self.label: method}

    def written(self) -> list[Any]:
        return [plain(value) for value in self.values]


def plain(value: Any) -> Any:
    """A grid's value as a config gives it."""
    match value:
        case AttributeLaw():
            return value.written()
        case Setting():
            return json.loads(value.text)
        case NonResponse():
            return {"nodes": value.share}
    return plain_values(value) if isinstance(value, tuple) else value


def shown(value: Any) -> float | str:
    """A grid's value in a CSV: a number, or text as a config would have it."""
    if isinstance(value, tuple) and len(value) == 1 and isinstance(value[0], float):
        return value[0]
    if isinstance(value, int | float):
        return value
    return json.dumps(plain(value), ensure_ascii=False).replace('"', "")


def described(key: str, value: Any) -> str:
    """Such as "twostars = 1"."""
    text = shown(value)
    return f"{key} = {text if isinstance(text, str) else format(text, '.12g')}"
