"""The piecewise exponential. Each coordinate is the log of the hazard that a piece adds over its own length."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from survest._numerics._graph import Value
from survest._numerics._logspace import log1mexp, log_add
from survest.exceptions import NoEstimateError
from survest.families._family import Family
from survest.families._law import Law, Tails
from survest.families._parameters import Parameter
from survest.families._placed import Placed, Sample, increasing_times, shapes_of, whole_number

_ROUNDING = 1e-12  # in log time: a failure this near a breakpoint is on it, and belongs to the earlier piece


def _log_lengths(cuts: Sequence[Value]) -> list[Value]:
    """The last piece has no end, and is measured by its start."""
    return [*cuts[:1], *(end + log1mexp(start - end) for start, end in pairwise(cuts)), cuts[-1] if cuts else 0.0]


class PiecewiseExponential(Placed):
    """The hazard is constant between breakpoints. Get one from ``get_family("piecewise_exponential")``."""

    _word = "breakpoints"
    _advice = "A piece may have no failures: join it to its neighbour, with other `breakpoints`."
    _sketch_cells = 0

    def __init__(self, breakpoints: Any = None, n_pieces: int | None = None) -> None:
        self._times = None if breakpoints is None else increasing_times(breakpoints, "breakpoints", 0)
        wanted = whole_number(4 if n_pieces is None else n_pieces, "n_pieces", 1) - 1
        self._n_times = wanted if self._times is None else len(self._times)
        if n_pieces is not None and wanted != self._n_times:
            raise ValueError(f"n_pieces={n_pieces} needs {wanted} breakpoints, not {self._n_times}. Give one option.")

    @property
    def breakpoints(self) -> np.ndarray | None:
        """The times at which the hazard steps; None until they are placed."""
        return None if self._times is None else np.array(self._times)

    @property
    def _free(self) -> list[Parameter]:
        return [Parameter(f"lambda_{at}", sign=-1.0, starts=(0.0,), wall=150.0) for at in range(self._n_times + 1)]

    def _structure(self) -> tuple[Any, ...]:
        return PiecewiseExponential, self._n_times

    def _placed_on(self, sample: Sample) -> tuple[Family, str]:
        if self._times is None:
            self._require_failure_times(sample, min(self._n_times + 1, 2), "n_pieces")
            *cuts, _ = np.unique(sample.failure_quantiles(np.linspace(0, 1, self._n_times + 2)[1:]))
            self._require_failure_times(sample, len(cuts) + 1, "n_pieces")
            return self._with_times(np.array(cuts))
        for at, (start, end) in enumerate(pairwise([0.0, *self._times, np.inf])):
            if not sample.is_at_risk(start, end):
                raise NoEstimateError(
                    f"No estimate exists: no unit is seen in the piece from {start:g} to {end:g}, so nothing tells "
                    f"lambda_{at}. Drop that breakpoint."
                )
        return self, ""

    def _law(self, z: Value, *shapes: Value) -> Law:
        levels, cuts = self._split(shapes)
        log_rates = [level - length for level, length in zip(levels, _log_lengths(cuts), strict=True)]
        log_so_far, log_hazard, before = log_rates[0] + z, log_rates[0], levels[0]
        for cut, level, log_rate in zip(cuts, levels[1:], log_rates[1:], strict=True):
            is_past = z > cut + _ROUNDING
            since = z + log1mexp(np.minimum(cut - z, -_ROUNDING))
            log_so_far = np.where(is_past, log_add(before, log_rate + since), log_so_far)
            log_hazard, before = np.where(is_past, log_rate, log_hazard), log_add(before, level)
        return Law.of_hazard(log_so_far, log_hazard + z)

    def _quantile(self, tails: Tails, *shapes: Value) -> Value:
        (levels, cuts), wanted = self._split(shapes), tails.log_cumulative_hazard
        lengths = _log_lengths(cuts)
        z, before = wanted - levels[0] + lengths[0], levels[0]
        for cut, level, length in zip(cuts, levels[1:], lengths[1:], strict=True):
            rest = wanted + log1mexp(np.minimum(before - wanted, 0.0))
            z, before = np.where(wanted > before, log_add(cut, rest - level + length), z), log_add(before, level)
        return z

    def _spanned(self, shapes: Sequence[Value], ends: Sequence[Value], tails: Sequence[Tails]) -> list[Value]:
        (low, high), cuts = (each.log_cumulative_hazard for each in tails), self._split(shapes)[1]
        if not cuts:
            return [high - ends[1]]
        slope = (high - low) / (ends[1] - ends[0])
        so_far = [high + slope * np.clip(cut - ends[1], ends[0] - ends[1] - 1, 0.0) for cut in cuts]
        shares = [log1mexp(slope * (start - end)) for start, end in pairwise(cuts)]
        return [so_far[0], *map(np.add, so_far[1:], shares), high + np.log(slope), *cuts]

    def _absorbed(self, effect: str, raw: Sequence[Value], eta: Value) -> list[Value] | None:
        levels, cuts = self._split(shapes_of(raw))
        return [*raw[:2], *(level + eta for level in levels), *cuts] if effect == "hazard" else None

    def _to_linked(self, raw: Sequence[Value]) -> list[Value]:
        levels, cuts = self._split(shapes_of(raw))
        return [*map(np.subtract, _log_lengths(cuts), levels), *cuts]

    def _to_raw(self, linked: Sequence[Value]) -> list[Value]:
        return [0.0, 0.0, *self._to_linked([0.0, 0.0, *linked])]  # the map is its own inverse
