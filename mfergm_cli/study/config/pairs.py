"""What a config says about pairs of nodes: their values, and which are not observed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.study.config.laws import AttributeLaw

_RANDOM = ("bernoulli", "normal", "uniform")
_KINDS = (*_RANDOM, "values", "entries", "file")
_LARGEST = 1e100


@dataclass(frozen=True)
class PairList:
    """Rows of two nodes and a value, in order and each pair once. Bytes hash and travel quickly."""

    content: bytes

    @classmethod
    def parse(cls, rows: Any, span: int | None, directed: bool, with_values: bool) -> "PairList":
        n = _only_size(span)
        example = "[[1, 2, 0.5], [1, 3, 2]]" if with_values else "[[1, 2], [1, 3]]"
        table = _numbers(rows, 2 + with_values, f"list the pairs as in {example}.")
        if with_values:  # a table of distances often has its diagonal, which no tie reads
            table = table[table[:, 0] != table[:, 1]]
        else:
            table = np.column_stack([table, np.ones(len(table))])
        ends = table[:, :2]
        wrong = ((ends % 1 != 0) | (ends < 1) | (ends > n)).any(axis=1) | (np.ptp(ends, 1) == 0)
        for i, j in ends[wrong][:1]:
            raise InputError(f"a pair is two different nodes from 1 to {n}, not [{i:g}, {j:g}].")
        if not directed:
            ends.sort(axis=1)
        table = np.unique(table + 0.0, axis=0)
        for i, j, _ in table[1:][(table[1:, :2] == table[:-1, :2]).all(axis=1)][:1]:
            remedy = "Keep one." if directed else "Keep one, or add `directed: true`."
            raise InputError(f"the pair [{i:g}, {j:g}] has two different values. {remedy}")
        return cls(table[table[:, 2] != 0].tobytes())

    @property
    def ends(self) -> np.ndarray:
        """Counting from 0."""
        return self._table[:, :2].astype(np.int64) - 1

    @property
    def values(self) -> np.ndarray:
        return self._table[:, 2]

    def written(self) -> list[list[int]]:
        return (self.ends + 1).tolist()

    def in_copies(self, n: int, total: int) -> np.ndarray:
        """The ends, repeated every n nodes among `total`."""
        return (self.ends + np.arange(0, total, n)[:, None, None]).reshape(-1, 2)

    @property
    def _table(self) -> np.ndarray:
        return np.frombuffer(self.content).reshape(-1, 3)


@dataclass(frozen=True)
class PairLaw:
    """A value for each pair: drawn independently, or listed, with 0 for the rest."""

    source: AttributeLaw | PairList

    @classmethod
    def parse(cls, written: Any, span: int | None, directed: bool) -> "PairLaw":
        if not isinstance(written, dict) or len(written) != 1:
            raise InputError("give one law, as in {uniform: [0, 1]} or {entries: [[1, 2, 0.5]]}.")
        [(kind, rows)] = written.items()
        if kind not in _KINDS:
            raise InputError(f"pairs have no law '{kind}'. {suggest(str(kind), _KINDS)}")
        if kind in _RANDOM:
            return cls(AttributeLaw.parse(written))
        n = _only_size(span)
        if kind == "values":
            problem = f"values takes {n} rows of {n} numbers, since the size is {n}."
            matrix = _numbers(rows, n, problem)
            if len(matrix) != n:
                raise InputError(problem)
            filled = ((matrix != 0) | (matrix.T != 0)) & ~np.eye(n, dtype=bool)
            rows = np.column_stack([np.argwhere(filled) + 1, matrix[filled]]).tolist()
        return cls(PairList.parse(rows, n, directed, with_values=True))

    def written(self) -> dict[str, Any]:
        if isinstance(self.source, AttributeLaw):
            return self.source.written()
        rows = zip((self.source.ends + 1).tolist(), self.source.values.tolist(), strict=True)
        return {"entries": [[*ends, value] for ends, value in rows]}

    @property
    def is_random(self) -> bool:
        return isinstance(self.source, AttributeLaw)

    def draw(self, sizes: np.ndarray, directed: bool, rng: np.random.Generator) -> np.ndarray:
        """The values of a random law, by network and by pair."""
        assert isinstance(self.source, AttributeLaw)
        return self.source.draw(sizes @ (sizes - 1) // (2 - directed), rng)

    def matrix(self, sizes: np.ndarray, span: int, directed: bool, drawn: np.ndarray | None) -> Any:
        """Over all the nodes: dense for one network's random values, and otherwise sparse.

        Listed values repeat every `span` nodes.
        """
        total = sizes.sum()
        if isinstance(self.source, PairList):
            ends = self.source.in_copies(span, total)
            values = np.tile(self.source.values, total // span)
        else:
            assert drawn is not None
            masks = (
                ~np.eye(n, dtype=bool) if directed else np.tri(n, k=-1, dtype=bool) for n in sizes
            )
            starts = np.cumsum(sizes) - sizes
            ends = np.concatenate([np.argwhere(m) + k for m, k in zip(masks, starts, strict=True)])
            values = drawn
        matrix = sparse.csr_array((values, tuple(ends.T)), shape=(total, total))
        matrix = matrix if directed else matrix + matrix.T
        return matrix.toarray() if self.is_random and len(sizes) == 1 else matrix


def _only_size(span: int | None) -> int:
    if span is None:
        raise InputError("listed pairs belong to one set of nodes, so give one size.")
    return span


def _numbers(rows: Any, width: int, problem: str) -> np.ndarray:
    is_table = isinstance(rows, list) and all(
        isinstance(row, list)
        and len(row) == width
        and all(type(each) in (int, float) and abs(each) < _LARGEST for each in row)
        for row in rows
    )
    if not is_table:
        raise InputError(problem)
    return np.array(rows, float).reshape(-1, width)
