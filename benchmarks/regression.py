"""Regressions, from a frame to a fitted estimator."""

from functools import partial

import lifelines
import numpy as np
import pandas as pd

from benchmarks import r
from benchmarks.measure import race, weibull_sample
from survest import SurvivalRegressor


def regression_sample(n, columns):
    X, (times, events) = np.random.default_rng(1).normal(size=(n, columns)), weibull_sample(n)
    y = pd.DataFrame({"time": times * np.exp(X @ np.linspace(-0.3, 0.3, columns)), "event": events})
    return pd.DataFrame(X).add_prefix("x"), y


def fitting(X, y, family="weibull", **options):
    return lambda: SurvivalRegressor(family, **options).fit(X, y).log_likelihood_


def against_lifelines(n, target, on_shape=False):
    X, y = regression_sample(n, 10)
    rows = X.join(y)

    def theirs():
        return lifelines.WeibullAFTFitter().fit(rows, "time", "event", ancillary=on_shape).log_likelihood_

    ours = fitting(X, y, ancillary={"rho": list(X)} if on_shape else None)
    yield from race(
        f"Weibull regression, {n:,} × 10{', on the shape too' * on_shape}", ours, {"lifelines": (theirs, target)}
    )


def spline_against_lifelines():
    """The peer is given the knots that survest places."""
    X, y = regression_sample(20_000, 10)
    rows, knots = X.join(y), SurvivalRegressor("spline", effect="hazard").fit(X, y).family_.knots

    def theirs():
        fitter = lifelines.CoxPHFitter(baseline_estimation_method="spline", knots=list(knots))
        return fitter.fit(rows, "time", "event").log_likelihood_

    ours = fitting(X, y, "spline", effect="hazard")
    yield from race("Spline regression, 20,000 × 10", ours, {"lifelines": (theirs, 25)})


def against_r(name, n, columns, peer, target, **options):
    X, y = regression_sample(n, columns)
    yield from r.race(f"{name} regression, {n:,} × {columns}", fitting(X, y, **options), peer, X.join(y), target)


CASES = {
    "weibull_1000": partial(against_lifelines, 1_000, 20),
    "weibull_20000": partial(against_lifelines, 20_000, 25),
    "weibull_100000": partial(against_lifelines, 100_000, 20),
    "weibull_shape": partial(against_lifelines, 20_000, 25, on_shape=True),
    "spline": spline_against_lifelines,
    "r_spline": partial(against_r, "Spline", 5_000, 5, r.SPLINE, 20, family="spline", effect="hazard"),
    "r_generalized_gamma": partial(
        against_r, "Generalized-gamma", 5_000, 5, r.GENERALIZED_GAMMA, 20, family="generalized_gamma"
    ),
    "r_weibull": partial(against_r, "Weibull", 100_000, 10, r.SURVREG, 10),
}
