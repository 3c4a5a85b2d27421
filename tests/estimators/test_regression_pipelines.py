"""A regressor among scikit-learn's and scikit-survival's tools."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.impute import SimpleImputer
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv import metrics

from survest import AFTRegressor, Lifetimes, SurvivalRegressor
from tests.support import table

LUNG = table("lung").assign(sex=lambda rows: rows["sex"].map({1: "male", 2: "female"}))
X, Y = LUNG[["age", "sex", "wt.loss"]].astype({"age": float}), Lifetimes(LUNG["time"], LUNG["event"])
FILLED = X.fillna({"wt.loss": X["wt.loss"].median()})
NUMBERS = FILLED.assign(sex=1.0 * (X["sex"] == "male"))
FOLDS = KFold(3, shuffle=True, random_state=0)
every_outcome = pytest.mark.parametrize("y", [Y, Y.to_survival_array(), LUNG[["time", "event"]]], ids=type)


def pipeline(**options):
    prepare = make_column_transformer(
        (make_pipeline(SimpleImputer(strategy="median"), StandardScaler()), ["age", "wt.loss"]),
        (OneHotEncoder(drop="first", sparse_output=False), ["sex"]),
        verbose_feature_names_out=False,
    )
    return make_pipeline(prepare, SurvivalRegressor(**options)).set_output(transform="pandas")


@every_outcome
def test_a_pipeline_is_the_fit_to_its_columns(y):
    fitted = pipeline(ancillary={"rho": "sex_male"}).fit(X, y)
    direct = SurvivalRegressor(ancillary={"rho": "sex"}).fit(FILLED, Y)
    assert fitted.score(X, y) == pytest.approx(direct.score(FILLED, Y))
    assert_allclose(fitted.predict(X), direct.predict(FILLED), rtol=1e-6)
    curves = fitted[-1].predict_survival(fitted[:-1].transform(X), [100, 365])
    assert_allclose(curves, direct.predict_survival(FILLED, [100, 365]), rtol=1e-6)


def test_a_grid_search_scores_each_fold_whole():
    y = Lifetimes(Y.durations, Y.event_observed, entry=Y.durations / 5, weights=1 + np.arange(len(Y)) % 2)
    grid = {"effect": ["time", "odds"], "formula": ["sex_male", "bs(age, df=3)"], "penalizer": [0.01]}
    prefixed = {f"survivalregressor__{name}": values for name, values in grid.items()}
    search = GridSearchCV(pipeline(), prefixed, cv=FOLDS, error_score="raise").fit(X, y)
    model = SurvivalRegressor(effect="odds", formula="sex", penalizer=0.01)
    scores = [model.fit(X.iloc[train], y[train]).score(X.iloc[test], y[test]) for train, test in FOLDS.split(X)]
    assert search.cv_results_["mean_test_score"][2] == pytest.approx(np.mean(scores))
    assert search.best_params_["survivalregressor__formula"] == "sex_male"


def test_clusters_and_routed_weights_reach_the_folds():
    groups, counts = np.arange(len(X)) // 4, 1 + np.arange(len(X)) % 3
    y = Lifetimes(Y.durations, Y.event_observed, clusters=groups)
    weighted = Lifetimes(Y.durations, Y.event_observed, weights=counts)
    expected = cross_val_score(SurvivalRegressor(), FILLED, weighted, cv=GroupKFold(3), groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        more = {"groups": groups, "sample_weight": counts}
        assert_allclose(cross_val_score(SurvivalRegressor(), FILLED, y, cv=GroupKFold(3), params=more), expected)


@every_outcome
def test_feature_selection(y):
    scaled = (NUMBERS - NUMBERS.mean()) / NUMBERS.std()
    assert RFE(SurvivalRegressor(effect="hazard"), n_features_to_select=1).fit(scaled, y).ranking_.tolist() == [2, 1, 3]
    assert (
        "sex"
        in RFECV(SurvivalRegressor(), cv=FOLDS, scoring=SurvivalRegressor.score).fit(scaled, y).get_feature_names_out()
    )
    lasso = SelectFromModel(SurvivalRegressor(penalizer=0.15, l1_ratio=1.0)).fit(scaled, y)
    assert lasso.get_feature_names_out().tolist() == ["sex"]


@every_outcome
def test_inspection(y):
    model = SurvivalRegressor(effect="hazard", formula="sex + log(age)").fit(X, y)
    age, sex, unused = permutation_importance(model, X, y, random_state=0).importances_mean
    assert sex > age > abs(unused)
    by_age = partial_dependence(model, X, ["age"], grid_resolution=4)
    assert_allclose(np.diff(by_age["average"][0]), model.coef_[1] * np.diff(np.log(by_age["grid_values"][0])))
    by_sex = partial_dependence(model, X, ["sex"], categorical_features=["sex"])
    assert_allclose(np.diff(by_sex["average"][0]), model.coef_[0])
    train, test = next(FOLDS.split(X))
    held_out = cross_val_predict(model, X, y, cv=FOLDS)[test]
    assert_allclose(held_out, model.fit(X.iloc[train], Y[train]).predict(X.iloc[test]))


@pytest.mark.parametrize(
    "model", [AFTRegressor(), SurvivalRegressor(effect="odds"), SurvivalRegressor(ancillary={"rho": "sex"})], ids=repr
)
def test_scikit_survival_scorers(model):
    y, times = Y.to_survival_array(), np.array([100, 200, 400])
    assert 0.55 < metrics.as_concordance_index_ipcw_scorer(model, tau=500).fit(NUMBERS, y).score(NUMBERS, y) < 0.7
    assert 0.55 < metrics.as_cumulative_dynamic_auc_scorer(model, times).fit(NUMBERS, y).score(NUMBERS, y) < 0.7
    scorer = metrics.as_integrated_brier_score_scorer(model, times).fit(NUMBERS, y)
    brier = metrics.integrated_brier_score(y, y, scorer.estimator_.predict_survival(NUMBERS, times), times)
    assert scorer.score(NUMBERS, y) == pytest.approx(-brier)


def test_a_small_sparse_matrix_is_its_dense_one():
    dense = NUMBERS.to_numpy()
    assert_allclose(*(SurvivalRegressor().fit(each, Y).coef_ for each in (dense, sparse.csr_array(dense))))


@pytest.mark.parametrize("as_frame", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_wide_sparse_matrix_is_refused_before_it_is_made_dense(as_frame):
    wide, times = sparse.eye_array(20_000, format="csc"), 1.0 + np.arange(20_000)
    wide = pd.DataFrame.sparse.from_spmatrix(wide) if as_frame else wide
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"20,000 columns.*3\.2 GB"):
            SurvivalRegressor(penalizer=0.1).fit(wide, times)
        assert tracemalloc.get_traced_memory()[1] < 5e7
    finally:
        tracemalloc.stop()
