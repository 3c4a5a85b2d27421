"""The named schemes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from survest.censoring._scheme import Plan, Scheme
from survest.exceptions import _unknown_name


def _whole(value: Any, name: str, least: int) -> int:
    if not (isinstance(value, int | float | np.number) and least <= value < np.inf and value == int(value)):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


class _Checked(Scheme):
    """Checks each argument by its name, and keeps it as plain data."""

    def __post_init__(self: Any) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if name == "removals":
                if np.ndim(value) != 1 or not len(value):
                    raise ValueError("removals must list how many survivors are withdrawn at each failure.")
                value = tuple(_whole(each, "Each of the removals", 0) for each in value)
            elif name in ("n", "failures"):
                value = _whole(value, name, 1)
            elif name == "stop":
                if value not in ("first", "last"):
                    raise _unknown_name("stop", value, ("first", "last"))
            elif isinstance(value, int | float | np.number) and 0 < value < np.inf:
                value = float(value)
            else:
                raise ValueError(f"{name} must be a positive, finite time, not {value!r}.")
            object.__setattr__(self, name, value)
        if self._plan.removals[-1] < 0:
            raise ValueError(f"failures ({self.failures}) cannot be more than the n = {self.n} units on test.")
        if self._plan.earliest > self._plan.latest:
            raise ValueError(f"t1 ({self.t1:g}) cannot be later than t2 ({self.t2:g}).")


def _all_at_the_end(n: int, failures: int) -> np.ndarray:
    return np.r_[np.zeros(failures - 1, dtype=int), n - failures]


def _timed(removals: np.ndarray, time: float, stop: str) -> Plan:
    return Plan(removals, latest=time) if stop == "first" else Plan(removals, earliest=time)


@dataclass(frozen=True)
class TypeI(_Checked):
    """`n` units are tested until `time`.

    Examples
    --------
    >>> TypeI(10, time=5).observe([1.2, 3.5])
    <Lifetimes: 10 rows; 2 exact, 8 right-censored>
    """

    n: int
    time: float

    @property
    def _plan(self) -> Plan:
        return Plan(_all_at_the_end(self.n, self.n), self.time, self.time)


@dataclass(frozen=True)
class TypeII(_Checked):
    """`n` units are tested until `failures` of them have failed."""

    n: int
    failures: int

    @property
    def _plan(self) -> Plan:
        return Plan(_all_at_the_end(self.n, self.failures))


@dataclass(frozen=True)
class Hybrid(_Checked):
    """`n` units are tested until that number of `failures` or `time`: the "first" to come, or the "last"."""

    n: int
    failures: int
    time: float
    stop: str = "first"

    @property
    def _plan(self) -> Plan:
        return _timed(_all_at_the_end(self.n, self.failures), self.time, self.stop)


@dataclass(frozen=True)
class Progressive(_Checked):
    """Progressive Type II: ``removals[i]`` survivors are withdrawn at random at each failure, until none is left.

    Examples
    --------
    >>> Progressive([2, 0, 1]).observe([0.5, 1.5, 4.0]).durations
    array([0.5, 0.5, 0.5, 1.5, 4. , 4. ])
    """

    removals: Sequence[int]

    @property
    def _plan(self) -> Plan:
        return Plan(np.array(self.removals))


@dataclass(frozen=True)
class ProgressiveHybrid(_Checked):
    """A progressive test that stops at its last planned failure or at `time`: the "first" to come, or the "last".

    With "last", the final removal waits until `time`, and failures go on being recorded until then.
    """

    removals: Sequence[int]
    time: float
    stop: str = "first"

    @property
    def _plan(self) -> Plan:
        return _timed(np.array(self.removals), self.time, self.stop)


@dataclass(frozen=True)
class GeneralizedProgressiveHybrid(_Checked):
    """A progressive test that runs at least until `t1`, and at most until `t2`.

    If the last planned failure comes before `t1`, the final removal waits, and failures are recorded up to `t1`.
    """

    removals: Sequence[int]
    t1: float
    t2: float

    @property
    def _plan(self) -> Plan:
        return Plan(np.array(self.removals), self.t1, self.t2)
