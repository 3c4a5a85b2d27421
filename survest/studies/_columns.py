"""A batch of fits as the columns of a table."""

from typing import Any

import numpy as np

from survest._search._estimates import Estimates
from survest.data._batch import Batch
from survest.estimators import _univariate
from survest.families._curves import quiet
from survest.inference._intervals import value_intervals
from survest.methods._recipe import Recipe


def recipe_of(estimator: Any) -> Recipe:
    if not isinstance(estimator, _univariate.Univariate):
        raise ValueError(f"An estimator here must be a survest fitter, such as WeibullFitter(), not {estimator!r}.")
    return _univariate.recipe_of(estimator)


def estimate(recipe: Recipe, batch: Batch, random_state: Any) -> Estimates:
    """A sample that the method is not defined for gets that reason, and stops no other."""
    if not recipe.objection(batch):
        return recipe.run(batch, random_state)
    results = Estimates.failed(recipe.model, [recipe.objection(batch.take([at])) or "" for at in range(batch.size)])
    if len(sound := np.flatnonzero(results.message == "")):
        results.put(sound, recipe.run(batch.take(sound), random_state))
    return results


@quiet
def columns(recipe: Recipe, estimates: Estimates, alpha: float) -> dict[str, np.ndarray]:
    """For a parameter ``rate_``: that column, ``rate_se``, ``rate_lower`` and ``rate_upper``. Then the outcome."""
    found = value_intervals(recipe.model, estimates, alpha)
    parts = {"": estimates.values, "se": found.se, "lower": found.lower, "upper": found.upper}
    names = list(enumerate(recipe.model.names))
    table = {f"{name}_{suffix}": part[:, at] for suffix, part in parts.items() for at, name in names}
    return table | {
        "log_likelihood": estimates.log_likelihood,
        "status": estimates.status,
        "message": estimates.message,
    }
