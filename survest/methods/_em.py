"""The EM algorithm."""

from typing import Any

import numpy as np

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._likelihood._terms import Terms
from survest._numerics._newton import Climbs, maximise
from survest._search._climb import Summits, survey, threshold_axis, tolerance
from survest._search._estimates import Estimates
from survest._search._global import choose, identifiable, search
from survest._search._starts import starts, with_effects
from survest._search._verdict import report
from survest.data._batch import Batch
from survest.families._composites import shift_of, structure_of
from survest.families._transforms import count_of
from survest.methods._complete import Expectation
from survest.methods._method import Method
from survest.methods._nodes import gauss_rule, merged

_MAX_CYCLES, _PATIENCE = 30, 5
_LADDER = 2.0 ** np.arange(1, -4, -1)  # multiples of each extrapolation to try
_RUNS = 400  # of a Gauss rule, which stands in for more censored rows than it has points


class EM(Method):
    """Expectation–maximisation, ``method="em"``, with standard errors from Louis's identity.

    The missing data are the censored lifetimes, the count of a compound family and the component of a mixture. EM only
    climbs the hill that it starts on, so the search of `MLE` first finds the highest, and EM runs from the nearest
    ordinary start. Each cycle takes two EM steps and extrapolates from them (SQUAREM), keeping only what raises the
    likelihood. After five cycles it also tries Louis's acceleration, which is Newton's direction. The fitted model's
    ``diagnostics_.trace`` holds the log-likelihood after each cycle. If the run does not arrive, as it cannot at a
    limit, the search's result is the last entry, and the estimate.
    """

    _name = "em"
    _is_maximum_likelihood = True
    _batch_rows = 10_000

    def _objection(self, model: Model, batch: Batch) -> str | None:
        form, structure = model.form, structure_of(model.form)
        if form.placed_slots or shift_of(form) is not None:
            return f"its E-step integrates over censored lifetimes, and the law of {form.name} is not smooth in time"
        if model.predictors and count_of(model.family) is None and not (structure and structure.is_mixture):
            return f"with covariates it is for families that have a hidden count or component, and {form.name} has none"
        return (
            "its steps cannot set a coefficient to 0, as the lasso must" if model.penalizer * model.l1_ratio else None
        )

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        reduced, samples = identifiable(problem), np.arange(problem.batch.size)
        summits = search(reduced)
        chosen = choose(reduced, summits)
        goal, complete = summits.pick(chosen), _with_few_censored(reduced)
        run = _Run(reduced, complete, goal)

        x, value, hessian = summits.x.copy(), summits.value.copy(), summits.hessian.copy()
        x[run.arrived, chosen[run.arrived]] = run.x[run.arrived]
        if len(inside := np.flatnonzero(goal.interior)) and reduced.size:
            at = inside, chosen[inside]
            hessian[at] = -_sound(Expectation(complete, x[at], inside).information(), -hessian[at])
        parts = x, value, summits.gradient, hessian, summits.interior, summits.low, summits.high
        results = report(
            problem, reduced, survey(reduced, *(each.reshape(value.size, *each.shape[2:]) for each in parts))
        )

        traces = reduced.log_likelihood(np.vstack([*run.trace, goal.value]), goal.x, samples).T.tolist()
        for sample in np.flatnonzero(np.isfinite(goal.value)).tolist():
            *cycles, last = traces[sample]
            results.note(sample, trace=[*(each for each in dict.fromkeys(cycles) if -np.inf < each < last), last])
        return results


