"""Formulas and constraints, in our spelling and in ergm's. They are parsed, never run."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.formula import arguments
from mfergm_cli.terms.formula.splitting import check_length, split, split_call, split_formula
from mfergm_cli.terms.formula.syntax import STRING, Tree, quote
from mfergm_cli.terms.term import ATTRIBUTE_ARGUMENTS, MAX_DECAY, Term
from mfergm_cli.terms.vocabulary import ALIASES, LACKING, VOCABULARY, Entry

__all__ = ["Constraints", "Term", "parse_constraints", "parse_formula", "parse_term", "parse_terms"]

_STARTING_DECAY = "0.5"  # of a curved term that gives none
_OPENS_AS_R = re.compile(rf"(?:{STRING}|`[^`]*`)\s*(?:,|$)|function\s*\(")
_WHOLE_CALL = re.compile(r"\s*(?:[\w.]+\s*(?:<-|=)\s*)?(?:ergm|summary|formula)\s*\(")
_OPTION = re.compile(r",\s*[\w.]+\s*=|^attr\w*\s*=")


def parse_formula(formula: str) -> tuple[Term, ...]:
    """Terms joined by `+`, as in "edges + nodematch(office) + twostars"."""
    texts = split_formula(formula)
    if _WHOLE_CALL.match(formula) or len(split(texts[-1], ",") or []) > 1:
        raise InputError(
            "give the formula alone, joined by +, without ergm(...) or its other arguments."
        )
    if not all(texts):
        raise InputError(f"a term is missing in '{formula}'. Write it like 'edges + twostars'.")
    return parse_terms(texts)


def parse_terms(texts: Iterable[str]) -> tuple[Term, ...]:
    terms: dict[Term, None] = {}
    for term in map(parse_term, texts):
        if term in terms:
            raise InputError(f"the term {term} is listed twice. Keep one.")
        terms[term] = None
    return tuple(terms)


def parse_term(text: str) -> Term:
    check_length(text)
    name, inside = _name_and_inside(text)
    if name.lower() != "offset":
        return _term(name, inside, text)
    term = _term(*_name_and_inside(inside), text)
    if term.is_curved:
        raise InputError(f"'{text}': an offset's decay cannot be estimated. Add fixed=TRUE.")
    return replace(term, is_offset=True)


def _name_and_inside(text: str) -> tuple[str, str]:
    if found := split_call(text):
        return found
    raise InputError(f"cannot read the term '{text}'. Write it like edges or nodematch(x).")


def _term(name: str, inside: str, text: str) -> Term:
    kind = ALIASES.get(name.lower(), name.lower())
    if kind in LACKING:
        raise InputError(f"the term '{name}' is not available. The nearest: {LACKING[kind]}.")
    if kind not in VOCABULARY:
        raise InputError(f"unknown term '{name}'. {suggest(kind, VOCABULARY)}")
    entry = VOCABULARY[kind]
    if inside and not entry.signature:
        raise InputError(f"'{text}': {kind} takes no argument. Write {kind} alone.")
    try:
        written = arguments.match(inside, entry.signature)
        term = _bind(entry, written)
        if len(written) > 1 or not _is_one_name(entry, inside):
            return Term("twostars") if str(term) == "kstar(2)" else term
    except InputError as error:
        if not _is_one_name(entry, inside):
            raise InputError(f"'{text}': {error}") from None
    first = next(iter(arguments.parameters(entry.signature)))
    return _bind(entry, {first: f'"{arguments.unquoted(inside)}"'})


def _is_one_name(entry: Entry, inside: str) -> bool:
    """Whether all that stands in the brackets can be a name, commas and quotes included."""
    if not inside or not re.match(r"(attr|x)(,|$)", entry.signature):
        return False
    if re.fullmatch(r"""(["']).+\1""", inside, re.DOTALL):
        return not _OPTION.search(inside) or inside.count(inside[0]) == 2
    is_r = _OPENS_AS_R.match(inside) or arguments.IN_R_SYNTAX.match(inside)
    return not (is_r or _OPTION.search(inside) or (entry.signature[0] == "x" and "=" in inside))


def _bind(entry: Entry, written: dict[str, str]) -> Term:
    defaults = arguments.parameters(entry.signature)
    notes = _decay_notes(entry, written)
    if "decay" in defaults and "decay" not in written:
        written = {"decay": _STARTING_DECAY, "fixed": "FALSE"} | written
    values: dict[str, Any] = {}
    usual = arguments.default_values(entry.signature)
    for name in defaults:
        if name not in written and name not in usual:
            needed = "an attribute's name" if name == "attr" else f"its argument {name}"
            raise InputError(f"{entry.name} needs {needed}: {entry.name}({name}).")
        is_required = name not in usual
        values[name] = (
            arguments.read(name, written[name], is_required) if name in written else usual[name]
        )
        if f"!{name}=" in entry.signature and values.pop(name) != usual[name]:
            raise InputError(f"{name} is not available. The nearest is {entry.name} without it.")
    _fold_older_names(values, written)
    values.pop("cutoff", None)
    given = tuple(name for name in values if name not in usual or values[name] != usual[name])
    term = Term(entry.name, tuple(values.items()), given, mode=entry.mode, notes=notes)
    _check_combination(term)
    is_bare = all(tree.kind == "name" for tree in term.sources)
    return replace(term, is_categorical=bool(term.sources) and is_bare and not entry.is_numeric)


def _decay_notes(entry: Entry, written: dict[str, str]) -> tuple[str, ...]:
    name, notes = entry.name, []
    if "decay" in entry.signature and "decay" not in written:
        if arguments.read("fixed", written.get("fixed", "FALSE")):
            raise InputError(f"{name} takes one fixed decay from 0 to {MAX_DECAY}: {name}(0.5).")
    elif "decay" in written and "fixed" not in written:
        notes.append(
            f"{name}({written['decay']}) keeps its decay fixed, where R would estimate it. "
            "Add fixed=FALSE to estimate it."
        )
    if "cutoff" in written:
        notes.append(f"{name} needs no cutoff here: every count is weighted, however large.")
    return tuple(notes)


def _fold_older_names(values: dict[str, Any], written: dict[str, str]) -> None:
    newer = next((name for name in ("nodes", "levels2", "levels") if name in values), "")
    for older in ("base", "keep"):
        value = values.pop(older, None)
        if older in written and written[older] != "NULL" and newer in written:
            raise InputError(f"{older} and {newer} choose the same thing. Keep {newer}.")
        if older in written and newer not in written:
            is_usual = (newer, written[older]) == ("levels2", "NULL")
            values[newer] = values[newer] if is_usual else value


def _check_combination(term: Term) -> None:
    named = [name for name in ATTRIBUTE_ARGUMENTS if term.get(name)]
    if len(named) > 1:
        raise InputError(f"give {' or '.join(named)}, not both.")
    for name in ("diff", "levels"):
        if name in term.given and not named:
            raise InputError(f"{name} needs an attribute. Name one, or drop {name}.")
    if term.get("by") and term.get("diff"):
        raise InputError("diff goes with same, since by always counts each level. Drop diff.")


@dataclass(frozen=True)
class Constraints:
    blocks: str | None = None  # the attribute within whose levels the ties lie
    max_out: int | None = None
    max_in: int | None = None

    def __bool__(self) -> bool:
        return self != Constraints()

    def __str__(self) -> str:
        words = []
        if self.blocks is not None:
            is_plain = re.fullmatch(r"[\w.-]+", self.blocks)
            words.append(f"blockdiag({self.blocks if is_plain else quote(self.blocks)})")
        caps = {"maxout": self.max_out, "maxin": self.max_in}
        if given := [f"{name}={cap}" for name, cap in caps.items() if cap is not None]:
            words.append(f"bd({', '.join(given)})")
        return " + ".join(words)


def parse_constraints(text: str | None) -> Constraints:
    """Such as "blockdiag(village) + bd(maxout=5)". Nothing, or R's `~.`, is no constraint."""
    found: dict[str, Any] = {}
    for piece in split_formula(text) if text and text.strip() else []:
        try:
            own = {} if piece == "." else _constraint(piece)
            if found.keys() & own.keys():
                raise InputError("it is given twice. Keep one.")
        except InputError as error:
            raise InputError(f"the constraint '{piece}': {error}") from None
        found |= own
    return Constraints(**found)


def _constraint(text: str) -> dict[str, Any]:
    name, inside = split_call(text) or ("", "")
    if name.lower() == "blockdiag":
        written = arguments.match(inside, "attr")
        sources: tuple[Tree, ...] = arguments.read("attr", written["attr"], True) if written else ()
        if [tree.kind for tree in sources] != ["name"]:
            raise InputError("give one attribute's name, as in blockdiag(village).")
        return {"blocks": sources[0].text}
    if name.lower() != "bd":
        raise InputError("only blockdiag(a), bd(maxout=k) and bd(maxin=k) are available.")
    written = arguments.match(inside, "attribs, maxout, maxin, minout, minin")
    caps = {key: arguments.whole_numbers(key, written[key]) for key in written if "max" in key}
    if not caps or len(caps) < len(written) or any(len(c) > 1 or c[0] < 1 for c in caps.values()):
        raise InputError("bd takes maxout and maxin, each one number from 1, as in bd(maxout=5).")
    return {key.replace("max", "max_"): int(cap) for key, [cap] in caps.items()}
