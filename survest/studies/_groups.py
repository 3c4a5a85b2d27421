"""One model for each group of a table."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from survest._numerics._parallel import generator, run
from survest._search._estimates import Estimates
from survest.data import Lifetimes, _checks
from survest.data._batch import Batch
from survest.data._frames import as_frame, column, column_names, is_frame, unknown_column
from survest.data._outcome import warn_of_unread_events
from survest.estimators._adoption import posed_on
from survest.estimators._regressor import SurvivalRegressor
from survest.methods._recipe import Recipe
from survest.studies._columns import OUTCOME, columns, estimate, log_likelihoods, posed, require_free_names


def fit_groups(
    estimator: Any,
    data: Any,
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
    estimator : fitter or regressor
        It is left as it is. A regressor's X is the columns that are not named here. Its terms are learnt from the
        whole table, so that they mean the same in every group.
    data : pandas, polars or pyarrow frame
    by : column name, or list of them
        As for ``data.groupby``. Rows whose key is missing make a group of their own.
    duration_col, event_col, entry_col, weights_col : str
        Columns, or levels of the index. With no `event_col`, every row is an event, and a column that is named like
        one gets a warning.
    n_jobs : int, optional

    Returns
    -------
    DataFrame
        A row per group. A parameter ``rho_`` has the columns ``rho_``, ``rho_se``, ``rho_lower`` and ``rho_upper``,
        and a term ``age`` has ``age``, ``age_se`` and so on; then come ``log_likelihood``, ``status`` and ``message``.
        A group with bad rows or no estimate has the status "failed" and its reason.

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
    if not is_frame(data):
        raise ValueError(f"data must be a pandas, polars or pyarrow frame, not a {type(data).__name__}.")
    data, keyed = as_frame(data), [getattr(each, "key", each) for each in (by if isinstance(by, list) else [by])]
    names = {"duration_col": duration_col, "event_col": event_col, "entry_col": entry_col, "weights_col": weights_col}
    given = [None if name is None else column(data, name, role).to_numpy() for role, name in names.items()]
    for name in keyed:
        if isinstance(name, str) and name not in column_names(data):
            raise unknown_column(name, column_names(data), "by")
    taken = [*names.values(), *filter(pd.api.types.is_hashable, keyed)]
    keys, group = _grouped(data, by)
    sound, reasons = _sound_rows(given, group)
    X = None
    if isinstance(estimator, SurvivalRegressor):
        X = _covariates(estimator, data.drop(columns=[name for name in data if name in taken]), group, sound, reasons)
    lifetimes, group = _lifetimes(given, sound), group[sound]
    recipe, matrix = posed(estimator, X, lifetimes)
    require_free_names(recipe.model, OUTCOME)

    order, sizes = np.argsort(group, kind="stable"), np.bincount(group, minlength=len(keys))
    firsts, chunks = np.cumsum(sizes) - sizes, list(_chunks(recipe, sizes))
    batches = (_padded(Batch.of(lifetimes, matrix), order, firsts[chunk], sizes[chunk]) for chunk in chunks)
    tasks = ((recipe, batch, estimator.alpha, estimator.random_state) for batch in batches)
    table = columns(recipe, Estimates.failed(recipe.model, [reasons.get(at, "") for at in range(len(keys))]), 0.5)
    for chunk, part in zip(chunks, run(_fit, tasks, len(chunks), n_jobs, "groups"), strict=True):
        for name, values in part.items():
            table[name][chunk] = values
    if event_col is None:
        warn_of_unread_events(name for name, cells in data.items() if name not in taken and not cells.isin([1]).all())
    return pd.DataFrame(table, index=keys)


def _lifetimes(given: list[Any], rows: Any) -> Lifetimes:
    events, entry, weights = (None if column is None else column[rows] for column in given[1:])
    return Lifetimes(given[0][rows], events, entry=entry, weights=weights)


def _grouped(data: pd.DataFrame, by: Any) -> tuple[pd.Index, np.ndarray]:
    """The keys, and each row's position among them."""
    # A Grouper by dates sorts the rows that it numbers, and an index may repeat its labels. So the rows carry theirs.
    places = data.copy(deep=False)
    places[tag := object()] = np.arange(len(data))
    grouped, group = places.groupby(by, dropna=False, observed=True)[[tag]], np.full(len(data), -1)
    sizes = grouped.size()
    if any(isinstance(each, pd.Grouper) for each in (by if isinstance(by, list) else [by])):
        rows = [part[tag].to_numpy() for _, part in grouped if len(part)]
        group[np.concatenate(rows)] = np.arange(len(rows)).repeat(list(map(len, rows)))
    else:
        group[:] = grouped.ngroup()
    if (group < 0).any():
        raise ValueError(f"Row {group.argmin()} (counting from 0) falls in no group. Fill its key in, or drop it.")
    return sizes.index[sizes > 0], group


