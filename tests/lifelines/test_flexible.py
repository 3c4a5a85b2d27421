"""What is particular to the spline, piecewise and cure fitters. test_univariate.py compares all their attributes."""

import pickle
import warnings

import lifelines
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import survest
from survest import MixtureCureFitter, PiecewiseExponentialFitter, SplineFitter, WeibullFitter
from tests.lifelines.comparing import assert_alike

RANDOM = np.random.default_rng(1)
LIVES = np.where(RANDOM.random(200) < 0.3, np.inf, 10 * RANDOM.weibull(1.5, 200))
T, E = np.minimum(LIVES, ENDS := RANDOM.uniform(5, 60, 200)), LIVES < ENDS
MODELS = {
    "spline": SplineFitter(np.array([1.0, 8.0, 25.0]), 0.1),
    "piecewise": PiecewiseExponentialFitter([12, 4], label="pieces"),
    "cure": MixtureCureFitter(WeibullFitter()),
    "cure of theirs": MixtureCureFitter(base_fitter=lifelines.LogLogisticFitter()),
    "cure of a spline": MixtureCureFitter(lifelines.SplineFitter([1.0, 8.0, 25.0])),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_can_be_stored_and_looked_at(name, capsys):
    unfitted, model = MODELS[name], clone(MODELS[name]).fit(T, E)
    labels = model.params_.index.tolist()
    for other in (pickle.loads(pickle.dumps(model)), survest.from_json(model.to_json()), model.without_data()):
        assert_alike(other.summary, model.summary, rtol=1e-12)
        assert [getattr(other, label) for label in labels] == model.params_.tolist()
    for each in (model, unfitted, survest.from_json(unfitted.to_json())):
        assert type(model).__name__ in repr(each) and type(model).__name__ in each._repr_html_()
    intervals = model.confidence_intervals(times=[5])
    assert intervals.index.tolist() == [*labels, "survival(5)"]
    assert_allclose(intervals.iloc[:-1], model.summary.iloc[:, 2:4])
    model.print_summary()
    assert all(f"{label} != " in printed for printed in [capsys.readouterr().out] for label in labels)


def test_failures_on_a_breakpoint_belong_to_the_earlier_piece():
    model = PiecewiseExponentialFitter([10, 5]).fit([2, 5, 5, 7, 10, 10, 14, 20, 20], [1, 1, 1, 0, 1, 0, 1, 1, 0])
    assert_allclose([model.lambda_0_, model.lambda_1_, model.lambda_2_], [42 / 3, 27 / 1, 24 / 2], rtol=1e-6)


def test_fixed_and_bounds_take_lifelines_names_and_those_of_the_base():
    base = WeibullFitter(fixed={"rho": 1})
    model = MixtureCureFitter(base, fixed={"cured_fraction_": 0.2}).fit(T, E)
    assert (model.cured_fraction_, model.rho_) == (0.2, 1) and not hasattr(base, "lambda_")
    assert SplineFitter([1, 25], fixed={"phi_1": 1}).fit(T, E).phi_0_ == pytest.approx(np.log(E.sum() / T.sum()))
    with pytest.warns(survest.exceptions.FitWarning, match="bound"):
        assert MixtureCureFitter(base, bounds={"cured_fraction": (0.6, None)}).fit(T, E).cured_fraction_ == 0.6


def test_a_search_over_bases_and_a_refit_leave_nothing_stale():
    bases = [survest.ExponentialFitter(), WeibullFitter()]
    search = GridSearchCV(MixtureCureFitter(None), {"base_fitter": bases}, cv=2, error_score="raise")
    model = search.fit(survest.Lifetimes(T, E)).best_estimator_
    assert model.params_.index.tolist() == ["cured_fraction_", "lambda_", "rho_"]
    assert not hasattr(model.set_params(base_fitter=bases[0]).fit(T, E), "rho_")


def test_lifelines_utilities_read_the_parameters_in_their_order():
    with warnings.catch_warnings(action="ignore"):
        theirs = lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(T, E)
    ours = MixtureCureFitter(WeibullFitter()).fit(T, E)
    assert ours._fitted_parameter_names == theirs._fitted_parameter_names
    assert_allclose(ours._survival_function(theirs._fitted_parameters_, T), theirs.predict(T))
    assert_allclose(*(lifelines.utils.restricted_mean_survival_time(each, 20) for each in (ours, theirs)), rtol=1e-4)
    assert ours.percentile(0.1) == theirs.percentile(0.1) == np.inf


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (SplineFitter([5]), "knots"),
        (SplineFitter([9, 2, 20]), "knots"),
        (SplineFitter(None), "knot_locations"),
        (PiecewiseExponentialFitter([]), "breakpoints"),
        (PiecewiseExponentialFitter([0, 4]), "breakpoints"),
        (PiecewiseExponentialFitter([4, np.inf]), "breakpoints"),
        (MixtureCureFitter(lifelines.KaplanMeierFitter()), "base_fitter"),
        (MixtureCureFitter(WeibullFitter), "base_fitter"),
    ],
)
def test_bad_settings_are_named(model, words):
    assert type(model).__name__ in model._repr_html_()
    with pytest.raises(ValueError, match=words):
        model.fit(T, E)
