import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score

from survest import (
    CompetingRisks,
    ExponentialFitter,
    FamilySearch,
    LifetimeFitter,
    Lifetimes,
    SurvivalRegressor,
    WeibullFitter,
    from_json,
)
from survest.exceptions import FitWarning, NoEstimateError
from survest.families import Inverse, get_family
from survest.inference._incidence import incidences
from survest.inference._risks import risks_of
from tests.support import OUTSIDE

INCIDENCE = "cumulative_incidence"


def returns(n=300, seed=0, **more):
    random = np.random.default_rng(seed)
    X = pd.DataFrame({"load": random.normal(size=n), "site": random.choice(["a", "b"], n)})
    times = np.array(
        [20 * random.weibull(0.7, n), 8 * random.weibull(2.5, n) / np.exp(0.3 * X["load"]), 15 * random.random(n)]
    )
    causes = np.array(["leak", "wear", "none"])[times.argmin(axis=0)]
    return X, Lifetimes.from_causes(times.min(axis=0), causes, censored="none", **more)


X, Y = returns()


@pytest.fixture(scope="module")
def plain():
    return CompetingRisks(WeibullFitter()).fit(Y)


@pytest.fixture(scope="module")
def regression():
    return CompetingRisks(SurvivalRegressor(effect="hazard")).fit(X, Y)


def shares(laws, times):
    return incidences(lambda places: laws, 1, np.asarray(times, dtype=float))[0]


def by_quadrature(laws, time):
    """Over each cause's own probability, where the integrand is bounded."""

    def spared(share, own):
        return np.prod([other.sf(own.ppf(share)) for other in laws if other is not own])

    return [quad(spared, 0, law.cdf(time), (law,), epsabs=1e-11, epsrel=1e-10, limit=200)[0] for law in laws]


