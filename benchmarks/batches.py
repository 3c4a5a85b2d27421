"""Work that goes through the batch axis: groups, studies, the bootstrap and Markov chains."""

import arviz
import emcee
import numpy as np
import pandas as pd
import surpyval
from scipy import stats

from benchmarks.measure import faster, seconds, weibull_sample
from survest import InverseWeibullFitter, LifetimeFitter, WeibullFitter, fit_groups, simulate
from survest.censoring import TypeII
from survest.datasets import load_ball_bearings
from survest.families import get_family
from survest.methods import Bayes, GammaPrior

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


def rows():
    yield from many_samples()
    sample = stats.invweibull(2).rvs(100, random_state=0)
    ours, theirs = seconds(
        lambda: InverseWeibullFitter().fit(sample).goodness_of_fit(999),
        lambda: stats.goodness_of_fit(stats.invweibull, sample, known_params={"loc": 0}, n_mc_samples=999),
    )
    yield faster("Goodness of fit, 999 resamples, n = 100", ours, "SciPy", theirs, 30)
    yield from chains()
