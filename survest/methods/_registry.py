"""Methods by name."""

from collections.abc import Mapping
from typing import Any

from survest.data._batch import Batch
from survest.exceptions import _unknown_name
from survest.families import Family
from survest.methods import EM, MLE, Bayes, EBayes, LeastSquares, MaximumSpacing, Percentile, TwoPercentile
from survest.methods._method import Method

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


def require_applicable(method: Method, family: Family, batch: Batch, fixed: Mapping[int, Any]) -> None:
    if objection := method._objection(family, batch, fixed):
        others = ", ".join(repr(name) for name, each in METHODS.items() if not each()._objection(family, batch, fixed))
        raise ValueError(f"The method {method._name!r} does not apply here: {objection}. These methods do: {others}.")
