"""Look among the unused columns for one that tells failures from survivors."""

import re

import numpy as np
import pandas as pd

from survest.io._cells import Column, are_counts
from survest.io._events import ANSWERS, explains_outcomes, outcome
from survest.io._header import MISSING
from survest.io._names import fold, key, role_by_words, tally_of, words
from survest.io._rows import Rows
from survest.io._table import Table

_MOST_CODES = 12
_CENSORING = r"(?<!li)cens(?!us)|cnsr|zensi|suspen|survivors|run.?outs?\b|withdr|цензур|打ち?切|[删刪]失|截尾|設限|중도"
_FATE = (
    r"status|(?<!pr)ev(e?nt|t\b)|fail|dea[dt]|\bdied|dth|alive|surviv(ed|ing)|remov|churn|relaps|recur|outcome|\bfate|"
    r"\bdelta$|\bf (or )?s\b|\bs (or )?f\b|detect|\blost|"
    r"^([cdefs]|stat|code|ind|indicator|flag)$|\bcause|ausf[aä]ll|zustand|défaill|\bétat|\bfall[ao]\b|отказ|故障|失效|死亡"
)
_SURVIVOR = re.compile(
    rf"{_CENSORING}|\b(alive|living|surviv(ed|or)|unfailed|ongoing|lost.to)\b|^[<>]=?$|^exact$|生存|存活|正常|稼働|"
    r"(^|still )(running|working|operating|in.service|in.use|intact|pass(ed)?|susp?)\b|"
    r"\b(no|not|never|didn.t) (yet )?(fail|br[eo]a?k|event)"
)
_COVARIATE = (
    r"sex|gender|(fe)?male|treat(ed|ment)?|trt|rx|arm|drug|placebo|group|grp|batch|lot|site|smok(er|ing)|married|"
    r"marital|stage|grade|dose|id"
)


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


def check_events(table: Table, rows: Rows) -> None:
    """Refuse a column that looks like censoring where nothing has settled it, or warn if the likeness is faint."""
    if "failures" in table.columns:
        if table.is_open("survivors", "at risk"):
            _check_all_failed(table, rows)
    elif not table.given.keys() & {"event", "censored", "cause"}:
        if table.is_open("event", "censored") and not (rows.upper == np.inf).any():
            _check_all_failed(table, rows)
        _check_second_opinion(table, rows)


def _check_all_failed(table: Table, rows: Rows) -> None:
    bounds = "lower" in table.columns
    grades = [(_event_likeness(column, rows, bounds=bounds), column) for column in table.unused]
    if not (grade := max((each for each, _ in grades), default=0)):
        return
    column, *others = (column for each, column in grades if each == grade)
    name = repr(column.name)
    also = f" So may {', '.join(repr(each.name) for each in others[:8])}." if others else ""
    cure = (
        f"It holds {column.listing or 'nothing'}.{also} Give --event {name} if 1 is an event, or --censored {name} "
        "if 1 is censored, with --event-value for other codes. If every row is a failure, give --event 'none'."
    )
    if tally_of(column.name) and are_counts(column.rough) and column.rough.max() > 1:
        cure += " A life table needs two columns of counts, such as 'failures' and 'suspensions'."
    if grade > 1:
        raise ValueError(f"No column of events was found, but column {name} may mark censoring. {cure}")
    table.cautions.append(f"Every row is taken as an event, but column {name} may mark censoring. {cure}")


def _check_second_opinion(table: Table, rows: Rows) -> None:
    """A column called "censor" must part the rows as they were read, whichever way it is coded."""
    exact, survived = rows.lower == rows.upper, rows.upper == np.inf
    for column in table.unused if (exact | survived).all() else ():
        if key(column.name) in ("cens", "censor", "censoring") and len(_codes(column) or ()) == 2:
            failures, survivors = (Column("", column.cells[each]).codes for each in (exact, survived))
            if len(failures) > 1 or failures & survivors:
                raise ValueError(
                    f"Column {column.name!r} marks other rows as censored than the rest of the file does. "
                    "Choose the column with --event or --censored."
                )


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
        return 2 if column.codes == {"*"} and column.blank().any() else 0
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
    if any(outcome(code) for code in codes) or codes == {"d", "a"}:
        return 2
    return int(codes in ({"1", "2"}, {"0", "1", "2"}) or bool(codes & {"active", "ok", "good"}))
