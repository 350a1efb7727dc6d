"""The meanings that a few spellings had before they followed R's, for studies stored then."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.build import expand
from mfergm_cli.terms.choices import BY_SIZE
from mfergm_cli.terms.formula.functions import FORMER
from mfergm_cli.terms.formula.syntax import Tree
from mfergm_cli.terms.term import ATTRIBUTE_ARGUMENTS, Term

_IS_READING_FORMER = ContextVar("is_reading_former", default=False)


@contextmanager
def former_meanings() -> Iterator[None]:
    """Terms that are parsed inside this keep their former meaning, under the same spelling."""
    token = _IS_READING_FORMER.set(True)
    try:
        yield
    finally:
        _IS_READING_FORMER.reset(token)


def as_meant(term: Term) -> Term:
    return _marked(term, True) if _IS_READING_FORMER.get() else term


def changed_meaning(term: Term, nodes: Nodes | None = None) -> str | None:
    """A sentence, if a term with a former meaning would now count something else on these nodes.

    Without nodes, it says whether that could happen on any.
    """
    if not term.is_former:
        return None
    if nodes is not None:
        try:
            if pickle.dumps(expand(term, nodes)) == pickle.dumps(expand(_marked(term), nodes)):
                return None
        except InputError:
            pass
    return f"{term} now means what it does in R, and had another meaning when this was stored."


def _marked(term: Term, is_former: bool = False) -> Term:
    def mark(value: Any, is_choice: bool) -> Any:
        if isinstance(value, tuple):
            return tuple(mark(each, is_choice) for each in value)
        if not isinstance(value, Tree):
            return value
        is_whole_round = value.calls("round") and len(value.branches) == 1
        has_changed = (value.calls(*FORMER) and not is_whole_round) or (
            is_choice and value.kind != "text" and value.text in BY_SIZE
        )
        branches = mark(value.branches, is_choice)
        return replace(value, branches=branches, is_former=is_former and has_changed)

    arguments = [
        (key, mark(value, key not in ATTRIBUTE_ARGUMENTS)) for key, value in term.arguments
    ]
    return replace(term, arguments=tuple(arguments))
