"""Look among the unused columns for counts and entry, since leaving those out gives a wrong fit in silence."""

import re

import numpy as np

from survest.io._cells import Column, are_counts
from survest.io._header import MISSING
from survest.io._life_table import TWO_COUNTS
from survest.io._names import UNITS, is_phrase, is_serial, key, role_of, says_number, tally_of, words
from survest.io._rows import Rows
from survest.io._table import Table

_UNITS_COUNTED = (
    r"units|items|parts|pieces|pcs|samples|specimens|components|devices|patients|subjects|persons|people|individuals|"
    r"customers|animals|cases|records|observations|events|failures|deaths"
)
_COUNT = (
    r"n|num|number|nb|count(s|ed)?|cnt|fr[eé]q\w*|qty|quanti(ty|t[éà]|dade)|multipli(city|er)|tally|occurrences|nobs|"
    r"ncases|nombre|stück(zahl)?|menge|antal|liczba|人数"
)
_WEIGHT = r"(case|sampling|survey|freq|frequency|ip|[fp])(weights?|wt|wgt)|wgt|wts|weighting|iptw|ipw"
_COUNT_NAMES = ("groupsize", "samplesize", "howmany")
_FAINT_COUNT = "w|wt|reps|repeats|replicates|size|amount|total|population|n[uú]mero|obs"
_ENTRY_WORDS = (
    r"\w*(entry|entrée|entrada|enrol|trunc|eintritt|recruit)\w*|(t|time|age)?(start|beginn?|enter(ed)?|0|in)"
    r"(time|age)?|time1|from|début|inicio"
)
_VAGUE_ENTRY_WORDS = "inclusion|baseline|initial|left|lower|lt|tl|t1"
_FAINT_ENTRY = (
    r"entry|\benter|enrol|trunc|delay|start\b|begin|\bfrom\b|\b(t|time|age) ([01]|in)\b|"
    rf"(prior|previous) ({UNITS}|use)|({UNITS}|mileage|age) (at|when) (install|purchase|first|acqui)"
)
_AGE_WORDS = f"{UNITS}|t|age|at|of|time|late|delayed|study|observation|observed|obs|risk|left|mileage"
_SAMPLE = 1000
_GROUPED_ROWS = 1000  # a longer table has a row for each unit, unless a name says otherwise


def check_unused(table: Table, rows: Rows) -> None:
    """Refuse a column that looks like a role that nothing has settled, or warn where the likeness is faint."""
    for column in table.unused:
        if table.is_open("weight", "failures"):
            _check_count(table, column, rows)
        if "cause" in table.columns and tally_of(column.name) == "survivors" and (column.rough > 1).any():
            raise ValueError(f"Column {column.name!r} counts survivors. Beside causes, give them rows of their own.")
        if table.is_open("entry"):
            _check_entry(table, column, rows)
        _check_times(table, column, rows)
    if "weight" in table.columns and "weight" not in table.given:
        _check_body_weight(table, table.columns["weight"])
    if "upper" in table.columns and (top := rows.upper.max()) in (999, 9999, 99_999, 999_999):
        stand_in = table.columns["upper"].error(int((rows.upper == top).argmax()), "is taken as a time.")
        table.cautions.append(f"{stand_in} If it marks a unit that has not failed, write inf.")


def _check_times(table: Table, column: Column, rows: Rows) -> None:
    is_endpoint = key(column.name) == "paramcd" or (column.name == "PARAM" and "censored" in table.columns)
    if is_endpoint and len(column.codes) > 1:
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
    grade = _count_likeness(column, rows, rivals=len(table.unused) - 1)
    cure = f"Give --weight {name!r} if each row stands for that many units, or --weight 'none'."
    if grade > 1:
        raise ValueError(f"Column {name!r} may count units. {cure}{TWO_COUNTS if tally_of(name) else ''}")
    if grade:
        table.cautions.append(f"Column {name!r} may count units, but is not used. {cure}")