weibull, cure, pareto = (get_family(name) for name in ("weibull", "weibull_cure", "pareto"))
AWKWARD = {
    "infinite hazards at 0": lambda: [weibull(5, 0.1), weibull(2, 0.3)],
    "a spike": lambda: [get_family("lognormal")(1, 0.001), weibull(3, 1), get_family("lomax")(0.5, 2)],
    "cured": lambda: [cure(1, 2, 0.3), cure(3, 0.6, 0.6)],
    "a threshold and an end": lambda: [pareto(2, 1.3), Inverse("pareto")(1.5, 0.25), weibull(6, 1.5)],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_incidence_is_accurate_on_any_grid(name):
    laws, times = AWKWARD[name](), [3.0, np.inf, 0.0, 1e-6, 3.0]
    found = shares(laws, times)
    assert_allclose(found[:2, :-1], [by_quadrature(laws, time) for time in times[:2]], atol=2e-8)
    assert_allclose(found.sum(axis=1), 1, atol=1e-12)
    assert_allclose(found, [shares(laws, [time])[0] for time in times], rtol=1e-8, atol=1e-12)
    assert_allclose(shares(laws, np.linspace(0, 3, 200))[-1], found[0], rtol=1e-8, atol=1e-12)


def test_hazards_that_jump():
    steps = [
        get_family("piecewise_exponential", breakpoints=[at])(*means) for at, means in ((1, (2, 0.5)), (1.7, (10, 1)))
    ]
    rates, lengths = np.array([[0.5, 0.1], [2, 0.1], [2, 1]]), np.array([1, 0.7, np.inf])
    falls = -np.diff(np.exp(-np.cumsum(rates.sum(axis=1) * lengths)), prepend=1)
    assert_allclose(shares(steps, [np.inf])[0, :2], falls / rates.sum(axis=1) @ rates, rtol=1e-9)


def test_a_hazard_that_is_infinite_at_a_threshold():
    late = shares([weibull(3, 1), get_family("shifted_weibull")(2, 0.2, 1.5)], [4])[0, 1]
    assert late == pytest.approx(np.exp(-0.5) * by_quadrature([weibull(3, 1), weibull(2, 0.2)], 2.5)[1], abs=2e-8)


@pytest.mark.parametrize("unit", [1e-11, 1, 1e18])
@pytest.mark.parametrize("shape", [0.02, 1, 40])
def test_proportional_hazards_share_the_failures_by_their_rates(unit, shape):
    rates, hazards = np.array([1, 1e-3, 2]), np.array([1e-3, 1, 30, np.inf])
    found = shares([weibull(unit * rate ** (-1 / shape), shape) for rate in rates], unit * hazards ** (1 / shape))
    assert_allclose(found[:, :-1], np.outer(-np.expm1(-rates.sum() * hazards), rates / rates.sum()), rtol=1e-9)


def test_exponential_causes_by_hand():
    y = Lifetimes.from_causes([2, 3, 4, 9], [2, 1, 2, 0], entry=[0, 1, 0, 2], weights=[3, 2, 3, 2])
    model, exposure = CompetingRisks(ExponentialFitter()).fit(y), 36
    assert model.causes_ == [1, 2] and model.estimators_[1].lambda_ == pytest.approx(exposure / 6)
    assert model.log_likelihood_ == pytest.approx(2 * np.log(2 / exposure) + 6 * np.log(6 / exposure) - 8)
    assert model.score(y) == pytest.approx(model.log_likelihood_ / 10)
    assert pytest.approx(4 - 2 * model.log_likelihood_) == model.AIC_
    ever = model.estimate(INCIDENCE, at=[np.inf])
    assert_allclose(
        ever[["estimate", "se"]], [[0.25, (0.25 * 0.75 / 8) ** 0.5], [0.75, (0.25 * 0.75 / 8) ** 0.5]], 1e-6
    )
    pooled = ExponentialFitter().fit(y)
    for name, at in (("survival", [0, 2]), ("hazard", 1), ("quantile", 0.1), ("restricted_mean", 4), ("mean", None)):
        pd.testing.assert_frame_equal(model.estimate(name, at=at), pooled.estimate(name, at=at), rtol=1e-5)


def test_flexsurv_on_mgus2():
    if not (OUTSIDE / "more" / "mgus2.csv").exists():
        pytest.skip("the mgus2 sample is not bundled")
    rows = pd.read_csv(OUTSIDE / "more" / "mgus2.csv")
    y = Lifetimes.from_causes(rows["first_years"], rows["cause"])
    model = CompetingRisks(SurvivalRegressor(effect="hazard")).fit(rows[["age", "male"]], y)
    found = model.estimate(INCIDENCE, pd.DataFrame({"age": [50, 70], "male": [0, 1]}), at=[2, 20])
    assert model.log_likelihood_ == pytest.approx(-3482.83599, abs=1e-3)
    estimates = [0.012308058, 0.038787203, 0.15385765, 0.29292552, 0.013339641, 0.16874088, 0.094189568, 0.77579126]
    errors = [0.0034810021, 0.004526556, 0.027288366, 0.024533273, 0.002750617, 0.0098170585, 0.012394615, 0.016784536]
    assert_allclose(found[["estimate", "se"]].T, [estimates, errors], rtol=1e-3)


def test_shapes_and_order(plain, regression):
    assert plain.predict_cumulative_incidence(3).shape == (2,)
    assert plain.predict_cumulative_incidence([]).shape == (0, 2)
    assert_allclose(plain.predict_cumulative_incidence(times=[-1, np.nan]), [[0, 0], [np.nan] * 2])
    found = regression.predict_cumulative_incidence(X[5:8], times := [9, 0, 2, np.inf])
    assert_allclose(found.sum(axis=2) + regression.predict_survival(X[5:8], times), np.ones((3, 4)))
    table = regression.estimate(INCIDENCE, X[5:8], at=times)
    assert table.index.names == ["row", "time", "cause"] and table.index[1] == (5, 9, "wear")
    assert_allclose(table["estimate"], found.ravel())
    assert (table["lower"] <= table["estimate"]).all() and (table["estimate"] <= table["upper"]).all()
    assert regression.summary.loc[("wear", "load"), "coef"] == regression.estimators_[1].coef_[0]


def test_standardised_contrasts(regression):
    high, low = X[:20].assign(site="b"), X[:20].assign(site="a", load=-1.0)
    first, second = (regression.predict_cumulative_incidence(rows, [4]).mean(axis=0)[0] for rows in (high, low))
    for contrast, expected in (("difference", first - second), ("ratio", first / second)):
        found = regression.estimate(INCIDENCE, high, at=[4], versus=low, average=True, contrast=contrast)
        assert_allclose(found["estimate"], expected)
    median = regression.estimate("quantile", high, at=0.5, average=True)["estimate"]
    assert regression.predict_survival(high, median).mean() == pytest.approx(0.5)
    area = quad(lambda time: regression.predict_survival(high, time).mean(), 0, 6)[0]
    assert regression.estimate("restricted_mean", high, at=6, average=True)["estimate"].item() == pytest.approx(area)


@pytest.mark.slow
def test_the_kinds_of_interval_agree(plain):
    wald = plain.estimate(INCIDENCE, at=[6])
    bayes = CompetingRisks(WeibullFitter(method="bayes", random_state=0)).fit(Y)
    posterior = bayes.estimate(INCIDENCE, at=[6])
    assert_allclose(posterior["estimate"], bayes.predict_cumulative_incidence(6))
    for other in (plain.estimate(INCIDENCE, at=[6], method="bootstrap", n_resamples=499, random_state=0), posterior):
        assert_allclose(other["se"], wald["se"], rtol=0.15)
        assert_allclose(other[["lower", "upper"]], wald[["lower", "upper"]], atol=0.5 * wald["se"].min())


def test_a_bootstrap_has_the_binomial_error():
    y = Lifetimes.from_causes([1, 2], [1, 2], weights=[30, 70])
    found = (
        CompetingRisks(ExponentialFitter()).fit(y).estimate(INCIDENCE, at=np.inf, method="bootstrap", random_state=0)
    )
    assert_allclose(found["se"], (0.3 * 0.7 / 100) ** 0.5, rtol=0.1)


def test_clusters_tie_the_causes_together():
    """Under exponential causes, the overall hazard and its sandwich are those of one fit to all the failures."""
    random = np.random.default_rng(0)
    centres = np.repeat(np.arange(30), 10)
    times = random.exponential(np.exp(random.normal(size=30))[centres])
    y = Lifetimes.from_causes(times, random.integers(3, size=300), clusters=centres, weights=random.integers(1, 3, 300))
    model = CompetingRisks(ExponentialFitter()).fit(y)
    for each in (model, from_json(model.without_data().to_json())):
        assert_allclose(each.estimate("hazard", at=1), ExponentialFitter().fit(y).estimate("hazard", at=1), rtol=1e-6)


def test_a_mapping_of_a_fitter_and_a_search():
    given = {"leak": WeibullFitter(), "wear": FamilySearch(["weibull", "lognormal"], param_grid={"formula": ["load"]})}
    model = CompetingRisks(given).fit(X, Y)
    assert model.estimators_[1].best_params_["family"] == "weibull" and not hasattr(given["leak"], "rho_")
    assert model.score(X, Y) == pytest.approx(model.log_likelihood_ / len(Y))
    survival = model.predict_survival(X[:2], [1, 3, 6])
    assert_allclose(model.predict_cumulative_incidence(X[:2], [1, 3, 6]).sum(axis=2), 1 - survival)
    later = model.predict_survival(X[:2], [3], conditional_after=[3, 0])[:, 0]
    assert_allclose(later, [survival[0, 2] / survival[0, 1], survival[1, 1]])
    for copy in (pickle.loads(pickle.dumps(model)), from_json(model.without_data().to_json()), clone(model).fit(X, Y)):
        pd.testing.assert_frame_equal(*(each.estimate(INCIDENCE, X[:2], at=[3]) for each in (copy, model)))
        assert "causes_" in dir(copy) and "CompetingRisks" in copy._repr_html_()
    assert risks_of(model).data.causes[Y.event_observed].tolist() == Y.causes[Y.event_observed].tolist()
    with pytest.raises(ValueError, match="without its data"):
        model.without_data().estimate(INCIDENCE, X[:2], at=[3], method="bootstrap")


def test_samples_follow_the_incidence(regression):
    drawn = regression.sample(X.iloc[[0] * 20_000], random_state=0)
    seen = [((drawn["time"] <= 5) & (drawn["cause"] == cause)).mean() for cause in regression.causes_]
    assert_allclose(seen, regression.predict_cumulative_incidence(X[:1], 5)[0], atol=0.012)
    cured = CompetingRisks(LifetimeFitter("weibull_cure", fixed={"cure": 0.4})).fit(Y)
    drawn = cured.sample(20_000, random_state=0)
    assert (drawn["cause"].isna() == np.isinf(drawn["time"])).all()
    assert drawn["cause"].isna().mean() == pytest.approx(0.16, abs=0.01)


def test_in_scikit_learn():
    search = GridSearchCV(CompetingRisks(SurvivalRegressor()), {"estimator__formula": ["1", "load"]}, cv=3).fit(X, Y)
    assert search.best_params_ == {"estimator__formula": "load"}
    good, bad = (
        cross_val_score(CompetingRisks(each), Y, cv=3).mean() for each in (WeibullFitter(), ExponentialFitter())
    )
    assert good > bad


def test_bad_input(plain, regression):
    codes = pd.Series(Y.causes).map({"none": 0, "leak": 1, "wear": 2})
    for call, message in (
        (lambda: CompetingRisks(WeibullFitter()).fit(Y.durations, codes), "from_causes"),
        (lambda: CompetingRisks(WeibullFitter()).fit(Lifetimes([1, 2])), "from_causes"),
        (lambda: CompetingRisks(WeibullFitter()).fit(X, Y), "takes no covariates"),
        (lambda: CompetingRisks(SurvivalRegressor()).fit(Y), "needs covariates"),
        (lambda: CompetingRisks({"leak": WeibullFitter()}).fit(Y), "one for each"),
        (
            lambda: CompetingRisks(SurvivalRegressor()).fit(
                X.assign(cause=codes), Lifetimes.from_causes(Y.durations, codes)
            ),
            "outcome",
        ),
        (lambda: plain.score(Lifetimes.from_causes([1], ["rust"])), "'rust'"),
        (lambda: plain.estimate(INCIDENCE), "needs times"),
        (lambda: plain.estimate(INCIDENCE, at=1, method="profile"), "bootstrap"),
        (lambda: plain.predict_cumulative_incidence(X, [1]), "no covariates"),
        (lambda: regression.predict_cumulative_incidence([1, 2]), "X, times"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(NotFittedError):
        clone(plain).predict_survival([1])
    with pytest.raises(NoEstimateError, match="Cause 2"):
        CompetingRisks(WeibullFitter()).fit(Lifetimes.from_causes([1, 2, 3, 4], [1, 1, 0, 2]))
    with pytest.warns(FitWarning, match="Cause 'wear'"):
        CompetingRisks({"leak": WeibullFitter(), "wear": LifetimeFitter("lomax")}).fit(Y)


@pytest.mark.slow
def test_intervals_cover():
    truth = shares([weibull(20, 0.7), weibull(8, 2.5)], [6])[0, :2]
    random, covered = np.random.default_rng(0), []
    for _ in range(1000):
        times = np.array([15 * random.random(200), 20 * random.weibull(0.7, 200), 8 * random.weibull(2.5, 200)])
        model = CompetingRisks(WeibullFitter()).fit(Lifetimes.from_causes(times.min(axis=0), times.argmin(axis=0)))
        found = model.estimate(INCIDENCE, at=[6])
        covered.append((found["lower"] < truth) & (truth < found["upper"]))
    print("covered:", np.mean(covered, axis=0))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.02)
