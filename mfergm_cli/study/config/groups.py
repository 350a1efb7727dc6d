"""The sizes of a replication's networks, where they differ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from mfergm_cli.errors import InputError
from mfergm_cli.study.config.laws import AttributeLaw

SIZE_KEYS = ("n", "relative_size")
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class SizeLaw:
    """Numbers of nodes under the key `n`, or multiples of the study's size under `relative_size`.

    Sizes are not random. They are the law's evenly spaced quantiles, so every replication has the
    same pairs, and few networks already have the law's mean and spread.
    """

    key: str
    law: AttributeLaw

    @classmethod
    def of(cls, key: str, law: AttributeLaw) -> "SizeLaw":
        is_listed = law.kind == "values" and not isinstance(law.arguments[0], str)
        if not (is_listed or law.is_continuous):
            example = "[20, 25, 30]" if key == "n" else "[0.5, 1, 1.5]"
            raise InputError(f"list the sizes, as in {example}, or give a uniform or normal law.")
        if is_listed and key == "n" and any(size % 1 for size in law.arguments):
            raise InputError("numbers of nodes are whole. For multiples of n, use relative_size.")
        return cls(key, law)

    @property
    def mean(self) -> int:
        """Under the key `n`, this is the study's one size."""
        arguments = self.law.arguments
        return int((arguments[0] if self.law.kind == "normal" else np.mean(arguments)) + 0.5)

    def sizes(self, n: int, count: int) -> np.ndarray:
        if self.law.kind == "values":
            sizes = np.resize(self.law.arguments, count)
        else:
            # In an order without a trend, so that an attribute by `blocks` does not go with size.
            ranks = np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
            shares, (first, second) = (ranks + 0.5) / count, self.law.arguments
            is_normal = self.law.kind == "normal"
            sizes = first + (second * ndtri(shares) if is_normal else (second - first) * shares)
        sizes = np.floor(np.clip(sizes * (1 if self.key == "n" else n), -1e9, 1e9) + 0.5)
        if sizes.min() < 2:
            raise InputError(
                f"at n = {n} the smallest network would have {sizes.min():.0f} nodes, and each "
                "needs 2 or more. Raise the lowest size."
            )
        return sizes.astype(np.int64)

    def written(self) -> dict[str, Any]:
        return {self.key: self.law.written()}
