"""Survival curves that assume no family.

Late entry can leave ages at which almost no unit is at risk. One failure there would take the curve to 0, or near it,
for good. Such ages are *gaps*: the curves leave them out, and so are conditional on surviving them.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.data._lifetimes import causes_of, for_cause, is_right_censored
from survest.inference._turnbull import turnbull

_ROUNDING = 1e-10  # of a sum of weights


def _ties(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place in a row, where its run of equal times starts, and where the next does."""
    places, changes = np.arange(times.shape[1] + 1), np.diff(times, prepend=np.nan, append=np.nan) != 0
    first = np.maximum.accumulate(np.where(changes, places, 0), axis=1)
    stop = np.minimum.accumulate(np.where(changes, places, places[-1])[:, ::-1], axis=1)[:, ::-1]
    return first[:, :-1], stop[:, 1:]


class RiskSets(NamedTuple):
    """Each sample's exits and entries in order, with the weight that fails and the weight at risk at each."""

    times: np.ndarray
    events: np.ndarray
    at_risk: np.ndarray
    unit: np.ndarray  # the weight of one unit: 1, unless the weights are shares

    @classmethod
    def of(cls, batch: Batch, of_censoring: bool = False) -> RiskSets:
        """A row that is not exact leaves at its lower bound. At a tie: failures, then censorings, then entries."""
        failed, weights = batch.lower == batch.upper, batch.counts
        if batch.entry is not None and not of_censoring:
            weights = weights * (failed | (batch.lower > batch.entry))
        times, rank, leaving = np.where(weights > 0, batch.lower, 0.0), 1 - failed, weights
        events = weights * (failed != of_censoring)
        if batch.entry is not None:
            entry = np.where(weights > 0, np.minimum(batch.entry, np.nextafter(times, -1)), 0.0).clip(0.0)
            times, rank = np.hstack([times, entry]), np.hstack([rank, np.full_like(rank, 2)])
            leaving, events = np.hstack([weights, -weights]), np.hstack([events, np.zeros_like(events)])
        order = np.lexsort((rank, times), axis=1)
        times, leaving, events = (np.take_along_axis(each, order, axis=1) for each in (times, leaving, events))
        usual = weights.sum(axis=1, keepdims=True) / np.count_nonzero(weights, axis=1, keepdims=True).clip(1)
        return cls(times, events, np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1], np.minimum(usual, 1.0))

    @property
    def hazards(self) -> np.ndarray:
        return self.events / np.maximum(self.at_risk, np.where(self.events > 0, self.events, 1.0))

    def is_thin(self) -> np.ndarray:
        """Whether too few are at risk at the ages that lead up to each time.

        With m units at risk later, the curve errs by about 1/√m. Too few is where one failure would move it by more,
        or where all fail before others enter.
        """
        if (np.diff(self.at_risk) <= 0).all():
            return np.zeros(self.times.shape, dtype=bool)
        first, stop = _ties(self.times)
        at_risk = np.pad(self.at_risk, [(0, 0), (0, 1)])
        most = np.maximum.accumulate(at_risk[:, ::-1], axis=1)[:, ::-1]
        wipes = np.cumsum(np.pad(self.hazards > 1 - _ROUNDING, [(0, 0), (1, 0)]), axis=1)
        at = partial(np.take_along_axis, axis=1)
        now, later, slack = at(at_risk, first), at(most, stop), _ROUNDING * most[:, :1]
        few = now <= np.minimum(np.sqrt(later * self.unit), later / 2) + slack
        return (few | (at(wipes, stop) > at(wipes, first))) & (later > slack) & (self.times > 0)

    def in_gap(self) -> np.ndarray:
        """Where the sets are thin; but a sample so small that it fails only there leaves out only its start."""
        thin = self.is_thin()
        begun = np.logical_or.accumulate(self.at_risk > _ROUNDING * self.unit, axis=1)
        return thin & ((self.events * ~thin).any(axis=1, keepdims=True) | ~begun)


