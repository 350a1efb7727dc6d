"""A config's `grid`, resolved into axes."""

from collections.abc import Iterator
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.generators import Game
from mfergm_cli.study.config.grid import MAX_CELLS, Axis, Setting
from mfergm_cli.study.config.groups import SizeLaw
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.population_keys import PopulationKeys, network_count, wave_count
from mfergm_cli.study.config.schema import ConfigShape, listed
from mfergm_cli.study.config.unobserved import parse_share
from mfergm_cli.validation import ConfigError, at_key

_WITH_NAME = ("attributes", "groups", "generator", "estimators")
_KINDS = (*_WITH_NAME, "networks", "waves", "unobserved")
_WHAT_A_KEY_IS = (
    "a grid's key is a term, networks, waves, unobserved, unobserved.nodes, attributes.NAME, "
    "groups.NAME, generator.OPTION or estimators.LABEL.OPTION. It runs at every size "
    "under `sizes`."
)
_NOT_OPTIONS = ("estimator", "function", "terms", "depends")


def grid_entries(shape: ConfigShape, *kinds: str) -> Iterator[tuple[str, list[Any]]]:
    """The keys of these kinds, with their values. A kind is a config's own key, or "term"."""
    for key, written in (shape.grid or {}).items():
        if not 0 < len(listed(written)) <= MAX_CELLS:
            raise ConfigError(("grid", key), f"list 1 to {MAX_CELLS:,} values, as in [0, 1, 2].")
        head = key.partition(".")[0]
        kind = head if head in ConfigShape.model_fields or key == "n" else "term"
        if kind not in ("term", *_KINDS) or (kind in _WITH_NAME and "." not in key):
            raise ConfigError(("grid", key), _WHAT_A_KEY_IS)
        if kind in kinds:
            yield key, listed(written)


def population_axes(keys: PopulationKeys) -> list[Axis]:
    """A law that the grid varies need not be declared elsewhere, so `keys` learns of it here."""
    axes = []
    for key, values in grid_entries(
        keys.shape, "networks", "waves", "unobserved", "attributes", "groups"
    ):
        with at_key("grid", key):
            axes.append(Axis(key, key, tuple(_population_values(keys, key, values))))
    return axes


def _population_values(keys: PopulationKeys, key: str, values: list[Any]) -> list[Any]:
    kind, _, name = key.partition(".")
    if key == "networks":
        return list(map(network_count, values))
    if key == "waves":
        return list(map(wave_count, values))
    if key == "unobserved":
        return list(map(parse_share, values))
    if key == "unobserved.nodes":
        return [getattr(parse_share({name: each}), "share", 0.0) for each in values]
    if kind not in _WITH_NAME:
        raise InputError(_WHAT_A_KEY_IS)
    laws = [(keys.law if kind == "attributes" else keys.group_law)(name, each) for each in values]
    if key == "groups.n" or (key == "groups.relative_size" and "n" in (keys.shape.groups or {})):
        raise InputError("to vary the sizes, use `sizes` and groups.relative_size, not groups.n.")
    if key == "groups.relative_size":
        return [SizeLaw.of(name, law).law for law in laws]
    known = keys.laws if kind == "attributes" else keys.group_laws
    known[name] = next((law for law in laws if law.is_continuous), laws[0])
    return laws


def generator_axes(shape: ConfigShape, design: Design) -> list[Axis]:
    axes = []
    for key, values in grid_entries(shape, "generator"):
        with at_key("grid", key):
            if (generator := design.generator) is None:
                raise InputError("there is no generator. Add one, as `generator: {function: ...}`.")
            name = key.removeprefix("generator.")
            name = name.removeprefix("game.") if isinstance(generator, Game) else name
            if isinstance(generator, Game):  # in the one spelling that it has for each value
                values = [generator.having(name, each).options[name] for each in values]
            axes.append(Axis(key, f"generator.{name}", tuple(map(Setting.of, values))))
            axes[-1].applied(design, axes[-1].values[0])
    return axes


def estimator_axes(shape: ConfigShape, columns: dict[str, Method]) -> list[Axis]:
    axes = []
    for key, values in grid_entries(shape, "estimators"):
        rest = key.removeprefix("estimators.")
        label = max((each for each in columns if rest.startswith(f"{each}.")), key=len, default="")
        try:
            if not label:
                hint = suggest(rest.partition(".")[0], columns)
                raise InputError(
                    f"write estimators.LABEL.OPTION, with an estimator's label. {hint}"
                )
            if rest.removeprefix(f"{label}.") in _NOT_OPTIONS:
                raise InputError("a grid varies options. For this, list a second estimator.")
            axes.append(Axis(key, key, tuple(map(Setting.of, values)), label))
            for value in axes[-1].values:
                axes[-1].set_in(columns, value)
        except InputError as error:
            raise ConfigError(("grid", key), str(error)) from None
    return axes


def in_order(shape: ConfigShape, axes: list[Axis]) -> tuple[Axis, ...]:
    """As the config lists them, each with its values sorted."""
    found: dict[Any, Axis] = {}
    for axis in sorted(axes, key=lambda axis: list(shape.grid or {}).index(axis.key)):
        with at_key("grid", axis.key):
            target = "unobserved" if axis.target == "unobserved.nodes" else axis.target
            if target in found:
                raise InputError(f"this is {found[target].key} again. Keep one.")
            if len(set(axis.values)) < len(axis.values):
                raise InputError("a value is listed twice. Keep one.")
        found[target] = axis.holding(axis.values)
    return tuple(found.values())
