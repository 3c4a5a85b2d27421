"""Tables and columns of pandas, polars and pyarrow, read as pandas'."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from survest.exceptions import _unknown_name


def _library(data: Any) -> str:
    return type(data).__module__.partition(".")[0]


def as_pandas(data: Any) -> Any:
    """A polars or pyarrow table or column as pandas'. Anything else is left as it is."""
    library = _library(data)
    if library == "pyarrow" and hasattr(data, "to_pandas"):
        return data.to_pandas()
    if library not in ("polars", "narwhals"):
        return data
    import narwhals

    wrapped = narwhals.from_native(data, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        raise ValueError("A lazy frame holds no rows yet. Pass its .collect().")

    def convert(series: Any) -> pd.Series:  # polars' own conversion needs pyarrow
        if series.dtype == narwhals.Enum:
            return pd.Series(pd.Categorical(series.to_list(), list(series.dtype.categories)), name=series.name)
        values = series.to_numpy()
        return pd.Series(values if values.ndim == 1 else list(values), name=series.name)

    if isinstance(wrapped, narwhals.Series):
        return convert(wrapped)
    return pd.DataFrame({each.name: convert(each) for each in wrapped.iter_columns()}, pd.RangeIndex(len(wrapped)))


def is_frame(data: Any) -> bool:
    """Whether these are named columns, in any container."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return (isinstance(data, Mapping) and not issparse(data)) or hasattr(type(data), "columns")


def as_frame(data: Any) -> pd.DataFrame:
    """Named columns as a pandas frame, in which categories keep their order. A pandas frame is not copied."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if not is_frame(data):
        raise ValueError(
            f"Expected named columns, as a pandas, polars or pyarrow frame or a dict, but got {type(data).__name__}."
        )
    if isinstance(data, np.ndarray):
        return pd.DataFrame(np.atleast_1d(data))
    if isinstance(data, Mapping):
        return _from_mapping({name: as_pandas(values) for name, values in data.items()})
    return pd.DataFrame(np.asarray(data), columns=list(data.columns))


def _from_mapping(columns: dict[Any, Any]) -> pd.DataFrame:
    lengths = {name: len(values) for name, values in columns.items() if pd.api.types.is_list_like(values)}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The columns must have the same length, but have these numbers of rows: {lengths}.")
    indexes = {name: values.index for name, values in columns.items() if isinstance(values, pd.Series)}
    first = next(iter(indexes), None)
    for name, index in indexes.items():
        if not index.equals(indexes[first]):
            raise ValueError(
                f"The columns {first!r} and {name!r} have different index labels, or the same in a different order. "
                "Align them with .loc, or pass .to_numpy() to pair them by position."
            )
    return pd.DataFrame(columns, index=None if lengths or not columns else [0])


def column_names(frame: pd.DataFrame) -> list[Any]:
    """The names that `column` finds: the columns, then the named levels of the index."""
    return [*frame.columns, *(name for name in frame.index.names if name is not None and name not in frame.columns)]


def column(frame: pd.DataFrame, name: Hashable, argument: str) -> pd.Series:
    """A column, or else a level of the index. `argument` is the setting that named it, for the error."""
    if not pd.api.types.is_hashable(name):
        raise ValueError(f"{argument} must be the name of one column, but is a {type(name).__name__}.")
    if name in frame.columns:
        found = frame[name]
        if found.ndim > 1:
            raise ValueError(f"{argument} is {name!r}, but two columns have that name. Rename one.")
        return found
    if name is not None and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), index=frame.index, name=name)
    raise unknown_column(name, column_names(frame), argument)


def unknown_column(name: Any, known: Any, argument: str) -> ValueError:
    return ValueError(f"In {argument}: {_unknown_name('column', name, map(str, known))}")


def name_of(values: Any) -> str | None:
    """The name of a Series or of a frame's one column, if it is text."""
    if values is None or isinstance(values, np.ndarray | list):
        return None
    names = getattr(values, "column_names", None) if _library(values) == "pyarrow" else None
    if names is None:
        names = list(getattr(values, "columns", [])) if is_frame(values) else [getattr(values, "name", None)]
    return names[0] if len(names) == 1 and isinstance(names[0], str) and names[0] else None


def take_rows(X: Any, rows: Any) -> Any:
    """Rows by position, mask or slice, in the container that they came in; a dict gives a pandas frame."""
    if X is None:
        return None
    if issparse(X):
        return X.tocsr()[rows]
    if isinstance(X, Mapping):
        X = as_frame(X)
    if isinstance(X, pd.DataFrame | pd.Series):
        return X.iloc[rows]
    if isinstance(X, list | tuple):
        return [X[row] for row in np.arange(len(X))[rows]]
    if _library(X) in ("polars", "pyarrow"):
        positions = np.arange(len(X))[rows]
        return X.take(positions) if _library(X) == "pyarrow" else X[positions]
    return X[rows] if hasattr(X, "__getitem__") else np.asarray(X)[rows]
