"""The text of `mfergm psi` and `mfergm phase`."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np

from mfergm_cli.study.constants import METHODS

_WIDTH = 96


def constants_text(records: Sequence[dict[str, Any]]) -> str:
    return "\n\n".join("\n".join(_constants_lines(record)) for record in records)


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented lines, with the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _paragraph(text: str) -> str:
    return fill(text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)


def _constants_lines(record: dict[str, Any]) -> list[str]:
    log_z, lines = record["log_z"], [f"n = {record['n']}"]
    reference = next((method for method in METHODS[3:] if method in log_z), None)
    rows = [["method", "psi", "log Z", "std. error", f"log Z - {reference}" if reference else ""]]
    for method, value in log_z.items():
        error = f"{record['errors'][method]:.2g}" if method in record["errors"] else ""
        gap = f"{value - log_z[reference]:+z.4f}" if reference not in (None, method) else ""
        rows.append([method, f"{record['psi'][method]:.8f}", f"{value:.4f}", error, gap])
    if log_z:
        lines += _aligned(rows)
    if "bounds" in record:
        lines += ["", *_bounds_lines(record["bounds"])]
    if "limit" in record:
        lines += ["", *_limit_lines(record["limit"])]
    keys: dict[str, list[str]] = {}
    for key, note in record["notes"].items():
        keys.setdefault(note, []).append(key)
    if keys:
        lines += ["", *(_paragraph(f"{', '.join(keys[note])}: {note}") for note in keys)]
    return lines


def _bounds_lines(bounds: dict[str, float]) -> list[str]:
    first, second = (f"{bounds[f'{c}_factor'] * bounds[f'{c}_rate']:.4g} {c}" for c in ("c1", "c2"))
    return [
        f"  Theorem: {bounds['lower']:.4g} <= psi - mean-field psi <= {first} + {second}",
        "    The constants c1 and c2 are unknown. The same bounds hold for the mean-field",
        "    log-likelihood minus the true one, over n^2.",
    ]


def _limit_lines(limit: dict[str, Any]) -> list[str]:
    gap = limit.get("extreme_homophily_gap", 0)
    labels = {
        "psi": "graphon" if limit["block_constant"] else "best graphon found (a lower bound)",
        "closed_form": "closed form",
        "block_lower": "block lower bound",
        "block_upper": "block upper bound",
        "extreme_homophily": f"extreme homophily (low by at most {gap:.2g})",
    }
    rows = [[label, f"{limit[key]:.8f}"] for key, label in labels.items() if key in limit]
    return ["  Limit of psi as n grows, at these shares of the types:"] + [
        "  " + line for line in _aligned(rows)
    ]


def phases_text(records: Sequence[dict[str, Any]]) -> str:
    return "\n\n".join("\n".join(_phases_lines(record)) for record in records)


def _phases_lines(record: dict[str, Any]) -> list[str]:
    phases = record["phases"]
    rows = [["phase", "density", "psi", "log Z - best", "link probabilities"]]
    for rank, phase in enumerate(phases, start=1):
        sizes = np.array(phase["group_sizes"])
        used = np.array(phase["mu"])[sizes[:, None] * (sizes - np.eye(len(sizes))) > 0]
        ends = dict.fromkeys(f"{end:.4f}" for end in (used.min(), used.max()))
        figures = f"{phase['density']:.4f}", f"{phase['psi']:.8f}"
        behind = f"{phase['log_z'] - phases[0]['log_z']:.2f}"
        rows.append([str(rank), *figures, behind, " to ".join(ends)])
    lines = [f"n = {record['n']}", *_aligned(rows)]
    if record["merged_types"]:
        lines.append(
            _paragraph("Similar node types were merged, so these figures are approximate.")
        )
    if record["warning"]:
        lines.append(_paragraph(record["warning"]))
    return lines
