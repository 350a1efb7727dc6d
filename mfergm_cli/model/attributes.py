"""One attribute's values over the nodes."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Attribute:
    values: np.ndarray  # float64: the numbers themselves, or a code for each text
    levels: dict[float, str]  # each possible value, in order, with its label
    is_text: bool = False
    is_declared: bool = False  # a law set the levels, which stand whether or not they occur
    coded: "Attribute | None" = None  # the numbers behind Stata's labels, for arithmetic

    @classmethod
    def observed(cls, raw: np.ndarray, missing: np.ndarray | None = None) -> "Attribute":
        """An attribute whose levels are the values that occur. It is NaN where it is `missing`."""
        if missing is not None and missing.any():
            known, values = cls.observed(raw[~missing]), np.full(len(raw), np.nan)
            values[~missing] = known.values
            return cls(values, known.levels, known.is_text)
        if raw.dtype.kind in "biuf":
            values = raw.astype(float) + 0.0  # so that no level is called -0
            return cls(values, {level: f"{level:.12g}" for level in np.unique(values).tolist()})
        labels, codes = np.unique(raw.astype(str), return_inverse=True)
        levels = {float(code): str(label) for code, label in enumerate(labels)}
        return cls(codes.astype(float), levels, is_text=True)

    def taking(self, places: np.ndarray) -> "Attribute":
        """The values at these places, with the same levels."""
        return replace(
            self, values=self.values[places], coded=self.coded and self.coded.taking(places)
        )

    def plain(self) -> list[str] | list[float]:
        """The values as a person would write them. Missing text is empty."""
        if self.is_text:
            return [self.levels.get(code, "") for code in self.values.tolist()]
        return [int(value) if value.is_integer() else value for value in self.values.tolist()]
