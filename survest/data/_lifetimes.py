"""One container for every kind of censored lifetime, and what the other packages may ask of it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survest.data import _checks, _columns
from survest.data._columns import PER_ROW, Columns
from survest.data._frames import is_frame, name_of
from survest.data._roles import time_and_event


class Lifetimes:
    """Lifetimes with their censoring, late entry and weights: checked once, immutable and sliceable.

    Each row says that ``lower < T <= upper``, or that T is exactly ``lower`` where the two are equal.

    Parameters
    ----------
    durations : array-like
        The time of the event, or the time at which the unit was last seen alive.
    event_observed : array-like of 0/1 or bool, optional
        1 for an event, 0 for a right-censored row. By default every row is an event.
    entry : array-like, optional
        The age at which each unit came under observation.
    weights : array-like, optional
        How many units each row stands for. Weight 0 removes a row.
    clusters : array-like of labels, optional
        Rows with the same label are not independent, as those of one patient or one centre. Errors are then robust.

    Attributes
    ----------
    lower, upper, entry, weights : ndarray
        Read-only columns. ``lower`` is 0 in a left-censored row, and ``upper`` is inf in a right-censored one.
    durations, event_observed : ndarray
        The last finite time of each row, and whether that is an exact event time.
    clusters, causes : ndarray or None
        The labels that were given, read-only.

    Examples
    --------
    >>> Lifetimes([3, 5, 8], [1, 1, 0])
    <Lifetimes: 3 rows; 2 exact, 1 right-censored>
    >>> Lifetimes.from_intervals([0, 2, 4], [1, 3, float("inf")], weights=[5, 2, 1])[:2]
    <Lifetimes: 2 rows; 5 left-censored, 2 interval-censored>
    """

    __slots__ = ("_event_name", "_held")
    _held: Columns
    _event_name: str | None  # of the Series of flags, by which a regression knows it among the covariates

    def __init__(
        self,
        durations: ArrayLike,
        event_observed: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> None:
        columns = _columns.read_durations(durations, event_observed, entry, weights, clusters)
        self._hold(columns, name_of(event_observed))

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> Lifetimes:
        """Lifetimes known to lie between two bounds, in any mix of kinds.

        Parameters
        ----------
        lower, upper : array-like
            ``lower`` is 0 for a left-censored row, ``upper`` is inf for a right-censored one, and the two are equal
            for an exact time.
        entry, weights, clusters : array-like, optional
            As for `Lifetimes`.
        """
        return cls._of(_columns.read_intervals(lower, upper, entry, weights, clusters))

    @classmethod
    def from_causes(
        cls,
        durations: ArrayLike,
        causes: ArrayLike,
        *,
        censored: Any = 0,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> Lifetimes:
        """Lifetimes that record which cause ended each. To an estimator of one law, any cause is an event.

        Parameters
        ----------
        durations, entry, weights, clusters : array-like
            As for `Lifetimes`.
        causes : array-like of numbers or labels
        censored : number, label or None
            The value of `causes` in a right-censored row; None if it is missing there.
        """
        return cls._of(_columns.read_causes(durations, causes, censored, entry, weights, clusters), name_of(causes))

    @classmethod
    def _of(cls, columns: Columns, event_name: str | None = None) -> Lifetimes:
        lifetimes = object.__new__(cls)
        lifetimes._hold(columns, event_name)
        return lifetimes

    def _hold(self, columns: Columns, event_name: str | None) -> None:
        self._held, self._event_name = columns, event_name
        for column in columns[: len(PER_ROW)]:
            if isinstance(column, np.ndarray):
                column.setflags(write=False)

    def _with(self, **changes: Any) -> Lifetimes:
        """Other rows, which the scheme did not make."""
        return self._of(self._held._replace(scheme=None, **changes), self._event_name)

    @property
    def _index(self) -> Any:
        """For `_checks.labels`, which cannot import this class."""
        return self._held.index

    @property
    def lower(self) -> np.ndarray:
        """The time that each unit is known to have reached."""
        return self._held.lower

    @property
    def upper(self) -> np.ndarray:
        """The time by which each unit is known to have failed."""
        return self._held.upper

    @property
    def entry(self) -> np.ndarray:
        """The age at which each unit came under observation."""
        return np.broadcast_to(0.0, self.shape) if self._held.entry is None else self._held.entry

    @property
    def weights(self) -> np.ndarray:
        """How many units each row stands for."""
        return np.broadcast_to(1.0, self.shape) if self._held.weights is None else self._held.weights

    @property
    def clusters(self) -> np.ndarray | None:
        """The cluster of each row, or None."""
        return self._held.clusters

    @property
    def causes(self) -> np.ndarray | None:
        """The cause of each row as it was given to `from_causes`, or None."""
        return self._held.causes

    @property
    def durations(self) -> np.ndarray:
        """The last finite time of each row."""
        return np.where(self.upper < np.inf, self.upper, self.lower)

    @property
    def event_observed(self) -> np.ndarray:
        """Whether each row is an exact event time."""
        return self.lower == self.upper

    @property
    def shape(self) -> tuple[int]:
        """``(number of rows,)``, which scikit-learn's splitters read."""
        return (len(self),)

    def to_survival_array(self) -> np.ndarray:
        """scikit-survival's structured array, of ``event`` and ``time``. What it cannot hold is an error."""
        extras = {
            "left- or interval-censored rows": not (self.event_observed | (self.upper == np.inf)).all(),
            "late entry": self.entry.any(),
            "weights": (self.weights != 1).any(),
            "clusters": self.clusters is not None,
            "causes": len(causes_of(self)) > 1,
        }
        if lost := [name for name, present in extras.items() if present]:
            raise ValueError(
                f"A scikit-survival array cannot hold {' or '.join(lost)}. To drop that on purpose, convert "
                "Lifetimes(y.durations, y.event_observed)."
            )
        array = np.empty(len(self), [("event", bool), ("time", float)])
        array["event"], array["time"] = self.event_observed, self.lower
        return array

    def __len__(self) -> int:
        return len(self._held.lower)

    def __getitem__(self, rows: Any) -> Lifetimes:
        held = self._held
        taken = {name: np.atleast_1d(each[rows]) for name in PER_ROW if (each := getattr(held, name)) is not None}
        index = None if held.index is None else held.index[np.atleast_1d(np.arange(len(self))[rows])]
        return self._with(**taken, index=index)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        # A record per row, since a plain column of times would drop the censoring in silence.
        if dtype is not None and np.dtype(dtype).kind not in "VO":
            raise ValueError("Lifetimes are not one column of numbers. Use .durations and .event_observed.")
        return _columns.as_records(self._held)

    def __reduce__(self) -> tuple[Any, ...]:
        lower, upper, entry, weights, clusters, causes, _, scheme, name = self._held
        return _restore, (lower, upper, entry, weights, scheme, clusters, causes, name, self._event_name)

    def __repr__(self) -> str:
        parts = [f"{len(self)} rows", ", ".join(f"{weight:.10g} {kind}" for kind, weight in kinds(self).items())]
        parts += ["late entry"] if self.entry.any() else []
        parts += [] if self.causes is None else [f"causes {', '.join(map(repr, causes_of(self)))}"]
        parts += [] if self.clusters is None else [f"{len(pd.unique(self.clusters))} clusters"]
        return f"<Lifetimes: {'; '.join(parts)}>"


