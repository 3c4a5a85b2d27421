import mpmath
import numpy as np
import pytest
from lifelines.exceptions import ConvergenceError
from numpy.testing import assert_allclose
from scipy import stats

from survest import InverseWeibullFitter, LifetimeFitter, Lifetimes, SurvivalRegressor, WeibullFitter
from survest._likelihood._model import Model
from survest._search import _global, _starts
from survest._search._direct import direct_maximum
from survest.data._batch import Batch
from survest.exceptions import FitWarning
from survest.families import Exponentiated, get_family
from tests import brute_force
from tests.support import censored, ignore_fit_warnings, quiet_fit, reference, row_name, sample, table

PUBLISHED = {
    "weibull": (-397.15, -74.79),
    "IW": (-395.64, -74.834),
    "GIW": (-395.64, -74.834),
    "IWP": (-390.26, -73.745),
    "IWG": (-389.71, -74.027),
    "IWL": (-394.81, -72.396),
    "nadarajah_haghighi": (-401.37, -75.295),
    "ENH": (-390.15, -73.537),
    "EEB": (-390.62, -74.089),
    "EWP": (-389.58, -73.599),
    "generalized_half_normal": (-401.80, -np.inf),
    "Kw-GHN": (-390.10, -np.inf),
}
DISPUTED = "ball_bearings-exponential_inverse_weibull_logarithmic"


@pytest.mark.parametrize("row", reference("optima"), ids=row_name)
def test_reference_optima(row):
    model = quiet_fit(get_family(row["family"], **row.get("options", {})), sample(row["dataset"]))
    assert model.log_likelihood_ >= row["log_likelihood"] - 1e-6
    if row_name(row) != DISPUTED:
        assert model.diagnostics_.status == row["status"]
    if row["status"] == "converged":
        assert model.log_likelihood_ == pytest.approx(row["log_likelihood"], abs=1e-6)


def test_eiwl_has_a_maximum_on_the_bearings():
    """The reference calls this a boundary. In 50 digits the gradient vanishes, and the Hessian is negative definite."""
    data = sample("ball_bearings")
    model = LifetimeFitter("EIW-L").fit(data)

    def log_likelihood(*logs):
        rate, shape, beta, p = map(mpmath.exp, logs)

        def survival(t):
            return mpmath.log(1 - (1 - p) * mpmath.exp(-beta * mpmath.exp(-rate * t**-shape))) / mpmath.log(p)

        return sum(mpmath.log(-mpmath.diff(survival, t)) for t in data.durations.tolist())

    with mpmath.workdps(50):
        point, axes = np.log(model.params_).tolist(), np.eye(4, dtype=int)
        assert float(log_likelihood(*point)) == pytest.approx(model.log_likelihood_, abs=1e-8)
        gradient = np.array([mpmath.diff(log_likelihood, point, tuple(axis.tolist())) for axis in axes], dtype=float)
        hessian = np.array(
            [[mpmath.diff(log_likelihood, point, tuple((a + b).tolist())) for a in axes] for b in axes], dtype=float
        )
    assert np.linalg.eigvalsh(hessian).max() < 0
    assert -gradient @ np.linalg.solve(hessian, gradient) < 1e-8


@pytest.mark.parametrize("row", reference("r_univariate"), ids=row_name)
def test_agrees_with_r(row):
    model = LifetimeFitter(row["family"]).fit(sample(row["dataset"]))
    assert model.log_likelihood_ == pytest.approx(row["log_likelihood"], abs=1e-6)
    assert model.median_survival_time_ == pytest.approx(row["median"], rel=1e-5)
    if "median_se" in row:
        lower, upper = np.log(model.confidence_intervals(quantiles=0.5).loc["quantile(0.5)"])
        assert row["median"] * (upper - lower) / (2 * stats.norm.ppf(0.975)) == pytest.approx(
            row["median_se"], rel=1e-4
        )


@pytest.mark.parametrize("row", reference("hard_inputs"), ids=row_name)
def test_hard_inputs(row):
    fit, expected = getattr(LifetimeFitter(row["family"]), row["call"]), row["expect"]
    arguments = {name: np.array(values, dtype=float) for name, values in row["args"].items()}
    if "error" in expected:
        with pytest.raises(ValueError, match="|".join(expected["error"])):
            fit(**arguments)
    else:
        model = fit(**arguments)
        assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-8)
        assert model.median_survival_time_ == pytest.approx(expected["median"], rel=1e-6)


@pytest.mark.parametrize("name", PUBLISHED)
def test_reaches_the_published_likelihoods(name):
    for dataset, published in zip(("guinea_pigs", "toy_prices"), PUBLISHED[name], strict=True):
        data = sample(dataset)
        family = get_family(name, m=len(data)) if name == "EEB" else name
        last_digit = 0.01 if dataset == "guinea_pigs" else 0.001  # some are cut off, not rounded: the IW's is −395.649
        assert quiet_fit(family, data).log_likelihood_ > published - last_digit


def test_the_lower_maximum_is_listed():
    other = LifetimeFitter("IWP").fit(sample("guinea_pigs")).diagnostics_.local_optima[0]
    assert other["log_likelihood"] == pytest.approx(-391.181, abs=1e-3)
    assert other["theta"] > 0


