"""The node table as a user's function sees it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from mfergm_cli.model.nodes import Nodes


def frame_parts(nodes: "Nodes") -> tuple[int, dict[str, list[Any]], dict[str, Any]]:
    """The arguments of `node_frame`, in the user's order of the nodes."""
    places = nodes.places
    return nodes.space.n, nodes.table(), {k: m[places][:, places] for k, m in nodes.pairs.items()}


def node_frame(n: int, columns: Mapping[str, Any], pairs: Mapping[str, Any]) -> Any:
    """A data frame, with each matrix of pair values in its `attrs`."""
    import pandas as pd  # slow to import, and workers need only `frame_parts`

    frame = pd.DataFrame(columns, index=range(n))
    for name, matrix in pairs.items():
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        frame.attrs[name] = dense.view(_PairValues)
    return frame


class _PairValues(np.ndarray):
    """pandas deep-copies `attrs` in most operations and then compares the copies with ==, which
    fails for arrays unless they are one object. So the frames share this one.
    """

    def __deepcopy__(self, memo: Any) -> Any:
        return self if memo else np.array(self)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)
