"""Read a file as lifetimes, or as a frame of covariates."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survest.data import Lifetimes
from survest.exceptions import FitWarning
from survest.io._assemble import assemble
from survest.io._cells import settle_decimal
from survest.io._covariates import Wanted, as_frame, holds_numbers
from survest.io._dates import ORDERS
from survest.io._header import column_names
from survest.io._names import fold
from survest.io._source import Source, read_bytes
from survest.io._table import open_file, read_columns, read_table


class Reading(NamedTuple):
    """The lifetimes, a record of the columns used and the choices made, and the kept columns, row for row."""

    lifetimes: Lifetimes
    record: dict[str, Any]
    frame: pd.DataFrame


def read_lifetimes(
    source: Source,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    censored: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    entry: str | int | None = None,
    weight: str | int | None = None,
    event_value: str | float | Sequence[str | float] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    drop_missing: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Lifetimes:
    """Read lifetimes from CSV, TSV, text in columns or an .xlsx workbook.

    Columns with usual names are found unaided. Otherwise give a column's name or its number, counting from 1, or
    ``"none"`` to keep a column with a usual name from being used. A column that looks like events, counts or entry is
    never left out in silence: ``event="none"`` says that every row is a failure.

    Parameters
    ----------
    source : path or open file
        At most 2 GiB, with 25,000 columns and 1 MiB in a line. A workbook may unpack to 512 MiB, and its sheet may
        span 30,000,000 cells.
    time : str or int, optional
        The column of durations. A time written as ``120+`` or ``>120`` is right-censored, and ``<0.5`` is
        left-censored.
    event, censored : str or int, optional
        The column in which 1, yes or true marks an event, or the one in which it marks a censored row. In a life
        table, the columns that count failures and survivors.
    lower, upper : str or int, optional
        The columns of bounds, in place of `time`: see `Lifetimes.from_intervals`. A blank bound is open.
    start, end : str or int, optional
        The columns of dates, in place of `time`. Durations are then in days.
    entry, weight : str or int, optional
        The columns of ages at entry (dates, beside `start`) and of counts.
    event_value : str, number or list of them, optional
        The codes that mean an event. Every other code means a censored row.
    decimal : {".", ","}, optional
        The decimal mark, for a file in which no number shows it.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, for a file in which no date shows it.
    drop_missing : bool, default False
        Leave out rows with a missing time, start, event, entry or weight.
    sheet : str, optional
        The name of the sheet, if several could hold the data.
    encoding : str, optional
        The text encoding, if it is detected wrongly.

    Returns
    -------
    Lifetimes

    Raises
    ------
    ValueError
        If the file is ambiguous, or a cell is missing or bad. Rows are numbered as in a spreadsheet.

    Examples
    --------
    >>> from io import StringIO
    >>> read_lifetimes(StringIO("Hours;Status\\n1.200,5;failed\\n980;suspended\\n")).durations
    array([1200.5,  980. ])
    """
    options = dict(locals())
    flags = "|".join(name.replace("_", "-") for name in sorted(options, key=len, reverse=True))

    def respelled(message: str) -> str:
        # Messages spell options as the command does: --event-value '2' is event_value='2' here.
        message = re.sub(rf"--({flags})\b( (?=['\d]))?", lambda m: m[1].replace("-", "_") + "=", message)
        return message.replace("drop_missing=", "drop_missing=True")

    try:
        return read_with_record(**options, spell=respelled).lifetimes
    except ValueError as error:
        raise ValueError(respelled(str(error))) from None


def read_frame(
    source: Source, decimal: str | None = None, sheet: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Every column of a file of covariates, with numbers as numbers and text as text."""
    file, _ = open_file(read_bytes(source), None, [], decimal, sheet, encoding)
    names = column_names(file.head, file.header, trusted=True)
    every, decimal = read_columns(file, file.header + 1, names, {}, decimal)
    columns: dict[str, Any] = {}
    for column in every.values():
        if columns.setdefault(column.name, column) is not column:
            raise ValueError(f"Two columns are called {column.name!r}. Rename one.")
    decimal = decimal or settle_decimal(list(filter(holds_numbers, columns.values())), file.separator)
    return as_frame(columns, decimal, column.cells.index)


def read_with_record(
    source: Source,
    *,
    spell: Callable[[str], str] = str,
    group: str | None = None,
    formula: str | None = None,
    event_value: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    drop_missing: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    **columns: str | int | None,
) -> Reading:
    """Read as `read_lifetimes` does, with three more options. Messages name options as the command does.

    `group` and `formula` name columns to keep, which are never taken for counts or entry, nor for events if another
    column holds those. `cause` names a column of causes of failure, in which a blank, 0 or a word for censoring marks
    a censored row.
    """
    if date_order not in (None, *ORDERS):
        raise ValueError(f"The date order must be 'dmy', 'mdy' or 'ymd', not {date_order!r}.")
    given = {role: str(name) for role, name in columns.items() if name is not None}
    given |= {role: "none" for role, name in given.items() if fold(name) == "none"}
    event_values = [] if event_value is None else np.ravel(event_value).tolist()
    asked = [*given.values(), *map(str, event_values), *re.findall(r"\w+", f"{group or ''} {formula or ''}")]
    file, notes = open_file(read_bytes(source), given, asked, decimal, sheet, encoding)
    table = read_table(file, given, Wanted(group, formula), decimal, notes)
    lifetimes, frame = assemble(table, event_values, date_order, drop_missing)
    used = {role: column.name for role, column in table.columns.items()}
    used |= {} if table.group is None else {"group": table.group}
    unused = [column.name for column in table.unused]
    record = {"columns": used, "covariates": table.covariates, "unused": unused, "notes": table.notes}
    for caution in table.cautions:
        warnings.warn(spell(caution), FitWarning, stacklevel=3)
    return Reading(lifetimes, record, frame)
