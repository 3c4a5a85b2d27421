"""Whole pages of plots."""

from typing import Any

import numpy as np

from survest.plotting._canvas import text
from survest.plotting._checks import plot_cox_snell, plot_qq, plot_ttt
from survest.plotting._curves import plot_density, plot_hazard, plot_survival
from survest.plotting._paper import plot_probability
from survest.plotting._parameters import plot_time_ratios
from survest.plotting._search import plot_best_curves, plot_ranking
from survest.plotting._subject import ranking_of, subject_of, title_of


def page(rows: int, columns: int, title: str, width: float = 3.9, height: float = 3.2) -> tuple[Any, np.ndarray]:
    from matplotlib import pyplot

    size = width * columns, height * rows + 0.4
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure.suptitle(text(title))
    return figure, grid.ravel()


def model_page(model: Any) -> Any:
    subject, (figure, grid) = subject_of(model), page(2, 3, title_of(model))
    plots = plot_survival, plot_hazard, plot_density, plot_probability, plot_qq, plot_ttt
    for plot, ax in zip(plots, grid, strict=True):
        plot(subject, ax)
    return figure


def regression_page(model: Any) -> Any:
    figure, (left, right) = page(1, 2, title_of(model), 4.8, max(3.6, 0.25 * len(model.coef_)))
    plot_time_ratios(model, left)
    plot_cox_snell(model, right)
    return figure


def search_page(search: Any) -> Any:
    ranking = ranking_of(search)
    title = f"{len(search.results_)} candidates, by {ranking.criterion}"
    figure, (left, right) = page(1, 2, title, 5.6, max(3.8, 0.24 * len(search.results_)))
    plot_ranking(search, left)
    if ranking.has_covariates:
        plot_cox_snell(search.best_estimator_, right)
    else:
        plot_best_curves(search, right)
    return figure
