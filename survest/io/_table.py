"""From the bytes of a file to the columns that matter, with no row lost on the way."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from survest.io._cells import Column
from survest.io._columns import choose_columns, position
from survest.io._covariates import Wanted
from survest.io._header import column_names, units_row
from survest.io._source import to_utf8
from survest.io._text import Text
from survest.io._workbook import Sheet

_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum:?|mean:?|average:?|median:?", re.IGNORECASE)


@dataclass
class Table:
    """The columns in use, by role, and what is known about how they are written."""

    columns: dict[str, Column]
    kept: dict[str, Column]  # the group and the covariates
    group: str | None
    covariates: list[str]
    unused: list[Column]
    given: dict[str, str]  # the options that name a column, or "none"
    titles: list[str]  # the lines above the header
    units: dict[str, str]  # by column name, the cell under it in a row of units
    separator: str | None
    decimal: str | None
    notes: list[str]
    cautions: list[str] = field(default_factory=list)

    def use(self, role: str, column: Column) -> None:
        """Give a column a role, in place of the one that it has."""
        self.unused = [each for each in self.unused if each is not column]
        self.columns = {name: each for name, each in self.columns.items() if each is not column} | {role: column}

    def is_open(self, *roles: str) -> bool:
        """Whether neither a column nor an option has settled any of the roles."""
        return not any(role in self.columns or role in self.given for role in roles)

    def drop(self, rows: np.ndarray) -> None:
        """Leave out the marked rows."""
        self.columns = {role: each.only(~rows) for role, each in self.columns.items()}
        self.kept = {name: each.only(~rows) for name, each in self.kept.items()}
        self.unused = [each.only(~rows) for each in self.unused]


def open_file(
    data: bytes,
    given: dict[str, str] | None,
    asked: list[str],
    decimal: str | None,
    sheet: str | None,
    encoding: str | None,
) -> tuple[Sheet | Text, list[str]]:
    """The text or the sheet that holds the table, and notes on how it was found.

    `given` is None for a file of covariates. `asked` holds names and codes that the file is said to contain.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if data.startswith(b"PK\x03\x04"):
        book = Sheet(data, given, sheet)
        return book, [f"sheet {book.name!r}"]
    if sheet is not None:
        raise ValueError("The file is not a workbook, so leave out --sheet.")
    notes: list[str] = []
    return Text(to_utf8(data, encoding, asked, notes), given, decimal), notes


def read_table(
    file: Sheet | Text, given: dict[str, str], wanted: Wanted, decimal: str | None, notes: list[str]
) -> Table:
    """Choose the columns, and read their cells."""
    names = column_names(file.head, file.header, trusted="time" in given)
    if file.header:
        notes.append(f"header in row {file.header + 1}" if file.header > 0 else "no header")
    group, covariates = wanted.among(names)
    kept = {name: position(names, "covariate", name) for name in covariates} | group
    places = choose_columns(names, given, set(kept.values()))
    units = units_row(file.head, file.header, [places[role] for role in ("time", "lower", "start") if role in places])
    if units:
        notes.append(f"units in row {file.header + 2}")
    every, decimal = read_columns(file, file.header + 1 + bool(units), names, places, decimal)
    taken = {*places.values(), *kept.values()}
    for place in every.keys() - places.values():
        _refuse_totals(every[place])
    return Table(
        columns={role: every[place] for role, place in places.items()},
        kept={name: every[place] for name, place in kept.items()},
        group=next(iter(group), None),
        covariates=covariates,
        unused=[column for place, column in every.items() if place not in taken],
        given=given,
        titles=[", ".join(filter(None, row)) for row in file.head[: max(file.header, 0)]],
        units=dict(zip(names, units, strict=False)),
        separator=file.separator,
        decimal=decimal,
        notes=notes,
    )


def read_columns(
    file: Sheet | Text, first: int, names: list[str], places: dict[str, int], decimal: str | None
) -> tuple[dict[int, Column], str | None]:
    """Every column that has a name, a role or a cell, from the row of index `first` on, and the decimal mark."""
    if isinstance(file, Sheet):
        frame = file.body(first, len(names))
    else:
        frame, decimal = file.body(first, names, places, decimal)
    frame = _without_empty_rows(frame)
    if frame.empty:
        raise ValueError("The file has a header but no rows of data.")
    labels = {place: name for place, name in enumerate(names) if name}
    return {
        place: Column(labels.get(place, str(place + 1)), cells)
        for place, cells in frame.items()
        if place in labels or place in places.values() or cells.notna().any()
    }, decimal


def _without_empty_rows(frame: pd.DataFrame) -> pd.DataFrame:
    empty = frame.index
    # Numeric columns first: they rule out most rows at little cost.
    for place, _ in sorted(frame.dtypes.items(), key=lambda item: item[1].kind == "O"):
        cells = frame[place] if len(empty) == len(frame) else frame[place].loc[empty]
        if (empty := empty[Column("", cells).blank()]).empty:
            return frame
    return frame.drop(empty)


def _refuse_totals(column: Column) -> None:
    for label in () if column.is_numeric else column.cells.iloc[-5:]:
        # A label that recurs is a category, such as a total hip replacement.
        if _TOTAL.fullmatch(str(label).strip()) and (rows := (column.cells == label).to_numpy()).sum() == 1:
            column.refuse(rows, "marks a summary of the other rows, not a unit. Delete the row.")
