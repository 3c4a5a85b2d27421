"""The scikit-learn estimators, and their stored form."""

from survest.estimators._fitter import LifetimeFitter
from survest.estimators._named import (
    ExponentialFitter,
    ExponentialInverseWeibullLogarithmicFitter,
    GeneralizedGammaFitter,
    GeneralizedInvertedExponentialFitter,
    InverseWeibullBinomialFitter,
    InverseWeibullFitter,
    InverseWeibullGeometricFitter,
    InverseWeibullLogarithmicFitter,
    InverseWeibullPoissonFitter,
    LogLogisticFitter,
    LogNormalFitter,
    PowerInverseWeibullLogarithmicFitter,
    WeibullFitter,
)
from survest.estimators._regressor import AFTRegressor
from survest.estimators._storage import from_json

__all__ = [
    "AFTRegressor",
    "ExponentialFitter",
    "ExponentialInverseWeibullLogarithmicFitter",
    "GeneralizedGammaFitter",
    "GeneralizedInvertedExponentialFitter",
    "InverseWeibullBinomialFitter",
    "InverseWeibullFitter",
    "InverseWeibullGeometricFitter",
    "InverseWeibullLogarithmicFitter",
    "InverseWeibullPoissonFitter",
    "LifetimeFitter",
    "LogLogisticFitter",
    "LogNormalFitter",
    "PowerInverseWeibullLogarithmicFitter",
    "WeibullFitter",
    "from_json",
]
