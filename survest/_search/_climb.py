"""Find the highest maximum of an objective over a family, or the limit that it rises towards."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._problem import Problem
from survest._likelihood._starts import Starts, is_large, starts, with_effects
from survest._numerics._newton import FLAT, Climbs, maximise, pinned, without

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


def tolerance(problem: Problem) -> np.ndarray:
    return _TOLERANCE * problem.outline.failures


def climb(problem: Problem, start: Starts, objective: Callable[..., Any] | None = None) -> Summits:
    """Climb the likelihood, or another objective of the same scale, from every start."""
    count, width, size = start.x.shape
    owner = np.arange(count).repeat(width)
    x, low, high = (each.reshape(count * width, size) for each in start)
    function, abandon = objective or problem, partial(hopeless, problem, width) if width > 1 else None
    end = maximise(lambda x, rows: function(x, owner[rows]), x, low, high, tolerance(problem)[owner], abandon)
    # The Hessian is as far off as the last step was long. In a huge sample, that is not worth another pass.
    if (stale := np.flatnonzero(end.at_maximum & (end.unchecked > 1e-8))).size and problem.terms.n_rows < 100_000:
        end.hessian[stale] = function(end.x[stale], owner[stale])[2]
    return survey(problem, end.x, end.value, end.gradient, end.hessian, end.settled, low, high)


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
        lost |= (behind > -np.inf) & _degenerate(problem, running.x, running.hessian, ended.hessian[top], samples, 0.1)
    return lost | crawling


def survey(problem: Problem, *arrays: np.ndarray) -> Summits:
    """Tell the interior maxima from the rest, given x, value, gradient, Hessian, whether settled, and the walls."""
    x, value, gradient, hessian, settled, low, high = arrays
    count = problem.batch.size
    held = pinned(x, gradient, low, high)
    scale = problem.outline.failures.repeat(len(x) // count)[:, None]
    information = -hessian / scale[:, :, None]
    if held.any():
        information = without(held, information)
        # A threshold against the first failure is an ordinary estimate; any other wall stands for a limit.
        settled = settled & ~(held & ~threshold_axis(problem)).any(axis=1)
    curvature, axes = np.linalg.eigh(information)
    interior = settled & (curvature > FLAT * _TOLERANCE).all(axis=1)
    can_degenerate = problem.chart.n_raw > 2
    if can_degenerate and (suspects := np.flatnonzero(interior & (held | (abs(x) > 10)).any(axis=1))).size:
        # At the edge of a degenerate limit, rounding can pass for a maximum.
        collapsed = _log_spread(problem, x[suspects], suspects // (len(x) // count)) < np.log(1e-6)
        spiked = is_spike(problem, hessian[suspects], scale[suspects, 0])
        interior[suspects] = ~(spiked | (collapsed & (1 in problem.chart.slots)))
    parts = x, value, gradient, hessian, held, curvature * scale, axes, interior, low, high
    return Summits._make(each.reshape(count, len(x) // count, *each.shape[1:]) for each in parts)


def is_spike(problem: Problem, hessian: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """Whether a threshold sits on a failure at which the density is unbounded."""
    return (abs(hessian.diagonal(axis1=1, axis2=2)) * threshold_axis(problem)).sum(axis=1) > 1e12 * failures


def is_flat(problem: Problem, best: Summits) -> np.ndarray:
    return best.curvature <= FLAT * tolerance(problem)[:, None]


def threshold_axis(problem: Problem) -> np.ndarray:
    slots = [*problem.chart.slots, *[-1] * problem.n_effects]
    return np.array([slot == 0 and problem.family._threshold != 0 for slot in slots], dtype=bool)


def search(problem: Problem, climb: Callable[[Problem, Starts], Summits] = climb) -> Summits:
    """Climb the likelihood from all the starts. A large sample is searched on its sketch, and finished in full."""
    start = starts(problem)
    if is_large(problem):
        rough = climb(problem.sketched, start)
        keep = _contenders(problem, rough)
        start = Starts(rough.x[:, keep], rough.low[:, keep], rough.high[:, keep])
    return climb(problem, with_effects(problem, start))


def distinct(summits: Summits, sample: int, climbs: np.ndarray) -> list[int]:
    """Of climbs that ended at the same place, the highest; highest first."""
    x, kept = summits.x[sample], []  # type: ignore[var-annotated]
    for index in climbs[np.argsort(-summits.value[sample, climbs], kind="stable")]:
        if not (abs(x[kept] - x[index]).max(axis=1, initial=0.0) < 0.02).any():
            kept.append(index)
    return kept


def _contenders(problem: Problem, rough: Summits) -> list[int]:
    """The ends of the search on a sketch that could win on all the data."""
    best = int(choose(problem.sketched, rough)[0])
    margin = 0.5 + (1e-5 if problem.covariates is None else 1e-2) * problem.outline.failures[0]
    close = rough.value[0] > rough.value[0, best] - margin
    rivals = distinct(rough, 0, np.flatnonzero(rough.interior[0] & (close | (problem.terms.n_rows < 20_000))))
    apart = (abs(rough.x[0, :, None] - rough.x[0, rivals]).max(axis=2, initial=0.0) > 0.15).all(axis=1)
    limits = np.flatnonzero(close & apart & ~rough.interior[0] & (rough.value[0] <= rough.value[0, best]))
    return rivals + distinct(rough, 0, limits)[:1] or [best]


def choose(problem: Problem, summits: Summits) -> np.ndarray:
    """For each sample the highest climb, unless that ran to a degenerate limit and another found a maximum."""
    value, interior = summits.value, summits.interior
    if value.shape[1] == 1:
        return np.zeros(len(value), dtype=np.intp)
    top = np.where(interior, value, -np.inf).argmax(axis=1)
    rows = np.arange(len(value))
    higher = value > (value[rows, top] + 10 * tolerance(problem))[:, None]
    has_maximum = interior[rows, top]
    if (higher & has_maximum[:, None]).any():
        samples, climbs = np.nonzero(higher)
        ends = summits.x[samples, climbs], summits.hessian[samples, climbs], summits.hessian[samples, top[samples]]
        higher[samples, climbs] = ~_degenerate(problem, *ends, samples, 0.2)
    rival = np.where(higher | ~has_maximum[:, None], value, -np.inf)
    return np.where(higher.any(axis=1) | ~has_maximum, rival.argmax(axis=1), top)


def _degenerate(
    problem: Problem, x: np.ndarray, hessian: np.ndarray, at_maximum: np.ndarray, samples: np.ndarray, fraction: float
) -> np.ndarray:
    """Whether a point owes its height to an edge or a spike of the density that closes in on an observation.

    Such an edge pins the location far more sharply than the Hessian `at_maximum` does, while the spread that it comes
    from has collapsed to a fraction of the law's real width.
    """
    if 0 not in problem.chart.slots:
        return np.zeros(len(x), dtype=bool)
    at = problem.chart.slots.index(0)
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
    raw = problem.mapped(problem.chart.to_raw, x[:, : problem.chart.size], samples)[0]
    return raw[:, 1] - np.log(problem.unit[samples])
