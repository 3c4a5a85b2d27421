"""A Dask frame as lifetimes and covariates that stay where they are: only summaries of them come back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import pandas as pd

from survest.data import Lifetimes, _checks
from survest.data._batch import Batch
from survest.data._covariates import Encoding
from survest.data._frames import column, column_names

_FAN_IN = 8  # summaries that one task merges


class Outcome(NamedTuple):
    """The names of the columns."""

    duration_col: Any
    event_col: Any
    entry_col: Any
    weights_col: Any


class Partition(NamedTuple):
    """Checked rows, some of which have a positive weight."""

    number: int
    lifetimes: Lifetimes
    X: pd.DataFrame

    def batch(self, encoding: Encoding | None) -> Batch:
        """The rows that count."""
        counted = self.lifetimes.weights > 0
        if counted.all():
            return Batch.of(self.lifetimes, None if encoding is None else encoding.matrix(self.X, "fit_partitioned"))
        # A row of weight 0 may have a level that the model lacks. Another stands in, so errors keep their row numbers.
        X = self.X.iloc[np.where(counted, np.arange(len(counted)), counted.argmax())]
        matrix = None if encoding is None else encoding.matrix(X, "fit_partitioned")[counted]
        return Batch.of(self.lifetimes[counted], matrix)


def require_dask(data: Any) -> None:
    try:
        import dask.dataframe
    except ImportError as error:
        raise ImportError("fit_partitioned needs Dask. Install it with: pip install 'survest[dask]'") from error
    if not isinstance(data, dask.dataframe.DataFrame):
        raise ValueError(
            f"data must be a Dask DataFrame, such as dask.dataframe.read_parquet(path), not a {type(data).__name__}. "
            "For rows in memory, use the estimator's own fit."
        )


def names_in(data: Any) -> list[Any]:
    """Of the columns, and of the index if it has one."""
    return column_names(pd.DataFrame(columns=data.columns).rename_axis(data.index.name))


class Partitions:
    """Only the `outcome` and the `covariates` are ever read."""

    def __init__(self, data: Any, outcome: Outcome, covariates: Sequence[Any] = ()) -> None:
        import dask

        wanted = [name for name in data.columns if name in (*outcome, *covariates)]
        with dask.config.set({"optimization.tune.active": False}):  # which joins files, and renumbers the partitions
            self._parts = data[wanted].to_delayed()
        self._read = partial(_read, outcome, list(covariates))

    def gather(self, summarise: Callable[[Partition], Any], merge: Callable[[list[Any]], Any]) -> Any:
        """One pass over the rows. Summaries are merged where they lie, in a tree that keeps their order."""
        from dask import delayed

        task = delayed(
            partial(_summary, self._read, summarise), name=f"survest_summarise-{uuid4().hex}", traverse=False
        )
        join = delayed(partial(_merged, merge), name=f"survest_merge-{uuid4().hex}", traverse=False)
        level = [task(part, number) for number, part in enumerate(self._parts)]
        while len(level) > 1:
            level = [join(*level[start : start + _FAN_IN]) for start in range(0, len(level), _FAN_IN)]
        result = level[0].compute()[0] if level else None
        if isinstance(result, ValueError):
            raise result
        if result is None:
            raise ValueError("data is empty, or all its weights are zero: at least one row is needed.")
        return result

    def gather_covariates(self, summarise: Callable[..., Any], merge: Callable[[list[Any]], Any]) -> Any:
        return self.gather(lambda part: summarise(part.X, part.lifetimes.weights), merge)


def _read(outcome: Outcome, covariates: list[Any], frame: pd.DataFrame, number: int) -> Partition | None:
    if not len(frame):
        return None
    given: list[Any] = [
        None if name is None else column(frame, name, argument).to_numpy()
        for argument, name in outcome._asdict().items()
    ]
    times, events, entry, weights = given
    if weights is not None and not _checks.numbers(weights, "weights").any():
        Lifetimes(times, events, entry=entry)
        return None
    X = {name: column(frame, name, "covariates").array for name in covariates}
    lifetimes = Lifetimes(times, events, entry=entry, weights=weights)
    return Partition(number, lifetimes, pd.DataFrame(X, pd.RangeIndex(len(frame)), copy=False))


def _summary(read: Callable[..., Any], summarise: Callable[[Partition], Any], frame: Any, number: int) -> tuple[Any]:
    """An error is handed on as a value, so that the one that is raised is the first, whichever worker is quickest."""
    try:
        with np.errstate(all="ignore"):
            part = read(frame, number)
            return (None if part is None else summarise(part),)
    except ValueError as error:
        return (type(error)(f"In partition {number} (counting from 0): {error}"),)


def _merged(merge: Callable[[list[Any]], Any], *summaries: tuple[Any]) -> tuple[Any]:
    present = [each for (each,) in summaries if each is not None]
    if len(present) < 2 or any(isinstance(each, ValueError) for each in present):
        return (min(present, key=lambda each: not isinstance(each, ValueError), default=None),)
    try:
        with np.errstate(all="ignore"):
            return (merge(present),)
    except ValueError as error:
        return (type(error)(f"Among rows drawn from several partitions: {error}"),)
