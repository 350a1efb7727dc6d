"""The keys of a config that say how networks are drawn, resolved into a design and its grid."""

from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.families import Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.paper.game import MeetingGame
from mfergm_cli.study.config.definitions import Definitions, parse_function, read_values
from mfergm_cli.study.config.design import Design, Sampler, on_counts
from mfergm_cli.study.config.generators import Game, OwnGenerator, parse_generator
from mfergm_cli.study.config.grid import Axis
from mfergm_cli.study.config.grid_keys import generator_axes, grid_entries, population_axes
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.panels import FirstWave
from mfergm_cli.study.config.parameters import (
    Target,
    Values,
    check_length,
    number_at,
    parse_values,
)
from mfergm_cli.study.config.population import Population
from mfergm_cli.study.config.population_keys import PopulationKeys
from mfergm_cli.study.config.schema import ConfigShape, SamplerShape
from mfergm_cli.study.config.side_files import names_a_file
from mfergm_cli.study.config.unobserved import Unobserved, about_how_many, parse_share
from mfergm_cli.terms.build import MAX_MODEL_COEFFICIENTS, expand
from mfergm_cli.terms.formula.parsing import Term, check_defined_name, parse_term
from mfergm_cli.terms.term import MAX_DECAY
from mfergm_cli.validation import ConfigError, KeyPath, at_key, checked

_PAPERS_INTERVAL = 10_000
_KEYS_FOR_FLAGS = {
    "--directed": "`directed: true`",
    "--bipartite": "`bipartite: SHARE`",
    "--wave or --waves": "`waves: 3`",
    "--groups": "`groups`",
}
_MOST_UNOBSERVED = 2_000_000  # they are held pair by pair, in memory and in the store


Entries = dict[Term, tuple[KeyPath, Any]]  # where each term is written, and what follows it


