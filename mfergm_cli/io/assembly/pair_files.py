"""What is given about pairs beside the network: their values, and which were not observed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.assembly.inputs import Inputs
from mfergm_cli.io.assembly.pair_places import Match, PairFinder, lists_pairs
from mfergm_cli.io.assembly.rosters import Roster
from mfergm_cli.io.assembly.several import is_several
from mfergm_cli.io.cells import counted, some
from mfergm_cli.io.options import PairOptions
from mfergm_cli.io.parts import WHOLE, Part, naming
from mfergm_cli.io.sources import unpacked
from mfergm_cli.io.ties import Pairs, Ties, as_pairs

# Up to here n² numbers are small enough (32 MB) to spare the import of scipy.
_ALWAYS_DENSE_NODES = 2_000


class PairReader(PairFinder):
    def __init__(self, rosters: dict[Part, Roster], whole: Ties, inputs: Inputs) -> None:
        super().__init__(rosters, whole, inputs)
        self.one_way: dict[str, bool] = {}  # by file: whether it lists no pair both ways

    def unobserved(self, given: Any) -> Pairs:
        found = [as_pairs([])]
        given = unpacked(given, PairOptions())
        sources = [(WHOLE, given)]
        if is_several(given) and not lists_pairs(given):
            sources = [(WHOLE, each) for each in given]
            is_listed = isinstance(given, Mapping) or any(m is None or is_several(m) for m in given)
            if 1 < len(given) == len(self.inputs.sources) or (is_listed and len(self.rosters) > 1):
                sources = self.spread(given, "--unobserved")
        for part, each in sources:
            if isinstance(each, list | tuple | set | frozenset):
                each = np.array(list(each), dtype=object)
            if each is None or (isinstance(each, np.ndarray) and not each.size):
                continue
            listed = isinstance(each, np.ndarray) and each.shape[1:] == (2,) and each.dtype != bool
            role, layout = "the list of unobserved pairs", "edges" if listed else None
            ties = self.read(each, role, part, weight="none", layout=layout)
            if self.inputs.waves and not (part.wave or any(each.wave for each in ties.parts[:1])):
                self.inputs.warnings.append(
                    f"{ties.source} names no wave, so its pairs are unobserved in every wave."
                )
            has_gaps = bool(np.isnan(ties.values).any())
            for match in self.matches(ties, part, is_strict=True):
                with naming(match.part, self.inputs.headings):
                    found.append(self._hidden(match, has_gaps))
        return np.vstack(found)

    def _hidden(self, match: Match, has_gaps: bool) -> Pairs:
        ties = match.ties
        if match.absent:
            raise _absent(match)
        pairs = match.pairs[np.isnan(ties.values) if has_gaps else ties.values != 0]
        possible = self.is_possible(pairs)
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
            listed = self.spread(unpacked(each, PairOptions(name=name)), f"--pairs {name}")
            sources[name] = [(p, self.read(one, role, p, name=name)) for p, one in listed]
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
        for match in (m for part, ties in sources for m in self.matches(ties, part, False)):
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

    def _valued(self, match: Match, directed: bool) -> tuple[Pairs, np.ndarray]:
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
        kept = self.is_possible(pairs)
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


def _matrix(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, n: int) -> Any:
    """A cell that is given twice takes one of its values."""
    if n <= _ALWAYS_DENSE_NODES or 4 * len(values) > n * n:
        matrix = np.zeros((n, n), values.dtype)
        matrix[rows, columns] = values
        return matrix

    from scipy import sparse

    once = np.unique(rows * n + columns, return_index=True)[1]
    return sparse.csr_array((values[once], (rows[once], columns[once])), shape=(n, n))


def _absent(match: Match) -> InputError:
    ties, absent = match.ties, match.absent
    return InputError(
        f"{ties.first_mention(absent[0])} has "
        f"{counted(len(absent), 'id')} absent from {match.roster.network.source}: {some(absent)}. "
        "Correct them, or list these nodes in a node table (--nodes)."
    )


def _two_values(source: str, network: Ties, pair: np.ndarray) -> InputError:
    return InputError(
        f"{source} has two different values for {network.name_pair(pair)}. Give each pair "
        "one value, which in an undirected network is the same both ways."
    )
