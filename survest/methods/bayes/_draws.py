"""Weighted points from a posterior, and the estimates, intervals and checks that they give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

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

    @property
    def is_sample(self) -> bool:
        return self.sampler != "lindley"

    @property
    @quiet
    def values(self) -> np.ndarray:
        return self.model.values(self.raw)

    @property
    def estimates(self) -> np.ndarray:
        return np.where(np.isnan(self.tilted[0]), self.point(self.values, self.weights), self.tilted[0])

    def resampled(self, count: int) -> np.ndarray:
        """The positions of draws that are evenly spaced by weight."""
        return np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)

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
            return np.tensordot(weights, values, 1)
        top = (-self.linex * values).max(axis=0)
        return -(top + np.log(np.tensordot(weights, np.exp(-self.linex * values - top), 1))) / self.linex

    def errors(self) -> np.ndarray:
        """The Monte Carlo error of each estimate, from how its influence varies between the independent chains."""
        values = self.values
        influence = values - self.point(values, self.weights)
        if self.loss == "linex":
            influence = np.expm1(-self.linex * influence) / self.linex
        elif self.loss == "absolute":
            lower, upper = interval(values, self.weights, "equal_tail", 0.9)
            influence = 0.5 * np.sign(influence) * (upper - lower) / 0.1
        return np.where(np.isnan(self.tilted[1]), _chain_error(influence, self.weights), self.tilted[1])

    def mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Effective sample size and split R-hat, on normal scores of the ranks, so that heavy tails do no harm."""
        weights = self.weights
        scores = ndtri(rankdata(self.values, axis=0) / (len(weights) + 1))
        scores -= weights @ scores
        ess = weights @ scores**2 / _chain_error(scores, weights) ** 2
        if self.sampler == "importance":
            return np.minimum(ess, 1 / (weights @ weights)), np.full_like(ess, np.nan)
        halves = scores.reshape(2 * CHAINS, -1, scores.shape[1])
        within = halves.var(axis=1, ddof=1).mean(axis=0)
        return ess, np.sqrt(1 - 1 / halves.shape[1] + halves.mean(axis=1).var(axis=0, ddof=1) / within)


@quiet
def interval(values: np.ndarray, weights: np.ndarray, kind: str, alpha: float) -> np.ndarray:
    """The lower and upper ends of a credible interval, from draws along the first axis."""
    if kind not in ("hpd", "equal_tail"):
        raise _unknown_name("kind of interval", kind, ("hpd", "equal_tail"))
    alpha, ends = float(probabilities(alpha)), []
    below = np.array([alpha / 2]) if kind == "equal_tail" else np.linspace(0, alpha, 201)
    for column in values.reshape(len(values), -1).T:
        order = np.argsort(column)
        mass = np.cumsum(weights[order])
        lower, upper = column[order[np.searchsorted(mass[:-1], [below, below + 1 - alpha])]]
        best = 0
        if kind == "hpd":  # Chen and Shao's. The length is flat at the bottom, so noise is averaged out first.
            best = np.convolve(np.pad(np.nan_to_num(upper - lower), 6, mode="edge"), np.ones(13), mode="valid").argmin()
        ends.append([lower[best], upper[best]])
    return np.transpose(ends).reshape(2, *values.shape[1:])


def _chain_error(influence: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = (influence * weights[:, None]).reshape(CHAINS, -1, influence.shape[1]).sum(axis=1)
    return np.sqrt(CHAINS) * sums.std(axis=0, ddof=1)
