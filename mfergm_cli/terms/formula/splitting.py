"""A formula cut into terms, and a term into arguments.

This comes before R's syntax, since an attribute's name needs no quotes, whatever it holds.
"""

import re

from mfergm_cli.errors import InputError
from mfergm_cli.terms.formula.syntax import STRING

MAX_LENGTH = 10_000  # characters

_CALL = re.compile(r"([A-Za-z_][\w.-]*)\s*(?:\((.*)\))?", re.DOTALL)
_KEYWORD = re.compile(r"([A-Za-z][\w.]*)\s*=(?!=)(.*)", re.DOTALL)
# An apostrophe inside a word opens no string, and a # inside a name opens no comment.
_PIECE = re.compile(rf"(?<!\w)(?:{STRING}|`[^`]*`)|(?P<comment>(?<![^\s+,)])#[^\n]*)|.", re.DOTALL)


def check_length(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula has at most {MAX_LENGTH:,} characters. Shorten it.")


def split(text: str, separator: str) -> list[str] | None:
    """At each separator outside quotes and brackets; None if the brackets do not pair up."""
    pieces, depth, place = [""], 0, 0
    while found := _PIECE.match(text, place):
        word = found[0]
        if found["comment"]:
            if found.end() < len(text) or (depth == 0 and separator != ","):
                place = found.end()
                continue
            word = "#"
        place += len(word)
        depth += (word == "(") - (word == ")")
        if depth < 0:
            return None
        if word == separator and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += word
    return pieces if depth == 0 else None


def split_formula(formula: str) -> list[str]:
    """The terms after any `net ~`. A + may end one line and start the next, as R's prompt does."""
    check_length(formula)
    sides = split(formula, "~") or [formula]
    right = sides[1] if len(sides) == 2 else formula.strip().removeprefix("~")
    pieces = split(right, "+") or re.split(r"\+(?![^()]*\))", right)
    prompts = {k for k in range(1, len(pieces) - 1) if pieces[k].isspace() and "\n" in pieces[k]}
    return [piece.strip() for k, piece in enumerate(pieces) if k not in prompts]


def split_call(text: str) -> tuple[str, str] | None:
    """The name, and what stands in its brackets."""
    found = _CALL.fullmatch(text.strip())
    return (found[1], (found[2] or "").strip()) if found else None


def split_arguments(inside: str) -> list[tuple[str, str]]:
    """Each argument's keyword, or "", and its text."""
    pieces = split(inside, ",") if inside else []
    if pieces is None:
        raise InputError("its brackets do not pair up. Close each one.")
    named = [(_KEYWORD.fullmatch(piece.strip()), piece.strip()) for piece in pieces]
    return [(found[1], found[2].strip()) if found else ("", piece) for found, piece in named]
