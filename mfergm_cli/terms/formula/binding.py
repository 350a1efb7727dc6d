"""A plain term's call, bound to its entry in the vocabulary."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.choices import EVERY_LEVEL
from mfergm_cli.terms.formula import arguments
from mfergm_cli.terms.formula.syntax import STRING
from mfergm_cli.terms.term import ATTRIBUTE_ARGUMENTS, MAX_DECAY, Term
from mfergm_cli.terms.vocabulary import ALIASES, LACKING, VOCABULARY, Entry

_STARTING_DECAY = "0.5"  # of a curved term that gives none
_OPENS_AS_R = re.compile(rf"(?:{STRING}|`[^`]*`)\s*(?:,|$)|function\s*\(")
_OPTION = re.compile(r",\s*[\w.]+\s*=|^attr\w*\s*=")


def plain_term(name: str, inside: str, text: str, others: Iterable[str]) -> Term:
    """`others` are the further names that a formula knows, to offer for an unknown one."""
    kind = ALIASES.get(name.lower(), name.lower())
    if kind in LACKING:
        raise InputError(f"the term '{name}' is not available. The nearest: {LACKING[kind]}.")
    if kind not in VOCABULARY:
        raise InputError(f"unknown term '{name}'. {suggest(kind, [*VOCABULARY, *others])}")
    entry = VOCABULARY[kind]
    if inside and not entry.signature:
        raise InputError(f"'{text}': {kind} takes no argument. Write {kind} alone.")
    try:
        written = arguments.match(inside, entry.signature)
        term = bind(entry, written)
        if len(written) > 1 or not _is_one_name(entry, inside):
            return Term("twostars") if str(term) == "kstar(2)" else term
    except InputError as error:
        if not _is_one_name(entry, inside):
            raise InputError(f"'{text}': {error}") from None
    first = next(iter(arguments.parameters(entry.signature)))
    return bind(entry, {first: f'"{arguments.unquoted(inside)}"'})


def _is_one_name(entry: Entry, inside: str) -> bool:
    """Whether all that stands in the brackets can be a name, commas and quotes included."""
    if not inside or not re.match(r"(attr|x)(,|$)", entry.signature):
        return False
    if re.fullmatch(r"""(["']).+\1""", inside, re.DOTALL):
        return not _OPTION.search(inside) or inside.count(inside[0]) == 2
    is_r = _OPENS_AS_R.match(inside) or arguments.IN_R_SYNTAX.match(inside)
    return not (is_r or _OPTION.search(inside) or (entry.signature[0] == "x" and "=" in inside))


def read_arguments(name: str, signature: str, written: dict[str, str]) -> dict[str, Any]:
    """The value of each argument that is available, with the defaults filled in."""
    values, usual = {}, arguments.default_values(signature)
    for key in arguments.parameters(signature):
        if key not in written and key not in usual:
            needed = "an attribute's name" if key == "attr" else f"its argument {key}"
            raise InputError(f"{name} needs {needed}: {name}({key}).")
        is_required = key not in usual
        values[key] = (
            arguments.read(key, written[key], is_required) if key in written else usual[key]
        )
        if f"!{key}=" in signature and values.pop(key) != usual[key]:
            raise InputError(f"{key} is not available. The nearest is {name} without it.")
    return values


def bind(entry: Entry, written: dict[str, str]) -> Term:
    warnings = _decay_warnings(entry, written)
    if "decay" in entry.signature and "decay" not in written:
        written = {"decay": _STARTING_DECAY, "fixed": "FALSE"} | written
    values = read_arguments(entry.name, entry.signature, written)
    usual = arguments.default_values(entry.signature)
    _fold_older_names(values, usual, written)
    values.pop("cutoff", None)
    given = tuple(name for name in values if name not in usual or values[name] != usual[name])
    term = Term(entry.name, tuple(values.items()), given, mode=entry.mode)
    if term.sources and (term.get("k") or term.get("homophily")):
        term = replace(term, mode=0)  # it compares the two ends of a tie
    note = f"{entry.name} needs no cutoff here: every count is weighted, however large."
    notes = (note,) * ("cutoff" in written)
    term = replace(term, notes=notes, warnings=(*warnings, *_level_warnings(term)))
    _check_combination(term)
    is_bare = all(tree.kind == "name" for tree in term.sources)
    return replace(term, is_categorical=bool(term.sources) and is_bare and not entry.is_numeric)


def _decay_warnings(entry: Entry, written: dict[str, str]) -> list[str]:
    name = entry.name
    if "decay" in entry.signature and "decay" not in written:
        if arguments.read("fixed", written.get("fixed", "FALSE")):
            raise InputError(f"{name} takes one fixed decay from 0 to {MAX_DECAY}: {name}(0.5).")
    elif "decay" in written and "fixed" not in written:
        return [
            f"{name}({written['decay']}) keeps its decay fixed, where R would estimate it. "
            "Add fixed=FALSE to estimate it, or fixed=TRUE to say that this is meant."
        ]
    return []


def _level_warnings(term: Term) -> Iterator[str]:
    choices = filter(None, map(term.get, ("levels", "b1levels", "b2levels")))
    is_named = any(each.calls("I") or each.kind == "text" for c in choices for each in c.walk())
    if is_named and any(tree.calls("factor", "as.factor", "relevel") for tree in term.sources):
        yield f"{term}: levels names the factor's labels here, and its codes 1, 2, ... in R."
    if term.kind == "sociality" and "levels" in term.given:
        yield f"{term}: the levels left out count nothing here, and as one more level in R."


def _fold_older_names(
    values: dict[str, Any], usual: dict[str, Any], written: dict[str, str]
) -> None:
    """`base` and `keep` are older ways to choose. At its default, neither says anything."""
    newer = next((name for name in ("nodes", "levels2", "levels") if name in values), "")
    for older in ("base", "keep"):
        value = values.pop(older, None)
        if older not in written or value == usual[older]:
            continue
        if newer not in written:
            values[newer] = value
        elif value not in (EVERY_LEVEL, values[newer]):
            raise InputError(f"{older} and {newer} choose the same thing. Keep {newer}.")


def _check_combination(term: Term) -> None:
    named = [name for name in ATTRIBUTE_ARGUMENTS if term.get(name)]
    if len(named) > 1:
        raise InputError(f"give {' or '.join(named)}, not both.")
    for name in ("diff", "levels", "homophily"):
        if name in term.given and not term.sources:
            raise InputError(f"{name} needs an attribute. Name one, or drop {name}.")
    if term.get("by") and term.get("diff"):
        raise InputError("diff goes with same, since by always counts each level. Drop diff.")
