"""How well a regression does on its training rows: residuals, concordance, and tests against no covariates."""

from dataclasses import replace

import numpy as np
from scipy.special import exprel, xlog1py
from scipy.stats import chi2

from survest.data._batch import Batch
from survest.exceptions import _unknown_name
from survest.families._curves import quiet
from survest.inference._concordance import concordance
from survest.inference._fit import Fit
from survest.methods import MLE
from survest.methods._recipe import Recipe
from survest.methods.bayes._posterior import UnavailableError

RESIDUALS = ("martingale", "deviance")


@quiet
def residuals(fit: Fit, kind: str) -> np.ndarray:
    """For one unit of each training row.

    Multiply the row's hazard by exp(c). The martingale residual is the slope of its log-likelihood at c = 0, and the
    deviance residual is the signed root of twice what the best c would gain. That defines both under any censoring.
    """
    if kind not in RESIDUALS:
        raise _unknown_name("kind of residual", kind, RESIDUALS)
    data, hazard = fit.data, fit.training_law().cumulative_hazard
    reached, failed = hazard(np.maximum(data.lower, data.entry)), data.upper < np.inf
    survived = np.maximum(reached - hazard(data.entry), 0.0)
    width = np.where(failed, np.clip(hazard(data.upper) - reached, 0.0, 1e300), np.inf)
    martingale = 1 / exprel(width) - survived
    if kind == "martingale":
        return martingale
    share = np.where(width > 0, survived / width, np.inf)
    cost = np.where(share < np.inf, xlog1py(share, 1 / share), 1.0) + np.log((survived + width) * exprel(-width))
    return np.sign(martingale) * np.sqrt(2 * np.maximum(survived - np.where(failed, cost, 0.0), 0.0))


def training_concordance(fit: Fit) -> float:
    """Harrell's C of the risk score. Where there is none, the error is an `AttributeError` too."""
    data, risk = fit.data, fit.risk(fit.X) if fit.shifts is None else -fit.shifts
    try:
        return concordance(data, risk)
    except ValueError as error:
        raise UnavailableError(str(error)) from None


def against_no_covariates(fit: Fit) -> tuple[float, int, float]:
    """The likelihood-ratio statistic, its degrees of freedom and its chi-squared p-value; NaN where there is no test.

    It takes the rows as independent, and leaves any penalty out of both likelihoods.
    """
    plain = replace(fit.model, predictors=(), penalizer=0.0, l1_ratio=0.0, robust=False)
    null = Recipe(plain, MLE()).run(Batch.of(fit.data)._replace(clusters=None))
    statistic = float(np.maximum(2 * (fit.log_likelihood - null.log_likelihood[0]), 0.0))
    df = int(fit.estimates.n_parameters[0] - null.n_parameters[0])
    return statistic, df, float(chi2.sf(statistic, df))


def wald_against_no_covariates(fit: Fit) -> tuple[float, int, float]:
    """The same by Wald's test, which holds for clustered rows too, and needs a full covariance of the coefficients."""
    df, root = fit.model.n_coefficients, fit.estimates.root[0, fit.model.form.n_raw :]
    if not fit.estimates.has_error[0, len(fit.model.form.slots) :].all() or 0 < fit.facts.n_clusters <= df:
        return np.nan, df, np.nan
    errors = np.linalg.norm(root, axis=1)
    statistic = float((np.linalg.lstsq(root / errors[:, None], fit.coefficients / errors)[0] ** 2).sum())
    return statistic, df, float(chi2.sf(statistic, df))
