"""What lifelines' parametric regressions have in common. Its code lays out some tables and plots, and fits nothing."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from lifelines.fitters import ParametricRegressionFitter
from lifelines.statistics import StatisticalResult
from lifelines.utils import CensoringType
from sklearn.utils._param_validation import Interval

from survest._lifelines._columns import Columns, joined
from survest._lifelines._penalty import penalised, strengths
from survest._lifelines._regressors import Regressors
from survest._lifelines._surface import as_timeline, refuse_own_formulas
from survest.data import Lifetimes, _checks
from survest.data._frames import as_frame
from survest.estimators._estimator import ALPHA, fit_by
from survest.estimators._predictions import Predicting
from survest.estimators._tables import Summary
from survest.exceptions import _unknown_name, _warn
from survest.families import get_family
from survest.families._curves import quiet, survival_after
from survest.inference._concordance import concordance
from survest.inference._regression import RESIDUALS, against_no_covariates, residuals
from survest.methods import MLE
from survest.methods._recipe import Recipe
from survest.methods.bayes._posterior import UnavailableError


def drawn_by(plot: Callable[..., Any]) -> Any:
    """One of lifelines' plots, in which the names of columns and levels stay text."""

    @wraps(plot)
    def method(*args: Any, **kwargs: Any) -> Any:
        from matplotlib import pyplot

        if getattr(getattr(ax := kwargs.get("ax"), "figure", None), "canvas", None) and ax.figure.canvas.manager:
            pyplot.sca(ax)  # lifelines labels the current axes, whichever it was given
        legend = (ax := plot(*args, **kwargs)).get_legend()
        for text in [*ax.get_yticklabels() * (plot.__name__ == "plot"), *(legend.get_texts() if legend else [])]:
            text.set_parse_math(False)
        return ax

    return method


def _option(name: str) -> property:
    return property(lambda self: getattr(self._columns, name), doc=f"The `{name}` that was fitted.")


def _column(name: str, values: Callable[[Lifetimes], np.ndarray], doc: str) -> property:
    def series(self: LifelinesRegression) -> pd.Series:
        label = getattr(self._columns, f"{name}_col")
        label = name.replace("event", "E") if label is None else label
        return pd.Series(values(self._fitted.data), index=self._fit_options["index"], name=label, copy=True)

    return property(series, doc=doc)


