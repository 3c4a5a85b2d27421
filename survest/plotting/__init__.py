"""Pictures of a fit against its data. Each takes an optional `ax` and matplotlib's keywords, and returns the axes.

Fits drawn on the same axes each get a colour, and all stay in view.
For a whole page, call ``plot_diagnostics()`` on the model or the search.
"""

from survest.plotting._checks import plot_cox_snell, plot_pp, plot_qq, plot_ttt
from survest.plotting._curves import plot_density, plot_hazard, plot_survival
from survest.plotting._groups import plot_calibration, plot_survival_by
from survest.plotting._incidence import plot_cumulative_incidence
from survest.plotting._paper import plot_probability
from survest.plotting._parameters import plot_posterior, plot_profile, plot_trace
from survest.plotting._regression import plot_ratios, plot_residuals, plot_time_ratios
from survest.plotting._search import plot_best_curves, plot_ranking
from survest.plotting._stress import plot_life_stress

__all__ = [
    "plot_best_curves",
    "plot_calibration",
    "plot_cox_snell",
    "plot_cumulative_incidence",
    "plot_density",
    "plot_hazard",
    "plot_life_stress",
    "plot_posterior",
    "plot_pp",
    "plot_probability",
    "plot_profile",
    "plot_qq",
    "plot_ranking",
    "plot_ratios",
    "plot_residuals",
    "plot_survival",
    "plot_survival_by",
    "plot_time_ratios",
    "plot_trace",
    "plot_ttt",
]
