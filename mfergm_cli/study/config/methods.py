"""An estimator as a study enters it: ours or the user's, with its options and its model."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mfergm_cli.estimation.fit import Options
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.study.config.population import Laws, PairLaws
from mfergm_cli.terms.formula.parsing import Term
from mfergm_cli.workers.source import UserFunction

FUNCTION = "function"  # stands for the estimator's name where it is the user's own


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Method:
    """One block of a table's columns."""

    estimator: str
    options: Options
    terms: tuple[Term, ...] = ()  # none for the true model
    function: UserFunction | None = None
    # What it sees that has no part in the truth. Kept here, so that adding it redraws nothing.
    laws: Laws = ()
    pair_laws: PairLaws = ()
    # What the study adds to each fit. Kept here, since a stored method outlives its config.
    check: bool = False
    lr_tests: tuple[tuple[str, str], ...] = ()  # names and restrictions

    def written(self) -> dict[str, Any]:
        head = self.function.written() if self.function else {"estimator": self.estimator}
        extra = {
            "terms": [term.quoted() for term in self.terms],
            "extra_attributes": {name: law.written() for name, law in self.laws},
            "extra_pairs": {name: law.written() for name, law in self.pair_laws},
            "checked": self.check,
            "lr_tests": dict(self.lr_tests),
        }
        used = {key: value for key, value in extra.items() if value}
        return head | self.options.model_dump(exclude_defaults=True) | used

    @property
    def is_ours(self) -> bool:
        return self.estimator in ESTIMATORS

    @property
    def start(self) -> str | list[float]:
        return getattr(self.options, "start", "default")

    @cached_property
    def key(self) -> str:
        """Names the stored fits. New options redo them; a new label or time limit does not."""
        written = self.written()
        written.pop("time_limit", None)
        if self.function:
            written["function"] = self.function.identity
        return f"{self.estimator}-{fingerprint(written)[:10]}"

    @property
    def format1_key(self) -> str:
        """Stores of format 1 counted the time limit among the options."""
        return f"{self.estimator}-{fingerprint(self.written())[:10]}"

    @property
    def purpose(self) -> str:
        """Of its random stream."""
        return f"fit {f'function {self.function.name}' if self.function else self.estimator}"
