"""What `fit` and `count` return. pandas, matplotlib and networkx load when a method needs them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mfergm_cli.analysis.diagnostics import diagnostic_names, diagnostics
from mfergm_cli.analysis.effects import marginal_effects
from mfergm_cli.analysis.hypotheses import ChiSquareTest, likelihood_ratio_test, wald_test
from mfergm_cli.analysis.results import NetworkFit, two_sided, wald_intervals
from mfergm_cli.analysis.simulation import link_probabilities, rescaled, rescaled_draws
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.api.arguments import PathLike
from mfergm_cli.api.outputs import Outputs
from mfergm_cli.api.reports import Fitted, Tabular, frame, with_network
from mfergm_cli.api.speaking import Notes, for_python
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.report.render.sheet import Sheet
from mfergm_cli.report.tables.counts import COUNT_COLUMNS, count_record, count_sheet

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(Fitted):
    """One model's estimates, under the names that statsmodels uses.

    They describe the most exact estimate that passed its check. `estimator` names it, and
    ``result["mple"]`` is another estimator's result.
    """

    details: NetworkFit
    notes: list[str]  # what was read, and what was left out
    model: Any = None  # the `Model`
    _outputs: Outputs = field(default_factory=Outputs)

    def _results(self) -> list["FitResult"]:
        return [self]

    def __getitem__(self, estimator: str) -> "FitResult":
        if estimator not in self.details.fits:
            raise KeyError(f"{estimator} was not run. {suggest(str(estimator), self.details.fits)}")
        return replace(self, details=self.details.by(estimator))

    def __contains__(self, estimator: str) -> bool:
        return estimator in self.details.fits

    __iter__ = None  # or Python would try result[0]

    @property
    def estimator(self) -> str:
        return self.details.estimator

    @property
    def status(self) -> str:
        """Such as "ok", "boundary" or "degenerate"."""
        return self.details.fit.status

    @property
    def params(self) -> "pd.Series":
        """The estimates, on the model's scale."""
        return self._series(self.details.estimate, "estimate")

    @property
    def bse(self) -> "pd.Series":
        """The standard errors."""
        return self._series(self.details.errors, "std_error")

    @property
    def tvalues(self) -> "pd.Series":
        """Each estimate over its standard error."""
        return (self.params / self.bse).rename("z")

    @property
    def pvalues(self) -> "pd.Series":
        """Two-sided p-values of each coefficient being zero."""
        return self._series(self.details.p_values, "p")

    def cov_params(self) -> "pd.DataFrame":
        """The covariance of the estimates."""
        names = self.details.names
        return frame(self._vouched(self.details.covariance), names, names)

    @for_python
    def conf_int(self, alpha: float = 0.05) -> "pd.DataFrame":
        """Intervals at the level 1 - `alpha`, with the lower end in column 0 and the upper in 1."""
        return frame(self._vouched(self.details.intervals(alpha)), [0, 1], self.details.names)

    @property
    def llf(self) -> float:
        """The log-likelihood, or NaN if the fit has none."""
        return float(self.details.fit.log_likelihood)

    @property
    def log_evidence(self) -> float:
        """A posterior's log marginal likelihood, or NaN."""
        return self.details.log_evidence[0]

    @property
    def log_evidence_se(self) -> float:
        """Its Monte Carlo error."""
        return self.details.log_evidence[1]

    @property
    def nobs(self) -> int:
        """The observed pairs that are free to change: the sample size of BIC."""
        return int(self.details.sample_size)

    @property
    def aic(self) -> float:
        return float(self.details.criteria(self.estimator)[0])

    @property
    def bic(self) -> float:
        return float(self.details.criteria(self.estimator)[1])

    @property
    @for_python
    def draws(self) -> "pd.DataFrame":
        """The posterior's draws: a column for each coefficient, and rows by `chain` and `draw`."""
        import pandas as pd

        draws = self.details.with_posterior().draws
        assert draws is not None
        index = pd.MultiIndex.from_product(map(range, draws.shape[:2]), names=["chain", "draw"])
        return frame(draws.reshape(len(index), -1), self.details.names, index)

    @for_python
    def wald_test(self, restrictions: str | Sequence[str]) -> ChiSquareTest:
        """Test linear restrictions jointly, such as ``"mutual = 0, nodematch(a) = nodematch(b)"``.

        Returns the test's `statistic`, `df` and `pvalue`.
        """
        text = restrictions if isinstance(restrictions, str) else ", ".join(restrictions)
        return wald_test(self.details, text)

    @for_python
    def compare_lr_test(self, smaller: "FitResult") -> ChiSquareTest:
        """The likelihood-ratio test of `smaller`, a fit of a special case of this model.

        Returns the test's `statistic`, its Monte Carlo error `mcse`, `df` and `pvalue`.
        """
        if not isinstance(smaller, FitResult):
            raise InputError("compare_lr_test takes the result of fitting the smaller model.")
        if "cluster" in (each.details.fit.std_error_kind for each in (self, smaller)):
            Notes().warn("a likelihood-ratio test is not robust by network, as wald_test is.")
        return likelihood_ratio_test(self.details, smaller.details)

    @for_python
    def get_margeff(self) -> "MarginalEffects":
        """Average marginal effects on a tie's probability, given all other ties.

        Each is the change in that probability for a unit that the tie adds to the term's count,
        averaged over the observed pairs. Returns `MarginalEffects`.
        """
        values, errors = marginal_effects(with_network(self.details))
        return MarginalEffects(self._series(values, "dy/dx"), self._series(errors, "Std. Err."))

    def diagnostics(self) -> "pd.DataFrame":
        """For each statistic, in a chain at the estimate: the effective sample size, the
        autocorrelation between sweeps, and the simulated mean's distance from the observed count
        in standard deviations. An exact MLE needs no chain, and its distances are 0. For a
        posterior: each coefficient's R-hat, effective size and the Monte Carlo error of its mean.
        """
        found = diagnostics(self.details)
        return frame(
            (each.values() for each in found.values()), diagnostic_names(self.details), list(found)
        )

    @for_python
    def simulate(self, count: int = 1, *, seed: int = 0) -> list[Any]:
        """`count` networks from the fitted model, as `Model.simulate` returns them."""
        from mfergm_cli.api.graphs import simulated_graphs

        law = self.details.law("simulate networks")
        ahead = self.details.specification.one_wave_on()
        return simulated_graphs(
            ahead,
            rescaled(law, self.details.model, ahead.model),
            count,
            seed,
            self.details.specification.targets is None,
            rescaled_draws(self.details, ahead.model),
        )

    @for_python
    def link_probabilities(self, pairs: Any = None) -> "pd.DataFrame":
        """Each tie's probability given the rest of the network: of all pairs, or of these ids."""
        from mfergm_cli.api.graphs import pair_frame, pairs_named

        tails, heads = pairs_named(self.details.observed, pairs)
        chances = link_probabilities(with_network(self.details), tails, heads)
        return pair_frame(self.details.observed, tails, heads).assign(probability=chances)

    @for_python
    def counterfactual(
        self, scenarios: Mapping[str, Any], outcomes: Any = "mean_degree", **keywords: Any
    ) -> "pd.DataFrame":
        """What each scenario does to each outcome, in the long run of the fitted model.

        Parameters
        ----------
        scenarios : mapping
            Each scenario's name and verbs, as in ``{"aloof": {"parameters": {"mutual": 0}}}``.
        outcomes : list
            Names such as "clustering" and "freeman(race)", terms, or functions of a networkx graph.
        **keywords
            The config's keys `by`, `seed`, `welfare` and `simulations`, and the command's flags
            `jobs`, `scheduler`, `plot` and `nodes_output`.

        Returns
        -------
        A data frame with the columns of ``mfergm counterfactual --format csv``.
        """
        from mfergm_cli.api.counterfactual import from_fit

        return from_fit(self.details, {"scenarios": scenarios, "outcomes": outcomes} | keywords)

    @for_python
    def to_config(self, path: PathLike | None = None) -> str:
        """The YAML of a parametric bootstrap. With a `path` it is saved, with any side tables."""
        return self._config(self.details, None if path is None else Path(path))

    def _series(self, values: np.ndarray, name: str) -> "pd.Series":
        return frame(self._vouched(values), [name], self.details.names)[name]

    def _vouched(self, values: np.ndarray) -> np.ndarray:
        """The values of a failed fit are given only to someone who names its estimator."""
        if self.details.chosen or self.details.fit.is_sound:
            return values.copy()
        Notes().warn(
            f"no estimate passed its check, so these values are NaN. {self.estimator}: "
            f"{self.details.fit.message}"
        )
        return np.full(values.shape, np.nan)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Fitted, Sequence[FitResult]):
    """Several models side by side: a sequence of their results. ``Comparison([a, b])`` joins
    results that were fitted apart."""

    models: list[FitResult]
    _outputs: Outputs = field(default_factory=Outputs)
    _is_comparison = True

    def __getitem__(self, index: Any) -> Any:
        return self.models[index]

    def __len__(self) -> int:
        return len(self.models)

    def _results(self) -> list[FitResult]:
        return list(self.models)


