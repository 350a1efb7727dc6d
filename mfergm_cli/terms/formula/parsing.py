"""Formulas, in our spelling and in ergm's. They are parsed, never run."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.terms.former import as_meant
from mfergm_cli.terms.formula import arguments
from mfergm_cli.terms.formula.binding import plain_term, read_arguments
from mfergm_cli.terms.formula.constraints import Constraints, parse_constraints
from mfergm_cli.terms.formula.splitting import check_length, split, split_call, split_formula
from mfergm_cli.terms.formula.syntax import MAX_NESTING, too_deep
from mfergm_cli.terms.term import TRANSITIONS, Term
from mfergm_cli.terms.vocabulary import ALIASES, BLOCKS, VOCABULARY

__all__ = ["Constraints", "Term", "parse_constraints", "parse_formula", "parse_term", "parse_terms"]

_WHOLE_CALL = re.compile(r"\s*(?:[\w.]+\s*(?:<-|=)\s*)?(?:ergm|summary|formula)\s*\(")
_LINEAR_MODEL = "lm=~1, subset=TRUE, !weights=1, !contrasts=NULL, offset=NULL, label=NULL"
OPERATORS = {name.lower(): name for name in ("N", "F", *TRANSITIONS)}


def parse_formula(formula: str, defined: Collection[str] = ()) -> tuple[Term, ...]:
    """Terms joined by `+`, as in "edges + nodematch(office) + twostars".

    `defined` has the names of the user's own terms. An operator that holds both offsets and other
    terms comes back as several, so that each term is an offset as a whole or not at all.
    """
    if _WHOLE_CALL.match(formula) or len(split(split_formula(formula)[-1], ",") or []) > 1:
        raise InputError(
            "give the formula alone, joined by +, without ergm(...) or its other arguments."
        )
    return _distinct(_Parser(defined).formula(formula))


def parse_terms(texts: Iterable[str], defined: Collection[str] = ()) -> tuple[Term, ...]:
    return _distinct([term for text in texts for term in _Parser(defined).terms(text)])


def parse_term(text: str, defined: Collection[str] = ()) -> Term:
    terms = parse_terms([text], defined)
    if len(terms) > 1:
        raise InputError(f"'{text}' is several terms. Write {' and '.join(map(str, terms))} apart.")
    return terms[0]


def check_defined_name(name: str) -> None:
    taken = (*VOCABULARY, *ALIASES, *OPERATORS, "offset", BLOCKS.name)
    if not re.fullmatch(r"[A-Za-z][\w.]*", name) or name.lower() in taken:
        raise InputError(
            f"a term cannot be defined as '{name}'. Give it a name that no term has, made of "
            "letters, digits, dots and underscores."
        )


def _distinct(terms: list[Term]) -> tuple[Term, ...]:
    found: dict[Term, None] = {}
    for term in terms:
        if term in found:
            raise InputError(f"the term {term} is listed twice. Keep one.")
        found[term] = None
    return tuple(map(as_meant, found))


@dataclass(frozen=True)
class _Parser:
    defined: Collection[str]
    depth: int = 0

    def __post_init__(self) -> None:
        for name in self.defined:
            check_defined_name(name)

    def deeper(self, levels: int = 1) -> "_Parser":
        if self.depth + levels > MAX_NESTING:
            raise too_deep()
        return replace(self, depth=self.depth + levels)

    def formula(self, formula: str) -> list[Term]:
        texts = split_formula(formula)
        if not all(texts):
            raise InputError(f"a term is missing in '{formula}'. Write it like 'edges + twostars'.")
        return [term for text in texts for term in self.terms(text)]

    def terms(self, text: str) -> list[Term]:
        """Those that one piece of a formula stands for."""
        check_length(text)
        text = text.strip()
        for sign in "*:":
            pieces = split(text, sign) or []
            if len(pieces) > 1 and all(piece.strip() for piece in pieces):
                return [self.deeper(len(pieces)).interaction(sign, pieces)]
        if text.startswith("(") and text.endswith(")") and split(text[1:-1], "+"):
            return self.deeper().formula(text[1:-1])
        if not (call := split_call(text)):
            raise InputError(f"cannot read the term '{text}'. Write it like edges or nodematch(x).")
        name, inside = call
        if name in self.defined:
            if inside:
                raise InputError(f"'{text}': {name} takes no argument. Write {name} alone.")
            return [Term(name, is_defined=True)]
        if name.lower() == "offset":
            terms = self.deeper().terms(inside)
            if any(term.is_curved for term in terms):
                raise InputError(
                    f"'{text}': an offset's decay cannot be estimated. Add fixed=TRUE."
                )
            return [replace(term, is_offset=True) for term in terms]
        if name.lower() in OPERATORS:
            return self.deeper().operator(OPERATORS[name.lower()], inside)
        return [plain_term(name, inside, text, [*OPERATORS.values(), *self.defined])]

    def interaction(self, sign: str, pieces: list[str]) -> Term:
        [left, *others] = [self.free_terms(piece) for piece in pieces]
        for right in others:
            left = (Term(sign, (("formula", left), ("other", right))),)
        return left[0]

    def free_terms(self, text: str) -> tuple[Term, ...]:
        terms = self.terms(text)
        if any(term.is_offset for term in terms):
            raise InputError(f"'{text.strip()}': put offset(...) around the whole term.")
        return tuple(terms)

    def operator(self, kind: str, inside: str) -> list[Term]:
        signature = "filter" if kind == "F" else _LINEAR_MODEL
        example = f"{kind}(~edges + triangle{', ~nodematch(a)' * (kind == 'F')})"
        try:
            written = arguments.match(inside, f"formula, {signature}")
            if "formula" not in written or (kind == "F" and "filter" not in written):
                raise InputError(f"an argument is missing. Write it like {example}.")
            if kind == "F":
                values = usual = self.filter(written["filter"])
            else:
                values = read_arguments(kind, signature, written)
                usual = arguments.default_values(signature)
        except InputError as error:
            raise InputError(f"'{kind}({inside})': {error}") from None
        given, found = tuple(key for key in values if values[key] != usual[key]), []
        for is_offset, run in groupby(self.formula(written["formula"]), lambda t: t.is_offset):
            inner = tuple(replace(term, is_offset=False) for term in run)
            found.append(Term(kind, (("formula", inner), *values.items()), given, is_offset))
        return found

    def filter(self, text: str) -> dict[str, Any]:
        """A term, alone, negated by `!`, or compared with a number."""
        text = text.removeprefix("~").strip()
        term = min(((split(text, sign) or [text])[0] for sign in "<>=!"), key=len)
        test = "!=", 0.0
        if text.startswith("!"):
            term, test = text[1:], ("==", 0.0)
        elif compared := re.fullmatch(r"([<>=!]=|[<>])(.+)", text[len(term) :], re.DOTALL):
            test = compared[1], arguments.read("bound", compared[2])
        else:
            term = text
        terms = self.free_terms(f"({term})")
        if len(terms) > 1:
            raise InputError("the filter is one term. For both of two, write it like ~a:b.")
        return {"filter": terms, "test": test}
