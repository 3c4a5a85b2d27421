"""What the data say about single parameters."""

from typing import Any

import numpy as np
from scipy.stats import gaussian_kde

from survest.families._curves import quiet
from survest.families._parameters import BELOW_ONE, REAL
from survest.inference._profile import cut, profile_curve
from survest.methods._samplers import CHAINS
from survest.plotting._canvas import COLOURS, DATA, GUIDE, MODEL, axes, legend, log_scale, text, univariate


@quiet
def plot_profile(model: Any, parameter: str, ax: Any = None) -> Any:
    """A parameter's profile log-likelihood, with the cut that gives its interval."""
    fit, alpha = univariate(model), model._alpha()
    index = fit.family._find(parameter)
    drop = cut(fit.family, index, alpha)
    each, (linked, heights) = fit.family._parameters[index], profile_curve(fit, index, alpha)
    name, unlink, top, is_wide = each.name, each.domain.unlink, model.log_likelihood_, np.ptp(linked) > 3
    if each.domain is BELOW_ONE and is_wide:
        name, unlink = f"1 − {name}", np.exp
    ax, values = axes(ax, text(name), "Profile log-likelihood"), unlink(linked)
    ax.plot(values, heights, color=MODEL, linewidth=1.6)
    ax.plot(
        unlink(fit.estimates.linked(fit.family)[0][0, index]), top, "o", color=MODEL, markersize=4, label="Estimate"
    )
    ax.axhline(top - drop, color=GUIDE, linestyle="--", label=f"{100 * (1 - alpha):g}% cut")
    ax.set_ylim(top - 2.5 * drop, top + 0.5 * drop)
    ax.ticklabel_format(axis="y", useOffset=False)
    if unlink is np.exp and is_wide:
        log_scale(ax.xaxis)
    elif each.domain is REAL and np.ptp(values) > 50 * max(1, abs(values).min()):
        ax.set_xscale("symlog", linscale=0.3 * np.log10(np.ptp(values)))
        ax.xaxis.get_major_locator().set_params(numticks=7)
        ax.set_xlim(values.min(), values.max())
    legend(ax)
    return ax


def _draws(model: Any, parameter: str) -> tuple[str, np.ndarray, float, bool]:
    """A parameter's name, draws and estimate, and whether they need a log axis."""
    posterior = model.posterior_
    index = posterior._names.index(parameter) if parameter in posterior._columns else posterior._family._find(parameter)
    draws = posterior.draws.iloc[:, index].to_numpy()
    low, high = posterior._interval(draws, posterior._weights, "equal_tail", 0.01)
    return text(posterior._names[index]), draws, posterior.summary["estimate"].iloc[index], bool(0 < 30 * low < high)


def plot_trace(model: Any, parameter: str, ax: Any = None) -> Any:
    """A parameter's draws in four of the chains. Importance draws have no chains, and are resampled by weight."""
    name, draws, _, is_log = _draws(model, parameter)
    ax, picks = axes(ax, "Draw", name), model.posterior_._resampled(len(draws))
    for chain, colour in zip(draws[picks].reshape(CHAINS, -1), COLOURS[:4], strict=False):
        ax.plot(chain, color=colour, linewidth=0.6, alpha=0.8)
    if is_log:
        log_scale(ax.yaxis)
    return ax


def plot_posterior(model: Any, parameter: str, ax: Any = None) -> Any:
    """A parameter's posterior density, with its estimate and its equal-tailed interval."""
    name, draws, estimate, is_log = _draws(model, parameter)
    posterior = model.posterior_
    alpha = model._alpha()
    if not np.ptp(draws) > 0:
        raise ValueError(f"{parameter} is held still in this fit, so it has no posterior density.")
    ax = axes(ax, name, "Posterior density of the log" if is_log else "Posterior density")
    there, back = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    (low, high), (lower, upper) = (
        there(posterior._interval(draws, posterior._weights, "equal_tail", a)) for a in (alpha / 4, alpha)
    )
    sample, grid = there(draws[posterior._resampled(4000)]), np.linspace(low, high, 200)
    density = gaussian_kde(sample[abs(sample - 0.5 * (low + high)) < high - low])(grid)
    ax.plot(back(grid), density, color=MODEL, linewidth=1.6)
    inside, level = (grid >= lower) & (grid <= upper), f"{100 * (1 - alpha):g}% interval"
    ax.fill_between(back(grid), density, where=inside, color=MODEL, alpha=0.18, linewidth=0, label=level)
    ax.axvline(estimate, color=DATA, linewidth=1, linestyle="--", label="Estimate")
    ax.set(xlim=back([low, high]), ylim=(0, 1.25 * density.max()))
    if is_log:
        log_scale(ax.xaxis)
    legend(ax)
    return ax


def plot_time_ratios(model: Any, ax: Any = None) -> Any:
    """A regression's time ratios with their intervals. One that has no interval is left out."""
    ax = axes(ax, f"Time ratio, with {100 * (1 - model._alpha()):g}% interval", "")
    table = model.summary
    ratios = table.filter(like="exp(coef)").iloc[: model.n_features_in_]
    estimate, lower, upper = ratios.where(ratios.notna().all(axis=1)).to_numpy().T
    ax.axvline(1, color=GUIDE, linewidth=1, linestyle=":")
    ax.hlines(range(len(ratios)), lower, upper, color=MODEL, linewidth=1.6)
    ax.plot(estimate, range(len(ratios)), "o", color=MODEL, markersize=4)
    ax.set_yticks(range(len(ratios)), map(text, ratios.index))
    ax.set_ylim(len(ratios) - 0.5, -0.6)
    log_scale(ax.xaxis)
    return ax
