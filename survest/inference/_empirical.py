"""Survival curves that assume no family."""

import numpy as np

from survest.data import Lifetimes
from survest.data._batch import Batch


def product_limit(batch: Batch, of_censoring: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's times in order, and the estimated survival just after each. Rows are exact or right-censored.

    At a tie, failures come before censorings, and both before entries.
    """
    failed, weights = batch.lower == batch.upper, batch.counts
    times, rank, leaving = np.where(weights > 0, batch.lower, 0.0), 1 - failed, weights
    events = weights * (failed != of_censoring)
    if batch.entry is not None:
        entry = np.where(weights > 0, np.minimum(batch.entry, np.nextafter(times, -1)), 0.0).clip(0.0)
        times, rank = np.hstack([times, entry]), np.hstack([rank, np.full_like(rank, 2)])
        leaving, events = np.hstack([weights, -weights]), np.hstack([events, np.zeros_like(events)])
    order = np.lexsort((rank, times), axis=1)
    times, leaving, events = (np.take_along_axis(each, order, axis=1) for each in (times, leaving, events))
    at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    return times, np.cumprod(1 - events / np.maximum(at_risk, np.where(events > 0, events, 1.0)), axis=1)


def turnbull(data: Lifetimes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The innermost intervals (start, end] of any lifetimes, and the estimated survival after each.

    lifelines' version takes no late entry, and closes intervals at both ends, so that neighbouring ones overlap.
    """
    lower = np.maximum(data.lower, data.entry)
    opens = np.where(data.event_observed, np.nextafter(lower, 0), lower)
    entry = np.minimum(data.entry, opens)
    times = np.unique(np.r_[opens, data.upper, entry])
    innermost = np.isin(times[:-1], opens) & np.isin(times[1:], np.r_[data.upper, entry])
    start, end = times[:-1][innermost], times[1:][innermost]
    spans = np.searchsorted(end, [opens, data.upper, entry], side="right")
    (first, stop, entered), rows = np.unique(spans, axis=1, return_inverse=True)
    weights, masses = np.bincount(rows.ravel(), data.weights), np.full(len(end), 1 / len(end))

    def from_each(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(cells, values, len(end) + 1))[:-1]

    for _ in range(5000):  # the self-consistency algorithm, in which units lost before entry count too
        below = np.r_[0.0, np.cumsum(masses)]
        seen, lost = weights / (below[stop] - below[first] + 1e-300), weights / (1 - below[entered] + 1e-12)
        expected = masses * (from_each(first, seen) - from_each(stop, seen) + lost.sum() - from_each(entered, lost))
        change, masses = abs(expected / expected.sum() - masses).sum(), expected / expected.sum()
        if change < 1e-7:
            break
    return np.where(np.nextafter(end, 0) == start, end, start), end, np.maximum(1 - np.cumsum(masses), 0.0)
