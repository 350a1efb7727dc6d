"""Heat-bath updates of each dyad (i, j), j < i, in order: the paper's meeting game as a sweep."""

from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.kernels.compiled import by_type, kernel
from mfergm_cli.kernels.graph import Graph
from mfergm_cli.model.counting import Layout, count_statistics
from mfergm_cli.sampling.gibbs.field import Field, fill_line
from mfergm_cli.sampling.gibbs.paper_sweep import PaperSweep, update_paper_model
from mfergm_cli.sampling.gibbs.random_bits import hashed_uniform
from mfergm_cli.sampling.gibbs.screened_sweep import Screened, update_screened
from mfergm_cli.sampling.gibbs.sparse_sweep import SparseSweep, update_sparse
from mfergm_cli.sampling.gibbs.updates import update


class Listed(NamedTuple):
    """Only these dyads may change. Each is a row of its own."""

    generator: np.ndarray
    dyads: np.ndarray  # the later node, the earlier, the place in the table, and the free ties


def _update_listed(state: Listed, graph: Graph, field: Field, first: int, last: int) -> int:
    dyads = state.dyads
    for row in range(first, last):
        i, j, place = dyads[row, 0], dyads[row, 1], dyads[row, 2]
        if field.line[i] < 0:
            fill_line(field, i, 0, j, 1)
        state.generator[-1] += 1
        uniform = hashed_uniform(state.generator[-1])
        update(field, graph, i, j, max(field.line[i], 0), place, uniform, dyads[row, 3])
    return last


# Each gives the row that it reached, which is short of the last if it needs the caller.
_update_rows = by_type(
    {
        PaperSweep: update_paper_model,
        Screened: update_screened,
        SparseSweep: update_sparse,
        Listed: _update_listed,
    }
)


@kernel
def advance(
    state: Any,
    graph: Graph,
    field: Field,
    layout: Layout,
    work: np.ndarray,
    trace: np.ndarray,
    sweep_rows: int,
    first: int,
    row_count: int,
) -> int:
    """Update up to `row_count` rows in a cycle, and say how many that was.

    A row of `trace`, if it has any, is filled after each sweep.
    """
    done, recorded = 0, 0
    while done < row_count:
        last = min(sweep_rows, first + row_count - done)
        reached = _update_rows(state, graph, field, first, last)
        done += reached - first
        if reached < last:
            break
        if last == sweep_rows and recorded < len(trace):
            count_statistics(graph, layout, work, trace[recorded])
            recorded += 1
        first = last % sweep_rows
    return done
