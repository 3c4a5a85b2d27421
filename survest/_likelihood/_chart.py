"""The coordinates in which a family is searched.

As a shape changes, a family's own location and spread must chase the data along a curved ridge. Here the first two
coordinates are instead the midpoint and the log distance of two quantiles that lie among the data. Ridges become
straight, and a limit at infinity lies along one shape axis. A bounded parameter keeps a coordinate to itself, so that
its bounds are walls.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survest._likelihood._links import Links
from survest._numerics._derivatives import Derivative, Smooth
from survest._numerics._graph import Expr, Value, equals, symbols
from survest.families._form import FIRST_SHAPE, LOCATION, SPREAD, Form
from survest.families._law import Tails


class Placing(NamedTuple):
    """The constants that put a chart over one sample."""

    centre: Value  # in log time
    unit: Value  # of the location
    pole: Value  # a log time that no threshold reaches
    anchors: Sequence[Value]  # the tails of the early quantile, then of the late one
    fixed: Sequence[Value]  # linked values
    placed: Sequence[Value]

    def flat(self) -> list[Value]:
        return [self.centre, self.unit, self.pole, *self.anchors, *self.fixed, *self.placed]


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
        self.is_unit_free = False  # whether the chart sees to the spread of the data, though the family has none

    def _with_held(self, raw: Sequence[Value], values: Sequence[Value]) -> list[Value]:
        return _holding(self.form, raw, dict(zip([*self.fixed, *self._tangled], values, strict=False)))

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
        value = _holding(self.form, self.reference(placing), {index: linked})[slot := self.form.slots[index]]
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

    def raw_of(self, x: Sequence[Value], placing: Placing) -> list[Value]:
        return self._raw(x, [], placing)

    def x_of(self, raw: Sequence[Value], placing: Placing) -> list[Value]:
        return self._x(raw, [], placing)

    def _smooth(self, formula: Callable[..., Sequence[Value]], n_variables: int) -> Smooth:
        def of_flat(*given: Value) -> Sequence[Value]:
            centre, unit, pole, *rest = given[size:]
            placing = Placing(centre, unit, pole, rest[:4], rest[4 : 4 + len(self.fixed)], rest[4 + len(self.fixed) :])
            return formula(given[:n_variables], given[n_variables:size], placing)

        size = n_variables + self._links.is_warped
        return Smooth(of_flat, size, 7 + len(self.fixed) + len(self.form.placed_slots))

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
            raw, tails = self._with_held(raw, placing.fixed), [Tails.of_hazard(early), Tails.of_hazard(late)]
            return self._x(
                self.form.spanned(raw, (first, last), tails, None if self.moves_spread else share), warp, placing
            )

        return self._smooth(start, 5 + len(self.form.shapes))


def _holding(form: Form, raw: Sequence[Value], held: Mapping[int, Value]) -> list[Value]:
    """The point, with the coordinates of some parameters moved to give them these linked values."""
    raw, mixed = list(raw), [at for at in held if form.parameters[at].mixed]
    for _ in range(2 if len(held) > len(mixed) else 0):  # one held parameter's coordinate can depend on another's
        wanted = form.to_raw([held.get(at, value) for at, value in enumerate(form.to_linked(raw))], raw)
        for at in held.keys() - mixed:
            raw[form.slots[at]] = wanted[form.slots[at]]

    def moved(point: Sequence[Value], way: Sequence[Value], length: Value) -> list[Value]:
        return [each + length * step for each, step in zip(point, way, strict=True)]

    ways = {at: [float(slot == form.slots[at]) for slot in range(form.n_raw)] for at in mixed}
    for at in mixed:  # Gaussian elimination: each way leaves the parameters before it as they are
        here = form.to_linked(raw)[at]
        slopes = {other: form.to_linked(moved(raw, way, 1.0))[at] - here for other, way in ways.items()}
        raw = moved(raw, own := ways.pop(at), (held[at] - here) / slopes[at])
        ways = {other: moved(way, own, -slopes[other] / slopes[at]) for other, way in ways.items()}
    return raw


def _depends(formula: Value, variable: Expr) -> bool:
    return not equals(Derivative(variable)(formula), 0)
