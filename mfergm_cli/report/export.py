"""A study's raw results as rows, read a chunk at a time."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from scipy import sparse

from mfergm_cli.io.writing import replacing
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.study.as_data import network_column, wave_column
from mfergm_cli.study.config.grid import shown
from mfergm_cli.study.config.methods import fingerprint
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.store.networks import Replication, read_networks
from mfergm_cli.study.store.results import Results

HEADERS = {
    "estimates": "study,n,replication,estimator,term,truth,estimate,std_error,status,seconds",
    "statistics": "study,n,replication,term,count",
    "messages": "study,n,replication,estimator,status,std_error_kind,caution,message",
}
_LONGEST_SLUG = 80


def export_header(results: Results, what: str) -> list[str]:
    return [*HEADERS[what].split(","), *(axis.key for axis in results.study.grid)]


def export_rows(results: Results, what: str) -> Iterator[list[Any]]:
    rows = {"estimates": _estimates, "statistics": _statistics, "messages": _messages}[what]
    for cell in results.cells():
        values = [shown(value) for value in cell.study.cell.values()]
        for n in cell.study.replications:
            yield from ([cell.study.name, n, *row, *values] for row in rows(cell, n))


def _estimates(cell: Results, n: int) -> Iterator[tuple[Any, ...]]:
    for label in cell.study.columns:
        names, truth, places, _ = cell.study.coefficients(label, n)
        terms = list(zip(names, truth.tolist(), places.tolist(), strict=True))
        chunks = cell.fit_rows(label, n, "estimate", "std_error", "status", "seconds")
        for replication, values, errors, status, seconds in _unchunked(chunks):
            for term, true, r in terms:
                yield (
                    replication,
                    label,
                    term,
                    true,
                    values[r],
                    errors[r],
                    status,
                    round(seconds, 6),
                )


def _statistics(cell: Results, n: int) -> Iterator[tuple[Any, ...]]:
    model = cell.study.design.model(n)
    terms = [(r, name) for r, name in enumerate(cell.study.terms) if r not in model.decays]
    is_weighted = (model.group_weights != 1).any()
    rows = _recounted(cell, n) if is_weighted else _unchunked(cell.network_rows(n, "counts"))
    for replication, counts in rows:
        yield from ((replication, term, counts[r]) for r, term in terms)


def _recounted(cell: Results, n: int) -> Iterator[tuple[Any, ...]]:
    """On the paper's scale, the stored counts weight each group by its size."""
    design, count = cell.study.design, cell.study.replications[n]
    shared = cell.store.drawn(design, n)
    for first, wanted, chunk in cell.store.networks(design, n).chunks(count, cell.damaged):
        whole = {name: chunk[name] for name in chunk if name != "unobserved"}
        for each in read_networks(design, n, shared, first, wanted, whole):
            model = design.model(n, each.number, each.drawn)
            yield each.number, Ergm(model.space, model.columns).statistics(each.network).tolist()


def _messages(cell: Results, n: int) -> Iterator[tuple[Any, ...]]:
    for label in cell.study.columns:
        chunks = cell.fit_rows(label, n, *HEADERS["messages"].split(",")[4:])
        yield from ((replication, label, *rest) for replication, *rest in _unchunked(chunks))


