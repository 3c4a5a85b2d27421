"""The base of every estimation method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from survest._likelihood._problem import Covariates, Problem
from survest._numerics._parallel import generator
from survest.data._batch import Batch
from survest.exceptions import NoEstimateError
from survest.families import Family
from survest.families._curves import quiet
from survest.methods._result import BOUNDARY, CONVERGED, Estimates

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


class Method(BaseEstimator):
    """A way to estimate any family from any lifetimes.

    A subclass has a `_name` and writes `_estimate`, for a whole batch, or `_estimate_one`.
    """

    _name: str
    _parameter_constraints: dict[str, Any] = {}
    _needs_a_maximum = True
    _batch_rows = 100_000  # how many rows, over all samples, to estimate at once; 0 if samples go one by one

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        seeds = generator(random_state).spawn(problem.batch.size)
        results = Estimates.failed(problem.family, [""] * len(seeds), _n_coefficients(problem.covariates))
        for index, seed in enumerate(seeds):
            try:
                results.put([index], self._estimate_one(problem.sample(index), seed))
            except NoEstimateError as error:
                results.message[index] = str(error)
        return results

    def _estimate_one(self, problem: Problem, random: np.random.Generator) -> Estimates:
        raise NotImplementedError

    def _objection(self, family: Family, batch: Batch, fixed: Mapping[int, Any]) -> str | None:
        """Why the method is not defined for this family or this kind of data, if it is not."""
        return None

    def _run(
        self,
        family: Family,
        batch: Batch,
        fixed: Mapping[int, Any],
        random_state: Any = None,
        covariates: Covariates | None = None,
    ) -> Estimates:
        """Estimate every sample. One that has no estimate gets the status "failed", and stops no other."""
        with np.errstate(all="ignore"):
            reasons, tied, touching = _obstacles(batch)
            spread_is_free = 1 in (slot for index, slot in enumerate(family._slots) if index not in fixed)
            if spread_is_free:
                reasons[tied & (reasons == "")] = _POINT_MASS
            if not self._needs_a_maximum or (len(fixed) == len(family._slots) and covariates is None):
                reasons[:], tied[:] = "", False
                reasons[~((batch.counts > 0) & ((batch.lower > 0) | (batch.upper < np.inf))).any(axis=1)] = _NO_FAILURES

            sound = reasons == ""
            if sound.all():
                results = self._estimate(Problem(family, batch, fixed, covariates), random_state)
            else:
                results = Estimates.failed(family, list(reasons), _n_coefficients(covariates))
                if sound.any():
                    held = {index: np.broadcast_to(value, batch.size)[sound] for index, value in fixed.items()}
                    results.put(sound, self._estimate(Problem(family, batch.take(sound), held), random_state))
            if (tied := tied & (results.status == BOUNDARY)).any():
                # Some families have no spread of their own, yet can narrow without end through a shape.
                collapsed = np.flatnonzero(tied)[log_widths(family, results.raw[tied]) < 0.1]
                results.put(
                    collapsed, Estimates.failed(family, [_POINT_MASS] * len(collapsed), _n_coefficients(covariates))
                )
            if spread_is_free and self._needs_a_maximum and touching.any():
                steep = touching & (results.status == CONVERGED)
                results.status[steep], results.message[steep], results.has_error[steep] = BOUNDARY, _ONE_STEP, False
            return results


def _n_coefficients(covariates: Covariates | None) -> int:
    return 0 if covariates is None else len(covariates.names)


def _obstacles(batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By sample: why there is no estimate, if so; whether one lifetime explains all rows; or one step in S does."""
    lower, upper, entry, weights = batch
    if weights is not None:
        lower, upper = np.where(weights > 0, lower, 0.0), np.where(weights > 0, upper, np.inf)
    survived = lower if entry is None else np.where(lower > entry, lower, 0.0)
    known = lower if entry is None else np.where(lower == upper, lower, survived)
    reached, failed_by = known.max(axis=1), upper.min(axis=1)
    reasons, tied = np.array([""] * batch.size, dtype=object), reached <= failed_by
    if entry is None and not tied.any():
        return reasons, tied, tied
    reasons[survived.max(axis=1) == 0], reasons[failed_by == np.inf] = _NO_SURVIVAL, _NO_FAILURES
    touching = (reached == failed_by) & ~(known == upper).any(axis=1)
    return reasons, tied & ~touching, touching


@quiet
def log_widths(family: Family, raw: np.ndarray) -> np.ndarray:
    """The distance between each law's quartiles, in log time."""
    quartiles = np.log([[0.25], [0.75]])
    y = family._log_quantile()(*raw.T[: 2 + len(family._shapes)], quartiles, quartiles[::-1])[0][..., 0]
    return y[1] - y[0]
