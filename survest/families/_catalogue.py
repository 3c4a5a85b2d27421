"""The families that have names."""

from collections.abc import Callable
from functools import partial

from survest.families import _baselines as base
from survest.families._composites import FirstOf, Mixture, Shifted
from survest.families._family import Family
from survest.families._piecewise import PiecewiseExponential
from survest.families._registry import get_family, list_families, register
from survest.families._spline import Spline
from survest.families._transforms import (
    Cure,
    Exponentiated,
    GQLogarithmic,
    Inverse,
    Kumaraswamy,
    MarshallOlkin,
    PowerSeries,
    ProportionalHazards,
)

__all__ = ["get_family", "list_families"]

_SERIES = ("poisson", "geometric", "logarithmic", "binomial")

_CATALOGUE: dict[str, Callable[..., Family]] = {
    "exponential": base.Exponential,
    "weibull": base.Weibull,
    "lognormal": base.LogNormal,
    "loglogistic": base.LogLogistic,
    "generalized_gamma": base.GeneralizedGamma,
    "gamma": base.Gamma,
    "gompertz": base.Gompertz,
    "rayleigh": base.Rayleigh,
    "lomax": base.Lomax,
    "pareto": base.Pareto,
    "burr12": base.Burr12,
    "lindley": base.Lindley,
    "chen": base.Chen,
    "nadarajah_haghighi": base.NadarajahHaghighi,
    "half_normal": base.HalfNormal,
    "generalized_half_normal": base.GeneralizedHalfNormal,
    "inverse_weibull": base.InverseWeibull,
    "frechet": base.Frechet,
    "inverse_exponential": base.InverseExponential,
    "inverse_rayleigh": base.InverseRayleigh,
    **{f"inverse_weibull_{series}": partial(PowerSeries, "inverse_weibull", series, "max") for series in _SERIES},
    "inverse_weibull_poisson_min": partial(PowerSeries, "inverse_weibull", "poisson", "min"),
    **{f"weibull_{series}": partial(PowerSeries, "weibull", series, "min") for series in _SERIES},
    "generalized_inverted_exponential": partial(ProportionalHazards, "inverse_exponential"),
    "exponential_inverse_weibull_logarithmic": partial(GQLogarithmic, "inverse_weibull", "exponential"),
    "power_inverse_weibull_logarithmic": partial(GQLogarithmic, "inverse_weibull", "power"),
    "generalized_exponential": partial(Exponentiated, "exponential"),
    "exponentiated_weibull": partial(Exponentiated, "weibull"),
    "exponentiated_rayleigh": partial(Exponentiated, "rayleigh"),
    "exponentiated_nadarajah_haghighi": partial(Exponentiated, "nadarajah_haghighi"),
    "generalized_inverse_weibull": partial(Exponentiated, "frechet"),
    "exponentiated_weibull_poisson": partial(PowerSeries, "exponentiated_weibull", "poisson", "max"),
    "exponentiated_exponential_binomial": partial(PowerSeries, "generalized_exponential", "binomial", "min"),
    "kumaraswamy_generalized_half_normal": partial(Kumaraswamy, "generalized_half_normal"),
    "marshall_olkin_weibull": partial(MarshallOlkin, "weibull"),
    "weibull_cure": partial(Cure, "weibull"),
    "inverse_lomax": partial(Inverse, "lomax"),
    "inverse_chen": partial(Inverse, "chen"),
    "inverse_gompertz": partial(Inverse, base.ProperGompertz()),
    "inverse_burr12": partial(Inverse, "burr12"),
    "spline": Spline,
    "piecewise_exponential": PiecewiseExponential,
    "generalized_f": base.GeneralizedF,
    "inverse_gaussian": base.InverseGaussian,
    "birnbaum_saunders": base.BirnbaumSaunders,
    **{f"{name}_mixture": partial(Mixture, name, name) for name in ("weibull", "lognormal")},
    "weibull_two_modes": partial(FirstOf, "weibull", "weibull"),
    **{f"shifted_{name}": partial(Shifted, name) for name in ("weibull", "lognormal", "gamma")},
}
_ALIASES = {
    "IW": "inverse_weibull",
    "IWP": "inverse_weibull_poisson",
    "IWG": "inverse_weibull_geometric",
    "IWL": "inverse_weibull_logarithmic",
    "IWB": "inverse_weibull_binomial",
    "GIE": "generalized_inverted_exponential",
    "EIW-L": "exponential_inverse_weibull_logarithmic",
    "PIW-L": "power_inverse_weibull_logarithmic",
    "ENH": "exponentiated_nadarajah_haghighi",
    "GIW": "generalized_inverse_weibull",
    "EWP": "exponentiated_weibull_poisson",
    "EEB": "exponentiated_exponential_binomial",
    "Kw-GHN": "kumaraswamy_generalized_half_normal",
}
register(_CATALOGUE, _ALIASES)
