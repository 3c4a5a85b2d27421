"""Probability paper, on which a family's laws are straight lines."""

from functools import partial
from typing import Any

import numpy as np

from survest.families import Family
from survest.families._curves import quiet
from survest.plotting._canvas import GUIDE, POINTS, legend, number, text
from survest.plotting._curves import draw_band
from survest.plotting._subject import height_on, paper_of
from survest.plotting._view import View

_CHARACTERISTIC = -np.expm1(-1)  # a Weibull has lost this share at its scale
_SMALL = 10.0 ** np.arange(-2, -13, -1)
# Where there is no room for all, the first are kept.
_TICKS = np.array([0.1, 0.9, *_SMALL, 0.99, 0.999, 0.9999, 0.3, 0.5, 0.05, 0.2, 0.8, *3 * _SMALL, 0.7, 0.4, 0.95, 0.98])
_RULINGS = np.r_[np.outer(_SMALL, np.arange(1, 10)).ravel(), np.arange(1, 10) / 10, 0.95, 0.99, 0.999]


def _rule(ax: Any, paper: Family) -> None:
    """The grid, and as many percentages as there is room for."""
    from matplotlib import ticker

    (low, high), shares = ax.get_ylim(), []
    candidates = np.r_[_CHARACTERISTIC, _TICKS]
    heights: list[float] = []
    for share, height in zip(candidates, height_on(paper, candidates), strict=True):
        if low <= height <= high and all(abs(height - other) > 0.06 * (high - low) for other in heights):
            shares.append(share)
            heights.append(height)
    ax.set_yticks(heights, ["63.2" if share == _CHARACTERISTIC else f"{100 * share:g}" for share in shares])
    ax.yaxis.set_minor_locator(ticker.FixedLocator(height_on(paper, _RULINGS).tolist()))
    ax.grid(which="major", color="0.82", linewidth=0.6)
    ax.grid(which="minor", color="0.92", linewidth=0.4)
    ax.set_axisbelow(True)


def _listed(parameters: dict[str, float]) -> str:
    """Two fit on a line; more make a column, which keeps to the corner."""
    values = [
        f"{name} " + ("at a limit" if np.isnan(value) else f"= {number(value)}") for name, value in parameters.items()
    ]
    return "\n" * bool(values) + (", " if len(values) <= 2 else "\n").join(values)


@quiet
def plot_probability(model: Any, ax: Any = None, **style: Any) -> Any:
    """The data and the fit on probability paper: the family's own if that makes it straight, else the Weibull's.

    Later fits on the same axes keep the first one's paper. With late entry, the points start from the fit's value at
    the age at which the risk set fills. Arguments as in `plot_survival`.
    """
    view = View(model, conditional=False)
    canvas, subject = view.canvas(ax, "", style), view.subject
    ax = canvas.ax
    earlier = next((line.paper for line in ax.lines if hasattr(line, "paper")), None)
    paper = earlier or paper_of(subject.family)
    ax.set_ylabel(f"Percent failed ({text(paper.name)} scale)")
    height, grid, shown = partial(height_on, paper), view.grid(logarithmic=True), np.empty(0)
    if view.steps is not None:
        times, failed = view.steps.points()
        shown, name = height(failed), view.steps.name
        if view.law is None:
            canvas.line(times, shown, name, view.given, **POINTS)
        else:
            name += f",\nfrom the fit at {number(view.steps.origin)}" if view.steps.origin else ""
            canvas.data(times, shown, name, **POINTS, zorder=3)
    if view.law is not None:
        label = subject.family.name if subject.data is None and subject.family else subject.label
        canvas.line(grid, line := height(view.law.cdf(grid)), label, _listed(subject.parameters or {}))
        draw_band(canvas, view, "cdf", grid, height)
        shown = np.r_[shown, line[len(line) // 2]] if len(shown) else height(view.law.cdf(view.span))
    characteristic = height(_CHARACTERISTIC)
    if earlier is None:
        ax.axhline(characteristic, color=GUIDE, linewidth=1, linestyle="--", zorder=1.8).paper = paper
    # Reaching up to that line from a few failures in thousands would leave the points no room.
    shown = np.r_[shown, characteristic] if not len(shown) or shown.max() > height(0.01) else shown
    margin = 0.1 * np.ptp(shown) + 0.2
    canvas.show("x", grid[0], grid[-1], logarithmic=True)
    room = 0.1 * np.ptp(shown) * max(len(subject.parameters or {}) - 3, 0)  # for a long list in the corner
    canvas.show("y", shown.min() - margin - room, shown.max() + margin)
    _rule(ax, paper)
    legend(ax, loc="lower right", apart="upper left")  # the two corners that a rising line leaves free
    return ax
