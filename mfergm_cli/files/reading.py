"""Read a user's network and node table, in whatever form they come."""

from typing import Any

from mfergm_cli.files.network_data import NetworkData
from mfergm_cli.files.options import ReadOptions

__all__ = ["NetworkData", "ReadOptions", "read_network"]

_DEFAULTS = ReadOptions()


def read_network(network: Any, nodes: Any = None, options: ReadOptions = _DEFAULTS) -> NetworkData:
    raise NotImplementedError
