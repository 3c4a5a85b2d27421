"""A model and a method: all that it takes to fit any data in the same way."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._failures import Failures
from survest._likelihood._model import Model
from survest._numerics._parallel import generator
from survest._search._estimates import FAILED, Estimates
from survest.data._batch import Batch
from survest.exceptions import NoEstimateError, _unknown_name
from survest.families._placed import Sample
from survest.methods._distance import LeastSquares, MaximumSpacing, Percentile
from survest.methods._em import EM
from survest.methods._method import Method
from survest.methods._mle import MLE
from survest.methods._two_percentile import TwoPercentile
from survest.methods.bayes._bayes import Bayes
from survest.methods.bayes._e_bayes import EBayes

METHODS: dict[str, type[Method]] = {
    each._name: each for each in (MLE, EM, Percentile, TwoPercentile, LeastSquares, MaximumSpacing, Bayes, EBayes)
}


def get_method(method: str | Method) -> Method:
    if isinstance(method, Method):
        method._validate_params()
        return method
    if (name := str(method).lower().replace("-", "_")) not in METHODS:
        raise _unknown_name("method", method, METHODS)
    return METHODS[name]()


def name_of(method: str | Method) -> str:
    return get_method(method)._name


class Recipe(NamedTuple):
    """The plain-named face of a `Method`, whose own members are private because users hold it."""

    model: Model
    method: Method

    @property
    def method_name(self) -> str:
        return self.method._name

    @property
    def is_maximum_likelihood(self) -> bool:
        return self.method._is_maximum_likelihood

    @property
    def needs_a_maximum(self) -> bool:
        return self.method._needs_a_maximum

    @property
    def has_errors(self) -> bool:
        """Whether the method has standard errors of its own."""
        return self.method._has_errors

    def samples_at_once(self, rows: int) -> int:
        """How many samples of this many rows make one chunk of work."""
        return int(np.clip(self.method._batch_rows // (rows * (1 + self.model.n_coefficients // 4)), 1, 1000))

    def objection(self, batch: Batch) -> str | None:
        """Why the method is not defined for this model or this kind of data, and which methods are."""
        if self.model.form.objection:
            return f"{self.model.form.name} cannot be fitted: {self.model.form.objection}."
        if not (objection := self.method._objection(self.model, batch)):
            return None
        others = ", ".join(repr(name) for name, each in METHODS.items() if not each()._objection(self.model, batch))
        return f"The method {self.method_name!r} does not apply here: {objection}. These methods do: {others}."

    def placed_on(self, sample: Sample) -> tuple[Recipe, str]:
        """With any knots or breakpoints placed, and what is to be said of them."""
        family, note = self.model.form.placed_on(sample)
        if family is self.model.family:
            return self, note
        names = self.model.form.names
        if family.parameter_names != names and (self.model.held or self.model.limits or any(self.model.links.targets)):
            raise NoEstimateError(f"No estimate exists: {note} That leaves other parameters than those that are named.")
        return self._replace(model=replace(self.model, family=family)), note

    def fitted(self, batch: Batch, random_state: Any = None) -> tuple[Recipe, Estimates]:
        """The estimate of one sample, and the recipe as it was placed on that."""
        try:
            recipe, note = self.placed_on(Failures(batch)) if self.model.form.placed_slots else (self, "")
        except NoEstimateError as error:
            return self, Estimates.failed(self.model, [str(error)])
        estimates = recipe._estimates(batch, random_state)
        if note and estimates.status[0] != FAILED:
            estimates.say(0, note)
        return recipe, estimates

    def run(self, batch: Batch, random_state: Any = None) -> Estimates:
        """Estimate every sample. One that has no estimate gets the status "failed", and stops no other.

        Knots that are not placed yet are placed on each sample, and its `raw` holds them.
        """
        if self.model.form.is_placed:
            return self._estimates(batch, random_state)
        message = "No estimate exists: tied failures make some knots or breakpoints equal. Ask for fewer."
        results = Estimates.failed(self.model, [message] * batch.size)
        for sample, seed in enumerate(generator(random_state).spawn(batch.size)):
            recipe, estimates = self.fitted(batch.take([sample]), seed)
            if recipe.model.names == self.model.names:
                results.put([sample], estimates)
        return results

    def _estimates(self, batch: Batch, random_state: Any) -> Estimates:
        estimates = self.method._run(self.model, batch, random_state)
        if self.model.fixed:  # as they were given, and not as they come back from their coordinates
            for at, value in self.model.form.by_position(self.model.fixed).items():
                estimates.values[np.isfinite(estimates.raw[:, 0]), at] = value
        for at, ends in self.model.form.by_position(self.model.bounds).items() if self.model.bounds else ():
            inside = (values := estimates.values[:, at]).clip(*ends)
            np.copyto(values, inside, where=np.isclose(values, inside, rtol=1e-9, atol=0))  # rounding has crossed it
        return estimates
