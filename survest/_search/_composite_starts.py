"""Starts for a mixture, two modes or a shifted law. Each part starts as a line: its two quartiles, in log time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survest._likelihood._problem import Problem
from survest._likelihood._rows import weibull_pilot
from survest._numerics._derivatives import Smooth
from survest._numerics._newton import maximise
from survest.families._composites import Structure, structure_of
from survest.families._form import FIRST_SHAPE, LOCATION, Form
from survest.families._law import Tails
from survest.families._parameters import FAR

Line = tuple[Any, Any]  # arrays of (samples, starts)
Walled = tuple[np.ndarray, np.ndarray, np.ndarray]  # points, and their low and high walls
_QUARTILES = Tails.of(0.25), Tails.of(0.75)
_EARLY, _LATE = (each.log_cumulative_hazard for each in _QUARTILES)
_MOST_FAILURES = 300  # that are scanned for clusters
_CLUSTERS = 6  # of each size, that are climbed from
_GAPS = np.array([30, 8, 2, 0.6, 0.2, 0.05, 0.01, 1e-3, 1e-4])  # below the first failure, as shares of the data's width


def _over(form: Form, like: Sequence[Any], line: Line) -> list[Any]:
    """A point with the shapes of one `like` it, whose law has about these quartiles."""
    (low, high), shapes = line, list(like[FIRST_SHAPE:])
    if (structure := structure_of(form)) is not None:
        (points, rest), step = structure.separated(like), (high - low) / 2
        lines = [(low - step, low + step), (high - step, high + step)]
        if structure.is_shifted:
            rest[0] = low - 4 * step - 1
            lines = [(np.log(np.exp(low) - np.exp(rest[0])), np.log(np.exp(high) - np.exp(rest[0])))]
        return structure.joined(list(map(_over, structure.parts, points, lines)), rest)

    def spanned(low: Any, high: Any, *raw: Any) -> list[Any]:
        point = form.spanned(raw, (low, high), _QUARTILES, None if form.has_spread else 0.5)
        return [*point, form.rough_log_time(point, _QUARTILES[1]) - form.rough_log_time(point, _QUARTILES[0])]

    smooth = form.cached("over", lambda: Smooth(spanned, 2 + form.n_raw))
    if shapes and not (form.has_spread or form.placed_slots):  # the first shape does the work of a spread
        grid = np.linspace(-9, 14, 70)
        widths = smooth(0.0, 1.0, 0.0, 0.0, grid, *(np.ravel(each)[0] for each in shapes[1:]))[0][:, -1]
        shapes[0] = grid[np.nan_to_num(abs(np.log(np.divide.outer(high - low, widths))), nan=np.inf).argmin(axis=-1)]
    return list(np.moveaxis(smooth(low, high, 0.0, 0.0, *shapes)[0], -1, 0))[:-1]


class _Maker:
    def __init__(self, problem: Problem, structure: Structure, shapes: np.ndarray, walls: np.ndarray) -> None:
        self.problem, self.structure, self.shapes, self.walls = problem, structure, shapes[:4], walls
        slope, log_hazard = weibull_pilot(problem.terms.blocks, problem.outline)
        self.slope, self.log_hazard, self.last = slope[:, None], log_hazard[:, None], problem.outline.last[:, None]
        free = problem.chart.free
        self.added = free.index(structure.added) if structure.added in free else None

    def pilot(self, log_hazard: Any) -> np.ndarray:
        """The log time at which a Weibull fit has this cumulative hazard."""
        return self.last + (log_hazard - self.log_hazard) / self.slope

    def points(self, lines: Sequence[Line], added: Any, shapes: np.ndarray) -> np.ndarray:
        form = self.problem.form
        like = [0.0, 0.0, *shapes]
        for slot, value in zip(form.placed_slots, form.placed, strict=True):
            like[slot] = value
        points, rest = self.structure.separated(like)
        rest = rest if added is None else [added, *rest[1:]]
        raw = self.structure.joined(list(map(_over, self.structure.parts, points, lines)), rest)
        constants = self.problem.constants[:, :, None]
        return np.nan_to_num(self.problem.chart.from_raw(*raw, *constants)[0]).clip(*self.walls)

    def walled(self, x: np.ndarray, held: Sequence[int] = ()) -> Walled:
        low, high = (np.broadcast_to(each, x.shape).copy() for each in self.walls)
        low[..., held] = high[..., held] = x[..., held]
        return x, low, high

    def heights(self, x: np.ndarray) -> np.ndarray:
        return self.problem.heights(x.reshape(-1, x.shape[2]), np.arange(len(x)).repeat(x.shape[1])).reshape(len(x), -1)

    def failures(self) -> np.ndarray:
        """Each sample's log failure times; or if they are many, evenly spaced quantiles of them."""
        blocks, outline = [each for each in self.problem.terms.blocks if each.kind != "log_sf"], self.problem.outline
        count = int(np.clip(np.maximum(outline.failures, outline.rows).max(), 3, _MOST_FAILURES))
        if not blocks:
            return self.last.repeat(count, axis=1)
        y, weight = np.hstack([each.middle for each in blocks]), np.hstack([each.weight for each in blocks])
        order, shares = np.argsort(y), (np.arange(count) + 0.5) / count
        so_far = np.take_along_axis(weight, order, axis=1).cumsum(axis=1)
        picks = [np.searchsorted(each, shares * each[-1]) for each in so_far]
        return (
            np.take_along_axis(np.take_along_axis(y, order, axis=1), np.array(picks), axis=1) + outline.centre[:, None]
        )


