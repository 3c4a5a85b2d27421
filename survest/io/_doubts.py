"""Look among the unused columns for events, counts and entry, since leaving those out gives a wrong fit in silence."""

import re

import numpy as np
import pandas as pd

from survest.io._cells import Column, are_counts
from survest.io._events import ANSWERS, explains_outcomes, outcome
from survest.io._header import MISSING
from survest.io._names import UNITS, fold, is_phrase, key, role_by_words, role_of, says_number, tally_of, words
from survest.io._rows import Rows
from survest.io._table import Table

_MOST_CODES = 12
_CENSORING = r"(?<!li)cens(?!us)|cnsr|zensi|suspen|survivors|run.?outs?\b|withdr|цензур|打ち?切|[删刪]失|截尾|設限|중도"
_FATE = (
    r"status|(?<!pr)ev(e?nt|t\b)|fail|dea[dt]|\bdied|dth|alive|surviv(ed|ing)|remov|churn|relaps|recur|outcome|\bfate|"
    r"\bdelta$|\bf (or )?s\b|\bs (or )?f\b|detect|\blost|"
    r"\bcause|ausf[aä]ll|zustand|défaill|\bétat|\bfall[ao]\b|отказ|故障|失效|死亡"
)
_SURVIVOR = re.compile(
    rf"{_CENSORING}|\b(alive|living|surviv(ed|or)|unfailed|running|working|operating|in.service|ongoing|intact|"
    r"pass(ed)?|lost.to|(no|not|never|didn.t) (yet )?(fail|br[eo]a?k|event))|^[<>]=?$|生存|存活|正常|稼働"
)
_COVARIATE = (
    r"sex|gender|(fe)?male|treat(ed|ment)?|trt|rx|arm|drug|placebo|group|grp|batch|lot|site|smok(er|ing)|married|"
    r"marital|stage|grade|dose|id"
)
_UNITS_COUNTED = (
    r"units|items|parts|pieces|pcs|samples|specimens|components|devices|patients|subjects|persons|people|individuals|"
    r"customers|animals|cases|records|observations|events|failures|deaths"
)
_COUNT = r"n|num|number|nb|counts?|cnt|freq|frequency|qty|quantity|multiplicity|fweight|wgt|wts|nobs|ncases|nombre"
_ENTRY = (
    r"entry|entr[éea]|\benter|enrol|trunc|delay|start|begin|\b(t|time|age) ?(0|in)\b|\btime ?1\b|\bfrom\b|eintritt|"
    r"initial (age|hours|time)"
)
_ENTRY_WORDS = r"\w*(entry|enter|enrol|trunc|eintritt)\w*|(t|time|age)?(start|begin|0|in)(time|age)?|time1|from"
_AGE_WORDS = f"{UNITS}|t|age|at|of|time|left|late|delayed|study|observation|obs|risk"


def _label(column: Column) -> str:
    return " ".join(words(column.name))


def _codes(column: Column) -> set[str] | None:
    """The codes that a column holds, or None if there are too many for a column of flags."""
    if column.is_numeric and len(pd.unique(column.cells.to_numpy()[:1000])) > _MOST_CODES:
        return None
    return column.codes - MISSING if len(column.distinct) <= _MOST_CODES else None


def _spells_outcomes(column: Column) -> bool:
    """Whether the cells say what happened, as dead and alive do, or the name says what they mean."""
    if explains_outcomes(column.name):
        return True
    if column.is_numeric or not (codes := _codes(column)):
        return False
    if codes in ({"f", "s"}, {"f", "c"}):
        return bool(re.search(f"{_CENSORING}|{_FATE}|state|condition", _label(column)))
    return all(len(code) > 1 for code in codes) and {outcome(code) for code in codes} == {True, False}


