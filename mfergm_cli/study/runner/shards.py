"""One job's share of a study's replications."""

import re
from typing import NamedTuple

from mfergm_cli.errors import InputError


class Shard(NamedTuple):
    number: int = 1  # from 1
    of: int = 1

    @classmethod
    def parse(cls, text: str | None) -> "Shard":
        match = re.fullmatch(
            r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", "1/1" if text is None else str(text)
        )
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(
                f"--shard takes K/N with K from 1 to N, as in 3/20, and not '{text}'. Number a job "
                "array from 1."
            )
        return cls(int(match[1]), int(match[2]))

    def share(self, count: int) -> range:
        """Its run of the replications 1 to `count`."""
        return range((self.number - 1) * count // self.of + 1, self.number * count // self.of + 1)


WHOLE = Shard()
