"""Split delimited text into rows and cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from survest.io._cells import Column
from survest.io._header import find_header, head_of, is_value
from survest.io._layout import is_spaced, spaces_to_tabs, without_borders, without_fence
from survest.io._names import UNITS, role_of
from survest.io._numbers import decimal_shown

ONE_COLUMN = "\x1f"  # a separator that does not occur
EXACT_BYTES = 32 * 2**20  # beyond this, pandas' usual float parser is worth its error in the last digit
_PANDAS_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)  # and deprecates float_precision
_FLAG_ENDINGS = ({",1"}, {",0", ",1"}, {",1", ",2"})


class Text:
    """A text table: `head` holds its first rows as text, and `header` is the index of the one above the data."""

    def __init__(self, data: bytes, given: dict[str, str] | None, decimal: str | None) -> None:
        self._given, self._spaced, self._indented = given, False, False
        data = without_fence(data)
        # Commas come last, since they also occur inside numbers.
        for separator in ("\t", ";", "|", ",", ONE_COLUMN):
            self._split(data, separator)
            if self._splits(decimal):
                break
        if self.separator == "|":
            self._split(without_borders(data), "|")
        elif self.separator == ONE_COLUMN:
            self._try_spaces()
        if self._has_row_names():
            start = self._after(self.header).tell()
            self._split(self.data[:start] + b'""' + self.separator.encode() + self.data[start:], self.separator)

    def _split(self, data: bytes, separator: str) -> None:
        self.data, self.separator = data, separator
        reader = self._reader(io.BytesIO(data))
        try:
            self.head = head_of(reader)
        except csv.Error:
            if separator == ONE_COLUMN:
                cure = "Give each unit its own line, or look above it for an open quote."
                raise ValueError(f"Row {reader.line_num} has a very long cell. {cure}") from None
            self.head = []
        self.header = find_header(self.head, self._given)

    def _reader(self, file: Iterator[bytes]) -> Any:
        return csv.reader((line.decode() for line in file), delimiter=self.separator, skipinitialspace=True)

    def _after(self, rows: int) -> io.BytesIO:
        """The file, with its first rows already read."""
        list(islice(self._reader(file := io.BytesIO(self.data)), rows))
        return file

    def _try_spaces(self) -> None:
        data = self.data
        lines = list(islice(io.BytesIO(data), len(self.head)))
        for gap in (2, 1):  # wide gaps first, since a name or a text may hold single spaces
            self._split(spaces_to_tabs(b"".join(lines), gap), "\t")
            if is_spaced(self.head, self.header, self._given or {}, strict=gap > 1):
                self._spaced, self._indented = True, lines[max(self.header, 0)].startswith(b"  ")
                self._split(spaces_to_tabs(data, gap), "\t")
                return
        self._split(data, ONE_COLUMN)

    def _has_row_names(self) -> bool:
        """R starts each row with a label, for which the header has no cell."""
        rows = [row for row in self.head[self.header + 1 :] if any(row)]
        if self.header < 0 or {len(row) for row in rows} != {len(self.head[self.header]) + 1}:
            return False
        labels = [row[0] for row in rows]
        if len(set(labels)) < len(labels) or not all(row[-1] for row in rows):
            return False
        counted = len(labels) > 2 and labels == [str(number + 1) for number in range(len(labels))]
        quoted = self._after(self.header).read(1) == self._after(self.header + 1).read(1) == b'"'
        # A comma may as well have cut 1,234 and 2,500 in two, and a quoted name may stand beside such a number.
        return (quoted and all(map(str.isdigit, labels))) or (
            self.separator != "," and (counted or quoted or self._indented)
        )

    def _splits(self, decimal: str | None) -> bool:
        top, *below = [row for row in self.head[max(self.header, 0) :] if any(row)] or [[]]
        if self.separator == ",":
            name_and_unit = len(top) == 2 and re.fullmatch(UNITS, top[1]) and f", {top[1]}".encode() in self.data[:9999]
            if name_and_unit or (self.header < 0 and decimal == ","):
                return False
        if self.header >= 0 and len(top) < 2:
            return False
        # Above a plain list of numbers, a line that splits is a title, unless it holds data or known names.
        return any(len(row) > 1 for row in below) or (len(top) > 1 and (is_value(top[0]) or any(map(role_of, top[1:]))))

    def body(
        self, first: int, names: list[str], places: dict[str, int], decimal: str | None
    ) -> tuple[pd.DataFrame, str | None]:
        """The rows from index `first` on, and the decimal mark if the first of them show it."""
        rows = self.head[first:]
        dates = [places[role] for role in ("start", "end", "entry") if "start" in places and role in places]
        flags = [places[role] for role in ("event", "censored", "cause") if role in places]
        numeric = set(places.values()) - {*flags, *dates}
        sample = [cell for row in rows for place, cell in enumerate(row) if cell and place in numeric]
        if not decimal and self.separator == ONE_COLUMN and {cell[-2:] for cell in sample} in _FLAG_ENDINGS:
            raise ValueError(f"{sample[0]!r} may be a time and a flag. Name both columns, or give --decimal ','.")
        gaps = {len(re.findall(r"\d +\d", cell)) for cell in sample}
        if not decimal and self.separator == ONE_COLUMN and len(gaps) == 1 and gaps != {0}:
            raise ValueError(
                f"{sample[0]!r} may be one number or several. Separate columns with commas or tabs; if the spaces mark "
                "thousands, give the decimal mark with --decimal."
            )
        decimal = decimal or decimal_shown(sample)
        # pandas may convert numbers only where it cannot mistake 1.234 for a fraction.
        safe = decimal or self.separator == "," or b"." not in self.data
        # A spare column catches what an unquoted 1,234 or 12,5 pushes past the last name.
        width = max(map(len, [names, *rows])) + 1
        dotted = {place for row in rows for place, cell in enumerate(row) if "." in cell}
        as_text = dates if safe else [*dates, *(numeric | dotted if len(self.data) > EXACT_BYTES else range(width - 1))]
        frame = self._parse(first, width, as_text, decimal or ".")
        last = max(place for place, name in enumerate(names) if name or place in places.values())
        for place in frame.columns[last + 1 :]:
            cells = frame.pop(place).dropna()
            if not (blank := Column("", cells).blank()).all():
                raise _overflow(cells.index[blank.argmin()])
        if self._spaced and (short := frame[last].isna() & frame[0].notna()).any():
            raise ValueError(
                f"Row {short.idxmax()} has too few cells, and spaces do not show which is empty. Write NA there."
            )
        if b'"' in self.data and self.data.count(b"\n") > first - 1 + len(frame) + self.data.endswith(b"\n"):
            self._refuse_swallowed_rows(frame)
        return frame, decimal

    def _parse(self, skipped: int, width: int, as_text: list[int], decimal: str) -> pd.DataFrame:
        first = skipped + 1
        exact = {} if _PANDAS_IS_EXACT or len(self.data) > EXACT_BYTES else {"float_precision": "round_trip"}
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    self._after(skipped),
                    sep=self.separator,
                    names=range(width),
                    dtype={width - 1: "category"} | dict.fromkeys(as_text, "object"),  # the spare is cheapest so
                    decimal=decimal,
                    keep_default_na=False,
                    na_values=[""],
                    skip_blank_lines=False,  # so that positions are row numbers
                    skipinitialspace=True,
                    **exact,
                )
        except pd.errors.ParserError as error:
            if long := re.search(r"fields in line (\d+)", str(error)):
                raise _overflow(int(long[1]) + first - 1) from None
            if quote := re.search(r"inside string starting at row (\d+)", str(error)):
                raise ValueError(f'Row {int(quote[1]) + first} opens a quote (") that is never closed.') from None
            raise
        frame.index += first
        return frame

    def _refuse_swallowed_rows(self, frame: pd.DataFrame) -> None:
        """Two stray quotes, such as ditto marks, make one cell of all the rows between them."""
        gaps = len(self.head[max(self.header, 0)]) - 1
        for place in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
            for row, cell in frame[place].dropna().astype(str).items():
                if "\n" in cell and cell.count(self.separator) >= gaps:
                    pieces = cell.replace("\n", self.separator).split(self.separator)
                    if any(map(is_value, pieces)):
                        raise ValueError(f'Row {row}, column {place + 1}: a quote (") runs on over other rows.')


def _overflow(row: int) -> ValueError:
    return ValueError(
        f"Row {row} has more cells than the header has names. Name every column, and put quotes around "
        "a number or a text that holds the separator."
    )
