"""Notes and warnings about a term, such as which level its coefficients are contrasts with."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.build import expand
from mfergm_cli.terms.cautions import collecting
from mfergm_cli.terms.formula.functions import SUMMARIES
from mfergm_cli.terms.formula.syntax import parse
from mfergm_cli.terms.levels import factor_of, node_factor
from mfergm_cli.terms.mixing import Mixing
from mfergm_cli.terms.term import TERM_ARGUMENTS, Term

# Which ends of a tie each term counts.
_FACTOR_ENDS = {"nodeofactor": [0], "nodeifactor": [1]}
_FACTOR_ENDS |= {kind: [0, 1] for kind in ("nodefactor", "b1factor", "b2factor")}
_NODE_ENDS = {"sender": [0], "receiver": [1]}
_NODE_ENDS |= {kind: [0, 1] for kind in ("sociality", "b1sociality", "b2sociality")}


@dataclass(frozen=True)
class _Cells:
    labels: list[str]
    ties: list[int]
    omitted: list[int]
    noun: str
    argument: str  # the one that picks the reference


def notes_on(term: Term, nodes: Nodes) -> list[str]:
    notes = [note for each in term.walk() for note in each.notes]
    counted = [] if term.is_offset else _counted(term)
    return [*notes, *filter(None, (reference_note(each, nodes) for each in counted))]


def warnings_on(term: Term, nodes: Nodes) -> list[str]:
    """Where the result differs from R's, or from what the spelling suggests."""
    with collecting() as cautions:
        expand(term, nodes)
    is_pooled_in_r = nodes.previous is not None and nodes.network_count > 1
    if is_pooled_in_r and any(map(_depends_on_network, _outside_operators(term))):
        cautions.append("it is computed within each wave, as in Cross(), and in R over them all.")
    warnings = [warning for each in term.walk() for warning in each.warnings]
    return [*warnings, *(f"{term}: {caution}" for caution in cautions)]


def _outside_operators(term: Term) -> list[Term]:
    """Its plain terms that are in no operator of networks or waves."""
    inner = [] if term.get("lm") else [each for key in TERM_ARGUMENTS for each in term.get(key, ())]
    return [term, *(leaf for each in inner for leaf in _outside_operators(each))]


def _depends_on_network(term: Term) -> bool:
    calls = (each.calls("scale", *SUMMARIES) for tree in term.sources for each in tree.walk())
    return term.kind in ("density", "meandeg") or any(calls)


def _counted(term: Term) -> list[Term]:
    """Its plain terms, but for a filter's."""
    inner = (*term.get("formula", ()), *term.get("other", ()))
    return [leaf for each in inner for leaf in _counted(each)] if inner else [term]


def reference_note(term: Term, nodes: Nodes) -> str | None:
    cells = _cells(term, nodes, np.empty((0, 2), int))
    return f"{term}: the reference {cells.noun} is {_listed(cells)}." if cells else None


def empty_reference_note(term: Term, nodes: Nodes, edges: np.ndarray) -> str | None:
    """Contrasts with a reference that has no ties are infinite; this names a better one."""
    cells = _cells(term, nodes, np.asarray(edges, int).reshape(-1, 2))
    if not cells or any(cells.ties[k] for k in cells.omitted) or not any(cells.ties):
        return None
    fullest = int(np.argmax(cells.ties))
    arguments = dict(term.arguments) | {cells.argument: parse(f"-{fullest + 1}")}
    better = replace(term, arguments=tuple(arguments.items()), given=(*term.given, cells.argument))
    return (
        f"{term}: the reference {cells.noun}, {_listed(cells)}, has no ties, so contrasts with it "
        f"are infinite. {better.quoted()} takes {cells.labels[fullest]} as the reference, and "
        f"gives finite contrasts for the {cells.noun}s that have ties."
    )


def _listed(cells: _Cells) -> str:
    shown = [cells.labels[k] for k in cells.omitted[:5]]
    others = len(cells.omitted) - len(shown)
    return " with ".join(shown) + (f" and {others} more" if others else "")


def _cells(term: Term, nodes: Nodes, edges: np.ndarray) -> _Cells | None:
    if term.kind in ("nodemix", "mm"):
        mixing = Mixing.of(term, nodes)
        if not nodes.space.directed:  # both ways round, but once within a level
            apart = np.diff(mixing.rows.codes[edges]).ravel() != 0
            edges = np.vstack([edges, edges[apart | (not mixing.is_symmetric), ::-1]])
        rows, columns = mixing.rows.codes[edges[:, 0]], mixing.columns.codes[edges[:, 1]]
        counts = Counter(zip(rows.tolist(), columns.tolist(), strict=True))
        cells, taken = mixing.cells, set(mixing.chosen(term.get("levels2")))
        labels, ties = [f"[{mixing.label(cell)}]" for cell in cells], [counts[c] for c in cells]
        chosen = [place for place, cell in enumerate(cells) if cell in taken]
        noun, argument = "cell", "levels2"
    elif term.kind in _NODE_ENDS and "nodes" not in term.given and not term.sources:
        ids = node_factor(nodes, term.mode)
        ends, labels = ids.codes[edges[:, _NODE_ENDS[term.kind]]], ids.labels
        ties = np.bincount(ends[ends >= 0], minlength=len(labels)).tolist()
        chosen, noun, argument = list(range(1, len(labels))), "node", "nodes"
    elif term.kind in _FACTOR_ENDS:
        factor = factor_of(term, nodes)
        ends = factor.codes[edges[:, _FACTOR_ENDS[term.kind]]]
        labels, chosen = factor.labels, factor.choose(term.get("levels"))
        ties = np.bincount(ends[ends >= 0], minlength=len(labels)).tolist()
        noun, argument = "level", "levels"
    else:
        return None
    omitted = sorted(set(range(len(labels))) - set(chosen))
    is_contrast = omitted and chosen and not term.is_offset
    return _Cells(labels, ties, omitted, noun, argument) if is_contrast else None
