import copy
import json
import pickle
import pickletools
import sys
from pathlib import Path

import joblib
import lifelines
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survest import (
    AFTRegressor,
    FamilySearch,
    InverseWeibullBinomialFitter,
    LifetimeFitter,
    Lifetimes,
    SurvivalRegressor,
    WeibullAFTFitter,
    WeibullFitter,
    from_json,
)
from survest.censoring import Progressive
from survest.families import Cure, Mixture, PowerSeries, get_family
from survest.methods import Bayes, GammaPrior
from tests.support import LinearHazard, ignore_fit_warnings, sample, table

STORED = Path(__file__).parent / "stored"
TIMES = [0.5, 2, 9]
pytestmark = ignore_fit_warnings


def predictions(model):
    if isinstance(model, WeibullAFTFitter):
        return model.predict_survival_function(pd.DataFrame({"age": [60], "sex": [1]}), [100, 300, 900])[0]
    if isinstance(getattr(model, "best_estimator_", model), SurvivalRegressor):
        return model.predict_survival(pd.DataFrame({"age": [60], "sex": [1]}), [100, 300, 900])[0]
    return model.predict_survival(TIMES)


def models():
    data, lung = sample("repair_times"), table("lung")
    bayes = Bayes({"rho": GammaPrior(2, 1), "lambda": stats.lognorm(2, scale=3)}, loss="linex", n_draws=400)
    return {
        "options": WeibullFitter(0.1, fixed={"rho": 1.2}).fit(
            data, label="mine", timeline=[1, 2], ci_labels=["a", "b"]
        ),
        "scheme": InverseWeibullBinomialFitter(m=3, method="em").fit(Progressive([2] * 14 + [3]).apply(data, 0)),
        "composed": LifetimeFitter(Cure(PowerSeries("weibull", {1: 1, 4: 2.0}, "min"))).fit(data),
        "intervals": WeibullFitter(random_state=np.random.default_rng(0)).fit_interval_censoring(
            [0, 1, 3], [1, 3, np.inf]
        ),
        "bayes": WeibullFitter(method=bayes, random_state=np.random.RandomState(0)).fit(data),
        "bounded": LifetimeFitter(Mixture("exponential", "lognormal"), bounds={"weight": (0.1, None)}).fit(data),
        "without_data": LifetimeFitter(Cure(get_family("spline", n_knots=1))).fit(data).without_data(),
        "formula": SurvivalRegressor(
            "spline", effect="hazard", formula="center(age) + C(sex)", ancillary={"gamma1": "sex"}, penalizer=0.01
        ).fit(lung[["age", "sex"]], Lifetimes(lung["time"], lung["event"], clusters=lung["inst"].fillna(0))),
        "regression": AFTRegressor("gamma").fit(lung[["age", "sex"]], lung[["time", "event"]]),
        "bayes_regression": AFTRegressor(method=Bayes(n_draws=200), random_state=0).fit(
            lung[["age", "sex"]][:40], lung[["time", "event"]][:40]
        ),
    }


@pytest.fixture(scope="module")
def fitted():
    return models()


def through_joblib(model, folder):
    joblib.dump(model, folder / "model")
    return joblib.load(folder / "model")


@pytest.mark.parametrize(
    "trip",
    [lambda model, _: from_json(model.to_json()), lambda model, _: pickle.loads(pickle.dumps(model)), through_joblib],
    ids=["json", "pickle", "joblib"],
)
def test_round_trips_are_exact(fitted, trip, tmp_path):
    for model in fitted.values():
        again = trip(model, tmp_path)
        assert type(again) is type(model) and again.to_json() == model.to_json()
        assert again.summary.equals(model.summary) and again.diagnostics_ == model.diagnostics_
        assert predictions(again).tolist() == predictions(model).tolist()
    assert trip(fitted["options"], tmp_path).confidence_interval_.equals(fitted["options"].confidence_interval_)
    assert trip(fitted["bayes_regression"], tmp_path).posterior_.waic == fitted["bayes_regression"].posterior_.waic
    assert trip(WeibullFitter(label="unfitted"), tmp_path).get_params() == WeibullFitter(label="unfitted").get_params()


def test_a_pickle_names_one_function(fitted):
    names = [
        argument for code, argument, _ in pickletools.genops(pickle.dumps(fitted["bayes"], 2)) if code.name == "GLOBAL"
    ]
    assert names == ["survest.estimators._storage _from_pickle"]


def test_searches_and_own_families():
    search = FamilySearch(["weibull", LinearHazard(), lifelines.LogNormalFitter(), "lomax"]).fit(sample("repair_times"))
    again = pickle.loads(pickle.dumps(search))
    pd.testing.assert_frame_equal(again.table(statistics=True), search.table(statistics=True))
    model = LifetimeFitter(Cure(LinearHazard())).fit(sample("ball_bearings"))
    with pytest.raises(ValueError, match="own family 'LinearHazard'"):
        from_json(model.to_json())
    assert from_json(model.to_json(), families=[LinearHazard()]).params_.equals(model.params_)


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_what_earlier_releases_stored_still_opens(folder):
    """These files are never made again: a change that breaks them needs a migration."""
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        path = folder / name
        model = from_json(path.read_text()) if path.suffix == ".json" else joblib.load(path)
        assert_allclose(predictions(model), expected["survival"], rtol=1e-9)
        for each, errors in zip(getattr(model, "estimators_", [model]), expected["errors"], strict=True):
            assert_allclose(each.summary["se(coef)"], np.array(errors, dtype=float), rtol=1e-7)


def paths(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(min(len(node), 2)):
            yield from paths(node[key], (*path, key))


@pytest.mark.parametrize("damage", ["text", None, [], {"object": ["os.system", {}]}, -3.5])
def test_damage_gives_a_clear_error_or_changes_no_prediction(fitted, damage):
    model, refused = fitted["options"], 0
    record = json.loads(model.to_json())
    for *parents, key in (path for path in paths(record) if path not in ((), ("fitted",))):
        node = damaged = copy.deepcopy(record)
        for step in parents:
            node = node[step]
        node[key] = damage
        try:
            assert predictions(from_json(json.dumps(damaged))).tolist() == predictions(model).tolist()
        except ValueError as error:
            assert "damaged" in str(error) or "not a stored survest model" in str(error)
            refused += 1
    assert refused > 30


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: "[" * 100_000, "nested too deeply"),
        (lambda text: "{}", "not a stored survest model"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "newer.*Upgrade"),
        (lambda text: text.replace("WeibullFitter", "this.s"), "unknown class"),
        (lambda text: text.replace("lognorm", "test"), "damaged"),
    ],
)
def test_refusals(fitted, change, message):
    with pytest.raises(ValueError, match=message):
        from_json(change(fitted["bayes"].to_json()))
    assert "this" not in sys.modules


def test_json_is_strict():
    model = LifetimeFitter(get_family("IWB", m=2), method="percentile").fit([1, 2, 3, 5, 8], [1, 1, 1, 1, 0])
    assert json.loads(model.to_json(), parse_constant=pytest.fail)["version"] == 2
