"""Look among the unused columns for one that tells failures from survivors."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from survest.io._cells import Column, are_counts
from survest.io._events import ANSWERS, explains_outcomes, outcome
from survest.io._header import MISSING
from survest.io._life_table import TWO_COUNTS
from survest.io._names import FLAGS, fold, is_serial, key, role_by_words, role_of, tally_of, words
from survest.io._rows import Rows
from survest.io._table import Table

_MOST_CODES = 12
_CENSORING = r"(?<!li)cens(?!us)|cnsr|zensi|suspen|survivors|run.?outs?\b|withdr|цензур|打ち?切|[删刪]失|截尾|設限|중도"
_FATE = (
    r"status|(?<!pr)ev(e?nt|t\b)|fail|dea[dt]|\bdied|dth|alive|surviv(ed|ing)|remov|churn|relaps|recur|outcome|\bfate|"
    r"\bdelta$|\bf (or )?s\b|\bs (or )?f\b|detect|\blost|cancel|terminat|disposition|\bcause|"
    r"^(stat|ind|indicator|flag)$|unit state|ausf[aä]ll|zustand|défaill|\bétat|\b(estado|stato)\b|"
    r"\b(end|exit) (date|reason)|\bfal[lh][ao]\b|отказ|故障|失效|死亡"
)
_VAGUE = r"[cdefs]|code|mode|reason|result|etype|os|[pdre]fs"  # these speak of a fate only together with their cells
_SURVIVOR = re.compile(
    rf"{_CENSORING}|\b(alive|living|surviv(ed|or)|unfailed|ongoing|lost.to|dnf|on.test)\b|^[<>]=?$|^exact$|生存|存活|正常|稼働|"
    r"(^|still )(running|working|operating|in.service|in.use|intact|pass(ed)?|susp?)\b|^(removed|ned|nf|remission)$|"
    r"\b(no|not|never|didn.t) (yet )?(fail|br[eo]a?k|event)|end of (the )?(test|study)|test (stopped|ended)"
)
_COVARIATE = re.compile(
    r"\b(sex|gender|(fe)?male|treat(ed|ment)?|trt|rx|arm|drug|placebo|group|grp|batch|lot|site|smok(er|ing)|married|"
    r"marital|stage|grade|dose|supplier|vendor|manufacturer|brand|material|coating|design|model|machine|operator|"
    r"line|shift|plant|stress|region|country|cent(er|re)|position|side|eye|race|donor|surgery|diabetes|ecog|activity|"
    r"employment)\b"
)
_OF_A_PERSON = r"smok|marital|employment|ecog|activity|donor|diabetes|treat|surgery"  # whose status is no outcome
_DAMAGE = r"seiz|crack|leak|br[eo]a?k|fractur|ruptur|burn|worn|fail"
_DETAIL = r"mode|cause|reason|mechanism|location|part|component"  # of a failure, which every row may have


def _label(column: Column) -> str:
    return " ".join(words(column.name))


def _is_covariate(column: Column) -> bool:
    """The last word tells: "failure site" and "smoking status" are covariates, but "treatment outcome" is none."""
    label = _label(column)
    if (last := label.rpartition(" ")[2]) in ("status", "state"):
        return bool(re.search(_OF_A_PERSON, label))
    return bool(_COVARIATE.search(label)) and not re.search(_FATE, last)


def _codes(column: Column) -> set[str] | None:
    """The codes that a column holds, or None if there are too many for a column of flags."""
    if column.is_numeric:
        first = pd.unique(column.cells.to_numpy()[:1000])
        if len(first) > _MOST_CODES or (first > np.floor(first)).any():
            return None
    return column.codes - MISSING if len(column.distinct) <= _MOST_CODES else None


def _spells_outcomes(column: Column) -> bool:
    """Whether the cells say what happened, as dead and alive do, or the name says what they mean."""
    if explains_outcomes(column.name):
        return True
    if column.is_numeric or _is_covariate(column) or not (codes := _codes(column)):
        return False
    if codes in ({"f", "s"}, {"f", "c"}):
        return bool(re.search(f"{_CENSORING}|{_FATE}|state|condition", _label(column)))
    return all(len(code) > 1 for code in codes) and {outcome(code) for code in codes} == {True, False}


def find_events(table: Table) -> None:
    """Use the one column whose cells or longer name leave no doubt that it marks events or censoring."""
    if not table.is_open(*FLAGS, "failures", "cause", "lower"):
        return
    found = [("event", column) for column in table.unused if _spells_outcomes(column)] or [
        (role, column) for column in table.unused if (role := role_by_words(column.name)) in FLAGS and _codes(column)
    ]
    rivals = [column for column in table.unused if re.search(_CENSORING, _label(column))]
    if len(found) == 1 and (rivals in ([], [found[0][1]]) or _spells_outcomes(found[0][1])):
        table.use(*found[0])


def check_events(table: Table, rows: Rows) -> None:
    """Refuse a column that looks like censoring where nothing has settled it, or warn if the likeness is faint."""
    if "failures" in table.columns:
        if table.is_open("survivors", "at risk"):
            _check_all_failed(table, rows)
            _check_other_counts(table)
    elif not table.given.keys() & {*FLAGS, "cause"}:
        _check_endpoint(table)
        _check_second_opinion(table, rows)
        if not (rows.upper == np.inf).any():
            _check_all_failed(table, rows)
            _check_even_steps(table, rows)
            _check_name_of_times(table)


def _check_all_failed(table: Table, rows: Rows) -> None:
    likeness = _likeness_beside_bounds if "lower" in table.columns else _likeness
    grades = [(likeness(column, rows), column) for column in table.unused]
    grade, settled = max((each for each, _ in grades), default=0), not table.is_open(*FLAGS)
    if grade < (3 if settled else 1):
        return
    column, *others = (column for each, column in grades if each == grade)
    name = repr(column.name)
    also = f" So may {', '.join(repr(each.name) for each in others[:8])}." if others else ""
    how = f"--event {name}, with --event-value for the code of a failure"
    if column.codes <= ANSWERS.keys():
        how = f"--event {name} if 1 or yes is an event, or --censored {name} if it is a censored row"
    cure = f"It holds {column.listing or 'nothing'}.{also} Give {how}. If every row is a failure, give --event 'none'."
    if tally_of(column.name) and are_counts(column.rough) and column.rough.max() > 1:
        cure += TWO_COUNTS
    if grade > 1 and not settled:
        raise ValueError(f"No column of events was found, but column {name} may mark censoring. {cure}")
    if not settled or len(column.codes) > 1:
        table.cautions.append(f"Every row is taken as an event, but column {name} may mark censoring. {cure}")


def _other_counts(table: Table) -> Iterator[Column]:
    for column in table.unused:
        other = _is_covariate(column) or is_serial(column.name)
        if not other and are_counts(column.rough) and not (np.diff(column.rough) == 1).all():
            yield column


def _check_other_counts(table: Table) -> None:
    """Beside counts of failures, other whole numbers are likely to be the units that were tested, or are left."""
    if column := next(_other_counts(table), None):
        raise ValueError(
            f"Column {column.name!r} may count units that did not fail. Give --censored {column.name!r} if each "
            "row counts those that left at its time, or call it 'at risk' if it counts those on test until then. "
            f"If every unit failed, give --event 'none' --weight {table.columns['failures'].name!r}."
        )


def _check_even_steps(table: Table, rows: Rows) -> None:
    """Times in even steps are a schedule of inspections, so columns of counts are a life table in any language."""
    steps, time = np.diff(rows.upper), table.columns.get("time")
    if len(steps) < 2 or steps[0] <= 0 or (steps != steps[0]).any() or not table.is_open(*FLAGS, "weight"):
        return
    counts = list(islice(_other_counts(table), 2))
    is_calendar = time is not None and key(time.name) in ("day", "week", "month")
    if len(counts) + is_calendar > 1 and min(each.rough.min() for each in counts) < 10:
        table.cautions.append(
            f"{' and '.join(repr(each.name) for each in counts)} may hold the counts of a life table. Name the "
            "failures with --event and the survivors with --censored. If each row is one failure, give --event 'none'."
        )


def _check_name_of_times(table: Table) -> None:
    time = table.columns.get("time")
    if time and table.is_open(*FLAGS) and re.search(rf"\b({_CENSORING})", _label(time)):
        table.cautions.append(
            f"Every row is taken as an event, but the name {time.name!r} speaks of censoring. Write a survivor's time "
            "like 120+, or give --event 'none' if every row is a failure."
        )


def _check_endpoint(table: Table) -> None:
    """A trial has a pair of columns for each endpoint, so PFS_MONTHS goes with PFS_STATUS, and not with "death"."""
    time, flags = table.columns.get("time"), table.columns.get("event") or table.columns.get("censored")
    if time is None or flags is None:
        return
    stems = [word.removesuffix("time") for word in words(time.name) if not (role_of(word) or role_by_words(word))]
    stems = [stem for stem in stems if stem not in ("to", "in", "of")]

    def belongs(column: Column) -> bool:
        return any(word.startswith(tuple(stems)) for word in words(column.name))

    for column in filter(belongs, table.unused) if stems and not belongs(flags) else ():
        is_fate = key(column.name) in stems or re.search(f"{_FATE}|{_CENSORING}|stat$", _label(column))
        is_flag = is_fate and not _is_covariate(column) and len(_codes(column) or ()) == 2
        if is_flag and len(set(zip(column.cells, flags.cells, strict=True))) > 2:
            raise ValueError(
                f"The events that go with {time.name!r} may be in {column.name!r} or in {flags.name!r}. Choose with "
                "--event or --censored."
            )


def _check_second_opinion(table: Table, rows: Rows) -> None:
    """Look for columns that mark other rows as censored than those that were read so."""
    exact, survived = rows.lower == rows.upper, rows.upper == np.inf
    if not (exact | survived).all() or not (survived.any() or "event" in table.columns):
        return
    vaguely_named = "event" in table.columns and key(table.columns["event"].name) in ("status", "state", "outcome", "e")
    for column in table.unused:
        rival = vaguely_named and role_by_words(column.name) == "event"
        if (rival or key(column.name) in ("cens", "censor", "censoring")) and len(_codes(column) or ()) == 2:
            failures = column.only(exact).codes
            differs = len(failures) > 1 or bool(failures & column.only(survived).codes)  # whichever way it is coded
        elif re.search(r"left ?cens|non ?detect|^(bdl|below (lod|loq))$", _label(column)):
            differs = column.holds([code for code, yes in ANSWERS.items() if yes])[exact].any()
        else:
            differs = not column.is_numeric and "<" in pd.unique(column.cells.to_numpy()[:1000]).tolist()
        if differs:
            problem = (
                f"Column {column.name!r} marks other rows as censored than the rest of the file does. "
                "Choose the column with --event or --censored. Write a left-censored time like <0.5."
            )
            if not rival:  # which may be another endpoint of the same study
                raise ValueError(problem)
            table.cautions.append(problem)


def _mentions_survivors(column: Column) -> bool:
    # Without their digits, a million serial numbers are one text.
    texts = re.sub(r"\d+", "0", "\n".join(cell for cell in column.distinct if isinstance(cell, str)))
    return any(_SURVIVOR.search(fold(text)) for text in set(texts.split("\n")))


def _likeness_beside_bounds(column: Column, rows: Rows) -> int:
    """A column that only repeats which rows are exact, left-censored or in an interval says nothing new."""
    codes = _codes(column) or set()
    kinds = np.where(rows.lower == rows.upper, 2, rows.lower > 0)
    if ("s" in codes and codes <= {"f", "s"}) or ("right" in codes and codes & {"exact", "interval"}):
        return 4
    if not codes or (grade := _likeness(column, rows)) < 3:
        return 0
    return grade * any(len(column.only(kinds == kind).codes) > 1 for kind in range(3))


def _likeness(column: Column, rows: Rows) -> int:
    """0 for no likeness to a column of events, 1 for a faint one, and more for one that cannot be ignored."""
    label, codes, covariate = _label(column), _codes(column), _is_covariate(column)
    if re.search(_CENSORING, label):
        return 5
    if not column.is_numeric and _mentions_survivors(column):
        return 1 if covariate and not re.search(_CENSORING, " ".join(codes or ())) else 4
    fate, vague = re.search(_FATE, label) and not covariate, re.fullmatch(_VAGUE, label)
    serial = is_serial(column.name) and (not fate or len(column.distinct) == len(column.cells))
    # Where notes tell of damage, the rows without one may have had none.
    noted = re.search("remark|note|comment", label) and column.blank().any()
    faint = int(bool(noted and re.search(_DAMAGE, " ".join(column.codes))))
    if serial or (codes is None and not fate):
        return faint
    gaps = 0 < column.blank(MISSING).sum() < len(column.cells)
    measured = codes is None or any(re.search(r"\d[-/.,]\d", code) for code in codes) or column.rough.min() > 9
    if fate or (vague and not measured and (gaps or all(map(str.isdecimal, codes or ())))):
        detail = re.search(_DETAIL, label) and not (codes or set()) & {"0", "s", "c", "ok"}
        return 3 if gaps or not (detail or measured) else 1
    if not codes:
        return 2 if column.codes == {"*"} and column.blank().any() else 0
    if _are_flags(codes, gaps) or any(outcome(code) for code in codes):
        return 1 if covariate else 2
    return 0 if covariate else max(faint, _likeness_of_codes(column, codes, rows, gaps=gaps))


def _are_flags(codes: set[str], gaps: bool) -> bool:
    """Whether the codes say both yes and no, or there is one mark that some rows lack."""
    marks = ANSWERS | {"x": True, "+": True, "-1": False, "f": not codes & {"t"}}
    meanings = {marks.get(code, outcome(code)) for code in codes}
    return None not in meanings and (len(meanings) == 2 or gaps)


def _likeness_of_codes(column: Column, codes: set[str], rows: Rows, *, gaps: bool) -> int:
    if codes in ({"d", "a"}, {"s", "n"}, {"e", "c"}, {"e", "s"}, {"u", "c"}):
        return 2
    if len(codes) + gaps == 2:
        # A test that ends at a set time leaves its survivors tied there, under a code of their own in any language.
        at_end = rows.lower == rows.lower.max()
        if 1 < at_end.sum() < len(at_end) - 1 and all(len(column.only(each).codes) <= 1 for each in (at_end, ~at_end)):
            return 2
    # No list holds every pair of words for failed and unfailed.
    worded = len(codes) == 2 and not gaps and len(column.cells) > 3 and "".join(codes).replace(" ", "").isalpha()
    numbered = codes in ({"1", "2"}, {"0", "1", "2"})
    return int(numbered or (worded and codes != {"a", "b"}) or bool(codes & {"active", "ok", "good", "up"}))
