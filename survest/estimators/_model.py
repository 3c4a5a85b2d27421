"""What every fitted model offers, with or without covariates."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from lifelines.exceptions import ConvergenceError
from scipy.special import log_ndtr
from sklearn.exceptions import NotFittedError
from sklearn.utils._param_validation import Interval

from survest._likelihood._problem import Covariates
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.estimators._storage import Stored, fit_as_plain, fit_from_plain, to_json
from survest.estimators._tables import Summary
from survest.exceptions import FitWarning, NoEstimateError, _unknown_name
from survest.families import Distribution, Family
from survest.families._curves import quiet
from survest.families._parameters import POSITIVE
from survest.inference import _intervals
from survest.inference._fit import Fit, Recipe
from survest.methods._method import Method
from survest.methods._posterior import Posterior
from survest.methods._registry import require_applicable
from survest.methods._result import FAILED, Estimates

ALPHA = Interval(Real, 0, 1, closed="right")
RANDOM_STATE = [None, Interval(Integral, 0, None, closed="left"), np.random.Generator, np.random.RandomState]
# lifelines tests a positive parameter against 1 and a real one against 0, but for these.
_COMPARED_TO = {"exponential": [0.0], "generalized_gamma": [0.0, 0.0, 1.0]}


class NoEstimate(NoEstimateError, ConvergenceError):
    """Programs written for lifelines catch its own error."""


class _NotBayesianError(ValueError, AttributeError):
    """An AttributeError too, since tools that list an object's properties can survive no other."""


@dataclass(frozen=True)
class Diagnostics:
    """How a fit ended.

    Attributes
    ----------
    status : {"converged", "boundary", "unidentified"}
    message : str
        What to know about the result, and what to do; empty if there is nothing to say.
    local_optima : list of dict
        The other maxima of the likelihood, highest first: each one's ``log_likelihood`` and parameters.
    trace : list of float
        For EM, the log-likelihood after each cycle.
    """

    status: str
    message: str
    local_optima: list[dict[str, float]]
    trace: list[float]


def checked_alpha(alpha: Any) -> float:
    if not ALPHA.is_satisfied_by(alpha):
        raise ValueError(f"alpha must be between 0 and 1, such as 0.05 for 95% intervals, not {alpha!r}.")
    return float(alpha)


def warn_if_lacking(training: Lifetimes, scored: Lifetimes, no_events: bool, no_entry: bool) -> None:
    """Cross-validation can hand a column to `fit` and not to `score`."""
    lacking = {
        "censoring": no_events and not training.event_observed.all(),
        "late entry": no_entry and training.entry.any(),
        "weights": scored._weights is None and np.ptp(training.weights) > 0,
    }
    if lost := " and ".join(name for name, lacks in lacking.items() if lacks):
        message = (
            f"The model was fitted with {lost}, but is scored without, so the score may be wrong. In cross-validation, "
            "pass Lifetimes(durations, event_observed, entry=..., weights=...), which reach every fold whole."
        )
        warnings.warn(message, FitWarning, stacklevel=4)


