"""The estimator `r-ergm`: its options, and a model as the plain data from which R builds it.

R never sees a name that a user chose. Attributes travel as numbers, and terms under our own names.
"""

import re
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Number, SearchOptions
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Dyadic, Form
from mfergm_cli.terms.formula.parsing import parse_term

R_ERGM = "r-ergm"
_MOST_MATRIX_NODES = 2_000
_IN_R = {"twostars": ("kstar", {"k": 2}), "triangles": ("triangle", {})}
# A results folder can name r-ergm, so no control may make R read, write or load anything.
_REFUSED_CONTROLS = re.compile(r"seed|init|checkpoint|resume|parallel.*|.*(save_.*|packagenames)")


class ROptions(SearchOptions):
    start: Literal["default", "truth"] | list[Number] = "default"  # type: ignore[assignment]
    estimate: Literal["MLE", "MPLE"] = "MLE"
    control: dict[str, Any] = Field(default_factory=dict)  # the arguments of control.ergm

    @field_validator("control")
    @classmethod
    def _plain(cls, control: dict[str, Any]) -> dict[str, Any]:
        for name, value in control.items():
            if _REFUSED_CONTROLS.fullmatch(name):
                raise ValueError(
                    f"{name} cannot be set: the study gives R its seed, start, files and cores"
                )
            for each in value if isinstance(value, list) else [value]:
                if not re.fullmatch(r"[\w.+-]+", str(each)) or each is None:
                    raise ValueError(f"{name} takes numbers, true, false or a word, and no R code")
        return control


def r_terms(model: Ergm) -> list[dict[str, Any]]:
    """A term of R's for each statistic, in order. Raises an InputError where there is none."""
    if (model.group_weights != 1).any():
        raise InputError("r-ergm takes groups of unequal sizes only with scale: counts.")
    terms = []
    for r in np.flatnonzero(~model.is_decay).tolist():
        term = _dyadic(model, r) if model.is_dyadic[r] else _dependent(model, r)
        terms.append(term | ({} if np.isnan(model.fixed[r]) else {"offset": str(model.fixed[r])}))
    return terms


def _dyadic(model: Ergm, r: int) -> dict[str, Any]:
    part, *others = model.columns[r].parts
    is_simple = isinstance(part, Dyadic) and part.head is None and model.columns[r].is_plain
    if isinstance(part, Dyadic) and is_simple and not others and part.tail is not None:
        if part.form == Form.SUM:
            is_edges = (part.tail == 0.5).all()
            return {"name": "edges"} if is_edges else {"name": "nodecov", "values": part.tail}
        if part.form == Form.MATCH:
            codes = np.unique(part.tail, return_inverse=True, equal_nan=False)[1]
            return {"name": "nodematch", "values": codes}
        if part.form == Form.DIFFERENCE and part.above == part.below == 1 and part.power > 0:
            return {"name": "absdiff", "values": part.tail, "arguments": {"pow": part.power}}
    if model.n > _MOST_MATRIX_NODES:
        raise InputError(
            f"r-ergm passes {model.names[r]} to R as a matrix, so it takes at most "
            f"{_MOST_MATRIX_NODES:,} nodes. Take smaller networks."
        )
    return {"name": "edgecov", "column": r}


def _dependent(model: Ergm, r: int) -> dict[str, Any]:
    column, term = model.columns[r], None
    with suppress(InputError):
        term = parse_term(column.name)
    if term is None or term.sources or term.leaves != (term,) or term.is_defined:
        raise InputError(
            f"r-ergm cannot pass {column.name} to R. It takes all dyadic terms, and the others "
            "without attributes or operators. Call R from a function of your own."
        )
    name, arguments = _IN_R.get(term.kind, (term.kind, {key: term.get(key) for key in term.given}))
    if term.get("fixed") is not None:  # R's default differs
        arguments["fixed"] = column.curve is None
    if column.curve:
        arguments |= {"decay": column.curve.decay, "cutoff": model.space.width}
    return {"name": name, "arguments": arguments}
