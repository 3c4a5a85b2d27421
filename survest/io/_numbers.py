"""Numbers as they are written in different countries."""

import math
import re
from collections.abc import Iterable
from typing import Any

_SPACERS = " \u00a0\u2009\u202f'’"
_GROUPING = {".": "," + _SPACERS, ",": "." + _SPACERS}
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}([{group}])\d{{3}}(?:\1\d{{3}})*|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in _GROUPING.items()
}
_PLAIN = {mark: str.maketrans(mark, ".", group) for mark, group in _GROUPING.items()}
_HALF_WIDTH = str.maketrans("．，", ".,")  # float reads full-width digits itself
_BELOW, _ABOVE = ("<", "≤", "≦", "＜"), (">", "≥", "≧", "＞")


def side(cell: Any) -> int:
    """-1 for a cell such as <0.5, 1 for >2000 or 2000+, and otherwise 0."""
    text = cell.strip() if isinstance(cell, str) else ""
    return -1 if text.startswith(_BELOW) else int(text.startswith(_ABOVE) or text.endswith("+"))


def to_number(cell: Any, decimal: str) -> float:
    """The value of a cell under one decimal mark, or NaN. Its `side` is the caller's business."""
    if not isinstance(cell, str):
        return math.nan if isinstance(cell, bool) else float(cell)
    text = cell.strip().translate(_HALF_WIDTH)
    text = (text[1:].removeprefix("=") if text.startswith(_BELOW + _ABOVE) else text.removesuffix("+")).strip()
    if _PATTERNS[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    return math.inf if text.lower() in ("inf", "+inf", "infinity", "∞") else math.nan


def is_number(cell: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return any(not math.isnan(to_number(cell, mark)) for mark in ".,")


def decimal_shown(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only, such as 12,5 or 1,234.5."""
    for cell in cells:
        if isinstance(cell, str) and re.search("[.,．，]", cell):
            marks = [mark for mark in ".," if not math.isnan(to_number(cell, mark))]
            if len(marks) == 1:
                return marks[0]
    return None
