"""Single fits and searches, from raw arrays to a fitted estimator."""

from functools import partial

import lifelines
import numpy as np
import surpyval
from autograd import numpy as anp
from lifelines.datasets import load_lung
from lifelines.fitters import ParametricUnivariateFitter
from scipy import stats

from benchmarks.measure import faster, seconds, weibull_sample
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


def weibull_fits(n, target):
    times, events = weibull_sample(n)
    fits = {
        "survest": lambda: (lambda model: (model.lambda_, model.rho_))(WeibullFitter().fit(times, events)),
        "surpyval": lambda: surpyval.Weibull.fit(times, 1 - events).params,
        "lifelines": lambda: lifelines.WeibullFitter().fit(times, events)._fitted_parameters_,
        "SciPy": lambda: stats.weibull_min.fit(stats.CensoredData.right_censored(times, 1 - events), floc=0)[::-2],
        "NumPy profile Newton": lambda: profile_newton(times, events),
    }
    if n > 10_000:
        del fits["SciPy"]
    for fit in fits.values():
        np.testing.assert_allclose(fit(), fits["survest"](), rtol=1e-3)
    ours, *others = seconds(*fits.values(), budget=4)
    for peer, theirs in zip(list(fits)[1:], others, strict=True):
        yield faster(f"Weibull, n = {n:,}", ours, peer, theirs, target if peer == "surpyval" else None)


def with_report(fitter, times, events):
    model = fitter().fit(times, events)
    return model.summary, model.survival_function_, model.confidence_interval_survival_function_


def rows():
    for n, target in ((100, 25), (10_000, 25), (1_000_000, 20)):
        yield from weibull_fits(n, target)
    for n in (100, 10_000):
        ours, theirs = seconds(
            *(partial(with_report, each, *weibull_sample(n)) for each in (WeibullFitter, lifelines.WeibullFitter))
        )
        yield faster(f"Weibull with summary and band, n = {n:,}", ours, "lifelines", theirs, 10)

    times, events = weibull_sample(100)
    fits = (
        lambda: LifetimeFitter("exponentiated_weibull").fit(times, events),
        lambda: surpyval.ExpoWeibull.fit(times, 1 - events),
    )
    assert fits[0]().log_likelihood_ >= -fits[1]().neg_ll() - 1e-6
    ours, theirs = seconds(*fits)
    yield faster("Exponentiated Weibull, n = 100", ours, "surpyval", theirs, 20)

    days = load_guinea_pigs()["time"].to_numpy()
    fits = lambda: LifetimeFitter("IWP").fit(days), lambda: CustomIWP().fit(days)
    (ours, theirs), heights = seconds(*fits), [f"{fit().log_likelihood_:.2f}" for fit in fits]
    yield faster(
        f"IWP on the guinea pigs (ℓ = {heights[0]})", ours, f"lifelines custom fitter (ℓ = {heights[1]})", theirs, 30
    )

    for name, data, target in (
        ("the lung data", load_lung()[["time", "status"]].to_numpy().T, 2),
        ("1,000,000 rows", weibull_sample(1_000_000), 1),
    ):
        ours, theirs = seconds(
            partial(FamilySearch().fit, *data), lambda data=data: lifelines.WeibullFitter().fit(*data), budget=4
        )
        yield faster(f"Default search on {name}", ours, f"lifelines Weibull × {target}", target * theirs, 1)
