"""Single fits and searches, from raw arrays to a fitted estimator."""

from functools import partial

import lifelines
import numpy as np
import pandas as pd
import surpyval
from autograd import numpy as anp
from lifelines.datasets import load_lung
from lifelines.fitters import ParametricUnivariateFitter
from scipy import stats

from benchmarks import r
from benchmarks.measure import faster, race, require_same_maximum, seconds, weibull_log_likelihood, weibull_sample
from survest import FamilySearch, LifetimeFitter, WeibullFitter
from survest.datasets import load_guinea_pigs


class CustomIWP(ParametricUnivariateFitter):
    _fitted_parameter_names = ["rate_", "shape_", "theta_"]
    _bounds = [(0, None), (0, None), (None, None)]

    def _create_initial_point(self, Ts, *_):
        return np.array([np.median(Ts[0]), 1.0, 1.0])

    def _cumulative_hazard(self, params, times):
        rate, shape, theta = params
        return -anp.log1p(-anp.expm1(theta * anp.exp(-rate * times**-shape)) / anp.expm1(theta))


def profile_newton(times, events):
    """The practical floor: the Weibull alone, with no checks and no standard errors."""
    y = np.log(times / times.max())
    failures, shape, step = events.sum(), 1.2 / y.std(), 1.0
    mean = y @ events / failures
    while abs(step) > 1e-7 * shape:
        weights = np.exp(shape * y)
        total, first, second = weights.sum(), weights @ y, weights @ (y * y)
        step = (1 / shape + mean - first / total) / (shape**-2 + second / total - (first / total) ** 2)
        shape += step
    return times.max() * (total / failures) ** (1 / shape), shape


def weibull(n, targets):
    times, events = weibull_sample(n)
    censored = 1 - events

    def ours():
        return WeibullFitter().fit(times, events).log_likelihood_

    def scored(fit):
        return lambda: partial(weibull_log_likelihood, times, events, *fit())

    peers = {
        "surpyval": scored(lambda: surpyval.Weibull.fit(times, censored).params),
        "lifelines": lambda: lifelines.WeibullFitter().fit(times, events).log_likelihood_,
        "SciPy": scored(
            lambda: stats.weibull_min.fit(stats.CensoredData.right_censored(times, censored), floc=0)[::-2]
        ),
        "NumPy profile Newton": scored(partial(profile_newton, times, events)),
    }
    if n > 10_000:
        del peers["SciPy"]
    task = f"Weibull, n = {n:,}"
    yield from race(task, ours, {name: (fit, targets.get(name)) for name, fit in peers.items()}, budget=4)
    if n <= 10_000:
        yield from r.race(task, ours, r.SURVREG, pd.DataFrame({"time": times, "event": events}))


def weibull_with_report(n):
    def fit(fitter):
        model = fitter().fit(times, events)
        return (
            model.log_likelihood_,
            model.summary,
            model.survival_function_,
            model.confidence_interval_survival_function_,
        )

    times, events = weibull_sample(n)
    peers = {"lifelines": (lambda: fit(lifelines.WeibullFitter)[0], 10)}
    yield from race(f"Weibull with summary and band, n = {n:,}", lambda: fit(WeibullFitter)[0], peers)


def exponentiated_weibull():
    times, events = weibull_sample(100)
    yield from race(
        "Exponentiated Weibull, n = 100",
        lambda: LifetimeFitter("exponentiated_weibull").fit(times, events).log_likelihood_,
        {"surpyval": (lambda: -surpyval.ExpoWeibull.fit(times, 1 - events).neg_ll(), 12)},
    )


def spline():
    """The peer is given the knots that survest places."""
    times, events = weibull_sample(20_000)
    knots = np.array(LifetimeFitter("spline").fit(times, events).family_.knots)
    yield from race(
        "Spline of 2 knots, n = 20,000",
        lambda: LifetimeFitter("spline").fit(times, events).log_likelihood_,
        {"lifelines": (lambda: lifelines.SplineFitter(knots).fit(times, events).log_likelihood_, 25)},
    )


def guinea_pigs():
    days = load_guinea_pigs()["time"].to_numpy()
    yield from race(
        "IWP on the guinea pigs",
        lambda: LifetimeFitter("IWP").fit(days).log_likelihood_,
        {"lifelines custom fitter": (lambda: CustomIWP().fit(days).log_likelihood_, 30)},
    )


def search(name, load, allowed):
    """A whole search, against so many of the peer's Weibull fits."""
    fits = [partial(each().fit, *load()) for each in (FamilySearch, lifelines.WeibullFitter)]
    require_same_maximum(
        fits[0]().results_.set_index("family").loc["weibull", "log_likelihood"], fits[1]().log_likelihood_
    )
    ours, theirs = seconds(*fits, budget=4, warm=True)
    yield faster(f"Default search on {name}", ours, f"lifelines Weibull × {allowed}", allowed * theirs, 1)


CASES = {
    "weibull_100": partial(weibull, 100, {"surpyval": 40}),
    "weibull_10000": partial(weibull, 10_000, {"surpyval": 40}),
    "weibull_1000000": partial(weibull, 1_000_000, {"surpyval": 20, "NumPy profile Newton": 1}),
    "report_100": partial(weibull_with_report, 100),
    "report_10000": partial(weibull_with_report, 10_000),
    "exponentiated_weibull": exponentiated_weibull,
    "spline": spline,
    "guinea_pigs": guinea_pigs,
    "search_lung": partial(search, "the lung data", lambda: load_lung()[["time", "status"]].to_numpy().T, 2),
    "search_1000000": partial(search, "1,000,000 rows", partial(weibull_sample, 1_000_000), 1),
}
