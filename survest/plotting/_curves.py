"""Curves over time, of a fit, a distribution or a sample."""

from typing import Any

import numpy as np

from survest.families._curves import quiet
from survest.plotting._canvas import Canvas, accessory, legend
from survest.plotting._view import Steps, View


def draw_band(canvas: Canvas, view: View, curve: str, times: np.ndarray, shown: Any = np.asarray) -> np.ndarray:
    """A fitted curve's band, where the method has one; and its upper edge. `shown` maps values to heights."""
    if view.subject.band is None:
        return np.empty(0)
    ends = view.subject.band(curve, times, view.origin)
    if curve != "hazard" and view.subject.starts_late:
        # Just past a threshold Wald's band flares out to certain failure, which the later times rule out.
        edge, tighter = (0, np.fmax) if curve == "sf" else (1, np.fmin)
        ends[edge] = tighter.accumulate(ends[edge, ::-1])[::-1]
    if np.isfinite(ends).any():
        low, high = shown(ends)
        canvas.band(times, low, high, f"{view.subject.level} band")
    return ends[1][np.isfinite(ends[1])]


def draw_steps(canvas: Canvas, view: View, first: float, is_main: bool = False) -> float:
    """The data's own survival curve from the time `first`, with a mark at each censoring; and how low it goes."""
    steps = view.steps
    assert steps is not None
    times, survival = steps.path()
    if first and steps.starts_unseen:
        times, survival = times[times >= steps.end[0]], survival[times >= steps.end[0]]
    times, name = np.maximum(times, first), steps.name
    if len(steps.gaps):
        name += ",\nbroken where few are at risk"
    if is_main:
        canvas.line(times, survival, name, view.given, linewidth=1.2)
    else:
        canvas.data(times, survival, name)
    colour = canvas.colour if is_main else canvas.shade
    if len((marks := steps.marks())[0]):
        size, width = (30, 0.8) if len(marks[0]) < 100 else (16, 0.5)
        accessory(canvas.ax.scatter(*marks, marker="|", s=size, linewidth=width, color=colour, zorder=2.5), "Censored")
    return survival[-1]


def show_survival(canvas: Canvas, low: float) -> None:
    """With few failures among many units, all that happens is close to 1."""
    canvas.show("y", *((1 - 2 * (1 - low), 1 + 0.04 * (1 - low)) if 0.7 <= low < 1 else (0, 1.02)))
    if canvas.ax.get_yscale() == "linear":
        canvas.ax.ticklabel_format(axis="y", useOffset=False)


@quiet
def plot_survival(model: Any, ax: Any = None, **style: Any) -> Any:
    """The fitted survival curve and its band, over the Kaplan–Meier curve, or Turnbull's for interval data.

    With late entry, both are conditional on survival to the age at which the risk set fills.

    Parameters
    ----------
    model : fitted model, search, Distribution, Lifetimes or array-like
    ax : Axes, optional
    **style
        matplotlib's keywords for the line, such as ``color`` and ``label``.

    Returns
    -------
    Axes
    """
    view = View(model)
    canvas = view.canvas(ax, "Survival", style)
    times, is_log = view.time_axis(canvas)
    lows = [] if view.steps is None else [draw_steps(canvas, view, times[0] * is_log, view.law is None)]
    if view.law is not None:
        canvas.line(times, survival := np.exp(view.log_survival(times)), view.subject.label, view.given)
        draw_band(canvas, view, "sf", times)
        lows.append(survival[-1])
    show_survival(canvas, min(lows))
    legend(canvas.ax)
    return canvas.ax


