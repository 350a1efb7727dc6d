"""Everything that decides which networks a study draws."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.study.config.methods import Method, fingerprint
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.population import Drawn, Laws, Population, arrange, model_of
from mfergm_cli.terms.formula.parsing import Term


@dataclass(frozen=True)
class Sampler:
    chain: str = "independent"
    burn_in: int | None = None  # pair updates
    interval: int | None = None
    sweeps: int | None = None  # the burn-in in sweeps; with neither, a pilot chain finds it


class Coefficients(NamedTuple):
    """Those that one method estimates: all of its model's, but for the offsets."""

    names: list[str]
    truth: np.ndarray
    places: np.ndarray  # in its model
    of_true_model: bool


@dataclass(frozen=True)
class Design:
    parameters: tuple[tuple[Term, tuple[float, ...]], ...]
    scale: Scale
    population: Population  # with the laws that the truth uses, and no others
    redraw_attributes: bool
    seed: int
    sampler: Sampler
    unobserved: float | PairList = 0.0

    @property
    def truth(self) -> np.ndarray:
        return np.array([value for _, values in self.parameters for value in values])

    @property
    def laws(self) -> Laws:
        return self.population.laws

    def draw(self, n: int, replication: int = 1) -> Drawn:
        return self.population.draw(n, self.seed, replication * self.redraw_attributes)

    def nodes(
        self, n: int, replication: int = 1, drawn: Drawn | None = None, *methods: Method | None
    ) -> Nodes:
        """With the values `drawn` and stored, or else the seed's; and with the methods' own."""
        population = self.population
        for method in methods:
            if method and (method.laws or method.pair_laws):
                own = replace(population, laws=method.laws, pair_laws=method.pair_laws)
                population = own.adding(population.laws, population.pair_laws)
        drawn = population.draw(n, self.seed, replication * self.redraw_attributes, drawn)
        return arrange(population, n, drawn)

    def attributes(self, n: int, replication: int = 1) -> dict[str, Attribute]:
        """In the user's order."""
        nodes = self.nodes(n, replication)
        return {k: replace(a, values=a.values[nodes.places]) for k, a in nodes.attributes.items()}

    def model(
        self, n: int, replication: int = 1, drawn: Drawn | None = None, method: Method | None = None
    ) -> Ergm:
        """The true model, or the one that `method` fits."""
        values = dict(self.parameters)
        terms = (method and method.terms) or tuple(values)
        offsets = tuple(value for term in terms if term.is_offset for value in values[term])
        return model_of(self.nodes(n, replication, drawn, method), terms, self.scale, offsets)

    def at_truth(
        self, n: int, replication: int = 1, drawn: Drawn | None = None
    ) -> tuple[Ergm, np.ndarray]:
        """The model, and the true coefficients on the counts scale."""
        model, truth = self.model(n, replication, drawn), self.truth
        if model.size != len(truth):
            raise InputError(
                f"at n = {n} the model has {model.size} coefficients, and parameters gives "
                f"{len(truth)}. Use terms whose coefficients do not change with the nodes."
            )
        free = np.isnan(model.fixed)
        return model, np.where(free, model.to_counts @ np.where(free, truth, 0), model.fixed)

    def coefficients(self, n: int, method: Method | None = None) -> Coefficients:
        """A fitted term that the true model lacks has the truth 0, and its decay has none."""
        true, fitted = self.model(n), self.model(n, method=method)
        truth = self.truth
        if method and method.terms:
            known = self._truth_by_name(true)
            truth = np.array([known.get(name, 0.0) for name in fitted.names])
            truth[fitted.decays] = [known.get(fitted.names[r], np.nan) for r in fitted.decays]
        places = np.flatnonzero(np.isnan(fitted.fixed))
        names = [fitted.names[r] for r in places]
        return Coefficients(names, truth[places], places, fitted.names == true.names)

    def _truth_by_name(self, true: Ergm) -> dict[str, float]:
        """Also under the names that the same statistics have as free, curved or fixed terms."""
        known = {}
        for term, values in self.parameters:
            if term.is_curved:
                known[term.name("fixed", decay=values[1])] = values[0]
            elif term.get("decay") is not None and len(values) == 1:
                curved = term.name("decay", "fixed")
                known |= {curved: values[0], f"{curved}.decay": term.get("decay")}
        for r in np.flatnonzero(~np.isnan(true.fixed)):
            known[true.names[r][len("offset(") : -1]] = float(self.truth[r])
        return known | dict(zip(true.names, self.truth.tolist(), strict=True))

    def true_start(self, n: int, method: Method) -> list[float]:
        """What `start: truth` stands for. An offset is fixed anyway, and a decay has its own."""
        model, found = self.model(n, method=method), self.coefficients(n, method)
        start = np.zeros(model.size)
        start[found.places] = np.where(
            np.isfinite(found.truth), found.truth, model.null_theta[found.places]
        )
        return start.tolist()

    def written(self) -> dict[str, Any]:
        population, unobserved = self.population, self.unobserved
        is_listed = isinstance(unobserved, PairList)
        # These are left out unless used, so that a design without them keeps its identity.
        optional = {
            "directed": population.directed,
            "bipartite": population.bipartite,
            "constraints": str(population.constraints or ""),
            "networks": population.networks > 1 and population.networks,
            "pairs": {name: law.written() for name, law in population.pair_laws},
            "unobserved": (unobserved.ends + 1).tolist() if is_listed else unobserved,  # type: ignore[union-attr]
        }
        return {
            "parameters": {term.quoted(): plain_values(own) for term, own in self.parameters},
            "scale": self.scale,
            "attributes": {name: law.written() for name, law in self.laws},
            "redraw_attributes": self.redraw_attributes,
            "seed": self.seed,
            "sampler": {
                key: value for key, value in vars(self.sampler).items() if value is not None
            },
        } | {key: value for key, value in optional.items() if value}

    @cached_property
    def identity(self) -> str:
        written = self.written()
        return fingerprint([written, list(written["parameters"])])

    def difference(self, stored: "Design") -> str | None:
        """The first key whose value is not that of `stored`, with both values."""
        if self == stored:
            return None
        now, before = self.written(), stored.written()
        for key in now | before:
            value, old = now.get(key), before.get(key)
            if isinstance(value, dict) and isinstance(old, dict):
                for inner in value | old:
                    if value.get(inner) != old.get(inner):
                        return _changed(f"{key}.{inner}", old.get(inner), value.get(inner))
            elif value != old:
                return _changed(key, old, value)
        return None if self.identity == stored.identity else "the order of parameters has changed"


def plain_values(values: tuple[float, ...]) -> Any:
    """A term's coefficients as a config gives them. JSON has no infinity, so that is text."""
    plain = [value if math.isfinite(value) else str(value) for value in values]
    return plain[0] if len(plain) == 1 else plain


def _changed(key: str, old: Any, new: Any) -> str:
    before, now = ("absent" if value is None else json.dumps(value)[:60] for value in (old, new))
    return f"{key} was {before} and is now {now}"
