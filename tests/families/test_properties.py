import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from survest.families import get_family
from tests.support import reference

TWINS = {
    "exponential": ((2,), stats.expon(scale=2)),
    "weibull": ((2, 1.7), stats.weibull_min(1.7, scale=2)),
    "lognormal": ((0.3, 0.6), stats.lognorm(0.6, scale=np.exp(0.3))),
    "loglogistic": ((2, 5), stats.fisk(5, scale=2)),
    "generalized_gamma": ((0, 0, 0.5), stats.gengamma(4, 0.5, scale=1 / 16)),
    "gamma": ((2.5, 3), stats.gamma(2.5, scale=3)),
    "gompertz": ((0.5, 0.2), stats.gompertz(0.4, scale=2)),
    "rayleigh": ((2,), stats.rayleigh(scale=np.sqrt(2))),
    "lomax": ((6, 2), stats.lomax(6, scale=2)),
    "pareto": ((6, 2), stats.pareto(6, scale=2)),
    "burr12": ((3, 2, 1.5), stats.burr12(3, 2, scale=1.5)),
    "half_normal": ((2,), stats.halfnorm(scale=2)),
    "frechet": ((2, 6), stats.invweibull(6, scale=2)),
    "exponentiated_weibull": ((2, 1.5, 3), stats.exponweib(3, 1.5, scale=2)),
    "inverse_burr12": ((5, 2, 0.5), stats.burr(5, 2, scale=2)),
}


@pytest.mark.parametrize("name", TWINS)
def test_agrees_with_scipy(name):
    law, twin = get_family(name)(*TWINS[name][0]), TWINS[name][1]
    ours = law.mean(), law.var(), law.skewness(), law.kurtosis(), law.entropy(), law.median(), law.moment(3)
    assert_allclose(ours, [*twin.stats("mvsk"), twin.entropy(), twin.median(), twin.moment(3)], rtol=1e-6)
    time = twin.ppf(0.7)
    assert law.restricted_mean(time) == pytest.approx(twin.expect(ub=time) + 0.3 * time)
    assert law.mean_residual_life(time) == pytest.approx(twin.expect(lb=time, conditional=True) - time)
    assert law.mgf(-0.5) == pytest.approx(twin.expect(lambda t: np.exp(-0.5 * t)))
    highest = twin.pdf(twin.ppf(np.linspace(0.001, 0.999, 999))).max()  # the grid may hold the mode itself
    assert twin.pdf(law.mode() * (1 + 1e-12)) > highest * (1 - 1e-12)


def test_the_reference_compound():
    (row,) = reference("methods", "properties")
    law = get_family(row["family"])(**row["params"])
    assert_allclose([law.moment(k) for k in (1, 2, 3)], row["moments_1_to_3"], rtol=1e-6)
    assert law.moment(4) == law.mgf(0.001) == law.kurtosis() == np.inf
    ours = law.entropy(), law.incomplete_moment(1, 2), law.mean_residual_life(2)
    assert_allclose(
        ours, [row[key] for key in ("entropy", "incomplete_moment_1_up_to_2", "mean_residual_life_at_2")], rtol=1e-6
    )


@pytest.mark.parametrize("shape", [1.0001, 1.01, 1.2])
def test_heavy_tails_just_inside_the_limit(shape):
    assert get_family("frechet")(1, shape).mean() == pytest.approx(special.gamma(1 - 1 / shape), rel=1e-6)
    assert get_family("lomax")(shape, 1).mean_residual_life(3) == pytest.approx(4 / (shape - 1), rel=1e-6)
    assert get_family("frechet")(1, shape).var() == np.inf


def test_what_does_not_exist_is_infinite():
    cured, exponential = get_family("weibull_cure")(1, 2, 0.1), get_family("exponential")(2)
    assert get_family("frechet")(1, 1).mean() == get_family("lomax")(0.9, 1).mean_residual_life(1) == np.inf
    assert cured.mean() == cured.var() == cured.mean_residual_life(1) == cured.entropy() == np.inf
    assert get_family("lognormal")(0, 1).mgf(0.01) == get_family("weibull")(1, 0.9).mgf(0.1) == np.inf
    assert_allclose(exponential.mgf([0.25, 0.499, 0.5, 0.6]), [2, 500, np.inf, np.inf], rtol=1e-6)


def test_extremes():
    assert get_family("weibull")(1, 0.995).mgf(0.01) == np.inf
    assert get_family("gamma")(0.001, 2).mgf(0.499) == pytest.approx(0.002**-0.001)
    assert get_family("weibull")(1e160, 1).std() == pytest.approx(1e160)
    limits = {"exponential": 0.5, "gamma": 0.5, "weibull": np.inf, "lognormal": 0, "gompertz": np.inf}
    for name, limit in limits.items():
        assert get_family(name)(*[2] * len(get_family(name).parameter_names)).hazard(np.inf) == pytest.approx(limit)
    assert get_family("inverse_chen")(1, 1.5).hazard(1e-300) == 0


def test_order_statistics():
    third = get_family("exponential")(1).order_statistic(3, 5)
    assert (third.mean(), third.var()) == pytest.approx((1 / 5 + 1 / 4 + 1 / 3, 1 / 25 + 1 / 16 + 1 / 9))
    assert third.cdf(third.ppf(0.2)) == pytest.approx(0.2)
    assert get_family("frechet")(1, 0.8).order_statistic(1, 3).mean() < np.inf


def test_kl_divergence():
    exponential, lognormal = get_family("exponential"), get_family("lognormal")
    assert exponential(1).kl_divergence(exponential(3)) == pytest.approx(np.log(3) + 1 / 3 - 1)
    assert lognormal(0, 1).kl_divergence(lognormal(1, 2)) == pytest.approx(np.log(2) + 2 / 8 - 0.5)
    assert get_family("lomax")(0.8, 1).kl_divergence(exponential(1)) == np.inf
    assert exponential(1).kl_divergence(get_family("pareto")(2, 1)) == np.inf
