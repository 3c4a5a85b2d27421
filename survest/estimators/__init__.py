"""The scikit-learn estimators, and their stored form."""

import sys as _sys
from importlib import import_module as _import_module
from typing import Any as _Any

from survest.estimators._competing import CompetingRisks
from survest.estimators._estimator import Diagnostics, NoEstimate  # noqa: F401
from survest.estimators._regressor import AFTRegressor, SurvivalRegressor
from survest.estimators._storage import from_json

_FITTERS = (
    "Exponential", "ExponentialInverseWeibullLogarithmic", "GeneralizedGamma", "GeneralizedInvertedExponential",
    "InverseWeibullBinomial", "InverseWeibull", "InverseWeibullGeometric", "InverseWeibullLogarithmic",
    "InverseWeibullPoisson", "Lifetime", "LogLogistic", "LogNormal", "PowerInverseWeibullLogarithmic", "Weibull",
)  # fmt: skip
__all__ = ["AFTRegressor", "CompetingRisks", "SurvivalRegressor", "from_json", *(f"{name}Fitter" for name in _FITTERS)]

# Version 1 pickles name classes in these modules.
_sys.modules.update({f"{__name__}.{name}": _sys.modules[__name__] for name in ("_model", "_fitter", "_named")})


def __getattr__(name: str) -> _Any:
    """The fitters live in the lifelines layer, which is built on this package, and can be imported from here too."""
    if name in __all__:
        return getattr(_import_module("survest._lifelines"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
