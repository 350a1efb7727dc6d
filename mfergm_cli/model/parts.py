"""A model of several networks is a list of independent models under one theta."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from mfergm_cli.model.families import Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.operators import mapped


class Restriction:
    """Cuts statistics down to a run of whole groups."""

    def __init__(self, nodes: slice) -> None:
        self._nodes = nodes

    def of(self, statistics: Sequence[Statistic]) -> tuple[list[Statistic], tuple[bytes, ...]]:
        """With a key that is equal for two runs of nodes if they give equal statistics."""
        self._done: dict[int, Any] | None = {}
        self._key: list[bytes] = []
        cut = [mapped(statistic, self) for statistic in statistics]
        for r, statistic in enumerate(cut):
            if (curve := statistic.curve) and curve.design is not None:
                cut[r] = replace(statistic, curve=replace(curve, design=self(curve.design)))
        self._done = None  # a curve's later parts are short-lived, so their ids may repeat
        return cut, tuple(self._key)

    def __call__(self, item: Any, is_matrix: bool = False) -> Any:
        if self._done is None:
            return self._cut(item, is_matrix)
        if id(item) not in self._done:
            self._done[id(item)] = self._cut(item, is_matrix)
        return self._done[id(item)]

    def _cut(self, item: Any, is_matrix: bool) -> Any:
        if item is None:
            return None
        if isinstance(item, tuple):
            return tuple(map(self, item))
        if is_dataclass(item):
            cut = {f.name: self(getattr(item, f.name), f.name == "matrix") for f in fields(item)}
            return replace(item, **cut)  # type: ignore[type-var]
        if isinstance(item, Network):
            item = item.among(self._nodes)
            arrays = [item.edges()]
        elif hasattr(item, "tocsr"):
            item = item.tocsr()[self._nodes, self._nodes]
            arrays = [item.indptr, item.indices, item.data]
        elif isinstance(item, np.ndarray):
            item = item[self._nodes, self._nodes] if is_matrix else item[self._nodes]
            arrays = [item]
        else:
            return item
        if self._done is not None:
            self._key += [array.tobytes() for array in arrays]
        return item
