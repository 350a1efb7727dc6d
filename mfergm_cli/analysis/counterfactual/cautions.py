"""Reasons to doubt a counterfactual: a model that misses the data, or that has another phase."""

from collections.abc import Iterator, Sequence

import numpy as np

from mfergm_cli.analysis.counterfactual.expectation import Pilot, observed_tallies
from mfergm_cli.analysis.counterfactual.replicates import Plan, Replicate, expected_outcomes
from mfergm_cli.analysis.counterfactual.setting import Setting
from mfergm_cli.io.cells import some


def observe_baseline(
    setting: Setting, plan: Plan, samples: Sequence[Replicate]
) -> tuple[np.ndarray, list[str]]:
    """The outcomes in the data, and warnings about the fitted model itself."""
    layout, law, _ = setting.base()
    cautions = list(pilot_warnings(plan.pilots, {}))
    tallies = np.zeros(layout.shape)
    for name, unit in layout.units.items() if setting.is_observed else ():
        tallies[unit.rows] += observed_tallies(unit, law, setting.stream(0, f"observed {name}"))
    observed = layout.values(tallies)
    if setting.is_observed and not setting.data.wave:  # the next wave need not be like the last
        draws = np.ma.masked_invalid(
            np.concatenate([layout.values(each.total.draws) for each in samples])
        )
        expected = np.mean([expected_outcomes(layout, each.total) for each in samples], axis=0)
        spread = np.ma.maximum(draws.std(axis=0), 1e-300).filled(np.nan)
        gaps = (abs(observed - expected) - 1e-9 * abs(observed)) / spread
        names = [name for outcome in setting.outcomes for name in outcome.names]
        cautions += _misses(names, gaps, observed[0], expected[0], setting)
    return observed, cautions


def _misses(
    names: list[str], gaps: np.ndarray, observed: np.ndarray, expected: np.ndarray, setting: Setting
) -> Iterator[str]:
    attribute, levels = setting.levels
    advice = "Its changes may mislead too. Add terms that capture it."
    for k, name in enumerate(names):
        if gaps[0, k] > 2:
            yield (
                f"the model misses the observed {name} by {min(gaps[0, k], 999):.1f} standard "
                f"deviations: it expects {expected[k]:.4g}, and the data have {observed[k]:.4g}. "
                + advice
            )
        missed = [setting.levels.labels[row] for row in 1 + np.flatnonzero(gaps[1:, k] > 2)]
        if len(missed) > 0.05 * len(levels) + 2 * np.sqrt(0.05 * len(levels)):  # more than chance
            yield (
                f"the model misses the observed {name} by over two standard deviations in "
                f"{attribute} {some(missed)}. {advice}"
            )


def pilot_warnings(pilots: dict[str, Pilot], usual: dict[str, Pilot]) -> Iterator[str]:
    """What these chains show that the `usual` ones did not."""

    def place(names: list[str]) -> str:
        return f" in {some(names)}" * any(names)

    pairs = [(k, own, usual.get(k, Pilot(0, 1.0))) for k, own in pilots.items()]
    for phase in ("denser", "sparser"):
        if names := [k for k, own, _ in pairs if own.phase == phase]:
            yield (
                f"the network tips into a much {phase} phase{place(names)}: the others' responses "
                "change the odds of a tie more than threefold. The fit says little about that "
                "phase."
            )
    if names := [k for k, own, old in pairs if own.has_rival and not old.has_rival]:
        yield (
            f"the model has a second phase{place(names)}, since a chain from the empty or the "
            "complete network stays far from one that starts at the data. The figures are for the "
            "latter."
        )
    if names := [k for k, own, old in pairs if old.is_settled and not own.is_settled]:
        yield f"the chain had not settled{place(names)}, so the errors may be larger than mcse."
