"""Split delimited text into rows and cells."""

import csv
import io
import re
import warnings
from itertools import islice

import pandas as pd

from survest.io._cells import Column
from survest.io._columns import HEAD_ROWS, UNITS, find_header, is_value, role_of
from survest.io._numbers import decimal_shown

ONE_COLUMN = "\x1f"  # a separator that does not occur
EXACT_BYTES = 32 * 2**20  # beyond this, pandas' usual float parser is worth its error in the last digit
_FLAG_ENDINGS = ({",1"}, {",0", ",1"}, {",1", ",2"})


class Text:
    """A text table: `head` holds its first rows as text, and `header` is the index of the one above the data."""

    def __init__(self, data: bytes, given: dict[str, str], decimal: str | None) -> None:
        self.data = data
        # Commas come last, since they also occur inside numbers.
        for self.separator in ("\t", ";", "|", ",", ONE_COLUMN):
            self.head = self._rows(HEAD_ROWS)[0]
            self.header = find_header(self.head, given)
            if self._splits(decimal):
                break

    def _rows(self, count: int) -> tuple[list[list[str]], io.BytesIO]:
        """The first rows, and the file from there on."""
        file = io.BytesIO(self.data)
        reader = csv.reader((line.decode() for line in file), delimiter=self.separator, skipinitialspace=True)
        try:
            return [[cell.strip() for cell in row] for row in islice(reader, count)], file
        except csv.Error:
            if self.separator != ONE_COLUMN:
                return [], file
            raise ValueError(f"Row {reader.line_num} has a very long cell. Look above it for an open quote.") from None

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

    def body(self, names: list[str], places: dict[str, int], decimal: str | None) -> tuple[pd.DataFrame, str | None]:
        """The rows below the header, and the decimal mark if the first of them show it."""
        rows = self.head[self.header + 1 :]
        dates = [places[role] for role in ("start", "end", "entry") if "start" in places and role in places]
        numeric = [place for role, place in places.items() if role not in ("event", "censored") and place not in dates]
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
        frame = self._parse(max(map(len, [names, *rows])) + 1, dates if safe else dates + numeric, decimal or ".")
        last = max(place for place, name in enumerate(names) if name or place in places.values())
        for place in frame.columns[last + 1 :]:
            cells = frame.pop(place).dropna()
            if not (blank := Column("", cells).blank()).all():
                raise _overflow(cells.index[blank.argmin()])
        if b'"' in self.data and self.data.count(b"\n") > self.header + len(frame) + self.data.endswith(b"\n"):
            self._refuse_swallowed_rows(frame)
        return frame, decimal

    def _parse(self, width: int, as_text: list[int], decimal: str) -> pd.DataFrame:
        first = self.header + 2
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    self._rows(first - 1)[1],
                    sep=self.separator,
                    names=range(width),
                    dtype={width - 1: "category"} | dict.fromkeys(as_text, "object"),  # the spare is cheapest so
                    decimal=decimal,
                    keep_default_na=False,
                    na_values=[""],
                    skip_blank_lines=False,  # so that positions are row numbers
                    skipinitialspace=True,
                    float_precision="round_trip" if len(self.data) <= EXACT_BYTES else None,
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
