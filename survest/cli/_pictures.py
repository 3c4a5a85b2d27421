"""The plots of a command, as the bytes of a picture."""

import io
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from survest import plotting
from survest.cli._answers import has_causes
from survest.estimators._causes import best_of
from survest.exceptions import _warn
from survest.inference._fit import fit_of
from survest.plotting._canvas import text
from survest.plotting._pages import page

_MOST_CURVES = 10


def pages(fitted: Any) -> dict[str, Callable[[], Any]]:
    """What can be drawn of a model, or of a dict of the groups' models, by caption. --plot takes the first."""
    if isinstance(fitted, dict):
        return {"The groups, each against its data": partial(_groups_page, fitted)}
    if (best := best_of(fitted)) is fitted:
        return {"The fit against the data": fitted.plot_diagnostics}
    return {"The candidates": fitted.plot_diagnostics, "The best fit against the data": best.plot_diagnostics}


def picture(draw: Callable[[], Any], kind: str) -> bytes:
    from matplotlib import pyplot

    pyplot.switch_backend("agg")  # a file needs no display
    figure = draw()
    try:
        figure.savefig(content := io.BytesIO(), format=kind, dpi=150)
    finally:
        pyplot.close(figure)
    return content.getvalue()


def _groups_page(models: dict[str, Any]) -> Any:
    if len(models) > _MOST_CURVES:
        _warn(f"Only the first {_MOST_CURVES} groups are drawn.")
    shown = list(models.items())[:_MOST_CURVES]
    if has_causes(first := shown[0][1]):
        with page(len(shown), 1, "", 7.0, 3.4) as (figure, grid):
            for (title, model), ax in zip(shown, grid, strict=True):
                plotting.plot_cumulative_incidence(model, ax).set_title(text(title))
        return figure
    plots: Any = plotting.plot_survival, plotting.plot_probability
    if fit_of(first).model.predictors:
        plots = plotting.plot_ratios, plotting.plot_cox_snell
    with page(1, 2, "", 5.6, 4.2) as (figure, grid):
        for (title, model), (plot, ax) in product(shown, zip(plots, grid, strict=True)):
            plot(model, ax, label=title)
    return figure
