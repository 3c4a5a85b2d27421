"""95% intervals must cover 93 to 97% of the time. With 2,000 samples, 2% is four Monte Carlo errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from survest import Lifetimes, SurvivalRegressor

pytestmark = pytest.mark.slow
SAMPLES, ROWS, SHAPE = 2000, 300, 1.5


def covariates(random, arms):
    return pd.DataFrame({"arm": arms, "age": random.normal(size=len(arms)).round()})


def scales(X):
    return np.exp(0.4 * X["arm"] - 0.5 * X["age"]).to_numpy()


def observed(lives, random, **more):
    limits = random.uniform(0, 4, len(lives))
    return Lifetimes(np.minimum(lives, limits), lives <= limits, **more)


def covers(ends, truth):
    return ends["lower"] <= truth <= ends["upper"]


def assert_covers(hits):
    shares = pd.DataFrame(hits).mean()
    print(shares.to_string())
    assert shares.between(0.93, 0.97).all()


def test_a_coefficient_and_a_standardised_contrast():
    random, hits = np.random.default_rng(0), []
    for _ in range(SAMPLES):
        X = covariates(random, np.arange(ROWS) % 2)
        model = SurvivalRegressor(effect="hazard").fit(X, observed(scales(X) * random.weibull(SHAPE, ROWS), random))
        on, off = X.assign(arm=1), X.assign(arm=0)
        both = np.array([scales(on), scales(off)])
        lived = (both * special.gamma(1 + 1 / SHAPE) * special.gammainc(1 / SHAPE, (2 / both) ** SHAPE)).mean(axis=1)
        alive = np.exp(-((2 / both) ** SHAPE)).mean(axis=1)
        asked = {"X": on, "versus": off, "at": 2, "average": True}
        hits.append(
            {
                "coefficient": covers(model.confidence_intervals().loc["arm"], -0.4 * SHAPE),
                "difference in mean life": covers(
                    model.estimate("restricted_mean", **asked).iloc[0], -np.diff(lived)[0]
                ),
                "ratio of survival": covers(
                    model.estimate("survival", **asked, contrast="ratio").iloc[0], alive[0] / alive[1]
                ),
            }
        )
    assert_covers(hits)


def test_a_clustered_coefficient():
    """A normal copula ties the lives in a centre, and leaves each one Weibull. Whole centres are given an arm."""
    random, centres, hits, naive = np.random.default_rng(0), np.arange(150).repeat(4), [], []
    for _ in range(SAMPLES):
        X = covariates(random, centres % 2)
        scores = (random.normal(size=150)[centres] + random.normal(size=len(X))) / np.sqrt(2)
        y = observed(scales(X) * (-special.log_ndtr(scores)) ** (1 / SHAPE), random, clusters=centres)
        hits.append({"clustered": covers(SurvivalRegressor().fit(X, y).confidence_intervals().loc["arm"], 0.4)})
        if len(naive) < 300:
            model = SurvivalRegressor().fit(X, Lifetimes(y.durations, y.event_observed))
            naive.append(covers(model.confidence_intervals().loc["arm"], 0.4))
    print(f"ignoring the clusters {np.mean(naive):.3f}")
    assert np.mean(naive) < 0.9
    assert_covers(hits)
