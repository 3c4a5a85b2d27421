"""A Weibull's shape solves one equation, and its scale follows. It starts every climb, and is often the answer."""

from typing import Any, NamedTuple

import numpy as np

_CHUNK = 16_000  # rows that stay in the cache


class Profile(NamedTuple):
    """Where a search for the shape ended. The moments are of log time, with each row weighed by its hazard so far."""

    shape: Any
    step: Any  # the last one
    log_exposure: Any
    mean: Any
    variance: Any


def _sums(y: np.ndarray, weights: np.ndarray | None, shape: Any) -> list[Any]:
    """Σ w·exp(shape·y)·yᵏ, for k from 0 to 3."""
    if y.shape[-1] > _CHUNK:
        parts = [np.s_[..., start : start + _CHUNK] for start in range(0, y.shape[-1], _CHUNK)]
        return list(np.sum([_sums(y[at], None if weights is None else weights[at], shape) for at in parts], axis=0))
    terms = y * shape[..., None]
    np.exp(terms, out=terms)
    if weights is not None:
        terms *= weights
    total, first = np.add.reduce(terms, axis=-1), np.vecdot(terms, y)
    terms *= y
    second = np.vecdot(terms, y)
    terms *= y
    return [total, first, second, np.vecdot(terms, y)]


def profile(y: np.ndarray, weights: np.ndarray | None, lead: Any, shape: Any, steps: int, precision: float) -> Profile:
    """By Halley's method. The log times y end at 0 along a last axis, and `lead` is the failures' mean among them."""
    for _ in range(steps):
        total, *sums = _sums(y, weights, shape)
        mean, square, cube = (each / total for each in sums)
        variance, inverse = square - mean * mean, 1 / shape
        skew = cube - mean * (square + 2 * variance)
        miss, slope = inverse + lead - mean, inverse * inverse + variance
        step = miss / np.maximum(slope + 0.5 * (skew - 2 * inverse * inverse * inverse) * miss / slope, 0.2 * slope)
        step = np.minimum(np.maximum(step, -0.5 * shape), shape)
        shape = shape + step
        if not (abs(step) > precision * shape).any():
            break
    log_exposure = np.log(total) + step * (mean + step * (variance / 2 + step * skew / 6))
    return Profile(shape, step, log_exposure, mean + step * (variance + step * skew / 2), variance + step * skew)
