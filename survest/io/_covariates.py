"""Columns that are no part of the lifetimes, as a frame."""

import numpy as np
import pandas as pd

from survest.io._cells import Column, read_numbers
from survest.io._header import EMPTY, MISSING


def holds_numbers(column: Column) -> bool:
    """Whether every cell is a plain number or missing. Classes such as <5 and 65+ are text."""
    present = ~column.blank(MISSING)
    return bool(present.any() and not np.isnan(column.rough[present]).any() and not column.sides[present].any())


def gaps(column: Column) -> np.ndarray:
    """Which cells are missing. Among texts, "none" is a category like any other."""
    return column.blank(MISSING if holds_numbers(column) else EMPTY)


def as_frame(columns: dict[str, Column], decimal: str, length: int) -> pd.DataFrame:
    """Numbers as numbers and text as text, with NaN for a missing cell."""
    return pd.DataFrame({name: _values(column, decimal) for name, column in columns.items()}, index=range(length))


def _values(column: Column, decimal: str) -> np.ndarray:
    present = ~gaps(column)
    if column.is_numeric or column.cells.dtype == bool:
        return column.cells.to_numpy()
    if not holds_numbers(column):
        texts = {cell: str(cell).strip() for cell in column.distinct}
        return np.where(present, column.each(texts.get, empty=None), np.nan)
    values = np.full(len(present), np.nan)
    values[present] = read_numbers(column.only(present), decimal)
    whole = ((np.abs(values) < 2**53) & (values == np.floor(values))).all()
    return values.astype(int) if whole else values
