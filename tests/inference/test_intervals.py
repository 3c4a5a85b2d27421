import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survest import ExponentialFitter, LifetimeFitter, Lifetimes, WeibullFitter
from survest.censoring import TypeII
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.inference import _resampling
from tests.support import quiet_fit, sample

CUT = stats.chi2.ppf(0.95, 1) / 2
# The Weibull scale that gives a quantity its value, at a given shape.
SCALES = {
    "lambda_": lambda value, shape: value,
    "quantile(0.1)": lambda value, shape: value / (-np.log(0.9)) ** (1 / shape),
    "survival(300)": lambda value, shape: 300 / (-np.log(value)) ** (1 / shape),
    "mean": lambda value, shape: value / special.gamma(1 + 1 / shape),
}


def test_profile_bounds_lie_on_the_cut(lung):
    model = WeibullFitter().fit(lung)
    table = model.confidence_intervals("profile", quantiles=0.1, times=300, mean=True)
    for name, scale in SCALES.items():
        for bound in table.loc[name]:

            def loss(shape, scale=scale, bound=bound):
                law = stats.weibull_min(shape, scale=scale(bound, shape))
                return -np.where(lung.event_observed, law.logpdf(lung.durations), law.logsf(lung.durations)).sum()

            assert model.log_likelihood_ + optimize.minimize_scalar(loss, bounds=(0.5, 3)).fun == pytest.approx(
                CUT, abs=1e-3
            )
    assert_allclose(model.confidence_intervals(quantiles=0.1, times=300, mean=True), table, rtol=0.025)


@pytest.mark.parametrize("family", ["IWP", "GIE", "gompertz", "chen", "pareto", "lomax", "generalized_gamma"])
def test_profile_bounds_agree_with_fixed_fits(family):
    data = sample("guinea_pigs")
    model = quiet_fit(family, data)
    bounds = model.confidence_intervals("profile").stack()
    inner = bounds[np.isfinite(bounds) & (abs(bounds - 12) > 1e-9)]  # the Pareto's scale ends at the first failure
    drops = [
        model.log_likelihood_ - quiet_fit(family, data, fixed={name: value}).log_likelihood_
        for (name, _), value in inner.items()
    ]
    assert len(drops) >= 2
    assert_allclose(drops, [CUT, CUT, -np.log(0.05)] if family == "pareto" else CUT, atol=2e-3)


@pytest.mark.parametrize(("family", "name"), [("burr12", "c_"), ("weibull_cure", "rho_")])
def test_a_profile_leaves_the_limit_at_which_the_fit_is(family, name):
    random = np.random.default_rng(1)
    times, limits = random.weibull(1, 100), random.uniform(0, 4, 100)
    model = quiet_fit(family, data := Lifetimes(np.minimum(times, limits), times <= limits))
    assert model.diagnostics_.status == "boundary"
    for bound in model.confidence_intervals("profile").loc[name]:
        held = quiet_fit(family, data, fixed={name: bound})
        assert model.log_likelihood_ - held.log_likelihood_ == pytest.approx(CUT, abs=2e-3)


def test_nothing_varies_if_everything_is_fixed(lung):
    model = WeibullFitter(fixed={"lambda": 400, "rho": 1.3}).fit(lung)
    assert_allclose(model.confidence_intervals("profile", times=50).loc["survival(50)"], model.predict(50))


def test_a_profile_that_never_closes(lung):
    lomax = quiet_fit("lomax", sample("guinea_pigs")).confidence_intervals("profile", quantiles=0.5)
    assert np.isinf(lomax["upper"]).tolist() == [True, True, False]
    cured = quiet_fit("weibull_cure", lung).confidence_intervals("profile", quantiles=[0.5, 0.97])
    assert (cured.loc["cure_", "lower"], cured.loc["quantile(0.97)", "upper"]) == (0, np.inf)
    heavy = LifetimeFitter("frechet").fit(sample("toy_prices")).confidence_intervals("profile", mean=True)
    assert heavy.loc["shape_", "lower"] < 1 and heavy.loc["mean", "upper"] == np.inf
    assert quiet_fit("GIW", lung).confidence_intervals("profile").loc["power_"].tolist() == [0, np.inf]


def test_the_bootstrap_reruns_the_scheme():
    """Under Type-II censoring the exponential estimate is gamma distributed, so the interval has a closed form."""
    model = ExponentialFitter().fit(TypeII(23, 10).apply(sample("ball_bearings")))
    pivot = stats.gamma(10, scale=model.lambda_ / 10)
    exact = pivot.ppf(stats.norm.cdf(2 * stats.norm.ppf(pivot.cdf(model.lambda_)) + stats.norm.ppf([0.025, 0.975])))
    assert_allclose(
        model.confidence_intervals("bootstrap", n_resamples=20_000, random_state=0).iloc[0], exact, rtol=0.02
    )


