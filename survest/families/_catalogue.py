"""The families that have names."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from survest.exceptions import _unknown_name
from survest.families import _baselines as base
from survest.families._family import Family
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


def _spelling(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "").replace(" ", "")


_BY_SPELLING = {_spelling(alias): name for alias, name in ({name: name for name in _CATALOGUE} | _ALIASES).items()}


def list_families() -> list[str]:
    """The names of all the families in the catalogue."""
    return list(_CATALOGUE)


def get_family(name: str | Family, **options: Any) -> Family:
    """Look a family up.

    Parameters
    ----------
    name : str or Family
        A name from `list_families` or an alias such as "IWP", in any letter case. A family is returned as it is.
    **options
        ``m``, the largest count, for the binomial families.

    Examples
    --------
    >>> get_family("iwp")(rate=2, shape=3.5, theta=1.5)
    inverse_weibull_poisson(rate=2, shape=3.5, theta=1.5)
    """
    if isinstance(name, Family) and not options:
        return name
    if not isinstance(name, str):
        raise ValueError(f"A family is a name or an instance of Family, and only a name takes options; got {name!r}.")
    if (known := _BY_SPELLING.get(_spelling(name))) is None:
        raise _unknown_name("family", name, [*_CATALOGUE, *_ALIASES])
    if unknown := options.keys() - ({"m"} if known.endswith("binomial") else set()):
        raise ValueError(
            f"{known} has no option {unknown.pop()!r}. Parameters go in a second call: get_family(name)(...)."
        )
    return _made(known, **{key: value for key, value in options.items() if value is not None})


@lru_cache(maxsize=256, typed=True)
def _made(name: str, **options: Any) -> Family:
    family = _CATALOGUE[name](**options)
    family._catalogue_entry = name, {key: int(value) for key, value in options.items()}
    return family