def product_limit(batch: Batch, of_censoring: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's times in order, and the survival just after each, with no gap left out."""
    sets = RiskSets.of(batch, of_censoring)
    return sets.times, np.cumprod(1 - sets.hazards, axis=1)


def _thin_ages(data: Lifetimes) -> np.ndarray:
    if not data.entry.any():
        return np.empty((0, 2))
    sets = RiskSets.of(Batch.of(data))
    turns = np.flatnonzero(np.diff(sets.is_thin()[0], prepend=False, append=False))
    return np.r_[0.0, sets.times[0]][turns].reshape(-1, 2)


def within(ages: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether each time lies in one of the rows (low, high]."""
    return np.searchsorted(ages.ravel(), times) % 2 == 1


class Empirical(NamedTuple):
    """The data's own curve: its cumulative hazard rises in the cells (start, end], by inf where none survives.

    `gaps` has a row (low, high] for each, in order. The ages before the first entry are one.
    """

    name: str
    start: np.ndarray
    end: np.ndarray
    rises: np.ndarray
    gaps: np.ndarray

    @classmethod
    def of(cls, data: Lifetimes) -> Empirical:
        """Kaplan and Meier's, whose cells are the failure times, or for left- and interval-censored rows Turnbull's."""
        if is_right_censored(data):
            sets = RiskSets.of(Batch.of(data))
            failing = sets.events > 0
            end, ties = np.unique(sets.times[failing], return_inverse=True)
            with np.errstate(divide="ignore"):
                name, start, rises = "Kaplan–Meier", end, np.bincount(ties, -np.log1p(-sets.hazards[failing]))
        else:
            name, (start, end, rises) = "Turnbull", turnbull(data)
        ages = _thin_ages(data)
        if within(ages, end[rises > 1e-12]).all():  # as in `RiskSets.in_gap`
            ages = ages[ages[:, 0] == 0].clip(max=np.nextafter(data.entry[data.weights > 0].min(), 0))
        kept = (rises > 1e-12) & ~within(ages, end)
        return cls(name, start[kept], end[kept], rises[kept], ages)

    @property
    def origin(self) -> float:
        """The age at which the risk set fills, and on whose survival the curve is conditional."""
        return next((float(high) for low, high in self.gaps if low == 0), 0.0)

    @property
    def survival(self) -> np.ndarray:
        """After each cell."""
        return np.exp(-np.cumsum(self.rises))


def greenwood(data: Lifetimes, time: float) -> float:
    """The variance of the log of Kaplan and Meier's curve at a time. Turnbull's has none: NaN."""
    if not is_right_censored(data):
        return np.nan
    sets = RiskSets.of(Batch.of(data))
    counted = (sets.events > 0) & (sets.times <= time) & ~sets.in_gap()
    events, at_risk = sets.events[counted], sets.at_risk[counted]
    with np.errstate(divide="ignore"):
        return float(np.sum(events / at_risk / (at_risk - events).clip(0)))


def aalen_johansen(data: Lifetimes) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the cumulative incidence just after each, with a column for each of `causes_of(data)`.

    The first time is the curve's origin, at which every incidence is 0, and the others are the failure times.
    """
    if data.causes is None:
        raise ValueError("These lifetimes record no causes. Make them with Lifetimes.from_causes(durations, causes).")
    curve, causes = Empirical.of(data), causes_of(data)
    counted = np.isin(data.upper, curve.end)
    places, failures = np.searchsorted(curve.end, data.upper[counted]), np.zeros((len(curve.end), len(causes)))
    for column, cause in enumerate(causes):
        failures[:, column] = np.bincount(places, (data.weights * for_cause(data, cause).event_observed)[counted])
    falls = -np.diff(curve.survival, prepend=1.0)[:, None] * failures / failures.sum(axis=1, keepdims=True)
    return np.r_[curve.origin, curve.end], np.pad(np.cumsum(falls, axis=0), [(1, 0), (0, 0)])
