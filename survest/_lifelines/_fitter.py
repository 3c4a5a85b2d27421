"""One family, fitted to lifetimes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED

from survest._lifelines._surface import LifelinesSurface, as_timeline
from survest.data import Lifetimes, _checks
from survest.data._lifetimes import as_lifetimes, left_censored
from survest.estimators._estimator import checked_alpha, fit_by
from survest.estimators._univariate import ROUTED, scored_data
from survest.exceptions import _warn
from survest.families import Family
from survest.methods._method import Method

Bounds = Mapping[str, tuple[float | None, float | None]]
_LIFELINES_OPTIONS = ("timeline", "label", "alpha", "ci_labels", "show_progress", "initial_point", "fit_options")


def interval_censored(lower_bound: Any, upper_bound: Any, event_observed: Any, entry: Any, weights: Any) -> Lifetimes:
    data = Lifetimes.from_intervals(lower_bound, upper_bound, entry=entry, weights=weights)
    if event_observed is not None:
        _checks.require_same_order(lower_bound=lower_bound, event_observed=event_observed)
        _checks.require_same_length(lower_bound=data.lower, event_observed=(flags := _checks.events(event_observed)))
        problem = "it must be 1 exactly where the two bounds are equal. Leave it out."
        _checks.refuse(flags != data.event_observed, flags, "event_observed", problem)
    return data


class LifetimeFitter(LifelinesSurface):
    """Fit a lifetime family by any method. It is a scikit-learn estimator and a lifelines fitter.

    Parameters
    ----------
    family : str or Family
        A name from `survest.families.list_families`, an alias in any letter case, or a family object.
    method : str or method object
        "mle", "em", "percentile", "two_percentile", "least_squares", "spacing", "bayes" or "e_bayes", or an object
        from `survest.methods`.
    fixed : mapping, optional
        Parameters to hold at given values.
    bounds : mapping, optional
        For some parameters, ``(low, high)``, with None for an open end. A Bayesian fit's prior is cut off there.
    alpha : float
        Intervals and bands have the level 1 − alpha.
    label : str, optional
        The name of the fitted curves.
    random_state : int, Generator or RandomState, optional
        For the methods that draw random numbers, and the default for the bootstrap.

    Attributes
    ----------
    params_ : Series
        The estimates. Each is an attribute too, such as ``rate_``.
    distribution_ : Distribution
        The fitted law, with its curves, quantiles and moments.
    diagnostics_ : Diagnostics
        ``status`` is "converged", "boundary" or "unidentified". The last two also warn.

    Examples
    --------
    >>> from survest.datasets import load_guinea_pigs
    >>> pigs = load_guinea_pigs()
    >>> model = LifetimeFitter("IWP").fit(pigs["time"], pigs["event"])
    >>> round(model.log_likelihood_, 3), round(model.theta_, 1), model.diagnostics_.status
    (-390.264, -13.9, 'converged')
    >>> model.predict_survival([50, 100]).round(3)
    array([0.727, 0.345])
    """

    _parameter_constraints = LifelinesSurface._parameter_constraints | {"label": "no_validation"}
    __metadata_request__fit = ROUTED | dict.fromkeys(_LIFELINES_OPTIONS, False)
    __metadata_request__score = ROUTED
    __metadata_request__predict = {"times": UNUSED, "interpolate": UNUSED}

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        method: str | Method = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        alpha: float = 0.05,
        label: str | None = None,
        random_state: Any = None,
    ) -> None:
        self.family = family
        self.method = method
        self.fixed = fixed
        self.bounds = bounds
        self.alpha = alpha
        self.label = label
        self.random_state = random_state

    def fit(
        self,
        durations: ArrayLike | Lifetimes,
        event_observed: ArrayLike | None = None,
        timeline: ArrayLike | None = None,
        label: str | None = None,
        alpha: float | None = None,
        ci_labels: list[str] | None = None,
        show_progress: bool = False,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        initial_point: ArrayLike | None = None,
        fit_options: dict[str, Any] | None = None,
    ) -> Self:
        """Fit exact and right-censored times, or `Lifetimes` of any kind.

        Parameters
        ----------
        durations : array-like or Lifetimes
        event_observed : array-like of 0/1 or bool, optional
            1 for an event and 0 for a censored row. By default every row is an event.
        timeline : array-like, optional
            The times at which the fitted curves are given.
        label, alpha : optional
            In place of the constructor's, for this fit only.
        ci_labels : list of two str, optional
            The names of a band's columns.
        show_progress : bool
            Print a line when the fit ends.
        entry : array-like, optional
            The age at which each unit came under observation.
        weights : array-like, optional
            How many units each row stands for.
        initial_point, fit_options
            Taken for lifelines' sake and not used, since the search is global.

        Raises
        ------
        NoEstimateError
            If the data hold no estimate. It is lifelines' ``ConvergenceError`` too.
        """
        data = as_lifetimes(durations, event_observed, entry, weights)
        return self._fit_lifetimes(data, None, timeline, label, alpha, ci_labels, show_progress)

    def fit_right_censoring(self, *args: Any, **kwargs: Any) -> Self:
        """The same as `fit`."""
        return self.fit(*args, **kwargs)

    def fit_left_censoring(
        self,
        durations: ArrayLike | Lifetimes,
        event_observed: ArrayLike | None = None,
        timeline: ArrayLike | None = None,
        label: str | None = None,
        alpha: float | None = None,
        ci_labels: list[str] | None = None,
        show_progress: bool = False,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        initial_point: ArrayLike | None = None,
        fit_options: dict[str, Any] | None = None,
    ) -> Self:
        """As `fit`, but a row with ``event_observed`` 0 failed at some time before its duration."""
        if isinstance(durations, Lifetimes):
            return self.fit(durations, event_observed, timeline, label, alpha, ci_labels, show_progress, entry, weights)
        data = left_censored(durations, event_observed, entry, weights)
        return self._fit_lifetimes(data, "left", timeline, label, alpha, ci_labels, show_progress)

    def fit_interval_censoring(
        self,
        lower_bound: ArrayLike,
        upper_bound: ArrayLike,
        event_observed: ArrayLike | None = None,
        timeline: ArrayLike | None = None,
        label: str | None = None,
        alpha: float | None = None,
        ci_labels: list[str] | None = None,
        show_progress: bool = False,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        initial_point: ArrayLike | None = None,
        fit_options: dict[str, Any] | None = None,
    ) -> Self:
        """As `fit`, for lifetimes between two bounds: 0 and inf leave an end open, and equal bounds are exact."""
        data = interval_censored(lower_bound, upper_bound, event_observed, entry, weights)
        return self._fit_lifetimes(data, "interval", timeline, label, alpha, ci_labels, show_progress)

    def _fit_lifetimes(
        self,
        data: Lifetimes,
        censoring: str | None = None,
        timeline: Any = None,
        label: str | None = None,
        alpha: float | None = None,
        ci_labels: Any = None,
        show_progress: bool = False,
    ) -> Self:
        if ci_labels is not None and len(ci_labels) != 2:
            raise ValueError(f"ci_labels must be two names, for the lower and the upper end, not {ci_labels!r}.")
        options = {
            "censoring": censoring,
            "timeline": as_timeline(timeline),
            "label": label,
            "alpha": None if alpha is None else checked_alpha(alpha),
            "ci_labels": None if ci_labels is None else list(ci_labels),
        }
        recipe = self._recipe()
        self._adopt(fit_by(recipe, data, None, self.random_state), options)
        if show_progress:
            print(f"{recipe.model.family.name}: {self.diagnostics_.status}, log-likelihood {self.log_likelihood_:.4f}")
        _warn(self._fitted.estimates.message[0])
        return self

    def score(
        self,
        durations: ArrayLike | Lifetimes,
        event_observed: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """The mean log-likelihood per unit of weight; higher is better.

        After `fit_left_censoring`, a 0 in `event_observed` is left censoring here too. `sample_weight` multiplies
        `weights`.
        """
        fit = self._fitted
        if self._fit_options["censoring"] == "left" and event_observed is not None:
            durations = left_censored(durations, event_observed, entry, weights)
            event_observed = entry = weights = None
        data = scored_data(fit.facts, durations, event_observed, entry, weights, sample_weight)
        return fit.score(data, np.empty((len(data), 0)))
