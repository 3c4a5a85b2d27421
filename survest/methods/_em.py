"""The EM algorithm."""

from collections import deque
from typing import Any

import numpy as np

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._numerics._newton import maximise
from survest._search._climb import Summits, climb, survey, threshold_axis, tolerance
from survest._search._estimates import Estimates
from survest._search._global import choose, identifiable, search
from survest._search._starts import Starts
from survest._search._verdict import report
from survest.data._batch import Batch
from survest.families._transforms import count_of
from survest.methods._complete import Expectation
from survest.methods._method import Method

_MAX_CYCLES, _PATIENCE = 200, 25
_LADDER = 2.0 ** np.arange(3, -9, -1)  # multiples of each extrapolation to try


class EM(Method):
    """Expectation–maximisation, ``method="em"``, with standard errors from Louis's identity.

    The missing data are the censored lifetimes and, in a compound family, the latent count. Each cycle takes two EM
    steps and extrapolates from them (SQUAREM), keeping only what raises the likelihood. A run that is still creeping
    after 25 cycles also tries Louis's acceleration, which is Newton's direction. The fitted model's
    ``diagnostics_.trace`` holds the log-likelihood after each cycle.
    """

    _name = "em"
    _is_maximum_likelihood = True
    _batch_rows = 2_000

    def _objection(self, model: Model, batch: Batch) -> str | None:
        if model.predictors and count_of(model.family) is None:
            return f"with covariates it is for families that have a hidden count, and {model.form.name} has none"
        return (
            "its steps cannot set a coefficient to 0, as the lasso must" if model.penalizer * model.l1_ratio else None
        )

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        reduced, runs = identifiable(problem), []

        def iterate(problem: Problem, start: Starts) -> Summits:
            runs.append(_Run(problem, start))
            return runs[-1].summits()

        summits = search(reduced, iterate)
        chosen, samples = choose(reduced, summits), np.arange(problem.batch.size)
        best = summits.pick(chosen)
        results = report(problem, reduced, _with_louis(reduced, summits, chosen))

        # A far limit is not reached by EM's steps, so it ends the trace of the run that came nearest.
        run = runs[-1]
        nearest = np.where(chosen < run.width, chosen, run.value.reshape(len(samples), -1).argmax(axis=1))
        trace = np.vstack([np.array(run.trace)[:, nearest + samples * run.width], best.value])
        for sample, values in enumerate(reduced.log_likelihood(trace, best.x, samples).T):
            results.note(sample, trace=values[: np.argmax(values) + 1].tolist())
        # A climb that is still rising may be bound for a limit, or only slow. Only the first is a result.
        if not best.interior.all():
            ahead = climb(reduced, Starts(best.x[:, None], best.low[:, None], best.high[:, None]))
            for sample in np.flatnonzero(~best.interior & (ahead.value[:, 0] > best.value + 0.01)).tolist():
                results.message[sample] += " EM nears a limit slowly: method='mle' gets closer."
            message = f"EM did not reach the maximum in {_MAX_CYCLES} cycles. Use method='mle'."
            results.fail(ahead.interior[:, 0] & ~best.interior, message)
        return results


def _with_louis(problem: Problem, summits: Summits, chosen: np.ndarray) -> Summits:
    """The summits, with Louis's information as the curvature of each chosen maximum."""
    samples = np.flatnonzero(summits.pick(chosen).interior)
    if not (len(samples) and problem.size):
        return summits
    hessian = summits.hessian.copy()
    hessian[samples, chosen[samples]] = -Expectation(
        problem, summits.x[samples, chosen[samples]], samples
    ).information()
    parts = summits.x, summits.value, summits.gradient, hessian, summits.interior, summits.low, summits.high
    return survey(problem, *(each.reshape(-1, *each.shape[2:]) for each in parts))


