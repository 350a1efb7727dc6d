"""What an observed network is, and a model's statistics on it."""

from typing import Any

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.io.cells import counted
from mfergm_cli.io.observed import Observed
from mfergm_cli.report.render.sheet import Group, Row, Section, Sheet

COUNT_COLUMNS = ("term", "count")


def describe(observed: Observed) -> str:
    """As the start of a table's title."""
    space, hidden = observed.space, len(observed.network.unobserved)
    nodes = f"{space.n:,} nodes"
    if space.bipartite:
        nodes = f"{sum(space.first_mode):,} + {space.n - sum(space.first_mode):,} nodes"
    sizes = sizes_of(observed)
    if observed.data.wave:
        nodes = counted(sizes["nodes"], "node")
    if "networks" in sizes or (len(space.sizes) > 1 and not observed.data.wave):
        nodes += f" in {counted(sizes.get('networks', len(space.sizes)), 'group')}"
    links = counted(observed.network.link_count(), "directed tie" if space.directed else "tie")
    parts = [
        f"{nodes} over {sizes['waves']} waves"
        if "waves" in sizes
        else nodes + f" and {links}" * ("ties" in sizes)
    ]
    parts += [f"{hidden:,} of {space.pairs:,} pairs unobserved"] * bool(hidden)
    return "; ".join(parts + [str(observed.constraints)] * bool(observed.constraints))


def sizes_of(observed: Observed) -> dict[str, int]:
    """For the foot of a table's column. A node that is in several waves counts once."""
    data, nodes = observed.data, observed.nodes
    sizes = {"nodes": len(set(nodes.labels)) if data.wave else observed.space.n}
    if data.wave or observed.network.link_count():  # a fit to target counts has no network
        sizes |= (
            {"waves": len(data.waves)} if data.wave else {"ties": observed.network.link_count()}
        )
    return sizes | (
        {"networks": len({part.group for part in observed.parts})} if data.group else {}
    )


def count_record(specification: Specification) -> dict[str, Any]:
    observed = specification.observed
    return {
        "nodes": observed.space.n,
        "edges": observed.network.link_count(),
        "directed": observed.space.directed,
        "bipartite": observed.space.bipartite,
        "unobserved": len(observed.network.unobserved),
        "constraints": str(observed.constraints) or None,
        **{key: size for key, size in sizes_of(observed).items() if key != "ties"},
        "counts": dict(specification.counts),
    }


def count_sheet(specification: Specification) -> Sheet:
    rows = [
        Row(name, [[f"{count:z.10g}" if count % 1 else f"{count:z.0f}"]])
        for name, count in specification.counts.items()
    ]
    notes = ["Unobserved pairs add nothing to these counts."]
    return Sheet(
        [f"{describe(specification.observed)}."],
        [Group("", ["count"])],
        [Section("", rows)],
        notes * bool(len(specification.observed.network.unobserved)),
    )
