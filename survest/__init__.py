"""Parametric survival estimators for scikit-learn and lifelines."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from survest.data import *  # noqa: F403
    from survest.estimators import *  # noqa: F403
    from survest.inference import *  # noqa: F403
    from survest.selection import FamilySearch as FamilySearch
    from survest.studies import *  # noqa: F403

__version__ = "0.1.0"

# Names load on first use, so that `survest --help` need not import the scientific stack.
_HOMES = {
    "Lifetimes": "data",
    "likelihood_ratio_test": "inference",
    "AFTRegressor": "estimators",
    "ExponentialFitter": "estimators",
    "ExponentialInverseWeibullLogarithmicFitter": "estimators",
    "GeneralizedGammaFitter": "estimators",
    "GeneralizedInvertedExponentialFitter": "estimators",
    "InverseWeibullBinomialFitter": "estimators",
    "InverseWeibullFitter": "estimators",
    "InverseWeibullGeometricFitter": "estimators",
    "InverseWeibullLogarithmicFitter": "estimators",
    "InverseWeibullPoissonFitter": "estimators",
    "LifetimeFitter": "estimators",
    "LogLogisticFitter": "estimators",
    "LogNormalFitter": "estimators",
    "PowerInverseWeibullLogarithmicFitter": "estimators",
    "WeibullFitter": "estimators",
    "from_json": "estimators",
    "FamilySearch": "selection",
    "fit_groups": "studies",
    "simulate": "studies",
}
_MODULES = ("censoring", "datasets", "exceptions", "families", "io", "methods", "plotting", "selection")
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f"survest.{_HOMES[name]}"), name)
    if name in _MODULES:
        return _import_module(f"survest.{name}")
    raise AttributeError(f"module 'survest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES, "__version__"]
