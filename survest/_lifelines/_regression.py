"""What lifelines' parametric regressions have in common: a fit to a frame, and what it leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from lifelines.fitters import ParametricRegressionFitter
from lifelines.utils import CensoringType
from sklearn.base import BaseEstimator
from sklearn.utils._param_validation import Interval

from survest._lifelines._columns import Columns
from survest._lifelines._maximum import maximum, strengths
from survest._lifelines._regressors import Regressors
from survest._lifelines._results import Results
from survest._lifelines._surface import as_timeline, few_attributes, refuse_own_formulas
from survest.data import Lifetimes
from survest.data._frames import as_frame
from survest.estimators._estimator import ALPHA
from survest.exceptions import _warn
from survest.families import get_family


def _option(name: str) -> property:
    return property(lambda self: getattr(self._columns, name), doc=f"The `{name}` that was fitted.")


def _column(name: str, values: Callable[[Lifetimes], np.ndarray], doc: str) -> property:
    def series(self: LifelinesRegression) -> pd.Series:
        label = getattr(self._columns, f"{name}_col")
        label = name.replace("event", "E") if label is None else label
        return pd.Series(values(self._fitted.data), index=self._fit_options["index"], name=label, copy=True)

    return property(series, doc=doc)


class LifelinesRegression(Results):
    """A subclass names a family and lifelines' parameters for it, and has the signatures."""

    family: str
    _names: list[str]  # in the family's order
    label: str | None = None
    random_state = None
    _parameter_constraints = {
        "alpha": [ALPHA],
        "penalizer": [Interval(Real, 0, None, closed="left"), "array-like"],
        "l1_ratio": [Interval(Real, 0, 1, closed="both")],
        "fit_intercept": ["boolean"],
        "model_ancillary": ["boolean"],
    }
    _option_types = {
        "columns": Columns,
        "regressors": Regressors,
        "timeline": np.ndarray | None,
        "index": pd.Index | None,
    }

    def _specs(self, frame: pd.DataFrame, columns: Columns, given: dict[str, Any]) -> tuple[Any, ...]:
        """The frame of covariates, and a formula or a list of its columns for each parameter."""
        raise NotImplementedError

    def _fit_arguments(self, censoring: str, given: dict[str, Any]) -> Self:
        """`given` holds the arguments of any of the three fitting methods, by name."""
        self._validate_params()
        refuse_own_formulas(self, ParametricRegressionFitter, "SurvivalRegressor(family)")
        df, robust, columns = as_frame(given["df"]), bool(given["robust"]), Columns.among(censoring, given)
        data, (frame, asked) = columns.lifetimes(df, robust), self._specs(columns.others(df), columns, given)
        intercept = bool(self.fit_intercept if given.get("fit_intercept") is None else given["fit_intercept"])
        regressors, matrix = Regressors.learn(frame, self._names, asked, intercept, data)
        strength = strengths(self.penalizer, regressors, matrix[data.weights > 0])
        model = regressors.model(get_family(self.family), penalizer=float(strength.max(initial=0)), robust=robust)
        if not model.n_free:
            raise ValueError("There is nothing to fit: no parameter has a covariate or an intercept.")
        fit = maximum(replace(model, l1_ratio=float(self.l1_ratio)), data, regressors, matrix, strength)
        if not robust and (data.weights % 1).any():
            fit.estimates.say(0, "The errors take the weights as counts. For sampling weights, set robust=True.")
        index = None if df.index.identical(pd.RangeIndex(len(df))) else df.index
        timeline = as_timeline(given["timeline"])
        self._adopt(fit, {"columns": columns, "regressors": regressors, "timeline": timeline, "index": index})
        if given["show_progress"]:
            print(f"{self.family}: {self.diagnostics_.status}, log-likelihood {self.log_likelihood_:.4f}")
        _warn(fit.estimates.message[0])
        return self

    def fit_right_censoring(self, *args: Any, **kwargs: Any) -> Self:
        """The same as `fit`."""
        return self.fit(*args, **kwargs)

    def _state(self) -> dict[str, Any] | None:
        if (state := super()._state()) is None:
            return None
        index = self._fit_options["index"]
        is_plain = index is not None and index.inferred_type in ("integer", "floating", "string")
        plain = {"columns": list(self._columns), "regressors": self._regressors.as_plain()}
        return state | {"options": self._fit_options | plain | {"index": index.tolist() if is_plain else None}}

    def _restore(self, state: dict[str, Any]) -> None:
        options = state["options"] | {"columns": Columns(*state["options"]["columns"])}
        options["regressors"] = regressors = Regressors.from_plain(options["regressors"])
        options["index"] = options["index"] and pd.Index(options["index"])
        super()._restore(state | {"options": options})
        if regressors.model(self.family_).predictors != self._fitted.model.predictors:
            raise ValueError("its regressors and its predictors disagree")

    def without_data(self) -> Self:
        """A copy that holds no training rows. It predicts, and has its summary."""
        bare = super().without_data()
        bare._fit_options = bare._fit_options | {"index": None}
        return bare

    _parameter_labels: list[str] = []  # type: ignore[assignment]
    __dir__, _get_fitted_attr_html = BaseEstimator.__dir__, few_attributes
    _censoring_type = property(lambda self: self._fit_result and CensoringType(self._columns.censoring))
    regressors = property(lambda self: self._fit_result and self._regressors, doc="Its `transform_df` codes a frame.")
    robust = property(lambda self: self._fitted.model.robust, doc="Whether the errors are the sandwich's.")

    duration_col, event_col, lower_bound_col, upper_bound_col, entry_col, weights_col = map(
        _option, Columns._fields[1:]
    )
    durations = _column("duration", lambda data: data.durations, "The last finite time of each row.")
    event_observed = _column("event", lambda data: data.event_observed, "True for an exact time.")
    lower_bound = _column("lower_bound", lambda data: data.lower, "The time that each unit reached.")
    upper_bound = _column("upper_bound", lambda data: data.upper, "The time by which each unit failed.")
    entry = _column("entry", lambda data: data.entry, "The age of each unit at entry.")
    weights = _column("weights", lambda data: data.weights, "The weight of each row.")

    @property
    def timeline(self) -> np.ndarray:
        """The times at which curves are predicted, unless others are asked for."""
        fit = self._fitted
        if self._fit_options["timeline"] is not None:
            return self._fit_options["timeline"].copy()
        if fit.rows is None:
            return np.linspace(0, fit.facts.last, 501)[1:]
        times = fit.data.lower if self._columns.censoring == "interval" else fit.data.durations
        return np.unique(times[fit.data.weights > 0])

    @timeline.setter
    def timeline(self, times: Any) -> None:
        self._fit_options = self._fit_options | {"timeline": as_timeline(times)}
