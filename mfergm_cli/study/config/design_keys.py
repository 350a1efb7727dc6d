"""The keys of a config that say how networks are drawn, resolved into a design and its grid."""

from dataclasses import replace
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.families import Statistic
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.study.config.definitions import Definitions, parse_function, read_values
from mfergm_cli.study.config.design import Design, Sampler
from mfergm_cli.study.config.design_checks import (
    check_game,
    check_listed_ties,
    check_nothing_is_listed,
    check_targets,
    check_unobserved,
    check_values,
)
from mfergm_cli.study.config.generators import OwnGenerator, parse_generator
from mfergm_cli.study.config.grid import Axis
from mfergm_cli.study.config.grid_keys import generator_axes, grid_entries, population_axes
from mfergm_cli.study.config.panels import FirstWave
from mfergm_cli.study.config.parameters import (
    Values,
    check_length,
    parse_values,
)
from mfergm_cli.study.config.population import Population
from mfergm_cli.study.config.population_keys import PopulationKeys
from mfergm_cli.study.config.schema import ConfigShape, SamplerShape
from mfergm_cli.study.config.side_files import names_a_file
from mfergm_cli.study.config.unobserved import Unobserved, parse_share
from mfergm_cli.terms.build import MAX_MODEL_COEFFICIENTS, expand
from mfergm_cli.terms.formula.parsing import Term, check_defined_name, parse_term
from mfergm_cli.validation import ConfigError, KeyPath, at_key, checked

_PAPERS_INTERVAL = 10_000
_KEYS_FOR_FLAGS = {
    "--directed": "`directed: true`",
    "--bipartite": "`bipartite: SHARE`",
    "--wave or --waves": "`waves: 3`",
    "--groups": "`groups`",
}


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
        if design.population.span(self.sizes[0]) != self.span() and design.population.size_law:
            check_nothing_is_listed(design)
        for n in self.sizes:
            with at_key("define"):
                design.settle_defined(n)
        for n in dict.fromkeys([self.sizes[0], self.sizes[-1]]):
            self._check_terms(design, n, self._paths, {axis.target: axis.values for axis in grid})
            if self._opening_paths:
                self._check_terms(design.one_wave, n, self._opening_paths, {})
            with at_key("unobserved"):
                check_unobserved(design.one_wave, n)
            check_listed_ties(design, n)
            with at_key("generator"):
                check_game(design, n)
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
                    check_values(design, self.sizes, columns, own)
        with at_key("parameters" if paths is self._paths else "first_wave"):
            check_targets(design, n)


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
