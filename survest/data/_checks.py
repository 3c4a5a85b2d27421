"""Turn what users pass into clean columns, or say what is wrong with it."""

import datetime
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from survest.exceptions import _MissingValueError

_CLOCK_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


def refuse(bad: np.ndarray, values: np.ndarray, name: str, problem: str, error: type = ValueError) -> None:
    """Raise for the first row that `bad` marks, if there is one."""
    if bad.any():
        row = int(bad.argmax())
        raise error(f"{name} is {values[row]} in row {row} (counting from 0): {problem}")


def _column(values: Any, name: str) -> np.ndarray:
    if issparse(values):
        raise ValueError(f"{name} is sparse, which is not supported: pass a dense column, such as .toarray().")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), np.nan)
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be one column of values, but has shape {array.shape}. Select the column.")
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    if array.dtype.kind in "mM" or (array.dtype == object and any(isinstance(v, _CLOCK_TYPES) for v in array)):
        raise ValueError(
            f"{name} holds dates or timedeltas. Convert them to numbers in a unit of your choice, "
            "such as (end - start) / pd.Timedelta(days=1)."
        )
    if array.dtype.kind in "fO":
        missing = np.isnan(array) if array.dtype.kind == "f" else pd.isna(array)
        refuse(missing, array, name, "missing values (NaN) must be filled in or dropped.", _MissingValueError)
    return array


def _is_number(value: Any) -> bool:
    try:
        return not np.isnan(float(value))
    except (TypeError, ValueError):
        return False


def numbers(values: Any, name: str, *, infinite: bool = False) -> np.ndarray:
    """A new array of floats, none of them missing or negative."""
    array = _column(values, name)
    if array.dtype.kind not in "fiub":
        text = np.array([not _is_number(value) for value in array], dtype=bool)
        refuse(text, array, name, "that is not a number. Correct it or drop the row.", _MissingValueError)
    array = array.astype(float)
    refuse(array < 0, array, name, "it cannot be negative. Correct it or drop the row.")
    if not infinite:
        cure = "it cannot be infinite. For a unit that never failed, give the time it was last seen, as censored."
        refuse(array == np.inf, array, name, cure)
    return array


def events(values: Any) -> np.ndarray:
    """Event flags as booleans."""
    array = _column(values, "event_observed")
    if array.dtype == bool:
        return array
    failed = array == 1
    bad = ~(failed | (array == 0))
    if bad.any():
        seen = pd.unique(array)[:6].tolist()
        cure = (
            f"it must be 0 or 1, or boolean (1 = event, 0 = censored), but holds the values {seen}. "
            f"Recode it by comparing with the value that means an event, such as status == {array[bad].tolist()[0]!r}."
        )
        refuse(bad, array, "event_observed", cure)
    return failed


def labels(values: Any) -> pd.Index | None:
    """The row labels of a Series or a frame, or of `Lifetimes` made from one."""
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else getattr(values, "_index", None)


def require_same_order(**columns: Any) -> None:
    """Refuse labelled columns that hold the same labels in different orders."""
    labelled = [(name, index) for name, each in columns.items() if isinstance(index := labels(each), pd.Index)]
    for (earlier, other), (name, index) in combinations(labelled, 2):
        if len(index) == len(other) and not index.equals(other) and index.isin(other).all() and other.isin(index).all():
            raise ValueError(
                f"{earlier} and {name} have the same index labels in a different order, from row "
                f"{np.argmax(index != other)}. Align them with .loc, or pass .to_numpy() to pair them by position."
            )


def require_same_length(**columns: np.ndarray | None) -> None:
    """Refuse empty columns and columns of unequal length."""
    (first, rows), *others = ((name, len(each)) for name, each in columns.items() if each is not None)
    if rows == 0:
        raise ValueError(f"{first} is empty: at least one row is needed.")
    for name, length in others:
        if length != rows:
            raise ValueError(f"{first} has {rows} rows but {name} has {length}: they must have the same length.")
