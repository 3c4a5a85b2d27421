"""A model: a family with a linear predictor for any of its parameters. A plain fit is the case of none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import count
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._links import Links
from survest.families import Distribution, Family
from survest.families._derived import Predictive
from survest.families._distribution import Member
from survest.families._family import form_of
from survest.families._form import Form
from survest.families._parameters import FAR, REAL, UNIT, Domain

_GONE = -20.0  # the logit of a share that counts as none


class Predictor(NamedTuple):
    """Some columns of X, and what they act on: a parameter's position, or None for the model's effect."""

    target: int | None
    terms: tuple[str, ...]


@dataclass(frozen=True)
class Model:
    """A point of a model is `raw`: the family's coordinates at x = 0, then a coefficient for each column of X.

    Its `values`, which users see, are the family's parameters and then those coefficients.
    """

    family: Family
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    effect: str = "time"
    predictors: tuple[Predictor, ...] = ()  # the effect's comes first, and none is empty
    penalizer: float = 0.0
    l1_ratio: float = 0.0
    robust: bool = False  # whether errors are the sandwich's even without clusters

    @classmethod
    def checked(cls, family: Family, fixed: Any = None, bounds: Any = None, **more: Any) -> Model:
        """From what users give."""
        form = form_of(family)
        held = form.checked(fixed) if fixed else {}
        ranges = {form.names[at]: _range(form, at, pair) for at, pair in form.by_position(bounds or {}).items()}
        for name in held.keys() & ranges.keys():
            if not ranges[name][0] <= held[name] <= ranges[name][1]:
                raise ValueError(f"{name} is fixed at {held[name]:g}, which is outside its bounds.")
        return cls(family, held, {name: pair for name, pair in ranges.items() if name not in held}, **more)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def form(self) -> Form:
        return form_of(self.family)

    @cached_property
    def links(self) -> Links:
        return Links.of(self.family, self.effect, tuple(each.target for each in self.predictors))

    @cached_property
    def held(self) -> dict[int, float]:
        """The fixed parameters by position, on their linked scales."""
        fixed = sorted(self.form.by_position(self.fixed).items())
        return {at: float(self.form.parameters[at].domain.link(value)) for at, value in fixed}

    @cached_property
    def limits(self) -> dict[int, np.ndarray]:
        """The same for the bounds, lowest first. A parameter whose bounds are its domain's has none."""
        with np.errstate(divide="ignore"):
            pairs = sorted(self.form.by_position(self.bounds).items())
            linked = {at: np.sort(self.form.parameters[at].domain.link(np.array(pair))) for at, pair in pairs}
        return {at: ends for at, ends in linked.items() if np.isfinite(ends).any()}

    @cached_property
    def columns(self) -> list[slice]:
        """Each predictor's columns of X."""
        ends = np.cumsum([len(each.terms) for each in self.predictors], dtype=int).tolist()
        return [slice(end - len(each.terms), end) for each, end in zip(self.predictors, ends, strict=True)]

    @cached_property
    def coefficient_names(self) -> list[str]:
        names = self.form.names
        return [term if at is None else f"{names[at]}_:{term}" for at, terms in self.predictors for term in terms]

    @cached_property
    def repeats(self) -> list[tuple[int, int]]:
        """The pairs of columns of X that are one term, in two predictors that do the same."""
        places = [
            dict(zip(each.terms, count(part.start), strict=False))
            for each, part in zip(self.predictors, self.columns, strict=True)
        ]
        twins = self.links.twins if len(places) > 1 else []
        return [(at, places[b][term]) for a, b in twins for term, at in places[a].items() if term in places[b]]

    @property
    def n_coefficients(self) -> int:
        return len(self.coefficient_names)

    @property
    def n_free(self) -> int:
        return len(self.form.slots) - len(self.fixed) + self.n_coefficients

    @property
    def n_effects(self) -> int:
        """How many coefficients, the first ones, are the effect's."""
        return sum(len(each.terms) for each in self.predictors if each.target is None)

    @property
    def names(self) -> list[str]:
        """Of the values, in messages."""
        return [*self.form.names, *self.coefficient_names]

    @property
    def labels(self) -> list[str]:
        """Of the values, in tables."""
        return [*(f"{name}_" for name in self.form.names), *self.coefficient_names]

    @property
    def domains(self) -> list[Domain]:
        return [each.domain for each in self.form.parameters] + [REAL] * self.n_coefficients

    def split(self, raw: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """From points along a last axis: each of the family's coordinates, and the coefficients."""
        return [raw[..., slot] for slot in range(self.form.n_raw)], raw[..., self.form.n_raw :]

    def _per_value(self, function: Any, raw: np.ndarray) -> np.ndarray:
        own, coefficients = self.split(raw)
        result = np.empty((*raw.shape[:-1], len(self.form.slots) + coefficients.shape[-1]))
        for at, value in enumerate(function(own)):
            result[..., at] = value
        result[..., len(self.form.slots) :] = coefficients
        return result

    def values(self, raw: np.ndarray) -> np.ndarray:
        return self._per_value(self.form.values, raw)

    def linked(self, raw: np.ndarray) -> np.ndarray:
        """The values on their unbounded scales."""
        return self._per_value(self.form.to_linked, raw)

    def rebased(self, raw: np.ndarray, origin: np.ndarray, order: int = 0) -> list[np.ndarray]:
        """Rows of points with x = 0 moved to `origin`, a row of X for each; at order 1, with their Jacobians."""
        (own, coefficients), n_raw = self.split(raw), self.form.n_raw
        offsets = [np.vecdot(coefficients[:, part], origin[:, part]) for part in self.columns]
        moved, *slopes = self.links.rebasing(*own, *offsets, order=order)
        parts = [np.hstack([moved, coefficients])]
        for slope in slopes:
            parts.append(jacobian := np.tile(np.eye(raw.shape[1]), (len(raw), 1, 1)))
            jacobian[:, :n_raw, :n_raw] = slope[:, :, :n_raw]
            for at, part in enumerate(self.columns):
                jacobian[:, :n_raw, n_raw:][:, :, part] = slope[:, :, n_raw + at, None] * origin[:, None, part]
        return parts

    def coordinates(self, raw: np.ndarray, X: np.ndarray) -> list[np.ndarray]:
        """Of each row's law at each point: arrays that broadcast to (…, rows), from raw of (…, coordinates)."""
        own, coefficients = self.split(raw[..., None, :])
        offsets = [(coefficients[..., part] @ X[..., part].mT)[..., 0, :] for part in self.columns]
        with np.errstate(all="ignore"):
            rows = self.links.of_row(own, offsets)
        for at in (each.target for each in self.predictors if each.target is not None):
            if self.form.parameters[at].domain is UNIT and self.form.parameters[at].far:
                # A coefficient can take a group's cure fraction only towards 0, where the mean life is still infinite.
                rows[self.form.slots[at]] = np.where((logit := rows[self.form.slots[at]]) < _GONE, -FAR, logit)
        return rows

    def laws(self, raw: np.ndarray, X: np.ndarray) -> Distribution:
        """An array of laws, (…, rows)."""
        return Member(self.links.row_family, self.coordinates(raw, X))

    def paired_laws(self, raw: np.ndarray, X: np.ndarray) -> Distribution:
        """An array of laws, each of one point and one row, from arrays of those that broadcast together."""
        return Member(
            self.links.row_family,
            [np.squeeze(each, -1) if np.ndim(each) else each for each in self.coordinates(raw, X[..., None, :])],
        )

    def mixed_over_points(self, raw: np.ndarray, weights: np.ndarray, X: np.ndarray) -> Distribution:
        """An array of laws, (rows,), each averaged over the weighted rows of `raw`."""
        every = self.stacked(raw, X).swapaxes(0, 1)
        return Predictive(self.links.row_family, every[0] if len(every) == 1 else every, weights)

    def mixed_over_rows(self, raw: np.ndarray, X: np.ndarray, weights: np.ndarray) -> Distribution:
        """An array of laws, (…,), each averaged over the weighted rows of X."""
        return Predictive(self.links.row_family, self.stacked(raw, X), weights if self.predictors else np.ones(1))

    def stacked(self, raw: np.ndarray, X: np.ndarray) -> np.ndarray:
        """`coordinates` as one array, (…, rows, coordinates). Rows that have no covariates share one law."""
        X = X if self.predictors else X[:1]
        return np.stack(np.broadcast_arrays(np.empty(len(X)), *self.coordinates(raw, X))[1:], axis=-1)


def _range(form: Form, at: int, pair: Any) -> tuple[float, float]:
    name, domain, *_ = form.parameters[at]
    is_pair = isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2
    if not (is_pair and all(end is None or (isinstance(end, Real) and not np.isnan(float(end))) for end in pair)):
        raise ValueError(f"The bounds of {name} must be (low, high), with None for an open end, not {pair!r}.")
    low = domain.low if pair[0] is None else max(float(pair[0]), domain.low)
    high = domain.high if pair[1] is None else min(float(pair[1]), domain.high)
    if not low < high:
        raise ValueError(
            f"The bounds {tuple(pair)!r} leave no room for {name}, which must be {domain.description}. Give "
            "low < high, or hold it at one value with `fixed`."
        )
    return low, high
