"""Which columns count a plain motif. Scales and mean fields are defined for those alone."""

import numpy as np

from mfergm_cli.model import dyadic
from mfergm_cli.model.count_tables import (
    ALL_PAIRS,
    COLUMN,
    DEGREE,
    IN,
    LAYER,
    LINKED,
    MATCHING,
    OUT,
    TOTAL,
    Tables,
)
from mfergm_cli.model.dyadic import Values
from mfergm_cli.model.families import Table


def _pairs(count: np.ndarray) -> np.ndarray:
    return count * (count - 1) / 2


# By whether the network is directed, and by a slot's family and sides.
_MOTIFS: dict[tuple, tuple[str, Table]] = {
    (False, DEGREE, TOTAL, TOTAL): ("twostars", _pairs),
    (False, LINKED, OUT, IN): ("triangles", lambda count: count / 3),
    (True, DEGREE, OUT, OUT): ("ostars", _pairs),
    (True, DEGREE, IN, IN): ("istars", _pairs),
    (True, ALL_PAIRS, OUT, IN): ("twopaths", lambda count: count),
    (True, LINKED, OUT, IN): ("ttriples", lambda count: count),
    (True, LINKED, IN, OUT): ("ctriples", lambda count: count / 3),
}
COUPLINGS = tuple(name for name, _ in _MOTIFS.values())


def slot_motifs(tables: Tables, directed: bool) -> list[str]:
    """By slot: the motif that it counts at every node, or "" if there is none."""
    counts, found = np.arange(tables.values.shape[2]), []
    for codes, table in zip(tables.codes.tolist(), tables.values, strict=True):
        name, expected = _MOTIFS.get((directed, *codes[:LAYER]), ("", _pairs))
        matches = (abs(table - expected(counts)) <= 1e-13 * counts**2).all()
        found.append(name if matches and not codes[LAYER] and not codes[MATCHING] else "")
    return found


def column_motifs(size: int, values: Values, tables: Tables) -> tuple[np.ndarray, np.ndarray]:
    """Each column's motif, and whether it is a sum of two-star, two-path and triple counts."""
    parts: list[list[str]] = [[] for _ in range(size)]
    for column, is_mutual in values.codes[
        : values.parts, [dyadic.COLUMN, dyadic.IS_MUTUAL]
    ].tolist():
        parts[column].append("mutual" if is_mutual else "dyadic")
    for column, name in zip(
        tables.codes[:, COLUMN], slot_motifs(tables, values.directed), strict=True
    ):
        parts[column].append(name)
    motifs = [
        ("mutual" if "mutual" in own else "dyadic")
        if set(own) <= {"dyadic", "mutual"}
        else own[0] * (len(own) == 1)
        for own in parts
    ]
    is_coupling = [bool(own) and set(own) <= set(COUPLINGS) for own in parts]
    return np.array(motifs, str), np.array(is_coupling, bool)
