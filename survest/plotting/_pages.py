"""Whole pages of plots."""

from typing import Any

import numpy as np

from survest import plotting
from survest.plotting._canvas import text


def page(rows: int, columns: int, title: str, width: float = 3.9, height: float = 3.2) -> tuple[Any, np.ndarray]:
    from matplotlib import pyplot

    size = width * columns, height * rows + 0.4
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure.suptitle(text(title))
    return figure, grid.ravel()


def _title(model: Any) -> str:
    fit, status = model._fitted, model.diagnostics_.status
    return f"{fit.family.name} by {fit.recipe.method._name}: AIC {model.AIC_:.1f}, {status}"


def model_page(model: Any) -> Any:
    figure, grid = page(2, 3, _title(model))
    plots = "survival", "hazard", "density", "probability", "qq", "ttt"
    for name, ax in zip(plots, grid, strict=True):
        getattr(plotting, f"plot_{name}")(model, ax)
    return figure


def regression_page(model: Any) -> Any:
    figure, (left, right) = page(1, 2, _title(model), 4.8, max(3.6, 0.25 * model.n_features_in_))
    plotting.plot_time_ratios(model, left)
    plotting.plot_cox_snell(model, right)
    return figure


def search_page(search: Any) -> Any:
    title = f"{len(search.results_)} candidates, by {search._criterion_name}"
    figure, (left, right) = page(1, 2, title, 5.6, max(3.8, 0.24 * len(search.results_)))
    plotting.plot_ranking(search, left)
    if search._is_regression:
        plotting.plot_cox_snell(search.best_estimator_, right)
    else:
        plotting.plot_best_curves(search, right)
    return figure
