"""Read the codes that tell failures from survivors."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from survest.io._cells import Column, are_counts, word
from survest.io._header import OPEN
from survest.io._names import fold, key


def _meaning(yes: str, no: str) -> dict[str, bool]:
    return dict.fromkeys(yes.split("|"), True) | dict.fromkeys(no.split("|"), False)


# Answers to the question that the column's name asks, and words that mean the same under any name.
ANSWERS = _meaning(
    "1|yes|y|true|t|ja|oui|sí|si|sì|sim|wahr|vrai|verdadero|vero|да|是|はい",
    "0|no|n|false|nein|non|não|nee|nej|falsch|faux|falso|нет|否|いいえ",
)
OUTCOMES = _meaning(
    "failed|failure|fail|event|observed|dead|died|death|deceased|broken|churned|uncensored|ausgefallen|ausfall|tot|"
    "verstorben|décédé|décès|mort|défaillance|muerto|fallecido|falla|fallo|morto|óbito|falha|deceduto|guasto|overleden|"
    "отказ|умер|故障|失效|死亡|고장|사망",
    "suspended|suspension|s|censored|censor|c|right censored|right-censored|alive|living|survived|survivor|running|"
    "still running|still working|still in service|still on test|end of test|end of study|lost to follow-up|"
    "lost to follow up|ltfu|working|operating|in service|not failed|unfailed|no failure|runout|run-out|run out|"
    "zensiert|lebt|lebend|censuré|vivant|censurado|censurato|vivo|suspensión|suspensão|levend|жив|打ち切り|打切り|"
    "生存|存活|删失|刪失|截尾|設限|생존",
)
_CODE = r"(?<![\w.])(-?\d+|[a-z])"
_PAIR = re.compile(rf"{_CODE} ?(?:=|:|-|if|for|means) ?([^\W\d][^,;/()\[\]=:\d]*?)(?= ?(?:[,;/.)\]\d]|\b[a-z] ?=|$))")
_REVERSED = re.compile(rf"([^\W\d]{{2,}}) ?= ?{_CODE}\b")


def outcome(code: str) -> bool | None:
    """Whether a word such as "dead", or "1:deceased", means a failure."""
    return OUTCOMES.get(re.sub(r"^\d+ ?[-:=] ?", "", code).removesuffix("."))


def read_events(column: Column, role: str, legend: str = "") -> np.ndarray:
    """Which rows are events, from an event column or a censored column, with the `legend` that its heading gives."""
    if re.search(r"=|[(\[].*\d ?([-:]|if) ?[^\W\d]", legend) or _pairs(legend):
        return _by_legend(column, role, legend)
    aside = {outcome(each) for part in re.findall(r"[(\[].*", fold(legend)) for each in re.findall(r"\w\w+", part)}
    if role == "event" and aside - {None} == {False} and column.codes <= ANSWERS.keys():  # as in "status (alive)"
        raise _own_coding(column)
    if key(column.name) == "cnsr" and role == "censored" and are_counts(column.rough):
        return column.rough == 0  # in a trial's ADTTE data, each positive code is a reason for censoring
    if column.is_numeric:
        values = column.cells.to_numpy()
        if ((ones := values == 1) | (values == 0)).all():
            return ones if role == "event" else ~ones
    meanings = {code: outcome(code) for code in column.codes}
    meanings |= {answer: yes == (role == "event") for answer, yes in ANSWERS.items()}
    # F is "false" beside T, but "failed" beside S or C.
    if ("t" in column.codes) != bool(column.codes & {"s", "c"}):
        meanings["f"] = role == "censored" if "t" in column.codes else True
    # Some words are clear only beside their opposite.
    said = set(map(outcome, column.codes)) if role == "event" else set()
    meanings |= dict.fromkeys(("ok", "good", "active", "intact", "pass", "passed") if True in said else (), False)
    meanings |= dict.fromkeys(("complete", "exact") if "censored" in column.codes else (), True)
    if column.codes == {"s", "n"}:  # sí and no
        meanings["s"] = meanings["yes"]
    column.refuse(
        column.each(lambda cell: meanings[word(cell)] is None),
        f"is not a known code for an event or a censored row. The column holds {column.listing}: "
        f"say which means an event with --event-value, or ignore the column with --{role} 'none'.",
    )
    return column.each(lambda cell: meanings[word(cell)])


def events_by_value(column: Column, event_values: Sequence[Any]) -> np.ndarray:
    """Which rows hold one of the codes."""
    wanted = [word(value) for value in event_values]
    if absent := [value for value in wanted if value not in column.codes]:
        raise ValueError(f"Column {column.name!r} holds {column.listing}, but not {absent[0]!r}. Check --event-value.")
    return column.holds(wanted)


def _pairs(text: str) -> dict[str, str]:
    """The codes that a text such as "1 = dead, 0 = alive" explains."""
    text = fold(text[:1000])
    return dict(_PAIR.findall(text)) or {code: label for label, code in _REVERSED.findall(text)}


def explains_outcomes(text: str) -> bool:
    """Whether a text gives codes for failure or censoring, and for nothing else."""
    return bool(pairs := _pairs(text)) and all(outcome(label) is not None for label in pairs.values())


def _by_legend(column: Column, role: str, legend: str) -> np.ndarray:
    meanings = {
        code: ANSWERS[label] == (role == "event") if label in ANSWERS else outcome(label)
        for code, label in _pairs(legend).items()
    }
    others = column.codes - meanings.keys()
    if len(meanings) == len(others) == 1 and (known := next(iter(meanings.values()))) is not None:
        meanings[others.pop()] = not known
    if any(meanings.get(code) is None for code in column.codes):
        raise _own_coding(column)
    return column.each(lambda cell: meanings[word(cell)])


def _own_coding(column: Column) -> ValueError:
    return ValueError(f"Column {column.name!r} has its own coding. Say which code is an event with --event-value.")


def refuse_other_coding(column: Column, failed: np.ndarray, titles: list[str]) -> None:
    """A note above the table may give the codes the opposite meaning."""
    for title in titles:
        for code, label in _pairs(title).items():
            if (meaning := outcome(label)) is not None and code in column.codes:
                column.refuse(
                    column.holds([code]) & (failed != meaning),
                    f"means {label!r}, says a note above the table. Say which code is an event with --event-value.",
                )


def read_causes(column: Column) -> np.ndarray:
    """Each row's cause of failure, or None for a censored row. Causes that are all whole numbers become integers."""

    def is_cause(cell: Any) -> bool:
        code = word(cell)
        return code not in OPEN | {"0", "no", "false", "ok"} and outcome(code) is not False

    # A lone C or S is short for censored, except among causes that are lettered too.
    if any(len(code) == 1 and code.isalpha() for code in column.codes - {"c", "s", "f"}):
        column.refuse(
            column.holds(["c", "s"]),
            "may be a cause or mark a censored row. Spell out the cause, or write 0 for a censored row.",
        )
    causes = [cell for cell in column.distinct if is_cause(cell)]
    if all(word(cell).isdecimal() for cell in causes):
        labels: dict[Any, Any] = {cell: int(word(cell)) for cell in causes}
    else:
        spellings = {word(cell): str(cell).strip() for cell in reversed(causes)}
        labels = {cell: spellings[word(cell)] for cell in causes}
    return column.each(labels.get, empty=None)
