"""The life–stress plot of an accelerated life test."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survest.data._frames import as_frame
from survest.data._lifetimes import time_name
from survest.data._table import Table
from survest.families._curves import probabilities, quiet
from survest.inference._fit import alpha_of, fit_of, matrix_of
from survest.inference._intervals import band
from survest.plotting._canvas import DASHES, GUIDE, POINTS, Canvas, accessory, legend, number, one_of, text
from survest.plotting._cohort import Cohort, column_name, regression_of
from survest.plotting._subject import level_of

_ICE = 273.15
# Axes on which the usual laws are straight: the inverse power law, and Arrhenius' in kelvin and in Celsius.
_SCALES = (
    (np.log, np.exp),
    (lambda x: -1 / x, lambda u: -1 / u),
    (lambda x: -1 / (x + _ICE), lambda u: -1 / u - _ICE),
)


def _at_stresses(model: Any, X: Any, name: str, stresses: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, str]:
    """The matrix of the row of middling risk at each stress; and which row that is, if other covariates vary."""
    table = Table(X)
    frame = as_frame(X).rename(columns=str) if table.named else pd.DataFrame(np.asarray(X), columns=table.names)

    def matrix(rows: pd.DataFrame, stress: Any) -> np.ndarray:
        rows = rows.assign(**{name: stress})
        return matrix_of(model, rows if table.named else rows.to_numpy())

    alike = matrix(frame := frame[weights > 0], table.numbers(name)[weights > 0][0])
    row = np.argsort(fit_of(model).risk(alike), kind="stable")[len(frame) // 2]
    note = f"Other covariates as in row {frame.index[row]}" if np.ptp(alike, axis=0).any() else ""
    if not np.ptp(along := matrix(frame.iloc[[row] * len(stresses)], stresses), axis=0).any():
        raise ValueError(f"The model does not use {name!r}. Put any transform of it in the formula: 'log({name})'.")
    return along, note


def _straighten(ax: Any, stresses: np.ndarray, log_life: np.ndarray) -> None:
    def is_straight(x: np.ndarray) -> bool:
        slopes = np.diff(log_life) / np.diff(x)
        return bool(np.ptp(slopes) < 1e-5 * abs(slopes).max())

    suited = [scale for scale in _SCALES if is_straight(scale[0](stresses))]
    if suited and not is_straight(stresses):
        ax.set_xscale("function", functions=tuple(map(quiet, suited[0])))


def _draw_rows(canvas: Canvas, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray) -> None:
    exact, alive = lower == upper, upper == np.inf
    early = (lower == 0) & ~alive
    for rows, times, marker, label in (
        (exact, lower, "o", "Failed"),
        (alive & (lower > 0), lower, "^", "Still working"),
        (early, upper, "v", "Failed earlier"),
    ):
        if rows.any():
            canvas.data(x[rows], times[rows], label, **POINTS | {"marker": marker, "markersize": 5, "zorder": 3})
    if (rows := ~(exact | alive | early)).any():
        spans = canvas.ax.vlines(x[rows], lower[rows], upper[rows], color=canvas.shade, linewidth=3, alpha=0.4)
        accessory(spans, "Failed in this interval")
    # Survivors are usually taken off test together, and one mark would hide how many they are.
    places, alike = np.unique([x[alive], lower[alive]], axis=1, return_inverse=True)
    for place, count in zip(places.T, np.bincount(alike.ravel(), weights[alive]), strict=True):
        if count > 1 and places.shape[1] <= 20:
            look = {"textcoords": "offset points", "fontsize": "x-small", "color": canvas.shade}
            canvas.ax.annotate(f"×{number(count)}", place, xytext=(5, 0), **look)


@quiet
def plot_life_stress(
    model: Any,
    X: Any,
    stress: Any,
    ax: Any = None,
    *,
    y: Any = None,
    use: float | None = None,
    shares: Any = (0.1, 0.5, 0.9),
    **style: Any,
) -> Any:
    """Life against stress in an accelerated life test: the data, and lines such as B10 life and the median.

    Life is on a log axis. The stress axis is spaced so that an inverse power or Arrhenius law is straight. Any other
    covariates are held at those of the row of middling risk.

    Parameters
    ----------
    model : fitted regression or search
    X : array-like or DataFrame
        The training covariates, or others with `y`.
    stress : str or int
        The column of X from which the model's terms are made; in an array, its position.
    ax : Axes, optional
    y : Lifetimes, optional
        The outcome of X's rows, in any form that ``fit`` takes.
    use : float, optional
        The stress of use. The lines run on to it, and the legend gives their values there.
    shares : array-like
        The share that has failed on each line. The first line has a band.
    **style
        matplotlib's keywords for the lines.

    Returns
    -------
    Axes
    """
    cohort, table = Cohort.of(model := regression_of(model), X, y), Table(X)
    name, shares, weights = column_name(table, stress, "stress"), probabilities(np.ravel(shares)), cohort.data.weights
    if not (len(shares) and ((shares > 0) & (shares < 1)).all()):
        raise ValueError(f"shares must lie between 0 and 1, such as 0.1 for B10 life, not {shares.tolist()}.")
    if use is not None and not (isinstance(use, Real) and np.isfinite(use)):
        raise ValueError(f"use must be one finite stress, not {use!r}.")
    x, data = table.numbers(name, "A stress must be a number.")[weights > 0], cohort.data[weights > 0]
    reached = x if use is None else np.r_[x, use]
    if not np.ptp(reached):
        raise ValueError(f"Every row has the same {name!r}. Pass rows at several stresses, or the stress of use.")
    stresses = np.linspace(reached.min(), reached.max(), 41)
    matrix, note = _at_stresses(model, X, name, stresses if use is None else np.r_[stresses, use], weights)
    found = band(cohort.fit, "quantile", shares, alpha_of(model), matrix)
    lives, lower, upper = (each.reshape(len(matrix), -1).T for each in (found.estimate, found.lower, found.upper))

    canvas, count = Canvas(ax, text(name), text(time_name(data) or "Life"), style), len(stresses)
    for at, share in enumerate(shares):
        label, value = "Median" if share == 0.5 else f"B{100 * share:g} life", ""
        if use is not None:
            value = f": {number(lives[at, -1], 3)}"
            value += f" ({number(lower[at, -1], 3)} to {number(upper[at, -1], 3)})" * bool(np.isfinite(lower[at, -1]))
        own = one_of(style, label, at) | {"color": canvas.colour}
        each = Canvas(canvas.ax, canvas.ax.get_xlabel(), canvas.ax.get_ylabel(), own)
        each.line(stresses, lives[at, :count], "", value, linestyle=DASHES[at % len(DASHES)])
    if np.isfinite(lower[0]).any():
        canvas.band(stresses, lower[0, :count], upper[0, :count], f"{level_of(model)} band")
    _draw_rows(canvas, x, data.lower, data.upper, data.weights)
    if use is not None:
        canvas.ax.axvline(use, color=GUIDE, linewidth=1, linestyle=":")
        note = f"At {name} = {number(use)}\n{note}".strip()
    if not canvas.is_shared:
        _straighten(canvas.ax, stresses, np.log(lives[0, :count]))
    axis = canvas.ax.xaxis.get_transform()
    ends = axis.transform(stresses[[0, -1]])
    canvas.show("x", *axis.inverted().transform(ends + np.ptp(ends) * np.array([-0.04, 0.07])))
    shown = np.r_[lives.ravel(), data.lower, data.upper]
    shown = shown[(shown > 0) & (shown < np.inf)]
    canvas.show("y", shown.min() / 1.5, 1.5 * shown.max() * (shown.max() / shown.min()) ** 0.2, logarithmic=True)
    canvas.ax.grid(color="0.9", linewidth=0.6)
    canvas.ax.set_axisbelow(True)
    legend(canvas.ax, title=text(note) or None)
    return canvas.ax
