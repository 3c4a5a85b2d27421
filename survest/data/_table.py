"""X in any container, as columns of finite numbers or of labels."""

from __future__ import annotations

import math
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from survest.data import _frames
from survest.data._checks import CLOCK_TYPES, in_order, refuse
from survest.exceptions import _MissingValueError

MOST_COLUMNS = 2_000  # a fit takes the square of this in time and memory
_MOST_BYTES = 2**30
_NUMBERS = ("floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty")
_NOT_FINITE = "covariates cannot be NaN or inf. Impute the value or drop the row."


def subject(name: str) -> str:
    return f"The column {name!r} of X"


def default_names(count: int) -> list[str]:
    return [f"x{index}" for index in range(count)]


class Table:
    """The covariates as they were given. A column is checked when it is read, so the unused may hold anything."""

    _cells: Any  # a pandas frame, or an array if the columns have no names

    def __init__(self, X: Any) -> None:
        self.named = _frames.is_frame(X)
        self._cells = _frames.as_frame(X) if self.named else _as_array(X)
        self.n_rows, count = self._cells.shape
        self.names = list(map(str, self._cells.columns)) if self.named else default_names(count)
        self.has_text_names = self.named and all(isinstance(each, str) for each in self._cells.columns)
        self._read: dict[str, pd.Series] = {}
        if self.n_rows == 0:
            raise ValueError("X is empty: at least one row is needed.")

    @property
    def known(self) -> list[str]:
        """The names that can be read: those of the columns, and of the levels of the index."""
        return [*self.names, *(str(name) for name in self._index_names if str(name) not in self.names)]

    @property
    def _index_names(self) -> list[Any]:
        return [name for name in self._cells.index.names if name is not None] if self.named else []

    def require_distinct(self, names: list[str]) -> None:
        if len(set(self.names)) < len(self.names):
            for name in names:
                if self.names.count(name) > 1:
                    raise ValueError(f"X has two columns named {name!r}. Rename one.")

    def require_room(self) -> None:
        """Before all the columns are read."""
        if self.named and any(isinstance(each, pd.SparseDtype) for each in self._cells.dtypes):
            _require_room(*self._cells.shape)

    def as_numbers(self) -> np.ndarray | None:
        """All the columns as finite floats, without a copy if they are that already; None unless all are numeric."""
        types = self._cells.dtypes if self.named else [self._cells.dtype]
        if not all(isinstance(each, np.dtype) and each.kind in "fiub" for each in types):
            return None
        self.require_distinct(self.names)
        matrix = self._cells.to_numpy(float) if self.named else np.asarray(self._cells, float)
        if not (finite := np.isfinite(matrix)).all():
            at = int(finite.all(axis=0).argmin())
            refuse(~finite[:, at], matrix[:, at], subject(self.names[at]), _NOT_FINITE)
        return matrix

    def _series(self, name: str) -> pd.Series:
        if name not in self._read:
            self._read[name] = self._find(name)
        return self._read[name]

    def _find(self, name: str) -> pd.Series:
        self.require_distinct([name])
        if name not in self.names:
            level = next(each for each in self._index_names if str(each) == name)
            return _frames.column(self._cells, level, "X")
        at = self.names.index(name)
        return self._cells.iloc[:, at] if self.named else pd.Series(self._cells[:, at])

    def holds_labels(self, name: str) -> bool:
        """Whether a column is text or categories, and not numbers or booleans. Anything else is an error."""
        series = self._series(name)
        if series.dtype.kind == "c":
            raise ValueError("Complex data not supported: X must hold real numbers.")
        if isinstance(series.dtype, pd.CategoricalDtype):
            return True
        kind = "floating" if series.dtype.kind in "fiub" else pd.api.types.infer_dtype(series)
        if kind in (*_NUMBERS, "string", "bytes"):
            return kind not in _NUMBERS
        cells, present = series.to_numpy(object), series.notna().to_numpy()
        if any(isinstance(cell, CLOCK_TYPES) for cell in cells[present]):
            raise ValueError(
                f"{subject(name)} holds dates or timedeltas. Convert them to numbers in a unit of your choice, "
                "such as (date - start) / pd.Timedelta(days=1)."
            )
        unhashable = np.array([not pd.api.types.is_hashable(cell) for cell in cells])
        refuse(unhashable, cells, subject(name), "the argument must be a string or a number.", _MissingValueError)
        numeric = np.array([isinstance(cell, Number | np.bool_) for cell in cells]) & present
        if numeric.any():
            cure = "the column holds text among numbers. Correct the value, or make the column categorical."
            refuse(present & ~numeric, cells, subject(name), cure)
        return bool((present & ~numeric).any())

    def numbers(self, name: str, cure: str = "The model was fitted with numbers there.") -> np.ndarray:
        """A column as finite floats."""
        if self.holds_labels(name):
            raise ValueError(f"{subject(name)} holds text, categories or dates. {cure}")
        series = self._series(name)
        if series.dtype == object:
            series = series.where(series.notna(), np.nan)
        is_plain = isinstance(series.dtype, np.dtype)
        values = (series.to_numpy(float) if is_plain else series.to_numpy(float, na_value=np.nan)).view()
        refuse(~np.isfinite(values), values, subject(name), _NOT_FINITE)
        values.setflags(write=False)  # a formula must not write to the user's data
        return values

    def labels(self, name: str) -> pd.Categorical:
        """A column of any kind as categories, none of them missing."""
        return categories(self._series(name) if self.holds_labels(name) else self._plain_numbers(name), subject(name))

    def _plain_numbers(self, name: str) -> pd.Series:
        self.numbers(name)
        return self._series(name)


