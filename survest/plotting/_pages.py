"""Whole pages of plots."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from survest.inference._fit import fit_of
from survest.inference._risks import risks_of
from survest.inference._rivals import rivals_of
from survest.plotting._canvas import text
from survest.plotting._checks import plot_cox_snell, plot_qq, plot_ttt
from survest.plotting._curves import plot_density, plot_hazard, plot_survival
from survest.plotting._groups import plot_calibration
from survest.plotting._incidence import cause_name, plot_cumulative_incidence
from survest.plotting._paper import plot_probability
from survest.plotting._regression import plot_ratios, plot_residuals
from survest.plotting._search import plot_best_curves, plot_ranking
from survest.plotting._subject import subject_of, title_of


@contextmanager
def page(rows: int, columns: int, title: str, width: float, height: float) -> Iterator[tuple[Any, list[Any]]]:
    """A figure and its axes. An error leaves no half-drawn figure open."""
    from matplotlib import pyplot

    size = width * columns, height * rows + 0.4
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure.suptitle(text(title))
    try:
        yield figure, list(grid.flat)
    except BaseException:
        pyplot.close(figure)
        raise


def _filled(plots: list[Callable[..., Any]], thing: Any, title: str, width: float, height: float) -> Any:
    rows = 2 if len(plots) in (4, 6) else 1
    with page(rows, len(plots) // rows, title, width, height) as (figure, grid):
        for plot, ax in zip(plots, grid, strict=True):
            plot(thing, ax=ax)
    return figure


def model_page(model: Any) -> Any:
    subject, plots = subject_of(model), [plot_survival, plot_hazard, plot_density, plot_probability]
    if subject.empirical is not None and len(subject.empirical.end):
        plots += [plot_qq, plot_ttt]
    return _filled(plots, subject, title_of(model), 4.2, 3.3)


def regression_page(model: Any) -> Any:
    """As much as the model allows: one that was stored may lack its rows, or their covariates."""
    fit = fit_of(model)
    if not fit.model.predictors:
        return model_page(model)
    plots: list[Callable[..., Any]] = [plot_ratios] * bool(fit.model.n_effects)
    if fit.rows is not None or not plots:
        plots.append(plot_cox_snell)
    if fit.matrix is not None and (failed := (fit.data.upper < np.inf) & (fit.data.weights > 0)).any():
        middle = np.quantile(fit.data.upper[failed], 0.5, weights=fit.data.weights[failed], method="inverted_cdf")
        plots += [plot_residuals, partial(plot_calibration, time=float(f"{middle:.3g}"))]
    return _filled(plots, model, title_of(model), 5.4, max(3.6, 0.25 * fit.model.n_effects))


def risks_page(model: Any) -> Any:
    """The incidences; and each cause's hazard, or in regressions under one effect its ratios."""
    fits, names = risks_of(model).fits, list(map(cause_name, model.causes_))

    def each_cause(plot: Callable[..., Any], model: Any, ax: Any) -> None:
        for name, estimator in zip(names, model.estimators_, strict=True):
            plot(estimator, ax, label=name)

    plots: list[Callable[..., Any]] = [plot_cumulative_incidence]
    if not any(fit.model.predictors for fit in fits):
        plots.append(partial(each_cause, plot_hazard))
    elif all(fit.model.n_effects and fit.model.effect == fits[0].model.effect for fit in fits):
        plots.append(partial(each_cause, plot_ratios))
    plots = plots[-1:] if fits[0].rows is None else plots
    title = "; ".join(f"{name}: {fit.family.name}" for name, fit in zip(names, fits, strict=True))
    return _filled(plots, model, title, 5.4, max(3.8, 0.17 * sum(fit.model.n_effects for fit in fits)))


def search_page(search: Any, until: float | None = None) -> Any:
    rivals = rivals_of(search)
    title = f"{len(search.results_)} candidates, by {rivals.criterion}"
    second: Any = plot_cox_snell if rivals.has_covariates else partial(plot_best_curves, until=until)
    return _filled([plot_ranking, second], search, title, 5.6, max(3.8, 0.24 * len(search.results_)))
