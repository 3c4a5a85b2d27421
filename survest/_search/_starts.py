"""Where the climbs start, and the walls that they stay within."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from survest._likelihood._problem import Problem
from survest._likelihood._rows import weibull_pilot
from survest.families import Family
from survest.families._parameters import WALL

_MOST_STARTS = 64


class Starts(NamedTuple):
    """Arrays of (samples, starts, coordinates)."""

    x: np.ndarray
    low: np.ndarray
    high: np.ndarray


def starts(problem: Problem) -> Starts:
    """Starts for the family's own coordinates: a grid of shapes, each with a law stretched over the data."""
    chart = problem.chart
    shapes, limit = _shape_grid(problem), walls(problem)[:, None]
    x = _spanning(problem, shapes) if 0 in chart.slots else _best_of_cloud(problem, shapes, limit)
    high = limit.repeat(x.shape[1], axis=1)
    start = Starts(x, -high, high)
    return _between_kinks(problem, *start) if problem.family._threshold and 0 in chart.slots else start


def is_large(problem: Problem) -> bool:
    """Whether a search on the sketch would save more than it costs."""
    count = len(_shape_grid(problem))
    return problem.batch.size == 1 and problem.terms.n_rows > (30_000 if count == 1 else max(4_000 // count, 500))


def with_effects(problem: Problem, start: Starts) -> Starts:
    """The starts, continued with the effects of any covariates."""
    if problem.covariates is None:
        return start
    effects, shape = (problem.covariates.start / problem.unit, -np.inf, np.inf), (*start.x.shape[:2], problem.n_effects)
    return Starts._make(
        np.dstack([own, np.broadcast_to(more, shape)]) for own, more in zip(start, effects, strict=True)
    )


def walls(problem: Problem) -> np.ndarray:
    """How far each coordinate may run from 0, by sample. The wall of a shape stands for its limit at infinity."""
    chart, outline = problem.chart, problem.outline
    limit = chart.walls.repeat(len(outline.centre), axis=0)
    if chart.n_raw > 2 and not (0 in chart.slots and 1 in chart.slots):
        # A shape must then do the work of the missing coordinate, and may rightly be huge.
        work = 10 / outline.spread * (1 if 0 in chart.slots else 1 + abs(outline.centre))
        roomy = (limit == WALL) & np.array([problem.family._parameters[at].domain.high > 1 for at in chart.free], bool)
        limit = np.where(roomy, np.clip(work, WALL, 700.0)[:, None], limit)
    return limit


def _shape_grid(problem: Problem) -> np.ndarray:
    return problem.family._cached(("starts", problem.chart.fixed), lambda: _grid(problem.family, problem.chart.slots))


def _grid(family: Family, slots: list[int]) -> np.ndarray:
    lists = [each.starts if 2 + at in slots else (0.0,) for at, each in enumerate(family._shapes)]
    if len(lists) == 1 and len(lists[0]) > 1:
        return np.array([start for start in lists[0] if abs(start) < WALL])[:, None]
    # On a wall the slope has vanished, so a start meant for one stands a little inside.
    lists = [tuple(np.clip(each, -6.0, 6.0) if abs(each) == WALL else each for each in choices) for choices in lists]
    if np.prod([len(each) for each in lists]) <= _MOST_STARTS:
        return np.array(list(product(*lists))).reshape(-1, len(lists)) if lists else np.zeros((1, 0))
    picks = qmc.Halton(len(lists), scramble=False).random(_MOST_STARTS)
    return np.array([[each[int(u * len(each))] for each, u in zip(lists, row, strict=True)] for row in picks])


def _spanning(problem: Problem, shapes: np.ndarray) -> np.ndarray:
    """Laws that hold the first and last rows where a Weibull does, so that no row starts out impossible."""
    outline, chart = problem.outline, problem.chart
    last = np.maximum(
        outline.last_failure if problem.family._can_be_cured else outline.last, outline.first + 0.5 * outline.spread
    )
    slope, log_hazard = weibull_pilot(_small(problem).terms.blocks, outline)
    ends = np.array([outline.first, last])
    given = np.concatenate([ends, log_hazard + slope * (ends - outline.last)])
    shares = np.array([0.0] if 1 in chart.slots else [0.0, 0.5, 1.0])
    (x,) = chart.spanning(
        *given[:, :, None, None], shares, *shapes.T[:, :, None], *problem._constants[:, :, None, None]
    )
    if chart.is_anchored and len(shapes) > 1:
        x = np.concatenate([x, _pulled_in(problem, x[:, :, [len(shares) // 2]])], axis=2)
    if x.shape[2] > 1:
        x = np.take_along_axis(x, _heights(_small(problem), x).argmax(axis=2)[:, :, None, None], axis=2)
    return x[:, :, 0]


def _pulled_in(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Each start, moved half way and all the way to a law that fits the bulk of the failures."""
    slots, blocks = problem.chart.slots, [block for block in _small(problem).terms.blocks if block.kind != "log_sf"]
    mean, square = (
        sum(np.vecdot(block.middle**power, block.weight) for block in blocks) / problem.outline.failures
        for power in (1, 2)
    )
    bulk = x.copy()
    bulk[..., slots.index(0)] = (mean / problem.unit)[:, None, None]
    if 1 in slots:
        bulk[..., slots.index(1)] = 0.5 * np.log(4 * (square - mean * mean))[:, None, None]
    return np.concatenate([0.5 * (x + bulk), bulk], axis=2)


def _small(problem: Problem) -> Problem:
    return problem.sketched if is_large(problem) or problem.covariates is not None else problem


def _heights(problem: Problem, x: np.ndarray) -> np.ndarray:
    points = x.reshape(-1, x.shape[-1])
    return problem.heights(points, np.arange(len(x)).repeat(len(points) // len(x))).reshape(x.shape[:-1])


def _best_of_cloud(problem: Problem, shapes: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """With no location to move, no formula puts a law over the data: take the best few of many trials."""
    chart, outline, count = problem.chart, problem.outline, len(limit)
    if not chart.size:
        return np.zeros((count, 1, 0))
    cloud = 2 * qmc.Halton(chart.size, scramble=False).random(60 * 3 ** min(chart.size, 4)) - 1
    x = np.sinh(cloud * np.arcsinh(limit))
    x[:, ::2] = np.sinh(2 * cloud[::2])  # half of them stay near the ordinary shapes
    if 1 in chart.slots:
        at = chart.slots.index(1)
        widest = np.log(outline.spread + abs(outline.centre))[:, None] + 3
        narrowest = np.log(outline.spread)[:, None] - 2
        x[:, :, at] = narrowest + (widest - narrowest) * 0.5 * (1 + cloud[:, at])
    best = np.argsort(-_heights(_small(problem), x), axis=1)[:, : 2 * len(shapes) + 2]
    return np.take_along_axis(x, best[:, :, None], axis=1)


def _between_kinks(problem: Problem, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> Starts:
    """A threshold cannot pass the first failure, and the likelihood has a kink wherever it passes another time.

    So each stretch between such times gets starts of its own, with its ends as their walls.
    """
    side, at, outline = problem.family._threshold, problem.chart.slots.index(0), problem.outline
    lower, upper, entry, _ = problem.batch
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
    near, far = (np.tile(each, x.shape[1] // count) for each in ends[::-1])
    low[:, :, at], high[:, :, at] = np.minimum(near, far), np.maximum(near, far)
    x[:, :, at] = near - side * np.minimum(0.5 * abs(near - far), 0.1)
    return Starts(x, low, high)
