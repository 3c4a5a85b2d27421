"""A batch of fits as the columns of a table."""

from dataclasses import replace
from typing import Any

import numpy as np

from survest._likelihood._model import Model
from survest._search._estimates import Estimates
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.data._outcome import refuse_outcome_in
from survest.estimators import _univariate
from survest.estimators._adoption import posed_on
from survest.estimators._regressor import SurvivalRegressor
from survest.families._curves import quiet
from survest.inference._fit import Fit, sample_of
from survest.inference._intervals import value_intervals
from survest.methods._recipe import Recipe

OUTCOME = ("log_likelihood", "status", "message")


def posed(estimator: Any, X: Any, outcome: Lifetimes | None = None) -> tuple[Recipe, np.ndarray | None]:
    """What an estimator asks for, and its matrix if it has covariates."""
    if isinstance(estimator, _univariate.Univariate):
        return _univariate.recipe_of(estimator), None
    if not isinstance(estimator, SurvivalRegressor):
        raise ValueError(
            f"An estimator here must be a survest fitter or regressor, such as WeibullFitter(), not {estimator!r}."
        )
    if X is None:
        raise ValueError("A regressor needs covariates: give a frame X as the design, or a pair (X, scheme).")
    recipe, encoding = posed_on(estimator, X)
    matrix = encoding.matrix(X, type(estimator).__name__)
    if outcome is not None:
        refuse_outcome_in(matrix, recipe.model.coefficient_names, True, outcome)
    return recipe, matrix


def column_name(model: Model, at: int, suffix: str = "") -> str:
    """``rho_`` and ``rho_se`` for a parameter; ``age`` and ``age_se`` for a coefficient."""
    return f"{model.names[at]}_{suffix}" if suffix else model.labels[at]


def require_free_names(model: Model, taken: tuple[str, ...]) -> None:
    suffixes = "", "se", "lower", "upper", "hpd_lower", "hpd_upper"
    names = [*taken, *(column_name(model, at, each) for at in range(len(model.names)) for each in suffixes)]
    if len(set(names)) < len(names):
        raise ValueError(f"Two columns of the result would be named {max(names, key=names.count)!r}. Rename one in X.")


def estimate(recipe: Recipe, batch: Batch, random_state: Any) -> Estimates:
    """A sample that the method is not defined for gets that reason, and stops no other."""
    if not recipe.objection(batch):
        return recipe.run(batch, random_state)
    results = Estimates.failed(recipe.model, [recipe.objection(batch.take([at])) or "" for at in range(batch.size)])
    if len(sound := np.flatnonzero(results.message == "")):
        results.put(sound, recipe.run(batch.take(sound), random_state))
    return results


def by_value(model: Model, parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """From arrays of (samples, values), by their suffixes."""
    return {column_name(model, at, suffix): each for suffix, part in parts.items() for at, each in enumerate(part.T)}


@quiet
def columns(recipe: Recipe, estimates: Estimates, alpha: float) -> dict[str, np.ndarray]:
    """Each value, with its error and its interval as in a fitted model's summary. Then the outcome."""
    found = value_intervals(recipe.model, replace(estimates, details=np.full(len(estimates.raw), None)), alpha)
    se, lower, upper = spreads = np.array([found.se, found.lower, found.upper])
    for at in np.flatnonzero(estimates.details).tolist():
        if (draws := sample_of(estimates, at)) is not None:
            deviations = np.sqrt(draws.weights @ (draws.values - draws.weights @ draws.values) ** 2)
            spreads[:, at] = np.where(
                estimates.has_error[at], [deviations, *draws.ranked.ends("equal_tail", alpha)], np.nan
            )
    values = estimates.values
    parts = {"": values, "se": se, "lower": np.minimum(lower, values), "upper": np.maximum(upper, values)}
    return by_value(recipe.model, parts) | {name: getattr(estimates, name) for name in OUTCOME}


@quiet
def log_likelihoods(recipe: Recipe, estimates: Estimates, batch: Batch, most: int | None = None) -> np.ndarray:
    """As a fitted model's, which for a posterior is the predictive law's; from at `most` this many draws."""
    found = estimates.log_likelihood.copy()
    for at in np.flatnonzero(estimates.details).tolist():
        if (draws := sample_of(estimates, at)) is not None:
            (raw, weights), one = draws.thinned(most or len(draws.raw)), estimates.take([at])
            one.note(0, draws=replace(draws, raw=raw, weights=weights))
            matrix = None if batch.X is None else batch.X[at, batch.counts[at] > 0]
            found[at] = Fit(recipe, one, batch.lifetimes(at), matrix).log_likelihood
    return found
