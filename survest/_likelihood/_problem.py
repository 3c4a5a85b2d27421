"""A model and some samples, ready for any method of estimation."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._barrier import FAINT, barrier_of
from survest._likelihood._chart import Placing
from survest._likelihood._composite_chart import chart_of
from survest._likelihood._design import Design
from survest._likelihood._model import Model
from survest._likelihood._rows import Block, centred, outline, rough_log_hazard, sort_rows
from survest._likelihood._sketch import sketch
from survest._likelihood._terms import Terms
from survest._numerics._derivatives import Smooth
from survest.data._batch import Batch
from survest.families._distribution import Member
from survest.families._form import LOCATION
from survest.families._law import Tails


class Mapped(NamedTuple):
    """The outputs of one of a chart's maps, followed by any coefficients, with their derivatives in x."""

    value: np.ndarray
    jacobian: Any = None
    curvature: Any = None  # of the chart's outputs, in the chart's variables
    inner: np.ndarray | None = None  # the Jacobian of those variables, unless they are x

    def pull(self, gradient: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and Hessian in x of a function of `value`."""
        row, (count, n_outputs, size, _) = gradient[:, None], self.curvature.shape
        bend = (row[:, :, :n_outputs] @ self.curvature.reshape(count, n_outputs, size * size)).reshape(
            count, size, size
        )
        if self.inner is not None:
            bend = self.inner.mT @ bend @ self.inner
        return (row @ self.jacobian)[:, 0], self.jacobian.mT @ hessian @ self.jacobian + bend


class Problem:
    """The log-likelihood of each sample of a batch, in coordinates x: those of a `Chart`, then the `Design`'s.

    Arrays of x have a row per point, and `samples` says which sample each point belongs to.
    """

    def __init__(self, model: Model, batch: Batch, design: Design | None = None) -> None:
        self.model, self.form, self.batch = model, model.form, batch
        self.design = design or (Design(model, batch) if model.predictors else None)
        self.is_robust = model.robust or batch.clusters is not None
        self.blocks = sort_rows(batch, with_source=self.design is not None or self.is_robust)
        units = batch.counts.sum(axis=1) if batch.weights is not None else np.full(batch.size, batch.lower.shape[1])
        self._plain = self.blocks  # the rows with any starting effect on time taken out
        if self.design is not None and self.design.start.any():
            self._plain = sort_rows(batch.scaled(np.exp(-self.design.offsets(self.design.start).clip(-200, 200))))
        self.outline = outline(self._plain, units)
        exact = self.blocks[0]
        centred(self.blocks if self._plain is self.blocks else self.blocks + self._plain, self.outline.centre)
        self._log_times = np.zeros(batch.size)  # turns the density of log T into that of T
        if exact.kind == "log_pdf":
            self._log_times = np.vecdot(exact.y, exact.weight) + self.outline.centre * exact.weight.sum(axis=1)
        self.terms = Terms(model, self.blocks, self.design)
        self.barrier, self._barrier_weight = barrier_of(model, batch, self.design), FAINT
        self._fix(model.held)

    def _fix(self, fixed: Mapping[int, Any]) -> None:
        self.fixed, links, spread = dict(sorted(fixed.items())), self.model.links, self.outline.spread
        self.chart = chart_of(links, tuple(self.fixed), tuple(at for at in self.model.limits if at not in fixed))
        self.size = self.chart.size + self.model.n_coefficients
        self.unit = spread if self.chart.moves_spread or self.chart.is_unit_free else np.maximum(spread, 0.5)
        pole = np.maximum(self.outline.centre, self.edge + 0.5 * spread) if self.chart.is_unit_free else spread
        anchors: list[Any] = [spread] * 4  # unused without shapes
        if links.row_form.shapes and self.chart.is_anchored:
            seen = -np.expm1(-np.exp(self.log_hazard))
            anchors = [*Tails.of(0.15 * seen), *Tails.of(0.85 * seen)]
        values, placed = ([each + 0 * spread for each in given] for given in (self.fixed.values(), self.form.placed))
        self.placing = Placing(self.outline.centre, self.unit, pole, anchors, values, placed)
        self.constants = np.array(self.placing.flat())
        self.lasso: np.ndarray | None = None  # for each coordinate, the penalty on its size
        if self.design is not None:
            self._scale_coefficients(self.design)

    def _scale_coefficients(self, design: Design) -> None:
        """A unit of a coefficient's coordinate changes the law about as much as a unit of any other does."""
        k, links, count = self.chart.size, self.model.links, self.batch.size
        reference = np.broadcast_arrays(self.unit, *self.chart.reference(self.placing))[1:]
        slopes = links.changes(*reference, *[0.0] * len(links.targets), order=1)[1][:, :, self.form.n_raw :]
        rates = abs(slopes).max(axis=1)
        rates[:, : links.is_warped], rates[:, : links.stretches_time] = 1.0, 1 / self.unit[:, None]
        units = (1 / rates).repeat([len(each.terms) for each in self.model.predictors], axis=1)
        self.coefficient_units = units
        self._scaling = units[:, None] * np.eye(units.shape[1])
        self.to_coefficients = design.to_coefficients * units[:, None]
        self._ridge = design.ridge * units[:, None] * units[:, :, None] + design.pins
        self._inner = np.tile(np.eye(k + links.is_warped, self.size), (count, 1, 1))
        if links.is_warped:
            effects = self.model.columns[0]
            self._inner[:, k, k:] = (design.means[:, None, effects] @ self.to_coefficients[:, effects])[:, 0]
        if design.lasso is not None:
            self.lasso = np.hstack([np.zeros((count, k)), design.lasso * units])

    def holding(self, fixed: Mapping[int, Any]) -> Problem:
        """The same problem with more parameters fixed: by position, at one linked value or one for each sample."""
        if not fixed:
            return self
        other = copy(self)
        for name in ("sketched", "bounds"):
            other.__dict__.pop(name, None)
        other._fix({**self.fixed, **fixed})
        return other

    def summing(self, terms: Terms) -> Problem:
        """Another objective, or other rows, in the same coordinates."""
        other = copy(self)
        other.terms = terms
        return other

    def softened(self, weight: float) -> Problem:
        """With the barrier at another weight, or at 0 with none."""
        other = copy(self)
        other.barrier, other._barrier_weight = self.barrier if weight else None, weight
        return other

    def sample(self, index: Any) -> Problem:
        """The problem of one sample, or of some."""
        if self.batch.size == 1 and np.size(index) == 1:
            return self
        return Problem(self.model, self.batch.take(np.atleast_1d(index)))

    @cached_property
    def log_hazard(self) -> np.ndarray:
        """Roughly, the log cumulative hazard at each sample's last time: how much of the law the data see."""
        return rough_log_hazard(self._plain, self.outline)

    @cached_property
    def edge(self) -> np.ndarray:
        """The log time by which some unit is known to have failed."""
        ends = [
            np.min(each.y + (0.0 if each.width is None else each.width), axis=1, where=each.weight > 0, initial=np.inf)
            for each in self._plain
            if each.kind != "log_sf"
        ]
        first = np.min(ends, axis=0, initial=np.inf) + self.outline.centre
        return np.where(first < np.inf, first, self.outline.last)

    @cached_property
    def sketched(self) -> Problem:
        """A stand-in with the same chart and no covariates, which for one large sample has few rows."""
        other = copy(self)
        if self.design is not None:
            other.model, other.design = replace(self.model, predictors=()), None
            other.__dict__.pop("bounds", None)
            other.barrier = barrier_of(other.model, self.batch, None)
            other._fix(self.fixed)
        cells = self.form.sketch_cells * (self.batch.size == 1)
        other.blocks = [sketch(each, cells) for each in self._plain] if cells else self._plain
        other.terms = Terms(other.model, other.blocks)
        return other

    @cached_property
    def bounds(self) -> np.ndarray:
        """The user's bounds on x: the low ones and the high ones, by sample."""
        ends = np.full((2, self.batch.size, self.size), np.inf) * np.array([-1, 1])[:, None, None]
        for index in self.chart.bounded:
            found = self.chart.coordinate(index, self.model.limits[index][:, None] + 0 * self.unit, self.placing)
            ends[:, :, self.chart.free.index(index)] = np.sort(found, axis=0)
        return ends

    @property
    def start(self) -> np.ndarray:
        """Where the coordinates of the coefficients start, by sample."""
        return np.empty((self.batch.size, 0)) if self.design is None else self._effects(self.design.start, slice(None))

    def _effects(self, coefficients: np.ndarray, samples: Any) -> np.ndarray:
        assert self.design is not None
        return (self.design.from_coefficients[samples] @ coefficients[:, :, None])[:, :, 0] / self.coefficient_units[
            samples
        ]

    def _own(self, array: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """What belongs to each point; one sample's is left to broadcast."""
        return array if len(array) == 1 else array[samples]

    def mapped(self, smooth: Smooth, x: np.ndarray, samples: np.ndarray, order: int = 0) -> Mapped:
        """One of the chart's maps of x, followed by the coefficients: of the fitted columns, for `to_linear`."""
        constants = self.constants if self.batch.size == 1 and self.chart.size else self.constants[:, samples]
        if self.design is None:
            return Mapped(*smooth(*x.T, *constants, order=order))
        k, inner = self.chart.size, self._own(self._inner, samples)
        matrix = self._own(self._scaling if smooth is self.chart.to_linear else self.to_coefficients, samples)
        value, *derivatives = smooth(*x.T[:k], *(inner[:, k:] @ x[:, :, None]).T[0], *constants, order=order)
        value = np.concatenate([value, (matrix @ x[:, k:, None])[:, :, 0]], axis=1)
        if not order:
            return Mapped(value)
        jacobian, n_own = np.zeros((*value.shape, self.size)), derivatives[0].shape[1]
        jacobian[:, :n_own], jacobian[:, n_own:, k:] = derivatives[0] @ inner, matrix
        return Mapped(value, jacobian, derivatives[-1], inner)

    def central(self, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Raw coordinates, as they would be if x = 0 were the origin of the design."""
        return self.mapped(self.chart.to_raw, x, samples).value

    def raw(self, x: np.ndarray, samples: np.ndarray, order: int = 0) -> Mapped:
        """Raw coordinates; at order 1, with their Jacobian."""
        central = self.mapped(self.chart.to_raw, x, samples, order)
        if self.design is None:
            return central
        value, *slopes = self.model.rebased(central.value, -self.design.origin[samples], order)
        return Mapped(value, *(each @ central.jacobian for each in slopes))

    def recentred(self, raw: np.ndarray, samples: np.ndarray, sign: int = 1) -> np.ndarray:
        """From `raw` to `central`; or with sign −1, back."""
        return raw if self.design is None else self.model.rebased(raw, sign * self.design.origin[samples])[0]

    def coordinates(self, raw: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The x of raw coordinates."""
        own, coefficients = self.model.split(self.recentred(raw, samples))
        effects = coefficients if self.design is None else self._effects(coefficients, samples)
        warp = (
            []
            if self.design is None
            else np.vecdot(self._inner[samples, self.chart.size :, self.chart.size :], effects[:, None]).T
        )
        return np.hstack([self.chart.from_raw(*own, *warp, *self.constants[:, samples])[0], effects])

    def centred_points(self, x: np.ndarray, samples: np.ndarray, block: Block) -> list[np.ndarray]:
        """Of the laws of a block's centred times, as (points, rows, 1). The block has a sample for each point."""
        central, rows = self.central(x, samples), np.empty((1, 0))
        central[:, LOCATION] -= self.outline.centre[samples]
        if self.design is not None and block.source is not None:
            rows = self.design.X[np.divmod(block.source, self.design.X.shape[1])] - self.design.origin[samples, None]
        return [np.atleast_2d(each)[..., None] for each in self.model.coordinates(central, rows)]

    def centred_laws(self, x: np.ndarray, samples: np.ndarray, block: Block) -> Member:
        return Member(self.model.links.row_family, self.centred_points(x, samples, block))

    def penalty(self, x: np.ndarray, samples: np.ndarray) -> Any:
        if self.design is None:
            return 0.0
        effects = x[:, self.chart.size :]
        ridge = 0.5 * np.vecdot((self._own(self._ridge, samples) @ effects[:, :, None])[:, :, 0], effects)
        return ridge if self.lasso is None else ridge + np.vecdot(self.lasso[samples], abs(x))

    def toll(self, x: np.ndarray, samples: np.ndarray) -> Any:
        """What the barrier takes off the log-likelihood; NaN at a point that is no law."""
        if self.barrier is None:
            return 0.0
        return -self._barrier_weight * self.barrier(self.mapped(self.chart.to_linear, x, samples).value, samples, 0)[0]

    def __call__(self, x: np.ndarray, samples: np.ndarray, order: int = 2) -> Any:
        """The (penalised) log-likelihood of log T: alone at order 0, and at order 2 with gradient and Hessian."""
        linear = self.mapped(self.chart.to_linear, x, samples, order)
        return self.penalised(linear, self.terms(linear.value, samples, order), x, samples)

    def penalised(self, linear: Mapped, sums: list[np.ndarray], x: np.ndarray, samples: np.ndarray) -> Any:
        """From the sums of some `Terms` at `linear`, to the objective in x."""
        if self.barrier is not None:
            walls = self.barrier(linear.value, samples, len(sums) - 1)
            sums = [each + self._barrier_weight * wall for each, wall in zip(sums, walls, strict=True)]
        value, *derivatives = sums
        if self.design is None:
            return (value, *linear.pull(*derivatives)) if derivatives else value
        value = value - self.penalty(x, samples)
        if not derivatives:
            return value
        (gradient, hessian), k, ridge = linear.pull(*derivatives), self.chart.size, self._own(self._ridge, samples)
        gradient[:, k:] -= (ridge @ x[:, k:, None])[:, :, 0]
        hessian[:, k:, k:] -= ridge
        return value, gradient if self.lasso is None else gradient - self.lasso[samples] * np.sign(x), hessian

    def heights(self, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The value alone, with −inf where it cannot be computed, so that points can be compared."""
        values = self(x, samples, order=0)
        return np.where(values < np.inf, values, -np.inf)

    def log_likelihood(self, value: np.ndarray, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The log-likelihood that users see, from the value at x."""
        return value + self.penalty(x, samples) + self.toll(x, samples) - self._log_times[samples]

    def score_products(self, x: np.ndarray) -> np.ndarray:
        """At a point for each sample: Σ u·uᵀ over the clusters' scores u. Without clusters, each unit is one."""
        batch, linear = self.batch, self.mapped(self.chart.to_linear, x, np.arange(len(x)), order=1)
        codes = np.arange(batch.lower.shape[1]) if batch.clusters is None else batch.clusters
        groups = codes + (codes.max() + 1) * np.arange(len(x))[:, None]
        sums = np.zeros((self.size, len(x) * (codes.max() + 1)))
        for block, scores in self.terms.scores(linear.value):
            weight = block.weight if batch.clusters is not None else np.sign(block.weight) * np.sqrt(abs(block.weight))
            scores, places = scores @ linear.jacobian * weight[:, :, None], groups.take(block.source).ravel()
            for total, column in zip(sums, np.moveaxis(scores, 2, 0), strict=True):
                total += np.bincount(places, column.ravel(), len(total))
        sums = sums.reshape(self.size, len(x), -1).swapaxes(0, 1)
        return sums @ sums.mT
