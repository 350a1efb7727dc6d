"""What the two computations behind the paper's tables share: its models, and a given start."""

from functools import lru_cache

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimation import mple
from mfergm_cli.estimation.boundary.baseline import baseline
from mfergm_cli.estimation.fit import Options, SearchOptions
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network

AS_PUBLISHED = "as-published"
_SWITCHES = ("solver", "method")
_USED = {*_SWITCHES, "start", "time_limit"}
_MOST_NODES = 5_000  # ergm 3's chain lists every pair
_MOST_LEVELS = 50  # the mean field's cost grows with their cube
_REMEDY = "Remove as-published to use the converged estimator."


def is_as_published(options: Options) -> bool:
    return any(vars(options).get(switch) == AS_PUBLISHED for switch in _SWITCHES)


def check_as_published(model: Ergm, options: Options) -> None:
    if unused := sorted(options.model_fields_set - _USED):
        raise InputError(
            f"as-published is a fixed computation, with no option {' or '.join(unused)}. "
            "Remove one of the two."
        )
    if not model.space.is_plain:
        raise InputError(
            f"as-published needs an undirected network of one mode, with no constraints. {_REMEDY}"
        )
    used = paper_terms(model).sum(axis=0)
    if foreign := [name for name, known in zip(model.names, used, strict=True) if not known]:
        raise InputError(
            "as-published takes only the paper's terms (edges, one nodematch, twostars and "
            f"triangles), not {', '.join(foreign[:8])}{', ...' * (len(foreign) > 8)}. {_REMEDY}"
        )
    if model.n > _MOST_NODES or model.type_count > _MOST_LEVELS:
        raise InputError(
            f"as-published takes up to {_MOST_NODES:,} nodes, and up to {_MOST_LEVELS} levels in "
            f"nodematch. {_REMEDY}"
        )


@lru_cache(maxsize=8)
def paper_terms(model: Ergm) -> np.ndarray:
    """The matrix of 0 and 1 that takes coefficients to (edges, nodematch, twostars, triangles)."""
    names = model.names
    roles = [
        np.array([name == "edges" for name in names]),
        np.array([name.startswith("nodematch(") and name.endswith(")") for name in names]),
        model.motifs == "twostars",
        model.motifs == "triangles",
    ]
    free = np.isnan(model.fixed)
    found = np.array([role & free & (role.cumsum() == 1) for role in roles], float)
    if found.sum() == model.size and not _matches_by_type(model, found[1]):
        found[1] = 0  # a nodematch that leaves out some levels
    return found


def _matches_by_type(model: Ergm, column: np.ndarray) -> bool:
    nodes = model.type_node
    return bool((model.pair_design(nodes, nodes) @ column == column.sum()).all())


def starting_values(model: Ergm, network: Network, options: SearchOptions) -> np.ndarray:
    """On the counts scale. Without given values it is the MPLE, as in ergm."""
    start = options.given_start(model)
    if start is None:
        base = baseline(model, network)
        start = mple.finite_start(model, network, base.face)
        return base.theta if start is None else start
    return start
