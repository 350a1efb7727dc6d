"""The figures of a study without a grid, or of one cell."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from mfergm_cli.errors import InputError
from mfergm_cli.report.figures.panels import common_window, draw_box, draw_zip, known_estimates
from mfergm_cli.report.figures.psi_error import psi_error_figure
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, GREY, new_figure, plain
from mfergm_cli.report.tables.study_notes import marks
from mfergm_cli.seeds import stream
from mfergm_cli.study.performance.measures import UNKNOWN
from mfergm_cli.study.performance.summary import StudySummary
from mfergm_cli.study.store.results import Fits

_MARKERS = "osD^vP*X"
_SMALL = FONT_SIZE - 2
_ENUMERATED_SIZE = 7
_QUICK_PSI = 1000


class Plots:
    """`summary` is the one with medians and mads."""

    def __init__(self, summary: StudySummary) -> None:
        self.summary, self.study = summary, summary.results.study
        self.sizes, self.labels = list(self.study.replications), list(self.study.columns)
        self.fits: dict[tuple[int, str], Fits] = {
            (n, label): summary.results.fits(label, n) for n, label in summary.blocks
        }
        # For each coefficient: its truth, and its place in the fits of those that estimate it.
        self.truth: dict[str, float] = {}
        self.places: dict[str, dict[str, int]] = {}
        for label in self.labels:
            names, truth = self.study.coefficients(label)[:2]
            for r, name in enumerate(names):
                self.truth[name] = float(truth[r])
                self.places.setdefault(name, {})[label] = r

    def default_kinds(self) -> list[str]:
        """The error in psi needs new simulation, which takes minutes for large networks."""
        is_plain = self.study.design.model(self.sizes[0]).space.is_plain and not self.study.cell
        has_psi = is_plain and self.sizes[-1] <= _QUICK_PSI
        return [kind for kind in KINDS if kind != "psi-error" or has_psi]

    def distributions(self) -> Figure:
        """Boxes span the quartiles, and whiskers 5% to 95%."""
        figure, panels = self._by_term(sharex=True)
        step = 0.8 / len(self.labels)
        for panel, (name, truth) in zip(panels, self.truth.items(), strict=True):
            samples = {
                (n, label): known_estimates(self.fits[n, label], r)
                for n in self.sizes
                for label, r in self.places[name].items()
            }
            low, high = common_window(list(samples.values()), truth)
            panel.axhline(truth, color=GREY, lw=0.7, ls="--", zorder=0)
            for (n, label), values in samples.items():
                k = self.labels.index(label)
                x = self.sizes.index(n) + (k + 0.5) * step - 0.4
                draw_box(panel, x, 0.75 * step, values, (low, high), _colour(k))
            panel.set_ylim(low - 0.14 * (high - low), high + 0.14 * (high - low))
            panel.set_xticks(range(len(self.sizes)), [f"n = {n}" for n in self.sizes])
            panel.tick_params(labelbottom=True)
        return self._finish(
            figure,
            "estimates around the truth (dashed)",
            "Boxes: quartiles. Whiskers: 5%, 95%. Numbers count what is off the axis or infinite.",
        )

    def spread(self) -> Figure:
        figure, panels = self._by_term()
        for panel, (name, places) in zip(panels, self.places.items(), strict=True):
            for label, r in places.items():
                k = self.labels.index(label)
                found = [self.summary.blocks[n, label].measures["mad"][r] for n in self.sizes]
                self._draw_line(panel, k, np.array([each.value for each in found]))
            bounds = [self.summary.bounds[n].get(name, UNKNOWN).value for n in self.sizes]
            panel.plot(self.sizes, bounds, "_--", color="black", lw=0.9, zorder=3)
            self._log_axes(panel, "mad")
        bound = Line2D([], [], color="black", ls="--", lw=0.9, label="information bound")
        note = "A mad that is 0 or infinite cannot be drawn on these axes."
        flawed = any(
            not 0 < each.value < np.inf
            for block in self.summary.blocks.values()
            for each in block.measures["mad"]
        )
        return self._finish(figure, "spread against n", note * flawed, [bound])

    def coverage(self) -> Figure:
        """A zip plot (Morris, White and Crowther 2019) at the largest size."""
        n, terms = self.sizes[-1], list(self.truth)
        labels = [each for each in self.labels if np.isfinite(self.fits[n, each].std_error).any()]
        if not labels:
            raise InputError(f"no estimator has standard errors at n = {n}.")
        size = 0.6 + 2.1 * max(len(terms), 2), 1 + 1.7 * len(labels)
        figure, axes = new_figure(len(labels), len(terms), *size, sharex="col", sharey=True)
        for row, label in zip(axes, labels, strict=True):
            for panel, (name, truth) in zip(row, self.truth.items(), strict=True):
                if label in self.places[name] and np.isfinite(truth):
                    draw_zip(panel, self.fits[n, label], self.places[name][label], truth)
            kinds = self.summary.blocks[n, label].std_error_kinds & {"logistic", "sandwich"}
            kind = f", {min(kinds)} s.e." if len(kinds) == 1 else ""
            row[0].set_ylabel(f"{self._name(label)}{kind}\ncentile of |z|")
        for panel, term in zip(axes[-1], terms, strict=True):
            panel.set_xlabel(plain(term))
        keys = [Line2D([], [], color=COLOURS[5], label="covers the truth")]
        keys.append(Line2D([], [], color=COLOURS[1], label="misses it"))
        return self._finish(figure, f"95% intervals at n = {n}", "", keys, series=False)

    def time(self) -> Figure:
        figure, axes = new_figure(1, 1, 5.6, 4)
        for k, label in enumerate(self.labels):
            seconds = [self.fits[n, label].seconds for n in self.sizes]
            means = [each.mean() if len(each) else np.nan for each in seconds]
            self._draw_line(axes[0, 0], k, 1000 * np.array(means))
        self._log_axes(axes[0, 0], "mean CPU time per fit, ms")
        return self._finish(figure, "time per fit", "")

    def psi_error(self) -> Figure:
        design, sizes = self.study.design, self.sizes
        is_sized = design.population.pair_laws or not design.model(sizes[0]).space.is_plain
        if not is_sized and all(law.kind != "values" for _, law in design.laws):
            ladder = [n for n in (_ENUMERATED_SIZE, 12, 25) if n < sizes[0]]
            sizes = [*ladder, *sizes]
        rng = stream(design.seed, 0, 0, "psi error")
        return psi_error_figure([design.model(n) for n in sizes], design.truth, rng)

    def _by_term(self, **options: bool) -> tuple[Figure, list[Axes]]:
        terms = list(self.truth)
        columns = 3 if len(terms) in (3, 5, 6) or len(terms) > 8 else min(len(terms), 2)
        rows = -(-len(terms) // columns)
        figure, axes = new_figure(rows, columns, max(3.6 * columns, 6), 1 + 2.4 * rows, **options)
        for panel, term in zip(axes.flat, [*terms, *[""] * columns], strict=False):
            panel.set_title(plain(term), size=FONT_SIZE)
            panel.set_visible(bool(term))
        return figure, list(axes.flat)[: len(terms)]

    def _name(self, label: str) -> str:
        return plain(label) + marks([self.summary], label)

    def _draw_line(self, panel: Axes, k: int, values: np.ndarray) -> None:
        values = np.where((values > 0) & np.isfinite(values), values, np.nan)
        panel.plot(
            self.sizes, values, marker=_MARKERS[k % 8], color=_colour(k), ms=4, lw=1, mfc="none"
        )

    def _log_axes(self, panel: Axes, label: str) -> None:
        panel.set(xscale="log", xlabel="nodes, n", ylabel=label)
        panel.set_xticks(self.sizes, map(str, self.sizes))
        panel.set_xticks([], minor=True)
        if any(np.isfinite(line.get_ydata()).any() for line in panel.lines):
            panel.set_yscale("log")
            low, high = panel.get_ylim()
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
            panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            panel.yaxis.set_minor_formatter(NullFormatter())

    def _finish(
        self,
        figure: Figure,
        title: str,
        note: str,
        keys: list[Line2D] | None = None,
        series: bool = True,
    ) -> Figure:
        handles = [
            Line2D(
                [],
                [],
                color=_colour(k),
                marker=_MARKERS[k % 8],
                ms=4,
                mfc="none",
                label=self._name(label),
            )
            for k, label in enumerate(self.labels if series else [])
        ] + (keys or [])
        shown = [text.get_text() for panel in figure.axes for text in [panel.yaxis.label]]
        names = "".join([*shown, *(str(handle.get_label()) for handle in handles)])
        meanings = "† Started at the truth. " * ("†" in names) + "‡ Stopped early." * ("‡" in names)
        partial = any(len(f.status) < self.study.replications[n] for (n, _), f in self.fits.items())
        name = plain(", ".join(filter(None, [self.study.name, self.study.cell_label])))
        figure.suptitle(f"{name}: {title}{' (partial)' * partial}", size=FONT_SIZE + 1, wrap=True)
        figure.legend(
            handles,
            [str(handle.get_label()) for handle in handles],
            loc="outside lower center",
            ncols=min(len(handles), 5 if figure.get_figwidth() > 7 else 3),
            frameon=False,
            fontsize=FONT_SIZE - 1,
            title="\n".join(filter(None, [note, meanings.strip()])) or None,
            title_fontsize=_SMALL,
        )
        return figure


KINDS: dict[str, Callable[[Plots], Figure]] = {
    "distributions": Plots.distributions,
    "spread": Plots.spread,
    "coverage": Plots.coverage,
    "time": Plots.time,
    "psi-error": Plots.psi_error,
}


def _colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]
