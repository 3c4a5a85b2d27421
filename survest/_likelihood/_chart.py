"""The coordinates in which a family is searched.

As a shape changes, a family's own location and spread must chase the data along a curved ridge. Here the first two
coordinates are instead the midpoint and the log distance of two quantiles that lie among the data. Ridges become
straight, and a limit at infinity lies along one shape axis. A bounded parameter keeps a coordinate to itself, so that
its bounds are walls.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survest._likelihood._links import Links
from survest._numerics._derivatives import Derivative, Smooth
from survest._numerics._graph import Expr, Value, equals, symbols
from survest.families._form import FIRST_SHAPE, LOCATION, SPREAD
from survest.families._law import Tails


class Placing(NamedTuple):
    """The constants that put a chart over one sample."""

    centre: Value  # in log time
    unit: Value  # of the location
    anchors: Sequence[Value]  # the tails of the early quantile, then of the late one
    fixed: Sequence[Value]  # linked values
    placed: Sequence[Value]

    def flat(self) -> list[Value]:
        return [self.centre, self.unit, *self.anchors, *self.fixed, *self.placed]


class Chart:
    """Maps between free coordinates x and a family's `raw` ones, at the origin of the design.

    Each map takes its variables; then, if an effect warps the family, its mean offset; then a flat `Placing`.
    """

    def __init__(self, links: Links, fixed: tuple[int, ...], bounded: tuple[int, ...]) -> None:
        self.form, self._links, self.fixed, self.bounded = links.form, links, fixed, bounded
        self.free = [index for index in range(len(self.form.slots)) if index not in fixed]
        self.slots = [self.form.slots[index] for index in self.free]
        self.size = len(self.free)
        self.moves_location, self.moves_spread = LOCATION in self.slots, SPREAD in self.slots
        walls = {LOCATION: np.inf, SPREAD: 60.0}
        self.walls = np.array([[walls.get(self.form.slots[at], self.form.parameters[at].wall) for at in self.free]])

        probe = symbols(self.form.n_raw)
        linked, others = self.form.to_linked(probe), {at: {*self.form.slots} - {self.form.slots[at]} for at in bounded}
        self._tangled = [at for at in bounded if any(_depends(linked[at], probe[slot]) for slot in others[at])]
        resolved = self._with_held(probe, symbols(len(fixed) + len(self._tangled)))
        is_tied = any(_depends(each, probe[LOCATION]) for each in resolved[SPREAD:])
        loose = [self.form.slots[at] for at in self.free if at not in bounded]
        self.is_anchored = LOCATION in loose and not is_tied and not self.form.threshold
        self.anchors_spread = self.is_anchored and SPREAD in loose

    @classmethod
    def of(cls, links: Links, fixed: tuple[int, ...] = (), bounded: tuple[int, ...] = ()) -> "Chart":
        return links.cached(("chart", fixed, bounded), lambda: cls(links, fixed, bounded))

    def _with_held(self, raw: Sequence[Value], values: Sequence[Value]) -> list[Value]:
        """Two rounds, since one held parameter's coordinate can depend on another's."""
        raw, held, form = list(raw), [*self.fixed, *self._tangled][: len(values)], self.form
        for _ in range(2 if held else 0):
            linked = form.to_linked(raw)
            for index, value in zip(held, values, strict=True):
                linked[index] = value
            wanted = form.to_raw(linked, raw)
            for index in held:
                raw[form.slots[index]] = wanted[form.slots[index]]
        return raw

    def reference(self, placing: Placing) -> list[Value]:
        """A point that lies over the data, with every shape 0."""
        raw: list[Value] = [0.0] * self.form.n_raw
        raw[LOCATION] = placing.centre if self.form.has_scale else 0.0
        raw[SPREAD] = np.log(placing.unit) if self.form.has_spread else 0.0
        for slot, value in zip(self.form.placed_slots, placing.placed, strict=True):
            raw[slot] = value
        return raw

    def coordinate(self, index: int, linked: Value, placing: Placing) -> Value:
        """The x of a bounded parameter's linked value: its raw coordinate, were the others at the `reference`."""
        values = self.form.to_linked(like := self.reference(placing))
        values[index], slot = linked, self.form.slots[index]
        value = self.form.to_raw(values, like)[slot]
        return (value - placing.centre) / placing.unit if slot == LOCATION else value

    def _anchors(self, shapes: Sequence[Value], placing: Placing) -> tuple[Value, Value]:
        """The midpoint and log distance of the two quantiles, in z. With no shapes, nothing needs straightening."""
        if not (self.is_anchored and shapes):
            return 0.0, 0.0
        quantile = self._links.row_form.quantile_of_failures
        low, high = (quantile(Tails(*tails), *shapes) for tails in (placing.anchors[:2], placing.anchors[2:]))
        return 0.5 * (low + high), np.log(high - low) if self.anchors_spread else 0.0

    def _middled(self, x: Sequence[Value], warp: Sequence[Value], placing: Placing) -> tuple[list[Value], Value]:
        """Raw coordinates, but for a location that is still the quantiles' midpoint; and that point's z."""
        raw, values = self.reference(placing), list(placing.fixed)
        for slot, value in zip(self.slots, x, strict=True):
            raw[slot] = placing.centre + placing.unit * value if slot == LOCATION else value
        for index in self._tangled:
            alone, slot = self.reference(placing), self.form.slots[index]
            alone[slot] = raw[slot]
            values.append(self.form.to_linked(alone)[index])
        location, log_spread, *shapes = self._with_held(raw, values)
        middle, log_distance = self._anchors([*shapes, *warp], placing)
        return [location, log_spread - log_distance, *shapes], middle

    def _raw(self, x: Sequence[Value], warp: Sequence[Value], placing: Placing) -> list[Value]:
        (location, log_spread, *shapes), middle = self._middled(x, warp, placing)
        return [location - np.exp(log_spread) * middle, log_spread, *shapes]

    def _x(self, raw: Sequence[Value], warp: Sequence[Value], placing: Placing) -> list[Value]:
        location, log_spread, *shapes = raw = self._with_held(raw, placing.fixed)
        middle, log_distance = self._anchors([*shapes, *warp], placing)
        x = [
            (location + np.exp(log_spread) * middle - placing.centre) / placing.unit,
            log_spread + log_distance,
            *shapes,
        ]
        for index in self._tangled:
            x[self.form.slots[index]] = self.coordinate(index, self.form.to_linked(raw)[index], placing)
        return [x[slot] for slot in self.slots]

    def _smooth(self, formula: Callable[..., Sequence[Value]], n_variables: int) -> Smooth:
        def of_flat(*given: Value) -> Sequence[Value]:
            centre, unit, *rest = given[size:]
            placing = Placing(centre, unit, rest[:4], rest[4 : 4 + len(self.fixed)], rest[4 + len(self.fixed) :])
            return formula(given[:n_variables], given[n_variables:size], placing)

        size = n_variables + self._links.is_warped
        return Smooth(of_flat, size, 6 + len(self.fixed) + len(self.form.placed_slots))

    @cached_property
    def to_raw(self) -> Smooth:
        return self._smooth(self._raw, self.size)

    @cached_property
    def from_raw(self) -> Smooth:
        return self._smooth(self._x, self.form.n_raw)

    @cached_property
    def to_linear(self) -> Smooth:
        """(*raw, a, b), where z = a + b·(y − centre)."""

        def linear(x: Sequence[Value], warp: Sequence[Value], placing: Placing) -> list[Value]:
            (location, log_spread, *_), middle = self._middled(x, warp, placing)
            b = np.exp(-log_spread)
            return [*self._raw(x, warp, placing), middle + (placing.centre - location) * b, b]

        return self._smooth(linear, self.size)

    @cached_property
    def to_linked(self) -> Smooth:
        """Every linked parameter, then each one's term in the log Jacobian determinant."""

        def linked(x: Sequence[Value], warp: Sequence[Value], placing: Placing) -> list[Value]:
            raw = [Expr(np.positive, (each,)) for each in self._raw(x, warp, placing)]
            values = self.form.to_linked(raw)
            # Both steps, x to raw and raw to linked, are triangular, and the first has a constant diagonal.
            by = [
                x[self.free.index(at)] if at in self._tangled else raw[slot] for at, slot in enumerate(self.form.slots)
            ]
            return [*values, *(np.log(abs(Derivative(each)(value))) for each, value in zip(by, values, strict=True))]

        return self._smooth(linked, self.size)

    @cached_property
    def spanning(self) -> Smooth:
        """The x whose law has given cumulative hazards at two log times: of (y, y, log H, log H, share, *shapes).

        With no spread to give, it can meet only one of them: the first at share 0, and the last at share 1.
        """

        def start(variables: Sequence[Value], warp: Sequence[Value], placing: Placing) -> list[Value]:
            first, last, early, late, share, *given = variables
            raw = self.reference(placing)
            for slot in range(FIRST_SHAPE, self.form.n_raw):
                raw[slot] = raw[slot] if slot in self.form.placed_slots else given[slot - FIRST_SHAPE]
            _, log_spread, *shapes = self._with_held(raw, placing.fixed)
            low, high = (self.form.quantile_of_failures(Tails.of_hazard(each), *shapes) for each in (early, late))
            if self.moves_spread:
                log_spread, share = np.log((last - first) / (high - low)), 0.0
            location = (1 - share) * (first - np.exp(log_spread) * low) + share * (last - np.exp(log_spread) * high)
            return self._x([location, log_spread, *shapes], warp, placing)

        return self._smooth(start, 5 + len(self.form.shapes))


def _depends(formula: Value, variable: Expr) -> bool:
    return not equals(Derivative(variable)(formula), 0)
