"""A config's `define`: the user's own terms, and their values, which a store keeps."""

import base64
import io
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.defined import Definition, checked
from mfergm_cli.workers.calls import Built, call_function, check_function
from mfergm_cli.workers.frames import frame_parts, node_frame
from mfergm_cli.workers.host import FunctionError
from mfergm_cli.workers.source import UserFunction

_MOST_BYTES = 10_000_000  # of one term on one set of nodes; each task carries them

Defined = tuple[tuple[str, bytes], ...]  # each term's name, and its values as a compressed file


@dataclass(frozen=True)
class Definitions:
    functions: tuple[tuple[str, UserFunction], ...] = ()
    # The values on the first replication's nodes at each size, which the manifest keeps. A grid's
    # cells share one of these.
    known: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)

    def __bool__(self) -> bool:
        return bool(self.functions)

    def written(self) -> dict[str, Any]:
        return {name: function.written() for name, function in self.functions}

    def essence(self) -> dict[str, Any]:
        return {name: essence_of(function) for name, function in self.functions}

    def written_values(self) -> dict[str, str]:
        return {key: base64.b64encode(self.known[key]).decode() for key in sorted(self.known)}

    def differing(self, other: "Definitions") -> str | None:
        """A term whose values on the same nodes are not the other's, beyond rounding."""
        for key in self.known.keys() & other.known.keys():
            if self.known[key] != other.known[key]:
                ours, theirs = (_decoded(each.known[key]).arrays() for each in (self, other))
                shapes = [{k: v.shape for k, v in each.items()} for each in (ours, theirs)]
                if shapes[0] != shapes[1] or not all(
                    np.allclose(ours[k], theirs[k], 1e-9) for k in ours
                ):
                    return key.partition("/")[0]
        return None

    def values(self, name: str, nodes: Nodes, key: str | None) -> bytes:
        """Those with a `key` are computed once."""
        if key in self.known:
            return self.known[key]
        content = _computed(name, dict(self.functions)[name], nodes)
        return self.known.setdefault(key, content) if key else content


def parse_function(written: Any, folder: Path | None) -> UserFunction:
    """From FILE.py:NAME, or from a mapping with that under `function` and its options beside it."""
    options = dict(written) if isinstance(written, dict) else {"function": written}
    reference, depends = options.pop("function", None), options.pop("depends", None)
    return UserFunction.parse(reference, options, folder, depends)


def essence_of(function: UserFunction) -> dict[str, Any]:
    """What decides its results, which the place of its file does not."""
    name, *digests = function.identity
    return function.written() | {"function": f"{name} ({', '.join(d[:16] for d in digests)})"}


def read_values(written: dict[str, str]) -> dict[str, bytes]:
    try:
        known = {key: base64.b64decode(text) for key, text in written.items()}
        for content in known.values():
            _decoded(content)
    except (ValueError, OSError, EOFError, BadZipFile):
        raise InputError("the values of a defined term are damaged. Remove this key.") from None
    return known


@lru_cache(maxsize=32)
def _computed(name: str, function: UserFunction, nodes: Nodes) -> bytes:
    if function.source is None:
        raise InputError(
            f"the term {name} needs {function.reference} here, and a results folder never runs a "
            "function. Name the study's config instead."
        )
    nodes, buffer = replace(nodes, previous=None), io.BytesIO()
    check_function(function, "nodes")
    try:
        table = Built(node_frame, *frame_parts(nodes))
        definition = call_function(function, table, read=partial(checked, nodes=nodes))
    except FunctionError as error:
        raise InputError(f"the term {name}: {error}") from None
    np.savez_compressed(buffer, **definition.arrays())  # type: ignore[arg-type]
    if buffer.tell() > _MOST_BYTES:
        raise InputError(
            f"the term {name} has {buffer.tell() / 1e6:,.0f} MB of values on {nodes.space.n:,} "
            f"nodes, and a study keeps at most {_MOST_BYTES / 1e6:.0f} MB. Take fewer nodes, or "
            "return values by node in place of a matrix."
        )
    return buffer.getvalue()


def _decoded(content: bytes) -> Definition:
    return Definition.from_arrays(np.load(io.BytesIO(content), allow_pickle=False))


@lru_cache(maxsize=8)
def with_definitions(nodes: Nodes, defined: Defined) -> Nodes:
    return replace(nodes, defined={name: _decoded(content) for name, content in defined})
