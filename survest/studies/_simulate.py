"""Compare estimators on simulated samples."""

from collections.abc import Iterator, Mapping
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survest._numerics._parallel import generator, run, seeds
from survest.censoring._scheme import Scheme, run_tests, units_of
from survest.data import _checks
from survest.data._batch import Batch
from survest.families._curves import quiet
from survest.inference._fit import curve_of_each, sample_of
from survest.methods._recipe import Recipe
from survest.methods.bayes._draws import interval
from survest.studies._columns import columns, estimate, recipe_of
from survest.studies._study import CURVES, Study, curve_name

_BLOCK_ROWS = 50_000  # the rows drawn from one seed, whatever the estimators and the workers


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
    distribution : Distribution
        The truth. A frozen SciPy distribution will do, but then only curves have true values.
    design : int, scheme, or list of them
        The size of a complete sample, or a life test from `survest.censoring`.
    estimators : mapping
        From labels to survest fitters.
    n_replications : int
    times : array-like, optional
        Where to judge the estimates of survival and density.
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
    designs = list(design) if np.iterable(design) else [design]
    if not designs or not all(
        isinstance(each, Scheme) or (isinstance(each, Integral) and int(each) > 0) for each in designs
    ):
        raise ValueError(f"design must be a sample size, a censoring scheme, or a list of them, not {design!r}.")
    if len(set(designs)) < len(designs):
        raise ValueError("design lists the same entry twice. Raise n_replications instead.")
    if not isinstance(estimators, Mapping) or not estimators:
        raise ValueError("estimators must map labels to fitters, such as {'MLE': WeibullFitter()}.")
    if not isinstance(n_replications, Integral) or n_replications < 1:
        raise ValueError(f"n_replications must be a positive whole number, not {n_replications!r}.")
    if not hasattr(distribution, "rvs"):
        raise ValueError("distribution must have its parameters, as get_family('weibull')(10, 1.5) does.")
    grid = np.unique(_checks.numbers(np.ravel([] if times is None else times), "times"))
    recipes = [(recipe_of(each), each.alpha) for each in estimators.values()]
    cells = list(product(zip(designs, seeds(random_state, len(designs)), strict=True), recipes))
    plan = [
        (cell * n_replications + first, (distribution, each, *block, *recipe, grid))
        for cell, ((each, seed), recipe) in enumerate(cells)
        for first, *block in _pieces(each, seed, recipe[0], n_replications)
    ]

    # Results go straight to their places, so that nothing else grows with the number of replicates.
    total, table = len(cells) * n_replications, {}
    results = run(_fit, (task for _, task in plan), len(plan), n_jobs, "study")
    for (first, _), part in zip(plan, results, strict=True):
        for name, values in part.items():
            if name not in table:
                table[name] = np.full(total, np.nan, dtype=values.dtype)
            table[name][first : first + len(values)] = values
    cell, replicate = np.divmod(np.arange(total), n_replications)
    keys = {
        "design": _labels(designs)[cell // len(recipes)],
        "estimator": _labels(list(estimators))[cell % len(recipes)],
        "replicate": replicate,
    }
    last = {name: table.pop(name) for name in ("log_likelihood", "status", "message")}
    frame = pd.DataFrame(keys | table | last, copy=False)
    return Study(frame, distribution, [recipe for _, (recipe, _) in cells], grid)


def _labels(items: list[Any]) -> np.ndarray:
    return pd.Series([repr(each) if isinstance(each, Scheme) else each for each in items]).to_numpy()


def _pieces(design: Any, seed: int, recipe: Recipe, count: int) -> Iterator[tuple[Any, ...]]:
    """For each piece of work: its first replicate; its block's seed and size; and its rows of that block."""
    n = units_of(design) if isinstance(design, Scheme) else design
    block, size = int(np.clip(_BLOCK_ROWS // n, 1, 1000)), max(recipe.samples_at_once(n), 5)
    for start in range(0, count, block):
        for offset in range(0, length := min(block, count - start), size):
            yield start + offset, (seed, start), block, slice(offset, min(offset + size, length))


def _draw(distribution: Any, design: Any, count: int, random: np.random.Generator) -> Batch:
    if isinstance(design, Scheme):
        batch = run_tests(design, distribution, count, random)
    else:
        batch = Batch(lifetimes := distribution.rvs(size=(count, design), random_state=random), lifetimes)
    if np.isinf(batch.lower).any():
        raise ValueError("Some units never fail, so there is no complete sample. Use the design TypeI(n, time).")
    if not (batch.lower > 0).all():
        raise ValueError("The distribution gave a lifetime that is not positive.")
    return batch


@quiet
def _fit(
    distribution: Any, design: Any, seed: Any, block: int, rows: slice, recipe: Recipe, alpha: float, times: np.ndarray
) -> dict[str, np.ndarray]:
    batch = _draw(distribution, design, block, generator(seed)).take(rows)
    estimates = estimate(recipe, batch, (*seed, 1 + rows.start))
    table = columns(recipe, estimates, alpha)
    if recipe.method_name in ("bayes", "e_bayes"):
        shortest = np.full((2, *estimates.values.shape), np.nan)
        for sample in range(batch.size):
            if (draws := sample_of(estimates, sample)) is not None:
                shortest[:, sample] = interval(draws.values, draws.weights, "hpd", alpha)
        for at, name in enumerate(recipe.model.names):
            table[f"{name}_hpd_lower"], table[f"{name}_hpd_upper"] = shortest[:, :, at]
    for label, curve in CURVES.items() if len(times) else ():
        values = curve_of_each(recipe.model, estimates, curve, np.tile(times, (batch.size, 1)))
        table |= {curve_name(label, time): column for time, column in zip(times, values.T, strict=True)}
    return table
