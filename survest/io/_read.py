"""Put the columns of a table together as `Lifetimes`."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from survest.data import Lifetimes
from survest.exceptions import FitWarning
from survest.io._cells import has_plus, read_events, read_numbers, settle_decimal
from survest.io._columns import role_of
from survest.io._dates import ORDERS, read_dates
from survest.io._source import Source, read_bytes
from survest.io._table import Table, drop_missing_rows, read_table, warn_of_unused_events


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
    """Read lifetimes from CSV, TSV, one column of text or an .xlsx workbook.

    Columns with usual names are found unaided. Otherwise give a column's name or its number, counting from 1, or
    ``"none"`` to keep a column with a usual name from being used.

    Parameters
    ----------
    source : path or open file
        At most 2 GiB. A workbook may unpack to 512 MiB, and its sheet may span 30,000,000 cells.
    time : str or int, optional
        The column of durations. A time written as ``120+`` is censored.
    event, censored : str or int, optional
        The column in which 1, yes or true marks an event, or the one in which it marks a censored row.
    lower, upper : str or int, optional
        The columns of bounds, in place of `time`: see `Lifetimes.from_intervals`.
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
    try:
        return read_with_record(**options)[0]
    except ValueError as error:
        # Messages spell options as the command does: --event-value '2' is event_value='2' here.
        flags = "|".join(name.replace("_", "-") for name in sorted(options, key=len, reverse=True))
        message = re.sub(rf"--({flags})\b( (?=['\d]))?", lambda m: m[1].replace("-", "_") + "=", str(error))
        raise ValueError(message.replace("drop_missing=", "drop_missing=True")) from None


def read_with_record(
    source: Source,
    *,
    event_value: Any = None,
    decimal: str | None = None,
    date_order: str | None = None,
    drop_missing: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    **columns: str | int | None,
) -> tuple[Lifetimes, dict[str, Any]]:
    """The lifetimes, and a record of the columns used, the columns left and the choices made."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if date_order not in (None, *ORDERS):
        raise ValueError(f"The date order must be 'dmy', 'mdy' or 'ymd', not {date_order!r}.")
    given = {role: str(name) for role, name in columns.items() if name is not None}
    table = read_table(read_bytes(source), given, decimal, sheet, encoding)
    drop_missing_rows(table, drop_missing)
    values = _read_values(table, date_order)
    failed = _read_failed(table, given, [] if event_value is None else np.ravel(event_value).tolist())
    lifetimes = _assemble(table, values, failed)
    for column in table.unused if "entry" not in given and "entry" not in table.columns else ():
        if role_of(column.name) == "start" and column.is_numeric:
            message = (
                f"Column {column.name!r} may hold late entry. Name it with the entry option, or set that to 'none'."
            )
            warnings.warn(message, FitWarning, stacklevel=3)
    used = {role: column.name for role, column in table.columns.items()}
    return lifetimes, {"columns": used, "unused": [each.name for each in table.unused], "notes": table.notes}


def _read_values(table: Table, date_order: str | None) -> dict[str, np.ndarray]:
    columns = {role: column for role, column in table.columns.items() if role not in ("event", "censored")}
    values = {}
    if "start" in columns:
        dates = [columns.pop(role) for role in ("start", "end", "entry") if role in columns]
        values = dict(zip(("time", "entry"), read_dates(dates, date_order), strict=False))
        table.notes.append("times in days")
    decimal = table.decimal or settle_decimal(list(columns.values()), table.separator)
    if decimal == ",":
        table.notes.append("decimal comma")
    values |= {role: read_numbers(column, decimal, plus=role == "time") for role, column in columns.items()}
    if "time" in columns and len(times := values["time"]) > 5 and 0 < times[-1] < np.inf:
        with np.errstate(over="ignore"):
            if abs(times[:-1].sum() - times[-1]) < 1e-9 * times[-1]:
                message = str(
                    columns["time"].error(-1, "is the sum of the times above it. If it is a total, delete it.")
                )
                warnings.warn(message, FitWarning, stacklevel=4)
    return values


def _read_failed(table: Table, given: dict[str, str], event_values: list[Any]) -> np.ndarray | None:
    """Which rows are events. Wherever the file says so twice, the two must agree."""
    roles = [role for role in ("event", "censored") if role in table.columns]
    if event_values and not roles:
        raise ValueError("No event column was found for --event-value to apply to. Name it with --event.")
    failed = None
    if roles:
        first = table.columns[roles[0]]
        if re.search(r"[(\[].*(=|\d ?[-:] ?\D)", first.name) and not event_values:
            raise ValueError(
                f"Column {first.name!r} has its own coding. Say which code is an event with --event-value."
            )
        failed = read_events(first, roles[0], event_values, table.notes)
    if len(roles) == 2:
        differ = read_events(table.columns["censored"], "censored", [], table.notes) != failed
        table.columns["censored"].refuse(differ, f"contradicts {first.name!r}. Choose with --event or --censored.")
    if "time" in table.columns and (plus := has_plus(table.columns["time"])).any():
        if failed is None:
            table.notes.append("'+' marks a censored time")
            return ~plus
        table.columns["time"].refuse(plus & failed, f"is censored, but {first.name!r} marks an event. Correct the row.")
    if failed is None and "lower" not in table.columns and not given.keys() & {"event", "censored"}:
        warn_of_unused_events(table)
    return failed


def _assemble(table: Table, values: dict[str, np.ndarray], failed: np.ndarray | None) -> Lifetimes:
    entry, weights = values.get("entry"), values.get("weight")
    if "lower" in values and failed is not None:
        wrong = np.where(failed, values["upper"] == np.inf, values["lower"] == values["upper"])
        flags = table.columns.get("event") or table.columns["censored"]
        flags.refuse(wrong, "contradicts the bounds. Correct the row, or ignore the column with --event 'none'.")
    try:
        if "lower" in values:
            return Lifetimes.from_intervals(values["lower"], values["upper"], entry=entry, weights=weights)
        return Lifetimes(values["time"], failed, entry=entry, weights=weights)
    except ValueError as error:
        # Lifetimes names an argument and a position, but the reader of this message has a column and a row.
        found = re.fullmatch(r"(\w+) is \S+ in row (\d+) \(counting from 0\): (.*)", str(error))
        if found is None:
            raise
        role = {"durations": "time" if "time" in table.columns else "end", "weights": "weight"}.get(found[1], found[1])
        raise table.columns[role].error(int(found[2]), f"is refused: {found[3]}") from None