class DesignKeys(PopulationKeys):
    def resolve(self) -> tuple[Design, list[Axis]]:
        """The design, and the axes of the grid that change it."""
        shape, axes, definitions = self.shape, population_axes(self), self._definitions()
        given = self._terms(("parameters",), shape.parameters)
        varied = self._terms(("grid",), dict(grid_entries(shape, "term")))
        first_wave, opening = self._first_wave()
        self._paths = {term: path for term, (path, _) in (given | varied).items()}
        self._opening_paths = {term: path for term, (path, _) in opening.items()}
        with at_key("generator"):
            generator = (
                None if shape.generator is None else parse_generator(shape.generator, self.folder)
            )
        with at_key("unobserved"):
            unobserved = self._unobserved(shape.unobserved)
        design = Design(
            parameters=(),
            scale=shape.scale,
            population=self._with_laws(
                self.population(), bool(definitions) or isinstance(generator, OwnGenerator)
            ),
            redraw_attributes=shape.redraw_attributes,
            seed=shape.seed,
            sampler=_sampler(shape),
            unobserved=unobserved,
            generator=generator,
            hidden=tuple(sorted(set(shape.hidden))),
            first_wave=first_wave,
            definitions=definitions,
        )
        for axis in axes:
            design = axis.applied(design, axis.values[0])
        self.check_size(design.population)
        self._bound: dict[Term, list[str]] = {}  # the names of the terms that are given by name
        parameters = {term: self._values(design, term, *each) for term, each in given.items()}
        for term, (path, written) in varied.items():
            values = tuple(self._values(design, term, path, each) for each in written)
            axes.append(Axis(str(path[-1]), term, values))
        if opening:
            own = {t: self._values(design.one_wave, t, *each) for t, each in opening.items()}
            first_wave = FirstWave(parameters=tuple(own.items()))
        design = replace(design, parameters=tuple(parameters.items()), first_wave=first_wave)
        return design, axes + generator_axes(shape, design)

    @property
    def defined_names(self) -> list[str]:
        return list(self.shape.define or ())

    def _definitions(self) -> Definitions:
        functions = {}
        for name, written in (self.shape.define or {}).items():
            with at_key("define", name):
                check_defined_name(name)
                functions[name] = parse_function(written, self.folder)
        # A function that can be run is run, so that values which it no longer gives are noticed.
        can_run = any(function.source for function in functions.values())
        with at_key("defined_values"):
            known = {} if can_run else read_values(self.shape.defined_values)
        return Definitions(tuple(sorted(functions.items())), known)

    def _first_wave(self) -> tuple[FirstWave | None, Entries]:
        """With the terms of its own model, if it has one, whose values are yet to be read."""
        written = self.shape.first_wave
        is_drawn_here = self.is_panel and self.shape.generator is None
        with at_key("first_wave"):
            match written:
                case None:
                    return FirstWave() if is_drawn_here else None, {}
                case _ if not is_drawn_here:
                    raise InputError(
                        "this needs `waves`, and no generator. Add that, or remove this."
                    )
                case {"run_in": steps} if (
                    len(written) == 1 and type(steps) is int and 0 <= steps <= 1000
                ):
                    return FirstWave(steps), {}
                case {"parameters": dict(terms)} if len(written) == 1 and terms:
                    return FirstWave(), self._terms(("first_wave", "parameters"), terms)
                case {"ties": _} | {"file": _} if len(written) == 1:
                    return FirstWave(ties=self.pair_list(written.get("ties", written))), {}
            raise InputError(
                "give one of {parameters: {edges: -2}} for a model of its own, {ties: [[1, 2]]}, "
                "{file: wave1.csv}, or {run_in: 10} for up to 1000 transitions from no ties."
            )

    def _terms(self, path: KeyPath, entries: dict[str, Any]) -> Entries:
        found: Entries = {}
        for key, written in entries.items():
            with at_key(*path, key):
                if (term := parse_term(key, defined=self.defined_names)) in found:
                    again = f"this is {found[term][0][-1]} again"
                    twice = f"the term {term} is listed twice"
                    raise InputError(f"{again if path == ('grid',) else twice}. Keep one.")
                if len(found) >= MAX_MODEL_COEFFICIENTS:
                    raise InputError(
                        f"a model has at most {MAX_MODEL_COEFFICIENTS:,} coefficients."
                    )
                found[term] = (*path, key), written
        return found

    def _with_laws(self, population: Population, takes_all: bool) -> Population:
        """A user's generator or term may read any attribute, so all are then part of the design."""
        shape = self.shape
        for term, path in (self._opening_paths | self._paths).items():
            with at_key(*path):
                population = population.adding(*self.laws_of([term]))
        known = self.laws | self.pair_laws | self.group_laws | (shape.define or {})
        for name in set(shape.hidden) - known.keys():
            message = (
                f"'{name}' is not under attributes, pairs, groups or define. {suggest(name, known)}"
            )
            raise ConfigError(("hidden",), message)
        names = {*shape.hidden, *([*(shape.attributes or ()), *self.pair_laws] * takes_all)}
        return population.adding(
            tuple(each for each in self.laws.items() if each[0] in names),
            tuple(each for each in self.pair_laws.items() if each[0] in names),
        )

    def _values(self, design: Design, term: Term, path: KeyPath, written: Any) -> Values:
        nodes = self._nodes(design, self.sizes[0])
        with at_key(*path):
            check_levels(term, design.population)
            names = [column.name for column in _columns(term, nodes)]
            if isinstance(written, dict):
                self._bound[term] = names
            return parse_values(written, names, [name.startswith("offset(") for name in names])

    def _nodes(self, design: Design, n: int) -> Nodes:
        population = design.population
        key = "bipartite" if population.bipartite else "groups" if population.size_law else None
        with at_key(key or "constraints"):
            nodes = design.nodes(n)
        with at_key("define"):
            return design.with_defined(nodes, n, 1, None)

    def _unobserved(self, written: Any) -> Unobserved:
        if not (names_a_file(written) or isinstance(written, list)):
            return parse_share(written)
        pairs = self.pair_list(written) if written else None
        return pairs if pairs and len(pairs.ends) else 0.0

    def check(self, design: Design, grid: tuple[Axis, ...]) -> None:
        """That the design gives a model at the least and at the greatest size."""
        self.check_size(design.population)
        if design.population.size_law and design.population.span(self.sizes[0]) != (
            self.span() or 0
        ):
            self._check_nothing_is_listed(design)
        for n in self.sizes:
            with at_key("define"):
                design.settle_defined(n)
        for n in dict.fromkeys([self.sizes[0], self.sizes[-1]]):
            self._check_terms(design, n, self._paths, {axis.target: axis.values for axis in grid})
            if self._opening_paths:
                self._check_terms(design.one_wave, n, self._opening_paths, {})
            with at_key("unobserved"):
                _check_unobserved(design.one_wave, n)
            _check_listed_ties(design, n)
            if isinstance(design.generator, Game) and self.folder:
                with at_key("generator"):
                    design.generator.periods_at(n)
                    if self.is_panel:
                        raise InputError("the game has no waves. Drop one of the two.")
                    MeetingGame(design.model(n), on_counts(design.model(n), design.stated(n)))
        if not any(design.shows(term) for term, _ in design.parameters):
            raise ConfigError(("hidden",), "every term reads a hidden attribute. Add edges.")

    def _check_terms(
        self, design: Design, n: int, paths: dict[Term, KeyPath], varied: dict[Any, Any]
    ) -> None:
        nodes = self._nodes(design, n)
        for term, values in design.parameters:
            with at_key(*paths[term]):
                check_levels(term, design.population)
                columns = _columns(term, nodes)
                names = [column.name for column in columns]
                if self._bound.get(term, names) != names:
                    raise InputError(
                        f"the values are given by name, but in a part of the study, at n = {n}, "
                        f"the coefficients are {', '.join(names[:20])}. Keep the same levels."
                    )
                for own in varied.get(term, [values]):
                    check_length(own, names, f" at n = {n}" * (n > self.sizes[0]))
                    self._check_values(design, columns, own)
        with at_key("parameters" if paths is self._paths else "first_wave"):
            _check_targets(design, n)

    def _check_nothing_is_listed(self, design: Design) -> None:
        population = design.population
        if (
            any(law.kind == "values" for _, law in population.laws)
            or not all(law.is_random for _, law in population.pair_laws)
            or isinstance(design.unobserved, PairList)
            or population.fixed_ties
            or (design.first_wave and design.first_wave.ties)
        ):
            raise ConfigError(
                ("grid",),
                "listed values and pairs belong to one set of nodes, which this grid changes. "
                "Give laws for them, or add `resample: true`.",
            )

    def _check_values(self, design: Design, columns: list[Statistic], values: Values) -> None:
        is_own = isinstance(design.generator, OwnGenerator)
        has_slopes = any(column.curve and column.curve.width > 1 for column in columns)
        for column, value in zip(columns, values, strict=True):
            is_decay = column.name.endswith(".decay")
            if value is None:
                if not is_own:
                    raise InputError("should be a number, but is empty. Write one, as in -0.5.")
            elif not isinstance(value, Target):
                numbers = np.array([number_at(value, n) for n in self.sizes])
                is_within = 0 <= numbers.min() <= numbers.max() <= MAX_DECAY
                if is_decay and not is_within and not has_slopes:
                    raise InputError(
                        f"give [coefficient, decay], with a decay from 0 to {MAX_DECAY}."
                    )
            elif design.population.waves:
                raise InputError(
                    "a transition's expected counts depend on the wave before, so they cannot be "
                    "solved for. Give a number here; first_wave.parameters may have a mean_degree."
                )
            elif is_own or is_decay:
                cause = "a decay" if is_decay else "a true value under your own generator"
                raise InputError(f"{cause} cannot be solved for. Give a number.")
            else:
                for n in self.sizes:
                    number_at(value.amount, n)


