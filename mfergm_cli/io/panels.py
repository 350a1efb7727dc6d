"""From waves to transitions: each is a wave's network, with the wave before as `previous`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import counted, some
from mfergm_cli.io.network_data import NetworkData, renumbered
from mfergm_cli.io.ties import Pairs
from mfergm_cli.model.attributes import Attribute


@dataclass(frozen=True)
class Transitions:
    rows: np.ndarray  # of the panel: the nodes of each later wave that were in the one before
    later: NetworkData  # those rows alone
    previous: Pairs  # the ties of the wave before, numbered as in `later`
    wave_before: np.ndarray  # by row of `later`: its number from 0


def part_numbers(data: NetworkData) -> tuple[np.ndarray, np.ndarray]:
    """By node: the numbers, from 0, of its group and of its wave."""

    def numbers(name: str | None, labels: Sequence[str]) -> np.ndarray:
        if name is None:
            return np.zeros(len(data.ids), np.int64)
        number = {label: k for k, label in enumerate(labels)}
        return np.fromiter(map(number.__getitem__, data.column(name).cells), np.int64)

    return numbers(data.group, data.groups), numbers(data.wave, list(data.waves))


def network_attributes(
    groups: Sequence[str] | None,
    time_ids: Sequence[int] | None = None,
    times: Sequence[float] = (),
    before: Sequence[int] | None = None,
) -> dict[str, Attribute]:
    """Those that ergm.multi and tergm give every network.

    By network, `groups` has its group's name and `time_ids` the number of its wave, from 1. That
    of the wave `before` is by default one less. `times` is by wave. As in tergm, `.TimeID` and
    `.Time` are those of the wave that the transition starts from.
    """
    values: dict[str, np.ndarray] = {}
    if groups is not None:
        number = {name: k for k, name in enumerate(dict.fromkeys(groups), 1)}
        values |= {
            ".NetworkID": np.array([number[g] for g in groups]),
            ".NetworkName": np.array(groups),
        }
    if time_ids is not None:
        ids, time = np.array(time_ids), np.array([np.nan, *times])
        earlier = ids - 1 if before is None else np.array(before)
        values |= {
            ".TimeID": earlier,
            ".Time": time[earlier],
            ".TimeDelta": time[ids] - time[earlier],
        }
    return {name: Attribute.observed(each) for name, each in values.items()}


def transitions(data: NetworkData) -> Transitions:
    group, wave = part_numbers(data)
    successor = _successors(data, group, wave)
    rows = np.sort(successor[successor >= 0])
    if len(rows) < 2:
        raise InputError("No nodes are in two waves in a row. Check that their ids stay the same.")
    later, places = data.keeping(rows), np.full(len(data.ids) + 1, -1)
    places[rows] = np.arange(len(rows))
    onward = places[successor]
    known = np.vstack([data.edges, _imputed(data, successor)])
    if len(unknown := renumbered(data.unobserved, onward, data.directed)):
        later.unobserved = np.unique(np.vstack([later.unobserved, unknown]), axis=0)
        later.edges = later.edges[~_among(later.edges, unknown, len(rows))]
    wave_before = np.empty(len(rows), np.int64)
    wave_before[onward[onward >= 0]] = wave[onward >= 0]
    return Transitions(rows, later, renumbered(known, onward, data.directed), wave_before)


def describe(data: NetworkData) -> tuple[list[str], list[str]]:
    """Notes and warnings about what the transitions leave out."""
    group, wave = part_numbers(data)
    successor = _successors(data, group, wave)
    first, last = np.full(group.max() + 1, wave.max()), np.zeros(group.max() + 1, np.int64)
    np.minimum.at(first, group, wave)
    np.maximum.at(last, group, wave)
    stayed = np.isin(np.arange(len(wave)), successor)
    notes, warnings = [], []
    for event, nodes in (
        ("joined", np.flatnonzero(~stayed & (wave > first[group]))),
        ("left", np.flatnonzero((successor < 0) & (wave < last[group]))),
    ):
        if len(nodes):
            notes.append(
                f"{counted(len(nodes), 'node')} {event}: "
                f"{some([data.name_node(k) for k in nodes.tolist()], 4)}. "
                "A transition holds only the nodes that are in both of its waves."
            )
    if once := [data.groups[k] for k in np.flatnonzero(first == last)]:
        warnings.append(f"Left out {data.group} {some(once)}, seen in one wave only.")
    if unknown := len(renumbered(data.unobserved, successor, data.directed)):
        warnings.append(
            f"{counted(unknown, 'pair')} unobserved in one wave are left unobserved in the "
            "transition to the next as well. Where a term needs their earlier state, it is that "
            "of the last wave in which they were observed, or else of the next."
        )
    return notes, warnings


def next_wave(data: NetworkData) -> NetworkData:
    """A panel of each group's last wave, and the same nodes one step later, without ties."""
    group, wave = part_numbers(data)
    last = np.zeros(group.max() + 1, np.int64)
    np.maximum.at(last, group, wave)
    rows = np.flatnonzero(wave == last[group])
    kept, times = data.keeping(rows), list(data.waves.values())
    label, time = "next", 2 * times[-1] - times[-2]
    while label in data.waves:
        label += "_"
    # Each node is followed by its copy, which keeps the first mode first.
    twice = np.repeat(np.arange(len(rows)), 2)
    columns = [column.taken(twice.tolist()) for column in kept.columns]
    for column in columns:
        if column.name == data.wave:
            column.cells[1::2] = [
                f"{time:.12g}" if data.waves.get(f"{times[-1]:.12g}") else label
            ] * len(rows)
            label = column.cells[1]
    return replace(
        kept,
        ids=[kept.ids[k] for k in twice],
        edges=2 * kept.edges,
        columns=columns,
        first_mode=2 * kept.first_mode,
        unobserved=2 * kept.unobserved,
        pairs={name: matrix[twice][:, twice] for name, matrix in kept.pairs.items()},
        listed=None if kept.listed is None else kept.listed[twice],
        waves=data.waves | {label: time},
    )


