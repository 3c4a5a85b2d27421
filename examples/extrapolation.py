"""Extrapolate the GBSG2 trial of tamoxifen from its first three years. --plots FOLDER saves the pictures too."""

import argparse
from pathlib import Path

import numpy as np
from lifelines import KaplanMeierFitter
from lifelines.datasets import load_gbsg2
from matplotlib import pyplot

from survest import FamilySearch, Lifetimes, plotting
from survest.families import get_family

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--plots", type=Path, metavar="FOLDER")
folder = parser.parse_args().plots

trial = load_gbsg2()
years, relapsed = trial["time"].rename("Years") / 365.25, trial["cens"] == 1
early = Lifetimes(np.minimum(years, 3), relapsed & (years <= 3))
later = KaplanMeierFitter().fit(years, relapsed, label="Kaplan–Meier, all follow-up")

search = FamilySearch("flexible").fit(early)
rivals = search.results_.query("delta < 4 and weight > 0").index
print("Fits that three years of data cannot tell apart, and their recurrence-free survival at 6 years:")
print(search.compare("survival", at=[6]).iloc[[*rivals, -1]].round(3).to_string())
print(f"The later follow-up gave {later.predict(6):.3f}.")
print("\nTheir mean recurrence-free years out of 20:")
print(search.compare("restricted_mean", at=[20]).iloc[[*rivals, -1]].round(2).to_string())

families = ["weibull", "lognormal", "generalized_gamma", get_family("spline", n_knots=1)]
arms = FamilySearch(families, param_grid={"effect": ["time", "hazard"], "formula": ["horTh"]}).fit(trial, early)
treated, untreated = trial[:1].assign(horTh="yes"), trial[:1].assign(horTh="no")
print("\nThe years out of 20 that tamoxifen adds, by family and effect:")
print(arms.compare("restricted_mean", treated, at=[20], versus=untreated, average=True).round(2).to_string())

if folder:
    ax = plotting.plot_best_curves(search, pyplot.subplots(layout="constrained")[1], count=6, until=20)
    later.plot_survival_function(ax=ax, ci_show=False, color="0.6", zorder=0).set_xlabel("Years")
    ax.figure.savefig(folder / "extrapolation.png", dpi=150)
    search.plot_diagnostics(until=20).savefig(folder / "extrapolation_ranking.png", dpi=150)
