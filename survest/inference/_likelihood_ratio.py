"""The likelihood-ratio test."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from survest.data._batch import Batch
from survest.exceptions import _warn
from survest.inference._fit import Fit, fit_of
from survest.inference._nesting import is_on_boundary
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


def _refit(null: Recipe, wider: Recipe, batch: Batch, random: np.random.Generator) -> np.ndarray:
    """The batch has the null's covariates, and then the wider model's."""
    assert batch.X is not None
    parts = zip((null, wider), np.split(batch.X, [null.model.n_coefficients], axis=2), strict=True)
    low, high = (recipe.run(batch._replace(X=X)).log_likelihood for recipe, X in parts)
    return np.maximum(2 * (high - low), 0.0)[:, None]


def likelihood_ratio_test(
    null: Any, alternative: Any, *, n_resamples: int | None = None, random_state: Any = None, n_jobs: int | None = None
) -> LikelihoodRatio:
    """Test a fitted model against a wider one that contains it.

    Parameters
    ----------
    null, alternative : fitted models
        Maximum-likelihood fits to the same rows. They may differ in family, formula, ancillary terms and fixed values.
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
    columns = ([getattr(fit.data, name) for fit in fits] for name in ("lower", "upper", "entry", "weights"))
    if not all(np.array_equal(*pair) for pair in columns):
        raise ValueError("The two models were fitted to different data. Fit both to the same rows.")
    inner, outer = (fit.estimates for fit in fits)
    statistic = 2 * float(outer.log_likelihood[0] - inner.log_likelihood[0])
    if (df := int(outer.n_parameters[0] - inner.n_parameters[0])) < 1 or statistic < -1e-2:
        raise ValueError(
            "The fits are not nested: the alternative must have more parameters than the null, and no lower a "
            "likelihood. Give the simpler model first, or compare them by AIC."
        )
    statistic, on_boundary = max(statistic, 0.0), is_on_boundary(*fits)
    if any(fit.is_robust for fit in fits):
        _warn(
            "A likelihood-ratio test takes the rows as independent and the model as right, so it ignores clusters and "
            "robust errors, and its p-value may be far too small. Use the robust tests in the alternative's summary."
        )
    if n_resamples is None:
        n_resamples = 999 if on_boundary and can_simulate(fits[0].data) and fits[1].shifts is None else 0
    if n_resamples == 0:
        if on_boundary:
            _warn("The null lies on a boundary of the alternative, so the chi-squared p-value is unreliable.")
        return LikelihoodRatio(statistic, df, float(chi2.sf(statistic, df)), "chi2", 0)
    require_simulable(fits[0].data)
    narrow, wide = (Recipe(replace(fit.model, robust=False), MLE()) for fit in fits)
    both = replace(fits[0], matrix=np.hstack([fit.X for fit in fits]))
    replicates, failed = replicate(both, partial(_refit, narrow, wide), Resampling(n_resamples, random_state, n_jobs))
    # On a boundary many statistics are 0 but for rounding, and must tie.
    return LikelihoodRatio(
        statistic, df, float(p_values(np.array([statistic - 1e-5]), replicates)[0]), "bootstrap", failed
    )
