"""What a plot is of. All that the plots need from inside an estimator or a distribution is read here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np

from survest.data import Lifetimes
from survest.data._lifetimes import as_lifetimes, time_name
from survest.families import Distribution, Family, get_family
from survest.families._composites import shift_of
from survest.families._curves import log_quantile, quiet
from survest.families._distribution import Member, membership
from survest.families._family import form_of
from survest.families._law import Tails
from survest.families._parameters import BELOW_ONE, REAL
from survest.inference._empirical import Empirical
from survest.inference._fit import Fit, HoldsFit, alpha_of, fit_of, label_of
from survest.inference._intervals import band
from survest.inference._profile import cut, profile_curve
from survest.inference._risks import HoldsRisks
from survest.inference._rivals import HoldsRivals, rivals_of
from survest.methods.bayes._draws import CHAINS, interval

_CURVES = {"sf": "survival", "cdf": "cumulative_density", "pdf": "density"}
_DRAWS = 2000  # of a posterior: more would not move a curve by the width of its line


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
    def starts_late(self) -> bool:
        """Whether the law has a failure-free period."""
        return self.law is not None and bool(self.law.ppf(0.0) > 0)

    @property
    def time_name(self) -> str | None:
        return None if self.data is None else time_name(self.data)


def subject_of(thing: Any) -> Subject:
    """From a fitted model, a search (its best model), a distribution or a sample."""
    if isinstance(thing, Subject):
        return thing
    if isinstance(thing, Member):
        family, values = membership(thing)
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
    if isinstance(thing, HoldsRivals):
        best = thing.best_estimator_
        return subject_of(best) if isinstance(best, HoldsFit) else candidates(thing)[0]
    if isinstance(thing, HoldsRisks):
        raise ValueError("This plot is for one law. Pass one of estimators_, or use plot_cumulative_incidence.")
    if (fit := fit_of(thing)).model.predictors:
        raise ValueError("This plot is for a fit without covariates. For a regression, use plot_survival_by.")
    meant = np.where(fit.estimates.runaway[0], np.nan, fit.estimates.values[0])
    values = dict(zip(fit.model.names, meant.tolist(), strict=True))
    ends = partial(_band, fit, alpha_of(thing)) if fit.has_errors else None
    law = fit.baseline if fit.draws is None else fit.law(np.empty((1, 0)), _DRAWS)
    return Subject(str(label_of(thing) or fit.family.name), law, fit.rows, fit.family, values, ends, level_of(thing))


def _band(fit: Fit, alpha: float, curve: str, times: np.ndarray, origin: float) -> np.ndarray:
    """With an origin, the curve is survival, given survival to that age."""
    some = times if fit.draws is None else np.unique(np.r_[times[:8], times[::6], times[-1]])
    found = band(fit, "survival" if origin else _CURVES.get(curve, curve), some, alpha, age=origin)
    return np.array([np.interp(times, some, end) for end in (found.lower, found.upper)])


def level_of(model: Any) -> str:
    return f"{100 * (1 - alpha_of(model)):g}%"


def title_of(model: Any) -> str:
    fit = fit_of(model)
    name = fit.family.name + f", effect on {fit.model.effect}," * bool(fit.model.n_effects)
    return f"{name} by {fit.recipe.method_name}: AIC {model.AIC_:.1f}, {model.diagnostics_.status}"


def paper_of(family: Family | None) -> Family:
    """The family itself if some paper makes it straight, else the Weibull."""
    return get_family("weibull") if family is None or form_of(family).shapes or form_of(family).threshold else family


@quiet
def height_on(paper: Family, failed: Any) -> np.ndarray:
    return log_quantile(Member(paper, np.zeros(2)), Tails.of(np.clip(failed, 1e-300, 1 - 1e-16)))


def candidates(search: Any) -> list[Subject]:
    """Those that did not fail, best first."""
    rivals = rivals_of(search)
    return [Subject(label, law, rivals.rows) for law, label in zip(rivals.laws, rivals.labels, strict=False)]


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
    fit, alpha = fit_of(model), alpha_of(model)
    index = fit.model.form.find(parameter)
    each, (linked, heights) = fit.model.form.parameters[index], profile_curve(fit, index, alpha)
    name, unlink, is_wide = each.name, each.domain.unlink, np.ptp(linked) > 3 and index != shift_of(fit.model.form)
    if each.domain is BELOW_ONE and is_wide:
        name, unlink = f"1 − {name}", np.exp
    values, scale = unlink(linked), "log" if unlink is np.exp and is_wide else "linear"
    if each.domain is REAL and np.ptp(values) > 50 * max(1, abs(values).min()):
        scale = "symlog"
    estimate = unlink(each.domain.link(fit.estimates.values[0, index]))
    return Profile(name, values, heights, estimate, cut(fit, index, alpha), scale)


class Draws(NamedTuple):
    """A parameter's draws, of equal weight. `interval(alpha)` is equal-tailed."""

    name: str
    chains: np.ndarray
    sample: np.ndarray
    estimate: float
    alpha: float
    interval: Callable[[float], np.ndarray]


def draws_of(model: Any, parameter: str) -> Draws:
    fit, table = fit_of(model), model.posterior_.draws
    draws, labels = fit.estimates.detail("draws"), fit.model.labels
    index = labels.index(parameter) if parameter in labels else fit.model.form.find(parameter)
    values = table.iloc[:, index].to_numpy()
    return Draws(
        fit.model.names[index],
        values[draws.resampled(len(values))].reshape(CHAINS, -1),
        values[draws.resampled(4000)],
        draws.estimates[index],
        alpha_of(model),
        partial(interval, values, draws.weights, "equal_tail"),
    )
