"""Networks as the arrays of a chunk, with whatever else was drawn for them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import RunError
from mfergm_cli.model.network import MAX_PACKED_NODES, Network, packed_size
from mfergm_cli.model.space import Space
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.panels import each_wave, transitions
from mfergm_cli.study.config.population import Drawn

BYTES_PER_LINK = 8  # in a list, before it is compressed
_ALWAYS_PACKED = 2_000  # nodes; up to here bits are quick to read at any density


class Replication(NamedTuple):
    number: int
    drawn: Drawn | None  # None: the seed gives them
    network: Network  # as the estimators see it, with nodes in the model's order
    waves: list[Network] | None = None  # of a panel, whose `network` holds all but the first


class Draw(NamedTuple):
    """One replication, before any of its pairs are hidden."""

    space: Space
    network: Network  # of a panel, all its waves side by side
    counts: np.ndarray
    halfway: np.ndarray | None  # the counts in the middle of the burn-in, if it had its own
    drawn: Drawn | None


def is_packed(space: Space, links: float) -> bool:
    """One bit a pair, or a list of the ties."""
    is_dense = space.n <= MAX_PACKED_NODES and packed_size(space.n) < BYTES_PER_LINK * links
    return space.is_plain and (space.n <= _ALWAYS_PACKED or is_dense)


class NetworkRows:
    """Gathers a chunk's replications."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._rows: list[dict[str, object]] = []
        self._lists: dict[str, list[np.ndarray]] = {}
        self._is_packed: bool | None = None

    def add(self, draw: Draw, unobserved: np.ndarray | None) -> None:
        space, network, counts, halfway, drawn = draw
        # The counts of a model's hidden columns are no one's statistics.
        shown = len(self._design.values)
        counts, halfway = (
            counts[:shown],
            np.full(shown, np.nan) if halfway is None else halfway[:shown],
        )
        links = network.link_count()
        row: dict[str, object] = {"counts": counts, "halfway": halfway, "links": links}
        if self._is_packed is None:
            # Groups that are drawn anew may come out as one at first, and as several later.
            population = self._design.population
            self._is_packed = is_packed(space, links) and not (
                population.constraints or population.waves
            )
        if self._is_packed:
            row["packed"] = network.pack()
        else:
            self._lists.setdefault("ties", []).append(network.edges())
        if unobserved is not None:
            row["unobserved_count"] = len(unobserved)
            self._lists.setdefault("unobserved", []).append(unobserved)
        if drawn and self._design.redraw_attributes:
            row |= drawn_arrays(self._design, drawn)
            for k, (_, content) in enumerate(drawn.defined):
                row[f"defined{k}_bytes"] = len(content)
                self._lists.setdefault(f"defined{k}", []).append(np.frombuffer(content, np.uint8))
        self._rows.append(row)

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {name: np.array([row[name] for row in self._rows]) for name in self._rows[0]}
        for name, lists in self._lists.items():
            ends = np.concatenate(lists)
            narrow = np.min_scalar_type(ends.max(initial=0))
            arrays[name] = np.ascontiguousarray(ends.T, narrow)  # the tails together compress well
        return arrays


def read_networks(
    design: Design,
    n: int,
    shared: Drawn | None,
    first: int,
    wanted: range,
    chunk: Mapping[str, np.ndarray],
) -> Iterator[Replication]:
    """`first` is the chunk's first replication, and `shared` what the store holds for this size."""
    arrays = {name: chunk[name] for name in chunk if name != "halfway"}
    population = design.population
    size, directed = int(population.sizes(n).sum()) * (population.waves or 1), population.directed
    ties = _split(arrays, "ties", "links")
    unobserved = _split(arrays, "unobserved", "unobserved_count")
    own = {name: values for name, values in arrays.items() if name.startswith("drawn")}
    names = [name for name, _ in design.definitions.functions]
    defined = [_split(arrays, f"defined{k}", f"defined{k}_bytes") for k in range(len(names))]
    for number in wanted:
        row = number - first
        drawn = drawn_from(design, {k: values[row] for k, values in own.items()}) if own else shared
        if drawn and any(defined):
            contents = (each[row].tobytes() for each in defined)
            drawn = replace(drawn, defined=tuple(zip(names, contents, strict=True)))
        if ties:
            network = Network.from_edges(size, ties[row], directed)
        else:
            network = Network.unpack(size, arrays["packed"][row])
        if (
            drawn is None
            and number == wanted.start
            and population.purposes()
            and not population.waves
        ):
            _check_seed(design, n, number, network, arrays["counts"][row])
        if unobserved:
            network = Network.from_edges(size, network.edges(), directed, unobserved[row])
        waves = each_wave(network, population.waves) if population.waves else None
        if waves:
            previous, network = transitions(waves)
            drawn = replace(drawn or design.draw(n, number), previous=previous)
        yield Replication(number, drawn, network, waves)


def drawn_arrays(design: Design, drawn: Drawn) -> dict[str, np.ndarray]:
    return {f"drawn{k}": drawn.arrays[each] for k, each in enumerate(design.population.purposes())}


def drawn_from(design: Design, arrays: Mapping[str, np.ndarray]) -> Drawn:
    purposes = design.population.purposes()
    return Drawn.of({each: arrays[f"drawn{k}"] for k, each in enumerate(purposes)})


def _split(arrays: dict[str, np.ndarray], name: str, lengths: str) -> list[np.ndarray]:
    return np.split(arrays[name].T, np.cumsum(arrays[lengths])[:-1]) if name in arrays else []


def _check_seed(design: Design, n: int, number: int, network: Network, counts: np.ndarray) -> None:
    """Format 1 did not store attributes, and numpy does not promise its streams for ever."""
    if not np.allclose(design.model(n, number).statistics(network)[: len(counts)], counts):
        raise RunError(
            "this numpy draws other attributes than those of the stored networks. Install the "
            "version that the study's manifest.json lists, or simulate under a new name."
        )
