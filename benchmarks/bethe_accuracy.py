"""corrected-mf with gwesp against long-run MLEs: the distance, the warning, and coverage.

python benchmarks/bethe_accuracy.py FOLDER GRID...    # as for clustered_cases.py
"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from clustered_cases import Case, cases
from common import fit, print_table

from mfergm_cli.estimation.fit import Fit
from mfergm_cli.sampling.chain import Chain, TooDenseError

_DRAWS, _SPACING = 8, 60


class Outcome(NamedTuple):
    case: Case
    found: Fit
    distance: float  # the worst coefficient's, in the MLE's standard errors; NaN without an MLE
    ratio: float  # of the standard errors: the furthest from 1

    @property
    def verdict(self) -> str:
        return (
            "refused" if not self.found.is_sound else "warned" if self.found.caution else "unwarned"
        )


def outcome(case: Case, estimator: str = "corrected-mf") -> Outcome:
    assert case.mle
    found, errors = fit(estimator, *case.problem()), np.sqrt(case.mle["covariance"].diagonal())
    is_fitted = np.isfinite(errors)
    if not is_fitted.any() or not found.is_sound:
        return Outcome(case, found, np.nan, np.nan)
    gaps = abs(found.estimate[is_fitted] - case.mle["estimate"][is_fitted]) / errors[is_fitted]
    ratios = (np.sqrt(found.covariance.diagonal()) / errors)[is_fitted]
    return Outcome(case, found, gaps.max(), ratios[abs(np.log(ratios)).argmax()])


def summary(label: str, outcomes: list[Outcome]) -> list[object]:
    verdicts = [each.verdict for each in outcomes]
    unwarned = np.array([each.distance for each in outcomes if each.verdict == "unwarned"])
    known = unwarned[~np.isnan(unwarned)]
    counts = [len(outcomes), *map(verdicts.count, ("unwarned", "warned", "refused"))]
    within = f"{np.sum(known <= 0.3)} of {len(known)}"
    return [
        label,
        *counts,
        within,
        *(f"{f(known):.2f}" if len(known) else "" for f in (np.median, np.max)),
    ]


def coverage(outcomes: list[Outcome]) -> None:
    """Each network's MLE is taken as a truth, and new networks are drawn from it."""
    hits: dict[str, list[np.ndarray]] = {}
    for seed, each in enumerate(outcomes):
        assert each.case.mle
        if each.case.mle["status"] != "ok":
            continue
        (model, network), truth = each.case.problem(), each.case.mle["estimate"]
        chain = Chain(model, truth, np.random.default_rng(seed), network)
        chain.ceiling = 4 * network.link_count()
        with suppress(TooDenseError):
            for _ in range(_DRAWS):
                chain.sweep(_SPACING)
                found = fit("corrected-mf", model, chain.network)
                if found.status == "ok" and not found.caution:
                    is_in = abs(found.estimate - truth) <= 1.96 * found.covariance.diagonal() ** 0.5
                    for key in (each.case.kind, "all"):
                        hits.setdefault(key, []).append(np.append(is_in[:3], is_in.mean()))
    rows = [[key, len(own), *(f"{x:.1%}" for x in np.mean(own, 0))] for key, own in hits.items()]
    header = ["", "unwarned fits", "edges", "gwesp", "nodematch", "all coefficients"]
    print_table("Coverage of 95% intervals", header, rows)


def report(grid: str, outcomes: list[Outcome]) -> None:
    if grid in ("public", "large"):
        header = ["network", "decay", "MPLE", "corrected-mf", "error ratio", "verdict"]
        rows = [
            [
                each.case.label,
                each.case.decay,
                *(f"{x:.2f}" for x in (outcome(each.case, "mple").distance, *each[2:])),
                each.verdict,
            ]
            for each in outcomes
        ]
        return print_table(f"{grid}: distance from the MLE, in its standard errors", header, rows)
    parts = {kind: [] for kind in (each.case.kind for each in outcomes)}
    for each in outcomes:
        parts[each.case.kind].append(each)
    parts["decay up to 0.5"] = [each for each in outcomes if each.case.decay <= 0.5]
    parts["decay over 0.5"] = [each for each in outcomes if each.case.decay > 0.5]
    header = ["", "networks", "unwarned", "warned", "refused", "within 0.3", "median", "worst"]
    print_table(grid, header, [summary(*each) for each in (parts | {"all": outcomes}).items()])


if __name__ == "__main__":
    for grid in sys.argv[2:]:
        outcomes = [outcome(case) for case in cases(Path(sys.argv[1]), grid)]
        report(grid, outcomes)
        if grid == "fresh":
            coverage(outcomes)
