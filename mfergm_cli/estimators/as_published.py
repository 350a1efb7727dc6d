"""What the two computations behind the paper's tables share: its models, and a given start."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimators import mple
from mfergm_cli.estimators.boundary import baseline
from mfergm_cli.estimators.fit import Options, SearchOptions
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

AS_PUBLISHED = "as-published"
_SWITCHES = ("solver", "method")
_USED = {*_SWITCHES, "start", "time_limit"}


def is_as_published(options: Options) -> bool:
    return any(getattr(options, switch, None) == AS_PUBLISHED for switch in _SWITCHES)


def check_as_published(model: Model, options: Options) -> None:
    if unused := sorted(options.model_fields_set - _USED):
        raise InputError(
            f"as-published is a fixed computation, which has no {' or '.join(unused)}. Remove "
            "that option, or as-published."
        )
    roles = paper_roles(model)
    foreign = [name for r, name in enumerate(model.names) if r not in roles]
    if foreign:
        raise InputError(
            "as-published takes only the paper's terms (edges, one nodematch, twostars and "
            f"triangles), not {', '.join(foreign)}. Remove as-published to fit this model."
        )


def paper_roles(model: Model) -> list[int]:
    """The columns of edges, nodematch, twostars and triangles, with -1 for one that is absent."""
    names, motifs = model.names, list(model.motifs)
    found = (
        [name == "edges" for name in names],
        [name.startswith("nodematch(") and name.endswith(")") for name in names],
        [motif == "twostars" for motif in motifs],
        [motif == "triangles" for motif in motifs],
    )
    return [each.index(True) if True in each else -1 for each in found]


def starting_values(model: Model, network: Network, options: SearchOptions) -> np.ndarray:
    """On the counts scale. Without given values it is the MPLE, as in ergm."""
    start = options.given_start(model)
    if start is None:
        base = baseline(model, network)
        start = mple.finite_start(model, network, base.face)
        return base.theta if start is None else start
    return start
