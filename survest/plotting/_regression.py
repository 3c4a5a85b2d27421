"""A regression's coefficients and residuals."""

from typing import Any

import numpy as np

from survest.data import _checks
from survest.data._frames import name_of
from survest.data._table import Table
from survest.exceptions import _unknown_name
from survest.families._curves import quiet
from survest.inference._fit import Fit, alpha_of, fit_of
from survest.inference._intervals import intervals
from survest.inference._quantities import values_of
from survest.plotting._canvas import DATA, GUIDE, POINTS, Canvas, accessory, current, legend, log_scale, text
from survest.plotting._cohort import regression_of
from survest.plotting._subject import level_of

_RATIOS = {"time": "Time ratio", "hazard": "Hazard ratio", "odds": "Odds ratio of failure", "probit": "Probit shift"}
_ROOM = 0.7  # for a forest plot's figures, over the width of its intervals


def _in_words(value: float, low: float, high: float, is_ratio: bool) -> str:
    """Two decimals, or as many as tell the interval's ends from each other, and a ratio from 0."""
    if np.isnan(value):
        return "no estimate"
    finest = np.nanmin([abs(high - low) / 2 or np.nan, low if is_ratio else np.nan, 0.5])
    decimals = max(int(1 - np.log10(finest / 3)), 2) if finest > 0 else 2
    decimals += float(is_ratio) in np.round([low, high], decimals)  # show on which side of the null an end lies
    form = f".{decimals}f" if finest > 1e-6 and not abs(high) > 1e3 else ".5g"
    return f"{value:{form}} " + ("(no interval)" if np.isnan(low) else f"({low:{form}} to {high:{form}})")


@quiet
def plot_ratios(model: Any, ax: Any = None, **style: Any) -> Any:
    """A forest plot of a regression's time ratios, hazard ratios or odds ratios, with their intervals.

    Under ``effect="probit"`` it shows the coefficients themselves, as it does if a ratio is beyond exp(±20).
    Ancillary terms are left out. Later fits on the same axes share the rows of the terms that they have in common.

    Parameters
    ----------
    model : fitted regression or search
    ax : Axes, optional
    **style
        matplotlib's keywords for the points.

    Returns
    -------
    Axes
    """
    fit = fit_of(model := regression_of(model))
    if not (count := fit.model.n_effects):
        raise ValueError("This model has only ancillary terms, and so no ratios. See its summary, or plot_survival_by.")
    first, name, ax = len(fit.model.form.slots), _RATIOS[fit.model.effect], current(ax)
    found = intervals(fit, values_of(fit.model), alpha_of(model))[0]
    linked = np.array([found.estimate, found.lower, found.upper])[:, first : first + count]
    linked[0, fit.estimates.runaway[0, first : first + count] != 0] = np.nan
    if (used := next((each for each in _RATIOS.values() if each.lower() in ax.get_xlabel().lower()), name)) != name:
        raise ValueError(f"These axes show another effect: {used.lower()}. Draw the {name.lower()} on axes of its own.")
    earlier = [each.linked for each in ax.collections if hasattr(each, "linked")]
    # The ratio for one unit of a term such as 1/kelvin is no number to print.
    is_ratio = ax.get_xscale() == "log" if earlier else fit.model.effect != "probit" and not (abs(linked[0]) > 20).any()
    name = name if is_ratio or fit.model.effect == "probit" else f"Log {name.lower()}"
    back = np.exp if is_ratio else np.asarray
    estimate, lower, upper = back(linked)

    canvas = Canvas(ax, f"{name}, with {level_of(model)} interval", "", style)
    terms = list(map(text, fit.model.coefficient_names[:count]))
    rows = list(dict.fromkeys([label.get_text() for label in ax.get_yticklabels() if earlier] + terms))
    places = np.array([rows.index(term) for term in terms]) + 0.9 * len(earlier) / (len(earlier) + 2)
    ax.axvline(back(0.0), color=GUIDE, linewidth=1, linestyle=":")
    ax.hlines(places, lower, upper, color=canvas.colour, linewidth=1.6).linked = linked
    canvas.line(estimate, places, "", linestyle="none", marker="o", markersize=4)
    for place, value, low, high in zip(places, estimate, lower, upper, strict=True):
        look = {"ha": "right", "va": "center", "fontsize": "small", "color": canvas.shade}
        ax.text(1, place, _in_words(value, low, high, is_ratio), transform=ax.get_yaxis_transform(), **look)
    ax.set_yticks(range(len(rows)), rows)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    shown = np.concatenate([[0.0], *map(np.ravel, [linked, *earlier])])
    shown = shown.clip(-50, 50) if is_ratio else shown
    low, high, span = np.nanmin(shown), np.nanmax(shown), np.nanmax(shown) - np.nanmin(shown) or 1.0
    ax.set_xlim(back([low - 0.05 * span, high + span * _ROOM]))
    if is_ratio:
        log_scale(ax.xaxis, within=back([low - 0.05 * span, high + 0.05 * span]))
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax


