"""Maximum likelihood that searches on a survey of the rows, and climbs the last steps on sums over all of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._design import Design
from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._likelihood._rows import Block, centred, sort_rows
from survest._likelihood._terms import Terms
from survest._search._climb import Summits, climb
from survest._search._estimates import BOUNDARY, Estimates
from survest._search._global import _onward, choose, distinct, identifiable, search
from survest._search._starts import Starts, starts, with_effects
from survest._search._verdict import report
from survest.data._batch import Batch
from survest.data._covariates import Encoding
from survest.methods import MLE
from survest.studies._partition_survey import Survey, pooled, require_unchanged, totals_of
from survest.studies._partitions import Partition, Partitions

_SCORED = 50_000  # rows whose scores a worker holds at once


class Frame(NamedTuple):
    """All that a worker needs to put its rows in a problem's coordinates."""

    model: Model
    centre: np.ndarray
    design: Design | None

    def terms(self, batch: Batch, with_source: bool = False) -> Terms | None:
        blocks, design = sort_rows(batch, with_source or self.design is not None), copy(self.design)
        centred(blocks, self.centre)
        if design is not None and batch.X is not None:
            design.X = batch.X
        return Terms(self.model, blocks, design) if blocks else None


class Sums:
    """As `Terms`, at the cost of a pass over the partitions. So the last pass' answers are kept."""

    def __init__(self, frame: Frame, parts: Partitions, encoding: Encoding | None, survey: Survey) -> None:
        self._frame, self._parts, self._encoding, self._totals = frame, parts, encoding, survey.totals
        self.n_rows = int(survey.totals["rows"])
        self._known: dict[bytes, Any] = {}

    def _total(self, function: Callable[..., Iterator[list[np.ndarray]]], *points: np.ndarray) -> list[np.ndarray]:
        summarise = partial(_sums, self._encoding, partial(function, self._frame, *points))
        totals, sums = self._parts.gather(summarise, _added)
        require_unchanged(self._totals, totals)
        return sums

    def __call__(self, linear: np.ndarray, samples: np.ndarray, order: int) -> list[np.ndarray]:
        points = {each.tobytes(): each for each in linear}
        if points.keys() - self._known.keys():
            sums = self._total(_derivatives, np.array(list(points.values())))
            self._known = dict(zip(points, zip(*sums, strict=True), strict=True))
        found = [self._known[each.tobytes()] for each in linear]
        return [np.array([each[rank] for each in found]) for rank in range(order + 1)]

    def score_products(self, linear: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        return self._total(_score_products, linear, jacobian)[0]


def _sums(encoding: Encoding | None, function: Callable[[Batch], list[np.ndarray]], part: Partition) -> Any:
    return totals_of(batch := part.batch(encoding)), function(batch)


def _added(parts: list[Any]) -> Any:
    totals, sums = zip(*parts, strict=True)
    return sum(totals[1:], totals[0]), [sum(each) for each in zip(*sums, strict=True)]


def _derivatives(frame: Frame, linear: np.ndarray, batch: Batch) -> list[np.ndarray]:
    (count, size), terms = linear.shape, frame.terms(batch)
    if terms is None:
        return [np.zeros((count, *(size,) * rank)) for rank in range(3)]
    return terms(linear, np.zeros(count, dtype=np.intp), 2)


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
    """A sample's problem with the scales of all the rows, and their sketch if there is one. `summing` makes it exact."""

    def __init__(self, model: Model, sample: Batch, design: Design | None, survey: Survey) -> None:
        super().__init__(model, sample, design)
        self._log_times = np.array([float(survey.totals["log_times"])])
        if survey.blocks:
            self.blocks = self._plain = [
                Block(each.kind, each.y - self.outline.centre, each.weight) for each in survey.blocks
            ]
            self.terms = Terms(model, self.blocks)

    def score_products(self, x: np.ndarray) -> np.ndarray:
        assert isinstance(self.terms, Sums)
        linear = self.mapped(self.chart.to_linear, x, np.arange(1), order=1)
        return self.terms.score_products(linear.value, linear.jacobian)


class PartitionedMLE(MLE):
    """It is run on the survey's sample, and gives the estimates of all the rows."""

    def __init__(self, parts: Partitions, encoding: Encoding | None, survey: Survey) -> None:
        self.parts, self.encoding, self.survey = parts, encoding, survey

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
        bare = copy(design)
        if design is not None:
            assert sampled.design is not None
            design = copy(design)
            design.X, design.start = sampled.design.X, sampled.design.start
        asked = Surveyed(sampled.model, sampled.batch, design, self.survey)
        near = identifiable(asked)
        frame = Frame(asked.model, asked.outline.centre, bare)
        exact = near.summing(Sums(frame, self.parts, self.encoding, self.survey))  # type: ignore[arg-type]
        return report(asked, exact, _onward(exact, climb(exact, _contenders(near, search(near)))))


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
    maxima = distinct(rough, 0, np.flatnonzero(rough.interior[0]))
    behind = rough.value[0, best] - rough.value[0]
    apart = (abs(rough.x[0, :, None] - rough.x[0, maxima]).max(axis=2, initial=0.0) > 0.15).all(axis=1)
    limits = distinct(rough, 0, np.flatnonzero(~rough.interior[0] & apart & (behind >= 0) & (behind < margin)))
    keep = list(dict.fromkeys([best, *maxima, *limits[:1]]))
    ends = Starts(rough.x[:, keep], rough.low[:, keep], rough.high[:, keep])
    ends.low[..., near.chart.size :], ends.high[..., near.chart.size :] = -np.inf, np.inf  # the lasso's zeros may move
    if near.design is None or rough.interior[0, keep].all() or not near.form.shapes:
        return ends
    # At a limit the slope has vanished, and could not show that the other rows bring the maximum back inside.
    return ends.joined(with_effects(near, Starts._make(each[:, :5] for each in starts(near))))
