"""lifelines' generalized gamma regression, whose signatures are not those of its other three."""

# mypy: disable-error-code="override"
from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd
from lifelines.fitters import ParametricRegressionFitter

from survest._lifelines._columns import Columns
from survest._lifelines._regression import LifelinesRegression
from survest._lifelines._results import drawn_by

_DEFAULT_ORDER = ("sigma_", "mu_", "lambda_")


class GeneralizedGammaRegressionFitter(LifelinesRegression):
    """Prentice's generalized gamma, with a linear predictor for each of mu, log sigma and lambda.

    Parameters
    ----------
    alpha, penalizer, l1_ratio
        As for `WeibullAFTFitter`. An array of penalizers goes through lambda_, then mu_, then sigma_.
    label : str, optional
        A name for the printed summary.
    """

    family, _names = "generalized_gamma", ["mu_", "sigma_", "lambda_"]

    def __init__(
        self, alpha: float = 0.05, penalizer: Any = 0.0, l1_ratio: float = 0.0, *, label: str | None = None
    ) -> None:
        self.alpha = alpha
        self.penalizer = penalizer
        self.l1_ratio = l1_ratio
        self.label = label

    def fit(
        self,
        df: Any,
        duration_col: Any,
        event_col: Any = None,
        regressors: Mapping[str, Any] | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Any = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Any = None,
        fit_options: Any = None,
    ) -> Self:
        """Fit exact and right-censored times.

        `regressors` maps each of "mu_", "sigma_" and "lambda_" to a formula, or to a list of columns, which gets no
        intercept. By default each has all the other columns. The rest is as in `WeibullAFTFitter.fit`.
        """
        return self._fit_arguments("right", locals())

    def fit_left_censoring(
        self,
        df: Any,
        duration_col: Any = None,
        event_col: Any = None,
        regressors: Mapping[str, Any] | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Any = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Any = None,
        fit_options: Any = None,
    ) -> Self:
        """As `fit`, but a row without an event failed at some time before its duration."""
        return self._fit_arguments("left", locals())

    def fit_interval_censoring(
        self,
        df: Any,
        lower_bound_col: Any,
        upper_bound_col: Any,
        event_col: Any = None,
        ancillary: Any = None,
        regressors: Mapping[str, Any] | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Any = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Any = None,
        fit_options: Any = None,
    ) -> Self:
        """As `fit`, for lifetimes between two bounds. As in lifelines, `ancillary` is not used."""
        return self._fit_arguments("interval", locals())

    def _specs(self, frame: pd.DataFrame, columns: Columns, given: dict[str, Any]) -> tuple[Any, ...]:
        asked = given["regressors"]
        if asked is None:  # a subclass may declare them
            asked = self.regressors if isinstance(self.regressors, Mapping) else dict.fromkeys(_DEFAULT_ORDER)
        if not isinstance(asked, Mapping) or asked.keys() != set(self._names):
            found = list(asked) if isinstance(asked, Mapping) else asked
            raise ValueError(f"regressors must map each of {self._names} to a formula or columns, not {found!r}.")
        return frame, {name: frame.columns if spec is None else spec for name, spec in asked.items()}

    def predict_survival_function(self, df: Any, times: Any = None, conditional_after: Any = None) -> pd.DataFrame:
        """Survival, with a row for each time and a column for each row of `df`, as in `WeibullAFTFitter`."""
        return self._curve("sf", df, None, times, conditional_after)

    def predict_cumulative_hazard(self, df: Any, *, times: Any = None, conditional_after: Any = None) -> pd.DataFrame:
        """The cumulative hazard, as `predict_survival_function` gives survival."""
        return self._curve("cumulative_hazard", df, None, times, conditional_after)

    def predict_hazard(self, df: Any, *, conditional_after: Any = None, times: Any = None) -> pd.DataFrame:
        """The hazard, as `predict_survival_function` gives survival."""
        return self._curve("hazard", df, None, times, conditional_after)

    def predict_percentile(self, df: Any, *, p: float = 0.5, conditional_after: Any = None) -> Any:
        """The time that a share p survives, or the further time: a Series, or a number for one row."""
        return self._percentiles(df, None, p, conditional_after).rename(p).squeeze()

    def predict_median(self, df: Any, *, conditional_after: Any = None) -> Any:
        """`predict_percentile` at 0.5."""
        return self.predict_percentile(df, conditional_after=conditional_after)

    def predict_expectation(self, X: Any, conditional_after: Any = None) -> Any:
        """The mean lifetime, or that of the life that is left: a Series, or a number for one row."""
        return self._expectations(X, None, conditional_after).squeeze()

    plot = drawn_by(ParametricRegressionFitter.plot)
    plot_partial_effects_on_outcome = drawn_by(ParametricRegressionFitter.plot_partial_effects_on_outcome)
