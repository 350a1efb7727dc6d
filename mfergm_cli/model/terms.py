"""Term names, in our spelling and in ergm's."""

import math
import re
from dataclasses import dataclass

from mfergm_cli.errors import InputError, suggest

CATEGORY_TERMS = ("nodematch", "nodefactor", "nodemix")
NUMBER_TERMS = ("nodecov", "absdiff")
DECAY_TERMS = ("gwesp", "gwdegree")
PLAIN_TERMS = ("edges", "twostars", "triangles")
_ALIASES = {"triangle": "triangles", "twostar": "twostars"}
_CALL = re.compile(r"\s*([A-Za-z_][\w.-]*)\s*(?:\((.*)\))?\s*", re.DOTALL)
_FIXED = re.compile(r",\s*fixed\s*=\s*(true|t)\s*$", re.IGNORECASE)
_MAX_DECAY = 10


@dataclass(frozen=True)
class Term:
    kind: str
    attribute: str = ""
    decay: float = 0.0

    def __str__(self) -> str:
        if self.kind in DECAY_TERMS:
            return f"{self.kind}({self.decay:.12g})"
        return f"{self.kind}({self.attribute})" if self.attribute else self.kind

    def quoted(self) -> str:
        """A spelling that parses back to this term, whatever its attribute is called."""
        is_plain = re.fullmatch(r"[\w.-]*", self.attribute)
        return str(self) if is_plain else f'{self.kind}("{self.attribute}")'


def parse_term(text: str) -> Term:
    call = _CALL.fullmatch(text)
    if not call:
        raise InputError(f"cannot read the term '{text}'. Write it like edges or nodematch(x).")
    kind = _ALIASES.get(call[1].lower(), call[1].lower())
    argument = (call[2] or "").strip()
    if kind == "kstar":
        if argument != "2":
            raise InputError(f"'{text}': of the k-stars only kstar(2), or twostars, is available.")
        return Term("twostars")
    if kind in PLAIN_TERMS:
        if argument:
            raise InputError(f"'{text}': {kind} takes no argument. Write {kind} alone.")
        return Term(kind)
    if kind in DECAY_TERMS:
        return Term(kind, decay=_parse_decay(kind, argument))
    if kind in CATEGORY_TERMS + NUMBER_TERMS:
        return Term(kind, attribute=_parse_attribute(kind, argument))
    known = PLAIN_TERMS + CATEGORY_TERMS + NUMBER_TERMS + DECAY_TERMS
    raise InputError(f"unknown term '{call[1]}'. {suggest(kind, known)}")


def parse_terms(texts: list[str]) -> tuple[Term, ...]:
    terms = tuple(parse_term(text) for text in texts)
    for term in terms:
        if terms.count(term) > 1:
            raise InputError(f"the term {term} is listed twice. Keep one.")
    return terms


def parse_formula(formula: str) -> tuple[Term, ...]:
    """Terms joined by `+`, as in "edges + nodematch(office) + twostars"."""
    texts = re.split(r"\+(?![^()]*\))", formula.strip().removeprefix("~"))
    if not all(text.strip() for text in texts):
        raise InputError(f"a term is missing in '{formula}'. Write it like 'edges + twostars'.")
    return parse_terms([text.strip() for text in texts])


def _parse_attribute(kind: str, argument: str) -> str:
    quoted = re.fullmatch(r"""(["'])(.+)\1""", argument)
    if quoted:
        return quoted[2]
    if not argument or re.search(r",\s*[\w.]+\s*=", argument):
        raise InputError(f"{kind} takes one attribute's name and no options, as in {kind}(x).")
    return argument


def _parse_decay(kind: str, argument: str) -> float:
    try:
        decay = float(re.sub(r"^decay\s*=", "", _FIXED.sub("", argument)))
    except ValueError:
        decay = math.nan
    if not 0 <= decay <= _MAX_DECAY:
        raise InputError(f"{kind} takes one fixed decay from 0 to {_MAX_DECAY}, as in {kind}(0.5).")
    return float(f"{decay:.12g}")  # as its name shows it
