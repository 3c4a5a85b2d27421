"""Formulas against high-precision values."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from survest import families
from survest.families import Family, GQLogarithmic, PowerSeries, get_family, list_families
from tests.support import ROOT, LinearHazard, reference, row_name

TIMES = np.array([1e-4, 0.3, 1.0, 2.5, 12.0])
BASE = {"lambda": 1.3, "rho": 1.4}
SERIES = {
    "poisson": mpmath.expm1,
    "geometric": lambda x: x / (1 - x),
    "logarithmic": lambda x: -mpmath.log1p(-x),
    "binomial": lambda x: (1 + x) ** 5 - 1,
}
GENERATORS = {
    "identity": lambda G: 1 - G,
    "exponentiated": lambda G, beta: 1 - G**beta,
    "kumaraswamy": lambda G, beta, xi: (1 - G**beta) ** xi,
    "exponentiated_kumaraswamy": lambda G, beta, xi, eta: 1 - (1 - (1 - G**beta) ** xi) ** eta,
    "exponential": lambda G, beta: mpmath.exp(-beta * G),
    "power": lambda G, beta: (1 - G**beta) / (1 + G**beta),
    "odds_ratio": lambda G, beta: (1 - G) ** beta / ((1 - G) ** beta + G**beta),
}


def assert_follows(law, cdf_of_base):
    def cdf(t):
        return cdf_of_base(-mpmath.expm1(-((t / BASE["lambda"]) ** BASE["rho"])))

    with mpmath.workdps(200):
        exact = [
            [float(mpmath.log(v)) for v in (cdf(t), 1 - cdf(t), mpmath.diff(cdf, t))] for t in map(mpmath.mpf, TIMES)
        ]
    assert_allclose(np.transpose([law.logcdf(TIMES), law.logsf(TIMES), law.logpdf(TIMES)]), exact, rtol=1e-10)


@pytest.mark.parametrize("row", reference("values"), ids=row_name)
def test_named_families(row):
    law = get_family(row["family"], **row.get("options", {}))(**row["params"])
    for name in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(law, f"log{name}")(row["t"]), np.array(row[f"log_{name}"], dtype=float), rtol=1e-9)


@given(st.sampled_from(list(SERIES)), st.sampled_from(["max", "min"]), st.floats(-9, 2), st.booleans())
def test_power_series(series, kind, log_size, is_negative):
    theta = 10**log_size * (-1 if is_negative and series != "binomial" else 1)
    theta = theta / (1 + theta) if theta > 0 and series in ("geometric", "logarithmic") else theta

    def warp(G):
        return SERIES[series](theta * G) / SERIES[series](mpmath.mpf(theta))

    law = PowerSeries("weibull", series, kind)(**BASE, theta=theta)
    assert_follows(law, warp if kind == "max" else lambda G: 1 - warp(1 - G))


def test_a_custom_series():
    law = PowerSeries("weibull", {2: 3, 20: 1})(**BASE, theta=1.25)
    assert_follows(law, lambda G: (3 * (1.25 * G) ** 2 + (1.25 * G) ** 20) / (3 * 1.25**2 + mpmath.mpf(1.25) ** 20))


@pytest.mark.parametrize("series", ["poisson", "geometric", "logarithmic"])
def test_theta_zero_is_the_base(series):
    assert_follows(PowerSeries("weibull", series)(**BASE, theta=0), lambda G: G)


@pytest.mark.parametrize("generator", GENERATORS)
def test_generators(generator):
    family = GQLogarithmic("weibull", generator)
    shapes = [1.5, 0.75, 2.5][: len(family.parameter_names) - 3]
    law = family(*BASE.values(), *shapes, 0.25)
    assert_follows(law, lambda G: 1 - mpmath.log(1 - 0.75 * GENERATORS[generator](G, *shapes)) / mpmath.log(0.25))


def test_the_published_cured_law():
    law = get_family("EIW-L")(4, 2.5, 3, 0.7)
    assert_allclose(law.sf([1, 2, 3, 4, 5]), [0.9365, 0.1985, 0.0838, 0.0602, 0.0520], atol=1e-4)
    assert law.cure_fraction() == pytest.approx(np.log(1 - 0.3 * np.exp(-3)) / np.log(0.7))
    assert law.mean() == law.ppf(0.99) == np.inf


def test_a_family_of_ones_own_follows_its_attributes():
    class Stretched(Family):
        parameters = {"scale": "scale"}
        power = 1

        def log_cdf(self, x):
            return -(x**-self.power)

    family = Stretched()
    assert family(1).cdf(2) == pytest.approx(np.exp(-1 / 2))
    family.power = 2
    assert family(1).cdf(2) == pytest.approx(np.exp(-1 / 4))
    assert LinearHazard()(10, 2).hazard(5) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: get_family("wiebull"), "Did you mean 'weibull'"),
        (lambda: get_family("weibull")(1, roh=2), "Did you mean 'rho'"),
        (lambda: get_family("weibull")(1), "one value for each"),
        (lambda: get_family("weibull")(1, -2), "rho must be positive"),
        (lambda: get_family("IWG")(1, 2, 1.5), "less than 1"),
        (lambda: get_family("weibull", m=3), "no option"),
        (lambda: get_family("weibull")(1, 2).ppf(1.2), "between 0 and 1"),
        (lambda: get_family("weibull")(1, 2).sf(np.timedelta64(1, "D")), "unit"),
        (lambda: families.Inverse("weibull_cure"), "cured fraction"),
        (lambda: PowerSeries("weibull", {0: 1}), "n ≥ 1"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_manual_lists_every_family():
    manual = (ROOT / "docs" / "families.md").read_text(encoding="utf-8")
    assert [name for name in list_families() if f"`{name}`" not in manual] == []
