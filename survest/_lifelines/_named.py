"""Fitters named after their family, with lifelines' constructor."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from sklearn.utils._param_validation import Interval

from survest._lifelines._fitter import Bounds, LifetimeFitter
from survest.families import Family, get_family
from survest.methods._method import Method


class _NamedFitter(LifetimeFitter):
    def __init__(
        self,
        alpha: float = 0.05,
        label: str | None = None,
        *,
        method: str | Method = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        random_state: Any = None,
    ) -> None:
        self.alpha = alpha
        self.label = label
        self.method = method
        self.fixed = fixed
        self.bounds = bounds
        self.random_state = random_state


class ExponentialFitter(_NamedFitter):
    """S = exp(−t/lambda). The arguments are those of `LifetimeFitter`."""

    family = "exponential"


class WeibullFitter(_NamedFitter):
    """S = exp(−(t/lambda)^rho). The arguments are those of `LifetimeFitter`."""

    family = "weibull"


class LogNormalFitter(_NamedFitter):
    """log T is normal, with the mean mu and the deviation sigma. The arguments are those of `LifetimeFitter`."""

    family = "lognormal"


class LogLogisticFitter(_NamedFitter):
    """S = 1/(1 + (t/alpha)^beta). The arguments are those of `LifetimeFitter`."""

    family = "loglogistic"


class GeneralizedGammaFitter(_NamedFitter):
    """Prentice's form, with mu, ln_sigma and lambda. The arguments are those of `LifetimeFitter`."""

    family = "generalized_gamma"


class InverseWeibullFitter(_NamedFitter):
    """F = exp(−rate·t^−shape). The arguments are those of `LifetimeFitter`."""

    family = "inverse_weibull"


class InverseWeibullPoissonFitter(_NamedFitter):
    """The last of a Poisson number of inverse Weibull lifetimes. The arguments are those of `LifetimeFitter`."""

    family = "inverse_weibull_poisson"


class InverseWeibullGeometricFitter(_NamedFitter):
    """The last of a geometric number of inverse Weibull lifetimes. The arguments are those of `LifetimeFitter`."""

    family = "inverse_weibull_geometric"


class InverseWeibullLogarithmicFitter(_NamedFitter):
    """The last of a logarithmic number of inverse Weibull lifetimes. The arguments are those of `LifetimeFitter`."""

    family = "inverse_weibull_logarithmic"


class GeneralizedInvertedExponentialFitter(_NamedFitter):
    """S = (1 − exp(−rate/t))^power. The arguments are those of `LifetimeFitter`."""

    family = "generalized_inverted_exponential"


class ExponentialInverseWeibullLogarithmicFitter(_NamedFitter):
    """EIW-L, which has a cured fraction. The arguments are those of `LifetimeFitter`."""

    family = "exponential_inverse_weibull_logarithmic"


class PowerInverseWeibullLogarithmicFitter(_NamedFitter):
    """PIW-L, in which rate and beta act only as a product. The arguments are those of `LifetimeFitter`."""

    family = "power_inverse_weibull_logarithmic"


class InverseWeibullBinomialFitter(_NamedFitter):
    """The last of a binomial number, at most `m`, of inverse Weibull lifetimes. Otherwise as `LifetimeFitter`."""

    _parameter_constraints = _NamedFitter._parameter_constraints | {"m": [Interval(Integral, 1, None, closed="left")]}

    def __init__(
        self,
        alpha: float = 0.05,
        label: str | None = None,
        *,
        m: int = 5,
        method: str | Method = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        random_state: Any = None,
    ) -> None:
        super().__init__(alpha, label, method=method, fixed=fixed, bounds=bounds, random_state=random_state)
        self.m = m

    @property
    def family(self) -> Family:  # type: ignore[override]
        """The family with this `m`."""
        return get_family("inverse_weibull_binomial", m=self.m)
