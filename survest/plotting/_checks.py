"""Plots in which a good fit is a straight line, or follows the points."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from survest.families import get_family
from survest.families._curves import quiet
from survest.families._distribution import Member
from survest.families._law import Tails
from survest.plotting._canvas import DATA, GUIDE, MODEL, POINTS, Steps, axes, legend, log_scale, text, univariate
from survest.plotting._curves import draw_curve

_PAPER_TICKS = np.array([*np.outer(10.0 ** np.arange(-9, -1), [1, 3]).flat, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999])


def _against_diagonal(ax: Any, x: np.ndarray, y: np.ndarray, logarithmic: bool = False) -> Any:
    both = np.r_[x, y][np.isfinite(np.r_[x, y]) & (np.r_[x, y] > 0)]
    ends = [both.min(), both.max()] if len(both) else [0, 1]
    ax.plot(ends, ends, color=MODEL, linewidth=1.2)
    ax.plot(x, y, **POINTS)
    for axis in (ax.xaxis, ax.yaxis) if logarithmic else ():
        log_scale(axis)
    return ax


def plot_pp(model: Any, ax: Any = None) -> Any:
    """The empirical probability of failure against the fitted one, at each failure."""
    fit, ax = univariate(model), axes(ax, "Fitted probability", "Empirical probability")
    times, failed = Steps.of(fit.data, fit.law).points()
    return _against_diagonal(ax, fit.law.cdf(times), failed)


def plot_qq(model: Any, ax: Any = None) -> Any:
    """The failure times against the fitted quantiles."""
    fit, ax = univariate(model), axes(ax, "Fitted quantile", "Observed time")
    steps = Steps.of(fit.data, fit.law)
    times, failed = steps.points()
    return _against_diagonal(ax, fit.law.ppf(failed), times, steps.spans_decades)


@quiet
def plot_probability(model: Any, ax: Any = None) -> Any:
    """The data and the fit on probability paper: the family's own if that makes it straight, else the Weibull's."""
    fit = univariate(model)
    paper = get_family("weibull") if fit.family._shapes or fit.family._threshold else fit.family
    ax = axes(ax, "Time", f"Percent failed ({text(paper.name)} scale)")

    def height(failed: np.ndarray) -> np.ndarray:
        return Member(paper, np.zeros(2))._invert(Tails.of(np.clip(failed, 1e-300, 1 - 1e-16)))

    steps = Steps.of(fit.data, fit.law)
    (times, failed), grid = steps.points(), steps.grid(logarithmic=True)
    ax.plot(times, height(failed), **POINTS, label=steps.name, zorder=3)
    line = draw_curve(ax, model, "cdf", grid, height)
    low = np.r_[height(failed), line[len(line) // 2]].min()
    high = np.r_[height(failed), line[len(line) // 2]].max()
    margin = 0.12 * (high - low) + 0.2
    ticks: list[float] = []
    for share in _PAPER_TICKS:
        if not ticks or height(share) - height(np.array(ticks[-1])) > 0.08 * (high - low):
            ticks.append(share)
    ax.set_yticks(height(np.array(ticks)), [f"{100 * share:g}" for share in ticks])
    ax.set(xlim=(grid[0], grid[-1]), ylim=(low - margin, high + margin))
    log_scale(ax.xaxis)
    legend(ax, loc="lower right")
    return ax


def plot_ttt(model: Any, ax: Any = None) -> Any:
    """Scaled total time on test: above the diagonal the hazard rises, and below it falls."""
    fit, ax = univariate(model), axes(ax, "Share failed", "Scaled total time on test")
    steps = Steps.of(fit.data)
    exposure = np.cumsum(
        np.diff(steps.end, prepend=steps.first) * steps.before
        - 0.5 * (steps.end - steps.start) * (steps.before - steps.after)
    )
    rows, reach = steps.some(500), 1 - steps.after[-1]
    ax.plot([0, reach], [0, 1], color=GUIDE, linewidth=1, linestyle=":", label="Constant hazard")
    ax.plot(
        1 - np.r_[1, steps.after[rows]], np.r_[0, exposure[rows]] / exposure[-1], color=DATA, linewidth=1, label="Data"
    )

    span = steps.end[-1] - steps.first
    times = np.unique(
        np.r_[np.linspace(0, span, 200), np.geomspace(1e-9 * span, span, 200), steps.end[rows] - steps.first]
    )
    survival = fit.law._survival_after(times, steps.first)
    area = cumulative_trapezoid(survival, times, initial=0)
    ax.plot(1 - survival, area / area[-1], color=MODEL, linewidth=1.6, label=text(model._plot_label))
    legend(ax, loc="lower right" if np.interp(reach / 2, 1 - survival, area) > area[-1] / 2 else "upper left")
    return ax


def plot_cox_snell(model: Any, ax: Any = None) -> Any:
    """A regression's Cox–Snell residuals against their own cumulative hazard, which a good fit makes equal."""
    ax = axes(ax, "Cox–Snell residual", "Cumulative hazard of the residuals")
    residuals, failed = Steps.of(model.cox_snell_residuals(), get_family("exponential")(1)).points()
    return _against_diagonal(ax, residuals, -np.log1p(-failed))
