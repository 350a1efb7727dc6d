"""A user's own terms: the public constructors, and their checked values on given nodes."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.families import (
    Degree,
    Dyadic,
    Form,
    Part,
    Partners,
    Path,
    Reciprocal,
    Side,
    Statistic,
)
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.term import MAX_COEFFICIENTS, Term

Table = Callable[[int], float] | Sequence[float]

_SIDES = {"total": Side.TOTAL, "out": Side.OUT, "in": Side.IN}
_PAIRS = {"tied": (True, False), "untied": (False, True), "all": (True, True)}


@dataclass(frozen=True, eq=False)
class UserTerm:
    """What a constructor returns. It is checked once the nodes are known."""

    family: str
    values: dict[str, Any]
    options: dict[str, str]


def dyadic_term(values: Any = None, *, sender: Any = None, receiver: Any = None) -> UserTerm:
    """A term that adds up a value for each tie.

    `values` is a matrix, dense or sparse, with a row and a column for each row of the node table;
    it must be symmetric unless the network is directed. It may also have one number for each
    node, and a tie then gets the sum of its two ends'. On a directed network, `sender` and
    `receiver` can give the two ends different numbers instead.
    """
    if (values is None) == (sender is None and receiver is None):
        raise InputError("dyadic_term takes values, or else sender and receiver.")
    return UserTerm("dyadic", {"values": values, "sender": sender, "receiver": receiver}, {})


def reciprocal_term(values: Any) -> UserTerm:
    """A term that adds up a value for each pair that is tied both ways.

    `values` is a symmetric matrix, or has one number for each node, as in `dyadic_term`.
    """
    return UserTerm("reciprocal", {"values": np.nan if values is None else values}, {})


def degree_term(table: Table, *, side: str = "total", weights: Any = None) -> UserTerm:
    """A term that adds up a function of each node's degree.

    `table` is a function of one whole number, or a list of the values at 0, 1, 2, ... whose last
    holds from there on. `side` is "total", "out" or "in". `weights` has a factor for each node.
    """
    _check_option("side", side, _SIDES)
    return UserTerm("degree", {"table": table, "weights": weights}, {"side": side})


def partner_term(table: Table, *, pairs: str = "tied", type: str = "OTP") -> UserTerm:
    """A term that adds up a function of each pair's number of shared partners.

    `table` is as in `degree_term`. `pairs` is "tied" as in gwesp, "untied" as in gwnsp, or "all"
    as in gwdsp. On a directed network, `type` is "OTP", "ITP", "OSP" or "ISP", as in those terms.
    """
    _check_option("pairs", pairs, _PAIRS)
    _check_option("type", type, Path.__members__)
    return UserTerm("partner", {"table": table}, {"pairs": pairs, "type": type})


def _check_option(name: str, value: Any, options: Mapping[str, Any]) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} is one of {', '.join(options)}, and not {value!r}.")


@dataclass(frozen=True, eq=False)
class Definition:
    """A user's term as plain numbers, with the nodes in the user's order."""

    n: int
    coefficients: dict[str, UserTerm]  # by label, which is empty if there is only one

    def arrays(self) -> dict[str, np.ndarray]:
        """All of it as arrays of numbers, to be stored without code."""
        listed = [[label, own.family, own.options] for label, own in self.coefficients.items()]
        arrays = {"outline": np.frombuffer(json.dumps([self.n, listed]).encode(), np.uint8)}
        for k, own in enumerate(self.coefficients.values()):
            arrays |= {f"{k} {name}": values for name, values in own.values.items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Definition":
        """Each array may also be a list, as in JSON. Raises ValueError if they are damaged."""
        try:
            n, listed = json.loads(np.asarray(arrays["outline"], np.uint8).tobytes())
            coefficients = {}
            for k, (label, family, options) in enumerate(listed):
                names = [key.split()[1] for key in arrays if key.startswith(f"{k} ")]
                values = {name: np.asarray(arrays[f"{k} {name}"]) for name in names}
                coefficients[label] = UserTerm(family, values, options)
                _part(coefficients[label], np.arange(n))
        except (LookupError, TypeError, ValueError) as error:
            raise ValueError(f"a defined term's values are damaged: {error!r}") from None
        return cls(n, coefficients)


def define(name: str, function: Callable[[Any], Any], table: Any, nodes: Nodes) -> Definition:
    """Calls the function on a copy of the node table, whose rows are in the user's order."""
    result = function(table.copy())
    try:
        return checked(result, nodes, table.index)
    except InputError as error:
        raise InputError(f"the function of the term {name} returned {error}") from None


def checked(result: Any, nodes: Nodes, index: Sequence[Any] | None = None) -> Definition:
    """Its errors complete "the function returned ...". `index` is that of the node table."""
    labelled = result if isinstance(result, Mapping) else {"": result}
    labelled = {str(label): own for label, own in labelled.items()}
    if not labelled or not all(isinstance(own, UserTerm) for own in labelled.values()):
        raise InputError(
            f"{type(result).__name__}, and should return mfergm.dyadic_term(...), reciprocal_term, "
            "degree_term or partner_term, or a dict of those by label."
        )
    if len(labelled) > MAX_COEFFICIENTS:
        raise InputError(f"{len(labelled)} coefficients, and the limit is {MAX_COEFFICIENTS}.")
    reader = _Reader(nodes, list(range(nodes.space.n) if index is None else index))
    return Definition(nodes.space.n, {label: reader.read(own) for label, own in labelled.items()})


