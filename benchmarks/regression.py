"""Weibull regression."""

from functools import partial

import lifelines
import numpy as np
import pandas as pd

from benchmarks.measure import faster, seconds, weibull_sample
from survest import AFTRegressor


def regression_sample(n, columns):
    X, (times, events) = np.random.default_rng(1).normal(size=(n, columns)), weibull_sample(n)
    y = pd.DataFrame({"time": times * np.exp(X @ np.linspace(-0.3, 0.3, columns)), "event": events})
    return pd.DataFrame(X).add_prefix("x"), y


def rows():
    for n in (1_000, 100_000):
        X, y = regression_sample(n, 10)
        ours, theirs = AFTRegressor(), lifelines.WeibullAFTFitter()
        fits = partial(ours.fit, X, y), partial(theirs.fit, X.join(y), "time", "event")
        np.testing.assert_allclose(fits[0]().coef_, fits[1]().params_["lambda_"][X.columns], atol=1e-3)
        ours, theirs = seconds(*fits)
        yield faster(f"Weibull regression, {n:,} × 10", ours, "lifelines", theirs, 20)
