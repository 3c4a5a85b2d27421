"""A lifetime distribution and its properties."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import minimize_scalar

from survest._numerics._logspace import log1mexp
from survest._numerics._quadrature import log_integral
from survest.families._areas import areas
from survest.families._curves import _DEEP, Curves, as_times, quiet
from survest.families._law import Law, Tails
from survest.families._parameters import FAR


def _each(function: Callable[[float], float], values: ArrayLike) -> Any:
    array = as_times(values)
    return np.reshape([v if np.isnan(v) else function(v) for v in array.flat], array.shape)[()]


class Distribution(Curves):
    """A lifetime distribution, with the method names of SciPy's frozen distributions.

    Get one by calling a family, or from a fitted model's ``distribution_``. A property that does not exist is inf.

    Examples
    --------
    >>> from survest.families import get_family
    >>> law = get_family("IWP")(rate=2, shape=3.5, theta=1.5)
    >>> round(law.mean(), 6), law.moment(4)
    (1.826625, inf)
    """

    @cached_property
    def _knots(self) -> np.ndarray:
        """Log times that resolve the law: its quantiles, then ever longer strides into both tails."""
        inner = self._log_quantile(Tails.of_logit(np.sinh(np.linspace(-5.5, 5.5, 45))).within(self._limit()))
        inner = np.unique(inner[np.isfinite(inner)])
        gaps = np.diff(inner)
        below, above = (np.geomspace(max(gap, 1e-6 * gaps.max()) / 15, 1e3 * gaps.max(), 45) for gap in gaps[[0, -1]])
        marks = (marks := self._landmarks())[(marks > inner[0]) & (marks < inner[-1])]
        return np.concatenate([inner[0] - below[::-1], np.union1d(inner, marks), inner[-1] + above])

    @quiet
    def _log_integral(
        self, weight: Callable[..., np.ndarray], low: float = 0.0, high: float = np.inf, field: str = "log_pdf"
    ) -> float:
        """log ∫ exp(weight(y) + field(y)) dy over y = log t, for t from low to high."""
        limits = np.log(np.maximum([low, high], 0.0))
        return log_integral(lambda y: weight(y) + self._logs(y, field)[0], self._knots, *limits)

    @property
    def _can_be_cured(self) -> bool:
        with np.errstate(all="ignore"):
            return bool(self._limit().log_sf > -np.inf)

    @quiet
    def moment(self, order: float) -> float:
        """E[T^order], for any real order."""
        if order == 0 or (order > 0 and self._can_be_cured):
            return np.inf if order else 1.0
        return float(self.incomplete_moment(order, np.inf))

    @quiet
    def incomplete_moment(self, k: float, upper: ArrayLike) -> Any:
        """∫ tᵏ f(t) dt from 0 to `upper`."""
        return np.exp(_each(lambda high: self._log_integral(lambda y: k * y, high=high), upper))

    def mean(self) -> float:
        """E[T]."""
        return self.moment(1)

    @quiet
    def _central_moment(self, order: int, unit: float = 1.0) -> float:
        """Integrated on each side of the mean, since differences of raw moments cancel for a narrow law."""
        if self._can_be_cured or self._log_integral(lambda y: order * y) == np.inf:
            return np.inf
        mean = self.mean()

        def weight(y: np.ndarray) -> np.ndarray:
            return order * (np.maximum(y, np.log(mean)) + log1mexp(-abs(y - np.log(mean))) - np.log(unit))

        below, above = np.exp([self._log_integral(weight, high=mean), self._log_integral(weight, low=mean)])
        return float(above + (-1) ** order * below)

    def var(self) -> float:
        """The variance."""
        return self._central_moment(2)

    def std(self) -> float:
        """The standard deviation."""
        mean = self.mean()
        return mean * self._central_moment(2, mean) ** 0.5

    def skewness(self) -> float:
        """The third standardised moment."""
        return self._central_moment(3, self.std())

    def kurtosis(self) -> float:
        """The excess kurtosis, as in SciPy: 0 for a normal law."""
        return self._central_moment(4, self.std()) - 3

    def _peak(self, grid: np.ndarray) -> tuple[float, float]:
        """The log time of the highest density over increasing log times, and the log density there."""

        def height(y: Any) -> np.ndarray:
            return np.nan_to_num(self._logs(np.asarray(y), "log_pdf")[0] - y, nan=-1e300, neginf=-1e300)

        best = int(height(grid).argmax())
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(lambda u: -height(left + u * (right - left)), bounds=(0, 1), options={"xatol": 1e-9})
        y = left + found.x * (right - left) if -found.fun > height(grid[best]) else grid[best]
        return y, float(height(y))

    @quiet
    def mode(self) -> float:
        """The time at which the density is highest."""
        y, height = self._peak(np.unique(np.linspace(self._knots[:-1], self._knots[1:], 5)))
        return 0.0 if self.logpdf(0.0) >= height - 1e-8 else float(np.exp(y))

    @quiet
    def mgf(self, s: ArrayLike) -> Any:
        """The moment generating function, E[exp(s·T)]."""

        def at(s: float) -> float:
            if s == 0 or (s > 0 and np.log(s) > self._final_log_hazard()):
                return np.inf if s else 0.0
            # The nudge settles a tie with an exponential tail, which rounding would leave to chance, as divergent.
            return self._log_integral(lambda y: s * (1 + 1e-12 * (s > 0)) * np.exp(y))

        return np.exp(_each(at, s))

    @quiet
    def restricted_mean(self, t: ArrayLike) -> Any:
        """E[min(T, t)]: the area under the survival curve up to t."""
        return np.exp(_each(lambda high: self._log_integral(lambda y: y, high=high, field="log_sf"), t))

    @quiet
    def mean_residual_life(self, t: ArrayLike) -> Any:
        """E[T − t | T > t]."""

        def at(age: float) -> float:
            if self.logsf(age) < _DEEP:
                return 1 / self.hazard(age)
            area = self._log_integral(lambda y: y, low=age, field="log_sf")
            return np.exp(area - self.logsf(age)) - min(age, 0.0)

        return _each(at, t)

    def _area(self, age: Any, upper: Any) -> np.ndarray:
        """The mean time lived before `upper` by the units that reach `age`. A subclass may hold arrays of laws."""

        def at(age: float, upper: float) -> float:
            return np.exp(self._log_integral(lambda y: y, age, upper, "log_sf") - self.logsf(age))

        return np.vectorize(at, otypes=[float])(age, upper)

    def _expectation(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        """E[function(log T)] over the finite lifetimes; the cusp at a change of sign is smoothed away."""

        def part(sign: float) -> float:
            # hypot(g, 1) ± g are both positive and smooth, and their difference is 2g.
            return float(np.exp(self._log_integral(lambda y: np.arcsinh(sign * function(y)))))

        return 0.5 * (part(1.0) - part(-1.0))

    @quiet
    def entropy(self) -> float:
        """Shannon's differential entropy, in nats. A law with a cured fraction has none."""
        return np.inf if self._can_be_cured else self._expectation(lambda y: y - self._logs(y, "log_pdf")[0])

    @quiet
    def kl_divergence(self, other: Distribution) -> float:
        """E[log f(T)/g(T)], where g is the other distribution's density. The cured fractions count too."""
        if not isinstance(other, Distribution):
            raise TypeError(f"other must be a survest Distribution, such as model.distribution_; got {other!r}.")
        own, theirs = self._limit().log_sf, other._limit().log_sf
        if self.ppf(0.0) < other.ppf(0.0) or self.isf(0.0) > other.isf(0.0) or own > theirs == -np.inf:
            return np.inf
        cured = np.exp(own) * (own - theirs) if self._can_be_cured else 0.0
        finite = self._expectation(lambda y: self._logs(y, "log_pdf")[0] - other._logs(y, "log_pdf")[0])
        return max(float(finite + cured), 0.0)

    def order_statistic(self, k: int, n: int) -> Distribution:
        """The distribution of the k-th smallest of n lifetimes."""
        if not (isinstance(k, Integral) and isinstance(n, Integral) and 1 <= k <= n):
            raise ValueError(f"An order statistic needs whole numbers with 1 ≤ k ≤ n, not k = {k!r} and n = {n!r}.")
        return OrderStatistic(self, k, n)


