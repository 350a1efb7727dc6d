"""Everything that decides which networks a study draws."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.expected_counts import solve_expected
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.definitions import Defined, Definitions, with_definitions
from mfergm_cli.study.config.generators import Generator
from mfergm_cli.study.config.methods import Method, fingerprint
from mfergm_cli.study.config.panels import FirstWave
from mfergm_cli.study.config.parameters import (
    Parameters,
    Target,
    Value,
    number_at,
    plain_parameters,
)
from mfergm_cli.study.config.population import Drawn, Laws, Population, arrange, model_of
from mfergm_cli.study.config.truth import fitted_truth
from mfergm_cli.study.config.unobserved import NonResponse, Unobserved, plain_unobserved
from mfergm_cli.terms.term import Term

# Where attributes are redrawn, an expected count is a mean over draws of about this many nodes.
_NODES_TO_SOLVE_ON = 20_000
_FEWEST_DRAWS, _MOST_DRAWS = 4, 200


@dataclass(frozen=True)
class Sampler:
    chain: str = "independent"
    burn_in: int | None = None  # pair updates
    interval: int | None = None
    sweeps: int | None = None  # the burn-in in sweeps; with neither, a pilot chain finds it


class Coefficients(NamedTuple):
    """Those that one method estimates: all of its model's, but for the offsets."""

    names: list[str]
    truth: np.ndarray  # NaN for one that has no true value
    places: np.ndarray  # in its model
    of_true_model: bool


