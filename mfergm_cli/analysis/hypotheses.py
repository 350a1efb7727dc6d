"""Wald and likelihood-ratio tests of a fit."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mfergm_cli.analysis.restrictions import parse_restrictions
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.regression.rows import change_rows
from mfergm_cli.model.ergm import Ergm

_SPANNED = 1e-9  # the share of a statistic's variation that rounding may leave unexplained


@dataclass(frozen=True)
class ChiSquareTest:
    """A test's `statistic`, its degrees of freedom `df` and its `pvalue`.

    `mcse` is the Monte Carlo error that simulated log-likelihoods give a likelihood ratio.
    """

    statistic: float
    df: int
    pvalue: float
    mcse: float = 0.0

    @classmethod
    def of(cls, statistic: float, df: int, mcse: float = 0.0) -> "ChiSquareTest":
        from scipy.special import chdtrc  # slow to import

        return cls(float(statistic), df, float(chdtrc(df, max(statistic, 0))), mcse)


def wald_test(result: NetworkFit, text: str) -> ChiSquareTest:
    """The restrictions are about the coefficients on the model's scale."""
    matrix, values = parse_restrictions(text, result.names)
    if not result.fit.is_sound:
        result.law("test a hypothesis")
    used = np.flatnonzero(matrix.any(axis=0))
    covariance = result.covariance[np.ix_(used, used)]
    for r in used[np.isnan(covariance.diagonal())][:1]:
        raise InputError(
            f"{result.names[r]} has no standard error in the {result.estimator} fit, so '{text}' "
            "has no Wald test. Leave that coefficient out of the test."
        )
    gap = matrix[:, used] @ result.estimate[used] - values
    variance = matrix[:, used] @ covariance @ matrix[:, used].T
    errors = np.sqrt(variance.diagonal())
    if not errors.all() or np.linalg.matrix_rank(variance / np.outer(errors, errors), 1e-10) < len(
        gap
    ):
        raise InputError(
            f"the covariance of '{text}' is singular, as errors that are robust by network are "
            "when there are few networks. Test fewer restrictions."
        )
    return ChiSquareTest.of(gap @ np.linalg.solve(variance, gap), len(gap))


def likelihood_ratio_test(larger: NetworkFit, smaller: NetworkFit) -> ChiSquareTest:
    likelihoods = [each.likelihood(each.estimator) for each in (larger, smaller)]
    for each, found in zip((larger, smaller), likelihoods, strict=True):
        if each.fit.posterior:
            raise InputError(
                "a likelihood-ratio test needs maxima of the likelihood, which a posterior does "
                "not give. Compare the log evidence, or fit by mcmc-mle."
            )
        if math.isnan(found.value):
            each.law("test a hypothesis")
            raise InputError(
                f"the {each.estimator} fit of '{each.specification.formula}' has no "
                f"log-likelihood. {found.note or 'Fit it by mcmc-mle, without --no-loglik.'}"
            )
    if not _has_same_data(larger, smaller):
        raise InputError(
            "a likelihood-ratio test compares two models of the same ties under the same "
            "constraints, and these differ. Fit both to the same data."
        )
    df = _estimated(larger) - _estimated(smaller)
    if df < 1:
        raise InputError(
            "the model in the brackets must have fewer coefficients to estimate, as in "
            "larger.compare_lr_test(smaller). Compare models of equal size by their AIC."
        )
    if not _is_nested(larger, smaller):
        raise InputError(
            f"'{smaller.specification.formula}' is not a special case of "
            f"'{larger.specification.formula}', so their likelihood ratio has no chi-squared "
            "law. Compare them by their AIC or BIC."
        )
    whole, part = likelihoods
    return ChiSquareTest.of(
        2 * (whole.value - part.value), df, 2 * math.hypot(whole.error, part.error)
    )


def _has_same_data(one: NetworkFit, other: NetworkFit) -> bool:
    return (
        one.model.space == other.model.space
        and one.observed.constraints == other.observed.constraints
        and np.array_equal(one.network.edges(), other.network.edges())
        and np.array_equal(one.network.unobserved, other.network.unobserved)
    )


def _estimated(result: NetworkFit) -> int:
    """An infinite estimate counts; of collinear coefficients, only those that carry the fit."""
    fit = result.fit
    is_carried = ~np.isnan(fit.estimate) | (fit.law.theta != 0 if fit.law else False)
    return int((is_carried & np.isnan(result.model.fixed)).sum())


def _is_nested(larger: NetworkFit, smaller: NetworkFit) -> bool:
    """Whether the larger model's change statistics span the smaller one's, at some decay."""
    big, small = larger.model, smaller.model
    ruled_out = [
        {
            (name, value)
            for name, value in zip(each.names, each.fixed, strict=True)
            if np.isinf(value)
        }
        for each in (big, small)
    ]
    if ruled_out[0] != ruled_out[1] or not {small.names[r] for r in small.decays} <= set(big.names):
        return False
    leaves = (leaf for term in smaller.specification.terms for leaf in term.leaves)
    decays = {float(leaf.get("decay")) for leaf in leaves if leaf.get("decay") is not None}
    for chosen in product(decays or {0.5}, repeat=len(big.decays)):
        theta = big.null_theta
        theta[big.decays] = chosen
        statistics = [*big.at(theta)[0].columns, *small.columns]
        joint = Ergm(big.space, [replace(each, curve=None, offset=None) for each in statistics])
        rows = change_rows(joint, larger.network)
        gram = np.sum([chunk.design.T @ chunk.design for chunk in rows], axis=0)
        # What must be spanned: each free statistic, and the difference between the offsets.
        free = np.isnan(np.append(big.fixed, small.fixed)) & ~np.append(
            big.is_decay, small.is_decay
        )
        offsets = np.nan_to_num(np.append(-big.fixed, small.fixed), posinf=0, neginf=0)
        is_big = np.arange(joint.size) < big.size
        wanted = np.vstack([np.eye(joint.size)[free & ~is_big], offsets])
        if _spans(gram, np.flatnonzero(free & is_big), wanted):
            return True
    return False


def _spans(gram: np.ndarray, basis: np.ndarray, wanted: np.ndarray) -> bool:
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram, wanted = gram / np.outer(scale, scale), wanted * scale
    cross = gram[basis] @ wanted.T
    explained = (cross * np.linalg.lstsq(gram[np.ix_(basis, basis)], cross)[0]).sum(axis=0)
    total = (wanted @ gram * wanted).sum(axis=1)
    return bool((total - explained <= _SPANNED * (wanted**2).sum(axis=1)).all())
