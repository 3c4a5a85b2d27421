"""Regressions that cannot be fitted as they are posed, or do not mean what they seem to."""

import numpy as np

from survest._likelihood._model import Model
from survest.data import Lifetimes
from survest.data._lifetimes import cluster_codes
from survest.families._form import LOCATION


def require_smooth(model: Model) -> None:
    form = model.form
    if model.links.stretches_time and not form.has_scale:
        raise ValueError(
            f"{form.name} has no scale parameter for covariates to stretch. Choose another family, or effect='hazard'."
        )
    moved = [
        LOCATION if at is None else form.slots[at]
        for at, _ in model.predictors
        if at is not None or model.effect == "time"
    ]
    if form.threshold and LOCATION in moved:
        raise ValueError(
            f"The scale of {form.name} is an end of its support, so the likelihood has no smooth maximum in the "
            "coefficients. Choose another family, such as 'lomax'."
        )


def changes_with_time(data: Lifetimes, matrix: np.ndarray) -> bool:
    """Whether some cluster has a row that starts where another stops, with other covariates."""
    if (codes := cluster_codes(data)) is None or not data.entry.any():
        return False
    order = np.lexsort((data.entry, codes))
    earlier, later = order[:-1], order[1:]
    follows = (codes[earlier] == codes[later]) & (data.entry[later] == data.lower[earlier])
    return bool((matrix[earlier[follows]] != matrix[later[follows]]).any())
