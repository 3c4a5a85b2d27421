import numpy as np
import pandas as pd
import pytest
from scipy import stats

from survest import LifetimeFitter, Lifetimes, SurvivalRegressor, likelihood_ratio_test
from survest.exceptions import FitWarning
from survest.families import get_family
from tests.support import ignore_fit_warnings, table

LUNG = table("lung").dropna(subset="ph.ecog").rename(columns={"ph.ecog": "ecog"})
LUNG = LUNG.assign(noise=np.random.default_rng(0).normal(size=len(LUNG)), born=1990 - LUNG["age"])
Y = Lifetimes(LUNG["time"], LUNG["event"])


def fitted(formula, family="weibull", y=Y, **more):
    if formula is None:
        return LifetimeFitter(family).fit(y)
    return SurvivalRegressor(family, formula=formula, **more).fit(LUNG, y)


def spline(count):
    return {"family": get_family("spline", n_knots=count), "effect": "hazard"}


NESTED = {
    "no covariates": (None, {}, "age + sex", {}, 2),
    "a term": ("sex", {}, "age + sex", {}, 1),
    "another spelling": ("born", {}, "age + I(age**2)", {}, 1),
    "a trend in levels": ("ecog", {}, "C(ecog)", {}, 2),
    "an ancillary term": ("sex", {}, "sex", {"ancillary": {"rho": "sex"}}, 1),
    "an ancillary null": ("sex", {"ancillary": {"rho": "sex"}}, "sex + age", {"ancillary": {"rho": "sex + age"}}, 2),
    "a family": ("age + sex", {}, "age + sex", {"family": "generalized_gamma"}, 1),
    "an equal effect": ("sex", {"family": "exponential"}, "sex + age", {"effect": "hazard"}, 2),
    "a warping effect": ("age", {"effect": "odds"}, "age + sex", {"effect": "odds"}, 1),
    "a spline": ("sex", {}, "sex", {"family": "spline", "effect": "hazard"}, 2),
    "more knots": ("sex", spline(1), "sex", spline(3), 2),
    "an effect that changes with time": ("sex", spline(1), "sex", spline(1) | {"ancillary": {"gamma1": "sex"}}, 1),
    "a fixed value": ("age", {"fixed": {"lambda": 500}}, "age + sex", {"fixed": {"lambda": 500}}, 1),
}


@pytest.mark.parametrize("name", NESTED)
def test_nested(name):
    inner, options, outer, more, df = NESTED[name]
    null, wider = fitted(inner, **options), fitted(outer, **more)
    statistic = 2 * (wider.log_likelihood_ - null.log_likelihood_)
    expected = pytest.approx(statistic), df, pytest.approx(stats.chi2.sf(statistic, df)), "chi2"
    assert likelihood_ratio_test(null, wider)[:4] == expected


@pytest.mark.parametrize(
    ("null", "wider", "message"),
    [
        (("age", {}), ("sex + ecog", {}), "lacks the null's term 'age'"),
        (("sex", spline(1)), ("sex", spline(2)), "knots"),
        (("log(age)", {}), ("age + sex", {}), "lacks the null's term"),
        (("noise", {"family": "lognormal"}), ("noise + sex", {}), "no weibull law"),
        (("noise", {"family": "lognormal"}), ("noise + sex", {"family": "lognormal", "effect": "hazard"}), "effects"),
        (("noise", {}), ("sex", {"ancillary": {"rho": "noise"}}), "effects"),
    ],
)
def test_not_nested(null, wider, message):
    with pytest.raises(ValueError, match=f"not nested.*{message}"):
        likelihood_ratio_test(fitted(null[0], **null[1]), fitted(wider[0], **wider[1]))


def test_the_bootstrap_agrees_with_chi_squared():
    null, wider = fitted("sex"), fitted("age + sex")
    test = likelihood_ratio_test(null, wider, n_resamples=999, random_state=0)
    assert test.method == "bootstrap" and test.n_failed == 0
    assert test.p_value == pytest.approx(likelihood_ratio_test(null, wider).p_value, abs=0.025)


@pytest.mark.slow
@ignore_fit_warnings
def test_a_regression_on_a_boundary_is_bootstrapped():
    """About half of the statistics are then 0."""
    X = pd.DataFrame({"arm": np.arange(400) % 2})
    times = get_family("lomax")(12, 1).ppf(np.arange(0.5, 400) / 400) * np.exp(X["arm"])
    null, wider = (SurvivalRegressor(name).fit(X, times) for name in ("exponential", "lomax"))
    test = likelihood_ratio_test(null, wider, random_state=0)
    assert test.method == "bootstrap"
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, abs=0.06)


@pytest.mark.parametrize("family", ["weibull_two_modes", "weibull_cure"])
def test_an_added_component_is_irregular(family):
    with pytest.warns(FitWarning, match="chi-squared p-value is unreliable"):
        likelihood_ratio_test(fitted(None), fitted(None, family), n_resamples=0)


@ignore_fit_warnings
def test_terms_are_regular_though_the_family_is_at_a_limit():
    test = likelihood_ratio_test(fitted("sex", "lomax"), fitted("age + sex", "lomax"))
    limit = likelihood_ratio_test(fitted("sex", "exponential"), fitted("age + sex", "exponential"))
    assert test.method == "chi2" and test.p_value == pytest.approx(limit.p_value, rel=1e-3)


def test_robust_fits_are_warned_of():
    clustered = Lifetimes(LUNG["time"], LUNG["event"], clusters=LUNG["inst"].fillna(0))
    for options in ({"y": clustered}, {"robust": True}):
        with pytest.warns(FitWarning, match="ignores clusters"):
            likelihood_ratio_test(fitted("sex", **options), fitted("age + sex", **options))
