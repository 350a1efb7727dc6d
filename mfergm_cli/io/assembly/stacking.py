"""Split ties by group and wave, and lay the parts end to end again."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.parts import WHOLE, Part, rows_by_part
from mfergm_cli.io.ties import Ties, check_size


def split(ties: Ties, outer: Part = WHOLE) -> dict[Part, Ties]:
    """`outer` is what the file as a whole stands for. The messages stay with `ties`."""
    if not ties.parts:
        return {outer: replace(ties, notes=[], warnings=[])}
    nodes = rows_by_part(ties.parts)
    number, place = np.empty((2, len(ties.ids)), np.int64)
    for k, members in enumerate(nodes.values()):
        number[members], place[members] = k, np.arange(len(members))
    owner = number[ties.pairs[:, 0]]
    cuts = np.cumsum(np.bincount(owner, minlength=len(nodes)))[:-1]
    listed = np.split(np.argsort(owner, kind="stable"), cuts)
    return {
        part | outer: ties.taken(members, rows, place)
        for (part, members), rows in zip(nodes.items(), listed, strict=True)
    }


def stack(pieces: Sequence[tuple[Part, Ties]], headings: Part) -> Ties:
    """One network with no tie between its parts. Their directions are left to the caller."""
    every = [ties for _, ties in pieces]
    if len(pieces) == 1 and pieces[0][0] == WHOLE:
        return every[0]
    starts = [0, *accumulate(len(ties.ids) for ties in every)]
    sources = list(dict.fromkeys(ties.source for ties in every))
    source = sources[0] if len(sources) == 1 else "the data"
    check_size(starts[-1], source)
    return Ties(
        source,
        [node for ties in every for node in ties.ids],
        np.vstack([ties.pairs + start for ties, start in zip(every, starts, strict=False)]),
        np.concatenate([ties.values for ties in every]),
        every[0].direction,
        lists_nodes=all(ties.lists_nodes for ties in every),
        is_direction_firm=any(t.is_direction_firm and t.direction == "directed" for t in every),
        modes=[mode for ties in every for mode in ties.modes],
        columns=_stacked_columns(every),
        parts=[part for part, ties in pieces for _ in ties.ids],
        headings=headings,
    )


def _stacked_columns(every: list[Ties]) -> list[NodeColumn]:
    """By name, and among those of one name by their order. A part that lacks one has no values."""
    stacked: dict[tuple[str, int], NodeColumn] = {}
    size = 0
    for ties in every:
        names = [column.name.casefold() for column in ties.columns]
        for k, column in enumerate(ties.columns):
            key = names[k], names[:k].count(names[k])
            whole = stacked.setdefault(key, replace(column, cells=[], codes={}))
            whole.cells += [""] * (size - len(whole.cells)) + column.cells
            whole.codes |= column.codes
        size += len(ties.ids)
    for whole in stacked.values():
        whole.cells += [""] * (size - len(whole.cells))
    return list(stacked.values())
