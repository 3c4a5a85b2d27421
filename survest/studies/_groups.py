"""One model for each group of a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survest._numerics._parallel import run
from survest._search._estimates import Estimates
from survest.data import Lifetimes, _checks
from survest.data._batch import Batch
from survest.exceptions import _unknown_name
from survest.methods._recipe import Recipe
from survest.studies._columns import columns, estimate, recipe_of


def fit_groups(
    estimator: Any,
    data: pd.DataFrame,
    by: Any,
    *,
    duration_col: str = "time",
    event_col: str | None = None,
    entry_col: str | None = None,
    weights_col: str | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit an estimator to each group of a table, many groups at a time. Each result equals a single fit's.

    Parameters
    ----------
    estimator : LifetimeFitter
        It is left as it is.
    data : DataFrame
    by : column name, or list of them
        As for ``data.groupby``. Rows whose key is missing make a group of their own.
    duration_col, event_col, entry_col, weights_col : str
        With no `event_col`, every row is an event.
    n_jobs : int, optional

    Returns
    -------
    DataFrame
        A row per group. A parameter ``rho_`` has the columns ``rho_``, ``rho_se``, ``rho_lower`` and ``rho_upper``;
        then come ``log_likelihood``, ``status`` and ``message``. A group with bad rows or no estimate has the status
        "failed" and its reason.

    Examples
    --------
    >>> from survest import ExponentialFitter
    >>> parts = pd.DataFrame({"part": list("aabb"), "time": [2, 4, 5, 9], "event": [1, 1, 0, 0]})
    >>> fit_groups(ExponentialFitter(), parts, "part", event_col="event")[["lambda_", "status"]].round(3)
          lambda_     status
    part
    a         3.0  converged
    b         NaN     failed
    """
    recipe, names = recipe_of(estimator), (duration_col, event_col, entry_col, weights_col)
    if not isinstance(data, pd.DataFrame):
        raise ValueError(f"data must be a pandas DataFrame, not a {type(data).__name__}.")
    for name in (*names, *(each for each in (by if isinstance(by, list) else [by]) if isinstance(each, str))):
        if name is not None and name not in (*data.columns, *data.index.names):
            raise _unknown_name("column", name, map(str, data.columns))
    given = [None if name is None else data[name].to_numpy() for name in names]
    grouped = data.groupby(by, dropna=False, observed=True)
    keys, group = grouped.size().index, grouped.ngroup().to_numpy()
    lifetimes, group, reasons = _read(given, group)

    order, sizes = np.argsort(group, kind="stable"), np.bincount(group, minlength=len(keys))
    firsts, chunks = np.cumsum(sizes) - sizes, list(_chunks(recipe, sizes))
    batches = (_padded(lifetimes, order, firsts[chunk], sizes[chunk]) for chunk in chunks)
    tasks = ((recipe, batch, estimator.alpha, estimator.random_state) for batch in batches)
    table = columns(recipe, Estimates.failed(recipe.model, [reasons.get(at, "") for at in range(len(keys))]), 0.5)
    for chunk, part in zip(chunks, run(_fit, tasks, len(chunks), n_jobs, "groups"), strict=True):
        for name, values in part.items():
            table[name][chunk] = values
    return pd.DataFrame(table, index=keys)


def _lifetimes(given: list[Any], rows: Any) -> Lifetimes:
    events, entry, weights = (None if column is None else column[rows] for column in given[1:])
    return Lifetimes(given[0][rows], events, entry=entry, weights=weights)


def _read(given: list[Any], group: np.ndarray) -> tuple[Lifetimes, np.ndarray, dict[int, str]]:
    """The rows of the sound groups, their groups, and what is wrong with each of the others."""
    try:
        lifetimes = _lifetimes(given, slice(None))
        if np.bincount(group, lifetimes.weights).all():
            return lifetimes, group, {}
    except ValueError:
        # Under a coding such as 1/2, a group of ones alone would pass, with its censored rows read as events.
        if given[1] is not None and not (pd.Series(given[1]) == 0).any():
            _checks.events(pd.Series(given[1]).dropna())
        if not len(group):
            raise
    reasons = {}
    for at, rows in pd.Series(group).groupby(group).indices.items():
        try:
            _lifetimes(given, rows)
        except ValueError as error:
            reasons[int(at)] = str(error).replace("(counting from 0)", "of the group (counting from 0)")
    if not (sound := ~np.isin(group, list(reasons))).any():
        raise ValueError(f"No group has sound rows. In the first: {reasons[0]}")
    return _lifetimes(given, sound), group[sound], reasons


def _chunks(recipe: Recipe, sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Groups of like size go together, so that little of a batch is padding."""
    left = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    while len(left):
        chunk = left[: recipe.samples_at_once(sizes[left[0]])]
        chunk = chunk[sizes[chunk] + 20 >= 0.5 * sizes[chunk[0]]]
        yield chunk
        left = left[len(chunk) :]


def _padded(lifetimes: Lifetimes, order: np.ndarray, firsts: np.ndarray, sizes: np.ndarray) -> Batch:
    places = np.arange(sizes.max())
    rows, real = order[firsts[:, None] + np.minimum(places, sizes[:, None] - 1)], places < sizes[:, None]
    batch = Batch.of(lifetimes).take((0, rows))
    return batch if real.all() else batch._replace(weights=batch.counts * real)


def _fit(recipe: Recipe, batch: Batch, alpha: float, random_state: Any) -> dict[str, np.ndarray]:
    return columns(recipe, estimate(recipe, batch, random_state), alpha)
