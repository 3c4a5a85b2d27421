"""Methods that bring a law close to the ordered sample. They use the likelihood's machinery with other terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils._param_validation import StrOptions

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._likelihood._rows import Block, centred, sort_rows
from survest._likelihood._terms import Row, Term, Terms
from survest._numerics._graph import Value
from survest._search._climb import climb
from survest._search._estimates import Estimates
from survest._search._global import identifiable
from survest._search._starts import starts
from survest._search._verdict import report
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.families._form import Form
from survest.families._law import Tails
from survest.methods._method import Method
from survest.methods._ranks import Ranks, objection_to_counting, objection_to_ranking, rank


def _padded(rows: Sequence[np.ndarray], fill: float = 0.0) -> np.ndarray:
    table = np.full((len(rows), max(map(len, rows))), fill)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def objection_to_shapes(form: Form) -> str | None:
    if form.shapes:
        return f"it is for families with only a location and a spread in log time, and {form.name} has a further shape"
    return None


def objection_to_covariates(model: Model) -> str | None:
    return (
        "it orders the failures under one law, and with covariates each row has its own" if model.predictors else None
    )


class _Distance(Method):
    _objective: str
    _has_errors = False

    def _terms(self, problem: Problem) -> Terms:
        raise NotImplementedError

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        reduced = identifiable(problem)
        summits = climb(reduced.summing(self._terms(reduced)), starts(reduced))
        return report(problem, reduced, summits, self._objective)


class _Residuals(_Distance):
    """Least squares over the failures, scaled to curve about as a log-likelihood does."""

    def _residual(self, form: Form, row: Row) -> Value:
        """The row's constant is its plotting position."""
        raise NotImplementedError

    def _weights(self, ranks: Ranks, unit: float) -> np.ndarray:
        raise NotImplementedError

    def _objection(self, model: Model, batch: Batch) -> str | None:
        return objection_to_covariates(model) or objection_to_ranking(batch)

    def _terms(self, problem: Problem) -> Terms:
        links, outline = problem.model.links, problem.outline
        formula = links.cached(
            repr(self), lambda: Term(links, lambda row: -0.5 * np.square(self._residual(links.form, row)))
        )
        ranks = [rank(problem.batch.lifetimes(sample)) for sample in range(problem.batch.size)]
        y = _padded([np.log(each.times) - centre for each, centre in zip(ranks, outline.centre, strict=True)])
        weight = _padded([self._weights(each, unit) for each, unit in zip(ranks, outline.spread, strict=True)])
        position = _padded([each.position for each in ranks], fill=1e-3)
        return Terms(problem.model, [Block("residual", y, weight, position)], formulas={"residual": formula})

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        results = super()._estimate(problem, random_state)
        exact = problem.blocks[0]
        needed = identifiable(problem).size
        times = np.sort(np.where(exact.weight > 0, exact.y, np.nan), axis=1)
        few = (np.diff(times, axis=1) > 0).sum(axis=1) + 1 < needed
        message = f"No estimate exists: {self._name} needs {needed} distinct failure times here. Use method='mle'."
        results.fail(few, message)
        return results


class Percentile(_Residuals):
    """Least squares between the log failure times and the log quantiles, ``method="percentile"``.

    It takes exact and right-censored rows, and has no standard errors of its own: use the bootstrap.

    Parameters
    ----------
    residuals : {"time", "probability"}
        The axis along which distances are measured. "probability" regresses the standardised quantile on log time,
        and is for families that have only a location and a spread in log time.
    """

    _name, _objective = "percentile", "percentile fit"
    _parameter_constraints = {"residuals": [StrOptions({"time", "probability"})]}

    def __init__(self, residuals: str = "time") -> None:
        self.residuals = residuals

    def _objection(self, model: Model, batch: Batch) -> str | None:
        shapes = objection_to_shapes(model.form) if self.residuals == "probability" else None
        return shapes or super()._objection(model, batch)

    def _residual(self, form: Form, row: Row) -> Value:
        return (row.z - form.quantile(Tails.of(row.constant), *row.shapes)) / (
            row.b if self.residuals == "time" else 1.0
        )

    def _weights(self, ranks: Ranks, unit: float) -> np.ndarray:
        return np.full(len(ranks.times), unit**-2 if self.residuals == "time" else 1.0)


class LeastSquares(_Residuals):
    """Least squares between the CDF at the failures and their plotting positions, ``method="least_squares"``.

    It takes exact and right-censored rows, and has no standard errors of its own: use the bootstrap.

    Parameters
    ----------
    weighted : bool
        Weigh each failure by the inverse variance of its uniform order statistic.
    """

    _name, _objective = "least_squares", "least-squares fit"
    _parameter_constraints = {"weighted": ["boolean"]}

    def __init__(self, weighted: bool = False) -> None:
        self.weighted = weighted

    def _residual(self, form: Form, row: Row) -> Value:
        return np.exp(form.law(row.z, *row.shapes).log_cdf) - row.constant

    def _weights(self, ranks: Ranks, unit: float) -> np.ndarray:
        p = ranks.position
        return 1 / (p * (1 - p) * p[-1]) if self.weighted else np.full(len(p), 12 / p[-1] ** 2)


def _watched_since(data: Lifetimes, time: float) -> float:
    """The start of the unbroken stretch, up to this time, in which some unit was at risk."""
    order = np.argsort(data.entry)
    entry, reached = data.entry[order], np.maximum.accumulate(data.durations[order])
    return entry[(entry > np.r_[-1.0, reached[:-1]]) & (entry <= time)][-1]


class MaximumSpacing(_Distance):
    """Maximum product of spacings, ``method="spacing"``.

    A tied failure adds its density, and a censored row its likelihood term. It has no standard errors of its own.
    """

    _name, _objective = "spacing", "product of spacings"

    def _objection(self, model: Model, batch: Batch) -> str | None:
        if not (batch.lower == batch.upper).any():
            return "spacings lie between exact failure times, and there are none"
        return objection_to_covariates(model) or objection_to_counting(batch)

    def _terms(self, problem: Problem) -> Terms:
        """A spacing is the likelihood term of the interval between two neighbouring failures."""
        samples = []
        for data in map(problem.batch.lifetimes, range(problem.batch.size)):
            exact = data.event_observed
            times, first = np.unique(data.lower[exact], return_index=True)
            weights, start = data.weights.copy(), _watched_since(data, times[0])
            weights[np.flatnonzero(exact)[first]] -= 1
            ends = np.r_[start, times, np.inf]
            entry = np.r_[data.entry, data.entry[exact][first], start]
            samples.append(
                (
                    np.r_[np.maximum(data.lower, data.entry), ends[:-1]],
                    np.r_[data.upper, ends[1:]],
                    entry,
                    np.r_[weights, np.ones(len(ends) - 1)],
                )
            )
        lower, upper, entry, weights = map(_padded, zip(*samples, strict=True))
        # The entry terms are sorted on their own, so that they do not cut the spacings short.
        blocks = sort_rows(Batch(lower, upper, None, weights))
        if entry.any():
            late = sort_rows(Batch(entry, np.full_like(entry, np.inf), None, weights))
            blocks += [block._replace(weight=-block.weight) for block in late]
        centred(blocks, problem.outline.centre)
        return Terms(problem.model, blocks)
