"""Lay out a command's record as tables or as JSON."""

import json
import math
from typing import Any

import numpy as np

_CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqc": "HQC"}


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
    if "families" in record:
        return _table([each | {"parameters": ", ".join(each["parameters"])} for each in record["families"]])
    parts = [_data(record["data"])]
    if "results" in record:
        parts.append(_ranking(record["results"], record["criterion"]))
    parts.append(
        f"{'Best model' if 'results' in record else 'Model'}: {record['family']}, by {record['method']}\n"
        f"Log-likelihood: {record['log_likelihood']:.4f}\nStatus: {record['status']}"
        + (f". {record['message']}" if record["status"] != "converged" else "")
    )
    parts += [_table(record[name]) for name in ("summary", "survival", "quantiles") if record[name]]
    return "\n\n".join(parts)


def _data(data: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:.12g} {kind}" for kind, count in (data["censoring"] or {"censored": 0}).items())
    unused = ", ".join(map(repr, data["unused"][:10])) + (", ..." if len(data["unused"]) > 10 else "")
    lines = {
        "Data": f"{data['source']}, {data['rows']} rows; {data['events']:.12g} events, {counts}",
        "Columns": ", ".join(f"{role} = {name!r}" for role, name in data["columns"].items()),
        "Not used": unused,
        "Read with": "; ".join(data["notes"]),
    }
    return "\n".join(f"{label}: {text}" for label, text in lines.items() if text)


def _ranking(results: list[dict[str, Any]], criterion: str) -> str:
    hidden = {"method", "message", *_CRITERIA.values()} - {_CRITERIA.get(criterion)}
    table = _table([{key: value for key, value in row.items() if key not in hidden} for row in results], ".3f")
    failures = [f"{row['family']}: {row['message']}" for row in results if math.isnan(row["log_likelihood"])]
    return "\n".join([table, *failures])


def _table(rows: list[dict[str, Any]], form: str = ".6g") -> str:
    """Words to the left and numbers to the right. Unlike pandas, never wrapped or cut short."""
    columns = []
    for name, first in rows[0].items():
        cells = [name, *(_cell(row[name], form) for row in rows)]
        width = max(map(len, cells))
        columns.append([cell.ljust(width) if isinstance(first, str) else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _cell(value: Any, form: str) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else format(value, form)
    return str(value)