def find_events(table: Table) -> None:
    """Use the one column whose cells or longer name leave no doubt that it marks events or censoring."""
    if not table.is_open("event", "censored", "failures", "cause", "lower"):
        return
    found = [("event", column) for column in table.unused if _spells_outcomes(column)] or [
        (role, column)
        for column in table.unused
        if (role := role_by_words(column.name)) in ("event", "censored") and _codes(column)
    ]
    rivals = [column for column in table.unused if re.search(_CENSORING, _label(column))]
    if len(found) == 1 and (rivals in ([], [found[0][1]]) or _spells_outcomes(found[0][1])):
        table.use(*found[0])


def check_unused(table: Table, rows: Rows) -> None:
    """Refuse a column that looks like a role that nothing has settled, or warn where the likeness is faint."""
    if "failures" in table.columns:
        settled = any(role.startswith(("survivors", "at risk")) for role in table.columns)
    else:
        settled = not table.is_open("event", "censored", "cause")
    if not settled and not (rows.upper == np.inf).any():
        _check_events(table, rows)
    if table.is_open("weight", "failures"):
        for column in table.unused:
            _check_count(table, column, rows)
    elif "weight" in table.columns and "weight" not in table.given:
        _check_body_weight(table, table.columns["weight"])
    if table.is_open("entry"):
        for column in table.unused:
            _check_entry(table, column, rows)
    for column in table.unused:
        if key(column.name) == "paramcd" and len(column.codes) > 1:
            problem = f"Column {column.name!r} holds several endpoints: {column.listing}. Keep the rows of one."
            if "time" not in table.given:
                raise ValueError(problem)
            table.cautions.append(problem)


def _check_events(table: Table, rows: Rows) -> None:
    grades = [(_event_likeness(column, rows, bounds="lower" in table.columns), column) for column in table.unused]
    if not (grade := max((each for each, _ in grades), default=0)):
        return
    column, *others = (column for each, column in grades if each == grade)
    name = repr(column.name)
    also = f" So may {', '.join(repr(each.name) for each in others[:8])}." if others else ""
    cure = (
        f"It holds {column.listing or 'nothing'}.{also} Give --event {name} if 1 is an event, or --censored {name} if 1 is "
        "censored, with --event-value for other codes. If every row is a failure, give --event 'none'."
    )
    if tally_of(column.name) and are_counts(column.rough) and column.rough.max() > 1:
        cure += " A life table needs two columns of counts, such as 'failures' and 'suspensions'."
    if grade > 1:
        raise ValueError(f"No column of events was found, but column {name} may mark censoring. {cure}")
    table.cautions.append(f"Every row is taken as an event, but column {name} may mark censoring. {cure}")


def _mentions_survivors(column: Column) -> bool:
    # Without their digits, a million serial numbers are one text.
    texts = re.sub(r"\d+", "0", "\n".join(cell for cell in column.distinct if isinstance(cell, str)))
    return any(_SURVIVOR.search(fold(text)) for text in set(texts.split("\n")))


def _event_likeness(column: Column, rows: Rows, *, bounds: bool) -> int:
    """0 for no likeness to a column of events, 1 for a faint one, and more for one that cannot be ignored."""
    label = _label(column)
    if re.search(_CENSORING, label) and not bounds:
        return 5
    if not column.is_numeric and _mentions_survivors(column):
        return 4 if not bounds or not re.search("left|interval", " ".join(column.codes)) else 0
    codes = _codes(column)
    if bounds:
        return 4 * bool(codes and "s" in codes and codes <= {"f", "s"})
    covariate = any(re.fullmatch(_COVARIATE, word) for word in words(column.name))
    if codes is None and not re.search(_FATE, label):
        return 0
    gaps = 0 < column.blank(MISSING).sum() < len(column.cells)
    if re.search(_FATE, label) and not covariate:
        modes = re.search(r"mode|cause|mechanism|location", label) and not (codes or set()) & {"0", "s", "c", "ok"}
        measured = codes is None or (not np.isnan(column.rough).any() and column.rough.min() > 9)
        return 3 if gaps or not (modes or measured) else 1
    if not codes:
        return 2 * (column.codes == {"*"} and column.blank().any())
    flags = all(code in ANSWERS or code in ("f", "x", "+", "-1") or outcome(code) is not None for code in codes)
    if flags and (len(codes) > 1 or gaps):
        return 1 if covariate else 2
    if covariate or (len(codes) < 2 and not gaps):
        return 0
    # A test that ends at a set time leaves its survivors tied there, under a code of their own in any language.
    at_end = rows.lower == rows.lower.max()
    last, earlier = (set(column.cells[each].dropna()) for each in (at_end, ~at_end))
    if 1 < at_end.sum() < len(at_end) - 1 and len(last) <= 1 and len(earlier) <= 1 and last != earlier:
        return 2
    return int(any(outcome(code) for code in codes) or codes in ({"1", "2"}, {"0", "1", "2"}, {"d", "a"}))