class _Run:
    """EM from every start at once."""

    def __init__(self, problem: Problem, start: Starts) -> None:
        self.problem, (count, self.width, size) = problem, start.x.shape
        self.x, self.low, self.high = (each.reshape(count * self.width, size).copy() for each in start)
        self.samples = np.arange(count).repeat(self.width)
        self.tolerance = tolerance(problem)[self.samples]
        self.signed = self._prepare()
        self.value = self.problem.heights(self.x, self.samples)
        self.trace, self.path = [self.value.copy()], deque([self.x.copy()], maxlen=6)
        self.summit = np.full(count, -np.inf)  # each sample's highest maximum so far
        self.secants = np.zeros((2, len(self.x), size, size))  # the latest pairs of EM steps, for extrapolation

        rows = np.flatnonzero(np.isfinite(self.value) & (size > 0))
        while len(rows) and len(self.trace) <= _MAX_CYCLES:
            self._cycle(rows)
            self.trace.append(self.value.copy())
            self.path.append(self.x.copy())
            rows = rows[~self._is_done(rows)]

    def _prepare(self) -> np.ndarray:
        """Move the starts to where EM can work, and mark the coordinate whose sign is the kind of compound, if any."""
        problem, count = self.problem, count_of(self.problem.model.family)
        self.x = np.where(threshold_axis(problem), self.high if problem.form.threshold > 0 else self.low, self.x)
        signed = np.zeros(problem.size, dtype=bool)
        if count is not None and count.has_kinds and not problem.model.links.is_warped:
            signed[: problem.chart.size] = np.array(problem.chart.slots) == problem.form.n_raw - 1
        self.x = self.x.clip(self.low, self.high)
        self.x[signed & (self.x == 0)] = 0.3  # at theta = 0, N is 1 and EM stands still
        self.x = np.where(signed & (self.x > self.high), self.high - 0.3, self.x).clip(self.low, self.high)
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
        expected = Expectation(self.problem, x, self.samples[rows])
        return maximise(expected, x, low, high, self.tolerance[rows], max_iterations=12).x

    def _cycle(self, rows: np.ndarray) -> None:
        x = self.x[rows]
        once = self._step(x, rows)
        twice = self._step(once, rows)
        first, second = once - x, twice - once
        bend = second - first

        # SQUAREM's parabola, at several lengths around its own.
        length = np.sqrt(np.vecdot(first, first) / (np.vecdot(bend, bend) + 1e-300))[:, None, None] * _LADDER[:, None]
        squared = x[:, None] + 2 * length * first[:, None] + length**2 * bend[:, None]
        # With more than one slow direction, a secant through the last few cycles does better than one length can.
        self.secants[:, rows, (len(self.trace) - 1) % x.shape[1]] = (
            np.array([first, bend]) / (abs(bend).max(axis=1) + 1e-300)[:, None]
        )
        firsts, bends = self.secants[:, rows]
        leap = -(first[:, None] @ np.linalg.pinv(bends, rtol=1e-9) @ firsts)
        # Towards a limit the steps shrink below rounding, and only the drift of several cycles shows the way.
        drift = 4 * (twice - self.path[0][rows])[:, None]
        ways = [leap, drift]
        if len(self.trace) > _PATIENCE:  # nearly all the information is missing, and EM's own steps tell too little
            ways.append((self._survey(rows, steps=2).x - x)[:, None])
        lines = [x[:, None] + _LADDER[:, None] * each for each in ways]
        trials = np.hstack([x[:, None], twice[:, None], squared, *lines])
        trials = np.clip(np.nan_to_num(trials), self.low[rows, None], self.high[rows, None])

        heights = self.problem.heights(trials.reshape(-1, x.shape[1]), self.samples[rows].repeat(trials.shape[1]))
        heights = np.where(abs(trials - x[:, None]).max(axis=2) < 4, heights.reshape(len(x), -1), -np.inf)
        heights[:, 0] = self.value[rows]
        heights[:, 1] = np.maximum(heights[:, 1], self.problem.heights(twice, self.samples[rows]))
        self.x[rows] = trials[np.arange(len(x)), heights.argmax(axis=1)]
        self.value[rows] = heights.max(axis=1)

    def _survey(self, rows: Any, steps: int = 0) -> Any:
        """The observed likelihood's slope and curvature, which judge EM; or the point some Newton steps on."""
        samples, low, high = self.samples[rows], self.low[rows], self.high[rows]
        return maximise(
            lambda x, at: self.problem(x, samples[at]), self.x[rows], low, high, self.tolerance[rows], None, steps
        )

    def _is_done(self, rows: np.ndarray) -> np.ndarray:
        end = self._survey(rows)
        np.maximum.at(self.summit, self.samples[rows][end.at_maximum], self.value[rows][end.at_maximum])
        done = end.settled
        if len(self.trace) > _PATIENCE + 10:
            gain = (self.value - self.trace[-11])[rows]
            behind = self.summit[self.samples[rows]] - self.value[rows]
            done |= (gain <= self.tolerance[rows]) | (behind > 30 * gain)
        return done

    def summits(self) -> Summits:
        end = self._survey(slice(None))
        return survey(self.problem, self.x, self.value, end.gradient, end.hessian, end.settled, self.low, self.high)
