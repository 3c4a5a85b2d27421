"""Information criteria for scikit-learn's searches."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import _num_samples

from survest.data._lifetimes import as_lifetimes
from survest.data._outcome import read_outcome
from survest.exceptions import _unknown_name
from survest.inference._fit import CRITERIA, fit_of

BY_NAME = {name.lower(): name for name in CRITERIA}


class WholeSample(BaseCrossValidator):
    """One "split" that trains and tests on every row, for `criterion_scorer`."""

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield all the rows, twice."""
        yield np.arange(_num_samples(X)), np.arange(_num_samples(X))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Always 1."""
        return 1


def criterion_scorer(criterion: str = "aic") -> Callable[..., float]:
    """A scorer that gives minus an information criterion, to use with ``cv=WholeSample()``.

    Parameters
    ----------
    criterion : {"aic", "aicc", "bic", "hqc"}

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from survest import LifetimeFitter
    >>> from survest.datasets import load_guinea_pigs
    >>> grid = {"family": ["weibull", "loglogistic"]}
    >>> search = GridSearchCV(LifetimeFitter(), grid, scoring=criterion_scorer("bic"), cv=WholeSample())
    >>> search.fit(load_guinea_pigs()["time"]).best_params_
    {'family': 'loglogistic'}
    """
    if str(criterion).lower() not in BY_NAME:
        raise _unknown_name("criterion", criterion, BY_NAME)
    return partial(_score, BY_NAME[criterion.lower()])


def _score(criterion: str, estimator: Any, X: Any, y: Any = None) -> float:
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    fit = fit_of(getattr(estimator, "best_estimator_", estimator))
    rows = read_outcome(X, y, None) if fit.matrix is not None else as_lifetimes(X)
    if not np.array_equal(rows.durations, fit.data.durations):
        raise ValueError("An information criterion belongs to the rows that were fitted. Use cv=WholeSample().")
    return -fit.criteria[criterion]
