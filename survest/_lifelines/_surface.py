"""All that it takes to stand where a lifelines fitter does. No lifelines code does any fitting."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from lifelines.fitters import KnownModelParametricUnivariateFitter
from lifelines.utils import CensoringType, survival_table_from_events
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from survest.data import Lifetimes, _checks
from survest.data._lifetimes import is_right_censored
from survest.estimators._summary import compared_to
from survest.estimators._univariate import Univariate
from survest.families._curves import quiet, remaining_life
from survest.inference._intervals import band
from survest.methods._recipe import Recipe

# lifelines' name for each curve, and a distribution's.
_CURVES = {
    "survival_function": "sf",
    "cumulative_density": "cdf",
    "cumulative_hazard": "cumulative_hazard",
    "hazard": "hazard",
    "density": "pdf",
}
_CAMEL_CASE = {"lognormal": "LogNormal", "loglogistic": "LogLogistic"}


def _column(times: Any) -> np.ndarray:
    array = np.atleast_1d(times.durations if isinstance(times, Lifetimes) else times)
    if array.size != max(array.shape) and array.size:
        raise ValueError(f"times must be one column, but have shape {array.shape}. predict_survival takes any shape.")
    return array.ravel()


def as_timeline(times: Any) -> np.ndarray | None:
    return None if times is None else np.sort(_checks.numbers(times, "timeline", infinite=True))


def refuse_own_formulas(model: Any, base: type, instead: str) -> None:
    """In lifelines, a subclass changes the law by overriding these."""
    for name in (f"_{each}" for each in (*_CURVES, "log_hazard")):
        if getattr(type(model), name, None) is not getattr(base, name, None):
            raise TypeError(
                f"{type(model).__name__} overrides {name}, which survest does not fit by. Write the formula in a "
                f"subclass of survest.families.Family, and fit {instead}."
            )


def few_attributes(model: Any, doc_link: str = "") -> Any:
    """For a notebook scikit-learn would build every curve and band, which under a posterior takes many seconds."""
    names = ("params_", "log_likelihood_", "AIC_", "BIC_", "family_", "diagnostics_")
    held = {name: getattr(model, name) for name in names if model.__sklearn_is_fitted__()}
    shown = BaseEstimator._get_fitted_attr_html(SimpleNamespace(**held), doc_link)
    shown.estimator_class = type(model)
    return shown


def _surface(name: str) -> tuple[Any, ...]:
    """For one curve: its values at given times, on the timeline, its band, and its formula."""
    curve, words = _CURVES[name], name.replace("_", " ")

    def at_times(self: LifelinesSurface, times: Any, label: str | None = None) -> pd.Series:
        times, label = _column(times), self.label if label is None else label
        return pd.Series(getattr(self.distribution_, curve)(times), index=times, name=label)

    def on_timeline(self: LifelinesSurface) -> pd.DataFrame:
        return at_times(self, self.timeline).to_frame()

    def ends(self: LifelinesSurface) -> pd.DataFrame:
        timeline, alpha = self.timeline, self._alpha()
        labels = self._fit_options["ci_labels"] or [f"{self.label}_{end}_{1 - alpha:g}" for end in ("lower", "upper")]
        found = band(self._fitted, name.removesuffix("_function"), timeline, alpha)
        return pd.DataFrame(np.transpose([found.lower, found.upper]), index=timeline, columns=labels)

    def formula(self: LifelinesSurface, params: Any, times: Any) -> np.ndarray:
        return getattr(self._fitted.family(*np.asarray(params)[np.argsort(self._order)]), curve)(times)

    at_times.__name__, formula.__name__ = f"{name}_at_times", f"_{name}"
    at_times.__doc__ = f"The {words} at the given times, as a Series named `label`."
    frames = property(on_timeline, doc=f"The {words} on the timeline."), property(ends, doc=f"A band for the {words}.")
    return at_times, *frames, formula


class LifelinesSurface(Univariate, KnownModelParametricUnivariateFitter):
    """lifelines' utilities check `isinstance`. Its `plot_*`, `subtract` and `divide` work on these frames."""

    _estimate_name = "cumulative_hazard_"
    _option_types = {
        "censoring": str | None,
        "timeline": np.ndarray | None,
        "label": object,
        "alpha": float | None,
        "ci_labels": list | None,
    }

    survival_function_at_times, survival_function_, confidence_interval_survival_function_, _survival_function = (
        _surface("survival_function")
    )
    cumulative_density_at_times, cumulative_density_, confidence_interval_cumulative_density_, _cumulative_density = (
        _surface("cumulative_density")
    )
    cumulative_hazard_at_times, cumulative_hazard_, confidence_interval_cumulative_hazard_, _cumulative_hazard = (
        _surface("cumulative_hazard")
    )
    hazard_at_times, hazard_, confidence_interval_hazard_, _hazard = _surface("hazard")
    density_at_times, density_, confidence_interval_density_, _density = _surface("density")
    confidence_interval_ = confidence_interval_cumulative_hazard_

    def _compute_variance_of_transform(self, transform: Callable[..., Any], timeline: Any = None) -> pd.Series:
        times = self.timeline if timeline is None else _column(timeline)
        curve = transform.__name__[1:].removesuffix("_function")
        return pd.Series(band(self._fitted, curve, times, self._alpha()).se ** 2, index=times)

    def _recipe(self) -> Recipe:
        refuse_own_formulas(self, LifelinesSurface, "LifetimeFitter(family)")
        return super()._recipe()

    @property
    def _order(self) -> np.ndarray:
        """The family's parameters, as lifelines lists them."""
        return np.arange(len(self._parameter_labels))

    @property
    def _fitted_parameter_names(self) -> list[str]:
        if self._fit_result is None:  # lifelines' MixtureCureFitter asks this of its base
            raise NotFittedError(
                "lifelines cannot fit by a survest fitter's formulas. For a cure model, use survest's own "
                "MixtureCureFitter, or LifetimeFitter(Cure(family)) with Cure from survest.families."
            )
        return [self._parameter_labels[at] for at in self._order]

    @property
    def _compare_to_values(self) -> np.ndarray:
        return compared_to(self._fitted.model)[self._order]

    # In lifelines `label` names the fitted columns; for scikit-learn it must stay what the constructor was given.

    @property
    def label(self) -> str | None:
        """The name of the fitted curves."""
        if self._fit_result is None:
            return self._given_label
        default = f"{self._class_name.removesuffix('Fitter')}_estimate"
        return next(each for each in (self._fit_options["label"], self._given_label, default) if each is not None)

    @label.setter
    def label(self, label: str | None) -> None:
        self._given_label = label

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments; with `deep`, those of a method object too."""
        params = super().get_params(deep)
        return params | {"label": self._given_label} if "label" in params else params

    _get_fitted_attr_html = few_attributes

    def __dir__(self) -> list[str]:
        """scikit-learn lists what it can get, but any fit has these curves, and they can take long."""
        lazy = (*_CURVES, "confidence_interval_", "conditional_time") if self.__sklearn_is_fitted__() else ()
        return [name for name in object.__dir__(self) if name.startswith(lazy) or hasattr(self, name)]

    @property
    def _own_label(self) -> Any:
        """For our own plots, which need no default label to tell a fit from its data."""
        return self._fit_options.get("label") or self._given_label

    @property
    def _label(self) -> Any:
        """lifelines puts this in plots, where dollar signs would start a formula."""
        return self.label.replace("$", r"\$") if isinstance(self.label, str) else self.label

    @property
    def _class_name(self) -> str:
        """lifelines finds the matching SciPy law by this name."""
        if self._fit_result is None:
            return type(self).__name__
        family = self._fitted.family
        words = family.name.title().replace("_", "") if self._fitted.model.form.catalogue_entry else family.name
        return f"{_CAMEL_CASE.get(family.name, words)}Fitter"

    @property
    def _censoring_type(self) -> CensoringType | None:
        if self._fit_result is None:
            return None
        return CensoringType(
            self._fit_options["censoring"]
            or ("right" if self._fitted.facts.kinds.keys() <= {"exact", "right-censored"} else "interval")
        )

    @property
    def _fitted_parameters_(self) -> np.ndarray:
        return self._fitted.estimates.values[0, self._order]

    @property
    def _rows_fitted(self) -> Lifetimes:
        data = self._fitted.data
        return data if data.weights.all() else data[data.weights > 0]

    durations = property(lambda self: self._rows_fitted.durations, doc="The last finite time of each row.")
    event_observed = property(lambda self: self._rows_fitted.event_observed.astype(int), doc="1 for an exact time.")
    lower_bound = property(lambda self: self._rows_fitted.lower.copy(), doc="The time that each unit reached.")
    upper_bound = property(lambda self: self._rows_fitted.upper.copy(), doc="The time by which each unit failed.")
    entry = property(lambda self: self._rows_fitted.entry.copy(), doc="The age of each unit at entry.")
    weights = property(lambda self: self._rows_fitted.weights.copy(), doc="How many units each row stands for.")

    @property
    def timeline(self) -> np.ndarray:
        """The times at which the fitted curves are given."""
        fit = self._fitted
        if self._fit_options["timeline"] is not None:
            return self._fit_options["timeline"].copy()
        if fit.rows is None:
            return np.linspace(0, fit.facts.last, 501)[1:]
        data, times = self._rows_fitted, self.durations
        if self._censoring_type is CensoringType.INTERVAL and data.lower.any():
            times = np.where(data.lower > 0, data.lower, 1e-20 * min(1.0, data.lower.max()))
        return np.linspace(times.min(), times.max(), min(len(times), 500))

    @timeline.setter
    def timeline(self, times: Any) -> None:
        self._fit_options = self._fit_options | {"timeline": as_timeline(times)}

    @property
    def event_table(self) -> pd.DataFrame | None:
        """Entries, events, censorings and the number at risk at each time; None but for right censoring."""
        if not is_right_censored(self._rows_fitted) or self._censoring_type is not CensoringType.RIGHT:
            return None
        return survival_table_from_events(self.durations, self.event_observed, self.entry, weights=self.weights)

    def predict(self, times: Any, interpolate: bool = False) -> Any:
        """Survival, as in lifelines: a number for one time, else a Series. It is exact, so needs no interpolation."""
        law, times = self.distribution_, _column(times)
        return law.sf(times[0]) if len(times) == 1 else self.survival_function_at_times(times)

    def percentile(self, p: Any) -> Any:
        """The time that a share p survives."""
        return self.distribution_.isf(p)

    @property
    @quiet
    def conditional_time_to_event_(self) -> pd.DataFrame:
        """The median of the life that is left, at each age on the timeline."""
        name, ages = f"{self.label} - Conditional median duration remaining to event", self.timeline
        return pd.DataFrame({name: remaining_life(self.distribution_, 0.5, ages)}, index=ages)
