"""Families made from other families."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

from survest._numerics._graph import Value, symbols
from survest._numerics._logspace import LOG_HALF, softplus
from survest.exceptions import _unknown_name
from survest.families._family import Family
from survest.families._law import Law, Tails
from survest.families._parameters import FAR, REAL, UNIT, WALL, WIDE, Parameter, renamed
from survest.families._registry import get_family
from survest.families._series import Series, get_series
from survest.families._warps import (
    BoundedHazard,
    Chain,
    Cured,
    Mirrored,
    OddsPower,
    Power,
    Probit,
    Tilt,
)


class Transform(Family):
    """A base family, warped by a chain of maps that depend on the added parameters."""

    _added: tuple[Parameter, ...] = ()

    def __init__(self, base: Family | str) -> None:
        self._base = get_family(base)
        self._options: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._options), (self._base,), {"_catalogue_entry": self._catalogue_entry}

    def _chain(self, *added: Value) -> Chain:
        return []

    @property
    def _threshold(self) -> int:  # type: ignore[override]
        return self._base._threshold

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:
        return renamed([*self._base._parameters, *self._added])

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"base": self._base} | self._options

    @property
    def _core(self) -> Family:
        return self._base._core

    @property
    def _objection(self) -> str | None:  # type: ignore[override]
        return self._base._objection

    def _split(self, values: Sequence[Value]) -> tuple[Sequence[Value], Sequence[Value]]:
        """The base's values, and the added ones."""
        cut = len(values) - len(self._added)
        return values[:cut], values[cut:]

    def _law(self, z: Value, *shapes: Value, links: int | None = None) -> Law:
        """`links` stops the chain short."""
        inner, added = self._split(shapes)
        law = self._base._law(z, *inner)
        for warp, s in self._chain(*added)[:links]:
            law = warp.forward(law, s)
        return law

    def _unwarped(self, tails: Tails, shapes: Sequence[Value]) -> tuple[Any, ...]:
        inner, added = self._split(shapes)
        for warp, s in reversed(self._chain(*added)):
            tails = warp.backward(tails, s)
        return tails, *inner

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return self._base._quantile(*self._unwarped(tails, shapes))

    def _rough_quantile(self, tails: Tails, *shapes: Value) -> Value:
        return self._base._rough_quantile(*self._unwarped(tails, shapes))

    def _reach(self, *shapes: Value) -> Tails | None:
        inner, added = self._split(shapes)
        reach = self._base._reach(*inner)
        for warp, s in self._chain(*added):
            reach = warp.reach(reach, s)
        return reach

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        inner, added = self._split(linked)
        return self._base._to_raw(inner) + [p.coordinate(u) for p, u in zip(self._added, added, strict=True)]

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        inner, added = self._split(raw)
        return self._base._to_linked(inner) + [p.linked(s) for p, s in zip(self._added, added, strict=True)]

    def _describe(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self._options.items())
        return f"{type(self).__name__}({self._base.name}{options})"

    def _identity(self) -> tuple[Any, ...]:
        return type(self), self._base._identity(), repr(self._options)

    def _structure(self) -> tuple[Any, ...]:
        return type(self), self._base._structure(), repr(self._options)

    def _placed_values(self) -> list[float]:
        return self._base._placed_values()


class Inverse(Transform):
    """The law of 1/T, with the base's parameters.

    Parameters
    ----------
    base : Family or str
        A family with no cured fraction.
    """

    def __init__(self, base: Family | str) -> None:
        super().__init__(base)
        if self._base._form.can_be_cured:
            raise ValueError(
                f"{self._base.name} can have a cured fraction, whose inverse would fail at time 0, so it cannot be "
                "inverted. Invert first and add the cure afterwards; for the Gompertz, use 'inverse_gompertz'."
            )

    def _law(self, z: Value, *shapes: Value, links: int | None = None) -> Law:
        return self._base._law(-z, *shapes).mirrored()

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        return -self._base._quantile(tails.mirrored(), *shapes)

    def _rough_quantile(self, tails: Tails, *shapes: Value) -> Value:
        return -self._base._rough_quantile(tails.mirrored(), *shapes)

    @property
    def _threshold(self) -> int:  # type: ignore[override]
        return -self._base._threshold

    @property
    def _core(self) -> Family:
        return self

    @property
    def _objection(self) -> str | None:  # type: ignore[override]
        base = self._base._form
        if base.landmarks(symbols(base.n_raw)):
            return f"{base.name} is fitted by its own knots or parts, which Inverse hides; fit it to 1/t instead"
        return None

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        location, *rest = self._base._to_raw(linked)
        return [-location, *rest]

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return self._base._to_linked([-raw[0], *raw[1:]])


class Exponentiated(Transform):
    """F = G^power, where G is the CDF of `base`, a family or its name.

    Examples
    --------
    >>> Exponentiated(Exponentiated("lomax")).parameter_names
    ('shape', 'scale', 'power', 'power_2')
    """

    _added = (Parameter("power", far=(FAR,)),)

    def _chain(self, *added: Value) -> Chain:
        return [(Power(), added[0])]


class ProportionalHazards(Transform):
    """S = (1 − G)^power, where G is the CDF of `base`, a family or its name."""

    _added = (Parameter("power", far=(FAR,)),)

    def _chain(self, *added: Value) -> Chain:
        return [(Mirrored(Power()), added[0])]


class Kumaraswamy(Transform):
    """S = (1 − G^a)^b, where G is the CDF of `base`, a family or its name."""

    _added = (Parameter("a"), Parameter("b"))

    def _chain(self, *added: Value) -> Chain:
        return _kumaraswamy(*added)


