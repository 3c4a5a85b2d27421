"""Parametric survival estimators for scikit-learn and lifelines."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from survest._lifelines import *  # noqa: F403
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
    "SurvivalRegressor": "estimators",
    "ExponentialFitter": "_lifelines",
    "ExponentialInverseWeibullLogarithmicFitter": "_lifelines",
    "GeneralizedGammaFitter": "_lifelines",
    "GeneralizedInvertedExponentialFitter": "_lifelines",
    "InverseWeibullBinomialFitter": "_lifelines",
    "InverseWeibullFitter": "_lifelines",
    "InverseWeibullGeometricFitter": "_lifelines",
    "InverseWeibullLogarithmicFitter": "_lifelines",
    "InverseWeibullPoissonFitter": "_lifelines",
    "LifetimeFitter": "_lifelines",
    "LogLogisticFitter": "_lifelines",
    "LogNormalFitter": "_lifelines",
    "PowerInverseWeibullLogarithmicFitter": "_lifelines",
    "WeibullFitter": "_lifelines",
    "GeneralizedGammaRegressionFitter": "_lifelines",
    "LogLogisticAFTFitter": "_lifelines",
    "LogNormalAFTFitter": "_lifelines",
    "MixtureCureFitter": "_lifelines",
    "PiecewiseExponentialFitter": "_lifelines",
    "SplineFitter": "_lifelines",
    "WeibullAFTFitter": "_lifelines",
    "CompetingRisks": "estimators",
    "from_json": "estimators",
    "FamilySearch": "selection",
    "fit_groups": "studies",
    "fit_partitioned": "studies",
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
