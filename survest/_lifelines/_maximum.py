"""The maximum in lifelines' coefficients, under its penalty, which shrinks some intercepts and may vary by column."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from survest._lifelines._regressors import Regressors
from survest._likelihood._design import Design
from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._search._climb import climb, survey
from survest._search._estimates import FAILED, Estimates
from survest._search._starts import Starts
from survest._search._verdict import report
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.estimators._estimator import NoEstimate, fit_by
from survest.families._curves import quiet
from survest.families._form import FIRST_SHAPE
from survest.inference._fit import Fit
from survest.methods import MLE
from survest.methods._recipe import Recipe

_SCATTERED = 20_000  # pairs of starts times rows


def strengths(penalizer: Any, regressors: Regressors, matrix: np.ndarray) -> np.ndarray:
    """Each column's penalizer. A constant one has none, unless it is the only column of its parameter."""
    is_constant, given = np.ptp(matrix, axis=0) == 0, np.asarray(penalizer, dtype=float)
    blocks = [columns for _, columns in sorted(zip(regressors.names, regressors.blocks, strict=True))]
    shrunk = [at for columns in blocks for at in columns if len(columns) == 1 or not is_constant[at]]
    if given.shape not in ((), (1,), (len(shrunk),)):
        listed = ", ".join(f"{name}:{term}" for name, term in regressors.labelled().sort_values().index[shrunk])
        raise ValueError(
            f"penalizer must be one number, or {len(shrunk)} for {listed}; it has the shape {given.shape}."
        )
    if not ((given >= 0) & (given < np.inf)).all():
        raise ValueError(f"penalizer must be finite and not negative, but is {penalizer!r}.")
    result = np.zeros(len(is_constant))
    result[shrunk] = given
    return result


class _Penalised(Design):
    """Each column keeps its own coordinate, which the lasso can set to 0. A constant column centres the others."""

    def __init__(
        self, model: Model, batch: Batch, regressors: Regressors, strength: np.ndarray, collinear: Any
    ) -> None:
        super().__init__(model, batch)
        rows, total, is_constant = self.X[0, batch.counts[0] > 0], batch.counts.sum(), self.constant[0].copy()
        centring, origin = np.eye(len(strength)), np.zeros(len(strength))
        for columns, pivot in zip(regressors.blocks, regressors.pivots, strict=True):
            if pivot is not None and is_constant[pivot]:
                self.constant[0, pivot], others = False, columns[columns != pivot]
                origin[others] = self.means[0, others]
                centring[pivot, others] = -origin[others] * regressors.ones[pivot]
        is_idle = self.constant[0]
        sizes = np.where(is_idle, 1.0, np.sqrt(np.mean((rows - origin) ** 2, axis=0)))
        self.sizes, self.to_coefficients = sizes[None], (centring * ~is_idle / sizes)[None]
        self.from_coefficients = np.linalg.inv(centring / sizes)[None]

        standardising = np.where(is_constant, 1.0, rows.std(axis=0, ddof=1)) / sizes
        l1, l2 = total * strength * model.l1_ratio, total * strength * (1 - model.l1_ratio)
        self.collinear[0] = collinear & (l2 == 0)  # a ridge tells them apart, so a faint one shares out their effect
        l2 += 1e-6 * total * self.collinear[0]
        self.ridge, self.pins = np.diag(l2 * standardising**2)[None], np.diag(total * is_idle)[None]
        self.lasso = (l1 * standardising)[None] if l1.any() else None
        self.origin[:], self.start[:], self.rank[:] = 0.0, 0.0, (~is_idle).sum()


