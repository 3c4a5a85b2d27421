"""Profile likelihood, for any quantity g.

Whatever the target c, the maximum of ℓ − ½·stiffness·(g − c)² is the best point with its own value of g, so it lies
exactly on the profile. Moving c walks along the profile, and no quantity needs coordinates of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import chi2

from survest._numerics._newton import maximise
from survest._search._climb import tolerance
from survest._search._global import choose, identifiable, posed, search
from survest._search._limits import within_walls
from survest.exceptions import _warn
from survest.families._composites import shift_of
from survest.families._form import LOCATION
from survest.families._parameters import FAR
from survest.inference._fit import Fit
from survest.inference._quantities import Quantity, Value
from survest.inference._region import Point, Region

_FIRST = np.zeros(1, dtype=np.intp)
_STEP = 1e-4  # in x, for a quantity's derivatives
_MOST_CROSSED = 6  # coordinates, for which mixed derivatives are worth their cost; they only hasten the climbs


def is_one_sided(fit: Fit, index: int | None) -> bool:
    """Whether a parameter is a threshold whose estimate is the first failure, so that it errs to one side only."""
    form, estimates = fit.model.form, fit.estimates
    if index is None or not fit.recipe.is_maximum_likelihood:
        return False
    if index == shift_of(form):
        is_on_bound = estimates.values[0, index] in fit.model.bounds.get(form.names[index], ())
        is_elsewhere = estimates.runaway[0, index] or is_on_bound or np.isnan(estimates.root).any()
        return not (estimates.has_error[0, index] or is_elsewhere)
    return bool(form.threshold) and index == form.slots.index(LOCATION)


def cut(fit: Fit, index: int | None, alpha: float) -> float:
    """How far the profile of a parameter, or of anything else, falls."""
    return 0.5 * chi2.isf(alpha, 2 if is_one_sided(fit, index) else 1)


def _require_likelihood(fit: Fit) -> None:
    if not fit.recipe.is_maximum_likelihood:
        raise ValueError(
            f"A profile likelihood surrounds the maximum-likelihood estimate, but this fit is by "
            f"{fit.recipe.method_name!r}. Use method='bootstrap', or refit by 'mle'."
        )
    if fit.is_robust or fit.model.penalizer * fit.model.l1_ratio:
        cause = "takes the rows as independent, unlike robust errors" if fit.is_robust else "has kinks under the lasso"
        raise ValueError(f"A profile likelihood {cause}. Use method='wald' or 'bootstrap'.")


class Profile:
    """The region where the likelihood is within a chi-squared cut of its maximum."""

    def __init__(self, fit: Fit, alpha: float) -> None:
        _require_likelihood(fit)
        problem = self.problem = identifiable(posed(fit.model, fit.batch))
        self.cut, self._fit, self._alpha = cut(fit, None, alpha), fit, alpha
        self._region, self._root = Region(problem, self.cut), np.nan_to_num(fit.estimates.root)
        self.points = self._region.points

        size = problem.size
        self._pairs = np.triu_indices(size if size <= _MOST_CROSSED else 0, 1)
        axes = _STEP * np.eye(size)
        self._stencil = np.vstack([np.zeros(size), axes, -axes, axes[self._pairs[0]] + axes[self._pairs[1]]])

    def _at(self, quantity: Quantity, x: np.ndarray) -> np.ndarray:
        return quantity.linked(self.problem.raw(x, _FIRST.repeat(len(x))).value)[:, 0]

    def _derivatives(self, quantity: Quantity, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        (here,), ahead, behind, crossed = np.split(self._at(quantity, x + self._stencil), 1 + len(x) * np.arange(3))
        (i, j), bend = self._pairs, np.diag(ahead + behind - 2 * here)
        bend[i, j] = bend[j, i] = crossed - ahead[i] - ahead[j] + here
        return here, (ahead - behind) / (2 * _STEP), bend / _STEP**2

    def value(self, quantity: Quantity, point: Point) -> float:
        if quantity.index is None or not (abs(point.x) == FAR).any():
            return float(self._at(quantity, point.x[None])[0])
        far, near = self._at(quantity, np.vstack([point.x, within_walls(self.problem, point.x[None])]))
        return float(far if abs(far - near) < 1 else np.sign(far - near) * np.inf)

    def _pull(self, quantity: Quantity, start: Point, target: float, stiffness: float) -> Point:
        def objective(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            value, gradient, hessian = self.problem(x, rows)
            g, slope, bend = self._derivatives(quantity, x[0])
            force = stiffness * (g - target)
            bend = force * bend + stiffness * np.outer(slope, slope)
            return value - 0.5 * force * (g - target), gradient - force * slope, hessian - bend

        x, low, high = start.x[None], start.low[None], start.high[None]
        end = maximise(objective, x, low, high, 1e3 * tolerance(self.problem), max_iterations=30)
        drop = self._region.top - self.problem(end.x, _FIRST, order=0)[0]
        return start._replace(x=end.x[0], drop=drop, settled=end.settled[0])

    def _scales(self, quantity: Quantity, point: Point) -> tuple[float, float]:
        """How much the quantity changes with a unit of the coordinates; and a first step, its Wald error if fair."""
        size = float(np.linalg.norm(self._derivatives(quantity, point.x)[1])) or 1.0
        error = np.linalg.norm(quantity.spread(self.problem.raw(point.x[None], _FIRST).value, self._root))
        return size, float(np.clip(np.nan_to_num(error) or 0.1 * size, 1e-4 * size, 3 * size))

    def _beside(self, quantity: Quantity, point: Point, target: float) -> Point:
        """The best point at which the quantity has this value, of those that can be reached from another."""
        error = self._scales(quantity, point)[1]
        return self._pull(quantity, self._pull(quantity, point, target, 10 / error**2), target, 1e3 / error**2)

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
        outward *= ~self._region.real_walls(point) & (point.low < point.high)
        return bool(outward.any() and (side * outward * self._derivatives(quantity, point.x)[1] > 1e-3).any())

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
            if is_stuck and self._region.real_walls(point).any():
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

    def interval(self, quantity: Quantity, also: list[Point]) -> tuple[list[float], list[Point]]:
        """The linked ends, and points of the region beside them. `also` holds more points known to be inside."""
        self.cut = cut(self._fit, quantity.index, self._alpha)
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
            for point in self._region.inland:
                if np.isfinite(reach) and (start := self._beside(quantity, point, side * reach)).drop < self.cut - 0.01:
                    bound, edge = self._bound(quantity, start, side)
                    reach = max(reach, side * bound)
                    edges.append(edge)
            if reach == -np.inf and quantity.index is not None:  # the region lies wholly beyond a wall
                reach = side * self._at(quantity, within_walls(self.problem, self.points[0].x[None]))[0]
            ends.append(side * reach)
        return ends, edges

    def intervals(self, quantities: Sequence[Quantity]) -> np.ndarray:
        """A row of linked ends for each number of each quantity."""
        if not self._region.has_maximum:
            _warn("The likelihood has no maximum, so it has no profile. Use method='spacing', and then the bootstrap.")
            return np.full((sum(each.size for each in quantities), 2), np.nan)
        rows, edges = [], []  # type: ignore[var-annotated]
        for each in (whole.take(slice(at, at + 1)) for whole in quantities for at in range(whole.size)):
            if each.index is None and not edges and self.problem.form.shapes:
                # The parameters' own extremes show where the region holds an infinite mean or quantile.
                for index in self.problem.chart.free:
                    edges += self.interval(Value(self.problem.model, index), edges)[1]
            ends, more = ([np.nan] * 2, []) if each.index in self._region.withheld else self.interval(each, edges)
            rows.append(ends)
            edges += more if each.index is not None else []
        return np.reshape(rows, (-1, 2))


def profile_curve(fit: Fit, index: int, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """A parameter's linked values, well past its interval, and the highest log-likelihood at each."""
    model, each, quantity = fit.model, fit.model.form.parameters[index], Value(fit.model, index)
    profile = Profile(fit, alpha / 20)
    if index in profile.problem.fixed:
        raise ValueError(f"{each.name} is held still in this fit, so it has no profile.")
    ends, edges = profile.interval(quantity, [])
    centre = each.domain.link(fit.estimates.values[0, index])
    reached = [g for point in profile.points + edges if np.isfinite(g := profile.value(quantity, point))] or [centre]
    span, centre = np.where(np.isfinite(ends), ends, [min(reached), max(reached)]), each.coordinate(reached[0])
    low, high = np.clip(each.coordinate(span), centre - 40, centre + 40)
    grid = each.linked(np.linspace(low, high, 81))
    if index == shift_of(model.form):  # all that happens does so close to the first failure
        grid = np.log(np.exp(high) - (np.exp(high) - np.exp(low)) * np.linspace(1, 0, 81) ** 3)
    held = replace(model, fixed={**model.fixed, each.name: fit.estimates.values[0, index]})
    heights = []
    for part in np.array_split(grid, -(-len(grid) * len(fit.data) // max(5000, len(fit.data)))):
        samples = np.arange(len(part))
        problem = identifiable(posed(held, fit.batch.take(0 * samples)).holding({index: part}))
        best = (summits := search(problem)).pick(choose(problem, summits))
        heights.append(np.where(best.value > -np.inf, problem.log_likelihood(best.value, best.x, samples), np.nan))
    return grid, np.concatenate(heights)
