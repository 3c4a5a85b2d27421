"""For a fit that is made elsewhere: what an estimator asks for, and a copy of it that holds the result."""

from typing import Any

from sklearn.base import clone

from survest.data._covariates import Encoding
from survest.estimators._estimator import Estimator
from survest.estimators._regressor import SurvivalRegressor
from survest.inference._fit import Fit
from survest.methods._recipe import Recipe


def specs_of(regressor: SurvivalRegressor) -> list[Any]:
    """Each predictor's formula or list of columns; None for every column."""
    regressor._validate_params()
    return [regressor.formula, *(regressor.ancillary or {}).values()]


def posed_on(regressor: SurvivalRegressor, X: Any) -> tuple[Recipe, Encoding]:
    return regressor._posed(X, None)[:2]


def holding(estimator: Estimator, fit: Fit, encoding: Encoding | None) -> Any:
    fitted = clone(estimator)
    fitted._adopt(fit, dict.fromkeys(fitted._option_types) | ({} if encoding is None else {"encoding": encoding}))
    return fitted
