"""A search's candidates side by side."""

from itertools import cycle
from typing import Any

import numpy as np

from survest.plotting._canvas import COLOURS, DASHES, GUIDE, MODEL, Steps, axes, legend, text


def plot_ranking(search: Any, ax: Any = None) -> Any:
    """How far each candidate is behind the best. Those that failed or ended at a boundary say so."""
    results = search.results_
    ax, places = axes(ax, f"Difference in {search._criterion_name}", ""), np.arange(len(results))
    deltas = results["delta"].to_numpy()
    is_sound = ~results["status"].isin(["boundary", "failed"]).to_numpy()
    shown = np.where(np.isfinite(deltas), deltas, np.nan)
    ax.hlines(places, 0, shown, color=np.where(is_sound, MODEL, GUIDE), linewidth=1.2)
    ax.scatter(shown, places, color=np.where(is_sound, MODEL, GUIDE), s=18, zorder=3, clip_on=False)
    for place, delta, sound, status, weight in zip(
        places, shown, is_sound, results["status"], results["weight"], strict=True
    ):
        note = status if not sound else f"weight {weight:.2f}" if weight >= 0.005 else ""
        end = (max(np.nan_to_num(delta), 0.0), place)
        ax.annotate(note, end, xytext=(6, 0), textcoords="offset points", va="center", fontsize="x-small", color="0.35")
    ax.set_yticks(places, map(text, search._labels), fontsize="small")
    ax.set_ylim(len(results) - 0.5, -0.6)
    if np.fmax.reduce(shown) > 40:
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlim(right=1.25 * np.fmax.reduce(np.r_[shown, 1.0]))
    return ax


def plot_best_curves(search: Any, ax: Any = None, *, count: int = 4) -> Any:
    """The survival curves of the best `count` candidates, over the Kaplan–Meier or Turnbull curve."""
    laws, ax = search._laws, axes(ax, "Time", "Survival")
    times = Steps.of(search._data, laws[0]).draw(ax)
    for law, label, colour, dashes in zip(laws[:count], search._labels, cycle(COLOURS), cycle(DASHES), strict=False):
        ax.plot(times, law.sf(times), color=colour, linestyle=dashes, linewidth=1.4, label=text(label))
    legend(ax)
    return ax
