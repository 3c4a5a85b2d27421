"""One candidate of a search: how it is fitted and scored."""

from __future__ import annotations

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from survest._likelihood._pointwise import mean_log_likelihood
from survest._search._estimates import CONVERGED, FAILED
from survest.data import Lifetimes
from survest.data._frames import take_rows
from survest.data._lifetimes import reweighted
from survest.estimators._estimator import Estimator
from survest.exceptions import _muted
from survest.families import Distribution, get_family
from survest.inference._fit import criteria, fit_of
from survest.methods._recipe import name_of
from survest.selection._baselines import LifelinesLaw, fit_lifelines, is_lifelines


class Sample(NamedTuple):
    """Lifetimes, and for a regression their covariates."""

    data: Lifetimes
    X: Any = None

    def share(self, weights: np.ndarray) -> Sample:
        """The rows that have some of these weights."""
        rows = np.flatnonzero(weights > 0)
        X = None if self.X is None else take_rows(self.X, rows)
        return Sample(reweighted(self.data, weights)[rows], X)


def law(estimator: Any) -> Distribution:
    return estimator.distribution_ if isinstance(estimator, Estimator) else LifelinesLaw(estimator)


def fitted(estimator: Any, sample: Sample) -> Any:
    """A fitted copy. What it would warn of is in its status and message."""
    estimator = clone(estimator) if isinstance(estimator, Estimator) else deepcopy(estimator)
    if is_lifelines(estimator):
        fit_lifelines(estimator, sample.data)
        return estimator
    with _muted():
        return estimator.fit(sample.data) if sample.X is None else estimator.fit(sample.X, sample.data)


def _log_likelihood(estimator: Any, sample: Sample) -> float:
    data, X = sample
    mean = mean_log_likelihood(lambda rows: law(estimator), data) if X is None else estimator.score(X, data)
    return mean * data.weights.sum()


def evaluate(estimator: Any, sample: Sample, folds: list[Any], with_waic: bool) -> tuple[Any, dict[str, Any]]:
    """The fitted candidate, or None, and its row of the table. A fold is two sets of weights."""
    ours, n = isinstance(estimator, Estimator), sample.data.weights.sum()
    row: dict[str, Any] = {
        "family": get_family(estimator.family).name if ours else f"lifelines.{type(estimator).__name__}",
        "method": name_of(estimator.method) if ours else "mle",
    }
    where = ""
    try:
        model = fitted(estimator, sample)
        if ours:
            estimates = fit_of(model).estimates
            k, value = int(estimates.n_parameters[0]), model.log_likelihood_
            row |= {"status": estimates.status[0], "message": estimates.message[0]}
        else:
            k, value = len(model._fitted_parameters_), _log_likelihood(model, sample)
            row |= {"status": CONVERGED, "message": ""}
        row |= {"n_parameters": k, "log_likelihood": value, **criteria(value, k, n)}
        if with_waic:
            row["WAIC"] = model.posterior_.waic
        if folds:
            where = "In a fold of the cross-validation: "
            total = sum(
                _log_likelihood(fitted(estimator, sample.share(train)), sample.share(test)) for train, test in folds
            )
            row["cv_score"] = total / sum(test.sum() for _, test in folds)
    except Exception as error:
        if ours and not isinstance(error, ValueError):
            raise
        return None, row | {"status": FAILED, "message": where + " ".join(str(error).split())}
    return model, row
