"""Find the header among the first rows of a file."""

import re
from collections.abc import Iterable

from survest.io._names import UNITS, fold, role_by_words, role_of
from survest.io._numbers import is_number

HEAD_ROWS = 100
MAX_COLUMNS = 25_000
_HEAD_CELLS = 50_000  # a wide file shows its header in fewer rows
EMPTY = {"", "na", "n/a", "#n/a", "#null!", "nan", "null", ".", "<na>"}
OPEN = EMPTY | {"none", "-", "--", "–", "—", "*", "•"}
MISSING = OPEN | {"missing", "?"}
_IN_PLACE_OF_A_TIME = r"n\.?d\.?|bdl|bql|blq|< ?lo[dq]|dnf|run.?out|no failure"


def head_of(rows: Iterable[list[str]]) -> list[list[str]]:
    """The rows in which the header is looked for."""
    head, cells = [], 0
    for number, row in enumerate(rows, 1):
        if len(row) > MAX_COLUMNS:
            raise ValueError(f"Row {number} has more than the limit of {MAX_COLUMNS:,} columns. Keep those you need.")
        head.append([cell.strip() for cell in row])
        cells += len(row)
        if number == HEAD_ROWS or (cells > _HEAD_CELLS and sum(map(any, head)) > 3):
            break
    return head


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, and so not like a name."""
    return is_number(cell) or bool(re.match(r"\s*(\d+[-/. ]\w+[-/. ]\d\d|[A-Za-z]+ \d\d?, \d{4})", cell))


def named_header(rows: list[list[str]], given: dict[str, str]) -> int | None:
    """The row with the most known names, among those that name a time."""
    asked = {fold(name): role for role, name in given.items() if not name.isdigit() and fold(name) != "none"}
    ranks = []
    for index, row in enumerate(rows):
        texts = {cell for cell in set(row) if not is_number(cell)}
        roles = {asked.get(fold(cell)) or role_of(cell) for cell in texts} - {None}
        wordy = texts == set(row)
        # One longer name alone, such as "Life test", is as likely a title.
        if wordy and len(more := (roles | set(map(role_by_words, texts))) - {None}) > 1:
            roles = more
        if roles & {"time", "lower", "start"} and (wordy or len(roles) > 1):
            below = next((each for each in rows[index + 1 :] if any(each)), [])
            ranks.append((wordy, len(roles), any(cell[:1].isdigit() for cell in below), -index))
    return -max(ranks)[-1] if ranks else None


def find_header(rows: list[list[str]], given: dict[str, str] | None) -> int:
    """The index of the header, which is -1 if the data start at once. `given` is None for a file of covariates."""
    if given is not None and (index := named_header(rows, given)) is not None:
        return index
    filled = [index for index, row in enumerate(rows) if any(row)]
    first = next((index for index in filled if any(map(is_value, rows[index]))), None)
    above = [index for index in filled if first is None or index < first]
    if given is None and above:
        return max(above, key=lambda index: sum(map(bool, rows[index])))  # rows of data may be all text
    if first is None:
        return filled[0] if filled else -1
    return max(above, default=-1)


def column_names(rows: list[list[str]], header: int, *, trusted: bool) -> list[str]:
    """The header's names, or column numbers if there is none.

    No row of data may pass for a title, nor for a lone name unless that is `trusted`.
    """
    for number, row in enumerate(rows[: max(header, 0)], 1):
        numbers = [is_number(cell) for cell in row if cell]
        if any(numbers[:1]) or sum(numbers) > 1:
            raise ValueError(f"Row {number} holds numbers, but the header is in row {header + 1}. Keep one table only.")
    if header < 0:
        places = {place for row in rows for place, cell in enumerate(row, 1) if cell}
        if not places:
            raise ValueError(f"The file is empty, or its first {HEAD_ROWS} rows are.")
        return [str(place) if place in places else "" for place in range(1, max(places) + 1)]
    filled = [cell for cell in rows[header] if cell]
    if len(filled) == 1 and not trusted and not role_of(name := filled[0]) and not name.startswith("#"):
        above = [cell for row in rows[: header + 1] for cell in row if cell]
        if re.search(rf"\d|^({_IN_PLACE_OF_A_TIME})$", fold(name)) or any(
            fold(cell) in MISSING or cell[0].isdigit() for cell in above
        ):
            raise ValueError(
                f"Row {header + 1}, column 1: {name[:40]!r} is not a number. Correct it, or if it is the name of the "
                f"column, give --time {name[:40]!r}."
            )
    return rows[header]


def units_row(rows: list[list[str]], header: int, places: list[int]) -> list[str]:
    """The row under the header, if it gives the units of the columns at `places` and holds no data."""
    row = rows[header + 1] if 0 <= header < len(rows) - 1 else []
    units = [fold(row[place]) for place in places if place < len(row) and row[place]]
    pattern = rf"[(\[].*[^\W\d].*[)\]]|(in )?({UNITS}|[sd]|hour|day|week|month|year|yrs?|mi|date)\.?|[dmy./-]{{6,}}"
    is_unit = units and all(re.fullmatch(pattern, unit) for unit in units)
    return row if is_unit and not any(map(is_value, row)) else []
