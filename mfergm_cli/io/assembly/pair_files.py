"""What is given about pairs beside the network: their values, and which were not observed."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.assembly.modes import marked
from mfergm_cli.io.cells import counted, some
from mfergm_cli.io.options import PairOptions, ReadOptions
from mfergm_cli.io.sources import Known, is_path, read_ties
from mfergm_cli.io.ties import Pairs, Ties, numbered

# Up to here n² numbers are small enough (32 MB) to spare the import of scipy.
_ALWAYS_DENSE_NODES = 2_000
_NETWORK_FLAGS = re.compile(
    r"--(no-header|header|ends|layout|matrix|weight|threshold|bipartite|nobody)"
)


@dataclass
class Roster:
    """The network's nodes, and the ways in which another file may refer to them."""

    network: Ties
    orders: list[list[int]]  # each order in which the user's files list the nodes
    own_modes: list[int]  # the sets by which ids were marked, if they coincide
    from_python: bool  # the ids only number the rows of an array, which Python does from 0


def read_unobserved(given: Any, roster: Roster, options: ReadOptions) -> Pairs:
    if isinstance(given, list | tuple | set | frozenset):
        given = np.array(list(given), dtype=object)
    if isinstance(given, np.ndarray) and not given.size:
        return np.empty((0, 2), dtype=np.int64)
    listed = isinstance(given, np.ndarray) and given.shape[1:] == (2,) and given.dtype != bool
    layout = "edges" if listed else None
    ties = _read(
        given, "the list of unobserved pairs", roster, options, weight="none", layout=layout
    )
    place = _places(ties, roster, is_path(given))
    if absent := [node for node, k in zip(ties.ids, place, strict=True) if k < 0]:
        raise _absent(ties, absent, roster)
    unknown = np.isnan(ties.values)
    pairs = place[ties.pairs[unknown if unknown.any() else ties.values != 0]]
    possible = _is_possible(pairs, roster)
    if not possible.all() and not ties.lists_nodes:
        impossible = counted(int((~possible).sum()), "pair")
        roster.network.notes.append(f"{ties.source}: left out {impossible} that can hold no tie.")
    pairs = pairs[possible]
    return np.concatenate([pairs, pairs[:, ::-1]]) if ties.direction == "undirected" else pairs


def read_pair_values(
    name: str, given: Any, roster: Roster, options: ReadOptions, directed: bool, rank: np.ndarray
) -> Any:
    """An n-by-n matrix, with node k of the roster in row `rank[k]`. Unlisted pairs are 0."""
    network, n = roster.network, len(rank)
    ties = _read(given, f"pairs['{name}']", roster, options, name=name)
    place = _places(ties, roster, is_path(given))
    absent = [node for node, k in zip(ties.ids, place, strict=True) if k < 0]
    left_out = [network.ids[k] for k in np.setdiff1d(np.arange(n), place)]
    if absent and left_out:
        raise _absent(ties, absent, roster)
    if left_out and ties.lists_nodes:
        raise InputError(f"{ties.source} lacks the nodes {some(left_out)}. Add them.")
    if absent:
        network.warnings.append(f"{ties.source}: left out {some(absent)}, not in the network.")
    pairs = place[ties.pairs]
    kept = (pairs >= 0).all(axis=1) & _is_possible(pairs, roster)
    pairs, values = (pairs, ties.values) if kept.all() else (pairs[kept], ties.values[kept])
    if (unknown := ~np.isfinite(values)).any():
        raise InputError(
            f"{ties.source} has no finite value for {network.name_pair(pairs[np.argmax(unknown)])}"
            f" ({int(unknown.sum()):,} in all), and edgecov needs one for each pair. Fill them in."
        )
    symmetric = not directed or ties.direction == "undirected"
    dense = n <= _ALWAYS_DENSE_NODES or 4 * len(values) > n * n
    _check_reverses(ties, pairs, network, directed, dense)
    rows, columns = rank[pairs[:, 0]], rank[pairs[:, 1]]
    if symmetric:
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
    matrix = _matrix(rows, columns, values, n, dense)
    # A distance computed each way may differ in its last digits.
    if len(values) and (differing := ~np.isclose(matrix[rows, columns], values, 1e-7, 0)).any():
        raise _two_values(ties, network, pairs[np.argmax(differing)])
    valued = counted(int((matrix != 0).sum()), "pair")
    size = "1" if len(values) and (values == 1).all() else "other than 0"
    report = network.notes if values.any() else network.warnings
    report.append(f"{ties.source}: '{name}' is {size} for {valued}.")
    return matrix + matrix.T if symmetric else matrix


def _matrix(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, n: int, dense: bool) -> Any:
    """A cell that is given twice takes one of its values."""
    if dense:
        matrix = np.zeros((n, n), values.dtype)
        matrix[rows, columns] = values
        return matrix

    from scipy import sparse

    once = np.unique(rows * n + columns, return_index=True)[1]
    return sparse.csr_array((values[once], (rows[once], columns[once])), shape=(n, n))


