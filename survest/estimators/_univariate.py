"""An estimator of one law for all the rows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED

from survest._likelihood._model import Model
from survest.data import Lifetimes, _checks
from survest.data._frames import is_frame
from survest.data._lifetimes import as_lifetimes
from survest.data._outcome import is_outcome
from survest.estimators._estimator import Estimator, warn_if_lacking
from survest.estimators._questions import Settings
from survest.families import get_family
from survest.families._curves import survival_after
from survest.inference._components import memberships
from survest.inference._fit import Facts
from survest.inference._goodness import goodness_of_fit
from survest.inference._resampling import Resampling
from survest.methods._recipe import Recipe, get_method
from survest.plotting._pages import model_page

ROUTED = {"durations": UNUSED, "event_observed": UNUSED, "entry": True, "weights": True}


def lifetime_tags(tags: Any) -> Any:
    tags.estimator_type = "density_estimator"
    tags.input_tags.one_d_array = tags.input_tags.positive_only = True
    return tags


def scored_data(training: Facts, durations: Any, event_observed: Any, entry: Any, *weights: Any) -> Lifetimes:
    """The rows to score, with a warning if they lack something that the training rows had."""
    data = as_lifetimes(durations, event_observed, entry)
    for each in weights:
        data = as_lifetimes(data, weights=each)
    is_bare = not (isinstance(durations, Lifetimes) or (is_frame(durations) and is_outcome(durations)))
    warn_if_lacking(training, data, is_bare and event_observed is None, is_bare and entry is None)
    return data


class Univariate(Estimator):
    """A subclass has the arguments below, and a `fit`."""

    family: Any
    method: Any
    fixed: Any
    bounds: Any

    def _recipe(self) -> Recipe:
        self._validate_params()
        return Recipe(Model.checked(get_family(self.family), self.fixed, self.bounds), get_method(self.method))

    def _settings(self, X: Any) -> Settings:
        if X is not None:
            raise ValueError("This model has no covariates, so it takes no X or versus. Give times or shares as at=.")
        return Settings(np.empty((1, 0)), np.ones(1), None)

    def predict_survival(self, times: ArrayLike, conditional_after: ArrayLike | None = None) -> np.ndarray:
        """The probability of surviving each time, shaped like `times`.

        Parameters
        ----------
        times : array-like
        conditional_after : array-like, optional
            The age that a unit has already reached. `times` are then counted from that age, as in lifelines.
        """
        _checks.require_same_order(times=times, conditional_after=conditional_after)
        return survival_after(self.distribution_, times, conditional_after)

    def predict_components(self, durations: Any, event_observed: ArrayLike | None = None) -> np.ndarray:
        """For a mixture, each unit's probability of belonging to each component, given what was seen of its life.

        The units are given as to `fit`, or as `Lifetimes`. The array has a row for each, and two columns.
        """
        data = as_lifetimes(durations, event_observed)
        return memberships(self._fitted, data, np.empty((len(data), 0)))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> np.ndarray:
        """Lifetimes drawn from the fitted law; inf for a cured unit."""
        return self.distribution_.rvs(n_samples, self._seed(random_state))

    def goodness_of_fit(
        self, n_resamples: int = 0, *, random_state: Any = None, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Kolmogorov–Smirnov, Cramér–von Mises, Anderson–Darling, and Chen and Balakrishnan's W* and A*.

        Parameters
        ----------
        n_resamples : int
            The size of the parametric bootstrap that gives the p-values. With 0 they are NaN.
        random_state, n_jobs
            For the bootstrap.

        Returns
        -------
        DataFrame
            The rows ``ks``, ``cvm``, ``ad``, ``w_star`` and ``a_star``, with ``statistic`` and ``p_value``. The last
            two rows are NaN under censoring or late entry.
        """
        return goodness_of_fit(self._fitted, Resampling(n_resamples, self._seed(random_state), n_jobs))

    def plot_diagnostics(self) -> Any:
        """A page of plots of the fit against its data, as a matplotlib Figure."""
        return model_page(self)

    def __sklearn_tags__(self) -> Any:
        return lifetime_tags(super().__sklearn_tags__())


def recipe_of(estimator: Univariate) -> Recipe:
    return estimator._recipe()