def _check_count(table: Table, column: Column, rows: Rows) -> None:
    name = column.name
    counted = f"{_UNITS_COUNTED}|{_COUNT}"
    others = f"no|nr|#|of|in|at|total|state|group|size|case|obs|identical|{_UNITS_COUNTED.replace('s|', '|')}"
    serial = len(words(name)) > 1 and words(name)[-1] in ("number", "num", "no", "nr", "#")  # as in "unit number"
    named = (is_phrase(name, counted, others) and not serial) or key(name) in ("groupsize", "caseweight")
    tally = tally_of(name) in ("survivors", "at risk") or (tally_of(name) and says_number(name) and not serial)
    if not (named or tally or len(table.unused) <= 3) or not are_counts(values := _numbers(column)) or not len(values):
        return
    if key(name) != "n" and (values.max() <= 1 or (len(values) > 2 and (np.diff(values) == 1).all())):
        return  # flags, or the numbers of the rows
    cure = f"Give --weight {name!r} if each row stands for that many units, or --weight 'none'."
    if tally and not named:
        if re.fullmatch("lost|losses", key(name)) or len(values) > 1000 or _repeats(rows):
            return  # a code for each unit, since a table of counts has each time once
        cure += " A life table needs two columns of counts, such as 'failures' and 'suspensions'."
    elif not named:
        if values.min() < 1 or len(values) != len(rows.lower) or len(values) > 1000 or _repeats(rows):
            return
        # Grouped data have few failures in a row, and their survivors in a heap.
        failed = rows.upper < np.inf
        heap = 1 < failed.sum() < len(values) and np.median(values[failed]) <= 3 and values[failed].min() == 1
        if not (heap and values[~failed].max() >= max(10, 4 * values[failed].max())):
            if says_number(name) and not serial and values.min() <= 3 and len(table.unused) == 1:
                table.cautions.append(f"Column {name!r} may count units, but is not used. {cure}")
            return
    raise ValueError(f"Column {name!r} may count units. {cure}")


def _numbers(column: Column) -> np.ndarray:
    """The cells that are not missing as floats, or a lone NaN if the column starts with text."""
    start = Column("", column.cells.iloc[:20])
    if np.isnan(start.rough[~start.blank(MISSING)]).any():
        return np.array([np.nan])
    return column.rough[~column.blank(MISSING)]


def _repeats(rows: Rows) -> bool:
    return len(set(zip(rows.lower, rows.upper, strict=True))) < len(rows.lower)


def _check_body_weight(table: Table, column: Column) -> None:
    bodily = any(key(each.name) in ("height", "bmi", "sex", "gender", "age") for each in table.unused)
    if "weight" in key(column.name) and (not are_counts(column.rough) or column.rough.min() > (1 if bodily else 9)):
        table.cautions.append(
            f"Column {column.name!r} is taken as the number of units in each row. If it is a body weight or a load, "
            f"give --weight 'none'. To confirm it, give --weight {column.name!r}."
        )


def _check_entry(table: Table, column: Column, rows: Rows) -> None:
    named = re.search(_ENTRY, _label(column)) or role_of(column.name) in ("start", "entry")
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
