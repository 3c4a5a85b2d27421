"""Take the rows of one sheet from an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell.read_only import EMPTY_CELL

from survest.exceptions import _unknown_name
from survest.io._header import find_header, head_of, named_header
from survest.io._names import fold
from survest.io._numbers import is_number

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 30_000_000


class Sheet:
    """A sheet: `head` holds its first rows as text, and `header` is the index of the one above the data."""

    separator = None

    def __init__(self, data: bytes, given: dict[str, str] | None, name: str | None) -> None:
        with _reading():
            unpacked = sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise ValueError(f"The workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**20:g} MiB.")
        with _reading():
            self._data = data
            self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            heads = {sheet.title: _head(sheet) for sheet in self._book.worksheets}
        hidden = {sheet.title for sheet in self._book.worksheets if sheet.sheet_state != "visible"}
        self.name = _choose_sheet(heads, hidden, given or {}, name)
        self.head = heads[self.name]
        self.header = find_header(self.head, given)

    def body(self, first: int, width: int) -> pd.DataFrame:
        """The rows from index `first` on. Numbers stay numbers, so that no decimal mark applies to them."""
        rows, cells = [], 0
        blank = set()
        with _reading():
            for number, row in enumerate(self._book[self.name].iter_rows(), 1):
                width = max(width, len(row))
                if (cells := number * width) > MAX_CELLS:
                    break
                rows.append([_value(cell.value) for cell in row])
                if any(cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n" for cell in row):
                    blank.add(number)
            if blank and cells <= MAX_CELLS:
                self._show_formulas(rows, blank)
        if cells > MAX_CELLS:
            raise ValueError(f"The sheet spans more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")
        for values in rows:
            values.extend([None] * (width - len(values)))
        frame = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
        return frame.iloc[first:]

    def _show_formulas(self, rows: list[list[Any]], blank: set[int]) -> None:
        """A formula that was never calculated looks empty, but must not be skipped or dropped as missing."""
        sheet = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True)[self.name]
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if number in blank:
                rows[number - 1] = [
                    _value(formula) if value is None else value
                    for value, formula in zip(rows[number - 1], row, strict=True)
                ]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise ValueError(f"The file is damaged, or is not an .xlsx workbook ({error}). Save it as CSV.") from error


def _value(value: Any) -> float | str | None:
    return value if value is None or type(value) in (int, float) else str(value)


def _head(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs declare too few rows
    rows = sheet.iter_rows(values_only=True)
    return head_of(["" if value is None else str(value) for value in row] for row in rows)


def _choose_sheet(heads: dict[str, list[list[str]]], hidden: set[str], given: dict[str, str], name: str | None) -> str:
    if name is not None:
        for title in heads:
            if fold(title) == fold(name):
                return title
        raise _unknown_name("sheet", name, heads)
    filled = [title for title, head in heads.items() if any(map(any, head))]
    named = [title for title in filled if named_header(heads[title], given) is not None]
    numeric = [title for title in filled if any(is_number(cell) for row in heads[title] for cell in row)]
    # A hidden sheet is often an old copy, so it never wins over a visible one that could hold the data.
    titles = [title for title in named if title not in hidden]
    titles = titles or [title for title in filled if title in named or (named and title in set(numeric) - hidden)]
    titles = titles or [title for title in filled if title not in hidden] or filled
    if not titles:
        raise ValueError("The workbook is empty.")
    if len(titles) > 1:
        raise ValueError(f"The sheets {', '.join(map(repr, titles))} could each hold the data. Choose with --sheet.")
    return titles[0]
