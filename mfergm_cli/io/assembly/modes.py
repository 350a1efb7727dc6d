"""Which of two sets each node of a two-mode network belongs to."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import is_missing, shown, some
from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.ties import Ties

# Ours, networkx's and igraph's.
_MODE_NAMES = ("mode", "bipartite", "type")
_CODINGS = ({"1": 1, "2": 2}, {"0": 1, "1": 2}, {"false": 1, "true": 2})
# Fewer links than this may all join two kinds of node by chance.
_LINKS_THAT_SHOW_MODES = 8


def coded_modes(cells: list[str]) -> list[int]:
    """1 or 2 for each cell, or nothing if the cells are not such codes."""
    words = {cell: cell.casefold().removesuffix(".0") for cell in set(cells)}
    for coding in _CODINGS:
        if set(words.values()) <= set(coding):
            return [coding[words[cell]] for cell in cells]
    return []


def marked(ids: list[str], modes: list[int]) -> list[str]:
    """Ids that tell the two sets apart, where each is numbered from 1."""
    return [
        node if mode == 1 else f"{node} (mode 2)" for node, mode in zip(ids, modes, strict=True)
    ]


def ids_coincide(ids: list[str], modes: list[int]) -> bool:
    return bool(modes) and len(set(marked(ids, modes))) > len(set(ids))


def place_modes(ties: Ties) -> None:
    """Give every node of a two-mode network its mode."""
    columns = {column.name.casefold(): column for column in ties.columns}
    if ties.modes:
        _complete(ties, columns.get("mode"))
    elif ties.ids:
        ties.modes = _stated(ties, [columns[name] for name in _MODE_NAMES if name in columns])


def settle_modes(ties: Ties, options: ReadOptions) -> None:
    """Leave `ties.modes` with every node's set, or empty for a one-mode network."""
    if options.bipartite is False:
        ties.modes = []
    elif options.bipartite and not ties.modes:
        place_modes(ties)
    elif not options.directed and not ties.modes:
        _notice(ties, {column.name.casefold(): column for column in ties.columns})
    if not ties.modes:
        return
    if len(set(ties.modes)) < 2:
        raise InputError(f"{ties.source} has nodes of one mode only. Leave out --bipartite.")
    if options.symmetrize == "mutual":
        raise InputError(f"{ties.source} has two modes, so no mutual ties. Leave out --symmetrize.")
    inside = _inside(ties, ties.modes)
    if (wrong := inside & (ties.values > 0)).any():
        tail, head = ties.pairs[np.argmax(wrong)]
        raise InputError(
            f"{ties.source} links {ties.name_pair((tail, head))}, which are both in mode "
            f"{ties.modes[tail]}. A two-mode network has links between the modes only: "
            "correct the link or the nodes' modes."
        )
    ties.pairs, ties.values = ties.pairs[~inside], ties.values[~inside]


def _inside(ties: Ties, modes: list[int]) -> np.ndarray:
    ends = np.array(modes)[ties.pairs]
    return ends[:, 0] == ends[:, 1]


def _complete(ties: Ties, column: NodeColumn | None) -> None:
    """The file placed its own nodes; the node table places the isolates."""
    placed = len(ties.modes)
    given = [k for k, cell in enumerate(column.cells) if cell] if column else []
    if column and (
        codes := coded_modes([column.codes.get(column.cells[k], column.cells[k]) for k in given])
    ):
        stated = dict(zip(given, codes, strict=True))
        differing = [k for k in given if k < placed and stated[k] != ties.modes[k]]
        if 0 < len(differing) < sum(k < placed for k in given):
            raise InputError(
                f"{column.source} has {shown(ties.ids[differing[0]])} in mode "
                f"{stated[differing[0]]}, but {ties.source} has it in the other. Correct one."
            )
        ties.modes = ties.modes + [
            3 - stated[k] if differing else stated[k] for k in given if k >= placed
        ]
        if differing and _numbers_modes(column):
            ties.modes = [3 - mode for mode in ties.modes]
            ties.notes.append(f"The first mode is the one that {column.source} numbers 1.")
    if len(ties.modes) < len(ties.ids):
        raise InputError(
            f"{some(ties.ids[placed:])} have no links in {ties.source}, so their mode is unknown. "
            "Give the node table a column named mode, with 1 or 2 for each node."
        )


def _numbers_modes(column: NodeColumn) -> bool:
    """Codes such as 0 and 1 only tell the sets apart; 1 and 2 also say which is the first."""
    return "2" in {column.codes.get(cell, cell)[:1] for cell in set(column.cells)}


def _first_column_first(ties: Ties, column: NodeColumn, modes: list[int]) -> list[int]:
    """networkx's `bipartite` and igraph's `type` put 0 first, but a column `mode` may not."""
    if column.name.casefold() != "mode" or _numbers_modes(column):
        return modes
    if not ties.lists_nodes and set(np.array(modes)[ties.pairs[:, 0]].tolist()) == {2}:
        modes = [3 - mode for mode in modes]
    if 1 in modes:
        first = column.cells[modes.index(1)]
        ties.notes.append(f"The first mode is {shown(first)}, in '{column.name}'.")
    return modes


def _stated(ties: Ties, columns: list[NodeColumn]) -> list[int]:
    for column in columns:
        if modes := coded_modes([column.codes.get(cell, cell) for cell in column.cells]):
            return _first_column_first(ties, column, modes)
        kinds = sorted(set(column.cells))
        if len(kinds) == 2 and not any(map(is_missing, kinds)) and len(ties.pairs):
            tails = [column.cells[k] for k in ties.pairs[:, 0].tolist()]
            first = max(kinds, key=tails.count)
            ties.notes.append(f"The first mode is {shown(first)}, in '{column.name}'.")
            return [1 if cell == first else 2 for cell in column.cells]
        if column.name.casefold() == "mode":
            raise InputError(
                f"{column.source}: column '{column.name}' has {some(kinds, 5)}. "
                "Write 1 or 2 for each node."
            )
    senders, receivers = (set(ends.tolist()) for ends in ties.pairs.T)
    if ties.direction != "undirected" and len(senders) + len(receivers) == len(
        senders | receivers
    ) == len(ties.ids):
        return [1 if k in senders else 2 for k in range(len(ties.ids))]
    raise InputError(
        f"{ties.source} does not say which nodes are in which mode. Give the nodes an attribute "
        "named mode, with 1 or 2, in the network or in a node table (--nodes)."
    )


def _notice(ties: Ties, columns: dict[str, NodeColumn]) -> None:
    """Without --bipartite, an attribute may still say that there are two modes."""
    linked = ties.values > 0
    for name in filter(columns.__contains__, _MODE_NAMES):
        modes = coded_modes(columns[name].cells)
        if not modes or linked.sum() < _LINKS_THAT_SHOW_MODES or _inside(ties, modes)[linked].any():
            continue
        if name == "mode":
            ties.modes = _first_column_first(ties, columns[name], modes)
            ties.notes.append(
                "Every link joins the two values of 'mode'; --no-bipartite ignores that."
            )
        else:
            ties.warnings.append(
                f"Every link joins the two values of '{columns[name].name}'. "
                "If this is a two-mode network, give --bipartite."
            )
        return
