"""Maximum likelihood for the splines, the piecewise exponential, the mixtures and the thresholds."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survest import LifetimeFitter, Lifetimes, SurvivalRegressor, from_json
from survest.exceptions import FitWarning, NoEstimateError
from survest.families import Cure, Inverse, Mixture, Shifted, get_family
from survest.methods import Bayes
from tests import brute_force_flexible as brute_force
from tests.support import ignore_fit_warnings, quiet_fit, sample

COMPOSITES = [*brute_force.PAIRS, "shifted_weibull"]
GRID = np.geomspace(1e-3, 1e4, 2000)


def two_clusters(seed=0):
    return np.random.default_rng(seed).weibull(8, 120) * np.repeat([1, 30], 60)


def test_knots_are_quantiles_of_the_units(lung):
    counts = np.random.default_rng(0).integers(0, 4, len(lung))
    failures = np.log(np.repeat(lung.durations, counts * lung.event_observed))
    data = Lifetimes(lung.durations, lung.event_observed, weights=counts)
    knots = quiet_fit(get_family("spline", n_knots=3), data).family_.knots
    assert_allclose(np.log(knots), np.quantile(failures, np.linspace(0, 1, 5)), rtol=1e-9)
    assert_allclose(quiet_fit("piecewise_exponential", data).family_.breakpoints, knots[1:-1])


def test_tied_knots_are_merged_and_too_few_failures_refused():
    with pytest.warns(FitWarning, match="2 of the 5 knots .* merged"):
        model = LifetimeFitter(get_family("spline", n_knots=3)).fit([1] * 30 + [2] * 8 + [3, 4, 5, 9])
    assert_allclose(from_json(model.to_json()).family_.knots, [1, 2, 9])
    with pytest.raises(NoEstimateError, match="too few failures for the knots"):
        LifetimeFitter("spline").fit([1, 2, 3, 9], [1, 1, 1, 0])


@pytest.mark.parametrize(("scale", "plain"), [("hazard", "weibull"), ("odds", "loglogistic"), ("normal", "lognormal")])
def test_a_straight_spline_is_a_classical_family(lung, scale, plain):
    expected = quiet_fit(plain, lung).log_likelihood_
    held = quiet_fit(get_family("spline", scale=scale), lung, fixed={"gamma2": 0, "gamma3": 0})
    straight = quiet_fit(get_family("spline", scale=scale, n_knots=0), lung)
    assert (held.log_likelihood_, straight.log_likelihood_) == pytest.approx((expected, expected), abs=1e-6)


@pytest.mark.parametrize(("n_knots", "seed"), [(2, 0), (3, 0), (3, 1), (4, 2)])
def test_a_spline_that_would_rise_is_the_best_that_does_not(n_knots, seed):
    with pytest.warns(FitWarning, match="^At the plain maximum the survival curve would rise"):
        model = LifetimeFitter(get_family("spline", n_knots=n_knots)).fit(times := two_clusters(seed))
    knots = np.log(model.family_.knots)

    def basis(y, power):
        parts, shares = np.maximum(y[:, None] - knots, 0) ** power, (knots[-1] - knots[1:-1]) / np.ptp(knots)
        bends = parts[:, 1:-1] - shares * parts[:, :1] - (1 - shares) * parts[:, -1:]
        return np.column_stack([y**0, y, bends] if power == 3 else [0 * y, y**0, 3 * bends])

    whiten = np.linalg.inv(np.linalg.qr(basis(np.log(times), 3), mode="r"))
    g, slope = (basis(np.log(times), power) @ whiten for power in (3, 2))
    everywhere = basis(np.linspace(knots[0], knots[-1], 2000), 2) @ whiten
    best = optimize.minimize(
        lambda v: -(g @ v - np.exp(g @ v) + np.log(np.maximum(slope @ v, 1e-9) / times)).sum(),
        np.linalg.solve(whiten, [-2, 0.7, *[0] * n_knots]),
        constraints=optimize.LinearConstraint(everywhere, 0), method="SLSQP", options={"ftol": 1e-10, "maxiter": 300},
    )  # fmt: skip
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-3)
    assert model.diagnostics_.status == "boundary" and np.diff(model.predict_survival(GRID)).max() < 1e-15


@ignore_fit_warnings
def test_effects_that_change_with_time_never_make_a_curve_rise():
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=120)})
    model = SurvivalRegressor("spline", effect="hazard", ancillary={"gamma1": "x"}).fit(X, two_clusters())
    assert model.score(X, two_clusters()) * 120 == pytest.approx(model.log_likelihood_, abs=1e-6)
    assert np.diff(model.predict_survival(pd.DataFrame({"x": [-1e3, *X["x"], 1e3]}), GRID)).max() < 1e-14


def test_pieces_without_failures_or_units(lung):
    with pytest.warns(FitWarning, match="lambda_0 tends to inf.*no failures"):
        LifetimeFitter(get_family("piecewise_exponential", breakpoints=[1, 100])).fit(lung)
    with pytest.raises(NoEstimateError, match="from 2000 to inf"):
        LifetimeFitter(get_family("piecewise_exponential", breakpoints=[100, 2000])).fit(lung)


def test_knots_are_placed_inside_a_transform(lung):
    model = quiet_fit(Cure("spline"), lung)
    assert model.log_likelihood_ > quiet_fit("spline", lung).log_likelihood_
    assert_allclose(from_json(model.to_json()).predict_survival(GRID), model.predict_survival(GRID))


def test_components_come_in_the_order_of_their_medians():
    model = LifetimeFitter("weibull_mixture").fit(two_clusters()[:100])
    early, late = (quiet_fit("weibull", each).params_ for each in np.split(two_clusters()[:100], [60]))
    assert_allclose(model.params_, [*early, *late, 0.6], rtol=1e-6)


@pytest.mark.parametrize("family", ["weibull_mixture", "weibull_two_modes"])
def test_with_only_spurious_maxima_the_fit_is_one_components(family):
    with pytest.warns(FitWarning, match="single component"):
        model = LifetimeFitter(family).fit(times := [1, 2, 3, 5, 8])
    single = LifetimeFitter("weibull").fit(times)
    assert model.diagnostics_.status == "boundary"
    assert model.distribution_.mean() == pytest.approx(single.distribution_.mean())
    assert_allclose(
        model.confidence_intervals(times=[3]).iloc[-1], single.confidence_intervals(times=[3]).iloc[-1], 1e-4
    )


def test_a_component_beyond_the_data_is_kept_if_it_is_needed():
    data = Lifetimes(np.r_[np.random.default_rng(0).weibull(2, 15), [99] * 80], np.arange(95) < 15)
    assert quiet_fit("weibull_mixture", data).log_likelihood_ > quiet_fit("weibull_cure", data).log_likelihood_ - 1e-4


def test_three_components_and_unlike_ones():
    times = np.r_[two_clusters(), 900 * np.random.default_rng(1).weibull(8, 60)]
    for family in (Mixture("weibull_mixture", "weibull"), Mixture("gamma", "lognormal_mixture")):
        assert_allclose(quiet_fit(family, times).predict_survival([5, 150]), [2 / 3, 1 / 3], atol=1e-4)


@pytest.mark.parametrize(("family", "shape"), [("shifted_weibull", "rho"), ("shifted_gamma", "shape")])
def test_a_shape_of_at_least_1_leaves_a_threshold_a_maximum(family, shape):
    times = 5 + np.random.default_rng(1).weibull(0.6, 40)
    with pytest.warns(FitWarning, match="at its bound"):
        model = LifetimeFitter(family, bounds={shape: (1, None)}).fit(times)
    assert "no maximum" not in model.diagnostics_.message
    assert model.log_likelihood_ == pytest.approx(-40 * (1 + np.log(times.mean() - times.min())), abs=1e-4)


def test_a_shifted_exponential_starts_at_the_first_failure():
    model = LifetimeFitter(Shifted("exponential")).fit([103, 104, 108, 109, 116])
    assert (model.threshold_, model.lambda_) == pytest.approx((103, 5))
    assert np.isnan(model.summary.loc["threshold_", "se(coef)"])


def test_a_threshold_with_no_maximum_points_to_spacings():
    times = 100 + 3 * np.random.default_rng(0).weibull(0.7, 80)
    with pytest.warns(FitWarning, match="method='spacing'"):
        model = LifetimeFitter("shifted_weibull").fit(times)
    assert quiet_fit("weibull", times).log_likelihood_ < model.log_likelihood_ < np.inf
    assert model.summary["se(coef)"].isna().all()
    spaced = LifetimeFitter("shifted_weibull", method="spacing").fit(times)
    assert (spaced.threshold_, spaced.rho_) == pytest.approx((100, 0.7), abs=0.15)


@pytest.mark.parametrize("family", [Mixture("pareto", "weibull"), Inverse("weibull_mixture")], ids=repr)
def test_what_cannot_be_fitted_says_so(family):
    with pytest.raises(ValueError, match="cannot be fitted"):
        LifetimeFitter(family).fit(two_clusters())


def misses(family, seeds):
    samples = {seed: brute_force.varied_sample(family, seed) for seed in seeds}
    gaps = {
        seed: brute_force.highest_maximum(family, *rows) - quiet_fit(family, Lifetimes(*rows)).log_likelihood_
        for seed, rows in samples.items()
    }
    agreed = sum(abs(gap) < 1e-4 for gap in gaps.values())
    print(f"{family}: the brute force found the same maximum on {agreed} of {len(gaps)} samples")
    assert agreed >= len(gaps) / 3, "the slow search must find maxima too"
    return {seed: gap for seed, gap in gaps.items() if gap > 1e-4}


@pytest.mark.parametrize("family", COMPOSITES)
def test_matches_brute_force(family):
    assert misses(family, range(1, 4)) == {}


@pytest.mark.slow
@pytest.mark.parametrize("family", COMPOSITES)
def test_matches_brute_force_on_many_samples(family):
    assert misses(family, range(1000, 1200)) == {}


def test_a_bounded_spread_is_no_spike():
    """Aarset's last failures are a mode of shape 82, which is spurious unless the user allows for it."""
    data = sample("aarset")
    assert quiet_fit("weibull_two_modes", data).log_likelihood_ == pytest.approx(-241.0018, abs=1e-3)
    model = LifetimeFitter("weibull_two_modes", bounds={"rho_2": (None, 200)}).fit(data)
    best = optimize.minimize(
        lambda v: -brute_force.PAIRS["weibull_two_modes"](v, np.log(data.durations), data.event_observed)[0],
        [4, 4.4, 0, -4],
        method="Nelder-Mead",
    )
    assert model.log_likelihood_ == pytest.approx(-best.fun - np.log(data.durations).sum(), abs=1e-4)


