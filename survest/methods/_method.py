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
from survest.methods._existence import Obstacles
from survest.methods._result import Estimates


class Method(BaseEstimator):
    """A way to estimate any family from any lifetimes.

    A subclass has a `_name` and writes `_estimate`, for a whole batch, or `_estimate_one`.
    """

    _name: str
    _parameter_constraints: dict[str, Any] = {}
    _needs_a_maximum = True
    _is_maximum_likelihood = False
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
            is_free = len(fixed) < len(family._slots) or covariates is not None
            obstacles = Obstacles(family, batch, fixed, self._needs_a_maximum and is_free)
            if (sound := obstacles.reasons == "").all():
                results = self._estimate(Problem(family, batch, fixed, covariates), random_state)
            else:
                results = Estimates.failed(family, list(obstacles.reasons), _n_coefficients(covariates))
                if sound.any():
                    held = {index: np.broadcast_to(value, batch.size)[sound] for index, value in fixed.items()}
                    results.put(sound, self._estimate(Problem(family, batch.take(sound), held), random_state))
            obstacles.review(results)
            return results


def _n_coefficients(covariates: Covariates | None) -> int:
    return 0 if covariates is None else len(covariates.names)
