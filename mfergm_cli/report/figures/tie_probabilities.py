"""The mean field's tie probabilities by type, on the unit square as in Mele and Zhu's figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.report.figures.legend import finish
from mfergm_cli.report.figures.style import FONT_SIZE, new_figure, plain
from mfergm_cli.report.render.sheet import decimals_for, number
from mfergm_cli.study.performance.summary import StudySummary
from mfergm_cli.variational.mean_field.probabilities import tie_probabilities

_MOST_LABELLED = 6  # types
_MOST_NETWORKS = 200
_NOTE = "Each band is a type of node, as wide as its share of the nodes."


def tie_probabilities_figure(summary: StudySummary) -> Figure:
    """At the truth and the largest size, beside the share of ties in the study's own networks."""
    study, design = summary.study, summary.study.design
    n = max(study.replications)
    drawn = summary.results.store.drawn(design, n)
    model, theta = design.at_truth(n, 1, drawn)
    if design.population.pair_laws:
        raise InputError(
            "this figure is by type of node, and pair values give each pair its own probability. "
            "Choose another --kind."
        )
    panels = {
        "without the structural terms": tie_probabilities(model, theta * ~model.is_structural),
        "mean field": tie_probabilities(model, theta),
    }
    for values in panels.values():  # a node has no tie with itself
        values[np.diag(model.type_sizes == 1)] = np.nan
    if not design.redraw_attributes:
        panels["simulated networks"] = _shares_of_ties(summary, n, model)
    terms = {name for term, _ in design.parameters for name in term.attributes}
    attributes = design.nodes(n, 1, drawn).attributes
    columns = {k: np.array(v.plain())[model.type_node] for k, v in attributes.items() if k in terms}
    order = np.lexsort([np.arange(model.type_count), *reversed(columns.values())])
    names = [", ".join(_text(values[k]) for values in columns.values()) for k in order]
    edges = np.append(0, np.cumsum(model.type_sizes[order])) / model.n
    figure, axes = new_figure(1, len(panels), 1.3 + 2.2 * len(panels), 3.4, sharey=True)
    top = max(np.nanmax(each, initial=0) for each in panels.values())
    for panel, (title, values) in zip(axes[0], panels.items(), strict=True):
        mesh = _draw(panel, edges, values[np.ix_(order, order)], names, top)
        panel.set_title(title, size=FONT_SIZE)
        panel.set_xlabel(plain(", ".join(columns)) + " of the receiver" * model.space.directed)
    axes[0, 0].set_ylabel(plain(", ".join(columns)) + " of the sender" * model.space.directed)
    figure.colorbar(mesh, ax=axes[0], shrink=0.8).ax.tick_params(labelsize=FONT_SIZE - 1)
    return finish(figure, [summary], f"the probability of a tie at n = {n}", [], _NOTE)


def _shares_of_ties(summary: StudySummary, n: int, model: Ergm) -> np.ndarray:
    """By the types of the two ends, among the observed pairs that can be tied."""
    count, space = model.type_count, model.space

    def tally(pairs: np.ndarray) -> np.ndarray:
        tails, heads = model.node_type[pairs].reshape(-1, 2).T
        found = np.bincount(tails * count + heads, minlength=count**2).reshape(count, count)
        return found if space.directed else found + found.T

    members = np.zeros((len(space.sizes), count))
    np.add.at(members, (space.group, model.node_type), 1)
    possible = members.T @ members - np.diag(members.sum(axis=0))
    ties, pairs = np.zeros((count, count)), np.zeros((count, count))
    for each, _ in zip(summary.results.networks(n), range(_MOST_NETWORKS), strict=False):
        ties += tally(each.network.edges())
        pairs += possible - tally(each.network.unobserved)
    return ties / np.where(pairs > 0, pairs, np.nan)


def _draw(
    panel: Axes, edges: np.ndarray, values: np.ndarray, names: list[str], top: float
) -> QuadMesh:
    is_few, middles = len(names) <= _MOST_LABELLED, (edges[1:] + edges[:-1]) / 2
    lines = {"edgecolors": "white", "lw": 0.5} if is_few else {"rasterized": True}
    mesh = panel.pcolormesh(edges, edges, values, cmap="Blues", vmin=0, vmax=top, **lines)  # type: ignore[arg-type]
    ticks = np.unique(
        np.linspace(0, len(names) - 1, min(len(names), _MOST_LABELLED)).round()
    ).astype(int)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_ticks(middles[ticks], [plain(names[k]) for k in ticks])
    panel.tick_params("x", labelrotation=45 * (sum(len(names[k]) for k in ticks) > 20))
    shares, decimals = np.diff(edges), decimals_for(top / 10, least=2)
    for (i, j), value in np.ndenumerate(values if is_few else np.empty((0, 0))):
        has_room = min(shares[i], shares[j]) > 0.06 and max(shares[i], shares[j]) > 0.15
        if has_room and np.isfinite(value):
            panel.text(
                middles[j],
                middles[i],
                number(value, decimals),
                ha="center",
                va="center",
                color="white" if value > 0.6 * top else "black",
                size=FONT_SIZE - 2,
                rotation=90 * (shares[j] < 0.15),
            )
    return mesh


def _text(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)
