import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_html_repr
from sklearn.utils.fixes import parse_version
from sklearn.utils.validation import check_is_fitted

import survest.estimators
from survest import AFTRegressor, FamilySearch, LifetimeFitter, Lifetimes, SurvivalRegressor, WeibullFitter
from survest.exceptions import FitWarning
from survest.methods import Bayes

FOLDS = KFold(3, shuffle=True, random_state=0)
RANDOM = np.random.default_rng(0)
TIMES = 1 + 10 * RANDOM.weibull(1.5, 90)
EVENTS = RANDOM.random(90) < 0.7
ENTRY = TIMES * RANDOM.random(90) / 2
WEIGHTS = RANDOM.integers(1, 4, 90)
DATA = Lifetimes(TIMES, EVENTS, entry=ENTRY, weights=WEIGHTS)
RIGHT_SCORES = [WeibullFitter().fit(DATA[train]).score(DATA[test]) for train, test in FOLDS.split(TIMES)]


@pytest.mark.parametrize("name", [name for name in survest.estimators.__all__ if name.endswith("Fitter")])
def test_every_fitter_clones(name):
    model = getattr(survest, name)(alpha=0.1, label="mine", method=Bayes(n_draws=500))
    copy = clone(model).set_params(method__loss="absolute", label="other")
    assert (copy.get_params()["method__n_draws"], copy.alpha, copy.label) == (500, 0.1, "other")
    assert (model.method.loss, model.label) == ("squared", "mine")


@pytest.mark.parametrize("model", [WeibullFitter(), AFTRegressor(), SurvivalRegressor(), FamilySearch()], ids=repr)
def test_before_a_fit(model):
    assert type(model).__name__ in estimator_html_repr(model)
    for call in (check_is_fitted, lambda model: model.predict([[1]]), lambda model: model.score([[1]], [1])):
        with pytest.raises(NotFittedError):
            call(model)


def test_a_fit_leaves_the_arguments_alone_and_a_refit_starts_afresh():
    model = LifetimeFitter()
    before = model.get_params()
    assert "LifetimeFitter" in estimator_html_repr(model.fit(TIMES, label="once", alpha=0.2))
    assert model.get_params() == before
    with pytest.raises(ValueError, match="No estimate"):
        model.fit([1, 2], [0, 0])
    assert (model.label, len(model.durations)) == ("once", 90)
    model.set_params(family="lognormal").fit(TIMES)
    assert not hasattr(model, "rho_")
    assert model.summary.equals(LifetimeFitter("lognormal").fit(TIMES).summary)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": 5}, "'alpha' parameter"),
        ({"method": "bays"}, "Did you mean 'bayes'"),
        ({"method": Bayes(sampler="nuts")}, "'sampler' parameter"),
        ({"fixed": {"rho": -1}}, "rho must be positive"),
    ],
)
def test_arguments_are_checked_at_the_fit(arguments, message):
    with pytest.raises(ValueError, match=message):
        LifetimeFitter(**arguments).fit(TIMES)


def test_lifetimes_carry_everything_through_cross_validation():
    assert_allclose(cross_val_score(WeibullFitter(), DATA, cv=FOLDS), RIGHT_SCORES)
    pipeline = make_pipeline(FunctionTransformer(), WeibullFitter())
    assert_allclose(cross_val_score(pipeline, DATA, cv=FOLDS), RIGHT_SCORES)


def test_routing_carries_entry_and_weights():
    models = [WeibullFitter(), FamilySearch("weibull")]
    if parse_version(sklearn.__version__) >= parse_version("1.8"):  # until then, none reach a pipeline's `score`
        models.append(make_pipeline(FunctionTransformer(), WeibullFitter()))
    with sklearn.config_context(enable_metadata_routing=True):
        for model in models:
            scores = cross_val_score(
                model, TIMES[:, None], EVENTS, cv=FOLDS, params={"entry": ENTRY, "weights": WEIGHTS}
            )
            assert_allclose(scores, RIGHT_SCORES)


@pytest.mark.parametrize(("name", "values"), [("entry", ENTRY), ("weights", WEIGHTS), ("event_observed", EVENTS)])
def test_without_routing_a_wrong_score_is_not_silent(name, values):
    with pytest.warns(FitWarning, match="scored without"):
        cross_val_score(WeibullFitter(), TIMES, cv=FOLDS, params={name: values})


def test_scores_after_left_censoring():
    model = WeibullFitter().fit_left_censoring(TIMES, EVENTS)
    assert 90 * model.score(TIMES, EVENTS) == pytest.approx(model.log_likelihood_)


def test_searches():
    grid = {"family": ["exponential", "weibull"], "method": ["mle", "em"]}
    search = GridSearchCV(LifetimeFitter(), grid, cv=FOLDS, n_jobs=2).fit(DATA)
    assert_allclose(search.cv_results_["mean_test_score"][2:], np.mean(RIGHT_SCORES), rtol=1e-6)
    random = RandomizedSearchCV(LifetimeFitter(), grid, n_iter=4, cv=FOLDS, random_state=0).fit(TIMES, EVENTS)
    assert random.best_params_["family"] == "weibull"


def test_no_global_random_state_is_touched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    WeibullFitter(method="bayes").fit(TIMES).sample(3)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002
