"""`assign`: the division of nodes into groups that is best for one outcome.

Nodes that the model and the outcome cannot tell apart are of one type, so the search is over the
groups' compositions by type. It tries them all where they are few, and otherwise climbs by
exchanges. Its objective is exact where dyads are independent, and otherwise simulated with the
same random numbers for every composition.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice, permutations

import numpy as np

from mfergm_cli.analysis.counterfactual import edits
from mfergm_cli.analysis.counterfactual.expectation import draw_sample, run_pilot
from mfergm_cli.analysis.counterfactual.layout import Levels
from mfergm_cli.analysis.counterfactual.outcomes import Outcome
from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.analysis.counterfactual.setting import Setting
from mfergm_cli.errors import InputError
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.model.count_tables import classes_of

_MOST_TYPES, _MOST_TYPES_TO_SIMULATE = 16, 8
_MOST_TO_TRY_ALL = 3_000  # compositions
_MOST_EVALUATIONS = 20_000
_WORK, _DRAWS = 2e6, (25, 2_000)  # nominal nanoseconds and draws for one evaluation


def assign(
    setting: Setting, data: NetworkData, verbs: Verbs, outcome: Outcome
) -> tuple[NetworkData, list[str]]:
    """The best nodes found, and notes on the search."""
    search = _Search(replace(setting, outcomes=[outcome], levels=Levels()), data, verbs)
    every = list(islice(_compositions(search.start, search.most), _MOST_TO_TRY_ALL + 1))
    is_exhaustive = len(every) <= _MOST_TO_TRY_ALL
    best = min(every, key=search.rank) if is_exhaustive else search.climb()
    method = "every composition of the groups" if is_exhaustive else "exchanges until none helped"
    if search.is_spent:
        method = f"exchanges until its limit of {_MOST_EVALUATIONS:,} evaluations"
    notes = [f"the search tried {method}, and moves {search.moves(best):,} nodes.", *search.notes]
    return setting.settled(edits.moved(data, search.name, search.rows(best)), data), notes


def _compositions(start: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Each table with the same margins that is at most `most` moves away, by exchanges."""
    seen, waiting = {start.tobytes()}, [start]
    for table in waiting:
        yield table
        for other in _exchanges(table, 1):
            if other.tobytes() not in seen and (start - other).clip(0).sum() <= most + 1:
                seen.add(other.tobytes())
                waiting.append(other)
            if len(waiting) > _MOST_TO_TRY_ALL:
                break


def _exchanges(table: np.ndarray, size: int) -> Iterator[np.ndarray]:
    for one, other in combinations(range(len(table)), 2):
        for leaving, coming in permutations(range(table.shape[1]), 2):
            if min(table[one, leaving], table[other, coming]) >= size:
                moved = table.copy()
                moved[[one, other], [leaving, coming]] -= size
                moved[[one, other], [coming, leaving]] += size
                yield moved


