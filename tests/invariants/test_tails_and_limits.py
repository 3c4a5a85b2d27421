"""Rows far out in a tail, fits that only seem to be at a limit, and fits that are."""

import numpy as np
import pytest
from lifelines.datasets import load_waltons
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survest import LifetimeFitter, Lifetimes, LogNormalFitter, SurvivalRegressor, WeibullFitter
from survest.families import get_family
from tests.support import ignore_fit_warnings, quiet_fit, sample, table


@pytest.mark.parametrize("withdrawn", [50, 1, 1e-200])
def test_an_early_withdrawal_leaves_the_log_normals_closed_form(withdrawn):
    failures = np.arange(98.0, 103)
    model = LogNormalFitter().fit([*failures, withdrawn], [1] * 5 + [0])
    assert_allclose(model.params_, [np.log(failures).mean(), np.log(failures).std()], rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "values"), [("lognormal", (3, 0.1)), ("inverse_gompertz", (20, 1e-7)), ("inverse_chen", (0.5, 8))]
)
def test_a_steep_law_censored_from_time_zero(family, values):
    law, random = get_family(family)(*values), np.random.default_rng(0)
    lives, ends = law.rvs(2000, random), random.uniform(0, 3 * law.median(), 2000)
    at_truth = np.where(lives <= ends, law.logpdf(lives), law.logsf(ends)).sum()
    assert 0 < LifetimeFitter(family).fit(np.minimum(lives, ends), lives <= ends).log_likelihood_ - at_truth < 7


def test_ages_at_entry_that_span_many_decades():
    random = np.random.default_rng(1)
    entry = random.lognormal(0, 2, 200)
    lives = np.sqrt(entry**2 + 25 * random.exponential(size=200))
    times, failed = np.minimum(lives, entry + 1), lives <= entry + 1

    def loss(point):
        law = stats.lognorm(np.exp(point[1]), scale=np.exp(point[0]))
        return -(np.where(failed, law.logpdf(times), law.logsf(times)) - law.logsf(entry)).sum()

    best = optimize.minimize(loss, [1, 0], method="Nelder-Mead")
    assert LogNormalFitter().fit(times, failed, entry=entry).log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize("rate", [1e-15, 1e-30])
def test_a_tiny_fixed_rate_leaves_the_gompertz_a_maximum(rate):
    times = sample("ball_bearings").durations

    def loss(shape):
        return -(np.log(rate) + shape * times - rate * np.expm1(shape * times) / shape).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.01, 2), options={"xatol": 1e-10})
    model = LifetimeFitter("gompertz", fixed={"rate": rate}).fit(times)
    assert (model.shape_, model.log_likelihood_) == pytest.approx((best.x, -best.fun))
    assert model.summary.loc["shape_", "se(coef)"] > 0


@pytest.mark.parametrize("hazard_so_far", [8, 20, 33, 45])
def test_a_cure_model_with_entry_deep_in_its_tail(hazard_so_far):
    """Half of those who enter are cured, though hardly anyone is at birth."""
    random, entry = np.random.default_rng(0), 10 * np.sqrt(hazard_so_far)
    late = np.where(random.random(300) < 0.5, np.inf, np.sqrt(entry**2 + 100 * random.exponential(size=300)))
    lives, end = np.r_[10 * random.weibull(2, 100), late], entry + 30
    data = Lifetimes(np.minimum(lives, end), lives < end, entry=np.repeat([0, entry], [100, 300]))
    truth = {"lambda": 10, "rho": 2, "cure": np.exp(-hazard_so_far)}
    model = LifetimeFitter("weibull_cure").fit(data)
    assert 0 < model.log_likelihood_ - quiet_fit("weibull_cure", data, fixed=truth).log_likelihood_ < 7
    assert model.predict_survival(np.inf, conditional_after=entry) == pytest.approx(0.5, abs=0.07)
    assert model.summary["se(coef)"].notna().all()


@pytest.mark.parametrize("effect", ["time", "hazard", "odds"])
@pytest.mark.parametrize("wild", [1e5, 1e9])
def test_a_wild_covariate_in_a_survivor_whom_it_protects_changes_nothing(lung, effect, wild):
    X, row = table("lung")[["age", "sex"]].astype(float), np.flatnonzero(~lung.event_observed)[0]
    others = np.arange(len(X)) != row
    without = SurvivalRegressor(effect=effect).fit(X[others], lung[others])
    X.loc[row, "age"] = -wild
    model = SurvivalRegressor(effect=effect).fit(X, lung)
    assert_allclose(model.summary[["coef", "se(coef)"]], without.summary[["coef", "se(coef)"]], rtol=1e-4)


@pytest.mark.parametrize("wild", [1e9, -1e9])
def test_a_wild_covariate_in_a_failure_takes_the_coefficient_for_itself(lung, wild):
    """The column is then that row's own indicator, to seven digits."""
    X = table("lung")[["age", "sex"]].astype(float)
    X.loc[0, "age"] = wild
    model = SurvivalRegressor().fit(X, lung)
    indicated = SurvivalRegressor().fit(X.assign(age=X.index == 0), lung)
    assert model.log_likelihood_ == pytest.approx(indicated.log_likelihood_, abs=1e-4)
    assert model.coef_ * [wild, 1] == pytest.approx(indicated.coef_, rel=1e-4)


def test_the_iwp_reaches_its_weibull_limit(lung):
    flies = load_waltons()
    for data in (lung, Lifetimes(flies["T"], flies["E"])):
        model, limit = quiet_fit("IWP", data), WeibullFitter().fit(data)
        assert model.diagnostics_.status == "boundary"
        assert model.log_likelihood_ == pytest.approx(limit.log_likelihood_, abs=1e-3)
        assert_allclose(model.predict_survival(data.durations), limit.predict_survival(data.durations), atol=1e-4)
        assert model.distribution_.mean() == pytest.approx(limit.distribution_.mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("family", "limit"),
    [("weibull_cure", "weibull"), ("lomax", "exponential"), ("inverse_lomax", "inverse_exponential")],
)
def test_a_fit_at_a_limit_answers_as_the_limit_does(family, limit):
    data = Lifetimes([2, 3, 5, 6, 7, 9, 10, 12, 13, 15, 8, 11], [1] * 10 + [0, 0])
    near, there = (quiet_fit(name, data) for name in (family, limit))
    assert near.diagnostics_.status == "boundary"
    answers = [
        [law.mean(), law.var(), law.mean_residual_life(5), law.entropy(), law.isf(1e-6), law.hazard(40)]
        for law in (near.distribution_, there.distribution_)
    ]
    assert_allclose(*answers, rtol=1e-4)
    assert_allclose(near.estimate("quantile", at=0.9), there.estimate("quantile", at=0.9), rtol=1e-3)


@ignore_fit_warnings
def test_a_family_without_a_spread_reaches_its_frechet_limit():
    times = np.exp(get_family("frechet")(1, 4).ppf(np.linspace(0.02, 0.98, 30)))  # a heavier tail than any Fréchet's
    model, limit = (LifetimeFitter(name).fit(times) for name in ("ENH", "frechet"))
    assert model.log_likelihood_ == pytest.approx(limit.log_likelihood_, abs=1e-4)
    assert "shape tends to 0" in model.diagnostics_.message and model.summary["se(coef)"].isna().all()
