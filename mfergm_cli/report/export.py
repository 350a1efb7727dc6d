"""A study's raw results as rows, read a chunk at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mfergm_cli.files.writing import replacing
from mfergm_cli.model.network import Network
from mfergm_cli.report.plain_formats import write_csv
from mfergm_cli.runner.tasks import check_attributes
from mfergm_cli.store.results import Results

HEADERS = {
    "estimates": "study,n,replication,estimator,term,truth,estimate,std_error,status,seconds",
    "statistics": "study,n,replication,term,count",
    "messages": "study,n,replication,estimator,status,std_error_kind,caution,message",
}


def export_rows(results: Results, what: str) -> Iterator[list[Any]]:
    study = results.study
    terms, truth = study.terms, study.design.truth.tolist()
    for n in study.replications:
        if what == "statistics":
            for replication, counts in _unchunked(results.network_rows(n, "counts")):
                for term, count in zip(terms, counts, strict=True):
                    yield [study.name, n, replication, term, count]
            continue
        for label in study.columns:
            if what == "messages":
                chunks = results.fit_rows(label, n, *HEADERS[what].split(",")[4:])
                for replication, *rest in _unchunked(chunks):
                    yield [study.name, n, replication, label, *rest]
                continue
            chunks = results.fit_rows(label, n, "estimate", "std_error", "status", "seconds")
            for replication, estimates, errors, status, seconds in _unchunked(chunks):
                for own in zip(terms, truth, estimates, errors, strict=True):
                    yield [study.name, n, replication, label, *own, status, round(seconds, 6)]


def export_gaps(results: Results, what: str) -> list[str]:
    """Why the export is not the whole study, if it is not."""
    study = results.study
    if what in ("statistics", "networks"):
        readers = [results.network_rows(n) for n in study.replications]
    else:
        readers = [
            results.fit_rows(label, n) for n in study.replications for label in study.columns
        ]
    done = sum(len(chunk["replication"]) for reader in readers for chunk in reader)
    total = sum(study.replications.values()) * len(readers) // len(study.replications)
    found = results.shortfall() + [
        f"{path} is damaged, and is left out." for path in results.damaged
    ]
    partial = (
        f"This export is partial: {done:,} of {total:,} are done. `mfergm estimate` completes it."
    )
    return found + [partial] * (done < total)


def _unchunked(chunks: Iterator[dict[str, Any]]) -> Iterator[tuple[Any, ...]]:
    for chunk in chunks:
        yield from zip(*(values.tolist() for values in chunk.values()), strict=True)


def export_networks(results: Results, folder: Path) -> int:
    """Writes n<size>/<replication>/edges.csv and nodes.csv, and returns how many networks."""
    written = 0
    for n in results.study.replications:
        for chunk in results.network_rows(n, "packed", "counts"):
            for first in zip(*(values[:1] for values in chunk.values()), strict=True):
                check_attributes(results.study.design, n, int(first[0]), *first[1:])
            for replication, packed in zip(
                chunk["replication"].tolist(), chunk["packed"], strict=True
            ):
                attributes = results.study.design.attributes(n, replication)
                id_name = "node" if "id" in attributes else "id"
                nodes = zip(
                    range(1, n + 1), *(each.plain() for each in attributes.values()), strict=True
                )
                edges = (Network.unpack(n, packed).edges() + 1).tolist()
                place = folder / f"n{n}" / str(replication)
                for name, header, rows in (
                    ("edges.csv", ["from", "to"], sorted(edges)),
                    ("nodes.csv", [id_name, *attributes], list(nodes)),
                ):
                    with replacing(place / name, "w", encoding="utf-8", newline="") as stream:
                        write_csv(stream, header, rows)
                written += 1
    return written
