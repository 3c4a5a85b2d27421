"""A command's record as text or as JSON."""

import json
import math
from typing import Any

import numpy as np

from survest.cli._sections import Table, sections


def as_json(record: dict[str, Any]) -> str:
    """Strict JSON, in which a number that is infinite or undefined is null."""
    return json.dumps(_plain(record), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_text(record: dict[str, Any]) -> str:
    """Tables for a person to read."""
    parts = []
    for section in sections(record):
        lines = [section.title] if section.title else []
        for block in section.blocks:
            lines += ["", *_lines(block), ""] if isinstance(block, Table) else [block]
        parts.append("\n".join(lines).replace("\n\n\n", "\n\n").strip("\n"))
    return "\n\n".join(parts)


def _lines(table: Table) -> list[str]:
    """Words to the left and numbers to the right. Unlike pandas, never wrapped or cut short."""
    columns = []
    for column, is_number in zip(zip(table.head, *table.rows, strict=True), table.is_number, strict=True):
        cells = [" ".join(cell.split()) for cell in column]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
