"""Integrals of positive functions, in log space, that are infinite when they should be."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, roots_legendre

_NODES, _WEIGHTS = roots_legendre(12)


def log_integral(
    log_integrand: Callable[[np.ndarray], np.ndarray], knots: np.ndarray, low: float = -np.inf, high: float = np.inf
) -> float:
    """log ∫ exp(log_integrand), given increasing knots that resolve it and reach far into both tails.

    Past the last knot at which it can be computed, the integrand is continued as an exponential. That is exact for a
    power-law tail in log time, and tells a slowly converging integral from a diverging one.
    """
    if not low < high:
        return -np.inf
    near = 4.0 ** np.arange(-20, 4)  # a limit deep in a tail holds all the mass right beside it
    knots = np.concatenate([knots, [low, high], low + near, high - near])
    knots = np.unique(knots[np.isfinite(knots) & (knots >= low) & (knots <= high)])
    heights = log_integrand(knots)
    known = np.flatnonzero(
        np.isfinite(heights) & (heights > np.fmax.reduce(heights[heights < np.inf], initial=-np.inf) - 1e6)
    )
    if len(known) < 2:
        last = np.flatnonzero(np.isfinite(heights))[-1:]
        soars = high == np.inf and len(known) and known[0] == last[0] > 0  # the last knot dwarfs all before it
        return np.inf if soars or (heights > 1e5).any() else -np.inf  # no float could hold so high a peak

    parts = []
    for limit, last, before in ((low, known[0], known[1]), (high, known[-1], known[-2])):
        length, fall = abs(knots[last] - knots[before]), heights[before] - heights[last]
        if np.isinf(limit) and length > 1e-9:  # knots crowd where the support ends, and nothing lies beyond
            parts.append(heights[last] + np.log(length / fall) if fall > 1e-6 else np.inf)
    knots = knots[known[0] - (known[0] == 1 and low > -np.inf) : known[-1] + 1 + (high < np.inf)]

    rough = _panels(log_integrand, knots[:-1], knots[1:])
    matter = rough >= rough.max() - 50
    fine = np.linspace(knots[:-1][matter], knots[1:][matter], 5)
    return float(logsumexp([*parts, *_panels(log_integrand, fine[:-1].ravel(), fine[1:].ravel())]))


def _panels(log_integrand: Callable[[np.ndarray], np.ndarray], left: np.ndarray, right: np.ndarray) -> np.ndarray:
    half = 0.5 * (right - left)[:, None]
    heights = log_integrand((left[:, None] + half * (1 + _NODES)).ravel()).reshape(-1, len(_NODES))
    return logsumexp(np.where(np.isnan(heights), -np.inf, heights) + np.log(half * _WEIGHTS), axis=1)
