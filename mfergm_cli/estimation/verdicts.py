"""A fit's final status, from what its estimator found and what the check by simulation showed.

`degenerate` is a statement about the model, and only the MLE is entitled to make it: it is the
one estimate at which the model's mean counts are the observed ones. Even the MLE needs evidence,
which is another phase that is the more likely. A search that merely failed is `not-converged`.
"""

from dataclasses import replace
from typing import NamedTuple

from mfergm_cli.estimation.check import Finding, has_lost_its_phase
from mfergm_cli.estimation.fit import WITH_ESTIMATE, Fit, Status
from mfergm_cli.estimation.registry import ARBITER, ESTIMATORS
from mfergm_cli.model.ergm import Ergm

_FOR_REFERENCE = "The values are shown for reference; their standard errors cannot be trusted."
_UNSOLVED = "The approximation has no stable solution for this network."
_THIN = (
    "No other phase was shown to be more likely, so the evidence against the model is thin. Try "
    "another --seed, or simplify the model."
)


class Evidence(NamedTuple):
    estimator: str
    fit: Fit
    finding: Finding

    @property
    def needs_arbiter(self) -> bool:
        """An approximation has no solution in a degenerate model, but in some sound ones too."""
        is_unsolved = self.fit.status == "not-converged"
        is_unsolved &= ESTIMATORS[self.estimator].is_approximate
        return self.estimator != ARBITER and (self.finding.check == "failed" or is_unsolved)


def verdict(model: Ergm, own: Evidence, arbiter: Evidence | None) -> Fit:
    """`arbiter` is the MLE of the same model, if it has been made."""
    name, fit, (check, remark, trace, blames_model, fits_phase) = own
    shows_values = fits_phase or ESTIMATORS[name].stands_alone
    if own.needs_arbiter:
        status, advice = _blame(name, arbiter and verdict(model, arbiter, None))
        fit = _overruled(model, fit, status, f"{remark or _UNSOLVED} {advice}", shows_values)
    elif blames_model:
        advice = "" if model.weighted_terms else " gwesp and gwdegree usually avoid this."
        fit = _overruled(model, fit, "degenerate", remark + advice, shows_values)
    elif check == "failed" or has_lost_its_phase(fit):
        fit = Fit.failed(model, "not-converged", f"{remark or fit.message} {_THIN}")
    else:
        fit = fit.noting(remark, caution=check != "skipped")
    return replace(fit, check=check, trace=trace)


def _overruled(model: Ergm, fit: Fit, status: Status, message: str, shows_values: bool) -> Fit:
    if not (shows_values and fit.status in WITH_ESTIMATE):
        return Fit.failed(model, status, message)
    if status == "degenerate":
        return replace(fit, status=status, message=message).noting(_FOR_REFERENCE, caution=True)
    return fit.noting(message, caution=True)


def _blame(name: str, mle: Fit | None) -> tuple[Status, str]:
    if mle is None:
        advice = f"The fault may lie with {name} alone. Run {ARBITER} before you change the model."
    elif mle.status == "degenerate":
        return "degenerate", f"The model is at fault: {ARBITER} finds it degenerate."
    elif mle.is_sound:
        advice = f"Only {name} is poor here: {ARBITER} fits this model, so use that estimator."
    else:
        advice = f"{ARBITER} found no estimate, so whether the model is at fault is not known."
    return "not-converged", advice
