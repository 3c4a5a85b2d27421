"""A sample as it is seen by a family that places knots on it."""

from functools import cached_property

import numpy as np

from survest.data._batch import Batch


class Failures:
    """Of the first sample of a batch. An interval's midpoint stands for its failure."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch._replace(X=None, clusters=None).take(0)

    @cached_property
    def _ordered(self) -> tuple[np.ndarray, np.ndarray]:
        """The times, and how many units have failed by each. Weights that are not counts average 1."""
        rows = self._batch
        failed = (rows.upper < np.inf) & (rows.counts > 0)
        lower = rows.lower if rows.entry is None else np.maximum(rows.lower, rows.entry)
        times, weights = 0.5 * (lower[failed] + rows.upper[failed]), rows.counts[failed]
        if rows.weights is None:
            return np.sort(times), np.arange(1.0, len(times) + 1)
        order = np.lexsort((weights, times))
        return times[order], np.cumsum(weights[order] / (weights.mean() if (weights % 1).any() else 1.0))

    def failure_quantiles(self, shares: np.ndarray) -> np.ndarray:
        """As `numpy.quantile` takes them from the log times, with each row repeated by its count."""
        times, so_far = self._ordered
        rank, part = np.divmod(np.round(shares * (so_far[-1] - 1), 10), 1)
        low, high = (times[np.searchsorted(so_far[:-1], rank + step)] for step in (0.5, 1.5))
        return np.where(shares == 0, times[0], np.where(shares == 1, times[-1], low * (high / low) ** part))

    def has_failure_times(self, count: int) -> bool:
        return bool(np.count_nonzero(np.diff(self._ordered[0], prepend=-1.0)) >= count)

    def is_at_risk(self, start: float, end: float) -> bool:
        rows = self._batch
        entered = True if rows.entry is None else rows.entry < end
        return bool(
            (entered & (np.where(rows.upper < np.inf, rows.upper, rows.lower) > start) & (rows.counts > 0)).any()
        )
