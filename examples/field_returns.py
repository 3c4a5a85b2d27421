"""Field returns with two failure modes, recorded and not. --plots FOLDER saves the pictures too.

The fleet is simulated, so the truth is known: bad seals leak early, and bearings wear out late.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

from survest import CompetingRisks, FamilySearch, Lifetimes, WeibullFitter, plotting
from survest.families import get_family

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--plots", type=Path, metavar="FOLDER")
folder = parser.parse_args().plots

random, weibull, size = np.random.default_rng(0), get_family("weibull"), 1500
seal, bearing = weibull(900, 0.6), weibull(60, 4)
ends = pd.DataFrame(
    {"running": random.uniform(6, 66, size), "seal": seal.rvs(size, random), "bearing": bearing.rvs(size, random)}
)
fleet = Lifetimes.from_causes(ends.min(axis=1).rename("months"), ends.idxmin(axis=1), censored="running")
print(f"{fleet}\nThe truth is {seal} for seals and {bearing} for bearings.")

recorded = CompetingRisks(WeibullFitter()).fit(fleet)
print(f"\nWith the modes recorded:\n{recorded.summary.iloc[:, :4].round(2)}")
print("\nThe share returned for each, within a warranty of 24 or 48 months, and ever:")
print(recorded.estimate("cumulative_incidence", at=[24, 48, np.inf]).round(3))
print(f"\nB10 life as built:\n{recorded.estimate('quantile', at=[0.1]).round(1)}")
bearings_alone = recorded.estimators_[recorded.causes_.index("bearing")]
print(f"\nB10 life if seals never leaked:\n{bearings_alone.estimate('quantile', at=[0.1]).round(1)}")

# To any other estimator, every cause is just a failure.
masked = FamilySearch(["weibull", "lognormal", "gompertz", "weibull_mixture", "weibull_two_modes"]).fit(fleet)
print(f"\nWith the modes not recorded:\n{masked.results_[['family', 'AIC', 'weight', 'status']].round(2)}")
print(masked.summary.iloc[:, :4].round(2))
print(f"\nMTTF by each candidate:\n{masked.compare('mean').round(2)}")

if folder:
    recorded.plot_diagnostics().savefig(folder / "returns_recorded.png", dpi=150)
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    plotting.plot_probability(masked.best_estimator_, left)
    plotting.plot_hazard(masked.best_estimator_, right)
    figure.savefig(folder / "returns_masked.png", dpi=150)
