"""Many samples in one set of arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from survest.data._lifetimes import Lifetimes


class Batch(NamedTuple):
    """The columns of `Lifetimes`, with a row per sample. Shorter samples are padded with weight 0."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None = None
    weights: np.ndarray | None = None

    @classmethod
    def of(cls, lifetimes: Lifetimes) -> Batch:
        return cls._make(None if column is None else column[None] for column in lifetimes._columns)

    @classmethod
    def right_censored(cls, times: np.ndarray, failed: np.ndarray) -> Batch:
        return cls(times, np.where(failed, times, np.inf))

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def counts(self) -> np.ndarray:
        """The weights, whether or not any were given."""
        return np.broadcast_to(1.0, self.lower.shape) if self.weights is None else self.weights

    def take(self, samples: Any) -> Batch:
        return Batch._make(None if column is None else column[samples] for column in self)

    def lifetimes(self, sample: int = 0) -> Lifetimes:
        """One sample, without its padding."""
        return Lifetimes._trusted(*self.take((sample, self.counts[sample] > 0)))

    def scaled(self, factor: np.ndarray) -> Batch:
        entry = None if self.entry is None else self.entry * factor
        return Batch(self.lower * factor, self.upper * factor, entry, self.weights)
