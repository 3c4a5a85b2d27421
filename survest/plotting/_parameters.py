"""What the data say about single parameters."""

from typing import Any

import numpy as np
from scipy.stats import gaussian_kde

from survest.families._curves import quiet
from survest.plotting._canvas import GUIDE, Canvas, accessory, legend, log_scale, text
from survest.plotting._subject import Draws, draws_of, level_of, profile_of


@quiet
def plot_profile(model: Any, parameter: str, ax: Any = None, **style: Any) -> Any:
    """A parameter's profile log-likelihood, with the cut that gives its interval. `style` is for the line."""
    profile, top = profile_of(model, parameter), model.log_likelihood_
    canvas, values = Canvas(ax, text(profile.name), "Profile log-likelihood", style), profile.values
    ax = canvas.ax
    canvas.line(values, profile.heights, "")
    canvas.data(profile.estimate, top, "Estimate", linestyle="none", marker="o", markersize=4)
    accessory(ax.axhline(top - profile.drop, color=GUIDE, linestyle="--"), f"{level_of(model)} cut")
    canvas.show("y", top - 2.5 * profile.drop, top + 0.5 * profile.drop)
    ax.ticklabel_format(axis="y", useOffset=False)
    is_log = canvas.is_log("x", profile.scale == "log")
    if profile.scale == "symlog" and not canvas.is_shared:
        ax.set_xscale("symlog", linscale=0.3 * np.log10(np.ptp(values)))
        decades = int(np.log10(np.nanmax(abs(values))))
        powers = 10.0 ** np.arange(1, decades + 1, 1 + decades // 3)
        ax.set_xticks(np.r_[-powers, 0, powers])
    if np.ptp(finite := values[np.isfinite(values)]) > 0:
        canvas.show("x", finite[finite > 0].min() if is_log else finite.min(), finite.max(), is_log)
    legend(ax)
    return ax


def _spans_decades(draws: Draws) -> bool:
    low, high = draws.interval(0.01)
    return bool(0 < 30 * low < high)


def plot_trace(model: Any, parameter: str, ax: Any = None, **style: Any) -> Any:
    """A parameter's draws in four of the chains. Importance draws have no chains, and are resampled by weight.

    `style` is for the lines.
    """
    draws = draws_of(model, parameter)
    for chain in draws.chains[:4]:
        canvas = Canvas(ax, "Draw", text(draws.name), style)
        canvas.line(np.arange(len(chain)), chain, "", linewidth=0.6, alpha=0.8)
    if _spans_decades(draws):
        log_scale(canvas.ax.yaxis)
    return canvas.ax


def plot_posterior(model: Any, parameter: str, ax: Any = None, **style: Any) -> Any:
    """A parameter's posterior density, with its estimate and its equal-tailed interval. `style` is for the line."""
    draws = draws_of(model, parameter)
    if not np.ptp(draws.sample) > 0:
        raise ValueError(f"{parameter} is held still in this fit, so it has no posterior density.")
    canvas = Canvas(ax, text(draws.name), "Posterior density", style)
    if is_log := canvas.is_log("x", _spans_decades(draws)):
        canvas.ax.set_ylabel("Posterior density of the log")
    there, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    (low, high), (lower, upper) = (there(draws.interval(alpha)) for alpha in (draws.alpha / 4, draws.alpha))
    sample, grid = there(draws.sample), np.linspace(low, high, 200)
    density = gaussian_kde(sample[abs(sample - 0.5 * (low + high)) < high - low])(grid)
    canvas.line(back(grid), density, "")
    canvas.band(back(grid), 0, density, f"{level_of(model)} interval", where=(grid >= lower) & (grid <= upper))
    accessory(canvas.ax.axvline(draws.estimate, color=canvas.shade, linewidth=1, linestyle="--"), "Estimate")
    canvas.show("x", back(low), back(high), is_log)
    canvas.show("y", 0, 1.25 * density.max())
    legend(canvas.ax)
    return canvas.ax
