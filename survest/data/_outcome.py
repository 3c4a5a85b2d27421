"""A regression's outcome: reading it, and keeping it out of the covariates."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from survest.data import _checks
from survest.data._columns import is_records
from survest.data._frames import as_frame, is_frame
from survest.data._lifetimes import (
    Lifetimes,
    as_lifetimes,
    columns_of,
    event_name,
    from_table,
    is_right_censored,
    time_name,
)
from survest.data._roles import folded, marks_censoring
from survest.exceptions import _warn

_TIME_NAMES = re.compile(r"t|time|times|durations?|lifetimes?|futime|aval|stop|(lower|upper)(_bound)?")
_EVENT_NAMES = re.compile(r"e|events?|(event_)?observed|status|delta|dead|death|died|failed|failure|causes?")
# A column that is not named as the outcome may match it by chance, or by separation, in fewer rows than this.
_BEYOND_CHANCE = 30
_BEYOND_CHANCE_IF_EQUAL = 8  # for the very times, in a frame; scikit-learn's checks pass small arrays that hold y
_PROBES = 12


def is_outcome(y: Any) -> bool:
    """Whether y holds times as well as events, and not one column."""
    if isinstance(y, Lifetimes):
        return True
    shape = as_frame(y).shape if is_frame(y) else y.shape if hasattr(y, "shape") else np.asarray(y).shape
    return len(shape) == 2 and (shape[1] > 1 if is_frame(y) else shape[1] == 2)


def read_outcome(X: Any, y: Any, n_rows: int | None, sample_weight: Any = None) -> Lifetimes:
    """y as `Lifetimes`, with a row for each of the `n_rows` of X, if that is known yet."""
    if y is None:
        raise ValueError("A regression requires y to be passed, but the target y is None.")
    _checks.require_same_order(X=X, y=y, sample_weight=sample_weight)
    is_table = not (isinstance(y, Lifetimes) or is_records(y)) and is_outcome(y)
    data = from_table(y, "y") if is_table else as_lifetimes(y)
    if n_rows is not None:
        require_rows(data, n_rows)
    return as_lifetimes(data, weights=sample_weight)


def require_rows(outcome: Lifetimes, n_rows: int) -> None:
    if len(outcome) != n_rows:
        raise ValueError(f"X has {n_rows} rows but y has {len(outcome)}: they must have the same length.")


def refuse_outcome_in(table: np.ndarray, names: Sequence[str], named: bool, outcome: Lifetimes) -> None:
    """Refuse a column of finite numbers that is the outcome's time, log time or flag, in any unit or coding."""
    if not table.size or _plainly_apart(table, outcome):
        return
    for times in _times(outcome):
        for at in _copies(table, times):
            name, known = names[at], times[times < np.inf]
            is_equal = np.array_equal(table[times < np.inf, at], known)
            by_name = name == time_name(outcome) or (is_equal and _TIME_NAMES.fullmatch(folded(name)))
            # In start–stop rows, an honest covariate may count the periods.
            telling = (is_equal or columns_of(outcome).entry is None) and len(np.unique(known)) > 2
            if by_name or (
                telling and len(known) >= (_BEYOND_CHANCE_IF_EQUAL if is_equal and named else _BEYOND_CHANCE)
            ):
                raise _slipped(name, "times")
    for flags in _flags(outcome):
        for at in _copies(table, flags):
            name, commonest = names[at], np.unique(flags, return_counts=True)[1].max()
            by_name = name == event_name(outcome) or _EVENT_NAMES.fullmatch(folded(name)) or marks_censoring(name)
            if by_name or len(flags) - commonest >= _BEYOND_CHANCE:
                raise _slipped(name, "events")


def _plainly_apart(table: np.ndarray, outcome: Lifetimes) -> bool:
    """A short cut for the usual case: a few rows show that no column is perfectly correlated with time or flag."""
    if outcome.causes is not None or not is_right_censored(outcome):
        return False
    rows = slice(None, None, 1 + len(table) // (2 * _PROBES))
    with np.errstate(all="ignore"):
        times = outcome.lower[rows]
        cells = np.vstack([times, np.log(times), outcome.upper[rows] < np.inf, table[rows].T])
        cells -= cells[:, :1].copy()
        cells /= np.sqrt(np.vecdot(cells, cells))[:, None]
        return bool(abs(cells[3:] @ cells[:3].T).max() < 0.999)


def _slipped(name: str, what: str) -> ValueError:
    return ValueError(
        f"The column {name!r} of X repeats the {what} of the outcome y, so it cannot be a covariate. "
        "Drop it from X, or leave it out of the formula."
    )


def _times(outcome: Lifetimes) -> Iterator[np.ndarray]:
    for times in [outcome.lower] if is_right_censored(outcome) else [outcome.durations, outcome.lower, outcome.upper]:
        yield times
        yield np.log(np.where(times > 0, times, np.inf))


def _flags(outcome: Lifetimes) -> Iterator[np.ndarray]:
    exact, failed = outcome.event_observed, outcome.upper < np.inf
    yield exact.astype(float)
    if (exact != failed).any():
        yield failed.astype(float)
    if outcome.causes is not None:
        yield _checks.ranks(outcome.causes).astype(float)
        if outcome.causes.dtype != object:
            yield np.nan_to_num(outcome.causes.astype(float))


def _copies(table: np.ndarray, target: np.ndarray) -> list[int]:
    """The columns that vary and are a straight-line function of the target, where that is finite."""
    known: Any = slice(None)
    low, high = target.argmin(), target.argmax()
    if target[high] == np.inf:
        known = np.flatnonzero(target < np.inf)
        high = known[target[known].argmax()] if len(known) else low
    if target[low] == target[high]:
        return []

    def on_the_line(rows: Any, columns: Any) -> np.ndarray:
        start, rise = table[low, columns], table[high, columns] - table[low, columns]
        shares = (target[rows] - target[low]) / (target[high] - target[low])
        return (abs(table[rows, columns] - start - shares[:, None] * rise) < 1e-6 * abs(rise)).all(axis=0)

    probes = slice(_PROBES) if isinstance(known, slice) else known[:_PROBES]
    with np.errstate(all="ignore"):
        suspects = on_the_line(probes, slice(None)).nonzero()[0].tolist()
        return [at for at in suspects if on_the_line(known, slice(at, at + 1)).all()]


def warn_of_unread_events(columns: Iterable[Any]) -> None:
    """For a frame whose rows are all to be taken as failures, since no column of events was named."""
    if names := [each for each in columns if _EVENT_NAMES.fullmatch(folded(each)) or marks_censoring(each)]:
        _warn(
            f"With no event_col every row is a failure, but there is a column {names[0]!r}. Give the column of events "
            "as event_col, or drop this one if it does not mark censoring."
        )