@dataclass(frozen=True, repr=False, eq=False)
class MarginalEffects:
    """`margeff` and its standard errors `margeff_se`, by term."""

    margeff: "pd.Series"
    margeff_se: "pd.Series"

    @property
    def pvalues(self) -> "pd.Series":
        return self.summary_frame()["Pr(>|z|)"]

    def conf_int(self, alpha: float = 0.05) -> "pd.DataFrame":
        ends = wald_intervals(self.margeff.to_numpy(), self.margeff_se.to_numpy(), alpha)
        return frame(ends, [0, 1], self.margeff.index)

    def summary_frame(self, alpha: float = 0.05) -> "pd.DataFrame":
        """With z, p and an interval, in the columns that statsmodels has."""
        values, errors, ends = self.margeff, self.margeff_se, self.conf_int(alpha)
        columns = {"Std. Err.": errors, "z": values / errors}
        columns["Pr(>|z|)"] = two_sided(values.to_numpy(), errors.to_numpy())
        columns |= {"Conf. Int. Low": ends[0], "Conf. Int. Hi.": ends[1]}
        return values.to_frame().assign(**columns)

    summary = summary_frame

    def __repr__(self) -> str:
        return repr(self.summary_frame())

    def _repr_html_(self) -> str:
        return str(self.summary_frame().to_html())


@dataclass(frozen=True, repr=False, eq=False)
class Counts(Tabular, Mapping[str, float]):
    """A mapping from each coefficient's name to its statistic."""

    details: Specification
    notes: list[str]

    def __getitem__(self, name: str) -> float:
        return self.details.counts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.details.counts)

    def __len__(self) -> int:
        return len(self.details.counts)

    def _sheet(self, shown: Any) -> Sheet:
        return count_sheet(self.details)

    def _record(self, shown: Any) -> dict[str, Any]:
        return count_record(self.details)

    def _rows(self, shown: Any) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        return COUNT_COLUMNS, self.items()
