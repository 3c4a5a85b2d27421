"""Every kind of regression, stored with and without its rows."""

import gc
import json
import pickle
import warnings
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.utils import estimator_html_repr

from survest import Lifetimes, SurvivalRegressor, from_json
from survest.exceptions import FitWarning
from survest.families import Cure, get_family
from survest.methods import Bayes
from tests.support import ignore_fit_warnings

RANDOM, N = np.random.default_rng(0), 211
X = pd.DataFrame(
    {"age": RANDOM.uniform(40, 80, N), "arm": RANDOM.choice(["new", "old"], N), "grade": RANDOM.integers(1, 4, N)},
    index=[f"patient-{each}" for each in range(N)],
)
LIVES = np.where(RANDOM.random(N) < 0.3, np.inf, RANDOM.weibull(1.5, N) * (1 + (X["arm"] == "new")))
TIMES = np.minimum(LIVES, RANDOM.uniform(3, 8, N))
Y = Lifetimes(TIMES, TIMES == LIVES)
CLUSTERED = Lifetimes(TIMES, TIMES == LIVES, entry=TIMES / 9, weights=1 + X["grade"], clusters=X.index.str[:10])
MODELS = {
    "every column": ({}, Y),
    "none": ({"formula": "1"}, Y),
    "transforms": ({"formula": "bs(age, df=4) + C(arm, Treatment('old')) * scale(grade)", "effect": "odds"}, Y),
    "clusters": ({"formula": ["arm", "age"], "effect": "hazard", "ancillary": {"rho": ["arm"]}}, CLUSTERED),
    "cure": ({"family": Cure(get_family("lognormal")), "ancillary": {"cure": "poly(age, 2)"}, "robust": True}, Y),
    "spline": ({"family": "spline", "effect": "hazard", "ancillary": {"gamma1": "arm"}}, Y),
    "lasso": ({"penalizer": 0.1, "l1_ratio": 0.7, "effect": "probit"}, Y),
    "held": ({"family": "gamma", "fixed": {"shape": 2}, "bounds": {"scale": (None, 0.5)}}, Y),
    "collinear": ({"formula": "grade + C(grade)"}, Y),
    "em": ({"family": "weibull_geometric", "formula": "arm", "method": "em"}, Y),
    "bayes": ({"formula": "arm", "ancillary": {"rho": "log(age)"}, "method": Bayes(n_draws=500)}, Y),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    options, y = MODELS[request.param]
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return SurvivalRegressor(**options, random_state=0).fit(X, y)


def assert_same_answers(model, other):
    assert_frame_equal(other.summary, model.summary)
    assert_frame_equal(*(each.estimate("survival", X[:3], at=[1, 2], versus=X[3:4]) for each in (other, model)))
    assert_allclose(other.predict(X[:3]), model.predict(X[:3]))
    assert (other.diagnostics_, other.BIC_) == (model.diagnostics_, model.BIC_)
    assert "SurvivalRegressor" in estimator_html_repr(other)


def reachable(root):
    found, waiting = {}, [root]
    while waiting:
        if id(each := waiting.pop()) not in found and not isinstance(each, type | ModuleType | FunctionType):
            found[id(each)] = each
            waiting += gc.get_referents(each)
            if isinstance(each, np.ndarray):
                waiting += [each.base, *(each.flat if each.dtype == object else ())]
    return found.values()


def holds_rows(model):
    return any(isinstance(each, np.ndarray) and N in each.shape for each in reachable(model))


@ignore_fit_warnings
def test_round_trips(model):
    for loaded in (from_json(model.to_json()), pickle.loads(pickle.dumps(model))):
        assert_same_answers(model, loaded)
        assert_allclose(loaded.residuals(), model.residuals())
        assert loaded.to_json() == model.to_json()


@ignore_fit_warnings
def test_without_data(model):
    bare = model.without_data()
    assert holds_rows(model) and not holds_rows(bare)
    text = bare.to_json()
    assert "patient" not in text and len(text) < len(model.to_json()) - 8 * N
    assert sum(repr(each) in text for each in [*TIMES.tolist(), *X["age"]]) <= 6  # knots lie on some
    for loaded in (bare, from_json(text), pickle.loads(pickle.dumps(bare))):
        assert not holds_rows(loaded)
        assert_same_answers(model, loaded)
    for needs_rows in (bare.residuals, lambda: bare.estimate("cure"), lambda: bare.confidence_intervals("bootstrap")):
        with pytest.raises(ValueError, match="training rows"):
            needs_rows()


def test_loading_runs_no_code_that_the_text_names(tmp_path):
    model, mark = SurvivalRegressor(formula="log(age)").fit(X, Y), tmp_path / "mark"
    text, code = model.to_json(), json.dumps(f"open({str(mark)!r}, 'w')")
    with pytest.raises(ValueError, match="cannot call open"):
        from_json(text.replace('''"code": "log(Q('age'))"''', f'"code": {code}'))
    loaded = from_json(text.replace('"formula": "log(age)"', f'"formula": {code}'))
    assert "open" in loaded.formula
    assert_allclose(loaded.predict(X), model.predict(X))
    with pytest.raises(ValueError, match="cannot call open"):
        loaded.fit(X, Y)
    assert not mark.exists()