def test_a_boundary_warns_and_predicts():
    data = sample("ball_bearings")
    with pytest.warns(FitWarning, match="shape tends to inf.*simpler family"):
        model = LifetimeFitter("lomax").fit(data)
    limit = LifetimeFitter("exponential").fit(data)
    assert model.summary["se(coef)"].isna().all()
    assert_allclose(
        model.confidence_interval_survival_function_, limit.confidence_interval_survival_function_, rtol=1e-4
    )


def test_unidentified_parameters_count_once_and_keep_their_bands():
    data = sample("repair_times")
    with pytest.warns(FitWarning, match="scale and power act only in combination"):
        model = LifetimeFitter("GIW").fit(data)
    same = InverseWeibullFitter().fit(data)
    assert model.summary["se(coef)"].isna().tolist() == [True, False, True]
    assert pytest.approx(same.AIC_) == model.AIC_
    assert_allclose(model.confidence_interval_, same.confidence_interval_, rtol=1e-5)


def test_a_degenerate_limit_never_displaces_a_maximum_and_is_named_alone():
    assert quiet_fit("IWL", sample("ball_bearings")).log_likelihood_ == pytest.approx(-114.871, abs=1e-3)
    assert quiet_fit("exponentiated_weibull", sample("aarset")).diagnostics_.status == "boundary"


def test_the_pareto_scale_is_the_first_failure():
    model = LifetimeFitter("pareto").fit([1, 3, 4, 9], [0, 1, 1, 1])
    assert (model.scale_, model.shape_) == (3, pytest.approx(3 / np.log(4)))
    assert model.summary["se(coef)"].isna().tolist() == [False, True]


@pytest.mark.parametrize("family", ["weibull", "gamma", "gompertz", "GIE", "IWP", "generalized_exponential"])
def test_no_estimate(family):
    for times, events in (([5, 6, 7], [0, 0, 0]), ([5, 5, 5], [1, 1, 1]), ([2, 3, 5], [0, 0, 1])):
        with pytest.raises(ConvergenceError, match="No estimate exists"):
            LifetimeFitter(family).fit(times, events)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "frechet", "gamma"])
def test_rows_that_all_reach_one_inspection(family):
    data = Lifetimes.from_intervals([500, 1000], [1000, np.inf], weights=[10, 40])
    model = quiet_fit(family, data)
    assert (model.diagnostics_.status, model.predict_survival(1000)) == ("boundary", pytest.approx(0.8, abs=1e-4))


def test_no_time_at_risk():
    with pytest.raises(ConvergenceError, match="ends at its entry"):
        LifetimeFitter("exponential").fit([1, 2, 3], entry=[1, 2, 3])


@pytest.mark.parametrize("shape", [0.01, 400, 5000])
def test_any_fixed_shape(shape):
    times = np.array([1, 2, 3, 5, 8])
    assert WeibullFitter(fixed={"rho": shape}).fit(times).lambda_ == pytest.approx(
        8 * np.mean((times / 8) ** shape) ** (1 / shape)
    )


def test_a_spike_at_a_threshold_is_degenerate():
    family = Exponentiated("pareto")
    with pytest.warns(FitWarning, match="spikes as scale"):
        spiked = LifetimeFitter(family).fit([1, 1.01, 1.1, 1.5, 2.5, 3, 4, 16])
    assert spiked.confidence_intervals("profile").isna().all(axis=1).tolist() == [False, True, False]
    model = LifetimeFitter(family).fit(family(2, 1, 4).rvs(200, random_state=0))
    assert model.power_ > 1


def test_one_failure_with_later_survivors_has_an_estimate():
    assert WeibullFitter().fit([2, 3, 5], [1, 0, 0]).diagnostics_.status == "converged"
    assert LifetimeFitter("exponential").fit([5, 5]).lambda_ == pytest.approx(5)


def test_fixed_parameters(lung):
    held, same = WeibullFitter(fixed={"rho_": 1}).fit(lung), LifetimeFitter("exponential").fit(lung)
    assert (held.rho_, held.AIC_) == (1, pytest.approx(same.AIC_))
    assert_allclose(held.summary["se(coef)"], [same.summary["se(coef)"].iloc[0], np.nan], rtol=1e-4)
    burr = LifetimeFitter("burr12", fixed={"scale": 1}).fit(sample("repair_times"))
    assert burr.log_likelihood_ == pytest.approx(-101.103, abs=1e-3)


def test_a_rate_may_overflow():
    times = 1e18 * stats.invweibull(40).rvs(50, random_state=0)
    model, frechet = InverseWeibullFitter().fit(times), LifetimeFitter("frechet").fit(times)
    assert model.rate_ == np.inf
    assert_allclose(model.predict_survival(times), frechet.predict_survival(times))


