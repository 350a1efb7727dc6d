"""A term's arguments: matched to R's signature as R matches them, and read by their names."""

import math
import re
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.choices import EVERY_LEVEL, check_choice
from mfergm_cli.terms.formula import syntax
from mfergm_cli.terms.formula.arithmetic import check_functions, evaluate
from mfergm_cli.terms.formula.functions import as_numbers
from mfergm_cli.terms.formula.splitting import split, split_arguments
from mfergm_cli.terms.formula.syntax import Tree
from mfergm_cli.terms.term import ATTRIBUTE_ARGUMENTS, MAX_DECAY, NETWORK_ARGUMENTS

_FORMER_NAMES = {"alpha": "decay", "attrname": "attr"}
_FLAGS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_BOUNDS: dict[str, tuple[float, float]] = {
    "decay": (0, MAX_DECAY), "pow": (0, 100), "lambda": (1, 20_000), "cutoff": (0, math.inf),
    "alpha": (0, 1), "beta": (0, 1), "bound": (-math.inf, math.inf),
}  # fmt: skip
_OPTIONS = {
    "type": {name: name for name in ("OTP", "ITP", "OSP", "ISP")},
    "sign.action": {name: name for name in ("identity", "abs", "posonly", "negonly")},
    "dir": dict.fromkeys(["t-h", "tail-head", "b1-b2"], "t-h")
    | dict.fromkeys(["h-t", "head-tail", "b2-b1"], "h-t"),
}
IN_R_SYNTAX = re.compile(
    rf"\(?\s*~|c\s*\(\s*[\"'“]|(?:{syntax.STRING})\s*(?:%>%|\|>)|COLLAPSE_SMALLEST\s*\("
)
_NULLABLE = (*ATTRIBUTE_ARGUMENTS, "attrname", "label", "byb1attr", "byb2attr", "contrasts")
_EXTRACTED = re.compile(rf"[\w.]+\s*%[nv]%\s*({syntax.STRING})")  # R's net %v% "age"


@cache
def parameters(signature: str) -> dict[str, str | None]:
    """Each name, with its default as R writes it, or None where it must be given."""
    pieces = [piece.strip(" !").partition("=") for piece in signature.split(",") if piece]
    return {name: default or None for name, _, default in pieces}


@cache
def default_values(signature: str) -> dict[str, Any]:
    return {name: read(name, text) for name, text in parameters(signature).items() if text}


def match(inside: str, signature: str) -> dict[str, str]:
    """Keywords first, which may be cut short; then the rest, in order."""
    names, written = list(parameters(signature)), split_arguments(inside)
    found: dict[str, str] = {}
    for keyword, text in written:
        if keyword:
            name = _full_name(keyword, names)
            if name in found:
                raise InputError(f"{name} is given twice. Keep one.")
            found[name] = text
    free = [name for name in names if name not in found]
    unnamed = [text for keyword, text in written if not keyword]
    if len(unnamed) > len(free):
        raise InputError(f"there are too many arguments. It takes {', '.join(names)}.")
    found |= zip(free, unnamed, strict=False)
    return {name: text for name, text in found.items() if text}


def _full_name(keyword: str, names: list[str]) -> str:
    word = keyword.lower()
    if word in names:
        return word
    if _FORMER_NAMES.get(word) in names:
        return _FORMER_NAMES[word]
    longer = [name for name in names if name.startswith(word)]
    if len(longer) != 1:
        raise InputError(f"there is no argument '{keyword}'. {suggest(keyword, names)}")
    return longer[0]


def read(name: str, text: str, is_required: bool = False) -> Any:
    if text == "NULL" and not is_required and name in _NULLABLE:
        return None
    if name in ATTRIBUTE_ARGUMENTS:
        return _sources(text)
    if name == "attrs":
        return _sides(text)
    if name in (*NETWORK_ARGUMENTS, "weights"):
        return _of_networks(name, text)
    if name in ("x", *_NULLABLE):
        return unquoted(text)
    if name in ("diff", "fixed", "homophily", "semi"):
        if text.lower() not in _FLAGS:
            raise InputError(f"{name} must be TRUE or FALSE, not '{text}'.")
        return _FLAGS[text.lower()]
    if name in _OPTIONS:
        options = {key.lower(): value for key, value in _OPTIONS[name].items()}
        if unquoted(text).lower() not in options:
            raise InputError(f"{name}={text} is not available. Use {', '.join(_OPTIONS[name])}.")
        return options[unquoted(text).lower()]
    if name in _BOUNDS:
        return _number(name, text)
    if name in ("d", "k", "from", "to"):
        return whole_numbers(name, text)
    return _choice(name, text)


