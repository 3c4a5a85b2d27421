"""Several fits on one axes, plots without a fit, and late entry."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from matplotlib import colors, pyplot
from numpy.testing import assert_allclose
from scipy import stats

from survest import FamilySearch, LifetimeFitter, Lifetimes, LogNormalFitter, WeibullFitter, plotting
from survest.datasets import load_ball_bearings
from survest.families import get_family
from survest.inference import _empirical

TIMES = np.array([3.0, 5, 8, 13, 21])
OVER_TIME = [plotting.plot_survival, plotting.plot_hazard, plotting.plot_density, plotting.plot_probability]


@pytest.fixture
def ax():
    return pyplot.subplots()[1]


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label))


def entries(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


@pytest.mark.parametrize("plot", [*OVER_TIME, plotting.plot_qq, plotting.plot_pp, plotting.plot_ttt])
def test_each_fit_has_its_colour_and_none_is_cropped(plot, ax):
    plot(WeibullFitter().fit(10 * TIMES, label="a"), ax)
    before = np.array([ax.get_xlim(), ax.get_ylim()])
    plot(WeibullFitter().fit(TIMES, label="b"), ax)
    plot(WeibullFitter().fit(TIMES), ax, c="red", lw=3, label="_$c$")
    assert (([ax.get_xlim(), ax.get_ylim()] - before) * [-1, 1] >= -1e-9).all()
    assert line(ax, "a").get_color() != line(ax, "b").get_color()
    assert colors.same_color((own := line(ax, r" _\$c\$")).get_color(), "red")
    assert own.get_linewidth() == 3
    assert own.get_label() in entries(ax)
    assert len(set(entries(ax))) == len(entries(ax))


def test_a_dozen_fits_can_be_told_apart(ax):
    for scale in range(1, 13):
        plotting.plot_hazard(get_family("weibull")(scale, 2), ax)
    assert len({(each.get_color(), each.get_linestyle()) for each in ax.lines}) == 12


def test_a_law_is_drawn_without_a_fit(ax):
    x, y = plotting.plot_density(get_family("weibull")(3, 2), ax).lines[0].get_data()
    assert_allclose(y, stats.weibull_min(2, scale=3).pdf(x))
    assert np.trapezoid(y, x) > 0.99
    failed, area = plotting.plot_ttt(get_family("exponential")(3), pyplot.subplots()[1]).lines[1].get_data()
    assert_allclose(area, failed, atol=0.005)
    with pytest.raises(ValueError, match="needs a fitted model"):
        plotting.plot_qq(TIMES)
    with pytest.raises(ValueError, match="until it has parameters"):
        plotting.plot_survival(get_family("weibull"))


def test_a_bare_sample_has_its_curve_and_censor_marks(ax, lung):
    plotting.plot_survival(lung, ax)
    theirs = KaplanMeierFitter().fit(lung.durations, lung.event_observed)
    times, heights = ax.collections[0].get_offsets().T
    assert set(times) == set(lung.durations[~lung.event_observed])
    assert_allclose(heights, theirs.predict(np.array(times)))
    x, y = ax.lines[0].get_data()
    assert_allclose(np.interp(days := np.arange(0.5, 1020), x, y), theirs.predict(days))
    assert plotting.plot_survival(Lifetimes([1, 2], [0, 0]), ax).lines[-1].get_ydata().min() == 1


def test_a_bare_sample_has_its_failure_rate(ax):
    rates = plotting.plot_hazard(stats.expon(scale=4).ppf(np.arange(0.5, 5000) / 5000), ax).lines[0].get_ydata()
    assert_allclose(rates[:24], 1 / 4, rtol=0.05)


@pytest.mark.parametrize("plot", OVER_TIME)
def test_the_axis_carries_the_name_of_the_column(plot, ax):
    plot(WeibullFitter().fit(pd.Series(TIMES, name=r"cost in $\bad{$")), ax)
    plot(get_family("weibull")(9, 2), ax)
    assert ax.get_xlabel() == r"cost in \$\bad{\$"


def test_probability_paper(ax):
    plotting.plot_probability(model := WeibullFitter().fit(TIMES), ax)
    ticks = dict(zip([each.get_text() for each in ax.get_yticklabels()], ax.get_yticks(), strict=True))
    assert_allclose([ticks["63.2"], ticks["10"], *ax.lines[-1].get_ydata()], [0, np.log(-np.log(0.9)), 0, 0], atol=1e-9)
    assert all(each.get_visible() for each in ax.get_xgridlines() + ax.get_ygridlines())
    assert f"weibull\nlambda = {model.lambda_:.4g}, rho = {model.rho_:.4g}" in entries(ax)
    x, y = line(plotting.plot_probability(other := LogNormalFitter().fit(TIMES), ax), "lognormal").get_data()
    assert_allclose(y, np.log(other.distribution_.cumulative_hazard(x)))


def test_late_entry_conditions_the_curve_the_fit_and_its_band(ax):
    random = np.random.default_rng(1)
    entry = random.uniform(3, 8, 300)
    life = 10 * np.sqrt((entry / 10) ** 2 + random.exponential(size=300))
    model, origin = WeibullFitter().fit(np.r_[life, 2.5], entry=np.r_[entry, 1.0]), np.sort(entry)[14]
    x, y = line(plotting.plot_survival(model, ax), f"weibull, given survival to {origin:.4g}").get_data()
    assert_allclose(y, model.predict_survival(x - origin, conditional_after=origin))
    assert_allclose(np.interp(x, *line(ax, "Kaplan").get_data()), y, atol=0.08)
    ages = np.array([origin, x[80]]) / model.lambda_
    hazards = ages**model.rho_
    slopes = np.array([-model.rho_ / model.lambda_, np.diff(hazards * np.log(ages))[0] / np.ptp(hazards)])
    spread = stats.norm.ppf([0.975, 0.025]) * np.sqrt(slopes @ model.variance_matrix_ @ slopes)
    corners = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(corners[corners[:, 0] == x[80], 1]), y[80] ** np.exp(spread), rtol=1e-6)


def test_a_later_gap_shows_no_data_and_loses_no_exposure(ax):
    """Two cohorts of an exponential law, with no unit at risk from 2 to 6."""
    quantiles = stats.expon(scale=4).ppf(np.arange(0.5, 400) / 400)
    times, failed = np.r_[quantiles.clip(max=2), 6 + quantiles, 4], np.r_[quantiles < 2, quantiles > 0, False]
    model = WeibullFitter(fixed={"rho": 1}).fit(times, failed, entry=np.r_[np.repeat([0, 6], 400), 0])
    assert plotting.plot_survival(model, ax).collections[0].get_offsets()[:, 0].tolist() == [2]
    for bar in plotting.plot_density(model, pyplot.subplots()[1]).patches:
        middle = bar.get_x() + bar.get_width() / 2
        assert bar.get_height() == pytest.approx(0 if 2 < middle < 6 else np.exp(-middle / 4) / 4, abs=0.005)
    assert_allclose(*line(plotting.plot_ttt(model, pyplot.subplots()[1]), "Data").get_data(), atol=0.005)


def test_failures_before_a_limit_of_detection_make_no_bar_on_a_log_axis(ax):
    law = stats.lognorm(3)
    times = law.ppf(np.arange(0.5, 2000) / 2000)
    model = LogNormalFitter().fit(Lifetimes.from_intervals(np.where(times < 1, 0, times), times.clip(1)))
    for bar in plotting.plot_density(model, ax).patches:
        ends = bar.get_x() + np.array([0, bar.get_width()])
        assert bar.get_height() == pytest.approx(np.ptp(law.cdf(ends)) / np.ptp(np.log(ends)), abs=0.003)
    steps = line(plotting.plot_survival(model, pyplot.subplots()[1]), "Turnbull")
    assert steps.get_ydata()[0] == pytest.approx(0.5)


def test_the_hazard_band_stays_in_view(ax):
    plotting.plot_hazard(model := WeibullFitter().fit([*TIMES, *[25] * 30], [1] * 5 + [0] * 30), ax)
    assert ax.get_ylim()[1] > model.estimate("hazard", at=[20])["upper"].item()


def test_the_band_does_not_flare_at_a_threshold(ax):
    model = LifetimeFitter("shifted_weibull").fit(load_ball_bearings()["time"])
    x, y = plotting.plot_survival(model, ax).collections[0].get_paths()[0].vertices.T
    assert y[x < 30].min() == pytest.approx(model.estimate("survival", at=[x[x < 30].max()])["lower"].item())


def test_the_ranking_axis_starts_at_zero_on_any_scale(ax, lung):
    plotting.plot_ranking(FamilySearch(["weibull", "inverse_weibull"]).fit(lung), ax)
    assert (ax.get_xscale(), ax.get_xlim()[0]) == ("symlog", 0)


def test_a_model_without_its_rows_has_a_shorter_page(lung):
    assert len(WeibullFitter().fit(lung).without_data().plot_diagnostics().axes) == 4
    search = FamilySearch(["weibull", "gamma"]).fit(lung).without_data()
    assert len(search.plot_diagnostics(until=2000).axes[1].lines) == 2


def test_a_page_finds_turnbulls_estimate_once(monkeypatch):
    calls, turnbull = [], _empirical.turnbull
    monkeypatch.setattr(_empirical, "turnbull", lambda data: calls.append(data) or turnbull(data))
    WeibullFitter().fit_interval_censoring(TIMES - 2, TIMES + 2).plot_diagnostics()
    assert len(calls) == 1


def test_a_search_runs_past_the_data(ax, lung):
    search = FamilySearch(["weibull", "lognormal", "inverse_weibull"]).fit(lung)
    x, y = line(plotting.plot_best_curves(search, ax, until=5000), "lognormal").get_data()
    assert (x[-1], ax.get_xlim()[1]) == pytest.approx((5000, 5000))
    assert_allclose(y, search.estimators_[1].predict_survival(x))
    assert plotting.plot_ranking(search, pyplot.subplots()[1]).get_xlim()[0] == 0
    with pytest.raises(ValueError, match="until must be"):
        plotting.plot_best_curves(search, until=-1)