@pytest.mark.parametrize("kind", ["right", "interval", "entry"])
@pytest.mark.parametrize("family", ["lognormal", "IWP", "gamma"])
def test_a_sketched_search_ends_at_the_exact_maximum(family, kind, monkeypatch):
    random = np.random.default_rng(0)
    data = censored(
        kind, stats.burr12(3, 0.8).rvs(40_000 if family == "lognormal" else 4000, random_state=random), random
    )
    sketched = quiet_fit(family, data)
    for module in (_starts, _global):
        monkeypatch.setattr(module, "is_large", lambda problem: False)
    assert sketched.log_likelihood_ == pytest.approx(quiet_fit(family, data).log_likelihood_, abs=1e-6)


def misses(family, seeds):
    samples = {seed: brute_force.varied_sample(seed) for seed in seeds}
    gaps = {
        seed: brute_force.highest_maximum(family, *rows) - quiet_fit(family, Lifetimes(*rows)).log_likelihood_
        for seed, rows in samples.items()
    }
    assert sum(abs(gap) < 1e-4 for gap in gaps.values()) >= len(gaps) / 3, "the slow search must find maxima too"
    return {seed: gap for seed, gap in gaps.items() if gap > 1e-4}


@pytest.mark.parametrize("family", brute_force.FAMILIES)
def test_matches_brute_force(family):
    assert misses(family, range(4)) == {}


@pytest.mark.slow
@pytest.mark.parametrize("family", brute_force.FAMILIES)
def test_matches_brute_force_on_many_samples(family):
    assert misses(family, range(5000, 5200)) == {}


@pytest.mark.parametrize(("family", "effect", "name"), [("weibull", "time", "lambda"), ("spline", "hazard", "gamma0")])
def test_one_term_in_two_predictors_that_do_the_same(family, effect, name):
    lung, options = table("lung"), {"effect": effect, "formula": "age + sex"}
    plain = SurvivalRegressor(family, **options).fit(lung, y := lung[["time", "event"]])
    with pytest.warns(FitWarning, match=f"'age' and '{name}_:age' are collinear"):
        model = SurvivalRegressor(family, **options, ancillary={name: "age"}).fit(lung, y)
    assert (model.diagnostics_.status, model.AIC_) == ("unidentified", pytest.approx(plain.AIC_))


def test_a_lasso_is_collinear_only_among_the_columns_that_it_keeps():
    X = (random := np.random.default_rng(0)).normal(size=(40, 50))
    model = SurvivalRegressor("exponential", effect="hazard", penalizer=0.3, l1_ratio=1)
    times = random.exponential(np.exp(X[:, 0]))
    assert model.fit(X, times).diagnostics_.status == "converged"
    with pytest.warns(FitWarning, match="'x0' and 'x50' are collinear"):
        model.fit(np.c_[X, X[:, 0]], times)


def test_a_group_whose_cure_runs_to_zero_has_a_finite_mean():
    times, group = np.random.default_rng(0).weibull(2, 80), np.arange(80)[:, None] % 2
    data = Lifetimes(np.r_[times, [9] * 10], np.arange(90) < 80)
    with pytest.warns(FitWarning, match="limit"):
        model = SurvivalRegressor("weibull_cure", formula="1", ancillary={"cure": "x0"}).fit(
            np.r_[group, [[0]] * 10], data
        )
    assert_allclose(
        model.predict_expectation([[0], [1]]), [np.inf, quiet_fit("weibull", times).distribution_.mean()], 1e-5
    )


@pytest.mark.parametrize("n", [3, 40, 50_000])
@pytest.mark.parametrize("shape", [0.2, 1.5, 300])
@pytest.mark.parametrize("counted", [False, True])
def test_the_weibulls_short_cut_changes_nothing(n, shape, counted):
    """A bound that is never reached makes the fit a search."""
    random = np.random.default_rng(n)
    times, limits = np.sort(1e7 * random.weibull(shape, n)), 1e7 * random.weibull(shape, n) + 1e99 * (np.arange(n) < 2)
    weights = np.r_[1, 1, random.choice([0, 0.5, 40], n - 2)] if counted else None
    data = Lifetimes(np.minimum(times, limits), times <= limits, weights=weights)
    assert direct_maximum(Model(get_family("weibull")), Batch.of(data)) is not None
    direct, searched = (WeibullFitter(bounds=each).fit(data) for each in (None, {"rho": (1e-3, None)}))
    assert direct.log_likelihood_ == pytest.approx(searched.log_likelihood_, rel=1e-11)
    assert_allclose(direct.params_, searched.params_, rtol=1e-8)
    assert_allclose(direct.variance_matrix_, searched.variance_matrix_, rtol=1e-4)


@ignore_fit_warnings
@pytest.mark.parametrize("bounds", [{"scale": (None, 5)}, {"power": (3, 9)}, {"scale": (200, None)}])
def test_a_bound_on_one_of_two_parameters_that_act_together_costs_nothing(bounds):
    model = LifetimeFitter("GIW", bounds=bounds).fit(data := sample("guinea_pigs"))
    assert model.log_likelihood_ == pytest.approx(LifetimeFitter("frechet").fit(data).log_likelihood_, abs=1e-6)
    ((name, (low, high)),) = bounds.items()
    assert (low or 0) <= model.params_[f"{name}_"] <= (high or np.inf) and model.diagnostics_.status == "unidentified"
