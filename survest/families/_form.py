"""A family as the rest of the library sees it: a standard law of z, and maps between coordinates and parameters.

A point of a family is `raw` = (location, log spread, *shapes), with z = (log t − location)/spread. A family that lacks
one of the first two has 0 there. Each parameter has a `linked` value, on the unbounded scale of its domain.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from survest._numerics._derivatives import Smooth
from survest._numerics._graph import Value, symbols
from survest.exceptions import _unknown_name
from survest.families._law import Law, Tails
from survest.families._parameters import Parameter

LOCATION, SPREAD, FIRST_SHAPE = 0, 1, 2  # slots of `raw`
_TRACED: dict[Any, dict[Any, Any]] = {}  # shared by families with the same formulas, so that a clone traces nothing


class Form:
    """The plain-named face of a `Family`, whose own members are private because users subclass it.

    A placed parameter, such as a knot, has a slot in `raw` but is no part of `parameters`: nothing estimates it.
    """

    def __init__(self, family: Any) -> None:
        self.family, everything = family, family._parameters
        self.law: Callable[..., Law] = family._law
        self.quantile: Callable[..., Value] = family._quantile
        self.rough_quantile: Callable[..., Value] = family._rough_quantile
        self.reach: Callable[..., Tails | None] = family._reach
        self.absorbed: Callable[[str, Sequence[Value], Value], list[Value] | None] = family._absorbed
        self.threshold: int = family._threshold
        self.percentile_pairs: Any = family._percentile_pairs
        self.is_weibull: bool = family._is_weibull
        self.core: Any = family._core
        self.objection: str | None = family._objection
        self.advice: str = self.core._advice
        self.sketch_cells: int = self.core._sketch_cells

        self.shapes: list[Parameter] = [each for each in everything if each.role == "shape"]
        self.n_raw = FIRST_SHAPE + len(self.shapes)
        shapes, roles = iter(range(FIRST_SHAPE, self.n_raw)), {"location": LOCATION, "spread": SPREAD}
        self.every_slot = [next(shapes) if each.role == "shape" else roles[each.role] for each in everything]
        self._is_placed = [each.placed for each in everything]
        self.parameters: list[Parameter] = self._unplaced(everything)
        self.slots: list[int] = self._unplaced(self.every_slot)
        self.placed_slots = [slot for slot in self.every_slot if slot not in self.slots]
        self.names = tuple(each.name for each in self.parameters)
        self.has_scale, self.has_spread = LOCATION in self.slots, SPREAD in self.slots
        self._traced = _TRACED.setdefault(family._structure(), {})

    def _unplaced(self, values: Sequence[Any]) -> list[Any]:
        return [value for value, is_placed in zip(values, self._is_placed, strict=True) if not is_placed]

    @property
    def name(self) -> str:
        return self.family.name

    @property
    def catalogue_entry(self) -> tuple[str, dict[str, Any]] | None:
        return self.family._catalogue_entry

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that make a transform or a composite again."""
        return self.family._arguments

    @property
    def can_be_cured(self) -> bool:
        return self.cached("has reach", lambda: self.reach(*symbols(len(self.shapes))) is not None)

    @cached_property
    def placed(self) -> list[float]:
        """What `raw` holds in the `placed_slots`."""
        raw = self.to_raw([0.0] * len(self.slots)) if self.placed_slots else []
        return [raw[slot] for slot in self.placed_slots]

    @property
    def is_placed(self) -> bool:
        """Whether every placed parameter has its value."""
        try:
            return len(self.placed) == len(self.placed_slots)
        except ValueError:
            return False

    def placed_on(self, sample: Any) -> tuple[Any, str]:
        return self.family._placed_on(sample)

    def cached(self, key: Any, make: Callable[[], Any]) -> Any:
        """What depends on the formulas alone is made once."""
        if key not in self._traced:
            with np.errstate(all="ignore"):
                self._traced[key] = make()
        return self._traced[key]

    def to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return self._unplaced(self.family._to_linked(raw))

    def to_raw(self, linked: Sequence[Value], like: Sequence[Value] | None = None) -> list[Value]:
        """Placed parameters are the family's own; a formula that is traced must take them from a point `like` it."""
        if not self.placed_slots:
            return self.family._to_raw(linked)
        if like is None:
            placed = iter(self.family._placed_values())
        else:
            placed = (u for u, hidden in zip(self.family._to_linked(like), self._is_placed, strict=True) if hidden)
        given = iter(linked)
        raw = self.family._to_raw([next(placed if hidden else given) for hidden in self._is_placed])
        return [each if like is None or slot not in self.placed_slots else like[slot] for slot, each in enumerate(raw)]

    def values(self, raw: Any) -> list[Value]:
        """The public parameters."""
        return [each.domain.unlink(u) for each, u in zip(self.parameters, self.to_linked(raw), strict=True)]

    def quantile_of_failures(self, share: Tails, *shapes: Value) -> Value:
        """Roughly, the z by which this share of the units that ever fail have failed."""
        reach = self.reach(*shapes)
        return self.rough_quantile(share.within(reach) if reach else share, *shapes)

    def _of_core(self, shapes: Sequence[Value]) -> Sequence[Value]:
        return shapes[: len(self.core._form.shapes)]

    def margins(self, *shapes: Value) -> list[Value]:
        return self.core._margins(*self._of_core(shapes))

    def mended(self, *shapes: Value) -> list[Value]:
        return [*(own := self.core._mended(*self._of_core(shapes))), *shapes[len(own) :]]

    def landmarks(self, raw: Sequence[Value]) -> list[Value]:
        """In log time."""
        return [_in_log_time(raw, z) for z in self.core._landmarks(*self._of_core(raw[FIRST_SHAPE:]))]

    def law_at(self, raw: Sequence[Value], y: Value) -> Law:
        """The law of log T."""
        law = self.law((y - raw[LOCATION]) * np.exp(-raw[SPREAD]), *raw[FIRST_SHAPE:])
        return Law(*law.tails, *(each - raw[SPREAD] for each in law[2:]))

    def log_time(self, raw: Sequence[Value], tails: Tails) -> Value:
        return _in_log_time(raw, self.quantile(tails, *raw[FIRST_SHAPE:]))

    def rough_log_time(self, raw: Sequence[Value], share: Tails) -> Value:
        return _in_log_time(raw, self.quantile_of_failures(share, *raw[FIRST_SHAPE:]))

    def spanned(self, raw: Sequence[Value], ends: Sequence[Value], tails: Sequence[Tails], share: Value) -> list[Value]:
        """The point, moved so that its law has these tails at two log times.

        Given a share, its spread stays, and it can meet only one of them: the first at 0, and the last at 1.
        """
        _, log_spread, *shapes = raw
        if own := self.core._spanned(self._of_core(shapes), ends, tails):
            return [0.0, 0.0, *own, *shapes[len(own) :]]
        (first, last), (low, high) = ends, (self.quantile_of_failures(each, *shapes) for each in tails)
        if share is None:
            log_spread, share = np.log((last - first) / (high - low)), 0.0
        location = (1 - share) * (first - np.exp(log_spread) * low) + share * (last - np.exp(log_spread) * high)
        return [location if self.has_scale else 0.0, log_spread, *shapes]

    def _mended_point(self, raw: Sequence[Value]) -> list[Value]:
        return [*raw[:FIRST_SHAPE], *self.mended(*raw[FIRST_SHAPE:])]

    def in_log_time(self, *fields: str) -> Smooth:
        """Fields of the law of log T, as a function of `raw` and of log t."""

        def formulas(*given: Value) -> list[Value]:
            law = self.law_at(self._mended_point(given[:-1]), given[-1])
            return [getattr(law, field) for field in fields]

        return self.cached(fields, lambda: Smooth(formulas, self.n_raw, 1))

    @property
    def log_quantile(self) -> Smooth:
        """log t, as a function of `raw` and of the two log tails."""

        def formulas(*given: Value) -> list[Value]:
            return [self.log_time(self._mended_point(given[:-2]), Tails(*given[-2:]))]

        return self.cached("quantile", lambda: Smooth(formulas, self.n_raw, 2))

    @property
    def at_infinity(self) -> Smooth:
        """The two log tails at infinity, as a function of `raw`."""

        def formulas(*raw: Value) -> Tails:
            return self.reach(*raw[FIRST_SHAPE:]) or Tails(0.0, -np.inf)

        return self.cached("infinity", lambda: Smooth(formulas, self.n_raw))

    @property
    def cuts(self) -> Smooth:
        """The `landmarks`, as a function of `raw`."""
        return self.cached("cuts", lambda: Smooth(lambda *raw: self.landmarks(raw), self.n_raw))

    @property
    def linked_map(self) -> Smooth:
        """The linked parameters, as a function of `raw`."""
        return self.cached("linked", lambda: Smooth(lambda *raw: self.to_linked(raw), self.n_raw))

    def find(self, name: Any) -> int:
        """A parameter's position, from its name with or without the trailing underscore."""
        if (bare := str(name).removesuffix("_")) not in self.names:
            raise _unknown_name(f"{self.name} parameter", name, self.names)
        return self.names.index(bare)

    def by_position(self, named: Mapping[Any, Any] | Sequence[tuple[Any, Any]]) -> dict[int, Any]:
        """What is given for some parameters, each of which may be named once."""
        found: dict[int, Any] = {}
        for name, value in named.items() if isinstance(named, Mapping) else named:
            if (index := self.find(name)) in found:
                raise ValueError(f"The parameter {self.names[index]} is given twice.")
            found[index] = value
        return found

    def checked(self, named: Mapping[Any, Any] | Sequence[tuple[Any, Any]]) -> dict[str, float]:
        """Values of parameters, each inside its domain."""
        checked = {}
        for index, value in self.by_position(named).items():
            name, domain, *_ = self.parameters[index]
            is_number = isinstance(value, int | float | np.number)
            if not (is_number and (domain.low < value < domain.high or (domain.holds_low and value == domain.low))):
                raise ValueError(f"The parameter {name} must be {domain.description}, not {value!r}.")
            checked[name] = float(value)
        return checked


def _in_log_time(raw: Sequence[Value], z: Value) -> Value:
    return raw[LOCATION] + np.exp(raw[SPREAD]) * z
