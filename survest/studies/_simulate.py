"""Compare estimators on simulated samples."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survest._likelihood._model import Model
from survest._numerics._parallel import generator, run, seeds
from survest._search._estimates import BOUNDARY, FAILED, Estimates
from survest.data import _checks
from survest.data._batch import Batch
from survest.families._curves import quiet
from survest.inference._fit import curve_of_each, sample_of
from survest.methods._recipe import Recipe
from survest.methods.bayes._bayes import differ_only_in_loss, sharing_draws
from survest.studies._columns import OUTCOME, by_value, columns, estimate, log_likelihoods, posed, require_free_names
from survest.studies._designs import Experiment, read_designs
from survest.studies._study import CURVES, Study, curve_name

_BLOCK_ROWS = 50_000  # the rows drawn from one seed, whatever the estimators and the workers
_USED = ""  # among the columns, the mark of the replicates that count for the parameters
_SCORED_DRAWS = 100  # of a posterior, for its log-likelihood, which would otherwise cost more than the fit


def simulate(
    distribution: Any,
    design: Any,
    estimators: Mapping[Any, Any],
    *,
    n_replications: int = 1000,
    times: ArrayLike | None = None,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> Study:
    """Run a simulation study. Every estimator sees the same samples.

    Parameters
    ----------
    distribution : Distribution or fitted regressor
        The truth. A frozen SciPy distribution will do, but then only curves have true values.
    design : int, scheme, frame, (frame, scheme), or list of them
        The size of a complete sample, or a life test from `survest.censoring`. For regressors, the covariates X of
        the units, which stay the same in every replicate, alone or in a pair with their life test.
    estimators : mapping
        From labels to survest fitters or regressors. Those that differ only in their loss share their draws.
    n_replications : int
    times : array-like, optional
        Where to judge the estimates of survival and density, in a study without covariates.
    n_jobs : int, optional
    random_state : int, Generator or RandomState, optional
        The same one gives the same results for any number of workers.

    Returns
    -------
    Study
        With ``estimates``, ``summary`` and ``plot()``.

    Examples
    --------
    >>> from survest import ExponentialFitter
    >>> from survest.families import get_family
    >>> truth = get_family("exponential")(2)
    >>> study = simulate(truth, [10, 40], {"MLE": ExponentialFitter()}, n_replications=4000, random_state=0)
    >>> study.summary[["design", "parameter", "mse"]].round(1)
      design parameter  mse
    0     10   lambda_  0.4
    1     40   lambda_  0.1
    """
    designs = read_designs(distribution, design)
    if not isinstance(estimators, Mapping) or not estimators:
        raise ValueError("estimators must map labels to fitters, such as {'MLE': WeibullFitter()}.")
    if not isinstance(n_replications, Integral) or n_replications < 1:
        raise ValueError(f"n_replications must be a positive whole number, not {n_replications!r}.")
    grid = np.unique(_checks.numbers(np.ravel([] if times is None else times), "times"))
    if len(grid) and any(each.X is not None for each in designs):
        raise ValueError("With covariates every unit has a curve of its own, so a study takes no times.")
    recipes, places, tasks = [], [], []  # type: ignore[var-annotated]
    for (_, experiment, X), seed in zip(designs, seeds(random_state, len(designs)), strict=True):
        entrants = [_Entrant(*posed(each, X), each.alpha) for each in estimators.values()]
        for team in _teams(entrants):
            require_free_names(entrants[team[0]].recipe.model, ("design", "estimator", "replicate", *OUTCOME))
            for first, *block in _pieces(experiment.n, seed, entrants[team[0]].recipe, n_replications):
                places.append([(len(recipes) + at) * n_replications + first for at in team])
                tasks.append((experiment, *block, [entrants[at] for at in team], grid))
        recipes += [each.recipe for each in entrants]

    # Results go straight to their places, so that no second copy of them is held.
    total, table = len(recipes) * n_replications, {}
    for firsts, parts in zip(places, run(_fit, tasks, len(tasks), n_jobs, "study"), strict=True):
        for first, part in zip(firsts, parts, strict=True):
            for name, values in part.items():
                if name not in table:
                    table[name] = np.full(total, np.nan, dtype=values.dtype)
                table[name][first : first + len(values)] = values
    cell, replicate = np.divmod(np.arange(total), n_replications)
    keys = {
        "design": pd.Series([each.label for each in designs]).to_numpy()[cell // len(estimators)],
        "estimator": pd.Series(list(estimators)).to_numpy()[cell % len(estimators)],
        "replicate": replicate,
    }
    last, used = {name: table.pop(name) for name in OUTCOME}, table.pop(_USED)
    return Study(pd.DataFrame(keys | table | last, copy=False), used, distribution, recipes, grid)


class _Entrant(NamedTuple):
    """An estimator, posed on one design."""

    recipe: Recipe
    matrix: np.ndarray | None
    alpha: float

    def can_share_with(self, other: "_Entrant") -> bool:
        is_alike = (self.recipe.model, self.alpha) == (other.recipe.model, other.alpha)
        return is_alike and differ_only_in_loss(self.recipe.method, other.recipe.method)


def _teams(entrants: list[_Entrant]) -> list[list[int]]:
    """The positions of the estimators that can share one set of draws."""
    teams: dict[int, list[int]] = {}
    for at, each in enumerate(entrants):
        teams.setdefault(next((first for first in teams if each.can_share_with(entrants[first])), at), []).append(at)
    return list(teams.values())


def _pieces(n: int, seed: int, recipe: Recipe, count: int) -> Iterator[tuple[Any, ...]]:
    """For each piece of work: its first replicate; its block's seed and size; and its rows of that block."""
    block, size = int(np.clip(_BLOCK_ROWS // n, 1, 1000)), max(recipe.samples_at_once(n), 5)
    for start in range(0, count, block):
        for offset in range(0, length := min(block, count - start), size):
            yield start + offset, (seed, start), block, slice(offset, min(offset + size, length))


@quiet
def _fit(
    experiment: Experiment, seed: Any, block: int, rows: slice, team: list[_Entrant], times: np.ndarray
) -> list[dict[str, np.ndarray]]:
    (recipe, matrix, alpha), batch = team[0], experiment.draw(block, generator(seed)).take(rows)
    if matrix is not None:
        batch = batch._replace(X=np.broadcast_to(matrix, (batch.size, *matrix.shape)))
    methods = sharing_draws([each.recipe.method for each in team])
    fits = [estimate(recipe._replace(method=each), batch, (*seed, 1 + rows.start)) for each in methods]
    common = _predictions(recipe, fits[0], batch, alpha, times)
    return [columns(recipe, each, alpha) | common | {_USED: _has_values(recipe.model, each)} for each in fits]


def _has_values(model: Model, fits: Estimates) -> np.ndarray:
    """At a limit the values mean nothing. On one of the user's bounds, they are the estimate that was asked for."""
    on_bound = np.any([np.isin(fits.values[:, model.form.find(name)], ends) for name, ends in model.bounds.items()], 0)
    return ~np.isin(fits.status, [FAILED, BOUNDARY]) | (on_bound & ~fits.runaway.any(axis=1))


def _predictions(recipe: Recipe, fits: Estimates, batch: Batch, alpha: float, times: np.ndarray) -> dict[str, Any]:
    """The columns that a posterior's loss does not change."""
    table = {"log_likelihood": log_likelihoods(recipe, fits, batch, _SCORED_DRAWS)}
    if recipe.method_name in ("bayes", "e_bayes"):
        shortest = np.full((2, *fits.values.shape), np.nan)
        for sample in range(batch.size):
            if (draws := sample_of(fits, sample)) is not None:
                shortest[:, sample] = draws.ranked.ends("hpd", alpha)
        table |= by_value(recipe.model, {"hpd_lower": shortest[0], "hpd_upper": shortest[1]})
    for label, curve in CURVES.items() if len(times) else ():
        values = curve_of_each(recipe.model, fits, curve, np.tile(times, (batch.size, 1)))
        table |= {curve_name(label, time): column for time, column in zip(times, values.T, strict=True)}
    return table
