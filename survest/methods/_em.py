"""The EM algorithm."""

from collections import deque
from typing import Any

import numpy as np

from survest._likelihood._problem import Problem
from survest._likelihood._starts import Starts
from survest._numerics._newton import maximise
from survest.families._transforms import PowerSeries
from survest.methods._complete import Expectation
from survest.methods._method import Method
from survest.methods._report import identifiable, report
from survest.methods._result import Estimates
from survest.methods._search import Summits, choose, climb, search, survey, tolerance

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

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        reduced, runs = identifiable(problem), []

        def iterate(problem: Problem, start: Starts) -> Summits:
            runs.append(_Run(problem, start))
            return runs[-1].summits()

        summits = search(reduced, iterate)
        chosen, samples = choose(reduced, summits), np.arange(problem.batch.size)
        best = summits.pick(chosen)
        results = report(problem, reduced, _with_louis(reduced, summits, chosen))

        trace = np.array(runs[-1].trace)[:, chosen + samples * summits.x.shape[1]]
        for sample, values in enumerate(reduced.log_likelihood(trace, best.x, samples).T):
            steps = values[: np.argmax(values) + 1].tolist()
            results.details[sample] = {**(results.details[sample] or {}), "trace": steps}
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
        family, slots = self.problem.family, self.problem.chart.slots
        if family._threshold and 0 in slots:
            at = slots.index(0)
            self.x[:, at] = (self.high if family._threshold > 0 else self.low)[:, at]
        has_kinds = isinstance(family, PowerSeries) and family._added[0].domain.low < 0
        signed = has_kinds & (np.array(slots) == 1 + len(family._shapes))
        self.x[signed & (self.x == 0)] = 0.3  # at theta = 0, N is 1 and EM stands still
        return signed

    def _step(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """One E-step and its M-step, which keeps to the E-step's kind of compound."""
        low = np.where(self.signed & (x >= 0), 1e-9, self.low[rows])
        high = np.where(self.signed & (x < 0), -1e-9, self.high[rows])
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
