"""Maximum likelihood."""

from typing import Any

import numpy as np

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._search._direct import direct_maximum
from survest._search._estimates import BOUNDARY, Estimates
from survest._search._global import identifiable, posed, search
from survest._search._verdict import report
from survest.data._batch import Batch
from survest.methods._method import Method


class MLE(Method):
    """Maximum likelihood, ``method="mle"``: the highest maximum, with errors from the exact observed information."""

    _name = "mle"
    _is_maximum_likelihood = True

    def _without_search(self, model: Model, batch: Batch) -> Estimates | None:
        return direct_maximum(model, batch)

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        results = _maximum(problem)
        for sample in np.flatnonzero(results.status == BOUNDARY) if problem.design is not None else ():
            if (other := _among_failures(problem.sample(sample))) is not None:
                again = _maximum(other)
                if again.log_likelihood[0] > results.log_likelihood[sample] - 1e-6:
                    results.put([sample], again)
        return results


def _maximum(problem: Problem) -> Estimates:
    reduced = identifiable(problem)
    return report(problem, reduced, search(reduced))


def _among_failures(problem: Problem) -> Problem | None:
    """A wild value in a censored row can set its column's scale, and then a sound coefficient seems to run away."""
    batch = problem.batch
    other = posed(problem.model, batch, among=batch.counts * (batch.upper < np.inf))
    assert problem.design is not None and other.design is not None
    is_wild = (problem.design.sizes > 30 * other.design.sizes).any() and not problem.model.penalizer
    return other if is_wild and other.design.rank[0] == problem.design.rank[0] else None
