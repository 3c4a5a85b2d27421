"""The parts of `CompetingRisks` that go cause by cause."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from survest.data import Lifetimes
from survest.data._columns import is_records
from survest.data._lifetimes import causes_of, for_cause
from survest.data._outcome import read_outcome
from survest.estimators._estimator import Estimator, NoEstimate
from survest.estimators._predictions import Predicting
from survest.estimators._univariate import Univariate
from survest.exceptions import NoEstimateError, _muted
from survest.inference._fit import fit_of
from survest.inference._rivals import HoldsRivals, rivals_of


def read_causes(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Lifetimes]:
    """The covariates, if any, and the outcome; from (y) or (X, y)."""
    if y is None:
        X, y = None, X
    if (
        not (isinstance(y, Lifetimes) or is_records(y))
        or (data := read_outcome(X, y, None, sample_weight)).causes is None
    ):
        raise ValueError(
            "Competing risks need the cause of each failure. Pass y = Lifetimes.from_causes(durations, causes), "
            "alone or after X."
        )
    return X, data


def best_of(estimator: Any) -> Any:
    return estimator.best_estimator_ if isinstance(estimator, HoldsRivals) else estimator


def fit_each(estimator: Any, X: Any, data: Lifetimes) -> tuple[list[Any], list[str]]:
    """A fitted copy for each cause, and what they would warn of, with the cause named."""
    if not (causes := causes_of(data)):
        raise NoEstimate("No estimate exists: every row is censored, so there is no cause to fit.")
    given = estimator if isinstance(estimator, Mapping) else dict.fromkeys(causes, estimator)
    if set(given) != set(causes):
        raise ValueError(
            f"The failures have the causes {causes}, but the estimators are for {list(given)}. Give one for each."
        )
    if odd := [each for each in given.values() if not isinstance(each, Estimator | HoldsRivals)]:
        raise ValueError(f"A cause takes one of survest's fitters or regressors, or a FamilySearch, not {odd[0]!r}.")
    if X is None and any(isinstance(each, Predicting) for each in given.values()):
        raise ValueError("A regressor needs covariates: call fit(X, y).")
    if X is not None and all(isinstance(each, Univariate) for each in given.values()):
        raise ValueError("A fitter takes no covariates: call fit(y), or use SurvivalRegressor.")

    fitted, notes = [], []
    for cause in causes:
        fitted.append(model := _fitted(given[cause], X, for_cause(data, cause), f"Cause {cause!r}:"))
        if note := rivals_of(model).note if isinstance(model, HoldsRivals) else fit_of(model).estimates.message[0]:
            notes.append(f"Cause {cause!r}: {note}")
    return fitted, notes


def _fitted(estimator: Any, X: Any, data: Lifetimes, heading: str) -> Any:
    model = clone(estimator)
    try:
        with _muted():
            model.fit(*([] if X is None or isinstance(model, Univariate) else [X]), data)
    except NoEstimateError as error:
        raise NoEstimate(f"{heading} {error}") from error
    if not isinstance(best_of(model), Estimator):
        raise ValueError(f"{heading} a fitter of lifelines won the search, and cannot be combined. Leave those out.")
    return model


def by_cause(index: pd.Index, causes: list[Any]) -> pd.MultiIndex:
    """Each row once for each cause, which varies fastest."""
    levels = map(index.repeat(len(causes)).get_level_values, range(index.nlevels))
    last = pd.Index(causes * len(index), tupleize_cols=False)
    return pd.MultiIndex.from_arrays([*levels, last], names=[*index.names, "cause"])


def survival_beside(fitter: Any, X: Any, times: ArrayLike, conditional_after: ArrayLike | None = None) -> np.ndarray:
    """The survival of a cause that has no covariates, beside causes that have."""
    ages = np.reshape(0.0 if conditional_after is None else conditional_after, (-1, *[1] * np.ndim(times)))
    return fitter.predict_survival(np.asarray(times), ages)
