"""Profile likelihood, for any quantity g.

Whatever the target c, the maximum of ℓ − ½·stiffness·(g − c)² is the best point with its own value of g, so it lies
exactly on the profile. Moving c walks along the profile, and no quantity needs coordinates of its own.
"""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.stats import chi2

from survest._likelihood._problem import Problem, chain
from survest._numerics._newton import maximise
from survest.data._batch import Batch
from survest.inference._fit import Fit
from survest.inference._quantities import Quantity
from survest.methods._report import identifiable
from survest.methods._search import choose, distinct, search, threshold_axis, tolerance

_FAR = 1e6  # a linked value this far from where its walk began is as good as infinite


class Point(NamedTuple):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    drop: float  # of the log-likelihood, from its maximum


class Profile:
    """The region where the likelihood is within a chi-squared cut of its maximum."""

    def __init__(self, fit: Fit, alpha: float) -> None:
        if fit.recipe.method._name not in ("mle", "em"):
            raise ValueError(
                f"A profile likelihood surrounds the maximum-likelihood estimate, but this fit is by "
                f"{fit.recipe.method._name!r}. Use method='bootstrap', or refit by 'mle'."
            )
        self.problem = identifiable(Problem(fit.family, Batch.of(fit.data), fit.recipe.held))
        self.cut = 0.5 * chi2.isf(alpha, 1)
        ends = search(self.problem)
        best = int(choose(self.problem, ends)[0])
        self._top, self._root = ends.value[0, best], np.nan_to_num(fit.estimates.root[0])
        # The region may be in pieces, around other maxima and limits. A higher limit than the fit is degenerate.
        drops = self._top - ends.value[0]
        others = distinct(ends, 0, np.flatnonzero((drops < self.cut) & (drops > 1e-6)))
        self.points = [Point(ends.x[0, at], ends.low[0, at], ends.high[0, at], drops[at]) for at in [best, *others]]

    def _linked(self, quantity: Quantity, x: np.ndarray, order: int = 0) -> list[np.ndarray]:
        raw, *slopes = self.problem.raw(x[None], np.zeros(1, dtype=np.intp), order)
        value, *derivatives = quantity.linked(raw, order)
        return [value[0], *(part[0] for part in chain(*derivatives, *slopes))] if order else [value[0]]

    def value(self, quantity: Quantity, point: Point) -> float:
        return float(self._linked(quantity, point.x)[0])

    def _pull(self, quantity: Quantity, start: Point, target: float, stiffness: float) -> Point:
        def objective(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            (value, gradient, hessian), (g, slope, bend) = self.problem(x, rows), self._linked(quantity, x[0], 2)
            force = stiffness * (g - target)
            bend = force * bend + stiffness * np.outer(slope, slope)
            return value - 0.5 * force * (g - target), gradient - force * slope, hessian - bend

        x = maximise(objective, start.x[None], start.low[None], start.high[None], 100 * tolerance(self.problem)).x
        return start._replace(x=x[0], drop=self._top - self.problem(x, np.zeros(1, dtype=np.intp), order=0)[0])

    def first_step(self, quantity: Quantity) -> float:
        """The Wald error, where that is a fair guide."""
        raw = self.problem.raw(self.points[0].x[None], np.zeros(1, dtype=np.intp), 0)[0]
        error = np.linalg.norm(quantity.linked(raw, 1)[1] @ self._root)
        return float(np.clip(error, 1e-4, 3.0)) if error > 0 else 0.1

    def walk(self, quantity: Quantity, start: Point, step: float, growth: float) -> Iterator[tuple[Point, float]]:
        """Points further and further along the profile, each with the step that it was asked to take."""
        point, g = start, self.value(quantity, start)
        while True:
            for stiffness in np.array([30, 3e3, 3e5, 3e7]) / step**2:
                point = self._pull(quantity, point, g + step, stiffness)
                if (self.value(quantity, point) - g) / step > 0.1 or point.drop > self.cut:
                    break
            yield point, step
            g, step = self.value(quantity, point), step * growth

    def _escapes(self, quantity: Quantity, point: Point, side: int) -> bool:
        """Whether a wall, which stands for infinity, is all that keeps the quantity from going on."""
        outward = 1.0 * (point.x > point.high - 1e-3) - (point.x < point.low + 1e-3)
        outward *= ~threshold_axis(self.problem)
        return bool(outward.any() and (side * outward * self._linked(quantity, point.x, 2)[1] > 1e-3).any())

    def _bound(self, quantity: Quantity, start: Point, side: int, first_step: float) -> tuple[float, Point]:
        inside, origin = start, self.value(quantity, start)
        for point, step in self.walk(quantity, start, side * first_step, 1.7):
            if not point.drop < self.cut:
                break
            before, reached, inside = self.value(quantity, inside), self.value(quantity, point), point
            if self._escapes(quantity, point, side) or not abs(reached - origin) < _FAR:
                return side * np.inf, point
            if not (reached - before) / step > 1e-4:
                return reached if threshold_axis(self.problem).any() else side * np.inf, point

        # The root of the drop is nearly straight in g, so a secant closes in fast; every third try halves the bracket.
        outside = point
        stiffness = 300 / min(abs(step), abs(self.value(quantity, point) - self.value(quantity, inside)) + 1e-12) ** 2
        for attempt in range(60):
            (near, far), roots = (self.value(quantity, each) for each in (inside, outside)), (inside.drop, outside.drop)
            low, high, wanted = np.sqrt(np.maximum([*roots, self.cut], 0.0))
            share = (wanted - low) / (high - low) if np.isfinite(high) else 0.5
            if min(wanted - low, high - wanted) < 1e-4 or abs(far - near) < 1e-9 * abs(step):
                break
            # The spring gives way by the profile's slope over its stiffness, so the target is set that much further.
            slack = 2 * wanted * (high - low) / (far - near) / stiffness if np.isfinite(high) and attempt % 3 < 2 else 0
            point = self._pull(quantity, inside, near + (share if slack else 0.5) * (far - near) + slack, stiffness)
            if side * (self.value(quantity, point) - far) < 0 or point.drop < self.cut:
                inside, outside = (point, outside) if point.drop < self.cut else (inside, point)
            if side * (self.value(quantity, inside) - self.value(quantity, outside)) >= 0:
                return self._bound(quantity, inside, side, abs(step))  # the outside point was on a lower branch
            stiffness *= 2
        escapes = self._escapes(quantity, inside, side)
        return side * np.inf if escapes else near + share * (far - near), inside

    def interval(self, quantity: Quantity, also: list[Point]) -> tuple[list[float], list[Point]]:
        """The linked ends, and points of the region beside them. `also` holds more points known to be inside."""
        values = np.array([self.value(quantity, point) for point in self.points + also])
        starts = [point for point, g in zip(self.points, values, strict=False) if np.isfinite(g)]
        starts = starts or [point for point, g in zip(self.points + also, values, strict=True) if np.isfinite(g)][:1]
        ends, edges, first_step = [], [], self.first_step(quantity)
        for side in (-1, 1):
            reach = np.fmax.reduce(side * values)
            for start in starts:
                if reach < np.inf and abs(self.value(quantity, start)) < _FAR:
                    bound, edge = self._bound(quantity, start, side, first_step)
                    reach = max(reach, side * bound)
                    edges.append(edge)
            ends.append(side * reach)
        return ends, edges

    def curve(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        """Linked values in order, and the profile's drop at each, as far as a plot needs."""
        points, first_step = list(self.points), self.first_step(quantity) / 10
        for start, side in product(self.points, (-1, 1)):
            for point, _ in islice(self.walk(quantity, start, side * first_step, 1.05), 45):
                points.append(point)
                if not point.drop < 2.5 * self.cut or self._escapes(quantity, point, side):
                    break
        values, drops = np.array(sorted((self.value(quantity, point), point.drop) for point in points)).T
        # Where two walks overlap, the profile is the higher: it climbs to each maximum, and falls between them.
        rising, falling = np.minimum.accumulate(drops), np.minimum.accumulate(drops[::-1])[::-1]
        is_top = (drops <= rising) | (drops <= falling) | (drops <= minimum_filter1d(drops, 3) + 0.05)
        return values[is_top], drops[is_top]
