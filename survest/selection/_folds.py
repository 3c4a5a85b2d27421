"""Folds of units, so that a row with a count is shared among them."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from survest.data import Lifetimes
from survest.data._lifetimes import cluster_codes
from survest.exceptions import _warn

Fold = tuple[np.ndarray, np.ndarray]  # the training and the test weights


def folds(cv: Any, data: Lifetimes, random: np.random.Generator) -> list[Fold]:
    """A number of folds keeps clusters whole. A splitter splits rows as it sees fit."""
    weights, failed, clusters = data.weights, data.upper < np.inf, cluster_codes(data)
    if not isinstance(cv, Integral):
        return _split_rows(check_cv(cv), weights, failed, clusters)
    if clusters is None:
        units = np.ceil(weights)
        each = weights / np.maximum(units, 1)
        return [((units - count) * each, count * each) for count in _dealt(int(cv), units, failed, random, "units")]
    present, failures = np.bincount(clusters, weights) > 0, np.bincount(clusters, weights * failed)
    tested = (count[clusters] for count in _dealt(int(cv), 1.0 * present, failures > 0, random, "clusters"))
    return [(weights * (1 - each), weights * each) for each in tested]


def _dealt(cv: int, units: np.ndarray, failed: np.ndarray, random: np.random.Generator, what: str) -> list[np.ndarray]:
    """How many of each row's units each fold gets. Shuffled within failures and the rest, they are dealt in turn."""
    if units.sum() < cv:
        raise ValueError(f"cv={cv} needs at least {cv} {what}, but there are {units.sum():g}. Lower cv.")
    order, dealt = np.lexsort((random.random(len(units)), failed)), np.empty(len(units))
    dealt[order] = np.cumsum(units[order])
    return [(dealt + fold) // cv - (dealt - units + fold) // cv for fold in range(cv)]


def _split_rows(splitter: Any, weights: np.ndarray, failed: np.ndarray, clusters: np.ndarray | None) -> list[Fold]:
    rows, takes_groups = np.arange(len(weights)), get_routing_for_object(splitter).consumes("split", ["groups"])
    if takes_groups and clusters is None:
        raise ValueError(f"{type(splitter).__name__} needs groups. Give them as Lifetimes(..., clusters=...).")
    splits = splitter.split(np.zeros((len(rows), 1)), failed, *[clusters] * bool(takes_groups))
    found = [tuple(weights * np.bincount(rows[part], minlength=len(rows)) for part in split) for split in splits]
    if not found:
        raise ValueError("cv gives no folds. Pass a number of folds, a splitter, or a list of index pairs.")
    if clusters is not None and any(np.isin(clusters[train > 0], clusters[test > 0]).any() for train, test in found):
        _warn("cv splits some clusters, which favours candidates that overfit. Use a number of folds, or GroupKFold.")
    return found  # type: ignore[return-value]
