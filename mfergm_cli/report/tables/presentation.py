"""What a table of fits shows beside the estimates, and how it is set."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mfergm_cli.analysis.effects import Effects, marginal_effects
from mfergm_cli.analysis.hypotheses import ChiSquareTest, wald_test
from mfergm_cli.analysis.restrictions import parse_restrictions
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.errors import InputError
from mfergm_cli.report.render.formats import Typesetting
from mfergm_cli.terms.coefficient_names import find_coefficients


@dataclass(frozen=True)
class Presentation:
    effects: bool = False
    tests: tuple[str, ...] = ()
    stars: bool = False
    errors: str | None = None  # "below" or "beside", which is the default
    labels: Mapping[str, str] = field(default_factory=dict)  # by coefficient, or by term
    typesetting: Typesetting = field(default_factory=Typesetting)

    def __post_init__(self) -> None:
        if self.errors not in (None, "below", "beside"):
            raise InputError(f"--errors takes below or beside, not '{self.errors}'.")

    def check_format(self, form: str) -> None:
        """Refuses what this format would ignore."""
        self.typesetting.check(form)
        for flag in ("stars", "errors", "labels"):
            if getattr(self, flag) and form in ("csv", "json"):
                raise InputError(
                    f"--{flag} does not apply to {form.upper()}, which is for programs to read. "
                    "Leave it out, or choose another --format."
                )

    def check_names(self, models: Sequence[list[str]]) -> list[str]:
        """Refuses a test that no model can take. Returns a warning for each unused label."""
        for text in self.tests:
            failures = []
            for names in models:
                try:
                    parse_restrictions(text, names)
                except InputError as error:
                    failures.append(error)
            if len(failures) == len(models):
                raise InputError(f"--test: {failures[-1]}")
        warnings, every = [], list(dict.fromkeys(name for names in models for name in names))
        for key in self.labels:
            try:
                find_coefficients(key, every)
            except InputError as error:
                warnings.append(f"a label is not used, since {error}")
        return warnings

    def labelled(self, names: list[str]) -> list[str]:
        """A term's label stands before each of its levels; a coefficient's own label wins."""
        shown = list(names)
        for key, label in sorted(self.labels.items(), key=lambda pair: pair[0].endswith("]")):
            with suppress(InputError):
                for r in find_coefficients(key, names):
                    level = names[r].partition(")[")[2][:-1]
                    shown[r] = f"{label}: {level}" if level and not key.endswith("]") else label
        return shown

    def effects_of(self, result: NetworkFit) -> Effects | None:
        """None unless they are asked for. A failed fit's are NaN."""
        if self.effects and result.fit.is_sound and result.fit.law:
            return marginal_effects(result)
        return Effects(*np.full((2, len(result.names)), np.nan)) if self.effects else None

    def tests_of(self, result: NetworkFit) -> dict[str, ChiSquareTest | None]:
        """None where the model lacks a coefficient, or the fit a standard error."""
        found: dict[str, ChiSquareTest | None] = dict.fromkeys(self.tests)
        for text in self.tests:
            with suppress(InputError):
                found[text] = wald_test(result, text)
        return found
