"""Trust-region Newton ascent from many points at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Takes points (m, k) and which of the problems each belongs to; gives values, gradients and Hessians.
Objective = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

FLAT = 1000.0  # a curvature below this many tolerances counts as none
_LONGEST_STEP = 4.0  # any longer could leap from one side of a maximum onto a plateau with no slope to come back by


class Ascent(NamedTuple):
    """Where each climb ended."""

    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    settled: np.ndarray  # nothing more was to be gained; otherwise the climb stalled or ran out of steps
    n_iterations: int


def maximise(
    objective: Objective,
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tolerance: np.ndarray,
    max_iterations: int = 300,
) -> Ascent:
    """Climb from each row of `start`, within its bounds, until Newton's model promises less than its tolerance."""
    x = np.minimum(np.maximum(start, low), high)
    rows = np.arange(len(x))
    value, gradient, hessian = objective(x, rows)
    value = np.where(_usable(value, hessian), value, -np.inf)
    found = Ascent(x, value, gradient, hessian, np.zeros(len(x), dtype=bool), 0)
    live = value > -np.inf
    radius = np.ones(len(x))
    stretch = np.ones(len(x))

    for iteration in range(max_iterations + 1):
        if not live.all():
            state = (rows, x, value, gradient, hessian, low, high, tolerance, radius, stretch)
            rows, x, value, gradient, hessian, low, high, tolerance, radius, stretch = (each[live] for each in state)
        step, gain, settled = _step(x, gradient, hessian, low, high, tolerance, radius, stretch)
        trial = np.minimum(np.maximum(x + step, low), high)
        length = np.abs(trial - x).max(axis=1, initial=0.0)
        live = ~settled & (radius > 1e-9) & (iteration < max_iterations)
        if not live.all():
            # The last step of a converged climb doubles its digits, and is too short to need checking.
            last = (settled & (length < 1e-3))[:, None]
            ended = rows[~live]
            for target, source in zip(
                found, (np.where(last, trial, x), value + gain * last[:, 0], gradient, hessian, settled), strict=False
            ):
                target[ended] = source[~live]  # type: ignore[index]
            if not live.any():
                break
            state = (rows, x, value, gradient, hessian, low, high, tolerance, radius, trial, length, gain, stretch)
            rows, x, value, gradient, hessian, low, high, tolerance, radius, trial, length, gain, stretch = (
                each[live] for each in state
            )
            live = live[live]

        new_value, new_gradient, new_hessian = objective(trial, rows)
        noise = 0.01 * tolerance
        ratio = np.where(_usable(new_value, new_hessian), (new_value - value + noise) / (gain + noise), -1.0)
        better = ratio > 0
        radius = np.where(ratio < 0.25, 0.3 * length, np.where(ratio > 0.7, np.maximum(radius, 2 * length), radius))
        radius = np.minimum(radius, _LONGEST_STEP)
        # Towards a limit, or down an exponential wall, Newton's steps stay equal and beat their promise: lengthen them.
        stretch = np.where(ratio > 1.2, 2 * stretch, 1.0)
        if better.all():
            x, value, gradient, hessian = trial, new_value, new_gradient, new_hessian
        else:
            x, gradient = np.where(better[:, None], trial, x), np.where(better[:, None], new_gradient, gradient)
            value, hessian = np.where(better, new_value, value), np.where(better[:, None, None], new_hessian, hessian)
    return found._replace(n_iterations=iteration)


def _usable(value: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    return np.isfinite(value + hessian.sum(axis=(1, 2)))


def pinned(x: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The coordinates that press against a bound."""
    return np.where(gradient > 0, x >= high, x <= low)


def without(held: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Information matrices in which the held coordinates are cut loose from the rest."""
    return np.where(held[:, :, None] | held[:, None, :], np.eye(held.shape[1]), information)


def _step(
    x: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tolerance: np.ndarray,
    radius: np.ndarray,
    stretch: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The step, the gain that it promises, and whether the climb has settled."""
    information = -hessian
    if ((x <= low) | (x >= high)).any():
        held = pinned(x, gradient, low, high)
        gradient, information = np.where(held, 0.0, gradient), without(held, information)
    curvature, axes = np.linalg.eigh(information)
    slope = (gradient[:, None, :] @ axes)[:, 0]
    steepness = np.abs(slope)
    newton = steepness / np.maximum(curvature, steepness / _LONGEST_STEP + 1e-300)
    along = np.minimum(newton, radius[:, None])
    gain = (along * (steepness - 0.5 * curvature * along)).sum(axis=1)
    along = np.minimum(np.where(newton > 0.3, newton * stretch[:, None], newton), radius[:, None])
    # Along every axis the climb has either reached the top or found the ground flat.
    tolerance = tolerance[:, None]
    settled = (steepness * newton <= tolerance) & ((newton < 1e-3) | (curvature < FLAT * tolerance))
    return (axes @ np.copysign(along, slope)[:, :, None])[:, :, 0], gain, settled.all(axis=1)
