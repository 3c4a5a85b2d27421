import lifelines
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

from survest import AFTRegressor, FamilySearch, LifetimeFitter, Lifetimes, WeibullFitter
from survest.exceptions import FitWarning, NoEstimateError
from survest.families import list_families
from survest.selection import WholeSample, criterion_scorer
from survest.selection._folds import folds
from tests.support import LinearHazard, censored, sample, table

COLUMNS = "family method n_parameters log_likelihood AIC AICc BIC HQC delta weight status message"


@pytest.mark.parametrize("criterion", ["AIC", "AICc", "BIC", "HQC"])
def test_ranks_by_the_criterion(lung, criterion):
    search = FamilySearch(criterion=criterion.lower()).fit(lung)
    results = search.results_
    k, twice, n = results["n_parameters"], 2 * results["log_likelihood"], len(lung)
    penalties = {"AIC": 2 * k, "AICc": 2 * k * n / (n - k - 1), "BIC": k * np.log(n), "HQC": 2 * k * np.log(np.log(n))}
    assert list(results) == COLUMNS.split()
    assert_allclose(results[criterion], penalties[criterion] - twice)
    sound = results[results["status"] == "converged"]
    assert sound[criterion].is_monotonic_increasing and list(sound.index) == list(range(len(sound)))
    assert_allclose(sound["weight"], np.exp(-sound["delta"] / 2) / np.exp(-sound["delta"] / 2).sum())
    assert search.best_params_ == {"family": "weibull"}
    assert search.score(lung) == pytest.approx(WeibullFitter().fit(lung).score(lung))


def test_unsound_candidates_stay_and_come_last():
    data = sample("ball_bearings")
    results = FamilySearch([LifetimeFitter("IWP", method="two_percentile"), "lomax", "pareto"]).fit(data).results_
    assert results["status"].tolist() == ["converged", "boundary", "failed"]
    assert results["weight"].tolist() == [1, 0, 0]
    assert results["AIC"][1] < results["AIC"][0]
    assert "tends to inf" in results["message"][1] and "does not apply" in results["message"][2]
    with pytest.warns(FitWarning, match="best candidate"):
        assert FamilySearch(["lomax"]).fit(data).predict_survival(50, average=True) < 1
    with pytest.raises(NoEstimateError, match="every row is right-censored"):
        FamilySearch().fit([1, 2], [0, 0])
    with pytest.raises(ValueError, match="Did you mean 'weibull'"):
        FamilySearch(["gamma", "weibul"]).fit(data)


def test_grids_and_the_whole_catalogue():
    data = sample("repair_times")
    assert sorted(FamilySearch("all").fit(data).results_["family"]) == sorted(list_families())
    grid = {"method": ["percentile", "mle"], "fixed": [None, {"scale": 1}]}
    search = FamilySearch(["frechet", LinearHazard()], param_grid=grid, n_jobs=2).fit(data)
    assert len(search.results_) == 8
    assert search.best_params_ == {"family": "frechet", "method": "mle", "fixed": {"scale": 1}}


def test_folds_deal_out_units():
    data = Lifetimes([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], weights=[1, 1, 1, 1, 1, 250])
    trains, tests = np.transpose(folds(5, data, np.random.default_rng(0)), (1, 0, 2))
    assert tests[:, 5].tolist() == [50] * 5 and tests[:, :5].sum(axis=1).tolist() == [1] * 5
    assert (trains + tests == data.weights).all() and (tests.sum(axis=0) == data.weights).all()


def test_cross_validation(lung):
    splitter = KFold(4, shuffle=True, random_state=0)
    results = (
        FamilySearch(["weibull", lifelines.WeibullFitter(), "lognormal"], criterion="cv", cv=splitter)
        .fit(lung)
        .results_
    )
    assert_allclose(results["cv_score"][:2], cross_val_score(WeibullFitter(), lung, cv=splitter).mean(), rtol=1e-6)
    in_order = np.sort(np.random.default_rng(0).lognormal(size=200))
    assert FamilySearch(["weibull", "lognormal", "frechet"], criterion="cv", random_state=0).fit(
        in_order
    ).best_params_ == {"family": "lognormal"}


