"""Look among the unused columns for counts and entry, since leaving those out gives a wrong fit in silence."""

import re

import numpy as np

from survest.io._cells import Column, are_counts
from survest.io._header import MISSING
from survest.io._names import UNITS, is_phrase, key, role_of, says_number, tally_of, words
from survest.io._rows import Rows
from survest.io._table import Table

_UNITS_COUNTED = (
    r"units|items|parts|pieces|pcs|samples|specimens|components|devices|patients|subjects|persons|people|individuals|"
    r"customers|animals|cases|records|observations|events|failures|deaths"
)
_COUNT = r"n|num|number|nb|counts?|cnt|freq|frequency|qty|quantity|multiplicity|fweight|wgt|wts|nobs|ncases|nombre"
_COUNT_NAMES = ("groupsize", "caseweight", "howmany")
_ENTRY = (
    r"entry|entr[éea]|\benter|enrol|trunc|delay|start|begin|\b(t|time|age) ?(0|in)\b|\btime ?1\b|\bfrom\b|eintritt|"
    r"initial (age|hours|time)"
)
_ENTRY_WORDS = r"\w*(entry|enter|enrol|trunc|eintritt)\w*|(t|time|age)?(start|begin|0|in)(time|age)?|time1|from"
_AGE_WORDS = f"{UNITS}|t|age|at|of|time|left|late|delayed|study|observation|obs|risk"
_GROUPED_ROWS = 1000  # a longer table has a row for each unit, unless a name says otherwise


def check_unused(table: Table, rows: Rows) -> None:
    """Refuse a column that looks like a role that nothing has settled, or warn where the likeness is faint."""
    for column in table.unused:
        if table.is_open("weight", "failures"):
            _check_count(table, column, rows)
        if table.is_open("entry"):
            _check_entry(table, column, rows)
        _check_times(table, column, rows)
    if "weight" in table.columns and "weight" not in table.given:
        _check_body_weight(table, table.columns["weight"])


def _check_times(table: Table, column: Column, rows: Rows) -> None:
    if key(column.name) == "paramcd" and len(column.codes) > 1:
        problem = f"Column {column.name!r} holds several endpoints: {column.listing}. Keep the rows of one."
        if "time" not in table.given:
            raise ValueError(problem)
        table.cautions.append(problem)
    is_end = key(column.name) in ("time2", "tstop", "timeupper", "uppertime") and table.is_open("lower")
    if is_end and "time" not in table.given and not (column.rough < rows.lower).any():
        raise ValueError(
            f"Column {column.name!r} may hold the end of each row. Name the columns with --lower and --upper, or "
            "with --entry and --time, or with --time alone."
        )


def _check_count(table: Table, column: Column, rows: Rows) -> None:
    name = column.name
    serial = len(words(name)) > 1 and words(name)[-1] in ("number", "num", "no", "nr", "#")  # as in "unit number"
    others = f"no|nr|#|of|in|at|total|state|group|case|obs|identical|{_UNITS_COUNTED.replace('s|', '|')}"
    named = not serial and (is_phrase(name, f"{_UNITS_COUNTED}|{_COUNT}", others) or key(name) in _COUNT_NAMES)
    numbered = not serial and (says_number(name) or key(name) in ("w", "wt", "reps", "repeats", "size"))
    tally = tally_of(name) and (numbered or (tally_of(name) != "failures" and key(name) not in ("lost", "losses")))
    if not (named or tally or len(table.unused) <= 3) or not are_counts(values := _numbers(column)) or not len(values):
        return
    may_be_serial = len(words(name)) == 1 and len(values) > 2 and (np.diff(values) == 1).all()
    if key(name) != "n" and (values.max() <= 1 or may_be_serial):
        return
    cure = f"Give --weight {name!r} if each row stands for that many units, or --weight 'none'."
    if named:
        raise ValueError(f"Column {name!r} may count units. {cure}")
    # A table of counts has each time once.
    if len(rows.lower) > _GROUPED_ROWS or len(set(zip(rows.lower, rows.upper, strict=True))) < len(rows.lower):
        return
    if tally:
        raise ValueError(
            f"Column {name!r} may count units. {cure} A life table needs two columns of counts, such as 'failures' "
            "and 'suspensions'."
        )
    if len(values) < len(rows.lower) or not 1 <= values.min() <= 3 or key(name) == "id" or serial:
        return
    heap = _heap(values, rows.upper < np.inf)
    alone = numbered and len(table.unused) == 1 and not (key(name) in ("no", "nr", "#") and (np.diff(values) > 0).all())
    if (alone and heap >= 2) or (heap >= 4 and values.max() >= 20):
        raise ValueError(f"Column {name!r} may count units. {cure}")
    if alone or (heap >= 4 and values.max() >= 10):
        table.cautions.append(f"Column {name!r} may count units, but is not used. {cure}")


def _heap(counts: np.ndarray, failed: np.ndarray) -> float:
    """Grouped data have few failures in a row, and their survivors in a heap: how many times larger it is."""
    if not 1 < failed.sum() < len(counts) or np.median(counts[failed]) > 3:
        return 0
    return counts[~failed].max() / counts[failed].max()


def _numbers(column: Column) -> np.ndarray:
    """The cells that are not missing as floats, or a lone NaN if the column starts with text."""
    start = Column("", column.cells.iloc[:20])
    if np.isnan(start.rough[~start.blank(MISSING)]).any():
        return np.array([np.nan])
    return column.rough[~column.blank(MISSING)]


def _check_body_weight(table: Table, column: Column) -> None:
    bodily = any(key(each.name) in ("height", "bmi", "sex", "gender", "age") for each in table.unused)
    if "weight" in key(column.name) and (not are_counts(column.rough) or column.rough.min() > (1 if bodily else 9)):
        table.cautions.append(
            f"Column {column.name!r} is taken as the number of units in each row. If it is a body weight or a load, "
            f"give --weight 'none'. To confirm it, give --weight {column.name!r}."
        )


def _check_entry(table: Table, column: Column, rows: Rows) -> None:
    named = re.search(_ENTRY, " ".join(words(column.name))) or role_of(column.name) in ("start", "entry")
    if not (named or (column.is_numeric and column.cells.iloc[0] == 0)) or np.isnan(_numbers(column)).any():
        return
    ages, times = np.nan_to_num(column.rough), np.where(rows.upper < np.inf, rows.upper, rows.lower)
    # A bad row or two must not hide the column, but a covariate on another scale overtakes many of the times.
    if (ages > times).mean() > 0.02 or ages.min() < 0 or not (late := ages > 0).any():
        return
    # Where a unit has a row for each period, each starts where the one above it ended.
    follows = (late[1:] & (ages[1:] == times[:-1])).sum()
    plain = role_of(column.name) or is_phrase(column.name, _ENTRY_WORDS, _AGE_WORDS)
    message = (
        f"Column {column.name!r} may hold late entry. Give --entry {column.name!r} if units came under observation at "
        "these ages, or --entry 'none'."
    )
    if not (ages == 1)[late].all() or role_of(column.name):  # otherwise flags
        if (named and plain) or follows > max(1, late.sum() / 2):
            raise ValueError(message)
        if named:
            table.cautions.append(message)
