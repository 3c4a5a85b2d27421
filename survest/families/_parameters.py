"""How a public parameter is tied to an unbounded coordinate."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from survest._numerics._graph import Value
from survest._numerics._logspace import logistic


class Domain(NamedTuple):
    """An open interval, and a smooth map of it onto the real line: the link. Wald intervals are symmetric there."""

    low: float
    high: float
    link: Callable[[Value], Value]
    unlink: Callable[[Value], Value]
    log_slope: Callable[[Value], Value]  # of `unlink`
    description: str
    holds_low: bool = False

    @property
    def sign(self) -> float:
        """−1 if the value falls as its linked form rises."""
        return 1.0 if self.unlink(1.0) > self.unlink(0.0) else -1.0


REAL = Domain(-np.inf, np.inf, lambda v: v, lambda u: u, lambda u: 0.0 * u, "a finite number")
POSITIVE = Domain(0.0, np.inf, np.log, np.exp, lambda u: u, "positive")
BELOW_ONE = Domain(-np.inf, 1.0, lambda v: np.log1p(-v), lambda u: -np.expm1(u), lambda u: u, "less than 1")
UNIT = Domain(
    0.0,
    1.0,
    lambda v: np.log(v) - np.log1p(-v),
    logistic,
    lambda u: -np.logaddexp(0, u) - np.logaddexp(0, -u),
    "between 0 and 1",
)

# How far a shape coordinate may run. A parameter that nears 1 is then 1 − 2⁻⁵⁰, which a float still holds exactly.
WALL = 50 * float(np.log(2))
FAR = 1e7  # stands for infinity where the law at a wall is not yet that of the limit
NON_NEGATIVE = POSITIVE._replace(
    link=lambda v: np.log(v, out=np.full(np.shape(v), -FAR), where=v != 0)[()], description="0 or more", holds_low=True
)
WIDE = (0.0, -2.0, 2.0, -5.0, 5.0, -12.0, 12.0)  # starts for a shape that changes the law slowly


class Parameter(NamedTuple):
    """A public parameter, and the coordinate that it owns: the location, the log spread, or a shape."""

    name: str
    domain: Domain = POSITIVE
    role: Literal["location", "spread", "shape"] = "shape"
    sign: float = 1.0  # −1 where the coordinate falls as the parameter rises: a rate, or an exponent
    starts: tuple[float, ...] = (0.0, -2.0, 2.0, -6.0, 6.0)  # for a shape coordinate; the first changes the law least
    wall: float = WALL
    far: tuple[float, ...] = ()  # such limits of this coordinate, as ±FAR
    placed: bool = False  # set from the data before a fit, as a knot is, and hidden from users
    mixed: bool = False  # a linear function of the coordinates of all such parameters, and not of its own alone

    @property
    def _moves_by_ratios(self) -> bool:
        """A real shape does once it is large, as a positive one does; unless it is scaled by `sign`, or placed."""
        return self.domain is REAL and self.role == "shape" and self.sign == 1 and not self.placed

    def coordinate(self, linked: Value) -> Value:
        return np.arcsinh(linked) if self._moves_by_ratios else self.sign * linked

    def linked(self, coordinate: Value) -> Value:
        return np.sinh(coordinate) if self._moves_by_ratios else coordinate / self.sign


def renamed(parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """A repeated name gets _2, _3, …"""
    named: dict[str, Parameter] = {}
    for each in parameters:
        name = next(name for n in count(1) if (name := each.name if n == 1 else f"{each.name}_{n}") not in named)
        named[name] = each._replace(name=name)
    return tuple(named.values())


def scale(name: str = "scale") -> Parameter:
    return Parameter(name, role="location")


def rate(name: str = "rate") -> Parameter:
    return Parameter(name, role="location", sign=-1.0)


def exponent(name: str = "shape") -> Parameter:
    return Parameter(name, role="spread", sign=-1.0)
