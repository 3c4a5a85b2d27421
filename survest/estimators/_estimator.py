"""What every fitted model offers, with or without covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from lifelines.exceptions import ConvergenceError
from sklearn.utils._param_validation import Interval

from survest._search._estimates import FAILED
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.data._lifetimes import columns_of
from survest.estimators import _summary
from survest.estimators._answers import Answering
from survest.estimators._record import fit_as_plain, fit_from_plain
from survest.estimators._storage import to_json
from survest.estimators._tables import Summary
from survest.exceptions import NoEstimateError, _warn
from survest.families import Distribution, Family
from survest.families._curves import quiet
from survest.inference._fit import Facts, Fit
from survest.inference._intervals import intervals, no_errors_note
from survest.inference._quantities import values_of
from survest.methods._method import Method
from survest.methods._recipe import Recipe

ALPHA = Interval(Real, 0, 1, closed="right")
RANDOM_STATE = [None, Interval(Integral, 0, None, closed="left"), np.random.Generator, np.random.RandomState]


class NoEstimate(NoEstimateError, ConvergenceError):
    """Programs written for lifelines catch its own error."""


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


def warn_if_lacking(training: Facts, scored: Lifetimes, no_events: bool, no_entry: bool) -> None:
    """Cross-validation can hand a column to `fit` and not to `score`."""
    lacking = {
        "censoring": no_events and training.kinds.keys() != {"exact"},
        "late entry": no_entry and training.has_entry,
        "weights": columns_of(scored).weights is None and training.has_weights,
    }
    if lost := " and ".join(name for name, lacks in lacking.items() if lacks):
        _warn(
            f"The model was fitted with {lost}, but is scored without, so the score may be wrong. In cross-validation, "
            "pass Lifetimes(durations, event_observed, entry=..., weights=...), which reach every fold whole."
        )


def fit_by(recipe: Recipe, data: Lifetimes, matrix: np.ndarray | None, random_state: Any) -> Fit:
    batch = Batch.of(data, matrix)
    if objection := recipe.objection(batch):
        raise ValueError(objection)
    recipe, estimates = recipe.fitted(batch, random_state)
    if estimates.status[0] == FAILED:
        raise NoEstimate(estimates.message[0])
    return Fit(recipe, estimates, data, matrix)


class Estimator(Answering):
    """All that a fit leaves is a `Fit` and the options it was given. Everything else is built when asked for."""

    _parameter_constraints: dict[str, Any] = {
        "family": [str, Family],
        "method": [str, Method],
        "fixed": [None, Mapping],
        "bounds": [None, Mapping],
        "alpha": [ALPHA],
        "random_state": RANDOM_STATE,
    }
    alpha: float
    _option_types: dict[str, Any]
    _fit_options: dict[str, Any] = {}

    def _adopt(self, fit: Fit, options: dict[str, Any]) -> None:
        """Replace the whole fitted state in one go."""
        for name in self._own_attributes:
            del self.__dict__[name]
        self.__dict__.update(_fit_result=fit, _fit_options=options)
        self.__dict__.update(zip(self._parameter_labels, fit.estimates.values[0].tolist(), strict=False))

    def __setattr__(self, name: str, value: Any) -> None:
        if name[-1] == "_" and name in self._own_attributes:
            raise AttributeError(f"{name} is an estimate. To choose its value, refit with fixed={{{name!r}: ...}}.")
        super().__setattr__(name, value)

    @property
    def _own_attributes(self) -> list[str]:
        return [] if self._fit_result is None else ["_fit_result", "_fit_options", *self._parameter_labels]

    def _state(self) -> dict[str, Any] | None:
        return None if self._fit_result is None else fit_as_plain(self._fit_result) | {"options": self._fit_options}

    def _restore(self, state: dict[str, Any]) -> None:
        options = {name: state["options"][name] for name in self._option_types}
        if odd := [name for name, kind in self._option_types.items() if not isinstance(options[name], kind)]:
            raise ValueError(f"its option {odd[0]} is of the wrong kind")
        self._adopt(fit_from_plain(state), options)

    def __sklearn_is_fitted__(self) -> bool:
        return self._fit_result is not None

    @property
    def _parameter_labels(self) -> list[str]:
        return [f"{name}_" for name in self._fitted.model.form.names]

    def _alpha(self, given: float | None = None) -> float:
        return checked_alpha(self._fit_options.get("alpha") or self.alpha if given is None else given)

    @property
    def params_(self) -> pd.Series:
        """The family's parameters, each name with a trailing underscore."""
        names = self._parameter_labels
        return pd.Series(self._fitted.estimates.values[0, : len(names)], index=names, name="coef", copy=True)

    @property
    def distribution_(self) -> Distribution:
        """The fitted law; for a Bayesian fit, the posterior predictive one. In a regression it is that of x = 0."""
        return self._fitted.baseline

    @property
    def log_likelihood_(self) -> float:
        """The log-likelihood at the estimate, with no penalty; for a Bayesian fit, that of its predictive law."""
        return self._fitted.log_likelihood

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
    def family_(self) -> Family:
        """The family that was fitted, with any knots or breakpoints placed."""
        return self._fitted.family

    @property
    def diagnostics_(self) -> Diagnostics:
        """The fit's ``status``, ``message``, ``local_optima`` and, for EM, ``trace``."""
        fit = self._fitted
        notes = [fit.estimates.message[0], no_errors_note(fit)]
        optima, trace = (fit.estimates.detail(name) or [] for name in ("local_optima", "trace"))
        return Diagnostics(fit.estimates.status[0], " ".join(notes).strip(), list(map(dict, optima)), list(trace))

    @property
    @quiet
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN for one that has no standard error."""
        model = self._fitted.model
        order, names = _summary.rows_of(model)
        root = intervals(self._fitted, values_of(model), self._alpha())[0].root[order]
        return pd.DataFrame(root @ root.T, index=names, columns=names)

    @property
    def summary(self) -> pd.DataFrame:
        """Each estimate with its standard error, its interval and a test, under lifelines' column names."""
        return _summary.table(self._fitted, self._alpha())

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
        report = self._report(_summary.chosen(self.summary, columns), decimals)
        report.heading |= kwargs
        report.show(style)

    def _report(self, table: pd.DataFrame, decimals: int) -> Summary:
        return _summary.report(self._fitted, table, getattr(self, "label", None), self.diagnostics_.message, decimals)

    def without_data(self) -> Self:
        """A copy that holds no training rows. It predicts, and has its summary and its Wald or posterior intervals."""
        bare = copy(self)
        bare._adopt(self._fitted.without_data(), self._fit_options)
        return bare

    def to_json(self) -> str:
        """The model as strict JSON, with any training data. `survest.from_json` reads it."""
        return to_json(self)
