"""Climb an objective from many starts, and tell the maxima from the other places where a climb can end."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._barrier import FAINT
from survest._likelihood._problem import Problem
from survest._numerics._newton import FLAT, Climbs, maximise, pinned, without
from survest._search._lasso import climb_kinked
from survest._search._spurious import Ends, futile, sifted
from survest._search._starts import Starts
from survest.families._composites import shift_of, structure_of
from survest.families._form import LOCATION, SPREAD

_TOLERANCE = 2e-11  # of the objective, per failure


class Summits(NamedTuple):
    """The ends of climbs, as arrays of (samples, climbs, …)."""

    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    held: np.ndarray  # coordinates that press against a wall
    curvature: np.ndarray  # the eigenvalues of the information in the other coordinates, lowest first
    axes: np.ndarray
    interior: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def pick(self, climbs: np.ndarray) -> Summits:
        """One climb for each sample, without the axis of climbs."""
        at = (slice(None), 0) if self.value.shape[1] == 1 else (np.arange(len(climbs)), climbs)
        return Summits._make([each[at] for each in self])

    def joined(self, other: Summits) -> Summits:
        return Summits._make(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True))


def tolerance(problem: Problem) -> np.ndarray:
    return _TOLERANCE * problem.outline.failures


def climb(problem: Problem, start: Starts, objective: Callable[..., Any] | None = None) -> Summits:
    """Climb the likelihood, or another objective of the same scale, from every start."""
    if problem.barrier is None or objective is not None or not problem.size:
        return _climb(problem, start, objective)
    ends = _climb(problem.softened(0.0), start)
    toll = problem.toll(ends.x.reshape(-1, problem.size), np.arange(len(ends.x)).repeat(ends.x.shape[1]))
    if (np.isfinite(toll) | (ends.value.ravel() == -np.inf)).all():
        return ends._replace(value=ends.value - np.nan_to_num(toll).reshape(ends.value.shape))
    for weight in np.geomspace(problem.barrier.n_rows**-0.5, FAINT, 5)[
        :-1
    ]:  # some end is no law: come at it from inside
        start = start._replace(x=_climb(problem.softened(weight), start).x)
    return _climb(problem, start)


def _climb(problem: Problem, start: Starts, objective: Callable[..., Any] | None = None) -> Summits:
    count, width, size = start.x.shape
    owner, function = np.arange(count).repeat(width), objective or problem
    x, low, high = (each.reshape(count * width, size) for each in start)

    def of_rows(x: np.ndarray, rows: np.ndarray) -> Any:
        return function(x, owner[rows])

    if problem.lasso is None:
        # A warp may take the density at a threshold to 0, and a climb that has run into that edge leaves it slowly.
        can_judge = width > 1 and not (problem.form.threshold and problem.model.predictors)
        abandon = partial(futile if structure_of(problem.form) else hopeless, problem, width) if can_judge else None
        end = maximise(of_rows, x, low, high, tolerance(problem)[owner], abandon)
    else:
        end = climb_kinked(problem, of_rows, owner, x, low, high, tolerance(problem)[owner])
    # The Hessian is as far off as the last step was long. In a large sample, another pass must gain more.
    close_enough = 1e-8 if problem.terms.n_rows < 10_000 else 1e-5 if problem.terms.n_rows < 100_000 else np.inf
    if (stale := np.flatnonzero(end.at_maximum & (end.unchecked > close_enough))).size:
        end.hessian[stale] = function(end.x[stale], owner[stale])[2]
    return survey(problem, end.x, end.value, end.gradient, end.hessian, end.settled, end.low, end.high)


def hopeless(problem: Problem, width: int, ended: Climbs, running: Climbs, iteration: int) -> Any:
    """The climbs that are about to reach a maximum that is in hand, cannot catch it up, or are degenerate."""
    if iteration >= 14:  # by now a climb to a maximum has arrived, and the rest only race each other to limits
        heights = ended.value.copy()
        heights[running.start] = running.value
        crawling = heights.reshape(-1, width).max(axis=1)[running.start // width] - running.value > 1000 * running.pace
    else:
        crawling = False
    if not ended.at_maximum.any():
        return crawling
    heights = np.where(ended.at_maximum, ended.value, -np.inf).reshape(-1, width)
    samples = running.start // width
    top = (heights.argmax(axis=1) + width * np.arange(len(heights)))[samples]
    behind = heights.ravel()[top] - running.value
    lost = (behind > 0) & (abs(running.x - ended.x[top]).max(axis=1) < 0.15)
    if iteration >= 8:
        lost |= behind > 50 * running.pace
    if iteration >= 6:
        lost |= (behind > -np.inf) & degenerate(problem, running.x, running.hessian, ended.hessian[top], samples, 0.1)
    return lost | crawling


def survey(problem: Problem, *arrays: np.ndarray) -> Summits:
    """Tell the interior maxima from the rest, given x, value, gradient, Hessian, whether settled, and the walls."""
    structure, count = structure_of(problem.form) if problem.chart.size else None, problem.batch.size
    x, value, gradient, hessian, settled, low, high = sifted(problem, structure, Ends(*arrays)) if structure else arrays
    held = pinned(x, gradient, low, high)
    scale = problem.outline.failures.repeat(len(x) // count)[:, None]
    information = -hessian / scale[:, :, None]
    if held.any():
        information = without(held, information)
        is_ordinary = ordinary_walls(problem, x, low, high, np.arange(count).repeat(len(x) // count))
        settled = settled & ~(held & ~is_ordinary).any(axis=1)
    curvature, axes = np.linalg.eigh(information)
    interior = settled & (curvature > FLAT * _TOLERANCE).all(axis=1)
    can_degenerate = (problem.form.shapes or problem.form.threshold) and not structure
    if can_degenerate and (suspects := np.flatnonzero(interior & (held | (abs(x) > 10)).any(axis=1))).size:
        # At the edge of a degenerate limit, rounding can pass for a maximum.
        collapsed = _log_spread(problem, x[suspects], suspects // (len(x) // count)) < np.log(1e-6)
        spiked = is_spike(problem, hessian[suspects], scale[suspects, 0])
        interior[suspects] = ~(spiked | (collapsed & problem.chart.moves_spread))
    parts = x, value, gradient, hessian, held, curvature * scale, axes, interior, low, high
    return Summits._make(each.reshape(count, len(x) // count, *each.shape[1:]) for each in parts)


def threshold_axis(problem: Problem) -> np.ndarray:
    axis = np.zeros(problem.size, dtype=bool)
    if problem.form.threshold and problem.chart.moves_location:
        axis[problem.chart.slots.index(LOCATION)] = True
    return axis


def shift_axis(problem: Problem) -> np.ndarray:
    axis = np.zeros(problem.size, dtype=bool)
    if (shift := shift_of(problem.form)) in problem.chart.free:
        axis[problem.chart.free.index(shift)] = True
    return axis


def ordinary_walls(problem: Problem, x: np.ndarray, low: np.ndarray, high: np.ndarray, samples: Any) -> np.ndarray:
    """A threshold at the first failure, or a coefficient that the lasso sets to 0, is an estimate and not a limit."""
    axes = threshold_axis(problem) | (problem.lasso is not None and np.arange(problem.size) >= problem.chart.size)
    if (shift := shift_axis(problem)).any():
        return axes | shift & (x == high) & (low < high) & (x < problem.bounds[1, samples])
    return axes


def is_spike(problem: Problem, hessian: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """Whether a threshold sits on a failure at which the density is unbounded."""
    return (abs(hessian.diagonal(axis1=1, axis2=2)) * threshold_axis(problem)).sum(axis=1) > 1e12 * failures


def is_flat(problem: Problem, best: Summits) -> np.ndarray:
    return best.curvature <= FLAT * tolerance(problem)[:, None]


def degenerate(
    problem: Problem, x: np.ndarray, hessian: np.ndarray, at_maximum: np.ndarray, samples: np.ndarray, fraction: float
) -> np.ndarray:
    """Whether a point owes its height to an edge or a spike of the density that closes in on an observation.

    Such an edge pins the location far more sharply than the Hessian `at_maximum` does, while the spread that it comes
    from has collapsed to a fraction of the law's real width.
    """
    if not problem.chart.moves_location or structure_of(problem.form):
        return np.zeros(len(x), dtype=bool)
    at = problem.chart.slots.index(LOCATION)
    sharpness = abs(hessian[:, at, at])
    ratio = sharpness / abs(at_maximum[:, at, at])
    if not (ratio > 1.5).any():
        return ratio > 1.5
    log_spread = _log_spread(problem, x, samples)
    share = np.exp(2 * log_spread) * sharpness / problem.outline.failures[samples]
    spiked = is_spike(problem, hessian, problem.outline.failures[samples])
    return (ratio > 1.5) & ((share < fraction) | (log_spread < np.log(1e-3)) | spiked)


def _log_spread(problem: Problem, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The family's own spread, as against that of the data."""
    return problem.central(x, samples)[:, SPREAD] - np.log(problem.unit[samples])
