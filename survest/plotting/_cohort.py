"""Some rows under a regression: their covariates, their lifetimes, and the curve that the model expects of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from survest.data import Lifetimes
from survest.data._frames import unknown_column
from survest.data._outcome import read_outcome
from survest.data._table import Table
from survest.inference._empirical import within
from survest.inference._fit import Fit, fit_of, matrix_of
from survest.inference._rivals import HoldsRivals

MOST_DRAWS = 50  # of a posterior, where every row has a law: the curve then errs by a seventh of its standard error


def best_of(thing: Any) -> Any:
    """A model itself, or a search's best."""
    return thing.best_estimator_ if isinstance(thing, HoldsRivals) else thing  # type: ignore[attr-defined]


def regression_of(thing: Any, or_plain: bool = False) -> Any:
    """A fitted regression, or a search's best. With `or_plain`, its formula may be "1"."""
    model = best_of(thing)
    if not (fit_of(model).model.predictors or (or_plain and hasattr(model, "coef_"))):
        raise ValueError("This plot is for a regression, and the model has no covariates. Use plot_survival.")
    return model


def column_name(table: Table, column: Any, argument: str) -> str:
    """A frame's columns go by name, and an array's by position."""
    name = f"x{column}" if not table.named and isinstance(column, int | np.integer) else str(column)
    if not np.isscalar(column):
        raise ValueError(f"{argument} must name one column of X, but is a {type(column).__name__}.")
    if name not in table.known:
        raise unknown_column(column, table.known, argument)
    return name


def few_rows(weights: np.ndarray, scores: np.ndarray, most: int = 2000) -> tuple[np.ndarray, np.ndarray]:
    """Rows that stand for all, evenly spaced in order of their scores, and their weights."""
    if len(weights) <= most:
        return np.flatnonzero(weights), weights[weights > 0]
    order, places = np.argsort(scores), (np.arange(most) + 0.5) * weights.sum() / most
    return np.unique(order[np.searchsorted(np.cumsum(weights[order]), places)], return_counts=True)


@dataclass
class Cohort:
    fit: Fit
    matrix: np.ndarray
    data: Lifetimes

    @classmethod
    def of(cls, model: Any, X: Any = None, y: Any = None) -> Cohort:
        """Without y, the training rows; and then X, if given, must be theirs."""
        fit = fit_of(model)
        if X is None and y is not None:
            raise ValueError("y needs X, the covariates of its rows.")
        matrix = fit.X if X is None else matrix_of(model, X)
        if y is not None:
            return cls(fit, matrix, read_outcome(X, y, len(matrix)))
        counted = fit.data.weights > 0
        if matrix.shape != fit.X.shape or not np.allclose(matrix[counted], fit.X[counted], atol=0, rtol=1e-6):
            raise ValueError("X is not the training rows in their order, so pass its lifetimes as y.")
        return cls(fit, fit.X, fit.data)

    def take(self, rows: np.ndarray) -> Cohort:
        return Cohort(self.fit, self.matrix[rows], self.data[rows])

    def survival(self, times: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """What the rows' Kaplan–Meier curve estimates if the model is right: the mean of their survival curves.

        With late entry or start–stop rows, it is the curve of the mean hazard of those at risk, outside the `gaps`.
        """
        rows, weights = few_rows(self.data.weights, self.matrix @ self.fit.coefficients)
        laws, data = self.fit.law(self.matrix[rows], MOST_DRAWS), self.data[rows]
        if not self.data.entry.any():
            return laws.sf(times[:, None]) @ weights / weights.sum()
        fine = np.linspace(data.entry.min(), times.max(), 100)
        edges = np.unique(np.r_[0.0, times, gaps.ravel(), fine].clip(max=times.max()))[:, None]
        rises = np.nan_to_num(-np.diff(laws.logsf(edges), axis=0))
        exposure = weights * (np.minimum(edges[1:], data.durations) - np.maximum(edges[:-1], data.entry)).clip(0)
        exposure = np.where(exposure.any(axis=1, keepdims=True), exposure, weights)
        mean = np.average(rises, axis=1, weights=exposure) * ~within(gaps, edges[1:, 0])
        return np.exp(-np.interp(times, edges[:, 0], np.r_[0.0, np.cumsum(mean)]))
