"""Averages of laws: over a posterior, over the rows of X, or over rival models."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from survest._numerics._parallel import generator
from survest.families._curves import quiet
from survest.families._distribution import Distribution, Member, OrderStatistic
from survest.families._law import Law, Tails

__all__ = ["Averaged", "Mixture", "OrderStatistic", "Predictive"]  # pickles name the middle two here

Ask = Callable[..., Sequence[Any]]  # of a law and some arrays: a list of arrays
_VALUES = 50_000  # computed at once


class Averaged(Distribution):
    """A weighted mixture of distributions, which may each hold arrays of laws."""

    def __init__(self, parts: Sequence[Distribution], weights: np.ndarray) -> None:
        self._parts, self._weights = parts, weights / weights.sum()

    def _answers(self, ask: Ask, *given: Any) -> Iterator[tuple[Sequence[np.ndarray], np.ndarray]]:
        """Some parts at a time: their answers, with the parts along a last axis, and their weights."""
        each = zip(*(ask(part, *given) for part in self._parts), strict=True)
        yield [np.stack(np.broadcast_arrays(*answers), axis=-1) for answers in each], self._weights

    def _average(self, fields: Sequence[str], ask: Ask, *given: Any) -> dict[str, np.ndarray]:
        total = 0.0
        mixed: dict[str, np.ndarray] = {}
        for answers, weights in self._answers(ask, *given):
            parts = dict(zip(fields, np.broadcast_arrays(*answers), strict=True))
            if mixed:
                parts = {name: np.concatenate([mixed[name][..., None], parts[name]], axis=-1) for name in fields}
                weights = np.r_[total, weights]
            total = weights.sum()
            mixed = _mixed(parts, weights / total)
        return mixed

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        needed = fields if fields == ("log_pdf",) else Tails._fields if set(fields) <= {*Tails._fields} else Law._fields
        mixed = self._average(needed, lambda part, y: part._logs(y, *needed), y)
        return [mixed[field] for field in fields]

    def _limit(self) -> Tails:
        return Tails(**self._average(Tails._fields, lambda part: part._limit()))

    def _area(self, age: Any, upper: Any) -> np.ndarray:
        def ask(part: Distribution, age: Any, upper: Any) -> list[Any]:
            return [part.logcdf(age), part.logsf(age), np.log(part._area(age, upper))]

        # The life that is left is averaged over the units at risk, as a hazard is.
        return np.exp(self._average([*Tails._fields, "log_hazard"], ask, age, upper)["log_hazard"])

    def _invert(self, tails: Tails, guess: Any = 0.0) -> np.ndarray:
        heaviest = self._part(int(self._weights.argmax()))
        return super()._invert(tails, heaviest._log_quantile(tails))

    def _landmarks(self) -> np.ndarray:
        return self._part(int(self._weights.argmax()))._landmarks()

    def _part(self, index: Any) -> Distribution:
        return self._parts[index]

    def __repr__(self) -> str:
        return f"<Distribution: a mixture of {len(self._weights)} laws>"


Mixture = Averaged


def _mixed(parts: dict[str, np.ndarray], weights: np.ndarray) -> dict[str, np.ndarray]:
    def mean(logs: np.ndarray) -> np.ndarray:
        logs = np.where(np.isnan(logs), -np.inf, logs)
        top = np.nan_to_num(logs.max(axis=-1), neginf=0.0, posinf=0.0)
        return top + np.log(np.exp(logs - top[..., None]) @ weights)

    mixed = {field: mean(parts[field]) for field in Law._fields[:3] if field in parts}
    for rate, tail in (("log_hazard", "log_sf"), ("log_reverse_hazard", "log_cdf")):
        if rate in parts:  # each part counts as much as it holds of the units at risk
            top = parts[tail].max(axis=-1, keepdims=True)
            share = np.where(parts[tail] == top, 0.0, parts[tail] - top)
            mixed[rate] = mean(np.where(share > -np.inf, parts[rate] + share, share)) - mean(share)
    return mixed | Tails.balanced(mixed["log_cdf"], mixed["log_sf"])._asdict() if "log_sf" in mixed else mixed


class Predictive(Averaged):
    """One family, mixed over weighted points. `raw` is (…, points, coordinates), and leads with any array of laws."""

    def __init__(self, family: Any, raw: np.ndarray, weights: np.ndarray) -> None:
        if raw.ndim == 2:  # a chain that stays put repeats a draw, which is not worth computing again
            fresh = np.flatnonzero(np.r_[True, (raw[1:] != raw[:-1]).any(axis=1)])
            raw, weights = raw[fresh], np.add.reduceat(weights, fresh)
        self._family, self._raw = family, raw if weights.all() else raw[..., weights > 0, :]
        self._weights = weights[weights > 0] / weights.sum()

    def _answers(self, ask: Ask, *given: Any) -> Iterator[tuple[Sequence[np.ndarray], np.ndarray]]:
        step = max(_VALUES // max(np.broadcast(self._raw[..., 0, 0], *given).size, 1), 8)
        for start in range(0, len(self._weights), step):
            some = slice(start, start + step)
            yield ask(self._part(some), *(np.asarray(each)[..., None] for each in given)), self._weights[some]

    def _part(self, index: Any) -> Distribution:
        return Member(self._family, np.moveaxis(self._raw[..., index, :], -1, 0))

    @quiet
    def mode(self) -> float:
        """The peak of the density. A spike at 0 that a few stray draws make, and that holds no mass, is not one."""
        first, last = np.log(self.ppf(np.array([0.001, 0.99]) * (1 - self.cure_fraction())))
        grid = np.linspace(first, last, 100)
        y = self._peak(grid)[0]
        return float(np.exp(y)) if grid[1] < y < grid[-2] else super().mode()

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random lifetimes, each from a draw of its own."""
        random = generator(random_state)
        return self._part(random.choice(len(self._weights), size, p=self._weights)).rvs(size, random)
