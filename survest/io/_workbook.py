"""Take the rows of one sheet from an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd

from survest.exceptions import _unknown_name
from survest.io._columns import HEAD_ROWS, find_header, fold, named_header

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 30_000_000


class Sheet:
    """A sheet: `head` holds its first rows as text, and `header` is the index of the one above the data."""

    separator = None

    def __init__(self, data: bytes, given: dict[str, str], name: str | None) -> None:
        with _reading():
            unpacked = sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise ValueError(f"The workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**20:g} MiB.")
        with _reading():
            self._data = data
            self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            heads = {sheet.title: _head(sheet) for sheet in self._book.worksheets}
        self.name = _choose_sheet(heads, given, name)
        self.head = heads[self.name]
        self.header = find_header(self.head, given)

    def body(self, width: int) -> pd.DataFrame:
        """The rows below the header. Numbers stay numbers, so that no decimal mark applies to them."""
        rows, cells = [], 0
        blank = set()
        with _reading():
            for number, row in enumerate(self._book[self.name].iter_rows(), 1):
                width = max(width, len(row))
                if (cells := number * width) > MAX_CELLS:
                    break
                rows.append([_value(cell.value) for cell in row])
                if row and all(cell.value is None and cell.data_type == "n" for cell in row):
                    blank.add(number)
            if blank and cells <= MAX_CELLS:
                self._show_formulas(rows, blank)
        if cells > MAX_CELLS:
            raise ValueError(f"The sheet spans more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")
        frame = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
        return frame.iloc[self.header + 1 :].reindex(columns=range(width))

    def _show_formulas(self, rows: list[list[Any]], blank: set[int]) -> None:
        """A row of formulas that were never calculated looks empty, but must not be skipped."""
        sheet = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True)[self.name]
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if number in blank:
                rows[number - 1] = [_value(each) for each in row]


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
    rows = islice(sheet.iter_rows(values_only=True), HEAD_ROWS)
    return [["" if value is None else str(value).strip() for value in row] for row in rows]


def _choose_sheet(heads: dict[str, list[list[str]]], given: dict[str, str], name: str | None) -> str:
    if name is not None:
        for title in heads:
            if fold(title) == fold(name):
                return title
        raise _unknown_name("sheet", name, heads)
    titles = [title for title, head in heads.items() if named_header(head, given) is not None]
    titles = titles or [title for title, head in heads.items() if any(map(any, head))]
    if not titles:
        raise ValueError("The workbook is empty.")
    if len(titles) > 1:
        raise ValueError(f"The sheets {', '.join(map(repr, titles))} could each hold the data. Choose with --sheet.")
    return titles[0]
