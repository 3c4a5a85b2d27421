"""What a search makes of its candidates: twins, limits, folds, averages, and all that its best one has."""

import pickle
import threading
import warnings

import joblib
import lifelines
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.inspection import partial_dependence
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

from survest import (
    ExponentialFitter,
    FamilySearch,
    LifetimeFitter,
    Lifetimes,
    SurvivalRegressor,
    WeibullFitter,
    from_json,
)
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.inference._rivals import rivals_of
from survest.selection import WholeSample, criterion_scorer
from survest.selection._averaging import _averaged
from survest.selection._candidates import entries_of
from survest.selection._folds import folds
from tests.support import table

X = table("lung")[["age", "sex"]].astype(float)


@pytest.fixture(scope="module")
def regressions(lung):
    grid = {"effect": ["time", "hazard"], "formula": ["sex", "age + sex"]}
    return FamilySearch(["weibull", "loglogistic"], param_grid=grid).fit(X, lung)


def test_families_by_effects_by_formulas(regressions):
    results = regressions.results_.set_index(["family", "param_effect", "param_formula"])
    assert len(results) == 8 and results.index.is_unique and len(set(rivals_of(regressions).labels)) == 8
    assert results.loc[("weibull", "hazard", "age + sex"), "log_likelihood"] == pytest.approx(-1147.05443143195)
    is_twin = results["message"].str.contains("same model as weibull, effect=time")
    assert [each[:2] for each in results.index[is_twin]] == [("weibull", "hazard")] * 2
    odds = np.exp(-results["delta"] / 2).where(~is_twin, 0)
    assert_allclose(results["weight"], odds / odds.sum())


def test_estimators_are_told_apart(lung):
    given = [SurvivalRegressor(formula="sex"), SurvivalRegressor(formula="sex", ancillary={"rho": "sex"})]
    search = FamilySearch(given).fit(X, lung)
    assert list(search.results_.filter(like="param_")) == ["param_ancillary"]
    assert sorted(rivals_of(search).labels) == ["weibull", "weibull, ancillary={'rho': 'sex'}"]


def test_equal_likelihoods_are_not_one_model():
    """Two inspections fit any two-parameter family exactly."""
    data = Lifetimes.from_intervals([0, 1, 2], [1, 2, np.inf], weights=[10, 30, 60])
    assert_allclose(FamilySearch(["weibull", "lognormal"]).fit(data).results_["weight"], 0.5, atol=1e-4)


def test_wrong_names_raise_before_any_fit(lung):
    for grid, message in (
        ({"effect": ["time", "hazzard"]}, "Did you mean 'hazard'"),
        ({"formula": ["sex", "agee"]}, "agee"),
    ):
        with pytest.raises(ValueError, match=message):
            FamilySearch(["weibull"], param_grid=grid).fit(X, lung)


def test_a_far_better_fit_that_is_set_aside_is_named_with_its_limit():
    times = 1 + np.random.default_rng(0).pareto(2, 1000)
    with pytest.warns(FitWarning, match="burr12 leads the winner.*the family 'pareto'"):
        search = FamilySearch(["weibull", "burr12"]).fit(times)
    assert search.best_params_ == {"family": "weibull"}
    with pytest.warns(FitWarning, match="lomax leads the winner.*the family 'exponential'"):
        FamilySearch(["inverse_weibull", "lomax"]).fit(np.random.default_rng(0).weibull(1.1, 500))


@pytest.mark.parametrize("with_covariates", [False, True])
def test_a_search_lacks_nothing_that_its_best_has(lung, regressions, with_covariates):
    search = regressions if with_covariates else FamilySearch(["weibull", "gamma"]).fit(lung)
    best = search.best_estimator_
    assert not [name for name in dir(best) if not name.startswith(("_", "set_")) and name not in dir(search)]
    assert "FamilySearch" in search._repr_html_() and search.rho_ == best.rho_
    pd.testing.assert_frame_equal(search.summary, best.summary)
    for copy in (pickle.loads(pickle.dumps(search)), from_json(search.without_data().to_json())):
        pd.testing.assert_frame_equal(copy.results_, search.results_)
        assert rivals_of(copy).labels == rivals_of(search).labels
    with pytest.raises(ValueError, match="without its data"):
        _ = rivals_of(copy).data
    with pytest.raises(NotFittedError):
        _ = FamilySearch().summary
    assert "summary" not in dir(FamilySearch()) and not hasattr(search, "transform")


def test_a_regression_search_in_scikit_learn(regressions):
    assert regressions.n_features_in_ == 2 and len(regressions.predict_cumulative_hazard_function(X[:2])) == 2
    assert np.diff(partial_dependence(regressions, X, ["sex"])["average"][0]) < 0


def test_other_censorings_search_anew():
    search = FamilySearch(["weibull"])
    for name, given in (
        ("fit_interval_censoring", ([0, 1, 2, 3], [2, 4, 3, 9])),
        ("fit_left_censoring", ([1, 2, 4], [1, 0, 1])),
    ):
        expected = getattr(WeibullFitter(), name)(*given).log_likelihood_
        assert getattr(search, name)(*given).results_["log_likelihood"][0] == pytest.approx(expected)


def test_the_criterion_scorer_takes_a_search_and_refuses_other_rows(lung):
    options = {"scoring": criterion_scorer(), "error_score": "raise"}
    assert cross_val_score(FamilySearch(["weibull"]), lung, cv=WholeSample(), **options) == pytest.approx(-2311.702376)
    with pytest.raises(ValueError, match="WholeSample"):  # the halves are equally long
        cross_val_score(WeibullFitter(), lung, cv=2, **options)