def _sound(louis: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The two are equal, unless nearly all the information is missing and the quadrature's error swamps the rest."""
    curvature, axes = np.linalg.eigh(observed)
    whiten = axes / np.sqrt(abs(curvature[:, None]))
    return np.where(
        abs(whiten.mT @ (louis - observed) @ whiten).max(axis=(1, 2), keepdims=True) < 1e-3, louis, observed
    )


def _with_few_censored(problem: Problem) -> Problem:
    """Each censored row is spread over many lifetimes, so it pays to merge them."""
    if problem.design is not None:
        return problem
    blocks = [each if each.kind == "log_pdf" else gauss_rule(merged(each), _RUNS) for each in problem.terms.blocks]
    return problem.summing(Terms(problem.model, blocks))


class _Run:
    """EM for every sample at once, from the start that is nearest to its `goal`."""

    def __init__(self, problem: Problem, complete: Problem, goal: Summits) -> None:
        self.problem, self.complete, self.tolerance = problem, complete, tolerance(problem)
        start, samples = with_effects(problem, starts(problem)), np.arange(len(goal.x))
        reached = goal.x[:, None].clip(start.low, start.high)
        distances = np.nan_to_num(abs(start.x - reached) + 1e3 * (reached != goal.x[:, None]), nan=np.inf).sum(axis=2)
        self.x, self.low, self.high = (each[samples, distances.argmin(axis=1)] for each in start)
        self.signed = self._prepare(goal.x)
        self.value = problem.heights(self.x, samples)
        self.trace, self.arrived = [self.value.copy()], np.zeros(len(samples), dtype=bool)

        rows = np.flatnonzero(np.isfinite(self.value) & np.isfinite(goal.value) & (problem.size > 0))
        while len(rows) and len(self.trace) <= _MAX_CYCLES:
            self._cycle(rows)
            gain, short = (self.value - self.trace[-1])[rows], (goal.value - self.value)[rows]
            self.trace.append(self.value.copy())
            self.arrived[rows] = goal.interior[rows] & (abs(self.x - goal.x)[rows].max(axis=1) < 1e-6)
            is_over = self.arrived[rows] | (short < np.where(goal.interior[rows], -1e-6, 1e-6))
            if len(self.trace) > _PATIENCE + 1:
                is_over |= gain <= 1e-3 * np.maximum(short, self.tolerance[rows])
            rows = rows[~is_over]

    def _prepare(self, goal: np.ndarray) -> np.ndarray:
        """Move the starts to where EM can work, and mark the coordinate whose sign is the kind of compound, if any."""
        problem, count = self.problem, count_of(self.problem.model.family)
        self.x = np.where(threshold_axis(problem), goal, self.x)  # a threshold's score jumps, so no step can move it
        signed = np.zeros(problem.size, dtype=bool)
        if count is not None and count.has_kinds and not problem.model.links.is_warped:
            signed[: problem.chart.size] = np.array(problem.chart.slots) == problem.form.n_raw - 1
        # At theta = 0, N is 1 and EM stands still.
        side = np.where((goal < 0) | (self.high <= 0), -0.3, 0.3)
        self.x = np.where(signed & (self.x == 0), side, self.x).clip(self.low, self.high)
        return signed

    def _step(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """One E-step and its M-step, which keeps to the E-step's kind of compound."""
        low, high = self.low[rows], self.high[rows]
        is_up = (x >= 0) & (high > 0)
        low, high = (
            np.where(self.signed & is_up, low.clip(1e-9), low),
            np.where(self.signed & ~is_up, high.clip(max=-1e-9), high),
        )
        x = x.clip(low, high)
        return maximise(Expectation(self.complete, x, rows), x, low, high, self.tolerance[rows], max_iterations=2).x

    def _cycle(self, rows: np.ndarray) -> None:
        x = self.x[rows]
        once = self._step(x, rows)
        twice = self._step(once, rows)
        first, bend = once - x, twice - 2 * once + x

        # SQUAREM's parabola, at several lengths around its own.
        length = np.sqrt(np.vecdot(first, first) / (np.vecdot(bend, bend) + 1e-300))[:, None, None] * _LADDER[:, None]
        squared = x[:, None] + 2 * length * first[:, None] + length**2 * bend[:, None]
        squared = np.where(abs(squared - x[:, None]).max(axis=2, keepdims=True) < 4, squared, x[:, None])
        trials = np.hstack([twice[:, None], squared]).clip(self.low[rows, None], self.high[rows, None])
        heights = self.problem.heights(trials.reshape(-1, x.shape[1]), rows.repeat(trials.shape[1])).reshape(len(x), -1)
        self._move(rows, trials[np.arange(len(x)), heights.argmax(axis=1)], heights.max(axis=1))
        if len(self.trace) > _PATIENCE:  # most of the information is missing, and EM's own steps tell too little
            end = self._accelerated(rows)
            self._move(rows, end.x, end.value)

    def _accelerated(self, rows: np.ndarray) -> Climbs:
        given = self.x[rows], self.low[rows], self.high[rows], self.tolerance[rows]
        return maximise(lambda x, at: self.problem(x, rows[at]), *given, max_iterations=5)

    def _move(self, rows: np.ndarray, x: np.ndarray, value: np.ndarray) -> None:
        better = value >= self.value[rows]
        self.x[rows[better]], self.value[rows[better]] = x[better], value[better]