@dataclass(frozen=True)
class Design:
    parameters: Parameters
    scale: Scale
    population: Population  # with the laws that the truth uses, and no others
    redraw_attributes: bool
    seed: int
    sampler: Sampler
    unobserved: Unobserved = 0.0
    generator: Generator | None = None
    hidden: tuple[str, ...] = ()  # the attributes and pair values that no estimator sees
    first_wave: FirstWave | None = None  # of a panel that no generator draws
    definitions: Definitions = field(default_factory=Definitions)
    # The true values that were solved for, by design and size. A grid's cells share one of these.
    solved: dict[str, list[float]] = field(default_factory=dict, compare=False, repr=False)

    @property
    def laws(self) -> Laws:
        return self.population.laws

    @property
    def follows_model(self) -> bool:
        """Whether the networks are draws from `at_truth`."""
        return self.generator is None and not self.population.waves

    @property
    def varies(self) -> bool:
        """Whether each replication has its own model."""
        return self.redraw_attributes or bool(self.population.waves)

    @cached_property
    def one_wave(self) -> "Design":
        """Of a panel: the design of its first wave alone, with no terms unless that has its own."""
        if not self.population.waves:
            return self
        population, own = replace(self.population, waves=0), self.first_wave or FirstWave()
        return replace(self, parameters=own.parameters, population=population, first_wave=None)

    @cached_property
    def values(self) -> list[Value]:
        return [value for _, values in self.parameters for value in values]

    @property
    def moves_with_n(self) -> bool:
        return not all(isinstance(value, float | None) for value in self.values)

    @property
    def truth(self) -> np.ndarray:
        """The true values that all sizes share, with NaN for the others."""
        return np.array([value if isinstance(value, float) else np.nan for value in self.values])

    def stated(self, n: int) -> np.ndarray:
        """The true values at size n, with NaN for those that have to be solved for."""
        return np.array(
            [np.nan if isinstance(v, Target | None) else number_at(v, n) for v in self.values]
        )

    def truth_at(self, n: int) -> np.ndarray:
        """On the study's scale. The first call for a size may have to simulate."""
        if not self._has_targets:
            return self.stated(n)
        if self.is_unsolved(n):
            self.solved[self._solved_key(n)] = self._solve(n)
        return np.array(self.solved[self._solved_key(n)])

    @property
    def _has_targets(self) -> bool:
        return any(isinstance(value, Target) for value in self.values)

    def is_unsolved(self, n: int) -> bool:
        """In a panel, it is the first wave that may have values to solve for."""
        return self.one_wave._has_targets and self.one_wave._solved_key(n) not in self.solved

    def targets(self, n: int) -> dict[int, float]:
        """The expected counts that the config asks for, by coefficient."""
        found = {}
        for r, value in enumerate(self.values):
            if isinstance(value, Target):
                space = self.nodes(n).space
                per_degree = space.n / (2 - space.directed) if value.kind == "mean_degree" else 1
                found[r] = number_at(value.amount, n) * per_degree
        return found

    def _solved_key(self, n: int) -> str:
        return f"{self.identity[:12]}/{n}"

    def _solve(self, n: int) -> list[float]:
        count = np.clip(_NODES_TO_SOLVE_ON // self.model(n).n, _FEWEST_DRAWS, _MOST_DRAWS)
        models = [self.model(n, 1 + k) for k in range(count if self.redraw_attributes else 1)]
        places, counts = map(np.array, zip(*self.targets(n).items(), strict=True))
        theta, rng = self.stated(n), stream(self.seed, n, 0, "solve")
        try:
            found = solve_expected(models, _padded(theta, models[0]), places, counts, rng)
        except InputError as error:
            raise InputError(f"at n = {n}, {error}") from None
        # Rounded, so that the last bits of a machine's arithmetic do not change the networks.
        theta[places] = [float(f"{value:.7g}") for value in found[places]]
        return theta.tolist()

    def draw(self, n: int, replication: int = 1) -> Drawn:
        return self.population.draw(n, self.seed, replication * self.redraw_attributes)

    def nodes(
        self, n: int, replication: int = 1, drawn: Drawn | None = None, *methods: Method | None
    ) -> Nodes:
        """With the values `drawn` and stored, or else the seed's.

        Given methods, they are the nodes that those see: with their own laws, and nothing hidden.
        """
        population = self.population
        for method in methods:
            if method and (method.laws or method.pair_laws):
                own = replace(population, laws=method.laws, pair_laws=method.pair_laws)
                population = own.adding(population.laws, population.pair_laws)
        drawn = population.draw(n, self.seed, replication * self.redraw_attributes, drawn)
        return arrange(population, n, drawn, self.hidden if any(methods) else ())

    def with_defined(self, nodes: Nodes, n: int, replication: int, drawn: Drawn | None) -> Nodes:
        """With the values of the user's terms too."""
        if not self.definitions:
            return nodes
        stored = drawn.defined if drawn else ()
        return with_definitions(nodes, stored or self.defined(n, replication, drawn))

    def defined(self, n: int, replication: int = 1, drawn: Drawn | None = None) -> Defined:
        """A term's function sees the hidden attributes only if the term is hidden too."""
        drawn = drawn or self.draw(n, replication)
        is_shared = replication == 1 or not (self.redraw_attributes and drawn.arrays)
        found = []
        for name, _ in self.definitions.functions:
            hidden = () if name in self.hidden else self.hidden
            nodes = arrange(self.population, n, replace(drawn, previous=None), hidden)
            key = f"{name}/{self._nodes_identity}/{n}" if is_shared else None
            found.append((name, self.definitions.values(name, nodes, key)))
        return tuple(found)

    def settle_defined(self, n: int) -> None:
        """Computes the values of the user's terms that a manifest keeps for this size."""
        for design in (self, self.one_wave) if self.definitions else ():
            if design.parameters:
                design.defined(n)

    @cached_property
    def _nodes_identity(self) -> str:
        plain = {"generator": None, "first_wave": None, "unobserved": 0.0, "sampler": Sampler()}
        return replace(self, parameters=(), **plain).identity[:12]  # type: ignore[arg-type]

    def attributes(self, n: int, replication: int = 1) -> dict[str, Attribute]:
        """In the user's order."""
        nodes = self.nodes(n, replication)
        return {k: replace(a, values=a.values[nodes.places]) for k, a in nodes.attributes.items()}

    def fitted_terms(self, method: Method) -> tuple[Term, ...]:
        """The method's own, or else the true terms that read nothing hidden."""
        for term in method.terms:
            if not self.shows(term):
                raise InputError(
                    f"{term} reads what is listed under `hidden`. Drop one of the two."
                )
        return method.terms or tuple(term for term, _ in self.parameters if self.shows(term))

    def shows(self, term: Term) -> bool:
        """Whether estimators see all that the term reads."""
        read = {*term.attributes, *term.pair_values, *term.network_attributes, *term.definitions}
        return read.isdisjoint(self.hidden)

    def model(
        self, n: int, replication: int = 1, drawn: Drawn | None = None, method: Method | None = None
    ) -> Ergm:
        """The true model, or the one that `method` fits."""
        values: dict[Term, Any] = dict(self.parameters)
        terms = self.fitted_terms(method) if method else tuple(values)
        offsets = tuple(number_at(v, n) for term in terms if term.is_offset for v in values[term])
        nodes = self.with_defined(self.nodes(n, replication, drawn, method), n, replication, drawn)
        return model_of(self.population, n, nodes, terms, self.scale, offsets)

    def at_truth(
        self, n: int, replication: int = 1, drawn: Drawn | None = None
    ) -> tuple[Ergm, np.ndarray]:
        """The model, and the true coefficients on the counts scale."""
        if None in self.values:
            raise InputError(
                "`parameters` leaves a value empty, and this needs them all. Fill it in."
            )
        if self.population.waves and (drawn is None or drawn.previous is None):
            raise InputError(
                "a panel's model depends on the wave before, and this takes the model of one "
                "network. Give a config without `waves`."
            )
        model = self.model(n, replication, drawn)
        return model, on_counts(model, self.truth_at(n))

    def coefficients(
        self, n: int, method: Method | None = None, truth: np.ndarray | None = None
    ) -> Coefficients:
        """A fitted term that the true model lacks has the true value 0.

        It has none if it is a decay, if it stands in for a true term, or if a user's generator
        draws the networks. `truth` replaces the true model's values at this size.
        """
        true, fitted = self.model(n), self.model(n, method=method)
        truth = _padded(self.truth_at(n) if truth is None else truth, true)
        if fitted.names != true.names:
            absent = np.nan if self.generator and self.generator.function else 0.0
            truth = fitted_truth(dict(self.parameters), true, truth, fitted, absent)
        places = np.flatnonzero(np.isnan(fitted.fixed))
        names = [fitted.names[r] for r in places]
        is_true = fitted.names == true.names and self.generator is None
        return Coefficients(names, truth[places], places, is_true)

    def true_start(self, n: int, method: Method) -> list[float]:
        """What `start: truth` stands for. An offset is fixed anyway, and a decay has its own."""
        model, found = self.model(n, method=method), self.coefficients(n, method)
        start = np.zeros(model.size)
        start[found.places] = np.where(
            np.isfinite(found.truth), found.truth, model.null_theta[found.places]
        )
        return start.tolist()

    def remarks(self, varied: Any = ()) -> list[str]:
        """For a table's caption. They leave out what a grid with the keys `varied` shows."""
        population, unobserved = self.population, self.unobserved
        keys = {key.partition(".")[0] for key in varied}
        said = ["Directed."] * population.directed + ["Two modes."] * bool(population.bipartite)
        said += [f"Constraints: {population.constraints}."] * bool(population.constraints)
        if population.networks > 1 and "networks" not in keys:
            sizes = "n nodes" + " on average" * bool(population.size_law)
            said.append(f"Each replication is {population.networks:,} networks of {sizes}.")
        if population.waves and "waves" not in keys:
            said.append(f"{population.waves} waves, of which the first is conditioned on.")
        if self.generator:
            source = self.generator.function
            said.append(f"Drawn by {source.reference if source else 'the meeting game'}.")
        if self.hidden:
            said.append(f"Hidden from the estimators: {', '.join(self.hidden)}.")
        if isinstance(unobserved, NonResponse) and "unobserved" not in keys:
            said.append(f"{100 * unobserved.share:g}% of the nodes do not respond.")
        elif unobserved and "unobserved" not in keys:
            share = f"{100 * unobserved:g}% of the" if isinstance(unobserved, float) else "Some"
            said.append(f"{share} pairs are unobserved.")
        return said

    def written(self) -> dict[str, Any]:
        population = self.population
        # These are left out unless used, so that a design without them keeps its identity.
        optional = {
            "directed": population.directed,
            "bipartite": population.bipartite,
            "constraints": str(population.constraints or ""),
            "networks": population.networks > 1 and population.networks,
            "pairs": {name: law.written() for name, law in population.pair_laws},
            "unobserved": plain_unobserved(self.unobserved),
            "groups": population.written_groups(),
            "waves": population.waves,
            "first_wave": self.first_wave and self.first_wave.written(),
            "fixed_ties": population.fixed_ties and population.fixed_ties.written(),
            "generator": self.generator and self.generator.written(),
            "define": self.definitions.written(),
            "hidden": list(self.hidden),
        }
        return {
            "parameters": plain_parameters(self.parameters),
            "scale": self.scale,
            "attributes": {name: law.written() for name, law in self.laws},
            "redraw_attributes": self.redraw_attributes,
            "seed": self.seed,
            "sampler": {
                key: value for key, value in vars(self.sampler).items() if value is not None
            },
        } | {key: value for key, value in optional.items() if value}

    def _essence(self) -> dict[str, Any]:
        """As written, but for where the user's files lie."""
        own = {"generator": self.generator, "define": self.definitions}
        return self.written() | {key: each.essence() for key, each in own.items() if each}  # type: ignore[attr-defined]

    @cached_property
    def identity(self) -> str:
        written = self._essence()
        first = list(written.get("first_wave", {}).get("parameters", ()))
        return fingerprint([written, list(written["parameters"]) + first])

    def difference(self, stored: "Design") -> str | None:
        """The first key whose value is not that of `stored`, with both values."""
        if name := self.definitions.differing(stored.definitions):
            return f"define.{name} gives other values than it did"
        if self == stored:
            return None
        now, before = self._essence(), stored._essence()
        for key in now | before:
            value, old = now.get(key), before.get(key)
            if isinstance(value, dict) and isinstance(old, dict):
                for inner in value | old:
                    if value.get(inner) != old.get(inner):
                        return _changed(f"{key}.{inner}", old.get(inner), value.get(inner))
            elif value != old:
                return _changed(key, old, value)
        return None if self.identity == stored.identity else "the order of parameters has changed"


def on_counts(model: Ergm, truth: np.ndarray) -> np.ndarray:
    """The model's coefficients, from true values on its scale. One that has none counts as 0."""
    free = np.isnan(model.fixed)
    values = np.where(free, np.nan_to_num(_padded(truth, model)), 0)
    return np.where(free, model.to_counts @ values, model.fixed)


def _padded(truth: np.ndarray, model: Ergm) -> np.ndarray:
    """With a 0 for each column that the model adds for a constraint or for an offset of N()."""
    shown = model.size - model.is_hidden.sum()
    if shown != len(truth):
        raise InputError(
            f"on {model.n:,} nodes the model has {shown} coefficients, and parameters gives "
            f"{len(truth)}. Use terms whose coefficients do not change with the nodes."
        )
    return np.append(truth, np.zeros(model.size - shown))


def _changed(key: str, old: Any, new: Any) -> str:
    before, now = ("absent" if value is None else json.dumps(value)[:60] for value in (old, new))
    return f"{key} was {before} and is now {now}"
