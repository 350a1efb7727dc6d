"""From the keywords that describe data and formulas to a specification of each formula."""

from collections.abc import Sequence
from dataclasses import fields
from itertools import cycle
from typing import Any

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.api.arguments import definings, offset_lists
from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import counted
from mfergm_cli.io.observed import Observed, read_observed
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.listener import Listener
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.terms.formula.parsing import parse_formula

FILE_KEYWORDS = tuple(each.name for each in fields(ReadOptions))
DATA_KEYWORDS = ("nodes", "pairs", "unobserved", "constraints", "define", *FILE_KEYWORDS)


def read(
    network: Any, formulas: Sequence[str], data: dict[str, Any], listener: Listener
) -> Observed:
    """`data` holds any of DATA_KEYWORDS. A slip in a formula is found before any file is read."""
    if not len(formulas) or not all(isinstance(text, str) for text in formulas):
        raise InputError('--terms takes a formula as text, such as "edges + mutual".')
    define = definings(data.get("define"))
    terms = [term for text in formulas for term in parse_formula(text, define)]
    valued = list(dict.fromkeys(name for term in terms for name in term.pair_values))
    observed = read_observed(
        network,
        **{key: data.get(key) for key in ("nodes", "pairs", "unobserved", "constraints")},
        options=ReadOptions(**{key: data[key] for key in FILE_KEYWORDS if key in data}),
        listener=listener,
        edge_values=valued,
    )
    for name in observed.data.pairs.keys() - valued:
        listener.warn(f"no term reads the pair values '{name}'. edgecov({name}) would.")
    return observed


def specify(
    observed: Observed,
    formulas: Sequence[str],
    listener: Listener,
    scale: Scale = "counts",
    offset_coef: Any = None,
    define: Any = None,
    is_counted: bool = False,
    like: Nodes | None = None,
) -> list[Specification]:
    """`offset_coef` holds values for each model with offset terms, or one list for them all. A
    model that is only counted needs none."""
    offsets, found, warned = offset_lists(offset_coef), [], len(observed.data.warnings)
    define = definings(define)
    has_offsets = [any(term.is_offset for term in parse_formula(text, define)) for text in formulas]
    if len(offsets) > 1 and len(offsets) != sum(has_offsets):
        raise InputError(
            f"--offset-coef is given {len(offsets)} times, for "
            f"{counted(sum(has_offsets), 'model')} with offset terms. Give it once for each, with "
            "commas between one model's values."
        )
    lists = cycle(offsets or [[]])
    for formula, needs in zip(formulas, has_offsets, strict=True):
        own = next(lists) if needs or not any(has_offsets) else []
        try:
            found.append(
                Specification.of(
                    observed, formula, scale, None if is_counted else own, define, like
                )
            )
            found[-1].check_possible()
        except InputError as error:
            label = f"model {formulas.index(formula) + 1}: " * (len(formulas) > 1)
            raise InputError(f"{label}{error}") from None
    for name in define.keys() - {name for each in found for name in each.nodes.defined}:
        listener.warn(f"the term {name} is defined, and no formula has it.")
    for each in found:
        for note in each.notes():
            listener.note(note)
        for warning in (*each.warnings(), *observed.data.warnings[warned:]):
            listener.warn(warning)
    return found