def categories(values: Any, what: str) -> pd.Categorical:
    """Categories in their declared order, or else sorted, and spelt as JSON can store them."""
    series = pd.Series(values)
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, distinct = series.cat.codes.to_numpy(), series.cat.categories.tolist()
        ordered = list(map(_plain, distinct))
    else:
        codes, found = pd.factorize(series)
        distinct = found.tolist()
        ordered = list(map(_plain, in_order(distinct)))
    if (missing := codes < 0).any():
        refuse(
            missing, series.to_numpy(object), what, "a category cannot be missing (NaN). Fill it in or drop the row."
        )
    places = {level: at for at, level in enumerate(dict.fromkeys(ordered))}
    recoded = np.array([places[_plain(each)] for each in distinct])[codes]
    return pd.Categorical.from_codes(recoded, pd.Index(list(places), dtype=object))


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    return label if type(label) in (str, int, bool) or (type(label) is float and math.isfinite(label)) else str(label)


def _require_room(rows: int, count: int) -> None:
    if count > MOST_COLUMNS or 8 * rows * count > _MOST_BYTES:
        raise ValueError(
            f"X is sparse, with {rows:,} rows and {count:,} columns. A fit needs it dense, which takes "
            f"{8 * rows * count / 1e9:.3g} GB, and {8 * count**2 / 1e9:.3g} GB for each Hessian. Use at most "
            f"{MOST_COLUMNS:,} columns and 1 GB, as by merging rare categories, or make X dense yourself."
        )


def _as_array(X: Any) -> Any:
    if issparse(X) and X.ndim == 2:
        _require_room(*X.shape)
        return X.astype(float).toarray() if X.dtype.kind != "c" else X.toarray()
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float if X.dtype.kind in "fiub" else object), np.nan)
    array = np.asarray(X)
    if array.dtype.kind in "US":  # NumPy makes text of the numbers in a list that has some
        array = np.asarray(X, dtype=object)
    if array.ndim != 2:
        raise ValueError(
            f"X must have two dimensions, not the shape {array.shape}. Reshape your data to (rows, columns)."
        )
    return array
