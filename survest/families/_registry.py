"""Families by name. `_catalogue` fills the table."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from survest.exceptions import _unknown_name
from survest.families._family import Family

_MAKERS: dict[str, Callable[..., Family]] = {}
_NAMES: dict[str, str] = {}  # each name and alias, and the name that it stands for
_BY_SPELLING: dict[str, str] = {}
_OPTIONS = {"spline": ("n_knots", "scale", "knots"), "piecewise_exponential": ("breakpoints", "n_pieces")}


def _spelling(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "").replace(" ", "")


def register(makers: Mapping[str, Callable[..., Family]], aliases: Mapping[str, str]) -> None:
    _MAKERS.update(makers)
    _NAMES.update({name: name for name in makers} | dict(aliases))
    _BY_SPELLING.update({_spelling(alias): name for alias, name in _NAMES.items()})


def list_families() -> list[str]:
    """The names of all the families in the catalogue."""
    return list(_MAKERS)


def get_family(name: str | Family, **options: Any) -> Family:
    """Look a family up.

    Parameters
    ----------
    name : str or Family
        A name from `list_families` or an alias such as "IWP", in any letter case. A family is returned as it is.
    **options
        ``m``, the largest count, for the binomial families. For "spline": ``n_knots`` inner knots (2), its ``scale``
        ("hazard", "odds" or "normal"), or all the ``knots`` as times. For "piecewise_exponential": ``n_pieces`` (4),
        or the ``breakpoints``.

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
        raise _unknown_name("family", name, _NAMES)
    takes = _OPTIONS.get(known, ("m",) * known.endswith("binomial"))
    if unknown := options.keys() - takes:
        hint = f"Its options are {', '.join(takes)}. " * bool(takes)
        raise ValueError(
            f"{known} has no option {unknown.pop()!r}. {hint}Parameters go in a second call: get_family(name)(...)."
        )
    plain = {key: np.asarray(value).tolist() for key, value in options.items() if value is not None}
    if any(isinstance(value, list | dict | set) for value in plain.values()):  # knots differ from fit to fit
        return _made(known, **plain)
    return _remembered(known, **plain)


def _made(name: str, **options: Any) -> Family:
    family = _MAKERS[name](**options)
    family._catalogue_entry = name, options
    return family


_remembered = lru_cache(maxsize=256, typed=True)(_made)
