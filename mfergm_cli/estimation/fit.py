"""What every estimator takes and returns."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm

Status = Literal[
    "ok", "stopped-early", "boundary", "not-identified", "not-converged", "degenerate", "error"
]
STATUSES: tuple[Status, ...] = get_args(Status)
WITH_ESTIMATE = STATUSES[:4]

Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Law(NamedTuple):
    """The limit of theta + t * direction, which a chain can follow where an estimate is ±inf."""

    theta: np.ndarray
    direction: np.ndarray


@dataclass(frozen=True, eq=False)
class Fit:
    """Coefficients are on the counts scale, and NaN where there is no value."""

    status: Status
    estimate: np.ndarray
    covariance: np.ndarray
    message: str = ""
    std_error_kind: str = ""
    caution: bool = False  # the message is a reason to doubt the estimate
    law: Law | None = None
    log_likelihood: float = np.nan  # where the estimator has it without simulation
    held_sweeps: int = 0  # for which the fit's own chain kept the observed phase, near the estimate
    is_exact: bool = False  # the MLE itself, so no simulation need check it

    @classmethod
    def failed(cls, model: Ergm, status: Status, message: str) -> "Fit":
        return cls(status, np.full(model.size, np.nan), np.full((model.size,) * 2, np.nan), message)

    def noting(self, sentence: str | None, caution: bool = False) -> "Fit":
        if not sentence:
            return self
        message = f"{self.message} {sentence}".strip()
        return replace(self, message=message, caution=self.caution or caution)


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
