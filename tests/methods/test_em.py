import numpy as np
import pytest
from numpy.testing import assert_allclose

from survest import LifetimeFitter, SurvivalRegressor, simulate
from survest._likelihood._problem import Problem
from survest.censoring import TypeII
from survest.families import GQLogarithmic, PowerSeries, get_family
from survest.inference._fit import fit_of
from survest.methods import _em
from survest.methods._complete import Expectation
from tests.support import censored, ignore_fit_warnings, quiet_fit, reference, sample, table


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
        (get_family("weibull_mixture")(2, 3, 12, 4, 0.4), "right"),
        (get_family("lognormal_mixture")(0, 0.4, 2, 0.3, 0.6), "interval"),
        (get_family("lognormal_mixture")(0, 0.4, 2, 0.3, 0.6), "left"),
    ],
    ids=lambda value: value if isinstance(value, str) else value._family.name,
)
def test_climbs_to_the_mle_with_louis_errors(law, kind, monkeypatch):
    random, runs, start = np.random.default_rng(3), [], _em._Run
    monkeypatch.setattr(_em, "_Run", lambda *given: runs.append(start(*given)) or runs[-1])
    data = censored(kind, law.rvs(120, random), random)
    em, mle = (LifetimeFitter(law._family, method=method).fit(data) for method in ("em", "mle"))
    trace = em.diagnostics_.trace
    assert len(trace) > 2
    assert (np.diff(trace) >= 0).all()
    assert trace[-1] == pytest.approx(mle.log_likelihood_, abs=1e-6)
    assert runs[0].arrived.all()  # by its own steps, without the search's result
    assert runs[0].trace[1] > runs[0].trace[0]  # which is before any of Louis's acceleration
    assert_allclose(em.variance_matrix_, mle.variance_matrix_, rtol=2e-3)

    # Fisher's identity and Louis's hold anywhere, and not only at the maximum.
    fit, first = fit_of(mle), np.zeros(1, dtype=int)
    with np.errstate(all="ignore"):
        problem = Problem(fit.model, fit.batch)
        x = problem.coordinates(fit.estimates.raw, first) + 0.05
        (_, score, hessian), expected = problem(x, first), Expectation(problem, x, first)
        assert_allclose(expected(x, first)[1], score, atol=1e-5 * abs(score).max())
        assert_allclose(expected.information(), -hessian, atol=1e-5 * abs(hessian).max())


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


@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_ends_where_the_mle_does_when_it_has_many_maxima(seed):
    times = get_family("weibull")(10, 1.5).rvs(60, seed)
    em, mle = (quiet_fit("weibull_mixture", times, method=method) for method in ("em", "mle"))
    assert em.diagnostics_.status == mle.diagnostics_.status
    assert_allclose(em.params_, mle.params_, rtol=1e-4)


@ignore_fit_warnings
@pytest.mark.parametrize(("family", "ancillary"), [("weibull_poisson", "theta"), ("lognormal_mixture", "weight")])
def test_regressions_end_where_the_mle_does(family, ancillary):
    lung = table("lung")
    em, mle = (
        SurvivalRegressor(family, method=method, ancillary={ancillary: "sex"}).fit(lung[["age", "sex"]], sample("lung"))
        for method in ("em", "mle")
    )
    assert em.log_likelihood_ == pytest.approx(mle.log_likelihood_, abs=1e-6)
    assert_allclose(em.summary["se(coef)"], mle.summary["se(coef)"], rtol=5e-3)
