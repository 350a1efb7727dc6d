"""A model's views, as the layers of one graph."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mfergm_cli.kernels.graph import Views
from mfergm_cli.model.families import Degree, Partners
from mfergm_cli.model.network import Network
from mfergm_cli.model.views import View


class Layers:
    """Layer 0 is the network itself. What each view shows comes next, and last the fixed networks
    that say which ties a view lets through."""

    def __init__(self, n: int, parts: Sequence[Degree | Partners]) -> None:
        self._n, views = n, [View(), *(part.view for part in parts if part.view)]
        # The sweeps look for shared neighbours in one layer that holds the ties of all the others.
        self._cover = View()
        for union in {id(view.union): view.union for view in views if view.union}.values():
            self._cover = View(union=self._cover.of(union))
        self._views = list({view.key: view for view in [*views, self._cover]}.values())
        levels = [view.levels for view in views] + [getattr(p, "matching", None) for p in parts]
        given = [np.asarray(each, float) for each in levels if each is not None]
        self.levels = list({each.tobytes(): each for each in given}.values())
        fixed = (each for view in self._views for each in (view.intersection, view.union))
        self.fixed = list({id(each): each for each in fixed if each}.values())

    def layer(self, view: View | None) -> int:
        return 0 if view is None else [each.key for each in self._views].index(view.key)

    def row(self, levels: np.ndarray | None) -> int:
        """Of the table of levels. In row 0 all nodes are alike."""
        if levels is None:
            return 0
        return 1 + [each.tobytes() for each in self.levels].index(
            np.asarray(levels, float).tobytes()
        )

    def of(self, network: Network) -> list[Network]:
        return [network, *(view.of(network) for view in self._views[1:]), *self.fixed]

    @cached_property
    def for_kernels(self) -> Views | None:
        if not self.levels and not self.fixed:
            return None
        places = {id(each): len(self._views) + k for k, each in enumerate(self.fixed)}
        codes = [
            [
                self.row(view.levels),
                *(places.get(id(n), 0) for n in (view.intersection, view.union)),
            ]
            for view in self._views
        ]
        levels = np.array([np.zeros(self._n), *self.levels])
        return Views(np.array(codes, np.int64), levels, self.layer(self._cover))
