"""A term as it was written, and the network that it is to be laid out on."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.terms.formula.syntax import Tree, call, quote

MAX_COEFFICIENTS = 100  # of one term
MAX_NODE_COEFFICIENTS = 250  # of a term with one for each node, whose rows grow as n cubed
MAX_MODEL_COEFFICIENTS = 1000
MAX_DECAY = 10

ATTRIBUTE_ARGUMENTS = ("attr", "by", "same")
TERM_ARGUMENTS = ("formula", "filter", "other")  # those of an operator that hold terms
NETWORK_ARGUMENTS = ("lm", "subset", "offset")
TRANSITIONS = ("Form", "Persist", "Diss", "Cross")
_UNNAMED = (
    "attr",
    "attrs",
    "same",
    "x",
    "d",
    "k",
    "from",
    "decay",
    "lambda",
)  # when they come first


@dataclass(frozen=True)
class Term:
    kind: str
    arguments: tuple[tuple[str, Any], ...] = ()  # all of them, by R's names
    given: tuple[str, ...] = ()  # those that differ from their defaults
    is_offset: bool = False
    is_categorical: bool = False  # it takes each value of its attributes as a level
    mode: int = 0  # 1 or 2 if it reads only the nodes of that mode
    is_defined: bool = False  # by the user
    notes: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)  # where R's result would differ

    def get(self, name: str, default: Any = None) -> Any:
        return dict(self.arguments).get(name, default)

    @property
    def sources(self) -> tuple[Tree, ...]:
        """The attributes, or expressions in them, that the term is about."""
        named = [*map(self.get, ATTRIBUTE_ARGUMENTS), *self.get("attrs", ())]
        return tuple(tree for trees in named for tree in trees or ())

    def walk(self) -> Iterator["Term"]:
        """This term, and all that are inside it if it is an operator."""
        yield self
        for name in TERM_ARGUMENTS:
            for inner in self.get(name, ()):
                yield from inner.walk()

    @property
    def leaves(self) -> tuple["Term", ...]:
        """The plain terms that it is made of: itself, unless it is an operator."""
        return tuple(term for term in self.walk() if not term.get("formula"))

    @property
    def attributes(self) -> tuple[str, ...]:
        return _names(tree for term in self.leaves for tree in term.sources)

    @property
    def network_attributes(self) -> tuple[str, ...]:
        """What the linear models read, but for `n`. Each may also be an attribute of the nodes."""
        trees = (term.get(name) for term in self.walk() for name in NETWORK_ARGUMENTS)
        return tuple(name for name in _names(filter(None, trees)) if name != "n")

    @property
    def pair_values(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.get("x") for term in self.leaves if term.get("x")))

    @property
    def definitions(self) -> tuple[str, ...]:
        """The names of the user's own terms."""
        return tuple(dict.fromkeys(term.kind for term in self.leaves if term.is_defined))

    @property
    def is_curved(self) -> bool:
        return not all(term.get("fixed", True) for term in self.leaves)

    @property
    def needs_waves(self) -> bool:
        return any(term.kind in TRANSITIONS for term in self.walk())

    @property
    def is_former(self) -> bool:
        """Whether it keeps a meaning that its spelling no longer has."""
        trees = [*self.sources, *(value for _, value in self.arguments if isinstance(value, Tree))]
        return any(each.is_former for tree in trees for each in tree.walk())

    def __str__(self) -> str:
        return f"offset({self.name()})" if self.is_offset else self.name()

    def quoted(self) -> str:
        """A spelling that parses back to this term, whatever its attributes are called."""
        spelling = self._spell(dict(self.arguments), quoting=True)
        return f"offset({spelling})" if self.is_offset else spelling

    def name(self, *without: str, **changed: Any) -> str:
        """For a coefficient: the term, less the arguments that only choose among its columns."""
        values = dict(self.arguments) | changed
        return self._spell({key: values[key] for key in values if key not in without}, False)

    def name_at(self, suffix: str, **changed: Any) -> str:
        """For the coefficient of one level, such as `[red]`; or of all together, with no suffix."""
        return self.name(*(("diff", "levels") if suffix else ()), **changed) + suffix

    def filter_text(self, quoting: bool = False) -> str:
        """Of F: such as `nodematch(a)` or `absdiff(age)<2`."""
        (sign, bound), text = self.get("test"), _joined(self.get("filter"), quoting)
        if not bound and sign in ("==", "!="):
            return "!" * (sign == "==") + text
        return f"{text}{sign}{_written(bound, '', quoting)}"

    def _side(self, key: str, quoting: bool) -> str:
        """Of an interaction, in brackets where it needs them."""
        [first, *others], text = self.get(key), _joined(self.get(key), quoting)
        loose = {"*", self.kind} if key == "other" else {"*"} - {self.kind}
        return f"({text})" if others or first.kind in loose else text

    def _spell(self, values: dict[str, Any], quoting: bool) -> str:
        if self.kind in (":", "*"):
            return self._side("formula", quoting) + self.kind + self._side("other", quoting)
        words = []
        for key, value in values.items():
            if key == "formula":
                words.append(f"~{_joined(value, quoting)}")
            elif key == "filter":
                words.append(f"~{self.filter_text(quoting)}")
            elif key in self.given:
                is_unnamed = key in _UNNAMED and key == self.arguments[0][0]
                if is_unnamed and quoting and len(self.given) == 1 and _is_name(value):
                    name = value if isinstance(value, str) else value[0].text
                    words.append(name if _is_plain(name, key) else f'"{name}"')
                else:
                    words.append(("" if is_unnamed else f"{key}=") + _written(value, key, quoting))
        return f"{self.kind}({', '.join(words)})" if words else self.kind


