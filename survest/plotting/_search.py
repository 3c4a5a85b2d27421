"""A search's candidates side by side."""

from itertools import cycle
from numbers import Integral, Real
from typing import Any

import numpy as np

from survest.families._curves import quiet
from survest.inference._rivals import rivals_of
from survest.plotting._canvas import DASHES, DATA, GUIDE, Canvas, accessory, legend, one_of, text
from survest.plotting._curves import draw_steps, show_survival
from survest.plotting._subject import candidates
from survest.plotting._view import View


def plot_ranking(search: Any, ax: Any = None, **style: Any) -> Any:
    """How far each candidate is behind the best. Those that failed or ended at a boundary say so.

    `style` is for the points.
    """
    rivals, results = rivals_of(search), search.results_
    canvas = Canvas(ax, f"Difference in {rivals.criterion}", "", style)
    ax, places = canvas.ax, np.arange(len(results))
    deltas = results["delta"].to_numpy()
    is_sound = ~results["status"].isin(["boundary", "failed"]).to_numpy()
    shown = np.where(np.isfinite(deltas), deltas, np.nan)
    ax.hlines(places, 0, shown, color=[canvas.colour if sound else GUIDE for sound in is_sound], linewidth=1.2)
    dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4, "clip_on": False}
    canvas.line(shown[is_sound], places[is_sound], "", **dots)
    ax.plot(shown[~is_sound], places[~is_sound], color=GUIDE, **dots)
    for place, delta, sound, status, weight in zip(
        places, shown, is_sound, results["status"], results["weight"], strict=True
    ):
        note = status if not sound else f"weight {weight:.2f}" if weight >= 0.005 else ""
        end = (max(np.nan_to_num(delta), 0.0), place)
        ax.annotate(note, end, xytext=(6, 0), textcoords="offset points", va="center", fontsize="x-small", color="0.35")
    ax.set_yticks(places, map(text, rivals.labels), fontsize="small")
    ax.set_ylim(len(results) - 0.5, -0.6)
    if np.fmax.reduce(shown) > 40:
        ax.set_xscale("symlog", linthresh=10)
        largest = np.fmax.reduce(shown)
        ticks = np.r_[0, 2, 5, 10, np.outer(10.0 ** np.arange(1, 12), [3, 10] if largest < 1000 else [10]).ravel()]
        ax.set_xticks(ticks[ticks <= 1.25 * largest])
        ax.xaxis.set_major_formatter("{x:g}")
    room = 1.25 if ax.get_xscale() == "linear" else 2.5  # for the notes
    ax.set_xlim(np.fmin.reduce(np.r_[shown, 0.0]), room * np.fmax.reduce(np.r_[shown, 1.0]))
    return ax


@quiet
def plot_best_curves(search: Any, ax: Any = None, *, count: int = 4, until: float | None = None, **style: Any) -> Any:
    """The survival curves of the best candidates, over the Kaplan–Meier or Turnbull curve.

    Parameters
    ----------
    search : FamilySearch
    ax : Axes, optional
    count : int
        How many candidates to draw.
    until : float, optional
        Where the curves end. Past the last time observed, it shows how far equally good fits part.
    **style
        matplotlib's keywords for the candidates' lines.

    Returns
    -------
    Axes
    """
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"count must be a positive whole number, not {count!r}.")
    subjects = candidates(search)
    view = View(subjects[0])
    if until is not None and not (isinstance(until, Real) and view.origin < float(until) < np.inf):
        raise ValueError(f"until must be a finite time after {view.origin:g}, not {until!r}.")
    canvas = view.canvas(ax, f"Survival{view.given}", {"color": DATA})
    times, is_log = view.time_axis(canvas, until)
    lows = [] if view.steps is None else [draw_steps(canvas, view, times[0] * is_log)]
    for place, (subject, dashes) in enumerate(zip(subjects[:count], cycle(DASHES))):
        survival = np.exp(view.log_survival(times, subject.law))
        each = Canvas(canvas.ax, canvas.ax.get_xlabel(), canvas.ax.get_ylabel(), one_of(style, subject.label, place))
        each.line(times, survival, "", linestyle=dashes, linewidth=1.4)
        lows.append(survival[-1])
    if until is not None and view.steps is not None and until > view.steps.last:
        accessory(canvas.ax.axvline(view.steps.last, color=GUIDE, linewidth=1, linestyle=":"), "End of the data")
    show_survival(canvas, min(lows))
    legend(canvas.ax)
    return canvas.ax
