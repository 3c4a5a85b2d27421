"""A fit: a model, some lifetimes and a method, with what came of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import NotFittedError

from survest._likelihood._model import Model
from survest._likelihood._pointwise import mean_log_likelihood
from survest._search._estimates import Estimates
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.data._lifetimes import kinds
from survest.families import Distribution, Family
from survest.families._derived import Predictive
from survest.families._distribution import Member, area
from survest.methods._recipe import Recipe
from survest.methods.bayes._draws import Draws
from survest.methods.bayes._posterior import UnavailableError

CRITERIA = ("AIC", "AICc", "BIC", "HQC")
_ROW_DRAWS = 1000  # where every row has a law of its own, predictions average over this many draws
_SCORED = 20_000_000  # a score averages over fewer draws where draws × rows would be more than this


def criteria(log_likelihood: float, k: int, n: float) -> dict[str, float]:
    """The information criteria of k parameters on n units."""
    correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    with np.errstate(all="ignore"):
        penalties = 2 * k, 2 * k + correction, k * np.log(n), 2 * k * np.log(np.log(n))
    return {name: float(penalty - 2 * log_likelihood) for name, penalty in zip(CRITERIA, penalties, strict=True)}


def sample_of(estimates: Estimates, sample: int = 0) -> Draws | None:
    """The posterior, if there is one and it has draws."""
    draws = estimates.detail("draws", sample)
    return draws if draws is not None and draws.is_sample else None


def predictive_points(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    return draws.thinned(_ROW_DRAWS if draws.model.predictors else len(draws.raw))


def baseline_of(model: Model, estimates: Estimates, sample: int = 0) -> Distribution:
    """The law that an estimate predicts with at x = 0: the whole posterior's, where there are draws from one."""
    n_raw = model.form.n_raw
    if (draws := sample_of(estimates, sample)) is not None:
        return Predictive(model.family, draws.raw[:, :n_raw], draws.weights)
    values = dict(zip(model.form.names, estimates.values[sample].tolist(), strict=False))
    return Member(model.family, estimates.raw[sample, :n_raw], values)


def curve_of_each(model: Model, estimates: Estimates, curve: str, times: np.ndarray) -> np.ndarray:
    """A curve at x = 0 of every estimate of a batch, at times that have a row per sample."""
    values = getattr(Member(model.family, model.split(estimates.raw[:, None])[0]), curve)(times)
    for sample in np.flatnonzero(estimates.details).tolist():
        if sample_of(estimates, sample) is not None:
            values[sample] = getattr(baseline_of(model, estimates, sample), curve)(times[sample])
    return values


class Facts(NamedTuple):
    """What is still known of the rows when they are gone."""

    kinds: dict[str, float]  # the weight of each kind of row
    last: float  # the latest time
    has_entry: bool
    has_weights: bool
    n_clusters: int

    @classmethod
    def of(cls, data: Lifetimes) -> Facts:
        present = data.weights > 0
        n_clusters = 0 if data.clusters is None else len(set(data.clusters[present].tolist()))
        last = float(data.durations.max(where=present, initial=0.0))
        return cls(kinds(data), last, bool(data.entry.any()), bool(np.ptp(data.weights) > 0), n_clusters)

    @property
    def n(self) -> float:
        return sum(self.kinds.values())

    @property
    def failures(self) -> float:
        return self.n - self.kinds.get("right-censored", 0.0)


