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
        triangle = np.linalg.qr(np.vstack([triangle, (X[rows] - means) * np.sqrt(shares[rows, None])]), mode="r")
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
    joined = Cells(*(np.concatenate([each[field] for each in parts]) for field in range(3)))
    return joined.take(np.argsort(joined.low))


def resolved(count: Callable[[Cells | None], Cells], quantiles: Callable[[Cells], np.ndarray]) -> Cells:
    """Cells whose low ends have exactly the extremes, and some quantiles, of values that are too many to hold.

    `count` makes one pass over the values that lie within some cells. Cells that a quantile rests on are split until
    each holds one value, and a pass splits them some thousand ways.
    """
    cells = count(None)
    while len(cells.low):
        nearest = np.searchsorted(cells.low, [cells.low[0], *quantiles(cells), cells.low[-1]])
        coarse = np.zeros(len(cells.low), dtype=bool)
        coarse[(nearest[:, None] + np.arange(-2, 3)).clip(0, len(coarse) - 1)] = True
        if not (coarse := coarse & (cells.low < cells.high)).any():
            break
        cells = _in_order([cells.take(~coarse), count(cells.take(coarse))])
    return cells
