"""Read columns of dates, in the one order of day and month that fits them all."""

import re
from contextlib import suppress
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from survest.io._cells import Column
from survest.io._names import fold

ORDERS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
_PLAIN = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%d%b%Y", "%d%b%y")
_CLOCK = re.compile(r"[T ](\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)( ?(?:Z|UTC|[-+]\d\d:?\d\d))?$", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1)


def read_dates(columns: list[Column], order: str | None) -> list[np.ndarray]:
    """The days from the first column to each of the others."""
    if all(map(_holds_day_numbers, columns)):
        readings = [np.array([column.rough * 86400 for column in columns])]
    else:
        readings = [
            np.array([column.each(partial(_seconds, order=each), empty=np.nan) for column in columns])
            for each in ([order] if order else ORDERS)
        ]
    best, *others = sorted(readings, key=lambda reading: np.isnan(reading).sum())
    hint = "Write it like 2020-12-31, or check --date-order."
    zoned = np.array([column.each(_has_zone) for column in columns])
    for place, column in enumerate(columns):
        column.refuse(np.isnan(best[place]), f"is not a date, or does not fit the other dates. {hint}")
        column.refuse(~zoned[place] & zoned.any(axis=0), "has no time zone, but another date in its row has one.")
    for place, column in enumerate(columns):
        for other in others:
            if not np.isnan(other).any():
                column.refuse(other[place] != best[place], "is ambiguous. Give --date-order 'dmy', 'mdy' or 'ymd'.")
        column.refuse(best[place] < best[0], f"is before the date in column {columns[0].name!r}. Correct the row.")
    return list((best[1:] - best[0]) / 86400)


def _holds_day_numbers(column: Column) -> bool:
    """Spreadsheets and SAS count days from an origin. Smaller numbers may be years, and larger ones seconds."""
    dated = re.search(r"date|datum|fecha|dt$|installed", fold(column.name))
    return bool(dated and ((column.rough > 3000) & (column.rough < 80_000)).all())


def refuse_numbers(start: Column, end: Column) -> None:
    """Numbers under such names are bounds in some files, and ages at entry and exit in others."""
    for column in (start, end):
        numbers = ~np.isnan(column.rough)
        if not numbers.any() or _holds_day_numbers(column.only(numbers)):
            return
        if not np.isnan([_seconds(column.cells.iloc[numbers.argmax()], order) for order in ORDERS]).all():
            return
    raise ValueError(
        f"The columns {start.name!r} and {end.name!r} hold numbers, not dates. If each failure lies between them, give "
        f"--lower {start.name!r} --upper {end.name!r}. If they are ages at entry and exit, give "
        f"--entry {start.name!r} --time {end.name!r}. If they are day numbers, put 'date' in their names."
    )


def _has_zone(cell: Any) -> bool:
    return bool((clock := _CLOCK.search(str(cell).strip())) and clock[2])


def _seconds(cell: Any, order: str) -> float:
    text = " ".join(str(cell).split())
    clock = _CLOCK.search(text)
    day = _day(text[: clock.start()] if clock else text, order)
    if day is None:
        return np.nan
    try:
        return pd.Timestamp(f"{day.date()} {clock[0][1:]}").timestamp() if clock else (day - _EPOCH).total_seconds()
    except ValueError:
        return np.nan


@lru_cache(maxsize=2**15)
def _day(text: str, order: str) -> datetime | None:
    parts = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", re.sub(r"[-/., ]+", " ", text).strip())
    for form in (*_PLAIN, *ORDERS[order]):
        with suppress(ValueError):
            return datetime.strptime(parts, form)
    return None