@pytest.mark.parametrize("kind", ["right", "left", "interval", "entry"])
def test_baselines_share_the_table(kind):
    random = np.random.default_rng(0)
    search = FamilySearch(["weibull", "lognormal"], baselines=True).fit(
        censored(kind, 5 * random.weibull(1.5, 150), random)
    )
    heights = search.results_.set_index("family")["log_likelihood"]
    assert heights.index.str.startswith("lifelines.").sum() == 6
    assert_allclose(
        heights[["lifelines.WeibullFitter", "lifelines.LogNormalFitter"]], heights[["weibull", "lognormal"]], atol=1e-3
    )


def test_a_baseline_that_stops_short_has_failed():
    data = Lifetimes.from_intervals([0, 186, 606, 1932], [186, 606, 1932, np.inf], weights=[5, 16, 73, 73])
    results = FamilySearch(["exponential", lifelines.ExponentialFitter()]).fit(data).results_
    assert results["status"][1] == "failed" or results["delta"][1] < 1e-3


def test_a_lifelines_winner_predicts(lung):
    given = lifelines.WeibullFitter()
    search, ours = FamilySearch([given, "exponential"]).fit(lung), WeibullFitter().fit(lung)
    assert isinstance(search.best_estimator_, lifelines.WeibullFitter) and not hasattr(given, "rho_")
    assert_allclose(
        search.predict_survival([0, 100], conditional_after=50), ours.predict_survival([0, 100], 50), rtol=1e-4
    )
    assert_allclose(search.sample(5, random_state=0), ours.sample(5, random_state=0), rtol=1e-4)


def test_averages_and_tables():
    class Odd(LinearHazard):
        name = r"a|b_ & 5% <i>"

    search = FamilySearch(["lognormal", "loglogistic", Odd()]).fit(sample("guinea_pigs"))
    mixed = search.results_["weight"] @ np.array([each.predict_survival([50, 300]) for each in search.estimators_])
    assert_allclose(search.predict_survival([50, 300], average=True), mixed)
    assert search.predict_survival(250, conditional_after=50, average=True) == pytest.approx(mixed[1] / mixed[0])
    assert_allclose(
        search.table(statistics=True).iloc[0, -5:].astype(float), search.best_estimator_.goodness_of_fit()["statistic"]
    )
    assert r"| a\|b\_ \& 5% \<i\> | mle | 2 |" in search.to_markdown()
    assert r"a\textbar{}b\_ \& 5\% \textless{}i\textgreater{} & mle & 2 &" in search.to_latex(statistics=True)


def test_regressions():
    rows = table("lung")
    X, y = rows[["age", "sex"]], rows[["time", "event"]]
    search = FamilySearch(["lognormal", AFTRegressor("weibull"), "gamma", "lindley"]).fit(X, y)
    assert search.results_["family"].tolist() == ["weibull", "gamma", "lognormal", "lindley"]
    assert search.score(X, y) == pytest.approx(-1147.05443143195 / len(X))
    curves = [each.predict_survival(X[:2], [100, 400]) for each in search.estimators_[:3]]
    mixed = np.average(curves, axis=0, weights=search.results_["weight"][:3])
    assert_allclose(
        search.predict_survival(X[:2], [300], conditional_after=100, average=True)[:, 0], mixed[:, 1] / mixed[:, 0]
    )
    penalised = FamilySearch(["weibull"], param_grid={"penalizer": [0, 1000]}, criterion="cv", random_state=0).fit(X, y)
    assert penalised.best_params_["penalizer"] == 0


def test_criteria_in_a_plain_grid_search(lung):
    grid = {"family": ["exponential", "weibull"]}
    search = GridSearchCV(LifetimeFitter(), grid, scoring=criterion_scorer("bic"), cv=WholeSample()).fit(lung)
    assert search.best_score_ == pytest.approx(-WeibullFitter().fit(lung).BIC_)
    with pytest.raises(ValueError, match="WholeSample"):
        cross_val_score(WeibullFitter(), lung, scoring=criterion_scorer(), error_score="raise")


def test_a_regression_by_name_is_an_aft_regressor_where_that_will_do():
    lung = table("lung")
    X, y = lung[["age", "sex"]], lung[["time", "event"]]
    assert type(FamilySearch(["weibull"], param_grid={"penalizer": [0, 1]}).fit(X, y).best_estimator_) is AFTRegressor
    assert FamilySearch(["weibull"]).fit(X.replace({"sex": {1: "m", 2: "f"}}), y).best_estimator_.coef_.shape == (2,)
