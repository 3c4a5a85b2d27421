"""What a Bayesian fit offers its user."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from survest._likelihood._model import Model, Predictor
from survest._likelihood._pointwise import row_log_likelihoods
from survest.data import Lifetimes
from survest.exceptions import _unknown_name, _warn
from survest.families._curves import quiet
from survest.families._distribution import Member
from survest.methods.bayes._draws import CHAINS, Draws, interval
from survest.methods.bayes._linex import reached_draws

_SLOW_DRAWS = 500  # for a function that has to be called draw by draw


class _AllDraws(Member):
    """All the draws as one distribution, with the parameters as items."""

    def __getitem__(self, name: str) -> Any:
        assert self._given is not None
        if (bare := name if name in self._given else name.removesuffix("_")) not in self._given:
            raise _unknown_name("parameter", name, self._given)
        return self._given[bare]

    @property
    def _can_be_cured(self) -> bool:
        self._knots  # noqa: B018
        return super()._can_be_cured

    @property
    def _knots(self) -> np.ndarray:
        if np.ndim(self._raw[0]):
            raise TypeError("Quadrature takes one draw at a time.")
        return super()._knots


class UnavailableError(ValueError, AttributeError):
    """An AttributeError too, since tools that list an object's properties can survive no other."""


class Posterior:
    """Weighted draws from a posterior: a Bayesian fit's ``posterior_``.

    A `function` below takes a `Distribution`, whose parameters are also items: ``lambda d: d.sf(10)`` is the
    reliability at 10, and ``lambda d: d["rate"] / d["shape"]`` a ratio. It is called once, on all the draws; if that
    fails, as for ``d.mean()``, it is called on each of 500 of them.
    """

    def __init__(self, draws: Draws, data: Lifetimes | None, X: Any) -> None:
        self._draws, self._data, self._X = draws, data, X

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_draws" not in state:  # as version 1 pickled it
            columns, data = tuple(state["_columns"]), state["_data"]
            model = Model(state["_family"], predictors=(Predictor(None, columns),) if columns else ())
            draws = Draws(
                model, *(state[f"_{name}"] for name in ("raw", "weights", "sampler", "loss", "linex", "tilted"))
            )
            state = {
                "_draws": draws,
                "_data": data,
                "_X": state["_covariates"] if columns else np.empty((len(data), 0)),
            }
        self.__dict__.update(state)

    @property
    def draws(self) -> pd.DataFrame:
        """A row per draw, chain by chain, and a column per parameter. Use them with `weights`."""
        return pd.DataFrame(self._sample("draws").values, columns=self._draws.model.labels, copy=True)

    @property
    def weights(self) -> np.ndarray:
        """The weights of the draws, which sum to 1, and are equal for Markov chains."""
        return self._sample("draws").weights.copy()

    @property
    @quiet
    def summary(self) -> pd.DataFrame:
        """For each parameter: the estimate under the loss, the mean, sd, Monte Carlo error, ESS and split R-hat."""
        draws = self._sample("draws")
        mean, (ess, r_hat) = draws.weights @ draws.values, draws.mixing()
        columns = {"estimate": draws.estimates, "mean": mean, "sd": np.sqrt(draws.weights @ (draws.values - mean) ** 2)}
        return pd.DataFrame(columns | {"mcse": draws.errors(), "ess": ess, "r_hat": r_hat}, index=draws.model.labels)

    @quiet
    def estimate(self, function: Callable[[Any], Any]) -> Any:
        """The Bayes estimate of any quantity, under the fit's loss."""
        draws, (values, weights) = self._draws, self._evaluate(function)
        if draws.loss == "linex" and draws.is_sample and not (reached_draws(values, weights, draws.linex) > 0.01).all():
            _warn("A few extreme draws carry this LINEX estimate, so it is unreliable. Use a smaller linex.")
        return draws.point(values, weights)[()]

    @quiet
    def interval(self, function: Callable[[Any], Any], kind: str = "hpd", alpha: float = 0.05) -> tuple[Any, Any]:
        """The ends of a credible interval, "hpd" or "equal_tail", for any quantity: a band, if it is a curve."""
        self._sample("intervals")
        lower, upper = interval(*self._evaluate(function), kind, alpha)
        return lower[()], upper[()]

    @property
    def waic(self) -> float:
        """The widely applicable information criterion, on the scale of AIC."""
        data, total = self._rows(), 0.0
        raw, weights = self._sample("WAIC").thinned(max(50_000_000 // len(data), 500))
        for rows in np.array_split(np.arange(len(data)), 1 + len(data) * len(weights) // 2_000_000):
            terms = self._pointwise(raw, rows)
            variance = weights @ (terms - weights @ terms) ** 2
            total += data.weights[rows] @ (logsumexp(terms, axis=0, b=weights[:, None]) - variance)
        return float(-2 * total)

    def to_arviz(self) -> Any:
        """The draws, and each unit's log-likelihood, for ArviZ. Weighted draws are resampled first.

        The log-likelihoods are left out unless the weights are whole numbers, which count units.
        """
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: install survest with its arviz extra.") from error
        table, data = self.draws, self._data
        if taken := {"chain", "draw"} & set(table):
            raise ValueError(f"ArviZ keeps the name {taken.pop()!r} for an axis. Rename that column of X, and refit.")
        picks = self._draws.resampled(len(table))
        groups: Any = {"posterior": {name: each.to_numpy()[picks].reshape(CHAINS, -1) for name, each in table.items()}}
        if data is not None and not (data.weights % 1).any():
            terms = self._pointwise(self._draws.raw[picks], np.arange(len(data)).repeat(data.weights.astype(int)))
            groups["log_likelihood"] = {"lifetime": terms.reshape(CHAINS, -1, terms.shape[1])}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def __repr__(self) -> str:
        return f"<Posterior of {self._draws.model.form.name}, by {self._draws.sampler}>"

    def _rows(self) -> Lifetimes:
        if self._data is None:
            raise UnavailableError("This needs the training rows, and the model is without its data.")
        return self._data

    def _pointwise(self, raw: np.ndarray, rows: np.ndarray) -> np.ndarray:
        model, X = self._draws.model, self._X[rows]
        return row_log_likelihoods(lambda some: model.laws(raw, X[some]), self._rows()[rows], (len(raw),))

    def _sample(self, what: str) -> Draws:
        return require_sample(self._draws, what)

    def _evaluate(self, function: Callable[[Any], Any]) -> tuple[np.ndarray, np.ndarray]:
        draws, model, values = self._draws, self._draws.model, self._draws.values

        def at(picks: Any) -> np.ndarray:
            named = dict(zip(model.names, np.moveaxis(values[picks], -1, 0), strict=True))
            return np.asarray(function(_AllDraws(model.family, model.split(draws.raw[picks])[0], named)), dtype=float)

        first, count = at(0), len(values)
        try:
            together = at(np.arange(count).reshape(-1, *(1,) * first.ndim))
            if together.shape == (count, *first.shape) and np.allclose(together[0], first, equal_nan=True):
                return together, draws.weights
        except (TypeError, ValueError):
            pass
        if not draws.is_sample:
            return np.array([at(pick) for pick in range(count)]), draws.weights
        return np.array([at(pick) for pick in draws.resampled(_SLOW_DRAWS)]), np.full(_SLOW_DRAWS, 1 / _SLOW_DRAWS)


def require_sample(draws: Draws, what: str) -> Draws:
    if not draws.is_sample:
        raise UnavailableError(f"Lindley's approximation has no draws, so no {what}. Use sampler='mcmc'.")
    return draws
