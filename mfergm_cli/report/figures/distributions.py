"""The figures of a study without a grid, or of one cell."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from mfergm_cli.errors import InputError
from mfergm_cli.report.figures.legend import estimator_name, finish, key, series_style
from mfergm_cli.report.figures.panels import COVERS, MISSES, common_window, draw_box, draw_zip
from mfergm_cli.report.figures.psi_error import psi_error_figure
from mfergm_cli.report.figures.style import FONT_SIZE, GREY, new_figure, plain
from mfergm_cli.report.figures.tie_probabilities import tie_probabilities_figure
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.performance import measures
from mfergm_cli.study.performance.information import information_bounds
from mfergm_cli.study.performance.outcomes import Outcomes, outcomes_of
from mfergm_cli.study.performance.summary import StudySummary

_BARS = "Bars are 95% Monte Carlo intervals."
_ENUMERATED_SIZE = 7
_QUICK_PSI = 1000


class Plots:
    """`summary` is the one with medians and mads."""

    def __init__(self, summary: StudySummary) -> None:
        self.summary, self.study = summary, summary.study
        self.sizes, self.labels = list(self.study.replications), list(self.study.columns)
        self.styles = {
            label: series_style(k, len(self.labels)) for k, label in enumerate(self.labels)
        }
        self.seconds: dict[tuple[int, str], np.ndarray] = {}
        self.outcomes: dict[str, dict[tuple[int, str], Outcomes]] = {}  # by coefficient
        for (n, label), block in summary.blocks.items():
            fits = summary.results.fits(label, n)
            self.seconds[n, label], found = fits.seconds, outcomes_of(self.study, label, n, fits)
            for name in block.coefficients:
                self.outcomes.setdefault(name, {})[n, label] = found[name]

    def default_kinds(self) -> list[str]:
        """The error in psi needs new simulation, which takes minutes for large networks."""
        design = self.study.design
        is_plain = design.model(self.sizes[0]).space.is_plain and not self.study.cell
        has_psi = is_plain and design.follows_model and self.sizes[-1] <= _QUICK_PSI
        return ["distributions", "spread", "coverage", "time", *["psi-error"] * has_psi]

    def distributions(self) -> Figure:
        """Boxes span the quartiles, and whiskers 5% to 95%."""
        figure, panels = self._by_term(sharex=True)
        step = 0.8 / len(self.labels)
        for panel, outcomes in zip(panels, self.outcomes.values(), strict=True):
            low, high = common_window(list(outcomes.values()))
            for (n, label), own in outcomes.items():
                x = self.sizes.index(n) + (self.labels.index(label) + 0.5) * step - 0.4
                reach = [x - step / 2, x + step / 2]
                panel.plot(reach, [own.truth] * 2, color=GREY, lw=0.7, zorder=0)
                draw_box(
                    panel, x, 0.75 * step, own.estimates, (low, high), self.styles[label]["color"]
                )
            panel.set_ylim(low - 0.2 * (high - low), high + 0.2 * (high - low))
            panel.set_xticks(range(len(self.sizes)), [f"n = {n}" for n in self.sizes])
            panel.tick_params(labelbottom=True)
        note = (
            "Boxes span the quartiles, and whiskers 5% to 95%. A triangle marks one that is cut "
            "off, and a number counts the estimates that are off the axis or infinite."
        )
        keys = [*self._keys(marker="s", ls="", ms=6), key("truth", color=GREY, lw=0.7)]
        return finish(figure, [self.summary], "the estimates", keys, note)

    def spread(self) -> Figure:
        figure, panels = self._by_term()
        bounds, flawed = [information_bounds(self.summary.results, n) for n in self.sizes], False
        for panel, (name, outcomes) in zip(panels, self.outcomes.items(), strict=True):
            for label in dict.fromkeys(label for _, label in outcomes):
                terms = [self.summary.blocks[n, label].terms[name] for n in self.sizes]
                flawed |= not self._draw_line(panel, label, [t.measures["mad"] for t in terms])
            least = [each.get(name, measures.UNKNOWN).value for each in bounds]
            panel.plot(self.sizes, least, "_--", color="black", lw=0.9, zorder=3)
            self._log_axes(panel, "mad")
        keys = self._keys() + [key("information bound", color="black", ls="--", lw=0.9)] * any(
            bounds
        )
        note = _BARS + " A mad that is 0 or infinite cannot be drawn on these axes." * flawed
        return finish(figure, [self.summary], "spread against n", keys, note)

    def coverage(self) -> Figure:
        """A zip plot (Morris, White and Crowther 2019) at the largest size."""
        n, confidence = self.sizes[-1], 100 * (1 - self.study.level)
        judged = {
            (label, name): own
            for name, outcomes in self.outcomes.items()
            for (size, label), own in outcomes.items()
            if size == n and not np.isnan(own.covers).all()
        }
        if not judged:
            raise InputError(f"no estimator has intervals for a true value at n = {n}.")
        labels = [label for label in self.labels if any(label == each for each, _ in judged)]
        terms = list(dict.fromkeys(name for _, name in judged))
        size = 0.6 + 2.1 * max(len(terms), 2), 1.2 + 1.7 * len(labels)
        figure, axes = new_figure(len(labels), len(terms), *size, sharex="col", sharey=True)
        for column, name in zip(axes.T, terms, strict=True):
            draw_zip(list(column), [judged.get((label, name)) for label in labels], confidence)
            column[-1].set_xlabel(plain(name))
        for row, label in zip(axes, labels, strict=True):
            kinds = self.summary.blocks[n, label].doubts.std_error_kinds.keys()
            kind = f", {min(kinds)} s.e." if kinds in ({"logistic"}, {"sandwich"}) else ""
            row[0].set_ylabel(f"{estimator_name([self.summary], label)}{kind}\ncentile of |z|")
        keys = [key("covers the truth", color=COVERS), key("misses it", color=MISSES)]
        keys.append(key("runs off the axis", color="black", marker=">", ms=3, ls=""))
        return finish(figure, [self.summary], f"{confidence:g}% intervals at n = {n}", keys)

    def time(self) -> Figure:
        figure, axes = new_figure(1, 1, 5.6, 4)
        for label in self.labels:
            means = [measures.mean(1000 * self.seconds[n, label]) for n in self.sizes]
            self._draw_line(axes[0, 0], label, means)
        self._log_axes(axes[0, 0], "mean CPU time per fit, ms")
        return finish(figure, [self.summary], "time per fit", self._keys(), _BARS)

    def psi_error(self) -> Figure:
        design, sizes = self._true_design(), self.sizes
        if design.moves_with_n:
            raise InputError("the error in psi is drawn for one truth, and this one moves with n.")
        is_sized = design.population.pair_laws or not design.model(sizes[0]).space.is_plain
        if not is_sized and all(law.kind != "values" for _, law in design.laws):
            ladder = [n for n in (_ENUMERATED_SIZE, 12, 25) if n < sizes[0]]
            sizes = [*ladder, *sizes]
        rng = stream(design.seed, 0, 0, "psi error")
        return psi_error_figure([design.model(n) for n in sizes], design.truth, rng)

    def mean_field(self) -> Figure:
        self._true_design()
        return tie_probabilities_figure(self.summary)

    def _true_design(self) -> Design:
        if not self.study.design.follows_model:
            raise InputError(
                "this figure shows the true model, and a study with a generator or with waves "
                "does not draw its networks from one. Choose another --kind."
            )
        return self.study.design

    def _by_term(self, **options: bool) -> tuple[Figure, list[Axes]]:
        if not (terms := list(self.outcomes)):
            raise InputError("this figure shows coefficients, and --terms names none.")
        columns = 3 if len(terms) in (3, 5, 6) or len(terms) > 8 else min(len(terms), 2)
        rows = -(-len(terms) // columns)
        figure, axes = new_figure(rows, columns, max(3.6 * columns, 6), 1 + 2.4 * rows, **options)
        for panel, term in zip(axes.flat, [*terms, *[""] * columns], strict=False):
            panel.set_title(plain(term), size=FONT_SIZE)
            panel.set_visible(bool(term))
        return figure, list(axes.flat)[: len(terms)]

    def _keys(self, **changes: object) -> list[Line2D]:
        return [
            key(estimator_name([self.summary], label), **style | changes)
            for label, style in self.styles.items()
        ]

    def _draw_line(self, panel: Axes, label: str, found: list[measures.Measure]) -> bool:
        """For logarithmic axes. Says whether every figure could be drawn."""
        values, errors, _ = np.array(found).T
        values = np.where((values > 0) & np.isfinite(values), values, np.nan)
        factor, style = np.exp((measures.Z_95 * errors / values).clip(max=5)), self.styles[label]
        panel.plot(self.sizes, values, **style)
        panel.vlines(self.sizes, values / factor, values * factor, style["color"], lw=0.8)
        return not np.isnan(values).any()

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


OF_A_CELL: dict[str, Callable[[Plots], Figure]] = {
    "distributions": Plots.distributions,
    "spread": Plots.spread,
    "coverage": Plots.coverage,
    "time": Plots.time,
    "psi-error": Plots.psi_error,
    "mean-field": Plots.mean_field,
}
