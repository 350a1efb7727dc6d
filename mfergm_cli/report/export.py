"""A study's raw results as rows, read a chunk at a time."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from scipy import sparse

from mfergm_cli.io.writing import replacing
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.study.config.grid import shown
from mfergm_cli.study.config.methods import fingerprint
from mfergm_cli.study.config.study import Study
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
    for replication, counts in _unchunked(cell.network_rows(n, "counts")):
        yield from ((replication, term, counts[r]) for r, term in terms)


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
            for number, drawn, network in cell.networks(n):
                nodes = study.design.nodes(n, number, drawn, *study.columns.values())
                place = folder / cell_slug(study) / f"n{n}" / str(number)
                for name, header, rows in _tables(nodes, network):
                    with replacing(place / name, "w", encoding="utf-8", newline="") as stream:
                        write_csv(stream, header, rows)
                written += 1
    return written


def _tables(nodes: Nodes, network: Network) -> Iterator[tuple[str, list[str], Iterable[Any]]]:
    columns = nodes.table()
    rows = zip(range(1, network.n + 1), *columns.values(), strict=True)
    yield "nodes.csv", ["node" if "id" in columns else "id", *columns], rows
    yield "edges.csv", ["from", "to"], _numbered(nodes, network.edges())
    if len(network.unobserved):
        yield "unobserved.csv", ["from", "to"], _numbered(nodes, network.unobserved)
    for name, matrix in nodes.pairs.items():
        listed = sparse.coo_array(matrix if network.directed else sparse.triu(matrix))
        ends = listed.row, listed.col
        kept = nodes.space.allows(*ends)
        rows = zip(
            *_oriented(nodes, np.column_stack(ends)[kept]).T.tolist(),
            listed.data[kept].tolist(),
            strict=True,
        )
        yield f"pairs-{quote(name, safe='')}.csv", ["from", "to", "value"], sorted(rows)


def _numbered(nodes: Nodes, pairs: np.ndarray) -> list[list[int]]:
    return sorted(_oriented(nodes, pairs).tolist())


def _oriented(nodes: Nodes, pairs: np.ndarray) -> np.ndarray:
    """From the model's positions to the user's numbers. The first mode comes first in a pair."""
    return nodes.order[pairs if nodes.space.directed else np.sort(pairs, axis=1)] + 1