class OrderStatistic(Distribution):
    """The k-th smallest of n lifetimes."""

    def __init__(self, base: Distribution, k: int, n: int) -> None:
        self._base, self._k, self._n = base, k, n
        self._ranks = k, n - k + 1  # from below and from above

    def _tails(self, base: Tails) -> Tails:
        def log_beta_cdf(a: int, b: int, log_x: np.ndarray, log_rest: np.ndarray) -> np.ndarray:
            direct = np.log(special.betainc(a, b, np.exp(log_x)))
            tiny = np.where(direct < -500, np.exp(log_x), 0.0)
            series = a * log_x + b * log_rest + np.log(special.hyp2f1(a + b, 1, a + 1, tiny) / a) - special.betaln(a, b)
            return np.where(direct < -500, series, direct)

        below, above = self._ranks
        return Tails.balanced(log_beta_cdf(below, above, *base), log_beta_cdf(above, below, *base.mirrored()))

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        base, (below, above) = Law(*self._base._logs(y, *Law._fields)), self._ranks
        others = sum((rank - 1) * tail for rank, tail in zip(self._ranks, base.tails, strict=True) if rank > 1)
        log_pdf = base.log_pdf + others - special.betaln(below, above)
        law = base.reshaped(self._tails(base.tails), log_pdf, np.log(below), np.log(above))
        return [getattr(law, field) for field in fields]

    def _limit(self) -> Tails:
        return self._tails(self._base._limit())

    def _landmarks(self) -> np.ndarray:
        return self._base._landmarks()

    def _invert(self, tails: Tails, guess: Any = 0.0) -> np.ndarray:
        (below, above), (cdf, sf) = self._ranks, np.exp(tails)
        base = np.log(special.betaincinv(below, above, cdf)), np.log(special.betaincinv(above, below, sf))
        return self._base._log_quantile(Tails.balanced(*base))

    def __repr__(self) -> str:
        return f"{self._base!r}.order_statistic({self._k}, {self._n})"


