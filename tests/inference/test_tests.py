"""Goodness of fit, and the likelihood-ratio test."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose
from scipy import stats

from survest import LifetimeFitter, Lifetimes, WeibullFitter, likelihood_ratio_test
from survest.families import get_family
from survest.inference._turnbull import turnbull
from tests.support import censored, quiet_fit, reference, row_name, sample


@pytest.mark.parametrize("row", reference("methods", "goodness"), ids=row_name)
def test_reference_statistics(row):
    table = LifetimeFitter(row["family"]).fit(sample(row["dataset"])).goodness_of_fit()
    assert_allclose(
        table["statistic"][["ks", "w_star", "a_star"]], [row["ks"], row["w_star"], row["a_star"]], rtol=5e-4
    )
    assert table["p_value"].isna().all()


def test_the_published_iwl_statistics():
    table = LifetimeFitter("IWL").fit(sample("guinea_pigs")).goodness_of_fit()
    assert_allclose(table["statistic"][3:], [0.1958, 1.1447], atol=1e-4)


def test_agrees_with_scipy_and_with_counts():
    times = sample("repair_times").durations
    model = LifetimeFitter("lognormal").fit(times)
    known = {"s": model.sigma_, "loc": 0, "scale": np.exp(model.mu_)}
    theirs = [
        stats.goodness_of_fit(stats.lognorm, times, known_params=known, statistic=name, n_mc_samples=1).statistic
        for name in ("ks", "cvm", "ad")
    ]
    table = model.goodness_of_fit()["statistic"]
    assert_allclose(table[:3], theirs)
    distinct, counts = np.unique(times, return_counts=True)
    assert_allclose(LifetimeFitter("lognormal").fit(distinct, weights=counts).goodness_of_fit()["statistic"], table)


@pytest.mark.parametrize("kind", ["right", "entry"])
def test_censored_statistics_against_kaplan_meier(kind):
    random = np.random.default_rng(0)
    data = censored(kind, 5 * random.weibull(1.5, 80), random)
    data = data[data.durations < np.quantile(data.durations, 0.95)]
    data = Lifetimes(data.durations, data.event_observed & (data.durations < data.durations.max()), entry=data.entry)
    model = WeibullFitter().fit(data)
    grid = np.linspace(0, model.distribution_.cdf(data.durations.max()), 200_001)[1:-1]
    curve = KaplanMeierFitter().fit(data.durations, data.event_observed, entry=data.entry)
    gaps = 1 - curve.predict(model.distribution_.ppf(grid)).to_numpy() - grid
    weight = len(data) * grid[0]
    exact = [abs(gaps).max(), weight * (gaps**2).sum(), weight * (gaps**2 / (grid * (1 - grid))).sum(), np.nan, np.nan]
    assert_allclose(model.goodness_of_fit()["statistic"], exact, rtol=1e-3)
    _, end, rises = turnbull(data)
    assert_allclose(np.exp(-np.cumsum(rises)), curve.predict(end), atol=1e-5)


def test_p_values_tell_a_bad_fit_from_a_good_one():
    bad, good = (
        LifetimeFitter(name, random_state=0).fit(sample("guinea_pigs")).goodness_of_fit(199)
        for name in ("weibull", "IWG")
    )
    assert (bad["p_value"] <= 0.015).all()
    assert (good["p_value"] > bad["p_value"]).all()


@pytest.mark.parametrize("unit", [1, 1 / 365.25])
def test_rounded_times_do_not_reject_the_true_family(unit):
    samples = unit * np.maximum(np.round(10 * np.random.default_rng(0).weibull(3, (20, 300))), 1)
    found = [WeibullFitter(random_state=0).fit(times).goodness_of_fit(99)["p_value"] for times in samples]
    assert_allclose(np.mean(found, axis=0), 0.5, atol=0.2)


def test_freeing_a_threshold_takes_two_degrees_of_freedom():
    times = get_family("pareto")(2, 1.01).rvs(60, random_state=0)
    test = likelihood_ratio_test(
        *(quiet_fit("pareto", times, fixed=held) for held in ({"scale": 1}, None)), random_state=0
    )
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 2), abs=0.05)


def test_likelihood_ratio(lung):
    null, wider = (LifetimeFitter(name).fit(lung) for name in ("exponential", "weibull"))
    statistic = 2 * (1162.33817578747 - 1153.85118808941)  # R's log-likelihoods
    assert likelihood_ratio_test(null, wider)[:4] == (
        pytest.approx(statistic),
        1,
        pytest.approx(stats.chi2.sf(statistic, 1)),
        "chi2",
    )
    for pair, message in (
        ((wider, null), "simpler model first"),
        ((LifetimeFitter("lognormal").fit(lung), quiet_fit("burr12", lung)), "no burr12 law matches"),
        ((LifetimeFitter("exponential").fit(lung[1:]), wider), "different data"),
        ((null, WeibullFitter(method="spacing").fit(lung)), "maximum-likelihood"),
    ):
        with pytest.raises(ValueError, match=message):
            likelihood_ratio_test(*pair)


def test_a_null_on_a_boundary_is_bootstrapped():
    """There half of the statistics are 0, so the p-value is about half of the chi-squared one."""
    times = get_family("lomax")(12, 1).ppf(np.arange(0.5, 400) / 400)
    test = likelihood_ratio_test(*(quiet_fit(name, times) for name in ("exponential", "lomax")), random_state=0)
    assert test.method == "bootstrap"
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, abs=0.06)
    assert (
        likelihood_ratio_test(*(quiet_fit(name, sample("guinea_pigs")) for name in ("exponential", "lomax"))).p_value
        == 1
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Late entry leaves too few at risk")
@pytest.mark.parametrize("kind", ["complete", "random", "entry"])
def test_p_values_are_uniform_under_the_null(kind):
    random, found = np.random.default_rng(0), []
    for _ in range(1000):
        times, limits, entry = random.weibull(1.5, (3, 80)) * [
            [1],
            [1e9 if kind == "complete" else 1.8],
            [0.3 * (kind == "entry")],
        ]
        seen = np.minimum(times, limits) > entry
        model = WeibullFitter().fit(np.minimum(times, limits)[seen], (times <= limits)[seen], entry=entry[seen])
        found.append(model.goodness_of_fit(199, random_state=random)["p_value"].dropna())
    print(kind, "rejected at 5%:", np.mean(np.array(found) <= 0.05, axis=0))
    assert stats.kstest(np.array(found) - random.random((1000, 1)) / 200, "uniform").pvalue.min() > 1e-3
