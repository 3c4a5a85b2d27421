"""What an interval can be asked for: any numbers that depend on a point of a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survest._likelihood._model import Model
from survest.families import Distribution
from survest.families._composites import shift_of
from survest.families._curves import log_quantile, tails_at_infinity
from survest.families._derived import Predictive
from survest.families._distribution import area
from survest.families._form import LOCATION
from survest.families._law import Tails
from survest.families._parameters import POSITIVE, REAL, UNIT, Domain

_STEP = 1e-4  # of a standard error, in a central difference
_VALUES = 500_000  # computed at once


class Quantity:
    """`size` numbers, each with a linked form: unbounded, and the one in which Wald intervals are symmetric."""

    model: Model
    size = 1
    index: int | None = None  # if it is one of the model's values

    @property
    def domain(self) -> Domain:
        raise NotImplementedError

    @property
    def unit(self) -> Any:
        """What the domain's values are multiples of."""
        return 1.0

    def linked(self, raw: np.ndarray) -> np.ndarray:
        """(points, size), from rows of points."""
        raise NotImplementedError

    def predictive(self, raw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(size,), of the law that is the average over weighted points."""
        raise NotImplementedError

    def take(self, some: slice) -> Quantity:
        return self

    def is_before_threshold(self, raw: np.ndarray) -> np.ndarray:
        """(points, size): whether a number is of a time before an estimated threshold, where it has no slope."""
        return np.zeros((len(raw), self.size), dtype=bool)

    def unlink(self, linked: np.ndarray) -> np.ndarray:
        return self.unit * self.domain.unlink(linked)

    def spread(self, raw: np.ndarray, root: np.ndarray) -> np.ndarray:
        """(samples, size, columns): a factor of the linked covariance, from one of the points' covariance."""
        sizes = abs(root[:, 1 : self.model.form.n_raw]).max(axis=1)  # a law is far from straight in its shapes
        steps = _STEP / np.fmax(sizes, 1.0)[:, :, None]
        points = raw[:, None] + np.multiply.outer([1, -1], steps * np.nan_to_num(root.mT))
        ahead, behind = self.linked(points.reshape(-1, raw.shape[1])).reshape(2, *steps.shape[:2], self.size)
        return (np.where(ahead == behind, 0.0, ahead - behind) / (2 * steps) + 0 * root.mT[:, :, :1]).mT


@dataclass
class Value(Quantity):
    """A parameter or a coefficient."""

    model: Model
    index: int

    @property
    def domain(self) -> Domain:
        return self.model.form.parameters[self.index].domain if self._is_own else REAL

    @property
    def _is_own(self) -> bool:
        return self.index < len(self.model.form.slots)

    def _of(self, array: np.ndarray) -> np.ndarray:
        return array[:, [self.index - len(self.model.form.slots) + self.model.form.n_raw]]

    def linked(self, raw: np.ndarray) -> np.ndarray:
        return self.model.linked(raw)[:, [self.index]] if self._is_own else self._of(raw)

    def spread(self, raw: np.ndarray, root: np.ndarray) -> np.ndarray:
        if not self._is_own:
            return self._of(root)
        slopes = self.model.form.linked_map(*self.model.split(raw)[0], order=1)[1]
        return slopes[:, [self.index]] @ root[:, : self.model.form.n_raw]


def values_of(model: Model) -> list[Quantity]:
    return [Value(model, index) for index in range(len(model.names))]


def _log_hazard_so_far(law: Distribution, times: np.ndarray, age: float) -> np.ndarray:
    if age:
        return np.log(np.maximum(law.logsf(age) - law.logsf(times), 0.0))
    return Tails(law.logcdf(times), law.logsf(times)).log_cumulative_hazard


def _share_lived(law: Distribution, times: np.ndarray, age: float) -> np.ndarray:
    """The logit of the restricted mean over its time. Closer to 1 than this, quadrature has no more digits."""
    return UNIT.link(np.fmin(area(law, 0.0, times) / times, 1 - 1e-9))


def _estimates_a_threshold(model: Model) -> bool:
    if (shift := shift_of(model.form)) is not None:
        return shift not in model.held
    return model.form.threshold > 0 and model.form.slots.index(LOCATION) not in model.held


def _of_hazard(unlink: Callable[[Any], Any]) -> Domain:
    return Domain(0.0, 1.0, NotImplemented, unlink, lambda u: np.where(u < np.inf, u - np.exp(u), -u), "a share")


# Each curve's domain, and its linked form as a function of a law, of times or shares, and of an age reached.
CURVES: dict[str, tuple[Domain, Callable[[Distribution, np.ndarray, float], np.ndarray]]] = {
    "survival": (_of_hazard(lambda u: np.exp(-np.exp(u))), _log_hazard_so_far),
    "cumulative_density": (_of_hazard(lambda u: -np.expm1(-np.exp(u))), _log_hazard_so_far),
    "cumulative_hazard": (POSITIVE, _log_hazard_so_far),
    "hazard": (POSITIVE, lambda law, times, age: np.log(law.hazard(times))),
    "density": (POSITIVE, lambda law, times, age: law.logpdf(times)),
    "restricted_mean": (UNIT, _share_lived),
    "quantile": (POSITIVE, lambda law, shares, age: log_quantile(law, Tails.of(shares))),
    "mean": (POSITIVE, lambda law, _, age: np.log(area(law))),
    "cure": (UNIT, lambda law, _, age: -tails_at_infinity(law).logit),
}


@dataclass
class Curve(Quantity):
    """A property of the laws of X's rows, each at its own entry of `at`; or of their mixture by `shares`, at each."""

    model: Model
    name: str
    X: np.ndarray
    at: np.ndarray
    shares: np.ndarray | None = None
    age: float = 0.0

    @classmethod
    def on_grid(cls, model: Model, name: str, X: np.ndarray, at: np.ndarray, **more: Any) -> Curve:
        """For every row and every entry of `at`, the latter varying fastest."""
        if more.get("shares") is not None:
            return cls(model, name, X, at, **more)
        return cls(model, name, X.repeat(len(at), axis=0), np.tile(at, len(X)), **more)

    @property
    def size(self) -> int:  # type: ignore[override]
        return len(self.at)

    @property
    def domain(self) -> Domain:
        return CURVES[self.name][0]

    @property
    def unit(self) -> Any:
        return self.at if self.name == "restricted_mean" else 1.0

    def take(self, some: slice) -> Curve:
        return replace(self, X=self.X[some] if self.shares is None else self.X, at=self.at[some])

    def is_before_threshold(self, raw: np.ndarray) -> np.ndarray:
        if self.name in ("quantile", "mean", "cure") or not _estimates_a_threshold(self.model):
            return super().is_before_threshold(raw)
        return (replace(self, name="survival").linked(raw) < -1e29) & (self.at > self.age)

    def _of(self, law: Distribution, *lead: int) -> np.ndarray:
        return np.broadcast_to(CURVES[self.name][1](law, self.at, self.age), (*lead, self.size))

    def linked(self, raw: np.ndarray) -> np.ndarray:
        def law(raw: np.ndarray) -> Distribution:
            if self.shares is None:
                return self.model.laws(raw, self.X)
            return self.model.mixed_over_rows(raw[:, None], self.X, self.shares)

        parts = np.array_split(raw, min(1 + len(raw) * len(self.X) // _VALUES, len(raw) or 1))
        return np.concatenate([self._of(law(part), len(part)) for part in parts])

    def predictive(self, raw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.shares is None:
            return self._of(self.model.mixed_over_points(raw, weights, self.X))
        every = self.model.stacked(raw, self.X)
        weights = np.outer(weights, self.shares if self.model.predictors else 1.0).ravel()
        return self._of(Predictive(self.model.links.row_family, every.reshape(len(weights), -1), weights))


@dataclass
class Contrast(Quantity):
    """One quantity less another, or over it."""

    model: Model
    first: Quantity
    second: Quantity
    is_ratio: bool

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.first.size

    @property
    def domain(self) -> Domain:
        return POSITIVE if self.is_ratio else REAL

    def take(self, some: slice) -> Contrast:
        return replace(self, first=self.first.take(some), second=self.second.take(some))

    def is_before_threshold(self, raw: np.ndarray) -> np.ndarray:
        return self.first.is_before_threshold(raw) | self.second.is_before_threshold(raw)

    def _between(self, linked: Callable[[Quantity], np.ndarray]) -> np.ndarray:
        first, second = (each.unlink(linked(each)) for each in (self.first, self.second))
        return np.log(first / second) if self.is_ratio else first - second

    def linked(self, raw: np.ndarray) -> np.ndarray:
        return self._between(lambda each: each.linked(raw))

    def predictive(self, raw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._between(lambda each: each.predictive(raw, weights))
