"""What a Bayesian fit knows about its parameters."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtri
from scipy.stats import rankdata

from survest._likelihood._pointwise import row_log_likelihoods
from survest.data import Lifetimes
from survest.exceptions import FitWarning, _unknown_name
from survest.families import Distribution, Family
from survest.families._curves import probabilities, quiet
from survest.families._distribution import Member
from survest.methods._linex import reached_draws
from survest.methods._samplers import CHAINS

_SLOW_DRAWS = 500  # for a function that has to be called draw by draw


class _Draws(Member):
    """All the draws as one distribution, with the parameters as items."""

    def __init__(self, family: Family, raw: np.ndarray, values: dict[str, Any]) -> None:
        super().__init__(family, raw[: family._n_raw], values)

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


class Posterior:
    """Weighted draws from a posterior: a Bayesian fit's ``posterior_``.

    A `function` below takes a `Distribution`, whose parameters are also items: ``lambda d: d.sf(10)`` is the
    reliability at 10, and ``lambda d: d["rate"] / d["shape"]`` a ratio. It is called once, on all the draws; if that
    fails, as for ``d.mean()``, it is called on each of 500 of them.
    """

    def __init__(
        self,
        family: Family,
        raw: np.ndarray,
        weights: np.ndarray,
        columns: Sequence[str],
        sampler: str,
        loss: str = "squared",
        linex: float = 1.0,
    ) -> None:
        self._family, self._raw, self._weights = family, raw, weights
        self._sampler, self._loss, self._linex, self._columns = sampler, loss, linex, list(columns)
        self._has_draws, self._n_raw = sampler != "lindley", family._n_raw
        self._names = [*family.parameter_names, *columns]
        self._tilted = np.full((2, len(self._names)), np.nan)  # LINEX estimates and errors that the draws cannot give
        self._data: Lifetimes | None = None  # the fitted model adds these two, for WAIC
        self._covariates: np.ndarray | None = None

    @property
    @quiet
    def _values(self) -> np.ndarray:
        return np.array([*self._family._values(self._raw.T[: self._n_raw]), *self._raw.T[self._n_raw :]]).T

    @property
    def _estimates(self) -> np.ndarray:
        return np.where(np.isnan(self._tilted[0]), self._point(self._values, self._weights), self._tilted[0])

    @property
    def draws(self) -> pd.DataFrame:
        """A row per draw, chain by chain, and a column per parameter. Use them with `weights`."""
        self._require_draws("draws")
        return pd.DataFrame(self._values, columns=[f"{name}_" for name in self._family.parameter_names] + self._columns)

    @property
    def weights(self) -> np.ndarray:
        """The weights of the draws, which sum to 1, and are equal for Markov chains."""
        self._require_draws("draws")
        return self._weights.copy()

    @property
    @quiet
    def summary(self) -> pd.DataFrame:
        """For each parameter: the estimate under the loss, the mean, sd, Monte Carlo error, ESS and split R-hat."""
        draws, weights = self.draws, self._weights
        values = draws.to_numpy()
        mean, (ess, r_hat) = weights @ values, self._mixing()
        columns = {
            "estimate": self._estimates,
            "mean": mean,
            "sd": np.sqrt(weights @ (values - mean) ** 2),
        }
        error = np.where(np.isnan(self._tilted[1]), self._error(values), self._tilted[1])
        return pd.DataFrame(columns | {"mcse": error, "ess": ess, "r_hat": r_hat}, index=draws.columns)

    @quiet
    def estimate(self, function: Callable[[Any], Any]) -> Any:
        """The Bayes estimate of any quantity, under the fit's loss."""
        values, weights = self._evaluate(function)
        if self._loss == "linex" and self._has_draws and not (reached_draws(values, weights, self._linex) > 0.01).all():
            message = "A few extreme draws carry this LINEX estimate, so it is unreliable. Use a smaller linex."
            warnings.warn(message, FitWarning, stacklevel=3)
        return self._point(values, weights)[()]

    @quiet
    def interval(self, function: Callable[[Any], Any], kind: str = "hpd", alpha: float = 0.05) -> tuple[Any, Any]:
        """The ends of a credible interval, "hpd" or "equal_tail", for any quantity: a band, if it is a curve."""
        self._require_draws("intervals")
        lower, upper = self._interval(*self._evaluate(function), kind, alpha)
        return lower[()], upper[()]

    @property
    def waic(self) -> float:
        """The widely applicable information criterion, on the scale of AIC."""
        self._require_draws("WAIC")
        assert self._data is not None
        weights, total = self._weights, 0.0
        for rows in np.array_split(np.arange(len(self._data)), 1 + len(self._data) * len(weights) // 2_000_000):
            terms = self._pointwise(rows)
            variance = weights @ (terms - weights @ terms) ** 2
            total += self._data.weights[rows] @ (logsumexp(terms, axis=0, b=weights[:, None]) - variance)
        return float(-2 * total)

    def to_arviz(self) -> Any:
        """The draws and each row's log-likelihood, for ArviZ. Weighted draws are resampled first."""
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: install survest with its arviz extra.") from error
        assert self._data is not None
        draws, picks = self.draws, self._resampled(len(self._weights))
        units = np.arange(len(self._data)).repeat(np.ceil(self._data.weights).astype(int))
        groups: Any = {
            "posterior": {name: column.to_numpy()[picks].reshape(CHAINS, -1) for name, column in draws.items()},
            "log_likelihood": {"lifetime": self._pointwise(units)[picks].reshape(CHAINS, -1, len(units))},
        }
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def __repr__(self) -> str:
        return f"<Posterior of {self._family.name}, by {self._sampler}>"

    def _pointwise(self, rows: np.ndarray) -> np.ndarray:
        location, *rest = self._raw.T[: self._n_raw, :, None]

        def law_of(some: np.ndarray) -> Distribution:
            shift = 0.0 if self._covariates is None else self._raw[:, self._n_raw :] @ self._covariates[rows[some]].T
            return Member(self._family, [location + shift, *rest])

        return row_log_likelihoods(law_of, self._data[rows], (len(self._raw),))  # type: ignore[index]

    def _require_draws(self, what: str) -> None:
        if not self._has_draws:
            raise _NoDrawsError(f"Lindley's approximation has no draws, so no {what}. Use sampler='mcmc'.")

    def _resampled(self, count: int) -> np.ndarray:
        """Evenly spaced draws, by weight."""
        return np.searchsorted(np.cumsum(self._weights), (np.arange(count) + 0.5) / count)

    def _evaluate(self, function: Callable[[Any], Any]) -> tuple[np.ndarray, np.ndarray]:
        values = self._values

        def at(draws: Any) -> np.ndarray:
            named = dict(zip(self._names, np.moveaxis(values[draws], -1, 0), strict=True))
            return np.asarray(function(_Draws(self._family, np.moveaxis(self._raw[draws], -1, 0), named)), dtype=float)

        first, count = at(0), len(values)
        try:
            together = at(np.arange(count).reshape(-1, *(1,) * first.ndim))
            if together.shape == (count, *first.shape) and np.allclose(together[0], first, equal_nan=True):
                return together, self._weights
        except (TypeError, ValueError):
            pass
        picks = self._resampled(_SLOW_DRAWS) if self._has_draws else np.arange(count)
        return np.array([at(pick) for pick in picks]), np.full(
            len(picks), 1 / len(picks)
        ) if self._has_draws else self._weights

    def _point(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The estimate under the loss, along the first axis."""
        if self._loss == "absolute":
            return self._interval(values, weights, "equal_tail", 1.0)[0]
        if self._loss == "squared":
            return np.tensordot(weights, values, 1)
        top = (-self._linex * values).max(axis=0)
        return -(top + np.log(np.tensordot(weights, np.exp(-self._linex * values - top), 1))) / self._linex

    @quiet
    def _interval(self, values: np.ndarray, weights: np.ndarray, kind: str, alpha: float) -> np.ndarray:
        if kind not in ("hpd", "equal_tail"):
            raise _unknown_name("kind of interval", kind, ("hpd", "equal_tail"))
        alpha, ends = float(probabilities(alpha)), []
        below = np.array([alpha / 2]) if kind == "equal_tail" else np.linspace(0, alpha, 201)
        for column in values.reshape(len(values), -1).T:
            order = np.argsort(column)
            mass = np.cumsum(weights[order])
            lower, upper = column[order[np.searchsorted(mass[:-1], [below, below + 1 - alpha])]]
            # Chen and Shao's shortest interval. Its length is flat at the bottom, so noise is averaged out first.
            length = np.convolve(np.pad(np.nan_to_num(upper - lower), 6, mode="edge"), np.ones(13), mode="valid")
            ends.append([lower[length.argmin()], upper[length.argmin()]])
        return np.transpose(ends).reshape(2, *values.shape[1:])

    def _error(self, values: np.ndarray) -> np.ndarray:
        """The Monte Carlo error of `_point`, from how its influence varies between the independent chains."""
        point, weights = self._point(values, self._weights), self._weights
        influence = values - point
        if self._loss == "linex":
            influence = np.expm1(-self._linex * influence) / self._linex
        elif self._loss == "absolute":
            lower, upper = self._interval(values, weights, "equal_tail", 0.9)
            influence = 0.5 * np.sign(influence) * (upper - lower) / 0.1
        return _chain_error(influence, weights)

    def _mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Effective sample size and split R-hat, on normal scores of the ranks, so that heavy tails do no harm."""
        weights = self._weights
        scores = ndtri(rankdata(self._values, axis=0) / (len(weights) + 1))
        scores -= weights @ scores
        ess = weights @ scores**2 / _chain_error(scores, weights) ** 2
        if self._sampler == "importance":
            return np.minimum(ess, 1 / (weights @ weights)), np.full_like(ess, np.nan)
        halves = scores.reshape(2 * CHAINS, -1, scores.shape[1])
        within = halves.var(axis=1, ddof=1).mean(axis=0)
        return ess, np.sqrt(1 - 1 / halves.shape[1] + halves.mean(axis=1).var(axis=0, ddof=1) / within)

    @quiet
    def _uncertainty(self, alpha: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = self._values
        centred = (values - self._weights @ values) * np.sqrt(self._weights)[:, None] * (np.ptp(values, axis=0) > 0)
        root = np.transpose(np.linalg.qr(np.nan_to_num(centred, nan=0.0, posinf=0.0, neginf=0.0), mode="r"))
        root[~np.isfinite(centred).all(axis=0) | ~centred.any(axis=0)] = np.nan
        lower, upper = self._interval(values, self._weights, "equal_tail", alpha)
        return root, lower, upper


def _chain_error(influence: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = (influence * weights[:, None]).reshape(CHAINS, -1, influence.shape[1]).sum(axis=1)
    return np.sqrt(CHAINS) * sums.std(axis=0, ddof=1)


class _NoDrawsError(ValueError, AttributeError):
    """An AttributeError too, since tools that list an object's properties can survive no other."""
