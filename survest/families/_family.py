"""The base of every family."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from survest._numerics._derivatives import Derivative
from survest._numerics._graph import Expr, Value
from survest._numerics._logspace import log1mexp
from survest.exceptions import _unknown_name
from survest.families._distribution import Distribution, Member
from survest.families._form import FIRST_SHAPE, Form
from survest.families._law import Law, Tails, numeric_inverse
from survest.families._parameters import REAL, UNIT, Parameter, exponent, scale

_KINDS: dict[str, Callable[[str], Parameter]] = {
    "scale": scale,
    "exponent": exponent,
    "positive": Parameter,
    "real": lambda name: Parameter(name, REAL),
    "probability": lambda name: Parameter(name, UNIT),
}
_DERIVED = ("_parameters", "_form")


class Family:
    """A parametric family of lifetime distributions. Call it with parameters to get a `Distribution`.

    To define your own, subclass it, declare ``parameters``, and write one of `log_survival` and `log_cdf` with
    arithmetic, ``numpy.where`` and the ufuncs of NumPy and ``scipy.special``. The density, the quantiles and all
    derivatives follow from that formula.

    Attributes
    ----------
    name : str
        By default, the name of the class.
    parameters : dict
        Each parameter's kind: ``"scale"`` and ``"exponent"`` (at most one of each), ``"positive"``, ``"real"`` or
        ``"probability"``. The formula gets ``x = (t / scale) ** exponent``, and the other parameters by name.

    Examples
    --------
    >>> class LinearHazard(Family):
    ...     parameters = {"scale": "scale", "wear": "positive"}
    ...
    ...     def log_survival(self, x, wear):
    ...         return -x - wear * x**2 / 2
    >>> float(LinearHazard()(scale=10, wear=2).hazard(5).round(6))
    0.2
    """

    parameters: Mapping[str, str] = {}
    _catalogue_entry: tuple[str, dict[str, Any]] | None = None
    _percentile_pairs: Any = None  # published probabilities for two-percentile estimates of location and spread
    _hazard_factor: int | None = None  # the parameter that multiplies the hazard, if one does
    _threshold = 0  # 1 if the support starts at z = 0, and −1 if it ends there
    _is_weibull = False  # exactly, with its scale and its exponent
    _sketch_cells = 40  # in which to summarise a large sample; 0 if the density jumps, so that no summary will do
    _advice = "Choose a simpler family, or hold a parameter with `fixed`."  # for a fit at a limit
    _objection: str | None = None  # why the family cannot be fitted, if it cannot

    def log_survival(self, x: Any, **shapes: Any) -> Any:
        """log S, at the standardised time x. Override this or `log_cdf`."""
        raise NotImplementedError(f"{self.name} must define log_survival or log_cdf.")

    def log_cdf(self, x: Any, **shapes: Any) -> Any:
        """log F, at the standardised time x. Override this or `log_survival`."""
        raise NotImplementedError(f"{self.name} must define log_survival or log_cdf.")

    @property
    def name(self) -> str:
        """The family's name in tables and messages."""
        return self._catalogue_entry[0] if self._catalogue_entry else self._describe()

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters, in order."""
        return self._form.names

    def __call__(self, *values: float, **named: float) -> Distribution:
        """The member of the family with these parameters, given in order or by name."""
        names = self.parameter_names
        given = self._form.checked([*zip(names, values, strict=False), *named.items()])
        if len(given) < len(names) or len(values) > len(names):
            raise ValueError(f"{self.name} needs one value for each of {', '.join(names)}.")
        linked = [each.domain.link(given[each.name]) for each in self._form.parameters]
        with np.errstate(all="ignore"):
            raw = np.array(self._form.to_raw(linked), dtype=float)
            if not all(each > -1e-9 for each in self._form.margins(*raw[FIRST_SHAPE:])):
                raise ValueError(
                    f"With these parameters the survival curve of {self.name} would rise, so it is no law."
                )
        return Member(self, raw, {name: given[name] for name in names})

    def __repr__(self) -> str:
        if self._catalogue_entry is None:
            return self._describe()
        name, options = self._catalogue_entry
        return f"get_family({name!r}{''.join(f', {key}={value!r}' for key, value in options.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __sklearn_clone__(self) -> Family:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _DERIVED}

    def __setattr__(self, name: str, value: Any) -> None:
        # A formula may read the attribute, so nothing derived from the old value can be kept.
        object.__setattr__(self, "__dict__", self.__getstate__())
        object.__setattr__(self, name, value)

    # What a built-in family overrides.

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:
        kinds = list(self.parameters.values())
        if not kinds or kinds.count("scale") > 1 or kinds.count("exponent") > 1:
            raise ValueError(f"{self.name} must declare `parameters`, with at most one scale and one exponent.")
        for kind in set(kinds) - _KINDS.keys():
            raise _unknown_name("kind of parameter", kind, _KINDS)
        return tuple(_KINDS[kind](name.rstrip("_")) for name, kind in self.parameters.items())

    def _law(self, z: Value, *shapes: Value) -> Law:
        """The standard law at z. This one follows from a user's formula."""
        z = Expr(np.positive, (z,))  # a node of its own, to differentiate by
        tails, given = self._user_tails(z, *shapes)
        rate = np.log(abs(Derivative(z)(tails[given])))
        law = Law.of(tails, rate + tails[given])
        return law._replace(log_hazard=rate) if given else law._replace(log_reverse_hazard=rate)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        """The z with these tails."""
        return self._solve(tails, 0.0, *shapes)

    def _rough_quantile(self, tails: Tails, *shapes: Value) -> Value:
        """Near enough to `_quantile` to steer the optimiser, where that one is slow."""
        return self._quantile(tails, *shapes)

    def _reach(self, *shapes: Value) -> Tails | None:
        """The tails at infinity, if the family can have a cured fraction."""

        def can_be_cured() -> bool:
            with np.errstate(all="ignore"):
                corners = np.array(np.meshgrid(*([-1.0, 1.0] for _ in shapes), 0.0))[:-1]
                return bool(np.any(self._user_tails(np.array(np.inf), *corners)[0].log_sf > -30))

        return self._user_tails(700.0, *shapes)[0] if self._form.cached("probe", can_be_cured) else None

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        raw: list[Value] = [0.0] * self._form.n_raw
        for each, slot, value in zip(self._parameters, self._form.every_slot, linked, strict=True):
            raw[slot] = each.coordinate(value)
        return raw

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        return [each.linked(raw[slot]) for each, slot in zip(self._parameters, self._form.every_slot, strict=True)]

    def _describe(self) -> str:
        return type(self).__name__

    def _identity(self) -> tuple[Any, ...]:
        """Equal for families with the same formulas and parameters."""
        state = self.__getstate__() | {"_catalogue_entry": None}
        return type(self), repr([(key, np.asarray(state[key]).tolist()) for key in sorted(state)])

    def _structure(self) -> tuple[Any, ...]:
        """Equal for families with the same formulas, wherever their placed parameters lie."""
        return self._identity()

    def _placed_values(self) -> list[float]:
        """The linked values of the placed parameters."""
        return []

    def _placed_on(self, sample: Any) -> tuple[Family, str]:
        """The family with those parameters placed on a `Sample`, and anything to say about it."""
        placed = {name: each._placed_on(sample) for name, each in self._arguments.items() if isinstance(each, Family)}
        if all(family is self._arguments[name] for name, (family, _) in placed.items()):
            return self, ""
        arguments = self._arguments | {name: family for name, (family, _) in placed.items()}
        return type(self)(**arguments), " ".join(note for _, note in placed.values()).strip()

    @property
    def _arguments(self) -> dict[str, Any]:
        """Of a family that is made from others."""
        return {}

    @property
    def _core(self) -> Family:
        """The family inside any transforms. Its coordinates come first, and it answers the next four questions."""
        return self

    def _margins(self, *shapes: Value) -> list[Value]:
        """Concave functions that are all positive just where the formula is a law."""
        return []

    def _mended(self, *shapes: Value) -> list[Value]:
        """The same shapes, or where they are no law, near ones that are."""
        return list(shapes)

    def _landmarks(self, *shapes: Value) -> list[Value]:
        """The z's at which a quadrature should cut, besides the quantiles."""
        return []

    def _spanned(self, shapes: Sequence[Value], ends: Sequence[Value], tails: Sequence[Tails]) -> list[Value] | None:
        """For a family with no scale, if it can tell: shapes that give about these tails at two log times."""
        return None

    def _absorbed(self, effect: str, raw: Sequence[Value], eta: Value) -> list[Value] | None:
        """The member that an effect on "hazard", "odds" or "probit" makes of this one, if it is always a member."""
        if effect != "hazard" or self._hazard_factor is None:
            return None
        linked = self._to_linked(raw)
        linked[self._hazard_factor] = linked[self._hazard_factor] + eta
        return self._to_raw(linked)

    # What follows from it.

    @cached_property
    def _form(self) -> Form:
        return Form(self)

    def _solve(self, tails: Tails, guess: Value, *shapes: Value) -> Value:
        return self._form.cached("inverse", lambda: numeric_inverse(self._law, len(shapes)))(tails, guess, *shapes)

    def _user_tails(self, z: Value, *shapes: Value) -> tuple[Tails, int]:
        """The tails from a user's formula, and which of the two it gives."""
        names = [name for name, kind in self.parameters.items() if kind not in ("scale", "exponent")]
        values = [each.domain.unlink(each.linked(shape)) for each, shape in zip(self._form.shapes, shapes, strict=True)]
        given = int(type(self).log_survival is not Family.log_survival)
        tail = (self.log_cdf, self.log_survival)[given](np.exp(z), **dict(zip(names, values, strict=True)))
        return Tails(log1mexp(tail), tail) if given else Tails(tail, log1mexp(tail)), given


def form_of(family: Family) -> Form:
    return family._form
