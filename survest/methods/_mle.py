"""Maximum likelihood."""

from typing import Any

from survest._likelihood._problem import Problem
from survest.methods._method import Method
from survest.methods._report import identifiable, report
from survest.methods._result import Estimates
from survest.methods._search import search


class MLE(Method):
    """Maximum likelihood, ``method="mle"``: the highest maximum, with errors from the exact observed information."""

    _name = "mle"
    _is_maximum_likelihood = True

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        reduced = identifiable(problem)
        return report(problem, reduced, search(reduced))
