"""Maximum likelihood that searches on a survey of the rows, and climbs the last steps on sums over all of them."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._barrier import barrier_of
from survest._likelihood._design import Design
from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._likelihood._rows import Block, centred, sort_rows
from survest._likelihood._terms import Terms
from survest._search._climb import Summits, climb
from survest._search._estimates import BOUNDARY, Estimates
from survest._search._global import choose, distinct, identifiable, onward, search
from survest._search._starts import Starts, starts, with_effects
from survest._search._verdict import report
from survest.data._batch import Batch
from survest.data._covariates import Encoding
from survest.families._composites import structure_of
from survest.methods import MLE
from survest.studies._partition_survey import Survey, pooled, require_unchanged, totals_of
from survest.studies._partitions import Partition, Partitions

_RIVALS = 8  # maxima that are finished on all the rows
_SCORED = 50_000  # rows whose scores a worker holds at once


class Frame(NamedTuple):
    """All that a worker needs to put its rows in a problem's coordinates."""

    model: Model
    centre: np.ndarray
    design: Design | None
    has_barrier: bool  # one that differs from row to row

    def _design_of(self, batch: Batch) -> Design | None:
        design = copy(self.design)
        if design is not None and batch.X is not None:
            design.X = np.ascontiguousarray(batch.X)
        return design

    def terms(self, batch: Batch, with_source: bool = False) -> Terms | None:
        centred(blocks := sort_rows(batch, with_source or self.design is not None), self.centre)
        return Terms(self.model, blocks, self._design_of(batch)) if blocks else None

    def barrier(self, batch: Batch) -> Terms | None:
        return barrier_of(self.model, batch, self._design_of(batch)) if self.has_barrier else None


class Passes:
    """Sums over all the partitions. Each call may be a pass over them, so the last one's answers are kept."""

    def __init__(self, frame: Frame, parts: Partitions, encoding: Encoding | None, survey: Survey) -> None:
        self._frame, self._parts, self._encoding, self._totals = frame, parts, encoding, survey.totals
        self._known: dict[bytes, Any] = {}

    def total(self, function: Callable[..., list[np.ndarray]], *points: np.ndarray) -> list[np.ndarray]:
        summarise = partial(_sums, self._encoding, partial(function, self._frame, *points))
        totals, sums = self._parts.gather(summarise, _added)
        require_unchanged(self._totals, totals)
        return sums

    def derivatives(self, linear: np.ndarray) -> list[np.ndarray]:
        """At each point: the value, gradient and Hessian of the terms, and then those of the barrier."""
        points = {each.tobytes(): each for each in linear}
        if points.keys() - self._known.keys():
            sums = self.total(_derivatives, np.array(list(points.values())))
            self._known = dict(zip(points, zip(*sums, strict=True), strict=True))
        return list(map(np.array, zip(*(self._known[each.tobytes()] for each in linear), strict=True)))


class Sums(NamedTuple):
    """It stands where `Terms` do."""

    passes: Passes
    n_rows: int
    first: int = 0  # of the derivatives

    def __call__(self, linear: np.ndarray, samples: np.ndarray, order: int) -> list[np.ndarray]:
        return self.passes.derivatives(linear)[self.first : self.first + order + 1]


def _sums(encoding: Encoding | None, function: Callable[[Batch], list[np.ndarray]], part: Partition) -> Any:
    return totals_of(batch := part.batch(encoding)), function(batch)


def _added(parts: list[Any]) -> Any:
    totals, sums = zip(*parts, strict=True)
    return sum(totals[1:], totals[0]), [sum(each) for each in zip(*sums, strict=True)]


def _derivatives(frame: Frame, linear: np.ndarray, batch: Batch) -> list[np.ndarray]:
    count, size = linear.shape
    nothing, samples = [np.zeros((count, *(size,) * rank)) for rank in range(3)], np.zeros(count, dtype=np.intp)
    both = (
        nothing if each is None else each(linear, samples, 2) for each in (frame.terms(batch), frame.barrier(batch))
    )
    return [each for sums in both for each in sums]


def _score_products(frame: Frame, linear: np.ndarray, jacobian: np.ndarray, batch: Batch) -> list[np.ndarray]:
    total = np.zeros((1, jacobian.shape[2], jacobian.shape[2]))
    for start in range(0, batch.lower.shape[1], _SCORED):
        rows = batch.take((slice(None), slice(start, start + _SCORED)))
        scores, terms = np.zeros((rows.lower.shape[1], linear.shape[1])), frame.terms(rows, with_source=True)
        for block, each in terms.scores(linear) if terms is not None else ():
            assert block.source is not None
            scores[block.source[0]] += each[0] * np.sign(block.weight.T)
        scores = scores @ jacobian[0]
        total += scores.T * rows.counts @ scores
    return [total]


