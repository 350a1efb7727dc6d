"""What every estimator takes and returns."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, TypeAdapter

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm

Status = Literal[
    "ok", "stopped-early", "boundary", "not-identified", "not-converged", "degenerate", "error"
]
STATUSES: tuple[Status, ...] = get_args(Status)
WITH_ESTIMATE = STATUSES[:4]

# Of the check by simulation. An exact fit needs none, and a fit without values can have none.
Check = Literal["none", "passed", "failed", "skipped"]
# What a fit's message says, for code that must know. No code reads the message itself.
Cause = Literal[
    "time-limit",  # the fit ran out of time
    "logistic-fallback",  # sandwich errors were asked for, and could not be simulated
    "other-phase",  # a chain left the observed phase, or did not come to it
    "prior-conflict",  # the prior holds a posterior away from the data
]

Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


def _strict(values: Any) -> Any:
    """JSON has no infinity or NaN, so those are written as text."""
    values = np.asarray(values, float)
    return np.where(np.isfinite(values), values.astype(object), values.astype(str)).tolist()


Real = Annotated[float, PlainSerializer(_strict)]
Array = Annotated[
    np.ndarray, PlainValidator(lambda values: np.array(values, float)), PlainSerializer(_strict)
]


class Law(NamedTuple):
    """The limit of theta + t * direction, which a chain can follow where an estimate is ±inf."""

    theta: Array
    direction: Array


class Posterior(NamedTuple):
    """What goes with draws. Arrays are by coefficient on the model's scale, NaN for an offset."""

    method: str
    effective_sizes: Array
    r_hats: Array
    log_occam: Real  # the log evidence less the log-likelihood at the posterior mean
    log_occam_se: Real


@dataclass(frozen=True, eq=False)
class Fit:
    """One estimator's result. Coefficients are on the counts scale, and NaN where there is none."""

    status: Status
    estimate: Array
    covariance: Array
    message: str = ""
    std_error_kind: str = ""
    caution: bool = False  # the message is a reason to doubt the estimate
    causes: tuple[Cause, ...] = ()
    law: Law | None = None
    is_exact: bool = False  # the MLE itself, so no simulation need check it
    held_sweeps: int = 0  # for which the fit's own chain kept the observed phase, near the estimate
    check: Check = "none"
    trace: Array | None = None  # the check's simulated counts less the observed, a row a sweep
    # An estimator sets the value where it has one without simulation. The pipeline does the rest.
    log_likelihood: Real = math.nan
    log_likelihood_se: Real = math.nan
    log_likelihood_method: str = ""
    log_likelihood_note: str = ""
    draws: Array | None = None  # from the posterior: by chain, draw and coefficient
    posterior: Posterior | None = None
    intervals: Array | None = None  # the estimator's own, a row a coefficient, on the model's scale

    @classmethod
    def failed(cls, model: Ergm, status: Status, message: str, *causes: Cause) -> "Fit":
        estimate, covariance = np.full(model.size, np.nan), np.full((model.size,) * 2, np.nan)
        return cls(status, estimate, covariance, message, causes=causes)

    @classmethod
    def out_of_time(cls, model: Ergm, seconds: float) -> "Fit":
        message = f"The fit passed its time limit of {seconds:g} s. Raise time_limit."
        return cls.failed(model, "error", message, "time-limit")

    @classmethod
    def from_record(cls, record: Any) -> "Fit":
        """The inverse of `to_record`. Anything else raises a ValueError."""
        return _records().validate_python(record)

    def to_record(self) -> dict[str, Any]:
        """Every field, as strict JSON can hold it."""
        return _records().dump_python(self, mode="json")

    @property
    def is_sound(self) -> bool:
        """It has an estimate, and the check by simulation found nothing against it."""
        return self.status in WITH_ESTIMATE and self.check != "failed"

    def noting(
        self, sentence: str | None, caution: bool = False, cause: Cause | None = None
    ) -> "Fit":
        if not sentence:
            return self
        message, causes = f"{self.message} {sentence}".strip(), self.causes
        causes += (cause,) if cause and cause not in causes else ()
        return replace(self, message=message, caution=self.caution or caution, causes=causes)


@cache
def _records() -> TypeAdapter[Fit]:
    return TypeAdapter(Fit)


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    time_limit: Positive = 600.0  # CPU seconds for one fit


class SearchOptions(Options):
    start: Literal["default", "truth", "mple"] | list[Number] = "default"

    def given_start(self, model: Ergm) -> np.ndarray | None:
        """The listed start on the counts scale. A study replaces `truth` by such a list."""
        if self.start == "truth":
            raise InputError("start: truth needs a study. Give the starting values as a list.")
        if isinstance(self.start, str):
            return None
        if len(self.start) != model.size:
            raise InputError(
                f"start has {len(self.start)} values, and the model has {model.size} "
                f"coefficients: {', '.join(model.names)}. Give one for each."
            )
        return model.to_counts @ np.array(self.start)
