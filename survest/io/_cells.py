"""Read one column's cells as numbers, or say which cell is at fault."""

import math
import re
from collections.abc import Callable, Container
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from survest.io._names import fold
from survest.io._numbers import decimal_shown, side, to_number


class Column:
    """A named column, indexed by row number. Each distinct cell is read once."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name, self.cells = name, cells
        self.is_numeric = cells.dtype.kind in "fiu"

    @cached_property
    def _factors(self) -> tuple[np.ndarray, list[Any]]:
        codes, distinct = pd.factorize(self.cells)
        return codes, distinct.tolist()

    @property
    def distinct(self) -> list[Any]:
        """The cells that occur, other than empty ones."""
        return self._factors[1]

    @cached_property
    def codes(self) -> set[str]:
        """The distinct cells, each in one spelling."""
        return set(map(word, self.distinct))

    @property
    def listing(self) -> str:
        """The first few codes, for a message."""
        return ", ".join(repr(code[:20]) for code in sorted(self.codes)[:8]) + (", ..." if len(self.codes) > 8 else "")

    @cached_property
    def rough(self) -> np.ndarray:
        """The cells as floats under either decimal mark, or NaN: enough to tell what a column looks like."""
        if self.is_numeric:
            return self.cells.to_numpy(dtype=float)
        return np.fmin(*(self.each(partial(to_number, decimal=mark), empty=math.nan) for mark in ".,"))

    @cached_property
    def sides(self) -> np.ndarray:
        """Whether each cell is written as a bound: see `side`."""
        return np.zeros(len(self.cells), dtype=np.int8) if self.is_numeric else self.each(side, empty=0)

    def each(self, read: Callable[[Any], Any], empty: Any = False) -> np.ndarray:
        """Apply a function to every cell."""
        return np.array([*map(read, self.distinct), empty])[self._factors[0]]  # an empty cell has code -1

    def holds(self, codes: Container[str]) -> np.ndarray:
        """Which cells are one of the codes, in any spelling."""
        return self.each(lambda cell: word(cell) in codes)

    def only(self, rows: np.ndarray | slice) -> "Column":
        """The column in some of its rows."""
        return Column(self.name, self.cells.iloc[rows])

    def blank(self, words: Container[str] = ("",)) -> np.ndarray:
        """Which cells are empty, or hold one of the words."""
        if self.is_numeric:
            return np.isnan(self.cells.to_numpy())
        return self.each(lambda cell: str(cell).strip().lower() in words, empty=True)

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Raise for the first row that `bad` marks, if there is one."""
        if bad.any():
            raise self.error(int(bad.argmax()), problem)

    def error(self, position: int, problem: str) -> ValueError:
        """An error that shows a cell and where it is."""
        cell = self.cells.iloc[position]
        shown = "the cell" if pd.isna(cell) else repr(cell.strip()[:40]) if isinstance(cell, str) else word(cell)
        return ValueError(f"Row {self.cells.index[position]}, column {self.name!r}: {shown} {problem}")


def word(cell: Any) -> str:
    """One spelling for a code, so that 1, 1.0 and "1,0" agree."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", fold(str(cell)))


def settle_decimal(columns: list[Column], separator: str | None) -> str:
    """The decimal mark of the file. If no cell shows it, none may depend on it."""
    columns = [column for column in columns if not column.is_numeric]
    if mark := decimal_shown(cell for column in columns for cell in column.distinct):
        return mark
    for column in columns:
        # Those who write 1.234 for 1234 separate with semicolons, or give themselves away with a 980 beside it.
        whole = any(str(cell).strip().isdigit() for cell in column.distinct)
        marks = ",." if separator == ";" or (separator != "," and whole) else ","
        column.refuse(
            column.each(partial(_could_be_thousands, marks=marks)),
            "may hold a decimal mark or a thousands separator. Name the decimal mark: --decimal '.' or --decimal ','.",
        )
    return "."


def _could_be_thousands(cell: Any, marks: str) -> bool:
    return isinstance(cell, str) and bool(re.fullmatch(rf"[\s+<>=≤≥]*\d{{1,3}}[{marks}]\d{{3}}[\s+]*", cell))


def read_numbers(column: Column, decimal: str, *, bounds: bool = False) -> np.ndarray:
    """The column as floats. Cells such as <5 and 120+ are refused, unless `bounds` are expected."""
    if column.is_numeric:
        return column.cells.to_numpy()
    values = column.each(lambda cell: to_number(cell, decimal), empty=math.nan)
    if (bad := np.isnan(values)).any():
        cell = column.cells.iloc[bad.argmax()]
        if not math.isnan(to_number(cell, "," if decimal == "." else ".")):
            column.refuse(bad, f"is not a number if the decimal mark is {decimal!r}. Correct it, or check --decimal.")
        if re.match(r"\d+[-/.]\w+[-/.]\d+", str(cell)):
            column.refuse(bad, "is not a number. For dates, name two columns with --start and --end.")
        if re.fullmatch(r"[(\[]?[\d.]+ ?(-|–|,|;|to) ?[\d.]+[)\]]?", str(cell).strip()):
            column.refuse(bad, "is not a number. Put the ends of a range in two columns, for --lower and --upper.")
        survivor = " Write a survivor's time like 120+." if bounds else ""
        column.refuse(bad, f"is not a number. Correct the cell or delete the row.{survivor}")
    if not bounds:
        column.refuse(column.sides != 0, "ends in '+' or starts with '<' or '>', as only a censored time may.")
    return values


def are_counts(values: np.ndarray) -> bool:
    """Whether all are whole numbers, and none is negative."""
    return bool((np.isfinite(values) & (values >= 0) & (values == np.floor(values))).all())
