"""lifelines' three accelerated failure time fitters."""

# mypy: disable-error-code="override"
from __future__ import annotations

from typing import Any, Self

import pandas as pd
from lifelines.fitters import ParametericAFTRegressionFitter as TheirAFT
from lifelines.fitters.mixins import ProportionalHazardMixin

from survest._lifelines._columns import Columns, joined
from survest._lifelines._regression import LifelinesRegression
from survest._lifelines._results import drawn_by
from survest.data._checks import in_order
from survest.data._frames import as_frame, is_frame


class _AFTFitter(LifelinesRegression, TheirAFT):
    def __init__(
        self,
        alpha: float = 0.05,
        penalizer: Any = 0.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        model_ancillary: bool = False,
    ) -> None:
        self.alpha = alpha
        self.penalizer = penalizer
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.model_ancillary = model_ancillary

    def fit(
        self,
        df: Any,
        duration_col: Any,
        event_col: Any = None,
        ancillary: Any = None,
        fit_intercept: bool | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Any = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Any = None,
        formula: str | None = None,
        fit_options: Any = None,
    ) -> Self:
        """Fit exact and right-censored times.

        Parameters
        ----------
        df : DataFrame
        duration_col, event_col, weights_col, entry_col : column labels
            Without `event_col`, every row is an event.
        ancillary : bool, str or DataFrame, optional
            The covariates of the second parameter: True for those of the first, a formula, or a frame of them.
        fit_intercept : bool, optional
            In place of the constructor's, for this fit only.
        show_progress : bool
            Print a line when the fit ends.
        timeline : array-like, optional
            The times at which curves are predicted; by default the distinct durations.
        robust : bool
            Use the sandwich's errors. Weights are counts if all are whole numbers, and else sampling weights.
        formula : str, optional
            The covariates of the first parameter; by default all the other columns.
        initial_point, fit_options
            Taken for lifelines' sake and not used, since the search is global.
        """
        return self._fit_arguments("right", locals())

    def fit_left_censoring(
        self,
        df: Any,
        duration_col: Any = None,
        event_col: Any = None,
        ancillary: Any = None,
        fit_intercept: bool | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Any = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Any = None,
        formula: str | None = None,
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
        fit_intercept: bool | None = None,
        show_progress: bool = False,
        timeline: Any = None,
        weights_col: Any = None,
        robust: bool = False,
        initial_point: Any = None,
        entry_col: Any = None,
        formula: str | None = None,
        fit_options: Any = None,
    ) -> Self:
        """As `fit`, for lifetimes between two bounds: 0 and inf leave an end open, and equal bounds are exact."""
        return self._fit_arguments("interval", locals())

    def _specs(self, frame: pd.DataFrame, columns: Columns, given: dict[str, Any]) -> tuple[Any, ...]:
        first, second = given["formula"] or in_order(frame.columns.tolist()), given["ancillary"]
        if is_frame(second):
            second = columns.others(as_frame(second))
            frame, second = joined(frame, second), in_order(second.columns.tolist())
        elif not isinstance(second, str):
            if not (second is None or pd.api.types.is_bool(second)):
                raise ValueError(f"ancillary must be True, a formula or a frame, not {second!r}.")
            second = first if second or self.model_ancillary else "1"
        return frame, dict(zip(self._names, (first, second), strict=True))

    def predict_survival_function(
        self, df: Any, times: Any = None, conditional_after: Any = None, ancillary: Any = None
    ) -> pd.DataFrame:
        """Survival, with a row for each time and a column for each row of `df`.

        Parameters
        ----------
        df : DataFrame, or a Series for one row
        times : array-like, optional
            By default the `timeline`.
        conditional_after : array-like, optional
            The age that all the units, or each, have reached. `times` are then counted from it.
        ancillary : DataFrame, optional
            Any covariates of the second parameter that `df` lacks.
        """
        return self._curve("sf", df, ancillary, times, conditional_after)

    def predict_cumulative_hazard(
        self, df: Any, *, ancillary: Any = None, times: Any = None, conditional_after: Any = None
    ) -> pd.DataFrame:
        """The cumulative hazard, as `predict_survival_function` gives survival."""
        return self._curve("cumulative_hazard", df, ancillary, times, conditional_after)

    def predict_hazard(
        self, df: Any, *, ancillary: Any = None, times: Any = None, conditional_after: Any = None
    ) -> pd.DataFrame:
        """The hazard, as `predict_survival_function` gives survival."""
        return self._curve("hazard", df, ancillary, times, conditional_after)

    def predict_percentile(
        self, df: Any, *, ancillary: Any = None, p: float = 0.5, conditional_after: Any = None
    ) -> pd.Series:
        """The time that a share p survives; with `conditional_after`, the further time."""
        return self._percentiles(df, ancillary, p, conditional_after)

    def predict_median(self, df: Any, *, ancillary: Any = None, conditional_after: Any = None) -> pd.Series:
        """The median lifetime; with `conditional_after`, the median of the life that is left."""
        return self._percentiles(df, ancillary, 0.5, conditional_after)

    def predict_expectation(self, df: Any, ancillary: Any = None) -> pd.Series:
        """The mean lifetime, or inf if there is none."""
        return self._expectations(df, ancillary, None)

    plot = drawn_by(TheirAFT.plot)
    plot_partial_effects_on_outcome = drawn_by(TheirAFT.plot_partial_effects_on_outcome)


class WeibullAFTFitter(_AFTFitter, ProportionalHazardMixin):
    """S = exp(−(t/lambda)^rho), where log lambda, and log rho if asked, are linear in the covariates.

    Parameters
    ----------
    alpha : float
        Intervals have the level 1 − alpha.
    penalizer : float or array-like
        With b a coefficient times its column's deviation, penalizer·(l1_ratio·|b| + (1 − l1_ratio)·b²/2) comes off the
        mean log-likelihood. As in lifelines, an intercept is penalised only if its parameter has no covariates. An
        array has a value for each penalised coefficient.
    l1_ratio : float
    fit_intercept : bool
        Give each parameter an intercept, even if its formula or its columns have none.
    model_ancillary : bool
        Give the second parameter the covariates of the first.

    Examples
    --------
    >>> from lifelines.datasets import load_rossi
    >>> model = WeibullAFTFitter().fit(load_rossi(), "week", "arrest", formula="fin + age")
    >>> model.params_["lambda_"].round(3).to_dict()
    {'Intercept': 3.473, 'fin': 0.239, 'age': 0.052}
    """

    family, _names = "weibull", ["lambda_", "rho_"]


class LogNormalAFTFitter(_AFTFitter):
    """log T is normal, with linear predictors for mu and log sigma. The arguments are those of `WeibullAFTFitter`."""

    family, _names = "lognormal", ["mu_", "sigma_"]


class LogLogisticAFTFitter(_AFTFitter):
    """S = 1/(1 + (t/alpha)^beta), with linear predictors for the two logs. Otherwise as `WeibullAFTFitter`."""

    family, _names = "loglogistic", ["alpha_", "beta_"]

    def predict_percentile(
        self, df: Any, ancillary: Any = None, p: float = 0.5, conditional_after: Any = None
    ) -> pd.Series:
        """The time that a share p survives; with `conditional_after`, the further time."""
        return self._percentiles(df, ancillary, p, conditional_after)
