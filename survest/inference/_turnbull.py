"""Turnbull's estimate: the maximum of the likelihood over all distributions, for any censoring and late entry.

The unknowns are the rises of the cumulative hazard over the innermost intervals, or cells. In them the log-likelihood
is concave even with late entry: a row pays for each cell that it is known to have survived, and gains
log(1 − exp(−rise)) over the cells in which it may have failed.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from survest.data import Lifetimes
from survest.families._curves import quiet

_TOLERANCE = 1e-6  # of a cell's slope, relative to the units that survive it: far below any sampling error
_MOST_CYCLES = 2000  # tens are usual


def _covering(first: np.ndarray, stop: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """For each cell, the sum of the values of the rows with first ≤ cell < stop."""
    return np.cumsum(np.bincount(first, values, size + 1) - np.bincount(stop, values, size + 1))[:-1]


class _Cells(NamedTuple):
    """The weight that survives each cell, and the range of cells and the weight of each row that failed."""

    survivors: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    weights: np.ndarray

    def over_rows(self, rises: np.ndarray) -> np.ndarray:
        total = np.concatenate([[0.0], np.cumsum(rises)])
        return total[self.stop] - total[self.first]

    def over_cells(self, values: np.ndarray) -> np.ndarray:
        return _covering(self.first, self.stop, values, len(self.survivors))

    def convex_minorant_step(self, rises: np.ndarray) -> np.ndarray:
        """Newton's step in the cumulative hazard, by the Hessian's diagonal: made monotone, halved until it gains."""
        spans, size = self.over_rows(rises), len(rises) + 1
        odds = 1 / np.expm1(spans)
        slopes, bends = self.over_cells(self.weights * odds) - self.survivors, self.weights * odds * (1 + odds)
        curvature = (np.bincount(self.first, bends, size) + np.bincount(self.stop, bends, size))[1:]
        curvature += 1e-6 * self.survivors  # between a censoring and an entry the likelihood is linear
        target = np.cumsum(rises) - np.diff(slopes, append=0.0) / curvature
        step = np.diff(isotonic_regression(target, weights=curvature).x.clip(0.0), prepend=0.0) - rises
        moves, cost = self.over_rows(step), self.survivors @ step
        for share in 0.5 ** np.arange(20):
            # No row may lose nearly all of its probability at once: its slope would swamp the sums over the cells.
            gains = -np.expm1(-share * moves) * odds
            if gains.min() > -0.99 and self.weights @ np.log1p(gains) - share * cost >= 0.1 * share * (slopes @ step):
                return np.maximum(rises + share * step, 0.0)
        return rises

    def maximum(self) -> np.ndarray:
        """EM, which shifts mass between distant cells, in turn with a step that empties and refills single ones."""
        failing = self.over_cells(self.weights)
        rises = np.log1p(self.over_cells(self.weights / (self.stop - self.first)) / self.survivors)
        for _ in range(_MOST_CYCLES):
            pull = self.over_cells(self.weights / np.expm1(self.over_rows(rises)))
            slopes = pull / self.survivors - 1
            if np.where(rises > 1e-12, abs(slopes), slopes).max() < _TOLERANCE:
                break
            rises = self.convex_minorant_step(rises * (pull + failing) / (self.survivors + failing))
        return rises


@quiet
def turnbull(data: Lifetimes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells (start, end] in order, and the rise of the cumulative hazard over each: inf where none survives.

    An exact time is a cell with start = end. lifelines' version takes no late entry, and closes intervals at both ends,
    so that neighbouring ones overlap.
    """
    present = data.weights > 0
    lower, upper, weights = np.maximum(data.lower, data.entry)[present], data.upper[present], data.weights[present]
    opens = np.where(lower == upper, np.nextafter(lower, 0), lower)
    entry = np.minimum(data.entry[present], opens)
    times, places = np.unique(np.concatenate([opens, upper, entry]), return_inverse=True)
    opening, closing = (np.bincount(each, minlength=len(times)) > 0 for each in np.split(places, [len(opens)]))
    innermost = opening[:-1] & closing[1:] & (times[1:] < np.inf)
    start, end = times[:-1][innermost], times[1:][innermost]
    first, stop, entered = np.concatenate([[0], np.cumsum(innermost)])[places].reshape(3, -1)

    # Counting rows, and not weights, leaves no rounding in what is empty.
    size, failed = len(end), upper < np.inf
    can_fail = _covering(first, stop, failed, size) > 0
    fatal = can_fail & (_covering(entered, first, np.ones(len(first)), size) == 0)
    rises, fatal_before = np.where(fatal, np.inf, 0.0), np.concatenate([[0], np.cumsum(fatal)])
    if (rows := failed & (fatal_before[first] == fatal_before[stop])).any():  # the others are certain to fail
        free = _covering(first, stop, rows, size) > 0
        free_before = np.concatenate([[0], np.cumsum(free)])
        ranges, alike = np.unique(free_before[first[rows]] * (size + 1) + free_before[stop[rows]], return_inverse=True)
        survivors = _covering(entered, first, weights, size)[free].clip(weights.min())
        rises[free] = _Cells(
            survivors, ranges // (size + 1), ranges % (size + 1), np.bincount(alike, weights[rows])
        ).maximum()
    return np.where(np.nextafter(end, 0) == start, end, start), end, rises