@dataclass
class Fit:
    """One sample's estimates. A matrix X has a column for each coefficient, so without covariates it has none."""

    recipe: Recipe
    estimates: Estimates
    rows: Lifetimes | None  # the training rows; or else what was `kept` of them
    matrix: np.ndarray | None = None
    kept: Facts | None = None
    shifts: np.ndarray | None = None  # version 1 stored each row's x·coef in place of the matrix

    @property
    def model(self) -> Model:
        return self.recipe.model

    @property
    def family(self) -> Family:
        return self.model.family

    @property
    def data(self) -> Lifetimes:
        if self.rows is None:
            raise UnavailableError("This needs the training rows, and the model is without its data.")
        return self.rows

    @property
    def X(self) -> np.ndarray:
        """The training rows' matrix."""
        if self.matrix is None and self.data and self.model.predictors:
            raise UnavailableError("This needs the training covariates, which the stored model lacks. Refit it.")
        return np.empty((len(self.data), 0)) if self.matrix is None else self.matrix

    @property
    def batch(self) -> Batch:
        return Batch.of(self.data, self.X)

    @cached_property
    def facts(self) -> Facts:
        return self.kept or Facts.of(self.data)

    def without_data(self) -> Fit:
        estimates = replace(self.estimates, log_likelihood=np.array([self.log_likelihood]))
        facts = self.facts
        if self.model.n_coefficients == self.model.n_effects:  # nothing then needs this row's time to the digit
            facts = facts._replace(last=float(f"{1.05 * facts.last:.2g}"))
        return Fit(self.recipe, estimates, None, kept=facts)

    @property
    def coefficients(self) -> np.ndarray:
        return self.model.split(self.estimates.raw[0])[1]

    @property
    def is_robust(self) -> bool:
        return self.recipe.is_maximum_likelihood and (self.model.robust or self.facts.n_clusters > 0)

    @property
    def draws(self) -> Draws | None:
        """The posterior, if it has draws."""
        return sample_of(self.estimates)

    @property
    def has_errors(self) -> bool:
        """Whether predictions have standard errors."""
        return self.draws is not None or not np.isnan(self.estimates.root).all()

    @cached_property
    def baseline(self) -> Distribution:
        return baseline_of(self.model, self.estimates)

    @cached_property
    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """The weighted points that predictions average over."""
        return (self.estimates.raw, np.ones(1)) if self.draws is None else predictive_points(self.draws)

    def law(self, X: np.ndarray, most: int | None = None) -> Distribution:
        """The laws that the rows of X are predicted by, as an array of them; from at `most` this many draws."""
        raw, weights = self.points
        if self.draws is None:
            return self.model.laws(raw[0], X)
        if most is not None and most < len(raw):
            raw, weights = self.draws.thinned(most)
        return self.model.mixed_over_points(raw, weights, X)

    def law_of_row(self, row: np.ndarray) -> Distribution:
        """One law, with all the properties of a distribution."""
        (raw, weights), family = self.points, self.model.links.row_family
        points = self.model.stacked(raw, row[None])[:, 0]
        return Member(family, points[0]) if self.draws is None else Predictive(family, points, weights)

    def risk(self, X: np.ndarray) -> np.ndarray:
        """A score for each row, which is higher for an earlier event."""
        if self.model.n_coefficients > self.model.n_effects:
            return -area(self.law(X), 0.0, self.facts.last)
        return (-1 if self.model.effect == "time" else 1) * (X @ self.coefficients)

    def training_law(self) -> Distribution:
        """The laws of the training rows."""
        if self.shifts is None:
            return self.law(self.X)
        return self.law(np.outer(self.shifts, np.linalg.pinv(self.coefficients[:, None])))

    def score(self, data: Lifetimes, X: np.ndarray) -> float:
        """The mean log-likelihood of some rows, per unit of weight."""
        most, total = max(_SCORED // len(data), 50), 0.0
        for rows in np.array_split(np.arange(len(data)), 1 + len(data) * min(len(self.points[0]), most) // 2_000_000):
            if (weight := data.weights[rows].sum()) > 0:
                part = X[rows]
                total += weight * mean_log_likelihood(lambda some: self.law(part[some], most), data[rows])  # noqa: B023
        return float(total / data.weights.sum())

    @cached_property
    def log_likelihood(self) -> float:
        """That of the law that the fit predicts with."""
        if self.draws is None or self.rows is None:
            return float(self.estimates.log_likelihood[0])
        return self.score(self.data, self.X) * self.facts.n

    @property
    def criteria(self) -> dict[str, float]:
        return criteria(self.log_likelihood, int(self.estimates.n_parameters[0]), self.facts.n)


class HoldsFit:
    """An estimator, as the packages beneath the estimators see it: through the functions below."""

    _fit_result: Fit | None = None

    def _alpha(self, given: float | None = None) -> float:
        raise NotImplementedError

    def _matrix(self, X: Any) -> np.ndarray:
        raise NotImplementedError

    @property
    def _own_label(self) -> Any:
        return None

    @property
    def _fitted(self) -> Fit:
        if self._fit_result is None:
            raise NotFittedError(f"This {type(self).__name__} instance is not fitted yet. Call 'fit' first.")
        return self._fit_result


def fit_of(estimator: Any) -> Fit:
    if not isinstance(estimator, HoldsFit):
        raise ValueError(f"This is for one of survest's fitted models, not for a {type(estimator).__name__}.")
    return estimator._fitted


def alpha_of(estimator: HoldsFit) -> float:
    return estimator._alpha()


def label_of(estimator: HoldsFit) -> Any:
    """The label that the user gave, if any."""
    return estimator._own_label


def matrix_of(estimator: HoldsFit, X: Any) -> np.ndarray:
    """A user's X, as the matrix that the fit takes."""
    return estimator._matrix(X)
