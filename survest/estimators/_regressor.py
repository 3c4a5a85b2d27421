"""Accelerated-failure-time regression."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from sklearn.utils._param_validation import Interval

from survest._likelihood._pointwise import row_log_likelihoods
from survest._numerics._parallel import generator
from survest.data import Lifetimes, _checks
from survest.data._batch import Batch
from survest.estimators import _design
from survest.estimators._model import Model, NoEstimate, warn_if_lacking
from survest.families import Distribution, Family
from survest.families._curves import probabilities, quiet
from survest.families._derived import Predictive
from survest.families._distribution import Member
from survest.inference._fit import Fit, Recipe
from survest.methods._existence import log_widths
from survest.methods._method import Method
from survest.methods._report import listed
from survest.methods._result import BOUNDARY, CONVERGED, UNIDENTIFIED, Estimates
from survest.plotting._pages import regression_page

_PREDICTIVE_DRAWS = 1000


class AFTRegressor(Model):
    """Regression in which covariates stretch time: S(t | x) = S₀(t·exp(−x·coef_)), with S₀ from any family.

    Parameters
    ----------
    family : str or Family
        Any that has a scale, but the Pareto.
    method : {"mle", "bayes"}, MLE or Bayes
        A Bayes object's ``priors`` may name columns too. A prior on the scale is for the scale at the mean of X.
    penalizer : float
        penalizer/2 times the sum of the squared coefficients of the standardised columns comes off the mean
        log-likelihood. The family's parameters are not penalised.
    alpha : float
        Intervals have the level 1 − alpha.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    coef_ : ndarray
        The log time ratio of each column: a positive one means a longer life.
    params_ : Series
        The parameters of S₀.
    feature_names_in_, n_features_in_
        As in scikit-learn.

    Examples
    --------
    >>> from lifelines.datasets import load_lung
    >>> lung = load_lung()
    >>> model = AFTRegressor("weibull").fit(lung[["age", "sex"]], lung[["time", "status"]])
    >>> model.coef_.round(4), round(model.log_likelihood_, 3)
    (array([-0.0123,  0.3821]), -1147.054)
    """

    _parameter_constraints = Model._parameter_constraints | {"penalizer": [Interval(Real, 0, None, closed="left")]}
    _option_types = {"labels": str | None}  # "text" or "other", if X was a frame
    __metadata_request__fit = {"sample_weight": True}
    __metadata_request__score = {"sample_weight": True}

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        method: str | Method = "mle",
        penalizer: float = 0.0,
        alpha: float = 0.05,
        random_state: Any = None,
    ) -> None:
        self.family = family
        self.method = method
        self.penalizer = penalizer
        self.alpha = alpha
        self.random_state = random_state

    def _recipe(self) -> Recipe:
        self._validate_params()
        family, method, _ = recipe = Recipe.of(self.family, self.method)
        if method._name not in ("mle", "bayes"):
            raise ValueError(f"A regression is fitted by 'mle' or 'bayes', not by {method._name!r}.")
        if 0 not in family._slots:
            raise ValueError(f"{family.name} has no scale parameter for covariates to stretch. Choose another family.")
        if family._threshold:
            raise ValueError(
                f"The scale of {family.name} is an end of its support, so the likelihood has no smooth maximum in the "
                "coefficients. Choose another family, such as 'lomax'."
            )
        return recipe

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the coefficients and the family's parameters together.

        Parameters
        ----------
        X : array-like or DataFrame of numbers
        y : Lifetimes, structured array or two-column frame
            A scikit-survival array, or columns of time and event in either order. One column is all events.
        sample_weight : array-like, optional
            How many units each row stands for. It multiplies any weights in y.
        """
        recipe, (matrix, names) = self._recipe(), _design.read_covariates(X)
        data = _design.read_outcome(X, y, len(matrix), sample_weight)
        columns = names or _design.default_names(matrix.shape[1])
        design = _design.whiten(matrix, columns, data, self.penalizer)
        covariates = design.covariates
        if recipe.family._shapes:  # the search among the shapes starts from a fit that heeds the censoring
            pilot = Recipe.of("loglogistic", "mle").run(Batch.of(data), None, covariates)
            if pilot.status[0] == CONVERGED:
                covariates = covariates._replace(start=np.linalg.lstsq(covariates.to_coefficients, pilot.raw[0, 2:])[0])
        estimates = self._estimate(recipe, data, covariates)
        if estimates.status[0] == BOUNDARY and log_widths(recipe.family, estimates.raw)[0] < 1e-6 * np.ptp(
            np.log(data.durations[data.durations > 0])
        ):
            raise NoEstimate(
                "No estimate exists: the covariates explain every failure time exactly, so the likelihood has no "
                "maximum as the spread shrinks. Use fewer columns, or set a penalizer."
            )
        _move_origin(recipe.family, estimates, covariates.means)
        _report_redundant(recipe.family, estimates, design)
        if (posterior := estimates.detail("posterior")) is not None:
            posterior._covariates = matrix.copy()
        shifts = matrix @ estimates.values[0, len(recipe.family._slots) :]
        labels = None if names is None else "text" if all(isinstance(each, str) for each in X.columns) else "other"
        self._adopt(Fit(recipe, data, estimates, columns, shifts), {"labels": labels})
        self._warn(stacklevel=2)
        return self

    @property
    def coef_(self) -> np.ndarray:
        """The log time ratio of each column."""
        return self._fitted.estimates.values[0, len(self._fitted.family._slots) :].copy()

    @property
    def n_features_in_(self) -> int:
        """The number of columns fitted."""
        return len(self.coef_)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the columns fitted, if they had any."""
        if not (self._fitted and self._fit_options["labels"] == "text"):
            raise AttributeError("The model was fitted to columns without names.")
        return np.array(self._fitted.columns, dtype=object)

    @property
    @quiet
    def summary(self) -> pd.DataFrame:
        """The coefficients, then the family's parameters. ``exp(coef)`` is a column's time ratio."""
        table = super().summary
        is_coefficient = np.arange(len(table)) < self.n_features_in_
        for name, place in zip(table.columns[[0, 2, 3]], (1, 5, 6), strict=True):
            table.insert(place, name.replace("coef", "exp(coef)"), np.exp(table[name]).where(is_coefficient))
        return table

    def confidence_intervals(self, method: str = "wald") -> pd.DataFrame:
        """The intervals of `summary`, as ``lower`` and ``upper``. A regression has no other method."""
        if method != "wald":
            raise ValueError(f"A regression has Wald intervals only, not {method!r}; or refit with method='bayes'.")
        return self.summary.filter(regex="^coef (lower|upper)").set_axis(["lower", "upper"], axis="columns")

    def credible_intervals(self, kind: str = "hpd") -> pd.DataFrame:
        """A Bayesian fit's "hpd" (shortest) or "equal_tail" intervals, with the rows of `summary`."""
        posterior, (order, names) = self.posterior_, self._rows()
        ends = posterior._interval(posterior.draws.to_numpy(), posterior._weights, kind, self._alpha())
        ends[:, ~self._fitted.estimates.has_error[0]] = np.nan
        return pd.DataFrame(ends.T[order], index=names, columns=["lower", "upper"])

    def _matrix(self, X: Any) -> np.ndarray:
        fitted, (matrix, names) = self._fitted.columns or [], _design.read_covariates(X)
        if names is not None and self._fit_options["labels"]:
            _design.require_same_columns(fitted, names)
        if matrix.shape[1] != len(fitted):
            name = type(self).__name__
            raise ValueError(
                f"X has {matrix.shape[1]} features, but {name} is expecting {len(fitted)} features as input."
            )
        return matrix

    def _points(self, matrix: np.ndarray) -> list[np.ndarray]:
        """Raw coordinates, as arrays of (draws, rows). A fit with no draws has one."""
        draws, n_raw = self._fitted.draws, self._fitted.family._n_raw
        raw = self._fitted.estimates.raw if draws is None else draws._raw[draws._resampled(_PREDICTIVE_DRAWS)]
        location, *rest = raw.T[:n_raw, :, None]
        return [location + raw[:, n_raw:] @ matrix.T, *rest]

    def _law(self, row: np.ndarray) -> Distribution:
        raw, family = np.hstack(self._points(row[None])), self._fitted.family
        return Member(family, raw[0]) if len(raw) == 1 else Predictive(family, raw, np.ones(len(raw)))

    @quiet
    def _each_row(self, matrix: np.ndarray, ask: Callable[..., Any], *values: np.ndarray) -> np.ndarray:
        """`ask(law, *values)` for each row's law and row of the values: all at once, unless the laws are mixtures."""
        if self._fitted.draws is None:
            return ask(Member(self._fitted.family, [each.T for each in self._points(matrix)]), *values)
        return np.array([ask(self._law(row), *given) for row, *given in zip(matrix, *values, strict=True)])

    def _per_row(self, X: Any, values: Any, name: str) -> np.ndarray:
        _checks.require_same_order(X=X, **{name: values})
        count = np.shape(X)[0]
        column = _checks.numbers(np.ravel(0.0 if values is None else values), name)
        if len(column) not in (1, count):
            raise ValueError(f"{name} must be one number, or one for each of the {count} rows of X.")
        return np.broadcast_to(column[:, None], (count, 1))

    def predict(self, X: Any) -> np.ndarray:
        """A risk score, −x·coef_: a higher one means an earlier event."""
        return -(self._matrix(X) @ self.coef_)

    def predict_survival(self, X: Any, times: ArrayLike, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """Survival, as an array with a row for each row of X and a column for each time.

        `conditional_after` is the age that all the units, or each, have reached. `times` are then counted from it.
        """
        matrix, times = self._matrix(X), np.asarray(times)
        ages = self._per_row(X, conditional_after, "conditional_after")
        survival = self._each_row(matrix, lambda law, age: law._survival_after(times.ravel(), age), ages)
        return survival.reshape(len(matrix), *times.shape)

    def _log_survival(self, X: Any, ages: Any) -> np.ndarray:
        matrix = self._matrix(X)
        return self._each_row(matrix, Distribution.logsf, self._per_row(X, ages, "conditional_after"))[:, 0]

    def predict_survival_function(self, X: Any) -> np.ndarray:
        """For each row, a vectorised function from times to survival, as scikit-survival's scorers expect."""
        return np.array([self._law(row).sf for row in self._matrix(X)], dtype=object)

    def predict_cumulative_hazard_function(self, X: Any) -> np.ndarray:
        """For each row, a vectorised function from times to the cumulative hazard."""
        return np.array([self._law(row).cumulative_hazard for row in self._matrix(X)], dtype=object)

    def predict_percentile(self, X: Any, p: float = 0.5, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """The time that a share p survives, as in lifelines; with `conditional_after`, the further time."""
        matrix = self._matrix(X)
        shares = probabilities(self._per_row(X, p, "p"))
        ages = self._per_row(X, conditional_after, "conditional_after")
        return self._each_row(matrix, Distribution._remaining_life, shares, ages)[:, 0]

    def predict_median(self, X: Any, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """The median lifetime; with `conditional_after`, the median of the life that is left."""
        return self.predict_percentile(X, 0.5, conditional_after)

    @quiet
    def predict_expectation(self, X: Any, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """The mean lifetime, or inf if there is none; with `conditional_after`, the mean of the life that is left."""
        matrix = self._matrix(X)
        ages = self._per_row(X, conditional_after, "conditional_after")
        if self._fitted.draws is not None:
            return self._each_row(matrix, Distribution.mean_residual_life, ages)[:, 0]
        # Every row's law is that of a typical training row, stretched.
        fit, typical = self._fitted, np.median(self._fitted.shifts)  # type: ignore[arg-type]
        location, *rest = fit.estimates.raw[0, : fit.family._n_raw]
        stretch = np.exp(matrix @ self.coef_ - typical)
        law = Member(fit.family, [location + typical, *rest])
        distinct, back = np.unique(ages[:, 0] / stretch, return_inverse=True)
        return stretch * law.mean_residual_life(distinct)[back]

    def sample(self, X: Any, random_state: Any = None) -> np.ndarray:
        """One lifetime for each row; inf for a cured unit."""
        matrix, random = self._matrix(X), generator(self._seed(random_state))
        draws, n_raw = self._fitted.draws, self._fitted.family._n_raw
        raw = self._fitted.estimates.raw if draws is None else random.choice(draws._raw, len(matrix), p=draws._weights)
        location = raw[:, 0] + np.vecdot(raw[:, n_raw:], matrix)
        return Member(self._fitted.family, [location, *raw.T[1:n_raw]]).rvs(len(matrix), random)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood per unit of weight; higher is better."""
        matrix, total = self._matrix(X), 0.0
        data = _design.read_outcome(X, y, len(matrix), sample_weight)
        warn_if_lacking(
            self._fitted.data, data, not _design.is_outcome(y), not isinstance(y, Lifetimes) and data._entry is None
        )
        n_draws = len(self._points(matrix[:1])[0])
        for rows in np.array_split(np.arange(len(data)), 1 + len(data) * n_draws // 1_000_000):
            part = matrix[rows]
            terms = row_log_likelihoods(partial(self._laws, part), data[rows], (n_draws,))
            total += data.weights[rows] @ (logsumexp(terms, axis=0) - np.log(n_draws))
        return float(total / data.weights.sum())

    def _laws(self, matrix: np.ndarray, rows: np.ndarray) -> Distribution:
        return Member(self._fitted.family, self._points(matrix[rows]))

    @quiet
    def cox_snell_residuals(self) -> Lifetimes:
        """Each training row's fitted cumulative hazard, censored as the row is. A good fit makes them exponential."""
        fit = self._fitted
        location, *rest = fit.estimates.raw[0, : fit.family._n_raw]
        hazard = Member(fit.family, [location + fit.shifts, *rest]).cumulative_hazard
        lower, upper, entry, weights = fit.data._columns
        upper = np.where(upper < np.inf, hazard(upper), np.inf)
        return Lifetimes._trusted(hazard(lower), upper, None if entry is None else hazard(entry), weights)

    def plot_diagnostics(self) -> Any:
        """The time ratios and the Cox–Snell residuals, as a matplotlib Figure."""
        return regression_page(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.positive_only = tags.input_tags.sparse = True
        return tags


@quiet
def _move_origin(family: Family, estimates: Estimates, means: np.ndarray) -> None:
    """The fit has its location at the mean of X, and users expect it at x = 0."""
    n_raw, posterior = family._n_raw, estimates.detail("posterior")
    for raw in [estimates.raw, estimates.root[0].T, *([] if posterior is None else [posterior._raw])]:
        raw[:, 0] -= raw[:, n_raw:] @ means
    if posterior is not None:
        posterior._tilted[:, family._slots.index(0)] = np.nan
    estimates.values[0, : len(family._slots)] = family._values(estimates.raw[0, :n_raw])
    if "local_optima" in (estimates.details[0] or {}):
        for optimum in estimates.details[0]["local_optima"]:
            del optimum[family.parameter_names[family._slots.index(0)]]


def _report_redundant(family: Family, estimates: Estimates, design: _design.Design) -> None:
    names, notes = np.array([repr(name) for name in design.covariates.names]), []
    if design.constant.any():
        notes.append(f"X does not vary in {listed(list(names[design.constant]))}, so the coefficient there is 0.")
    if design.collinear.any():
        notes.append(f"The columns {listed(list(names[design.collinear]))} are collinear, and share their effect.")
        estimates.has_error[0, family._slots.index(0)] = False
    if notes:
        estimates.has_error[0, len(family._slots) :] &= ~(design.constant | design.collinear)
        cure = "Those coefficients have no standard errors, but predictions are sound. Drop a column to get them."
        estimates.message[0] = " ".join([estimates.message[0], *notes, cure]).strip()
        if estimates.status[0] == CONVERGED:
            estimates.status[0] = UNIDENTIFIED
