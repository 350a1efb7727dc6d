"""The error of the approximations to psi, against n."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, GREY, new_figure
from mfergm_cli.study.constants import constants_record
from mfergm_cli.variational.mean_field.scope import refusal

_MAX_ENUMERATED = 21  # possible ties: 7 nodes, or 5 if directed
_SERIES = {
    "mean_field": ("Algorithm 1", COLOURS[1], "s"),
    "lower_bound": ("lower bound", COLOURS[2], "^"),
    "corrected": ("corrected", COLOURS[0], "o"),
}


def psi_error_figure(models: Sequence[Ergm], truth: np.ndarray, rng: np.random.Generator) -> Figure:
    """An error that the reference cannot resolve is drawn as an upper limit, not as a value."""
    sizes, errors, noise, skipped = _measure(models, np.asarray(truth, float), rng)
    figure, axes = new_figure(1, 1, 5.6, 4.4)
    panel = axes[0, 0]
    for (label, colour, marker), error in zip(_SERIES.values(), errors.T, strict=True):
        resolved = np.where(error > noise, error, np.nan)
        panel.plot(sizes, resolved, marker=marker, color=colour, ms=4, lw=1, label=label)
        spread = np.where(noise > 0, noise, np.nan)
        panel.vlines(sizes, resolved - spread, resolved + spread, color=colour, lw=0.8)
        hidden = error <= noise
        if hidden.any():
            limits = (error + noise)[hidden]
            label = f"{label}: within noise, at most this"
            panel.plot(sizes[hidden], limits, "v", color=colour, mfc="none", ms=5, label=label)
    sampled = noise > 0
    if sampled.any():
        label = "2 standard errors of path sampling"
        panel.plot(sizes[sampled], noise[sampled], "_--", color=GREY, lw=0.8, label=label)
    panel.set(xscale="log", yscale="log", xlabel="nodes, n", ylabel="absolute error in ψ")
    panel.set_xticks(sizes, [str(n) for n in sizes])
    panel.xaxis.set_minor_formatter(NullFormatter())
    panel.tick_params(axis="x", which="minor", length=0)
    title = f"Against enumeration up to {_MAX_ENUMERATED} possible ties, and path sampling beyond"
    if skipped:
        title += f"\nNo trustworthy reference at n = {', '.join(map(str, skipped))}"
    panel.set_title(title, size=FONT_SIZE)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=FONT_SIZE - 1)
    return figure


def _measure(
    models: Sequence[Ergm], truth: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[int]]:
    """The sizes that have a reference, their errors by series, its noise, and the other sizes."""
    rows, skipped = [], []
    for model in models:
        theta = model.to_counts @ truth
        if not refusal(model) and not theta[model.is_structural].any():
            raise InputError(
                "with independent dyads every approximation to psi is exact, so there is no error "
                "to draw. Give a term such as twostars or triangles a value other than 0."
            )
        reference = "exact" if model.pairs <= _MAX_ENUMERATED else "path_sampling"
        record = constants_record(model, theta, rng, [*_SERIES, reference])
        psi = record["psi"]
        if reference not in psi:
            skipped.append(model.n)
            continue
        noise = 2 * record["errors"].get(reference, 0) / model.n**2
        rows.append([model.n, noise, *(abs(psi.get(s, np.nan) - psi[reference]) for s in _SERIES)])
    if not rows:
        raise InputError(
            "no size has a trustworthy value of psi to compare with, as happens where phases "
            f"coexist. Add a size with at most {_MAX_ENUMERATED} possible ties, to enumerate."
        )
    table = np.array(rows)
    return table[:, 0].astype(int), table[:, 2:], table[:, 1], skipped
