"""The column names that people use for ids, for the ends of a link and for its weight."""

import re

# In order of preference.
ID_NAMES = (
    *("id", "nodeid", "vertexid", "name", "node", "vertex", "nodename", "vertexname"),
    *("vertexnames", "names", "ids", "label", "actor"),
)
_END_WORDS = (
    *(("from", "to"), ("source", "target"), ("src", "dst"), ("src", "dest"), ("src", "trg")),
    *(("ego", "alter"), ("sender", "receiver"), ("sender", "recipient"), ("tail", "head")),
    *(("origin", "destination"), ("source", "destination"), ("source", "dest")),
)
_END_SUFFIXES = (("1", "2"), ("a", "b"), ("i", "j"), ("u", "v"))
_END_STEMS = frozenset(ID_NAMES) | {"", "v", "x", "var", "person", "student", "author", "member"}
_WEIGHT_NAMES = frozenset({"weight", "weights", "w", "value", "strength", "count", "tie", "link"})
_BOOKKEEPING = frozenset({"id", "edgeid", "index", "key", "row", "unnamed0"})
_SUMMARIES = frozenset({"total", "totals", "grandtotal", "sum", "mean", "average"})
_NODE_SHEETS = frozenset({"nodes", "node", "vertices", "attributes", "nodelist", "actors"})


def folded(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The columns headed from and to, source and target, and the like."""
    keys = [re.sub(r"node|vertex|id$", "", folded(name)) for name in names]
    for first, second in _END_WORDS:
        if keys.count(first) == keys.count(second) == 1:
            return keys.index(first), keys.index(second)
    return None


def paired_ends(names: list[str]) -> tuple[int, int] | None:
    """The columns headed node1 and node2, i and j, and the like. These could be ids too."""
    keys = [folded(name) for name in names]
    for position, key in enumerate(keys):
        for first, second in _END_SUFFIXES:
            stem = key.removesuffix(first)
            if key.endswith(first) and stem in _END_STEMS and stem + second in keys:
                # V1, V2, V3 is a series of columns, not a pair.
                if stem + "3" in keys or stem + "c" in keys or key == "1":
                    continue
                return position, keys.index(stem + second)
    return None


def is_weight_name(name: str) -> bool:
    return folded(name) in _WEIGHT_NAMES


def is_bookkeeping_name(name: str) -> bool:
    """Whether a column of an edge list only numbers its rows."""
    return not folded(name) or folded(name) in _BOOKKEEPING


def is_summary_name(name: str) -> bool:
    return folded(name) in _SUMMARIES


def is_node_sheet(name: str) -> bool:
    return folded(name) in _NODE_SHEETS
