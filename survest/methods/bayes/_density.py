"""The log posterior of every sample of a batch."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np

from survest._likelihood._problem import Mapped, Problem
from survest._likelihood._rows import Block
from survest._likelihood._terms import Terms
from survest._search._spurious import exchange
from survest._search._starts import room
from survest.families._composites import structure_of
from survest.families._form import LOCATION, SPREAD
from survest.families._parameters import WALL
from survest.methods._nodes import NODES, gauss_rule, merged
from survest.methods.bayes._parts import default_deviations, is_spike, mirrored
from survest.methods.bayes._priors import LinkedPrior

_POINTS, _VALUES = 8_000, 16_000  # computed at once, so that the working arrays stay in the cache


class LogPosterior:
    """In the coordinates x. A coordinate whose parameter has no prior gets a wide normal one.

    The coordinates are centred on the data, so those defaults are proper, weak and free of the unit of time. Every
    prior is cut off at the bounds. If it `is_ordered`, a point's like parts are taken in the order of their medians.
    """

    def __init__(self, problem: Problem, priors: dict[int, LinkedPrior], is_ordered: bool = False) -> None:
        self.problem, self.priors, self.is_ordered = problem, priors, is_ordered
        self._n_own, chart, count = len(problem.form.slots), problem.chart, problem.batch.size
        self._mean, self._precision = np.zeros((count, problem.size)), np.zeros((count, problem.size, problem.size))
        self._mean[:, : chart.size], deviations = _defaults(problem)
        own = np.arange(chart.size)
        self._precision[:, own, own] = np.array([index not in priors for index in chart.free]) / deviations**2
        if problem.design is not None:
            plain = [index not in priors for index in range(self._n_own, len(problem.model.names))]
            standardised = (problem.design.to_coefficients * problem.design.sizes[:, :, None])[:, plain]
            self._precision[:, chart.size :, chart.size :] = standardised.mT @ standardised / 10**2

    @classmethod
    def of(cls, problem: Problem, priors: dict[int, LinkedPrior]) -> Self:
        """With ties merged, and like parts in order unless the priors tell them apart."""
        found = cls(problem, priors)
        x = np.sin(np.arange(1.0, 1 + 8 * problem.size)).reshape(1, 8, -1)
        if (other := mirrored(problem, x)) is not None:
            found.is_ordered = np.allclose(found(x, [0], likelihood=False), found(other, [0], likelihood=False))
        return found if problem.design is not None else found.on(list(map(merged, problem.terms.blocks)))

    def on(self, blocks: list[Block]) -> Self:
        """The same posterior, from other rows."""
        other = copy(self)
        other.problem = self.problem.summing(Terms(self.problem.model, blocks))
        return other

    def coarse(self, runs: int) -> Self:
        """A stand-in from the Gauss rules of this many runs of the merged rows."""
        blocks = self.problem.terms.blocks
        return self if self.problem.design is not None else self.on([gauss_rule(each, runs) for each in blocks])

    def stand_ins(self) -> Iterator[tuple[Self, np.ndarray]]:
        """Ever finer ones, each with the samples that it saves work for; and last, the posterior itself."""
        blocks, runs = self.problem.terms.blocks, 1
        counts = np.array([np.count_nonzero(each.weight, axis=1) for each in blocks])
        can_shrink = np.array([[each.width is None and self.problem.design is None] for each in blocks])
        while (saves := np.where(can_shrink, counts.clip(max=runs * NODES), counts).sum(0) < 0.7 * counts.sum(0)).any():
            yield self.coarse(runs), saves
            runs = 2 if runs == 1 else 3 * runs
        yield self, ~saves

    def linked(self, x: np.ndarray, samples: np.ndarray, order: int = 0) -> Mapped:
        """The linked parameters, each one's log slope in its own coordinate, and the coefficients."""
        return self.problem.mapped(
            self.problem.chart.to_linked, x if order else self.ordered(x, samples), samples, order
        )

    def ordered(self, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
        if not self.is_ordered:
            return x
        order, signs = exchange(self.problem, x, samples)
        return signs * np.take_along_axis(x, order, axis=1)

    def column(self, index: int) -> int:
        """Where `linked` has one of the model's values."""
        return index + self._n_own * (index >= self._n_own)

    def _slope_columns(self) -> list[int]:
        return [index + self._n_own for index in self.priors if index < self._n_own]

    def __call__(self, x: np.ndarray, samples: Any, likelihood: bool = True) -> np.ndarray:
        """At points with the axes (samples, points, coordinates). Without the `likelihood`, it is the log prior."""
        values, samples, step = np.empty(x.shape[:2]), np.asarray(samples), max(_POINTS // x.shape[1], 1)
        for first in range(0, len(x), step):
            for start in range(0, x.shape[1], _POINTS):
                part = slice(first, first + step), slice(start, start + _POINTS)
                values[part] = self._at(x[part], samples[part[0]], likelihood)
        return np.where(values < np.inf, values, -np.inf)

    def weigh(self, x: np.ndarray, log_proposal: np.ndarray, sample: int) -> np.ndarray:
        """The log importance weights of one sample's draws."""
        return self(x[None], [sample])[0] - log_proposal

    def _at(self, x: np.ndarray, samples: np.ndarray, likelihood: bool) -> np.ndarray:
        problem, flat, offset = self.problem, x.reshape(-1, x.shape[2]), x - self._mean[samples, None]
        has_intervals = any(each.width is not None for each in problem.terms.blocks)
        is_plain = problem.design is None and not (has_intervals or problem.form.placed_slots)
        owners = samples if is_plain and len(samples) == 1 else samples.repeat(x.shape[1])
        linked = self.linked(flat, owners).value
        value = self._given(linked, owners).reshape(x.shape[:2])
        value -= 0.5 * np.einsum("spk,spk->sp", offset @ self._precision[samples], offset)
        value[is_spike(problem, flat, owners).reshape(value.shape)] = -np.inf
        if problem.chart.bounded:
            low, high = problem.bounds[:, samples, None]
            value[((x < low) | (x > high)).any(axis=2)] = -np.inf
        if likelihood and is_plain:
            value += self._over_rows(linked.T[: self._n_own].reshape(-1, *value.shape), samples)
        elif likelihood:
            value += problem(flat, owners, order=0).reshape(value.shape)
        return value

    def _given(self, linked: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The log of the user's priors, as a density of x."""
        value = linked[:, self._slope_columns()].sum(axis=1)
        return value + sum(prior(linked[:, self.column(index)], samples) for index, prior in self.priors.items())

    def _over_rows(self, linked: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The log-likelihood where there are far more points than rows, so that the points make the inner loop."""
        problem, total = self.problem, np.zeros(linked.shape[1:])
        raw, step = problem.form.to_raw(list(linked)), max(_VALUES // total.size, 12)
        raw[LOCATION] = raw[LOCATION] - problem.outline.centre[samples, None]
        for block in problem.terms.blocks:
            formula = problem.form.in_log_time(block.kind).program(0)
            for start in range(0, block.y.shape[1], step):
                y, weight = (each[samples, start : start + step].T[:, :, None] for each in (block.y, block.weight))
                terms = formula(*raw, y)[0] * weight
                total += terms.sum(axis=0) if weight.all() else terms.sum(axis=0, where=weight != 0)
        return total

    def smooth(self, x: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With its gradient and Hessian, to find the modes by. Here x has a row for each of the `samples`."""
        # A firm barrier holds a mode about as far from a spline's edge as the posterior's mass lies.
        barrier, offset = self.problem.barrier, x - self._mean[samples]
        value, gradient, hessian = (self.problem.softened(0.5 / barrier.n_rows) if barrier else self.problem)(
            x, samples
        )
        pull = (self._precision[samples] @ offset[:, :, None])[:, :, 0]
        value, gradient = value - 0.5 * np.vecdot(pull, offset), gradient - pull
        hessian = hessian - self._precision[samples]
        if not self.priors:
            return value, gradient, hessian
        linked = self.linked(x, samples, order=2)
        heights, slopes, bends = parts = np.zeros((3, *linked.value.shape))
        for index, prior in self.priors.items():
            parts[:, :, self.column(index)] = prior.smooth(linked.value[:, self.column(index)], samples)
        columns = self._slope_columns()
        heights[:, columns], slopes[:, columns] = linked.value[:, columns], 1.0
        more = linked.pull(slopes, bends[:, :, None] * np.eye(bends.shape[1]))
        return value + heights.sum(axis=1), gradient + more[0], hessian + more[1]


def _defaults(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The means and standard deviations of the default priors on the chart's coordinates, by sample."""
    outline, chart, slots = problem.outline, problem.chart, np.array(problem.chart.slots)
    if structure_of(problem.form):
        return np.zeros(chart.size), default_deviations(problem)
    spread = np.log(outline.spread + (not chart.moves_location) * abs(outline.centre))[:, None]
    shapes, location = 2 * np.maximum(room(problem) / WALL, 1), 10 + 2 * abs(problem.log_hazard[:, None])
    return spread * (slots == SPREAD), np.select([slots == LOCATION, slots == SPREAD], [location, 2.0], shapes)
