"""The component of a mixture that each unit belongs to."""

import numpy as np
from scipy.special import expit

from survest._likelihood._pointwise import row_log_likelihoods
from survest.data import Lifetimes
from survest.families._composites import structure_of
from survest.families._distribution import Member
from survest.inference._fit import Fit

_DRAWS, _VALUES = 1000, 1_000_000  # of a posterior; and draws × rows that are held at once


def memberships(fit: Fit, data: Lifetimes, X: np.ndarray) -> np.ndarray:
    """Rows × components, by Bayes's rule. That a unit lived to its entry is part of what its outcome says."""
    form, structure = fit.model.links.row_form, structure_of(fit.model.form)
    if structure is None or not structure.is_mixture or fit.model.form.core is not fit.family:
        raise ValueError(f"Only a Mixture, such as 'weibull_mixture', has components, and this is {fit.family.name}.")
    if form.core is not form.family:
        raise ValueError(f"Under effect={fit.model.effect!r} a row's law is no longer a mixture. Use effect='time'.")
    raw, weights = fit.points if fit.draws is None else fit.draws.thinned(_DRAWS)
    outcomes = Lifetimes.from_intervals(np.maximum(data.lower, data.entry), data.upper)

    def log_odds(rows: np.ndarray) -> np.ndarray:
        every = np.broadcast_arrays(np.empty((len(raw), len(rows))), *fit.model.coordinates(raw, X[rows]))[1:]
        points, (logit,) = structure.separated(every)

        def of_component(at: int) -> np.ndarray:
            point = np.array(np.broadcast_arrays(*points[at]))
            family = structure.families[at]
            return row_log_likelihoods(lambda some: Member(family, point[..., some]), outcomes[rows], (len(raw),))

        with np.errstate(invalid="ignore"):
            return logit + of_component(0) - of_component(1)

    parts = np.array_split(np.arange(len(data)), 1 + len(data) * len(raw) // _VALUES)
    chances = np.vstack([expit([odds, -odds]).transpose(2, 0, 1) @ weights for odds in map(log_odds, parts)])
    if (impossible := np.isnan(chances[:, 0])).any():
        raise ValueError(f"Row {impossible.argmax()} is impossible in both components, so it belongs to neither.")
    return chances
