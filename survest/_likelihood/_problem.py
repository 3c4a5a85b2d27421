"""A family and some samples, ready for any method of estimation."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._chart import Chart
from survest._likelihood._rows import centred, outline, rough_log_hazard, sort_rows
from survest._likelihood._sketch import sketch
from survest._likelihood._terms import Terms
from survest.data._batch import Batch
from survest.families import Family
from survest.families._law import Tails


class Covariates(NamedTuple):
    """Uncorrelated columns of unit variance, which shift the location of one sample's rows."""

    matrix: np.ndarray
    to_coefficients: np.ndarray  # maps their effects to those of the user's columns
    names: list[str]
    means: np.ndarray  # of the user's columns, where the location is that of the fit
    sizes: np.ndarray  # their standard deviations
    penalty: np.ndarray  # half of this quadratic form in the effects is taken off the log-likelihood
    start: np.ndarray


class Problem:
    """The log-likelihood of each sample of a batch, in the coordinates x of a `Chart`.

    Arrays of x have a row per point, and `samples` says which sample each point belongs to. With covariates, x and
    `raw` go on with their effects. `fixed` maps positions of parameters to linked values, one or one per sample.
    """

    def __init__(
        self,
        family: Family,
        batch: Batch,
        fixed: Mapping[int, Any] | None = None,
        covariates: Covariates | None = None,
    ) -> None:
        self.family, self.batch, self.covariates = family, batch, covariates
        self.blocks = sort_rows(batch, with_source=covariates is not None)
        units = batch.counts.sum(axis=1) if batch.weights is not None else np.full(batch.size, batch.lower.shape[1])
        self._plain = self.blocks  # the rows with the starting effects of any covariates taken out
        if covariates is not None:
            self._plain = sort_rows(batch.scaled(np.exp(covariates.matrix @ -covariates.start)))
        self.outline = outline(self._plain, units)
        exact = self.blocks[0]
        centred(self.blocks if covariates is None else self.blocks + self._plain, self.outline.centre)
        self._log_times = np.zeros(batch.size)  # turns the density of log T into that of T
        if exact.kind == "log_pdf":
            self._log_times = np.vecdot(exact.y, exact.weight) + self.outline.centre * exact.weight.sum(axis=1)
        self.terms = Terms(family, self.blocks, None if covariates is None else covariates.matrix)
        self._fix(fixed or {})

    def _fix(self, fixed: Mapping[int, Any]) -> None:
        self.fixed = dict(sorted(fixed.items()))
        self.chart = Chart.of(self.family, tuple(self.fixed))
        self.n_effects = 0 if self.covariates is None else self.covariates.matrix.shape[1]
        self.size = self.chart.size + self.n_effects
        spread = self.outline.spread
        self.unit = spread if 1 in self.chart.slots else np.maximum(spread, 0.5)
        anchors: list[Any] = [spread] * 4  # unused without shapes
        if self.chart.n_raw > 2:
            seen = -np.expm1(-np.exp(self.log_hazard))
            anchors = [*Tails.of(0.15 * seen), *Tails.of(0.85 * seen)]
        values = [np.broadcast_to(value, spread.shape) for value in self.fixed.values()]
        self._constants = np.array([self.outline.centre, self.unit, *anchors, *values])

    def holding(self, fixed: Mapping[int, Any]) -> Problem:
        """The same problem with more parameters fixed."""
        if not fixed:
            return self
        other = copy(self)
        other.__dict__.pop("sketched", None)
        other._fix({**self.fixed, **fixed})
        return other

    def summing(self, terms: Terms) -> Problem:
        """Another objective, in the same coordinates."""
        other = copy(self)
        other.terms = terms
        return other

    def sample(self, index: Any) -> Problem:
        """The problem of one sample, or of some."""
        if self.batch.size == 1 and np.size(index) == 1:
            return self
        rows = np.atleast_1d(index)
        fixed = {at: np.broadcast_to(value, self.batch.size)[rows] for at, value in self.fixed.items()}
        return Problem(self.family, self.batch.take(rows), fixed)

    @cached_property
    def log_hazard(self) -> np.ndarray:
        """Roughly, the log cumulative hazard at each sample's last time: how much of the law the data see."""
        return rough_log_hazard(self._plain, self.outline)

    @cached_property
    def sketched(self) -> Problem:
        """A small stand-in for one large sample, in the same coordinates, but with no covariates."""
        other = copy(self)
        if self.covariates is not None:
            other.covariates = None
            other._fix(self.fixed)
        other.terms = Terms(self.family, [sketch(block) for block in self._plain])
        return other

    def constants(self, samples: np.ndarray) -> np.ndarray:
        return self._constants if self.batch.size == 1 else self._constants[:, samples]

    def mapped(self, smooth: Any, points: np.ndarray, samples: np.ndarray, order: int = 0) -> list[np.ndarray]:
        """One of the chart's maps."""
        constants = self.constants(samples)
        return smooth(*points.T, *(constants if points.shape[1] else self._constants[:, samples]), order=order)

    def raw(self, x: np.ndarray, samples: np.ndarray, order: int = 1) -> list[np.ndarray]:
        """Raw coordinates, with their derivatives up to the order."""
        k = self.chart.size
        own = self.mapped(self.chart.to_raw, x[:, :k], samples, order)
        return own if self.covariates is None else self.with_coefficients(own, x, self.chart.n_raw)

    def with_coefficients(self, own: list[np.ndarray], x: np.ndarray, at: int) -> list[np.ndarray]:
        """Insert the user's coefficients among the outputs of one of the chart's maps, and among its derivatives."""
        assert self.covariates is not None
        k, matrix = self.chart.size, self.unit * self.covariates.to_coefficients
        padded = (np.pad(part, [(0, 0), (0, 0), *[(0, self.n_effects)] * rank]) for rank, part in enumerate(own))
        full = [np.insert(part, [at] * len(matrix), 0.0, axis=1) for part in padded]
        full[0][:, at : at + len(matrix)] = x[:, k:] @ matrix.T
        if len(full) > 1:
            full[1][:, at : at + len(matrix), k:] = matrix
        return full

    def coordinates(self, raw: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The x of raw coordinates."""
        x = self.mapped(self.chart.from_raw, raw[:, : self.chart.n_raw], samples)[0]
        if self.covariates is None:
            return x
        return np.hstack(
            [x, raw[:, self.chart.n_raw :] @ np.linalg.pinv(self.unit * self.covariates.to_coefficients).T]
        )

    def penalty(self, x: np.ndarray) -> Any:
        if self.covariates is None:
            return 0.0
        effects = self.unit * x[:, self.chart.size :]
        return 0.5 * np.vecdot(effects @ self.covariates.penalty, effects)

    def __call__(self, x: np.ndarray, samples: np.ndarray, order: int = 2) -> Any:
        """The (penalised) log-likelihood of log T: alone at order 0, and at order 2 with gradient and Hessian."""
        k = self.chart.size
        linear, *slopes = self.mapped(self.chart.to_linear, x[:, :k], samples, order)
        if self.covariates is not None:
            return self._with_effects(x, samples, linear, *slopes)
        value, *derivatives = self.terms(linear, samples, order)
        return (value, *chain(*derivatives, *slopes)) if order else value

    def heights(self, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The value alone, with −inf where it cannot be computed, so that points can be compared."""
        values = self(x, samples, order=0)
        return np.where(values < np.inf, values, -np.inf)

    def log_likelihood(self, value: np.ndarray, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The log-likelihood that users see, from the value at x."""
        return value + self.penalty(x) - self._log_times[samples]

    def _with_effects(self, x: np.ndarray, samples: np.ndarray, linear: np.ndarray, *slopes: np.ndarray) -> Any:
        """z gains γ·covariates, where γ = −b·unit·(the effects in x)."""
        assert self.covariates is not None
        k, q, unit = self.chart.size, self.n_effects, self.unit[0]
        effects, b = x[:, k:], linear[:, 1:2]
        value, *derivatives = self.terms(
            np.hstack([linear[:, :1], -unit * b * effects, linear[:, 1:]]), samples, len(slopes)
        )
        if not slopes:
            return value - self.penalty(x)

        (gradient, hessian), (jacobian, curvature) = derivatives, slopes
        own, gamma = np.r_[0, q + 1 : gradient.shape[1]], slice(1, q + 1)
        full = np.zeros((*gradient.shape, self.size))
        full[:, own, :k] = jacobian
        full[:, gamma, :k] = -unit * effects[:, :, None] * jacobian[:, None, 1]
        full[:, gamma, k:] = -unit * b[:, :, None] * np.eye(q)
        pull = gradient[:, own]
        pull[:, 1] -= unit * np.vecdot(gradient[:, gamma], effects)
        cross = -unit * gradient[:, gamma, None] * jacobian[:, None, 1]
        penalty = unit * unit * self.covariates.penalty

        gradient, hessian = (gradient[:, None] @ full)[:, 0], full.mT @ hessian @ full
        gradient[:, k:] -= effects @ penalty
        hessian[:, :k, :k] += np.einsum("mi,mijk->mjk", pull, curvature)
        hessian[:, k:, :k] += cross
        hessian[:, :k, k:] += cross.mT
        hessian[:, k:, k:] -= penalty
        return value - self.penalty(x), gradient, hessian


def chain(
    gradient: np.ndarray, hessian: np.ndarray, jacobian: np.ndarray, curvature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and Hessian of f(g(x)), from those of f and the derivatives of g."""
    row, (count, inner, size) = gradient[:, None], jacobian.shape
    bend = (row @ curvature.reshape(count, inner, size * size)).reshape(count, size, size)
    return (row @ jacobian)[:, 0], jacobian.mT @ hessian @ jacobian + bend
