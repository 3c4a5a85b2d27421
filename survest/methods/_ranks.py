"""Plotting positions, for the methods that match a law to ordered failures."""

from typing import NamedTuple

import numpy as np

from survest.data import Lifetimes
from survest.data._batch import Batch


class Ranks(NamedTuple):
    """A row per failed unit, in order."""

    times: np.ndarray
    position: np.ndarray  # Johnson's adjusted rank over n + 1; with no censoring, i/(n + 1)
    at_risk: np.ndarray
    n: int  # the units on test at the first failure


def rank(data: Lifetimes) -> Ranks:
    """For exact and right-censored rows with whole weights. A unit censored at a failure's time outlives it."""
    order = np.lexsort((data.upper, data.lower))
    failed, counts = data.event_observed[order], data.weights[order].astype(np.int64)
    n, repeats = int(counts.sum()), counts[failed]
    censored_before = np.repeat(np.cumsum(counts * ~failed)[failed], repeats)
    at_risk = n - censored_before - np.arange(len(censored_before), dtype=float)
    position = -np.expm1(-np.cumsum(np.log1p(1 / at_risk)))
    return Ranks(np.repeat(data.lower[order][failed], repeats), position, at_risk, int(at_risk.max(initial=0)))


def objection_to_counting(batch: Batch) -> str | None:
    if batch.weights is not None and (batch.weights % 1).any():
        return "it counts units, so the weights must be whole numbers"
    if batch.weights is not None and np.vecdot(batch.weights, batch.lower == batch.upper).max() > 3e7:
        return "it takes each failed unit in turn, and the weights count more than 30,000,000"
    return None


def objection_to_ranking(batch: Batch) -> str | None:
    present = batch.counts > 0
    if (present & (batch.lower < batch.upper) & (batch.upper < np.inf)).any():
        return "left- and interval-censored rows have no ranks"
    if batch.entry is not None and (present & (batch.entry > 0)).any():
        return "units that entered late have no ranks"
    return objection_to_counting(batch)