def test_a_units_component_follows_from_bayes_rule():
    random = np.random.default_rng(0)
    X = pd.DataFrame({"x": random.normal(size=300)})
    is_early = random.random(300) < special.expit(X["x"])
    times = np.where(is_early, 2, 6) * random.weibull(3, 300)
    units = Lifetimes.from_intervals([3, 3, 0, 2, 0], [3, np.inf, 3, 4, np.inf], entry=[1, 0, 0, 2.5, 0])

    def by_hand(params, logit, stretch=1.0):
        first, second = (
            stats.weibull_min(params[f"rho{part}_"], scale=stretch * params[f"lambda{part}_"]) for part in ("", "_2")
        )
        a, b = (np.array([f.pdf(3), f.sf(3), f.cdf(3), f.cdf(4) - f.cdf(2.5), 1]) for f in (first, second))
        return special.expit(np.outer(logit + np.log(a / b), [1, -1]))

    model = LifetimeFitter("weibull_mixture").fit(times)
    expected = by_hand(model.params_, special.logit(model.weight_))
    np.testing.assert_allclose(model.predict_components(units), expected, rtol=1e-8)
    np.testing.assert_allclose(model.predict_components([3, 3], [1, 0]), expected[:2], rtol=1e-8)
    assert model.predict_components(times)[:, 0].mean() == pytest.approx(model.weight_, abs=1e-6)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        model = LifetimeFitter("weibull_mixture", method=Bayes(n_draws=200), random_state=0).fit(times)
    each = [by_hand(draw, special.logit(draw["weight_"])) for _, draw in model.posterior_.draws.iterrows()]
    np.testing.assert_allclose(model.predict_components(units), np.mean(each, axis=0), rtol=1e-8)

    model = SurvivalRegressor("weibull_mixture", ancillary={"weight": "x"}).fit(X, times)
    logit = special.logit(model.params_["weight_"]) + model.summary.loc["weight_:x", "coef"]
    ones = pd.DataFrame({"x": np.ones(5)})
    expected = by_hand(model.params_, logit, np.exp(model.coef_[0]))
    np.testing.assert_allclose(model.predict_components(ones, units), expected, rtol=1e-8)
    np.testing.assert_allclose(model.predict_components(ones)[0], expected[-1], rtol=1e-8)

    with pytest.raises(ValueError, match="Only a Mixture"):
        LifetimeFitter().fit(times).predict_components(times)
    with pytest.raises(ValueError, match="effect='time'"):
        SurvivalRegressor("weibull_mixture", effect="hazard").fit(X, times).predict_components(X)


