"""What draws a study's networks in place of the model: a user's function, or the paper's game."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimation.fit import Options
from mfergm_cli.study.config.definitions import essence_of, parse_function
from mfergm_cli.study.config.parameters import Number, number_at, parse_number, plain_value
from mfergm_cli.study.config.schema import as_switch
from mfergm_cli.validation import checked
from mfergm_cli.workers.source import UserFunction

_GAME_OPTIONS = ("periods", "shocks")


@dataclass(frozen=True)
class Game:
    periods: Number
    shocks: bool = True
    function = None

    @classmethod
    def parse(cls, options: Any) -> "Game":
        for key in options if isinstance(options, dict) else ():
            if key not in _GAME_OPTIONS:
                raise InputError(f"the game has no option '{key}'. {suggest(key, _GAME_OPTIONS)}")
        if not isinstance(options, dict) or "periods" not in options:
            raise InputError("say how long it is played, as in {game: {periods: 10 * n^2}}.")
        if not isinstance(shocks := as_switch(options.get("shocks", True)), bool):
            raise InputError(f"shocks is true or false, not {repr(shocks)[:60]}.")
        return cls(parse_number(options["periods"]), shocks)

    def periods_at(self, n: int) -> int:
        if (periods := round(number_at(self.periods, n))) < 1:
            raise InputError(f"at n = {n} the game has {periods} periods. Give it 1 or more.")
        return periods

    @property
    def options(self) -> dict[str, Any]:
        return {"periods": plain_value(self.periods), "shocks": self.shocks}

    def having(self, name: str, value: Any) -> "Game":
        return Game.parse(self.options | {name: value})

    def written(self) -> dict[str, Any]:
        return {"game": self.options}

    essence = written


@dataclass(frozen=True)
class OwnGenerator:
    function: UserFunction
    time_limit: float = field(default=600, compare=False)  # seconds for one network

    @property
    def options(self) -> dict[str, Any]:
        return json.loads(self.function.options)

    def having(self, name: str, value: Any) -> "OwnGenerator":
        if name in ("function", "depends", "time_limit"):
            raise InputError("a grid varies the options that the generator's function takes.")
        return replace(self, function=with_option(self.function, name, value))

    def written(self) -> dict[str, Any]:
        return self.function.written()

    def essence(self) -> dict[str, Any]:
        return essence_of(self.function)


Generator = Game | OwnGenerator


def parse_generator(written: Any, folder: Path | None) -> Generator:
    if isinstance(written, dict) and list(written) == ["game"]:
        return Game.parse(written["game"])
    if isinstance(written, dict) and "function" in written:
        options = dict(written)
        ours = {key: options.pop(key) for key in options.keys() & {"time_limit"}}
        limit = checked(Options, ours, ("generator",)).time_limit
        return OwnGenerator(parse_function(options, folder), limit)
    if isinstance(written, str) and ":" in written:
        return OwnGenerator(parse_function(written, folder))
    raise InputError(
        "give a function with its options, as in {function: designs.py:draw, sigma: 0.5}, or the "
        "paper's game, as in {game: {periods: 5000}}."
    )


def with_option(function: UserFunction, name: str, value: Any) -> UserFunction:
    options = with_setting(json.loads(function.options), name, value)
    return replace(function, options=json.dumps(options, sort_keys=True))


def with_setting(settings: dict[str, Any], name: str, value: Any) -> dict[str, Any]:
    """A name such as control.MCMC.interval reaches into the mapping `control`."""
    outer, _, inner = name.partition(".")
    if inner and isinstance(settings.get(outer), dict):
        return settings | {outer: settings[outer] | {inner: value}}
    return settings | {name: value}
