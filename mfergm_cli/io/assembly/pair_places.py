"""Find the pairs that another file lists among the nodes of each group and wave."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.assembly.inputs import Inputs
from mfergm_cli.io.assembly.modes import marked
from mfergm_cli.io.assembly.rosters import Roster
from mfergm_cli.io.assembly.several import is_several
from mfergm_cli.io.assembly.stacking import split, stack
from mfergm_cli.io.cells import as_cell, counted, some
from mfergm_cli.io.options import PairOptions
from mfergm_cli.io.parts import WHOLE, Part, naming
from mfergm_cli.io.sources import Known, read_ties
from mfergm_cli.io.ties import Pairs, Ties, numbered

_NETWORK_FLAGS = re.compile(
    r"--(no-header|header|ends|layout|matrix|weight|threshold|bipartite|nobody)"
)


@dataclass
class Match:
    """What one file says about the nodes of one wave."""

    part: Part
    ties: Ties
    roster: Roster
    nodes: np.ndarray  # by node of the roster: its position in the whole
    place: np.ndarray  # by node of the file: its position in the roster, or -1
    absent: list[str]  # the file's nodes that are in no wave

    @property
    def pairs(self) -> Pairs:
        """In the whole, with -1 for a node that is not there."""
        return np.append(self.nodes, -1)[self.place][self.ties.pairs]


class PairFinder:
    """Finds the pairs of other files among the nodes of `whole`, which is the rosters stacked."""

    def __init__(self, rosters: dict[Part, Roster], whole: Ties, inputs: Inputs) -> None:
        self.rosters, self.whole, self.inputs = rosters, whole, inputs
        ends = accumulate(len(roster.network.ids) for roster in rosters.values())
        self.nodes, self.within = {}, defaultdict(list)
        for (part, roster), end in zip(rosters.items(), ends, strict=True):
            self.nodes[part] = np.arange(end - len(roster.network.ids), end)
            roster.network.modes = whole.modes[end - len(roster.network.ids) : end]
            for wider in part.wider():
                self.within[wider].append(part)

    def spread(self, given: Any, flag: str, outer: Part = WHOLE) -> list[tuple[Part, Any]]:
        """From a mapping by group or wave, or a list with a member for each network."""
        if not is_several(given) or lists_pairs(given):
            return [(outer, given)]
        inputs = self.inputs
        if isinstance(given, Mapping) and list(given) == numbered(len(given)) and not inputs.groups:
            given = list(given.values())  # a list in an R file, without names
        if isinstance(given, Mapping):
            by_group = not outer.group and set(map(as_cell, given)) <= set(inputs.groups)
            keys = [Part(as_cell(key)) if by_group else Part("", as_cell(key)) for key in given]
            if unknown := [
                key.wave for key in keys if not by_group and key.wave not in inputs.waves
            ]:
                raise InputError(
                    f"{flag}: {some(unknown)} are not the names of groups or of waves."
                )
            given = list(given.values())
        else:
            groups, waves = [Part(g) for g in inputs.groups], [Part("", w) for w in inputs.waves]
            choices = (
                [waves] if outer.group else [inputs.sources, list(self.rosters), groups, waves]
            )
            keys = next((each for each in choices if len(each) == len(given)), [])
            if not keys:
                raise InputError(
                    f"{flag} is given {counted(len(given), 'time')}, for "
                    f"{counted(len(self.rosters), 'network')}. Give it for each in order, or once "
                    "with a column for the group or wave."
                )
        members = zip(keys, given, strict=True)
        return [found for key, each in members for found in self.spread(each, flag, key | outer)]

    def read(self, given: Any, role: str, part: Part, **choices: Any) -> Ties:
        options, networks = self.inputs.options, [self.rosters[p] for p in self.within[part]]
        own = PairOptions(
            encoding=options.encoding,
            decimal=options.decimal,
            bipartite=bool(self.whole.modes),
            group=options.group,
            wave=self.inputs.headings.wave if self.inputs.waves else None,
            **choices,
        )
        ids = {
            node for each in networks for node in each.network.ids + (each.network.aliases or [])
        }
        has_modes = networks and self.whole.modes and not networks[0].marks_modes
        try:
            ties = read_ties(
                given, own, Known(ids, len(networks[0].network.ids) if has_modes else 0), role
            )
        except InputError as error:
            if not (flag := _NETWORK_FLAGS.search(str(error))):
                raise
            cause = str(error)[: flag.start()].rpartition(". ")[0]
            if flag[1] in ("weight", "nobody"):
                raise InputError(f"{cause}. Correct it.") from None
            raise InputError(
                f"{cause or str(error).rstrip('.')}. Save it as one labelled matrix, or as a list "
                f"under the header from,to{'' if own.ignores_weights else ',value'}."
            ) from None
        self.inputs.warnings += ties.warnings
        return ties

    def matches(self, ties: Ties, outer: Part, is_strict: bool) -> Iterator[Match]:
        """A file without waves holds for each, and one without groups needs unique ids."""
        has_groups = any(part.group for part in self.rosters)
        for part, piece in split(ties, outer).items():
            by_wave = defaultdict(list)
            for each in self.within[part if has_groups else Part(wave=part.wave)]:
                by_wave[each.wave].append(each)
            if not by_wave:
                cause = f"{piece.where(0)}: there is no {part.called(self.inputs.headings)}."
                if is_strict and (
                    not self.inputs.options.wave_order or part.wave in self.inputs.waves
                ):
                    raise InputError(f"{cause} Correct the name, or delete the rows.")
                self.inputs.warnings.append(f"{cause} Its rows are left out.")
                continue
            with naming(part, self.inputs.headings):
                views = [self._joined(parts, piece.source) for parts in by_wave.values()]
                places = [_places(piece, roster) for roster, _ in views]
            absent = [piece.ids[k] for k in np.flatnonzero(np.max(places, axis=0) < 0)]
            for (roster, nodes), place in zip(views, places, strict=True):
                yield Match(part, piece, roster, nodes, place, absent)

    def _joined(self, parts: list[Part], source: str) -> tuple[Roster, np.ndarray]:
        first, nodes = self.rosters[parts[0]], np.concatenate([self.nodes[p] for p in parts])
        if len(parts) == 1:
            return first, nodes
        network = stack([(p, self.rosters[p].network) for p in parts], self.inputs.headings)
        if len(set(network.ids)) < len(network.ids):
            raise InputError(
                f"{source} does not say which {self.inputs.headings.group} its pairs are in, and "
                "ids repeat between the groups. Add that column, or give a file for each network."
            )
        return Roster(network, [], first.marks_modes, False, {}), nodes

    @cached_property
    def _part_of(self) -> np.ndarray:
        number = {part: k for k, part in enumerate(dict.fromkeys(self.whole.parts))}
        return np.array([number[part] for part in self.whole.parts], np.int64)

    @cached_property
    def _side_of(self) -> np.ndarray:
        """By node: a number that the two ends of a tie cannot share."""
        return np.array(self.whole.modes) if self.whole.modes else np.arange(len(self.whole.ids))

    def is_possible(self, pairs: Pairs) -> np.ndarray:
        tails, heads = pairs.T
        possible = (tails >= 0) & (heads >= 0) & (self._side_of[tails] != self._side_of[heads])
        if self.whole.parts:
            possible &= self._part_of[tails] == self._part_of[heads]
        return possible


def lists_pairs(given: Any) -> bool:
    """Whether these are pairs of ids, rather than several files or objects."""
    return not isinstance(given, Mapping) and all(
        isinstance(pair, list | tuple | np.ndarray) and len(pair) and all(map(np.isscalar, pair))
        for pair in given
    )


def _places(ties: Ties, roster: Roster) -> np.ndarray:
    """Where each of these nodes stands in the network, or -1."""
    network = roster.network
    if not ties.has_ids:
        return _places_by_position(ties, roster)
    if roster.from_python and ties.is_object and set(ties.ids) <= {"0", *network.ids}:
        if "0" in ties.ids and network.ids[-1] not in ties.ids:
            return np.array(list(map(int, ties.ids)))
        if ties.ids and network.ids[-1] not in ties.ids:
            raise InputError(
                f"{ties.source} may count the matrix's rows from 0 or from 1. Give it as a matrix "
                "of the same shape, or give the nodes ids in a node table."
            )
    found = []
    for ids in filter(None, (ties.ids, ties.aliases)):
        wanted = marked(ids, ties.modes) if roster.marks_modes and ties.modes else ids
        for names in filter(None, (network.ids, network.aliases)):
            position = {node: k for k, node in enumerate(names)}
            found.append(np.array([position.get(node, -1) for node in wanted], dtype=np.int64))
    return max(found, key=lambda place: (place >= 0).sum(), default=np.empty(0, dtype=np.int64))


def _places_by_position(ties: Ties, roster: Roster) -> np.ndarray:
    network, orders = roster.network, roster.orders
    n = len(network.ids)
    if len(ties.ids) != n or sorted(ties.modes or network.modes) != sorted(network.modes):
        sets = f" ({network.modes.count(1):,} in the first mode)" if network.modes else ""
        raise InputError(
            f"{ties.source} has no labels and {counted(len(ties.ids), 'node')}, but the network "
            f"has {n:,}{sets}. Label its rows and columns with the nodes' ids."
        )
    if network.has_ids and set(network.ids) in (set(numbered(n)), {"0", *numbered(n - 1)}):
        orders = [*orders, sorted(range(n), key=lambda k: int(network.ids[k]))]
    if ties.modes:
        orders = [sorted(order, key=network.modes.__getitem__) for order in orders]
    if not orders or any(order != orders[0] for order in orders):
        raise InputError(
            f"{ties.source} has no labels, and the network's nodes are in no one order that its "
            "rows could follow. Label its rows and columns with the nodes' ids."
        )
    network.notes.append(f"{ties.source}: matched by position.")
    return np.array(orders[0])
