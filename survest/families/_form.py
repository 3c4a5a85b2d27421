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
        self._family, everything = family, family._parameters
        self.law: Callable[..., Law] = family._law
        self.quantile: Callable[..., Value] = family._quantile
        self.rough_quantile: Callable[..., Value] = family._rough_quantile
        self.reach: Callable[..., Tails | None] = family._reach
        self.absorbed: Callable[[str, Sequence[Value], Value], list[Value] | None] = family._absorbed
        self.threshold: int = family._threshold
        self.percentile_pairs: Any = family._percentile_pairs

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
        return self._family.name

    @property
    def catalogue_entry(self) -> tuple[str, dict[str, Any]] | None:
        return self._family._catalogue_entry

    @property
    def can_be_cured(self) -> bool:
        return self.cached("has reach", lambda: self.reach(*symbols(len(self.shapes))) is not None)

    @cached_property
    def placed(self) -> list[float]:
        """What `raw` holds in the `placed_slots`."""
        raw = self.to_raw([0.0] * len(self.slots)) if self.placed_slots else []
        return [raw[slot] for slot in self.placed_slots]

    def cached(self, key: Any, make: Callable[[], Any]) -> Any:
        """What depends on the formulas alone is made once."""
        if key not in self._traced:
            with np.errstate(all="ignore"):
                self._traced[key] = make()
        return self._traced[key]

    def to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return self._unplaced(self._family._to_linked(raw))

    def to_raw(self, linked: Sequence[Value], like: Sequence[Value] | None = None) -> list[Value]:
        """Placed parameters are the family's own; a formula that is traced must take them from a point `like` it."""
        if not self.placed_slots:
            return self._family._to_raw(linked)
        if like is None:
            placed = iter(self._family._placed_values())
        else:
            placed = (u for u, hidden in zip(self._family._to_linked(like), self._is_placed, strict=True) if hidden)
        given = iter(linked)
        raw = self._family._to_raw([next(placed if hidden else given) for hidden in self._is_placed])
        return [each if like is None or slot not in self.placed_slots else like[slot] for slot, each in enumerate(raw)]

    def values(self, raw: Any) -> list[Value]:
        """The public parameters."""
        return [each.domain.unlink(u) for each, u in zip(self.parameters, self.to_linked(raw), strict=True)]

    def quantile_of_failures(self, share: Tails, *shapes: Value) -> Value:
        """Roughly, the z by which this share of the units that ever fail have failed."""
        reach = self.reach(*shapes)
        return self.rough_quantile(share.within(reach) if reach else share, *shapes)

    def in_log_time(self, *fields: str) -> Smooth:
        """Fields of the law of log T, as a function of `raw` and of log t."""

        def formulas(location: Value, log_spread: Value, *rest: Value) -> list[Value]:
            law = self.law((rest[-1] - location) * np.exp(-log_spread), *rest[:-1])
            return [getattr(law, field) - (log_spread if field in Law.RATES else 0.0) for field in fields]

        return self.cached(fields, lambda: Smooth(formulas, self.n_raw, 1))

    @property
    def log_quantile(self) -> Smooth:
        """log t, as a function of `raw` and of the two log tails."""

        def formulas(location: Value, log_spread: Value, *rest: Value) -> list[Value]:
            return [location + np.exp(log_spread) * self.quantile(Tails(*rest[-2:]), *rest[:-2])]

        return self.cached("quantile", lambda: Smooth(formulas, self.n_raw, 2))

    @property
    def at_infinity(self) -> Smooth:
        """The two log tails at infinity, as a function of `raw`."""

        def formulas(*raw: Value) -> Tails:
            return self.reach(*raw[FIRST_SHAPE:]) or Tails(0.0, -np.inf)

        return self.cached("infinity", lambda: Smooth(formulas, self.n_raw))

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
            if not (isinstance(value, int | float | np.number) and domain.low < value < domain.high):
                raise ValueError(f"The parameter {name} must be {domain.description}, not {value!r}.")
            checked[name] = float(value)
        return checked
