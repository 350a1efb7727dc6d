"""The value of a tree, as a vector of numbers, texts or logicals."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.formula.functions import (
    FORMER,
    FUNCTIONS,
    RECODINGS,
    SUMMARIES,
    Levelled,
    as_numbers,
)
from mfergm_cli.terms.formula.syntax import Tree

_WORDS: dict[str, list[object]] = {"TRUE": [True], "FALSE": [False], "NULL": [], "Inf": [np.inf]}
_KNOWN = (*FUNCTIONS, *SUMMARIES, *RECODINGS, "scale")


@dataclass(frozen=True, eq=False)
class Scope:
    """The variables that a tree may name, and the nodes that means and levels are taken over."""

    variables: Mapping[str, np.ndarray] = field(default_factory=dict)
    gaps: Mapping[str, np.ndarray] = field(default_factory=dict)  # where a variable is missing
    inside: np.ndarray | None = None  # the mode whose levels COLLAPSE_SMALLEST compares
    network: np.ndarray | None = None  # by node, if each network has its own means
    original: "Scope | None" = None  # its means and levels stand for these nodes' own

    def known(self, tree: Tree, size: int) -> np.ndarray:
        gaps = [self.gaps[name] for name in tree.names() if name in self.gaps]
        return ~np.any(gaps, axis=0) if gaps else np.ones(size, bool)


def check_functions(tree: Tree) -> None:
    """So that a formula is refused before any file is read."""
    if tree.kind == "call" and tree.text not in _KNOWN:
        known = [name for name in _KNOWN if name[0].isalpha()]
        raise InputError(f"'{tree.text}' is not available here. {suggest(tree.text, known)}")
    for branch in tree.branches:
        check_functions(branch)


def evaluate(tree: Tree, scope: Scope | Mapping[str, np.ndarray] | None = None) -> np.ndarray:
    scope = scope if isinstance(scope, Scope) else Scope(scope or {})
    if tree.kind == "name":
        if tree.text not in scope.variables:
            raise InputError(f"'{tree.text}' has no value here. Write the value itself.")
        return scope.variables[tree.text]
    if tree.kind == "word":
        return np.array(_WORDS[tree.text])
    if tree.kind != "call":
        return np.array([float(tree.text) if tree.kind == "number" else tree.text])
    check_functions(tree)
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused later
            return np.atleast_1d(_call(tree, scope))
    except InputError:
        raise
    except (TypeError, ValueError, IndexError, ArithmeticError):
        raise InputError(f"cannot work out '{tree}'. Check what it is given.") from None


def _call(tree: Tree, scope: Scope) -> np.ndarray:
    unnamed = [each for each in tree.branches if each.kind != "keyword"]
    named = {
        each.text: evaluate(each.branches[0], scope)
        for each in tree.branches
        if each.kind == "keyword" and each.text != "na.rm"  # missing values are refused elsewhere
    }
    if tree.calls("scale", *SUMMARIES):
        return _summary(tree.text, scope, *unnamed, **named)
    given = [evaluate(each, scope) for each in unnamed]
    if tree.is_former or tree.text in FUNCTIONS:
        return (FORMER if tree.is_former else FUNCTIONS)[tree.text](*given, **named)
    basis = scope.original or scope
    whole = evaluate(unnamed[0], basis) if scope.original else given[0]
    counted = basis.known(unnamed[0], len(whole))
    if tree.calls("COLLAPSE_SMALLEST") and basis.inside is not None:
        counted &= basis.inside
    whole = whole if isinstance(whole, Levelled) else whole[counted]
    return RECODINGS[tree.text](whole, *given, **named)


def _summary(name: str, scope: Scope, of: Tree, /) -> np.ndarray:
    if name == "scale":
        centre, spread = _summary("mean", scope, of), _summary("sd", scope, of)
        return (as_numbers(evaluate(of, scope)) - centre) / spread
    if not of.names():
        raise ValueError("a summary is of an attribute")
    basis = scope.original if scope.original and scope.network is None else scope
    values = as_numbers(evaluate(of, basis))
    known = basis.known(of, len(values)) & ~np.isnan(values)
    if scope.network is None:
        return np.array([SUMMARIES[name](values[known]) if known.any() else np.nan])
    cuts = np.searchsorted(scope.network[known], np.arange(1, scope.network[-1] + 1))
    found = [SUMMARIES[name](own) if len(own) else np.nan for own in np.split(values[known], cuts)]
    return np.array(found)[scope.network]
