"""The keys of a config that describe its nodes, pairs and networks, resolved into a population."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.study.config.groups import SIZE_KEYS, SizeLaw
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.config.pairs import PairLaw, PairList
from mfergm_cli.study.config.panels import MAX_WAVES
from mfergm_cli.study.config.population import Laws, PairLaws, Population, merged
from mfergm_cli.study.config.schema import MAX_NODES, ConfigShape
from mfergm_cli.study.config.side_files import SideFiles, names_a_file
from mfergm_cli.terms.formula.parsing import Term, parse_constraints
from mfergm_cli.validation import ConfigError, at_key

_DEFAULT_ATTRIBUTES = {"x": {"bernoulli": 0.5}}
_MOST_RANDOM_PAIR_VALUES = 4_000_000  # they are held pair by pair, in memory and in the store


class PopulationKeys:
    """`folder` is where the files that a config names are looked for. A manifest has none."""

    def __init__(self, shape: ConfigShape, sizes: list[int] | None, folder: Path | None) -> None:
        self.shape, self.folder, self.files = shape, folder, SideFiles(folder)
        self.group_laws: dict[str, AttributeLaw] = {}
        self.size_law: SizeLaw | None = None
        self._read_groups()
        with at_key("waves"):
            self.waves = 0 if shape.waves is None else wave_count(shape.waves)
        self.is_panel = bool(self.waves) or "waves" in (shape.grid or {})
        self.sizes = self._sizes(sizes or shape.sizes)
        self.laws: dict[str, AttributeLaw] = {}  # all that are declared, used or not
        self.pair_laws: dict[str, PairLaw] = {}
        for name, written in (shape.attributes or _DEFAULT_ATTRIBUTES).items():
            with at_key("attributes", name):
                self.laws[name] = self.law(name, written)
        for name, written in (shape.pairs or {}).items():
            with at_key("pairs", name):
                self.pair_laws[name] = self.pair_law(written)

    def _read_groups(self) -> None:
        for name, written in (self.shape.groups or {}).items():
            with at_key("groups", name):
                law = self.group_law(name, written)
                if name not in SIZE_KEYS:
                    self.group_laws[name] = law
                elif self.size_law:
                    raise InputError("n and relative_size both set the sizes. Keep one.")
                else:
                    self.size_law = SizeLaw.of(name, law)
        laws = [*self.group_laws.values(), *([self.size_law.law] if self.size_law else [])]
        listed = [len(law.arguments) for law in laws if law.kind == "values"]
        with at_key("networks"):
            given = self.shape.networks
            self.networks = max(listed, default=1) if given is None else network_count(given)

    def _sizes(self, sizes: list[int] | None) -> list[int]:
        if self.size_law and self.size_law.key == "n":
            mean = self.size_law.mean
            if sizes not in (None, [mean]):
                raise ConfigError(
                    ("sizes",),
                    f"groups.n gives the networks {mean:,} nodes on average, so that is the one "
                    "size. Remove `sizes`, or let the networks grow with it by "
                    "groups.relative_size, as in {uniform: [0.5, 1.5]}.",
                )
            return [mean]
        if sizes is None:
            raise ConfigError((), "the key 'sizes' is missing. `mfergm init` shows it.")
        return sorted(set(sizes))

    def span(self) -> int | None:
        """How many nodes a list of values or of pairs covers. None if there are several sizes."""
        plain = Population(networks=self.networks, size_law=self.size_law)
        return plain.span(self.sizes[0]) if len(self.sizes) == 1 else None

    def group_law(self, name: str, written: Any) -> AttributeLaw:
        if isinstance(written, list):
            written = {"values": written}
        if names_a_file(written):
            written = self.files.law(written, name)
        law = AttributeLaw.parse(written)
        if law.kind == "r_bernoulli" and self.shape.redraw_attributes:
            raise InputError("r_bernoulli is one fixed draw. Use bernoulli to redraw it.")
        return law

    def law(self, name: str, written: Any) -> AttributeLaw:
        law = self.group_law(name, written)
        count = len(law.arguments)
        if law.kind == "values" and self.span() != count:
            needed = (
                f"and the networks have {self.span():,} nodes in all"
                if self.size_law and self.span()
                else f"so sizes must be [{count}]"
            )
            raise InputError(
                f"there are {count} values, {needed}. To draw from them at any size, add "
                "`resample: true`."
            )
        return law

    def pair_law(self, written: Any) -> PairLaw:
        if names_a_file(written):
            written = {"entries": self.files.rows(written, ("from", "to", "value"))}
        return PairLaw.parse(written, self.span(), self.shape.directed)

    def pair_list(self, written: Any) -> PairList:
        if names_a_file(written):
            written = self.files.rows(written, ("from", "to"))
        return PairList.parse(written, self.span(), self.shape.directed, with_values=False)

    def laws_of(self, terms: Iterable[Term]) -> tuple[Laws, PairLaws]:
        laws: dict[str, AttributeLaw] = {}
        pair_laws: dict[str, PairLaw] = {}
        for term in terms:
            laws |= {name: declared(name, self.laws, "attributes") for name in term.attributes}
            for name in set(term.pair_values) - ({"previous"} if self.is_panel else set()):
                pair_laws[name] = declared(name, self.pair_laws, "pairs")
            for name in term.network_attributes:
                if name in self.laws and name not in self.group_laws:
                    laws[name] = self.laws[name]
                elif not name.startswith("."):  # as R's .Time, which a panel has anyway
                    declared(name, self.group_laws, "groups")
        return merged((), laws), merged((), pair_laws)

    def population(self) -> Population:
        """With the laws that its modes and constraints read."""
        shape, named = self.shape, {}
        with at_key("constraints"):
            rules = parse_constraints(shape.constraints) or None
            if rules and rules.blocks:
                named[rules.blocks] = self._discrete(rules.blocks)
            named |= self.laws_of(rules.fixed if rules else ())[0]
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
        for name in named.keys() & set(shape.hidden):
            raise ConfigError(
                ("hidden",), f"'{name}' decides which ties are possible, so estimators must see it."
            )
        with at_key("fixed_ties"):
            if shape.fixed_ties is not None and not (rules and rules.fixed):
                raise InputError("these are ties that the constraint blocks(...) keeps. Add that.")
            fixed_ties = self.pair_list(shape.fixed_ties) if shape.fixed_ties else None
        return Population(
            laws=merged((), named),
            directed=shape.directed,
            bipartite=modes,
            constraints=rules,
            networks=self.networks,
            group_laws=merged((), self.group_laws),
            size_law=self.size_law,
            waves=self.waves,
            fixed_ties=fixed_ties,
        )

    def _discrete(self, name: str) -> AttributeLaw:
        if (law := declared(name, self.laws, "attributes")).is_continuous:
            raise InputError(f"'{name}' is continuous. Give it a law with levels, such as blocks.")
        return law

    def check_size(self, population: Population) -> None:
        n, count, size_law = self.sizes[-1], population.networks, population.size_law
        by_network = dict(population.group_laws) | (
            {size_law.key: size_law.law} if size_law else {}
        )
        for name, law in by_network.items():
            if law.kind == "values" and count % len(law.arguments):
                raise ConfigError(
                    ("groups", name),
                    f"there are {len(law.arguments):,} values for {count:,} networks. Give one for "
                    "each network, or a number of networks that is a multiple of theirs.",
                )
        if by_network and count == 1:
            raise ConfigError(("groups",), "say how many networks there are, as in `networks: 20`.")
        with at_key("groups"):
            sizes = population.sizes(n) if count <= MAX_NODES else None
        steps = max(population.waves - 1, 1)
        if sizes is None or steps * sizes.sum() > MAX_NODES:
            raise ConfigError(
                ("waves" if steps > 1 else "networks",),
                f"{steps * count:,} {'transitions' if steps > 1 else 'networks'} of {n:,} nodes "
                f"pass the limit of {MAX_NODES:,} nodes in all. Take fewer.",
            )
        for name, pair_law in population.pair_laws:
            if pair_law.is_random and steps * sizes @ (sizes - 1) > _MOST_RANDOM_PAIR_VALUES:
                raise ConfigError(
                    ("pairs", name),
                    f"at n = {n} that is over {_MOST_RANDOM_PAIR_VALUES:,} ordered pairs to draw. "
                    "Take smaller networks, or list the values that are not 0 under entries.",
                )


def declared(name: str, laws: dict[str, Any], key: str) -> Any:
    if name not in laws:
        remedy = (
            suggest(name, laws) if laws else f"Add it, as in {key}: {{{name}: {{normal: [0, 1]}}}}."
        )
        raise InputError(f"'{name}' is not under {key}. {remedy}")
    return laws[name]


def network_count(written: Any) -> int:
    if type(written) is not int or written < 1:
        remedy = "To try several, list them under `grid`." if isinstance(written, list) else ""
        raise InputError(f"give a whole number from 1, not {repr(written)[:60]}. {remedy}".strip())
    return written


def wave_count(written: Any) -> int:
    if type(written) is not int or not 2 <= written <= MAX_WAVES:
        raise InputError(f"give a whole number from 2 to {MAX_WAVES}, not {repr(written)[:60]}.")
    return written
