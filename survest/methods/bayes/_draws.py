"""Weighted points from a posterior, and the estimates, intervals and checks that they give."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from survest._likelihood._model import Model
from survest.exceptions import _unknown_name
from survest.families._curves import probabilities, quiet

CHAINS = 50


@dataclass
class Draws:
    """Points of a model, chain by chain. Lindley's approximation has signed weights, and is not a sample."""

    model: Model
    raw: np.ndarray
    weights: np.ndarray
    sampler: str
    loss: str = "squared"
    linex: float = 1.0
    tilted: Any = None  # for each value, a LINEX estimate and its error where the draws cannot give them; else NaN

    def __post_init__(self) -> None:
        if self.tilted is None:
            self.tilted = np.full((2, len(self.model.names)), np.nan)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def under(self, loss: str, linex: float) -> Draws:
        """The same points with another loss. What does not depend on the loss is shared."""
        other = replace(self, loss=loss, linex=linex, tilted=None)
        other.__dict__.update(values=self.values, **({"ranked": self.ranked} if self.is_sample else {}))
        return other

    @property
    def is_sample(self) -> bool:
        return self.sampler != "lindley"

    @cached_property
    @quiet
    def values(self) -> np.ndarray:
        return np.asfortranarray(self.model.values(self.raw))  # sums down a column are many times faster so

    @cached_property
    def ranked(self) -> Ranked:
        return Ranked(self.values, self.weights)

    @property
    def estimates(self) -> np.ndarray:
        return np.where(np.isnan(self.tilted[0]), self.point(self.values, self.weights), self.tilted[0])

    def resampled(self, count: int) -> np.ndarray:
        return evenly_by_weight(self.weights, count)

    def thinned(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """At most this many points, and their weights."""
        if len(self.raw) <= most:
            return self.raw, self.weights
        return self.raw[self.resampled(most)], np.full(most, 1 / most)

    def point(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The estimate under the loss, along the first axis."""
        if self.loss == "absolute":
            return interval(values, weights, "equal_tail", 1.0)[0]
        if self.loss == "squared":
            return (values.T @ weights).T
        top = (-self.linex * values).max(axis=0)
        return -(top + np.log((np.exp(-self.linex * values - top).T @ weights).T)) / self.linex

    def errors(self) -> np.ndarray:
        """The Monte Carlo error of each estimate, from how its influence varies between the independent chains."""
        influence = self.values - self.point(self.values, self.weights)
        if self.loss == "linex":
            influence = np.expm1(-self.linex * influence) / self.linex
        elif self.loss == "absolute":
            lower, upper = self.ranked.ends("equal_tail", 0.9)
            influence = 0.5 * np.sign(influence) * (upper - lower) / 0.1
        return np.where(np.isnan(self.tilted[1]), _chain_error(influence.T, self.weights), self.tilted[1])

    def mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Effective sample size and split R-hat."""
        ess, r_hat = self.ranked.mixing
        if self.sampler == "importance":
            return np.minimum(ess, 1 / (self.weights @ self.weights)), np.full_like(ess, np.nan)
        return ess, r_hat


def evenly_by_weight(weights: np.ndarray, count: int) -> np.ndarray:
    """The positions of draws that are evenly spaced by weight."""
    return np.searchsorted(np.cumsum(weights[:-1]), (np.arange(count) + 0.5) / count)


class Ranked:
    """Each column of some weighted draws, in order."""

    def __init__(self, values: np.ndarray, weights: np.ndarray) -> None:
        self._weights, self._order = weights, np.argsort(values.T, axis=1)
        self._sorted = np.take_along_axis(values.T, self._order, axis=1)
        self._mass = np.cumsum(weights[self._order[:, :-1]], axis=1)

    def ends(self, kind: str, alpha: float) -> np.ndarray:
        """The lower and the upper ends of the credible intervals."""
        below = np.array([alpha / 2]) if kind == "equal_tail" else np.linspace(0, alpha, 201)
        shares, ends = np.array([below, below + 1 - alpha]), np.empty((2, len(self._mass)))
        for at, (column, mass) in enumerate(zip(self._sorted, self._mass, strict=True)):
            both, best = column[np.searchsorted(mass, shares)], 0
            if kind == "hpd":  # Chen and Shao's. The length is flat at the bottom, so noise is averaged out first.
                lengths = np.fmin(both[1] - both[0], 1e300).take(np.arange(-6, 207), mode="clip")
                best = int(np.convolve(lengths, np.ones(13), mode="valid").argmin())
            ends[:, at] = both[:, best]
        return ends

    @cached_property
    def mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Effective sample size and split R-hat, on normal scores of the ranks, so that heavy tails do no harm."""
        weights, scores = self._weights, np.empty(self._order.shape)
        for target, column, order in zip(scores, self._sorted, self._order, strict=True):
            edges = np.flatnonzero(np.concatenate([[True], column[1:] != column[:-1], [True]]))
            target[order] = _normal_scores(len(weights))[edges[:-1] + edges[1:]].repeat(edges[1:] - edges[:-1])
        scores -= (scores @ weights)[:, None]
        halves = scores.reshape(len(scores), 2 * CHAINS, -1)
        between, within = halves.mean(axis=2).var(axis=1, ddof=1), halves.var(axis=2, ddof=1).mean(axis=1)
        ess = scores**2 @ weights / _chain_error(scores, weights) ** 2
        return ess, np.sqrt(1 - 1 / halves.shape[2] + between / within)


@lru_cache(maxsize=2)
def _normal_scores(count: int) -> np.ndarray:
    """By twice the rank, less 1: tied draws share their mean rank."""
    return ndtri((np.arange(2 * count) + 1) / (2 * count + 2))


@quiet
def interval(values: np.ndarray, weights: np.ndarray, kind: str, alpha: float) -> np.ndarray:
    """The lower and upper ends of a credible interval, from draws along the first axis."""
    if kind not in ("hpd", "equal_tail"):
        raise _unknown_name("kind of interval", kind, ("hpd", "equal_tail"))
    ranked = Ranked(values.reshape(len(values), -1), weights)
    return ranked.ends(kind, float(probabilities(alpha))).reshape(2, *values.shape[1:])


def _chain_error(influence: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each row."""
    sums = np.vecdot(influence.reshape(len(influence), CHAINS, -1), weights.reshape(CHAINS, -1))
    return np.sqrt(CHAINS) * sums.std(axis=1, ddof=1)
