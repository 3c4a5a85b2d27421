"""The four simulation studies of the literature on these families: small, or with --full at their published size."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from survest import LifetimeFitter, simulate
from survest.censoring import GeneralizedProgressiveHybrid, TypeI, TypeII
from survest.families import get_family
from survest.methods import Bayes, EBayes, GammaPrior, Percentile

DRAWS = 2000


def fitters(family, **methods):
    return {label: LifetimeFitter(family, method=method) for label, method in methods.items()}


def type_ii():
    truth, family = {"rate": 1.4, "shape": 0.27, "theta": 2.6}, "inverse_weibull_poisson_min"
    priors = {name: GammaPrior(value, 1) for name, value in truth.items()}
    losses = {loss: Bayes(priors, loss=loss, linex=1.0, n_draws=DRAWS) for loss in ("squared", "linex")}
    designs = [TypeII(n, round(n * (1 - share))) for n in (20, 50, 100) for share in (0.1, 0.2, 0.3)]
    study = run(get_family(family)(**truth), designs, fitters(family, EM="em", **losses), 10_000)
    show(study, ["bias", "mse", "coverage", "length", "hpd_coverage", "hpd_length"])


def progressive_hybrid():
    def removals(n, m, places):
        return np.bincount(np.resize(places, n - m), minlength=m)

    vague = {"rate": GammaPrior(0, 0), "power": GammaPrior(0, 0)}
    samplers = {sampler: Bayes(vague, sampler, n_draws=DRAWS) for sampler in ("lindley", "importance")}
    truth, estimators = get_family("GIE")(rate=1.3, power=1.7), fitters("GIE", MLE="mle", **samplers)
    names = {
        GeneralizedProgressiveHybrid(removals(n, m, places), 1.5, 5): f"n = {n}, m = {m}, {name}"
        for n, m in ((20, 16), (30, 24), (80, 66), (80, 72), (90, 74), (90, 82))
        for name, places in (("last", [m - 1]), ("middle", [m // 2]), ("first and last", [0, m - 1]))
    }
    show(run(truth, names, estimators, 1000), ["mse", "mse_se"])
    names = {GeneralizedProgressiveHybrid(removals(30, 24, [23]), 1.5, t2): f"t2 = {t2}" for t2 in (2, 3, 4, 5)}
    show(study := run(truth, names, estimators, 1000), ["mse"])
    if options.plots:
        study.plot("power", "mse").figure.savefig(options.plots / "progressive_hybrid.png", bbox_inches="tight")


def density():
    estimators = fitters("frechet", MLE="mle", percentile=Percentile("probability"), two_percentile="two_percentile")
    for shape, scale in ((2, 3), (4, 1.5), (1.5, 0.25)):
        truth = get_family("frechet")(scale=scale, shape=shape)
        study = run(truth, [100, 200, 300, 400, 500], estimators, 5000, truth.ppf(np.linspace(0.002, 0.99, 60)))
        show(study, ["mse", "mse_se"], "integrated_density")


def reliability():
    e_bayes = {name: EBayes(name, n_draws=DRAWS) for name in ("uniform", "decreasing")}
    for family, values, times in (
        ("EIW-L", (2, 2.5, 3, 0.4), None),
        ("PIW-L", (0.5, 0.5, 0.5, 0.7), None),
        ("EIW-L", (4, 2.5, 3, 0.7), [1, 2, 3, 4, 5]),
    ):
        designs = [TypeI(n, 20) if family == "EIW-L" else n for n in (200, 600, 1000)]
        estimators = fitters(family, MLE="mle", Bayes=Bayes(n_draws=DRAWS), **e_bayes)
        study = run(get_family(family)(*values), designs, estimators, 1000, times)
        if times:
            rows = study.summary[study.summary["parameter"].str.startswith("survival")]
            print(rows.pivot_table("mse", "design", "estimator", sort=False).to_string())
        else:
            show(study, ["rmse"])


def run(truth, designs, estimators, published_size, times=None):
    """`designs` is a list, or maps schemes to short names."""
    count = options.replications or (published_size if options.full else 3)
    chosen = list(designs) if options.full or options.replications else list(designs)[:1]
    print(f"\n{truth}, {count} replications")
    study = simulate(truth, chosen, estimators, n_replications=count, times=times, n_jobs=options.jobs, random_state=0)
    if isinstance(designs, dict):
        study.summary["design"] = study.summary["design"].map({repr(each): name for each, name in designs.items()})
    return study


def show(study, measures, parameter=""):
    rows = study.summary[study.summary["parameter"].str.startswith(parameter)]
    columns = ["design", "estimator", "parameter", *measures, "n_boundary", "n_failed"]
    with pd.option_context("display.float_format", "{:.4g}".format):
        print(rows[columns].to_string(index=False))


STUDIES = {study.__name__: study for study in (type_ii, progressive_hybrid, density, reliability)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--study", action="append", choices=STUDIES, help="by default, all four")
parser.add_argument("--full", action="store_true", help="every design, at the published number of replications")
parser.add_argument("--replications", type=int, help="every design, at this number")
parser.add_argument("--jobs", type=int, help="worker processes")
parser.add_argument("--plots", type=Path, metavar="FOLDER")
options = parser.parse_args()
for name in options.study or STUDIES:
    STUDIES[name]()
