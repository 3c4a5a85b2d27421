"""What a fitted regression says of other rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survest._numerics._parallel import generator
from survest.data import Lifetimes, _checks
from survest.data._covariates import Encoding
from survest.data._lifetimes import columns_of, trusted
from survest.data._outcome import is_outcome, read_outcome
from survest.estimators._estimator import Estimator, warn_if_lacking
from survest.estimators._questions import Settings
from survest.families._curves import probabilities, quiet, remaining_life, survival_after
from survest.families._distribution import area
from survest.inference._components import memberships
from survest.inference._regression import residuals, training_concordance


class Predicting(Estimator):
    """The options of a regression's fit are its `Encoding`."""

    @property
    def _encoding(self) -> Encoding:
        _ = self._fitted  # or else the error is a NotFittedError
        return self._fit_options["encoding"]

    def _matrix(self, X: Any) -> np.ndarray:
        return self._encoding.matrix(X, type(self).__name__)

    def _settings(self, X: Any) -> Settings:
        if X is None:
            matrix, weights, labels = self._fitted.X, self._fitted.data.weights, None
        else:
            matrix, labels = self._matrix(X), _checks.labels(X)
            weights = np.ones(len(matrix))
        return Settings(matrix, weights, pd.RangeIndex(len(matrix)) if labels is None else labels)

    def _laws(self, X: Any, **given: Any) -> tuple[Any, ...]:
        """The rows' laws, as an array of them; and each of the `given`, as a number for each row."""
        matrix, columns = self._matrix(X), []
        _checks.require_same_order(X=X, **given)
        for name, values in given.items():
            column = _checks.numbers(np.ravel(0.0 if values is None else values), name)
            if len(column) not in (1, len(matrix)):
                raise ValueError(f"{name} must be one number, or one for each of the {len(matrix)} rows of X.")
            columns.append(np.broadcast_to(column, len(matrix)))
        return self._fitted.law(matrix), *columns

    def predict(self, X: Any) -> np.ndarray:
        """A risk score: a higher one means an earlier event.

        It is x·coef_, negated under an effect on time. With ancillary covariates it is minus the mean life up to the
        last training time.
        """
        return self._fitted.risk(self._matrix(X))

    def predict_survival(self, X: Any, times: ArrayLike, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """Survival, as an array with a row for each row of X and a column for each time.

        `conditional_after` is the age that all the units, or each, have reached. `times` are then counted from it.
        """
        (laws, ages), times = self._laws(X, conditional_after=conditional_after), np.asarray(times)
        return survival_after(laws, times.reshape(-1, 1), ages).T.reshape(len(ages), *times.shape)

    @property
    def unique_times_(self) -> np.ndarray:
        """The distinct training times."""
        data = self._fitted.data
        return np.unique(data.durations[data.weights > 0])

    def predict_survival_function(self, X: Any, return_array: bool = False) -> np.ndarray:
        """For each row, a vectorised function from times to survival; or its values at ``unique_times_``."""
        return self._functions(X, "sf", return_array)

    def predict_cumulative_hazard_function(self, X: Any, return_array: bool = False) -> np.ndarray:
        """The same for the cumulative hazard. Both are as scikit-survival's scorers expect."""
        return self._functions(X, "cumulative_hazard", return_array)

    def _functions(self, X: Any, curve: str, as_array: bool) -> np.ndarray:
        fit, matrix = self._fitted, self._matrix(X)
        if as_array:
            times = self.unique_times_[:, None]
            return np.broadcast_to(getattr(fit.law(matrix), curve)(times), (len(times), len(matrix))).T.copy()
        return np.array([getattr(fit.law_of_row(row), curve) for row in matrix], dtype=object)

    def predict_percentile(self, X: Any, p: float = 0.5, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """The time that a share p survives, as in lifelines; with `conditional_after`, the further time."""
        laws, shares, ages = self._laws(X, p=p, conditional_after=conditional_after)
        return remaining_life(laws, probabilities(shares), ages)

    def predict_median(self, X: Any, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """The median lifetime; with `conditional_after`, the median of the life that is left."""
        return self.predict_percentile(X, 0.5, conditional_after)

    def predict_expectation(self, X: Any, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """The mean lifetime, or inf if there is none; with `conditional_after`, the mean of the life that is left."""
        return area(*self._laws(X, conditional_after=conditional_after))

    def predict_components(self, X: Any, y: Any = None) -> np.ndarray:
        """For a mixture, each row's probability of belonging to each component: given its outcome y, or at birth."""
        matrix = self._matrix(X)
        newborn = np.zeros(len(matrix))
        data = Lifetimes(newborn, newborn) if y is None else read_outcome(X, y, len(matrix), None)
        return memberships(self._fitted, data, matrix)

    def sample(self, X: Any, random_state: Any = None) -> np.ndarray:
        """One lifetime for each row; inf for a cured unit."""
        fit, matrix, random = self._fitted, self._matrix(X), generator(self._seed(random_state))
        raw = fit.estimates.raw if fit.draws is None else random.choice(fit.draws.raw, len(matrix), p=fit.draws.weights)
        return fit.model.paired_laws(raw, matrix).rvs(len(matrix), random)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood per unit of weight; higher is better."""
        matrix = self._matrix(X)
        data = read_outcome(X, y, len(matrix), sample_weight)
        no_entry = not isinstance(y, Lifetimes) and columns_of(data).entry is None
        warn_if_lacking(self._fitted.facts, data, not is_outcome(y), no_entry)
        return self._fitted.score(data, matrix)

    @property
    def concordance_index_(self) -> float:
        """Harrell's C on the training rows: the share of the pairs of known order that `predict` orders rightly."""
        return training_concordance(self._fitted)

    def __dir__(self) -> list[str]:
        # scikit-learn works out all that is listed, each time a model is shown, and the concordance can take long.
        return [name for name in object.__dir__(self) if name != "concordance_index_" and hasattr(self, name)]

    def residuals(self, kind: str = "martingale") -> np.ndarray:
        """A residual for each training row, whatever its weight. A positive one failed earlier than the model expects.

        Parameters
        ----------
        kind : {"martingale", "deviance"}
            The events seen less the hazard met since entry, or its expectation where the failure lies in an interval;
            or that made more symmetric, to show outliers.
        """
        return residuals(self._fitted, kind)

    @quiet
    def cox_snell_residuals(self) -> Lifetimes:
        """Each training row's fitted cumulative hazard, censored as the row is. A good fit makes them exponential."""
        hazard, rows = self._fitted.training_law().cumulative_hazard, columns_of(self._fitted.data)
        upper = np.where(rows.upper < np.inf, hazard(rows.upper), np.inf)
        return trusted(hazard(rows.lower), upper, None if rows.entry is None else hazard(rows.entry), rows.weights)


def log_survival_of(model: Predicting, X: Any, ages: Any) -> np.ndarray:
    """Of each row, at its own age."""
    laws, ages = model._laws(X, conditional_after=ages)
    return laws.logsf(ages)