def _joined(terms: Iterable[Term], quoting: bool) -> str:
    return " + ".join(term.quoted() if quoting else str(term) for term in terms)


def _names(trees: Iterable[Tree]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for tree in trees for name in tree.names()))


def _is_name(value: Any) -> bool:
    if isinstance(value, tuple) and len(value) == 1:
        return isinstance(value[0], Tree) and value[0].kind == "name"
    return isinstance(value, str)


def _is_plain(name: str, key: str) -> bool:
    return bool(re.fullmatch(r"[\w.-]+", name)) and (name != "NULL" or key == "attr")


def _written(value: Any, key: str, quoting: bool) -> str:
    if _is_name(value):
        name = value if isinstance(value, str) else value[0].text
        return quote(name) if quoting and not _is_plain(name, "") else name
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.12g}".replace("inf", "Inf")
    if isinstance(value, Tree):
        return "~" * (key in NETWORK_ARGUMENTS) + str(value)
    if key == "attrs":
        if len(value) == 1:
            return _written(value[0], "attr", quoting)
        sides = [side[0] if len(side) == 1 else call("cbind", *side) for side in value]
        return "~".join("." if str(side) == "cbind()" else str(side) for side in sides)
    if key in ATTRIBUTE_ARGUMENTS:
        if any(tree.kind != "name" for tree in value):
            return f"~{value[0]}" if len(value) == 1 else f"~cbind({','.join(map(str, value))})"
        return f"c({','.join(quote(tree.text) if quoting else tree.text for tree in value)})"
    words = [_written(each, key, quoting) for each in value]
    if len(value) > 1 and all(np.diff(np.nan_to_num(value)) == 1):
        return f"{words[0]}:{words[-1]}"
    return words[0] if len(words) == 1 else f"c({','.join(words)})"


def check_count(count: int, limit: int = MAX_COEFFICIENTS, remedy: str = "") -> None:
    """Asked before the columns are built, since each may hold a value for every node."""
    if count > limit:
        remedy = remedy or "Merge levels, or use nodematch or nodecov."
        raise InputError(f"would have {count} coefficients, and the limit is {limit}. {remedy}")
