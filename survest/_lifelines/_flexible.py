"""lifelines' spline, piecewise exponential and cure fitters: our families, under its names for their parameters."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from copy import copy
from functools import wraps
from typing import Any

import lifelines
import numpy as np
from lifelines.fitters.mixins import SplineFitterMixin

from survest._lifelines import _named
from survest._lifelines._fitter import Bounds, LifetimeFitter
from survest.data import _checks
from survest.estimators._tables import Summary
from survest.estimators._univariate import recipe_of
from survest.families import Cure, Family, get_family
from survest.methods._method import Method
from survest.methods._recipe import Recipe

_PLAIN = ("ExponentialFitter", "WeibullFitter", "LogNormalFitter", "LogLogisticFitter", "GeneralizedGammaFitter")


def _their_name(name: str) -> str:
    return "cured_fraction" if name == "cure" else re.sub(r"^gamma(?=\d+$)", "phi_", name)


def _renaming(table_of: Callable[..., Any]) -> Any:
    @wraps(table_of)
    def method(self: _Renamed, *args: Any, **kwargs: Any) -> Any:
        return self._renamed(table_of(self, *args, **kwargs))

    return method


class _Renamed(_named._NamedFitter):
    """Tables, attributes, `fixed` and `bounds` have lifelines' names. The family and its laws keep their own."""

    def _recipe(self) -> Recipe:
        self._validate_params()
        twin, ours = copy(self), {_their_name(name): name for name in get_family(self.family).parameter_names}
        twin.fixed, twin.bounds = (
            {ours.get(str(name).removesuffix("_"), name): value for name, value in (given or {}).items()}
            for given in (self.fixed, self.bounds)
        )
        return super(_Renamed, twin)._recipe()

    @property
    def _class_name(self) -> str:
        return type(self).__name__

    @property
    def _parameter_labels(self) -> list[str]:
        return [f"{_their_name(name)}_" for name in self.family_.parameter_names]

    @property
    def _order(self) -> np.ndarray:
        return np.argsort([name != "cure" for name in self.family_.parameter_names], kind="stable")

    def _renamed(self, table: Any) -> Any:
        """Of a table whose first rows are the parameters."""
        rest = np.arange(len(self._order), len(table))
        return table.set_axis([*self._parameter_labels, *table.index[rest]]).iloc[np.r_[self._order, rest]]

    def _report(self, table: Any, decimals: int) -> Summary:
        tested = zip(self._fitted_parameter_names, self._compare_to_values, strict=True)
        report = super()._report(table, decimals)
        report.heading["hypothesis"] = ", ".join(f"{name} != {value:g}" for name, value in tested)
        return report

    params_, summary = (property(_renaming(getattr(LifetimeFitter, name).fget)) for name in ("params_", "summary"))
    confidence_intervals = _renaming(LifetimeFitter.confidence_intervals)
    credible_intervals = _renaming(LifetimeFitter.credible_intervals)

    @property
    def variance_matrix_(self) -> Any:
        """The covariance of the estimates; NaN for one that has no standard error."""
        return self._renamed(self._renamed(super().variance_matrix_).T)


class SplineFitter(_Renamed, SplineFitterMixin):
    """Royston and Parmar's model: the log cumulative hazard is a natural cubic spline in log time.

    Parameters
    ----------
    knot_locations : array-like
        Rising times: the two outer knots and any between. There is a parameter ``phi_0_``, ``phi_1_``, … for each.
    alpha, label, method, fixed, bounds, random_state
        As for `LifetimeFitter`.
    """

    def __init__(
        self,
        knot_locations: Any,
        alpha: float = 0.05,
        label: str | None = None,
        *,
        method: str | Method = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        random_state: Any = None,
    ) -> None:
        super().__init__(alpha, label, method=method, fixed=fixed, bounds=bounds, random_state=random_state)
        self.knot_locations = knot_locations

    @property
    def n_knots(self) -> int:
        """How many knots there are, with the outer two."""
        return np.size(self.knot_locations)

    @property
    def family(self) -> Family:  # type: ignore[override]
        """The family with these knots."""
        return get_family("spline", knots=_times(self.knot_locations, "knot_locations").tolist(), scale="hazard")


class PiecewiseExponentialFitter(_Renamed):
    """The hazard is 1/``lambda_0_`` up to the first breakpoint, 1/``lambda_1_`` up to the second, and so on.

    Parameters
    ----------
    breakpoints : array-like
        Positive times, in any order. A failure at one of them belongs to the earlier piece.
    alpha, label, method, fixed, bounds, random_state
        As for `LifetimeFitter`.
    """

    def __init__(
        self,
        breakpoints: Any,
        alpha: float = 0.05,
        label: str | None = None,
        *,
        method: str | Method = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        random_state: Any = None,
    ) -> None:
        super().__init__(alpha, label, method=method, fixed=fixed, bounds=bounds, random_state=random_state)
        self.breakpoints = breakpoints

    @property
    def family(self) -> Family:  # type: ignore[override]
        """The family with these breakpoints."""
        return get_family(
            "piecewise_exponential", breakpoints=np.sort(_times(self.breakpoints, "breakpoints")).tolist()
        )


class MixtureCureFitter(_Renamed):
    """S = c + (1 − c)·S₀: a share c, the ``cured_fraction_``, never fails.

    Parameters
    ----------
    base_fitter : fitter
        It gives the family of S₀, with any ``fixed`` and ``bounds``, and is left as it is. It is one of survest's, or
        one of lifelines' that has a namesake here.
    alpha, label, method, fixed, bounds, random_state
        As for `LifetimeFitter`.
    """

    def __init__(
        self,
        base_fitter: Any,
        alpha: float = 0.05,
        label: str | None = None,
        *,
        method: str | Method = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        random_state: Any = None,
    ) -> None:
        super().__init__(alpha, label, method=method, fixed=fixed, bounds=bounds, random_state=random_state)
        self.base_fitter = base_fitter

    @property
    def family(self) -> Family:  # type: ignore[override]
        """The base's family, with a cured fraction."""
        return Cure(_namesake(self.base_fitter).family)

    def _recipe(self) -> Recipe:
        base, twin = recipe_of(_namesake(self.base_fitter)).model, copy(self)
        own = super()._recipe().model
        twin.fixed, twin.bounds = {**base.fixed, **own.fixed}, {**base.bounds, **own.bounds}
        return super(MixtureCureFitter, twin)._recipe()

    def to_json(self) -> str:
        """The model as strict JSON, in which a base of lifelines' is its namesake. `survest.from_json` reads it."""
        return LifetimeFitter.to_json(copy(self).set_params(base_fitter=_namesake(self.base_fitter)))


def _times(given: Any, name: str) -> np.ndarray:
    if given is None or not np.size(given):
        raise ValueError(f"{name} must hold some times. To have them placed, fit the family by LifetimeFitter.")
    return _checks.numbers(np.ravel(given), name)


def _namesake(fitter: Any) -> LifetimeFitter:
    if isinstance(fitter, LifetimeFitter):
        return fitter
    if type(fitter) is lifelines.SplineFitter:
        return SplineFitter(np.asarray(fitter.knot_locations))
    if type(fitter) is lifelines.PiecewiseExponentialFitter:
        return PiecewiseExponentialFitter(fitter.breakpoints)
    if (name := type(fitter).__name__) in _PLAIN and type(fitter) is getattr(lifelines, name):
        return getattr(_named, name)()
    raise ValueError(
        f"base_fitter must be a parametric fitter, such as WeibullFitter(), not {fitter!r}. For a law of your own, "
        "write a subclass of survest.families.Family, and pass LifetimeFitter(family)."
    )
