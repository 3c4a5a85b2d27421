"""Fit statistics under late entry, and for left- and interval-censored data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survest import LifetimeFitter, Lifetimes, WeibullFitter
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.inference._inspections import can_reinspect, reinspected
from survest.inference._statistics import statistics
from tests.support import ignore_fit_warnings

LAW = get_family("weibull")(10, 2)
DESIGNS = ["once", "schedule", "uneven", "withdrawals", "limit", "entry"]


def inspected(design, random, n=150, law=LAW):
    times, entry = law.rvs(n, random), None
    if design == "once":
        visits = random.uniform(1, 20, n)
        return Lifetimes.from_intervals(np.where(times < visits, 0, visits), np.where(times < visits, visits, np.inf))
    if design == "limit":
        return Lifetimes.from_intervals(np.where(times < 6, 0, times), np.maximum(times, 6))
    cuts = np.array([0, 3, 5, 8, 9, 12, 16, np.inf]) if design == "uneven" else np.r_[0:19:2, np.inf]
    cells = np.searchsorted(cuts, times)
    lower, upper = cuts[cells - 1], cuts[cells]
    if design == "withdrawals":
        leaves = 2.0 * random.integers(2, 12, n)
        lower, upper = np.minimum(lower, leaves), np.where(upper <= leaves, upper, np.inf)
    if design == "entry":
        entry = 2.0 * random.integers(0, 3, n)
        lower, upper, entry = (each[times > entry] for each in (lower, upper, entry))
    return Lifetimes.from_intervals(lower, upper, entry=entry)


def test_one_failure_before_the_others_enter_is_left_out_with_a_warning():
    random = np.random.default_rng(1)
    entry = random.uniform(3, 8, 300)
    life = 10 * np.sqrt((entry / 10) ** 2 + random.exponential(size=300))
    model = WeibullFitter().fit(np.r_[life, 2.5], entry=np.r_[entry, 1.0])
    with pytest.warns(FitWarning, match="too few at risk at ages 1 to 3.198"):
        table = model.goodness_of_fit()
    origin, law = np.sort(entry)[14], model.distribution_
    times = np.sort(life[life > origin])
    curve = np.cumprod([1 - 1 / ((entry < time) & (life >= time)).sum() for time in times])
    fitted = law.sf(times) / law.sf(origin)
    assert table.statistic["ks"] == pytest.approx(
        max(abs(curve - fitted).max(), abs(np.r_[1, curve[:-1]] - fitted).max())
    )
    assert "conditional" in table.attrs["note"]


def test_grouped_statistics_against_quadrature():
    data = Lifetimes.from_intervals([0, 4, 9, 13], [4, 9, 13, np.inf], weights=[9, 11, 14, 6])
    ends = LAW.cdf([0, 4, 9, 13])
    grid = (np.arange(400_000) + 0.5) / 400_000 * ends[-1]
    misses, weight = np.interp(grid, ends, np.array([0, 9, 20, 34]) / 40) - grid, 40 * 2 * grid[0]
    exact = [abs(misses).max(), weight * (misses**2).sum(), weight * (misses**2 / (grid * (1 - grid))).sum()]
    assert_allclose(statistics(LAW, data), [*exact, np.nan, np.nan], rtol=1e-4)


def test_narrow_intervals_agree_with_exact_times():
    times = LAW.rvs(50, 0)
    narrow = Lifetimes.from_intervals(times * (1 - 1e-8), times * (1 + 1e-8))
    assert_allclose(statistics(LAW, narrow)[:3], statistics(LAW, Lifetimes(times))[:3], rtol=1e-4)


@pytest.mark.parametrize("design", DESIGNS)
def test_reinspected_samples_have_the_design_and_the_law(design):
    random = np.random.default_rng(0)
    data = inspected(design, random, 2000)
    batch = reinspected(LAW, data, 5, random)
    for again in map(batch.lifetimes, range(5)):
        assert again.weights.sum() == len(data)
        assert np.isin(again.durations[~again.event_observed], data.durations).all()
        assert np.average(again.upper == np.inf, weights=again.weights) == pytest.approx(
            np.mean(data.upper == np.inf), abs=0.04
        )
        assert_allclose(WeibullFitter().fit(again).params_, [10, 2], rtol=0.12)


@pytest.mark.parametrize("design", ["schedule", "limit"])
def test_p_values_tell_a_bad_fit_from_a_good_one(design):
    data = inspected(design, np.random.default_rng(0), 400)
    bad, good = (LifetimeFitter(name, random_state=0).fit(data).goodness_of_fit(49) for name in ("frechet", "weibull"))
    assert (bad["p_value"][:3] == 0.02).all()
    assert (good["p_value"][:3] > 0.02).all()


def test_units_with_their_own_schedules_get_statistics_but_no_p_value():
    random = np.random.default_rng(0)
    times = LAW.rvs(80, random)
    data = Lifetimes.from_intervals(times * random.uniform(0.6, 1, 80), times * random.uniform(1, 1.4, 80))
    assert not can_reinspect(data)
    assert 0 < WeibullFitter().fit(data).goodness_of_fit().statistic["ks"] < 0.25
    with pytest.raises(ValueError, match="one schedule for all"):
        WeibullFitter().fit(data).goodness_of_fit(9)


@pytest.mark.slow
@ignore_fit_warnings
@pytest.mark.parametrize("design", DESIGNS)
def test_p_values_are_uniform_under_the_null(design):
    random = np.random.default_rng(0)
    models = (WeibullFitter().fit(inspected(design, random)) for _ in range(300))
    found = np.array([model.goodness_of_fit(39, random_state=random)["p_value"][:3] for model in models])
    print(design, "rejected at 5%:", np.mean(found <= 0.05, axis=0))
    assert stats.kstest(found - random.random((300, 1)) / 40, "uniform").pvalue.min() > 1e-3