def _unchunked(chunks: Iterator[dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    for chunk in chunks:
        yield from zip(*(values.tolist() for values in chunk.values()), strict=True)


def export_gaps(results: Results, what: str) -> list[str]:
    """Why the export is not the whole study, if it is not."""
    done = total = 0
    for cell in results.cells():
        for n, count in cell.study.replications.items():
            readers = [cell.network_rows(n)]
            if what not in ("statistics", "networks"):
                readers = [cell.fit_rows(label, n) for label in cell.study.columns]
            done += sum(len(chunk["replication"]) for reader in readers for chunk in reader)
            total += count * len(readers)
    found = results.shortfall() + [
        f"{path} is damaged, and is left out." for path in results.damaged
    ]
    partial = (
        f"This export is partial: {done:,} of {total:,} are done. `mfergm estimate` completes it."
    )
    return found + [partial] * (done < total)


def cell_slug(study: Study) -> str:
    """A cell's part of a file name, such as twostars=1,networks=20. Empty without a grid."""
    label = study.cell_label.replace(" ", "")
    slug = re.sub(r"[^\w.,=()+-]", "_", label, flags=re.ASCII)[:_LONGEST_SLUG]
    return slug if slug == label else f"{slug}-{fingerprint(label)[:6]}"


def export_networks(results: Results, folder: Path) -> int:
    """Writes [<cell>/]n<size>/<replication>/, as `mfergm fit` reads it. Returns how many."""
    written = 0
    for cell in results.cells():
        study = cell.study
        for n in study.replications:
            for each in cell.networks(n):
                design = study.design.one_wave
                drawn = each.drawn and replace(each.drawn, previous=None)
                nodes = design.nodes(n, each.number, drawn, *study.columns.values())
                tables = [
                    *_tables(nodes, each),
                    *_hidden(nodes, design.nodes(n, each.number, drawn)),
                ]
                place = folder / cell_slug(study) / f"n{n}" / str(each.number)
                for name, header, rows in tables:
                    with replacing(place / name, "w", encoding="utf-8", newline="") as stream:
                        write_csv(stream, header, rows)
                written += 1
    return written


Table = tuple[str, list[str], Iterable[Any]]


def _tables(nodes: Nodes, replication: Replication) -> Iterator[Table]:
    """Nodes are numbered through all the networks, so only the node table says which is where."""
    columns, waves = nodes.table(), replication.waves or [replication.network]
    yield _node_table("nodes.csv", nodes, columns)
    wave = [wave_column(nodes)] if replication.waves else []

    def rows_of(pairs: np.ndarray, *more: Any) -> Iterator[list[Any]]:
        ends = _oriented(nodes, pairs).tolist()
        for row in sorted(zip(ends, *more, strict=True)):
            yield [*row[0], *row[1:]]

    for name, lists in (
        ("edges.csv", [each.edges() for each in waves]),
        ("unobserved.csv", [each.unobserved for each in waves]),
    ):
        if name == "edges.csv" or any(map(len, lists)):
            rows = (
                [*row, *[k] * len(wave)] for k, own in enumerate(lists, 1) for row in rows_of(own)
            )
            yield name, ["from", "to", *wave], rows
    for name, matrix in nodes.pairs.items():
        listed = sparse.coo_array(matrix if nodes.space.directed else sparse.triu(matrix))
        kept = nodes.space.allows(listed.row, listed.col)
        values = rows_of(
            np.column_stack([listed.row, listed.col])[kept], listed.data[kept].tolist()
        )
        yield f"pairs-{quote(name, safe='')}.csv", ["from", "to", "value"], values
    own = {k: each.plain() for k, each in nodes.network_attributes.items() if k[0] != "."}
    if own:
        yield "groups.csv", [network_column(nodes), *own], zip(itertools.count(1), *own.values())


def _hidden(shown: Nodes, whole: Nodes) -> Iterator[Table]:
    """Apart, so that an estimator that is run on the other files does not see them."""
    columns = {
        k: values
        for k, values in whole.table().items()
        if k in whole.attributes.keys() - shown.attributes.keys()
    }
    if columns:
        yield _node_table("hidden.csv", whole, columns)


def _node_table(name: str, nodes: Nodes, columns: dict[str, list[Any]]) -> Table:
    rows = zip(range(1, nodes.space.n + 1), *columns.values(), strict=True)
    return name, ["node" if "id" in columns else "id", *columns], rows


def _oriented(nodes: Nodes, pairs: np.ndarray) -> np.ndarray:
    """From the model's positions to the user's numbers. The first mode comes first in a pair."""
    return nodes.order[pairs if nodes.space.directed else np.sort(pairs, axis=1)] + 1
