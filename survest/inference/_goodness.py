"""Distances between a fitted law and the empirical one, with p-values from the parametric bootstrap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from survest._numerics._logspace import log1mexp
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.families import Distribution
from survest.families._baselines import normal_quantile
from survest.families._curves import quiet
from survest.families._law import Tails
from survest.inference._empirical import product_limit
from survest.inference._fit import Fit, Recipe, curve_of_each
from survest.inference._resampling import p_values, replicate, require_simulable
from survest.methods._result import FAILED

STATISTICS = ("ks", "cvm", "ad", "w_star", "a_star")


def _distances(law: Tails, survival: np.ndarray, n: np.ndarray) -> list[np.ndarray]:
    """KS, CvM and AD between a step function and a law, from its tails at the steps, as far as the steps reach."""
    log_cdf, log_sf = (
        np.hstack([np.full((len(n), 1), first), tail, np.where(survival[:, -1:] > 1e-12, tail[:, -1:], last)])
        for tail, first, last in zip(law, (-np.inf, 0.0), (0.0, -np.inf), strict=True)
    )
    level = np.pad(1 - survival, [(0, 0), (1, 0)])
    start, end = np.exp(log_cdf[:, :-1]) - level, np.exp(log_cdf[:, 1:]) - level
    early = np.where(level > 0, level**2 * np.diff(log_cdf), 0.0)
    late = np.where(level < 1 - 1e-12, (1 - level) ** 2 * np.diff(log_sf), 0.0)
    anderson = np.nansum(early - late - (end - start), axis=1)
    cramer = (np.vecdot(end * end, end) - np.vecdot(start * start, start)) / 3
    return [np.maximum(end, -start).max(axis=1), n * cramer, n * anderson]


def _statistics(batch: Batch, curve: Callable[[str, np.ndarray], np.ndarray]) -> np.ndarray:
    """All five, for each sample. `curve(name, times)` evaluates each sample's law at its own row of times."""
    times, survival = product_limit(batch)
    law, n = Tails(curve("logcdf", times), curve("logsf", times)), batch.counts.sum(axis=1)
    if batch.entry is not None and batch.entry.any():
        # The data tell only of the units that reach the first entry.
        first = np.where(batch.counts > 0, batch.entry, np.inf).min(axis=1, keepdims=True)
        log_sf = np.minimum(law.log_sf - curve("logsf", first), 0.0)
        law, complete = Tails(log1mexp(log_sf), log_sf), np.zeros(len(n), dtype=bool)
    else:
        complete = ((batch.lower == batch.upper) | (batch.counts == 0)).all(axis=1)
    starred = np.full((2, len(n)), np.nan)
    if complete.any():  # Chen and Balakrishnan: the same distances, once the normal scores are standardised
        share = -np.diff(survival, prepend=1.0)
        scores = np.where(share > 0, normal_quantile(law), 0.0)
        scores -= np.vecdot(share, scores)[:, None]
        scores /= np.sqrt(np.vecdot(share, scores**2) * n / (n - 1))[:, None]
        scores[times == 0] = -np.inf
        _, cramer, anderson = _distances(Tails(log_ndtr(scores), log_ndtr(-scores)), survival, n)
        corrected = [cramer * (1 + 0.5 / n), anderson * (1 + 0.75 / n + 2.25 / n**2)]
        starred = np.where(complete & np.isfinite(cramer), corrected, np.nan)
    return np.transpose([*_distances(law, survival, n), *starred])


@quiet
def statistics(law: Distribution, data: Lifetimes) -> np.ndarray:
    if not data._is_right_censored:
        raise ValueError(
            "The fit statistics need exact and right-censored rows. For left- or interval-censored data, compare the "
            "fit with Turnbull's estimate in plot_diagnostics()."
        )
    return _statistics(Batch.of(data), lambda name, times: getattr(law, name)(times))[0]


def _refit(recipe: Recipe, batch: Batch, random: np.random.Generator) -> np.ndarray:
    estimates = recipe.run(batch, random)
    values = _statistics(batch, partial(curve_of_each, recipe.family, estimates))
    return np.where((estimates.status == FAILED)[:, None], np.nan, values)


def goodness_of_fit(fit: Fit, n_resamples: int, random_state: Any, n_jobs: int | None) -> pd.DataFrame:
    observed = statistics(fit.law, fit.data)
    frame = pd.DataFrame({"statistic": observed, "p_value": np.nan}, index=list(STATISTICS))
    if n_resamples != 0:
        require_simulable(fit.data)
        replicates, failed = replicate(fit, partial(_refit, fit.recipe), n_resamples, random_state, n_jobs)
        frame["p_value"], frame.attrs = p_values(observed, replicates), {"n_failed": failed}
    return frame
