"""Read one column's cells as numbers or event flags, or say which cell is at fault."""

import math
import re
from collections.abc import Callable, Container, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from survest.io._columns import fold
from survest.io._numbers import decimal_shown, to_number

# Answers to the question that the column's name asks, and words that mean the same under any name.
ANSWERS = dict.fromkeys(["1", "yes", "y", "true", "t"], True) | dict.fromkeys(["0", "no", "n", "false"], False)
_FAILED = ["failed", "failure", "fail", "event", "observed", "dead", "died", "death", "deceased"]
_CENSORED = ["suspended", "suspension", "s", "censored", "c", "alive", "survived", "running", "working"]
OUTCOMES = dict.fromkeys(_FAILED, True) | dict.fromkeys(_CENSORED, False)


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

    def each(self, read: Callable[[Any], Any], empty: Any = False) -> np.ndarray:
        """Apply a function to every cell."""
        return np.array([*map(read, self.distinct), empty])[self._factors[0]]  # an empty cell has code -1

    def blank(self, words: Container[str] = ("",)) -> np.ndarray:
        """Which cells are empty, or hold one of the words."""
        if self.is_numeric:
            return self.cells.isna().to_numpy()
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
    return isinstance(cell, str) and bool(re.fullmatch(rf"[\s+]*\d{{1,3}}[{marks}]\d{{3}}[\s+]*", cell))


def read_numbers(column: Column, decimal: str, *, plus: bool = False) -> np.ndarray:
    """The column as floats."""
    if column.is_numeric:
        return column.cells.to_numpy()
    values = column.each(lambda cell: to_number(cell, decimal), empty=math.nan)
    if (bad := np.isnan(values)).any():
        cell = column.cells.iloc[bad.argmax()]
        if not math.isnan(to_number(cell, "," if decimal == "." else ".")):
            column.refuse(bad, f"is not a number if the decimal mark is {decimal!r}. Correct it, or check --decimal.")
        if re.match(r"\d+[-/.]\w+[-/.]\d+", str(cell)):
            column.refuse(bad, "is not a number. For dates, name two columns with --start and --end.")
        column.refuse(bad, "is not a number. Correct the cell or delete the row.")
    if not plus:
        column.refuse(has_plus(column), "ends in '+', which marks censoring only in a column of times.")
    return values


def has_plus(column: Column) -> np.ndarray:
    """Which cells are written like 120+."""
    if column.is_numeric:
        return np.zeros(len(column.cells), dtype=bool)
    return column.each(lambda cell: isinstance(cell, str) and cell.rstrip().endswith("+"))


def read_events(column: Column, role: str, event_values: Sequence[str], notes: list[str]) -> np.ndarray:
    """Which rows are events, from an event column or a censored column."""
    if column.is_numeric and not event_values:
        values = column.cells.to_numpy()
        if ((ones := values == 1) | (values == 0)).all():
            return ones if role == "event" else ~ones
    seen = sorted({word(cell) for cell in column.distinct})
    shown = ", ".join(repr(each[:20]) for each in seen[:8]) + (", ..." if len(seen) > 8 else "")
    if event_values:
        wanted = [word(value) for value in event_values]
        if absent := [value for value in wanted if value not in seen]:
            raise ValueError(f"Column {column.name!r} holds {shown}, but not {absent[0]!r}. Check --event-value.")
        notes.append(f"of {shown}, an event is {' or '.join(map(repr, wanted))}")
        return column.each(lambda cell: word(cell) in wanted)
    meanings = OUTCOMES | {answer: yes == (role == "event") for answer, yes in ANSWERS.items()}
    # F is "false" beside T, but "failed" beside S or C.
    if ("t" in seen) != ("s" in seen or "c" in seen):
        meanings["f"] = role == "censored" if "t" in seen else True
    column.refuse(
        column.each(lambda cell: word(cell) not in meanings),
        f"is not a known code for an event or a censored row. The column holds {shown}: "
        f"say which means an event with --event-value, or ignore the column with --{role} 'none'.",
    )
    return column.each(lambda cell: meanings[word(cell)])
