"""What is given about pairs beside the network: their values, and which were not observed."""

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
from mfergm_cli.io.sources import Known, read_ties, unpacked
from mfergm_cli.io.ties import Pairs, Ties, as_pairs, numbered

# Up to here n² numbers are small enough (32 MB) to spare the import of scipy.
_ALWAYS_DENSE_NODES = 2_000
_NETWORK_FLAGS = re.compile(
    r"--(no-header|header|ends|layout|matrix|weight|threshold|bipartite|nobody)"
)


@dataclass
class _Match:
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


class PairReader:
    """Finds the pairs of other files among the nodes of `whole`, which is the rosters stacked."""

    def __init__(self, rosters: dict[Part, Roster], whole: Ties, inputs: Inputs) -> None:
        self.rosters, self.whole, self.inputs = rosters, whole, inputs
        self.one_way: dict[str, bool] = {}  # by file: whether it lists no pair both ways
        ends = accumulate(len(roster.network.ids) for roster in rosters.values())
        self.nodes, self.within = {}, defaultdict(list)
        for (part, roster), end in zip(rosters.items(), ends, strict=True):
            self.nodes[part] = np.arange(end - len(roster.network.ids), end)
            roster.network.modes = whole.modes[end - len(roster.network.ids) : end]
            for wider in part.wider():
                self.within[wider].append(part)

    def unobserved(self, given: Any) -> Pairs:
        found = [as_pairs([])]
        given = unpacked(given, PairOptions())
        sources = [(WHOLE, given)]
        if is_several(given) and not _lists_pairs(given):
            sources = [(WHOLE, each) for each in given]
            is_listed = isinstance(given, Mapping) or any(m is None or is_several(m) for m in given)
            if 1 < len(given) == len(self.inputs.sources) or (is_listed and len(self.rosters) > 1):
                sources = self._spread(given, "--unobserved")
        for part, each in sources:
            if isinstance(each, list | tuple | set | frozenset):
                each = np.array(list(each), dtype=object)
            if each is None or (isinstance(each, np.ndarray) and not each.size):
                continue
            listed = isinstance(each, np.ndarray) and each.shape[1:] == (2,) and each.dtype != bool
            role, layout = "the list of unobserved pairs", "edges" if listed else None
            ties = self._read(each, role, part, weight="none", layout=layout)
            has_gaps = bool(np.isnan(ties.values).any())
            for match in self._matches(ties, part, is_strict=True):
                with naming(match.part, self.inputs.headings):
                    found.append(self._hidden(match, has_gaps))
        return np.vstack(found)

    def _hidden(self, match: _Match, has_gaps: bool) -> Pairs:
        ties = match.ties
        if match.absent:
            raise _absent(match)
        pairs = match.pairs[np.isnan(ties.values) if has_gaps else ties.values != 0]
        possible = self._is_possible(pairs)
        if not possible.all() and not ties.lists_nodes:
            impossible = counted(int((~possible).sum()), "pair")
            self.inputs.notes.append(f"{ties.source}: left out {impossible} that can hold no tie.")
        pairs = pairs[possible]
        return np.vstack([pairs, pairs[:, ::-1]]) if ties.direction == "undirected" else pairs

    def values(self, given: Mapping[str, Any], directed: bool, rank: np.ndarray) -> dict[str, Any]:
        """By name, an n-by-n matrix with node k in row `rank[k]`. Unlisted pairs are 0."""
        sources = {}
        for name, each in given.items():
            role = f"pairs['{name}']"
            listed = self._spread(unpacked(each, PairOptions(name=name)), f"--pairs {name}")
            sources[name] = [(p, self._read(one, role, p, name=name)) for p, one in listed]
        for part, roster in self.rosters.items():
            for name, ties in roster.carried.items():
                sources.setdefault(name, []).append((part, ties))
        found = {name: self._matrix(name, each, directed, rank) for name, each in sources.items()}
        self.inputs.warnings += [
            f"{source} lists each pair one way only, so the reverse tie has the value 0. "
            "If a value holds both ways, list it both ways."
            for source, is_one_way in self.one_way.items()
            if is_one_way
        ]
        return found

    def _matrix(
        self, name: str, sources: list[tuple[Part, Ties]], directed: bool, rank: np.ndarray
    ) -> Any:
        n, cells, source = len(rank), [(as_pairs([]), np.empty(0))], sources[0][1].source
        covered = np.zeros(n, bool)
        for match in (m for part, ties in sources for m in self._matches(ties, part, False)):
            with naming(match.part, self.inputs.headings):
                cells.append(self._valued(match, directed))
            covered[match.nodes] = True
        lacking = [part for part, nodes in self.nodes.items() if not covered[nodes].all()]
        # The first wave is conditioned on, and needs no values.
        if lacking := [p for p in lacking if [p.wave] != self.inputs.waves[:1]]:
            names = [part.called(self.inputs.headings) for part in lacking]
            self.inputs.warnings.append(
                f"{source} has no pairs for {some(names, 4)}: '{name}' is 0 there."
            )
        pairs, values = (np.concatenate(each) for each in zip(*cells, strict=True))
        rows, columns = rank[pairs].T if directed else np.sort(rank[pairs]).T
        matrix = _matrix(rows, columns, values, n)
        # A distance computed each way may differ in its last digits.
        if len(values) and (differing := ~np.isclose(matrix[rows, columns], values, 1e-7, 0)).any():
            raise _two_values(source, self.whole, pairs[np.argmax(differing)])
        size = "1" if len(values) and (values == 1).all() else "other than 0"
        report = self.whole.notes if values.any() else self.whole.warnings
        source = source if len(sources) == 1 else "Pair values"
        report.append(
            f"{source}: '{name}' is {size} for {counted(int((matrix != 0).sum()), 'pair')}."
        )
        return matrix if directed else matrix + matrix.T

    def _valued(self, match: _Match, directed: bool) -> tuple[Pairs, np.ndarray]:
        ties, network = match.ties, match.roster.network
        left_out = [network.ids[k] for k in np.setdiff1d(np.arange(len(network.ids)), match.place)]
        if match.absent and left_out:
            raise _absent(match)
        if left_out and ties.lists_nodes:
            raise InputError(f"{ties.source} lacks the nodes {some(left_out)}. Add them.")
        if match.absent:
            self.inputs.warnings.append(
                f"{ties.source}: left out {some(match.absent)}, not in the network."
            )
        pairs = match.pairs
        kept = self._is_possible(pairs)
        pairs, values = (pairs, ties.values) if kept.all() else (pairs[kept], ties.values[kept])
        if (unknown := ~np.isfinite(values)).any():
            raise InputError(
                f"{ties.source} has no finite value for {self.whole.name_pair(pairs[unknown][0])} "
                f"({int(unknown.sum()):,} in all), and edgecov needs one for each pair. "
                "Fill them in."
            )
        if ties.direction == "undirected" and directed:
            return np.vstack([pairs, pairs[:, ::-1]]), np.tile(values, 2)
        if ties.direction != "undirected" and not network.modes and len(pairs):
            self._check_reverses(ties, pairs, directed)
        return pairs, values

    def _check_reverses(self, ties: Ties, pairs: Pairs, directed: bool) -> None:
        tails, heads = (pairs - pairs.min()).T
        listed = _matrix(tails, heads, np.ones(len(tails), bool), int(np.ptp(pairs)) + 1)
        alone = ~listed[heads, tails]
        one_triangle = not (np.less(*ties.pairs.T).any() and np.greater(*ties.pairs.T).any())
        is_one_way = bool(directed and alone.all() and ties.direction != "directed")
        self.one_way[ties.source] = self.one_way.get(ties.source, True) and is_one_way
        if not directed and alone.any() and ties.direction == "directed" and not one_triangle:
            raise _two_values(ties.source, self.whole, pairs[np.argmax(alone)])

    def _spread(self, given: Any, flag: str, outer: Part = WHOLE) -> list[tuple[Part, Any]]:
        """From a mapping by group or wave, or a list with a member for each network."""
        if not is_several(given) or _lists_pairs(given):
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
        return [found for key, each in members for found in self._spread(each, flag, key | outer)]

    def _read(self, given: Any, role: str, part: Part, **choices: Any) -> Ties:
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

    def _matches(self, ties: Ties, outer: Part, is_strict: bool) -> Iterator[_Match]:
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
                yield _Match(part, piece, roster, nodes, place, absent)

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

    def _is_possible(self, pairs: Pairs) -> np.ndarray:
        tails, heads = pairs.T
        possible = (tails >= 0) & (heads >= 0) & (self._side_of[tails] != self._side_of[heads])
        if self.whole.parts:
            possible &= self._part_of[tails] == self._part_of[heads]
        return possible