class Model(Stored):
    """All that a fit leaves is a `Fit` and the options it was given. Everything else is built when asked for."""

    _parameter_constraints: dict[str, Any] = {
        "family": [str, Family],
        "method": [str, Method],
        "fixed": [None, Mapping],
        "alpha": [ALPHA],
        "random_state": RANDOM_STATE,
    }
    alpha: float
    _option_types: dict[str, Any]
    _fit_result: Fit | None = None
    _fit_options: dict[str, Any] = {}

    def _estimate(self, recipe: Recipe, data: Lifetimes, covariates: Covariates | None = None) -> Estimates:
        batch = Batch.of(data)
        require_applicable(recipe.method, recipe.family, batch, recipe.held)
        estimates = recipe.run(batch, self.random_state, covariates)
        if estimates.status[0] == FAILED:
            raise NoEstimate(estimates.message[0])
        return estimates

    def _adopt(self, fit: Fit, options: dict[str, Any]) -> None:
        """Replace the whole fitted state in one go."""
        for name in self._own_attributes:
            del self.__dict__[name]
        self._fit_result, self._fit_options = fit, options
        self.__dict__.update(zip(self._fitted_parameter_names, fit.estimates.values[0].tolist(), strict=False))
        if fit.posterior is not None:
            fit.posterior._data = fit.data

    def _warn(self, stacklevel: int) -> None:
        if message := self._fitted.estimates.message[0]:
            warnings.warn(message, FitWarning, stacklevel=stacklevel + 1)

    @property
    def _own_attributes(self) -> list[str]:
        return [] if self._fit_result is None else ["_fit_result", "_fit_options", *self._fitted_parameter_names]

    def _state(self) -> dict[str, Any] | None:
        return None if self._fit_result is None else fit_as_plain(self._fit_result) | {"options": self._fit_options}

    def _restore(self, state: dict[str, Any]) -> None:
        options = {name: state["options"][name] for name in self._option_types}
        if odd := [name for name, kind in self._option_types.items() if not isinstance(options[name], kind)]:
            raise ValueError(f"its option {odd[0]} is of the wrong kind")
        self._adopt(fit_from_plain(state), options)

    @property
    def _fitted(self) -> Fit:
        if self._fit_result is None:
            raise NotFittedError(f"This {type(self).__name__} instance is not fitted yet. Call 'fit' first.")
        return self._fit_result

    def __sklearn_is_fitted__(self) -> bool:
        return self._fit_result is not None

    @property
    def _fitted_parameter_names(self) -> list[str]:
        return [f"{name}_" for name in self._fitted.family.parameter_names]

    def _alpha(self, given: float | None = None) -> float:
        return checked_alpha(self._fit_options.get("alpha") or self.alpha if given is None else given)

    @property
    def params_(self) -> pd.Series:
        """The family's parameters, each name with a trailing underscore."""
        names = self._fitted_parameter_names
        return pd.Series(self._fitted.estimates.values[0, : len(names)], index=names, name="coef", copy=True)

    @property
    def distribution_(self) -> Distribution:
        """The fitted law; for a Bayesian fit, the posterior predictive one. In a regression it is that of x = 0."""
        return self._fitted.law

    @property
    def log_likelihood_(self) -> float:
        """The log-likelihood at the estimate, with no penalty."""
        return float(self._fitted.estimates.log_likelihood[0])

    @property
    def AIC_(self) -> float:
        """Akaike's criterion, which counts the free, identifiable parameters."""
        return self._fitted.criteria["AIC"]

    @property
    def AICc_(self) -> float:
        """Akaike's criterion, corrected for a small sample."""
        return self._fitted.criteria["AICc"]

    @property
    def BIC_(self) -> float:
        """Schwarz's criterion, where n is the sum of the weights."""
        return self._fitted.criteria["BIC"]

    @property
    def HQC_(self) -> float:
        """Hannan and Quinn's criterion."""
        return self._fitted.criteria["HQC"]

    @property
    def diagnostics_(self) -> Diagnostics:
        """The fit's ``status``, ``message``, ``local_optima`` and, for EM, ``trace``."""
        fit = self._fitted
        notes = [fit.estimates.message[0], "" if fit.has_errors else _intervals.no_errors_note(fit)]
        optima, trace = (fit.estimates.detail(name) or [] for name in ("local_optima", "trace"))
        return Diagnostics(fit.estimates.status[0], " ".join(notes).strip(), list(map(dict, optima)), list(trace))

    @property
    def posterior_(self) -> Posterior:
        """A Bayesian fit's draws, their summary, WAIC, and estimates and intervals for any quantity."""
        if self._fitted.posterior is None:
            raise _NotBayesianError("Only a Bayesian fit has a posterior. Refit with method='bayes'.")
        return self._fitted.posterior

    def _rows(self) -> tuple[np.ndarray, list[str]]:
        """The order and the names of the estimates in tables: any coefficients first."""
        names = [*(self._fitted.columns or []), *self._fitted_parameter_names]
        return np.roll(np.arange(len(names)), len(self._fitted.columns or [])), names

    @property
    @quiet
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN for one that has no standard error."""
        order, names = self._rows()
        root = self._fitted.estimates.uncertainty(self._fitted.family, self._alpha())[0][0, order]
        return pd.DataFrame(root @ root.T, index=names, columns=names)

    @property
    def _compare_to_values(self) -> list[float]:
        family = self._fitted.family
        usual = [float(each.domain is POSITIVE) for each in family._parameters]
        return _COMPARED_TO.get(family.name, usual) + [0.0] * len(self._fitted.columns or [])

    @property
    @quiet
    def summary(self) -> pd.DataFrame:
        """Each estimate with its standard error, its interval and a Wald test, under lifelines' column names."""
        fit, (order, names), level = self._fitted, self._rows(), f"{100 * (1 - self._alpha()):g}%"
        (root,), (lower,), (upper,) = fit.estimates.uncertainty(fit.family, self._alpha())
        values, errors = fit.estimates.values[0], np.hypot.reduce(root, axis=1, initial=0.0)
        z = (values - self._compare_to_values) / errors
        log_p = np.log(2) + log_ndtr(-abs(z))
        table = np.transpose(
            [values, errors, lower, upper, self._compare_to_values, z, np.exp(log_p), -log_p / np.log(2)]
        )
        columns = ["coef", "se(coef)", f"coef lower {level}", f"coef upper {level}", "cmp to", "z", "p", "-log2(p)"]
        return pd.DataFrame(table[order], index=names, columns=columns)

    def print_summary(
        self, decimals: int = 2, style: str | None = None, columns: Sequence[str] | None = None, **kwargs: Any
    ) -> None:
        """Print the `summary`, between the facts of the fit and its criteria.

        Parameters
        ----------
        decimals : int
        style : {"ascii", "html", "latex"}, optional
            By default, HTML in a notebook and text elsewhere.
        columns : list of str, optional
            The columns to show.
        **kwargs
            More facts for the heading.
        """
        if style not in (None, "ascii", "html", "latex"):
            raise _unknown_name("style", style, ("ascii", "html", "latex"))
        fit, table, diagnostics = self._fitted, self.summary, self.diagnostics_
        counts = fit.data._counts()
        heading = {
            "model": f"{fit.family.name}, by {fit.recipe.method._name}",
            **({"label": label} if (label := getattr(self, "label", None)) else {}),
            "number of observations": f"{sum(counts.values()):.10g}",
            "number of events observed": f"{counts.get('exact', 0):.10g}",
            "log-likelihood": f"{self.log_likelihood_:.{decimals}f}",
            "hypothesis": ", ".join(
                f"{name} != {value:g}" for name, value in table["cmp to"][-len(fit.family._slots) :].items()
            ),
            "status": diagnostics.status,
        }
        footing = {name: f"{fit.criteria[name]:.{decimals}f}" for name in ("AIC", "BIC")}
        footing |= {"note": diagnostics.message} if diagnostics.message else {}
        shown = table if columns is None else table.loc[:, table.columns.isin(columns)]
        Summary(heading | kwargs, shown, footing, decimals).show(style)

    def to_json(self) -> str:
        """The model as strict JSON, training data included. `survest.from_json` reads it."""
        return to_json(self)
