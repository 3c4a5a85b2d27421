"""Areas under the survival curves of many laws at once, on panels between each law's own quantiles."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import roots_legendre

from survest.families._curves import Curves
from survest.families._law import Tails

_SHARES = Tails.of_logit(np.sinh(np.linspace(-3.7, 5.5, 32)))
_MIDDLE = 12  # the one that is nearest the median
_NODES, _WEIGHTS = roots_legendre(7)
_AT_ONCE = 500  # laws


def areas(law_at: Callable[..., Curves], raw: Sequence[Any], age: Any, upper: Any) -> np.ndarray:
    """∫ S(t)/S(age) dt from `age` to `upper`, for the law at each point of the arrays in `raw`."""
    (location, *rest), shape = raw, np.broadcast(*raw, age, upper).shape
    # The scale comes out of the integral, so laws that differ in nothing else share their work.
    start = np.log(age) - location if np.any(age) else -np.inf
    end = np.log(upper) - location if np.any(np.isfinite(upper)) else np.inf
    inputs = np.broadcast_arrays(start, end, *rest)
    columns = np.reshape(inputs, (len(inputs), -1, 1))
    chunks = np.array_split(columns, 1 + columns.shape[1] // _AT_ONCE, axis=1)
    standard = [_standard(law_at(0.0, *map(_shared, rest)), _shared(start), end) for start, end, *rest in chunks]
    return np.broadcast_to(np.exp(np.concatenate(standard).reshape(inputs[0].shape) + location), shape)


def _shared(column: np.ndarray) -> np.ndarray:
    return column[:1] if (column == column[:1]).all() else column


def _standard(law: Curves, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The log of the area between two columns of log times."""
    first, limit = Tails(*law._logs(start, *Tails._fields)), law._limit()
    first = Tails(np.where(start > -np.inf, first.log_cdf, -np.inf), np.where(start > -np.inf, first.log_sf, 0.0))
    between = (np.logaddexp(a + _SHARES.log_sf, b + _SHARES.log_cdf) for a, b in zip(first, limit, strict=True))
    shares, is_open = Tails.balanced(*between), end == np.inf
    is_past_end = (shares.logit >= Tails(*law._logs(end, *Tails._fields)).logit) & ~is_open
    needed = max(_MIDDLE + 1, 2 + np.count_nonzero(~is_past_end, axis=1).max(initial=0))  # each may cost a root
    knots = np.fmax.accumulate(np.fmax(law._invert(Tails(*(each[..., :needed] for each in shares))), start), axis=1)
    pivot = np.nan_to_num(np.minimum(knots[:, [_MIDDLE]], end), neginf=0.0, posinf=0.0)  # the unit of sums
    if (marks := law._landmarks()).size:
        marks = np.fmin(np.fmax(marks.reshape(-1, marks.shape[-1]), knots[:, :1]), knots[:, -2:-1])
        knots = np.sort(np.hstack([knots, marks]), axis=1)
    knots = np.minimum(knots, end)
    knots = np.hstack([knots, np.where(is_open, knots[:, -1:], end)])
    log_sf = law._logs(knots, "log_sf")[0] - first.log_sf
    knots, start = knots - pivot, start - pivot

    # A panel is a rectangle, which is exact however wide, and the part of the curve above it.
    low, high, floor = knots[:, :-1], knots[:, 1:], log_sf[:, 1:]
    parts = np.exp(high + floor) * -np.expm1(low - high)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        y = low + 0.5 * (1 + node) * (high - low)
        height = law._logs(y + pivot, "log_sf")[0] - first.log_sf
        parts += np.where(
            height > floor, 0.5 * weight * (high - low) * np.exp(y + height) * -np.expm1(floor - height), 0
        )
    total = np.nansum(parts, axis=1) + np.maximum(np.exp(knots[:, 0]) - np.exp(start[:, 0]), 0.0)

    # Past the last quantile the curve goes on as a power of t, and the area is finite only if that falls fast enough.
    heights, length = (knots + log_sf)[:, -3:-1], knots[:, -2] - knots[:, -3]
    fall = heights[:, 0] - heights[:, 1]
    tail = np.where(fall > 1e-6, np.exp(heights[:, 1]) * length / fall, np.where(length < 1e-9, 0.0, np.inf))
    total = np.where(is_open[:, 0], np.where(limit.log_sf[..., 0] > -np.inf, np.inf, total + tail), total)
    # Very deep in a tail, differences of log survival have no digits, and the hazard alone tells what life is left.
    if (deep := first.log_sf[:, 0] < -1e7).any():
        total = np.where(deep, np.exp(start - law._logs(start + pivot, "log_hazard")[0])[:, 0], total)
    return np.log(total) + pivot[:, 0]
