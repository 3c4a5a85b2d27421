"""Many samples in one set of arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from survest.data._lifetimes import Lifetimes, cluster_codes, columns_of, trusted


class Batch(NamedTuple):
    """The columns of `Lifetimes`, and any covariates, with a row per sample. Short samples are padded with weight 0."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None = None
    weights: np.ndarray | None = None
    clusters: np.ndarray | None = None  # codes from 0
    X: np.ndarray | None = None  # (samples, rows, coefficients)

    @classmethod
    def of(cls, lifetimes: Lifetimes, X: np.ndarray | None = None) -> Batch:
        held = columns_of(lifetimes)
        columns = held.lower, held.upper, held.entry, held.weights, cluster_codes(lifetimes), X
        return cls._make([None if column is None else column[None] for column in columns])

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
        one = self._replace(X=None).take((sample, self.counts[sample] > 0))
        return trusted(one.lower, one.upper, one.entry, one.weights, clusters=one.clusters)

    def scaled(self, factor: np.ndarray) -> Batch:
        entry = None if self.entry is None else self.entry * factor
        return self._replace(lower=self.lower * factor, upper=self.upper * factor, entry=entry)
