"""The coordinates in which a family is searched.

As a shape changes, a family's own location and spread must chase the data along a curved ridge. Here the first two
coordinates are instead the midpoint and the log distance of two quantiles that lie among the data. Ridges become
straight, and a limit at infinity lies along one shape axis.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from survest._numerics._derivatives import Derivative, Smooth
from survest._numerics._graph import Expr, Value, equals, symbols
from survest._numerics._logspace import log_add
from survest.families import Family
from survest.families._law import Tails

N_PLACING = 6  # constants that place a chart: the centre, the unit of location, and two tails for each quantile


class Chart:
    """Maps between free coordinates x and a family's `raw` ones.

    Each map takes its variables, then the placing constants, then the linked values of the fixed parameters.
    """

    def __init__(self, family: Family, fixed: tuple[int, ...]) -> None:
        self.family, self.fixed = family, fixed
        self.free = [index for index in range(len(family._slots)) if index not in fixed]
        self.slots = [family._slots[index] for index in self.free]
        self.size, self.n_raw = len(self.free), family._n_raw
        own = (family._parameters[index].wall for index in self.free)
        self.walls = np.array(
            [[(np.inf, 60.0, wall)[min(slot, 2)] for slot, wall in zip(self.slots, own, strict=True)]]
        )
        self._n_constants = N_PLACING + len(fixed)
        probe = symbols(self.n_raw)
        resolved = self._with_fixed(probe, symbols(len(fixed)))
        tied = any(not equals(Derivative(probe[0])(each), 0) for each in resolved[1:])
        self.is_anchored = 0 in self.slots and not tied and not family._threshold

    @classmethod
    def of(cls, family: Family, fixed: tuple[int, ...] = ()) -> "Chart":
        return family._cached(("chart", fixed), lambda: cls(family, fixed))

    def _with_fixed(self, raw: Sequence[Value], values: Sequence[Value]) -> list[Value]:
        """Two rounds, since one fixed parameter's coordinate can depend on another's."""
        raw = list(raw)
        for _ in range(2 if self.fixed else 0):
            linked = self.family._to_linked(raw)
            for index, value in zip(self.fixed, values, strict=True):
                linked[index] = value
            wanted = self.family._to_raw(linked)
            for index in self.fixed:
                raw[self.family._slots[index]] = wanted[self.family._slots[index]]
        return raw

    def _quantile(self, share: Tails, shapes: Sequence[Value]) -> Value:
        """The z by which this share of the units that ever fail have failed."""
        if reach := self.family._reach(*shapes):
            share = Tails(share.log_cdf + reach.log_cdf, log_add(share.log_sf + reach.log_cdf, reach.log_sf))
        return self.family._rough_quantile(share, *shapes)

    def _anchors(self, shapes: Sequence[Value], constants: Sequence[Value]) -> tuple[Value, Value]:
        """The midpoint and log distance of the two quantiles, in z. With no shapes, nothing needs straightening."""
        if not (self.is_anchored and shapes):
            return 0.0, 0.0
        low, high = (self._quantile(Tails(*constants[at : at + 2]), shapes) for at in (2, 4))
        return 0.5 * (low + high), np.log(high - low) if 1 in self.slots else 0.0

    def _raw(self, x: Sequence[Value], constants: Sequence[Value]) -> list[Value]:
        centre, unit = constants[:2]
        raw: list[Value] = [0.0] * self.n_raw
        for slot, value in zip(self.slots, x, strict=True):
            raw[slot] = centre + unit * value if slot == 0 else value
        raw = self._with_fixed(raw, constants[N_PLACING:])
        middle, log_distance = self._anchors(raw[2:], constants)
        log_spread = raw[1] - log_distance
        return [raw[0] - np.exp(log_spread) * middle, log_spread, *raw[2:]]

    def _x(self, raw: Sequence[Value], constants: Sequence[Value]) -> list[Value]:
        centre, unit = constants[:2]
        middle, log_distance = self._anchors(raw[2:], constants)
        x = [(raw[0] + np.exp(raw[1]) * middle - centre) / unit, raw[1] + log_distance, *raw[2:]]
        return [x[slot] for slot in self.slots]

    def _smooth(self, formula: Value, n_variables: int) -> Smooth:
        return Smooth(lambda *all_: formula(all_[:n_variables], all_[n_variables:]), n_variables, self._n_constants)

    @cached_property
    def to_raw(self) -> Smooth:
        return self._smooth(self._raw, self.size)

    @cached_property
    def from_raw(self) -> Smooth:
        return self._smooth(lambda raw, given: self._x(self._with_fixed(raw, given[N_PLACING:]), given), self.n_raw)

    @cached_property
    def to_linear(self) -> Smooth:
        """(a, b, *shapes), where z = a + b·(y − centre)."""

        def linear(x: Sequence[Value], constants: Sequence[Value]) -> list[Value]:
            location, log_spread, *shapes = self._raw(x, constants)
            return [(constants[0] - location) * np.exp(-log_spread), np.exp(-log_spread), *shapes]

        return self._smooth(linear, self.size)

    @cached_property
    def to_linked(self) -> Smooth:
        """Every linked parameter, then each one's term in the log Jacobian determinant."""

        def linked(x: Sequence[Value], constants: Sequence[Value]) -> list[Value]:
            raw = [Expr(np.positive, (each,)) for each in self._raw(x, constants)]
            values = self.family._to_linked(raw)
            # Both steps, x to raw and raw to linked, are triangular, and the first has a constant diagonal.
            slopes = [Derivative(raw[slot])(value) for value, slot in zip(values, self.family._slots, strict=True)]
            return [*values, *(np.log(abs(slope)) for slope in slopes)]

        return self._smooth(linked, self.size)

    @cached_property
    def spanning(self) -> Smooth:
        """The x whose law has given cumulative hazards at two log times: of (y, y, log H, log H, share, *shapes).

        With no spread to give, it can meet only one of them: the first at share 0, and the last at share 1.
        """

        def start(variables: Sequence[Value], constants: Sequence[Value]) -> list[Value]:
            first, last, early, late, share = variables[:5]
            _, log_spread, *shapes = self._with_fixed([0.0, 0.0, *variables[5:]], constants[N_PLACING:])
            low, high = (self._quantile(Tails.of_hazard(each), shapes) for each in (early, late))
            if 1 in self.slots:
                log_spread, share = np.log((last - first) / (high - low)), 0.0
            location = (1 - share) * (first - np.exp(log_spread) * low) + share * (last - np.exp(log_spread) * high)
            return self._x([location, log_spread, *shapes], constants)

        return self._smooth(start, 3 + self.n_raw)
