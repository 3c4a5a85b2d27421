"""How linear predictors move a family's coordinates. The value of a predictor in one row is its offset."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from survest._numerics._derivatives import Smooth
from survest._numerics._graph import Value, equals
from survest.families import Family
from survest.families._family import form_of
from survest.families._form import FIRST_SHAPE, LOCATION, SPREAD
from survest.families._transforms import Effect

EFFECTS = ("time", "hazard", "odds", "probit")


class Links:
    """For a family, an effect, and each predictor's target: a parameter's position, or None (first) for the effect.

    An effect that the family cannot absorb warps it. A row's law is then of `row_family`, which ends with one more
    shape, the effect's offset.
    """

    def __init__(self, family: Family, effect: str, targets: tuple[int | None, ...]) -> None:
        self.form, self.effect, self.targets = form_of(family), effect, targets
        self.stretches_time = None in targets and effect == "time"
        self.is_warped = (
            None in targets and effect != "time" and self.form.absorbed(effect, self._probe(0), 0.0) is None
        )
        # Unless moves add up, the law at the mean of X cannot stand in for the law at x = 0.
        self._moves_add_up = not targets or self._do_moves_add_up()
        self.is_warped |= not (self._moves_add_up or self.stretches_time)
        self.row_family = Effect(family, effect) if self.is_warped else family
        self.row_form = form_of(self.row_family)

    @classmethod
    def of(cls, family: Family, effect: str, targets: tuple[int | None, ...]) -> "Links":
        effect = effect if None in targets else "time"
        return form_of(family).cached(("links", effect, targets), lambda: cls(family, effect, targets))

    def cached(self, key: Any, make: Callable[[], Any]) -> Any:
        return self.form.cached((self.effect, self.targets, key), make)

    def _probe(self, seed: int) -> list[Value]:
        """A point of no special merit."""
        wobble = 0.3 + 0.1 * np.arange(self.form.n_raw) + 0.04 * np.sin(seed + np.arange(self.form.n_raw))
        return [float(each) * (slot in self.form.every_slot) for slot, each in enumerate(wobble)]

    def _offsets(self, seed: int) -> np.ndarray:
        return 0.02 * np.cos(seed + np.arange(len(self.targets)))

    def _do_moves_add_up(self) -> bool:
        first, second = self._offsets(0), self._offsets(1)
        in_turn = self._through_parameters(self._through_parameters(self._probe(0), first), second)
        return np.allclose(in_turn, self._through_parameters(self._probe(0), first + second), rtol=0, atol=1e-10)

    def _through_parameters(self, raw: Sequence[Value], offsets: Sequence[Value] | np.ndarray) -> list[Value]:
        form, moved = self.form, list(raw)
        if ancillary := [(at, each) for at, each in zip(self.targets, offsets, strict=True) if at is not None]:
            linked = form.to_linked(raw)
            for at, offset in ancillary:
                linked[at] = linked[at] + offset
            moved = form.to_raw(linked, raw)
            if all(form.slots[at] != LOCATION for at, _ in ancillary):  # a parameter that restates the scale follows
                moved[LOCATION] = raw[LOCATION]
        if self.stretches_time:
            moved[LOCATION] = moved[LOCATION] + offsets[0]
        elif None in self.targets and not self.is_warped:
            moved = form.absorbed(self.effect, moved, offsets[0]) or moved
        return moved

    def _changes(self, *variables: Value) -> list[Value]:
        """Of (*raw, *offsets): the move of the location, in spreads, and of each other coordinate."""
        raw, offsets = variables[: self.form.n_raw], variables[self.form.n_raw :]
        location, *rest = (new - old for new, old in zip(self._through_parameters(raw, offsets), raw, strict=True))
        return [location * np.exp(-raw[SPREAD]), *rest]

    @cached_property
    def changes(self) -> Smooth:
        return Smooth(self._changes, self.form.n_raw + len(self.targets))

    @cached_property
    def _rates(self) -> np.ndarray:
        """For each change and each offset, the constant ratio between them; NaN where there is none."""
        points = np.array([[*self._probe(seed), *self._offsets(seed)] for seed in range(3)])
        slopes = self.changes(*points.T, order=1)[1][:, :, self.form.n_raw :]
        return np.where(np.ptp(slopes, axis=0) < 1e-11, slopes[0].round(11), np.nan)

    def _simple_changes(self, raw: Sequence[Value], offsets: Sequence[Value]) -> list[Value]:
        """Most changes are multiples of the offsets, and a formula that says so is short and cannot overflow."""
        present = [at for at, offset in enumerate(offsets) if not equals(offset, 0)]
        return [
            sum((float(rates[at]) * offsets[at] for at in present), 0.0) if np.isfinite(rates[present]).all() else full
            for rates, full in zip(self._rates, self._changes(*raw, *offsets), strict=True)
        ]

    def rebased(self, raw: Sequence[Value], offsets: Sequence[Value]) -> list[Value]:
        """The member of the family that the offsets lead to. An effect that warps is left out."""
        if not self.targets:
            return list(raw)
        stretch, others = (offsets[0], [0.0, *offsets[1:]]) if self.stretches_time else (0.0, offsets)
        location, *rest = self._simple_changes(raw, others)
        location = raw[LOCATION] + stretch + (0.0 if equals(location, 0) else location * np.exp(raw[SPREAD]))
        return [location, *(old + change for old, change in zip(raw[SPREAD:], rest, strict=True))]

    @cached_property
    def rebasing(self) -> Smooth:
        n_raw = self.form.n_raw
        return Smooth(lambda *given: self.rebased(given[:n_raw], given[n_raw:]), n_raw + len(self.targets))

    def of_row(self, raw: Sequence[Value], offsets: Sequence[Value]) -> list[Value]:
        """A row's coordinates in `row_family`."""
        return self.rebased(raw, offsets) + list(offsets[: self.is_warped])

    def standardised(
        self, z: Value, raw: Sequence[Value], offsets: Sequence[Value]
    ) -> tuple[Value, Value, list[Value]]:
        """A row's own z, the rise in its log spread, and its shapes. An effect on time is in z already."""
        if not self.targets:
            return z, 0.0, list(raw[FIRST_SHAPE:])
        location, widening, *rest = self._simple_changes(raw, [0.0] * self.stretches_time + list(offsets))
        shapes = [old + change for old, change in zip(raw[FIRST_SHAPE:], rest, strict=True)]
        return (z - location) * np.exp(-widening), widening, shapes + list(offsets[: self.is_warped])

    @cached_property
    def twins(self) -> list[tuple[int, int]]:
        """The pairs of predictors of which either can undo the other, as an effect on time and one on the scale do."""
        slopes = [self.rebasing(*self._probe(0), *self._offsets(seed), order=1)[1] for seed in range(2)]
        moves = np.vstack(slopes)[:, self.form.n_raw :]
        pairs = combinations(range(self.is_warped, len(self.targets)), 2)
        return [pair for pair in pairs if np.linalg.matrix_rank(moves[:, pair], rtol=1e-9) < 2]

    def can_be_centred(self, held: Sequence[int]) -> list[bool]:
        """For each predictor, whether it may be fitted about the mean of X, with these parameters held or bounded."""
        probe = self._probe(0)
        before = np.array(self.form.to_linked(probe))
        after = (
            np.array(self.form.to_linked(self.rebased(probe, list(each)))) for each in 0.02 * np.eye(len(self.targets))
        )
        centred = [not (abs(each - before)[list(held)] > 1e-12).any() for each in after]
        return (
            [centred[0] and self._moves_add_up and not self.is_warped, *centred[1:]]
            if None in self.targets
            else centred
        )
