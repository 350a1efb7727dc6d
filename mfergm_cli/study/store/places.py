"""The places of a study: each design and size that has networks of its own."""

from typing import NamedTuple

from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.study import Study


class Place(NamedTuple):
    cell: Study
    n: int
    methods: list[tuple[str, Method]]  # each with a label that it has


def places_of(study: Study) -> list[Place]:
    """Cells that differ only in an estimator's options share their networks, and columns that
    differ only in their time limit share their fits, under the longest limit.
    """
    designs: dict[str, tuple[Study, dict[str, tuple[str, Method]]]] = {}
    for cell in study.cells():
        methods = designs.setdefault(cell.design.identity, (cell, {}))[1]
        for label, method in cell.columns.items():
            _, other = methods.setdefault(method.key, (label, method))
            if method.options.time_limit > other.options.time_limit:
                methods[method.key] = label, method
    return [
        Place(cell, n, list(methods.values()))
        for cell, methods in designs.values()
        for n in study.replications
    ]
