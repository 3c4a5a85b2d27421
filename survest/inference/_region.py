"""The places from which a profile is walked, and the walls that it stays within."""

from typing import NamedTuple

import numpy as np

from survest._likelihood._problem import Problem
from survest._search._climb import Summits, climb, is_spike, shift_axis, threshold_axis
from survest._search._global import choose, distinct, search
from survest._search._limits import within_walls
from survest._search._starts import Starts
from survest.families._form import FIRST_SHAPE, LOCATION
from survest.families._parameters import FAR

_CLOSEST = 0.01  # of the fit's own gap: any nearer to the first failure, a shift would find the spike there
_OUT = 8.0  # a shape's coordinate that is well on its way to a limit
_SLIGHT = -12.0  # the coordinate of a shift that is all but 0, and still has a slope


class Point(NamedTuple):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    drop: float  # of the log-likelihood, from its maximum
    settled: bool = True  # if not, the profile may pass above it


class Region:
    """The top of a likelihood, and the `points` within a cut of it: the fit, other maxima and limits."""

    def __init__(self, problem: Problem, cut: float) -> None:
        self._problem, self._shift = problem, shift_axis(problem)
        found = search(problem)
        best, is_far = int(choose(problem, found)[0]), abs(found.x[0]) == FAR
        is_stand_in = (found.low == found.high)[0] & ~is_far & self._shift
        ends = found.joined(_at_walls(problem, found, is_far)) if is_far.any() else found
        self.top, self.has_maximum = ends.value[0, best], not is_stand_in[best].any()

        self.withheld = set(problem.fixed)  # the parameters that have no profile
        if is_spike(problem, ends.hessian[:, best], problem.outline.failures)[0]:  # its height is a matter of rounding
            self.withheld.add(problem.form.slots.index(LOCATION))
        drops = self.top - ends.value[0]  # a higher limit than the fit is degenerate
        others = np.flatnonzero((drops < cut) & (drops > (-1e-6 if is_far[best].any() else 1e-6)))
        places = dict.fromkeys([best, *distinct(ends, 0, others)])
        self.points = [Point(ends.x[0, at], ends.low[0, at], ends.high[0, at], drops[at]) for at in places]
        if self._shift.any():
            self._release_shift(found, is_stand_in[:, self._shift][:, 0] | (np.arange(len(is_far)) == best))

    @property
    def inland(self) -> list[Point]:
        """At a limit the likelihood has no slope, so a walk would never leave it. From here, a climb can choose."""
        is_shape = np.zeros(self._problem.size, dtype=bool)
        is_shape[: self._problem.chart.size] = np.array(self._problem.chart.slots) >= FIRST_SHAPE
        for point in self.points:
            if (is_out := is_shape & (abs(point.x) > _OUT)).any() and (point.low < point.high).all():
                return [point._replace(x=np.where(is_out, 0.0, point.x).clip(point.low, point.high))]
        return []

    def _release_shift(self, found: Summits, telling: np.ndarray) -> None:
        """The search holds some of its thresholds still, and lets others come as close to a failure as floats can."""
        low, edge = np.where(found.low[0] > -FAR, found.low[0], np.inf).min(axis=0), found.high[0].max(axis=0)
        gap = (edge - found.x[0, telling]).min(axis=0) * (edge < self._problem.bounds[1, 0])
        for at, (x, floor, ceiling, *_) in enumerate(self.points):
            if not (abs(x[self._shift]) == FAR).any():
                x = np.where(self._shift, np.maximum(x, _SLIGHT), x)
                floor, ceiling = np.where(self._shift, [low, np.maximum(edge - _CLOSEST * gap, x)], [floor, ceiling])
                self.points[at] = Point(x, floor, ceiling, self.points[at].drop)

    def real_walls(self, point: Point) -> np.ndarray:
        """For each coordinate, whether it is a threshold, or at one of the user's bounds."""
        is_bounded = (abs(point.x - self._problem.bounds[:, 0]) < 1e-3).any(axis=0)
        return threshold_axis(self._problem) | self._shift & (point.x > _SLIGHT) | is_bounded


def _at_walls(problem: Problem, ends: Summits, is_far: np.ndarray) -> Summits:
    """No walk can come back from a far limit, so one starts at its wall."""
    x = within_walls(problem, ends.x[0])
    start = Starts(x[None], np.where(is_far, -abs(x), ends.low), np.where(is_far, abs(x), ends.high))
    return climb(problem, Starts._make(each[:, is_far.any(axis=1)] for each in start))
