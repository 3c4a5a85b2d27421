"""Work that goes through the batch axis: groups, studies, the bootstrap and Markov chains."""

from functools import partial

import arviz
import emcee
import numpy as np
import pandas as pd
import surpyval
from scipy import stats

from benchmarks.measure import duration, faster, seconds, weibull_sample, within
from survest import InverseWeibullFitter, LifetimeFitter, WeibullFitter, fit_groups, simulate
from survest.censoring import GeneralizedProgressiveHybrid, TypeI, TypeII
from survest.datasets import load_ball_bearings
from survest.families import get_family
from survest.methods import Bayes, EBayes, GammaPrior

PRIORS = {"rate": GammaPrior(2, 0.05), "shape": GammaPrior(2, 2), "theta": GammaPrior(2, 0.1)}


def many_samples():
    """The peer's loop is timed on 100 of the samples, and scaled up."""
    times, events = weibull_sample(500_000)
    table = pd.DataFrame({"time": times, "event": events, "part": np.arange(500_000) // 50})
    groups = list(zip(times.reshape(-1, 50), 1 - events.reshape(-1, 50), strict=True))[:100]
    fits = (
        lambda: fit_groups(WeibullFitter(), table, "part", event_col="event"),
        lambda: [surpyval.Weibull.fit(*group).params for group in groups],
    )
    np.testing.assert_allclose(fits[0]()[["lambda_", "rho_"]][:100], fits[1](), rtol=1e-3)
    ours, theirs = seconds(*fits)
    yield faster("10,000 groups of 50", ours, "loop over surpyval", 100 * theirs, 300)

    truth = get_family("weibull")(10, 1.5)
    ours, theirs = seconds(
        lambda: simulate(truth, 50, {"MLE": WeibullFitter()}, n_replications=10_000, random_state=0),
        lambda: [surpyval.Weibull.fit(sample) for sample in truth.rvs((100, 50), random_state=0)],
    )
    yield faster("Study of 10,000 samples of 50", ours, "loop over surpyval", 100 * theirs, 300)


def chains():
    data = TypeII(23, 18).apply(load_ball_bearings()["time"])
    log_times, failed = np.log(data.durations), data.event_observed
    shapes, rates = np.array([[prior.shape, prior.rate] for prior in PRIORS.values()]).T

    def log_posterior(logs):
        rate, shape, theta = np.exp(logs.T)[:, :, None]
        hazard = rate * np.exp(-shape * log_times)
        left = theta * -np.expm1(-hazard)
        log_pdf = np.log(theta * shape * hazard) - hazard + left
        terms = np.where(failed, log_pdf, np.log(np.expm1(left))) - np.log(np.expm1(theta))
        return np.nan_to_num(terms.sum(axis=1) + logs @ shapes - np.exp(logs) @ rates, nan=-np.inf)

    def ours():
        model = LifetimeFitter("inverse_weibull_poisson_min", method=Bayes(PRIORS), random_state=0).fit(data)
        return np.log(model.posterior_.to_arviz().posterior.to_array().to_numpy()), model

    def theirs():
        sampler = emcee.EnsembleSampler(64, 3, log_posterior, vectorize=True)
        sampler.run_mcmc(np.log([45, 0.63, 20]) + 0.05 * np.random.default_rng(0).normal(size=(64, 3)), 3000)
        return sampler.get_chain(discard=300).T

    (draws, model), walks = ours(), theirs()
    np.testing.assert_allclose(draws.mean(axis=(1, 2)), walks.mean(axis=(1, 2)), atol=0.1)
    times = seconds(lambda: model.fit(data), theirs)
    costs = [1000 * time / min(map(arviz.ess, each)) for time, each in zip(times, (draws, walks), strict=True)]
    yield faster("1,000 effective draws, Type-II bearings", costs[0], "emcee, vectorised", costs[1], 5)


def goodness_of_fit():
    sample = stats.invweibull(2).rvs(100, random_state=0)
    ours, theirs = seconds(
        lambda: InverseWeibullFitter().fit(sample).goodness_of_fit(999),
        lambda: stats.goodness_of_fit(stats.invweibull, sample, known_params={"loc": 0}, n_mc_samples=999),
    )
    yield faster("Goodness of fit, 999 resamples, n = 100", ours, "SciPy", theirs, 30)


def replicates(task, family, values, design, method, count, limit, bounds=None):
    """One replicate of a published study, as a share of one surpyval Weibull fit of 50 rows."""
    truth, estimators = get_family(family)(*values), {"": LifetimeFitter(family, method=method, bounds=bounds)}
    times, events = weibull_sample(50)
    ours, theirs = seconds(
        lambda: simulate(truth, design, estimators, n_replications=count, random_state=0),
        lambda: surpyval.Weibull.fit(times, 1 - events),
    )
    yield within(f"A replicate: {task}", ours / count, "a surpyval Weibull fit", theirs, limit, duration)


TYPE_II = "inverse_weibull_poisson_min", (1.4, 0.27, 2.6), TypeII(50, 40)
HYBRID = "GIE", (1.3, 1.7), GeneralizedProgressiveHybrid([0] * 23 + [6], 1.5, 5)
CENTRED = {name: GammaPrior(value, 1) for name, value in zip(PRIORS, TYPE_II[1], strict=True)}
VAGUE = {"rate": GammaPrior(0, 0), "power": GammaPrior(0, 0)}
STUDIES = {
    "em": ("Type II, EM", *TYPE_II, "em", 500, 0.3, {"theta": (0, None)}),
    "bayes": ("Type II, Bayes", *TYPE_II, Bayes(CENTRED, n_draws=2000), 200, 1, {"theta": (0, None)}),
    "lindley": ("progressive hybrid, Lindley", *HYBRID, Bayes(VAGUE, "lindley"), 1000, 0.1),
    "importance": ("progressive hybrid, importance", *HYBRID, Bayes(VAGUE, "importance", n_draws=2000), 200, 0.5),
    "e_bayes": ("reliability, E-Bayes", "EIW-L", (2, 2.5, 3, 0.4), TypeI(200, 20), EBayes(n_draws=2000), 25, 15),
}
CASES = {each.__name__: each for each in (many_samples, goodness_of_fit, chains)}
CASES |= {f"replicate_{name}": partial(replicates, *study) for name, study in STUDIES.items()}
