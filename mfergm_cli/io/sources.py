"""Hand a path or a Python object to the reader for its kind."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cell, refuse_formulas
from mfergm_cli.io.formats.detection import node_grid, read_file
from mfergm_cli.io.formats.graphs import read_graph
from mfergm_cli.io.formats.r_networks import RObject, as_python, choose_object
from mfergm_cli.io.formats.r_objects import SUFFIXES as R_SUFFIXES
from mfergm_cli.io.formats.sheets import frame_grid, mapping_grid, rows_grid
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.arrays import read_array
from mfergm_cli.io.layouts.edge_list import read_edge_list
from mfergm_cli.io.layouts.matrix import read_matrix
from mfergm_cli.io.layouts.matrix_shape import is_matrix, put_labels_first
from mfergm_cli.io.layouts.nominations import nomination_columns, read_nominations
from mfergm_cli.io.layouts.part_columns import take_parts
from mfergm_cli.io.options import PairOptions, ReadOptions
from mfergm_cli.io.ties import Ties


@dataclass(frozen=True)
class Known:
    """What the command's other files tell about the nodes."""

    ids: set[str] = field(default_factory=set)
    with_modes: int = 0  # how many nodes there are, if each has a mode and an id of its own


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_a(value: Any, module: str, kind: str) -> bool:
    """isinstance without a slow import: no object comes from a library that is not loaded."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], kind))


def _is_sparse(value: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def _is_r_file(value: Any) -> bool:
    return is_path(value) and Path(value).suffix.lower() in R_SUFFIXES


def unpacked(given: Any, options: ReadOptions) -> Any:
    """An R file becomes its object, or a mapping if it holds several networks."""
    if isinstance(given, list) and len(given) == 1 and is_path(given[0]):
        given = given[0]
    return choose_object(Path(given), options, False) if _is_r_file(given) else given


def read_node_grid(nodes: Any, options: ReadOptions, role: str = "the node table") -> Grid:
    if _is_r_file(nodes):
        chosen: Any = choose_object(Path(nodes), options, True)
        nodes, role = as_python(chosen, ReadOptions(decimal=options.decimal)), chosen.source
        if isinstance(nodes, np.ndarray):
            raise InputError(f"{role} has no column names. Save the node table as a data frame.")
    elif is_path(nodes):
        nodes = read_file(Path(nodes), options, for_nodes=True)
    if isinstance(nodes, Grid | Ties):
        return nodes if isinstance(nodes, Grid) else node_grid(nodes, options)
    if _is_a(nodes, "pandas", "DataFrame"):
        return frame_grid(nodes, role, options)
    if isinstance(nodes, Mapping):
        return mapping_grid(nodes, role, options)
    keyword = "nodes" if "node" in role else "groups"
    raise InputError(
        f"{keyword} must be a path, a data frame or a dict, not {type(nodes).__name__}."
    )


def read_ties(given: Any, options: ReadOptions, known: Known, role: str = "") -> Ties:
    """`role` names a Python object in messages, where it is not the network."""
    given = unpacked(given, options)
    if (
        isinstance(given, dict)
        and given
        and isinstance(first := next(iter(given.values())), RObject)
    ):
        raise InputError(
            f"{first.source} is one of a list. Give that file alone, or save each apart."
        )
    is_object = not (is_path(given) or isinstance(given, RObject))
    if isinstance(given, RObject):
        options, role = replace(options, matrix=None), given.source
        given = as_python(given, options)
    content = given if isinstance(given, Ties) else _content(given, options, known, role)
    if isinstance(content, Grid):
        ties = _table_ties(content, take_parts(content, options), known)
        ties.is_object = is_object
        return ties
    content.is_object = is_object
    layout = options.layout if is_path(given) or _is_a(given, "networkx", "Graph") else None
    _warn_unused(
        content, ends=options.ends, nobody=options.nobody, layout=layout, header=options.header
    )
    if not is_path(given):
        _warn_unused(content, matrix=options.matrix)
    return content


def _table_ties(grid: Grid, options: ReadOptions, known: Known) -> Ties:
    if options.matrix is not None and grid.row_word == "line":
        raise InputError(f"{grid.source} holds one table, so --matrix has nothing to choose.")
    for row in grid.rows if grid.row_word == "row" and options.weight is None else grid.rows[:1]:
        refuse_formulas(row, grid.source)
    for_list = options
    if options.bipartite and known.with_modes:
        for_list = replace(options, bipartite=False)
    if grid.declared.two_mode:
        for_list = replace(options, bipartite=True, directed=None)
    if grid.declared.positional:
        return read_edge_list(grid, for_list, known.ids)
    if not isinstance(options, PairOptions) and (
        columns := nomination_columns(grid, options, known.ids)
    ):
        return read_nominations(grid, columns, for_list, known.ids)
    for_matrix = _for_shape(options, known, len(grid.rows), len(grid.rows[0]))
    if grid.parts:
        return read_edge_list(grid, for_list, known.ids)
    put_labels_first(grid, for_matrix)
    if not is_matrix(grid, for_matrix):
        return read_edge_list(grid, for_list, known.ids)
    ties = read_matrix(grid, for_matrix)
    _warn_unused(ties, ends=options.ends, nobody=options.nobody)
    return ties


def _warn_unused(ties: Ties, **flags: object) -> None:
    for flag, value in flags.items():
        if value is not None:
            ties.warnings.append(f"--{flag} does not apply to {ties.source}, and had no effect.")


def _for_shape(options: ReadOptions, known: Known, *shape: int) -> ReadOptions:
    """A matrix with a row and a column for every node is not split into two sets."""
    if options.bipartite and known.with_modes > 2 and min(shape, default=0) >= known.with_modes:
        return replace(options, bipartite=False)
    return options


def _content(given: Any, options: ReadOptions, known: Known, role: str) -> Grid | Ties:
    if is_path(given):
        return read_file(Path(given), options, for_nodes=False)
    if _is_a(given, "networkx", "Graph"):
        return read_graph(given, role or "the graph", options)
    if isinstance(given, np.ndarray) and options.layout in ("edges", "lists") and given.ndim == 2:
        return rows_grid(given.tolist(), role or "the array", options)
    if isinstance(given, np.ndarray) or _is_sparse(given):
        sized = _for_shape(options, known, *given.shape)
        return read_array(given, None, role or "the matrix", sized)
    if _is_a(given, "pandas", "DataFrame"):
        sized = _for_shape(options, known, *given.shape)
        return _frame_content(given, role or "the data frame", sized)
    raise InputError(
        f"{role or 'The network'} must be a path, a networkx graph, a numpy or scipy matrix or a "
        f"data frame, not {type(given).__name__}."
    )


def _frame_content(frame: Any, source: str, options: ReadOptions) -> Grid | Ties:
    """A plain matrix of numbers skips the detour through text."""
    if options.layout in ("edges", "lists") or options.ends or frame.empty:
        return frame_grid(frame, source, options)
    unlabelled = all(_is_a(axis, "pandas", "RangeIndex") and axis[0] == 0 for axis in frame.axes)
    square = frame.index.equals(frame.columns) and frame.index.is_unique
    # Up to three columns may be a list of ties instead.
    wide = frame.shape[1] > 3 or (
        options.bipartite and unlabelled and (frame.isin([0, 1]) | frame.isna()).all(axis=None)
    )
    if wide and (square or (options.bipartite and unlabelled)):
        values = frame.to_numpy()
        if values.dtype.kind in "biuf" and unlabelled:
            return read_array(values, None, source, options)
        ids = [as_cell(label) for label in frame.index]
        if values.dtype.kind in "biuf" and len(set(ids)) == len(ids):
            return read_array(values, ids * (2 if options.bipartite else 1), source, options)
    return frame_grid(frame, source, options)
