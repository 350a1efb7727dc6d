"""A term's true values as a config gives them: numbers, arithmetic in n, or expected counts."""

import math
from dataclasses import dataclass
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.study.config.schema import listed
from mfergm_cli.terms.formula.arithmetic import evaluate
from mfergm_cli.terms.formula.syntax import Tree, parse
from mfergm_cli.terms.term import Term

_LARGEST = 1e9
_TARGETS = ("mean_degree", "expected")
_NUMBER = "Write a bare number, as in -0.5, or arithmetic in n, as in 0.2 * log(n)"

Number = float | Tree  # a tree is arithmetic in n


@dataclass(frozen=True)
class Target:
    """Stands for the coefficient that gives this mean degree or expected count."""

    kind: str
    amount: Number


Value = Number | Target | None  # None: a generator's config declares no true value
Values = tuple[Value, ...]
Parameters = tuple[tuple[Term, Values], ...]


def parse_number(written: Any, may_be_infinite: bool = False) -> Number:
    if isinstance(written, str) and written not in ("inf", "-inf"):
        try:
            tree = parse(written)
        except InputError:
            tree = None
        if tree is not None and set(tree.names()) <= {"n"}:
            return tree if tree.names() else number_at(tree, 0)
    elif type(written) in (int, float, str):
        value = float(written) if isinstance(written, str) else written
        if abs(value) <= _LARGEST or (may_be_infinite and abs(value) == math.inf):
            return value + 0.0
        raise InputError(
            f"should be a finite number within ±{_LARGEST:.0e}, but is {str(value)[:60]}. "
            "Only an offset() may be infinite."
        )
    shown = "empty" if written is None else repr(written)[:60]
    raise InputError(f"should be a number, but is {shown}. {_NUMBER}, and lists in [brackets].")


def number_at(number: Number, n: int) -> float:
    if not isinstance(number, Tree):
        return number
    values = evaluate(number, {"n": evaluate(Tree("number", str(n)))})
    if values.dtype.kind == "U" or len(values) != 1 or not abs(values[0]) <= _LARGEST:
        place = f" at n = {n}" * bool(number.names())
        raise InputError(f"'{number}' is not one finite number{place}. {_NUMBER}.")
    return float(values[0]) + 0.0


def parse_values(written: Any, names: list[str], is_fixed: list[bool]) -> Values:
    """One value for each of the coefficients `names`, from a list or from a mapping by name."""
    if _is_target(written):
        [(kind, amounts)] = written.items()
        written = [{kind: amount} for amount in listed(amounts)]
    elif isinstance(written, dict):
        written = _by_name(written, names)
    check_length(listed(written), names)
    return tuple(map(_value, listed(written), names, is_fixed))


def check_length(values: Any, names: list[str], place: str = "") -> None:
    if len(values) != len(names):
        raise InputError(
            f"give one value for each of {', '.join(names)}: "
            f"{len(names)}, not {len(values)}{place}."
        )


def _is_target(written: Any) -> bool:
    return isinstance(written, dict) and len(written) == 1 and next(iter(written)) in _TARGETS


def _by_name(written: dict[str, Any], names: list[str]) -> list[Any]:
    """A key is a coefficient's name, or the level that ends it in square brackets."""
    levels = [name[name.find(")[") + 2 : -1] if name.endswith("]") else name for name in names]
    known = dict(zip(levels, names, strict=True)) if len(set(levels)) == len(names) else {}
    known |= dict(zip(names, names, strict=True))
    found = {}
    for key, value in written.items():
        if key not in known:
            hint = suggest(key, _TARGETS)
            raise InputError(
                f"there is no coefficient '{key}'. "
                + (hint if hint.startswith("Did") else _RENAMED.format(", ".join(names[:20])))
            )
        if known[key] in found:
            raise InputError(f"{known[key]} is given twice. Keep one.")
        found[known[key]] = value
    if missing := [name for name in names if name not in found]:
        raise InputError(f"there is no value for {', '.join(missing[:20])}. Add one for each.")
    return [found[name] for name in names]


_RENAMED = (
    "With these attributes the term has: {}. If a level was renamed, rename it here too, and check "
    "that the reference level is still the same."
)


def _value(written: Any, name: str, is_fixed: bool) -> Value:
    if not _is_target(written):
        return None if written is None and not is_fixed else parse_number(written, is_fixed)
    [(kind, amount)] = written.items()
    if is_fixed:
        raise InputError(f"{name} is fixed, and is not solved for. Give it a number.")
    if kind == "mean_degree" and name != "edges":
        raise InputError(f"mean_degree goes with edges. For {name}, write {{expected: COUNT}}.")
    return Target(kind, parse_number(amount))


def plain_value(value: Value) -> Any:
    """As a config gives it. JSON has no infinity, so that is text."""
    if isinstance(value, Target):
        return {value.kind: plain_value(value.amount)}
    return (
        value
        if value is None or (isinstance(value, float) and math.isfinite(value))
        else str(value)
    )


def plain_values(values: Values) -> Any:
    return plain_value(values[0]) if len(values) == 1 else list(map(plain_value, values))


def plain_parameters(parameters: Parameters) -> dict[str, Any]:
    return {term.quoted(): plain_values(values) for term, values in parameters}