def _read(given: Any, role: str, roster: Roster, options: ReadOptions, **choices: Any) -> Ties:
    network = roster.network
    own = PairOptions(
        encoding=options.encoding, decimal=options.decimal, bipartite=bool(network.modes), **choices
    )
    whole = len(network.ids) if network.modes and not roster.own_modes else 0
    try:
        ties = read_ties(given, own, Known({*network.ids, *(network.aliases or ())}, whole), role)
    except InputError as error:
        if not (flag := _NETWORK_FLAGS.search(str(error))):
            raise
        cause = str(error)[: flag.start()].rpartition(". ")[0]
        if flag[1] in ("weight", "nobody"):
            raise InputError(f"{cause}. Correct it.") from None
        raise InputError(
            f"{cause or str(error).rstrip('.')}. Save it as one labelled matrix, or as a list "
            f"under the header from,to{'' if own.ignores_weights else ',value'}."
        ) from None
    network.warnings += ties.warnings
    return ties


def _places(ties: Ties, roster: Roster, from_file: bool) -> np.ndarray:
    """Where each of these nodes stands in the network, or -1."""
    network = roster.network
    if not ties.has_ids:
        return _places_by_position(ties, roster)
    if roster.from_python and not from_file and set(ties.ids) <= {"0", *network.ids}:
        if "0" in ties.ids and network.ids[-1] not in ties.ids:
            return np.array(list(map(int, ties.ids)))
        if ties.ids and network.ids[-1] not in ties.ids:
            raise InputError(
                f"{ties.source} may count the matrix's rows from 0 or from 1. Give it as a matrix "
                "of the same shape, or give the nodes ids in a node table."
            )
    found = []
    for ids in filter(None, (ties.ids, ties.aliases)):
        wanted = marked(ids, ties.modes) if roster.own_modes and ties.modes else ids
        for names in filter(None, (network.ids, network.aliases)):
            position = {node: k for k, node in enumerate(names)}
            found.append(np.array([position.get(node, -1) for node in wanted], dtype=np.int64))
    return max(found, key=lambda place: (place >= 0).sum(), default=np.empty(0, dtype=np.int64))


def _places_by_position(ties: Ties, roster: Roster) -> np.ndarray:
    network, orders = roster.network, roster.orders
    n = len(network.ids)
    if len(ties.ids) != n or sorted(ties.modes or network.modes) != sorted(network.modes):
        sets = f" ({network.modes.count(1):,} in the first mode)" if network.modes else ""
        raise InputError(
            f"{ties.source} has no labels and {counted(len(ties.ids), 'node')}, but the network "
            f"has {n:,}{sets}. Label its rows and columns with the nodes' ids."
        )
    if network.has_ids and set(network.ids) in (set(numbered(n)), {"0", *numbered(n - 1)}):
        orders = [*orders, sorted(range(n), key=lambda k: int(network.ids[k]))]
    if ties.modes:
        orders = [sorted(order, key=network.modes.__getitem__) for order in orders]
    if not orders or any(order != orders[0] for order in orders):
        raise InputError(
            f"{ties.source} has no labels, and the network's nodes are in no one order that its "
            "rows could follow. Label its rows and columns with the nodes' ids."
        )
    network.notes.append(f"{ties.source}: matched by position.")
    return np.array(orders[0])


def _absent(ties: Ties, absent: list[str], roster: Roster) -> InputError:
    return InputError(
        f"{ties.source} has {counted(len(absent), 'id')} absent from {roster.network.source}: "
        f"{some(absent)}. Correct them, or list these nodes in a node table (--nodes)."
    )


def _is_possible(pairs: Pairs, roster: Roster) -> np.ndarray:
    ends = np.array(roster.network.modes)[pairs] if roster.network.modes else pairs
    return ends[:, 0] != ends[:, 1]


def _check_reverses(ties: Ties, pairs: Pairs, network: Ties, directed: bool, dense: bool) -> None:
    if ties.direction == "undirected" or network.modes or not len(pairs):
        return
    n, (tails, heads) = len(network.ids), pairs.T
    alone = ~_matrix(tails, heads, np.ones(len(tails), bool), n, dense)[heads, tails]
    one_triangle = not (np.less(*ties.pairs.T).any() and np.greater(*ties.pairs.T).any())
    if directed and alone.all() and ties.direction != "directed":
        network.warnings.append(
            f"{ties.source} lists each pair one way only, so the reverse tie has the value 0. "
            "If a value holds both ways, list it both ways."
        )
    elif not directed and alone.any() and ties.direction == "directed" and not one_triangle:
        raise _two_values(ties, network, pairs[np.argmax(alone)])


def _two_values(ties: Ties, network: Ties, pair: np.ndarray) -> InputError:
    return InputError(
        f"{ties.source} has two different values for {network.name_pair(pair)}. Give each pair "
        "one value, which in an undirected network is the same both ways."
    )
