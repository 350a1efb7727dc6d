"""How a study's node attributes are drawn."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.study.config.schema import as_switch

_FORMS = {
    "bernoulli": "a probability from 0 to 1, as in {bernoulli: 0.5}",
    "r_bernoulli": "a probability and a whole seed, as in {r_bernoulli: [0.5, 1977]}",
    "categorical": "probabilities that sum to 1, as in {categorical: [0.5, 0.3, 0.2]}",
    "normal": "a mean and a positive standard deviation, as in {normal: [0, 1]}",
    "uniform": "a lower and a higher end, as in {uniform: [0, 1]}",
    "blocks": "positive weights, as in {blocks: [1, 1]}",
    "values": "one number, or one text, for each node, as in {values: [a, b, a]}",
    "file": "the name of a table with this column, as in {file: nodes.csv}",
}
_LARGEST = 1e100


@dataclass(frozen=True)
class AttributeLaw:
    kind: str
    arguments: tuple[Any, ...]

    @classmethod
    def parse(cls, written: Any) -> "AttributeLaw":
        if isinstance(written, dict) and "resample" in written:
            rest = {key: value for key, value in written.items() if key != "resample"}
            if list(rest) != ["values"] or not isinstance(as_switch(written["resample"]), bool):
                raise InputError("resample goes with values, as in {file: a.csv, resample: true}.")
            law = cls.parse(rest)
            return cls("resample", law.arguments) if as_switch(written["resample"]) else law
        if not isinstance(written, dict) or len(written) != 1:
            raise InputError("give one law, as in {bernoulli: 0.5} or {normal: [0, 1]}.")
        [(kind, value)] = written.items()
        if kind not in _FORMS:
            raise InputError(f"unknown law '{kind}'. {suggest(str(kind), _FORMS)}")
        arguments = tuple(value) if isinstance(value, list) else (value,)
        if kind == "values" and arguments and all(isinstance(each, str) for each in arguments):
            return cls(kind, arguments)
        numeric = all(type(each) in (int, float) and abs(each) < _LARGEST for each in arguments)
        if not (arguments and numeric and _is_valid(kind, arguments)):
            total = (
                f" These sum to {sum(arguments):.9g}." if numeric and kind == "categorical" else ""
            )
            raise InputError(f"{kind} takes {_FORMS[kind]}.{total}")
        return cls(kind, tuple(map(float, arguments)))

    def written(self) -> dict[str, Any]:
        if self.kind == "resample":
            return {"values": list(self.arguments), "resample": True}
        return {self.kind: self.arguments[0] if self.kind == "bernoulli" else list(self.arguments)}

    @property
    def is_continuous(self) -> bool:
        return self.kind in ("normal", "uniform")

    @property
    def is_random(self) -> bool:
        return self.kind not in ("values", "blocks", "r_bernoulli")

    def purpose(self, unit: str, name: str) -> str:
        """Of its random stream. The columns of one table share theirs, so rows stay whole."""
        is_table = self.kind == "resample"
        return f"{unit}-rows {len(self.arguments)}" if is_table else f"{unit} {name}"

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The values of a random law, or the rows that it resamples."""
        if self.kind == "resample":
            return rng.integers(len(self.arguments), size=n)
        if self.is_continuous:
            return getattr(rng, self.kind)(*self.arguments, n)
        return self._levels_at(rng.random(n))

    def given(self, sizes: np.ndarray) -> Attribute:
        """The attribute of a law that needs no seed, in networks of these sizes."""
        if self.kind == "values":
            return Attribute.observed(np.resize(self.arguments, sizes.sum()))
        if self.kind == "r_bernoulli":
            return self.attribute(_drawn_by_r(sizes.sum(), *self.arguments))
        places = [(np.arange(n) + 0.5) / n for n in sizes]
        return self.attribute(self._levels_at(np.concatenate(places)))

    def attribute(self, values: np.ndarray) -> Attribute:
        """A discrete law has all its levels, whether or not each one is drawn."""
        if self.kind == "resample":
            table = Attribute.observed(np.array(self.arguments))
            return replace(table, values=table.values[values], is_declared=True)
        count = 0 if self.is_continuous else len(self._shares)
        levels = {float(k): str(k) for k in range(count)}
        return Attribute(values, levels, is_declared=not self.is_continuous)

    @property
    def _shares(self) -> tuple[float, ...]:
        first = self.arguments[0]
        return (1 - first, first) if self.kind.endswith("bernoulli") else self.arguments

    def _levels_at(self, places: np.ndarray) -> np.ndarray:
        ends = np.cumsum(self._shares)[:-1] / sum(self._shares)
        return np.searchsorted(ends, places, side="right").astype(float)

    def __hash__(self) -> int:
        return hash((self.kind, self.arguments[:4]))  # `values` can be long, and caches ask often


def _drawn_by_r(n: int, probability: float, seed: float) -> np.ndarray:
    """R's rbinom(n, 1, probability) after set.seed(seed), which is how the paper drew x."""
    words = [int(seed)]
    for _ in range(51 + 624):  # R discards 51 values, then fills the Mersenne Twister's state
        words.append((69069 * words[-1] + 1) % 2**32)
    twister = np.random.MT19937()
    key = np.array(words[-624:], np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    rarer = twister.random_raw(n) / 2**32 >= max(probability, 1 - probability)
    return 1.0 * (rarer != (probability > 0.5))


def _is_valid(kind: str, numbers: tuple[float, ...]) -> bool:
    match kind, numbers:
        case "bernoulli", (probability,):
            return 0 <= probability <= 1
        case "r_bernoulli", (probability, seed):
            return 0 <= probability <= 1 and 0 <= seed < 2**31 and seed % 1 == 0
        case "categorical", _:
            return min(numbers) >= 0 and math.isclose(sum(numbers), 1, abs_tol=1e-6)
        case "normal", (_, deviation):
            return deviation > 0
        case "uniform", (low, high):
            return low < high
        case "blocks", _:
            return min(numbers) > 0
    return kind == "values"
