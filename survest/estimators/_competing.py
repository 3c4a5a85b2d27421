"""Competing risks: a model for each cause of failure."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError
from sklearn.utils._param_validation import HasMethods

from survest._numerics._parallel import generator
from survest.data import _checks
from survest.data._lifetimes import causes_of
from survest.data._outcome import refuse_outcome_in, require_rows
from survest.estimators import _questions
from survest.estimators._causes import best_of, by_cause, fit_each, read_causes, survival_beside
from survest.estimators._predictions import Predicting
from survest.estimators._questions import QUANTITIES, Settings
from survest.estimators._storage import Stored, to_json
from survest.exceptions import _unknown_name, _warn
from survest.families._curves import as_times
from survest.inference._fit import criteria, fit_of
from survest.inference._intervals import no_errors_note
from survest.inference._joint import INCIDENCE, joint, joint_intervals
from survest.inference._resampling import Resampling
from survest.inference._risks import HoldsRisks, Risks
from survest.plotting._pages import risks_page


class CompetingRisks(Stored, HoldsRisks):
    """A model for each cause of failure, fitted with the other causes as censoring.

    Parameters
    ----------
    estimator : fitter, regressor, search or mapping
        What to fit to every cause; or a mapping from each cause to its own. Of a search, the best candidate is used.

    Attributes
    ----------
    causes_ : list
        The causes of the failures, sorted.
    estimators_ : list
        Each cause's fitted estimator, in that order. Its survival curve is the one that would hold if the other causes
        were removed, so one minus it is not an incidence.

    Examples
    --------
    >>> from survest import ExponentialFitter, Lifetimes
    >>> y = Lifetimes.from_causes([1, 2, 3, 4, 10], ["leak", "wear", "wear", "wear", 0])
    >>> model = CompetingRisks(ExponentialFitter()).fit(y)
    >>> model.causes_, model.predict_cumulative_incidence([5, float("inf")]).round(3).tolist()
    (['leak', 'wear'], [[0.158, 0.474], [0.25, 0.75]])
    """

    _parameter_constraints: dict[str, Any] = {"estimator": [HasMethods(["fit"]), Mapping]}
    __metadata_request__fit = __metadata_request__score = {"sample_weight": True}
    _outcome: tuple[list[Any], Risks] | None = None

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Any = None, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit each cause, as ``fit(y)`` or with covariates as ``fit(X, y)``.

        Parameters
        ----------
        X : array-like or DataFrame, optional
        y : Lifetimes
            From `Lifetimes.from_causes`.
        sample_weight : array-like, optional
            How many units each row stands for. It multiplies any weights in y.
        """
        self._validate_params()
        X, data = read_causes(X, y, sample_weight)
        estimators, notes = fit_each(self.estimator, X, data)
        fits = [fit_of(best_of(each)) for each in estimators]
        for fit in fits:  # each cause has seen only its own events
            refuse_outcome_in(fit.X, fit.model.coefficient_names, True, data)
        self._outcome = estimators, Risks.of(causes_of(data), fits)
        for note in notes:
            _warn(note)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return self._outcome is not None

    @property
    def _fitted(self) -> tuple[list[Any], Risks]:
        if self._outcome is None:
            raise NotFittedError("This CompetingRisks instance is not fitted yet. Call 'fit' first.")
        return self._outcome

    def _risks(self) -> Risks:
        return self._fitted[1]

    @property
    def _own_attributes(self) -> list[str]:
        return ["_outcome"]

    def _state(self) -> dict[str, Any] | None:
        if self._outcome is None:
            return None
        return {"causes": self.causes_, "estimators": self._outcome[0], "covariance_root": self._risks().root}

    def _restore(self, state: dict[str, Any]) -> None:
        fits, root = [fit_of(best_of(each)) for each in state["estimators"]], state["covariance_root"]
        shape = tuple(np.sum([fit.estimates.root.shape[1:] for fit in fits], axis=0))
        if len(set(state["causes"])) != len(fits) or root.shape != shape:
            raise ValueError("its causes, its estimators and its covariance disagree")
        self._outcome = state["estimators"], Risks(list(state["causes"]), fits, root)

    @property
    def causes_(self) -> list[Any]:
        """The causes of the failures, sorted."""
        return list(self._risks().causes)

    @property
    def estimators_(self) -> list[Any]:
        """Each cause's fitted estimator, in the order of ``causes_``."""
        return list(self._fitted[0])

    @property
    def _models(self) -> list[Any]:
        return [best_of(each) for each in self.estimators_]

    @property
    def _has_covariates(self) -> bool:
        return any(isinstance(each, Predicting) for each in self._models)

    @property
    def log_likelihood_(self) -> float:
        """The sum of the causes' log-likelihoods."""
        return sum(fit.log_likelihood for fit in self._risks().fits)

    @property
    def _criteria(self) -> dict[str, float]:
        fits = self._risks().fits
        return criteria(self.log_likelihood_, sum(int(fit.estimates.n_parameters[0]) for fit in fits), fits[0].facts.n)

    AIC_ = property(lambda self: self._criteria["AIC"], doc="Akaike's criterion, of all the causes together.")
    BIC_ = property(lambda self: self._criteria["BIC"], doc="Schwarz's criterion, of all the causes together.")

    @property
    def summary(self) -> pd.DataFrame:
        """The causes' summaries, indexed by cause and term."""
        tables = [each.summary for each in self._models]
        return pd.concat(tables, keys=pd.Index(self.causes_, tupleize_cols=False), names=["cause", "term"])

    def _settings(self, X: Any) -> Settings:
        """Every cause's columns, side by side."""
        models = [each for each in self._models if isinstance(each, Predicting)] or self._models
        each = [model._settings(X) for model in models]
        return each[0]._replace(matrix=np.hstack([settings.matrix for settings in each]))

    def predict_cumulative_incidence(self, X: Any = None, times: ArrayLike | None = None) -> np.ndarray:
        """The share that has failed of each cause by each time. With the survivors, the shares sum to 1.

        Called as ``(times)`` it is times × causes; with covariates, as ``(X, times)``, rows × times × causes.
        """
        if times is None and not self._has_covariates:
            X, times = None, X
        if times is None or (X is None and self._has_covariates):
            raise ValueError(f"Call predict_cumulative_incidence({'X, ' * self._has_covariates}times).")
        times = as_times(times)
        known = np.where(np.isnan(times), 0.0, times).ravel()
        shares = self._risks().incidences(self._settings(X).matrix, known)[0, :, :, :-1]
        shares = np.where(
            np.isnan(times)[..., None], np.nan, shares.reshape(len(shares), *times.shape, shares.shape[2])
        )
        return shares if self._has_covariates else shares[0]

    def predict_survival(self, *args: Any, **kwargs: Any) -> np.ndarray:
        """The probability of surviving every cause, with the arguments of the estimators' own ``predict_survival``."""
        curves = [
            survival_beside(each, *args, **kwargs)
            if self._has_covariates and not isinstance(each, Predicting)
            else each.predict_survival(*args, **kwargs)
            for each in self._models
        ]
        return np.prod(np.broadcast_arrays(*curves), axis=0)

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
        """The "cumulative_incidence", or any quantity of the time to the first failure, with its interval.

        The arguments and the frame are those of an estimator's ``estimate``, but that `method` is "wald" or
        "bootstrap". The incidence has a row for each cause too, which varies fastest.
        """
        risks, first = self._risks(), self._models[0]
        if not isinstance(quantity, str) or quantity not in (INCIDENCE, *QUANTITIES):
            raise _unknown_name("quantity", quantity, (INCIDENCE, *QUANTITIES))
        _questions.checked_at(quantity, at)
        rows, others = self._settings(X), None if versus is None else self._settings(versus)
        name = "survival" if quantity == INCIDENCE else quantity
        asked, index = _questions.estimand(risks.fits[0].model, name, at, rows, others, average, contrast)
        index = by_cause(index, risks.causes) if quantity == INCIDENCE else index
        asked, resampling = joint(risks, asked, quantity), Resampling(n_resamples, first._seed(random_state), n_jobs)
        found, report = joint_intervals(risks, asked, first._alpha(alpha), method, resampling)
        for cause, fit in zip(risks.causes, risks.fits, strict=True):
            if method == "wald" and not fit.has_errors:
                _warn(f"Cause {cause!r} leaves no Wald interval. {no_errors_note(fit) or fit.estimates.message[0]}")
        if np.isnan(found.estimate).any():
            _warn("A contrast of two infinite values, or a ratio of two zeros, is NaN.")
        lower, upper = _questions.in_range(asked, found.lower, found.upper)
        frame = pd.DataFrame({"estimate": found.estimate, "se": found.se, "lower": lower, "upper": upper}, index=index)
        frame.attrs.update(report)
        return frame

    def sample(self, X: Any = None, random_state: Any = None, *, n_samples: int = 1) -> pd.DataFrame:
        """The ``time`` and ``cause`` of random failures: as ``(n_samples)``, or with covariates one for each row of X.

        A unit that no cause ever ends has the time inf, and its cause is missing.
        """
        models, labels = self._models, None
        random = generator(models[0]._seed(random_state))
        if not self._has_covariates:
            count = n_samples if X is None else X
        elif X is None:
            raise ValueError("With covariates, sample(X) draws one unit for each row of X.")
        else:
            count, labels = len(self._settings(X).matrix), _checks.labels(X)
        times = np.array([each.sample(X if isinstance(each, Predicting) else count, random) for each in models])
        first = times.min(axis=0)
        codes = np.where(first < np.inf, times.argmin(axis=0), -1)
        causes = pd.Categorical.from_codes(codes, pd.Index(self.causes_, tupleize_cols=False))
        return pd.DataFrame({"time": first, "cause": causes}, index=labels)

    def score(self, X: Any = None, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood of times and causes per unit of weight, on data given as for `fit`."""
        risks, (X, data) = self._risks(), read_causes(X, y, sample_weight)
        if X is None and self._has_covariates:
            raise ValueError("The model has covariates: call score(X, y).")
        matrix = self._settings(X).matrix
        if X is not None:
            require_rows(data, len(matrix))
        return risks.score(data, np.broadcast_to(matrix, (len(data), matrix.shape[1])))

    def plot_diagnostics(self) -> Any:
        """The incidences over the Aalen–Johansen curves, and the causes' hazards or ratios, as a matplotlib Figure."""
        return risks_page(self)

    def without_data(self) -> Self:
        """A copy that holds no training rows. It predicts, and has its summary and its Wald or posterior intervals."""
        estimators, bare = [each.without_data() for each in self.estimators_], copy(self)
        bare._restore((self._state() or {}) | {"estimators": estimators})
        return bare

    def to_json(self) -> str:
        """The model as strict JSON, with any training data. `survest.from_json` reads it."""
        return to_json(self)