class LifelinesRegression(Predicting, ParametricRegressionFitter):
    """A subclass names a family and lifelines' parameters for it, and has the signatures."""

    family: str
    _names: list[str]  # in the family's order
    random_state = label = None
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
        fit = fit_by(Recipe(model, MLE()), data, matrix[:, regressors.kept], None)
        if model.penalizer:
            fit = penalised(fit, regressors, matrix, strength, replace(model, l1_ratio=float(self.l1_ratio)))
        if not robust and (data.weights % 1).any():
            fit.estimates.say(
                0, "The errors take the weights as counts. If they are sampling weights, set robust=True."
            )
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
    _columns: Columns = property(lambda self: self._fitted and self._fit_options["columns"])  # type: ignore[assignment]
    _regressors: Regressors = property(lambda self: self._fitted and self._fit_options["regressors"])  # type: ignore[assignment]
    _censoring_type = property(lambda self: self._fit_result and CensoringType(self._columns.censoring))
    _central_values = property(lambda self: pd.DataFrame(self._regressors.centre, index=["baseline"]))
    _compare_to_values = property(lambda self: np.zeros(len(self.params_)))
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

    @quiet
    def _coefficients(self) -> tuple[pd.Series, np.ndarray]:
        """lifelines' coefficients, and a factor of their covariance."""
        estimates, model, labels = self._fitted.estimates, self._fitted.model, self._regressors.labelled()
        (places, mixing), k = self._regressors.mapping(), len(self._names)
        mixing, root = mixing[labels], estimates.root[0].copy()
        root[:k] = model.form.linked_map(*estimates.raw[0, :k], order=1)[1] @ root[:k]
        linked = np.array([each.link(value) for each, value in zip(model.domains, estimates.values[0], strict=True)])
        root = np.where((mixing != 0) @ ~estimates.has_error[0, places, None], np.nan, mixing @ root[places])
        return pd.Series(mixing @ linked[places], index=labels.index), root

    @property
    def params_(self) -> pd.Series:
        """The coefficients, by parameter and covariate. Those of a positive parameter act on its log."""
        return self._coefficients()[0]

    @property
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance of the coefficients; NaN for one that has no standard error."""
        values, root = self._coefficients()
        return pd.DataFrame(root @ root.T, index=values.index, columns=values.index)

    @property
    def standard_errors_(self) -> pd.Series:
        """Of the coefficients."""
        values, root = self._coefficients()
        return pd.Series(np.linalg.norm(root, axis=1), index=values.index, name="se")

    summary = ParametricRegressionFitter.summary
    confidence_intervals_ = property(ParametricRegressionFitter._compute_confidence_intervals, doc="Wald's.")

    def _intervals(self, quantities: Any, method: str, *rest: Any) -> Any:  # type: ignore[override]
        if method in ("profile", "bootstrap") and self._fitted.model.penalizer:
            raise ValueError(f"Under lifelines' penalty there is only method='wald'. SurvivalRegressor has {method!r}.")
        return super()._intervals(quantities, method, *rest)

    def log_likelihood_ratio_test(self) -> StatisticalResult:
        """The test against the same model with no covariates."""
        statistic, df, p = against_no_covariates(self._fitted)
        facts = {"degrees_freedom": df, "null_distribution": "chi squared"}
        return StatisticalResult(p, statistic, test_name="log-likelihood ratio test", **facts)

    @property
    def concordance_index_(self) -> float:
        """Harrell's C of the predicted medians, on the training rows."""
        fit = self._fitted
        data, medians = fit.data, fit.training_law().isf(0.5)
        try:
            return concordance(data, -np.broadcast_to(medians, data.shape))
        except ValueError as error:
            raise UnavailableError(str(error)) from None

    def _report(self, table: pd.DataFrame, decimals: int) -> Summary:
        report, merits = super()._report(table, decimals), {}
        del report.heading["hypothesis"]
        named = {name.replace("_", " "): repr(each) for name, each in self._columns.named.items()}
        penalty = {"penalizer": self.penalizer, "l1 ratio": self.l1_ratio} if self._fitted.model.penalizer else {}
        report.heading |= named | penalty | ({"robust variance": True} if self.robust else {})
        with suppress(UnavailableError):
            merits["Concordance"] = f"{self.concordance_index_:.{decimals}f}"
        with suppress(UnavailableError):
            statistic, df, p = against_no_covariates(self._fitted)
            if df > 0:
                merits["log-likelihood ratio test"] = f"{statistic:.{decimals}f} on {df} df, p = {p:.{decimals}g}"
        return replace(report, footing=merits | report.footing)

    def _matrix(self, X: Any) -> np.ndarray:
        return self._regressors.covariates(X, type(self).__name__)

    @quiet
    def _curve(self, curve: str, df: Any, ancillary: Any, times: Any, conditional_after: Any) -> pd.DataFrame:
        laws, ages = self._laws(df := joined(df, ancillary), conditional_after=conditional_after)
        times = self.timeline if times is None else _checks.numbers(np.ravel(times), "times", infinite=True)
        if curve == "sf":
            values = survival_after(laws, times[:, None], ages)
        else:
            values = getattr(laws, curve)(ages + times[:, None])
        if curve == "cumulative_hazard" and conditional_after is not None:
            values = np.maximum(values - laws.cumulative_hazard(ages), 0.0)
        return pd.DataFrame(values, index=times, columns=df.index)

    def _percentiles(self, df: Any, ancillary: Any, p: Any, conditional_after: Any) -> pd.Series:
        df = joined(df, ancillary)
        return pd.Series(Predicting.predict_percentile(self, df, p, conditional_after), index=df.index)

    def _expectations(self, df: Any, ancillary: Any, conditional_after: Any) -> pd.Series:
        df = joined(df, ancillary)
        return pd.Series(Predicting.predict_expectation(self, df, conditional_after), index=df.index)

    median_survival_time_ = property(
        lambda self: self._percentiles(self._central_values, None, 0.5, None).item(), doc="At typical covariates."
    )
    mean_survival_time_ = property(
        lambda self: self._expectations(self._central_values, None, None).item(), doc="At typical covariates."
    )

    def score(self, df: Any, scoring_method: str = "log_likelihood") -> float:  # type: ignore[override]
        """On a frame with the training columns: the mean "log_likelihood", or the "concordance_index"."""
        if scoring_method not in (methods := ("log_likelihood", "concordance_index")):
            raise _unknown_name("scoring_method", scoring_method, methods)
        data = self._columns.scored(df := as_frame(df))
        if scoring_method == "log_likelihood":
            return self._fitted.score(data, self._matrix(df))
        return concordance(data, -self._percentiles(df, None, 0.5, None).to_numpy())

    def compute_residuals(self, training_dataframe: pd.DataFrame, kind: str) -> pd.DataFrame:
        """The outcome's columns, and each row's "martingale" or "deviance" residual."""
        if kind not in RESIDUALS:
            raise NotImplementedError(f"A parametric model has 'martingale' and 'deviance' residuals, not {kind!r}.")
        df = as_frame(training_dataframe)
        fit = replace(self._fitted, rows=self._columns.scored(df), matrix=self._matrix(df))
        return df.loc[:, df.columns.isin(self._columns.named.values())].assign(**{kind: residuals(fit, kind)})