def _lists_pairs(given: Any) -> bool:
    """Whether these are pairs of ids, rather than several files or objects."""
    return not isinstance(given, Mapping) and all(
        isinstance(pair, list | tuple | np.ndarray) and len(pair) and all(map(np.isscalar, pair))
        for pair in given
    )


def _matrix(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, n: int) -> Any:
    """A cell that is given twice takes one of its values."""
    if n <= _ALWAYS_DENSE_NODES or 4 * len(values) > n * n:
        matrix = np.zeros((n, n), values.dtype)
        matrix[rows, columns] = values
        return matrix

    from scipy import sparse

    once = np.unique(rows * n + columns, return_index=True)[1]
    return sparse.csr_array((values[once], (rows[once], columns[once])), shape=(n, n))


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


def _absent(match: _Match) -> InputError:
    ties, absent = match.ties, match.absent
    mentions = np.flatnonzero((ties.pairs == ties.ids.index(absent[0])).any(axis=1))
    return InputError(
        f"{ties.where(mentions[0]) if len(mentions) else ties.source} has "
        f"{counted(len(absent), 'id')} absent from {match.roster.network.source}: {some(absent)}. "
        "Correct them, or list these nodes in a node table (--nodes)."
    )


def _two_values(source: str, network: Ties, pair: np.ndarray) -> InputError:
    return InputError(
        f"{source} has two different values for {network.name_pair(pair)}. Give each pair "
        "one value, which in an undirected network is the same both ways."
    )