class Surveyed(Problem):
    """A sample's problem with the scales of all the rows, and any sketch of them. `summing` makes it exact."""

    def __init__(self, model: Model, sample: Batch, design: Design | None, survey: Survey) -> None:
        super().__init__(model, sample, design)
        self._log_times = np.array([float(survey.totals["log_times"])])
        if True in survey.strata:
            self.outline = self.outline._replace(rows=np.array([float(survey.strata[True].n_rows)]))
        if survey.blocks:
            self.blocks = self._plain = [
                Block(each.kind, each.y - self.outline.centre, each.weight) for each in survey.blocks
            ]
            self.terms = Terms(model, self.blocks)

    def score_products(self, x: np.ndarray) -> np.ndarray:
        assert isinstance(self.terms, Sums)
        linear = self.mapped(self.chart.to_linear, x, np.arange(1), order=1)
        return self.terms.passes.total(_score_products, linear.value, linear.jacobian)[0]


class PartitionedMLE(MLE):
    """It is run on the survey's sample, and gives the estimates of all the rows."""

    def __init__(self, parts: Partitions, encoding: Encoding | None, survey: Survey) -> None:
        self.parts, self.encoding, self.survey = parts, encoding, survey

    def _without_search(self, model: Model, batch: Batch) -> None:
        """The batch is only a sample of the rows."""

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        if problem.design is None:
            return self._maximum(problem, None)
        assert self.survey.guide is not None
        moments = self.survey.guide.moments
        design = _design(problem, pooled(moments.values()))
        results = self._maximum(problem, design)
        if results.status[0] == BOUNDARY and not problem.model.penalizer:  # as `MLE` does for a wild censored row
            other = _design(problem, moments[True], among=problem.batch.upper[0] < np.inf)
            if (design.sizes > 30 * other.sizes).any() and other.rank[0] == design.rank[0]:
                again = self._maximum(problem, other)
                return again if again.log_likelihood[0] > results.log_likelihood[0] - 1e-6 else results
        return results

    def _maximum(self, sampled: Problem, design: Design | None) -> Estimates:
        model, own = sampled.model, copy(design)
        if own is not None:
            assert sampled.design is not None and self.survey.guide is not None
            slopes = self.survey.guide.slopes
            own.X, own.start = sampled.design.X, sampled.design.start if slopes is None else slopes[None]
        near = identifiable(asked := Surveyed(model, sampled.batch, own, self.survey))
        frame = Frame(model, near.outline.centre, design, near.barrier is not None and near.barrier.n_rows > 1)
        sums: Any = Sums(Passes(frame, self.parts, self.encoding, self.survey), int(self.survey.totals["rows"]))
        exact = near.summing(sums)
        if frame.has_barrier:
            exact.barrier = sums._replace(first=3)
        if not (frame.has_barrier or (design is not None and structure_of(model.form))):
            summits = onward(exact, climb(exact, _contenders(near, search(near))))
            if design is None or np.isfinite(summits.value).any():
                return report(asked, exact, summits)
        # The sample's best points may make other rows impossible, so the coefficients are sought on all of them.
        return report(asked, exact, search(exact))


def _design(sampled: Problem, moments: tuple[np.ndarray, np.ndarray], among: Any = slice(None)) -> Design:
    """The design of all the rows, from their moments, and from their extremes, which the sample holds."""
    assert sampled.batch.X is not None
    (rows, weights), X = moments, sampled.batch.X[0, among]
    ends = np.array([X.min(axis=0), X.max(axis=0)])
    is_constant = np.ptp(ends, axis=0) <= 1e-15 * abs(ends).max(axis=0)
    rows, times = np.vstack([np.where(is_constant, ends[0], rows), ends]), np.ones((1, len(rows) + 2))
    return Design(sampled.model, Batch(times, times, weights=np.append(weights, [1e-200] * 2)[None], X=rows[None]))


def _contenders(near: Problem, rough: Summits) -> Starts:
    """Every maximum that the search found, and the best limit if that could win on all the rows."""
    best = int(choose(near, rough)[0])
    margin = 0.5 + (1e-5 if near.design is None else 1e-2) * near.outline.failures[0]
    maxima = distinct(rough, 0, np.flatnonzero(rough.interior[0]))[:_RIVALS]
    behind = rough.value[0, best] - rough.value[0]
    apart = (abs(rough.x[0, :, None] - rough.x[0, maxima]).max(axis=2, initial=0.0) > 0.15).all(axis=1)
    limits = distinct(rough, 0, np.flatnonzero(~rough.interior[0] & apart & (behind >= 0) & (behind < margin)))
    stand_ins = np.flatnonzero((rough.low[0] == rough.high[0]).any(axis=1) & bool(structure_of(near.form)))
    keep = list(dict.fromkeys([best, *maxima, *limits[:1], *stand_ins]))
    ends = Starts(rough.x[:, keep], rough.low[:, keep], rough.high[:, keep])
    ends.low[..., near.chart.size :], ends.high[..., near.chart.size :] = -np.inf, np.inf  # the lasso's zeros may move
    if near.design is None or rough.interior[0, keep].all() or not near.form.shapes:
        return ends
    # At a limit the slope has vanished, and could not show that the other rows bring the maximum back inside.
    return ends.joined(with_effects(near, Starts._make(each[:, :5] for each in starts(near))))
