"""Any quantity of a fitted model, with its uncertainty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survest.estimators import _questions
from survest.estimators._storage import Stored
from survest.exceptions import _warn
from survest.inference._fit import HoldsFit
from survest.inference._intervals import Intervals, credible, intervals, no_errors_note, withheld_note
from survest.inference._quantities import Quantity
from survest.inference._resampling import Resampling
from survest.methods.bayes._posterior import Posterior, UnavailableError, require_sample


class Answering(Stored, HoldsFit):
    """A subclass says how to read the covariates of a question, in `_settings`."""

    @property
    def posterior_(self) -> Posterior:
        """A Bayesian fit's draws, their summary, WAIC, and estimates and intervals for any quantity."""
        fit = self._fitted
        if (draws := fit.estimates.detail("draws")) is None:
            raise UnavailableError("Only a Bayesian fit has a posterior. Refit with method='bayes'.")
        return Posterior(draws, fit.rows, None if fit.rows is None else fit.X)

    def estimate(
        self,
        quantity: str,
        X: Any = None,
        *,
        at: ArrayLike | None = None,
        average: bool = False,
        versus: Any = None,
        contrast: str = "difference",
        method: str = "wald",
        alpha: float | None = None,
        n_resamples: int = 999,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Any quantity of the fitted law, with its standard error and its interval.

        Parameters
        ----------
        quantity : {"survival", "hazard", "cumulative_hazard", "restricted_mean", "quantile", "mean", "cure"}
        X : array-like or DataFrame, optional
            A regression's covariates; by default the training rows.
        at : array-like, optional
            Times; or for "quantile" the shares that have failed, such as 0.1 for B10 life.
        average : bool
            Standardise: give the quantity of the mixture of the rows' laws.
        versus : array-like or DataFrame, optional
            Other covariates to compare with: one row, or one for each row of X; or with `average`, any number.
        contrast : {"difference", "ratio"}
        method : {"wald", "profile", "bootstrap"}
            For a Bayesian fit, "wald" gives the posterior's equal-tailed interval.
        alpha : float, optional
            By default the model's.
        n_resamples, random_state, n_jobs
            For the bootstrap.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper``, for each row of X and each of `at`, which varies fastest.
        """
        rows, others = self._settings(X), None if versus is None else self._settings(versus)
        asked, index = _questions.estimand(self._fitted.model, quantity, at, rows, others, average, contrast)
        found, report = self._intervals(
            [asked], method, alpha, Resampling(n_resamples, self._seed(random_state), n_jobs)
        )
        lower, upper = _questions.in_range(asked, found.lower, found.upper)
        if versus is not None and np.isnan(found.estimate).any():
            _warn(f"Some contrasts are NaN: the {quantity} is infinite on both sides, or a ratio is of two zeros.")
        columns = {"estimate": found.estimate, "se": found.se, "lower": lower, "upper": upper}
        (frame := pd.DataFrame(columns, index=index)).attrs.update(report)
        return frame

    def _settings(self, X: Any) -> _questions.Settings:
        """The covariates that a question is about."""
        raise NotImplementedError

    def _intervals(
        self, quantities: Sequence[Quantity], method: str, alpha: float | None, resampling: Resampling
    ) -> tuple[Intervals, dict[str, int]]:
        found = intervals(self._fitted, quantities, self._alpha(alpha), method, resampling)
        if method == "wald":
            _warn(no_errors_note(self._fitted) or withheld_note(self._fitted, quantities, found[0]))
        return found

    def confidence_intervals(
        self,
        method: str = "wald",
        *,
        quantiles: ArrayLike | None = None,
        times: ArrayLike | None = None,
        mean: bool = False,
        alpha: float | None = None,
        n_resamples: int = 999,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Intervals for the parameters, and for any quantiles, survival probabilities and the mean.

        Parameters
        ----------
        method : {"wald", "profile", "bootstrap"}
            "wald" gives the intervals of `summary`, which for a Bayesian fit are the equal-tailed ones. A "profile"
            that never closes gives an infinite bound. The "bootstrap" refits by the model's own method.
        quantiles : array-like, optional
            In a regression, use `estimate` for these three. Shares that have failed: 0.1 gives the row "quantile(0.1)".
        times : array-like, optional
            100 gives the row "survival(100)".
        mean : bool
            Add the row "mean".
        alpha : float, optional
            By default the model's.
        n_resamples, random_state, n_jobs
            For the bootstrap. The frame's ``attrs["n_failed"]`` counts the replicates that had no estimate.

        Returns
        -------
        DataFrame
            With the columns ``lower`` and ``upper``.
        """
        asked, names = _questions.listed(self._fitted.model, quantiles, times, mean)
        found, report = self._intervals(asked, method, alpha, Resampling(n_resamples, self._seed(random_state), n_jobs))
        (frame := pd.DataFrame({"lower": found.lower, "upper": found.upper}, index=names)).attrs.update(report)
        return frame

    def credible_intervals(
        self,
        kind: str = "hpd",
        *,
        quantiles: ArrayLike | None = None,
        times: ArrayLike | None = None,
        mean: bool = False,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """A Bayesian fit's "hpd" (shortest) or "equal_tail" intervals, with the rows of `confidence_intervals`."""
        fit, _ = self._fitted, self.posterior_
        draws = require_sample(fit.estimates.detail("draws"), "intervals")
        asked, names = _questions.listed(fit.model, quantiles, times, mean)
        found = credible(asked, fit.estimates, draws, kind, self._alpha(alpha))
        return pd.DataFrame({"lower": found.lower, "upper": found.upper}, index=names)
