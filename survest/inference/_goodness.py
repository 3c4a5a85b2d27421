"""The table of fit statistics, with p-values from the parametric bootstrap."""

from functools import partial

import numpy as np
import pandas as pd

from survest._search._estimates import FAILED
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.data._lifetimes import is_right_censored
from survest.exceptions import _warn
from survest.families import Distribution
from survest.inference._fit import Fit, curve_of_each
from survest.inference._inspections import can_reinspect, reinspected
from survest.inference._resampling import Resampling, p_values, replicate, require_simulable
from survest.inference._statistics import STATISTICS, batch_statistics, note_on_gaps, statistics
from survest.methods._recipe import Recipe


def _refit(recipe: Recipe, batch: Batch, random: np.random.Generator) -> np.ndarray:
    estimates = recipe.run(batch, random)
    values = batch_statistics(batch, partial(curve_of_each, recipe.model, estimates))
    return np.where((estimates.status == FAILED)[:, None], np.nan, values)


def _reinspect_and_refit(
    recipe: Recipe, law: Distribution, data: Lifetimes, batch: Batch, random: np.random.Generator
) -> np.ndarray:
    """Resampled units do not come from the fitted law, so they only say how many samples to make."""
    return _refit(recipe, reinspected(law, data, batch.size, random), random)


def goodness_of_fit(fit: Fit, resampling: Resampling) -> pd.DataFrame:
    observed = statistics(fit.baseline, fit.data)
    frame = pd.DataFrame({"statistic": observed, "p_value": np.nan}, index=list(STATISTICS))
    if resampling.n_resamples != 0:
        if is_right_censored(fit.data):
            require_simulable(fit.data)
            measure = partial(_refit, fit.recipe)
        elif can_reinspect(fit.data):
            measure = partial(_reinspect_and_refit, fit.recipe, fit.baseline, fit.data)
        else:
            raise ValueError(
                "A bootstrap p-value inspects the units again, which needs whole weights and rows that show when: one "
                "inspection of each unit, one schedule for all, or one limit of detection. Set n_resamples=0."
            )
        replicates, frame.attrs["n_failed"] = replicate(fit, measure, resampling)
        frame["p_value"] = p_values(observed, replicates)
    note, matters = note_on_gaps(fit.baseline, fit.data)
    if note:
        frame.attrs["note"] = note
    if matters:
        _warn(note)
    return frame
