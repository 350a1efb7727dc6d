"""R's networks, matrices and data frames, as the Python objects that the other readers take."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cell, as_cells, some
from mfergm_cli.io.formats.graphs import record_ties
from mfergm_cli.io.formats.r_objects import EXPORT, RValue, as_written, read_objects, unreadable
from mfergm_cli.io.formats.sheets import parsing
from mfergm_cli.io.layouts.arrays import read_array
from mfergm_cli.io.layouts.headings import is_node_sheet
from mfergm_cli.io.options import NetworkOptions, PairOptions, ReadOptions, pick, pick_matrix
from mfergm_cli.io.ties import Ties, as_pairs, check_size, numbered, two_sets

_OWN_FIELDS = ("n", "mnext", "directed", "hyper", "loops", "multiple", "bipartite")
_EXPORTS = {
    "igraph": (
        'write.csv(igraph::as_data_frame(x, "edges"), "ties.csv", row.names = FALSE)',
        'write.csv(igraph::as_data_frame(x, "vertices"), "nodes.csv", row.names = FALSE)',
    ),
    "networkDynamic": (
        "waves <- networkDynamic::get.networks(x, retain.all.vertices = TRUE)",
        'saveRDS(waves, "waves.rds")',
    ),
    "combined_networks": (
        "networks <- ergm.multi::uncombine_network(x)",
        'saveRDS(networks, "networks.rds")',
    ),
}


@dataclass
class RObject:
    source: str
    value: RValue

    @property
    def is_table(self) -> bool:
        return "data.frame" in self.value.classes

    @property
    def is_network(self) -> bool:
        return "network" in self.value.classes

    def members(self) -> dict[str, "RObject"]:
        """Of a plain list or an array of matrices, by name or else by number. Otherwise nothing."""
        value, shape = self.value, self.value.attribute("dim")
        if len(shape) == 3 and isinstance(value.items, np.ndarray):
            *sides, names = value.attribute("dimnames") or [RValue()] * 3
            layer = {"dim": RValue(np.array(shape[:2])), "dimnames": RValue(sides, is_list=True)}
            items = [RValue(each, layer) for each in np.split(value.items, shape[2])]
            labels = names.plain()
        elif value.is_list and set(value.classes) <= {"list", "network.list"}:
            items, labels = value.items, value.attribute("names")
        else:
            return {}
        if len(set(filter(None, labels))) < len(items):
            labels = numbered(len(items))
        return {
            as_cell(label): RObject(f"{self.source} [{label}]", item)
            for label, item in zip(labels, items, strict=True)
        }


def choose_object(path: Path, options: ReadOptions, for_nodes: bool) -> RObject | dict[str, Any]:
    """One object, or by name several networks. --matrix may list several, with commas."""
    found = read_objects(path)
    objects = {
        name: RObject(f"{path} ({name})" if len(found) > 1 else str(path), value)
        for name, value in found.items()
    }
    if len(objects) == 1 and any(
        map(is_node_sheet, inside := next(iter(objects.values())).members())
    ):
        objects = inside  # as in list(edges = ..., nodes = ...)
    if for_nodes:
        fitting = [name for name, each in objects.items() if each.is_table] or list(objects)
        fitting = [name for name in fitting if is_node_sheet(name)] or fitting
        if len(fitting) != 1:
            raise InputError(
                f"{path} holds {some(fitting) or 'nothing'}. Name the node table 'nodes', or "
                "save it alone with saveRDS()."
            )
        return objects[fitting[0]]
    if len(objects) == 1 and (members := (only := next(iter(objects.values()))).members()):
        if options.matrix is None:
            return {name: each.members() or each for name, each in members.items()}
        objects = members
    elif options.matrix is None and not isinstance(options, PairOptions):
        networks = {name: each for name, each in objects.items() if each.is_network}
        others = {name: each for name, each in objects.items() if not is_node_sheet(name)}
        objects = networks or others or objects
    if not objects:
        raise InputError(f"{path} is empty.")
    names = list(objects)
    if "," in (options.matrix or "") and options.matrix not in names:
        wanted = [
            names[pick(n, names, "object", str(path))] for n in str(options.matrix).split(",")
        ]
        return {name: objects[name] for name in wanted}
    if len(names) > 1 and options.matrix is None and not isinstance(options, PairOptions):
        raise InputError(
            f"{path} holds {some(names)}. Choose one with --matrix NAME, or list several groups "
            f"or waves, as in --matrix {','.join(names[:3])}."
        )
    only = objects[names[pick_matrix(names, options, "object", str(path))]]
    return only.members() or only


def as_python(given: RObject, options: ReadOptions) -> Any:
    """Ties for a statnet network; otherwise a data frame, an array or a sparse matrix."""
    value, source = given.value, given.source
    with parsing(source, "an R network, matrix or data frame"):
        if given.is_network and _EXPORTS.keys().isdisjoint(value.classes):
            return _network(value, source, options)
        if given.is_table:
            return _frame(value)
        if len(value.attribute("dim")) == 2 and not value.is_list and value.items is not None:
            return _matrix(value, source, options)
        if set(value.classes) & {"dgCMatrix", "ngCMatrix", "lgCMatrix", "dsCMatrix", "nsCMatrix"}:
            return _sparse(value, source, options)
    lines = next((_EXPORTS[name] for name in value.classes if name in _EXPORTS), EXPORT)
    kind = f" of class {some(value.classes)}" if value.classes else ""
    raise unreadable(f"{source} holds an object{kind}", lines)


def _frame(value: RValue) -> Any:
    import pandas as pd

    columns = {}
    for k, column in enumerate(value.items):
        if (not column.is_list and "dim" not in column.attributes) or column.attribute("dim")[
            1:
        ] == [1]:
            cells = pd.Series(list(map(as_written, column.plain())), dtype=object)
            if "ordered" in column.classes:
                cells = cells.astype(pd.CategoricalDtype(column.attribute("levels"), ordered=True))
            columns[k] = cells
    names, rows = value.attribute("names"), value.attribute("row.names")
    frame = pd.DataFrame(columns).set_axis([names[k] for k in columns], axis=1)
    return frame.set_axis(rows) if rows and isinstance(rows[0], str) else frame


def _numbers(value: RValue) -> np.ndarray:
    return np.ma.filled(value.items.astype(float), np.nan).reshape(
        value.attribute("dim"), order="F"
    )


def _matrix(value: RValue, source: str, options: ReadOptions) -> Any:
    import pandas as pd

    height, width = value.attribute("dim")
    rows, columns = (each.plain() or None for each in value.attribute("dimnames") or [RValue()] * 2)
    if isinstance(value.items, list):
        return pd.DataFrame(np.array(value.items, object).reshape(width, height).T, rows, columns)
    if "n" in value.attributes:  # as.edgelist() numbers the nodes, and keeps their names aside
        raise InputError(
            f"{source} holds an edge list without its nodes. Save the network with saveRDS()."
        )
    is_list = width < 4 and height != width and not options.bipartite
    if rows or columns or is_list:
        return pd.DataFrame(_numbers(value), rows, columns or (rows if height == width else None))
    return _numbers(value)


def _sparse(value: RValue, source: str, options: ReadOptions) -> Ties:
    from scipy import sparse

    slots = value.attributes
    cells = (
        np.ma.filled(slots["x"].items.astype(float), np.nan)
        if "x" in slots
        else np.ones(len(slots["i"].items))
    )
    matrix = sparse.csc_array((cells, slots["i"].items, slots["p"].items), value.attribute("Dim"))
    matrix.check_format()
    if "uplo" in slots:
        matrix = matrix + matrix.T
    rows, columns = (as_cells(each.plain()) for each in slots["Dimnames"].items)
    if not options.bipartite and rows and columns and rows != columns:
        raise InputError(f"{source}: its rows and columns differ. Give --bipartite for two sets.")
    ids = (rows + columns if rows and columns else None) if options.bipartite else rows or columns
    return read_array(matrix, ids or None, source, options)


def _record(value: RValue) -> dict[str, Any]:
    return {name: each.scalar() for name, each in value.members().items()}


def _network(value: RValue, source: str, options: ReadOptions) -> Ties:
    parts = value.members()
    whole, about = parts["gal"].members(), _record(parts["gal"])
    if about["hyper"] == "TRUE":
        raise InputError(f"{source} has hyperedges. Save them as a two-mode edge list.")
    check_size(int(about["n"]), source)
    nodes = list(map(_record, parts["val"].items))
    ids = as_cells([node.pop("vertex.names", None) for node in nodes])
    for node in nodes:
        node.pop("na", None)
    first = 0 if about.get("bipartite") in (None, "FALSE") else int(about["bipartite"])
    modes = two_sets(first, len(nodes) - first) if first else []
    has_ids = "" not in ids and len(set(zip(ids, modes or ids, strict=True))) == len(ids)

    edges = [each.members() for each in parts["mel"].items if each.is_list]  # deleted ones are NULL
    pairs = as_pairs([(edge["outl"].scalar(), edge["inl"].scalar()) for edge in edges]) - 1
    if ((pairs < 0) | (pairs >= len(nodes))).any():
        raise InputError(f"{source} is damaged: a tie ends at no node. Save it again.")
    records = [_record(edge["atl"]) for edge in edges]
    unobserved = np.array([record.pop("na", None) == "TRUE" for record in records], bool)
    # As in ergm, every edge is a tie, whatever its attributes.
    if (
        options.weight is None
        and options.threshold is None
        and not isinstance(options, PairOptions)
    ):
        options = replace(options, weight="none")
    options = replace(options, wave=None)  # a panel is a list of networks
    kept = [record for record, gap in zip(records, unobserved, strict=True) if not gap]
    ties = record_ties(dict(enumerate(nodes, 1)), pairs[~unobserved], kept, source, options, False)
    gaps = np.full(unobserved.sum(), np.nan)
    ties.pairs, ties.values = (
        np.vstack([ties.pairs, pairs[unobserved]]),
        np.append(ties.values, gaps),
    )
    ties.carried = {
        name: np.append(each, np.zeros(len(gaps))) for name, each in ties.carried.items()
    }
    ties.has_ids = has_ids and ids != ties.ids
    if ties.has_ids:
        ties.ids, ties.aliases = ids, ties.ids
    ties.modes, ties.is_direction_firm = modes, True
    ties.direction = "directed" if about["directed"] == "TRUE" else "undirected"
    ties.notes.insert(0, f"{source}: a statnet network.")
    if "ergm" in whole:
        ties.warnings.append(
            f"{source} has %ergmlhs% settings, which are not read. "
            f"Give any constraints with --constraints."
        )
    ties.about = {
        name: as_cell(each, options.decimal)
        for name, each in about.items()
        if name not in _OWN_FIELDS and each is not None
    }
    for name in options.edge_values if isinstance(options, NetworkOptions) else ():
        if name in whole and len(whole[name].attribute("dim")) == 2:
            ties.matrices[name] = _attached(whole[name], ties, name)
    return ties


def _attached(value: RValue, network: Ties, name: str) -> Ties:
    """A matrix among a network's attributes, which edgecov takes in the order of the nodes."""
    matrix, first, n = _numbers(value), network.modes.count(1), len(network.ids)
    if first and matrix.shape == (n, n):
        matrix = matrix[:first, first:]
    source = f"{network.source}, attribute '{name}'"
    if matrix.shape != (first or n, n - first):
        raise InputError(f"{source} has the shape {matrix.shape}, and the network has {n} nodes.")
    return read_array(matrix, network.ids, source, PairOptions(bipartite=bool(first)))
