"""Where the climbs start, and the walls that they stay within."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from survest._likelihood._problem import Problem
from survest._likelihood._rows import weibull_pilot
from survest._search._composite_starts import composite_starts
from survest.families._composites import structure_of
from survest.families._form import FIRST_SHAPE, LOCATION, SPREAD, Form
from survest.families._parameters import FAR, UNIT, WALL

_MOST_STARTS = 64
_SCATTERED = 8_000  # pairs of scattered starts, times rows


class Starts(NamedTuple):
    """Arrays of (samples, starts, coordinates)."""

    x: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def joined(self, other: "Starts") -> "Starts":
        return Starts._make(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True))


def starts(problem: Problem) -> Starts:
    """Starts for the family's own coordinates: a grid of shapes, each with a law stretched over the data."""
    small = problem.sketched if problem.design is not None or is_large(problem) else problem
    chart, shapes, (low, high) = small.chart, _shape_grid(small), walls(small)[:, :, None]
    if structure_of(chart.form) and chart.size:
        return Starts(*composite_starts(problem, small, shapes, np.array([low, high])))
    found = (
        [_spanning(small, shapes, low, high)]
        if chart.moves_location or (chart.form.placed_slots and chart.size)
        else []
    )
    may_rise = small.barrier is not None and bool(chart.bounded or chart.fixed)  # once it is bent to the user's values
    if not found or may_rise or any(chart.form.slots[at] < FIRST_SHAPE for at in chart.bounded):
        found.append(_best_of_cloud(small, 2 * len(shapes) + 2, low, high))
    x = found[0] if len(found) == 1 else np.concatenate(found, axis=1)
    start = Starts(x, low.repeat(x.shape[1], axis=1), high.repeat(x.shape[1], axis=1))
    return _between_kinks(small, *start) if chart.form.threshold and chart.moves_location else start


