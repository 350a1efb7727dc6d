"""What every format is read into, and the step from listed ties to undirected links."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError
from mfergm_cli.files.cells import counted, shown, some
from mfergm_cli.files.network_data import Column
from mfergm_cli.files.options import ReadOptions

MAX_NODES = 20_000

# In a list that does not state its direction, up to this share of the links may be listed both
# ways as slips. More than that, short of all, is the mark of directed data.
_SLIPS = 0.1

Direction = Literal["directed", "undirected", "unstated"]


@dataclass
class Ties:
    source: str
    ids: list[str]
    pairs: NDArray[np.int64]  # shape (m, 2), positions in `ids`, as listed
    linked: NDArray[np.bool_]  # False for a pair that is listed as a non-tie
    direction: Direction
    has_ids: bool = True  # False where `ids` merely numbers the rows
    lists_nodes: bool = True  # False for an edge list, which cannot show isolates
    aliases: list[str] | None = None  # other ids that a node table may use
    columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_size(nodes: int, source: str) -> None:
    if nodes > MAX_NODES:
        raise InputError(f"{source} has {nodes:,} nodes; at most {MAX_NODES:,} can be fitted.")


def numbered(nodes: int) -> list[str]:
    return [str(k) for k in range(1, nodes + 1)]


def node_position(word: str, n: int, source: str, line: int) -> int:
    if not (word.isdecimal() and len(word) < 12 and 1 <= int(word) <= n):
        raise InputError(f"{source}, line {line}: {shown(word)} is not a node from 1 to {n}.")
    return int(word) - 1


def as_pairs(pairs: list[tuple[int, int]]) -> NDArray[np.int64]:
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def undirected_links(ties: Ties, options: ReadOptions) -> NDArray[np.int64]:
    """Each link once, as (i, j) with i < j. Adds to the notes and warnings of `ties`."""
    n = max(len(ties.ids), 1)
    pairs, linked = _without_loops(ties)
    if ties.direction == "undirected":
        pairs = np.sort(pairs, axis=1)
    codes = pairs[:, 0] * n + pairs[:, 1]
    arcs, denied = np.unique(codes[linked]), np.unique(codes[~linked])
    if repeats := int(linked.sum()) - len(arcs):
        ties.notes.append(f"Merged {counted(repeats, 'repeated listing')} of a link.")
    if len(np.intersect1d(arcs, denied)) and options.symmetrize != "either":
        first, second = _names(ties, np.intersect1d(arcs, denied)[0])
        raise InputError(
            f"{ties.source} lists {first} and {second} more than once, as a link and as none. "
            "Keep one row for each pair, or let any row make a link with --symmetrize either."
        )
    if options.threshold is not None and len(denied) < (~linked).sum():
        ties.warnings.append("Some pairs are listed more than once; their values were not added.")

    tails, heads = np.divmod(arcs, n)
    reverse = heads * n + tails
    answered = np.isin(reverse, arcs)
    if ties.direction != "undirected":
        _check_direction(ties, arcs[~answered], answered, np.isin(reverse, denied).any(), options)
        if options.symmetrize == "mutual":
            arcs, reverse = arcs[answered], reverse[answered]
    return np.column_stack(np.divmod(np.unique(np.minimum(arcs, reverse)), n))


def _without_loops(ties: Ties) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    loops = ties.pairs[:, 0] == ties.pairs[:, 1]
    looped = [ties.ids[k] for k in np.unique(ties.pairs[loops & ties.linked, 0])]
    if looped:
        ties.warnings.append(f"Dropped {counted(len(looped), 'self-loop')}, at {some(looped)}.")
    return ties.pairs[~loops], ties.linked[~loops]


def _check_direction(
    ties: Ties,
    one_way: NDArray[np.int64],
    answered: NDArray[np.bool_],
    contradicted: np.bool_,
    options: ReadOptions,
) -> None:
    both_ways = int(answered.sum()) // 2
    tally = f"{counted(both_ways, 'pair')} tied both ways and {len(one_way):,} one way only"
    if len(one_way) == 0:
        if both_ways and not ties.lists_nodes:
            ties.notes.append("Every link is listed both ways; each counts once.")
    elif options.symmetrize:
        verdict = "kept both kinds" if options.symmetrize == "either" else "kept the mutual ones"
        ties.notes.append(f"Symmetrized {tally}: {verdict}.")
    elif (
        ties.direction == "directed"
        or contradicted
        or both_ways > max(1, _SLIPS * (both_ways + len(one_way)))
    ):
        first, second = _names(ties, one_way[0])
        raise InputError(
            f"{ties.source} has directed ties: {tally}, such as {first} to {second}. "
            "The model is undirected: use --symmetrize either (a tie either way is a link) "
            "or --symmetrize mutual (it takes both)."
        )
    elif both_ways:
        ties.warnings.append(
            f"Merged {counted(both_ways, 'link')} listed both ways. "
            "If the ties are directed, choose with --symmetrize either|mutual."
        )


def _names(ties: Ties, code: int) -> tuple[str, str]:
    first, second = divmod(int(code), len(ties.ids))
    return shown(ties.ids[first]), shown(ties.ids[second])
