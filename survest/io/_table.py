"""From the bytes of a file to the columns that matter, with no row lost on the way."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survest.exceptions import FitWarning
from survest.io._cells import ANSWERS, OUTCOMES, Column, word
from survest.io._columns import MISSING, choose_columns, column_names
from survest.io._source import to_utf8
from survest.io._text import Text
from survest.io._workbook import Sheet

_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum:?|mean:?|average:?|median:?", re.IGNORECASE)
_EVENT_LIKE = re.compile(r"cens|status|event|fail|dea[dt]|suspen|removed", re.IGNORECASE)

_TELLING = {*OUTCOMES, "ja", "nein", "oui", "non", "sí"} - {"s", "c"}


@dataclass
class Table:
    """The columns in use, by role, and what is known about how they are written."""

    columns: dict[str, Column]
    unused: list[Column]
    separator: str | None
    decimal: str | None
    notes: list[str]


def read_table(
    data: bytes, given: dict[str, str], decimal: str | None, sheet: str | None, encoding: str | None
) -> Table:
    """Find the table in a text file or a workbook."""
    notes: list[str] = []
    file: Sheet | Text
    if data.startswith(b"PK\x03\x04"):
        file = Sheet(data, given, sheet)
        notes.append(f"sheet {file.name!r}")
    elif sheet is not None:
        raise ValueError("The file is not a workbook, so leave out --sheet.")
    else:
        file = Text(to_utf8(data, encoding, notes), given, decimal)
    names = column_names(file.head, file.header, given)
    if file.header:
        notes.append(f"header in row {file.header + 1}" if file.header > 0 else "no header")
    places = choose_columns(names, given)

    if isinstance(file, Sheet):
        frame = file.body(len(names))
    else:
        frame, decimal = file.body(names, places, decimal)
    frame = _without_empty_rows(frame)
    if frame.empty:
        raise ValueError("The file has a header but no rows of data.")
    labels = {place: name for place, name in enumerate(names) if name}
    every = {place: Column(labels.get(place, str(place + 1)), frame[place]) for place in frame.columns}
    used = {role: every.pop(place) for role, place in places.items()}
    unused = [column for place, column in every.items() if place in labels or column.cells.notna().any()]
    for column in unused:
        _refuse_totals(column)
    return Table(used, unused, file.separator, decimal, notes)


def _without_empty_rows(frame: pd.DataFrame) -> pd.DataFrame:
    empty = frame
    # Numeric columns first: they rule out most rows at little cost.
    for place in sorted(frame.columns, key=lambda place: frame[place].dtype.kind == "O"):
        empty = empty[Column("", empty[place]).blank()]
    return frame.drop(empty.index) if len(empty) else frame


def _refuse_totals(column: Column) -> None:
    for label in column.cells.iloc[-5:]:
        # A label that recurs is a category, such as a total hip replacement.
        if _TOTAL.fullmatch(str(label).strip()) and (rows := (column.cells == label).to_numpy()).sum() == 1:
            column.refuse(rows, "marks a summary of the other rows, not a unit. Delete the row.")


def warn_of_unused_events(table: Table) -> None:
    """Taking every row for an event is wrong if the flags are there under a name that we do not know."""
    for column in table.unused:
        words = {word(cell) for cell in column.cells.iloc[:1000].dropna()}
        if _EVENT_LIKE.search(column.name) or (
            len(words) > 1 and (words <= {*ANSWERS, *OUTCOMES, "f"} or words & _TELLING)
        ):
            message = (
                f"Every row is taken as an event, but column {column.name!r} may mark censoring. "
                "Name it with the event or censored option, or set event to 'none'."
            )
            warnings.warn(message, FitWarning, stacklevel=5)
            return


def drop_missing_rows(table: Table, drop: bool) -> None:
    """Refuse missing cells, or drop their rows if that was asked for."""
    cures = {
        "upper": "Write inf for a unit that has not failed.",
        "end": "For a unit that has not failed, write the date it was last seen, and mark it as censored.",
        "lower": "Write 0 for a unit that failed before it was first seen.",
    }
    missing = {role: column.blank(MISSING) for role, column in table.columns.items()}
    for role, column in table.columns.items():
        # An open end usually means a survivor, and dropping survivors would bias the fit.
        if role in cures or not drop:
            cure = cures.get(role, "Fill it in, or leave out such rows with --drop-missing.")
            column.refuse(missing[role], f"holds no value. {cure}")
    lost = np.logical_or.reduce(list(missing.values()))
    if lost.all():
        raise ValueError("Every row has a missing cell, so none is left.")
    if lost.any():
        table.notes.append(f"{lost.sum()} of {len(lost)} rows dropped for missing cells")
        table.columns = {role: Column(each.name, each.cells[~lost]) for role, each in table.columns.items()}
