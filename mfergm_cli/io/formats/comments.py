"""What the comments above an edge list declare, in the manner of KONECT and SNAP."""

import re
from dataclasses import dataclass

from mfergm_cli.io.ties import Direction, check_size, numbered

_KONECT = re.compile(r"\s*%\s*(bip|sym|asym)\b")
_KONECT_SIZES = re.compile(r"\s*%\s*\d+\s+(\d{1,12})\s+(\d{1,12})[\s,;]*$")
_SNAP = re.compile(r"\s*#\s*directed graph\b", re.IGNORECASE)


@dataclass(frozen=True)
class Declared:
    positional: bool = False  # no header, and the ends come first
    two_mode: bool = False
    direction: Direction | None = None
    sizes: tuple[int, int] = (0, 0)  # the ends are numbered from 1 to these

    def nodes(
        self, tails: list[str], heads: list[str], table_ids: set[str]
    ) -> tuple[list[str], list[str]] | None:
        """Every node of each column, isolates included, unless a node table lists them."""
        first, second = numbered(self.sizes[0]), numbered(self.sizes[1])
        if first and not table_ids and set(tails) <= set(first) and set(heads) <= set(second):
            return first, second
        return None


def read_comments(comments: list[str], source: str) -> Declared:
    kind = next(filter(None, map(_KONECT.match, comments)), None)
    if not kind:
        return Declared(direction="hinted" if any(map(_SNAP.match, comments)) else None)
    stated = next(filter(None, map(_KONECT_SIZES.match, comments)), None)
    sizes = (int(stated[1]), int(stated[2])) if stated else (0, 0)
    check_size(max(sizes), source)
    direction: Direction = "hinted" if kind[1] == "asym" else "undirected"
    return Declared(True, kind[1] == "bip", direction, sizes)