@dataclass(frozen=True, eq=False)
class _Reader:
    nodes: Nodes
    index: list[Any]

    def read(self, term: UserTerm) -> UserTerm:
        given = {name: values for name, values in term.values.items() if values is not None}
        directional = {"sender", "receiver", "reciprocal", "out", "in", "ITP", "OSP", "ISP"}
        used = directional & {*given, term.family, *term.options.values()}
        if used and not self.nodes.space.directed:
            raise InputError(f"a term with '{min(used)}', which needs a directed network.")
        found = {}
        if "table" in term.values:
            found["table"] = self.table(given.pop("table", None))
        for name, values in given.items():
            if name == "values" and getattr(values, "ndim", None) == 2 and hasattr(values, "tocoo"):
                found |= self.pairs(values, term)
            elif (numbers := self.numbers(name, values)).ndim == 2 and name == "values":
                found |= self.pairs(numbers, term)
            else:
                found[name] = self.by_node(name, numbers)
        return UserTerm(term.family, found, term.options)

    def numbers(self, name: str, values: Any) -> np.ndarray:
        for axis, labels in enumerate(getattr(values, "axes", ())):  # pandas goes by label
            if (
                labels.is_unique
                and len(labels) == len(self.index)
                and labels.isin(self.index).all()
            ):
                values = values.reindex(self.index, axis=axis)
        try:
            return np.array(values, float)
        except (TypeError, ValueError):
            raise InputError(f"{name} with something other than numbers.") from None

    def by_node(self, name: str, values: np.ndarray) -> np.ndarray:
        if values.shape != (len(self.index),):
            raise InputError(f"{name} of shape {values.shape}, for {len(self.index):,} nodes.")
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(f"{name} with {values[row]} for {self.node(row)}. Make it finite.")
        return values

    def node(self, row: int) -> str:
        return f"node '{self.nodes.labels[self.nodes.places[row]]}'"

    def pairs(self, matrix: Any, term: UserTerm) -> dict[str, np.ndarray]:
        """The values that are not 0, among the pairs that may hold a tie."""
        from scipy import sparse  # slow to import

        space, places = self.nodes.space, self.nodes.places
        if matrix.shape != (space.n, space.n):
            raise InputError(f"a matrix of shape {matrix.shape}, for {space.n:,} nodes.")
        cells = sparse.csr_array(matrix, dtype=float).tocoo()
        kept = space.allows(places[cells.row], places[cells.col])
        rows, columns, values = cells.row[kept], cells.col[kept], cells.data[kept]
        for k in np.flatnonzero(~np.isfinite(values))[:1]:
            ends = f"{self.node(rows[k])} and {self.node(columns[k])}"
            raise InputError(f"a matrix with {values[k]} for {ends}. Make it finite.")
        matrix = sparse.csr_array((values, (rows, columns)), matrix.shape)
        if term.family == "reciprocal" or not space.directed:
            if abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
                raise InputError("a matrix that is not symmetric. Give each pair one value.")
            matrix = (matrix + matrix.T) / 2
        cells = matrix.tocoo()
        return {"rows": cells.row, "columns": cells.col, "entries": cells.data}

    def table(self, table: Any) -> np.ndarray:
        if callable(table):
            space = self.nodes.space
            table = [table(count) for count in range((1 + space.directed) * space.width + 3)]
        values = self.numbers("a table", table)
        if values.ndim != 1 or not len(values):
            raise InputError("a table that is neither a function nor a list of numbers.")
        for count in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(f"a table with {values[count]} at {count}. Make it finite.")
        return values


def defined_statistics(term: Term, nodes: Nodes) -> Iterator[Statistic]:
    definition = nodes.defined.get(term.kind)
    if definition is None or definition.n != nodes.space.n:
        raise InputError("has no values on these nodes. Define it again with its function.")
    coefficients = definition.coefficients
    if nodes.original and term.kind in nodes.original.defined:
        labels = nodes.original.defined[term.kind].coefficients
        for label in [label for label in coefficients if label not in labels][:1]:
            raise InputError(f"has no coefficient '{label}' on the original nodes.")
        nothing = UserTerm("dyadic", {"values": np.zeros(definition.n)}, {})
        coefficients = {label: coefficients.get(label, nothing) for label in labels}
    for label, own in coefficients.items():
        yield Statistic(term.kind + f"[{label}]" * bool(label), (_part(own, nodes.order),))


def _part(term: UserTerm, order: np.ndarray) -> Part:
    values, options = term.values, term.options
    by_node = {
        name: np.asarray(own, float).reshape(len(order))[order]
        for name, own in values.items()
        if name in ("values", "sender", "receiver", "weights")
    }
    if term.family in ("degree", "partner"):
        table = partial(np.take, np.asarray(values["table"], float).ravel(), mode="clip")
        if term.family == "degree":
            return Degree(table, _SIDES[options["side"]], by_node.get("weights"))
        linked, unlinked = (table if is_used else None for is_used in _PAIRS[options["pairs"]])
        return Partners(linked=linked, unlinked=unlinked, path=Path[options["type"]])
    if "values" in by_node:
        value = Dyadic(form=Form.SUM, tail=by_node["values"])
    elif by_node:
        tail, head = (by_node.get(name, np.zeros(len(order))) for name in ("sender", "receiver"))
        value = Dyadic(form=Form.SUM, tail=tail, head=head)
    else:
        from scipy import sparse  # slow to import

        places = np.argsort(order)
        ends = tuple(places[values[name].astype(int)] for name in ("rows", "columns"))
        matrix = sparse.csr_array((values["entries"], ends), (len(order), len(order)))
        value = Dyadic(form=Form.PAIRS, matrix=matrix)
    return Reciprocal(value) if term.family == "reciprocal" else value