def _restore(
    lower: np.ndarray,
    upper: np.ndarray,
    entry: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    scheme: Any = None,
    clusters: np.ndarray | None = None,
    causes: np.ndarray | None = None,
    name: str | None = None,
    event_name: str | None = None,
) -> Lifetimes:
    """Pickles name this function, so it must keep its name, its place and the order of its arguments."""
    return Lifetimes._of(Columns(lower, upper, entry, weights, clusters, causes, None, scheme, name), event_name)


def trusted(
    lower: np.ndarray,
    upper: np.ndarray,
    entry: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    *,
    clusters: np.ndarray | None = None,
    causes: np.ndarray | None = None,
    index: Any = None,
    scheme: Any = None,
    name: str | None = None,
) -> Lifetimes:
    """Wrap arrays that already meet the rules. They become read-only."""
    return Lifetimes._of(Columns(lower, upper, entry, weights, clusters, causes, index, scheme, name))


def left_censored(durations: Any, event: Any, entry: Any, weights: Any) -> Lifetimes:
    """Lifetimes in which a row without an event had failed by its duration."""
    return Lifetimes._of(_columns.read_left_censored(durations, event, entry, weights), name_of(event))


def columns_of(lifetimes: Lifetimes) -> Columns:
    return lifetimes._held


def time_name(lifetimes: Lifetimes) -> str | None:
    return lifetimes._held.name


