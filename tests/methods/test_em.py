import numpy as np
import pytest
from numpy.testing import assert_allclose

from survest import LifetimeFitter, simulate
from survest.censoring import TypeII
from survest.families import GQLogarithmic, PowerSeries, get_family
from tests.support import censored, quiet_fit, reference, sample


@pytest.mark.parametrize("method", ["mle", "em"])
@pytest.mark.parametrize("row", reference("methods", "MLE and EM"), ids=lambda row: row["type_ii_failures"])
def test_the_bearings_flat_ridge(row, method):
    model = LifetimeFitter(row["family"], method=method).fit(sample(row["dataset"], row["type_ii_failures"]))
    assert model.log_likelihood_ == pytest.approx(row["log_likelihood"], abs=1e-6)
    assert_allclose(model.params_, list(row["params"].values()), rtol=1e-3)
    assert_allclose(model.summary["se(coef)"], list(row["se"].values()), rtol=2e-3)


@pytest.mark.parametrize(
    ("law", "kind"),
    [
        (get_family("weibull")(2, 1.5), "interval"),
        (get_family("IWG")(2, 1.5, -5), "entry"),
        (get_family("weibull_cure")(2, 1.5, 0.3), "right"),
        (get_family("IWP")(2, 1.5, -4), "right"),
        (get_family("IWG")(2, 1.5, 0.8), "left"),
        (PowerSeries("exponential", "binomial", "min")(2, 0.6), "right"),
        (PowerSeries("exponential", {1: 1, 20: 1})(2, 1), "interval"),
        (GQLogarithmic("exponential", "identity")(2, 0.1), "right"),
    ],
    ids=lambda value: value if isinstance(value, str) else value._family.name,
)
def test_climbs_to_the_mle_with_louis_errors(law, kind):
    random = np.random.default_rng(3)
    data = censored(kind, law.rvs(120, random), random)
    em, mle = (LifetimeFitter(law._family, method=method).fit(data) for method in ("em", "mle"))
    trace = em.diagnostics_.trace
    assert len(trace) > 2
    assert (np.diff(trace) >= 0).all()
    assert trace[-1] == pytest.approx(mle.log_likelihood_, abs=1e-6)
    assert_allclose(em.variance_matrix_, mle.variance_matrix_, rtol=2e-3)


@pytest.mark.parametrize("family", ["IWP", "weibull_geometric", "weibull_logarithmic"])
def test_theta_held_at_zero(family, lung):
    em, mle = (LifetimeFitter(family, method=method, fixed={"theta": 0}).fit(lung) for method in ("em", "mle"))
    assert_allclose(em.summary["se(coef)"], mle.summary["se(coef)"], rtol=1e-3)


def test_a_maximum_just_across_theta_zero_and_far_out():
    truth = get_family("inverse_weibull_poisson_min")(1.4, 0.27, 2.6)
    estimators = {method: LifetimeFitter(truth._family, method=method) for method in ("em", "mle")}
    table = simulate(truth, TypeII(20, 14), estimators, n_replications=40, random_state=0).estimates
    assert_allclose(*table["log_likelihood"].to_numpy().reshape(2, -1), atol=1e-6)


def test_a_degenerate_limit_is_no_maximum():
    assert quiet_fit("inverse_burr12", sample("aarset"), method="em").diagnostics_.status == "boundary"


def test_a_limit_is_a_boundary_for_em_too():
    assert quiet_fit("lomax", sample("ball_bearings", 18), method="em").diagnostics_.status == "boundary"
