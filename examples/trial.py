"""Hormone therapy in the GBSG2 breast cancer trial: the hazard ratio, and the time free of recurrence that is gained.

--plots FOLDER saves the pictures too.
"""

import argparse
from pathlib import Path

from lifelines.datasets import load_gbsg2
from matplotlib import pyplot

from survest import Lifetimes, SurvivalRegressor, likelihood_ratio_test, plotting

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--plots", type=Path, metavar="FOLDER")
folder = parser.parse_args().plots

trial = load_gbsg2().rename(columns={"horTh": "hormone", "tgrade": "grade", "pnodes": "nodes"})
y = Lifetimes((trial["time"] / 365.25).rename("years"), trial["cens"])  # here 1 is a recurrence or a death

# The hazard rises and then falls, which a spline can follow and a Weibull cannot.
options = {"effect": "hazard", "formula": "hormone + grade + log(nodes) + log1p(progrec)"}
model = SurvivalRegressor("spline", **options).fit(trial, y)
model.print_summary(columns=["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%", "p"])
print(f"\nAIC of a Weibull in its place: {SurvivalRegressor('weibull', **options).fit(trial, y).AIC_:.2f}")

changing = SurvivalRegressor("spline", **options, ancillary={"gamma1": "hormone"}).fit(trial, y)
print(f"Does the therapy's hazard ratio change with time? p = {likelihood_ratio_test(model, changing).p_value:.2f}")

# Every patient with the therapy, against every patient without it.
arms = {"X": trial.assign(hormone="yes"), "versus": trial.assign(hormone="no"), "average": True}
print("\nGain in the share free of recurrence:", model.estimate("survival", at=[2, 5], **arms).round(3), sep="\n")
print("\nYears gained within five:", model.estimate("restricted_mean", at=5, **arms).round(3), sep="\n")

if folder:
    figure, axes = pyplot.subplots(2, 2, figsize=(12, 8), layout="constrained")
    plotting.plot_survival_by(model, trial, "hormone", axes[0, 0])
    plotting.plot_ratios(model, axes[0, 1])
    plotting.plot_calibration(model, 3, axes[1, 0])
    plotting.plot_residuals(model, axes[1, 1], kind="martingale", against=trial["age"])
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "trial.png")
