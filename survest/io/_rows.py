"""The bounds of each lifetime, from the columns of times, bounds or dates."""

from typing import NamedTuple

import numpy as np

from survest.io._cells import Column, read_numbers
from survest.io._dates import read_dates
from survest.io._table import Table


class Rows(NamedTuple):
    """Lifetimes that are not yet checked. `source` holds the position of each among the rows of the table."""

    source: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray | None

    @property
    def ends(self) -> np.ndarray:
        """The last time that is known of each row."""
        return np.where(self.upper < np.inf, self.upper, self.lower)


def read_values(table: Table, decimal: str, date_order: str | None) -> dict[str, np.ndarray]:
    """The times, bounds, entry and weights as numbers, by role."""
    columns = dict(table.columns)
    values = {}
    if "start" in columns:
        dates = [columns.pop(role) for role in ("start", "end", "entry") if role in columns]
        values = dict(zip(("time", "entry"), read_dates(dates, date_order), strict=False))
        table.notes.append("times in days")
    for role in ("time", "inspected", "lower", "upper", "entry", "weight"):
        if role in columns:
            values[role] = read_numbers(columns[role], decimal, bounds=role == "time")
    if "time" in columns and len(times := values["time"]) > 5 and 0 < times[-1] < np.inf:
        with np.errstate(over="ignore"):
            if abs(times[:-1].sum() - times[-1]) < 1e-9 * times[-1]:
                total = columns["time"].error(-1, "is the sum of the times above it. If it is a total, delete it.")
                table.cautions.append(str(total))
    return values


def bound_rows(table: Table, values: dict[str, np.ndarray], flags: Column | None, failed: np.ndarray | None) -> Rows:
    """Put the values together with the column of `flags`, by which `failed` was read. The two must agree."""
    if "lower" in values:
        lower, upper = values["lower"], values["upper"]
        if flags is not None and failed is not None:
            # Some files flag exact times alone, and others every failure. In those, a survivor has no upper bound.
            between = (lower < upper) & (upper < np.inf)
            wrong = np.where(failed, upper == np.inf, (lower == upper) | (between & (between & failed).any()))
            flags.refuse(wrong, "contradicts the bounds. Correct the row, or ignore the column with --event 'none'.")
    else:
        times = lower = values["time"]
        above, below = np.zeros(len(times), dtype=bool) if failed is None else ~failed, None
        if (time := table.columns.get("time")) is not None:
            time.refuse(times == np.inf, "cannot be infinite. Give the time the unit was last seen, as censored.")
            if time.sides.any():
                above, below = _marked_sides(table, time, flags, failed)
        if "inspected" in values:
            lower = np.where(above, times, values["inspected"])
        lower, upper = lower if below is None else np.where(below, 0, lower), np.where(above, np.inf, times)
    return Rows(np.arange(len(lower)), lower, upper, values.get("weight"))


def _marked_sides(
    table: Table, time: Column, flags: Column | None, failed: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are right-censored and which left-censored, where times are written like 120+ or <0.5."""
    above, below = time.sides > 0, time.sides < 0
    if flags is None or failed is None:
        table.notes.append("'+' marks a censored time" if not below.any() else "'<' and '>' mark censored times")
        return above, below
    time.refuse(above & failed, f"is censored, but {flags.name!r} marks an event. Correct the row.")
    if (below & ~failed).any():
        time.refuse(~failed & ~below & ~above, "is censored, but on which side? Write '<' or '>' before it.")
    return ~failed & ~below, below
