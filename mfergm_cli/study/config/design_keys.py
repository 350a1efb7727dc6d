"""The keys of a config that say how networks are drawn, resolved into a design and its grid."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.network import MAX_NODES
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.study.config.design import Design, Sampler
from mfergm_cli.study.config.grid import ATTRIBUTE, MAX_CELLS, Axis
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.config.pairs import PairLaw, PairList, only_size
from mfergm_cli.study.config.population import Laws, PairLaws, Population
from mfergm_cli.study.config.schema import ConfigShape, SamplerShape, listed
from mfergm_cli.study.config.side_files import column_in, names_a_file, rows_in
from mfergm_cli.terms.build import MAX_MODEL_COEFFICIENTS, expand
from mfergm_cli.terms.formula.parsing import Term, parse_constraints, parse_term
from mfergm_cli.terms.term import MAX_DECAY
from mfergm_cli.validation import ConfigError, at_key, checked

_DEFAULT_ATTRIBUTES = {"x": {"bernoulli": 0.5}}
_PAPERS_INTERVAL = 10_000
_LARGEST_COEFFICIENT = 1e9
# Both are held pair by pair, in memory and with each network in the store.
_MOST_RANDOM_PAIR_VALUES = 4_000_000
_MOST_UNOBSERVED = 2_000_000


class DesignKeys:
    def __init__(self, shape: ConfigShape, sizes: list[int], folder: Path | None) -> None:
        self.shape, self.sizes, self.folder = shape, sizes, folder
        self.laws: dict[str, AttributeLaw] = {}  # all that are declared, used or not
        self.pair_laws: dict[str, PairLaw] = {}
        self._keys: dict[Term, tuple[str, str]] = {}  # where each term is written
        for name, written in (shape.attributes or _DEFAULT_ATTRIBUTES).items():
            with at_key("attributes", name):
                self.laws[name] = self.law(name, written)
        for name, written in (shape.pairs or {}).items():
            with at_key("pairs", name):
                self.pair_laws[name] = self.pair_law(written)

    def law(self, name: str, written: Any) -> AttributeLaw:
        if names_a_file(written):
            written = {"values": column_in(written, name, self.folder)}
        law = AttributeLaw.parse(written)
        if law.kind == "r_bernoulli" and self.shape.redraw_attributes:
            raise InputError("r_bernoulli is one fixed draw. Use bernoulli to redraw it.")
        if law.kind == "values" and self.sizes != [len(law.arguments)]:
            count = len(law.arguments)
            raise InputError(f"there are {count} values, so sizes must be [{count}].")
        return law

    def pair_law(self, written: Any) -> PairLaw:
        if names_a_file(written):
            written = {"entries": rows_in(written, ("from", "to", "value"), self.folder)}
        return PairLaw.parse(written, self.sizes, self.shape.directed)

    def resolve(self) -> tuple[Design, tuple[Axis, ...]]:
        shape, parameters = self.shape, {}
        for key, written in shape.parameters.items():
            with at_key("parameters", key):
                if (term := parse_term(key)) in parameters:
                    raise InputError(f"the term {term} is listed twice. Keep one.")
                parameters[term], self._keys[term] = _values(term, written), ("parameters", key)
                if sum(map(len, parameters.values())) > MAX_MODEL_COEFFICIENTS:
                    raise InputError(
                        f"a model has at most {MAX_MODEL_COEFFICIENTS:,} coefficients."
                    )
        grid = self._grid()
        population = self._population()
        for term, path in self._keys.items():
            with at_key(*path):
                population = population.adding(*self.laws_of([term]))
        with at_key("unobserved"):
            unobserved = self._unobserved(shape.unobserved)
        design = Design(
            parameters=tuple(parameters.items()),
            scale=shape.scale,
            population=population,
            redraw_attributes=shape.redraw_attributes,
            seed=shape.seed,
            sampler=_sampler(shape),
            unobserved=unobserved,
        )
        return design, grid

    def laws_of(self, terms: Iterable[Term]) -> tuple[Laws, PairLaws]:
        laws: dict[str, AttributeLaw] = {}
        pair_laws: dict[str, PairLaw] = {}
        for term in terms:
            laws |= {name: _declared(name, self.laws, "attributes") for name in term.attributes}
            pair_laws |= {k: _declared(k, self.pair_laws, "pairs") for k in term.pair_values}
        return tuple(sorted(laws.items())), tuple(sorted(pair_laws.items()))

    def check(self, design: Design, grid: tuple[Axis, ...]) -> None:
        """That the design gives a model at the least and at the greatest size."""
        self.check_size(design.population)
        varied = {axis.target: axis for axis in grid}
        for n in dict.fromkeys([self.sizes[0], self.sizes[-1]]):
            with at_key("bipartite" if design.population.bipartite else "constraints"):
                nodes = design.nodes(n)
            for term, values in design.parameters:
                with at_key(*self._keys[term]):
                    check_levels(term, design.population)
                    names = _names(term, nodes)
                    for own in varied[term].values if term in varied else [values]:
                        if len(own) != len(names):
                            raise InputError(
                                f"give one value for each of {', '.join(names)}: {len(names)}, "
                                f"not {len(own)}{f' at n = {n}' * (n > self.sizes[0])}."
                            )
            with at_key("parameters"):
                design.model(n)
            with at_key("unobserved"):
                _check_unobserved(design, n)

    def check_size(self, population: Population) -> None:
        n, copies = self.sizes[-1], population.networks
        if n * copies > MAX_NODES:
            raise ConfigError(
                ("networks",),
                f"{copies:,} networks of {n:,} nodes pass the limit of {MAX_NODES:,} nodes in "
                "all. Take fewer.",
            )
        for name, law in population.pair_laws:
            if law.is_random and copies * n * (n - 1) > _MOST_RANDOM_PAIR_VALUES:
                raise ConfigError(
                    ("pairs", name),
                    f"at n = {n} that is over {_MOST_RANDOM_PAIR_VALUES:,} ordered pairs to draw. "
                    "Take smaller networks, or list the values that are not 0 under entries.",
                )

    def _population(self) -> Population:
        shape, named = self.shape, {}
        with at_key("constraints"):
            rules = parse_constraints(shape.constraints) or None
            if rules and rules.blocks:
                named[rules.blocks] = self._discrete(rules.blocks)
            if rules and rules.max_in is not None and not shape.directed:
                raise InputError("maxin caps incoming ties. Add `directed: true`, or use maxout.")
        with at_key("bipartite"):
            modes = None if shape.bipartite is False else shape.bipartite
            if modes is not None and shape.directed:
                raise InputError("a two-mode network is undirected. Drop `directed`.")
            if isinstance(modes, str):
                named[modes] = self._discrete(modes)
            elif not (modes is None or (isinstance(modes, float) and 0 < modes < 1)):
                raise InputError(
                    "give the first mode's share of the nodes, as in 0.4, or an attribute's name."
                )
        with at_key("networks"):
            copies = _networks(shape.networks)
        plain = Population(directed=shape.directed, bipartite=modes, networks=copies)
        return replace(plain, constraints=rules).adding(tuple(named.items()))

    def _discrete(self, name: str) -> AttributeLaw:
        if (law := _declared(name, self.laws, "attributes")).is_continuous:
            raise InputError(f"'{name}' is continuous. Give it a law with levels, such as blocks.")
        return law

    def _unobserved(self, written: Any) -> float | PairList:
        if names_a_file(written):
            written = rows_in(written, ("from", "to"), self.folder)
        if not isinstance(written, list):
            return _share(written)
        n = only_size(self.sizes)
        return PairList.parse(written, n, self.shape.directed, False) if written else 0.0

    def _grid(self) -> tuple[Axis, ...]:
        axes: dict[Term | str, Axis] = {}
        for key, written in (self.shape.grid or {}).items():
            with at_key("grid", key):
                if not 0 < len(listed(written)) <= MAX_CELLS:
                    raise InputError(f"list 1 to {MAX_CELLS:,} values, as in [0, 1, 2].")
                axis = self._axis(key, listed(written))
                if axis.target in axes:
                    raise InputError(f"this is {axes[axis.target].key} again. Keep one.")
                if len(set(axis.values)) < len(axis.values):
                    raise InputError("a value is listed twice. Keep one.")
                axes[axis.target] = axis.holding(axis.values)
        return tuple(axes.values())

    def _axis(self, key: str, values: list[Any]) -> Axis:
        if key in ("networks", "unobserved"):
            return Axis(key, key, tuple(map(_networks if key == "networks" else _share, values)))
        if key.startswith(ATTRIBUTE):
            name = key.removeprefix(ATTRIBUTE)
            laws = tuple(self.law(name, each) for each in values)
            self.laws[name] = next((law for law in laws if law.is_continuous), laws[0])
            return Axis(key, key, laws)
        if key in ConfigShape.model_fields or key == "n":
            raise InputError(
                "a grid's key is a term, networks, unobserved or attributes.NAME. It runs at every "
                "size under `sizes`."
            )
        term = parse_term(key)
        self._keys[term] = "grid", key
        return Axis(key, term, tuple(_values(term, each) for each in values))


def check_levels(term: Term, population: Population) -> None:
    for name, law in population.laws:
        if term.is_categorical and name in term.attributes and law.is_continuous:
            raise InputError(f"'{name}' is continuous. Use nodecov or absdiff.")


def _names(term: Term, nodes: Nodes) -> list[str]:
    try:
        return [column.name for column in expand(term, nodes)]
    except InputError as error:  # its remedies are the flags of `fit`
        message = str(error).replace("--directed", "`directed: true`")
        raise InputError(message.replace("--bipartite", "`bipartite: SHARE`")) from None


def _declared(name: str, laws: dict[str, Any], key: str) -> Any:
    if name not in laws:
        remedy = (
            suggest(name, laws) if laws else f"Add it, as in {key}: {{{name}: {{normal: [0, 1]}}}}."
        )
        raise InputError(f"'{name}' is not under {key}. {remedy}")
    return laws[name]


def _values(term: Term, written: Any) -> tuple[float, ...]:
    values = [float(each) if each in ("inf", "-inf") else each for each in listed(written)]
    for value in values:
        if type(value) not in (int, float):
            shown = "empty" if value is None else repr(value)[:60]
            raise InputError(
                f"should be a number, but is {shown}. Write a bare number, as in 1000 or -0.5, "
                "and lists in [brackets]."
            )
        if not (abs(value) <= _LARGEST_COEFFICIENT or (term.is_offset and abs(value) == math.inf)):
            raise InputError(
                f"should be a finite number within ±{_LARGEST_COEFFICIENT:.0e}, but is "
                f"{str(value)[:60]}. Only an offset() may be infinite."
            )
    if term.is_curved and len(values) == 2 and not 0 <= values[1] <= MAX_DECAY:
        raise InputError(f"give [coefficient, decay], with a decay from 0 to {MAX_DECAY}.")
    return tuple(value + 0.0 for value in values)


def _networks(written: Any) -> int:
    if type(written) is not int or written < 1:
        remedy = "To try several, list them under `grid`." if isinstance(written, list) else ""
        raise InputError(f"give a whole number from 1, not {repr(written)[:60]}. {remedy}".strip())
    return written


def _share(written: Any) -> float:
    if type(written) not in (int, float) or not 0 <= written < 1:
        raise InputError(f"give a share from 0 to under 1, as in 0.1, not {repr(written)[:60]}.")
    return written + 0.0


def _check_unobserved(design: Design, n: int) -> None:
    nodes, hidden = design.nodes(n), design.unobserved
    if isinstance(hidden, PairList):
        count = len(hidden.ends) * design.population.networks
        for i, j in hidden.ends[~nodes.space.allows(*nodes.places[hidden.ends].T)][:1] + 1:
            raise InputError(
                f"nodes {i} and {j} cannot be linked, by group or mode. Drop the pair."
            )
    else:
        count = round(hidden * nodes.space.pairs)
    if count > _MOST_UNOBSERVED or count >= nodes.space.pairs:
        raise InputError(
            f"that hides {count:,} of the {nodes.space.pairs:,} pairs at n = {n}. Leave some "
            f"observed, and hide at most {_MOST_UNOBSERVED:,}."
        )


def _sampler(shape: ConfigShape) -> Sampler:
    sampler = checked(SamplerShape, shape.sampler or {}, ("sampler",))
    if None not in (sampler.burn_in, sampler.sweeps):
        raise ConfigError(("sampler", "sweeps"), "this is the burn-in too. Drop it or burn_in.")
    if sampler.chain == "independent":
        if sampler.interval is not None:
            raise ConfigError(("sampler", "interval"), "this needs `chain: single`. Add that.")
        return Sampler(burn_in=sampler.burn_in, sweeps=sampler.sweeps)
    if shape.redraw_attributes:
        raise ConfigError(
            ("redraw_attributes",), "a single chain has one set of attributes. Drop one of the two."
        )
    return Sampler("single", sampler.burn_in, sampler.interval or _PAPERS_INTERVAL, sampler.sweeps)
