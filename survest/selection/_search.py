"""Fit many families to one sample, and rank them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.exceptions import NotFittedError
from sklearn.utils._param_validation import HasMethods, Interval

from survest._likelihood._pointwise import mean_log_likelihood
from survest._numerics._parallel import generator, run
from survest.data._lifetimes import as_lifetimes
from survest.data._outcome import is_outcome, read_outcome
from survest.estimators import SurvivalRegressor
from survest.estimators._estimator import RANDOM_STATE, NoEstimate
from survest.estimators._predictions import log_survival_of
from survest.estimators._record import data_as_plain, data_from_plain
from survest.estimators._storage import Stored
from survest.estimators._tables import as_latex, as_markdown
from survest.estimators._univariate import ROUTED, lifetime_tags, scored_data
from survest.exceptions import _unknown_name, _warn
from survest.families import Distribution, Family, list_families
from survest.families._curves import survival_after
from survest.families._derived import Averaged
from survest.inference._fit import Facts
from survest.inference._rivals import HoldsRivals, Rivals
from survest.inference._statistics import STATISTICS, statistics_of_each
from survest.plotting._pages import search_page
from survest.selection import _baselines
from survest.selection._candidates import Sample, candidates, evaluate, law
from survest.selection._folds import folds
from survest.selection._ranking import ranked
from survest.selection._scoring import BY_NAME

# Distinct, identifiable, and free of the unit of time.
_DEFAULT = (
    "exponential", "weibull", "lognormal", "loglogistic", "gamma", "generalized_gamma", "gompertz", "lomax", "burr12",
    "inverse_weibull", "inverse_weibull_poisson", "inverse_weibull_geometric", "generalized_inverted_exponential",
    "generalized_exponential", "exponentiated_weibull",
)  # fmt: skip


# Pickles name this class, so it must keep its place.
class FamilySearch(Stored, HoldsRivals):
    """Fit many families, and rank them by an information criterion or by cross-validated likelihood.

    Parameters
    ----------
    families : list or "all", optional
        Names, family objects or estimators, lifelines' parametric fitters included. "all" is the whole catalogue, and
        the default is 15 distinct, identifiable families.
    param_grid : dict or list of dict, optional
        Other arguments to search over, as in scikit-learn: ``{"method": ["mle", "spacing"]}``.
    criterion : {"aic", "aicc", "bic", "hqc", "cv"}
    cv : int or splitter
        For ``criterion="cv"``. An integer shuffles, stratifies by event, and shares a counted row among the folds.
    baselines : bool
        Add lifelines' own five parametric fitters and a spline.
    n_jobs : int, optional
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    results_ : DataFrame
        A row per candidate, best first. One that failed or ended at a boundary comes after the sound ones, with
        weight 0 and its reason.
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
        "cv": [Interval(Integral, 2, None, closed="left"), HasMethods(["split"]), list],
        "baselines": ["boolean"],
        "n_jobs": [Integral, None],
        "random_state": RANDOM_STATE,
    }
    __metadata_request__fit = ROUTED
    __metadata_request__score = ROUTED
    _outcome: dict[str, Any] | None = None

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
        if (criterion := (BY_NAME | {"cv": "cv_score"}).get(self.criterion.lower())) is None:
            raise _unknown_name("criterion", self.criterion, [*BY_NAME, "cv"])
        entries, random = self._entries(), generator(self.random_state)
        if (event_observed is not None and is_outcome(event_observed)) or any(
            isinstance(each, SurvivalRegressor) for each in entries
        ):
            if self.baselines or entry is not None:
                raise ValueError(
                    "A regression takes no baselines, and takes late entry as y = Lifetimes(..., entry=...)."
                )
            sample = Sample(read_outcome(durations, event_observed, None, weights), durations)
        else:
            sample = Sample(as_lifetimes(durations, event_observed, entry, weights))
            entries += _baselines.baselines(sample.data) if self.baselines else []
        found = list(candidates(entries, self.param_grid, sample.X is not None, int(random.integers(2**31))))
        splits = folds(self.cv, sample.data, random) if criterion == "cv_score" else []
        if criterion == "cv_score" and not splits:
            raise ValueError("cv gives no folds. Pass a number of folds, a splitter, or a list of index pairs.")
        tasks = ((each.estimator, sample, splits) for each in found)
        models, rows = zip(*run(evaluate, tasks, len(found), self.n_jobs, "families"), strict=True)
        if not any(models):
            raise NoEstimate(f"No candidate could be fitted. For {rows[0]['family']}: {rows[0]['message']}")

        table = ranked(rows, [each.params for each in found], criterion, sample.data.weights.sum())
        order = table.index
        self._outcome = {
            "table": table.reset_index(drop=True),
            "estimators": [models[at] for at in order],
            "best_params": found[order[0]].params,
            "criterion": "cross-validated deviance" if splits else criterion,
            "data": sample.data,
        }
        if message := rows[order[0]]["message"]:
            _warn(f"The best candidate needs care. {message}")
        return self

    def _entries(self) -> list[Any]:
        if self.families is None:
            grids = [self.param_grid or {}] if not isinstance(self.param_grid, list) else self.param_grid
            return ["weibull"] if all("family" in grid for grid in grids) else list(_DEFAULT)
        if isinstance(self.families, str | Family):
            return list(list_families()) if self.families == "all" else [self.families]
        if not len(self.families) and not self.baselines:
            raise ValueError("families is empty: name at least one, or leave it out for the default set.")
        return list(self.families)

    @property
    def _own_attributes(self) -> list[str]:
        return ["_outcome"]

    def _state(self) -> dict[str, Any] | None:
        if self._outcome is None:
            return None
        return self._outcome | {"table": self.results_.to_dict("list"), "data": data_as_plain(self._data)}

    def _restore(self, state: dict[str, Any]) -> None:
        self._outcome = state | {"table": pd.DataFrame(state["table"]), "data": data_from_plain(state["data"])}

    def __sklearn_is_fitted__(self) -> bool:
        return self._outcome is not None

    def _get(self, name: str) -> Any:
        if self._outcome is None:
            raise NotFittedError("This FamilySearch instance is not fitted yet. Call 'fit' first.")
        return self._outcome[name]

    results_ = property(lambda self: self._get("table"), doc="A row per candidate, best first.")
    estimators_ = property(lambda self: list(self._get("estimators")), doc="The fitted candidates, in that order.")
    best_estimator_ = property(lambda self: self._get("estimators")[0], doc="The best candidate.")
    best_params_ = property(lambda self: dict(self._get("best_params")), doc="Its family and its point of the grid.")
    _criterion_name = property(lambda self: self._get("criterion"))
    _data = property(lambda self: self._get("data"))
    _is_regression = property(lambda self: isinstance(self.best_estimator_, SurvivalRegressor))

    @property
    def _labels(self) -> list[str]:
        """Each candidate's family, with whatever else tells the candidates apart."""
        table = self.results_.filter(regex="^(family|method|param_.*)$").astype(str)
        varying = [name for name in table if name == "family" or table[name].nunique() > 1]
        return [", ".join(row) for row in table[varying].itertuples(index=False)]

    @property
    def _laws(self) -> list[Distribution]:
        """Of the candidates that did not fail, which come first."""
        if self._is_regression:
            raise ValueError("This is for a search without covariates. In a regression each row has a law of its own.")
        return [law(each) for each in self.estimators_ if each is not None]

    def _rivals(self) -> Rivals:
        laws = None if self._is_regression else self._laws
        return Rivals(self._labels, self._criterion_name, self._weights(), "", self._data, laws)

    def _predictor(self, average: bool) -> Distribution:
        if not average:
            return self._laws[0]
        weights = self._weights()
        return Averaged([self._laws[at] for at in np.flatnonzero(weights)], weights[weights > 0])

    def _weights(self) -> np.ndarray:
        """If no candidate has any weight, the best stands alone."""
        weights = self.results_["weight"].to_numpy()
        return weights if weights.any() else np.eye(len(weights))[0]

    def predict_survival(self, *args: Any, average: bool = False, **kwargs: Any) -> np.ndarray:
        """Survival, with the arguments of the candidates' own ``predict_survival``.

        It is the best candidate's, or with ``average=True`` that of all, mixed by their weights.
        """
        if not self._is_regression:
            return _survival(self._predictor(average), *args, **kwargs)
        weights = self._weights() if average else np.ones(1)
        return _mixed_survival([(self.estimators_[at], weights[at]) for at in np.flatnonzero(weights)], *args, **kwargs)

    def predict(self, X: Any) -> Any:
        """The best candidate's ``predict``: survival at given times, or for a regression a risk score."""
        return self.best_estimator_.predict(X)

    def predict_survival_function(self, X: Any) -> np.ndarray:
        """The best regression's survival functions, for scikit-survival's scorers."""
        return self.best_estimator_.predict_survival_function(X)

    def sample(self, *args: Any, **kwargs: Any) -> np.ndarray:
        """The best candidate's ``sample``."""
        best = self.best_estimator_
        return _sample(law(best), *args, **kwargs) if _baselines.is_lifelines(best) else best.sample(*args, **kwargs)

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
        data = scored_data(Facts.of(self._data), durations, event_observed, entry, weights, sample_weight)
        return mean_log_likelihood(lambda rows: self._laws[0], data)

    def table(self, statistics: bool = False) -> pd.DataFrame:
        """A copy of ``results_``; with `statistics`, also ``ks``, ``cvm``, ``ad``, ``w_star`` and ``a_star``."""
        if not statistics:
            return self.results_.copy()
        values = statistics_of_each(self._laws, self._data)
        return self.results_.join(pd.DataFrame(values, columns=list(STATISTICS)))

    def _printed(self, statistics: bool) -> pd.DataFrame:
        table = self.table(statistics).drop(columns="message").dropna(axis="columns", how="all")
        return table.astype({"n_parameters": "Int64"})

    def to_markdown(self, statistics: bool = False, decimals: int = 3) -> str:
        """The `table` in Markdown, without the messages."""
        return as_markdown(self._printed(statistics), decimals)

    def to_latex(self, statistics: bool = False, decimals: int = 3) -> str:
        """The `table` as a LaTeX tabular, without the messages."""
        return as_latex(self._printed(statistics), decimals)

    def plot_diagnostics(self) -> Any:
        """The ranking, and the best curves over the data, as a matplotlib Figure."""
        return search_page(self)

    def __sklearn_tags__(self) -> Any:
        return lifetime_tags(super().__sklearn_tags__())


def _survival(law: Distribution, times: ArrayLike, conditional_after: ArrayLike | None = None) -> np.ndarray:
    return survival_after(law, times, conditional_after)


def _sample(law: Distribution, n_samples: int = 1, random_state: Any = None) -> np.ndarray:
    return law.rvs(n_samples, random_state)


def _mixed_survival(weighted: list[tuple[Any, float]], X: Any, times: Any, conditional_after: Any = None) -> np.ndarray:
    """Each regression counts by its weight, and by how likely it makes the age that a unit has reached."""
    reached = [np.log(weight) + log_survival_of(model, X, conditional_after) for model, weight in weighted]
    shares = softmax(reached, axis=0)
    curves = [model.predict_survival(X, times, conditional_after) for model, _ in weighted]
    return np.einsum("mn,mn...->n...", shares, curves)
