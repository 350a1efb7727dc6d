"""Which level a term's coefficients are contrasts with, in words for the user."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.dyadic import Mixing
from mfergm_cli.terms.formula.syntax import parse
from mfergm_cli.terms.levels import factor_of
from mfergm_cli.terms.term import Term

# Which ends of a tie each term counts.
_FACTOR_ENDS = {"nodeofactor": [0], "nodeifactor": [1]}
_FACTOR_ENDS |= {kind: [0, 1] for kind in ("nodefactor", "b1factor", "b2factor")}


@dataclass(frozen=True)
class _Cells:
    labels: list[str]
    links: list[int]
    omitted: list[int]
    noun: str
    argument: str  # the one that picks the reference


def reference_note(term: Term, nodes: Nodes) -> str | None:
    """R sorts levels by locale, so its reference can differ from ours."""
    cells = _cells(term, nodes, np.empty((0, 2), int))
    return f"{term}: the reference {cells.noun} is {_listed(cells)}." if cells else None


def empty_reference_note(term: Term, nodes: Nodes, edges: np.ndarray) -> str | None:
    """Contrasts with a reference that has no links are infinite; this names a better one."""
    cells = _cells(term, nodes, np.asarray(edges, int).reshape(-1, 2))
    if not cells or any(cells.links[k] for k in cells.omitted) or not any(cells.links):
        return None
    fullest = int(np.argmax(cells.links))
    arguments = dict(term.arguments) | {cells.argument: parse(f"-{fullest + 1}")}
    better = replace(term, arguments=tuple(arguments.items()), given=(*term.given, cells.argument))
    return (
        f"{term}: the reference {cells.noun}, {_listed(cells)}, has no links, so contrasts with it "
        f"are infinite. {better.quoted()} takes {cells.labels[fullest]} as the reference, and "
        f"gives finite contrasts for the {cells.noun}s that have links."
    )


def _listed(cells: _Cells) -> str:
    shown = [cells.labels[k] for k in cells.omitted[:5]]
    others = len(cells.omitted) - len(shown)
    return " with ".join(shown) + (f" and {others} more" if others else "")


def _cells(term: Term, nodes: Nodes, edges: np.ndarray) -> _Cells | None:
    if term.kind == "nodemix":
        mixing = Mixing.of(term, nodes)
        if not nodes.space.directed:  # both ways round, but once within a level
            turned = edges[:, ::-1]
            apart = np.diff(mixing.rows.codes[edges]).ravel() != 0
            edges = np.vstack([edges, turned[apart]])
        rows, columns = mixing.rows.codes[edges[:, 0]], mixing.columns.codes[edges[:, 1]]
        counts = Counter(zip(rows.tolist(), columns.tolist(), strict=True))
        labels = [f"[{mixing.label(k)}]" for k in range(len(mixing.cells))]
        links, chosen = [counts[cell] for cell in mixing.cells], mixing.chosen(term)
        noun, argument = "cell", "levels2"
    elif term.kind in _FACTOR_ENDS:
        factor = factor_of(term, nodes)
        ends = factor.codes[edges[:, _FACTOR_ENDS[term.kind]]]
        labels, chosen = factor.labels, factor.choose(term.get("levels"))
        links = np.bincount(ends[ends >= 0], minlength=len(labels)).tolist()
        noun, argument = "level", "levels"
    else:
        return None
    omitted = sorted(set(range(len(labels))) - set(chosen))
    is_contrast = omitted and chosen and not term.is_offset
    return _Cells(labels, links, omitted, noun, argument) if is_contrast else None
