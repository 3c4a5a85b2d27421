"""Life tables, in which each row counts the units that failed and those that left unfailed."""

import numpy as np

from survest.io._cells import Column, are_counts, read_numbers
from survest.io._header import OPEN
from survest.io._missing import filled
from survest.io._names import is_plural, key, tally_of
from survest.io._rows import Rows
from survest.io._table import Table

TWO_COUNTS = " A life table needs two columns of counts, such as 'failures' and 'suspensions'."


def _counts(column: Column) -> np.ndarray:
    return np.where(column.blank(OPEN), 0, column.rough)


def _tallies(table: Table, kind: str, role: str = "") -> list[Column]:
    """The columns that could count units of a kind: the one that an option names, or those with such a name."""
    found = [table.columns[role]] if role in table.columns else []
    if role not in table.given:
        found = [column for column in found + table.unused if tally_of(column.name) == kind]
    # 1.200 may be a count with a thousands separator.
    return [column for column in found if are_counts((1000 * _counts(column)).round(6)) and column.distinct]


def find_tallies(table: Table) -> None:
    """If the table is a life table, give its columns the roles failures, survivors and at risk."""
    if not table.is_open("cause", "inspected") or "none" in (table.given.get("event"), table.given.get("censored")):
        return
    survivors, at_risk = _tallies(table, "survivors", "censored"), _tallies(table, "at risk")
    flags = table.columns.get("event")
    if not (survivors or at_risk or flags is None or is_plural(flags.name)) or "weight" in table.columns:
        return
    failures = _tallies(table, "failures", "event")
    if len(failures) != 1 or flags not in (None, *failures) or table.columns.get("censored") not in (None, *survivors):
        return
    at_risk = [each for each in at_risk if (_counts(each) >= _counts(failures[0])).all() and _counts(each).max() > 1]
    if not _counts_units(table, failures[0], survivors, bool(at_risk)):
        return
    roles = {"failures": failures[0]} | ({"at risk": at_risk[0]} if at_risk else {})
    roles |= {f"survivors {number}" if number > 1 else "survivors": each for number, each in enumerate(survivors, 1)}
    for role, column in roles.items():
        table.use(role, column)
        table.columns[role] = column if role == "at risk" else filled(column, column.blank(OPEN), 0.0)
    table.notes.append("a life table")


def _counts_units(table: Table, failures: Column, survivors: list[Column], has_at_risk: bool) -> bool:
    """Whether the columns hold counts, and not flags or codes for one unit in each row."""
    counts, plural = _counts(failures), is_plural(failures.name)
    if not all(are_counts(_counts(each)) for each in (failures, *survivors) if each.is_numeric):
        return False
    if not survivors:
        # With no column for survivors, a 0 may be one, and 1 and 2 may be codes. 1, 2, 3 may number the failures.
        numbered = len(counts) > 2 and (np.diff(counts) == 1).all()
        clear = counts.max() > 2 and (counts.min() > 0 or "lower" in table.columns) and not numbered
        return bool((plural and clear) or (has_at_risk and (plural or clear))) and "weight" not in table.given
    left, flagged = sum(map(_counts, survivors), np.zeros(len(counts))), key(failures.name) in ("event", "status")
    if left.max() > 1:
        shared = ((counts > 0) & (left > 0)).any() and left.min() == 0  # no coding of one unit's fate gives this
        named = "censored" in table.columns and key(survivors[0].name) != "cnsr"
        return bool(plural or has_at_risk or named or (not flagged and (counts.max() > 1 or shared)))
    if counts.max() > 1:
        coded = any((left == (counts == code)).all() for code in (0, 1, 2))  # a flag beside codes such as 1 and 2
        return not flagged and (plural or not coded)
    return plural and all(is_plural(column.name) for column in survivors)


def expand(table: Table, rows: Rows, decimal: str) -> Rows:
    """A row for each group of failures, and one for each group of survivors."""
    counts = {}
    for role, column in table.columns.items():
        if role.startswith(("failures", "survivors", "at risk")):
            counts[role] = values = read_numbers(column, decimal)
            column.refuse(values != np.floor(values), "is not a number of units. Correct it, or check --decimal.")
    failures, at_risk = counts.pop("failures"), counts.pop("at risk", None)
    survivors = sum(counts.values(), np.zeros(len(failures)))
    if ((survivors > 0) & (rows.lower < rows.upper) & (rows.upper < np.inf)).any():
        table.cautions.append(
            "Units that left during an interval are taken as censored at its start. If they were seen at its end, "
            "give them a row of their own, with that time as the lower bound and inf as the upper."
        )
    never = np.full(len(failures), np.inf)
    groups = [(rows.lower, rows.upper, failures), (rows.lower, never, survivors)]
    if at_risk is not None:
        outlasted = _outlasted(table.columns["at risk"], at_risk, at_risk - failures - survivors, rows.lower)
        groups.append((rows.ends, never, outlasted))
    lower, upper, weights = (np.column_stack(each).ravel() for each in zip(*groups, strict=True))
    if not (some := weights > 0).any():
        raise ValueError("Every count in the life table is zero.")
    return Rows(np.repeat(rows.source, len(groups))[some], lower[some], upper[some], weights[some])


def _outlasted(column: Column, at_risk: np.ndarray, remaining: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The units still at risk after the last row of each group. Elsewhere, the next row must account for them."""
    last = np.append(np.diff(times) < 0, True)
    column.refuse(remaining < 0, "is less than the units that fail or leave in its row. Correct the row.")
    column.refuse(
        np.roll(~last & (remaining != np.roll(at_risk, -1)), 1),
        "is not what the row above leaves at risk. Count the units that left unfailed in a column called 'censored'.",
    )
    return np.where(last, remaining, 0)
