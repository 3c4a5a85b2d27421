"""Royston and Parmar's splines.

The public gammas are badly scaled, so the curve g is kept as its level at a middle knot and the coefficients of its
slope, a quadratic B-spline, each scaled to about the rise that it adds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from survest._numerics._graph import Value
from survest.exceptions import _unknown_name
from survest.families._baselines import LogLogistic, LogNormal, Weibull
from survest.families._family import Family
from survest.families._law import Law, Tails
from survest.families._parameters import REAL, Parameter
from survest.families._placed import Placed, Sample, gaps, increasing_times, shapes_of, whole_number

_SCALES = {"hazard": Weibull(), "odds": LogLogistic(), "normal": LogNormal()}  # the law of g
_LEAST_SLOPE = 1e-12


def _spans(knots: Sequence[Value]) -> list[Value]:
    """The area under each B-spline, roughly."""
    return [(knots[min(at + 2, len(knots) - 1)] - knots[max(at - 1, 0)]) / 3 for at in range(len(knots) - 1)]


class _Segment(NamedTuple):
    """The stretch between two knots, with the Bernstein coefficients of the slope there."""

    start: Value
    length: Value
    first: Value
    middle: Value
    last: Value

    @property
    def bend(self) -> Value:
        return self.first - 2 * self.middle + self.last

    @property
    def rise(self) -> Value:
        return self.length * (self.first + self.middle + self.last) / 3

    @property
    def least_slope(self) -> Value:
        at_ends = np.minimum(self.first, self.last)
        return np.where(
            self.middle < at_ends, (self.first * self.last - self.middle * self.middle) / self.bend, at_ends
        )


class Spline(Placed):
    """g(S) is a natural cubic spline in log time. Get one from ``get_family("spline")``."""

    _word = "knots"
    _advice = "Use fewer knots."

    def __init__(self, n_knots: int | None = None, scale: str = "hazard", knots: Any = None) -> None:
        if not isinstance(scale, str) or scale not in _SCALES:
            raise _unknown_name("scale", scale, _SCALES)
        if isinstance(knots, int):
            raise ValueError(f"knots must be a list of times. For {knots} inner knots, give n_knots={knots}.")
        self._scale, self._times = scale, None if knots is None else increasing_times(knots, "knots", 2)
        wanted = 2 + whole_number(2 if n_knots is None else n_knots, "n_knots", 0)
        self._n_times = len(self._times) if self._times else wanted
        if n_knots is not None and wanted != self._n_times:
            raise ValueError(f"n_knots={n_knots} needs {wanted} knots, the two outer ones included. Give one option.")

    @property
    def knots(self) -> np.ndarray | None:
        """All the knots, as times; None until they are placed."""
        return None if self._times is None else np.array(self._times)

    @property
    def _free(self) -> list[Parameter]:
        return [Parameter(f"gamma{at}", REAL, starts=(0.0,), wall=500.0, mixed=True) for at in range(self._n_times)]

    def _structure(self) -> tuple[Any, ...]:
        return Spline, self._scale, self._n_times

    def _placed_on(self, sample: Sample) -> tuple[Family, str]:
        if self._times is not None:
            return self, ""
        self._require_failure_times(sample, 2, "n_knots")
        knots = np.unique(sample.failure_quantiles(np.linspace(0, 1, self._n_times)))
        self._require_failure_times(sample, len(knots), "n_knots")
        return self._with_times(knots, scale=self._scale)

    def _segments(self, shapes: Sequence[Value]) -> tuple[Value, list[_Segment]]:
        """g at the first knot, and what follows."""
        (level, *rises), knots = self._split(shapes)
        d, h = [rise / span for rise, span in zip(rises, _spans(knots), strict=True)], gaps(knots)
        at_knots = [d[0], *((h[j] * d[j - 1] + h[j - 1] * d[j]) / (h[j - 1] + h[j]) for j in range(1, len(d))), d[-1]]
        segments = list(map(_Segment, knots, h, at_knots, d, at_knots[1:]))
        return level - sum((each.rise for each in segments[: len(knots) // 2]), 0.0), segments

    def _shapes(self, first: Value, slopes: Sequence[Value], knots: Sequence[Value]) -> list[Value]:
        """From g at the first knot, and the slope's B-spline coefficients."""
        rises = [slope * span for slope, span in zip(slopes, _spans(knots), strict=True)]
        return [first - self._segments([0.0, *rises, *knots])[0], *rises, *knots]

    def _law(self, z: Value, *shapes: Value) -> Law:
        g, segments = self._segments(shapes)
        slope, end = segments[0].first, shapes[-1]
        g = g + slope * np.minimum(z - segments[0].start, 0.0) + segments[-1].last * np.maximum(z - end, 0.0)
        for each in segments:
            u, lean = np.clip((z - each.start) / each.length, 0.0, 1.0), each.middle - each.first
            g = g + each.length * u * (each.first + u * (lean + u * (each.bend / 3)))
            slope = slope + u * (2 * lean + u * each.bend)
        law = _SCALES[self._scale]._law(g)
        return Law(*law.tails, *(each + np.log(slope) for each in law[2:]))

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        (first, segments), g = self._segments(shapes), _SCALES[self._scale]._quantile(tails)
        start, end, last = segments[0].start, shapes[-1], first + sum(each.rise for each in segments)
        inside = self._solve(tails, start + (end - start) * np.clip((g - first) / (last - first), 0.0, 1.0), *shapes)
        late = np.where(g > last, end + (g - last) / segments[-1].last, inside)
        return np.where(g < first, start + (g - first) / segments[0].first, late)

    def _margins(self, *shapes: Value) -> list[Value]:
        segments = self._segments(shapes)[1]
        inner = [each.middle + np.sqrt(each.first * each.last) for each in segments[1:-1]]
        span = shapes[-1] - segments[0].start
        return [span * each for each in (segments[0].first, *(each.last for each in segments), *inner)]

    def _mended(self, *shapes: Value) -> list[Value]:
        (level, *rises), knots = self._split(shapes)
        least = reduce(np.minimum, (each.least_slope for each in self._segments(shapes)[1]))
        lift = np.maximum(_LEAST_SLOPE / (knots[-1] - knots[0]) - least, 0.0)
        return [level, *(rise + lift * span for rise, span in zip(rises, _spans(knots), strict=True)), *knots]

    def _spanned(self, shapes: Sequence[Value], ends: Sequence[Value], tails: Sequence[Tails]) -> list[Value]:
        (low, high), knots = map(_SCALES[self._scale]._quantile, tails), self._split(shapes)[1]
        slope = (high - low) / (ends[1] - ends[0])
        return self._shapes(low + slope * (knots[0] - ends[0]), [slope] * (len(knots) - 1), knots)

    def _absorbed(self, effect: str, raw: Sequence[Value], eta: Value) -> list[Value] | None:
        level, *rest = shapes_of(raw)
        return [*raw[:2], level + eta, *rest] if effect == _SCALES[self._scale]._shift_effect else None

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        first, segments = self._segments(shapes_of(raw))
        slope, knots = segments[0].first, self._split(raw)[1]
        return [first - slope * knots[0], slope, *gaps([each.bend / (3 * each.length**2) for each in segments]), *knots]

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        (intercept, slope, *cubics), knots = self._split(linked)
        inner, span = knots[1:-1], knots[-1] - knots[0]
        terms = [(-sum((each * (knots[-1] - knot) / span for each, knot in zip(cubics, inner, strict=True)), 0.0))]
        terms += cubics  # of (y − knot)³, from the first knot on
        slopes = [
            slope + 3 * sum((terms[j] * (knots[at] - knots[j]) * (knots[at + 1] - knots[j]) for j in range(at)), 0.0)
            for at in range(len(knots) - 1)
        ]
        return [0.0, 0.0, *self._shapes(intercept + slope * knots[0], slopes, knots)]
