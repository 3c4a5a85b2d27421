"""Intervals by Wald's approximation, the profile likelihood, the bootstrap and the posterior."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from survest._likelihood._rank import redundancy
from survest.data._batch import Batch
from survest.exceptions import FitWarning, _unknown_name
from survest.families import Family
from survest.families._curves import quiet
from survest.inference._fit import Fit, Recipe
from survest.inference._profile import Point, Profile
from survest.inference._quantities import Quantity, derived, parameter
from survest.inference._resampling import replicate
from survest.methods._posterior import Posterior
from survest.methods._result import FAILED, Estimates

Asked = tuple[Any, Any, bool]  # quantiles, times, and whether the mean


def no_errors_note(fit: Fit) -> str:
    name = "Lindley's approximation" if fit.posterior else f"The method {fit.recipe.method._name!r}"
    return f"{name} has no standard errors of its own: use confidence_intervals(method='bootstrap')."


def _quantities(family: Family, asked: Asked) -> list[Quantity]:
    return [parameter(family, index) for index in range(len(family._slots))] + derived(family, *asked)


def _frame(quantities: list[Quantity], ends: Any) -> pd.DataFrame:
    return pd.DataFrame(np.sort(ends, axis=1), index=[each.name for each in quantities], columns=["lower", "upper"])


def credible_intervals(posterior: Posterior, asked: Asked, kind: str, alpha: float) -> pd.DataFrame:
    quantities = _quantities(posterior._family, asked)
    return _frame(quantities, [posterior.interval(each.of_law, kind, alpha) for each in quantities])


def confidence_intervals(fit: Fit, method: str, asked: Asked, alpha: float, *resampling: Any) -> pd.DataFrame:
    quantities, report = _quantities(fit.family, asked), {}
    if method == "wald":
        if fit.draws is not None:
            return credible_intervals(fit.draws, asked, "equal_tail", alpha)
        if not fit.has_errors:
            warnings.warn(no_errors_note(fit), FitWarning, stacklevel=3)
        linked = _wald(fit, quantities, alpha)
    elif method == "profile":
        linked = _profile(fit, quantities, alpha)
    elif method == "bootstrap":
        replicates, failed = replicate(fit, partial(_refit, fit.recipe, asked), *resampling)
        linked = _percentiles(fit, _linked(fit.recipe, asked, fit.estimates)[0], replicates, alpha)
        report = {"n_failed": failed}
    else:
        raise _unknown_name("method of interval", method, ("wald", "profile", "bootstrap"))
    if method != "wald" and fit.posterior is None:
        entangled = redundancy(fit.family, tuple(sorted(fit.recipe.held))).entangled
        linked[list(entangled)] = -np.inf, np.inf
    linked[list(fit.recipe.held)] = np.nan
    frame = _frame(quantities, [quiet(each.unlink)(ends) for each, ends in zip(quantities, linked, strict=True)])
    frame.attrs = report
    return frame


@quiet
def _wald(fit: Fit, quantities: list[Quantity], alpha: float) -> np.ndarray:
    ends, estimates = np.empty((len(quantities), 2)), fit.estimates
    for index, each in enumerate(quantities):
        (value,), (slopes,) = each.linked(estimates.raw, 1)
        ends[index] = value + ndtri(1 - alpha / 2) * np.linalg.norm(slopes @ estimates.root[0]) * np.array([-1, 1])
        if value == np.inf:
            ends[index] = np.nan
    ends[np.flatnonzero(~estimates.has_error[0])] = np.nan
    return ends


@quiet
def _profile(fit: Fit, quantities: list[Quantity], alpha: float) -> np.ndarray:
    profile, ends = Profile(fit, alpha), np.full((len(quantities), 2), np.nan)
    edges: list[Point] = []
    for index, each in enumerate(quantities):
        if index not in profile.problem.fixed:
            # The parameters' own extremes show where the region holds an infinite mean or quantile.
            ends[index], more = profile.interval(each, edges, index)
            edges += more
    return ends


@quiet
def _linked(recipe: Recipe, asked: Asked, estimates: Estimates) -> np.ndarray:
    """Each estimate's quantities, with a runaway parameter at its limit; NaN for a sample that failed."""
    quantities, sound = _quantities(recipe.family, asked), estimates.status != FAILED
    values = np.full((len(sound), len(quantities)), np.nan)
    values[sound] = np.transpose([each.linked(estimates.raw[sound], 0)[0] for each in quantities])
    runaway = np.nonzero(estimates.runaway)
    values[runaway] = estimates.runaway[runaway] * np.inf
    return values


def _refit(recipe: Recipe, asked: Asked, batch: Batch, random: np.random.Generator) -> np.ndarray:
    return _linked(recipe, asked, recipe.run(batch, random))


def _percentiles(fit: Fit, estimate: np.ndarray, replicates: np.ndarray, alpha: float) -> np.ndarray:
    ends = _bias_corrected(estimate, replicates, alpha)
    if fit.family._threshold and fit.recipe.method._is_maximum_likelihood:
        # A threshold errs to one side only, so the truth is as far from the estimate as that is from its replicates.
        at = fit.family._slots.index(0)
        ends[at] = 2 * estimate[at] - np.quantile(replicates[:, at], [alpha / 2, 1 - alpha / 2], method="nearest")
    if (runaway := np.flatnonzero(fit.estimates.runaway[0])).size:
        message = "The bootstrap gives no interval for a parameter that runs to a limit. Use method='profile'."
        warnings.warn(message, FitWarning, stacklevel=4)
        ends[runaway] = np.nan
    return ends


def _bias_corrected(estimate: np.ndarray, replicates: np.ndarray, alpha: float) -> np.ndarray:
    """Efron's bias-corrected percentiles, which are the same on any scale."""
    below = ((replicates < estimate).sum(axis=0) + (replicates <= estimate).sum(axis=0) + 1) / (2 * len(replicates) + 2)
    bias = np.where(np.isfinite(estimate), ndtri(below).clip(-1, 1), 0.0)
    shares = ndtr(2 * bias[:, None] + ndtri([alpha / 2, 1 - alpha / 2]))
    ranks = np.rint(shares * (len(replicates) + 1)).clip(1, len(replicates)).astype(int) - 1
    return np.take_along_axis(np.sort(replicates, axis=0).T, ranks, axis=1)
