"""The real-data comparisons of the literature on these families. --plots FOLDER saves their pictures too."""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from matplotlib import pyplot

from survest import FamilySearch, LifetimeFitter, datasets, plotting
from survest.censoring import GeneralizedProgressiveHybrid, TypeII
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.methods import Bayes, GammaPrior, Percentile

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--plots", type=Path, metavar="FOLDER")
folder = parser.parse_args().plots
warnings.simplefilter("ignore", FitWarning)  # the tables show each status


def rank(title, times, families, columns, **options):
    search = FamilySearch(families, **options).fit(times)
    print(f"\n{title}\n{search.table(statistics=True)[[*columns, 'status']].round(4).to_string(index=False)}")
    return search


def save(name, plot, model):
    if folder:
        plot(model, pyplot.subplots(layout="constrained")[1]).figure.savefig(folder / f"{name}.png", dpi=150)


for name in ("guinea_pigs", "toy_prices"):
    times = getattr(datasets, f"load_{name}")()["time"]
    families = ["weibull", "IW", "GIW", "IWP", "IWG", "IWL", "nadarajah_haghighi", "ENH", "EWP", "Kw-GHN"]
    families += [get_family("EEB", m=len(times)), "generalized_half_normal"]
    rank(name, times, families, ["family", "log_likelihood", "w_star", "a_star"])

print("\nType-II ball bearings, by EM")
for failures in (21, 18, 16):
    data = TypeII(23, failures).apply(datasets.load_ball_bearings()["time"])
    model = LifetimeFitter("inverse_weibull_poisson_min", method="em", bounds={"theta": (0, None)}).fit(data)
    print(failures, round(model.log_likelihood_, 3), model.params_.round(3).to_dict())

repairs = datasets.load_repair_times()["time"]
families = ["GIE", "frechet", LifetimeFitter("burr12", fixed={"scale": 1}), "generalized_exponential"]
search = rank("Repair times", repairs, [*families, "exponentiated_rayleigh"], ["family", "log_likelihood", "ks"])
save("repair_times_pp", plotting.plot_pp, search.best_estimator_)

print("\nGIE on the repair times, under generalized progressive hybrid censoring")
vague = {"rate": GammaPrior(0, 0), "power": GammaPrior(0, 0)}
methods = {"MLE": "mle", "Lindley": Bayes(vague, "lindley"), "importance": Bayes(vague, "importance")}
estimates = {}
for case, (t1, t2) in {"I": (10, 20), "II": (4, 10), "III": (0.2, 5)}.items():
    data = GeneralizedProgressiveHybrid([*[0] * 39, 6], t1, t2).apply(repairs, random_state=0)
    for label, method in methods.items():
        model = LifetimeFitter("GIE", method=method, random_state=0).fit(data)
        estimates[f"case {case}, {data.event_observed.sum()} failures", label] = model.params_
print(pd.DataFrame(estimates).T.round(3))

grid = {"method": ["mle", Percentile(residuals="probability"), "two_percentile"]}
rank("Repair times, inverse Weibull", repairs, ["frechet"], ["method", "AIC", "BIC", "HQC"], param_grid=grid)

families = ["EIW-L", "PIW-L", "gamma", "weibull", "pareto", "gompertz", "lindley", "IW"]
families += [LifetimeFitter("burr12", fixed={"scale": 1}), "marshall_olkin_weibull", "exponentiated_weibull"]
search = rank("Head and neck cancer", datasets.load_head_neck_cancer()["time"], families, ["family", "AIC", "ks"])
save("head_neck_ttt", plotting.plot_ttt, search.best_estimator_)
