"""A study's nodes: how their attributes and pair values come about, and which ties they allow."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.config.pairs import PairLaw
from mfergm_cli.terms.build import build_model
from mfergm_cli.terms.formula.parsing import Constraints, Term

Laws = tuple[tuple[str, AttributeLaw], ...]
PairLaws = tuple[tuple[str, PairLaw], ...]


@dataclass(frozen=True)
class Drawn:
    """The values of the random laws, by the purpose of their stream. Equal values compare equal."""

    arrays: Mapping[str, np.ndarray] = field(compare=False)
    digest: bytes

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

    def adding(self, laws: Laws = (), pair_laws: PairLaws = ()) -> "Population":
        """With these laws too, in place of any of the same name."""
        return replace(
            self,
            laws=tuple(sorted((dict(self.laws) | dict(laws)).items())),
            pair_laws=tuple(sorted((dict(self.pair_laws) | dict(pair_laws)).items())),
        )

    def purposes(self) -> list[str]:
        """Of the random laws' streams."""
        named = [("attribute", *each) for each in self.laws]
        return [f"{kind} {name}" for kind, name, law in named if law.is_random] + [
            f"pairs {name}" for name, law in self.pair_laws if law.is_random
        ]

    def draw(self, n: int, seed: int, replication: int, known: Drawn | None = None) -> Drawn:
        """What is `known` is kept, and the rest comes from the seed."""
        arrays = dict(known.arrays) if known else {}
        for purpose in self.purposes():
            if purpose not in arrays:
                kind, name = purpose.split(" ", 1)
                rng = stream(seed, n, replication, purpose)
                arrays[purpose] = (
                    dict(self.laws)[name].draw(n * self.networks, rng)
                    if kind == "attribute"
                    else dict(self.pair_laws)[name].draw(n, self.networks, self.directed, rng)
                )
        return known if known and len(arrays) == len(known.arrays) else Drawn.of(arrays)


@lru_cache(maxsize=8)
def arrange(population: Population, n: int, drawn: Drawn) -> Nodes:
    copies, rules = population.networks, population.constraints
    attributes = {
        name: law.attribute(drawn.arrays[f"attribute {name}"])
        if law.is_random
        else law.given(n, copies)
        for name, law in population.laws
    }
    pairs = {
        name: law.matrix(n, copies, population.directed, drawn.arrays.get(f"pairs {name}"))
        for name, law in population.pair_laws
    }
    rules = rules or Constraints()
    nodes = Nodes.arranged(
        n * copies,
        directed=population.directed,
        in_second_mode=_in_second_mode(population, n, attributes) if population.bipartite else None,
        membership=np.arange(n * copies) // n,
        blocks=attributes[rules.blocks].values if rules.blocks else None,
        max_out=rules.max_out,
        max_in=rules.max_in,
    )
    if not nodes.space.dyads:
        raise InputError(f"at n = {n} no two nodes may be linked. Check the groups and the modes.")
    return nodes.carrying(attributes, pairs)


def _in_second_mode(population: Population, n: int, attributes: dict[str, Attribute]) -> np.ndarray:
    if isinstance(population.bipartite, str):
        mode = attributes[population.bipartite]
        if len(mode.levels) != 2:
            raise InputError(f"'{population.bipartite}' names the modes, so it needs two levels.")
        return mode.values != next(iter(mode.levels))
    first = math.floor(n * (population.bipartite or 1) + 0.5)
    return np.arange(n * population.networks) % n >= first


@lru_cache(maxsize=8)
def model_of(
    nodes: Nodes, terms: tuple[Term, ...], scale: Scale, offsets: tuple[float, ...]
) -> Ergm:
    """Every model of a study is built here."""
    return build_model(terms, nodes, scale, offsets)
