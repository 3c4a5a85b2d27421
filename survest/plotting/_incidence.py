"""Competing risks: the share that has failed from each cause."""

from numbers import Real
from typing import Any

import numpy as np

from survest.data import Lifetimes
from survest.data._lifetimes import causes_of
from survest.families._curves import quiet
from survest.inference._empirical import aalen_johansen
from survest.inference._risks import Risks, risks_of
from survest.plotting._canvas import Canvas, legend, one_of
from survest.plotting._cohort import MOST_DRAWS, best_of, few_rows
from survest.plotting._subject import Subject, level_of
from survest.plotting._view import View, thinned


def cause_name(cause: Any) -> str:
    return f"Cause {cause:g}" if isinstance(cause, Real) else str(cause)


def _fitted(risks: Risks, data: Lifetimes, times: np.ndarray) -> np.ndarray:
    """Times × causes, given survival to the first time."""
    X = np.hstack([fit.X for fit in risks.fits])
    count = 1 if risks.n_draws == 1 else MOST_DRAWS if X.size else 10 * MOST_DRAWS
    raw = [
        fit.estimates.raw.repeat(count, axis=0) if fit.draws is None else fit.draws.raw[fit.draws.resampled(count)]
        for fit in risks.fits
    ]
    scores = X @ np.concatenate([fit.coefficients for fit in risks.fits])
    rows, weights = few_rows(data.weights, scores, 1000 if count == 1 else 50) if X.size else ([0], np.ones(1))
    shares = risks.incidences(X[rows], times, np.hstack(raw)).mean(axis=0)
    return np.average((shares[:, :, :-1] - shares[:, :1, :-1]) / shares[:, :1, -1:], axis=0, weights=weights)


@quiet
def plot_cumulative_incidence(model: Any, ax: Any = None, **style: Any) -> Any:
    """Each cause's fitted cumulative incidence and its band, over the Aalen–Johansen curve.

    For regressions it is the mean over the training rows. With late entry, both are conditional on survival to the age
    at which the risk set fills. Those two have no band, and nor has a Bayesian fit.

    Parameters
    ----------
    model : fitted CompetingRisks, or Lifetimes with causes
    ax : Axes, optional
    **style
        matplotlib's keywords for the fitted lines. A ``label`` goes before each cause's name.

    Returns
    -------
    Axes
    """
    risks = None if isinstance(model, Lifetimes) else risks_of(model)
    data, causes = (model, causes_of(model)) if risks is None else (risks.data, risks.causes)
    (ages, observed), view = aalen_johansen(data), View(Subject("", data=data))
    canvas = view.canvas(ax, f"Cumulative incidence{view.given}", {})
    ax, (times, is_log), top = canvas.ax, view.time_axis(canvas), observed.max(initial=0.0)
    ages = np.r_[ages, data.durations[data.weights > 0].max()].clip(times[0] * is_log)
    observed, times, ends = np.vstack([observed, observed[-1]]), thinned(times, 5), None
    if risks is not None:
        fitted = _fitted(risks, data, np.r_[view.origin, times])[1:]
        if not (view.origin or risks.has_covariates or risks.n_draws > 1) and all(fit.has_errors for fit in risks.fits):
            table = model.estimate("cumulative_incidence", at=times)
            ends = table[["lower", "upper"]].to_numpy().reshape(len(times), -1, 2)
        top = np.nanmax([top, fitted.max(), 0 if ends is None else ends.max()])
    for at, cause in enumerate(causes):
        each = Canvas(ax, ax.get_xlabel(), ax.get_ylabel(), one_of(style, cause_name(cause), at))
        if risks is None:
            each.line(ages, observed[:, at], "", drawstyle="steps-post", linewidth=1.2)
            continue
        each.data(ages, observed[:, at], "Aalen–Johansen", drawstyle="steps-post")
        each.line(times, fitted[:, at], "")
        if ends is not None and np.isfinite(ends[:, at]).any():
            each.band(times, ends[:, at, 0], ends[:, at, 1], f"{level_of(best_of(model.estimators_[at]))} band")
    canvas.show("y", 0, min(1.15 * top, 1.02) or 1.0)
    legend(ax)
    return ax
