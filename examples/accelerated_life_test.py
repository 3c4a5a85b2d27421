"""A simulated accelerated life test: from three oven temperatures to B10 life and MTTF at the temperature of use.

--plots FOLDER saves the pictures too.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

from survest import Lifetimes, SurvivalRegressor, likelihood_ratio_test, plotting
from survest.families import get_family

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--plots", type=Path, metavar="FOLDER")
folder = parser.parse_args().plots

BOLTZMANN = 8.617333e-5  # eV per kelvin
ENERGY, USE, END = 0.7, 55, 5000  # eV, °C, hours


def true_law(celsius):
    """Arrhenius' law, with a scale of 1,000 hours at 125 °C."""
    return get_family("weibull")(1000 * np.exp(ENERGY / BOLTZMANN * (1 / (celsius + 273.15) - 1 / 398.15)), 2.2)


# Most units go to the coolest oven, where fewest will fail.
ovens, random = {85: 40, 105: 20, 125: 15}, np.random.default_rng(0)
units = pd.DataFrame({"celsius": np.repeat(list(ovens), list(ovens.values()))})
lives = np.concatenate([true_law(celsius).rvs(count, random) for celsius, count in ovens.items()])
y = Lifetimes(pd.Series(np.minimum(lives, END), name="hours"), lives <= END)
print(units.assign(failed=y.event_observed).groupby("celsius")["failed"].agg(units="size", failed="sum"))

# Written so, the coefficient is the activation energy in eV.
arrhenius = f"I(1 / ({BOLTZMANN} * (celsius + 273.15)))"
model = SurvivalRegressor("weibull", formula=arrhenius).fit(units, y)
low, high = model.confidence_intervals("profile").iloc[0]
print(f"\nActivation energy {model.coef_[0]:.2f} eV ({low:.2f} to {high:.2f}); the truth is {ENERGY}")

# The extrapolation rests on one shape and one line for all the ovens. Test it against a Weibull for each.
apart = SurvivalRegressor("weibull", formula="C(celsius)", ancillary={"rho": "C(celsius)"}).fit(units, y)
print(f"Against a law for each oven: p = {likelihood_ratio_test(model, apart).p_value:.2f}")

use, hottest, law = pd.DataFrame({"celsius": [USE]}), pd.DataFrame({"celsius": [125]}), true_law(USE)
answers = {
    "B10 life, hours": model.estimate("quantile", use, at=0.1, method="profile"),
    "MTTF, hours": model.estimate("mean", use, method="profile"),
    "reliability at 3 years": model.estimate("survival", use, at=3 * 8766, method="profile"),
    "acceleration at 125 °C": model.estimate("mean", use, versus=hottest, contrast="ratio", method="profile"),
}
table = pd.concat(answers.values()).set_axis(list(answers))
table["truth"] = law.ppf(0.1), law.mean(), law.sf(3 * 8766), law.mean() / true_law(125).mean()
print(f"\nAt {USE} °C:", table.map(lambda value: f"{value:,.0f}" if value > 100 else f"{value:.3g}"), sep="\n")

lognormal = SurvivalRegressor("lognormal", formula=arrhenius).fit(units, y)
print(
    f"\nNo interval allows for a wrong family. A log-normal (AIC {lognormal.AIC_:.1f} against {model.AIC_:.1f}) "
    f"puts B10 life at {lognormal.predict_percentile(use, 0.9)[0]:.0f} hours."
)

if folder:
    figure, axes = pyplot.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
    plotting.plot_life_stress(model, units, "celsius", axes[0], use=USE)
    plotting.plot_survival_by(model, units, "celsius", axes[1])
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "accelerated_life_test.png")
