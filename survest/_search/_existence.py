"""Samples that hold no estimate, or none but in a limit."""

import numpy as np

from survest._likelihood._model import Model
from survest._search._estimates import BOUNDARY, CONVERGED, Estimates
from survest._search._limits import log_widths
from survest.data._batch import Batch
from survest.families._form import SPREAD

_POINT_MASS = (
    "No estimate exists: the failures are all tied, or could be, and no unit is known to outlive them, so the "
    "likelihood has no maximum as the spread shrinks. Collect a second distinct failure time, hold the shape with "
    "`fixed`, choose the exponential, or use method='bayes'."
)
_ONE_STEP = (
    "The likelihood has its best value at a limit, where the spread tends to 0: every row reaches one inspection time, "
    "and the data tell the survival there and nowhere else. Hold the shape with `fixed`, or choose the exponential."
)
_NO_FAILURES = (
    "No estimate exists: every row is right-censored, and at least one failure is needed. Check the coding of the "
    "events, or use method='bayes' with proper priors."
)
_NO_SURVIVAL = (
    "No estimate exists: every row is left-censored or ends at its entry, so no unit is known to have survived for "
    "any time. Add an earlier inspection, or use method='bayes' with proper priors."
)


class Obstacles:
    """What the rows alone tell of each sample. `reasons` says why it has no estimate, and is "" if it may have one."""

    def __init__(self, model: Model, batch: Batch, needs_a_maximum: bool) -> None:
        lower, upper, entry, weights = batch.lower, batch.upper, batch.entry, batch.weights
        if weights is not None:
            lower, upper = np.where(weights > 0, lower, 0.0), np.where(weights > 0, upper, np.inf)
        survived = lower if entry is None else np.where(lower > entry, lower, 0.0)
        known = lower if entry is None else np.where(lower == upper, lower, survived)
        reached, failed_by = known.max(axis=1), upper.min(axis=1)
        self.reasons, self._model = np.array([""] * batch.size, dtype=object), model
        self._tied = self._touching = np.zeros(batch.size, dtype=bool)
        if not needs_a_maximum:
            self.reasons[(lower.max(axis=1) == 0) & (failed_by == np.inf)] = _NO_FAILURES
        elif entry is not None or (reached <= failed_by).any():
            # Either one lifetime would explain every row, or one step of the survival curve would.
            touching = (reached == failed_by) & ~(known == upper).any(axis=1)
            self._tied = (reached <= failed_by) & ~touching
            if SPREAD in (slot for at, slot in enumerate(model.form.slots) if at not in model.held | model.limits):
                self.reasons[self._tied], self._touching = _POINT_MASS, touching
            self.reasons[survived.max(axis=1) == 0] = _NO_SURVIVAL
            self.reasons[failed_by == np.inf] = _NO_FAILURES

    def review(self, results: Estimates) -> None:
        """Correct the fits that an optimiser cannot tell from sound ones."""
        if self._tied.any():  # some families have no spread of their own, yet can narrow without end through a shape
            suspects = np.flatnonzero(self._tied & (results.status == BOUNDARY))
            results.fail(suspects[log_widths(self._model, results.raw[suspects]) < 0.1], _POINT_MASS)
        if self._touching.any():
            steep = self._touching & (results.status == CONVERGED)
            results.status[steep], results.message[steep] = BOUNDARY, _ONE_STEP
            results.withhold(steep)
