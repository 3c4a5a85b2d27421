"""Which of two columns is the time and which the event: one rule for every container."""

import re
from typing import Any

import numpy as np
import pandas as pd

from survest.data._frames import as_frame, is_frame

_CENSORING = re.compile(
    r"(?<!un)(cens|cnsr)|suspen|alive|surviv|(event|failure)_?free"
    r"|(^|_)(susp|living|running|working|ongoing|withdrawn|runout|unfailed)(_|$)"
    r"|(^|_)(no|non|not)_?(event|fail|dead|observed)"
)
_OTHER_TIMES = ("lower", "lower_bound", "upper", "upper_bound", "entry", "start")
# scikit-survival's own GBSG2 and AIDS samples, whose flags are true for an event in spite of their names.
_SAMPLE_TYPES = [np.dtype([(flag, bool), ("time", float)]) for flag in ("cens", "censor")]
_CURE = "Pass Lifetimes(durations, event_observed) or Lifetimes.from_intervals(lower, upper) instead."


def folded(name: Any) -> str:
    return re.sub(r"[\W_]+", "_", str(name).lower()).strip("_")


def marks_censoring(name: Any) -> bool:
    """Whether a column's name, or a label, speaks of the units that did not fail."""
    return _CENSORING.search(folded(name)) is not None


def _is_binary(column: pd.Series) -> bool:
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub"
    values = column.to_numpy() if is_plain else column  # NumPy compares several times as fast
    return bool(((values == 0) | (values == 1) | pd.isna(values)).all())


def time_and_event(outcome: Any, argument: str) -> tuple[Any, Any]:
    """The event is the one column that holds only 0 and 1, or else the one that is boolean. A lone column has none."""
    frame = as_frame(outcome) if is_frame(outcome) else pd.DataFrame(np.asarray(outcome))
    if frame.shape[1] == 1:
        return frame.iloc[:, 0], None
    if frame.shape[1] != 2:
        raise ValueError(
            f"{argument} must be one column of times, or two of time and event, but has {frame.shape[1]}. {_CURE}"
        )
    first, second = (column for _, column in frame.items())
    flags = [_is_binary(first), _is_binary(second)]
    if flags[0] == flags[1]:
        flags = [column.dtype.kind == "b" for column in (first, second)]
    if flags[0] == flags[1]:
        raise ValueError(
            f"The roles of the columns {first.name!r} and {second.name!r} of {argument} are ambiguous: exactly one "
            f"must hold only 0 and 1, or booleans, to be the event. {_CURE}"
        )
    event, time = (first, second) if flags[0] else (second, first)
    if folded(event.name) in _OTHER_TIMES:
        raise ValueError(f"The column {event.name!r} of {argument} is ambiguous: it is named as a time. {_CURE}")
    if marks_censoring(event.name) and not (isinstance(outcome, np.ndarray) and outcome.dtype in _SAMPLE_TYPES):
        raise ValueError(
            f"The column {event.name!r} of {argument} is ambiguous: 1 could mean an event or a censored row. "
            "Pass Lifetimes(durations, flag == 0) if 1 is censored, or Lifetimes(durations, flag) if it is an event."
        )
    return time, event
