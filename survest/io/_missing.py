"""Cells that hold no value: an open bound, a count of none, or a gap in the data."""

import numpy as np
import pandas as pd

from survest.io._cells import Column
from survest.io._covariates import gaps
from survest.io._header import MISSING, OPEN
from survest.io._names import FLAGS
from survest.io._table import Table

_LAST_SEEN = "For a unit that has not failed, write the {} it was last seen, and mark it as censored."
_DROP = "leave out such rows with --drop-missing."


def filled(column: Column, rows: np.ndarray, value: float | pd.Series) -> Column:
    """The column with a value in the marked rows."""
    cells = column.cells if column.is_numeric and np.isscalar(value) else column.cells.astype(object)
    return Column(column.name, cells.mask(rows, value)) if rows.any() else column


def open_bounds(table: Table) -> None:
    """Read a blank bound as no bound, where the row has the other one."""
    if "inspected" in table.columns:
        inspected = table.columns["inspected"]
        table.columns["inspected"] = filled(inspected, inspected.blank(OPEN), table.columns["time"].cells)
    if "lower" not in table.columns:
        return
    lower, upper = table.columns["lower"], table.columns["upper"]
    no_lower, no_upper = lower.blank(OPEN | {"-inf"}) | (lower.rough == -np.inf), upper.blank(OPEN)
    if no_upper.all():
        raise upper.error(0, "holds no value, like all below it. Write inf for a unit that has not failed.")
    if (no_lower != no_upper).any():
        table.notes.append("a blank bound is open")
    table.columns["lower"] = filled(lower, no_lower & ~no_upper, 0.0)
    table.columns["upper"] = filled(upper, no_upper & ~no_lower, np.inf)


def missing_rows(table: Table, drop: bool) -> np.ndarray:
    """The rows to leave out, which are refused unless `drop`."""
    missing = {role: column.blank(MISSING) for role, column in table.columns.items() if role != "cause"}
    for role, rows in missing.items():
        # An open end usually means a survivor, and dropping survivors would bias the fit.
        if role == "end":
            table.columns[role].refuse(rows, f"holds no value. {_LAST_SEEN.format('date')}")
        elif role in ("lower", "upper"):
            alone = rows & ~(missing["lower"] & missing["upper"])
            table.columns[role].refuse(alone, "holds no value. Write 0 or inf for a bound that is open.")
        if not drop:
            cure = f"{_LAST_SEEN.format('time')} Otherwise fill it in" if role == "time" else "Fill it in"
            if role == "weight" and role not in table.given:
                cure = "If the column counts no units, give --weight 'none'. Otherwise fill it in"
            if role in FLAGS and len(table.columns[role].codes - MISSING) == 1:
                table.columns[role].refuse(rows, "holds no value. If a blank means no, write 1 and 0 in the column.")
            table.columns[role].refuse(rows, f"holds no value. {cure}, or {_DROP}")
    for column in () if drop else table.kept.values():
        column.refuse(gaps(column), f"holds no value. Fill it in, or {_DROP}")
    lost = np.logical_or.reduce([*missing.values(), *map(gaps, table.kept.values())])
    if lost.all():
        raise ValueError("Every row has a missing cell, so none is left.")
    return lost


def caution_of_lost_survivors(table: Table, lost: np.ndarray, stated: np.ndarray, failed: np.ndarray) -> None:
    """Warn if the `lost` rows may be survivors. `failed` counts only in the rows whose fate is `stated`."""
    survivors = stated & ~failed
    one_sided = not (survivors & ~lost).any() or not (failed & ~lost).any()
    if (known := lost & survivors).any():
        rows, what = known, "are censored"
    elif (rows := lost & ~stated).any() and one_sided:
        what = "may be censored" if (failed & ~lost).any() else "may be failures, and only censored rows are left"
    else:
        return
    first = next(iter(table.columns.values())).cells.index[rows.argmax()]
    is_untimed = any(column.blank(MISSING)[rows].any() for column in table.columns.values())  # or lacks a covariate
    table.cautions.append(
        f"Of the rows dropped for missing cells, {rows.sum()} {what} (the first is row {first}). Leaving out "
        f"survivors or failures alone biases the fit.{f' {_LAST_SEEN}'.format('time') * is_untimed}"
    )
