"""What a plot is of. All that the plots need from inside an estimator or a distribution is read here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from survest.data import Lifetimes
from survest.data._lifetimes import as_lifetimes, time_name
from survest.families import Distribution, Family, get_family
from survest.families._curves import quiet
from survest.families._distribution import Member
from survest.families._law import Tails
from survest.families._parameters import BELOW_ONE, REAL
from survest.inference._empirical import Empirical
from survest.inference._fit import Fit
from survest.inference._profile import cut, profile_curve
from survest.methods._samplers import CHAINS


@dataclass
class Subject:
    """A law, a sample, or a fit, which has both. `band(curve, times, origin)` gives the two ends of a curve's band."""

    label: str
    law: Distribution | None = None
    data: Lifetimes | None = None
    family: Family | None = None
    parameters: dict[str, float] | None = None
    band: Callable[[str, np.ndarray, float], np.ndarray] | None = None
    level: str = ""

    @cached_property
    def empirical(self) -> Empirical | None:
        """The data's own curve, which a page of plots finds once."""
        return None if self.data is None else Empirical.of(self.data)

    @property
    def time_name(self) -> str | None:
        return None if self.data is None else time_name(self.data)


def subject_of(thing: Any) -> Subject:
    """From a fitted model, a search (its best model), a distribution or a sample."""
    if isinstance(thing, Subject):
        return thing
    if isinstance(thing, Member):
        family = thing._family
        values = thing._given or dict(zip(family.parameter_names, family._values(thing._raw), strict=True))
        label = fill(repr(thing), 36, break_long_words=False)
        return Subject(label, thing, family=family, parameters=values)
    if isinstance(thing, Distribution):
        return Subject("Distribution", thing)
    if isinstance(thing, Family | str):
        raise ValueError(
            "A family has no curve until it has parameters. Fit it, or call it: get_family('weibull')(9, 2)."
        )
    if not hasattr(thing, "fit"):
        return Subject("", data=as_lifetimes(thing))
    if hasattr(type(thing), "best_estimator_"):
        best = thing.best_estimator_
        return subject_of(best) if hasattr(type(best), "_fitted") else candidates(thing)[0]
    fit = _univariate(thing)
    label = fit.family.name if thing._plot_label == "Fit" else str(thing._plot_label)
    values = {name.rstrip("_"): value for name, value in thing.params_.items()}
    band = partial(_band, fit, thing._alpha()) if fit.has_errors else None
    return Subject(label, fit.law, fit.data, fit.family, values, band, level_of(thing))


def _univariate(model: Any) -> Fit:
    if not hasattr(type(model), "_fitted"):
        raise ValueError(f"This plot is for one of survest's fitted models, not for a {type(model).__name__}.")
    if model._fitted.columns is not None:
        raise ValueError("This plot is for a fit without covariates. For a regression, use plot_cox_snell.")
    return model._fitted


@quiet
def _band(fit: Fit, alpha: float, curve: str, times: np.ndarray, origin: float) -> np.ndarray:
    """With an origin, the curve is survival, given survival to that age."""
    if not origin:
        return fit.band(curve, times, alpha)
    times = np.r_[origin, times]
    if fit.draws is not None:
        drawn = fit._drawn_curves("logsf", times)
        return np.exp(np.quantile(drawn[:, 1:] - drawn[:, :1], [alpha / 2, 1 - alpha / 2], axis=0))
    log_sf, slopes = fit.family._in_log_time("log_sf")(*fit.estimates.raw[0], np.log(times), order=1)
    hazard = log_sf[0, 0] - log_sf[1:, 0]
    errors = np.linalg.norm((slopes[1:, 0] - slopes[0, 0]) @ fit.estimates.root[0], axis=1)
    return np.exp(-hazard * np.exp(np.outer([1, -1], ndtri(1 - alpha / 2) * errors / hazard)))


def level_of(model: Any) -> str:
    return f"{100 * (1 - model._alpha()):g}%"


def title_of(model: Any) -> str:
    fit = model._fitted
    return f"{fit.family.name} by {fit.recipe.method._name}: AIC {model.AIC_:.1f}, {model.diagnostics_.status}"


def paper_of(family: Family | None) -> Family:
    """The family itself if some paper makes it straight, else the Weibull."""
    return get_family("weibull") if family is None or family._shapes or family._threshold else family


@quiet
def height_on(paper: Family, failed: Any) -> np.ndarray:
    return Member(paper, np.zeros(2))._invert(Tails.of(np.clip(failed, 1e-300, 1 - 1e-16)))


class Ranking(NamedTuple):
    labels: list[str]
    criterion: str
    has_covariates: bool


def ranking_of(search: Any) -> Ranking:
    return Ranking(search._labels, search._criterion_name, search._is_regression)


def candidates(search: Any) -> list[Subject]:
    """Those that did not fail, best first."""
    return [Subject(label, law, search._data) for law, label in zip(search._laws, search._labels, strict=False)]


class Profile(NamedTuple):
    """A parameter's profile log-likelihood, the drop that bounds its interval, and the axis that suits it."""

    name: str
    values: np.ndarray
    heights: np.ndarray
    estimate: float
    drop: float
    scale: str


@quiet
def profile_of(model: Any, parameter: str) -> Profile:
    fit, alpha = _univariate(model), model._alpha()
    index = fit.family._find(parameter)
    each, (linked, heights) = fit.family._parameters[index], profile_curve(fit, index, alpha)
    name, unlink, is_wide = each.name, each.domain.unlink, np.ptp(linked) > 3
    if each.domain is BELOW_ONE and is_wide:
        name, unlink = f"1 − {name}", np.exp
    values, scale = unlink(linked), "log" if unlink is np.exp and is_wide else "linear"
    if each.domain is REAL and np.ptp(values) > 50 * max(1, abs(values).min()):
        scale = "symlog"
    estimate = unlink(fit.estimates.linked(fit.family)[0][0, index])
    return Profile(name, values, heights, estimate, cut(fit.family, index, alpha), scale)


class Draws(NamedTuple):
    """A parameter's draws, of equal weight. `interval(alpha)` is equal-tailed."""

    name: str
    chains: np.ndarray
    sample: np.ndarray
    estimate: float
    alpha: float
    interval: Callable[[float], np.ndarray]


def draws_of(model: Any, parameter: str) -> Draws:
    posterior = model.posterior_
    index = posterior._names.index(parameter) if parameter in posterior._columns else posterior._family._find(parameter)
    draws = posterior.draws.iloc[:, index].to_numpy()
    return Draws(
        posterior._names[index],
        draws[posterior._resampled(len(draws))].reshape(CHAINS, -1),
        draws[posterior._resampled(4000)],
        posterior.summary["estimate"].iloc[index],
        model._alpha(),
        partial(posterior._interval, draws, posterior._weights, "equal_tail"),
    )
