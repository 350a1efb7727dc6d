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
_PROSE_SHEETS = frozenset({"readme", "notes", "about", "codebook", "instructions", "legend"})
_TIMES = frozenset({"t", "time", "timestamp", "date", "datetime", "unixtime"})
_NOMINEES = re.compile(r"friend|alter|nom(in|\d|$)|choice|named|advi[cs]|contact|peer|buddy")
# Two columns with names from different lines hold different kinds of node.
_KINDS = {
    "person": "person people individual actor actress user member student pupil author director "
    "woman women man men employee worker customer player respondent participant legislator "
    "senator inventor developer donor voter patient attendee researcher ego",
    "event": "event meeting session conference",
    "group": "group club team committee board organization organisation association affiliation",
    "firm": "firm company",
    "work": "paper article publication book patent movie film song project repo repository",
    "course": "course class",
    "item": "item product",
    "bill": "bill treaty",
    "place": "site place location venue",
    "country": "country",
    "topic": "topic keyword tag hashtag word",
    "plant": "plant flower",
    "animal": "pollinator insect bird species",
}
_PARTS = {
    "wave": "wave round period year time t month week day semester term phase visit date",
    "group": "group network net graph school village class classroom cohort team household hh "
    "community site firm organization organisation cluster district vil sch",
    "relation": "relation relationship rel layer kind tietype linktype edgetype question",
}
_PART_OF = {word: kind for kind, words in _PARTS.items() for word in words.split()}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words.split()}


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


def kind_of_node(name: str) -> str:
    """What a heading such as user_id or Events says that its column holds, or ""."""
    word = re.sub(r"^id|(id|name|no|number|code|title)$", "", folded(name))
    return _KIND_OF.get(word) or _KIND_OF.get(word.removesuffix("s"), "")


def kind_of_part(name: str) -> str:
    """Whether a heading such as school_id or Year suggests a group, a wave or a relation, or ""."""
    key = folded(name)
    return _PART_OF.get(key) or _PART_OF.get(
        re.sub(r"^id|(id|name|no|num|number|code)$", "", key), ""
    )


def is_id_name(name: str) -> bool:
    marked = re.search(r"(^|[\W_])[iI][dD]$|I[dD]$|^[iI][dD][\W_]", name)
    return folded(name) in ID_NAMES or bool(marked or kind_of_node(name))


def is_nominee_name(name: str) -> bool:
    return bool(_NOMINEES.search(folded(name)))


def is_time_name(name: str) -> bool:
    return folded(name) in _TIMES


def is_weight_name(name: str) -> bool:
    return folded(name) in _WEIGHT_NAMES


def is_bookkeeping_name(name: str) -> bool:
    """Whether a column of an edge list only numbers its rows."""
    return not folded(name) or folded(name) in _BOOKKEEPING


def is_summary_name(name: str) -> bool:
    return folded(name) in _SUMMARIES


def is_prose_sheet(name: str) -> bool:
    return folded(name) in _PROSE_SHEETS


def is_node_sheet(name: str) -> bool:
    return folded(name) in _NODE_SHEETS
