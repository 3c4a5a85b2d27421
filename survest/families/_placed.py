"""Families whose knots or breakpoints are placed on the failures before each fit. They have no scale: z is log t."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from survest._numerics._graph import Value
from survest.exceptions import NoEstimateError
from survest.families._baselines import Builtin
from survest.families._family import Family
from survest.families._form import FIRST_SHAPE
from survest.families._parameters import REAL, Parameter
from survest.families._registry import get_family


class Sample(Protocol):
    """What placing needs to know of some lifetimes."""

    def failure_quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Times, interpolated between the log failure times. There is at least one failure."""

    def has_failure_times(self, count: int) -> bool:
        """Whether the failures have at least this many distinct times."""

    def is_at_risk(self, start: float, end: float) -> bool:
        """Whether any row tells of the time between these."""


def whole_number(value: Any, name: str, least: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def increasing_times(values: Any, name: str, least: int) -> tuple[float, ...]:
    times = np.asarray(values)
    if times.ndim != 1 or times.dtype.kind not in "fiu" or len(times) < least or not np.isfinite(times).all():
        raise ValueError(f"{name} must be a list of at least {least} finite times, not {values!r}.")
    if not (np.diff(np.r_[0.0, times]) > 0).all():
        raise ValueError(f"{name} must be positive times in increasing order, with none repeated, not {values!r}.")
    return tuple(times.astype(float).tolist())


class Placed(Builtin):
    """Its shapes are the free ones, and then the log of each placed time."""

    _word: str  # for the placed times, as an option
    _times: tuple[float, ...] | None
    _n_times: int

    @property
    def _free(self) -> list[Parameter]:
        raise NotImplementedError

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return *self._free, *(Parameter(f"place_{at}", REAL, placed=True) for at in range(self._n_times))

    def _split(self, shapes: Sequence[Value]) -> tuple[list[Value], list[Value]]:
        cut = len(shapes) - self._n_times
        return list(shapes[:cut]), list(shapes[cut:])

    def _placed_values(self) -> list[float]:
        if self._times is None:
            raise ValueError(
                f"This {self.name} has no {self._word} yet. Give get_family the option {self._word}=[...], "
                "or take a fitted model's family_."
            )
        return np.log(self._times).tolist()

    def _landmarks(self, *shapes: Value) -> list[Value]:
        return self._split(shapes)[1]

    def _identity(self) -> tuple[Any, ...]:
        return *self._structure(), self._times

    def _with_times(self, times: np.ndarray, **options: Any) -> tuple[Family, str]:
        lost = self._n_times - len(times)
        note = f"Tied failures make {lost} of the {self._n_times} {self._word} equal to others, so they were merged."
        return get_family(self.name, **options, **{self._word: times}), note * bool(lost)

    def _require_failure_times(self, sample: Sample, count: int, option: str) -> None:
        if not sample.has_failure_times(count):
            raise NoEstimateError(
                f"No estimate exists: there are too few failures for the {self._word}, as this {self.name} needs "
                f"{count} distinct failure times. Lower {option}, or choose a simpler family."
            )


def shapes_of(raw: Sequence[Value]) -> Sequence[Value]:
    return raw[FIRST_SHAPE:]


def gaps(values: Sequence[Value]) -> list[Value]:
    return [later - earlier for earlier, later in pairwise(values)]
