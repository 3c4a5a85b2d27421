"""One quantity across the candidates of a search, and its average by their weights."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, softmax

from survest.estimators._estimator import Estimator
from survest.estimators._predictions import log_survival_of
from survest.estimators._questions import checked_at, index_of
from survest.exceptions import _muted
from survest.families._curves import quiet
from survest.inference._fit import alpha_of
from survest.inference._quantities import CURVES
from survest.inference._rivals import Rivals
from survest.selection._evaluation import law

_NEGLIGIBLE = 1e-6  # a candidate of less weight must not make the average infinite, or withhold its interval
_COLUMNS = ["estimate", "se", "lower", "upper"]


def compared(rivals: Rivals, models: list[Any], quantity: str, X: Any, **asked: Any) -> pd.DataFrame:
    """`models` are those that did not fail."""
    ours = [each for each in models if isinstance(each, Estimator)]
    if not ours:
        raise ValueError("Only lifelines' fitters are in this search. Add one of survest's families.")
    if asked.get("alpha") is None:
        asked["alpha"] = alpha_of(ours[0])
    with _muted():  # an interval that is withheld is NaN, and results_ has the reason
        found = {id(each): each.estimate(quantity, X, **asked) for each in ours}
    tables = [found[id(each)] if id(each) in found else _bare(each, quantity, asked.get("at")) for each in models]
    weights = rivals.weights[: len(models)]
    counted = np.flatnonzero(weights > _NEGLIGIBLE)
    parts = np.array([tables[at][_COLUMNS].to_numpy().T for at in counted]).swapaxes(0, 1)
    average = _averaged(*parts, weights=weights[counted] / weights[counted].sum(), alpha=asked["alpha"])
    tables.append(pd.DataFrame(dict(zip(_COLUMNS, average, strict=True)), index=tables[0].index))
    tables = [table.assign(weight=weight) for table, weight in zip(tables, [*weights, 1.0], strict=True)]
    table = pd.concat(tables, keys=[*rivals.labels[: len(models)], "average"], names=["candidate"])
    return table.droplevel(1) if tables[0].index.tolist() == [quantity] else table


@quiet
def _bare(fitter: Any, quantity: str, at: Any) -> pd.DataFrame:
    """A lifelines fitter's estimate, with no interval."""
    at, (domain, linked) = checked_at(quantity, at), CURVES[quantity]
    values = domain.unlink(linked(law(fitter), at, 0.0)) * (at if quantity == "restricted_mean" else 1.0)
    return pd.DataFrame({"estimate": values}, index=index_of(quantity, at, None)).reindex(columns=_COLUMNS)


@quiet
def _averaged(*columns: np.ndarray, weights: np.ndarray, alpha: float) -> list[np.ndarray]:
    """The interval leaves alpha/2 in each tail of the candidates' own uncertainties, mixed by weight.

    Each of those is taken as two halves of normal laws, which meet at its estimate and give back its interval.
    """
    estimates, errors, lowers, uppers = columns
    mean = weights @ estimates
    se = np.sqrt(weights @ (errors**2 + (estimates - mean) ** 2))
    ends = []
    for own, share in ((lowers, alpha / 2), (uppers, 1 - alpha / 2)):
        low, high = own.min(axis=0), own.max(axis=0)
        for _ in range(80):  # halved on a scale that is logarithmic far out, since the ends may be decades apart
            middle = np.sinh(0.5 * np.arcsinh([low, np.minimum(high, 1e300)]).sum(axis=0))
            reach = np.where(middle < estimates, estimates - lowers, uppers - estimates)
            z = np.where(estimates == np.inf, -np.inf, (middle - estimates) / reach) * ndtri(1 - alpha / 2)
            is_short = weights @ ndtr(np.nan_to_num(z)) < share
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        ends.append(np.where(np.isnan(own).any(axis=0), np.nan, high))
    return [mean, se, np.minimum(ends[0], mean), np.maximum(ends[1], mean)]


def mixed_survival(weighted: list[tuple[Any, float]], X: Any, times: Any, conditional_after: Any = None) -> np.ndarray:
    """Each regression counts by its weight, and by how likely it makes the age that a unit has reached."""
    reached = [np.log(weight) + log_survival_of(model, X, conditional_after) for model, weight in weighted]
    shares = softmax(reached, axis=0)
    curves = [model.predict_survival(X, times, conditional_after) for model, _ in weighted]
    return np.einsum("mn,mn...->n...", shares, curves)
