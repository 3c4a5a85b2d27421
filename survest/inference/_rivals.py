"""The candidates of a search, as the packages beneath it see them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survest.data import Lifetimes
from survest.families import Distribution
from survest.families._derived import Averaged
from survest.methods.bayes._posterior import UnavailableError


@dataclass
class Rivals:
    """Lists follow the search's table, best first."""

    labels: list[str]  # each family, with whatever else tells the candidates apart
    criterion: str
    weights: np.ndarray  # they sum to 1: if no candidate is sound, the best stands alone
    note: str  # what the search warned of
    rows: Lifetimes | None
    plain_laws: list[Distribution] | None  # None in a regression

    @property
    def data(self) -> Lifetimes:
        if self.rows is None:
            raise UnavailableError("This needs the training rows, and the search is without its data.")
        return self.rows

    @property
    def has_covariates(self) -> bool:
        return self.plain_laws is None

    @property
    def laws(self) -> list[Distribution]:
        """Of the candidates that did not fail, which come first."""
        if self.plain_laws is None:
            raise ValueError("This is for a search without covariates. In a regression each row has a law of its own.")
        return self.plain_laws

    @property
    def average(self) -> Distribution:
        return Averaged([self.laws[at] for at in np.flatnonzero(self.weights)], self.weights[self.weights > 0])


class HoldsRivals:
    """A search, as the packages beneath it see it."""

    best_estimator_: Any

    def _rivals(self) -> Rivals:
        raise NotImplementedError


def rivals_of(search: Any) -> Rivals:
    if not isinstance(search, HoldsRivals):
        raise ValueError(f"This is for a fitted FamilySearch, not for a {type(search).__name__}.")
    return search._rivals()