def check_levels(term: Term, population: Population) -> None:
    for name, law in population.laws:
        if law.is_continuous and any(
            t.is_categorical and name in t.attributes for t in term.leaves
        ):
            raise InputError(f"'{name}' is continuous. Use nodecov or absdiff.")


def _columns(term: Term, nodes: Nodes) -> list[Statistic]:
    try:
        return expand(term, nodes)
    except InputError as error:  # its remedies are the flags of `fit`
        message = str(error)
        for flag, key in _KEYS_FOR_FLAGS.items():
            message = message.replace(flag, key)
        raise InputError(message) from None


def _check_targets(design: Design, n: int) -> None:
    model = design.model(n)
    for r, count in design.targets(n).items():
        if model.names[r] == "edges" and not 0 < count < model.pairs:
            raise InputError(
                f"at n = {n} that asks for {count:,.6g} ties among {model.pairs:,} pairs. Choose a "
                "mean degree or a count above 0 and below the most possible."
            )
        if model.is_coupling[r] and (model.group_weights != 1).any():
            raise InputError(
                f"this scale weights {model.names[r]} by each network's size, so it has no plain "
                "count to solve for. Use `scale: counts`."
            )


def _check_listed_ties(design: Design, n: int) -> None:
    population, people = design.population, design.one_wave.nodes(n)
    lists = {"first_wave": design.first_wave.ties if design.first_wave else None}
    for key, ties in (lists | {"fixed_ties": population.fixed_ties}).items():
        if ties is not None:
            with at_key(key):
                _check_possible(ties, people)
    if population.fixed_ties:
        model = design.model(n)
        wanted = population.listed(population.fixed_ties, n, design.nodes(n)).link_count()
        counts = model.statistics(Network.empty(model.n, population.directed))
        if counts[model.is_hidden & np.isinf(model.fixed)].sum() < wanted:
            message = (
                "some of these pairs are not in the blocks that `constraints` fixes. Drop them."
            )
            raise ConfigError(("fixed_ties",), message)


