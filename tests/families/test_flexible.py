"""The flexible families' laws, against SciPy, high-precision quadrature and their defining formulas."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from survest.families import FirstOf, Mixture, Shifted, get_family
from survest.families._distribution import area

TIMES = np.array([1e-3, 0.1, 0.7, 1, 2, 5, 30, 400])
KNOTS = np.array([0.5, 1, 2.5, 6])


@pytest.mark.parametrize(
    ("law", "theirs"),
    [
        (get_family("inverse_gaussian")(1, 99), stats.invgauss(1 / 99, scale=99)),
        (get_family("inverse_gaussian")(50, 0.01), stats.invgauss(5000, scale=0.01)),
        (get_family("birnbaum_saunders")(0.7, 2), stats.fatiguelife(0.7, scale=2)),
        (get_family("shifted_weibull")(2, 1.5, 0.5), stats.weibull_min(1.5, 0.5, 2)),
        (get_family("shifted_lognormal")(0, 0.8, 0), stats.lognorm(0.8)),
        (get_family("shifted_gamma")(3, 2, 0.9), stats.gamma(3, 0.9, 2)),
    ],
    ids=lambda law: repr(law) if hasattr(law, "hazard") else "scipy",
)  # fmt: skip
def test_agrees_with_scipy(law, theirs):
    for name in ("pdf", "sf", "cdf"):
        assert_allclose(getattr(law, name)(TIMES), getattr(theirs, name)(TIMES), rtol=1e-9, atol=1e-300)
    assert (law.mean(), law.std(), law.median()) == pytest.approx((theirs.mean(), theirs.std(), theirs.median()))


@pytest.mark.parametrize(("q", "p"), [(0.5, 1), (-1, 1e-4), (1e-4, 1e-12), (2, 30), (0, 500), (0.03, 1e-14), (0, 2e-6)])
def test_the_generalized_f_in_both_tails(q, p):
    law = get_family("generalized_f")(0, 1, q, p)
    with mpmath.workdps(50):
        delta = mpmath.sqrt(mpmath.mpf(q) ** 2 + 2 * mpmath.mpf(p))
        a, b = 2 / (delta * (delta + q)), 2 / (delta * (delta - q))
        constant = mpmath.log(delta / mpmath.beta(a, b) * (a / b) ** a)

        def log_density(z):
            return constant + a * delta * z - (a + b) * mpmath.log1p(a / b * mpmath.exp(delta * z))

        for z in (-30, -1, 0.3, 12):
            height, cuts = log_density(z), np.array([0, 2, 20, 1e4]) / (abs(mpmath.diff(log_density, z)) + 0.01)
            tail = mpmath.quad(lambda u, z=z, top=height: mpmath.exp(log_density(z + np.sign(z) * u) - top), cuts)
            assert law.logpdf(np.exp(z)) + z == pytest.approx(float(height), rel=1e-11)
            ours = law.logsf(np.exp(z)) if z > 0 else law.logcdf(np.exp(z))
            assert ours == pytest.approx(float(height + mpmath.log(tail)), rel=1e-9)


@pytest.mark.parametrize("q", [-0.8, 0, 1.5])
def test_the_generalized_f_tends_to_the_generalized_gamma(q):
    limit, times = get_family("generalized_gamma")(0.3, np.log(0.8), q).sf(TIMES[1:6]), TIMES[1:6]
    for p in (1e-4, 1e-7, 1e-10):
        assert_allclose(get_family("generalized_f")(0.3, 0.8, q, p).sf(times), limit, atol=p + 1e-13, rtol=0)


@pytest.mark.parametrize(
    ("scale", "cdf"), [("hazard", lambda g: -np.expm1(-np.exp(g))), ("odds", special.expit), ("normal", special.ndtr)]
)
def test_a_spline_is_its_formula(scale, cdf):
    y, knots, gammas = np.log(TIMES)[:, None], np.log(KNOTS), np.array([-1, 1.5, 0.05, -0.02])
    cubes, shares = np.maximum(y - knots, 0) ** 3, (knots[-1] - knots[1:-1]) / np.ptp(knots)
    basis = np.hstack([y**0, y, cubes[:, 1:-1] - shares * cubes[:, :1] - (1 - shares) * cubes[:, -1:]])
    assert_allclose(get_family("spline", scale=scale, knots=KNOTS)(*gammas).cdf(TIMES), cdf(basis @ gammas), rtol=1e-11)


def test_a_piecewise_exponential_by_hand():
    law = get_family("piecewise_exponential", breakpoints=[1, 3])(2, 8, 1)
    assert_allclose(law.hazard([0.5, 1, 1.001, 3, 9]), [0.5, 0.5, 0.125, 0.125, 1])
    assert_allclose(law.cumulative_hazard([0.5, 2, 5]), [0.25, 0.625, 2.75])
    assert law.mean() == pytest.approx(2 * -np.expm1(-0.5) + 8 * (np.exp(-0.5) - np.exp(-0.75)) + np.exp(-0.75))


@pytest.mark.parametrize(
    "a", [get_family("gamma")(2, 3), get_family("lindley")(2), get_family("weibull_cure")(1, 2, 0.3)]
)
def test_composites_of_any_families(a):
    b, (family, values) = get_family("lognormal")(1, 0.4), (a._family, list(a._given.values()))
    mixed, first = Mixture(family, "lognormal")(*values, 1, 0.4, 0.3), FirstOf("lognormal", family)(1, 0.4, *values)
    assert_allclose(mixed.sf(TIMES), 0.3 * a.sf(TIMES) + 0.7 * b.sf(TIMES), rtol=1e-11)
    assert_allclose(mixed.hazard(TIMES) * mixed.sf(TIMES), 0.3 * a.pdf(TIMES) + 0.7 * b.pdf(TIMES), rtol=1e-10)
    assert_allclose(first.hazard(TIMES), a.hazard(TIMES) + b.hazard(TIMES), rtol=1e-10)
    assert_allclose(Shifted(family)(*values, 1.5).sf(TIMES), a.sf(TIMES - 1.5), rtol=1e-11)
    assert (mixed.cure_fraction(), first.cure_fraction()) == pytest.approx((0.3 * a.cure_fraction(), 0))


@pytest.mark.parametrize(
    "law",
    [
        get_family("piecewise_exponential", breakpoints=[1, 3])(2, 90, 1),
        get_family("weibull_mixture")(1, 8, 15, 30, 0.3),
    ],
)
def test_areas_across_kinks_and_gaps(law):
    exact = integrate.quad(law.sf, 0, 20, points=[1, 3, 15], epsabs=1e-12, limit=200)[0]
    assert (law.restricted_mean(20), area(law, 0.0, 20.0)) == pytest.approx((exact, exact), rel=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: get_family("spline", knots=[1, 3, 2]), "increasing order"),
        (lambda: get_family("spline", knots=[0, 3]), "positive"),
        (lambda: get_family("spline", knots=[1, 2, 3], n_knots=3), "needs 5 knots"),
        (lambda: get_family("spline", knots=4), "give n_knots=4"),
        (lambda: get_family("spline", n_knots=1.5), "whole number"),
        (lambda: get_family("spline", scale="probit"), "hazard, odds, normal"),
        (lambda: get_family("spline", df=3), "n_knots, scale, knots"),
        (lambda: get_family("spline")(0, 1, 0, 0), "no knots yet"),
        (lambda: get_family("spline", knots=[1, 2, 4])(0, 1, 5), "would rise"),
        (lambda: get_family("piecewise_exponential", breakpoints=[2, 2]), "none repeated"),
        (lambda: get_family("piecewise_exponential", breakpoints=[1, np.inf]), "finite"),
        (lambda: get_family("shifted_weibull")(1, 1, -1), "0 or more"),
    ],
)
def test_bad_options(make, message):
    with pytest.raises(ValueError, match=message):
        make()
