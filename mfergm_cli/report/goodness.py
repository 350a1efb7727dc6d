"""Observed against simulated networks, in features that the model was not fitted to."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from mfergm_cli.config.seeds import stream
from mfergm_cli.errors import InputError
from mfergm_cli.model.network import Network
from mfergm_cli.observed.fitting import NetworkFit
from mfergm_cli.report.figure_style import COLOURS, FONT_SIZE, new_figure, plain
from mfergm_cli.sampling.chain import Chain

_FEATURES = (("degree", "nodes"), ("shared partners", "links"), ("distance", "pairs"))
_SOURCES = 200  # distances are measured from at most this many nodes
_MOST_LINKS = 500_000
_UPDATES = 50_000_000


def goodness_figure(result: NetworkFit) -> Figure:
    model = result.model
    usable = [(name, law) for name in result.by_preference() if (law := result.fits[name].law)]
    if not usable:
        raise InputError("no estimator gave coefficients to simulate from, so no figure was drawn.")
    name, law = usable[0]
    rng = stream(result.seed, model.n, 0, "goodness of fit")
    sources = rng.permutation(model.n)[:_SOURCES]
    draws = 100 if model.n <= 1000 else 30
    spacing = int(np.clip(_UPDATES // (draws * model.pairs), 2, 30))
    chain = Chain(model, law.theta, rng, result.network, law.direction)
    traces, simulated = [chain.trace(5 * spacing)], []
    for _ in range(draws):
        traces.append(chain.trace(spacing))
        if traces[-1][-1, -1] > max(_MOST_LINKS, 4 * result.network.link_count()):
            raise InputError(
                f"networks simulated at the {name} fit fill up, so no figure was drawn."
            )
        simulated.append(_features(chain.network, sources))
    rows = 1 + -(-model.size // 3)
    figure, axes = new_figure(rows, 3, 9, 1.2 + 1.7 * rows, height_ratios=[1.8] + [1] * (rows - 1))
    for k, observed in enumerate(_features(result.network, sources)):
        _draw_feature(axes[0, k], observed, [each[k] for each in simulated], k)
    trace, counts = np.vstack(traces), model.statistics(result.network)
    for r, panel in enumerate(axes[1:].flat):
        if r >= model.size:
            panel.set_visible(False)
            continue
        panel.plot(trace[:, r], lw=0.4, color=COLOURS[0])
        panel.axhline(counts[r], color=COLOURS[1], lw=1.2)
        panel.set_title(plain(model.names[r]), size=FONT_SIZE)
        panel.set_xlabel("sweep")
    axes[0, 0].legend(frameon=False, fontsize=FONT_SIZE - 1)
    title = f"{draws} networks simulated at the {name} fit ({result.fits[name].status})"
    figure.suptitle(title, size=FONT_SIZE + 1)
    return figure


def _features(network: Network, sources: np.ndarray) -> list[np.ndarray]:
    """The share at each value. Distance 0 stands for no path."""
    first, second = network.edges().T
    graph = sparse.csr_matrix((np.ones(len(first)), (first, second)), (network.n,) * 2)
    words = network.rows.view(np.uint64)
    shared = sum(np.bitwise_count(word[first] & word[second]).astype(int) for word in words.T)
    distances = shortest_path(graph, "D", directed=False, unweighted=True, indices=sources)
    distances = np.nan_to_num(distances[distances > 0], posinf=0).astype(int)
    values = (network.degrees(), np.asarray(shared), distances)
    return [np.bincount(each, minlength=2) / max(len(each), 1) for each in values]


def _draw_feature(panel: Axes, observed: np.ndarray, simulated: list[np.ndarray], k: int) -> None:
    length = max(map(len, [observed, *simulated]))
    shares = np.array([np.pad(each, (0, length - len(each))) for each in [observed, *simulated]])
    low, middle, high = np.quantile(shares[1:], [0.025, 0.5, 0.975], axis=0)
    last = int(np.flatnonzero(shares[0] + high).max(initial=0)) + 1
    places, is_distance = np.arange(min(last + 1, length)), _FEATURES[k][0] == "distance"
    shown = places[is_distance:]
    spots = np.where(places == 0, last + 2, places) if is_distance else places
    panel.vlines(spots, low[places], high[places], COLOURS[5], lw=4, label="simulated, 95%")
    panel.plot(spots, middle[places], "_", color=COLOURS[0], label="simulated, median")
    panel.plot(shown, shares[0, shown], color=COLOURS[1], lw=1)
    panel.plot(spots, shares[0, places], "o", color=COLOURS[1], ms=3, label="observed")
    panel.set(xlabel=_FEATURES[k][0], ylabel=f"share of {_FEATURES[k][1]}")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if is_distance:
        ticks = shown[:: 1 + len(shown) // 8].tolist()
        panel.set_xticks([*ticks, last + 2], [*map(str, ticks), "∞"])
