"""The coordinates of a mixture, two modes or a shifted law: each part's own, laid over the same data."""

from collections.abc import Mapping, Sequence

import numpy as np

from survest._likelihood._chart import Chart, Placing
from survest._likelihood._links import Links
from survest._numerics._graph import Value
from survest._numerics._logspace import log1mexp, softplus
from survest.families._composites import Structure, structure_of
from survest.families._form import SPREAD, Form
from survest.families._law import Tails

_QUARTILES = [float(each) for share in (0.25, 0.75) for each in Tails.of(share)]
Values = Mapping[int, Value]  # by the position of a parameter


class CompositeChart(Chart):
    """A part has the midpoint and log distance of its quartiles. A threshold has the logit of its share of the pole."""

    def __init__(self, links: Links, fixed: tuple[int, ...], bounded: tuple[int, ...]) -> None:
        super().__init__(links, fixed, bounded)
        self._tangled = list(self.free)
        self.is_anchored = self.anchors_spread = False
        self.is_unit_free = True

    def _unfolded(self, x: Values, held: Values, placing: Placing) -> list[Value]:
        return _raw(self.form, x, held, self.reference(placing), placing)

    def _alone(self, index: int, value: Value, placing: Placing) -> Value:
        """A bounded parameter's linked value: what its x would give, were the others 0."""
        x = dict.fromkeys(range(len(self.form.slots)), 0.0) | {index: value}
        return self.form.to_linked(self._unfolded(x, {}, placing))[index]

    def coordinate(self, index: int, linked: Value, placing: Placing) -> Value:
        def at(value: Value) -> Value:
            raw = self._unfolded(dict.fromkeys(range(len(self.form.slots)), 0.0), {index: value}, placing)
            return _x(self.form, raw, (), placing)[index]

        x, open_end = at(linked), np.where(at(1.0) < at(0.0), -linked, linked)
        return np.where(x == x, x, np.where(abs(linked) < np.inf, np.inf, open_end))  # a threshold may be past the pole

    def _middled(self, x: Sequence[Value], warp: Sequence[Value], placing: Placing) -> tuple[list[Value], Value]:
        given, held = dict(zip(self.free, x, strict=True)), dict(zip(self.fixed, placing.fixed, strict=True))
        held |= {index: self._alone(index, given[index], placing) for index in self.bounded}
        return self._unfolded(given, held, placing), 0.0

    def _x(self, raw: Sequence[Value], warp: Sequence[Value], placing: Placing) -> list[Value]:
        x, linked = _x(self.form, raw, (*self.fixed, *self.bounded), placing), self.form.to_linked(raw)
        return [self.coordinate(at, linked[at], placing) if at in self.bounded else x[at] for at in self.free]


def chart_of(links: Links, fixed: tuple[int, ...] = (), bounded: tuple[int, ...] = ()) -> Chart:
    kind = CompositeChart if structure_of(links.form) else Chart
    return links.cached(("chart", fixed, bounded), lambda: kind(links, fixed, bounded))


def _past(placing: Placing, log_threshold: Value) -> Placing:
    """Where the data lie, in the log of the time past a threshold."""
    log_share = log1mexp(log_threshold - placing.pole)
    centre = placing.pole + log_share
    return placing._replace(centre=centre, pole=centre, unit=softplus(np.log(np.expm1(placing.unit)) - log_share))


def _leaf(form: Form, held: Values, like: Sequence[Value], placing: Placing) -> tuple[Chart, Placing]:
    chart = chart_of(Links.of(form.family, "time", ()), tuple(sorted(held)))
    unit = placing.unit if chart.moves_spread else np.maximum(placing.unit, 0.1)
    placed = [like[slot] for slot in form.placed_slots]
    return chart, Placing(placing.centre, unit, placing.pole, _QUARTILES, [held[at] for at in chart.fixed], placed)


def _within(values: Values, part: range) -> Values:
    return {at - part.start: value for at, value in values.items() if at in part}


def _added(form: Form, structure: Structure) -> range:
    return range(structure.added, len(form.slots))


def _raw(form: Form, x: Values, held: Values, like: Sequence[Value], placing: Placing) -> list[Value]:
    if (structure := structure_of(form)) is None:
        chart, own = _leaf(form, held, like, placing)
        return chart.raw_of([x[at] + np.log(own.unit) * (form.slots[at] == SPREAD) for at in chart.free], own)
    rest = [form.parameters[at].coordinate(held[at]) if at in held else x[at] for at in _added(form, structure)]
    if structure.is_shifted:
        rest[0] = rest[0] if structure.added in held else placing.pole - softplus(-rest[0])
        placing = _past(placing, rest[0])
    parts = zip(structure.parts, structure.indexes, structure.separated(like)[0], strict=True)
    points = [_raw(part, _within(x, own), _within(held, own), point, placing) for part, own, point in parts]
    return structure.joined(points, rest)


def _x(form: Form, raw: Sequence[Value], held: Sequence[int], placing: Placing) -> Values:
    if (structure := structure_of(form)) is None:
        linked = form.to_linked(raw)
        chart, own = _leaf(form, {at: linked[at] for at in held}, raw, placing)
        found = zip(chart.free, chart.x_of(raw, own), strict=True)
        return {at: value - np.log(own.unit) * (form.slots[at] == SPREAD) for at, value in found}
    points, rest = structure.separated(raw)
    x = dict(zip(_added(form, structure), rest, strict=True))
    if structure.is_shifted:
        x[structure.added] = rest[0] - placing.pole - log1mexp(rest[0] - placing.pole)
        placing = _past(placing, rest[0])
    for part, indexes, point in zip(structure.parts, structure.indexes, points, strict=True):
        inner = _x(part, point, [at - indexes.start for at in held if at in indexes], placing)
        x |= {indexes[at]: value for at, value in inner.items()}
    return x
