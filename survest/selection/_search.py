"""Fit many families to one sample, and rank them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import get_tags
from sklearn.utils._param_validation import HasMethods, Interval

from survest._likelihood._pointwise import mean_log_likelihood
from survest._numerics._parallel import generator, run
from survest.data import Lifetimes
from survest.data._lifetimes import as_lifetimes, left_censored
from survest.data._outcome import is_outcome, read_outcome
from survest.estimators import SurvivalRegressor
from survest.estimators._estimator import RANDOM_STATE, NoEstimate
from survest.estimators._univariate import ROUTED, lifetime_tags, scored_data
from survest.exceptions import _unknown_name, _warn
from survest.families import Family
from survest.inference._fit import Facts, fit_of
from survest.selection._baselines import baselines, is_lifelines
from survest.selection._candidates import candidates, entries_of, settings_of
from survest.selection._evaluation import Sample, evaluate, law
from survest.selection._folds import folds
from survest.selection._ranking import note_on, ranked
from survest.selection._results import Results
from survest.selection._scoring import BY_NAME

_CRITERIA = BY_NAME | {"waic": "WAIC", "cv": "cv_score"}


# Pickles name this class, so it must keep its place.
class FamilySearch(Results):
    """Fit many families, and rank them by an information criterion or by cross-validated likelihood.

    Once fitted, it has every attribute and method of its best candidate, such as ``summary`` and ``estimate``.

    Parameters
    ----------
    families : list, "flexible" or "all", optional
        Names, family objects or estimators, lifelines' parametric fitters included. The default is 15 distinct,
        identifiable families. "flexible" adds splines, the piecewise exponential, the generalized F, and the cure,
        mixture and two-mode Weibulls. "all" is the whole catalogue.
    param_grid : dict or list of dict, optional
        Other arguments to search over, as in scikit-learn: ``{"effect": ["time", "hazard"], "formula": [...]}``.
    criterion : {"aic", "aicc", "bic", "hqc", "waic", "cv"}
        Under "waic", families are fitted by ``method="bayes"``.
    cv : int, splitter or iterable of splits
        For ``criterion="cv"``. An integer shuffles, stratifies by event, shares a counted row among the folds, and
        keeps clusters whole.
    baselines : bool
        Add lifelines' own five parametric fitters and a spline.
    n_jobs : int, optional
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    results_ : DataFrame
        A row per candidate, best first. One that failed or ended at a boundary comes after the sound ones, with
        weight 0 and its reason. Candidates that are one model have one weight, which goes to the first.
    estimators_ : list
        The fitted candidates in the same order; None for one that failed.
    best_estimator_, best_params_
        The first of them, and its family and point of the grid.

    Examples
    --------
    >>> from survest.datasets import load_guinea_pigs
    >>> search = FamilySearch(["weibull", "lognormal", "IWP"]).fit(load_guinea_pigs()["time"])
    >>> search.results_[["family", "AIC", "weight"]].round(2)
                        family     AIC  weight
    0                lognormal  784.67    0.72
    1  inverse_weibull_poisson  786.53    0.28
    2                  weibull  798.30    0.00
    """

    _parameter_constraints: dict[str, Any] = {
        "families": [str, Family, "array-like", None],
        "param_grid": [Mapping, list, None],
        "criterion": [str],
        "cv": [Interval(Integral, 2, None, closed="left"), HasMethods(["split"]), Iterable],
        "baselines": ["boolean"],
        "n_jobs": [Integral, None],
        "random_state": RANDOM_STATE,
    }
    __metadata_request__fit = ROUTED
    __metadata_request__score = ROUTED

    def __init__(
        self,
        families: Sequence[Any] | str | None = None,
        *,
        param_grid: Any = None,
        criterion: str = "aic",
        cv: Any = 5,
        baselines: bool = False,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.families = families
        self.param_grid = param_grid
        self.criterion = criterion
        self.cv = cv
        self.baselines = baselines
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        durations: Any,
        event_observed: Any = None,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> Self:
        """Fit every candidate: to lifetimes as a fitter does, or as ``fit(X, y)`` with the y of `SurvivalRegressor`."""
        self._validate_params()
        if (criterion := _CRITERIA.get(self.criterion.lower())) is None:
            raise _unknown_name("criterion", self.criterion, _CRITERIA)
        grids = self.param_grid if isinstance(self.param_grid, list) and self.param_grid else [self.param_grid or {}]
        entries, random = entries_of(self.families, grids), generator(self.random_state)
        if not entries and not self.baselines:
            raise ValueError("families is empty: name at least one, or leave it out for the default set.")
        if _asks_for_regression(event_observed, entries, grids):
            if self.baselines or entry is not None:
                raise ValueError(
                    "A regression takes no baselines, and takes late entry as y = Lifetimes(..., entry=...)."
                )
            sample = Sample(read_outcome(durations, event_observed, None, weights), durations)
        else:
            sample = Sample(as_lifetimes(durations, event_observed, entry, weights))
            entries += baselines(sample.data) if self.baselines else []
        seed, is_waic = int(random.integers(2**31)), criterion == "WAIC"
        found = list(candidates(entries, grids, sample, seed, "bayes" if is_waic else "mle"))
        splits = folds(self.cv, sample.data, random) if criterion == "cv_score" else []
        tasks = ((each.estimator, sample, splits, is_waic) for each in found)
        # lifelines' fitters set the warning filters, which threads share and may restore in the wrong order.
        with warnings.catch_warnings() if any(map(is_lifelines, entries)) else nullcontext():
            models, rows = zip(*run(evaluate, tasks, len(found), self.n_jobs, "families"), strict=True)
        if not any(models):
            raise NoEstimate(f"No candidate could be fitted. For {rows[0]['family']}: {rows[0]['message']}")

        table = ranked(rows, models, settings_of(found), criterion, sample)
        order, table = table.index, table.reset_index(drop=True)
        estimators = [models[at] for at in order]
        self._outcome = {
            "table": table,
            "estimators": estimators,
            "best_params": found[order[0]].params,
            "criterion": "cross-validated deviance" if splits else criterion,
            "data": sample.data,
            "note": note_on(table, estimators),
        }
        _warn(self._outcome["note"])
        return self

    def fit_right_censoring(self, *args: Any, **kwargs: Any) -> Self:
        """The same as `fit`."""
        return self.fit(*args, **kwargs)

    def fit_left_censoring(
        self, durations: Any, event_observed: Any = None, *, entry: Any = None, weights: Any = None
    ) -> Self:
        """As `fit`, but a row with ``event_observed`` 0 failed at some time before its duration."""
        if isinstance(durations, Lifetimes):
            return self.fit(durations, event_observed, entry=entry, weights=weights)
        return self.fit(left_censored(durations, event_observed, entry, weights))

    def fit_interval_censoring(
        self, lower_bound: Any, upper_bound: Any, *, entry: Any = None, weights: Any = None
    ) -> Self:
        """As `fit`, for lifetimes between two bounds: 0 and inf leave an end open, and equal bounds are exact."""
        return self.fit(Lifetimes.from_intervals(lower_bound, upper_bound, entry=entry, weights=weights))

    def score(
        self,
        durations: Any,
        event_observed: Any = None,
        *,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """The best candidate's mean log-likelihood, on data given as for `fit`."""
        if self._is_regression:
            y = event_observed
            if entry is not None or weights is not None:
                y = as_lifetimes(read_outcome(durations, y, np.shape(durations)[0], weights), entry=entry)
            return self.best_estimator_.score(durations, y, sample_weight)
        best = self.best_estimator_
        facts = Facts.of(self._get("data")) if is_lifelines(best) else fit_of(best).facts
        data = scored_data(facts, durations, event_observed, entry, weights, sample_weight)
        return mean_log_likelihood(lambda rows: law(best), data)

    def __sklearn_tags__(self) -> Any:
        if self._outcome is not None and self._is_regression:
            return get_tags(self.best_estimator_)
        return lifetime_tags(super().__sklearn_tags__())


def _asks_for_regression(y: Any, entries: list[Any], grids: list[Any]) -> bool:
    return (
        (y is not None and is_outcome(y))
        or any(isinstance(each, SurvivalRegressor) for each in entries)
        or any(name in grid for grid in grids for name in ("effect", "formula", "ancillary"))
    )