class MarshallOlkin(Transform):
    """F = G/(G + tilt·(1 − G)), where G is the CDF of `base`, a family or its name."""

    _added = (Parameter("tilt", starts=WIDE, far=(-FAR, FAR)),)

    def _chain(self, *added: Value) -> Chain:
        return [(Tilt(), -added[0])]


class Cure(Transform):
    """F = (1 − cure)·G, where G is the CDF of `base`, a family or its name: a share `cure` never fails."""

    _added = (Parameter("cure", UNIT, starts=(-WALL, -12.0, -3.0, -1.0, 1.0, 4.0), far=(-FAR,)),)

    def _chain(self, *added: Value) -> Chain:
        return [(Cured(), added[0])]


class Effect(Transform):
    """One row's law in a regression: the base with its log hazard, log odds or normal score shifted by `eta`."""

    _added = (Parameter("eta", REAL, placed=True),)
    _WARPS = {"hazard": Mirrored(Power()), "odds": Tilt(), "probit": Probit()}

    def __init__(self, base: Family | str, effect: str) -> None:
        super().__init__(base)
        self._options = {"effect": effect}

    def _chain(self, *added: Value) -> Chain:
        return [(self._WARPS[self._options["effect"]], added[0])]

    def _placed_values(self) -> list[float]:
        return [*super()._placed_values(), 0.0]


class Compound(Transform):
    """The last ("max") or first ("min") of a random number N of component lifetimes."""

    def _count(self, *shapes: Value) -> tuple[Series, str, Value]:
        """The law of N, the kind, and the series' coordinate, from shapes that end with the added ones."""
        raise NotImplementedError

    def _chain(self, *added: Value) -> Chain:
        series, kind, s = self._count(*added)
        return [(warp if kind == "max" else Mirrored(warp), each) for warp, each in series.chain(s)]

    def _component(self, z: Value, *shapes: Value) -> Law:
        return self._law(z, *shapes, links=-len(Compound._chain(self, *shapes)))


class Count(NamedTuple):
    """The hidden count of a compound family, for EM."""

    law: Callable[..., tuple[Series, str, Value]]  # of the shapes: the series, the kind, and the series' coordinate
    component: Callable[..., Law]  # of z and the shapes
    has_kinds: bool  # whether theta, the last shape, may be negative, which is the other kind


def count_of(family: Family) -> Count | None:
    if not isinstance(family, Compound):
        return None
    return Count(family._count, family._component, isinstance(family, PowerSeries) and family._added[0].domain.low < 0)


class PowerSeries(Compound):
    """The last or the first of N lifetimes from `base`, where P(N = n) ∝ aₙ·thetaⁿ.

    Parameters
    ----------
    base : Family or str
    series : {"poisson", "geometric", "logarithmic", "binomial"} or mapping
        The series C(x) = Σ aₙxⁿ, by name or as ``{n: aₙ}``.
    kind : {"max", "min"}
        A parallel system, F = C(theta·G)/C(theta), or a series system, S = C(theta·(1 − G))/C(theta).
    m : int, optional
        The largest N of the binomial series; 5 by default.

    Examples
    --------
    >>> PowerSeries("chen", {1: 1, 20: 1}, kind="min").parameter_names
    ('rate', 'shape', 'theta')
    """

    def __init__(
        self, base: Family | str, series: str | Mapping[int, float], kind: str = "max", *, m: int | None = None
    ) -> None:
        super().__init__(base)
        if kind not in ("max", "min"):
            raise _unknown_name("kind", kind, ("max", "min"))
        self._series, self._kind = get_series(series, m), kind
        self._added = (self._series.theta,)
        self._options = {"series": series, "kind": kind} | self._series.options

    def _count(self, *shapes: Value) -> tuple[Series, str, Value]:
        return self._series, self._kind, shapes[-1]


def _kumaraswamy(*powers: Value) -> Chain:
    """Powers of the CDF and of the survival function, in turn."""
    return list(zip([Power(), Mirrored(Power()), Power()], powers, strict=False))


class GQLogarithmic(Compound):
    """S = log(1 − (1 − p)·g(G))/log p, where G is the CDF of `base` and g is a generator.

    Parameters
    ----------
    base : Family or str
    generator : str
        "identity", "exponentiated", "kumaraswamy", "exponentiated_kumaraswamy", "exponential", "power" or
        "odds_ratio".
    """

    _GENERATORS: dict[str, tuple[tuple[Parameter, ...], Any]] = {
        "identity": ((), _kumaraswamy),
        "exponentiated": ((Parameter("beta"),), _kumaraswamy),
        "kumaraswamy": ((Parameter("beta"), Parameter("xi")), _kumaraswamy),
        "exponentiated_kumaraswamy": ((Parameter("beta"), Parameter("xi"), Parameter("eta")), _kumaraswamy),
        "exponential": ((Parameter("beta", starts=(1.5, 0.0, 3.0, 6.0, 12.0)),), lambda s: [(BoundedHazard(), s)]),
        "power": ((Parameter("beta"),), lambda s: [(Power(), s), (Tilt(), -LOG_HALF)]),
        "odds_ratio": ((Parameter("beta"),), lambda s: [(OddsPower(), s)]),
    }

    def __init__(self, base: Family | str, generator: str) -> None:
        super().__init__(base)
        if generator not in self._GENERATORS:
            raise _unknown_name("generator", generator, self._GENERATORS)
        self._options = {"generator": generator}
        self._added = (*self._GENERATORS[generator][0], Parameter("p", UNIT, starts=(WALL, 0.0, -3.0, -7.0, -15.0)))

    def _chain(self, *added: Value) -> Chain:
        generate = self._GENERATORS[self._options["generator"]][1]
        return generate(*added[:-1]) + super()._chain(*added)

    def _count(self, *shapes: Value) -> tuple[Series, str, Value]:
        return get_series("logarithmic"), "min", -softplus(-shapes[-1])
