"""The base of every estimation method."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._numerics._parallel import generator
from survest._search._estimates import Estimates
from survest._search._existence import Obstacles
from survest._search._global import posed
from survest.data._batch import Batch
from survest.exceptions import NoEstimateError


class Method(BaseEstimator):
    """A way to estimate any model from any lifetimes.

    A subclass has a `_name` and writes `_estimate`, for a whole batch, or `_estimate_one`.
    """

    _name: str
    _parameter_constraints: dict[str, Any] = {}
    _needs_a_maximum = True
    _is_maximum_likelihood = False
    _has_errors = True
    _batch_rows = 100_000  # how many rows, over all samples, to estimate at once; 0 if samples go one by one

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        seeds = generator(random_state).spawn(problem.batch.size)
        results = Estimates.failed(problem.model, [""] * len(seeds))
        for index, seed in enumerate(seeds):
            try:
                results.put([index], self._estimate_one(problem.sample(index), seed))
            except NoEstimateError as error:
                results.message[index] = str(error)
        return results

    def _estimate_one(self, problem: Problem, random: np.random.Generator) -> Estimates:
        raise NotImplementedError

    def _objection(self, model: Model, batch: Batch) -> str | None:
        """Why the method is not defined for this model or this kind of data, if it is not."""
        return None

    def _without_search(self, model: Model, batch: Batch) -> Estimates | None:
        return None

    def _run(self, model: Model, batch: Batch, random_state: Any = None) -> Estimates:
        with np.errstate(all="ignore"):
            if (known := self._without_search(model, batch)) is not None:
                return known
            obstacles = Obstacles(model, batch, self._needs_a_maximum and model.n_free > 0)
            if (sound := obstacles.reasons == "").all():
                results = self._estimate(posed(model, batch), random_state)
            else:
                results = Estimates.failed(model, list(obstacles.reasons))
                if sound.any():
                    results.put(sound, self._estimate(posed(model, batch.take(sound)), random_state))
            obstacles.review(results)
            return results
