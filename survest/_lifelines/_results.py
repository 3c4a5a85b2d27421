"""What a fitted regression says, in lifelines' frames. Its code lays out the summary and the plots."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from lifelines.fitters import ParametricRegressionFitter
from lifelines.statistics import StatisticalResult

from survest._lifelines._columns import Columns, joined
from survest._lifelines._regressors import Regressors
from survest.data import _checks
from survest.data._frames import as_frame
from survest.estimators._predictions import Predicting
from survest.estimators._tables import Summary
from survest.exceptions import _unknown_name
from survest.families._curves import quiet, survival_after
from survest.inference._concordance import concordance
from survest.inference._regression import RESIDUALS, against_no_covariates, residuals
from survest.methods.bayes._posterior import UnavailableError


def drawn_by(plot: Callable[..., Any]) -> Any:
    """One of lifelines' plots, in which the names of columns and levels stay text."""

    @wraps(plot)
    def method(self: Results, *args: Any, **kwargs: Any) -> Any:
        from matplotlib import pyplot

        given = (call := signature(plot).bind(self, *args, **kwargs)).arguments
        if "values" in given:
            used = self._central_values.columns.tolist()
            if unused := [name for name in np.ravel(np.array(given["covariates"], object)) if name not in used]:
                raise KeyError(f"The model does not use {unused[0]!r}. Its covariates are {used}.")
            if np.asarray(given["values"]).dtype.kind == "U":  # or the numbers among them would become text too
                given["values"] = np.array(given["values"], object)
        elif given.get("ax") is not None and given["ax"].figure.canvas.manager:
            pyplot.sca(given["ax"])  # lifelines labels the current axes, whichever it was given
        legend = (ax := plot(*call.args, **call.kwargs)).get_legend()
        for text in ax.get_yticklabels() if "values" not in given else legend.get_texts() if legend else []:
            text.set_parse_math(False)
        return ax

    return method


class Results(Predicting, ParametricRegressionFitter):
    """The options of the fit hold its `Columns` and its `Regressors`."""

    penalizer: Any
    _options = property(lambda self: self._fitted and self._fit_options)
    _encoding = property(lambda self: self._regressors.encoding)
    _central_values = property(lambda self: self._regressors.typical_row())
    _compare_to_values = property(lambda self: np.zeros(len(self.params_)))

    @property
    def _columns(self) -> Columns:
        return self._options["columns"]

    @property
    def _regressors(self) -> Regressors:
        return self._options["regressors"]

    @quiet
    def _coefficients(self) -> tuple[pd.Series, np.ndarray]:
        """lifelines' coefficients, and a factor of their covariance."""
        estimates, model, labels = self._fitted.estimates, self._fitted.model, self._regressors.labelled()
        (places, mixing), k = self._regressors.mapping(), model.form.n_raw
        mixing, root = mixing[labels], estimates.root[0].copy()
        root[:k] = model.form.linked_map(*estimates.raw[0, :k], order=1)[1] @ root[:k]
        linked = model.linked(estimates.raw[0])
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
        """The test against the family alone, with no covariates and all its parameters free."""
        recipe = self._fitted.recipe._replace(model=replace(self._fitted.model, fixed={}))
        statistic, df, p = against_no_covariates(replace(self._fitted, recipe=recipe))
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
        report, model, merits = super()._report(table, decimals), self._fitted.model, {}
        del report.heading["hypothesis"]
        named = {name.replace("_", " "): repr(each) for name, each in self._columns.named.items()}
        strength = f"{'up to ' * np.ndim(self.penalizer)}{model.penalizer:g}"
        penalty = {"penalizer": strength, "l1 ratio": model.l1_ratio} if model.penalizer else {}
        report.heading |= named | penalty | ({"robust variance": True} if self.robust else {})
        with suppress(UnavailableError):
            merits["Concordance"] = f"{self.concordance_index_:.{decimals}f}"
        with suppress(UnavailableError):
            if (test := self.log_likelihood_ratio_test()).degrees_freedom > 0:
                merits["log-likelihood ratio test"] = f"{test.test_statistic:.{decimals}f} on {test.degrees_freedom} df"
                merits["-log2(p) of ll-ratio test"] = f"{test.summary['-log2(p)'].item():.{decimals}f}"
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
