"""One container for every kind of censored lifetime."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survest.data import _checks
from survest.data._checks import refuse

_AT_ZERO = "an event needs a positive time, not zero. If it came before the first inspection, left-censor it there."
_FIELDS = ("lower", "upper", "entry", "weights")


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

    Attributes
    ----------
    lower, upper, entry, weights : ndarray
        Read-only columns. ``lower`` is 0 in a left-censored row, and ``upper`` is inf in a right-censored one.
    durations, event_observed : ndarray
        The last finite time of each row, and whether that is an exact event time.

    Examples
    --------
    >>> Lifetimes([3, 5, 8], [1, 1, 0])
    <Lifetimes: 3 rows; 2 exact, 1 right-censored>
    >>> Lifetimes.from_intervals([0, 2, 4], [1, 3, float("inf")], weights=[5, 2, 1])[:2]
    <Lifetimes: 2 rows; 5 left-censored, 2 interval-censored>
    """

    __slots__ = ("_entry", "_index", "_lower", "_scheme", "_upper", "_weights")
    _lower: np.ndarray
    _upper: np.ndarray
    _entry: np.ndarray | None
    _weights: np.ndarray | None
    _index: Any  # the labels of the Series that the rows came from, if any, so that they are never paired out of order
    _scheme: Any  # the life test that made the rows, if any, so that a bootstrap can run it again

    def __init__(
        self,
        durations: ArrayLike,
        event_observed: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        times, failed, start, counts = _read_durations(durations, event_observed, entry, weights)
        self._hold(times, times if failed is None else np.where(failed, times, np.inf), start, counts)
        self._index = _checks.labels(durations)

    @classmethod
    def from_intervals(
        cls, lower: ArrayLike, upper: ArrayLike, *, entry: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> Lifetimes:
        """Lifetimes known to lie between two bounds, in any mix of kinds.

        Parameters
        ----------
        lower, upper : array-like
            ``lower`` is 0 for a left-censored row, ``upper`` is inf for a right-censored one, and the two are equal
            for an exact time.
        entry, weights : array-like, optional
            As for `Lifetimes`.
        """
        _checks.require_same_order(lower=lower, upper=upper, entry=entry, weights=weights)
        low, high = _checks.numbers(lower, "lower"), _checks.numbers(upper, "upper", infinite=True)
        start, counts = _read_entry_and_weights(entry, weights, lower=low, upper=high)
        refuse(low > high, low, "lower", "it is greater than upper. Check that the bounds are not swapped.")
        refuse(high == 0, high, "upper", _AT_ZERO)
        if start is not None:
            _require_entry_first(start, np.where((high == np.inf) & (low > 0), low, high))
            refuse((start == high) & (low < high), start, "entry", "no time is left for the event. Correct the row.")
        return cls._trusted(low, high, start, counts)._labelled(_checks.labels(lower))

    @classmethod
    def _left_censored(cls, durations: Any, event_observed: Any, entry: Any, weights: Any) -> Lifetimes:
        times, failed, start, counts = _read_durations(durations, event_observed, entry, weights)
        refuse(times == 0, times, "durations", _AT_ZERO)
        lower = times if failed is None else np.where(failed, times, 0.0)
        return cls.from_intervals(lower, times, entry=start, weights=counts)

    @classmethod
    def _trusted(
        cls,
        lower: np.ndarray,
        upper: np.ndarray,
        entry: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        scheme: Any = None,
    ) -> Lifetimes:
        """Wrap columns that already meet the rules."""
        lifetimes = object.__new__(cls)
        lifetimes._hold(lower, upper, entry, weights, scheme)
        return lifetimes

    def _hold(self, lower: Any, upper: Any, entry: Any, weights: Any, scheme: Any = None) -> None:
        self._lower, self._upper, self._entry, self._weights, self._scheme = lower, upper, entry, weights, scheme
        self._index = None
        for column in self._columns:
            if column is not None:
                column.flags.writeable = False

    def _labelled(self, index: Any) -> Lifetimes:
        self._index = index
        return self

    @property
    def _columns(self) -> tuple[Any, ...]:
        return self._lower, self._upper, self._entry, self._weights

    @property
    def lower(self) -> np.ndarray:
        """The time that each unit is known to have reached."""
        return self._lower

    @property
    def upper(self) -> np.ndarray:
        """The time by which each unit is known to have failed."""
        return self._upper

    @property
    def entry(self) -> np.ndarray:
        """The age at which each unit came under observation."""
        return np.broadcast_to(0.0, self.shape) if self._entry is None else self._entry

    @property
    def weights(self) -> np.ndarray:
        """How many units each row stands for."""
        return np.broadcast_to(1.0, self.shape) if self._weights is None else self._weights

    @property
    def durations(self) -> np.ndarray:
        """The last finite time of each row."""
        return np.where(self._upper < np.inf, self._upper, self._lower)

    @property
    def event_observed(self) -> np.ndarray:
        """Whether each row is an exact event time."""
        return self._lower == self._upper

    @property
    def shape(self) -> tuple[int]:
        """``(number of rows,)``, which scikit-learn's splitters read."""
        return (len(self),)

    def _counts(self) -> dict[str, float]:
        """The weight of each kind of row that occurs."""
        exact, right = self.event_observed, self._upper == np.inf
        left = (self._lower == 0) & ~right
        kinds = {"exact": exact, "right-censored": right, "left-censored": left}
        kinds["interval-censored"] = ~(exact | right | left)
        return {kind: weight for kind, rows in kinds.items() if (weight := float(self.weights[rows].sum()))}

    @property
    def _is_right_censored(self) -> bool:
        """Whether every row that counts is exact or right-censored."""
        return bool((self.event_observed | (self._upper == np.inf) | (self.weights == 0)).all())

    def _reweighted(self, weights: Any) -> Lifetimes:
        return self._trusted(self._lower, self._upper, self._entry, np.array(weights, dtype=float))._labelled(
            self._index
        )

    def __len__(self) -> int:
        return len(self._lower)

    def __getitem__(self, rows: Any) -> Lifetimes:
        columns: list[Any] = [None if each is None else np.atleast_1d(each[rows]) for each in self._columns]
        index = None if self._index is None else self._index[np.atleast_1d(np.arange(len(self))[rows])]
        return self._trusted(*columns)._labelled(index)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        # A record per row, since a plain column of times would drop the censoring in silence.
        if dtype is not None and np.dtype(dtype).kind not in "VO":
            raise ValueError("Lifetimes are not one column of numbers. Use .durations and .event_observed.")
        return np.rec.fromarrays(
            [getattr(self, name) for name in _FIELDS], dtype=[(name, float) for name in _FIELDS]
        ).view(np.ndarray)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (*self._columns, self._scheme)

    def __repr__(self) -> str:
        kinds = ", ".join(f"{weight:.10g} {kind}" for kind, weight in self._counts().items())
        return f"<Lifetimes: {len(self)} rows; {kinds}{'; late entry' if self.entry.any() else ''}>"


def _restore(*columns: Any) -> Lifetimes:
    """Pickles name this function, so it must keep its name and its place."""
    return Lifetimes._trusted(*columns)


def _read_entry_and_weights(entry: Any, weights: Any, **columns: Any) -> tuple[Any, Any]:
    start = None if entry is None else _checks.numbers(entry, "entry")
    counts = None if weights is None else _checks.numbers(weights, "weights")
    _checks.require_same_length(**columns, entry=start, weights=counts)
    if counts is not None and not counts.any():
        raise ValueError("All weights are zero, which leaves no rows: at least one must be positive.")
    return start, counts


def _read_durations(durations: Any, event_observed: Any, entry: Any, weights: Any) -> tuple[Any, Any, Any, Any]:
    _checks.require_same_order(durations=durations, event_observed=event_observed, entry=entry, weights=weights)
    times = _checks.numbers(durations, "durations")
    failed = None if event_observed is None else _checks.events(event_observed)
    start, counts = _read_entry_and_weights(entry, weights, durations=times, event_observed=failed)
    refuse(times == 0 if failed is None else (times == 0) & failed, times, "durations", _AT_ZERO)
    if start is not None:
        _require_entry_first(start, times)
    return times, failed, start, counts


def _require_entry_first(entry: np.ndarray, leaving: np.ndarray) -> None:
    refuse(entry > leaving, entry, "entry", "it is after the unit's exit. Measure both from the same origin.")


def as_lifetimes(durations: Any, event_observed: Any = None, entry: Any = None, weights: Any = None) -> Lifetimes:
    """Accept `Lifetimes` wherever columns are accepted."""
    if isinstance(durations, np.ndarray) and durations.dtype.names == _FIELDS:
        lower, upper, start, counts = (durations[name] for name in _FIELDS)
        durations = Lifetimes.from_intervals(lower, upper, entry=start, weights=counts)
    if not isinstance(durations, Lifetimes):
        return Lifetimes(durations, event_observed, entry=entry, weights=weights)
    _checks.require_same_order(durations=durations, weights=weights)
    if entry is not None or (
        event_observed is not None and not np.array_equal(_checks.events(event_observed), durations.event_observed)
    ):
        raise ValueError("Lifetimes already hold their censoring and entry: leave out event_observed and entry.")
    if weights is None:
        return durations
    combined = durations.weights * _read_entry_and_weights(None, weights, durations=durations.lower)[1]
    return durations._reweighted(_read_entry_and_weights(None, combined, durations=durations.lower)[1])
