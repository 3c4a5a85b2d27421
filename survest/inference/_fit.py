"""A fit: a family, some lifetimes and a method, with what came of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from survest._likelihood._problem import Covariates
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.families import Distribution, Family, get_family
from survest.families._curves import quiet
from survest.families._derived import Predictive
from survest.families._distribution import Member
from survest.methods._method import Method
from survest.methods._posterior import Posterior
from survest.methods._registry import get_method
from survest.methods._result import Estimates

CRITERIA = ("AIC", "AICc", "BIC", "HQC")
# For each of a distribution's curves: the logarithm on which its band is symmetric, and the way back from that.
_CURVES = {
    "sf": ("log_cumulative_hazard", lambda u, t: np.exp(-np.exp(u))),
    "cdf": ("log_cumulative_hazard", lambda u, t: -np.expm1(-np.exp(u))),
    "cumulative_hazard": ("log_cumulative_hazard", lambda u, t: np.exp(u)),
    "hazard": ("log_hazard", lambda u, t: np.exp(u) / t),
    "pdf": ("log_pdf", lambda u, t: np.exp(u) / t),
}


def criteria(log_likelihood: float, k: int, n: float) -> dict[str, float]:
    """The information criteria of k parameters on n units."""
    correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    with np.errstate(all="ignore"):
        penalties = 2 * k, 2 * k + correction, k * np.log(n), 2 * k * np.log(np.log(n))
    return {name: float(penalty - 2 * log_likelihood) for name, penalty in zip(CRITERIA, penalties, strict=True)}


class Recipe(NamedTuple):
    """All that it takes to fit other data in the same way."""

    family: Family
    method: Method
    fixed: dict[str, float]

    @classmethod
    def of(cls, family: Any, method: Any, fixed: Mapping[str, float] | None = None) -> Recipe:
        family = get_family(family)
        return cls(family, get_method(method), family._checked(list(fixed.items())) if fixed else {})

    @property
    def held(self) -> dict[int, float]:
        """The fixed parameters by position, on their linked scales."""
        places = {self.family._find(name): value for name, value in self.fixed.items()}
        return {at: float(self.family._parameters[at].domain.link(value)) for at, value in places.items()}

    def run(self, batch: Batch, random_state: Any = None, covariates: Covariates | None = None) -> Estimates:
        estimates = self.method._run(self.family, batch, self.held, random_state, covariates)
        for name, value in self.fixed.items():
            estimates.values[np.isfinite(estimates.raw[:, 0]), self.family._find(name)] = value
        return estimates

    def samples_at_once(self, rows: int) -> int:
        """How many samples of this many rows make one chunk of work."""
        return int(np.clip(self.method._batch_rows // rows, 1, 1000))


def law_of(family: Family, estimates: Estimates, sample: int = 0) -> Distribution:
    """What an estimate predicts with: the whole posterior, where there are draws from one."""
    posterior, n_raw = estimates.detail("posterior", sample), family._n_raw
    if posterior is not None and posterior._has_draws:
        return Predictive(family, posterior._raw[:, :n_raw], posterior._weights)
    values = dict(zip(family.parameter_names, estimates.values[sample].tolist(), strict=False))
    return Member(family, estimates.raw[sample, :n_raw], values)


def curve_of_each(family: Family, estimates: Estimates, curve: str, times: np.ndarray) -> np.ndarray:
    """A curve of every estimate of a batch, at times that have a row per sample."""
    values = getattr(Member(family, estimates.raw.T[:, :, None]), curve)(times)
    for sample in np.flatnonzero(estimates.details).tolist():
        if estimates.detail("posterior", sample) is not None:
            values[sample] = getattr(law_of(family, estimates, sample), curve)(times[sample])
    return values


@dataclass
class Fit:
    """One sample's estimates. A regression also has its columns' names, and each training row's x·coef."""

    recipe: Recipe
    data: Lifetimes
    estimates: Estimates
    columns: list[str] | None = None
    shifts: np.ndarray | None = None

    @property
    def family(self) -> Family:
        return self.recipe.family

    @cached_property
    def law(self) -> Distribution:
        return law_of(self.family, self.estimates)

    @property
    def posterior(self) -> Posterior | None:
        return self.estimates.detail("posterior")

    @property
    def draws(self) -> Posterior | None:
        """The posterior, if it has draws."""
        return self.posterior if self.posterior is not None and self.posterior._has_draws else None

    @property
    def has_errors(self) -> bool:
        """Whether the method has standard errors of its own."""
        return self.draws is not None or not np.isnan(self.estimates.root).all()

    @property
    def criteria(self) -> dict[str, float]:
        estimates = self.estimates
        return criteria(estimates.log_likelihood[0], int(estimates.n_parameters[0]), float(self.data.weights.sum()))

    def _log_curve(self, curve: str, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A curve on the scale of its band, and its standard error there."""
        value, slopes = self.family._in_log_time(_CURVES[curve][0])(*self.estimates.raw[0], np.log(times), order=1)
        return value[:, 0], np.linalg.norm(slopes[:, 0] @ self.estimates.root[0], axis=1)

    def _drawn_curves(self, curve: str, times: np.ndarray) -> np.ndarray:
        assert self.draws is not None
        return getattr(Member(self.family, self.draws._raw[self.draws._resampled(4000)].T[:, :, None]), curve)(times)

    @quiet
    def band(self, curve: str, times: np.ndarray, alpha: float) -> np.ndarray:
        """The lower and upper ends of a pointwise band for one of the law's curves; NaN with no standard errors."""
        if self.draws is not None:
            drawn = self._drawn_curves(curve, times)
            return np.quantile(drawn, [alpha / 2, 1 - alpha / 2], axis=0, method="inverted_cdf")
        value, error = self._log_curve(curve, times)
        ends = np.sort(_CURVES[curve][1](value + np.outer([-1, 1], ndtri(1 - alpha / 2) * error), times), axis=0)
        # Where the law has no room to vary, as at time 0, the band closes on the curve.
        if self.has_errors and (certain := np.isnan(ends).any(axis=0) | (value < -1e20)).any():
            ends[:, certain] = getattr(self.law, curve)(times[certain])
        return ends

    @quiet
    def variance(self, curve: str, times: np.ndarray) -> np.ndarray:
        """The variance of the estimate of a curve."""
        if self.draws is not None:
            return self._drawn_curves(curve, times).var(axis=0)
        value, error = self._log_curve(curve, times)
        slope = np.exp(value - np.exp(value)) if curve in ("sf", "cdf") else _CURVES[curve][1](value, times)
        return (slope * error) ** 2
