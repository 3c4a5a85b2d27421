"""Plots in which a good fit is a straight line, or follows the points."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from survest.families import get_family
from survest.families._curves import quiet
from survest.plotting._canvas import GUIDE, POINTS, Canvas, accessory, legend, text
from survest.plotting._cohort import regression_of
from survest.plotting._subject import Subject
from survest.plotting._view import View


def _against_diagonal(canvas: Canvas, view: View, x: np.ndarray, y: np.ndarray, logarithmic: bool = False) -> Any:
    both = np.r_[x, y][np.isfinite(np.r_[x, y]) & (np.r_[x, y] > 0)]
    ends = [both.min(), both.max()] if len(both) else [0.1, 1]
    canvas.ax.plot(ends, ends, color=GUIDE, linewidth=1.2)
    canvas.line(x, y, view.subject.label, view.given, **POINTS)
    there, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    margin = 0.05 * (np.ptp(there(ends)) or 1.0)
    for name in "xy":
        canvas.show(name, back(there(ends[0]) - margin), back(there(ends[1]) + margin), logarithmic)
    if canvas.is_shared or view.given or canvas.label(""):
        legend(canvas.ax)
    return canvas.ax


def _points(view: View) -> tuple[np.ndarray, np.ndarray]:
    if view.law is None or view.steps is None:
        raise ValueError("This plot compares a fit with its data, so it needs a fitted model.")
    return view.steps.points()


def plot_pp(model: Any, ax: Any = None, **style: Any) -> Any:
    """The empirical probability of failure against the fitted one, at each failure. `style` is for the points."""
    times, failed = _points(view := View(model))
    canvas = Canvas(ax, "Fitted probability", "Empirical probability", style)
    return _against_diagonal(canvas, view, -np.expm1(view.log_survival(times)), failed)


def plot_qq(model: Any, ax: Any = None, **style: Any) -> Any:
    """The failure times against the fitted quantiles. `style` is for the points."""
    times, failed = _points(view := View(model))
    assert view.law is not None
    name = view.subject.time_name
    canvas = Canvas(ax, "Fitted quantile", text(f"Observed {'time' if name is None else name}"), style)
    quantiles = view.law.isf((1 - failed) * view.law.sf(view.origin))
    return _against_diagonal(canvas, view, quantiles, times, canvas.is_log("x", view.spans_decades()))


@quiet
def plot_ttt(model: Any, ax: Any = None, **style: Any) -> Any:
    """Scaled total time on test: above the diagonal the hazard rises, and below it falls.

    Arguments as in `plot_survival`.
    """
    view = View(model)
    canvas, steps = Canvas(ax, "Share failed", "Scaled total time on test", style), view.steps
    if steps is None:
        times = view.grid(logarithmic=True)
        reach = -np.expm1(view.log_survival(times[-1]))
    else:
        steps.require_failures()
        rows = steps.some(500)
        times, reach = steps.end[rows], 1 - steps.after[-1]
    accessory(canvas.ax.plot([0, reach], [0, 1], color=GUIDE, linewidth=1, linestyle=":")[0], "Constant hazard")
    if steps is not None:
        failed, area = 1 - np.r_[1, steps.after[rows]], np.r_[0, steps.exposure()[rows]]
        if view.law is None:
            canvas.line(failed, area / area[-1], "Data", view.given, linewidth=1.2)
        else:
            canvas.data(failed, area / area[-1], "Data")
    if view.law is not None:
        shares = np.r_[np.linspace(0, 1, 200), np.geomspace(1e-9, 1, 200)]
        times = np.union1d(times, view.origin + shares * (times[-1] - view.origin))
        failed = -np.expm1(view.log_survival(times))
        area = cumulative_trapezoid(1 - failed, times, initial=0)
        canvas.line(failed, area / area[-1], view.subject.label, view.given)
    legend(canvas.ax, loc="lower right" if np.interp(reach / 2, failed, area) > area[-1] / 2 else "upper left")
    return canvas.ax


@quiet
def plot_cox_snell(model: Any, ax: Any = None, **style: Any) -> Any:
    """A regression's Cox–Snell residuals against their own cumulative hazard, which a good fit makes equal.

    `style` is for the points.
    """
    rows = regression_of(model, or_plain=True).cox_snell_residuals()
    view = View(Subject("Residuals", get_family("exponential")(1), rows), conditional=False)
    residuals, failed = _points(view)
    canvas = Canvas(ax, "Cox–Snell residual", "Cumulative hazard of the residuals", style)
    return _against_diagonal(canvas, view, residuals, -np.log1p(-failed))