def test_the_bootstrap_keeps_the_censoring_and_the_entries():
    random = np.random.default_rng(0)
    entry = random.uniform(0, 1, 2000)
    times, limits = entry + random.exponential([[2], [3]], (2, 2000))
    data = Lifetimes(np.minimum(times, limits), times < limits, entry=entry)
    law = get_family("exponential")(2)
    again = _resampling.simulated(lambda *_: law, data, np.empty((2000, 0)), 1, random).lifetimes()
    assert np.sort(again.entry).tolist() == np.sort(entry).tolist()
    assert again.event_observed.mean() == pytest.approx(0.6, abs=0.03)
    assert stats.kstest(again.durations - again.entry, stats.expon(scale=1.2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "data",
    [
        Lifetimes([*range(1, 61), 61], [1] * 60 + [0], weights=[1] * 60 + [250_000]),
        Lifetimes.from_intervals([0, 1, 2, 4], [1, 2, 4, np.inf], weights=[50, 60, 70, 40]),
    ],
    ids=["counted survivors", "intervals"],
)
def test_the_bootstrap_counts_units(data):
    model = WeibullFitter(random_state=0).fit(data)
    assert_allclose(
        model.confidence_intervals("bootstrap").loc["rho_"], model.confidence_intervals().loc["rho_"], rtol=0.06
    )


def test_the_bootstrap_uses_the_models_own_method_on_any_number_of_workers():
    data = get_family("weibull")(3, 0.9).rvs(46, random_state=0)
    ours, best = (WeibullFitter(method=method, random_state=0).fit(data) for method in ("least_squares", "mle"))
    table = ours.confidence_intervals("bootstrap", n_resamples=1500)
    assert_allclose(ours.confidence_intervals("bootstrap", n_resamples=1500, n_jobs=2), table, rtol=1e-9)
    assert np.ptp(np.log(table.loc["rho_"])) > 1.1 * np.ptp(np.log(best.confidence_intervals("bootstrap").loc["rho_"]))
    with pytest.raises(ValueError, match="refit by 'mle'"):
        ours.confidence_intervals("profile")


def test_failed_replicates_are_reported_and_runaways_are_infinite():
    with pytest.warns(FitWarning, match="replicates have no estimate"):
        table = ExponentialFitter().fit([1, 5, 5], [1, 0, 0]).confidence_intervals("bootstrap", random_state=0)
    assert table.attrs["n_failed"] == pytest.approx(999 * np.exp(-15 / 11), rel=0.2)
    lomax = LifetimeFitter("lomax").fit(sample("repair_times")).confidence_intervals("bootstrap", random_state=0)
    assert np.isfinite(lomax).to_numpy().tolist() == [[True, False]] * 2


def test_the_bootstrap_at_a_threshold_and_at_a_limit():
    """n·shape·log(estimate/scale) is a standard exponential."""
    model = LifetimeFitter("pareto").fit(get_family("pareto")(2, 1).rvs(50, random_state=0))
    ends = model.confidence_intervals("bootstrap", n_resamples=9999, random_state=0).loc["scale_"]
    assert_allclose(50 * model.shape_ * np.log(model.scale_ / ends), [-np.log(0.05), 0], rtol=0.05, atol=1e-9)
    with pytest.warns(FitWarning, match="runs to a limit"):
        table = quiet_fit("lomax", sample("ball_bearings")).confidence_intervals("bootstrap", quantiles=0.5)
    assert table["lower"].isna().tolist() == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", "bootstrap"])
@pytest.mark.parametrize("truth", [get_family("weibull")(10, 1.5), get_family("GIE")(1.3, 1.7)], ids=repr)
def test_coverage(truth, method):
    """n = 100, with 30% censored at random."""
    random, hits = np.random.default_rng(0), []
    true = np.array([*truth._given.values(), truth.median()])
    for _ in range(1000):
        times, limits = truth.rvs(100, random), truth.isf(random.random(100) ** (7 / 3))
        model = quiet_fit(truth._family, Lifetimes(np.minimum(times, limits), times <= limits))
        table = model.confidence_intervals(method, quantiles=0.5, n_resamples=399, random_state=random)
        hits.append((table["lower"] <= true) & (true <= table["upper"]))
    print(truth, method, np.mean(hits, axis=0))
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=0.02)
