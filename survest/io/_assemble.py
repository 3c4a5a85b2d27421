"""Put the columns of a table together as `Lifetimes`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from survest.data import Lifetimes
from survest.io._cells import Column, settle_decimal, word
from survest.io._covariates import as_frame, holds_numbers
from survest.io._dates import refuse_numbers
from survest.io._doubts import check_unused
from survest.io._event_likeness import check_events, find_events
from survest.io._events import events_by_value, read_causes, read_events, refuse_other_coding
from survest.io._header import MISSING
from survest.io._life_table import expand, find_tallies
from survest.io._missing import caution_of_lost_survivors, missing_rows, open_bounds
from survest.io._names import FLAGS
from survest.io._rows import Rows, bound_rows, read_values
from survest.io._table import Table


def assemble(
    table: Table, event_values: list[Any], date_order: str | None, drop_missing: bool
) -> tuple[Lifetimes, pd.DataFrame]:
    """The lifetimes, and the kept columns with a row for each of them."""
    if "start" in table.columns:
        refuse_numbers(table.columns["start"], table.columns["end"])
    if not event_values:
        find_tallies(table)
    find_events(table)
    open_bounds(table)
    _drop_missing(table, event_values, drop_missing)

    decimal = table.decimal or settle_decimal(_numeric_columns(table), table.separator)
    if decimal == ",":
        table.notes.append("decimal comma")
    values = read_values(table, decimal, date_order)
    flags, failed = _read_failed(table, event_values)
    causes = None
    if "cause" in table.columns:
        causes = _read_causes(table, flags, failed)
        flags, failed = table.columns["cause"], ~pd.isna(causes)
    rows = bound_rows(table, values, flags, failed)
    check_events(table, rows)
    check_unused(table, rows)
    frame = as_frame(table.kept, decimal, next(iter(table.columns.values())).cells.index)
    entry = values.get("entry")
    if "failures" in table.columns:
        rows = expand(table, rows, decimal)
        frame, entry = frame.iloc[rows.source], None if entry is None else entry[rows.source]
    return _lifetimes(table, rows, entry, causes), frame


def _numeric_columns(table: Table) -> list[Column]:
    others = (*FLAGS, "cause", *(("start", "end", "entry") if "start" in table.columns else ()))
    used = [column for role, column in table.columns.items() if role not in others]
    return used + [column for column in table.kept.values() if holds_numbers(column)]


def _flags(table: Table) -> list[str]:
    return [role for role in FLAGS if role in table.columns]


def _events(table: Table, role: str, column: Column, event_values: list[Any]) -> np.ndarray:
    if event_values:
        return events_by_value(column, event_values)
    failed = read_events(column, role, f"{column.name} {table.units.get(column.name, '')}")
    refuse_other_coding(column, failed, table.titles)
    return failed


def _drop_missing(table: Table, event_values: list[Any], drop: bool) -> None:
    lost = missing_rows(table, drop)
    if not lost.any():
        return
    stated, failed = np.zeros(len(lost), dtype=bool), np.ones(len(lost), dtype=bool)
    if "cause" in table.columns:
        stated, failed = ~stated, ~pd.isna(read_causes(table.columns["cause"]))
    elif roles := _flags(table):
        column = table.columns[roles[0]]
        stated = ~column.blank(MISSING)
        failed[stated] = _events(table, roles[0], column.only(stated), event_values)
    elif "upper" in table.columns:
        stated, failed = ~table.columns["upper"].blank(MISSING), table.columns["upper"].rough < np.inf
    elif "time" in table.columns:
        stated, failed = ~table.columns["time"].blank(MISSING), table.columns["time"].sides <= 0
        if "survivors" in table.columns:
            stated, failed = np.ones_like(stated), table.columns["survivors"].rough == 0
        elif not table.is_open(*FLAGS):  # every row is said to be a failure
            stated = np.ones_like(stated)
    caution_of_lost_survivors(table, lost, stated, failed)
    table.notes.append(f"{lost.sum()} of {len(lost)} rows dropped for missing cells")
    table.drop(lost)


def _read_failed(table: Table, event_values: list[Any]) -> tuple[Column | None, np.ndarray | None]:
    """The column of flags, and which rows are events. Wherever the file says so twice, the two must agree."""
    if not (roles := _flags(table)):
        if event_values:
            raise ValueError("No event column was found for --event-value to apply to. Name it with --event.")
        return None, None
    flags = table.columns[roles[0]]
    failed = _events(table, roles[0], flags, event_values)
    if event_values:
        table.notes.append(f"of {flags.listing}, an event is {' or '.join(repr(word(each)) for each in event_values)}")
    if len(roles) == 2:
        differ = _events(table, "censored", table.columns["censored"], []) != failed
        table.columns["censored"].refuse(differ, f"contradicts {flags.name!r}. Choose with --event or --censored.")
    return flags, failed


def _read_causes(table: Table, flags: Column | None, failed: np.ndarray | None) -> np.ndarray:
    column = table.columns["cause"]
    causes = read_causes(column)
    if flags is None or failed is None:
        return causes
    censored = pd.isna(causes)
    column.refuse(failed & censored, f"names no cause, but {flags.name!r} marks an event. Correct the row.")
    if not table.given.keys() & FLAGS:
        cure = f"Give --{_flags(table)[0]} {flags.name!r} to censor such rows, or --event 'none' to count the cause."
        column.refuse(~failed & ~censored, f"is a cause, but {flags.name!r} marks a censored row. {cure}")
    return np.where(failed, causes, None)  # type: ignore[call-overload]


def _lifetimes(table: Table, rows: Rows, entry: np.ndarray | None, causes: np.ndarray | None) -> Lifetimes:
    time = table.columns.get("time")
    name = "days" if "start" in table.columns else None if time is None or time.name.isdigit() else time.name
    lower, exact = pd.Series(rows.lower, name=name, copy=False), rows.lower == rows.upper
    plain = (exact | (rows.upper == np.inf)).all()
    try:
        if causes is not None and plain:
            ends = pd.Series(np.where(exact, causes, 0), name=table.columns["cause"].name)
            return Lifetimes.from_causes(lower, ends, censored=0, entry=entry, weights=rows.weights)
        if causes is not None:
            raise ValueError("Causes need exact or right-censored times, but some failures here lie in an interval.")
        if plain and "lower" not in table.columns:
            return Lifetimes(lower, exact, entry=entry, weights=rows.weights)
        return Lifetimes.from_intervals(lower, rows.upper, entry=entry, weights=rows.weights)
    except ValueError as error:
        # Lifetimes names an argument and a position, but the reader of this message has a column and a row.
        found = re.fullmatch(r"(\w+) is \S+ in row (\d+) \(counting from 0\): (.*)", str(error))
        if found is None:
            raise
        roles = ({"weights": "weight"}.get(found[1], found[1]), "time", "end", "lower")
        column = next(table.columns[role] for role in roles if role in table.columns)
        raise column.error(int(rows.source[int(found[2])]), f"is refused: {found[3]}") from None
