import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survest import LifetimeFitter, Lifetimes, WeibullFitter
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.methods import LeastSquares, Percentile, TwoPercentile
from survest.methods._ranks import rank
from tests.support import quiet_fit, reference, sample

TIMES = np.sort(stats.weibull_min(1.5, scale=4).rvs(30, random_state=0))
POSITIONS = np.arange(1, 31) / 31


@pytest.mark.parametrize(
    ("what", "method"),
    [
        ("percentile, residuals='time'", "percentile"),
        ("percentile, residuals='probability'", Percentile(residuals="probability")),
        ("two_percentile", "two_percentile"),
    ],
)
def test_reference_estimates(what, method):
    (row,) = reference("methods", what)
    model = LifetimeFitter(row["family"], method=method).fit(sample(row["dataset"]))
    assert (model.scale_, model.shape_) == pytest.approx((row["scale"], row["shape"]), rel=1e-5)


@pytest.mark.parametrize(
    ("method", "loss"),
    [
        ("least_squares", lambda cdf: ((cdf - POSITIONS) ** 2).sum()),
        (LeastSquares(weighted=True), lambda cdf: ((cdf - POSITIONS) ** 2 / (POSITIONS * (1 - POSITIONS))).sum()),
        ("spacing", lambda cdf: -np.log(np.diff(cdf, prepend=0, append=1)).sum()),
    ],
)
def test_minimises_its_own_objective(method, loss):
    def objective(point):
        return loss(stats.weibull_min.cdf(TIMES, point[1], scale=point[0]))

    best = optimize.minimize(objective, [4, 1.5], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14})
    assert_allclose(WeibullFitter(method=method).fit(TIMES).params_, best.x, rtol=1e-5)


def test_spacing_with_a_tie_and_a_censored_row():
    def objective(mean):
        law = stats.expon(scale=mean)
        return -np.log(np.diff(law.cdf([0, 1, 2, np.inf]))).sum() - law.logpdf(2) - law.logsf(3)

    best = optimize.minimize_scalar(objective, bounds=(0.5, 20), options={"xatol": 1e-9}).x
    assert LifetimeFitter("exponential", method="spacing").fit([1, 2, 2, 3], [1, 1, 1, 0]).lambda_ == pytest.approx(
        best
    )


def test_percentiles_of_a_cured_family_on_a_complete_sample():
    assert quiet_fit("weibull_cure", TIMES, method="percentile").cure_ < 1 / 31


def test_johnsons_ranks():
    assert_allclose(rank(Lifetimes([1, 2, 3, 4, 5], [1, 0, 1, 0, 1])).position * 6, [1, 2.25, 4.125])


def test_two_percentile_errors_match_the_spread_of_its_estimates():
    samples = get_family("loglogistic")(3, 2).rvs((300, 1000), random_state=0)
    tables = np.array([LifetimeFitter("loglogistic", method="two_percentile").fit(each).summary for each in samples])
    assert_allclose(tables[:, :, 1].mean(axis=0), tables[:, :, 0].std(axis=0), rtol=0.12)


def test_given_pairs():
    model = WeibullFitter(method=TwoPercentile(shape_pair=(0.2, 0.8))).fit(TIMES)
    assert model.rho_ == pytest.approx(np.log(np.log(0.2) / np.log(0.8)) / np.log(TIMES[23] / TIMES[5]))


@pytest.mark.parametrize("method", ["percentile", "least_squares", "spacing"])
def test_no_borrowed_errors(method):
    model = WeibullFitter(method=method).fit(TIMES)
    assert model.variance_matrix_.isna().all(axis=None)
    assert model.confidence_interval_survival_function_.isna().all(axis=None)
    assert "no standard errors" in model.diagnostics_.message
    with pytest.warns(FitWarning, match="bootstrap"):
        assert model.confidence_intervals().isna().all(axis=None)


def test_a_refusal_names_the_methods_that_apply():
    with pytest.raises(ValueError, match=r"further shape\. These methods do: 'mle', 'em', 'percentile', 'least"):
        LifetimeFitter("IWP", method="two_percentile").fit(TIMES)
    with pytest.raises(ValueError, match=r"no ranks\. These methods do: 'mle', 'em', 'bayes'"):
        WeibullFitter(method="percentile").fit_interval_censoring([1, 2, 3], [2, 3, 5])


@pytest.mark.parametrize("method", ["two_percentile", LeastSquares(weighted=True)], ids=str)
def test_rows_censored_before_any_failure_change_nothing(method):
    times = [1, 2, 4, 8, 30]
    plain, padded = (
        quiet_fit("exponential", Lifetimes(times + [1e-9] * extra, [1] * 5 + [0] * extra), method=method)
        for extra in (0, 3)
    )
    assert padded.lambda_ == pytest.approx(plain.lambda_, rel=1e-6)


def test_units_that_leave_before_any_other_enters_change_no_spacing():
    times, entry = np.array([7.0, 9, 10, 13, 18]), np.array([4.0, 4, 4.5, 5, 5])
    plain = WeibullFitter(method="spacing").fit(times, entry=entry)
    more = WeibullFitter(method="spacing").fit([1e-30, *times], [0, 1, 1, 1, 1, 1], entry=[0, *entry])
    assert_allclose(more.params_, plain.params_, rtol=1e-6)
