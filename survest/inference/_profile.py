"""Profile likelihood, for any quantity g.

Whatever the target c, the maximum of ℓ − ½·stiffness·(g − c)² is the best point with its own value of g, so it lies
exactly on the profile. Moving c walks along the profile, and no quantity needs coordinates of its own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from survest._likelihood._problem import Problem, chain
from survest._numerics._newton import maximise
from survest.data._batch import Batch
from survest.families import Family
from survest.inference._fit import Fit
from survest.inference._quantities import Quantity, parameter
from survest.methods import MLE
from survest.methods._report import identifiable
from survest.methods._search import choose, distinct, search, threshold_axis, tolerance

_FIRST = np.zeros(1, dtype=np.intp)


def cut(family: Family, index: int | None, alpha: float) -> float:
    """How far the profile of a parameter, or of anything else, falls. A threshold counts as two degrees of freedom."""
    return 0.5 * chi2.isf(alpha, 2 if family._threshold and index == family._slots.index(0) else 1)


class Point(NamedTuple):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    drop: float  # of the log-likelihood, from its maximum
    settled: bool = True  # if not, the profile may pass above it


class Profile:
    """The region where the likelihood is within a chi-squared cut of its maximum."""

    def __init__(self, fit: Fit, alpha: float) -> None:
        if not fit.recipe.method._is_maximum_likelihood:
            raise ValueError(
                f"A profile likelihood surrounds the maximum-likelihood estimate, but this fit is by "
                f"{fit.recipe.method._name!r}. Use method='bootstrap', or refit by 'mle'."
            )
        self.problem = identifiable(Problem(fit.family, Batch.of(fit.data), fit.recipe.held))
        self.cut, self._family, self._alpha = cut(fit.family, None, alpha), fit.family, alpha
        ends = search(self.problem)
        best = int(choose(self.problem, ends)[0])
        self._top, self._root = ends.value[0, best], np.nan_to_num(fit.estimates.root[0])
        # The region may be in pieces, around other maxima and limits. A higher limit than the fit is degenerate.
        drops = self._top - ends.value[0]
        others = distinct(ends, 0, np.flatnonzero((drops < self.cut) & (drops > 1e-6)))
        self.points = [Point(ends.x[0, at], ends.low[0, at], ends.high[0, at], drops[at]) for at in [best, *others]]

    def _linked(self, quantity: Quantity, x: np.ndarray, order: int = 0) -> list[np.ndarray]:
        raw, *slopes = self.problem.raw(x[None], _FIRST, order)
        value, *derivatives = quantity.linked(raw, order)
        return [value[0], *(part[0] for part in chain(*derivatives, *slopes))] if order else [value[0]]

    def value(self, quantity: Quantity, point: Point) -> float:
        return float(self._linked(quantity, point.x)[0])

    def _pull(self, quantity: Quantity, start: Point, target: float, stiffness: float) -> Point:
        def objective(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            value, gradient, hessian = self.problem(x, rows)
            g, slope, bend = self._linked(quantity, x[0], 2)
            force = stiffness * (g - target)
            bend = force * bend + stiffness * np.outer(slope, slope)
            return value - 0.5 * force * (g - target), gradient - force * slope, hessian - bend

        x, low, high = start.x[None], start.low[None], start.high[None]
        end = maximise(objective, x, low, high, 1e3 * tolerance(self.problem), max_iterations=30)
        drop = self._top - self.problem(end.x, _FIRST, order=0)[0]
        return start._replace(x=end.x[0], drop=drop, settled=end.settled[0])

    def _scales(self, quantity: Quantity, point: Point) -> tuple[float, float]:
        """How much the quantity changes with a unit of the coordinates; and a first step, its Wald error if fair."""
        raw, jacobian = self.problem.raw(point.x[None], _FIRST)
        slopes = quantity.linked(raw, 1)[1][0]
        size = float(np.linalg.norm(slopes @ jacobian[0])) or 1.0
        return size, float(np.clip(np.linalg.norm(slopes @ self._root) or 0.1 * size, 1e-4 * size, 3 * size))

    def _walk(self, quantity: Quantity, start: Point, step: float) -> Iterator[tuple[Point, float]]:
        """Points further and further along the profile, each with the step that it was asked to take."""
        point, g = start, self.value(quantity, start)
        for _ in range(100):
            for stiffness in np.array([30, 3e3, 3e5, 3e7]) / step**2:
                trial = self._pull(quantity, point, g + step, stiffness)
                if (self.value(quantity, trial) - g) / step > 0.1 or trial.drop > self.cut:
                    break
            if trial.settled or trial.drop < point.drop + 0.1:
                yield trial, step
                point, g, step = trial, self.value(quantity, trial), 1.7 * step
            else:  # the ridge bends too much for a step this long
                step /= 3

    def _escapes(self, quantity: Quantity, point: Point, side: int) -> bool:
        """Whether a wall, which stands for infinity, is all that keeps the quantity from going on."""
        outward = 1.0 * (point.x > point.high - 1e-3) - (point.x < point.low + 1e-3)
        outward *= ~threshold_axis(self.problem)
        return bool(outward.any() and (side * outward * self._linked(quantity, point.x, 2)[1] > 1e-3).any())

    def _bound(self, quantity: Quantity, start: Point, side: int, restarts: int = 3) -> tuple[float, Point]:
        """Walk out to the cut. Gives the bound, and the last point inside."""
        (size, first_step), inside, fall = self._scales(quantity, start), start, -np.inf
        for point, step in self._walk(quantity, start, side * first_step):
            if not point.drop < self.cut:
                bound, inside = self._close_in(quantity, inside, point)
                if bound is None and restarts:
                    return self._bound(quantity, inside, side, restarts - 1)
                return side * np.inf if bound is None else bound, inside
            moved, before = self.value(quantity, point) - self.value(quantity, inside), fall
            inside, fall = point, abs(point.drop - inside.drop)
            is_stuck, is_level = not moved / step > 1e-4, abs(moved) > size and fall < min(before, 1e-4)
            if is_stuck and threshold_axis(self.problem).any():
                return self.value(quantity, point), point
            if is_stuck or is_level or self._escapes(quantity, point, side):
                break
        return side * np.inf, inside

    def _close_in(self, quantity: Quantity, inside: Point, outside: Point) -> tuple[float | None, Point]:
        """The value at the cut; or None if the profile passes above `outside`, which then lay on a lower branch."""
        near, far = self.value(quantity, inside), self.value(quantity, outside)
        side = int(np.sign(far - near))
        stiffness = 300 / np.float64(far - near) ** 2
        width = abs(far - near)
        for attempt in range(40):
            # The root of the drop is nearly straight, so a secant closes in fast. Every third try halves the bracket.
            low, high, wanted = np.sqrt(np.maximum([inside.drop, outside.drop, self.cut], 0.0))
            share = (wanted - low) / (high - low) if np.isfinite(high) else 0.5
            if min(wanted - low, high - wanted) < 1e-4 or not abs(far - near) > 1e-6 * width:
                break
            target = 0.5 * (near + far)
            if np.isfinite(high) and attempt % 3 < 2:  # the spring gives way by the profile's slope over its stiffness
                target = near + share * (far - near) + 2 * wanted * (high - low) / (far - near) / stiffness
            point, stiffness = self._pull(quantity, inside, target, stiffness), 2 * stiffness
            if point.drop < self.cut:
                inside, near = point, self.value(quantity, point)
                if side * (near - far) >= 0:
                    return None, inside
            elif side * (self.value(quantity, point) - far) < 0:
                outside, far = point, self.value(quantity, point)
        return side * np.inf if self._escapes(quantity, inside, side) else near + share * (far - near), inside

    def interval(self, quantity: Quantity, also: list[Point], index: int) -> tuple[list[float], list[Point]]:
        """The linked ends, and points of the region beside them. `also` holds more points known to be inside."""
        self.cut = cut(self._family, index, self._alpha)
        also = [point for point in also if point.drop < self.cut]
        values = np.array([self.value(quantity, point) for point in self.points + also])
        starts = [point for point, g in zip(self.points, values, strict=False) if np.isfinite(g)]
        starts = starts or [point for point, g in zip(self.points + also, values, strict=True) if np.isfinite(g)][:1]
        ends, edges = [], []
        for side in (-1, 1):
            reach = np.fmax.reduce(side * values)
            for start in starts:
                if reach < np.inf and self.problem.size:
                    bound, edge = self._bound(quantity, start, side)
                    reach = max(reach, side * bound)
                    edges.append(edge)
            ends.append(side * reach)
        return ends, edges


def profile_curve(fit: Fit, index: int, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """A parameter's linked values, well past its interval, and the highest log-likelihood at each."""
    each = fit.family._parameters[index]
    quantity = parameter(fit.family, index)
    profile = Profile(fit, alpha / 20)
    if index in profile.problem.fixed:
        raise ValueError(f"{each.name} is held still in this fit, so it has no profile.")
    ends, edges = profile.interval(quantity, [], index)
    reached = [profile.value(quantity, point) for point in profile.points + edges]
    centre = each.coordinate(reached[0])
    span = np.where(np.isfinite(ends), ends, [min(reached), max(reached)])
    first, last = np.clip(each.coordinate(span), centre - 40, centre + 40)
    grid = each.linked(np.linspace(first, last, 81))
    recipe, heights = fit.recipe._replace(method=MLE()), []
    for part in np.array_split(grid, -(-len(grid) // recipe.samples_at_once(20 * len(fit.data)))):
        batch = Batch.of(fit.data).take(np.zeros(len(part), dtype=np.intp))
        heights.append(recipe.method._run(fit.family, batch, recipe.held | {index: part}).log_likelihood)
    return grid, np.concatenate(heights)
