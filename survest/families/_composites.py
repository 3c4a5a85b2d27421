"""Families made of whole laws, each with a place of its own in time: mixtures, competing modes and thresholds.

The first part's location is the composite's, so that an effect on time stretches every part. The other locations, the
log spreads and the threshold are shapes, measured from there.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from survest._numerics._graph import Value
from survest._numerics._logspace import log1mexp, log_add, softplus
from survest.families._family import Family
from survest.families._form import FIRST_SHAPE, LOCATION, Form
from survest.families._law import Law, Tails
from survest.families._parameters import NON_NEGATIVE, UNIT, WALL, Parameter, renamed
from survest.families._registry import get_family

_NEVER = -1e30  # the log of a probability of 0; being finite, it keeps derivatives at 0


class Composite(Family):
    _added: tuple[Parameter, ...] = ()
    _argument_names: tuple[str, ...] = ("a", "b")
    _sketch_cells = 200

    def __init__(self, *parts: Family | str) -> None:
        self._parts = tuple(map(get_family, parts))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parts, {"_catalogue_entry": self._catalogue_entry}

    @property
    def _arguments(self) -> dict[str, Any]:
        return dict(zip(self._argument_names, self._parts, strict=True))

    @property
    def _objection(self) -> str | None:  # type: ignore[override]
        for part in self._forms:
            if part.threshold:
                return f"the support of {part.name} has an end, so its likelihood as a part has no smooth maximum"
        return next((part.objection for part in self._forms if part.objection), None)

    @property
    def _forms(self) -> list[Form]:
        return [part._form for part in self._parts]

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:
        parameters, has_scale = [], all(part.has_scale for part in self._forms)
        for at, part in enumerate(self._parts):
            shapes = [each for each in part._parameters if each.role == "shape"]
            for each in part._parameters:
                # The search sets a location, a spread, and a shape that does a spread's work, from the data.
                is_set = each.role != "shape" or (each is shapes[0] and not part._form.has_spread)
                is_own = each.role == "location" and has_scale and not at
                parameters.append(
                    each._replace(
                        role="location" if is_own else "shape",
                        starts=each.starts[:1] if is_set else each.starts,
                        wall=5 * WALL if each.role == "location" else each.wall,
                        far=(),
                    )
                )
        return renamed([*parameters, *self._added])

    def _separated(self, raw: Sequence[Value]) -> tuple[list[list[Value]], list[Value]]:
        """Each part's own point, and the added coordinates."""
        slots, points = iter(self._form.every_slot), []
        for part in self._forms:
            points.append(point := [raw[LOCATION], *[0.0] * (part.n_raw - 1)])
            for own, slot in zip(part.every_slot, slots, strict=False):
                point[own] = point[own] + (0.0 if slot == LOCATION else raw[slot])
        return points, [raw[slot] for slot in slots]

    def _joined(self, points: Sequence[Sequence[Value]], added: Sequence[Value]) -> list[Value]:
        location = points[0][LOCATION] if self._form.has_scale else 0.0
        raw, slots = [location, *[0.0] * (self._form.n_raw - 1)], iter(self._form.every_slot)
        for part, point in zip(self._forms, points, strict=True):
            for own, slot in zip(part.every_slot, slots, strict=False):
                raw[slot] = location if slot == LOCATION else point[own] - (location if own == LOCATION else 0.0)
        for value, slot in zip(added, slots, strict=True):
            raw[slot] = value
        return raw

    def _each(self, shapes: Sequence[Value]) -> list[tuple[Form, list[Value]]]:
        return list(zip(self._forms, self._separated([0.0, 0.0, *shapes])[0], strict=True))

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        points, added = self._separated(raw)
        return [u for part, point in zip(self._parts, points, strict=True) for u in part._to_linked(point)] + added

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        values = iter(linked)
        return self._joined([part._to_raw([next(values) for _ in part._parameters]) for part in self._parts], [*values])

    def _margins(self, *shapes: Value) -> list[Value]:
        return [each for part, point in self._each(shapes) for each in part.margins(*point[FIRST_SHAPE:])]

    def _mended(self, *shapes: Value) -> list[Value]:
        points = [[*point[:FIRST_SHAPE], *part.mended(*point[FIRST_SHAPE:])] for part, point in self._each(shapes)]
        return self._joined(points, shapes[len(shapes) - len(self._added) :])[FIRST_SHAPE:]

    def _placed_values(self) -> list[float]:
        return [each for part in self._parts for each in part._placed_values()]

    def _describe(self) -> str:
        return f"{type(self).__name__}({', '.join(part.name for part in self._parts)})"

    def _identity(self) -> tuple[Any, ...]:
        return type(self), *(part._identity() for part in self._parts)

    def _structure(self) -> tuple[Any, ...]:
        return type(self), *(part._structure() for part in self._parts)