class _PairMaker(_Maker):
    def starts(self, is_symmetric: bool) -> list[Walled]:
        whole, y, found = (self.pilot(_EARLY), self.pilot(_LATE)), self.failures(), []
        orders = [1] if is_symmetric else [1, -1]
        for lines, logit in (self._split(y), self._clusters(whole, y) if self.structure.is_mixture else self._ends(y)):
            for order in orders:
                added = order * logit if self.structure.is_mixture else None
                found += [self.walled(self.points(lines[::order], added, shapes)) for shapes in self.shapes]
        return found + [each for order in orders for each in self._alone(whole, order)]

    def _alone(self, whole: Line, order: int) -> list[Walled]:
        """The limit at which the other part is gone: it has no weight, or never comes."""
        chart, other = self.problem.chart, int(order > 0)
        own = self.structure.indexes[other]
        locations = [at for at, slot in zip(own, self.structure.parts[other].slots, strict=True) if slot == LOCATION]
        gone = [self.structure.added] if self.structure.is_mixture else locations
        if not gone or gone[0] in chart.fixed + chart.bounded:
            return []
        x = self.points([whole, whole], 0.0 if self.structure.is_mixture else None, self.shapes[0])
        x[..., chart.free.index(gone[0])] = FAR * (order if self.structure.is_mixture else 1)
        return [self.walled(x, [at for at, index in enumerate(chart.free) if index in own or index in gone])]

    def _split(self, y: np.ndarray) -> tuple[list[Line], np.ndarray]:
        """An early part and a late one; then a narrow part and a wide one."""
        shares, seen = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), -np.expm1(-np.exp(self.log_hazard))
        width = (_LATE - _EARLY) / self.slope
        early = np.quantile(y, shares / 2, axis=1).T, 0.5 * width + 0 * shares
        late = self.pilot(np.log(-np.log((1 - shares * seen) / 2))), 0.6 * width + 0 * shares
        middle = self.pilot(np.log(np.log(2))) + np.zeros(2)
        first, second = np.hstack([early[0], middle]), np.hstack([late[0], middle])
        widths = np.hstack([early[1], width * [0.7, 0.4]]), np.hstack([late[1], width * [3.0, 1.3]])
        weight = np.hstack([shares * seen, [[0.85, 0.4]] + 0 * seen])
        if not self.structure.is_mixture:  # the early mode is a wide one, and has the hazard of those failures
            widths = width * np.r_[1.5 + 0 * shares, 3.0, 6.0], width * np.r_[0.7 + 0 * shares, 0.8, 0.9]
            first = np.hstack([np.quantile(y, shares, axis=1).T, middle]) - 0.5 * widths[0] * np.log(weight / 4)
        lines = [(at - 0.56 * each, at + 0.44 * each) for at, each in zip((first, second), widths, strict=True)]
        return lines, np.log(weight / (1 - weight))

    def _ends(self, y: np.ndarray) -> tuple[list[Line], np.ndarray]:
        """A steep mode can only come last. It is tried on the last few failures, on twice as many, and so on."""
        sizes = np.unique(np.geomspace(2, max(0.7 * y.shape[1], 2), 7).astype(int))
        reach = np.maximum(self.last - y[:, -sizes], 0.02 / np.maximum(self.slope, 5))
        width = reach * (_LATE - _EARLY) / np.log(1 + sizes)
        early = self.pilot(_EARLY + 0.7 * sizes / y.shape[1]), self.pilot(_LATE + 1.5 * sizes / y.shape[1])
        late = self.last + 0.3 * width * (self.log_hazard < 1)
        return [early, (late - width, late)], np.zeros(1)

    def _clusters(self, whole: Line, y: np.ndarray) -> tuple[list[Line], np.ndarray]:
        """A second part over each run of failures; of each size, the runs at which that gains the most."""
        count, chosen = y.shape[1], []
        for size in np.unique(np.geomspace(3, max(0.7 * count, 3), 2 + int(1.6 * np.log(count))).astype(int)):
            runs = np.lib.stride_tricks.sliding_window_view(y, size, axis=1)
            runs = runs[:, np.unique(np.r_[0 : runs.shape[1] : max(size // 3, 1), runs.shape[1] - 1])]
            half = 0.75 * np.maximum(runs.std(axis=2), np.minimum(0.025, 0.12 / self.slope))
            weight = 0.6 * size / count * -np.expm1(-np.exp(self.log_hazard)) + 0 * half
            parts = np.array([runs.mean(axis=2) - half, runs.mean(axis=2) + half, np.log((1 - weight) / weight)])
            heights = self.heights(self.points([whole, tuple(parts[:2])], parts[2], self.shapes[0]))
            beside = np.pad(heights, [(0, 0), (1, 1)], constant_values=-np.inf)
            peaks = heights - 1e3 * ((heights <= beside[:, :-2]) | (heights < beside[:, 2:]))
            chosen.append(np.take_along_axis(parts, np.argsort(-peaks)[None, :, :_CLUSTERS], axis=2))
        low, high, logit = np.concatenate(chosen, axis=2)
        return [whole, (low, high)], logit


class _ShiftedMaker(_Maker):
    def starts(self, is_edge_still: bool) -> list[Walled]:
        """From the best law at each of a ladder of thresholds; and two that stay, at 0 and a spacing below the edge."""
        problem, y, edge = self.problem, self.failures(), self.problem.edge[:, None]
        if self.added is None:
            return [self.walled(self._at(problem.fixed[self.structure.added] + 0 * edge))]
        width = np.maximum(np.expm1(np.median(y, axis=1, keepdims=True) - edge), 0.3 * problem.unit[:, None])
        second = np.where(y > edge + 1e-9, y, np.inf).min(axis=1, keepdims=True)
        gaps = np.hstack([width * _GAPS / (1 + width * _GAPS), np.minimum(np.expm1(second - edge), 0.5)])
        x, low, high = self.walled(self._at(np.hstack([edge + np.log1p(-gaps), edge - FAR])))
        if problem.bounds[0, 0, self.added] == -np.inf:
            x[:, -1, self.added] = -FAR
        owner, (flat, *walls) = np.arange(len(x)).repeat(x.shape[1]), self.walled(x, [self.added])
        flat, floor, ceiling = (each.reshape(len(owner), -1) for each in (flat, *walls))
        slack = 1e-6 * problem.outline.failures[owner]
        x = maximise(lambda x, at: problem(x, owner[at]), flat, floor, ceiling, slack).x.reshape(low.shape)
        if is_edge_still:
            last = problem.chart.coordinate(self.structure.added, problem.edge - 1e-12, problem.placing)
            high[..., self.added] = np.minimum(high[..., self.added], last[:, None])
        return [(x[:, :-2], low[:, :-2], high[:, :-2]), self.walled(x[:, -2:], [self.added])]

    def _at(self, log_threshold: np.ndarray) -> np.ndarray:
        """The line through the first and last times, past each threshold, at the hazards that a Weibull gives them."""
        first = np.maximum(self.problem.outline.first, self.problem.edge)[:, None]
        last = np.maximum(self.last, first + 0.5 / self.slope)
        early, late = (each + np.log(-np.expm1(log_threshold - each)) for each in (first, last))
        spread = (late - early) / (self.slope * (last - first))
        line = tuple(late + spread * (each - self.log_hazard) for each in (_EARLY, _LATE))
        return self.points([line], log_threshold, self.shapes[0])  # type: ignore[list-item]


def is_symmetric(problem: Problem, structure: Structure) -> bool:
    """Whether the two parts can change places, with no change to the model."""
    named = {*problem.chart.fixed, *problem.chart.bounded, *problem.model.links.targets} - {None}
    own = range(structure.added + structure.is_mixture)
    return not structure.is_shifted and structure.families[0] == structure.families[1] and not named & {*own}


def composite_starts(problem: Problem, small: Problem, shapes: np.ndarray, walls: np.ndarray) -> Walled:
    """`small` is the problem without its covariates, and `shapes` has a row for each start of the other shapes."""
    structure, links = structure_of(problem.form), problem.model.links
    assert structure is not None
    if structure.is_shifted:
        is_edge_still = not links.stretches_time and links.targets in ((), (None,))
        found = _ShiftedMaker(small, structure, shapes, walls).starts(is_edge_still)
    else:
        found = _PairMaker(small, structure, shapes, walls).starts(is_symmetric(problem, structure))
    x, low, high = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
    return x, low, high