def _count_likeness(column: Column, rows: Rows, rivals: int) -> int:
    """0 for no likeness to a column of counts, 1 for a faint one, and 2 for one that cannot be ignored."""
    name, bare, serial = column.name, key(column.name), is_serial(column.name)
    if re.fullmatch(_WEIGHT, bare):
        values = _numbers(column)
        return 0 if not (values >= 0).all() or (values == 1).all() else 1 if values.min() > 9 else 2
    if "(" in bare:  # a unit, as in "frequency (Hz)"
        return 0
    others = f"no|nr|#|of|in|at|total|state|group|case|obs|identical|time|{_UNITS_COUNTED.replace('s|', '|')}"
    named = not serial and (is_phrase(name, f"{_UNITS_COUNTED}|{_COUNT}", others) or bare in _COUNT_NAMES)
    faint = bool(re.fullmatch(_FAINT_COUNT, bare))
    numbered = not serial and (says_number(name) or faint)
    tally = tally_of(name) and (numbered or (tally_of(name) != "failures" and bare not in ("lost", "losses", "wx")))
    if not (named or tally or numbered or rivals < 3) or not are_counts(values := _numbers(column)) or not len(values):
        return 0
    may_be_serial = len(words(name)) == 1 and len(values) > 2 and (np.diff(values) == 1).all()
    if bare != "n" and (values.max() <= 1 or may_be_serial):
        return 0
    if named:
        return 2
    if len(rows.lower) > _GROUPED_ROWS:
        return 0
    failed, is_whole = rows.upper < np.inf, len(values) == len(rows.lower) and values.min() >= 1 and not serial
    heap, small = _heap(values, failed) if is_whole else 0, values.min() <= 3
    if heap >= 4 and says_number(name):
        return 2
    # A table of counts has each time once, or once for each of its groups.
    if len(set(zip(rows.lower, rows.upper, strict=True))) < len(rows.lower):
        return int(heap >= 4 and values.max() >= 20)
    if tally or not is_whole:
        return 2 * bool(tally)
    if rivals >= 3:
        return 0
    alone = numbered and not rivals and not (bare in ("no", "nr", "#", "obs") and (np.diff(values) > 0).all())
    singly = failed.sum() > 2 and (values[failed] == 1).all()
    if (alone and heap >= 2) or (heap >= 4 and (values.max() >= 20 or singly)):
        return 2
    return int((alone and (small or faint)) or (heap >= 4 and values.max() >= 10))


def _heap(counts: np.ndarray, failed: np.ndarray) -> float:
    """Grouped data have few failures in a row, and their survivors in a heap: how many times larger it is."""
    if not 1 < failed.sum() < len(counts) or np.median(counts[failed]) > 3:
        return 0
    return counts[~failed].max() / counts[failed].max()


def _numbers(column: Column) -> np.ndarray:
    """The cells that are not missing as floats, or a lone NaN if the column starts with text."""
    if not column.is_numeric and np.isnan((start := column.only(slice(20))).rough[~start.blank(MISSING)]).any():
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
    label, usual = words(column.name), role_of(column.name) in ("start", "entry")
    plain = usual or is_phrase(column.name, _ENTRY_WORDS, _AGE_WORDS)
    vague = is_phrase(column.name, _VAGUE_ENTRY_WORDS, _AGE_WORDS)
    named = plain or vague or re.search(_FAINT_ENTRY, " ".join(label))
    below = column.is_numeric and (column.cells.to_numpy()[:_SAMPLE] <= rows.upper[:_SAMPLE]).all()
    if not (named or below) or np.isnan(_numbers(column)).any():
        return
    ages, times = np.nan_to_num(column.rough), rows.ends
    # A bad row or two must not hide the column, but a covariate on another scale overtakes many of the times.
    if (ages > times).mean() > 0.02 or ages.min() < 0 or not (late := ages > 0).any():
        return
    if (ages == 1)[late].all() and not usual:  # flags
        return
    # Where a unit has a row for each period, each starts where the one above it ended.
    follows = (late[1:] & (ages[1:] == times[:-1])).sum()
    plain = plain or (vague and (len(label) > 1 or not late.all()))
    years_beside_days = "age" in label and ages.min() >= 15 and ages.max() <= 110 and np.median(times) > 3 * ages.max()
    message = (
        f"Column {column.name!r} may hold late entry. Give --entry {column.name!r} if units came under observation at "
        "these ages, or --entry 'none'."
    )
    if (plain and not years_beside_days) or follows > max(1, late.sum() / 2):
        raise ValueError(message)
    if named or _chance_of_staying_below(ages[:_SAMPLE], times[:_SAMPLE]) < 1e-3:
        table.cautions.append(message)


def _chance_of_staying_below(ages: np.ndarray, times: np.ndarray) -> float:
    """The chance that every age would be below its time if the rows were paired at random, or 1 if some are not."""
    if (ages >= times).any():
        return 1
    taken = np.arange(len(ages))
    above = len(times) - np.searchsorted(np.sort(times), np.sort(ages)[::-1], side="right")
    return float(np.prod((above - taken) / (len(ages) - taken)))
