"""Summaries of weighted values that stay small, and merge without loss of what they are kept for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

MOST_CELLS = 20_000
_CHUNK = 20_000


def recurrence(x: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and squared norms of the first monic orthogonal polynomials."""
    centres, norms = np.empty((2, count))
    before, now = np.zeros(len(x)), np.ones(len(x))
    for k in range(count):
        norms[k] = weights @ now**2
        centres[k] = weights @ (x * now**2) / norms[k]
        before, now = now, (x - centres[k]) * now - norms[k] / norms[max(k - 1, 0)] * before
    return centres, norms


def gauss_rule(x: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` weighted points, with the same moments below the order 2·count."""
    x, places = np.unique(x, return_inverse=True)
    weights = np.bincount(places, weights)
    if len(x) <= count:
        return x, weights
    middle, span = x[len(x) // 2], np.ptp(x)
    centres, norms = recurrence((x - middle) / span, weights, count)
    nodes, vectors = eigh_tridiagonal(centres, np.sqrt(norms[1:] / norms[:-1]))
    return middle + span * nodes, norms[0] * vectors[0] ** 2


def same_covariance(X: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two rows for each column, with the same total weight, means and covariances. Collinear columns stay so."""
    shares, size = weights / weights.sum(), X.shape[1]
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(X), _CHUNK)]
    means = X[0] + sum(shares[rows] @ (X[rows] - X[0]) for rows in chunks)  # exact in a constant column
    triangle = np.zeros((size, size))
    for rows in chunks:
        stacked = np.vstack([triangle, (X[rows] - means) * np.sqrt(shares[rows, None])])
        triangle = np.array(np.linalg.qr(stacked, mode="r"))
    return means + np.sqrt(size) * np.vstack([triangle, -triangle]), np.full(2 * size, weights.sum() / (2 * size))


class Cells(NamedTuple):
    """Values in order, gathered where they agree in all but their last `bits`."""

    low: np.ndarray
    high: np.ndarray
    weights: np.ndarray
    bits: int = 0

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray, within: Cells | None = None) -> Cells:
        if within is not None:
            at = np.searchsorted(within.low, x, side="right") - 1
            inside = (at >= 0) & (x <= within.high[at])
            x, weights = x[inside], weights[inside]
        return cls.merged([cls(x + 0.0, x, weights)])

    @classmethod
    def merged(cls, parts: Sequence[Cells]) -> Cells:
        low, high, weights, _ = _in_order(parts)
        keys, bits = low.view(np.int64), max(each.bits for each in parts)
        keys = keys >> bits
        while len(firsts := np.flatnonzero(np.diff(keys, prepend=~keys[:1]))) > MOST_CELLS:
            keys, bits = keys >> 1, bits + 1
        return cls(low[firsts], np.maximum.reduceat(high, firsts), np.add.reduceat(weights, firsts), bits)

    def take(self, cells: np.ndarray) -> Cells:
        return Cells(self.low[cells], self.high[cells], self.weights[cells], self.bits)


def _in_order(parts: Sequence[Cells]) -> Cells:
    low, high, weights = np.hstack([each[:3] for each in parts])
    return Cells(low, high, weights).take(np.argsort(low))


def quantile_ends(
    cells: Cells, count: Callable[[Cells], Cells], shares: np.ndarray, unit: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Exactly, for each share: the two values that `numpy.quantile` goes between, and how far. A `unit` is one value.

    `count` makes a pass over the values within some of the `cells`, which splits each some thousand ways.
    """
    while True:
        so_far = np.cumsum(cells.weights / unit)
        rank, part = np.divmod(np.round(shares * (so_far[-1] - 1), 10), 1)
        at = np.searchsorted(so_far[:-1], rank + np.array([[0.5], [1.5]]))
        at[:, shares == 0], at[:, shares == 1] = 0, len(so_far) - 1
        coarse = np.unique(at[cells.low[at] < cells.high[at]])[: MOST_CELLS // 4]
        if not len(coarse):
            return cells.low[at[0]], cells.low[at[1]], part
        cells = _in_order([cells.take(np.delete(np.arange(len(so_far)), coarse)), count(cells.take(coarse))])