def _bins(steps: Steps, times: np.ndarray, is_log: bool) -> tuple[np.ndarray, np.ndarray]:
    """The edges of a histogram's bars, and the survival at each."""
    steps.require_failures()
    count = int(np.clip(2 * np.sqrt(len(steps.end)), 5, 30))
    first = times[0] if is_log else max(times[0] - (times[-1] - times[0]) / 250, steps.origin)
    top = steps.before[0]
    if is_log and steps.starts_unseen and steps.end[0] < steps.last:
        first, top = steps.end[0], steps.after[0]
    edges = (np.geomspace if is_log else np.linspace)(first, steps.last if first < steps.last else times[-1], count + 1)
    if (steps.start < steps.end).all() and len(steps.end) <= 30 and first < steps.end[-1]:
        edges = np.r_[first, steps.end[steps.end > first]]  # a bar for each inspection
    return edges, np.r_[top, steps.at(edges[1:])]


@quiet
def plot_hazard(model: Any, ax: Any = None, **style: Any) -> Any:
    """The fitted hazard and its band; for a bare sample, the failure rate in bins. Arguments as in `plot_survival`."""
    view = View(model, conditional=False)
    canvas = view.canvas(ax, "Hazard", style)
    times, is_log = view.time_axis(canvas)
    if view.law is not None:
        canvas.line(times, hazard := view.law.hazard(times), view.subject.label)
        upper = draw_band(canvas, view, "hazard", times)
    else:
        assert view.steps is not None
        (edges, levels), upper = _bins(view.steps, times, is_log), np.empty(0)
        fine = np.linspace(edges[:-1], edges[1:].clip(max=view.steps.last), 50)
        survival = view.steps.at(fine.ravel()).reshape(fine.shape)
        survival[0, 0] = levels[0]
        rates = (survival[0] - survival[-1]) / np.trapezoid(survival, fine, axis=0)
        canvas.line(
            edges.repeat(2)[1:-1], hazard := np.where(view.steps.is_seen(edges), rates, np.nan).repeat(2), "Data"
        )
    usual = hazard[np.isfinite(hazard) & (hazard > 0)]
    if len(usual) and canvas.is_log("y", is_log and usual[len(usual) // 10 :].max() > 100 * usual[-1]):
        canvas.show("y", np.quantile(usual, 0.5).clip(max=usual[-1]) / 3, usual.max() * 3, logarithmic=True)
    elif len(usual):
        top = np.quantile(usual, 0.98)  # a spike at 0, or a band that flares, would flatten the rest
        canvas.show("y", 0, np.clip(1.15 * np.quantile(upper, 0.95) if len(upper) else 0, 1.4 * top, 4 * top))
    legend(canvas.ax)
    return canvas.ax


@quiet
def plot_density(model: Any, ax: Any = None, **style: Any) -> Any:
    """The fitted density over a histogram, whose bars allow for the censoring. Long tails are shown in log time.

    Arguments as in `plot_survival`.
    """
    view = View(model)
    canvas = view.canvas(ax, "Density", style)
    (times, is_log), top = view.time_axis(canvas), np.inf
    canvas.ax.set_ylabel("Density of log time" if is_log else "Density")
    if view.steps is not None:
        edges, survival = _bins(view.steps, times, is_log)
        bars = -np.diff(survival) / np.diff(np.log(edges) if is_log else edges) * view.steps.is_seen(edges)
        look = {"color": canvas.colour, "alpha": 0.18, "edgecolor": canvas.shade, "linewidth": 0.5}
        drawn, top = canvas.ax.bar(edges[:-1], bars, np.diff(edges), align="edge", **look), bars.max()
        if view.law is None:
            canvas.line(edges.repeat(2), np.r_[0, bars.repeat(2), 0], "Data", view.given, linewidth=1)
        else:
            accessory(drawn[0], "Data")
    if view.law is not None:
        density = np.exp(view.law.logpdf(times) - view.law.logsf(view.origin)) * (times if is_log else 1.0)
        canvas.line(times, density, view.subject.label, view.given)
        top = density.max() if view.steps is None else max(top, min(density.max(), 1.5 * top))
    canvas.show("y", 0, 1.25 * top)
    legend(canvas.ax)
    return canvas.ax