class Member(Distribution):
    """A family at one point. Inside the library the coordinates may be arrays, which broadcast against the times."""

    def __init__(self, family: Any, raw: Any, parameters: dict[str, float] | None = None) -> None:
        self._family, self._raw, self._given = family, raw, parameters

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        values = self._family._form.in_log_time(*fields)(*self._raw, y)[0]
        return [values[..., index] for index in range(len(fields))]

    def _limit(self) -> Tails:
        log_cdf, log_sf = np.moveaxis(self._family._form.at_infinity(*self._raw)[0], -1, 0)
        return Tails(log_cdf, np.where(log_sf < -0.1 * FAR, -np.inf, log_sf))

    def _landmarks(self) -> np.ndarray:
        return self._family._form.cuts(*self._raw)[0]

    def _invert(self, tails: Tails, guess: Any = 0.0) -> np.ndarray:
        y = self._family._form.log_quantile(*self._raw, *tails)[0][..., 0]
        return np.where(np.isnan(y) & np.isinf(tails.logit), tails.logit, y)

    def _log_quantile(self, tails: Tails) -> np.ndarray:
        y = super()._log_quantile(tails)
        return np.minimum(y, self._raw[0]) if self._family._threshold < 0 else y

    def _area(self, age: Any, upper: Any) -> np.ndarray:
        return areas(lambda *raw: Member(self._family, raw), self._raw, age, upper)

    def __repr__(self) -> str:
        family, values = membership(self)
        return f"{family.name}({', '.join(f'{name}={value:.6g}' for name, value in values.items())})"


@quiet
def membership(law: Member) -> tuple[Any, dict[str, float]]:
    """The family, and the values of its parameters."""
    form = law._family._form
    return law._family, law._given or dict(zip(form.names, form.values(law._raw), strict=True))


def parameters_of(law: Any, family: Any) -> dict[str, float] | None:
    """The values that a law was made with, if it is a member of this family."""
    return law._given if isinstance(law, Member) and law._family == family else None


def area(law: Distribution, age: Any = 0.0, upper: Any = np.inf) -> np.ndarray:
    """E[min(T, upper) − age | T > age], for arrays of laws too."""
    return quiet(law._area)(age, upper)
