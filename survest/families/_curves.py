"""The curves of a lifetime distribution, all computed from its law in log time."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from survest._numerics._parallel import generator
from survest._numerics._roots import solve_increasing
from survest.families._law import Law, Tails

F = TypeVar("F", bound=Callable[..., Any])


def quiet(function: F) -> F:
    """Overflow and log 0 are part of the arithmetic here, and their warnings are not for users."""

    @wraps(function)
    def silenced(*args: Any, **kwargs: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return silenced  # type: ignore[return-value]


def as_times(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind in "mM":  # NumPy would count their nanoseconds
        raise ValueError("Times must be numbers in the unit of the fit, such as timedelta / pd.Timedelta(days=1).")
    return np.asarray(array, dtype=float)


def probabilities(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if (bad := ~((array >= 0) & (array <= 1))).any():
        raise ValueError(f"A probability must be between 0 and 1, not {array[bad].flat[0]}.")
    return array


class Curves:
    """A subclass gives `_logs` and `_limit`, and `_invert` if it has a closed form."""

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        """Fields of the `Law` of log T, at finite y."""
        raise NotImplementedError

    def _limit(self) -> Tails:
        """The tails at infinity."""
        raise NotImplementedError

    def _landmarks(self) -> np.ndarray:
        """Log times, along a last axis, at which the law has a kink or changes its character."""
        return np.empty(0)

    def _invert(self, tails: Tails, guess: Any = 0.0) -> np.ndarray:
        def logit_and_slope(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            law = Law(*self._logs(y, *Law._fields))
            return law.tails.logit, np.exp(law.log_hazard) + np.exp(law.log_reverse_hazard)

        reachable = tails.logit < self._limit().logit
        return solve_increasing(logit_and_slope, np.where(reachable, tails.logit, np.inf), guess)

    def _log_quantile(self, tails: Tails) -> np.ndarray:
        return np.where(tails.logit < self._limit().logit, self._invert(tails), np.inf)

    @quiet
    def _tail(self, t: ArrayLike, field: str) -> Any:
        t = as_times(t)
        (value,) = self._logs(np.log(t), field)
        if not ((t > 0) & (t < np.inf)).all():
            value = np.where(t == np.inf, getattr(self._limit(), field), np.where(np.isnan(t), t, value))
            value = np.where(t <= 0, getattr(Tails(-np.inf, 0.0), field), value)
        return value[()]

    @quiet
    def _rate(self, t: ArrayLike, field: str) -> Any:
        """A log density or log hazard, per unit of time."""
        t = as_times(t)
        value = self._logs(np.log(t), field)[0] - np.log(t)
        if np.isnan(value).any():  # inf − inf, where a tail has run out altogether
            is_out = (self.logcdf(t) == -np.inf) | ((self.logsf(t) == -np.inf) & (field == "log_pdf"))
            value = np.where(is_out, -np.inf, value)
        if (t == 0).any():
            ends = (self._log_quantile(Tails.of_logit(np.array(u))) - 1 for u in (-100.0, -200.0))
            value = np.where(t == 0, self._trend(field, *ends), value)
        if (t == np.inf).any():
            value = np.where(t == np.inf, -np.inf if field == "log_pdf" else self._final_log_hazard(), value)
        return np.where(t < 0, -np.inf, value)[()]

    def _trend(self, field: str, near: Any, nearer: Any) -> Any:
        """At either end of time a rate goes as a power of t, so its limit is 0, infinity or a constant."""
        first, second = (self._logs(np.asarray(y), field)[0] - y for y in (near, nearer))
        return np.where(abs(second - first) < 1e-7, second, np.where(second <= first, -np.inf, np.inf))

    def _final_log_hazard(self) -> Any:
        late = self._log_quantile(Tails.of_logit(np.array(30.0)))
        return np.where(self._limit().log_sf > -np.inf, -np.inf, self._trend("log_hazard", late + 150, late + 300))

    def logcdf(self, t: ArrayLike) -> Any:
        """log P(T ≤ t)."""
        return self._tail(t, "log_cdf")

    def logsf(self, t: ArrayLike) -> Any:
        """log P(T > t)."""
        return self._tail(t, "log_sf")

    def logpdf(self, t: ArrayLike) -> Any:
        """The logarithm of the density."""
        return self._rate(t, "log_pdf")

    @quiet
    def cdf(self, t: ArrayLike) -> Any:
        """P(T ≤ t)."""
        return np.exp(self.logcdf(t))

    @quiet
    def sf(self, t: ArrayLike) -> Any:
        """The survival function, P(T > t)."""
        return np.exp(self.logsf(t))

    @quiet
    def pdf(self, t: ArrayLike) -> Any:
        """The density."""
        return np.exp(self.logpdf(t))

    @quiet
    def hazard(self, t: ArrayLike) -> Any:
        """The rate of failure among the units that have reached t."""
        return np.exp(self._rate(t, "log_hazard"))

    def cumulative_hazard(self, t: ArrayLike) -> Any:
        """−log P(T > t)."""
        return 0.0 - self.logsf(t)

    @quiet
    def ppf(self, q: ArrayLike) -> Any:
        """The time by which a share q has failed; inf where the cured fraction puts that out of reach."""
        return np.exp(self._log_quantile(Tails.of(probabilities(q))))[()]

    @quiet
    def isf(self, q: ArrayLike) -> Any:
        """The time that a share q survives."""
        return np.exp(self._log_quantile(Tails.of(probabilities(q)).mirrored()))[()]

    def median(self) -> Any:
        """The time by which half have failed."""
        return self.ppf(0.5)

    @quiet
    def cure_fraction(self) -> Any:
        """The share that never fails."""
        return np.exp(self._limit().log_sf)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random lifetimes; inf for a cured unit."""
        return self.ppf(generator(random_state).random(size))

    @quiet
    def _survival_after(self, extra: Any, age: Any) -> np.ndarray:
        """P(T > age + extra | T > age), where an age of None is 0."""
        extra, age = as_times(extra), as_times(0.0 if age is None else age)
        if not ((age >= 0) & (age < np.inf)).all():
            raise ValueError("conditional_after must hold finite ages that are not negative.")
        so_far = self.logsf(age)
        value = np.minimum(self.logsf(age + extra) - so_far, 0.0)
        if np.any(so_far < _DEEP):  # there the difference has no digits, and whatever is left ends almost at once
            brief = (so_far < _DEEP) & ~(value < 1e-5 * so_far)
            value = np.where(brief, np.where(extra > 0, -extra * self.hazard(age + extra / 2), 0.0), value)
        return np.exp(value)

    @quiet
    def _remaining_life(self, survival: Any, age: Any) -> np.ndarray:
        """The further time that this share survives, of the units that have reached `age`."""
        log_sf = self.logsf(age) + np.log(survival)
        remaining = np.exp(self._log_quantile(Tails(np.log(-np.expm1(log_sf)), log_sf))) - age
        if np.any(deep := self.logsf(age) < _DEEP):
            remaining = np.where(deep, -np.log(survival) / self.hazard(age), remaining)
        return np.maximum(remaining, 0.0)


_DEEP = -1e7  # a log survival beyond which the hazard is constant, to seven digits, over the life that is left


# What other packages may ask of a law, whose own members are private because users hold it.


def logs(law: Curves, y: Any, *fields: str) -> list[np.ndarray]:
    """Fields of the `Law` of log T, at finite y."""
    return law._logs(y, *fields)


def tails_at_infinity(law: Curves) -> Tails:
    return law._limit()


def log_quantile(law: Curves, tails: Tails) -> np.ndarray:
    return law._log_quantile(tails)


def survival_after(law: Curves, extra: Any, age: Any = None) -> np.ndarray:
    return np.asarray(law._survival_after(extra, age))


def remaining_life(law: Curves, survival: Any, age: Any) -> np.ndarray:
    return law._remaining_life(survival, age)