@quiet
def maximum(model: Model, data: Lifetimes, regressors: Regressors, matrix: np.ndarray, strength: np.ndarray) -> Fit:
    """Our own fit. Under a penalty, or with covariates on a shape, it is only the first of several starts."""
    covariates, has_many_maxima = matrix[:, regressors.kept], any(at == FIRST_SHAPE for at, _ in model.predictors)
    try:
        pilot = fit_by(Recipe(replace(model, l1_ratio=0.0), MLE()), data, covariates, None)
    except NoEstimate:  # with more columns than rows, only a penalty on the spread leaves a maximum
        if not model.penalizer:
            raise
        pilot = fit_by(Recipe(Model(model.family), MLE()), data, None, None)
    if not (model.penalizer or has_many_maxima):
        return pilot

    collinear = np.zeros(len(strength), bool)
    if model.predictors:
        collinear[regressors.kept] = Design(model, Batch.of(data, covariates)).collinear[0]
    whole = regressors.model(model.family, whole=True, robust=model.robust, l1_ratio=model.l1_ratio)
    batch = Batch.of(data, matrix)
    problem = Problem(whole, batch, _Penalised(whole, batch, regressors, strength, collinear))
    ends = climb(problem, _starts(problem, pilot, regressors, matrix, has_many_maxima))
    heights = np.where(ends.interior | ~ends.interior.any(), np.nan_to_num(ends.value, nan=-np.inf), -np.inf)
    best, only = ends.pick(heights.argmax(axis=1)), np.zeros(1, int)
    gain = problem.log_likelihood(best.value, best.x, only)[0] - pilot.log_likelihood
    if not (model.penalizer or (best.interior[0] and gain > 1e-6)):
        return pilot

    # lifelines counts the penalty in the log-likelihood, and gives the lasso's zeros errors as if it had no kink.
    penalty, problem.lasso, wall = problem.penalty(best.x, only), None, np.full(best.x.shape, np.inf)
    found = report(problem, problem, survey(problem, best.x, *problem(best.x, only), best.interior, -wall, wall))
    if found.status[0] == FAILED:
        raise NoEstimate(found.message[0])
    found.log_likelihood -= penalty
    for columns, pivot in zip(regressors.blocks, regressors.pivots, strict=True):
        if pivot is not None and problem.design is not None and problem.design.collinear[0, columns].any():
            found.has_error[0, model.form.n_raw + pivot] = False
    return Fit(Recipe(model, MLE()), _as_values(found, model, regressors), data, covariates)


def _starts(problem: Problem, pilot: Fit, regressors: Regressors, matrix: np.ndarray, scatter: bool) -> Starts:
    """The pilot's end, least squares on the log times, and any points scattered about that in spread and shape."""
    data, (places, mixing), first = pilot.data, regressors.mapping(), regressors.blocks[0]
    guesses, seen = np.zeros((2, len(places))), (data.weights > 0) & (data.durations > 0)
    guesses[0] = mixing @ np.pad(pilot.model.linked(pilot.estimates.raw[0]), (0, len(places)))[places]
    guesses[1, first] = np.linalg.lstsq(matrix[seen][:, first], np.log(data.durations[seen]))[0]
    x = problem.coordinates(np.pad(guesses, [(0, 0), (problem.form.n_raw, 0)]), np.zeros(2, int))
    if scatter:
        reach = np.repeat([0.0, 0.5, 2.0], [len(each) for each in regressors.blocks])
        steps = reach * np.random.default_rng(0).normal(size=(np.clip(_SCATTERED // len(data), 2, 16), len(reach)))
        x = np.vstack([x, x[1] + steps, x[1] - steps])
    return Starts(x[None], np.full(x[None].shape, -np.inf), np.full(x[None].shape, np.inf))


def _as_values(found: Estimates, model: Model, regressors: Regressors) -> Estimates:
    """From a coefficient for every column, to the family's parameters and the other coefficients."""
    (places, mixing), form, k = regressors.mapping(), model.form, model.form.n_raw
    unmixing = np.zeros((k + model.n_coefficients, len(places)))
    unmixing[places] = np.linalg.inv(mixing)
    raw, root = unmixing @ found.raw[0, k:], unmixing @ found.root[0, k:, : len(places)]
    raw[:k] = form.to_raw(list(raw[:k]), [0.0] * k)
    root[:k] = np.linalg.solve(form.linked_map(*raw[:k], order=1)[1], root[:k])

    results = Estimates.failed(model, found.message.tolist())
    results.raw[0], results.values[0] = raw, model.values(raw)
    results.set_root(root[None])
    results.has_error[0, places], results.runaway[0, places] = found.has_error[0, k:], found.runaway[0, k:]
    return replace(results, log_likelihood=found.log_likelihood, n_parameters=found.n_parameters, status=found.status)