class Pair(Composite):
    _advice = "The data may not need two components: choose a simpler family."

    def __init__(self, a: Family | str, b: Family | str) -> None:
        super().__init__(a, b)

    def _combined(self, a: Law, b: Law, *shapes: Value) -> Law:
        raise NotImplementedError

    def _law(self, z: Value, *shapes: Value) -> Law:
        return self._combined(*(part.law_at(point, z) for part, point in self._each(shapes)), *shapes)

    def _reach(self, *shapes: Value) -> Tails | None:
        reaches = [part.reach(*point[FIRST_SHAPE:]) for part, point in self._each(shapes)]
        if not self._is_cured_with(map(bool, reaches)):
            return None
        return self._combined(*(Law.of(each or Tails(0.0, _NEVER), 0.0) for each in reaches), *shapes).tails

    _is_cured_with: Any = staticmethod(any)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        part, point = self._each(shapes)[0]
        return self._solve(tails, part.rough_log_time(point, tails), *shapes)

    def _landmarks(self, *shapes: Value) -> list[Value]:
        """Between two of the pair's own quantiles, one part may come to its end and the other begin."""
        shares = [Tails.of_logit(each) for each in np.sinh(np.linspace(-3.6, 3.6, 17)).tolist()]
        return [
            each
            for part, point in self._each(shapes)
            for each in (*map(partial(part.rough_log_time, point), shares), *part.landmarks(point))
        ]


class Mixture(Pair):
    """Two sub-populations: S = weight·S_a + (1 − weight)·S_b.

    Parameters
    ----------
    a, b : Family or str

    Examples
    --------
    >>> Mixture("weibull", "weibull").parameter_names
    ('lambda', 'rho', 'lambda_2', 'rho_2', 'weight')
    """

    _added = (Parameter("weight", UNIT, starts=(0.0,)),)

    def _combined(self, a: Law, b: Law, *shapes: Value) -> Law:
        def mixed(logit: Value, first: Value, second: Value) -> Value:
            logit = np.where(logit == logit, np.clip(logit, _NEVER, -_NEVER), 0.0)  # both tails may have run out
            return log_add(np.minimum(first, 1e25) - softplus(-logit), np.minimum(second, 1e25) - softplus(logit))

        def weighted(first: Value, second: Value) -> Value:
            return log_add(first - softplus(-shapes[-1]), second - softplus(shapes[-1]))

        # Each part's rate counts as much as the part holds of the units at risk.
        hazard = mixed(shapes[-1] + a.log_sf - b.log_sf, a.log_hazard, b.log_hazard)
        reverse = mixed(shapes[-1] + a.log_cdf - b.log_cdf, a.log_reverse_hazard, b.log_reverse_hazard)
        return Law(*Tails.balanced(*map(weighted, a.tails, b.tails)), weighted(a.log_pdf, b.log_pdf), hazard, reverse)


