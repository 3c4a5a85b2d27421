"""A regression against the Kaplan–Meier curves of groups of its rows."""

from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import ndtri

from survest.data._table import Table
from survest.families._curves import quiet
from survest.inference._empirical import greenwood
from survest.inference._fit import alpha_of
from survest.plotting._canvas import GUIDE, Canvas, accessory, legend, number, one_of, text
from survest.plotting._cohort import MOST_DRAWS, Cohort, column_name, regression_of
from survest.plotting._curves import draw_steps, show_survival
from survest.plotting._subject import Subject, level_of
from survest.plotting._view import View, thinned

_FEW_VALUES = 6  # a column of numbers with no more than this has a group for each
_MOST_GROUPS = 12


def _cuts(values: np.ndarray, weights: np.ndarray, bins: Any) -> np.ndarray:
    """The upper ends of all the groups but the last: of `bins` groups of like weight, or of one for each value."""
    if not isinstance(bins, Integral) or bins < 1:
        raise ValueError(f"bins must be a positive whole number, not {bins!r}.")
    distinct, count = np.unique(values[weights > 0]), int(bins)
    if len(distinct) <= count:
        return distinct[:-1]
    cuts = np.quantile(values, np.arange(1, count) / count, weights=weights, method="inverted_cdf")
    return np.unique(cuts.clip(max=distinct[-2]))


def _grouped(table: Table, name: str, weights: np.ndarray, bins: Any) -> tuple[np.ndarray, list[str]]:
    """Each row's group, and the groups' names."""
    if table.holds_labels(name) or (np.ndim(bins) == 0 and len(np.unique(table.numbers(name))) <= _FEW_VALUES):
        labels = table.labels(name)
        return labels.codes, [f"{each:g}" if isinstance(each, float) else str(each) for each in labels.categories]
    values = table.numbers(name)
    cuts = np.unique(np.asarray(bins, dtype=float)) if np.ndim(bins) else _cuts(values, weights, bins)
    if np.isnan(cuts).any():
        raise ValueError("bins holds a missing value. Give a number of groups, or the values at which to cut.")
    digits = next((each for each in range(4, 17) if len({number(cut, each) for cut in cuts}) == len(cuts)), 17)
    ends = [number(cut, digits) for cut in cuts]
    inner = [f"over {low}, up to {high}" for low, high in pairwise(ends)]
    return np.searchsorted(cuts, values), [f"up to {ends[0]}", *inner, f"over {ends[-1]}"] if ends else ["all"]


@quiet
def plot_survival_by(model: Any, X: Any, by: Any, ax: Any = None, *, y: Any = None, bins: Any = 3, **style: Any) -> Any:
    """A regression's survival for each value of a covariate, over the Kaplan–Meier curve of the rows that have it.

    Each fitted curve is the mean over its group's own rows, so a good fit follows the steps whatever else differs
    between the groups.

    Parameters
    ----------
    model : fitted regression or search
    X : array-like or DataFrame
        The training covariates, or others with `y`.
    by : str or int
        A column of X, which need not be in the model; in an array, its position.
    ax : Axes, optional
    y : Lifetimes, optional
        The outcome of X's rows, in any form that ``fit`` takes.
    bins : int or array-like
        For a column with more than six distinct numbers: how many groups of like size. Or else, where to cut it.
    **style
        matplotlib's keywords for the fitted lines.

    Returns
    -------
    Axes
    """
    cohort, table = Cohort.of(regression_of(model), X, y), Table(X)
    codes, names = _grouped(table, name := column_name(table, by, "by"), cohort.data.weights, bins)
    if len(present := np.unique(codes[cohort.data.weights > 0])) > _MOST_GROUPS:
        raise ValueError(f"{name!r} makes {len(present)} groups, and a plot holds {_MOST_GROUPS}. Merge some of them.")
    whole = View(Subject("", data=cohort.data))
    canvas = whole.canvas(ax, "Survival", {})
    ax, (times, is_log), lows = canvas.ax, whole.time_axis(canvas), []
    times = thinned(times, 3)
    for place, code in enumerate(present):
        group = cohort.take(codes == code)
        view = View(Subject("", data=group.data))
        each = Canvas(ax, ax.get_xlabel(), "Survival", one_of(style, names[code], place))
        assert view.steps is not None
        later = np.r_[max(view.origin, times[0] * is_log), times[times > view.origin]]
        survival = group.survival(later, view.steps.left_out)
        lows += [draw_steps(each, view, times[0] * is_log), survival[-1]]
        count = f"{number(group.data.weights.sum())} {'rows' if cohort.data.entry.any() else 'units'}"
        each.line(later, survival, "", f" ({count}){view.given}")
    show_survival(canvas, min(lows))
    legend(ax, title=text(name))
    return ax


@quiet
def plot_calibration(
    model: Any, time: float, ax: Any = None, *, X: Any = None, y: Any = None, bins: int = 5, **style: Any
) -> Any:
    """The share that failed by a time against the share predicted, in groups of like predicted risk.

    The share observed is Kaplan–Meier's, with Greenwood's interval, or else Turnbull's. A group whose follow-up ends
    before the time is left out.

    Parameters
    ----------
    model : fitted regression or search
    time : float
    ax : Axes, optional
    X, y : optional
        Held-out rows, as ``fit`` takes them. By default the training rows, which flatter the model.
    bins : int
        The number of groups.
    **style
        matplotlib's keywords for the points.

    Returns
    -------
    Axes
    """
    cohort = Cohort.of(model := regression_of(model), X, y)
    if not (isinstance(time, Real) and 0 < time < np.inf):
        raise ValueError(f"time must be one positive, finite number, not {time!r}.")
    at, risk = np.array([time], dtype=float), cohort.fit.law(cohort.matrix, MOST_DRAWS).logcdf(time)
    first, last = cohort.data.entry.min(), cohort.data.durations.max()
    codes, points = np.searchsorted(_cuts(risk, cohort.data.weights, bins), risk), []
    for code in np.unique(codes[cohort.data.weights > 0]):
        group = cohort.take(codes == code)
        steps = View(Subject("", data=group.data)).steps
        assert steps is not None
        if steps.origin < time <= last and ((seen := steps.at(at)[0]) == 0 or time <= steps.last):
            # Symmetric in log(−log S), so that it stays between 0 and 1.
            spread = ndtri(1 - alpha_of(model) / 2) * np.sqrt(greenwood(group.data, time)) / -np.log(seen)
            points.append([group.survival(at, steps.left_out)[0], seen, *seen ** np.exp([-spread, spread])])
    if not points:
        raise ValueError(f"No group is followed at time {time:g}. The data run from {first:g} to {last:g}.")
    predicted, observed, low, high = shares = 1 - np.transpose(points)
    failed = f"share failed by {number(time)}" + ", once entered" * bool(cohort.data.entry.any())
    canvas = Canvas(ax, f"Predicted {failed}", f"Observed {failed}", style)
    accessory(canvas.ax.plot([0, 1], [0, 1], color=GUIDE, linewidth=1.2)[0], "Perfect calibration")
    if np.isfinite(low).any():
        bars = canvas.ax.vlines(predicted, low, high, color=canvas.colour, linewidth=1)
        accessory(bars, f"{level_of(model)} interval")
    canvas.line(predicted, observed, "", linestyle="none", marker="o", markersize=5, clip_on=False)
    for name in "xy":
        canvas.show(name, 0, min(1.08 * np.nanmax(shares), 1.0) or 1.0)
    legend(canvas.ax, loc="upper left")
    return canvas.ax
