"""lifelines' own fitters as candidates. They are judged by our likelihood, so that one table can hold both."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import lifelines
import numpy as np
from lifelines.fitters import ParametricUnivariateFitter

from survest.data import Lifetimes
from survest.data._lifetimes import is_right_censored
from survest.estimators._estimator import Estimator
from survest.families import Distribution
from survest.families._law import Law, Tails

_FILTERS = threading.Lock()  # all threads share the warning filters
_PLACES_KNOTS = "_survest_places_knots"  # marks the spline whose knots each training fold places anew


def is_lifelines(estimator: Any) -> bool:
    return isinstance(estimator, ParametricUnivariateFitter) and not isinstance(estimator, Estimator)


def _knots(data: Lifetimes) -> np.ndarray:
    times = data.durations[(data.upper < np.inf) & (data.weights > 0)]
    return np.quantile(times if len(times) else data.durations, [0.05, 0.5, 0.95])


def baselines(data: Lifetimes) -> list[Any]:
    """The five shared families, and a spline with one inner knot."""
    spline = lifelines.SplineFitter(_knots(data))
    setattr(spline, _PLACES_KNOTS, True)
    names = "Exponential", "Weibull", "LogNormal", "LogLogistic", "GeneralizedGamma"
    return [*(getattr(lifelines, f"{name}Fitter")() for name in names), spline]


def fit_lifelines(fitter: Any, data: Lifetimes) -> None:
    if hasattr(fitter, _PLACES_KNOTS):
        fitter.knot_locations = _knots(data)
    data = data[(data.weights > 0) & ((data.lower > 0) | (data.upper < np.inf))]
    more: dict[str, Any] = {"entry": np.array(data.entry), "weights": np.array(data.weights)}
    if type(fitter) is lifelines.GeneralizedGammaFitter:  # once it is lost, its own 10,000 steps take many minutes
        more["fit_options"] = {"maxiter": 100}
    with _FILTERS, warnings.catch_warnings(action="ignore"):
        if is_right_censored(data):
            fitter.fit(data.durations, data.event_observed, **more)
        else:
            fitter.fit_interval_censoring(np.maximum(data.lower, data.entry), np.array(data.upper), **more)
        hazards = fitter.cumulative_hazard_at_times(np.geomspace(data.durations.min(), data.durations.max(), 200))
    if not (np.diag(fitter.variance_matrix_) > 0).all():
        raise ValueError("lifelines stopped short of a maximum: its variances are not all positive.")
    # A spline can buy its likelihood with a negative hazard between the failures.
    if not (np.diff(hazards, prepend=0.0) >= -1e-9).all():
        raise ValueError("Its cumulative hazard falls, or is not a number, so it is not a distribution.")


class LifelinesLaw(Distribution):
    """A fitted lifelines model as a distribution."""

    def __init__(self, fitter: Any) -> None:
        self._fitter = fitter

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        def log_of(curve: Callable[..., Any]) -> np.ndarray:
            times = np.exp(np.clip(np.ravel(y), -700, 700))
            return np.log(curve(self._fitter._fitted_parameters_, times)).reshape(np.shape(y)) if times.size else y

        log_hazard = y + log_of(self._fitter._hazard) if set(fields) - set(Tails._fields) else y
        law = Law.of_hazard(log_of(self._fitter._cumulative_hazard), log_hazard)
        return [getattr(law, field) for field in fields]

    def _limit(self) -> Tails:
        far = Tails(*self._logs(np.array(200.0), *Tails._fields))
        return far if far.log_sf > -20 else Tails(np.array(0.0), np.array(-np.inf))

    def __repr__(self) -> str:
        return f"<Distribution of lifelines' {type(self._fitter).__name__}>"
