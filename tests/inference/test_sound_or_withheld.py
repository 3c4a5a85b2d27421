"""An interval or a p-value is right, or it is not given."""

import numpy as np
import pytest
from lifelines.datasets import load_dd
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survest import AFTRegressor, LifetimeFitter, Lifetimes, SurvivalRegressor, WeibullFitter
from survest.censoring import Hybrid, Progressive, TypeII
from survest.datasets import load_ball_bearings
from survest.exceptions import FitWarning
from survest.families import Shifted, get_family
from tests.support import ignore_fit_warnings


def test_the_bootstrap_of_whole_years_is_as_wide_as_walds_interval():
    """Half of the regimes last a year or two, so the law of rounded times is not the one that was fitted."""
    regimes = load_dd()
    model = WeibullFitter(random_state=0).fit(regimes["duration"], regimes["observed"])
    assert_allclose(model.confidence_intervals("bootstrap").loc["rho_"], [0.91, 0.98], atol=0.015)


@pytest.mark.parametrize("median", [2, 20, 200, 2000])
def test_rounding_does_not_move_the_bootstrap_off_its_estimate(median):
    times = np.ceil(get_family("weibull")(median, 0.7).rvs(400, random_state=median))
    model = WeibullFitter(random_state=0).fit(times)
    lower, upper = model.confidence_intervals("bootstrap").loc["rho_"]
    assert 0.35 < (model.rho_ - lower) / (upper - lower) < 0.65


def test_no_coefficient_has_a_p_value_at_a_degenerate_limit():
    random = np.random.default_rng(4)
    X = random.normal(size=(100, 2))
    lives, ends = random.weibull(1.5, 100) * np.exp(X[:, 0] / 2), random.uniform(0, 1.2, 100)
    with pytest.warns(FitWarning, match="nothing has a standard error"):
        model = AFTRegressor("generalized_gamma").fit(X, Lifetimes(np.minimum(lives, ends), lives <= ends))
    assert model.summary["p"].isna().all()
    assert model.estimate("survival", X[:1], at=0.5)[["se", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("family", "effect"), [("lognormal", "time"), ("weibull", "hazard"), ("loglogistic", "odds"), ("weibull", "probit")]
)
def test_one_spared_unit_in_a_large_sample_is_a_boundary(family, effect):
    random = np.random.default_rng(0)
    X, times = np.c_[np.arange(100_000) == 0, random.normal(size=100_000)], random.lognormal(size=100_000)
    with pytest.warns(FitWarning, match="may have no events"):
        model = SurvivalRegressor(family, effect=effect).fit(X, Lifetimes(np.r_[0.3, times[1:]], X[:, 0] == 0))
    assert model.summary["p"].iloc[:2].isna().tolist() == [True, False]


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_survival_is_certain_at_both_ends_of_time(lung, method):
    table = WeibullFitter(random_state=0).fit(lung).confidence_intervals(method, times=[0, np.inf], n_resamples=49)
    assert table.iloc[2:].to_numpy().tolist() == [[1, 1], [0, 0]]


@ignore_fit_warnings
@pytest.mark.parametrize(
    "scheme",
    [TypeII(60, 38), Progressive([0] * 37 + [22]), Hybrid(60, 38, 12, "last")],
    ids=lambda each: type(each).__name__,
)
def test_a_replicate_may_have_too_few_units_that_can_fail(scheme):
    data = scheme.simulate(get_family("weibull_cure")(10, 2, 0.3), random_state=1)
    model = LifetimeFitter("weibull_cure", random_state=0).fit(data)
    assert model.goodness_of_fit(n_resamples=99).loc["ks", "p_value"] > 0.02
    lower, upper = model.confidence_intervals("bootstrap", times=10, n_resamples=99).loc["survival(10)"]
    assert lower < 0.3 + 0.7 * np.exp(-1) < upper


def test_a_gompertz_with_no_cure_says_how_to_bound_it():
    model = LifetimeFitter("gompertz").fit([1, 3, 5, 7, 9, 13, 17], [1] * 6 + [0])
    with pytest.warns(FitWarning, match="method='profile'"):
        assert model.estimate("cure")["upper"].isna().all()
    estimate, lower, upper = model.estimate("cure", method="profile")[["estimate", "lower", "upper"]].iloc[0]
    assert estimate == lower == 0 < upper < 0.6


@pytest.mark.parametrize(("family", "name"), [("shifted_weibull", "threshold"), ("pareto", "scale")])
def test_survival_before_an_estimated_threshold_is_not_certain(family, name):
    times = load_ball_bearings()["time"]
    with pytest.warns(FitWarning, match="Before the estimated threshold"):
        found = LifetimeFitter(family).fit(times).estimate("survival", at=[0, 14, 60])
    assert found["lower"].isna().tolist() == [False, True, False]
    known = LifetimeFitter(family, fixed={name: 15}).fit(times).estimate("survival", at=[14])
    assert known.to_numpy().tolist() == [[1, 0, 1, 1]]


@pytest.mark.parametrize(("seed", "shape", "shift"), [(0, 1.5, 5), (1, 2, 5), (2, 3, 5), (3, 8, 0)])
@ignore_fit_warnings
def test_a_thresholds_profile_ends_by_the_first_failure(seed, shape, shift):
    times = shift + np.random.default_rng(seed).weibull(shape, 40)
    model = LifetimeFitter("shifted_weibull").fit(times)
    table = model.confidence_intervals("profile", quantiles=0.01)
    assert np.isfinite(table.loc["quantile(0.01)"]).all()

    def drop(threshold):
        law = stats.weibull_min(*stats.weibull_min.fit(times, floc=threshold))
        return model.log_likelihood_ - law.logpdf(times).sum() - stats.chi2.ppf(0.95, 1) / 2

    estimate, last = model.threshold_, times.min() - 1e-6
    lower = optimize.brentq(drop, 0, estimate) if drop(0) > 0 else 0
    beyond = [each for each in times.min() - np.geomspace(times.min() - estimate, 1e-6, 20) if drop(each) > 0]
    upper = optimize.brentq(drop, estimate, beyond[0]) if beyond else last
    assert_allclose(table.loc["threshold_"], [lower, upper], atol=2e-3)


def test_a_likelihood_with_no_maximum_has_no_profile():
    with pytest.warns(FitWarning, match="has no maximum"):
        model = LifetimeFitter("shifted_weibull").fit(5 + np.random.default_rng(0).weibull(0.6, 40))
    with pytest.warns(FitWarning, match="no profile"):
        assert model.confidence_intervals("profile", quantiles=0.1).isna().all(axis=None)


@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_a_shifted_exponentials_threshold_errs_to_one_side(method):
    """The exact 95% interval reaches back from the first failure by the mean excess times 0.05^(−1/(n − 1)) − 1."""
    times = 100 + np.random.default_rng(0).exponential(5, 200)
    model = LifetimeFitter(Shifted("exponential"), random_state=0).fit(times)
    lower, upper = model.confidence_intervals(method, n_resamples=999).loc["threshold_"]
    assert upper == pytest.approx(times.min())
    assert upper - lower == pytest.approx((times.mean() - times.min()) * (0.05 ** (-1 / 199) - 1), rel=0.15)