def unquoted(text: str) -> str:
    """A name needs no quotes."""
    if extracted := _EXTRACTED.fullmatch(text):
        text = extracted[1]
    is_quoted = len(text) > 2 and text[0] + text[-1] in ('""', "''", "``", "“”", "‘’")
    return text[1:-1] if is_quoted else text


def _sources(text: str) -> tuple[Tree, ...]:
    if re.match(r"function\s*\(", text):
        raise InputError("R's functions are not run. Write a formula, such as ~log(x).")
    if not IN_R_SYNTAX.match(text):
        return (Tree("name", unquoted(text)),)
    tree = _unpiped(syntax.parse(text))
    if tree.calls("c") and all(each.kind == "text" for each in tree.branches):
        return tuple(Tree("name", each.text) for each in tree.branches)
    if tree.calls("~") and len(tree.branches) == 1:
        return _columns(tree.branches[0])
    if tree.kind != "call" or tree.calls("~", "c"):
        raise InputError(f"cannot take '{text}' as an attribute. Write its name, or ~log(x).")
    return _columns(tree)


def _unpiped(tree: Tree) -> Tree:
    """x %>% f(y) is f(x, y). There, and in COLLAPSE_SMALLEST, x is written as an attribute is."""
    branches = tuple(map(_unpiped, tree.branches))
    if tree.calls("%>%") and branches[1].kind == "call" and branches[1].text[0].isalpha():
        tree, branches = branches[1], (branches[0], *branches[1].branches)
    elif not (tree.calls("COLLAPSE_SMALLEST") and branches):
        return replace(tree, branches=branches)
    first = branches[0]
    if first.kind == "text" or first.calls("~"):
        first = first.branches[-1] if first.branches else Tree("name", first.text)
    return syntax.call(tree.text, first, *branches[1:])


def _sides(text: str) -> tuple[tuple[Tree, ...], ...]:
    """Of mm: the attributes of its rows and of its columns, or one for both. A dot is none."""
    sides = [side.strip() for side in split(text, "~") or ()]
    if len(sides) != 2 or not sides[0]:
        return (_sources(text),)
    if sides == [".", "."]:
        raise InputError("at least one side needs an attribute, as in mm(a ~ .).")
    is_quoted = re.compile(rf"(?:{syntax.STRING})$|c\s*\(").match
    found = [() if s == "." else _sources(s if is_quoted(s) else f"~{s}") for s in sides]
    return tuple(dict.fromkeys(found))


def _of_networks(name: str, text: str) -> Tree:
    tree = syntax.parse(text.removeprefix("~"))
    for each in tree.walk():
        if not (name == "lm" and each.calls("offset")):
            check_functions(replace(each, branches=()))
    return tree


def _columns(tree: Tree) -> tuple[Tree, ...]:
    trees = tree.branches if tree.calls("cbind") and tree.branches else (tree,)
    trees = tuple(each.branches[0] if each.kind == "keyword" else each for each in trees)
    for each in trees:
        check_functions(each)
        if not each.names():
            raise InputError(f"'{each}' names no attribute. Write one, as in ~log(x).")
    return trees


def _number(name: str, text: str) -> float:
    low, high = _BOUNDS[name]
    try:
        values = np.array([float(text)])
    except ValueError:
        values = as_numbers(evaluate(syntax.parse(text))).ravel()
    if len(values) != 1 or not low <= values[0] <= high:
        raise InputError(f"{name} must be one number from {low} to {high:,}.")
    return float(f"{values[0]:.12g}")  # as its name shows it


def whole_numbers(name: str, text: str) -> tuple[float, ...]:
    given = evaluate(syntax.parse(text)).ravel("F")
    values = as_numbers(given) + 0.0
    is_whole = (
        (values == np.floor(values)) & (values >= 0) & (values < 1e12) & (given.dtype != bool)
    )
    if not len(values) or not (is_whole | ((values == np.inf) & (name == "to"))).all():
        raise InputError(f"{name} must be whole numbers from 0, as in 2 or 1:3.")
    if name in ("d", "k") and len(set(values)) < len(values):
        raise InputError(f"{name} lists a number twice. Keep one.")
    return tuple(values.tolist())


def _choice(name: str, text: str) -> Tree:
    """`base` and `keep` are older ways to write `levels`, and are read as that."""
    tree = syntax.parse(text)
    if str(tree) == "NULL":
        return EVERY_LEVEL
    if name == "base":
        return syntax.call("-", tree) if any(whole_numbers(name, text)) else EVERY_LEVEL
    check_choice(tree)
    return tree
