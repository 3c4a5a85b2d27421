"""The columns that `Lifetimes` hold, and the rules for reading them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survest.data import _checks
from survest.data._checks import refuse
from survest.data._frames import name_of
from survest.data._roles import folded, marks_censoring

_AT_ZERO = "an event needs a positive time, not zero. If it came before the first inspection, left-censor it there."
_NO_CAUSE = ("", "0", "0_0", "none", "no", "ok", "false", "na", "n_a", "nan")
PER_ROW = ("lower", "upper", "entry", "weights", "clusters", "causes")


class Columns(NamedTuple):
    """What `Lifetimes` hold. A column that was not given is None."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None = None
    weights: np.ndarray | None = None
    clusters: np.ndarray | None = None
    causes: np.ndarray | None = None  # as given: only those of the rows that failed mean anything
    # The labels of the Series that the rows came from, so that they are never paired out of order.
    index: Any = None  # type: ignore[assignment]
    scheme: Any = None  # the life test that made the rows, so that a bootstrap can run it again
    name: str | None = None  # of the Series of durations


def read_weights(weights: Any) -> np.ndarray:
    counts = _checks.numbers(weights, "weights")
    if len(counts) and not counts.any():
        raise ValueError("All weights are zero, which leaves no rows: at least one must be positive.")
    return counts


def _read_extras(entry: Any, weights: Any, clusters: Any, **columns: Any) -> tuple[Any, Any, Any]:
    start = None if entry is None else _checks.numbers(entry, "entry")
    counts = None if weights is None else read_weights(weights)
    groups = None if clusters is None else _checks.tags(clusters, "clusters")
    _checks.require_same_length(**columns, entry=start, weights=counts, clusters=groups)
    return start, counts, groups


def _require_entry_first(entry: np.ndarray, leaving: np.ndarray) -> None:
    refuse(entry > leaving, entry, "entry", "it is after the unit's exit. Measure both from the same origin.")


def read_durations(durations: Any, event_observed: Any, entry: Any, weights: Any, clusters: Any = None) -> Columns:
    _checks.require_same_order(
        durations=durations, event_observed=event_observed, entry=entry, weights=weights, clusters=clusters
    )
    times = _checks.numbers(durations, "durations")
    failed = None if event_observed is None else _checks.events(event_observed)
    start, counts, groups = _read_extras(entry, weights, clusters, durations=times, event_observed=failed)
    upper = times if failed is None else np.where(failed, times, np.inf)
    if np.count_nonzero(upper) < len(upper):
        refuse(upper == 0, times, "durations", _AT_ZERO)
    if start is not None:
        _require_entry_first(start, times)
    return Columns(times, upper, start, counts, groups, index=_checks.labels(durations), name=name_of(durations))


def read_intervals(lower: Any, upper: Any, entry: Any, weights: Any, clusters: Any = None) -> Columns:
    _checks.require_same_order(lower=lower, upper=upper, entry=entry, weights=weights, clusters=clusters)
    low, high = _checks.numbers(lower, "lower"), _checks.numbers(upper, "upper", infinite=True)
    start, counts, groups = _read_extras(entry, weights, clusters, lower=low, upper=high)
    refuse(low > high, low, "lower", "it is greater than upper. Check that the bounds are not swapped.")
    refuse(high == 0, high, "upper", _AT_ZERO)
    if start is not None:
        _require_entry_first(start, np.where((high == np.inf) & (low > 0), low, high))
        refuse((start == high) & (low < high), start, "entry", "no time is left for the event. Correct the row.")
    return Columns(low, high, start, counts, groups, index=_checks.labels(lower))


def read_left_censored(durations: Any, event_observed: Any, entry: Any, weights: Any) -> Columns:
    given = read_durations(durations, event_observed, entry, weights)
    times = given.lower
    refuse(times == 0, times, "durations", _AT_ZERO)
    columns = read_intervals(np.where(given.upper < np.inf, times, 0.0), times, given.entry, given.weights)
    return columns._replace(index=given.index, name=given.name)


def read_causes(durations: Any, causes: Any, censored: Any, entry: Any, weights: Any, clusters: Any) -> Columns:
    if not pd.api.types.is_hashable(censored):
        raise ValueError(f"censored must be the one value of causes that means no failure, not {censored!r}.")
    _checks.require_same_order(durations=durations, causes=causes, entry=entry, weights=weights, clusters=clusters)
    blank_is_censored = pd.isna(censored) is True
    labels = _checks.tags(causes, "causes", missing=True)
    if not blank_is_censored:
        cure = "give the cause, or pass censored=None if a missing cause means that the unit did not fail."
        refuse(pd.isna(labels), labels, "causes", cure)
    _checks.require_same_length(durations=_checks.numbers(durations, "durations"), causes=labels)
    codes, distinct = pd.factorize(labels)
    marked = [-1] if blank_is_censored else [code for code, each in enumerate(distinct.tolist()) if each == censored]
    failed = ~np.isin(codes, marked)
    for label in pd.unique(labels[failed]).tolist():
        plainly = isinstance(label, str) and (folded(label) == folded(censored) or "censor" in folded(label))
        if plainly or (not marked and (marks_censoring(label) or folded(label) in _NO_CAUSE)):
            raise ValueError(
                f"causes holds {label!r}, which looks like no failure but would count as a cause, since "
                f"censored={censored!r}. Pass censored={label!r} or recode it; "
                "if every unit failed, pass censored=None."
            )
    return read_durations(durations, failed, entry, weights, clusters)._replace(causes=labels)


def as_records(columns: Columns) -> np.ndarray:
    """A record per row. Entry and weights are always fields, so that the records of two samples can be joined."""
    fields = {"entry": 0.0, "weights": 1.0} | {
        name: values for name in PER_ROW if (values := getattr(columns, name)) is not None
    }
    types = [(name, np.asarray(fields[name]).dtype) for name in PER_ROW if name in fields]
    records = np.empty(len(columns.lower), types)
    for name, values in fields.items():
        records[name] = values
    return records


def is_records(data: Any) -> bool:
    """Whether this is what `as_records` gives."""
    names = data.dtype.names if isinstance(data, np.ndarray) else None
    return names is not None and {"lower", "upper", "entry", "weights"} <= set(names) <= set(PER_ROW)


def read_records(records: np.ndarray) -> Columns:
    fields = {name: records[name] for name in records.dtype.names or ()}
    entry = fields["entry"] if fields["entry"].any() else None
    weights = fields["weights"] if (fields["weights"] != 1).any() else None
    columns = read_intervals(fields["lower"], fields["upper"], entry, weights, fields.get("clusters"))
    return columns._replace(causes=fields["causes"].copy()) if "causes" in fields else columns
