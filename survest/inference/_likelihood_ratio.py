"""The likelihood-ratio test."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, xlogy
from scipy.stats import chi2

from survest._search._estimates import BOUNDARY
from survest.data._batch import Batch
from survest.exceptions import _warn
from survest.families._distribution import Member
from survest.families._form import LOCATION
from survest.inference._fit import Fit, fit_of
from survest.inference._resampling import Resampling, can_simulate, p_values, replicate, require_simulable
from survest.methods import MLE
from survest.methods._recipe import Recipe


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, the number of added parameters, and the p-value with its source."""

    statistic: float
    df: int
    p_value: float
    method: str  # "chi2" or "bootstrap"
    n_failed: int  # bootstrap replicates that had no estimate


def _is_on_boundary(null: Fit, wider: Recipe) -> bool:
    """Fit the wider family to the null law's own probabilities: it must match them, at a maximum or in a limit."""
    family, wider = null.family, wider._replace(model=replace(wider.model, predictors=(), robust=False))
    law = (
        Member(family, null.model.split(null.model.rebased(null.estimates.raw, null.X.mean(axis=0)[None])[0][0])[0])
        if null.model.predictors
        else null.baseline
    )
    cuts = np.r_[0.0, law.ppf((1 - law.cure_fraction()) * expit(np.linspace(-7, 7, 25))), np.inf]
    shares = np.diff(np.r_[law.cdf(cuts[:-1]), 1.0])
    ideal = wider.run(Batch(cuts[None, :-1], cuts[None, 1:], None, shares[None]))
    if not ideal.log_likelihood[0] > xlogy(shares, shares).sum() - 1e-5:
        raise ValueError(
            f"The fits are not nested: no {wider.model.form.name} law matches the fitted {family.name}. Compare them by "
            "AIC instead."
        )
    # Freeing a threshold is as irregular as a limit.
    frees_threshold = wider.model.form.threshold and _has_free_scale(wider) and not _has_free_scale(null.recipe)
    return bool(ideal.status[0] == BOUNDARY or frees_threshold)


def _has_free_scale(recipe: Recipe) -> bool:
    return recipe.model.form.slots.index(LOCATION) not in recipe.model.held


def _refit(null: Recipe, wider: Recipe, batch: Batch, random: np.random.Generator) -> np.ndarray:
    return np.maximum(2 * (wider.run(batch).log_likelihood - null.run(batch).log_likelihood), 0.0)[:, None]


def likelihood_ratio_test(
    null: Any, alternative: Any, *, n_resamples: int | None = None, random_state: Any = None, n_jobs: int | None = None
) -> LikelihoodRatio:
    """Test a fitted model against a wider one that contains it.

    Parameters
    ----------
    null, alternative : fitted models
        Maximum-likelihood fits to the same data.
    n_resamples : int, optional
        The size of a parametric bootstrap, or 0 for the chi-squared p-value. By default 999 where the null lies on a
        boundary of the alternative, as the exponential does for the Lomax, since chi-squared is then wrong; else 0.
    random_state, n_jobs
        For the bootstrap.

    Returns
    -------
    named tuple
        ``statistic``, ``df``, ``p_value``, ``method`` ("chi2" or "bootstrap") and ``n_failed``.

    Examples
    --------
    >>> from survest import ExponentialFitter, WeibullFitter
    >>> from survest.datasets import load_guinea_pigs
    >>> days = load_guinea_pigs()["time"]
    >>> test = likelihood_ratio_test(ExponentialFitter().fit(days), WeibullFitter().fit(days))
    >>> round(test.statistic, 2), test.df, round(test.p_value, 4)
    (12.59, 1, 0.0004)
    """
    fits: list[Fit] = [fit_of(null), fit_of(alternative)]
    if any(not fit.recipe.is_maximum_likelihood or fit.model.penalizer for fit in fits):
        raise ValueError(
            "A likelihood-ratio test needs two maximum-likelihood fits, by 'mle' or 'em', with no penalty."
        )
    if not np.array_equal(np.asarray(fits[0].data), np.asarray(fits[1].data)):
        raise ValueError("The two models were fitted to different data. Fit both to the same rows.")
    inner, outer = (fit.estimates for fit in fits)
    statistic = 2 * float(outer.log_likelihood[0] - inner.log_likelihood[0])
    if (df := int(outer.n_parameters[0] - inner.n_parameters[0])) < 1 or statistic < -1e-2:
        raise ValueError(
            "The fits are not nested: the alternative must have more parameters than the null, and no lower a "
            "likelihood. Give the simpler model first, or compare them by AIC."
        )
    statistic, recipes = max(statistic, 0.0), [fit.recipe._replace(method=MLE()) for fit in fits]
    on_boundary, is_regression = _is_on_boundary(fits[0], recipes[1]), bool(fits[1].model.predictors)
    if n_resamples is None:
        n_resamples = 999 if on_boundary and can_simulate(fits[0].data) and not is_regression else 0
    if n_resamples == 0:
        if on_boundary:
            _warn("The null lies on a boundary of the alternative, so the chi-squared p-value is unreliable.")
        return LikelihoodRatio(statistic, df, float(chi2.sf(statistic, df)), "chi2", 0)
    if is_regression:
        raise ValueError("A regression keeps no covariates to simulate from. Set n_resamples=0.")
    require_simulable(fits[0].data)
    replicates, failed = replicate(
        fits[0], partial(_refit, recipes[0], recipes[1]), Resampling(n_resamples, random_state, n_jobs)
    )
    # On a boundary many statistics are 0 but for rounding, and must tie.
    return LikelihoodRatio(
        statistic, df, float(p_values(np.array([statistic - 1e-5]), replicates)[0]), "bootstrap", failed
    )
