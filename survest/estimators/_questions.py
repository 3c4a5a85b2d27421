"""What users ask of a fit, as quantities with the labels of their rows."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survest._likelihood._model import Model
from survest.data import _checks
from survest.estimators._summary import rows_of
from survest.exceptions import _unknown_name
from survest.families._curves import probabilities
from survest.inference._quantities import Contrast, Curve, Quantity, Value

# Each quantity, and what it is given at.
QUANTITIES = {
    **dict.fromkeys(("survival", "hazard", "cumulative_hazard", "restricted_mean"), "time"),
    "quantile": "share",
    "mean": None,
    "cure": None,
}


class Settings(NamedTuple):
    """Rows of covariates. A model without covariates has one row, with no columns and no label."""

    matrix: np.ndarray
    weights: np.ndarray
    labels: pd.Index | None

    def mixed(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows, and their shares."""
        if not self.matrix.shape[1]:
            return self.matrix[:1], np.ones(1)
        rows, alike = np.unique(self.matrix, axis=0, return_inverse=True)
        return rows, np.bincount(alike.ravel(), self.weights) / self.weights.sum()


def checked_at(name: str, at: Any) -> np.ndarray:
    """The times or shares at which a quantity is asked for; for one that takes neither, a placeholder."""
    if (kind := QUANTITIES.get(name, "time")) is None:
        if at is not None:
            other = "Use 'restricted_mean' for the mean up to a time." if name == "mean" else "Leave it out."
            raise ValueError(f"The quantity {name!r} takes no `at`. {other}")
        return np.zeros(1)
    if at is None or not np.size(at):
        example = "the shares that have failed, such as at=[0.1, 0.5]" if kind == "share" else "times, such as at=[5]"
        raise ValueError(f"The quantity {name!r} needs {example}.")
    values = _checks.numbers(np.ravel(at), "at", infinite=True)
    if name == "restricted_mean" and np.isinf(values).any():
        raise ValueError("A restricted mean needs finite times. For the whole of life, estimate 'mean'.")
    return probabilities(values) if kind == "share" else values


def index_of(name: str, at: np.ndarray, labels: pd.Index | None) -> pd.Index:
    if (kind := QUANTITIES.get(name, "time")) is None:
        return pd.Index([name]) if labels is None else labels
    if labels is None:
        return pd.Index(at, name=kind)
    return pd.MultiIndex.from_product([labels.to_flat_index(), at], names=[labels.name or "row", kind])


def estimand(
    model: Model, name: str, at: Any, rows: Settings, versus: Settings | None, average: bool, contrast: str
) -> tuple[Quantity, pd.Index]:
    if not isinstance(name, str) or name not in QUANTITIES:
        raise _unknown_name("quantity", name, QUANTITIES)
    if contrast not in ("difference", "ratio"):
        raise _unknown_name("contrast", contrast, ("difference", "ratio"))
    if contrast == "ratio" and versus is None:
        raise ValueError("A ratio needs `versus`, the covariates to divide by.")
    if name == "cure" and versus is not None and not model.form.can_be_cured:
        raise ValueError(f"{model.form.name} has no cure fraction to compare. Fit a family such as 'weibull_cure'.")
    at, count = checked_at(name, at), len(rows.matrix)

    def curve(settings: Settings) -> Curve:
        if average:
            matrix, shares = settings.mixed()
            return Curve.on_grid(model, name, matrix, at, shares=shares)
        if len(settings.matrix) not in (1, count):
            raise ValueError(f"versus has {len(settings.matrix)} rows and X has {count}. Give it one, or as many.")
        return Curve.on_grid(model, name, np.broadcast_to(settings.matrix, rows.matrix.shape), at)

    asked = curve(rows) if versus is None else Contrast(model, curve(rows), curve(versus), contrast == "ratio")
    return asked, index_of(name, at, None if average else rows.labels)


def in_range(asked: Quantity, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A difference of two bounded quantities is bounded too."""
    most = asked.first.domain.high * asked.first.unit if isinstance(asked, Contrast) and not asked.is_ratio else np.inf
    return np.clip([lower, upper], -most, most)


def listed(model: Model, quantiles: Any, times: Any, mean: bool) -> tuple[list[Quantity], list[str]]:
    """The rows of `confidence_intervals`: the summary's, and then those asked for."""
    order, names = rows_of(model)
    asked: list[Quantity] = [Value(model, index) for index in order]
    curves = [
        (name, at) for name, at in (("quantile", quantiles), ("survival", times)) if at is not None and np.size(at)
    ]
    for name, given in curves + [("mean", None)] * bool(mean):
        if model.predictors:
            raise ValueError(f"In a regression the {name} depends on the covariates. Use estimate({name!r}, X).")
        asked.append(Curve.on_grid(model, name, np.empty((1, 0)), at := checked_at(name, given)))
        names += [name] if given is None else [f"{name}({each:.12g})" for each in at]
    return asked, names
