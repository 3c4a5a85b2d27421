"""Find the highest maximum of an objective over a family, or the limit that it rises towards."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._problem import Problem
from survest._likelihood._starts import Starts, starts
from survest._numerics._newton import FLAT, maximise, pinned, without

_TOLERANCE = 2e-11  # of the objective, per failure
_SKETCH_ABOVE = 6_000  # rows × starts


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
        return Summits._make(each[np.arange(len(climbs)), climbs] for each in self)


def tolerance(problem: Problem) -> np.ndarray:
    return _TOLERANCE * problem.outline.failures


def climb(problem: Problem, start: Starts, objective: Callable[..., Any] | None = None) -> Summits:
    """Climb the likelihood, or another objective of the same scale, from every start."""
    count, width, size = start.x.shape
    owner = np.arange(count).repeat(width)
    x, low, high = (each.reshape(count * width, size) for each in start)
    function, precision = objective or problem, tolerance(problem)[owner]
    found = maximise(lambda points, rows: function(points, owner[rows]), x, low, high, precision)
    return survey(problem, found.x, found.value, found.gradient, found.hessian, found.settled, low, high)


def survey(problem: Problem, *arrays: np.ndarray) -> Summits:
    """Tell the interior maxima from the rest, given x, value, gradient, Hessian, whether settled, and the walls."""
    x, value, gradient, hessian, settled, low, high = arrays
    count = problem.batch.size
    held = pinned(x, gradient, low, high)
    information = np.where((value > -np.inf)[:, None, None], -hessian, 0.0)
    scale = problem.outline.failures.repeat(len(x) // count)[:, None]
    curvature, axes = np.linalg.eigh(without(held, information / scale[:, :, None]) if held.any() else information / scale[:, :, None])
    # A threshold against the first failure is an ordinary estimate; any other wall stands for a limit.
    walled = (held & ~threshold_axis(problem)).any(axis=1)
    interior = settled & ~walled & (curvature > FLAT * _TOLERANCE).all(axis=1)
    parts = x, value, gradient, hessian, held, curvature * scale, axes, interior, low, high
    return Summits._make(each.reshape(count, len(x) // count, *each.shape[1:]) for each in parts)


def is_flat(problem: Problem, best: Summits) -> np.ndarray:
    return best.curvature <= FLAT * tolerance(problem)[:, None]


def threshold_axis(problem: Problem) -> np.ndarray:
    slots = [*problem.chart.slots, *[-1] * problem.n_effects]
    return np.array([slot == 0 and problem.family._threshold != 0 for slot in slots], dtype=bool)


def search(problem: Problem, extra: np.ndarray | None = None) -> Summits:
    """Climb the likelihood from all the starts. A large sample is searched on its sketch, and finished in full."""
    start = starts(problem)
    if extra is not None:
        more = extra[:, None], start.low[:, :1], start.high[:, :1]
        start = Starts._make(np.concatenate(pair, axis=1) for pair in zip(start, more, strict=True))
    if problem.batch.size == 1 and problem.terms.n_rows > max(_SKETCH_ABOVE // start.x.shape[1], 500):
        rough = climb(problem.sketched, start)
        keep = _contenders(problem, rough)
        start = Starts(rough.x[:, keep], rough.low[:, keep], rough.high[:, keep])
    if problem.covariates is not None:
        effects = problem.covariates.start / problem.unit, -np.inf, np.inf
        shape = (*start.x.shape[:2], problem.n_effects)
        start = Starts._make(np.dstack([own, np.broadcast_to(more, shape)]) for own, more in zip(start, effects, strict=True))
    return climb(problem, start)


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
    limits = np.flatnonzero(close & ~rough.interior[0] & (rough.value[0] <= rough.value[0, best]))
    return rivals + distinct(rough, 0, limits)[:1] or [best]


def choose(problem: Problem, summits: Summits) -> np.ndarray:
    """For each sample the highest climb, unless that ran to a degenerate limit and another found a maximum."""
    value, interior = summits.value, summits.interior
    if value.shape[1] == 1:
        return np.zeros(len(value), dtype=np.intp)
    top = np.where(interior, value, -np.inf).argmax(axis=1)
    rows = np.arange(len(value))
    higher = value > (value[rows, top] + 10 * tolerance(problem))[:, None]
    has_maximum = interior.any(axis=1)
    if (higher & has_maximum[:, None]).any():
        higher &= ~_degenerate(problem, summits, top)
    rival = np.where(higher | ~has_maximum[:, None], value, -np.inf)
    return np.where(higher.any(axis=1) | ~has_maximum, rival.argmax(axis=1), top)


def _degenerate(problem: Problem, summits: Summits, top: np.ndarray) -> np.ndarray:
    """Whether a limit owes its height to an edge or a spike of the density that closes in on an observation.

    Such an edge pins the location far more sharply than at the interior maximum, while the spread that it comes from
    has collapsed to a fraction of the law's real width.
    """
    slots, (count, width, size) = problem.chart.slots, summits.x.shape
    if 0 not in slots:
        return np.zeros((count, width), dtype=bool)
    sharpness = abs(summits.hessian[:, :, slots.index(0), slots.index(0)]) / problem.unit[:, None] ** 2
    ratio = sharpness / sharpness[np.arange(count), top][:, None]
    raw, _ = problem.raw(summits.x.reshape(-1, size), np.arange(count).repeat(width))
    collapsed = np.exp(2 * raw[:, 1]).reshape(count, width) * sharpness < 0.2 * problem.outline.failures[:, None]
    return (ratio > 20) | ((ratio > 1.5) & collapsed)
