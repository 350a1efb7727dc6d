"""A study's nodes: how their attributes and pair values come about, and which ties they allow."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.panels import network_attributes
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.definitions import Defined
from mfergm_cli.study.config.groups import SizeLaw
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.config.pairs import PairLaw, PairList
from mfergm_cli.study.config.panels import as_panel
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import Constraints, Term

Law = TypeVar("Law", AttributeLaw, PairLaw)
Laws = tuple[tuple[str, AttributeLaw], ...]
PairLaws = tuple[tuple[str, PairLaw], ...]


@dataclass(frozen=True)
class Drawn:
    """The values of the random laws, by the purpose of their stream. Equal values compare equal."""

    arrays: Mapping[str, np.ndarray] = field(compare=False)
    digest: bytes
    previous: Network | None = None  # of one panel: the ties before each of its transitions
    defined: Defined = ()  # the values of the user's terms, if this replication has its own

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> "Drawn":
        digest = hashlib.sha256()
        for purpose, values in sorted(arrays.items()):
            digest.update(purpose.encode() + values.tobytes())
        return cls(arrays, digest.digest())


@dataclass(frozen=True)
class Population:
    laws: Laws = ()  # by name, in order
    pair_laws: PairLaws = ()
    directed: bool = False
    bipartite: float | str | None = None  # the first mode's share, or an attribute of two levels
    constraints: Constraints | None = None
    networks: int = 1
    group_laws: Laws = ()  # of the networks' attributes
    size_law: SizeLaw | None = None  # if the networks differ in size
    waves: int = 0  # of a panel
    fixed_ties: PairList | None = None  # among the pairs that the constraint `blocks` fixes

    def adding(self, laws: Laws = (), pair_laws: PairLaws = ()) -> "Population":
        """With these laws too, in place of any of the same name."""
        return replace(
            self, laws=merged(self.laws, laws), pair_laws=merged(self.pair_laws, pair_laws)
        )

    def sizes(self, n: int) -> np.ndarray:
        """Of the networks, at the study's size n."""
        return self.size_law.sizes(n, self.networks) if self.size_law else np.full(self.networks, n)

    def span(self, n: int) -> int:
        """How many nodes a config's lists of values and of pairs cover, before they repeat."""
        if self.size_law is None:
            return n
        is_listed = self.size_law.law.kind == "values"
        return int(self.sizes(n)[: len(self.size_law.law.arguments) if is_listed else None].sum())

    def listed(self, pairs: PairList, n: int, nodes: Nodes) -> Network:
        """A config's list of pairs as ties among these nodes, less any that they do not allow."""
        ends = nodes.places[pairs.in_copies(self.span(n), nodes.space.n)]
        return Network.from_edges(nodes.space.n, ends[nodes.space.allows(*ends.T)], self.directed)

    def purposes(self) -> list[str]:
        """Of the random laws' streams."""
        return list(self._random_laws)

    @cached_property
    def _random_laws(self) -> dict[str, AttributeLaw | PairLaw]:
        laws: dict[str, AttributeLaw | PairLaw] = {}
        laws |= {law.purpose("attribute", name): law for name, law in self.laws}
        laws |= {f"pairs {name}": law for name, law in self.pair_laws}
        laws |= {law.purpose("group", name): law for name, law in self.group_laws}
        return {purpose: law for purpose, law in laws.items() if law.is_random}

    def draw(self, n: int, seed: int, replication: int, known: Drawn | None = None) -> Drawn:
        """What is `known` is kept, and the rest comes from the seed."""
        arrays = dict(known.arrays) if known else {}
        for purpose, law in self._random_laws.items():
            if purpose not in arrays:
                rng, sizes = stream(seed, n, replication, purpose), self.sizes(n)
                if isinstance(law, PairLaw):
                    arrays[purpose] = law.draw(sizes, self.directed, rng)
                else:
                    count = self.networks if purpose.startswith("group") else sizes.sum()
                    arrays[purpose] = law.draw(count, rng)
        if known and len(arrays) == len(known.arrays):
            return known
        return (
            replace(known, arrays=arrays, digest=Drawn.of(arrays).digest)
            if known
            else Drawn.of(arrays)
        )

    def written_groups(self) -> dict[str, Any]:
        sizes = self.size_law.written() if self.size_law else {}
        return sizes | {name: law.written() for name, law in self.group_laws}


def merged(laws: tuple[tuple[str, Law], ...], more: Any) -> tuple[tuple[str, Law], ...]:
    return tuple(sorted((dict(laws) | dict(more)).items()))


def arrange(population: Population, n: int, drawn: Drawn, hidden: tuple[str, ...]) -> Nodes:
    nodes = _arranged(population, n, Drawn(drawn.arrays, drawn.digest), hidden)
    return nodes if drawn.previous is None else replace(nodes, previous=drawn.previous)


@lru_cache(maxsize=8)
def _arranged(population: Population, n: int, drawn: Drawn, hidden: tuple[str, ...]) -> Nodes:
    if population.waves:
        people = _arranged(replace(population, waves=0), n, drawn, hidden)
        return as_panel(people, population.waves)
    sizes, rules = population.sizes(n), population.constraints or Constraints()
    attributes = _attributes(population.laws, "attribute", sizes, drawn)
    span, directed = population.span(n), population.directed
    pairs = {
        name: law.matrix(sizes, span, directed, drawn.arrays.get(f"pairs {name}"))
        for name, law in population.pair_laws
    }
    nodes = Nodes.arranged(
        int(sizes.sum()),
        directed=directed,
        in_second_mode=_in_second_mode(population.bipartite, sizes, attributes),
        membership=np.repeat(np.arange(len(sizes)), sizes),
        blocks=attributes[rules.blocks].values if rules.blocks else None,
        max_out=rules.max_out,
        max_in=rules.max_in,
    )
    if not nodes.space.dyads:
        raise InputError(f"at n = {n} no two nodes may be linked. Check the groups and the modes.")
    by_network = network_attributes([str(k + 1) for k in range(len(sizes))])
    by_network |= _attributes(population.group_laws, "group", np.array([len(sizes)]), drawn)
    attributes, pairs, by_network = (
        {name: each for name, each in values.items() if name not in hidden}
        for values in (attributes, pairs, by_network)
    )
    return replace(nodes.carrying(attributes, pairs), network_attributes=by_network)


def _attributes(laws: Laws, unit: str, sizes: np.ndarray, drawn: Drawn) -> dict[str, Attribute]:
    return {
        name: law.attribute(drawn.arrays[law.purpose(unit, name)])
        if law.is_random
        else law.given(sizes)
        for name, law in laws
    }


def _in_second_mode(
    modes: float | str | None, sizes: np.ndarray, attributes: dict[str, Attribute]
) -> np.ndarray | None:
    if modes is None:
        return None
    if isinstance(modes, str):
        if len(attributes[modes].levels) != 2:
            raise InputError(f"'{modes}' names the modes, so it needs two levels.")
        return attributes[modes].values != next(iter(attributes[modes].levels))
    return np.concatenate([np.arange(n) >= math.floor(n * modes + 0.5) for n in sizes])


@lru_cache(maxsize=8)
def model_of(
    population: Population,
    n: int,
    nodes: Nodes,
    terms: tuple[Term, ...],
    scale: Scale,
    offsets: tuple[float, ...],
) -> Ergm:
    """Every model of a study is built here."""
    fixed = population.constraints.fixed if population.constraints else ()
    kept = population.listed(population.fixed_ties, n, nodes) if population.fixed_ties else None
    return build_model((*terms, *fixed), nodes, scale, offsets, kept)