@ignore_fit_warnings
@pytest.mark.parametrize("unit", [1e-3, pytest.param(1e3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", [*COMPOSITES, "shifted_lognormal", "shifted_gamma"])
def test_a_bound_on_any_parameter_keeps_its_own_side(family, unit):
    times = unit * (3 + two_clusters()[60:] / 6 if "shifted" in family else two_clusters())
    if family == "weibull_two_modes":
        times = unit * np.min(np.random.default_rng(0).weibull([0.7, 6], (150, 2)) * [30, 10], axis=1)
    free = LifetimeFitter(family).fit(times)
    for name, value in free.params_.items():
        low, high = sorted([0.9 * value, 1.01 * value])
        for ends in [(low, None), (None, high), (None, 50 * abs(value))] if value else []:
            model = LifetimeFitter(family, bounds={name: ends}).fit(times)
            assert model.log_likelihood_ >= free.log_likelihood_ - 1e-5, (name, ends)
            assert (ends[0] or -np.inf) <= model.params_[name] <= (ends[1] or np.inf), (name, ends)


def test_a_spline_whose_bounds_leave_out_the_weibull():
    free = LifetimeFitter("spline").fit(data := sample("repair_times"))
    for options in ({"bounds": {"gamma2": (0.9 * free.gamma2_, None)}}, {"fixed": {"gamma2": free.gamma2_}}):
        assert LifetimeFitter("spline", **options).fit(data).log_likelihood_ == pytest.approx(free.log_likelihood_)