def is_large(problem: Problem) -> bool:
    """Whether a search on the sketch would save more than it costs, and risks."""
    count, rows = len(_shape_grid(problem)), problem.terms.n_rows
    if structure_of(problem.form) or problem.form.placed_slots:
        return problem.batch.size == 1 and rows > 2_000 and problem.form.sketch_cells > 0
    if len(problem.model.predictors) > problem.model.links.stretches_time:  # the sketch leaves those effects out
        return problem.batch.size == 1 and count > 1 and rows > 4_000
    return problem.batch.size == 1 and rows > (30_000 if count == 1 else max(4_000 // count, 500))


def with_effects(problem: Problem, start: Starts) -> Starts:
    """The starts, continued with any coefficients."""
    if problem.design is None:
        return start
    if problem.model.links.is_warped and not problem.form.shapes:  # the effect is the only shape, and changes the chart
        samples = np.arange(problem.batch.size).repeat(start.x.shape[1])
        raw = problem.sketched.central(start.x.reshape(len(samples), problem.chart.size), samples)
        x = problem.coordinates(np.pad(raw, [(0, 0), (0, problem.model.n_coefficients)]), samples)
        start = start._replace(x=x[:, : problem.chart.size].reshape(start.x.shape))
    shape = (*start.x.shape[:2], problem.model.n_coefficients)
    more = problem.start[:, None], np.array(-np.inf), np.array(np.inf)
    return Starts._make(np.dstack([own, np.broadcast_to(each, shape)]) for own, each in zip(start, more, strict=True))


def scattered(problem: Problem, first: Starts) -> list[Starts]:
    """Covariates on a shape that has several maxima have several too. In a small sample, starts at 0 may miss some."""
    model, reach = problem.model, np.zeros(problem.size)
    for (at, _), columns in zip(model.predictors, model.columns, strict=True):
        if at is not None:
            each = model.form.parameters[at]
            reach[problem.chart.size :][columns] = 2.0 if each.role == "shape" and len(each.starts) > 1 else 0.5
    if not (reach > 1).any():
        return []
    count = np.clip(_SCATTERED // problem.terms.n_rows, 2, 12)
    steps = reach * np.random.default_rng(0).normal(size=(count, problem.size))
    x = first.x + np.vstack([steps, -steps])
    return [Starts(x, *(np.broadcast_to(each, x.shape) for each in first[1:]))]


def far_sides(problem: Problem) -> list[tuple[int, float]]:
    """Each coordinate and far value at which the law is that of a limit, as at its wall it is not yet."""
    chart = problem.chart
    # The location and the spread must run off with most of them, but not with a share.
    can_follow = chart.is_anchored and chart.anchors_spread == problem.form.has_spread
    free = [(at, problem.form.parameters[index]) for at, index in enumerate(chart.free)]
    sides = [(at, far) for at, each in free for far in each.far if can_follow or each.domain is UNIT]
    return [(at, far) for at, far in sides if not chart.bounded or np.isinf(problem.bounds[int(far > 0), :, at]).all()]


def held_far(problem: Problem, start: Starts, at: int, far: float) -> Starts:
    """One start for each sample, moved to a far limit."""
    other = Starts._make(each.copy() for each in start)
    for each in other:
        each[:, :, at] = far
    shapes = [index for index, slot in enumerate(problem.chart.slots) if slot >= FIRST_SHAPE and index != at]
    if problem.form.has_spread or not shapes or problem.form.parameters[problem.chart.free[at]].domain is UNIT:
        return other
    # The shape that does a spread's work must follow, and further than a climb could take it.
    x = (other.x + np.outer(np.arange(-20, 21), np.eye(other.x.shape[2])[shapes[0]])).clip(other.low, other.high)
    heights = _heights(problem if x.shape[2] == problem.size else problem.sketched, x)
    return other._replace(x=np.take_along_axis(x, heights.argmax(axis=1)[:, None, None], axis=1))


def room(problem: Problem) -> np.ndarray:
    """How far each of the chart's coordinates may run from 0, by sample. The wall of a shape stands for infinity."""
    chart, outline = problem.chart, problem.outline
    limit = chart.walls.repeat(len(outline.centre), axis=0)
    if problem.form.shapes and not (chart.anchors_spread or chart.is_unit_free):
        # A shape must then do the work of the missing coordinate, and may rightly be huge.
        work = 10 / outline.spread * (1 if chart.is_anchored else 1 + abs(outline.centre))
        roomy = (limit == WALL) & np.array([problem.form.parameters[at].domain.high > 1 for at in chart.free], bool)
        limit = np.where(roomy, np.clip(work, WALL, 700.0)[:, None], limit)
    return limit


def walls(problem: Problem) -> np.ndarray:
    """The low and the high ends of that room, within the user's bounds."""
    limit = depth = room(problem)
    if problem.batch.entry is not None and problem.form.can_be_cured:
        # Among those who enter deep in the tail, a share that is cured may be large however small it was at birth.
        depth = np.where([problem.form.parameters[at].far == (-FAR,) for at in problem.chart.free], 700.0, limit)
    if not problem.chart.bounded:
        return np.array([-depth, limit])
    low, high = problem.bounds[:, :, : problem.chart.size]
    inner = np.minimum(-depth, high - 1), np.maximum(limit, low + 1)
    return np.array([np.where(low > -np.inf, low, inner[0]), np.where(high < np.inf, high, inner[1])])


def _shape_grid(problem: Problem) -> np.ndarray:
    return problem.form.cached(("starts", problem.chart.fixed), lambda: _grid(problem.form, problem.chart.slots))


def _grid(form: Form, slots: list[int]) -> np.ndarray:
    lists = [each.starts if slot in slots else (0.0,) for slot, each in enumerate(form.shapes, FIRST_SHAPE)]
    if len(lists) == 1 and len(lists[0]) > 1:
        return np.array([start for start in lists[0] if abs(start) < WALL])[:, None]
    # On a wall the slope has vanished, so a start meant for one stands a little inside.
    lists = [tuple(np.clip(each, -6.0, 6.0) if abs(each) == WALL else each for each in choices) for choices in lists]
    if np.prod([len(each) for each in lists]) <= _MOST_STARTS:
        return np.array(list(product(*lists))).reshape(-1, len(lists)) if lists else np.zeros((1, 0))
    picks = qmc.Halton(len(lists), scramble=False).random(_MOST_STARTS)
    return np.array([[each[int(u * len(each))] for each, u in zip(lists, row, strict=True)] for row in picks])


def _spanning(problem: Problem, shapes: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Laws that hold the first and last rows where a Weibull does, so that no row starts out impossible."""
    outline, chart = problem.outline, problem.chart
    last = outline.last_failure if problem.form.can_be_cured else outline.last
    slope, log_hazard = weibull_pilot(problem.terms.blocks, outline)
    ends = np.array([outline.first, np.maximum(last, outline.first + 0.5 * outline.spread)])
    given = np.concatenate([ends, log_hazard + slope * (ends - outline.last)])
    shares = np.array([0.0] if chart.moves_spread or not chart.moves_location else [0.0, 0.5, 1.0])
    if chart.bounded:
        shapes = shapes.copy()
        for at, slot in enumerate(chart.slots):
            if slot >= FIRST_SHAPE:
                shapes[:, slot - FIRST_SHAPE] = shapes[:, slot - FIRST_SHAPE].clip(low[0, 0, at], high[0, 0, at])
        shapes = shapes[np.sort(np.unique(shapes, axis=0, return_index=True)[1])]
    constants = problem.constants[:, :, None, None]
    (x,) = chart.spanning(*given[:, :, None, None], shares, *shapes.T[:, :, None], *constants)
    if chart.is_anchored and len(shapes) > 1:
        x = np.concatenate([x, _pulled_in(problem, x[:, :, [len(shares) // 2]])], axis=2)
    if chart.bounded:
        x = x.clip(low[:, None], high[:, None])
    if x.shape[2] > 1:
        x = np.take_along_axis(x, _heights(problem, x).argmax(axis=2)[:, :, None, None], axis=2)
    return x[:, :, 0]


def _pulled_in(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Each start, moved half way and all the way to a law that fits the bulk of the failures."""
    slots, blocks = problem.chart.slots, [block for block in problem.terms.blocks if block.kind != "log_sf"]
    mean, square = (
        sum(np.vecdot(block.middle**power, block.weight) for block in blocks) / problem.outline.failures
        for power in (1, 2)
    )
    bulk = x.copy()
    bulk[..., slots.index(LOCATION)] = (mean / problem.unit)[:, None, None]
    if SPREAD in slots:
        bulk[..., slots.index(SPREAD)] = 0.5 * np.log(4 * (square - mean * mean))[:, None, None]
    return np.concatenate([0.5 * (x + bulk), bulk], axis=2)


def _heights(problem: Problem, x: np.ndarray) -> np.ndarray:
    points = x.reshape(-1, x.shape[-1])
    return problem.heights(points, np.arange(len(x)).repeat(len(points) // len(x))).reshape(x.shape[:-1])


def _best_of_cloud(problem: Problem, count: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """With no location to move at will, no formula puts a law over the data: take the best few of many trials."""
    chart, outline = problem.chart, problem.outline
    if not chart.size:
        return np.zeros((len(low), 1, 0))
    cloud = 2 * qmc.Halton(chart.size, scramble=False).random(60 * 3 ** min(chart.size, 4)) - 1
    x = np.sinh(cloud * np.arcsinh(np.minimum(room(problem), 700.0))[:, None])
    x[:, ::2] = np.sinh(2 * cloud[::2])  # half of them stay near the ordinary shapes
    if chart.moves_spread:
        at = chart.slots.index(SPREAD)
        widest = np.log(outline.spread + abs(outline.centre))[:, None] + 3
        narrowest = np.log(outline.spread)[:, None] - 2
        x[:, :, at] = narrowest + (widest - narrowest) * 0.5 * (1 + cloud[:, at])
    x = x.clip(low, high)
    return np.take_along_axis(x, np.argsort(-_heights(problem, x), axis=1)[:, :count, None], axis=1)


def _between_kinks(problem: Problem, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> Starts:
    """A threshold cannot pass the first failure, and the likelihood has a kink wherever it passes another time.

    So each stretch between such times gets starts of its own, with its ends as their walls.
    """
    side, at, outline = problem.form.threshold, problem.chart.slots.index(LOCATION), problem.outline
    lower, upper, entry = problem.batch.lower, problem.batch.upper, problem.batch.entry
    present = problem.batch.counts > 0
    latest = side * np.log(upper if side > 0 else np.maximum(lower, 0.0))
    edge = np.where(present, latest, np.inf).min(axis=1, keepdims=True)
    times = side * np.log(np.hstack([lower, upper if side < 0 else lower * 0, lower * 0 if entry is None else entry]))
    bounded = np.tile(present & (upper < np.inf), 3)
    times = -np.sort(-np.where(bounded & (times < edge), times, -np.inf), axis=1)
    times[:, 1:][times[:, 1:] == times[:, :-1]] = -np.inf
    times = -np.sort(-times, axis=1)
    kinks = np.hstack([edge, times[:, : min(np.isfinite(times).sum(axis=1).max(), 30)], np.full_like(edge, -np.inf)])

    # Each wall stands a rounding error inside its stretch.
    margin = 2e-15 * (1 + abs(edge) + abs(outline.centre[:, None]))
    ends = [
        (side * each - outline.centre[:, None]) / problem.unit[:, None]
        for each in (kinks[:, 1:] + margin, kinks[:, :-1] - margin)
    ]
    count = ends[0].shape[1]
    x, low, high = (np.repeat(each, count, axis=1) for each in (x, low, high))
    near, far = (np.tile(each, x.shape[1] // count).clip(low[:, :, at], high[:, :, at]) for each in ends[::-1])
    low[:, :, at], high[:, :, at] = np.minimum(near, far), np.maximum(near, far)
    x[:, :, at] = near - side * np.minimum(0.5 * abs(near - far), 0.1)
    return Starts(x, low, high)