def plot_time_ratios(model: Any, ax: Any = None, **style: Any) -> Any:
    """`plot_ratios`, under the name that suits an effect on time."""
    return plot_ratios(model, ax, **style)


def _abscissa(fit: Fit, against: Any) -> tuple[str, np.ndarray, list[Any]]:
    """The axis' name, each training row's place on it, and the levels of a column of labels."""
    if against is None:
        if fit.model.n_coefficients > fit.model.n_effects:
            return "Risk score", fit.risk(fit.X), []
        return "Linear predictor", fit.X @ fit.coefficients, []
    if isinstance(against, str):
        if against not in (terms := fit.model.coefficient_names):
            raise _unknown_name("term", against, terms)
        return against, fit.X[:, terms.index(against)], []
    _checks.require_same_order(against=against, y=fit.data)
    table = Table({(name := name_of(against) or "Covariate"): against})
    if table.n_rows != len(fit.data):
        raise ValueError(f"against needs a value for each of the {len(fit.data)} training rows, not {table.n_rows}.")
    if table.holds_labels(name):
        return name, table.labels(name).codes.astype(float), table.labels(name).categories.tolist()
    return name, table.numbers(name), []


def _local_means(x: np.ndarray, y: np.ndarray, weights: np.ndarray, by_value: bool) -> tuple[np.ndarray, np.ndarray]:
    """The mean at each value of x; or among neighbours in rank, so that sparse ends do not swing the line."""
    values, codes = np.unique(x, return_inverse=True)
    units, sums = np.bincount(codes, weights), np.bincount(codes, weights * y)
    if by_value or len(values) <= 10:
        return values, sums / units
    ranks = (np.cumsum(units) - units / 2) / units.sum()
    distances = ((ranks - np.linspace(-0.1, 1.1, 40)[:, None]) / 0.1) ** 2
    kernel = np.exp(-0.5 * (distances - distances.min(axis=1, keepdims=True)))
    return kernel @ (units * values) / (kernel @ units), kernel @ sums / (kernel @ units)


@quiet
def plot_residuals(model: Any, ax: Any = None, *, kind: str = "deviance", against: Any = None, **style: Any) -> Any:
    """A regression's residuals, with their local mean, which a good fit keeps level.

    Deviance residuals show outliers. Martingale residuals show the form in which a covariate should enter.

    Parameters
    ----------
    model : fitted regression or search
    ax : Axes, optional
    kind : {"deviance", "martingale"}
    against : str or array-like, optional
        A term of the model, or any column with a value for each training row. By default the linear predictor.
    **style
        matplotlib's keywords for the failures' points.

    Returns
    -------
    Axes
    """
    fit = fit_of(model := regression_of(model))
    if kind not in ("deviance", "martingale"):
        raise _unknown_name("kind of residual", kind, ("deviance", "martingale"))
    (name, x, levels), residuals = _abscissa(fit, against), np.asarray(model.residuals(kind=kind), dtype=float)
    shown = (fit.data.weights > 0) & np.isfinite(residuals)
    x, residuals, failed = x[shown], residuals[shown], fit.data.upper[shown] < np.inf
    canvas = Canvas(ax, text(name), f"{kind.capitalize()} residual", style)
    ax = canvas.ax
    faint: dict[str, Any] = {"alpha": float(np.clip(15 / np.sqrt(len(x)), 0.1, 0.8)), "rasterized": len(x) > 5000}
    ax.axhline(0, color=GUIDE, linewidth=1, linestyle=":")
    canvas.line(x[failed], residuals[failed], "Failed", **POINTS, **faint)
    if not failed.all():
        accessory(ax.plot(x[~failed], residuals[~failed], "+", color="0.45", markersize=4, **faint)[0], "Censored")
    means = _local_means(x, residuals, fit.data.weights[shown], bool(levels))
    look = {"linestyle": "none", "marker": "_", "markersize": 20, "markeredgewidth": 2} if levels else {}
    accessory(ax.plot(*means, color=DATA, linewidth=1.8, **look)[0], "Local mean")
    if levels:
        ax.set_xticks(range(len(levels)), map(text, levels))
        ax.set_xlim(-0.5, len(levels) - 0.5)
    low, high = min(residuals.min(), 0.0), max(residuals.max(), 0.0)
    canvas.show("y", low - 0.05 * (high - low), high + 0.2 * (high - low))
    legend(ax, loc="upper center", ncols=3, columnspacing=1)
    return ax
