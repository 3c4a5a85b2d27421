"""The partitions as they are seen by a family that places knots on them."""

from functools import cached_property, partial

import numpy as np

from survest._likelihood._failures import Failures
from survest._numerics._summaries import Cells, quantile_ends
from survest.studies._partition_survey import Survey
from survest.studies._partitions import Partition, Partitions


class AllFailures:
    """It answers as `Failures` would of all the rows, and makes a pass only where the survey cannot tell."""

    def __init__(self, parts: Partitions, survey: Survey) -> None:
        self._parts, self._survey = parts, survey

    @cached_property
    def _sampled(self) -> Failures:
        return Failures(self._survey.sample)

    def _count(self, within: Cells | None) -> Cells:
        return self._parts.gather(partial(_cells, within), Cells.merged)

    @cached_property
    def _every(self) -> Cells:
        return self._count(None)

    def failure_quantiles(self, shares: np.ndarray) -> np.ndarray:
        failures = self._survey.strata[True]
        unit = failures.weight / failures.n_rows if self._survey.totals["fractional_failures"] else 1.0
        low, high, part = quantile_ends(self._every, self._count, shares, unit)
        return low * (high / low) ** part

    def has_failure_times(self, count: int) -> bool:
        return self._sampled.has_failure_times(count) or len(self._every.low) >= count

    def is_at_risk(self, start: float, end: float) -> bool:
        return self._sampled.is_at_risk(start, end) or self._parts.gather(partial(_is_at_risk, start, end), any)


def _cells(within: Cells | None, part: Partition) -> Cells:
    failed = part.lifetimes.event_observed & (part.lifetimes.weights > 0)
    return Cells.of(part.lifetimes.lower[failed], part.lifetimes.weights[failed], within)


def _is_at_risk(start: float, end: float, part: Partition) -> bool:
    return Failures(part.batch(None)).is_at_risk(start, end)
