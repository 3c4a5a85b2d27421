"""Regression: any family, with a linear predictor for an effect and for any of its parameters."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import RegressorTags
from sklearn.utils._param_validation import Interval

from survest._likelihood._links import EFFECTS
from survest._likelihood._model import Model, Predictor
from survest.data import Lifetimes
from survest.data._covariates import Encoding
from survest.data._outcome import read_outcome
from survest.estimators import _summary
from survest.estimators._estimator import Estimator, fit_by
from survest.estimators._predictions import Predicting
from survest.estimators._soundness import changes_with_time, require_smooth
from survest.estimators._tables import Summary
from survest.exceptions import _unknown_name, _warn
from survest.families import Family, get_family
from survest.families._family import form_of
from survest.methods._method import Method
from survest.methods._recipe import Recipe, get_method
from survest.plotting._pages import regression_page


class SurvivalRegressor(Predicting):
    """Regression on any family, with covariates that act on time, on the hazard, on the odds or on the probit.

    Parameters
    ----------
    family : str or Family
        The law at x = 0.
    effect : {"time", "hazard", "odds", "probit"}
        With η = x·coef_: S(t) = S₀(t·exp(−η)); S = S₀^exp(η); F/S = exp(η)·F₀/S₀; or Φ⁻¹(F) = Φ⁻¹(F₀) + η.
    formula : str or list of columns, optional
        The terms of η, such as ``"arm + log(age)"``. By default every column, and with ``"1"`` none. Text and
        categorical columns are coded against their first level.
    ancillary : mapping, optional
        From a parameter of the family to a formula or a list of columns, which act on its log, its logit or itself.
    robust : bool
        Use the sandwich's errors. Lifetimes with clusters always do.
    method : {"mle", "em", "bayes"} or method object
        A Bayes object's ``priors`` may name terms too. A prior on the scale is for the scale at the mean of X.
    penalizer, l1_ratio : float
        With b the coefficients of the standardised terms, penalizer·(l1_ratio·Σ|b| + (1 − l1_ratio)·Σb²/2) comes off
        the mean log-likelihood. The family's parameters are not penalised.
    fixed, bounds : mapping, optional
        Values, or ``(low, high)``, for the family's parameters at x = 0.
    alpha : float
        Intervals have the level 1 − alpha.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    coef_ : ndarray
        The coefficients of η. ``summary`` has the ancillary ones too.
    params_ : Series
        The parameters of S₀.
    feature_names_in_, n_features_in_
        As in scikit-learn.

    Examples
    --------
    >>> from lifelines.datasets import load_lung
    >>> lung = load_lung()
    >>> model = SurvivalRegressor(effect="hazard", formula="age + sex").fit(lung, lung[["time", "status"]])
    >>> model.summary["exp(coef)"].iloc[:2].round(3).tolist()
    [1.016, 0.602]
    """

    _parameter_constraints = Estimator._parameter_constraints | {
        "effect": [str],
        "formula": [None, str, "array-like"],
        "ancillary": [None, Mapping],
        "robust": ["boolean"],
        "penalizer": [Interval(Real, 0, None, closed="left")],
        "l1_ratio": [Interval(Real, 0, 1, closed="both")],
    }
    _option_types = {"encoding": Encoding}
    _takes_categories = True
    __metadata_request__fit = {"sample_weight": True}
    __metadata_request__score = {"sample_weight": True}

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        effect: str = "time",
        formula: Any = None,
        ancillary: Mapping[str, Any] | None = None,
        robust: bool = False,
        method: str | Method = "mle",
        penalizer: float = 0.0,
        l1_ratio: float = 0.0,
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        alpha: float = 0.05,
        random_state: Any = None,
    ) -> None:
        self.family = family
        self.effect = effect
        self.formula = formula
        self.ancillary = ancillary
        self.robust = robust
        self.method = method
        self.penalizer = penalizer
        self.l1_ratio = l1_ratio
        self.fixed = fixed
        self.bounds = bounds
        self.alpha = alpha
        self.random_state = random_state

    def _posed(self, X: Any, data: Lifetimes | None) -> tuple[Recipe, Encoding, np.ndarray]:
        self._validate_params()
        if self.effect not in EFFECTS:
            raise _unknown_name("effect", self.effect, EFFECTS)
        family, method = get_family(self.family), get_method(self.method)
        specs = {None: self.formula} | dict(sorted(form_of(family).by_position(self.ancillary or {}).items()))
        encoding, matrix = Encoding.learn(X, list(specs.values()), data, numbers_only=not self._takes_categories)
        predictors = tuple(
            Predictor(at, tuple(terms)) for at, terms in zip(specs, encoding.terms, strict=True) if terms
        )
        settings = {"penalizer": float(self.penalizer), "l1_ratio": float(self.l1_ratio), "robust": bool(self.robust)}
        model = Model.checked(family, self.fixed, self.bounds, effect=self.effect, predictors=predictors, **settings)
        require_smooth(model)
        return Recipe(model, method), encoding, matrix if matrix.base is None and matrix is not X else matrix.copy()

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the coefficients and the family's parameters together.

        Parameters
        ----------
        X : array-like or DataFrame
        y : Lifetimes, structured array or two-column frame
            A scikit-survival array, or columns of time and event in either order. One column is all events.
        sample_weight : array-like, optional
            How many units each row stands for. It multiplies any weights in y.
        """
        data = read_outcome(X, y, None, sample_weight)
        recipe, encoding, matrix = self._posed(X, data)
        fit = fit_by(recipe, data, matrix, self.random_state)
        if fit.model.links.stretches_time and changes_with_time(data, matrix[:, : fit.model.n_effects]):
            fit.estimates.say(
                0,
                "Some clusters' rows follow one another, with covariates that change. Under effect='time' each row "
                "counts as if its covariates had always held, which is not the cumulative-exposure model. Under "
                "effect='hazard' start–stop rows are the usual model.",
            )
        self._adopt(fit, {"encoding": encoding})
        _warn(fit.estimates.message[0])
        return self

    def _state(self) -> dict[str, Any] | None:
        state = super()._state()
        return state and state | {"options": self._fit_options | {"encoding": self._encoding.as_plain()}}

    def _restore(self, state: dict[str, Any]) -> None:
        encoding = Encoding.from_plain(state["options"]["encoding"])
        if [terms for terms in encoding.terms if terms] != [terms for _, terms in state["predictors"]]:
            raise ValueError("its encoding and its predictors disagree")
        super()._restore(state | {"options": state["options"] | {"encoding": encoding}})

    @property
    def coef_(self) -> np.ndarray:
        """The coefficient of each term of the effect."""
        return self._fitted.coefficients[: self._fitted.model.n_effects].copy()

    @property
    def n_features_in_(self) -> int:
        """The number of columns in the X that was fitted."""
        return self._encoding.n_features

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of those columns, if they had any."""
        if self._encoding.feature_names is None:
            raise AttributeError("The model was fitted to columns without names.")
        return np.array(self._encoding.feature_names, dtype=object)

    @property
    def summary(self) -> pd.DataFrame:
        """The coefficients, then the family's parameters.

        ``exp(coef)`` is a time, hazard or odds ratio; for an ancillary term, the ratio of the parameter or of its odds.
        """
        return _summary.with_ratios(super().summary, self._fitted.model)

    def _report(self, table: pd.DataFrame, decimals: int) -> Summary:
        _summary.add_regression(report := super()._report(table, decimals), self._fitted)
        return report

    def plot_diagnostics(self) -> Any:
        """The ratios and the Cox–Snell residuals, as a matplotlib Figure."""
        return regression_page(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags(poor_score=True)
        tags.target_tags.required = tags.target_tags.positive_only = tags.input_tags.sparse = True
        return tags


class AFTRegressor(SurvivalRegressor):
    """Regression in which covariates stretch time: S(t | x) = S₀(t·exp(−x·coef_)), with S₀ from any family.

    It is `SurvivalRegressor` with ``effect="time"``, on columns of numbers.

    Parameters
    ----------
    family : str or Family
        Any that has a scale, but the Pareto.
    method : {"mle", "bayes"}, MLE or Bayes
        A Bayes object's ``priors`` may name columns too. A prior on the scale is for the scale at the mean of X.
    penalizer : float
        penalizer/2 times the sum of the squared coefficients of the standardised columns comes off the mean
        log-likelihood. The family's parameters are not penalised.
    bounds : mapping, optional
        ``(low, high)`` for the family's parameters at x = 0.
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

    effect, formula, ancillary, robust, l1_ratio, fixed = "time", None, None, False, 0.0, None
    _takes_categories = False

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        method: str | Method = "mle",
        penalizer: float = 0.0,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        alpha: float = 0.05,
        random_state: Any = None,
    ) -> None:
        self.family = family
        self.method = method
        self.penalizer = penalizer
        self.bounds = bounds
        self.alpha = alpha
        self.random_state = random_state
