"""What every chain over networks offers."""

from typing import Protocol

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network


class Sampler(Protocol):
    """A Markov chain whose stationary law is the model. Coefficients are on counts."""

    model: Ergm
    ceiling: float  # on the number of ties; far past it, a sampler may raise TooDenseError

    @property
    def network(self) -> Network:
        """As it is now; copy it to keep it."""

    @property
    def link_count(self) -> int: ...

    def statistics(self) -> np.ndarray:
        """As in a row of `trace`."""

    def reset(self, network: Network) -> None: ...

    def set_theta(self, theta: np.ndarray) -> None: ...

    def sweep(self, sweeps: int) -> None:
        """Update every pair `sweeps` times."""

    def update(self, pairs: int) -> None:
        """Update at least that many pairs, from where the last call stopped."""

    def trace(self, sweeps: int) -> np.ndarray:
        """A row after each of `sweeps` sweeps: the statistics, then the number of ties."""
