"""The part of R's syntax that terms' arguments use, read into a tree. Nothing is run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from mfergm_cli.errors import InputError

MAX_NESTING = 30  # of brackets and operators; far inside Python's recursion limit

STRING = r""""[^"]*"|'[^']*'|“[^”]*”|‘[^’]*’"""
_NAME = r"(?:[^\W\d]|\.)[\w.]*"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?|(?P<text>{STRING})"""
    rf"|(?P<quoted>`[^`]+`)|(?P<name>{_NAME})"
    r"|(?P<sign>%[\w/>]*%|\|>|[<>=!]=|\*\*|[-+*/^:<>&|!~(),=−]))"
)
_WORDS = {"T": "TRUE", "F": "FALSE"} | {word: word for word in ("TRUE", "FALSE", "NULL", "Inf")}
_SYNONYMS = {"**": "^", "−": "-", "|>": "%>%"}
# How tightly each operator binds, as in R.
_INFIX = {"~": 1, "|": 2, "&": 3, "+": 6, "-": 6, "*": 7, "/": 7, ":": 9, "^": 11}
_INFIX |= dict.fromkeys(["<", ">", "<=", ">=", "==", "!="], 5)
_INFIX |= dict.fromkeys(["%%", "%/%", "%in%", "%>%"], 8)
_PREFIX = {"~": 1, "!": 4, "-": 10, "+": 10}


@dataclass(frozen=True)
class Tree:
    kind: str  # number, text, name, word (TRUE, FALSE, NULL, Inf), call, or keyword (in a call)
    text: str  # of a call: the function or operator
    branches: tuple["Tree", ...] = ()
    is_former: bool = False  # it means what it did in a study stored earlier; see former.py

    def calls(self, *functions: str) -> bool:
        return self.kind == "call" and self.text in functions

    def walk(self) -> Iterator["Tree"]:
        yield self
        for branch in self.branches:
            yield from branch.walk()

    def names(self) -> list[str]:
        return [tree.text for tree in self.walk() if tree.kind == "name"]

    def depth(self) -> int:
        return 1 + max((branch.depth() for branch in self.branches), default=0)

    def __str__(self) -> str:
        """One spelling for each tree, which parses back to it."""
        if self.kind == "text":
            return quote(self.text)
        if self.kind == "name":
            is_plain = re.fullmatch(_NAME, self.text) and not re.match(r"\.\d", self.text)
            return self.text if is_plain and self.text not in _WORDS else f"`{self.text}`"
        if self.kind == "keyword":
            return f"{Tree('name', self.text)}={self.branches[0]}"
        if self.kind != "call":
            return self.text
        power = self._power()
        if power is None:
            return f"{self.text}({','.join(map(str, self.branches))})"
        if len(self.branches) == 1:
            return self.text + self.branches[0]._within(power)
        left, right = self.branches
        to_right = self.text == "^"
        return left._within(power + to_right) + self.text + right._within(power + 1 - to_right)

    def _power(self) -> int | None:
        operators = _PREFIX if len(self.branches) == 1 else _INFIX
        return operators.get(self.text) if self.kind == "call" else None

    def _within(self, power: int) -> str:
        own = self._power()
        return f"({self})" if own is not None and own < power else str(self)


def call(function: str, *branches: Tree) -> Tree:
    tree = Tree("call", function, branches)
    if tree.depth() > MAX_NESTING:
        raise too_deep()
    return tree


def quote(text: str) -> str:
    """There are no escapes, so that a backslash in a name stays what it is."""
    marks = next((pair for pair in ('""', "''", "“”") if pair[1] not in text), "‘’")
    return marks[0] + text + marks[1]


def parse(text: str) -> Tree:
    reader = _Reader(text)
    tree = reader.expression(0, 0)
    if reader.tokens:
        raise reader.confusion()
    return tree


def too_deep() -> InputError:
    return InputError(f"brackets and operators nest at most {MAX_NESTING} deep. Simplify it.")


class _Reader:
    """Pratt's top-down operator precedence parser."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens, place = text.strip(), [], 0
        while place < len(self.text):
            token = _TOKEN.match(self.text, place)
            if not token or not token.lastgroup:
                raise InputError(f"cannot read '{self.text}' from '{self.text[place:].strip()}'.")
            kind, word = token.lastgroup, token[token.lastgroup]
            self.tokens.append((kind, _SYNONYMS.get(word, word)))
            place = token.end()
        self.tokens.reverse()

    def confusion(self) -> InputError:
        where = f"at '{self.tokens[-1][1]}'" if self.tokens else "to its end"
        return InputError(f"cannot read '{self.text}' {where}. Check its commas and brackets.")

    def next_sign(self, ahead: int = 1) -> str:
        kind, word = self.tokens[-ahead] if len(self.tokens) >= ahead else ("", "")
        return word if kind == "sign" else ""

    def take(self, sign: str) -> bool:
        return self.next_sign() == sign and bool(self.tokens.pop())

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.confusion()

    def expression(self, weakest: int, depth: int) -> Tree:
        if depth > 2 * MAX_NESTING:  # an operator and its brackets count as one
            raise too_deep()
        tree = self.operand(depth + 1)
        while (power := _INFIX.get(self.next_sign(), -1)) >= weakest:
            sign = self.tokens.pop()[1]
            tree = call(sign, tree, self.expression(power + (sign != "^"), depth + 1))
        return tree

    def operand(self, depth: int) -> Tree:
        if self.take("("):
            tree = self.expression(0, depth)
            self.expect(")")
            return tree
        sign = self.next_sign()
        if sign in _PREFIX and self.take(sign):
            return call(sign, self.expression(_PREFIX[sign], depth))
        if sign or not self.tokens:
            raise self.confusion()
        kind, word = self.tokens.pop()
        if kind == "number":
            number = repr(float(word)).removesuffix(".0")
            return Tree("word", "Inf") if number == "inf" else Tree(kind, number)
        if kind in ("text", "quoted"):
            return Tree("text" if kind == "text" else "name", word[1:-1])
        if self.take("("):
            return call(word, *self.arguments(depth))
        return Tree("word", _WORDS[word]) if word in _WORDS else Tree("name", word)

    def arguments(self, depth: int) -> list[Tree]:
        found: list[Tree] = []
        while not self.take(")"):
            if found:
                self.expect(",")
            keyword = ""
            if self.next_sign(2) == "=" and self.tokens[-1][0] in ("name", "quoted"):
                keyword = self.tokens.pop()[1].strip("`")
                self.expect("=")
            value = self.expression(0, depth)
            found.append(Tree("keyword", keyword, (value,)) if keyword else value)
        return found
