"""The four simulation studies of the literature on these families: small, or with --full at their published size."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

from survest import LifetimeFitter, simulate
from survest.censoring import GeneralizedProgressiveHybrid, TypeI, TypeII
from survest.families import get_family
from survest.methods import Bayes, EBayes, GammaPrior, Percentile

DRAWS = 2000


def fitters(family, bounds=None, **methods):
    return {label: LifetimeFitter(family, method=method, bounds=bounds) for label, method in methods.items()}


def type_ii():
    truth, family = {"rate": 1.4, "shape": 0.27, "theta": 2.6}, "inverse_weibull_poisson_min"
    priors = {name: GammaPrior(value, 1) for name, value in truth.items()}
    losses = {loss: Bayes(priors, loss=loss, linex=1.0, n_draws=DRAWS) for loss in ("squared", "linex")}
    designs = {f"n={n} {cut}%": TypeII(n, n - n * cut // 100) for cut in (10, 30, 20) for n in (20, 50, 100)}
    estimators = fitters(family, {"theta": (0, None)}, EM="em", **losses)
    summary, _ = run("type_ii", get_family(family)(**truth), designs, estimators, 10_000)
    show(summary, "bias", "bias_se", "mse", "mse_se", "coverage", "coverage_se", "length", "hpd_coverage", "hpd_length")


def progressive_hybrid():
    def scheme(n, m, places, t2=5):
        return GeneralizedProgressiveHybrid(np.bincount(np.resize(places, n - m), minlength=m), 1.5, t2)

    vague = {"rate": GammaPrior(0, 0), "power": GammaPrior(0, 0)}
    samplers = {sampler: Bayes(vague, sampler, n_draws=DRAWS) for sampler in ("lindley", "importance")}
    truth, estimators = get_family("GIE")(rate=1.3, power=1.7), fitters("GIE", MLE="mle", **samplers)
    designs = {
        f"n={n} m={m} {name}": scheme(n, m, places)
        for n, m in ((20, 16), (30, 24), (80, 66), (80, 72), (90, 74), (90, 82))
        for name, places in (("last", [m - 1]), ("middle", [m // 2]), ("split", [0, m - 1]))
    }
    summary, errors = run("progressive_hybrid", truth, designs, estimators, 1000)
    show(summary, "mse", "mse_se")
    compare(errors, ("lindley", "MLE"), ("importance", "MLE"), ("importance", "lindley"))

    designs = {f"t2={t2}": scheme(90, 82, [81], t2) for t2 in (2, 3, 4, 5)}
    summary, _ = run("progressive_hybrid", truth, designs, estimators, 1000)
    show(summary, "mse", "mse_se")
    if options.plots:
        figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
        for ax, (name, rows) in zip(axes, summary.groupby("parameter", sort=False), strict=True):
            for label, own in rows.groupby("estimator", sort=False):
                ax.errorbar(own["design"], own["mse"], 1.96 * own["mse_se"], label=label, marker="o", capsize=2)
            ax.set_ylabel(f"MSE of {name.rstrip('_')}")
        ax.legend()
        figure.savefig(options.plots / "progressive_hybrid.png", dpi=150)


def density():
    estimators = fitters("frechet", MLE="mle", percentile=Percentile("probability"), two_percentile="two_percentile")
    for shape, scale in ((2, 3), (4, 1.5), (1.5, 0.25)):
        truth, designs = get_family("frechet")(scale=scale, shape=shape), {f"n={n}": n for n in range(100, 600, 100)}
        times = truth.ppf(np.linspace(0.002, 0.99, 60))
        summary, _ = run(f"density {shape} {scale}", truth, designs, estimators, 5000, times, "integrated_density")
        show(summary, "mse", "mse_se")


def reliability():
    e_bayes = {name: EBayes(name, n_draws=DRAWS) for name in ("uniform", "decreasing")}
    for family, values, times in (
        ("EIW-L", (2, 2.5, 3, 0.4), None),
        ("PIW-L", (0.5, 0.5, 0.5, 0.7), None),
        ("EIW-L", (4, 2.5, 3, 0.7), [1, 2, 3, 4, 5]),
    ):
        designs = {f"n={n}": TypeI(n, 20) if family == "EIW-L" else n for n in (200, 500, 800, 1000)}
        estimators = fitters(family, MLE="mle", Bayes=Bayes(n_draws=DRAWS), **e_bayes)
        name, truth = f"reliability {family} {values[0]}", get_family(family)(*values)
        summary, errors = run(name, truth, designs, estimators, 100, times, "survival" if times else "")
        if times:
            errors = errors.mean(axis=1).to_frame("survival")
            table = errors.groupby(["design", "estimator"], sort=False).agg(["mean", "sem"])
            print(table.to_string(float_format="{:.3g}".format))
        else:
            show(summary, "rmse", "rmse_se")
        compare(errors, ("uniform", "Bayes"), ("decreasing", "Bayes"))


def run(name, truth, designs, estimators, published_size, times=None, prefix=""):
    """The summary of the quantities that start with `prefix`, and their squared errors in every replicate."""
    count, cells = options.replications or (published_size if options.full else 3), []
    for label, design in list(designs.items())[: None if options.full or options.replications else 1]:
        file = options.save and options.save / f"{name} {label} x{count}.pickle"
        if file and file.exists():
            cells.append(pd.read_pickle(file))
            continue
        start, seed = time.process_time(), list(f"{name} {label}".encode())
        study = simulate(
            truth, design, estimators, n_replications=count, times=times, n_jobs=options.jobs, random_state=seed
        )
        summary = study.summary[study.summary["parameter"].str.startswith(prefix)].assign(design=label)
        true = summary.groupby("parameter", sort=False)["true"].first().dropna()
        values = study.estimates.assign(design=label).set_index(["design", "estimator", "replicate"])
        cells.append((summary, (values[true.index] - true) ** 2, time.process_time() - start))
        if file:
            pd.to_pickle(cells[-1], draft := file.with_suffix(".part"))
            draft.replace(file)
    summaries, errors, seconds = zip(*cells, strict=True)
    print(f"\n{truth}, {count} replications, {sum(seconds):.0f} s of CPU in this process", flush=True)
    return pd.concat(summaries), pd.concat(errors)


def show(summary, *measures):
    columns = ["design", "estimator", "parameter", *measures, "n_used", "n_boundary", "n_failed"]
    print(summary[columns].to_string(index=False, float_format="{:.4g}".format))


def compare(errors, *pairs):
    """On the same samples, a difference of MSEs has a far smaller Monte Carlo error than either has."""
    for one, other in pairs:
        differences = (errors.xs(one, level="estimator") - errors.xs(other, level="estimator")).groupby("design")
        z = differences.mean() / differences.sem()
        counts = {"lower": z < 0, "by 2 errors": z < -2, "higher": z > 0, "by 2 errors ": z > 2}
        print(f"\nDesigns in which the MSE of {one} is, against that of {other}:")
        print(pd.DataFrame({name: marks.sum() for name, marks in counts.items()}).to_string())


STUDIES = {study.__name__: study for study in (type_ii, progressive_hybrid, density, reliability)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--study", action="append", choices=STUDIES, help="by default, all four")
parser.add_argument("--full", action="store_true", help="every design, at the published number of replications")
parser.add_argument("--replications", type=int, help="every design, at this number")
parser.add_argument("--jobs", type=int, help="worker processes")
parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep each design's results there, and go on from them")
parser.add_argument("--plots", type=Path, metavar="FOLDER")
options = parser.parse_args()
for folder in filter(None, (options.save, options.plots)):
    folder.mkdir(parents=True, exist_ok=True)
for name in options.study or STUDIES:
    STUDIES[name]()
