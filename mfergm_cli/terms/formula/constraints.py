"""Constraints on the networks that a model ranges over, in ergm's spelling."""

import re
from dataclasses import dataclass
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.terms.formula import arguments
from mfergm_cli.terms.formula.binding import bind
from mfergm_cli.terms.formula.splitting import split_call, split_formula
from mfergm_cli.terms.formula.syntax import Tree, quote
from mfergm_cli.terms.term import Term
from mfergm_cli.terms.vocabulary import BLOCKS


@dataclass(frozen=True)
class Constraints:
    blocks: str | None = None  # the attribute within whose levels the ties lie
    max_out: int | None = None
    max_in: int | None = None
    fixed: tuple[Term, ...] = ()  # each blocks(...), to be laid out after a model's terms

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
        return " + ".join([*words, *(term.quoted() for term in self.fixed)])


def parse_constraints(text: str | None) -> Constraints:
    """Such as "blockdiag(village) + bd(maxout=5)". Nothing, or R's `~.`, is no constraint."""
    found: dict[str, Any] = {}
    fixed: list[Term] = []
    for piece in split_formula(text) if text and text.strip() else []:
        try:
            own = {} if piece == "." else _constraint(piece)
            fixed += own.pop("fixed", [])
            if found.keys() & own.keys():
                raise InputError("it is given twice. Keep one.")
        except InputError as error:
            raise InputError(f"the constraint '{piece}': {error}") from None
        found |= own
    return Constraints(**found, fixed=tuple(dict.fromkeys(fixed)))


def _constraint(text: str) -> dict[str, Any]:
    name, inside = split_call(text) or ("", "")
    if name.lower() == "blockdiag":
        written = arguments.match(inside, "attr")
        sources: tuple[Tree, ...] = arguments.read("attr", written["attr"], True) if written else ()
        if [tree.kind for tree in sources] != ["name"]:
            raise InputError("give one attribute's name, as in blockdiag(village).")
        return {"blocks": sources[0].text}
    if name.lower() == BLOCKS.name:
        return {"fixed": [bind(BLOCKS, arguments.match(inside, BLOCKS.signature))]}
    if name.lower() != "bd":
        raise InputError(
            "only blockdiag(a), blocks(a, levels2=...), bd(maxout=k) and bd(maxin=k) are available."
        )
    written = arguments.match(inside, "attribs, maxout, maxin, minout, minin")
    written = {key: text for key, text in written.items() if text not in ("NA", "NULL")}
    caps = {key: arguments.whole_numbers(key, written[key]) for key in written if "max" in key}
    if not caps or len(caps) < len(written) or any(len(c) > 1 or c[0] < 1 for c in caps.values()):
        raise InputError("bd takes maxout and maxin, each one number from 1, as in bd(maxout=5).")
    return {key.replace("max", "max_"): int(cap) for key, [cap] in caps.items()}