def _check_possible(pairs: PairList, nodes: Nodes) -> None:
    for i, j in pairs.ends[~nodes.space.allows(*nodes.places[pairs.ends].T)][:1] + 1:
        raise InputError(f"nodes {i} and {j} cannot be linked, by group or mode. Drop the pair.")


def _check_unobserved(design: Design, n: int) -> None:
    nodes, hidden = design.nodes(n), design.unobserved
    count = about_how_many(hidden, nodes.space)
    if isinstance(hidden, PairList):
        count *= nodes.space.n // design.population.span(n)
        _check_possible(hidden, nodes)
    if count > _MOST_UNOBSERVED or count >= nodes.space.pairs:
        raise InputError(
            f"that hides {count:,} of the {nodes.space.pairs:,} pairs at n = {n}. Leave some "
            f"observed, and hide at most {_MOST_UNOBSERVED:,}."
        )


def _sampler(shape: ConfigShape) -> Sampler:
    sampler = checked(SamplerShape, shape.sampler or {}, ("sampler",))
    if shape.generator is not None and sampler != SamplerShape():
        raise ConfigError(
            ("sampler",), "a generator draws the networks, so there is no chain. Remove this."
        )
    if None not in (sampler.burn_in, sampler.sweeps):
        raise ConfigError(("sampler", "sweeps"), "this is the burn-in too. Drop it or burn_in.")
    if sampler.chain == "independent":
        if sampler.interval is not None:
            raise ConfigError(("sampler", "interval"), "this needs `chain: single`. Add that.")
        return Sampler(burn_in=sampler.burn_in, sweeps=sampler.sweeps)
    if shape.waves or "waves" in (shape.grid or {}):
        raise ConfigError(("sampler", "chain"), "each wave needs its own chain. Remove this.")
    if shape.redraw_attributes:
        raise ConfigError(
            ("redraw_attributes",), "a single chain has one set of attributes. Drop one of the two."
        )
    return Sampler("single", sampler.burn_in, sampler.interval or _PAPERS_INTERVAL, sampler.sweeps)