class FirstOf(Pair):
    """Two modes of failure that were not recorded: S = S_a·S_b.

    Parameters
    ----------
    a, b : Family or str
    """

    _is_cured_with = staticmethod(all)

    def _combined(self, a: Law, b: Law, *shapes: Value) -> Law:
        log_sf, log_hazard = a.log_sf + b.log_sf, log_add(a.log_hazard, b.log_hazard)
        log_cdf = Tails.balanced(log_add(a.log_cdf, a.log_sf + b.log_cdf), log_sf).log_cdf
        return Law.of(Tails(log_cdf, log_sf), log_hazard + log_sf)._replace(log_hazard=log_hazard)


class Shifted(Composite):
    """A period that is free of failures: the law of threshold + T.

    Parameters
    ----------
    base : Family or str
        The family of T.
    """

    _added = (Parameter("threshold", NON_NEGATIVE, starts=(0.0,), wall=2 * WALL),)
    _argument_names = ("base",)

    def __init__(self, base: Family | str) -> None:
        super().__init__(base)

    def _separated(self, raw: Sequence[Value]) -> tuple[list[list[Value]], list[Value]]:
        points, (threshold,) = super()._separated(raw)
        return points, [raw[LOCATION] + threshold]

    def _joined(self, points: Sequence[Sequence[Value]], added: Sequence[Value]) -> list[Value]:
        *raw, threshold = super()._joined(points, added)
        return [*raw, threshold - raw[LOCATION]]

    def _mended(self, *shapes: Value) -> list[Value]:
        return [*super()._mended(*shapes)[:-1], shapes[-1]]

    def _law(self, z: Value, *shapes: Value) -> Law:
        ((part, point),), has_begun = self._each(shapes), z > shapes[-1]
        log_share = log1mexp(np.where(has_begun, shapes[-1] - z, -1.0))  # of t, that lies past the threshold
        law = part.law_at(point, z + log_share)
        after = *law.tails, *(each - log_share for each in law[2:])
        return Law(*map(partial(np.where, has_begun), after, (_NEVER, 0.0, -np.inf, -np.inf, 0.0)))

    def _reach(self, *shapes: Value) -> Tails | None:
        ((part, point),) = self._each(shapes)
        return part.reach(*point[FIRST_SHAPE:])

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        ((part, point),) = self._each(shapes)
        return log_add(shapes[-1], part.log_time(point, tails))

    def _landmarks(self, *shapes: Value) -> list[Value]:
        ((part, point),) = self._each(shapes)
        return [shapes[-1], *(log_add(shapes[-1], each) for each in part.landmarks(point))]


class Structure:
    """The plain-named face of a composite, with any transforms that wrap it, whose coordinates follow its own."""

    def __init__(self, core: Composite) -> None:
        self._core, self.families, self.parts = core, core._parts, core._forms
        self.is_mixture, self.is_shifted = isinstance(core, Mixture), isinstance(core, Shifted)
        ends = np.cumsum([len(part.slots) for part in self.parts]).tolist()
        self.indexes = [range(end - len(part.slots), end) for part, end in zip(self.parts, ends, strict=True)]
        self.added = ends[-1]  # the position of the weight or the threshold

    def separated(self, raw: Sequence[Value]) -> tuple[list[list[Value]], list[Value]]:
        """Each part's own point; and the logit of the weight or the log of the threshold, then any other shapes."""
        points, added = self._core._separated(raw[: self._core._form.n_raw])
        return points, [*added, *raw[self._core._form.n_raw :]]

    def joined(self, points: Sequence[Sequence[Value]], rest: Sequence[Value]) -> list[Value]:
        cut = len(self._core._added)
        return [*self._core._joined(points, rest[:cut]), *rest[cut:]]


def structure_of(form: Form) -> Structure | None:
    return Structure(form.core) if isinstance(form.core, Composite) else None


def shift_of(form: Form) -> int | None:
    """The position of a shifted law's threshold."""
    structure = structure_of(form)
    return structure.added if structure is not None and structure.is_shifted else None