class _Search:
    def __init__(self, setting: Setting, data: NetworkData, verbs: Verbs) -> None:
        self._setting, self._data, self._verbs = setting, data, verbs
        self.name, self.notes = data.column(str(verbs.assign)).name, list[str]()
        self._labels, self._group = np.unique(data.attribute(self.name), return_inverse=True)
        self._type = self._types()
        self.start = np.zeros((len(self._labels), self._type.max() + 1), np.int64)
        np.add.at(self.start, (self._group, self._type), 1)
        self.most = len(data.ids) if verbs.moves is None else verbs.moves
        self._known: dict[tuple[int, bytes], np.ndarray] = {}
        self._layout, law, _ = setting.world(data, verbs)
        unit = max(self._layout.units.values(), key=lambda each: each.space.n)
        self._pilot = run_pilot(unit, law, unit.network, setting.stream(0, "assign"))
        # On a scale that divides by each network's size, the coefficients depend on them all.
        weights = self._layout.specification.model.group_weights
        self._is_separate = self.name == data.group and (weights == 1).all()
        if len(self._labels) < 2 or self._layout.values(self._tallies(self.start)).size != 1:
            raise InputError("assign needs at least two groups, and an outcome that is one number.")

    @property
    def is_spent(self) -> bool:
        return len(self._known) >= _MOST_EVALUATIONS

    def _types(self) -> np.ndarray:
        """Past the limit, the numeric attribute with the most values is binned more coarsely."""
        data, fitted = self._data, self._setting.fitted
        terms = [
            *fitted.terms,
            *(k for text in self._verbs.subsidy for k in fitted.of_terms(text).terms),
        ]
        names = [k for term in terms for k in (*term.attributes, *term.network_attributes)]
        names += self._setting.outcomes[0].attributes
        names = [k for k in names if k in data.attribute_names and k != self.name]
        values = {k: edits.evaluate(data, f"`{k}`")[0] for k in names}
        bins = {k: len(np.unique(own)) for k, own in values.items()}
        numeric = [k for k in values if values[k].dtype.kind == "f"]
        mode = np.arange(len(data.ids)) < data.first_mode
        most = _MOST_TYPES if fitted.model.independent_dyads else _MOST_TYPES_TO_SIMULATE
        features, binned = dict(values), set()
        while (types := classes_of(len(mode), [mode, *features.values()])).max() >= most:
            name = max(numeric, key=bins.__getitem__, default=None)
            if name is None or bins[name] <= 2:
                break
            bins[name] = min(bins[name] - 1, most)
            cuts = np.quantile(values[name], np.arange(1, bins[name]) / bins[name])
            features[name] = np.searchsorted(cuts, values[name])
            binned.add(name)
        self.notes += [f"the search took {name} in {bins[name]} bins." for name in sorted(binned)]
        if data.wave or any(term.pair_values or term.definitions for term in terms):
            self.notes.append("the search took nodes with equal attributes as interchangeable.")
        self._mode_of = np.bincount(types, mode) > 0
        return types

    def moves(self, table: np.ndarray) -> int:
        return int((self.start - table).clip(0).sum())

    def _members(self, group: int, counts: np.ndarray) -> np.ndarray:
        """Nodes of that composition, the group's own first."""
        order = np.argsort(self._group != group, stable=True)
        return np.sort(
            np.concatenate([order[self._type[order] == k][:n] for k, n in enumerate(counts)])
        )

    def rows(self, table: np.ndarray) -> np.ndarray:
        """As `edits.moved` takes them: by node, the one that takes its place."""
        rows, leaving = np.arange(len(self._group)), []
        for group, kind in np.argwhere(self.start > table):
            members = np.flatnonzero((self._group == group) & (self._type == kind))
            leaving += members[table[group, kind] :].tolist()
        movers = {
            kind: [k for k in leaving if self._type[k] == kind] for kind in range(table.shape[1])
        }
        places = sorted(leaving)  # the first mode comes first, among places and among movers
        for group, gained in enumerate((table - self.start).clip(0)):
            coming = [movers[kind].pop() for kind, count in enumerate(gained) for _ in range(count)]
            rows[[k for k in places if self._group[k] == group]] = sorted(coming)
        return rows

    def _tallies(self, table: np.ndarray) -> np.ndarray:
        """Separate networks are evaluated one at a time, and each composition only once."""
        data, total = self._data, np.zeros(self._layout.shape)
        for group, counts in enumerate(table) if self._is_separate else [(-1, table)]:
            if (key := (group, counts.tobytes())) not in self._known:
                if self._is_separate:
                    label = data.column(self.name).cells[np.argmax(self._group == group)]
                    members = data.keeping(self._members(group, counts))
                    own = edits.in_groups(members, [label] * counts.sum())
                else:
                    own = edits.moved(data, self.name, self.rows(table))
                self._known[key] = self._evaluate(self._setting.settled(own, data))
            total += self._known[key]
        return total

    def _evaluate(self, data: NetworkData) -> np.ndarray:
        layout, law, _ = self._setting.world(data, self._verbs)
        total = np.zeros(layout.shape)
        for name, unit in layout.units.items():
            rng, ties = self._setting.stream(0, f"assign {name}"), unit.network.link_count()
            is_exact = unit.is_independent and layout.are_tie_sums.all()
            count = 2 if is_exact else int(np.clip(_WORK / unit.model.sweep_cost(ties), *_DRAWS))
            total += draw_sample(unit, law, unit.network, self._pilot, count, rng).mean
        return total

    def rank(self, table: np.ndarray) -> tuple[float, int]:
        """Lowest for the best, and of equals for the one that moves the fewest."""
        is_balanced = ((table - self.start) @ self._mode_of == 0).all()
        if self.moves(table) > self.most or not is_balanced:
            return np.inf, 0
        value = float(f"{self._layout.values(self._tallies(table)).item():.11g}")
        if np.isnan(value):
            return np.inf, self.moves(table)
        return value if self._verbs.minimize else -value, self.moves(table)

    def climb(self) -> np.ndarray:
        """Large exchanges go first: their effects stand out from the simulations' noise, and they
        can cross a dip that single ones cannot."""
        largest = max(min(int(self.start.max()), self.most // 2), 1)
        best, size = self.start, 2 ** (largest.bit_length() - 1)
        while size and not self.is_spent:
            tried = (each for each in _exchanges(best, size) if not self.is_spent)
            found = min([best, *tried], key=self.rank)
            best, size = found, size // 2 if found is best else size
        return best