def _sound_rows(given: list[Any], group: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
    """The rows of the sound groups, and what is wrong with each of the others."""
    try:
        if np.bincount(group, _lifetimes(given, slice(None)).weights).all():
            return np.ones(len(group), dtype=bool), {}
    except ValueError:
        # Under a coding such as 1/2, a group of ones alone would pass, with its censored rows read as events.
        if given[1] is not None and not (pd.Series(given[1]) == 0).any():
            _checks.events(pd.Series(given[1]).dropna())
        if not len(group):
            raise
    sound, reasons = np.ones(len(group), dtype=bool), {}  # type: ignore[var-annotated]
    _weed(lambda rows: _lifetimes(given, rows), group, np.unique(group), sound, reasons)
    return sound, reasons


def _covariates(
    regressor: SurvivalRegressor, X: pd.DataFrame, group: np.ndarray, sound: np.ndarray, reasons: dict[int, str]
) -> pd.DataFrame:
    """The sound rows of X, after weeding out the groups that lack a value which the terms need."""
    gaps = (X.isna() | X.isin([np.inf, -np.inf])).to_numpy()
    if (spoilt := gaps.any(axis=1) & sound).any() and (whole := sound & ~spoilt).any():
        encoding = posed_on(regressor, X[whole])[1]
        used = [str(name) in {each for term in encoding.sources for each in term} for name in X]
        suspects = np.unique(group[gaps[:, used].any(axis=1) & sound])
        _weed(lambda rows: encoding.matrix(X.iloc[rows], "the regressor"), group, suspects, sound, reasons)
    return X[sound]


def _weed(check: Any, group: np.ndarray, suspects: np.ndarray, sound: np.ndarray, reasons: dict[int, str]) -> None:
    """Mark each suspect group whose rows fail a check as not `sound`, and add its reason."""
    members = pd.Series(group).groupby(group).indices
    for at in suspects.tolist():
        try:
            check(members[at])
        except ValueError as error:
            reasons[at] = str(error).replace("(counting from 0)", "of the group (counting from 0)")
            sound[members[at]] = False
    if not sound.any():
        raise ValueError(f"No group has sound rows. In the first: {reasons[0]}")


def _chunks(recipe: Recipe, sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Groups of like size go together, so that little of a batch is padding."""
    left = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    while len(left):
        chunk = left[: recipe.samples_at_once(sizes[left[0]])]
        chunk = chunk[sizes[chunk] + 20 >= 0.5 * sizes[chunk[0]]]
        yield chunk
        left = left[len(chunk) :]


def _padded(whole: Batch, order: np.ndarray, firsts: np.ndarray, sizes: np.ndarray) -> Batch:
    places = np.arange(sizes.max())
    rows, real = order[firsts[:, None] + np.minimum(places, sizes[:, None] - 1)], places < sizes[:, None]
    batch = whole.take((0, rows))
    return batch if real.all() else batch._replace(weights=batch.counts * real)


class _Alike(np.random.Generator):
    """Gives every group the random numbers that a single fit of it would get."""

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        first = np.random.Generator(deepcopy(self.bit_generator)).spawn(1)[0]
        return [deepcopy(first) for _ in range(n_children)]


def _fit(recipe: Recipe, batch: Batch, alpha: float, random_state: Any) -> dict[str, np.ndarray]:
    estimates = estimate(recipe, batch, _Alike(generator(random_state).bit_generator))
    return columns(recipe, estimates, alpha) | {"log_likelihood": log_likelihoods(recipe, estimates, batch)}
