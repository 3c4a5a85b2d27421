"""lifelines' signatures, frames and class names, as a thin layer over the estimators."""

from survest._lifelines._aft import LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter
from survest._lifelines._fitter import LifetimeFitter
from survest._lifelines._flexible import MixtureCureFitter, PiecewiseExponentialFitter, SplineFitter
from survest._lifelines._generalized_gamma import GeneralizedGammaRegressionFitter
from survest._lifelines._named import (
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

__all__ = [
    "ExponentialFitter",
    "ExponentialInverseWeibullLogarithmicFitter",
    "GeneralizedGammaFitter",
    "GeneralizedGammaRegressionFitter",
    "GeneralizedInvertedExponentialFitter",
    "InverseWeibullBinomialFitter",
    "InverseWeibullFitter",
    "InverseWeibullGeometricFitter",
    "InverseWeibullLogarithmicFitter",
    "InverseWeibullPoissonFitter",
    "LifetimeFitter",
    "LogLogisticAFTFitter",
    "LogLogisticFitter",
    "LogNormalAFTFitter",
    "LogNormalFitter",
    "MixtureCureFitter",
    "PiecewiseExponentialFitter",
    "PowerInverseWeibullLogarithmicFitter",
    "SplineFitter",
    "WeibullAFTFitter",
    "WeibullFitter",
]
