"""A batch of fits as the columns of a table."""

from typing import Any

import numpy as np

from survest.data._batch import Batch
from survest.estimators import LifetimeFitter
from survest.families._curves import quiet
from survest.inference._fit import Recipe
from survest.methods._registry import require_applicable
from survest.methods._result import Estimates


def recipe_of(estimator: Any) -> Recipe:
    if not isinstance(estimator, LifetimeFitter):
        raise ValueError(f"An estimator here must be a survest fitter, such as WeibullFitter(), not {estimator!r}.")
    return estimator._recipe()


def estimate(recipe: Recipe, batch: Batch, random_state: Any) -> Estimates:
    """A sample that the method is not defined for gets that reason, and stops no other."""
    if not recipe.method._objection(recipe.family, batch, recipe.held):
        return recipe.run(batch, random_state)
    results = Estimates.failed(recipe.family, [""] * batch.size)
    for sample in range(batch.size):
        try:
            require_applicable(recipe.method, recipe.family, batch.take([sample]), recipe.held)
            results.put([sample], recipe.run(batch.take([sample]), random_state))
        except ValueError as error:
            results.message[sample] = str(error)
    return results


@quiet
def columns(recipe: Recipe, estimates: Estimates, alpha: float) -> dict[str, np.ndarray]:
    """For a parameter ``rate_``: that column, ``rate_se``, ``rate_lower`` and ``rate_upper``. Then the outcome."""
    root, lower, upper = estimates.uncertainty(recipe.family, alpha)
    parts = {"": estimates.values, "se": np.hypot.reduce(root, axis=2, initial=0.0), "lower": lower, "upper": upper}
    names = list(enumerate(recipe.family.parameter_names))
    table = {f"{name}_{suffix}": part[:, at] for suffix, part in parts.items() for at, name in names}
    return table | {
        "log_likelihood": estimates.log_likelihood,
        "status": estimates.status,
        "message": estimates.message,
    }