def _successors(data: NetworkData, group: np.ndarray, wave: np.ndarray) -> np.ndarray:
    """By row: the same node's row in its group's next wave, or -1."""
    parts, step = np.unique(group * len(data.waves) + wave, return_inverse=True)
    continues = np.append(np.diff(parts // len(data.waves)) == 0, False)
    row_of = {key: k for k, key in enumerate(zip(step.tolist(), data.ids, strict=True))}
    onward = zip((step + 1).tolist(), data.ids, strict=True)
    return np.where(continues[step], [row_of.get(key, -1) for key in onward], -1)


def _among(pairs: Pairs, others: Pairs, n: int) -> np.ndarray:
    return np.isin(pairs[:, 0] * n + pairs[:, 1], others[:, 0] * n + others[:, 1])


def _imputed(data: NetworkData, successor: np.ndarray) -> Pairs:
    """The unobserved pairs that held a tie when they were last observed, or else next observed."""
    n = len(data.ids)
    predecessor = np.full(n, -1)
    predecessor[successor[successor >= 0]] = np.flatnonzero(successor >= 0)
    tied, unsettled = np.zeros(len(data.unobserved), bool), np.ones(len(data.unobserved), bool)
    for step in (predecessor, successor):
        at = np.flatnonzero(unsettled)
        pairs = data.unobserved[at]
        while len(at):
            pairs = step[pairs] if data.directed else np.sort(step[pairs])
            at, pairs = at[pairs.min(axis=1) >= 0], pairs[pairs.min(axis=1) >= 0]
            seen = ~_among(pairs, data.unobserved, n)
            tied[at[seen]], unsettled[at[seen]] = _among(pairs[seen], data.edges, n), False
            at, pairs = at[~seen], pairs[~seen]
    return data.unobserved[tied]