def test_an_iterable_of_splits(lung):
    search = FamilySearch(["weibull"], criterion="cv", cv=KFold(2).split(X)).fit(lung)
    assert search.results_["cv_score"][0] == pytest.approx(cross_val_score(WeibullFitter(), lung, cv=2).mean())
    with pytest.raises(ValueError, match="no folds"):
        search.fit(lung)


@pytest.mark.parametrize("cv", [4, GroupKFold(4)])
def test_clusters_stay_whole(cv):
    random = np.random.default_rng(0)
    clusters, counts = random.choice(list("abcdefghij"), 60), random.integers(1, 5, 60)
    data = Lifetimes(random.random(60), random.random(60) < 0.3, weights=counts, clusters=clusters)
    found = folds(cv, data, random)
    assert (sum(test for _, test in found) == counts).all()
    for train, test in found:
        assert test.any() and (train + test == counts).all() and not set(clusters[train > 0]) & set(clusters[test > 0])
    with pytest.warns(FitWarning, match="splits some clusters"):
        folds(KFold(3), data, random)
    with pytest.raises(ValueError, match="11 clusters"):
        folds(11, data, random)


def test_knots_are_placed_in_each_training_fold(lung):
    train, test = np.flatnonzero(lung.durations < 400), np.arange(0, len(lung), 2)
    search = FamilySearch(["spline"], criterion="cv", cv=[(train, test)]).fit(lung)
    own, leaked = (LifetimeFitter(each).fit(lung[train]).score(lung[test]) for each in ("spline", search.family_))
    assert search.results_["cv_score"][0] == pytest.approx(own) != leaked


def test_the_flexible_set():
    default, flexible = (entries_of(name, [{}]) for name in (None, "flexible"))
    assert len(default) == 15 and flexible[:15] == default and len(set(flexible)) == 32


def test_splines_are_told_apart_and_take_their_own_effects(lung):
    splines = [get_family("spline", n_knots=1, scale=scale) for scale in ("hazard", "odds", "normal")]
    search = FamilySearch([*splines, "piecewise_exponential", "weibull"]).fit(X, lung)
    assert (search.results_["status"] == "converged").all()
    assert set(rivals_of(search).labels) == {
        "spline, effect=hazard, n_knots=1, scale=hazard",
        "spline, effect=odds, n_knots=1, scale=odds",
        "spline, effect=probit, n_knots=1, scale=normal",
        "piecewise_exponential, effect=hazard",
        "weibull, effect=time",
    }


@pytest.mark.slow
def test_the_flexible_set_finds_a_bathtub():
    random = np.random.default_rng(0)
    times = np.minimum(50 * random.weibull(0.5, 2000), 10 * random.weibull(6, 2000))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        search = FamilySearch("flexible", criterion="bic").fit(times)
    assert search.best_params_ == {"family": "weibull_two_modes"} and "failed" not in set(search.results_["status"])


def test_threads_leave_the_warning_filters_alone(lung):
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    class First(ExponentialFitter):
        def fit(self, *args):
            first_in.set()
            second_in.wait(5)
            return super().fit(*args)

        @property
        def log_likelihood_(self):
            first_out.set()
            return super().log_likelihood_

    class Second(WeibullFitter):
        def fit(self, *args):
            first_in.wait(5)
            second_in.set()
            first_out.wait(5)
            return super().fit(*args)

    before = list(warnings.filters)
    with joblib.parallel_config(backend="threading"):
        FamilySearch([First(), Second()], n_jobs=2).fit(lung)
    assert warnings.filters == before


def test_waic(lung):
    results = (
        FamilySearch(["exponential", "weibull", LifetimeFitter("gamma")], criterion="waic", random_state=0)
        .fit(lung)
        .results_
    )
    assert results["family"].tolist() == ["weibull", "exponential", "gamma"] and "Bayesian" in results["message"][2]
    assert_allclose(results["WAIC"][:2], results["AIC"][:2], atol=1.5)


def test_a_quantity_across_the_candidates(lung):
    search = FamilySearch(["weibull", "gamma", "gompertz", lifelines.ExponentialFitter()]).fit(lung)
    found = search.compare("survival", at=[300, 1500])
    assert_allclose(found.loc["average", "estimate"], search.predict_survival([300, 1500], average=True))
    pd.testing.assert_frame_equal(found.loc["weibull"].iloc[:, :4], search.estimate("survival", at=[300, 1500]))
    means = search.compare("mean")
    assert means.loc["lifelines.ExponentialFitter", "estimate"] == pytest.approx(lung.durations.sum() / 165, rel=1e-4)
    assert means["estimate"]["average"] == pytest.approx(means["estimate"][:-1] @ means["weight"][:-1])
    alone = FamilySearch(["weibull"]).fit(lung).compare("quantile", at=[0.1, 0.5])
    assert_allclose(alone.loc["average"], alone.loc["weibull"])


def test_a_contrast_across_regressions(regressions):
    found = regressions.compare("restricted_mean", X.assign(sex=2), at=500, versus=X.assign(sex=1), average=True)
    *each, average = found.itertuples()
    assert average.estimate == pytest.approx(sum(row.estimate * row.weight for row in each), rel=1e-5)
    assert 0 < average.lower < average.estimate < average.upper


def test_the_average_has_the_tails_of_the_mixture():
    means, errors, weights = np.array([[1.0], [-4.0]]), np.array([[0.5], [2.0]]), np.array([0.9, 0.1])
    reach = stats.norm.ppf(0.95) * errors
    mean, se, *ends = _averaged(means, errors, means - reach, means + reach, weights=weights, alpha=0.1)
    assert_allclose([weights @ stats.norm.cdf(end, means, errors) for end in ends], [[0.05], [0.95]])
    assert_allclose(se**2, weights @ (errors**2 + means**2) - mean**2)
