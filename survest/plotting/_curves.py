"""A fit's curves over time."""

from typing import Any

import numpy as np

from survest.plotting._canvas import GUIDE, MODEL, Steps, axes, legend, text, univariate


def draw_curve(ax: Any, model: Any, curve: str, times: np.ndarray, shown: Any = lambda values: values) -> np.ndarray:
    """A fitted curve with its band, where the method has one. `shown` maps values to heights."""
    fit, alpha = model._fitted, model._alpha()
    heights = shown(getattr(fit.law, curve)(times))
    ax.plot(times, heights, color=MODEL, linewidth=1.6, label=text(model._plot_label))
    if fit.has_errors:
        band = shown(fit.band(curve, times, alpha))
        ax.fill_between(times, *band, color=MODEL, alpha=0.18, linewidth=0, label=f"{100 * (1 - alpha):g}% band")
    return heights


def plot_survival(model: Any, ax: Any = None) -> Any:
    """The fitted survival curve and its band, over the Kaplan–Meier curve, or Turnbull's for interval data."""
    fit, ax = univariate(model), axes(ax, "Time", "Survival")
    draw_curve(ax, model, "sf", Steps.of(fit.data, fit.law).draw(ax))
    legend(ax)
    return ax


def plot_hazard(model: Any, ax: Any = None) -> Any:
    """The fitted hazard and its band."""
    fit, ax = univariate(model), axes(ax, "Time", "Hazard")
    steps = Steps.of(fit.data)
    times = steps.grid(steps.spans_decades)
    hazard = draw_curve(ax, model, "hazard", times)
    steps.set_time_axis(ax, times)
    usual = hazard[np.isfinite(hazard) & (hazard > 0)]
    if steps.spans_decades and usual[len(usual) // 10 :].max() > 100 * usual[-1]:
        ax.set(yscale="log", ylim=(usual[-1] / 3, usual.max() * 3))
    else:
        ax.set_ylim(0, 1.5 * np.quantile(usual, 0.98))
    legend(ax)
    return ax


def plot_density(model: Any, ax: Any = None) -> Any:
    """The fitted density over a histogram, whose bars allow for the censoring. Long tails are shown in log time."""
    fit = univariate(model)
    steps = Steps.of(fit.data, fit.law)
    is_log, times = steps.spans_decades, steps.grid(steps.spans_decades)
    ax = axes(ax, "Time", "Density of log time" if is_log else "Density")
    count = int(np.clip(2 * np.sqrt(len(steps.end)), 5, 30))
    edges = (np.geomspace if is_log else np.linspace)(times[0], times[-1], count + 1)
    if (steps.start < steps.end).all() and len(steps.end) <= 30:
        edges = np.r_[times[0], steps.end]  # a bar for each inspection
    path, survival = steps.path()
    shares = -np.diff(np.r_[steps.before[0], np.interp(edges[1:], path, survival)])
    bars = shares / np.diff(np.log(edges) if is_log else edges)
    ax.bar(edges[:-1], bars, np.diff(edges), align="edge", color="0.88", edgecolor=GUIDE, linewidth=0.5, label="Data")
    density = fit.law.pdf(times) * (times if is_log else 1.0)
    ax.plot(times, density, color=MODEL, linewidth=1.6, label=text(model._plot_label))
    steps.set_time_axis(ax, times)
    ax.set_ylim(0, 1.25 * max(bars.max(), min(density.max(), 1.5 * bars.max())))
    legend(ax)
    return ax
