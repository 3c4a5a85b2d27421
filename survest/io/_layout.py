"""Turn tables that were laid out for the eye into delimited text, line for line."""

import re

from survest.io._header import is_value
from survest.io._names import role_of
from survest.io._numbers import is_number

_RULE = re.compile(rb"(?m)^(?=[^\n]*(?:[-=_]{3}|\|[ :]*-+[ :]*\|[ :]*-))[-=_+|: \t]+\r?$")
# Quotes and brackets hold a cell together. So does a name with its unit, and a number with its sign of censoring.
_WHOLE = rb'("[^"\n]*"|(?:(?<=[A-Za-z]) )?[(\[][^()\[\]\n]*[)\]]|[<>]=? (?=\d)|(?<=\d) \+(?!\S))'


def without_fence(data: bytes) -> bytes:
    """A table that was copied from Markdown, without the code fence around it."""
    return re.sub(rb"(?m)^```\w*", b"", data) if re.match(rb"\s*```", data) else data


def without_borders(data: bytes) -> bytes:
    """A table from Markdown or a database shell, without its rules and outer bars."""
    data, rules = _RULE.subn(b"", data)
    return re.sub(rb"(?m)^ *\|(.*)\| *\r?$", rb"\1", data) if rules else data


def spaces_to_tabs(data: bytes, gap: int) -> bytes:
    """Put a tab for each run of at least `gap` spaces between cells."""
    data = b"\n".join(line.strip() for line in _RULE.sub(b"", data).replace(b"\t", b"  ").split(b"\n"))
    spaces = b" {%d,}" % gap
    if not re.search(rb'["(\[<>+]', data):
        return re.sub(spaces, b"\t", data)
    return re.sub(_WHOLE + b"|" + spaces, lambda found: found[1] or b"\t", data)


def is_spaced(head: list[list[str]], header: int, given: dict[str, str], *, strict: bool) -> bool:
    """Whether rows that were split at spaces make a table. If `strict`, all must be of one length."""
    names = head[header] if header >= 0 else []
    rows = [row for row in head[header + 1 :] if any(map(is_value, row))]
    widths = sorted(map(len, rows))
    if not rows or (usual := widths[len(widths) // 2]) < 2 or (strict and widths[0] < widths[-1]):
        return False
    if names and (len(names) < 2 or len(names) not in (usual, usual - 1)):
        return False
    if all(is_number(" ".join(row)) for row in rows) and not strict:  # 100 200 may be one number
        named = sum(bool(role_of(name)) for name in names) > 1 and not role_of(" ".join(names))
        return named or len(given) > 1
    return True
