"""Invert many increasing functions at once."""

from collections.abc import Callable

import numpy as np


def solve_increasing(
    function: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], target: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """The z at which `function(z)`, which gives a value and its slope, meets the target; ±inf if it never does.

    Newton's method inside a shrinking bracket. SciPy's elementwise solvers take no slope, and cost too much per call
    to sit inside the optimiser.
    """
    z = np.where(np.isfinite(guess), guess, 0.0) + np.zeros_like(target)
    low, high = np.full_like(z, -np.inf), np.full_like(z, np.inf)
    done = ~np.isfinite(target + z)
    previous = high
    for _ in range(200):
        value, slope = function(z)
        # On the asinh scale a doubly exponential tail is straight. NaN comes from overflow, far out on z's side.
        miss = np.where(np.isnan(value), np.sign(z) * np.inf, np.arcsinh(value) - np.arcsinh(target))
        low, high = np.where(miss <= 0, z, low), np.where(miss >= 0, z, high)
        reach = 4 * (1 + abs(z))
        step = np.clip(-miss * np.hypot(1, value) / slope, -reach, reach)
        closed = np.isfinite(high - low)
        sound = (z + step >= low) & (z + step <= high) & (step != 0) & ~(closed & (abs(step) > 0.5 * previous))
        step = np.where(sound, step, np.where(closed, 0.5 * (low + high) - z, -np.sign(miss) * reach))
        z, previous = np.where(done, z, z + step), abs(step)
        done = done | (abs(step) <= np.where(sound & (abs(miss) < 1e-7), 1e-8, 1e-16) * (1 + abs(z))) | (abs(z) > 1e30)
        if done.all():
            break
    return np.where(np.isfinite(target), np.where(abs(z) > 1e30, z * np.inf, z), target)
