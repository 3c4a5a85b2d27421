"""Folds of units, so that a row with a count is shared among them."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from survest.data import Lifetimes


def folds(cv: Any, data: Lifetimes, random: np.random.Generator) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each fold's training and test weights. A splitter splits rows as it sees fit."""
    weights, failed = data.weights, data.upper < np.inf
    if not isinstance(cv, Integral):
        splits = check_cv(cv).split(np.zeros((len(data), 1)), failed)
        return [
            tuple(weights * np.bincount(np.arange(len(data))[rows], minlength=len(data)) for rows in split)
            for split in splits
        ]

    # Shuffled within the failures and within the rest, the units are dealt out like cards.
    order, units = np.lexsort((random.random(len(data)), failed)), np.ceil(weights)
    if units.sum() < cv:
        raise ValueError(f"cv={cv} needs at least {cv} units, but there are {units.sum():g}. Lower cv.")
    dealt = np.empty(len(data))
    dealt[order] = np.cumsum(units[order])
    counts = ((dealt + fold) // cv - (dealt - units + fold) // cv for fold in range(int(cv)))
    each = weights / np.maximum(units, 1)
    return [((units - count) * each, count * each) for count in counts]
