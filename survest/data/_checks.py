"""Turn what users pass into clean columns, or say what is wrong with it."""

import datetime
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from survest.data._frames import as_pandas
from survest.exceptions import _MissingValueError

CLOCK_TYPES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


def refuse(bad: np.ndarray, values: np.ndarray, name: str, problem: str, error: type = ValueError) -> None:
    """Raise for the first row that `bad` marks, if there is one."""
    if bad.any():
        row = int(bad.argmax())
        raise error(f"{name} is {values[row]} in row {row} (counting from 0): {problem}")


def _one_dimension(values: Any, name: str) -> np.ndarray:
    if issparse(values):
        raise ValueError(f"{name} is sparse, which is not supported: pass a dense column, such as .toarray().")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), np.nan)
    array = np.asarray(as_pandas(values))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.dtype.names:
        raise ValueError(f"{name} must be one column of values, but has the fields {array.dtype.names}. Select one.")
    if array.ndim != 1:
        raise ValueError(f"{name} must be one column of values, but has shape {array.shape}. Select the column.")
    return array


def _is_plain(values: Any, kinds: str) -> bool:
    return type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in kinds and len(values) > 0


def _column(values: Any, name: str) -> np.ndarray:
    array = _one_dimension(values, name)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    if array.dtype.kind in "mM" or (array.dtype == object and any(isinstance(v, CLOCK_TYPES) for v in array)):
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
    if _is_plain(values, "fiu") and values.min() >= 0 and (infinite or values.max() < np.inf):
        return values.astype(float)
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
    array = values if _is_plain(values, "biu") else _column(values, "event_observed")
    if array.dtype == bool:
        return array
    failed = array == 1
    if array.dtype.kind in "fiu" and np.count_nonzero(array) == np.count_nonzero(failed):
        return failed
    bad = ~(failed | (array == 0))
    if bad.any():
        seen = pd.unique(array)[:6].tolist()
        cure = (
            f"it must be 0 or 1, or boolean (1 = event, 0 = censored), but holds the values {seen}. "
            f"Recode it by comparing with the value that means an event, such as status == {array[bad].tolist()[0]!r}."
        )
        refuse(bad, array, "event_observed", cure)
    return failed


def tags(values: Any, name: str, *, missing: bool = False) -> np.ndarray:
    """A new array of hashable labels: numbers if they all are, and else objects."""
    if isinstance(values, list | tuple):  # NumPy would turn 0 beside text into "0", and tuples into rows
        values = pd.Series(values, dtype=object).infer_objects()
    array = _one_dimension(values, name)
    array = array.copy() if array.dtype.kind in "fiub" else np.array(pd.Series(array).astype(object))
    if not missing:
        refuse(pd.isna(array), array, name, "every row needs a label. Fill it in or drop the row.", _MissingValueError)
    if array.dtype == object:
        unhashable = ~np.fromiter(map(pd.api.types.is_hashable, array), bool, len(array))
        refuse(unhashable, array, name, "a label must be hashable, such as a number, a string or a tuple.")
    return array


def in_order(distinct: Any) -> list[Any]:
    """Labels sorted, by their text if they cannot be compared."""
    try:
        return sorted(distinct)
    except TypeError:
        return sorted(distinct, key=str)


def ranks(values: np.ndarray) -> np.ndarray:
    """Each label's place among the distinct ones, in order; −1 where it is missing."""
    if values.dtype != object:
        return pd.factorize(values, sort=True)[0]
    codes, distinct = pd.factorize(values)
    place = {label: rank for rank, label in enumerate(in_order(distinct))}
    return np.array([*(place[label] for label in distinct), -1])[codes]


def labels(values: Any) -> pd.Index | None:
    """The row labels of a Series or a frame, or of a dict or `Lifetimes` made from them."""
    if isinstance(values, dict):
        return next((each.index for each in values.values() if isinstance(each, pd.Series)), None)
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else getattr(values, "_index", None)


def require_same_order(**columns: Any) -> None:
    """Refuse labelled columns that hold the same labels in different orders."""
    given = [(name, each) for name, each in columns.items() if each is not None and type(each) is not np.ndarray]
    labelled = [(name, index) for name, each in given if isinstance(index := labels(each), pd.Index)]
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
