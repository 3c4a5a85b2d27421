"""The results of a simulation study."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from survest._likelihood._rank import redundancy
from survest._search._estimates import BOUNDARY, FAILED
from survest.families._curves import quiet
from survest.methods._recipe import Recipe
from survest.plotting._canvas import COLOURS, axes, legend, text
from survest.studies._columns import column_name
from survest.studies._designs import true_values

CURVES = {"survival": "sf", "density": "pdf"}
_MEASURES = ["true", "mean", "bias", "bias_se", "mse", "mse_se", "rmse", "rmse_se", "coverage", "coverage_se", "length"]


def curve_name(label: str, time: float) -> str:
    return f"{label}({time:.12g})"


class Study:
    """What `simulate` returns.

    Attributes
    ----------
    estimates : DataFrame
        A row for every design, estimator and replicate, with the columns of `fit_groups` and the curves at `times`.
    summary : DataFrame
        A row for every design, estimator and ``parameter``: the family's, any coefficients, ``survival(t)`` and
        ``density(t)`` at each time, and ``integrated_survival`` and ``integrated_density`` over the times. ``bias``,
        ``mse``, ``rmse`` and ``coverage`` have Monte Carlo errors in ``*_se``. ``n_failed`` replicates have no
        estimate. ``n_boundary`` ones count for the curves, but for the parameters only if they lie on the user's
        ``bounds`` and not at a limit, where the values mean nothing. That leaves ``n_used``.
    """

    def __init__(
        self, estimates: pd.DataFrame, used: np.ndarray, truth: Any, recipes: list[Recipe], times: np.ndarray
    ) -> None:
        size, rows = len(estimates) // len(recipes), []
        for cell, recipe in enumerate(recipes):
            part = estimates.iloc[own := slice(cell * size, (cell + 1) * size)]
            keys = {name: part[name].iloc[0] for name in ("design", "estimator")}
            counts = {f"n_{status}": int((part["status"] == status).sum()) for status in (FAILED, BOUNDARY)}
            rows += [
                keys | row | counts
                for row in (*_parameters(part, used[own], truth, recipe), *_curves(part, truth, times))
            ]
        shortest = ["hpd_coverage", "hpd_length"] * any("hpd_length" in row for row in rows)
        names = ["design", "estimator", "parameter", *_MEASURES, *shortest, "n_used", "n_boundary", "n_failed"]
        self.estimates, self.summary = estimates, pd.DataFrame(rows, columns=names)

    def plot(self, parameter: str | None = None, measure: str = "rmse", ax: Any = None) -> Any:
        """One measure of one parameter (by default the first) across the designs, with 95% Monte Carlo error bars."""
        names = self.summary["parameter"]
        rows = self.summary[names.isin([parameter, f"{parameter}_"] if parameter else names[:1])]
        if rows.empty or measure not in self.summary.columns[4:]:
            raise ValueError(
                f"The summary has no {measure!r} of {parameter!r}. Its parameters are {list(names.unique())}."
            )
        words = measure.upper() if measure in ("mse", "rmse") else measure.capitalize()
        ax = axes(ax, "Design", text(f"{words} of {rows['parameter'].iloc[0].rstrip('_')}"))
        designs = list(rows["design"].unique())
        groups = rows.groupby("estimator", sort=False)
        for at, ((label, part), colour, marker) in enumerate(zip(groups, cycle(COLOURS), cycle("osD^v"), strict=False)):
            places = np.array([designs.index(each) for each in part["design"]]) + 0.05 * (at - (len(groups) - 1) / 2)
            errors = 1.96 * part[f"{measure}_se"] if f"{measure}_se" in part else None
            style = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2, "capsize": 2}
            ax.errorbar(places, part[measure], errors, label=text(label), **style)
        labels = [
            text(each if len(str(each)) < 36 else f"{place + 1}: {str(each)[:30]}…")
            for place, each in enumerate(designs)
        ]
        slant = {"rotation": 25, "ha": "right", "fontsize": "small"} if max(map(len, labels)) > 8 else {}
        ax.set_xticks(range(len(designs)), labels, **slant)
        legend(ax)
        return ax

    def __repr__(self) -> str:
        shown = ["design", "estimator", "parameter", "true", "bias", "rmse", "coverage", "n_boundary", "n_failed"]
        return self.summary[shown].to_string(index=False, float_format="{:.4g}".format)


@quiet
def _mean(name: str, values: np.ndarray) -> dict[str, float]:
    """A mean, with its Monte Carlo error."""
    count = np.float64(len(values))
    mean = values.sum() / count
    return {name: mean, f"{name}_se": np.sqrt(((values - mean) ** 2).sum() / (count * (count - 1)))}


@quiet
def _squared(errors: np.ndarray) -> dict[str, float]:
    row = _mean("mse", errors)
    return row | {
        "rmse": np.sqrt(row["mse"]),
        "rmse_se": row["mse_se"] / (2 * np.sqrt(row["mse"])),
        "n_used": len(errors),
    }


@quiet
def _errors(name: str, values: np.ndarray, true: float) -> dict[str, Any]:
    row = {"parameter": name, "true": true, "mean": _mean("mean", values)["mean"]}
    return row | _mean("bias", values - true) | _squared((values - true) ** 2)


def _parameters(part: pd.DataFrame, used: np.ndarray, truth: Any, recipe: Recipe) -> Iterator[dict[str, Any]]:
    """A parameter that the data cannot tell has no true value."""
    model = recipe.model
    entangled = redundancy(model.form, tuple(model.held)).entangled if recipe.needs_a_maximum else ()
    for at, (label, true) in enumerate(zip(model.labels, true_values(truth, model), strict=True)):
        true = np.nan if at in entangled else true
        row = _errors(label, part[label].to_numpy()[used], true)
        for kind in ("", "hpd_"):
            if column_name(model, at, f"{kind}lower") in part:
                lower, upper = (part[column_name(model, at, kind + end)].to_numpy()[used] for end in ("lower", "upper"))
                if not np.isnan(lower).all():  # a replicate with no interval does not cover
                    row |= _mean(f"{kind}coverage", (lower <= true) & (true <= upper)) if np.isfinite(true) else {}
                    row[f"{kind}length"] = quiet(np.nanmean)(quiet(np.subtract)(upper, lower))
        yield row


def _curves(part: pd.DataFrame, truth: Any, times: np.ndarray) -> Iterator[dict[str, Any]]:
    if not len(times):
        return
    used = (part["status"] != FAILED).to_numpy()
    widths = np.gradient(np.pad(times, 1, mode="edge"))[1:-1]  # of the trapezoid rule
    for label, curve in CURVES.items():
        integral = np.zeros(used.sum())
        for time, width, true in zip(times, widths, getattr(truth, curve)(times), strict=True):
            values = part[curve_name(label, time)].to_numpy()[used]
            integral += width * quiet(np.subtract)(values, true) ** 2
            yield _errors(curve_name(label, time), values, true)
        if len(times) > 1:
            yield {"parameter": f"integrated_{label}"} | _squared(integral)
