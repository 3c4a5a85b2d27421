"""Beside the tools of lifelines, scikit-learn, scikit-survival and ArviZ, nothing is ignored in silence."""

import lifelines
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_selection import RFE
from sklearn.inspection import partial_dependence
from sksurv.metrics import as_concordance_index_ipcw_scorer

from survest import AFTRegressor, ExponentialFitter, LifetimeFitter, WeibullFitter, from_json
from survest.families import Family
from survest.methods import Bayes
from tests.support import ignore_fit_warnings, sample, table

X = table("lung")[["age", "sex"]].astype(float)


def test_a_subclass_may_forward_its_arguments(lung):
    class Forwarding(WeibullFitter):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)

    assert_allclose(Forwarding(alpha=0.1).fit(lung).summary, WeibullFitter(alpha=0.1).fit(lung).summary)


def test_a_formula_in_lifelines_style_is_not_ignored():
    class Halved(ExponentialFitter):
        def _cumulative_hazard(self, params, times):
            return times / params[0] / 2

    with pytest.raises((TypeError, ValueError), match="Family"):
        Halved().fit([1, 2, 3])


def test_an_estimate_cannot_be_assigned(lung):
    for model in (WeibullFitter().fit(lung), AFTRegressor().fit(X, lung)):
        for name in ("rho_", "params_", "log_likelihood_"):
            with pytest.raises(AttributeError):
                setattr(model, name, 2.0)


def test_an_own_family_must_come_back_with_the_same_options():
    class Raised(Family):
        parameters = {"scale": "scale"}

        def __init__(self, power):
            self.power = power

        def log_survival(self, x):
            return -(x**self.power)

    model = LifetimeFitter(Raised(2)).fit([1, 2, 3, 5])
    assert from_json(model.to_json(), families=[Raised(2)]).predict(2) == pytest.approx(model.predict(2))
    with pytest.raises(ValueError, match="Raised"):
        from_json(model.to_json(), families=[Raised(3)])


def test_lifelines_cure_model_is_pointed_to_ours(lung):
    with pytest.raises((TypeError, ValueError), match="Cure"):
        lifelines.MixtureCureFitter(WeibullFitter()).fit(lung.durations, lung.event_observed)


def test_scikit_learn_inspects_a_regression(lung):
    model = AFTRegressor().fit(X, lung)
    assert RFE(model, n_features_to_select=1).fit(X, lung).support_.tolist() == [False, True]
    assert np.diff(partial_dependence(model, X, ["sex"])["average"][0]) == pytest.approx(-model.coef_[1])


def test_scikit_survival_gets_its_arrays(lung):
    y, model = lung.to_survival_array(), AFTRegressor().fit(X, lung)
    assert 0.55 < as_concordance_index_ipcw_scorer(AFTRegressor(), tau=700).fit(X, y).score(X, y) < 0.65
    survival = model.predict_survival(X[:3], model.unique_times_)
    assert_allclose(model.predict_survival_function(X[:3], return_array=True), survival)
    assert_allclose(model.predict_cumulative_hazard_function(X[:3], return_array=True), -np.log(survival))


@ignore_fit_warnings
@pytest.mark.parametrize("unit", [1, 1440])
def test_a_bayesian_likelihood_is_that_of_the_predictive_law(unit):
    times = sample("guinea_pigs").durations * unit
    model = LifetimeFitter("IWP", method="bayes", random_state=0).fit(times)
    assert model.log_likelihood_ == pytest.approx(model.distribution_.logpdf(times).sum())
    assert model.log_likelihood_ + len(times) * np.log(unit) == pytest.approx(-390.8, abs=0.5)


def test_arviz_gets_no_rounded_weights_and_loses_no_coefficient(lung):
    bayes = {"method": Bayes(n_draws=3000), "random_state": 0}
    model = WeibullFitter(**bayes).fit(lung, weights=np.full(len(lung), 0.1))
    with pytest.raises((KeyError, ValueError)):
        model.posterior_.to_arviz()["log_likelihood"]
    model = AFTRegressor("exponential", **bayes).fit(X.rename(columns={"sex": "chain"}), lung)
    with pytest.raises(ValueError, match="Rename that column"):
        model.posterior_.to_arviz()