def event_name(lifetimes: Lifetimes) -> str | None:
    return lifetimes._event_name


def kinds(lifetimes: Lifetimes) -> dict[str, float]:
    """The weight of each kind of row that occurs."""
    exact, right, weights = lifetimes.event_observed, lifetimes.upper == np.inf, lifetimes._held.weights
    left = (lifetimes.lower == 0) & ~right
    rows = {
        "exact": exact,
        "right-censored": right,
        "left-censored": left,
        "interval-censored": ~(exact | right | left),
    }
    totals = {kind: np.count_nonzero(each) if weights is None else weights[each].sum() for kind, each in rows.items()}
    return {kind: float(total) for kind, total in totals.items() if total}


def is_right_censored(lifetimes: Lifetimes) -> bool:
    """Whether every row that counts is exact or right-censored."""
    plain, weights = lifetimes.event_observed | (lifetimes.upper == np.inf), lifetimes._held.weights
    return bool((plain if weights is None else plain | (weights == 0)).all())


def reweighted(lifetimes: Lifetimes, weights: Any) -> Lifetimes:
    """The same rows, with these weights in place of their own."""
    return lifetimes._with(weights=np.array(weights, dtype=float))


def cluster_codes(lifetimes: Lifetimes) -> np.ndarray | None:
    """Each row's cluster as a number from 0, in the order of the labels."""
    return None if lifetimes.clusters is None else _checks.ranks(lifetimes.clusters)


def causes_of(lifetimes: Lifetimes) -> list[Any]:
    """The causes of the failures that count, sorted; none if the lifetimes record none."""
    if lifetimes.causes is None:
        return []
    return _checks.in_order(pd.unique(lifetimes.causes[lifetimes.event_observed & (lifetimes.weights > 0)]).tolist())


def for_cause(lifetimes: Lifetimes, cause: Any) -> Lifetimes:
    """The lifetimes of one cause, which the other causes censor."""
    if lifetimes.causes is None:
        raise ValueError("These lifetimes record no causes. Make them with Lifetimes.from_causes(durations, causes).")
    codes, distinct = pd.factorize(lifetimes.causes)
    chosen = np.isin(codes, [code for code, each in enumerate(distinct.tolist()) if each == cause])
    return lifetimes._with(upper=np.where(chosen, lifetimes.upper, np.inf), causes=None)


def from_table(table: Any, argument: str, entry: Any = None, weights: Any = None) -> Lifetimes:
    """Lifetimes from a column of times and perhaps one of events, in either order."""
    _checks.require_same_order(**{argument: table}, entry=entry, weights=weights)
    time, event = time_and_event(table, argument)
    columns = _columns.read_durations(time.array, None if event is None else event.array, entry, weights)
    return Lifetimes._of(columns._replace(index=_checks.labels(table), name=name_of(time)), name_of(event))


def as_lifetimes(durations: Any, event_observed: Any = None, entry: Any = None, weights: Any = None) -> Lifetimes:
    """Columns as `Lifetimes`. `durations` may hold it all: `Lifetimes`, their records, or a table of time and event."""
    if _columns.is_records(durations):
        durations = Lifetimes._of(_columns.read_records(durations))
    elif event_observed is None and is_frame(durations):
        return from_table(durations, "durations", entry, weights)
    if not isinstance(durations, Lifetimes):
        return Lifetimes(durations, event_observed, entry=entry, weights=weights)
    if entry is not None or (
        event_observed is not None and not np.array_equal(_checks.events(event_observed), durations.event_observed)
    ):
        raise ValueError("Lifetimes already hold their censoring and entry: leave out event_observed and entry.")
    if weights is None:
        return durations
    _checks.require_same_order(durations=durations, weights=weights)
    counts = _columns.read_weights(weights)
    _checks.require_same_length(durations=durations.lower, weights=counts)
    return durations._with(weights=_columns.read_weights(durations.weights * counts))
