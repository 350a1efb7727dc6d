"""A study once checked: what generates its data, and what is fitted to them."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from mfergm_cli.config.laws import AttributeLaw
from mfergm_cli.config.seeds import stream
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimators.fit import Options
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.model import Model
from mfergm_cli.model.scales import Scale
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import Context, build_model
from mfergm_cli.terms.formula import Term

Summary = Literal["mad", "quantiles", "performance"]


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Sampler:
    chain: str = "independent"
    burn_in: int | None = None  # pair updates; None has a pilot chain find it
    interval: int | None = None


@dataclass(frozen=True)
class Design:
    """Everything that decides which networks are drawn."""

    parameters: tuple[tuple[Term, tuple[float, ...]], ...]
    scale: Scale
    laws: tuple[tuple[str, AttributeLaw], ...]  # of the attributes that a term uses, by name
    redraw_attributes: bool
    seed: int
    sampler: Sampler

    @property
    def truth(self) -> np.ndarray:
        return np.array([value for _, values in self.parameters for value in values])

    def attributes(self, n: int, replication: int = 1) -> dict[str, Attribute]:
        draw = replication if self.redraw_attributes else 0
        return {
            name: law.draw(n, stream(self.seed, n, draw, f"attribute {name}"))
            for name, law in self.laws
        }

    def model(self, n: int, replication: int = 1) -> Model:
        return _model(self, n, replication if self.redraw_attributes else 1)

    def at_truth(self, n: int, replication: int = 1) -> tuple[Model, np.ndarray]:
        """The model, and the true coefficients on the counts scale."""
        model = self.model(n, replication)
        return model, model.to_counts @ self.truth

    def written(self) -> dict[str, Any]:
        return {
            "parameters": {
                term.quoted(): values[0] if len(values) == 1 else list(values)
                for term, values in self.parameters
            },
            "scale": self.scale,
            "attributes": {name: law.written() for name, law in self.laws},
            "redraw_attributes": self.redraw_attributes,
            "seed": self.seed,
            "sampler": {
                key: value for key, value in vars(self.sampler).items() if value is not None
            },
        }

    def identity(self) -> str:
        written = self.written()
        return fingerprint([written, list(written["parameters"])])

    def difference(self, stored: "Design") -> str | None:
        """The first key whose value is not that of `stored`, with both values."""
        now, before = self.written(), stored.written()
        for key, value in now.items():
            old = before[key]
            if isinstance(value, dict):
                for inner in value | old:
                    if value.get(inner) != old.get(inner):
                        return _changed(f"{key}.{inner}", old.get(inner), value.get(inner))
            elif value != old:
                return _changed(key, old, value)
        return None if self == stored else "the order of parameters has changed"


def _changed(key: str, old: Any, new: Any) -> str:
    before, now = ("absent" if value is None else json.dumps(value)[:60] for value in (old, new))
    return f"{key} was {before} and is now {now}"


@lru_cache(maxsize=8)
def _model(design: Design, n: int, replication: int) -> Model:
    terms = [term for term, _ in design.parameters]
    return build_model(terms, Context(Space(n), design.attributes(n, replication)), design.scale)


@dataclass(frozen=True)
class Column:
    """An estimator with its options: one block of a table's columns."""

    estimator: str
    options: Options

    def written(self) -> dict[str, Any]:
        return {"estimator": self.estimator, **self.options.model_dump(exclude_defaults=True)}

    @property
    def start(self) -> str | list[float]:
        return getattr(self.options, "start", "default")

    @property
    def key(self) -> str:
        """Names the stored fits, so that new options redo them and a new label does not."""
        return f"{self.estimator}-{fingerprint(self.written())[:10]}"


@dataclass(frozen=True)
class Study:
    name: str
    design: Design
    replications: dict[int, int]  # by size, in increasing order
    summary: Summary
    columns: dict[str, Column]  # by label

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient."""
        return self.design.model(min(self.replications)).names

    def written(self) -> dict[str, Any]:
        """The resolved config, which reads back as this study."""
        return {
            "name": self.name,
            **self.design.written(),
            "sizes": list(self.replications),
            "replications": {str(n): count for n, count in self.replications.items()},
            "summary": self.summary,
            "estimators": {label: column.written() for label, column in self.columns.items()},
        }

    def extending(self, stored: "Study") -> "Study":
        counts = {
            n: max(self.replications.get(n, 0), stored.replications.get(n, 0))
            for n in sorted(self.replications | stored.replications)
        }
        keys = {column.key for column in self.columns.values()}
        earlier = {
            label: column
            for label, column in stored.columns.items()
            if label not in self.columns and column.key not in keys
        }
        return replace(self, replications=counts, columns=self.columns | earlier)

    def narrowed(
        self,
        sizes: list[int] | None = None,
        replications: int | None = None,
        labels: list[str] | None = None,
    ) -> "Study":
        for n in sizes or []:
            if n not in self.replications:
                raise InputError(
                    f"{self.name} has no networks of size {n}. Its sizes are "
                    f"{', '.join(map(str, self.replications))}; `mfergm simulate` adds others."
                )
        for label in labels or []:
            if label not in self.columns:
                raise InputError(
                    f"{self.name} has no estimator '{label}'. {suggest(label, self.columns)} "
                    "To add one, list it in the config."
                )
        counts = {
            n: min(count, replications or count)
            for n, count in self.replications.items()
            if not sizes or n in sizes
        }
        columns = {label: self.columns[label] for label in labels or self.columns}
        return replace(self, replications=counts, columns=columns)
