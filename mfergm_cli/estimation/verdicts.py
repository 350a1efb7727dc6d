"""Whose fault it is when networks simulated at an estimate are unlike the data.

`degenerate` is a statement about the model, and only the MLE is entitled to make it: it is the
one estimate at which the model's mean counts are the observed ones.
"""

from dataclasses import dataclass, replace

from mfergm_cli.estimation.fit import WITH_ESTIMATE, Fit
from mfergm_cli.model.ergm import Ergm

ARBITER = "mcmc-mle"
_FOR_REFERENCE = "The values are shown for reference; their standard errors cannot be trusted."
_UNSOLVED = "The approximation has no stable solution for this network."


@dataclass(frozen=True)
class Checked:
    found: Fit
    verified: Fit  # after the check by simulation

    @property
    def has_failed(self) -> bool:
        return self.verified.status == "degenerate"


def needs_verdict(name: str, own: Checked) -> bool:
    """corrected-mf has no solution in a degenerate model, but in some sound ones too."""
    is_unsolved = name == "corrected-mf" and own.found.status == "not-converged"
    return name != ARBITER and (own.has_failed or is_unsolved)


def verdict(name: str, model: Ergm, own: Checked, mle: Checked | None) -> Fit:
    """`mle` is the arbiter's fit of the same model, if it has been made."""
    if not needs_verdict(name, own):
        return own.verified
    fault = own.verified.message if own.has_failed else _UNSOLVED
    if mle and mle.has_failed:
        fault += f" The model is at fault: {ARBITER} finds it degenerate."
        if name != "mple":
            return Fit.failed(model, "degenerate", fault)
        shown = replace(own.found, status="degenerate", message=fault)
        return shown.noting(_FOR_REFERENCE, caution=True)
    if mle and mle.verified.status in WITH_ESTIMATE:
        advice = f"Only {name} is poor here: {ARBITER} fits this model, so use that estimator."
    elif mle:
        advice = f"{ARBITER} found no estimate, so whether the model is at fault is not known."
    else:
        advice = f"The fault may lie with {name} alone. Run {ARBITER} before you change the model."
    if name == "mple":  # it is the maximum that it claims to be, however poor
        return own.found.noting(f"{fault} {advice}", caution=True)
    return Fit.failed(model, "not-converged", f"{fault} {advice}")
