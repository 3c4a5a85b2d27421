"""What a fitted search offers: its table, its averages, and all that its best candidate has."""

from __future__ import annotations

from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError

from survest.estimators import SurvivalRegressor
from survest.estimators._record import data_as_plain, data_from_plain
from survest.estimators._storage import Stored, to_json
from survest.estimators._tables import as_latex, as_markdown
from survest.families import Distribution
from survest.families._curves import survival_after
from survest.inference._rivals import HoldsRivals, Rivals
from survest.inference._statistics import STATISTICS, statistics_of_each
from survest.plotting._pages import search_page
from survest.selection._averaging import compared, mixed_survival
from survest.selection._baselines import is_lifelines
from survest.selection._evaluation import law
from survest.selection._ranking import labels_of


def _is_handed_on(name: str) -> bool:
    """Whatever would refit or reset the best candidate behind the search's back is not."""
    return not name.startswith(("_", "fit_", "set_"))


class Results(Stored, HoldsRivals):
    """A subclass's `fit` sets the outcome."""

    _outcome: dict[str, Any] | None = None

    @property
    def _own_attributes(self) -> list[str]:
        return ["_outcome"]

    def _state(self) -> dict[str, Any] | None:
        if self._outcome is None:
            return None
        data = self._outcome["data"]
        return self._outcome | {"table": self.results_.to_dict("list"), "data": data and data_as_plain(data)}

    def _restore(self, state: dict[str, Any]) -> None:
        columns = state["table"].items()
        table = {name: pd.Series(each, dtype=object if name.startswith("param_") else None) for name, each in columns}
        data = state["data"] and data_from_plain(state["data"])
        self._outcome = {"note": ""} | state | {"table": pd.DataFrame(table), "data": data}

    def __sklearn_is_fitted__(self) -> bool:
        return self._outcome is not None

    def _get(self, name: str) -> Any:
        if self._outcome is None:
            raise NotFittedError("This FamilySearch instance is not fitted yet. Call 'fit' first.")
        return self._outcome[name]

    def __getattr__(self, name: str) -> Any:
        if _is_handed_on(name):
            return getattr(self._get("estimators")[0], name)
        return object.__getattribute__(self, name)  # which raises the first error again, a NotFittedError among them

    def __dir__(self) -> list[str]:
        theirs = [] if self._outcome is None else filter(_is_handed_on, dir(self.best_estimator_))
        return sorted({*super().__dir__(), *theirs})

    results_ = property(lambda self: self._get("table"), doc="A row per candidate, best first.")
    estimators_ = property(lambda self: list(self._get("estimators")), doc="The fitted candidates, in that order.")
    best_estimator_ = property(lambda self: self._get("estimators")[0], doc="The best candidate.")
    best_params_ = property(lambda self: dict(self._get("best_params")), doc="Its family and its point of the grid.")
    _is_regression = property(lambda self: isinstance(self.best_estimator_, SurvivalRegressor))
    _fitted_candidates = property(lambda self: [each for each in self.estimators_ if each is not None])

    def _rivals(self) -> Rivals:
        weights = self.results_["weight"].to_numpy()
        weights = weights if weights.any() else 1.0 * (np.arange(len(weights)) == 0)
        laws = None if self._is_regression else list(map(law, self._fitted_candidates))
        criterion, note, data = map(self._get, ("criterion", "note", "data"))
        return Rivals(labels_of(self.results_), criterion, weights, note, data, laws)

    def predict_survival(self, *args: Any, average: bool = False, **kwargs: Any) -> np.ndarray:
        """Survival, with the arguments of the candidates' own ``predict_survival``.

        It is the best candidate's, or with ``average=True`` that of all, mixed by their weights.
        """
        best = self.best_estimator_
        if not average:
            return (
                _survival(law(best), *args, **kwargs) if is_lifelines(best) else best.predict_survival(*args, **kwargs)
            )
        if not (rivals := self._rivals()).has_covariates:
            return _survival(rivals.average, *args, **kwargs)
        weighted = [(self.estimators_[at], rivals.weights[at]) for at in np.flatnonzero(rivals.weights)]
        return mixed_survival(weighted, *args, **kwargs)

    # scikit-learn looks for these two before a fit.

    def predict(self, X: Any) -> Any:
        """The best candidate's ``predict``: survival at given times, or for a regression a risk score."""
        return self.best_estimator_.predict(X)

    def predict_survival_function(self, X: Any, *args: Any, **kwargs: Any) -> np.ndarray:
        """The best regression's survival functions, for scikit-survival's scorers."""
        return self.best_estimator_.predict_survival_function(X, *args, **kwargs)

    def sample(self, *args: Any, **kwargs: Any) -> np.ndarray:
        """The best candidate's ``sample``."""
        best = self.best_estimator_
        return _sample(law(best), *args, **kwargs) if is_lifelines(best) else best.sample(*args, **kwargs)

    def compare(self, quantity: str, X: Any = None, *, at: ArrayLike | None = None, **options: Any) -> pd.DataFrame:
        """One quantity under every candidate, and their average: fits that are equally good may part beyond the data.

        Parameters
        ----------
        quantity, X, at, **options
            As for a fitted model's ``estimate``, such as ``"restricted_mean", at=[20]``.

        Returns
        -------
        DataFrame
            The rows of ``estimate`` and a column ``weight``, for each candidate that did not fail, best first; and
            last for "average", the weighted mean, whose error and interval count the spread between the candidates.
        """
        return compared(self._rivals(), self._fitted_candidates, quantity, X, at=at, **options)

    def table(self, statistics: bool = False) -> pd.DataFrame:
        """A copy of ``results_``; with `statistics`, also ``ks``, ``cvm``, ``ad``, ``w_star`` and ``a_star``."""
        if not statistics:
            return self.results_.copy()
        rivals = self._rivals()
        return self.results_.join(pd.DataFrame(statistics_of_each(rivals.laws, rivals.data), columns=list(STATISTICS)))

    def _printed(self, statistics: bool) -> pd.DataFrame:
        table = self.table(statistics).drop(columns="message").dropna(axis="columns", how="all")
        return table.where(table.notna(), np.nan).astype({"n_parameters": "Int64"})

    def to_markdown(self, statistics: bool = False, decimals: int = 3) -> str:
        """The `table` in Markdown, without the messages."""
        return as_markdown(self._printed(statistics), decimals)

    def to_latex(self, statistics: bool = False, decimals: int = 3) -> str:
        """The `table` as a LaTeX tabular, without the messages."""
        return as_latex(self._printed(statistics), decimals)

    def plot_diagnostics(self, until: float | None = None) -> Any:
        """The ranking, and the best curves over the data, as a matplotlib Figure. The curves run `until` this time."""
        return search_page(self, until)

    def without_data(self) -> Self:
        """A copy in which neither the search nor any candidate holds training rows."""
        if any(map(is_lifelines, self.estimators_)):
            raise ValueError("lifelines' own fitters keep their training rows. Search without them.")
        estimators, bare = [each and each.without_data() for each in self.estimators_], copy(self)
        bare._outcome = (self._outcome or {}) | {"estimators": estimators, "data": None}
        return bare

    def to_json(self) -> str:
        """The whole search as strict JSON, with any training data. `survest.from_json` reads it."""
        return to_json(self)


def _survival(law: Distribution, times: ArrayLike, conditional_after: ArrayLike | None = None) -> np.ndarray:
    return survival_after(law, times, conditional_after)


def _sample(law: Distribution, n_samples: int = 1, random_state: Any = None) -> np.ndarray:
    return law.rvs(n_samples, random_state)
