"""Trust-region Newton ascent from many points at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

# Takes points (m, k) and the start that each came from; gives values, gradients and Hessians.
Objective = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]

FLAT = 1000.0  # a curvature below this many tolerances counts as none
_LONGEST_STEP = 4.0  # any longer could leap from one side of a maximum onto a plateau with no slope to come back by


@dataclass(slots=True)
class Climbs:
    """The state of many climbs, a row each."""

    start: np.ndarray
    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    low: np.ndarray
    high: np.ndarray
    tolerance: np.ndarray
    radius: np.ndarray
    stretch: np.ndarray
    pace: np.ndarray  # the recent gain per step
    unchecked: np.ndarray  # how far x has moved since its derivatives were taken
    settled: np.ndarray  # nothing more was to be gained, as against stalled, abandoned or out of steps
    at_maximum: np.ndarray  # settled, clear of the walls, and curved in every direction

    def take(self, rows: np.ndarray) -> Climbs:
        return Climbs(*(getattr(self, name)[rows] for name in self.__slots__))


def maximise(
    objective: Objective,
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tolerance: np.ndarray,
    abandon: Callable[[Climbs, Climbs, int], np.ndarray] | None = None,
    max_iterations: int = 200,
) -> Climbs:
    """Climb from each row of `start`, within its bounds, until Newton's model promises less than its tolerance.

    `abandon(ended, running, iteration)` marks the running climbs that can no longer matter.
    """
    x, rows = np.minimum(np.maximum(start, low), high), np.arange(len(start))
    value, gradient, hessian = objective(x, rows)
    if not (usable := _usable(value, hessian)).all():
        value[~usable], gradient[~usable], hessian[~usable] = -np.inf, 0.0, 0.0
    state = np.ones((4, len(x)))
    ended = Climbs(rows, x, value, gradient, hessian, low, high, tolerance, *state, *np.zeros((2, len(x)), bool))
    now = replace(ended) if usable.all() else ended.take(usable)

    for iteration in range(max_iterations + 1):
        trial, gain = _propose(now)
        stop = now.settled | (now.radius < 1e-9) | (iteration == max_iterations)
        if abandon is not None:
            stop |= abandon(ended, now, iteration)
        if stop.any() or not len(stop):
            # The last step to a maximum doubles its digits, and is too short to need checking.
            now.unchecked = abs(trial - now.x).max(axis=1, initial=0.0) * now.at_maximum
            now.x, now.value = np.where(now.at_maximum[:, None], trial, now.x), now.value + gain * now.at_maximum
            if len(stop) == len(rows) and stop.all():
                return now
            for name in ("x", "value", "gradient", "hessian", "unchecked", "settled", "at_maximum"):
                getattr(ended, name)[now.start[stop]] = getattr(now, name)[stop]
            if stop.all():
                break
            now, trial, gain = now.take(~stop), trial[~stop], gain[~stop]
        _advance(now, trial, gain, *objective(trial, now.start))
    return ended


def pinned(x: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The coordinates that press against a bound."""
    return np.where(gradient > 0, x >= high, x <= low)


def without(held: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Information matrices in which the held coordinates are cut loose from the rest."""
    return np.where(held[:, :, None] | held[:, None, :], np.eye(held.shape[1]), information)


def _usable(value: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    return np.isfinite(value + hessian.sum(axis=(1, 2)))


def _propose(now: Climbs) -> tuple[np.ndarray, np.ndarray]:
    """The next points and the gains that they promise: Newton's step along each axis of the Hessian, cut short."""
    free: Any = True
    held = None
    gradient, information = now.gradient, -now.hessian
    if ((now.x <= now.low) | (now.x >= now.high)).any():
        held = pinned(now.x, gradient, now.low, now.high)
        gradient = np.where(held, 0.0, gradient)
        information = without(held, information)
        free = ~held.any(axis=1)
    curvature, axes = np.linalg.eigh(information)
    if held is not None:  # or rounding in the axes would lift a coordinate off its bound, and it would not stay held
        axes = np.where(held[:, :, None], 0.0, axes)
    slope = (gradient[:, None] @ axes)[:, 0]
    steepness, tolerance, radius = np.abs(slope), now.tolerance[:, None], now.radius[:, None]
    newton = steepness / np.maximum(curvature, steepness / _LONGEST_STEP + 1e-300)

    now.settled = now.at_maximum = (steepness * newton <= tolerance).all(axis=1)
    if now.settled.any():
        flat = curvature < FLAT * tolerance
        now.settled = now.settled & (flat | (newton < 1e-3)).all(axis=1)
        now.at_maximum = now.settled & free & ~flat.any(axis=1)

    along = np.minimum(newton, radius)
    gain = np.vecdot(along, steepness - 0.5 * curvature * along)
    along = np.minimum(np.where(newton > 0.3, newton * now.stretch[:, None], newton), radius)
    trial = now.x + (axes @ np.copysign(along, slope)[:, :, None])[:, :, 0]
    return np.minimum(np.maximum(trial, now.low), now.high), gain


def _advance(
    now: Climbs, trial: np.ndarray, gain: np.ndarray, value: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> None:
    """Move to the trials that are better, and trust the model as far as it has proved good."""
    noise = 0.01 * now.tolerance
    ratio = np.where(_usable(value, hessian), (value - now.value + noise) / (gain + noise), -1.0)
    length = np.abs(trial - now.x).max(axis=1)
    grown = np.minimum(np.maximum(now.radius, 2 * length * (ratio > 0.7)), _LONGEST_STEP)
    now.radius = np.where(ratio < 0.25, 0.3 * length, grown)
    # Towards a limit, or down an exponential wall, Newton's steps stay equal and beat their promise: lengthen them.
    now.stretch = np.where(ratio > 1.2, 2 * now.stretch, 1.0)
    now.pace = np.maximum(0.5 * now.pace, gain * ratio)
    if (worse := ratio <= 0).any():
        for new, old in ((trial, now.x), (value, now.value), (gradient, now.gradient), (hessian, now.hessian)):
            new[worse] = old[worse]
    now.x, now.value, now.gradient, now.hessian = trial, value, gradient, hessian
